import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcontingency import ContingencyTable
from skcontingency.datasets import load_titanic, load_ucb_admissions
from skcontingency.stats import odds_ratios
from tests._association import naive

R = naive.r_cases()
Z = 1.959963984540054


def of_strata(tables):
    return odds_ratios(np.asarray(tables, float), 1, 2, given=0)


@pytest.mark.parametrize("name", R)
def test_values_from_r(name):
    case = R[name]
    result = odds_ratios(case["table"], 0, 1, given=2)
    n_rows, n_columns, n_strata = case["shape"]
    local = () if n_rows == n_columns == 2 else (n_rows - 1, n_columns - 1)
    assert result.log_odds.shape == (n_strata, *local)
    assert np.shape(result.common) == local
    found = np.reshape([result.common, *result.common_interval()], (3, -1))[:, 0]
    assert_allclose(found, case["common"], rtol=1e-12)
    assert result.homogeneity.statistic == pytest.approx(case["homogeneity"])
    assert result.homogeneity.dof == (n_strata - 1) * np.prod(local)
    if "log_odds" in case:
        logs, errors = np.array([case["log_odds"], case["standard_errors"]])
        assert_allclose(result.log_odds.ravel(), logs, atol=1e-12)
        assert_allclose(result.standard_errors.ravel(), errors, rtol=1e-12)
        ends = np.reshape(result.confidence_interval(), (2, -1))
        assert_allclose(ends, [logs - Z * errors, logs + Z * errors], atol=1e-12)


def test_zeros_get_no_added_count():
    result = of_strata([[[0, 5], [4, 6]], [[5, 0], [6, 4]], [[0, 0], [3, 4]]])
    assert_array_equal(result.log_odds, [-np.inf, np.inf, np.nan])
    assert_array_equal(result.standard_errors, [np.inf, np.inf, np.nan])
    limit = np.log(Z**2 * (6 + 1) / (5 * 4))  # the score equation, solved for a = 0
    expected = [[-np.inf, -limit, np.nan], [limit, np.inf, np.nan]]
    assert_allclose(result.confidence_interval(), expected)
    assert "Nothing is added to an empty cell" in repr(result)
    assert result.common == pytest.approx(1)
    assert (result.homogeneity.dof, result.homogeneity.dof_nominal) == (1, 2)


def test_a_zero_in_every_stratum_leaves_no_test():
    result = of_strata([[[0, 5], [4, 6]], [[3, 2], [2, 0]]])
    assert result.common == result.common_interval().low == 0
    assert 0 < result.common_interval().high < np.inf
    assert (result.homogeneity.dof, result.homogeneity.pvalue) == (0, 1)


def test_matched_pairs_give_the_ratio_of_the_discordant():
    kinds = [[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [1, 0]]]
    result = of_strata(np.repeat(kinds, [60, 20, 100], axis=0))
    reach = np.exp(Z * np.sqrt(1 / 60 + 1 / 20))
    assert_allclose(
        [result.common, *result.common_interval()], [3, 3 / reach, 3 * reach]
    )
    assert result.homogeneity.small_expected
    assert "120 more" in repr(result)


def binomial_tables(rng, shape, n, baseline, ratio):
    odds = np.stack([baseline * ratio, baseline], axis=-1)
    first = rng.binomial(n, odds / (1 + odds), (*shape, 2))
    return np.stack([first, n - first], axis=-1)


@pytest.mark.parametrize("level", [0.8, 0.95])
@pytest.mark.parametrize(("n", "slack"), [(200, 0.01), (12, 0.04)])
@pytest.mark.simulation
def test_intervals_cover_at_their_rate(n, slack, level):
    """With 12 records a row, a tenth of the tables have an empty cell."""
    tables = binomial_tables(np.random.default_rng(0), [20_000], n, np.array(0.25), 3)
    low, high = of_strata(tables).confidence_interval(level)
    covered = np.mean((low < np.log(3)) & (np.log(3) < high))
    assert level - 0.01 < covered < level + slack


@pytest.mark.parametrize(("n_strata", "n"), [(4, 60), (100, 2)])
@pytest.mark.simulation
def test_the_common_interval_covers_in_few_or_many_strata(n_strata, n):
    baseline = np.geomspace(0.2, 2, n_strata)
    drawn = binomial_tables(np.random.default_rng(0), [1000, n_strata], n, baseline, 2)
    low, high = np.transpose([of_strata(x).common_interval() for x in drawn])
    assert np.mean((low < 2) & (high > 2)) == pytest.approx(0.95, abs=0.02)


def test_without_strata_the_one_ratio_is_the_common_one():
    result = odds_ratios(load_ucb_admissions(), "gender", "admit")
    assert result.common == pytest.approx(1198 * 1278 / (557 * 1493))
    assert_allclose(
        np.exp(result.confidence_interval())[:, 0], result.common_interval()
    )
    assert result.homogeneity.dof == 0
    assert list(result.to_frame())[:2] == ["gender", "admit"]


def test_frame_keeps_labels_and_the_result_pickles():
    counts = naive.random_counts((3, 2, 2, 2), 1)
    counts[1] = 0
    result = odds_ratios(counts, 0, 1, given=(2, 3))
    printed, counts = repr(result), counts[::2, :, 1, 0].copy()
    result.log_odds[:] = 0
    result = pickle.loads(pickle.dumps(result))
    assert repr(result) == printed
    row = result.to_frame("polars").row(2)
    assert row[:6] == (1, 0, 0, 0, 2, 1)
    assert row[6] == pytest.approx(
        counts.diagonal().prod() / counts[::-1].diagonal().prod()
    )
    assert result.strata[2] == (1, 0)


def test_bad_requests_are_refused():
    titanic = load_titanic()
    with pytest.raises(ValueError, match="'sex' is given twice"):
        odds_ratios(titanic, "sex", "age", given="sex")
    with pytest.raises(ValueError, match="between 0 and 1"):
        odds_ratios(titanic, "sex", "age").confidence_interval(95)
    labels = np.arange(4000).repeat(30) % 2100
    with pytest.raises(ValueError, match="Pool the rare levels"):
        odds_ratios(np.c_[labels, labels], 0, 1)


def test_a_mode_with_one_level_has_no_ratio():
    result = odds_ratios(ContingencyTable.from_array([[0, 0], [1, 2]]), 0, 1)
    assert result.log_odds.size == len(result.to_frame()) == 0
    assert "x0 has a single level" in repr(result)
