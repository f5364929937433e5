"""Split the data of a search into training and held-out parts.

There are two ways to do it. Rows can be held out whole, as in K-fold cross-validation.
Or the count of each row or cell can be dealt among the folds, as if the records behind
it had been shuffled. Counts need the second way, because holding out a whole cell would
ask the model about a combination that it has never seen.
"""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe
from sklearn.base import is_classifier
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)
from sklearn.utils import indexable

from .._core.counts import MAX_DENSE_CELLS, Counts
from .._core.limits import check_dense_size, check_size
from .._core.weights import Weighting, are_whole
from .._sklearn import safe_indexing
from .._typing import Floats, Ints
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._engines import is_lazy
from ..table._forms import is_stack, read_weighted_table
from ..table._numbers import read_weights
from ..table._records import (
    find_weight_column,
    named_weights,
    split_columns,
    wrap_frame,
)
from ..table._split import deal_counts
from ..table._table import ContingencyTable
from .steps import Sample, Steps

Split = tuple[Sample, Sample]
"""The training part and the held-out part of one fold."""

# The folds are the same on every call, and are those of `split_counts` by default.
_SEED = 0


def split(
    steps: Steps, data: Sample, cv: Any, groups: Any, *, uses_own_score: bool
) -> tuple[Steps, list[Split]]:
    """Return the folds, and the steps to fit them with."""
    may_deal = isinstance(cv, Integral) and groups is None
    has_rows = not (isinstance(data.X, ContingencyTable) or is_lazy(data.X))
    if not has_rows and not (may_deal and steps.is_alone):
        raise ValueError(
            "A table or a lazy frame has no rows for a splitter, for groups or for the "
            "other steps of a Pipeline. Give a number as cv and a single estimator, or "
            "pass records, such as those of table.to_records()."
        )
    if not has_rows or (may_deal and steps.is_alone and uses_own_score):
        as_tables = _split_as_table(steps, data, int(cv), has_rows=has_rows)
        if as_tables is not None:
            return as_tables

    data = separate_weights(data)
    X, y, groups = indexable(data.X, data.y, groups)
    n_rows = X.shape[0] if hasattr(X, "shape") else len(X)
    data = Sample(X, y, read_weights(data.weights, n_rows))
    if may_deal and _are_frequencies(data, steps.ranked.weight_type):
        return steps, list(_deal_rows(data, int(cv)))
    classifier = bool(steps.after) and is_classifier(steps.after[-1])
    splitter = _splitter(cv, y, classifier=classifier, grouped=groups is not None)
    splits = [
        (_take(data, train), _take(data, test))
        for train, test in splitter.split(X, y, groups)
    ]
    if not splits:
        raise ValueError(
            "cv gave no folds. If it is a generator, it may have been used up: pass "
            "list(cv) instead."
        )
    return steps, splits


def _split_as_table(
    steps: Steps, data: Sample, n_splits: int, *, has_rows: bool
) -> tuple[Steps, list[Split]] | None:
    """Count the data once, and deal its cells. Return None if the rows are needed."""
    estimator = steps.ranked
    # A table keeps its values, so each fold can still cut them into intervals.
    is_table = isinstance(data.X, ContingencyTable)
    table, _, weighting = read_weighted_table(
        data.X,
        data.weights,
        missing=estimator._missing_rule,
        weight_type=estimator.weight_type,
        warn_if_ambiguous=True,
        bins=None if is_table else estimator.bins,
        lint=estimator._lint,
    )
    is_importance = weighting.kind == "importance"
    if has_rows and (table._intervals or (is_importance and not is_stack(data.X))):
        # Each fold must learn its own intervals, or needs the weight of each row.
        return None
    if not is_table:
        steps = steps.with_params(bins=None)
    if estimator.weight_type == "importance" and not is_importance:
        # The records came without weights, so the cells hold plain counts.
        steps = steps.with_params(weight_type="frequency")

    values = table._counts.cells[1]
    splits = [
        (_with_counts(table, values - held_out), _with_counts(table, held_out))
        for held_out in _deal_cells(values, n_splits, weighting)
    ]
    return steps, splits


