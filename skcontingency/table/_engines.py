"""Count a lazy frame in its own engine, and bring back only the occupied cells."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ._bins import lazy
from ._bins.intervals import Intervals
from ._bins.lazy import collect
from ._bins.request import read_bins
from ._column import Column, read_column
from ._labels import check_names, label_array
from ._numbers import read_numbers
from ._records import (
    Records,
    find_weight_column,
    named_weights,
    split_columns,
    with_weights,
    wrap_frame,
)


def is_lazy(X: Any) -> bool:
    return isinstance(wrap_frame(X), nw.LazyFrame)


def count_in_engine(
    X: Any,
    sample_weight: Any,
    *,
    bins: Any = None,
    missing: str = "level",
    fitted: Mapping[int, Intervals] | None = None,
) -> Records:
    """Return one weighted record per occupied cell of a lazy frame.

    Measurements are cut inside the engine, before they are counted. Their intervals are
    those of `fitted`, by position, or else are learned as `bins` asks from the rows
    that the rule `missing` keeps.
    """
    weight_column = named_weights(sample_weight, X)
    if sample_weight is not None and weight_column is None:
        raise TypeError(
            "The rows of a lazy frame have no positions, so sample_weight must be the "
            f"name of a column, not a {type(sample_weight).__name__}."
        )
    frame, names = _numbered(wrap_frame(X))
    keys = frame.collect_schema().names()
    what = f"the weight column {weight_column!r}"
    sums = [nw.len().alias("weight")]
    if weight_column is not None:
        position = find_weight_column(str(weight_column), names)
        del names[position]
        frame = _with_checked_weights(frame, keys.pop(position), what)
        sums = [nw.col("weight", "n_nan").sum(), nw.col("lowest").min()]
    if not keys:
        raise ValueError("The lazy frame has no column to count besides its weights.")
    intervals: Mapping[int, Intervals | None] = {}
    if fitted:
        frame, intervals = _apply_intervals(frame, keys, names, fitted)
    elif bins is not None:
        weighted = weight_column is not None
        frame, intervals = _learn_intervals(frame, keys, names, bins, weighted, missing)
    if intervals:
        frame = frame.with_columns(
            lazy.interval_codes(keys[position], own)
            for position, own in intervals.items()
        )
    dtypes = frame.select(keys).collect_schema().dtypes()
    for name, dtype in zip(names, dtypes, strict=True):
        if dtype.is_nested():
            raise TypeError(
                f"Column {name!r} holds values of type {dtype}, which cannot be "
                "levels. Convert the column to strings or numbers."
            )
    cells = collect(frame.group_by(keys, drop_null_keys=False).agg(sums))
    if not len(cells):
        raise ValueError("The lazy frame has 0 sample(s): at least 1 is required.")
    columns = map(read_column, names, split_columns(cells.select(keys).to_native())[1])
    labelled = list(map(_restore, columns, dtypes))
    by_name = {}
    for position, own in intervals.items():
        labelled[position] = _label_intervals(labelled[position], own)
        if own is not None:
            by_name[names[position]] = own
    records = Records(tuple(labelled), named=True, counted=True, intervals=by_name)
    weights = read_numbers(cells["weight"].to_numpy(), what)
    if weight_column is not None:
        # A bad weight replaces the sum of its cell, so that the usual check reports it.
        lowest = read_numbers(cells["lowest"].to_numpy(), what)
        weights = np.where(lowest < 0, lowest, weights)
        weights[cells["n_nan"].to_numpy() > 0] = np.nan
    return with_weights(records, weights, what)


def _learn_intervals(
    frame: Any,
    keys: Sequence[str],
    names: Sequence[str],
    bins: Any,
    weighted: bool,
    missing: str,
) -> tuple[Any, dict[int, Intervals | None]]:
    """Return the frame with its measurements as floats, and their intervals."""
    requests = read_bins(bins, names)
    wanted = {position: request.named for position, request in requests.items()}
    found = lazy.find_measurements(frame, keys, names, wanted)
    found = lazy.without_identifiers(frame, keys, found)
    if not found:
        return frame, {}
    frame = lazy.with_floats(frame, {keys[p]: kind for p, kind in found.items()})
    rows = lazy.training_rows(frame, keys, weighted, missing)
    return frame, {
        p: lazy.learn_in_engine(rows, keys[p], names[p], quantity, requests[p])
        for p, quantity in found.items()
    }


def _apply_intervals(
    frame: Any,
    keys: Sequence[str],
    names: Sequence[str],
    fitted: Mapping[int, Intervals],
) -> tuple[Any, dict[int, Intervals]]:
    """Return the frame with its measurements as floats, and the intervals that apply.

    A column of another type is counted as it is. The schema then accepts or refuses it.
    """
    wanted = {position: False for position in fitted if position < len(keys)}
    found = lazy.find_measurements(frame, keys, names, wanted)
    matching = {p: fitted[p] for p in found if found[p] == fitted[p].quantity}
    if matching:
        frame = lazy.with_floats(frame, {keys[p]: found[p] for p in matching})
    return frame, matching


def _label_intervals(column: Column, intervals: Intervals | None) -> Column:
    """Label a column whose levels are the codes that the engine computed."""
    if intervals is None:  # no training row has a value
        return Column(column.name, (None,), np.zeros_like(column.codes))
    codes = np.array(column.levels)
    codes[codes < 0] = len(intervals.labels)
    return intervals.column(column.name, codes[column.codes])


def _numbered(frame: Any) -> tuple[Any, list[str]]:
    """Rename the columns to neutral names. Return the frame and the original names.

    Engines give a meaning to dots, stars and case in a name, and some allow the same
    name twice. Any collation of a text column is removed too. Under a case-insensitive
    collation, different spellings would be merged into one group.
    """
    native, engine = frame.to_native(), frame.implementation
    has_columns = engine.is_duckdb() or engine.is_spark_like()
    labels = native.columns if has_columns else frame.collect_schema().names()
    names = list(check_names(labels))
    keys = [f"skcontingency_{position}" for position in range(len(names))]
    if engine.is_duckdb():
        aliases = (
            f"#{number}::VARCHAR COLLATE C AS {key}"
            if kind.id == "varchar"
            else f"#{number} AS {key}"
            for number, (key, kind) in enumerate(
                zip(keys, native.types, strict=True), 1
            )
        )
        return nw.from_native(native.project(", ".join(aliases))), names
    if engine.is_spark_like():
        aliases = (
            f"collate({key}, 'UTF8_BINARY') AS {key}" if " collate " in kind else key
            for key, (_, kind) in zip(keys, native.dtypes, strict=True)
        )
        return nw.from_native(native.toDF(*keys).selectExpr(*aliases)), names
    return frame.rename(dict(zip(labels, keys, strict=True))), names


def _restore(column: Column, dtype: Any) -> Column:
    """Restore the declared order of an Enum column, which collecting may lose."""
    if column.n_declared or not isinstance(dtype, nw.Enum):
        return column
    values = label_array(column.levels)[column.codes]
    return read_column(column.name, values, dtype.categories)


def _with_checked_weights(frame: Any, key: str, what: str) -> Any:
    """Add the columns that still reveal a bad weight after the group-by.

    A sum skips nulls and can hide a negative value. Each group therefore also gets its
    lowest weight and its number of missing weights.
    """
    dtype = frame.collect_schema()[key]
    if not (dtype.is_numeric() or dtype == nw.Boolean):
        raise TypeError(
            f"{what} must hold real numbers, but its type is {dtype}. Cast it in "
            "the engine."
        )
    weight = nw.col(key).cast(nw.Float64)
    absent = weight.is_null() | weight.fill_null(0.0).is_nan()
    return frame.with_columns(weight=weight, lowest=weight, n_nan=absent.cast(nw.Int64))
