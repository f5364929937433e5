"""Galois partitions and rules from their definitions."""

import numpy as np
import pandas as pd


def intent(table, rows):
    return frozenset(j for j in range(table.shape[1]) if table[list(rows), j].all())


def closure(table, rows):
    shared = list(intent(table, rows))
    return frozenset(np.flatnonzero(table[:, shared].all(axis=1)).tolist())


def classes(labels):
    """Return a partition as a set of sets, without the rows labelled -1."""
    labels = np.asarray(labels)
    return frozenset(
        frozenset(np.flatnonzero(labels == label).tolist())
        for label in set(labels.tolist()) - {-1}
    )


def finest(table, start=None):
    current = start or classes(range(len(table)))
    while True:
        merged = []
        for closed in (closure(table, rows) for rows in current):
            touching = [rows for rows in merged if rows & closed]
            merged = [rows for rows in merged if not rows & closed]
            merged.append(closed.union(*touching))
        if frozenset(merged) == current:
            return current
        current = frozenset(merged)


def all_labelings(n_rows):
    if n_rows == 1:
        return [[0]]
    return [[*s, k] for s in all_labelings(n_rows - 1) for k in range(max(s) + 2)]


def brute_force(table):
    return {
        partition
        for partition in map(classes, all_labelings(len(table)))
        if all(closure(table, rows) == rows for rows in partition)
    }


def thresholds(values):
    """Spell numbers out as the attributes "at least v" and "at most v"."""
    parts = []
    for column in values.T:
        seen = np.unique(column[~np.isnan(column)])
        column = column[:, np.newaxis]
        parts += [column >= seen, column <= seen, np.isnan(column)]
    return np.hstack(parts)


def random_table(seed, n_rows, n_columns, n_had):
    """Draw rows of nearly equal size: others mostly give a single class."""
    rng = np.random.default_rng(seed)
    sizes = n_had + (rng.random((n_rows, 1)) < 0.3)
    return rng.random((n_rows, n_columns)).argsort(axis=1) < sizes


def mixed_frame(seed, n_rows=150):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "colour": rng.choice(["red", "green", "blue", None], n_rows),
            "flag": rng.random(n_rows) < 0.5,
            "size": np.where(rng.random(n_rows) < 0.1, np.nan, rng.normal(size=n_rows)),
            "count": rng.integers(6, size=n_rows),
        }
    )
    y = np.where((X["colour"] == "red") | (X["size"] > 0.5), "a", "b")
    y[rng.random(n_rows) < 0.1] = "c"
    return X, y


def holds(X, conditions):
    """Read conditions as an analyst would, from their text alone."""
    rows = np.ones(len(X), bool)
    for condition in conditions:
        match condition.split():
            case [name]:
                rows &= X[name]
            case [name, "is", "missing"]:
                rows &= X[name].isna()
            case [name, "is", "not", "missing"]:
                rows &= X[name].notna()
            case ["colour", "=", level]:
                rows &= X["colour"] == level
            case [name, "=", value]:
                rows &= X[name] == float(value)
            case _:
                rows &= X.eval(condition)
    return np.asarray(rows)
