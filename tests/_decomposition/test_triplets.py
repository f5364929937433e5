from itertools import combinations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from skcontingency.stats import orthogonal_triplets
from tests._decomposition import naive
from tests.reference import R_TABLES, r_table
from tests.simulate import latent_class_table


@pytest.mark.parametrize("name", R_TABLES)
def test_run_to_the_end_the_terms_rebuild_the_table(name):
    table = r_table(name)
    result = orthogonal_triplets(table)
    pearson = R_TABLES[name]["mutual_independence"]["pearson"]
    assert_allclose(table.total * np.sum(result.weights**2), pearson, rtol=1e-11)
    deviation, masses = naive.deviation(table.to_array(), "total")
    terms = naive.khatri_rao(result.factors)
    assert_allclose(terms @ result.weights, deviation.ravel(), atol=1e-9)
    for factors, weights, axes in zip(
        result.factors, masses, result.axes.T, strict=True
    ):
        same = axes[:, None] == axes
        assert_allclose(factors.T * weights @ factors, same, atol=1e-12)


@pytest.mark.parametrize(("shape", "n"), [((5, 4, 4), 800), ((16, 14, 12), 130)])
def test_each_term_is_the_largest_that_is_allowed(shape, n):
    table = latent_class_table(shape, 3, n)
    result = orthogonal_triplets(table, n_terms=4)
    array = naive.standardised(table.to_array(), "total")
    roots = [np.sqrt(m)[:, None] for m in naive.masses(table.to_array())]
    scaled = list(map(np.multiply, result.factors, roots))
    for step, weight in enumerate(result.weights):
        vectors = [f[:, :step] for f in scaled]
        earlier = naive.khatri_rao([f[:, : step + 1] for f in scaled])[:, :step]
        left = array - (earlier @ result.weights[:step]).reshape(array.shape)
        options = []
        for root, chosen in zip(roots, vectors, strict=True):
            old = np.hstack([root, chosen])
            options.append([*old.T[:, :, None], null_space(old.T, 1e-9)])
        blocks = (naive.times(left, choice) for choice in product(*options))
        best = max(
            naive.als(block, 1, n_sweeps=60, seed=seed)
            for block in blocks
            if block.size and abs(block).max() > 1e-12
            for seed in range(1 + 5 * (min(block.shape) > 1))
        )
        assert_allclose(weight**2, best, rtol=1e-5)


def test_two_modes_give_the_singular_values():
    table = r_table("HairEyeColor").margin(0, 1)
    values, _ = naive.correspondence(table.to_array())
    assert_allclose(orthogonal_triplets(table).weights, values[:3])


def test_the_first_term_is_a_margins_first_axis():
    table = r_table("HairEyeColor")
    values = [
        naive.correspondence(table.margin(*pair).to_array())[0][0]
        for pair in combinations(range(3), 2)
    ]
    result = orthogonal_triplets(table, 1)
    assert_allclose(result.weights, [max(values)])
    assert result.to_frame().shape == (1, 6)


def test_an_independent_table_has_no_term():
    result = orthogonal_triplets(naive.outer([np.arange(1, 4)] * 3))
    assert result.weights.shape == (0,)
    assert [factors.shape for factors in result.factors] == [(3, 0)] * 3


def test_a_large_table_needs_n_terms():
    with pytest.raises(ValueError, match="Give a small n_terms"):
        orthogonal_triplets(latent_class_table((50, 50, 50), 2, 2000))


def test_a_mode_of_two_levels_does_not_stop_the_search_early():
    # With even margins, the only term is the SVD of the contrast between the slices.
    contrast = np.random.default_rng(0).normal(size=(6, 6))
    contrast -= contrast.mean(axis=0)
    contrast -= contrast.mean(axis=1, keepdims=True)
    counts = 10 + np.stack([contrast, -contrast])
    expected = np.linalg.svd(contrast / 10, compute_uv=False)[0] / 6
    assert orthogonal_triplets(counts, 1).weights[0] == pytest.approx(expected, 1e-10)
