from itertools import permutations, product

import numpy as np
import pytest
from scipy.stats import kstest

from skcontingency._association.kernels.resampling import random_tables
from skcontingency.stats import independence_test, kullback_split
from tests._association import naive


@pytest.mark.parametrize("scale", [1, 40])
def test_random_tables_keep_their_margins_and_have_the_right_moments(scale):
    totals = [scale * np.array(row) for row in ([1, 2, 7], [3, 1, 1, 2, 3], [4, 6])]
    tables = random_tables(totals, 20000, np.random.default_rng(0)).to_dense()
    for mode, row in enumerate(totals, start=1):
        assert (naive.margin(tables, [0, mode]) == row).all()
    n = 10 * scale
    p = np.einsum("i,j,k->ijk", *(row / n for row in totals))
    both = np.einsum("i,j,k->ijk", *(r * (r - 1) / (n * (n - 1)) for r in totals))
    variance = n * (n - 1) * both + n * p - (n * p) ** 2
    assert np.abs((tables.mean(axis=0) - n * p) / np.sqrt(variance / 20000)).max() < 4
    np.testing.assert_allclose(tables.var(axis=0), variance, rtol=0.15)


def exact_pvalue(X, shuffled, within, test):
    """Enumerate every order of the `shuffled` columns inside each block of rows."""
    places = list(product(within, shuffled))
    choices = [sorted(set(permutations(X[rows, column]))) for rows, column in places]
    values = []
    for choice in product(*choices):
        Y = X.copy()
        for (rows, column), order in zip(places, choice, strict=True):
            Y[rows, column] = order
        values.append(test(Y).statistic)
    return np.mean(np.array(values) >= test(X).statistic - 1e-9)


@pytest.mark.parametrize("statistic", ["pearson", "information", "cmh"])
def test_conditional_pvalue_matches_enumeration(statistic):
    first = [[0, 0, 0], [0, 0, 0], [1, 1, 0], [1, 1, 0], [1, 0, 0]]
    X = np.array([*first, [0, 2, 1], [0, 2, 1], [1, 0, 1], [1, 1, 1], [2, 3, 2]])

    def test(X, **options):
        return independence_test(X, given=2, statistic=statistic, **options)

    result = test(X, n_resamples=20000)
    exact = exact_pvalue(X, [1], [slice(0, 5), slice(5, 9)], test)
    assert result.pvalue == pytest.approx(exact, abs=0.01)
    assert result.strata[0].pvalue == pytest.approx(0.4, abs=0.01)
    assert result.strata[2].pvalue == 1
    assert "too small" not in repr(result)


@pytest.mark.parametrize("groups", [(0, 1, 2), ((0, 1), 2), (0, 2)])
def test_unconditional_pvalue_matches_enumeration(groups):
    X = np.array([[0, 0, 0], [0, 0, 0], [1, 1, 1], [1, 1, 1], [1, 0, 0]])
    shuffled = [1, 2] if len(groups) == 3 else [2]
    exact = exact_pvalue(
        X, shuffled, [slice(5)], lambda Y: independence_test(Y, *groups)
    )
    result = independence_test(X, *groups, n_resamples=20000)
    assert result.pvalue == pytest.approx(exact, abs=0.01)


def test_seeds_and_the_least_pvalue():
    array = naive.random_counts((3, 3, 2), 0.9)
    pvalues = [
        independence_test(array, 0, 2, n_resamples=999, random_state=seed).pvalue
        for seed in (0, 0, 1)
    ]
    assert pvalues[0] == pvalues[1] != pvalues[2]
    diagonal = naive.table_of(1e8 * np.eye(3))
    assert independence_test(diagonal, n_resamples=99).pvalue == 0.01


def test_fractions_and_huge_totals_are_refused():
    with pytest.raises(ValueError, match=r"cell \(1, 0\) is 2.5"):
        independence_test(naive.table_of([[1, 2], [2.5, 4]]), n_resamples=9)
    with pytest.raises(ValueError, match="too large to resample"):
        independence_test(naive.table_of(1e15 * np.eye(2)), n_resamples=9)


def null_tables(hypothesis, n_records, n_tables):
    """Draw 3 x 3 x 4 tables that hold a hypothesis, and none stronger."""
    rng = np.random.default_rng(0)
    ik, jk = 1 + 3 * np.eye(3, 4), 1 + 3 * np.eye(3, 4, 1) + 2 * np.eye(3, 4)
    p = {
        "mutual": np.einsum("i,j,k->ijk", [2, 3, 4], [3, 2, 2], [1, 1, 2, 2]),
        "joint": np.einsum("ik,j->ijk", ik, [3, 2, 2]),
        "conditional": np.einsum("ik,jk->ijk", ik, jk),
    }[hypothesis]
    return rng.multinomial(n_records, p.ravel() / p.sum(), n_tables).reshape(
        -1, 3, 3, 4
    )


@pytest.mark.parametrize(
    ("hypothesis", "groups", "given", "statistic"),
    [
        *(
            (*case, statistic)
            for statistic in ("pearson", "information")
            for case in [
                ("mutual", (0, 1, 2), ()),
                ("joint", (0, 1), ()),
                ("joint", ((0, 2), 1), ()),
                ("conditional", (0, 1), 2),
            ]
        ),
        ("conditional", (0, 1), 2, "cmh"),
    ],
)
@pytest.mark.simulation
def test_rejection_rate_is_nominal(hypothesis, groups, given, statistic):
    pvalues = [
        independence_test(array, *groups, given=given, statistic=statistic).pvalue
        for array in null_tables(hypothesis, 5000, 1000)
    ]
    assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(0.05, abs=0.02)
    assert kstest(pvalues, "uniform").pvalue > 0.001


@pytest.mark.simulation
def test_resampling_keeps_the_level_where_chi_square_does_not():
    tables, options = null_tables("conditional", 100, 600), {"statistic": "information"}
    rates = [
        np.mean(
            [
                independence_test(
                    array, given=2, n_resamples=n, random_state=seed, **options
                ).pvalue
                <= 0.05
                for seed, array in enumerate(tables)
            ]
        )
        for n in (None, 39)
    ]
    assert rates[0] > 0.075
    assert rates[1] == pytest.approx(0.05, abs=0.025)


@pytest.mark.simulation
def test_the_forecast_is_conservative():
    tables = null_tables("conditional", 5000, 500)
    pvalues = [kullback_split(array, 2).forecast.pvalue for array in tables]
    assert 0 < np.mean(np.less(pvalues, 0.05)) <= 0.05
