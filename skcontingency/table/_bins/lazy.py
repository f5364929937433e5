"""Cut the measurements of a lazy frame inside its engine.

The edges are the same exact quantiles as in memory. They are found by histograms, so
only a few thousand rows of totals ever leave the engine.
"""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import and_
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..._typing import Floats
from .intervals import Intervals
from .learn import refuse_to_cut
from .measurement import (
    FIRST_DAY,
    LARGEST_EXACT_INTEGER,
    LAST_DAY,
    ZONED,
    Quantity,
    read_measurement,
    to_floats,
)
from .quantiles import straddling
from .request import ColumnRequest, QuantileRule

# Each pass over the data divides a range of values into this many buckets.
_BUCKETS = 4096


def find_measurements(
    frame: Any, keys: Sequence[str], names: Sequence[str], wanted: Mapping[int, bool]
) -> dict[int, Quantity]:
    """Return the quantity of each wanted column that is a measurement.

    `wanted` tells for each position whether the column has to be one.
    """
    schema = frame.collect_schema()
    found: dict[int, Quantity] = {}
    for position, required in wanted.items():
        dtype = schema[keys[position]]
        if dtype.is_numeric():
            found[position] = "numbers"
        elif dtype in (nw.Date, nw.Datetime):
            found[position] = ZONED if getattr(dtype, "time_zone", None) else "dates"
        elif dtype == nw.Duration or _is_spark_duration(frame, keys[position]):
            found[position] = "durations"
        elif required:
            raise refuse_to_cut(names[position], f"values of type {dtype}")
    return found


def without_identifiers(
    frame: Any, keys: Sequence[str], found: Mapping[int, Quantity]
) -> dict[int, Quantity]:
    """Leave out the columns of integers that are too large to be floats."""
    schema = frame.collect_schema()
    wide = (nw.Int64, nw.UInt64, nw.Int128, nw.UInt128)
    suspects = [keys[p] for p in found if schema[keys[p]] in wide]
    if not suspects:
        return dict(found)
    sizes = collect(frame.select(nw.col(*suspects).cast(nw.Float64).abs().max()))
    largest = {key: _as_array(sizes[key])[0] for key in suspects}
    return {
        position: quantity
        for position, quantity in found.items()
        if not largest.get(keys[position], 0) > LARGEST_EXACT_INTEGER
    }


def with_floats(frame: Any, quantities: Mapping[str, Quantity]) -> Any:
    """Convert measurements to the floats of `Measurement`, with nulls for NaN."""
    times = {key: kind for key, kind in quantities.items() if kind != "numbers"}
    if times:
        frame = _with_microseconds(frame, times)
    frame = frame.with_columns(nw.col(*quantities).cast(nw.Float64))
    return frame.with_columns(
        nw.when(~is_absent(key)).then(nw.col(key)).alias(key) for key in quantities
    )


def is_absent(key: str) -> nw.Expr:
    """Mark the nulls and NaN of a column of floats."""
    return nw.col(key).is_null() | nw.col(key).fill_null(0.0).is_nan()


def training_rows(frame: Any, keys: Sequence[str], weighted: bool, missing: str) -> Any:
    """Return the rows that the edges are learned from, with a column of weights."""
    if weighted:
        # Bad weights are refused when the rows are counted.
        frame = frame.filter((nw.col("weight") > 0) & (nw.col("weight") < np.inf))
    else:
        frame = frame.with_columns(weight=nw.lit(1.0))
    if missing == "drop":
        schema = frame.collect_schema()
        absent = [
            is_absent(key) if schema[key].is_float() else nw.col(key).is_null()
            for key in keys
        ]
        frame = frame.filter(reduce(and_, [~mask for mask in absent]))
    return frame


def learn_in_engine(
    rows: Any, key: str, name: str, quantity: Quantity, request: ColumnRequest
) -> Intervals | None:
    """Return the intervals of one column, or None if it has no value."""
    if request.rule is None:
        return Intervals.from_edges(name, quantity, request.edges)
    present = rows.filter(~nw.col(key).is_null())
    values, weights = _sketch(present.select("weight", value=key), request.rule)
    if not len(values):
        return None
    return Intervals.learn(quantity, values, weights, request.rule)


def interval_codes(key: str, intervals: Intervals | None) -> nw.Expr:
    """Return the expression for `Intervals.codes`, with -1 for a missing value."""
    missing = nw.col(key).is_null().cast(nw.Int32)
    cuts = [] if intervals is None else intervals.cuts.tolist()
    # The code of a value is the number of cuts that it has reached. Every cut is finite
    # or +inf, so a missing value that is replaced by -inf reaches none.
    value = nw.col(key).fill_null(-np.inf)
    reached = [(value >= cut).cast(nw.Int32) for cut in cuts]
    return _add([missing * -1, *reached]).alias(key)


def _add(terms: Sequence[nw.Expr]) -> nw.Expr:
    """Add expressions in a balanced tree, because engines limit the depth of one."""
    if len(terms) == 1:
        return terms[0]
    middle = len(terms) // 2
    return _add(terms[:middle]) + _add(terms[middle:])


def collect(frame: Any) -> Any:
    """Run a query. Polars is asked to stream, or it would first read every row."""
    if not frame.implementation.is_polars():
        return frame.collect()
    version = frame.implementation.to_native_namespace().__version__
    # This is the first version that accepts engine="streaming", and whose streaming
    # group-by gives the same groups as the one in memory.
    streams = tuple(map(int, version.split(".")[:2])) >= (1, 26)
    return frame.collect(engine="streaming") if streams else frame.collect()


