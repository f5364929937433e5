"""GaloisClassifier on ordinary data frames."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import datasets

from skcontingency import GaloisClassifier, galois_concepts
from skcontingency.datasets import load_bird_strikes, load_titanic
from skcontingency.exceptions import RareLevelWarning
from tests.checks import assert_passes_sklearn_checks

DAYS = np.arange(120)
DATES = pd.Timestamp("2024-01-01") + pd.to_timedelta(DAYS, "D")
# Each column of times, with the text of its value on the days numbered 58 and 60.
TIMES = {
    "dates": (DATES, "2024-02-28", "2024-03-01"),
    "date objects": (DATES.date, "2024-02-28", "2024-03-01"),
    "zoned": (
        DATES.tz_localize("Etc/GMT-2"),
        "2024-02-27 22:00 UTC",
        "2024-02-29 22:00 UTC",
    ),
    "durations": (pd.to_timedelta(DAYS, "D"), "58 days", "60 days"),
    "short durations": (pd.to_timedelta(DAYS, "min"), "0:58:00", "1:00:00"),
}


def test_auto_sets_the_recommended_arguments():
    expected = GaloisClassifier(scaling="mixed", prune=True, handle_unknown="ignore")
    assert GaloisClassifier.auto().get_params() == expected.get_params()
    assert not GaloisClassifier.auto(prune=False).prune


@pytest.mark.slow
def test_sklearn_checks_with_auto():
    assert_passes_sklearn_checks(GaloisClassifier.auto())


@pytest.mark.parametrize("kind", TIMES)
def test_a_threshold_in_time_applies_to_new_times(kind):
    times, before, after = TIMES[kind]
    X = pd.DataFrame({"when": times})
    late = DAYS >= 60
    model = GaloisClassifier.auto().fit(X[::2], late[::2])
    assert model.rules_[0] in [(f"when >= {after}",), (f"when <= {before}",)]
    # Day 59 lies between the two classes, so either answer is right for it.
    new = (DAYS % 2 == 1) & (DAYS != 59)
    restored = pickle.loads(pickle.dumps(model))
    assert restored.predict(X[new]).tolist() == late[new].tolist()


def test_dates_give_the_same_rules_as_their_day_numbers():
    rng = np.random.default_rng(0)
    days = rng.integers(400, size=300).astype(float)
    days[:30] = np.nan
    y = (abs(days - 200) < 70) ^ (rng.random(300) < 0.1)
    dates = pd.DataFrame({"when": pd.to_datetime(days, unit="D")})
    expected = (
        GaloisClassifier.auto().fit(days[:, None], y).predict_proba(days[:, None])
    )
    model = GaloisClassifier.auto().fit(dates, y)
    np.testing.assert_array_equal(model.predict_proba(dates), expected)
    in_polars = pl.DataFrame({"when": dates["when"].to_numpy()})
    np.testing.assert_array_equal(model.predict_proba(in_polars), expected)


def test_dates_are_nominal_by_default_and_when_declared_as_categories():
    X = pd.DataFrame({"when": DATES.date[:2]})
    expected = [("when = 2024-01-01",), ("when = 2024-01-02",)]
    for model, frame in [
        (GaloisClassifier(), X),
        (GaloisClassifier(scaling="mixed"), X.astype("category")),
    ]:
        assert sorted(model.fit(frame, [0, 1]).rules_) == expected


def test_concepts_can_be_intervals_of_dates():
    X = pd.DataFrame({"when": DATES[:3]})
    concepts = dict(galois_concepts(X, scaling="interval"))
    assert concepts[0, 1] == ("2024-01-01 <= when <= 2024-01-02",)


@pytest.mark.parametrize("value", ["2024-01-05", 3, datetime.timedelta(3)])
def test_a_column_of_dates_cannot_change_its_type(value):
    model = GaloisClassifier.auto().fit(pd.DataFrame({"when": DATES}), DAYS >= 60)
    with pytest.raises(ValueError, match="'when' held dates in fit"):
        model.predict(pd.DataFrame({"when": [value]}))


def test_mixed_scaling_keeps_binary_columns_of_a_matrix():
    X = np.array([[1, 0, 2.5], [0, 1, 3.5]])
    mixed = GaloisClassifier(scaling="mixed").fit(X)
    assert mixed.intents_ == GaloisClassifier().fit(X).intents_


@pytest.mark.parametrize("share", [0.5, 0.15])
@pytest.mark.parametrize("kind", ["numbers", "labels"])
def test_rules_for_random_labels_warn(kind, share):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 8))
    if kind == "labels":
        X = np.digitize(X, [-0.7, 0, 0.7]).astype(str)
    y = rng.random(400) < share
    with pytest.warns(RareLevelWarning, match=r"memorise.*GaloisClassifier\.auto\(\)"):
        GaloisClassifier().fit(X, y)
    GaloisClassifier.auto().fit(X, y)


def test_the_warning_is_true_of_bird_strikes():
    X, y = load_bird_strikes()
    with pytest.warns(RareLevelWarning, match="memorise"):
        model = GaloisClassifier(handle_unknown="ignore").fit(X[::12], y[::12])
    assert model.score(X[1::12], y[1::12]) < np.mean(~y[1::12])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "digits"])
def test_rules_that_predict_well_do_not_warn(name):
    X, y = getattr(datasets, f"load_{name}")(return_X_y=True)
    assert GaloisClassifier().fit(X[::2], y[::2]).score(X[1::2], y[1::2]) > 0.85


@pytest.mark.filterwarnings("error")
def test_a_small_table_of_counts_does_not_warn():
    table = load_titanic()
    counts = table.to_array()
    cells = np.argwhere(counts)
    model = GaloisClassifier(scaling="nominal")
    model.fit(cells[:, :-1], cells[:, -1], sample_weight=counts[counts > 0])
    assert len(model.rules_) > 1


@pytest.mark.parametrize("max_sets", [None, 5])
def test_rules_print_in_the_order_in_which_they_apply(max_sets):
    model = GaloisClassifier().fit(*datasets.load_iris(return_X_y=True))
    rows = model.summary(max_sets).splitlines()[2:][:max_sets]
    numbers = [int(row.split()[0]) for row in rows]
    assert numbers == sorted(numbers)
    assert len(numbers) == (max_sets or len(model.rules_))
