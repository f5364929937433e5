import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency.stats import internal_correlations
from tests._decomposition import naive
from tests.simulate import latent_class_table


@pytest.mark.parametrize("mode", [0, 2])
@pytest.mark.parametrize(
    ("shape", "n"), [((6, 5, 4), 3000), ((40, 30, 20), 900), ((14, 12, 10, 8), 500)]
)
def test_correlations_follow_their_definition(shape, n, mode):
    table = latent_class_table(shape, 3, n)
    result = internal_correlations(table, mode)
    analyses = [
        naive.correspondence(table.margin(mode, other).to_array())
        for other in range(len(shape))
        if other != mode
    ]
    factors = np.hstack([found[:, :2] for _, found in analyses])
    factors = naive.align_signs(factors, result.factors)
    assert_allclose(result.factors, factors, atol=1e-9)
    assert_allclose(result.singular_values, np.hstack([v[:2] for v, _ in analyses]))
    counts = table.to_array()
    masses = naive.masses(counts)[mode][:, None]
    assert_allclose(
        result.correlations[:-1, :-1], factors.T @ (masses * factors), atol=1e-10
    )
    interaction = naive.unfold(naive.standardised(counts, "interaction"), mode)
    along = np.linalg.norm((np.sqrt(masses) * factors).T @ interaction, axis=1)
    assert_allclose(result.correlations[-1], [*along / np.linalg.norm(interaction), 1])


def test_no_interaction_correlates_with_nothing():
    counts = np.multiply.outer([[5, 1], [2, 4]], [1, 3])
    result = internal_correlations(counts, 0)
    assert result.labels == ("x1 1", "interaction")
    assert_allclose(result.correlations, np.eye(2))
    assert "Internal correlations of x0" in repr(result)


def test_frame_holds_the_correlations_unrounded():
    result = internal_correlations(latent_class_table((6, 5, 4), 3, 3000), 0)
    frame = result.to_frame("pandas").set_index("factor")
    assert (frame[list(result.labels)].to_numpy() == result.correlations).all()
    assert_allclose(frame["singular value"], [*result.singular_values, np.nan])
