from functools import partial

import numpy as np
import pytest

from skcontingency import stats
from skcontingency.datasets import load_ucb_admissions
from tests._association import naive

GIVEN = [
    partial(stats.independence_test, given=2),
    partial(stats.independence_test, given=2, statistic="cmh", ordered=0),
    lambda table: stats.independence_test(table, given=2).strata,
    partial(stats.kullback_split, given=2),
    partial(stats.odds_ratios, a=0, b=1, given=2),
    lambda table: stats.odds_ratios(table, 0, 1, 2).homogeneity,
]
EVERY = [
    *GIVEN,
    stats.chi2_partition,
    lambda table: stats.chi2_partition(table)[0, 1],
    partial(stats.information_partition, max_order=2),
    partial(stats.tau_partition, response=0),
    stats.compare_tests,
    lambda table: stats.compare_tests(table).partition["x0 x x1"],
    stats.cramers_v,
]
COUNTS = load_ucb_admissions().to_array()


@pytest.mark.parametrize("function", EVERY)
def test_every_result_says_once_that_it_assumes_frequencies(function):
    percent = 100 * COUNTS / COUNTS.sum(axis=0)
    assert "frequencies" not in repr(function(COUNTS))
    assert repr(function(percent)).count("not whole") == 1
    assert repr(function(percent.round())).count("add up to 100") == 1


@pytest.mark.parametrize("function", GIVEN)
def test_a_missing_stratum_is_pointed_out(function):
    X, counts = load_ucb_admissions().to_records()
    X = np.array(X.tolist(), object).repeat(counts.astype(int), axis=0)
    X[X[:, 2] == "F", 2] = None
    assert repr(function(X)).count("A missing x2 counts as a stratum") == 1


@pytest.mark.parametrize(
    ("counts", "noted"),
    [
        ([[33, 33, 33], [17, 42, 42]], True),
        ([[60, 25], [40, 75]], True),
        ([[50, 0], [0, 50]], False),
        ([[60, 41], [30, 70]], False),
        ([[0.1 * 30, 5], [8, 2]], False),
    ],
)
def test_rounded_percentages_are_told_from_counts(counts, noted):
    assert bool(stats.independence_test(naive.table_of(counts)).notes) == noted


def test_rounding_errors_leave_counts_whole():
    counts = np.array([[3, 1, 0], [1, 4, 2]])
    noisy = naive.table_of(counts + np.array([[-1e-6, 1e-6, 1e-7], [0, -1e-6, 0]]))
    assert not stats.independence_test(noisy).notes
    exact = stats.independence_test(naive.table_of(counts), n_resamples=199)
    assert stats.independence_test(noisy, n_resamples=199) == exact


def test_tiny_shares_are_not_taken_for_whole_counts():
    assert "not whole" in repr(stats.independence_test(COUNTS * 1e-13))
