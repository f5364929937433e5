"""Read records, from an array or a data frame, into coded columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe, is_pyarrow_table
from narwhals.exceptions import DuplicateError
from scipy import sparse

from .._core.counts import Counts
from .._core.text import quote
from .._typing import Bools, Floats, Ints, Labels
from .._warn import warn
from ..exceptions import DroppedRecordsWarning
from ._column import Column, read_column
from ._labelled_array import LabelledArray
from ._labels import check_names, default_names
from ._numbers import read_weights

MISSING_RULES = ("level", "drop", "error")


@dataclass(frozen=True)
class Records:
    """Coded columns and their weights. `named` tells whether the user gave names."""

    columns: tuple[Column, ...]
    weights: Floats | None = None
    named: bool = False
    dropped_weight: float = 0.0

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

    def usable_rows(self, missing: str) -> Bools:
        """Mark the rows that have weight and that the rule for missing values keeps."""
        if missing not in MISSING_RULES:
            raise ValueError(
                f"missing must be {quote(MISSING_RULES)}, got {missing!r}."
            )
        usable = (
            np.ones(self.n_rows, bool) if self.weights is None else self.weights > 0
        )
        for column in self.columns:
            if missing == "level" or not column.has_missing_level:
                continue
            absent = column.is_missing() & usable
            if missing == "error" and absent.any():
                raise ValueError(
                    f"Column {column.name!r} has missing values. Fill them in, or use "
                    "missing='level' or missing='drop'."
                )
            usable &= ~absent
        return usable

    def report_dropped(self, usable: Bools) -> float:
        """Return the weight of the other rows, and warn if there is any."""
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
            return self, usable
        return replace(
            self,
            columns=tuple(column.take(usable) for column in self.columns),
            weights=None if self.weights is None else self.weights[usable],
            dropped_weight=self.dropped_weight + self.report_dropped(usable),
        ), usable


def read_records(
    X: Any, sample_weight: Any = None, weight_column: str | None = None
) -> Records:
    """Factorise every column of `X`. `sample_weight` may name one of them.

    `weight_column`, the one that a fit was given, is never read as a mode.
    """
    names, vectors, n_rows = _split_columns(X)
    declared = X.levels if isinstance(X, LabelledArray) else None
    named, what = names is not None, "sample_weight"
    names = list(default_names(len(vectors)) if names is None else check_names(names))
    if isinstance(sample_weight, str):
        position = find_weight_column(sample_weight, names)
        what = f"the weight column {names.pop(position)!r}"
        sample_weight, declared = vectors.pop(position).__array__(), None
    if named and weight_column in names:
        position, declared = names.index(weight_column), None
        del names[position], vectors[position]
    if not vectors or not n_rows:
        raise ValueError(
            f"Found {'0 sample(s)' if vectors else '0 feature(s)'} (shape=({n_rows}, "
            f"{len(vectors)})) while a minimum of 1 is required."
        )
    columns = map(read_column, names, vectors, declared or [()] * len(names))
    return Records(tuple(columns), read_weights(sample_weight, n_rows, what), named)


def find_weight_column(name: str, names: list[str]) -> int:
    if name not in names:
        raise ValueError(
            f"sample_weight names the column {name!r}, but the columns are "
            f"{quote(names, 20)}."
        )
    return names.index(name)


def named_weights(sample_weight: Any) -> str | None:
    """Return the column that `sample_weight` names, for a fit to remember."""
    return sample_weight if isinstance(sample_weight, str) else None


def weights_to_score(X: Any, sample_weight: Any, weight_column: str | None) -> Any:
    """Fall back on the weight column of the fit, if `X` has it."""
    if sample_weight is not None or weight_column is None:
        return sample_weight
    frame = wrap_frame(X)
    has_columns = isinstance(frame, nw.DataFrame | nw.LazyFrame)
    found = has_columns and weight_column in frame.collect_schema()
    return weight_column if found else None


def read_vector(name: str, values: Any) -> Column:
    """Factorise a single series or sequence, such as a target."""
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


def _split_columns(X: Any) -> tuple[list[Any] | None, list[Any], int]:
    if is_pandas_like_dataframe(X):
        labels = list(X.columns)
        vectors = [X.iloc[:, position] for position in range(len(labels))]
        return None if labels == list(range(len(labels))) else labels, vectors, len(X)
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
