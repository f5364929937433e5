"""NoInteractionFit on ordinary data frames: auto() and bins."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcontingency import ContingencyTable, NoInteractionFit
from tests.checks import assert_passes_sklearn_checks

AGES = [0, 30, 50, 100]
DAYS = pd.to_datetime(["2020-01-01", "2020-07-01", "2021-01-01"])
EDGES = {"age": AGES, "day": list(DAYS)}


def people(n_rows, seed):
    rng = np.random.default_rng(seed)
    age = rng.uniform(18, 80, n_rows)
    return pd.DataFrame(
        {
            "age": age,
            "day": DAYS[0] + pd.to_timedelta(rng.integers(0, 366, n_rows), "D"),
            "owner": np.where(rng.random(n_rows) < age / 90, "yes", "no"),
        }
    )


def cut_by_hand(X):
    return X.assign(
        age=np.digitize(X.age, AGES[1:-1]), day=(X.day >= DAYS[1]).astype(int)
    )


def test_auto_sets_the_recommended_arguments():
    expected = NoInteractionFit("auto", "auto", bins="auto", handle_unknown="ignore")
    assert NoInteractionFit.auto().get_params() == expected.get_params()
    assert NoInteractionFit.auto(2).margins == 2


def test_auto_passes_the_checks_of_sklearn():
    assert_passes_sklearn_checks(NoInteractionFit.auto())


@pytest.mark.parametrize(
    "method", ["transform", "score_samples", "score", "aic", "bic"]
)
def test_new_records_are_cut_at_the_edges_of_the_fit(method):
    train, test = people(400, 0), people(50, 1)
    test.loc[0, "age"] = 150
    model = NoInteractionFit(bins=EDGES).fit(train)
    by_hand = NoInteractionFit().fit(cut_by_hand(train))
    assert_allclose(
        getattr(model, method)(test), getattr(by_hand, method)(cut_by_hand(test))
    )


@pytest.mark.parametrize("mode", ["age", "day", "owner"])
def test_conditional_proba_cuts_the_other_columns(mode):
    train, test = people(400, 0), people(50, 1)
    model = NoInteractionFit(bins=EDGES).fit(train)
    by_hand = NoInteractionFit().fit(cut_by_hand(train))
    expected = by_hand.conditional_proba(cut_by_hand(test), mode)
    assert_allclose(model.conditional_proba(test, mode), expected)
    assert_allclose(model.conditional_proba(test.drop(columns=mode), mode), expected)


def test_samples_and_expected_counts_keep_the_intervals():
    model = NoInteractionFit(bins=EDGES).fit(people(400, 0))
    drawn = model.sample(20)
    shares = [model.expected()[tuple(row)] / 400 for row in drawn]
    assert_allclose(model.score_samples(drawn), np.log(shares))
    assert_array_equal(model.expected().bin_edges_["age"], AGES)


def test_a_structural_zero_names_an_interval_and_not_a_value():
    X = people(400, 0).query("age >= 30 or owner == 'no'")
    zero = {"age": "< 30", "owner": "yes"}
    model = NoInteractionFit(1, structural_zeros=[zero], bins=EDGES).fit(X)
    assert model.expected().margin("age", "owner")["< 30", "yes"] == 0
    with pytest.raises(ValueError, match="age=20, but that column was cut"):
        NoInteractionFit.auto(structural_zeros=[zero | {"age": 20}]).fit(X)


def test_fit_margins_keeps_the_intervals_of_its_tables():
    X = people(400, 0)
    table = ContingencyTable.from_records(X, bins=EDGES)
    margins = [table.margin("age", "day"), table.margin("age", "owner")]
    model = NoInteractionFit().fit_margins(margins)
    direct = NoInteractionFit("age * (day + owner)", bins=EDGES).fit(X)
    assert_allclose(model.score_samples(X), direct.score_samples(X))
    other = ContingencyTable.from_records(X[["age", "owner"]], bins=2)
    with pytest.raises(ValueError, match="cut 'age' at different edges"):
        NoInteractionFit().fit_margins([margins[0], other])
    with pytest.raises(ValueError, match="margins are already counted"):
        NoInteractionFit(bins=EDGES).fit_margins(margins)


@pytest.mark.parametrize("n_columns", [20, 150])
def test_the_refusal_of_a_wide_frame_names_auto(n_columns):
    X = np.random.default_rng(0).integers(0, 4, (300, n_columns))
    with pytest.raises(ValueError, match=r"NoInteractionFit\.auto\(\)"):
        NoInteractionFit().fit(X)
    assert np.isfinite(NoInteractionFit.auto().fit(X[:200]).score(X[200:]))
