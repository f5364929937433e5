"""Every way of holding the standardised array agrees with the array itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skcontingency import CarrollChangCP, TuckerThreeMode
from skcontingency._core.counts import Counts
from skcontingency._decomposition.kernels.deviations import DEVIATIONS, Total
from skcontingency._decomposition.kernels.standardised import (
    DenseStandardised,
    LargeDenseStandardised,
    SparseStandardised,
    standardise,
)
from tests._decomposition import naive
from tests.simulate import latent_class_table


@pytest.mark.parametrize("kind", ["total", "ratio", "interaction"])
@pytest.mark.parametrize(
    "form", [DenseStandardised, LargeDenseStandardised, SparseStandardised]
)
@pytest.mark.parametrize(
    ("shape", "n"),
    [((9, 7), 40), ((5, 30, 4), 200), ((20, 25, 30), 100), ((3, 4, 12, 2), 200)],
)
def test_contractions_match_the_dense_array(shape, n, form, kind):
    counts = latent_class_table(shape, 3, n).to_array()
    array, rng = naive.standardised(counts, kind), np.random.default_rng(0)
    held = form(DEVIATIONS[kind].of(Counts.from_dense(counts)))
    factors = [rng.standard_normal((length, 3)) for length in counts.shape]
    # Two sweeps, so that a contraction kept from an earlier call would show if stale.
    for mode in [*range(len(shape))] * 2:
        rows, others = naive.unfold(array, mode), factors[:mode] + factors[mode + 1 :]
        matched = rows @ naive.khatri_rao(others)
        assert_allclose(held.khatri_rao(factors, mode), matched, atol=1e-10)
        kept = [*factors[:mode], np.eye(len(rows)), *factors[mode + 1 :]]
        crossed = naive.unfold(naive.times(array, kept), mode)
        assert_allclose(held.kronecker(factors, mode), crossed, atol=1e-10)
        assert_allclose(held.level_inertia[mode], np.sum(rows**2, axis=1), atol=1e-12)
        factors[mode] = rng.standard_normal(factors[mode].shape)


def test_a_large_table_keeps_the_digits_of_a_weak_association():
    counts = 1e12 + latent_class_table((70, 70, 70), 3, 10**5).to_array() * 1e5
    held = standardise(Total.of(Counts.from_dense(counts)))
    expected = np.sum(naive.standardised(counts, "total") ** 2)
    assert expected < 1e-12
    assert_allclose(held.inertia, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("shape", "n"),
    [((70, 64, 60), 300_000), ((200, 120, 80), 100_000)],
    ids=["dense", "sparse"],
)
@pytest.mark.filterwarnings("ignore:[0-9]+% of the records are alone")
def test_the_quick_starts_of_large_tables_reach_the_naive_fit(shape, n):
    table = latent_class_table(shape, 3, n)
    assert table._counts.is_dense == (n == 300_000)
    array = naive.standardised(table.to_array(), "ratio")
    tucker = TuckerThreeMode(3, decompose="ratio", n_init=1).fit(table)
    assert_allclose(tucker.explained_inertia_ + 1, naive.hooi(array, [3] * 3, 8))
    cp = CarrollChangCP(3, decompose="ratio", n_init=1).fit(table)
    assert cp.explained_inertia_ + 1 >= naive.als(array, 3, 10) * (1 - 1e-8)
    assert cp.explained_inertia_ <= tucker.explained_inertia_


@pytest.mark.parametrize("kind", ["total", "interaction"])
@pytest.mark.filterwarnings("ignore:[0-9]+% of the records are alone")
def test_the_cheaper_steps_of_many_modes_reach_a_least_squares_fit(kind):
    table = latent_class_table((400, 8, 7, 6, 5), 6, 16_000)
    assert not table._counts.is_dense
    array = naive.in_metric(table.to_array(), kind, shrinkage=200)
    options = {"decompose": kind, "shrinkage": 200, "n_init": 1, "ordered": 4}
    model = TuckerThreeMode(4, **options).fit(table)
    roots = map(np.sqrt, naive.metric(table.to_array(), 200))
    vectors = [f * r[:, None] for f, r in zip(model.factors_, roots, strict=True)]
    assert model.converged_
    assert_allclose(naive.times(array, vectors), model.core_, atol=1e-10)
    projected = naive.unfold(naive.times(array, [np.eye(400), *vectors[1:]]), 0)
    best = np.sum(np.linalg.svd(projected, compute_uv=False)[:4] ** 2)
    assert_allclose(model.explained_inertia_, best, rtol=1e-9)
