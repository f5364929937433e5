"""Read records, from an array or a data frame, into coded columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import (
    is_dask_dataframe,
    is_pandas_like_dataframe,
    is_pyarrow_table,
)
from narwhals.exceptions import DuplicateError
from scipy import sparse

from .._core.counts import Counts
from .._core.text import quote
from .._core.weights import Weighting, weigh_cells, weigh_rows
from .._typing import Bools, Floats, Ints, Labels, Mode
from .._warn import warn
from ..exceptions import DroppedRecordsWarning
from ._bins.intervals import Intervals
from ._bins.learn import cut_columns, learn_intervals
from ._bins.measurement import read_measurement
from ._bins.request import COARSE, QuantileRule, read_bins
from ._column import Column, read_column
from ._labelled_array import LabelledArray
from ._labels import check_names, default_names
from ._numbers import TEXT_COUNT_CURE, read_numbers, read_weights

MISSING_RULES = ("level", "drop", "error")


@dataclass(frozen=True)
class Records:
    """Rows of categorical data, as columns of codes, with their weights.

    `named` tells whether the user named the columns. `counted` tells whether the rows
    are the cells of a table, and not the user's own rows. `missing` is the rule for
    missing values that has been applied.

    A blank row with a blank weight is acceptable only if it is going to be dropped.
    `unless_dropped` holds the error to raise under any other rule.
    """

    columns: tuple[Column, ...]
    weights: Floats | None = None
    named: bool = False
    dropped_weight: float = 0.0
    counted: bool = False
    missing: str = "level"
    unless_dropped: str | None = None
    # The intervals of each column that was a measurement, by its name.
    intervals: Mapping[str, Intervals] = field(default_factory=dict)
    # For the cells of a table, the modes whose order of levels the user never declared.
    undeclared: frozenset[str] = frozenset()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def levels(self) -> tuple[Labels, ...]:
        return tuple(column.levels for column in self.columns)

    @property
    def codes(self) -> Ints:
        return np.array([column.codes for column in self.columns])

    @property
    def n_rows(self) -> int:
        return len(self.columns[0].codes)

    @property
    def row_weights(self) -> Floats:
        return np.ones(self.n_rows) if self.weights is None else self.weights

    def count(self) -> Counts:
        shape = [len(levels) for levels in self.levels]
        return Counts.from_records(self.codes, shape, self.weights)

    def cut(self, bins: Any, auto: QuantileRule = COARSE) -> Records:
        """Learn intervals from these rows, and cut the measurements into them.

        The records must be clean, and must have been read with the same `bins`. `auto`
        is the rule that ``bins="auto"`` stands for.
        """
        requests = read_bins(bins, self.names, auto)
        if not requests:
            return self
        return self.cut_by(learn_intervals(self.columns, self.weights, requests))

    def cut_by(self, intervals: Mapping[str, Intervals]) -> Records:
        """Cut the measurements into intervals that were learned before."""
        own = [intervals.get(name) for name in self.names]
        columns = cut_columns(self.columns, own)
        return replace(self, columns=columns, intervals={**self.intervals, **intervals})

    def weigh(
        self, weight_type: str, *, warn_if_ambiguous: bool, y: np.ndarray | None = None
    ) -> Weighting:
        """Decide which kind of weights the rows have. `y` is the target, if any."""
        if self.weights is None:
            return Weighting(self.row_weights, "frequency")
        if self.counted:
            return weigh_cells(self.weights, weight_type)
        columns: list[np.ndarray] = [column.codes for column in self.columns]
        if y is not None:
            columns.append(y)
        return weigh_rows(
            self.weights, columns, weight_type, warn_if_ambiguous=warn_if_ambiguous
        )

    def place(self, row: int) -> str:
        """Say where a row is, for a message."""
        if not self.counted:
            return f"at position {row}"
        return f"in cell {tuple(c.levels[c.codes[row]] for c in self.columns)}"

    def usable_rows(self, missing: str) -> Bools:
        """Mark the rows that have weight and that the rule for missing values keeps."""
        if missing not in MISSING_RULES:
            raise ValueError(
                f"missing must be {quote(MISSING_RULES)}, got {missing!r}."
            )
        if self.unless_dropped and missing != "drop":
            raise ValueError(self.unless_dropped)
        usable = (
            np.ones(self.n_rows, bool) if self.weights is None else self.weights > 0
        )
        for column in self.columns:
            if missing == "level" or not column.has_missing_level:
                continue
            absent = column.is_missing() & usable
            if missing == "error" and absent.any():
                raise ValueError(
                    f"Column {column.name!r} has missing values, the first "
                    f"{self.place(int(absent.argmax()))}. Fill them in, or use "
                    "missing='level' or missing='drop'."
                )
            usable &= ~absent
        return usable

    def report_dropped(self, usable: Bools) -> float:
        """Return the total weight of the rows that are not usable, and warn of it."""
        dropped = float(self.row_weights[~usable].sum())
        if dropped:
            names = [c.name for c in self.columns if c.has_missing_level]
            if not usable.any():
                raise ValueError(
                    f"Every record has a missing value in {quote(names)}, so "
                    "missing='drop' leaves none. Use missing='level'."
                )
            warn(
                f"Dropped a weight of {dropped:.15g} out of "
                f"{self.row_weights.sum():.15g} for missing values in {quote(names)}.",
                DroppedRecordsWarning,
            )
        return dropped

    def clean(self, missing: str) -> tuple[Records, Bools]:
        """Return the usable rows alone, and which rows they were."""
        usable = self.usable_rows(missing)
        if usable.all():
            return replace(self, missing=missing), usable
        return replace(
            self,
            missing=missing,
            columns=tuple(column.take(usable) for column in self.columns),
            weights=None if self.weights is None else self.weights[usable],
            dropped_weight=self.dropped_weight + self.report_dropped(usable),
        ), usable


def read_records(
    X: Any,
    sample_weight: Any = None,
    weight_column: Mode | None = None,
    *,
    bins: Any = None,
    measured: Collection[int] = (),
) -> Records:
    """Turn every column of `X` into levels and codes.

    `sample_weight` may be the name of a column of `X`. `weight_column` is the column
    that held the weights during the fit. It is never read as a variable.

    Measurements that `bins` asks to cut, or whose positions are in `measured`, are left
    as a `Measurement`. The caller must then use `Records.cut` or `Records.cut_by`.
    """
    labels, vectors, n_rows = split_columns(X)
    declared = X.levels if isinstance(X, LabelledArray) else None
    what = "sample_weight"
    # A weight column with an integer label is removed first. The remaining labels may
    # then be 0, 1, ..., which count as positions and not as names.
    chosen = named_weights(sample_weight, X)
    for label in {chosen, named_weights(weight_column, X)}:
        if labels and isinstance(label, int):
            vector = vectors.pop(labels.index(label))
            labels.remove(label)
            if label == chosen:
                sample_weight = vector.__array__()
                what = f"the weight column {label}"
    named = labels is not None and labels != list(range(len(labels)))
    names = list(check_names(labels or ()) if named else default_names(len(vectors)))
    if isinstance(sample_weight, str):
        position = find_weight_column(sample_weight, names)
        what = f"the weight column {names.pop(position)!r}"
        sample_weight = vectors.pop(position).__array__()
        declared = None
    if named and weight_column in names:
        position = names.index(str(weight_column))
        declared = None
        del names[position], vectors[position]
    if not vectors or not n_rows:
        raise ValueError(
            f"Found {'0 sample(s)' if vectors else '0 feature(s)'} (shape=({n_rows}, "
            f"{len(vectors)})) while a minimum of 1 is required."
        )
    measured = {*measured, *read_bins(bins, names)}
    columns = []
    for position, (name, vector) in enumerate(zip(names, vectors, strict=True)):
        if declared:
            columns.append(read_column(name, vector, declared[position]))
        elif position in measured:
            columns.append(read_measurement(name, vector))
        else:
            columns.append(read_column(name, vector))
    return with_weights(Records(tuple(columns), named=named), sample_weight, what)


def with_weights(records: Records, sample_weight: Any, what: str) -> Records:
    """Validate the weights and attach them to the records.

    A blank row with a blank weight gets the weight 0, so that ``missing="drop"`` can
    remove it. `what` names the weights in error messages.
    """
    if sample_weight is None:
        return records
    weights = read_numbers(sample_weight, what, cure=TEXT_COUNT_CURE)
    error = None
    if weights.shape == (records.n_rows,) and np.isnan(weights).any():
        n_missing = np.sum([column.is_missing() for column in records.columns], axis=0)
        # A footer counts as blank too, although one of its cells is filled.
        blank = np.isnan(weights) & (n_missing >= max(1, len(records.columns) - 1))
        if blank.any():
            weights = np.where(blank, 0.0, weights)
            error = (
                f"{what} is NaN {records.place(int(blank.argmax()))}, in a row that is "
                "blank or nearly so. Leave such rows out with missing='drop', or read "
                "an exported table with ContingencyTable.from_crosstab."
            )
    checked = read_weights(weights, records.n_rows, what, records.place)
    return replace(records, weights=checked, unless_dropped=error)


def find_weight_column(name: str, names: list[str]) -> int:
    if name not in names:
        raise ValueError(
            f"sample_weight names the column {name!r}, but the columns are "
            f"{quote(names, 20)}."
        )
    return names.index(name)


def named_weights(sample_weight: Any, X: Any = None) -> Any:
    """Return the column that `sample_weight` names, for a fit to remember.

    An integer names a column only if `X` has one with that label.
    """
    if isinstance(sample_weight, str):
        return sample_weight
    whole = isinstance(sample_weight, Integral) and not isinstance(sample_weight, bool)
    labelled = is_pandas_like_dataframe(X) or is_dask_dataframe(X)
    found = whole and labelled and sample_weight in list(X.columns)
    return int(sample_weight) if found else None


def weights_to_score(X: Any, sample_weight: Any, weight_column: Mode | None) -> Any:
    """Return the given weights, or else the fit's weight column if `X` has it."""
    if sample_weight is not None or weight_column is None:
        return sample_weight
    frame = wrap_frame(X)
    has_columns = isinstance(frame, nw.DataFrame | nw.LazyFrame)
    found = has_columns and weight_column in frame.collect_schema()
    return weight_column if found else None


