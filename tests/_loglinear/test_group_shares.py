"""Targets that hold shares within groups, such as the sexes within each region."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from skcontingency import NoInteractionFit, rake
from skcontingency.exceptions import DroppedRecordsWarning, SuspiciousInputWarning

pytestmark = pytest.mark.filterwarnings("error")

ROWS = [("n", "f")] * 15 + [("n", "m")] * 5 + [("s", "f")] * 50 + [("s", "m")] * 30
SURVEY = pd.DataFrame(ROWS, columns=["region", "sex"])
SHARES = {("n", "f"): 0.5, ("n", "m"): 0.5, ("s", "f"): 0.4, ("s", "m"): 0.6}


def within(whole=1, shares=SHARES):
    return {("region", "sex"): {cell: whole * p for cell, p in shares.items()}}


def totals(result, X=SURVEY):
    return pd.Series(result.weights).groupby([X.region, X.sex]).sum().to_numpy()


def test_the_groups_keep_their_design_weights():
    result = rake(SURVEY, within())
    assert_allclose(totals(result), [10, 10, 32, 48])
    assert "within each level of 'region'" in repr(result)
    assert "come from the design weights" in repr(result)
    design = np.where(SURVEY.region == "n", 4.0, 1.0)
    assert_allclose(totals(rake(SURVEY, within(), design)), [40, 40, 32, 48])


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize(("sizes", "total"), [((300, 700), 1000), ((0.3, 0.7), 100)])
def test_another_target_gives_the_sizes_of_the_groups(whole, sizes, total):
    regions = {"region": dict(zip("ns", sizes, strict=True))}
    result = rake(SURVEY, within(whole) | regions)
    assert_allclose(totals(result) / total, [0.15, 0.15, 0.28, 0.42])
    assert "come from another target" in repr(result)


def test_a_crosstab_of_rounded_percentages_by_column():
    percentages = pd.DataFrame({"n": [33.3, 66.6], "s": [40.1, 59.9]}, index=["f", "m"])
    result = rake(SURVEY, percentages.rename_axis(index="sex", columns="region"))
    assert_allclose(totals(result), [20 / 3, 40 / 3, 32.08, 47.92])


def test_whole_percentages_alone_may_be_counts():
    with pytest.warns(SuspiciousInputWarning, match="makes those groups equally large"):
        result = rake(SURVEY, within(100))
    assert_allclose(totals(result), [50, 50, 40, 60])
    confirmed = rake(SURVEY, within(100) | {"region": {"n": 100, "s": 100}})
    assert_allclose(confirmed.weights, result.weights)


def test_shares_that_add_up_in_both_directions_need_the_sizes():
    halves = within(shares=dict.fromkeys(SHARES, 0.5))
    with pytest.warns(SuspiciousInputWarning, match="'region' and also of 'sex'"):
        rake(SURVEY, halves)
    result = rake(SURVEY, halves | {"region": {"n": 0.2, "s": 0.8}})
    assert_allclose(totals(result), [10, 10, 40, 40])


def test_joint_shares_are_still_joint():
    assert_allclose(totals(rake(SURVEY, within(0.5))), [25, 25, 20, 30])


@pytest.mark.parametrize(("missing", "north"), [("keep", 20), ("drop", 15)])
def test_the_groups_keep_their_sizes_with_missing_values(missing, north):
    X = SURVEY.assign(sex=SURVEY.sex.mask(SURVEY.index < 5))
    with warnings.catch_warnings(action="ignore", category=DroppedRecordsWarning):
        result = rake(X, within(), missing=missing)
    assert result.weights[:20].sum() == approx(north)
    assert result.weights[5:15].sum() == approx(7.5)


def test_groups_beyond_the_sample_are_ignored_but_each_sampled_one_needs_shares():
    east = {("e", "f"): 0.1, ("e", "m"): 0.9}
    assert_allclose(totals(rake(SURVEY, within(1, SHARES | east))), [10, 10, 32, 48])
    with pytest.raises(ValueError, match="lacks some of those groups"):
        rake(SURVEY.replace("n", "north"), within())


def test_fit_margins_warns():
    with pytest.warns(SuspiciousInputWarning, match="shares within each level of 'reg"):
        NoInteractionFit().fit_margins(within())
    assert NoInteractionFit().fit_margins(within(100)).converged_
