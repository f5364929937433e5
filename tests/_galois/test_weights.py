"""The kinds of weights in GaloisClassifier, and weights given as a partition."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from skcontingency import GaloisClassifier
from skcontingency.datasets import load_words
from skcontingency.exceptions import SuspiciousInputWarning

either = pytest.mark.parametrize("prune", [False, True])
WORDS = load_words().to_array()


def exposures(seed=0, n_rows=300):
    """Return records, a noisy target, and a whole number of days for each record."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.choice(list("pqrs"), (n_rows, 3)), columns=list("abc"))
    y = ((X.a == "p") | (X.b == "q")) ^ (rng.random(n_rows) < 0.2)
    return X, y.to_numpy(), rng.choice([30, 90, 365], n_rows)


def assert_same_model(first, second, X):
    assert first.rules_ == second.rules_
    assert_allclose(first.support_, second.support_)
    assert_allclose(first.predict_proba(X), second.predict_proba(X))


@either
@pytest.mark.parametrize("seed", range(4))
def test_importance_weights_have_no_unit(prune, seed):
    X, y, days = exposures(seed)
    in_days, in_years = (
        GaloisClassifier(prune=prune, min_support=3, weight_type="importance").fit(
            X, y, sample_weight=weights
        )
        for weights in (days, days / 365.25)
    )
    assert len(in_days.rules_) > 1
    assert_same_model(in_days, in_years, X)
    assert in_days.summary() == in_years.summary()


def test_support_adds_up_to_the_effective_number_of_records():
    X, y, days = exposures()
    model = GaloisClassifier(prune=True, weight_type="importance")
    effective_size = days.sum() ** 2 / (days**2).sum()
    for target in (y, None):
        support = model.fit(X, target, sample_weight=days).support_
        assert support.sum() == pytest.approx(effective_size)


@either
def test_rounding_and_split_rows_leave_frequencies_as_they_are(prune):
    X, y, days = exposures()
    counts = days // 30
    expected = GaloisClassifier(prune=prune).fit(X, y, sample_weight=counts)
    noisy = counts + np.random.default_rng(0).normal(0, 1e-7, len(X))
    model = GaloisClassifier(prune=prune)
    assert_same_model(model.fit(X, y, sample_weight=noisy), expected, X)
    parts = np.append(counts * 0.3, counts * 0.7)
    model.fit(pd.concat([X, X]), np.tile(y, 2), sample_weight=parts)
    assert_same_model(model, expected, X)


@pytest.mark.parametrize(
    ("weight_type", "record"), [("frequency", 1), ("auto", 2.5), ("importance", 2.5)]
)
def test_probabilities_are_smoothed_by_one_record(weight_type, record):
    X, y = [["a"], ["a"], ["a"], ["b"]], [0, 0, 0, 1]
    model = GaloisClassifier(weight_type=weight_type).fit(X, y, sample_weight=[2.5] * 4)
    expected = (7.5 + 0.75 * record) / (7.5 + record)
    assert model.predict_proba([["a"]])[0, 0] == pytest.approx(expected)


def test_the_cells_of_a_table_count_records_even_if_not_whole():
    cells = np.argwhere(np.ones((3, 3, 2)))
    X, y = pd.DataFrame(cells[:, :2]).astype(str), cells[:, 2]
    counts = np.where(y == (cells[:, 0] > 0), 40.3, 5.6)
    model = GaloisClassifier(prune=True).fit(X, y, sample_weight=counts)
    declared = GaloisClassifier(prune=True, weight_type="frequency")
    assert len(model.rules_) == 2
    assert_same_model(model, declared.fit(X, y, sample_weight=counts), X)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array, pd.DataFrame])
def test_rows_that_differ_in_binary_columns_are_not_merged(container):
    # Merged by class, these weights would be whole and pass for frequencies.
    X, y = container(np.eye(4, dtype=int)), [0, 0, 1, 1]
    model = GaloisClassifier().fit(X, y, sample_weight=[0.5] * 4)
    assert_allclose(
        model.predict_proba(X), GaloisClassifier().fit(X, y).predict_proba(X)
    )


def test_ambiguous_weights_warn_unless_their_kind_is_given_or_unused():
    X, y, days = exposures()
    weights = np.append(days[:-1], 0.5)
    with pytest.warns(SuspiciousInputWarning, match="ambiguous.*weight_type"):
        GaloisClassifier(prune=True).fit(X, y, sample_weight=weights)
    with warnings.catch_warnings(action="error"):
        GaloisClassifier(weight_type="frequency").fit(X, y, sample_weight=weights)
        GaloisClassifier().fit(X, sample_weight=weights)


@pytest.mark.parametrize(
    ("weight_type", "weight", "removed"),
    [
        ("auto", 2, []),
        ("auto", 1 + 1e-7, [8]),
        ("auto", 2.5, [8]),
        ("frequency", 2.5, []),
        ("importance", 365, [8]),
    ],
)
def test_max_removed_counts_records(weight_type, weight, removed):
    model = GaloisClassifier(max_removed=1, weight_type=weight_type)
    assert model.fit(WORDS, sample_weight=[weight] * 9).removed_.tolist() == removed


LIKE_WEIGHTS = [
    (np.linspace(0.5, 2, 9), "not whole numbers"),
    (np.ones(9), "all its values are 1"),
    ([512, 313, 89, 19, 353, 207, 17, 8, 120], "vary widely"),
    (pd.Series([1, 2, 2, 3, 4, 2, 1, 2, 2], name="Freq"), "named 'Freq'"),
    (pl.Series("weights", [1, 2, 2, 3, 4, 2, 1, 2, 2]), "named 'weights'"),
]


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.SingleClassWarning")
@pytest.mark.parametrize("method", ["fit", "fit_predict"])
@pytest.mark.parametrize(("values", "reason"), LIKE_WEIGHTS)
def test_weights_in_the_place_of_the_partition_warn(method, values, reason):
    by_position, by_keyword = GaloisClassifier(), GaloisClassifier()
    with pytest.warns(SuspiciousInputWarning, match=f"{reason}.*sample_weight") as seen:
        getattr(by_position, method)(WORDS, None, values)
    suspicious = [w for w in seen if w.category is SuspiciousInputWarning]
    assert [w.filename for w in suspicious] == [__file__]
    with warnings.catch_warnings(action="error", category=SuspiciousInputWarning):
        getattr(by_keyword, method)(WORDS, partition=values)
        getattr(by_keyword, method)(WORDS, None, values, np.ones(9))
    assert_array_equal(by_position.labels_, by_keyword.labels_)


LABELS = np.array([0, 1, 1, 3, 2, 1, 0, 1, 1])


@pytest.mark.parametrize(
    "partition",
    [
        LABELS,
        LABELS + 1.0,
        LABELS - 1,
        LABELS * 100,
        np.arange(9) + 1990,
        np.array(list("abcd"))[LABELS],
        pd.Series(LABELS / 2, dtype="category"),
    ],
)
def test_a_real_partition_does_not_warn(partition):
    with warnings.catch_warnings(action="error"):
        assert_array_equal(
            GaloisClassifier().fit_predict(WORDS, None, partition), LABELS
        )


def test_weights_in_the_third_place_with_a_target_are_refused():
    with pytest.raises(ValueError, match=r"not both.*sample_weight="):
        GaloisClassifier().fit(WORDS, LABELS, np.ones(9))
