"""How columns become attributes, seen through GaloisClassifier."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse

from skcontingency import ContingencyTable, GaloisClassifier
from skcontingency.datasets import load_titanic
from skcontingency.exceptions import (
    DroppedRecordsWarning,
    SimilarLabelsWarning,
    SuspiciousInputWarning,
    UnknownLevelWarning,
)

COLUMNS = {
    "kind": ["é", "b", None, "b", "é"],
    "flag": [True, False, True, None, False],
    "n": [3, 1, None, 7, 7],
    "stay": [datetime.timedelta(days) for days in (1, 1, 2, 2, 2)],
}
FRAMES = [
    pd.DataFrame(COLUMNS),
    pd.DataFrame(COLUMNS).convert_dtypes(),
    pd.DataFrame(COLUMNS).astype({"kind": "category"}),
    pl.DataFrame(COLUMNS),
    pa.table(COLUMNS),
]


@pytest.mark.parametrize("X", FRAMES)
def test_containers_agree(X):
    model = GaloisClassifier().fit(X)
    assert [model.intents_[label] for label in model.labels_] == [
        ("kind = é", "flag", "stay = 1 day, 0:00:00", "n = 3"),
        ("kind = b", "stay = 1 day, 0:00:00", "n = 1"),
        ("kind is missing", "flag", "n is missing", "stay = 2 days, 0:00:00"),
        ("kind = b", "flag is missing", "stay = 2 days, 0:00:00", "n = 7"),
        ("kind = é", "stay = 2 days, 0:00:00", "n = 7"),
    ]
    for other in [*FRAMES, FRAMES[0].to_numpy()]:
        np.testing.assert_array_equal(model.transform(other), model.transform(X))


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.SingleClassWarning")
@pytest.mark.parametrize("scaling", ["auto", "binary", "nominal", "interval"])
@pytest.mark.parametrize("supervised", [False, True])
def test_form_and_row_order_do_not_matter(scaling, supervised):
    rng = np.random.default_rng(0)
    X = np.hstack(
        [rng.random((40, 9)) < 0.6, rng.choice([0, 0, -1, 2.5, np.nan], (40, 2))]
    )[:, rng.permutation(11)]
    X.setflags(write=False)
    y, order = rng.integers(3, size=40), rng.permutation(40)

    def fit(X, y):
        model = GaloisClassifier(6, 2, scaling)
        return model.fit(X, y if supervised else None)

    expected = fit(X, y)
    forms = sparse.csr_matrix, sparse.coo_array, np.asfortranarray, pd.DataFrame
    for form in (*forms, np.ndarray.tolist):
        model = fit(form(X[order]), y[order])
        assert model.intents_ == expected.intents_
        np.testing.assert_array_equal(model.labels_, expected.labels_[order])
        np.testing.assert_array_equal(model.transform(form(X)), expected.transform(X))


def test_stored_zeros_and_repeated_entries_of_a_sparse_matrix():
    X = sparse.csr_array(([0.5, 0.5, 0, 1], [0, 0, 1, 1], [0, 3, 4]), shape=(2, 2))
    assert GaloisClassifier().fit(X).intents_ == [("x0",), ("x1",)]
    assert X.data.tolist() == [0.5, 0.5, 0, 1]


@pytest.mark.parametrize(
    ("scaling", "names"),
    [
        ("auto", ["x0", "x1 = 0", "x1 = 2"]),
        ("binary", ["x0", "x1"]),
        ("nominal", ["x0 = 0", "x0 = 1", "x1 = 0", "x1 = 2"]),
        ("interval", ["x0 = 0", "x0 = 1", "x1 = 0", "x1 = 2"]),
    ],
)
def test_scalings(scaling, names):
    model = GaloisClassifier(scaling=scaling).fit([[1, 0], [0, 2]])
    assert model.attribute_names_.tolist() == names


def test_declared_categories_are_nominal_even_if_numbers():
    X = pd.DataFrame({"zone": pd.Categorical([1, 2, 3], categories=[3, 2, 1, 0])})
    assert GaloisClassifier(1).fit(X).intents_ == [()]
    forced = GaloisClassifier(1, scaling="interval").fit(X)
    assert forced.intents_ == [("1 <= zone <= 3",)]


@pytest.mark.parametrize(
    ("values", "rule"),
    [
        ([0.123456789, 0.9], "x0 <= 0.12346"),
        ([1.00000001, 1.00000002], "x0 <= 1.00000001"),
        (np.float32([5.1, 6.2]), "x0 <= 5.1"),
        ([2**60 + 1, 2**60 + 2], f"x0 <= {2**60 + 1}"),
        ([Decimal("1.50"), Decimal("2.5")], "x0 <= 1.50"),
        ([1e300, np.inf], "x0 <= 1e+300"),
        ([-np.inf, 4], "x0 <= -Infinity"),
    ],
)
def test_bounds_are_short_but_true(values, rule):
    model = GaloisClassifier().fit(np.array(values)[:, np.newaxis], [0, 1])
    assert (rule,) in model.rules_


@pytest.mark.parametrize("scaling", ["binary", "interval"])
def test_text_in_a_numeric_column_is_refused(scaling):
    model = GaloisClassifier(scaling=scaling)
    with pytest.raises(ValueError, match=r"'kind' .* holds 'b'.*scaling='nominal'"):
        model.fit(FRAMES[0])
    with pytest.raises(ValueError, match=r"'x1' .* holds 'many'"):
        model.fit(np.eye(2)).predict([[1, "many"]])


def test_missing_values_dropped_or_refused():
    model = GaloisClassifier(missing="drop", handle_unknown="error")
    with pytest.warns(DroppedRecordsWarning, match="weight of 2 out of 5"):
        labels = model.fit_predict(FRAMES[0])
    assert (labels < 0).tolist() == [False, False, True, True, False]
    assert (model.dropped_weight_, len(model.removed_)) == (2, 0)
    assert not any("missing" in name for name in model.attribute_names_)
    assert model.predict(FRAMES[0]).min() >= 0
    with pytest.warns(DroppedRecordsWarning):
        labels = model.fit_predict(FRAMES[0], list("abcde"))
    assert labels.tolist() == ["a", "b", None, None, "e"]
    strict = GaloisClassifier(missing="error")
    with pytest.raises(ValueError, match="'kind' has missing values"):
        strict.fit(FRAMES[0])
    with pytest.raises(ValueError, match="'x0' has missing values"):
        strict.fit(np.eye(2)).predict(sparse.csr_array([[np.nan, 1]]))


def test_a_row_of_zero_weight_does_not_decide_the_scaling():
    X = np.array([[1, 0], [0, 1], [5, np.nan]])
    model = GaloisClassifier().fit(X, sample_weight=[1, 0.5, 0])
    assert model.attribute_names_.tolist() == ["x0", "x1"]
    assert (model.labels_.tolist(), model.support_.tolist()) == ([0, 1, -1], [1, 0.5])


def test_new_levels_have_no_attribute():
    X, new = [["a", 2.0], ["b", 3.0]], [["z", 3.0], ["a", None]]
    model = GaloisClassifier().fit(X)
    with pytest.warns(UnknownLevelWarning, match="'z' in column 'x0'; None in column"):
        assert model.transform(new).tolist() == [[0, 0.5], [0.5, 0]]
    assert model.set_params(handle_unknown="ignore").predict(new).tolist() == [1, 0]
    with pytest.raises(ValueError, match="'z' in column 'x0'"):
        model.set_params(handle_unknown="error").predict(new)
    assert model.predict([["b", 99.5]]).tolist() == [1]


def test_near_duplicate_labels_stay_distinct():
    with pytest.warns(SimilarLabelsWarning, match="'Male', 'male '"):
        model = GaloisClassifier().fit([["Male"], ["male "], [1], ["1"]])
    assert len(set(model.attribute_names_)) == len(model.classes_) == 4


def test_an_identifier_draws_a_warning():
    with pytest.warns(SuspiciousInputWarning, match="identifier"):
        GaloisClassifier().fit([[f"id{k}", k / 7] for k in range(30)])


def test_a_two_way_table_is_objects_by_attributes():
    baskets = [("ann", "tea"), ("ann", "jam"), ("bob", "tea"), ("cy", "ale")]
    model = GaloisClassifier().fit(ContingencyTable.from_records(baskets))
    assert model.intents_ == [("ale",), ("tea",)]
    assert "'ann', 'bob'" in model.summary()
    with pytest.raises(ValueError, match="2 modes, not 4"):
        model.fit(load_titanic())
