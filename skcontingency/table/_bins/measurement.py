"""Read a column of numbers, dates or durations as plain floats.

Dates are microseconds since 1970, in UTC if they have a time zone. Durations are
microseconds too. A missing value is NaN.
"""

from __future__ import annotations

import datetime
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import narwhals.stable.v2 as nw
import numpy as np

from ..._typing import Bools, Floats
from .._column import Column, read_column

Quantity = Literal["numbers", "dates", "dates with a time zone", "durations"]
ZONED: Quantity = "dates with a time zone"

_QUANTITY_OF_DTYPE: dict[str, Quantity] = {
    "i": "numbers",
    "u": "numbers",
    "f": "numbers",
    "M": "dates",
    "m": "durations",
}
# Floats cannot tell larger integers apart. Such values are identifiers in practice.
LARGEST_EXACT_INTEGER = 2**53
FIRST_DAY, LAST_DAY = "0001-01-01", "9999-12-31"


@dataclass(frozen=True)
class Measurement(Column):
    """A column that has not been cut into intervals yet.

    Its levels and codes say only whether a value is missing. The rules for missing
    values can therefore treat it like any other column.
    """

    values: Floats = field(kw_only=True)
    quantity: Quantity = field(kw_only=True)

    @classmethod
    def of(cls, name: str, values: Floats, quantity: Quantity) -> Measurement:
        missing = np.isnan(values)
        levels = ("measured", None) if missing.any() else ("measured",)
        codes = missing.view(np.int8)
        return cls(name, levels, codes, 1, values=values, quantity=quantity)

    def take(self, rows: Bools) -> Measurement:
        return self.of(self.name, self.values[rows], self.quantity)


def read_measurement(name: str, vector: Any) -> Column:
    """Return a `Measurement` if `vector` is one, and otherwise a column of labels."""
    # Listing the distinct values as Python objects is slow, so arrays skip that step.
    array, zoned = _as_plain_array(vector)
    if array is not None and not _has_huge_integers(array):
        quantity = ZONED if zoned else _QUANTITY_OF_DTYPE[array.dtype.kind]
        return Measurement.of(name, to_floats(array), quantity)
    column = read_column(name, vector)
    if _is_categorical(vector) or column.n_declared:
        return column
    return measure_levels(column) or column


def measure_levels(column: Column) -> Measurement | None:
    """Convert a column of labels, if all its labels are of one quantity."""
    present = [level for level in column.levels if level is not None]
    quantities = set(map(quantity_of, present))
    if len(quantities) != 1 or (quantity := quantities.pop()) is None:
        return None
    by_level = np.array([to_float(level) for level in column.levels])
    return Measurement.of(column.name, by_level[column.codes], quantity)


def quantity_of(label: Any) -> Quantity | None:
    """Return what a label measures, or None if it is not a measurement."""
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return "durations"
    if isinstance(label, datetime.date | np.datetime64):
        return ZONED if getattr(label, "tzinfo", None) else "dates"
    if isinstance(label, bool) or not isinstance(label, Real | Decimal):
        return None
    if isinstance(label, int) and abs(label) > LARGEST_EXACT_INTEGER:
        return None
    return "numbers"


def to_float(label: Any) -> float:
    """Return one number, date or duration as a float."""
    if label is None:
        return np.nan
    quantity = quantity_of(label)
    if quantity == "numbers":
        return float(label)
    if quantity == ZONED:
        label = label.astimezone(datetime.UTC).replace(tzinfo=None)
    if isinstance(label, np.datetime64):
        return float(to_floats(np.array([label]))[0])
    dtype = "m8[us]" if quantity == "durations" else "M8[us]"
    return float(to_floats(np.array([label], dtype))[0])


def to_floats(array: np.ndarray) -> Floats:
    """Return a NumPy array of numbers, dates or durations as floats."""
    if array.dtype.kind not in "mM":
        return array.astype(np.float64, copy=False)
    if array.dtype in ("M8[D]", "M8[s]", "M8[ms]", "M8[us]"):
        # Databases store an "infinity" that would overflow, so it becomes a real date.
        first, last = np.array([FIRST_DAY, LAST_DAY], array.dtype)
        array = array.clip(first, last)
    microseconds = array.astype(f"{array.dtype.kind}8[us]").view(np.int64)
    return np.where(np.isnat(array), np.nan, microseconds)


def from_floats(values: Floats, quantity: Quantity) -> np.ndarray:
    """Undo `to_floats`. Dates with a time zone come back in UTC, without the zone."""
    if quantity == "numbers":
        return values.copy()
    dtype = "m8[us]" if quantity == "durations" else "M8[us]"
    return values.astype(np.int64).view(dtype)


def _as_plain_array(vector: Any) -> tuple[np.ndarray | None, bool]:
    """Return a vector as a NumPy array of numbers or times, if its type is one.

    The second result tells whether the values are dates with a time zone.
    """
    if np.ma.isMaskedArray(vector):
        return None, False
    if isinstance(vector.dtype, np.dtype):
        usable = vector.dtype.kind in _QUANTITY_OF_DTYPE
        return (np.asarray(vector) if usable else None), False

    series = nw.from_native(vector, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return None, False
    dtype = series.dtype
    zoned = bool(getattr(dtype, "time_zone", None))
    if zoned:
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    elif dtype not in (nw.Date, nw.Datetime, nw.Duration):
        # Integers with nulls would be converted to floats, which rounds the huge ones.
        whole = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
        if not (dtype.is_float() or (whole and not series.null_count())):
            return None, False
    array = series.to_numpy()
    return (array if array.dtype.kind in _QUANTITY_OF_DTYPE else None), zoned


def _has_huge_integers(array: np.ndarray) -> bool:
    if array.dtype.kind not in "iu":
        return False
    return max(-int(array.min()), int(array.max())) > LARGEST_EXACT_INTEGER


def _is_categorical(vector: Any) -> bool:
    """Tell whether a column has a categorical type, even one that declares no order."""
    native = vector.to_native() if isinstance(vector, nw.Series) else vector
    arrow_type = getattr(native, "type", None) or native.dtype
    return str(arrow_type).startswith("dictionary")
