"""Count a lazy frame in its own engine, and bring back only the occupied cells."""

from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ._column import Column, read_column
from ._labels import check_names, label_array
from ._numbers import bad_count_error, check_total, read_numbers
from ._records import Records, find_weight_column, read_records, wrap_frame


def is_lazy(X: Any) -> bool:
    return isinstance(wrap_frame(X), nw.LazyFrame)


def count_in_engine(X: Any, sample_weight: Any) -> Records:
    """Return one weighted record per occupied cell of a lazy frame."""
    if not (sample_weight is None or isinstance(sample_weight, str)):
        raise TypeError(
            "The rows of a lazy frame have no positions, so sample_weight must be the "
            f"name of a column, not a {type(sample_weight).__name__}."
        )
    frame = wrap_frame(X)
    names = list(check_names(frame.collect_schema().names()))
    keys = [f"skcontingency_{position}" for position in range(len(names))]
    frame = _with_names(frame, keys)
    what = f"the weight column {sample_weight!r}"
    sums = [nw.len().alias("weight")]
    if sample_weight is not None:
        position = find_weight_column(sample_weight, names)
        del names[position]
        frame = _with_checked_weights(frame, keys.pop(position), what)
        sums = [nw.col("weight", "n_nan").sum(), nw.col("lowest").min()]
    if not keys:
        raise ValueError("The lazy frame has no column to count besides its weights.")
    # Polars would otherwise read every row into memory first.
    options = {"engine": "streaming"} if frame.implementation.is_polars() else {}
    cells = frame.group_by(keys, drop_null_keys=False).agg(sums).collect(**options)
    records = read_records(cells.select(keys).to_native())
    weights = read_numbers(cells["weight"].to_numpy(), what)
    if sample_weight is not None:
        lowest = np.where(
            cells["n_nan"].to_numpy() > 0, np.nan, cells["lowest"].to_numpy()
        )
        worst = np.where(lowest >= 0, weights, lowest)
        for row in np.flatnonzero(~np.isfinite(worst) | (worst < 0))[:1]:
            cell = tuple(c.levels[c.codes[row]] for c in records.columns)
            raise bad_count_error(what, worst[row], f"in cell {cell}")
        check_total(weights, what)
    dtypes = frame.select(keys).collect_schema().dtypes()
    return Records(tuple(map(_restore, records.columns, names, dtypes)), weights, True)


def _with_names(frame: Any, keys: list[str]) -> Any:
    """Rename by position, since engines read dots, stars and case in names."""
    native, engine = frame.to_native(), frame.implementation
    if engine.is_duckdb():
        aliases = (f"#{number} AS {key}" for number, key in enumerate(keys, start=1))
        return nw.from_native(native.project(", ".join(aliases)))
    if engine.is_spark_like():
        return nw.from_native(native.toDF(*keys))
    return frame.rename(dict(zip(frame.collect_schema().names(), keys, strict=True)))


def _restore(column: Column, name: str, dtype: Any) -> Column:
    """Give back a column's name, and the declared order that collecting may lose."""
    if column.n_declared or not isinstance(dtype, nw.Enum):
        return replace(column, name=name)
    values = label_array(column.levels)[column.codes]
    return read_column(name, values, dtype.categories)


def _with_checked_weights(frame: Any, key: str, what: str) -> Any:
    """Add what shows a bad weight after summing, which skips nulls and hides signs."""
    dtype = frame.collect_schema()[key]
    if not (dtype.is_numeric() or dtype == nw.Boolean):
        raise TypeError(f"{what} must hold real numbers, but its type is {dtype}.")
    weight = nw.col(key).cast(nw.Float64)
    absent = weight.is_null() | weight.fill_null(0.0).is_nan()
    return frame.with_columns(weight=weight, lowest=weight, n_nan=absent.cast(nw.Int64))
