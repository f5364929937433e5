import pickle
from functools import reduce
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import chi2, chi2_contingency

from skcontingency.datasets import load_hair_eye_color, load_titanic
from skcontingency.stats import tau_partition
from tests._association import naive

R = naive.r_cases()


def test_values_from_ca3variants():
    """R's CA3variants 3.3.1, on HairEyeColor with hair as the response."""
    result = pickle.loads(pickle.dumps(tau_partition(load_hair_eye_color(), "hair")))
    printed = [0.05020563, 0.00327129, 0.00064604, 0.00753439, 0.06165735]
    frame = result.to_frame("pandas")
    np.testing.assert_allclose(frame["numerator"], printed, atol=5e-9)
    assert result.total.statistic == pytest.approx(162.45406, abs=5e-6)
    assert list(frame["dof"]) == [9, 3, 3, 9, 24]
    assert result.index == pytest.approx(162.45406 / 591 / 3)
    assert result.index == pytest.approx(result.numerator / result.denominator)
    assert result.response == "hair"


@pytest.mark.parametrize(
    ("name", "value"),
    [("UCBAdmissions", 0.212914001331509), ("CoalMiners", 0.142457225814595)],
)
def test_numerators_from_the_dense_formula_in_r(name, value):
    assert tau_partition(R[name]["table"], 0).numerator == pytest.approx(value, 1e-12)


@pytest.mark.parametrize(
    ("shape", "density"), [((3, 4, 2, 3), 1), ((14, 12, 13), 0.04)]
)
@pytest.mark.parametrize("response", [0, 2])
def test_terms_are_the_orthogonal_parts_of_the_deviation(shape, density, response):
    counts = naive.random_counts(shape, density)
    f, modes = counts / counts.sum(), range(len(shape))
    masses = [naive.margin(f, [mode]) for mode in modes]
    masses[response] = np.ones(shape[response])
    metric = reduce(np.multiply.outer, masses)
    deviation = (f - naive.independent(f)) / metric
    result = tau_partition(counts, response)
    for names, found in zip(result, result.to_frame()["numerator"], strict=False):
        part = deviation
        for mode in modes:
            mean = np.average(part, mode, masses[mode], keepdims=True)
            part = part - mean if f"x{mode}" in names else mean
        assert found == pytest.approx((metric * part**2).sum())
    assert result.numerator == pytest.approx((metric * deviation**2).sum())
    cut = tau_partition(counts, response, max_order=2)
    beyond = sum(term.statistic for names, term in result.items() if len(names) > 2)
    assert cut.remainder.statistic == pytest.approx(beyond)


def test_two_modes_give_goodman_and_kruskals_tau_even_from_shares():
    f = load_hair_eye_color().margin("eye", "hair").to_array() / 592
    before = 1 - (f.sum(axis=1) ** 2).sum()
    after = 1 - (f**2 / f.sum(axis=0)).sum()
    assert tau_partition(naive.table_of(f), 0).index == pytest.approx(
        1 - after / before
    )


def test_a_constant_response_has_nothing_to_explain():
    result = tau_partition(naive.random_counts((1, 3, 3), 1), 0)
    assert (result.index, result.explained, result.total.pvalue) == (0, 0, 1)


def test_the_explained_share_is_that_of_gray_and_williams():
    independent = tau_partition(np.einsum("i,jk", [9, 1], [[40, 10], [10, 40]]), 0)
    assert independent.explained == pytest.approx(0, abs=1e-12)
    assert independent.index > 1
    titanic = load_titanic().margin("survived", "class", "sex")
    result = tau_partition(titanic, "survived")
    assert result.explained == pytest.approx(0.2712, abs=1e-4)
    assert "explain 27.1% of survived" in repr(result)
    # There are 8 groups and 2,201 records, so chance explains 7 / 2,200.
    assert "Chance alone would give 0.3%" in repr(result)


@pytest.mark.parametrize(
    ("shape", "density"), [((3, 4, 2, 3), 1), ((14, 12, 13), 0.04)]
)
def test_the_explained_share_is_the_tau_of_the_crossed_predictors(shape, density):
    counts = naive.random_counts(shape, density)
    f = np.moveaxis(counts, 1, 0).reshape(shape[1], -1) / counts.sum()
    f = f[:, f.any(axis=0)]
    before = 1 - (f.sum(axis=1) ** 2).sum()
    after = 1 - (f**2 / f.sum(axis=0)).sum()
    assert tau_partition(counts, 1).explained == pytest.approx(1 - after / before)


def test_the_term_of_two_predictors_has_pearsons_pvalue():
    counts = np.einsum("i,jk", [9, 1], [[26, 24], [24, 26]])
    pearson = chi2_contingency(counts.sum(axis=0), correction=False).pvalue
    assert tau_partition(counts, 0)[1, 2].pvalue == pytest.approx(pearson, abs=1e-3)


@pytest.mark.parametrize("max_order", [1, 2, 3])
def test_pvalues_match_the_moments_of_the_dense_quadratic_forms(max_order):
    counts = (
        naive.random_counts((3, 4, 2, 3), 1) * np.array([9, 3, 1, 1])[:, None, None]
    )
    n = counts.sum()
    shares = [naive.margin(counts, [mode]) / n for mode in range(4)]
    masses = [np.ones(4) if mode == 1 else shares[mode] for mode in range(4)]

    def part(weights, modes):
        """Return the projection of a flat table on the term of some modes."""
        means = [np.outer(w / w.sum(), np.ones(len(w))) for w in weights]
        centred = [np.eye(len(m)) - m if k in modes else m for k, m in enumerate(means)]
        return reduce(np.kron, centred)

    # Under independence, the deviations are the interactions of a Poisson table.
    subsets = [s for size in (2, 3, 4) for s in combinations(range(4), size)]
    deviation = sum(part(shares, modes) for modes in subsets)
    covariance = deviation * reduce(np.kron, shares) @ deviation.T
    metric = reduce(np.kron, masses)
    result = tau_partition(counts, 1, max_order=max_order)
    tests = [(result[s], [s]) for s in subsets if len(s) <= max_order]
    tests.append((result.remainder, [s for s in subsets if len(s) > max_order]))
    for test, terms in [*tests, (result.total, subsets)]:
        projection = sum(part(masses, modes) for modes in terms)
        form = projection @ covariance @ projection.T / metric
        m, v = np.trace(form), np.trace(form @ form)
        value = test.statistic * result.denominator / 3
        assert test.pvalue == pytest.approx(chi2.sf(value * m / v, m**2 / v))


@pytest.mark.simulation
@pytest.mark.parametrize("response", [[0.9, 0.1], [0.8, 0.1, 0.06, 0.04]])
def test_pvalues_hold_their_level(response):
    p = np.einsum("i,j,k", response, [0.5, 0.3, 0.2], [0.3, 0.3, 0.2, 0.2])
    draws = np.random.default_rng(0).multinomial(1000, p.ravel(), 1000)
    results = (tau_partition(draw.reshape(p.shape), 0) for draw in draws)
    pvalues = [[test.pvalue for test in (*r.values(), r.total)] for r in results]
    rates = np.mean(np.array(pvalues) < 0.05, axis=0)
    np.testing.assert_allclose(rates, 0.05, atol=0.02)
