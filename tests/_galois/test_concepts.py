"""galois_concepts, against the closure of every set of rows."""

from itertools import combinations, islice

import numpy as np
import pytest

from skcontingency import galois_concepts
from skcontingency.exceptions import DroppedRecordsWarning
from tests._galois.naive import closure, holds, intent, mixed_frame, thresholds


def closed_sets(table, min_support=1):
    rows = range(len(table))
    subsets = (s for size in rows for s in combinations(rows, size + 1))
    closed = {tuple(sorted(closure(table, subset))) for subset in subsets}
    return sorted(found for found in closed if len(found) >= min_support)


@pytest.mark.parametrize("min_support", [1, 3, 10])
@pytest.mark.parametrize("seed", range(8))
def test_binary_tables(seed, min_support):
    table = np.random.default_rng(seed).random((9, 3 + seed)) < 0.55
    found = sorted(galois_concepts(table, min_support))
    assert [rows for rows, _ in found] == closed_sets(table, min_support)
    for rows, names in found:
        assert set(names) == {f"x{j}" for j in intent(table, rows)}


@pytest.mark.parametrize("seed", range(6))
def test_numbers_with_ties_and_missing_values(seed):
    rng = np.random.default_rng(seed)
    X = np.where(rng.random((8, 3)) < 0.15, np.nan, rng.integers(2, 6, size=(8, 3)))
    found = sorted(rows for rows, _ in galois_concepts(X))
    assert found == closed_sets(thresholds(X))


def test_an_intent_selects_its_rows():
    X, _ = mixed_frame(0, 12)
    for rows, names in galois_concepts(X):
        assert tuple(np.flatnonzero(holds(X, names))) == rows


def test_dropped_rows_keep_the_others_in_place():
    X = [["a", "x"], [None, "x"], ["a", "y"]]
    with pytest.warns(DroppedRecordsWarning):
        found = sorted(rows for rows, _ in galois_concepts(X, missing="drop"))
    assert found == [(0,), (0, 2), (2,)]


def test_the_first_of_very_many_come_at_once():
    """All 2^60 sets of rows are closed."""
    first = list(islice(galois_concepts(~np.eye(60, dtype=bool)), 100))
    assert first[0] == (tuple(range(60)), ())
    assert len(set(first)) == 100


def test_bad_arguments_fail_before_the_first_set():
    with pytest.raises(ValueError, match="min_support"):
        galois_concepts([[1]], 0)