def _deal_cells(values: Floats, n_splits: int, weighting: Weighting) -> Floats:
    """Return the held-out count of each cell, of shape (n_splits, n_cells)."""
    if weighting.kind == "importance":
        # Each cell is one record, so it is held out whole.
        return _deal_counts(np.ones(len(values)), n_splits) * values
    if weighting.unit < 1:
        warn(
            f"The counts add up to {values.sum():.3g} over {len(values):,} cells, so "
            "they look like proportions. Cross-validation needs the number of records "
            "behind them: multiply them by the size of the sample.",
            SuspiciousInputWarning,
        )
    return _deal_counts(values, n_splits)


def _deal_counts(counts: Floats, n_splits: int) -> Floats:
    cure = "Divide the counts by a constant."
    check_size(int(counts.sum()), 2**63 - 1, "The folds would deal", cure, "records")
    shape = n_splits, len(counts)
    check_dense_size(
        ("folds", "cells"), shape, MAX_DENSE_CELLS, "The folds", "Lower cv."
    )
    dealt = deal_counts(counts, n_splits, np.random.default_rng(_SEED))
    if not dealt.any(axis=1).all():
        raise ValueError(
            f"The counts add up to n_samples={counts.sum():g}, which cannot fill "
            f"{n_splits} folds. Lower cv, or give counts and not proportions."
        )
    return dealt


def _with_counts(table: ContingencyTable, values: Floats) -> Sample:
    """Return a table with the same levels, and new counts in its occupied cells."""
    counts = Counts.from_records(table._counts.cells[0], table.shape, values)
    names = table.names
    return Sample(
        ContingencyTable._of(counts, names, table.levels, 0, table._intervals)
    )


def _are_frequencies(data: Sample, weight_type: str) -> bool:
    """Tell whether some row stands for several records."""
    if data.weights is None or data.weights.max() <= 1 or is_stack(data.X):
        return False
    if weight_type == "auto":
        return are_whole(data.weights)
    return weight_type == "frequency"


def _deal_rows(data: Sample, n_splits: int) -> Iterator[Split]:
    def part(weights: Floats) -> Sample:
        return _take(data._replace(weights=weights), np.flatnonzero(weights))

    for held_out in _deal_counts(data.weights, n_splits):
        yield part(data.weights - held_out), part(held_out)


def _splitter(cv: Any, y: Any, *, classifier: bool, grouped: bool) -> Any:
    """Return the splitter that `cv` stands for. A number gives shuffled folds."""
    splitter = check_cv(cv, y, classifier=classifier)
    if not isinstance(cv, Integral):
        return splitter
    stratified = isinstance(splitter, StratifiedKFold)
    if grouped:
        return StratifiedGroupKFold(cv) if stratified else GroupKFold(cv)
    # Records are often sorted by level, so consecutive rows would be a biased sample.
    kind = StratifiedKFold if stratified else KFold
    return kind(cv, shuffle=True, random_state=_SEED)


def _take(data: Sample, rows: Ints) -> Sample:
    return Sample(*(None if x is None else safe_indexing(x, rows) for x in data))


def separate_weights(data: Sample) -> Sample:
    """If the weights name a column, take that column out of X and use its values."""
    column = named_weights(data.weights, data.X)
    if column is None:
        return data
    labels, vectors, _ = split_columns(data.X)
    position = find_weight_column(column, labels or [])
    return Sample(without_column(data.X, column), data.y, np.asarray(vectors[position]))


def without_column(X: Any, column: Any) -> Any:
    """Return `X` without a named column. If it has no such column, return it as is."""
    if column is None:
        return X
    if is_pandas_like_dataframe(X):
        return X.drop(columns=column, errors="ignore")
    frame = wrap_frame(X)
    if isinstance(frame, nw.DataFrame):
        return frame.drop(column, strict=False).to_native()
    names = getattr(X, "names", None) or ()
    return np.delete(X, names.index(column), axis=1) if column in names else X