def read_vector(name: str, values: Any) -> Column:
    """Turn a single series or sequence, such as a target, into levels and codes."""
    if hasattr(values, "factorize"):
        return read_column(name, values)
    series = nw.from_native(values, series_only=True, pass_through=True)
    return read_column(
        name, series if isinstance(series, nw.Series) else as_array(values)
    )


def as_array(X: Any) -> np.ndarray:
    """Return an array without letting NumPy turn a list of mixed types into text."""
    return (
        np.array(X, dtype=object) if isinstance(X, list | tuple) else np.asanyarray(X)
    )


def wrap_frame(X: Any) -> Any:
    """Return a narwhals frame, or `X` itself if it is not a data frame."""
    try:
        return nw.from_native(X, pass_through=True)
    except DuplicateError:
        check_names(X.column_names if is_pyarrow_table(X) else X.columns)
        raise


def split_columns(X: Any) -> tuple[list[Any] | None, list[Any], int]:
    """Return the column labels (or None), the columns, and the number of rows."""
    if is_pandas_like_dataframe(X):
        return list(X.columns), [column for _, column in X.items()], len(X)
    frame = wrap_frame(X)
    if isinstance(frame, nw.DataFrame):
        return list(frame.columns), list(frame.iter_columns()), len(frame)
    if isinstance(frame, nw.LazyFrame):
        raise TypeError(
            "A lazy frame has no rows to read here. Collect it, or count it with "
            "ContingencyTable.from_records."
        )
    if sparse.issparse(X):
        raise TypeError(
            "Sparse input is not supported as records. If it holds counts, use "
            "ContingencyTable.from_array; if its rows are records, use .toarray()."
        )
    array = as_array(X)
    if array.ndim != 2:
        raise ValueError(
            "Records need 2 dimensions, with rows of equal length, but this "
            f"{type(X).__name__} has {array.ndim}. Reshape your data to one row per "
            "record and one column per mode, or use ContingencyTable.from_array for "
            "an array of counts."
        )
    names = list(X.names) if isinstance(X, LabelledArray) and X.names else None
    array = array if np.ma.isMaskedArray(array) else np.asarray(array)
    return names, list(array.T), len(array)
