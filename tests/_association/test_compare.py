import numpy as np
import pytest

from skcontingency._core.stratified import summed_strata as forecast
from skcontingency.datasets import load_flies, load_producers, load_titanic
from skcontingency.stats import compare_tests, information_partition, kullback_split
from tests._association import naive

# Dequier (1973), V.2: partition, Pearson and information, for producers then flies.
PRINTED = np.array(
    [
        [16.82, 16.82, 17.27, 621.14, 621.14, 650.62],
        [3.51, 3.51, 3.51, 36.54, 36.54, 36.88],
        [6.28, 6.28, 6.17, 28.76, 28.76, 29.46],
        [0.02, 0.02, 0.02, 551.36, 551.36, 593.58],
        [7.01, 7.57, 7.57, 4.48, 26.99, -9.30],
        [10.52, 11.04, 11.08, 41.02, 27.56, 27.58],
        [13.29, 12.81, 13.74, 33.24, 19.03, 20.16],
        [7.03, 7.56, 7.59, 555.84, 548.98, 584.28],
        [13.31, 12.84, 13.76, 584.60, 563.00, 613.74],
        [10.55, 11.05, 11.10, 592.38, 568.69, 621.16],
        [16.80, 16.76, 17.25, 69.78, 56.46, 57.04],
    ]
)
dense_and_sparse = pytest.mark.parametrize(
    ("shape", "density"), [((3, 4, 5), 0.7), ((60, 50, 8), 0.004)]
)


def test_the_66_printed_values():
    frames = [compare_tests(load()).to_frame() for load in (load_producers, load_flies)]
    found = np.hstack([x[["partition", "pearson", "information"]] for x in frames])
    np.testing.assert_allclose(found, PRINTED, atol=0.015)
    assert list(frames[0]["dof"]) == [10, 3, 3, 1, 3, 6, 6, 4, 7, 7, 9]
    assert frames[1]["dof"][0] == 34


def test_information_adds_up_exactly():
    found, terms = compare_tests(load_flies()), information_partition(load_flies())
    for key, parts in {
        "dose x sex | state": [(0, 1), (0, 1, 2)],
        "dose:state x sex": [(0, 1), (1, 2), (0, 1, 2)],
        "dose x sex x state": list(terms),
    }.items():
        total = sum(terms[modes].statistic for modes in parts)
        assert found.information[key].statistic == pytest.approx(total, rel=1e-13)
        assert found.information[key].dof == found.partition[key].dof


@dense_and_sparse
def test_darroch_matches_the_definition(shape, density):
    array = naive.random_counts(shape, density)
    pairs = [naive.margin(array, modes) for modes in ([0, 1], [0, 2], [1, 2])]
    product = np.einsum("ij,ik,jk->ijk", *pairs) / array.sum()
    expected = product / np.maximum(naive.independent(array), 1e-300)
    found = compare_tests(array).pearson["interaction"].statistic
    assert found == pytest.approx(naive.divergence("pearson", array, expected))


@dense_and_sparse
@pytest.mark.parametrize("max_cells", [0, 10**6])
def test_kullback_split_matches_the_definition(shape, density, max_cells, monkeypatch):
    monkeypatch.setattr(forecast, "MAX_FORECAST_CELLS", max_cells)
    array = naive.random_counts(shape, density)
    fitted = np.stack([naive.independent(x) for x in np.moveaxis(array, 2, 0)], axis=2)
    observed, expected = array.sum(axis=2), fitted.sum(axis=2)
    density = fitted * (observed / np.maximum(expected, 1e-300))[..., np.newaxis]
    split = kullback_split(array, given=2)
    for part, pair in [
        (split.forecast, (observed, expected)),
        (split.remainder, (array, density)),
        (split.total, (array, fitted)),
    ]:
        assert part.statistic == pytest.approx(naive.divergence("information", *pair))
    assert split.forecast.dof + split.remainder.dof == split.total.dof


def test_kullback_degrees_of_freedom():
    split = kullback_split(load_flies(), "sex")
    assert (split.forecast.dof, split.remainder.dof) == (11, 11)
    split = kullback_split(load_titanic(), ("class", "age"))
    assert (split.forecast.dof, split.remainder.dof_nominal) == (1, 7)
    blocks = np.zeros((4, 4, 4))
    blocks[:2, :2, :2] = blocks[2:, 2:, 2:] = naive.random_counts((2, 2, 2), 1)
    split = kullback_split(blocks, 2)
    assert (split.forecast.dof, split.remainder.dof) == (2, 2)


def test_kullback_parts_add_up_beside_a_stratum_that_tests_nothing():
    split = kullback_split([[[4, 1], [1, 4]], [[3, 2], [0, 0]]], given=0)
    total = split.forecast.statistic + split.remainder.statistic
    assert total == pytest.approx(3.855, abs=5e-4)
    assert (split.remainder.dof, split.remainder.pvalue) == (0, 1)


def test_other_numbers_of_modes_are_refused_with_a_cure():
    with pytest.raises(ValueError, match="margin or merge"):
        compare_tests(load_titanic())
    with pytest.raises(ValueError, match="leaves 3"):
        kullback_split(load_titanic(), "age")
    with pytest.raises(ValueError, match="at least 3 modes"):
        compare_tests(load_titanic().margin(0, 1))