def _sketch(rows: Any, rule: QuantileRule) -> tuple[Floats, Floats]:
    """Return sorted values and weights that give the same intervals as all the rows.

    The values are grouped into buckets, each with its lowest value, its highest value
    and its weight. A bucket that holds a quantile is divided again, until it holds a
    single value. The other buckets stay coarse, because no cut can fall inside them.
    """
    value = nw.col("value")
    # Each infinity gets a bucket of its own, so that the other ranges are finite.
    side = (value == np.inf).cast(nw.Int32) - (value == -np.inf).cast(nw.Int32)
    buckets = _group(rows, side)
    while len(buckets):
        low, high, weights = buckets.T
        # While there are few buckets, the column may still have few distinct values.
        undecided = np.full(len(buckets), len(buckets) <= rule.max_kept)
        undecided[straddling(weights, rule.n_intervals)] = True
        undecided &= low < high
        if not undecided.any():
            # A coarse bucket is listed by its lowest value. The highest finite value is
            # the last edge, so it is listed too, with no weight of its own.
            finite = np.flatnonzero(np.isfinite(high))
            if len(finite) and low[last := finite[-1]] < high[last]:
                low = np.insert(low, last + 1, high[last])
                weights = np.insert(weights, last + 1, 0)
            return low, weights
        finer = _divide(rows, low[undecided], high[undecided])
        buckets = np.vstack([buckets[~undecided], finer])
        buckets = buckets[np.argsort(buckets[:, 0])]
    return np.empty(0), np.empty(0)


def _divide(rows: Any, lows: Floats, highs: Floats) -> Floats:
    """Divide each of some ranges of values into buckets of equal width."""
    value = nw.col("value")
    inside, numbers = [], []
    for low, high in zip(lows.tolist(), highs.tolist(), strict=True):
        # The width of a range can overflow, but half of it cannot.
        scale = 0.5 if high - low == np.inf else 1.0
        width = high * scale - low * scale
        share = (value.clip(low, high) * scale - low * scale) / width
        inside.append(value.is_between(low, high))
        numbers.append(
            (share * _BUCKETS).cast(nw.Int64) + (value >= low).cast(nw.Int64)
        )
    # A value is clipped to the top of each range below it, and to the bottom of each
    # range above it. The sum therefore numbers the buckets of all the ranges in order.
    kept = rows.filter(nw.any_horizontal(*inside, ignore_nulls=True))
    return _group(kept, _add(numbers))


def _group(rows: Any, bucket: nw.Expr) -> Floats:
    """Return the lowest value, highest value and weight of each bucket, in order."""
    value = nw.col("value")
    grouped = rows.with_columns(bucket=bucket, low=value, high=value).group_by("bucket")
    sums = nw.col("low").min(), nw.col("high").max(), nw.col("weight").sum()
    found = collect(grouped.agg(*sums))
    buckets = np.column_stack([_as_array(found[c]) for c in ("low", "high", "weight")])
    return buckets[np.argsort(buckets[:, 0])]


def _as_array(series: Any) -> Floats:
    return np.array(series.fill_null(np.nan).to_list(), dtype=float)


def _is_spark_duration(frame: Any, key: str) -> bool:
    if not frame.implementation.is_spark_like():
        return False
    return dict(frame.to_native().dtypes)[key] == "interval day to second"


def _with_microseconds(frame: Any, times: Mapping[str, Quantity]) -> Any:
    """Convert dates and durations to microseconds, which each engine does its way."""
    engine = frame.implementation
    native = frame.to_native()
    if engine.is_duckdb():
        first, last = to_floats(np.array([FIRST_DAY, LAST_DAY], "M8[D]")).astype(int)
        # As in memory, an infinite date counts as the first or the last real one.
        of_date = (
            f"CASE WHEN {{0}} < '{FIRST_DAY}' THEN {first} "
            f"WHEN {{0}} > '{LAST_DAY}' THEN {last} ELSE epoch_us({{0}}) END AS {{0}}"
        )
        replaced = ", ".join(
            f"epoch_us({key}) AS {key}" if kind == "durations" else of_date.format(key)
            for key, kind in times.items()
        )
        return nw.from_native(native.project(f"* REPLACE ({replaced})"))
    if engine.is_spark_like():
        templates = {
            ZONED: "unix_micros({0})",
            "dates": "timestampdiff(MICROSECOND, TIMESTAMP_NTZ '1970-01-01 00:00:00', "
            "CAST({0} AS TIMESTAMP_NTZ))",
            "durations": "CAST({0} AS DECIMAL(24, 6)) * 1000000",
        }
        columns = [
            f"{templates[times[key]].format(key)} AS {key}" if key in times else key
            for key in native.columns
        ]
        return nw.from_native(native.selectExpr(*columns))
    if engine.is_polars():
        col = engine.to_native_namespace().col
        converted = [
            col(key).dt.total_microseconds()
            if quantity == "durations"
            else col(key).dt.epoch("us")
            for key, quantity in times.items()
        ]
        return nw.from_native(native.with_columns(converted))
    # What remains is Dask, whose partitions are pandas frames.
    floats = {
        key: native[key].map_partitions(_partition_floats, meta=(key, "float64"))
        for key in times
    }
    return nw.from_native(native.assign(**floats))


def _partition_floats(series: Any) -> Any:
    measured = read_measurement(str(series.name), series)
    # A partition in which every value is missing may not be read as a measurement.
    values = getattr(measured, "values", np.full(len(series), np.nan))
    return type(series)(values, series.index, name=series.name)
