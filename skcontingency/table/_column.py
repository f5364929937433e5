"""Turn one column, from any library, into its levels and an integer code per row."""

from __future__ import annotations

import datetime
import reprlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._core.grouping import codes_among, group_cells
from .._typing import Bools, Ints, Labels
from ._arrow import factorize_arrow
from ._labels import extend_levels, label_array, locate, time_of_day, to_label

# Objects are looked up in blocks of this many rows, through a cache of this many slots.
_BLOCK_ROWS = 2**12
_CACHE_SLOTS = 2**15


@dataclass(frozen=True)
class Column:
    """A categorical column: its levels, and each row's position among them.

    The first `n_declared` levels were declared by the user, for example as the
    categories of a pandas column. They are kept even if no row has them.
    """

    name: str
    levels: Labels
    codes: Ints
    n_declared: int = 0

    @property
    def has_missing_level(self) -> bool:
        return None in self.levels

    def is_missing(self) -> Bools:
        return np.array([level is None for level in self.levels], bool)[self.codes]

    def compact(self) -> Column:
        """Leave out the declared levels that no row has."""
        if not self.n_declared:
            return self
        return replace(self, n_declared=0).take(np.ones(len(self.codes), dtype=bool))

    def take(self, rows: Bools) -> Column:
        """Keep the marked rows, and the levels that are declared or still occur."""
        codes = self.codes[rows]
        kept = np.bincount(codes, minlength=len(self.levels)) > 0
        kept[: self.n_declared] = True
        levels = tuple(self.levels[code] for code in np.flatnonzero(kept))
        return replace(self, levels=levels, codes=codes_among(kept, codes))


def read_column(name: str, values: Any, declared: Sequence[Any] = ()) -> Column:
    """Read a NumPy vector, a pandas Series or Index, or a narwhals Series."""
    if not declared and _is_plain_numeric(values):
        return _read_numeric(name, np.asarray(values))
    try:
        distinct, codes, own_order = _factorize(values)
        return _to_levels(name, distinct, codes, declared or own_order)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(
            f"Column {name!r} holds a value that cannot be a level "
            f"({_first_unhashable(values) or error}). Convert the column to strings "
            "or numbers."
        ) from error
    except OverflowError as error:
        raise ValueError(
            f"Column {name!r} holds a time outside the years 1 to 9999, such as "
            "'infinity'. Replace it, or convert the column to strings."
        ) from error


def _to_levels(
    name: str, distinct: list[Any], codes: Ints, declared: Sequence[Any]
) -> Column:
    """Sort the distinct values into levels, and renumber the codes to match.

    The code -1 stands for a missing value. Declared levels come first, in their order.
    """
    absent = [None] if codes.min(initial=0) < 0 else []
    labels = [*(x if type(x) is str else to_label(x) for x in distinct), *absent]
    if not len(declared) and set(map(type, labels)) <= {str, type(None)}:
        # Plain text needs no special rules for sorting or matching, so this is faster.
        found: set[Any] = set(labels)
        levels = (*sorted(found - {None}), *found & {None})
        position = dict(zip(levels, count()))
        recode = np.fromiter(map(position.__getitem__, labels), np.intp, len(labels))
        return Column(name, levels, recode.take(codes))
    for code, label in enumerate(labels):
        if isinstance(label, complex):
            raise ValueError(
                f"Complex data not supported: column {name!r} holds {label!r} at "
                f"position {np.argmax(codes == code)}. Convert it to text."
            )
    ordered = (label for label in map(to_label, declared) if label is not None)
    fixed = tuple(dict.fromkeys(ordered))
    levels = extend_levels(fixed, labels)
    return Column(name, levels, locate(labels, levels).take(codes), len(fixed))


def _first_unhashable(values: Any) -> str | None:
    """Describe the first value that cannot be hashed, for an error message."""
    rows = values.to_list() if isinstance(values, nw.Series) else values
    for row, value in enumerate(rows):
        try:
            hash(value)
        except TypeError:
            return f"{reprlib.repr(value)} at position {row}"
    return None


def _factorize(values: Any) -> tuple[list[Any], Ints, Sequence[Any]]:
    """Return the values that occur, each row's code, and any declared order."""
    if isinstance(values, np.ndarray):
        return *_factorize_numpy(values), ()
    if not isinstance(values, nw.Series):
        if hasattr(values.dtype, "pyarrow_dtype"):
            return factorize_arrow(values.array.__arrow_array__())
        return *_factorize_pandas(values), getattr(values.dtype, "categories", ())
    if values.implementation.is_pyarrow():
        return factorize_arrow(values.to_native())
    # Polars reads a name such as "^a$" as a pattern. Only an Enum declares an order.
    declared = values.dtype.categories if isinstance(values.dtype, nw.Enum) else ()
    return *_factorize_narwhals(values.alias("level")), declared


def _is_plain_numeric(values: Any) -> bool:
    dtype = values.dtype
    plain = isinstance(dtype, np.dtype) and not np.ma.isMaskedArray(values)
    return plain and dtype.kind in "iuf" and dtype.itemsize <= 8


def _read_numeric(name: str, values: np.ndarray) -> Column:
    """Read plain numbers, which NumPy already sorts in the order of levels."""
    distinct, codes = _factorize_numpy(values)
    if values.dtype.kind == "f":
        numbers = np.array(distinct)
        # Whole floats become integers and NaN becomes None. Fractions stay as they are.
        for code in np.flatnonzero(~(np.floor(numbers) < numbers)):
            distinct[code] = to_label(distinct[code])
    return Column(name, tuple(distinct), codes)


def _factorize_objects(
    values: np.ndarray, *, converted: bool = False
) -> tuple[list[Any], Ints]:
    numbering: dict[Any, int] = defaultdict(count().__next__)
    codes = _look_up(values, numbering)
    zoned = datetime.datetime in map(type, numbering) and any(
        getattr(value, "tzinfo", None) for value in numbering
    )
    if zoned and not converted:
        # When clocks go back, two different instants compare as equal. Their labels
        # do not, so the values are converted and numbered again.
        labels = label_array(list(map(to_label, values)))
        return _factorize_objects(labels, converted=True)
    return list(numbering), codes


def _look_up(objects: np.ndarray, numbering: dict[Any, int]) -> Ints:
    """Return the number that `numbering` gives to each object.

    Parsers and indexing usually make equal strings share one object. A cache from
    memory addresses to numbers therefore avoids hashing most of the rows.
    """
    codes = np.empty(len(objects), np.intp)
    n_slots = _CACHE_SLOTS if len(objects) > _BLOCK_ROWS else 1
    cached_addresses, cached_codes = np.zeros((2, n_slots), np.intp)
    for start in range(0, len(objects), _BLOCK_ROWS):
        block, found = (x[start : start + _BLOCK_ROWS] for x in (objects, codes))
        # The buffer of an object array holds the addresses of its objects.
        addresses = np.frombuffer(block.tobytes(), np.intp)
        slots = (addresses >> 4) & (n_slots - 1)  # the low 4 bits are always 0
        found[:] = cached_codes.take(slots)
        new = np.flatnonzero(cached_addresses.take(slots) != addresses)
        numbers = map(numbering.__getitem__, block[new].tolist())
        found[new] = np.fromiter(numbers, np.intp, len(new))
        cached_addresses[slots[new]] = addresses[new]
        cached_codes[slots[new]] = found[new]
    return codes


def _factorize_numpy(values: np.ndarray) -> tuple[list[Any], Ints]:
    kind = values.dtype.kind
    if np.ma.isMaskedArray(values) or kind not in "biufmMO":
        return _factorize_objects(label_array(values.tolist()))
    if kind == "O":
        return _factorize_objects(values)
    if kind in "iu" and len(values):
        # Integers in a bounded range are grouped by counting, which avoids a sort.
        low, high = int(values.min()), int(values.max())
        if high - low < 2**62 and high < 2**63:
            offsets = values.astype(np.int64) - low
            codes, members = group_cells(offsets[np.newaxis], [high - low + 1])
            return values[members].tolist(), codes
    distinct, codes = np.unique(values, return_inverse=True)
    return list(distinct) if kind in "mM" else distinct.tolist(), codes


def _factorize_pandas(values: Any) -> tuple[list[Any], Ints]:
    objects = values.dtype == object or getattr(values.dtype, "storage", "") == "python"
    if objects or values.dtype == np.float16:
        # pandas compares Python strings only as far as their first NUL.
        return _factorize_numpy(np.asarray(values))
    codes, distinct = values.factorize()
    return distinct.tolist(), codes


def _factorize_narwhals(series: nw.Series[Any]) -> tuple[list[Any], Ints]:
    nulls = series.is_null().to_numpy()
    if nulls.all():
        return [], np.full(len(series), -1)
    # Nulls are removed first. Otherwise integers would be converted to floats.
    present = series.drop_nulls()
    dtype = series.dtype
    naive_time = dtype in (nw.Date, nw.Datetime, nw.Duration) and not getattr(
        dtype, "time_zone", None
    )
    native_integer = dtype.is_integer() and dtype not in (nw.Int128, nw.UInt128)
    if native_integer or dtype.is_float() or dtype == nw.Boolean or naive_time:
        values = present.to_numpy()
        days = dtype == nw.Date
        distinct, found = _factorize_numpy(values.astype("M8[D]") if days else values)
    elif dtype in (nw.String, nw.Categorical, nw.Enum):
        present = present.cast(nw.String)
        distinct = present.unique().to_list()
        numbers = list(range(len(distinct)))
        found = present.replace_strict(
            distinct, numbers, return_dtype=nw.Int32
        ).to_numpy()
    elif dtype == nw.Time and present.implementation.is_polars():
        # Polars stores a time of day as nanoseconds since midnight.
        numbers, found = _factorize_numpy(present.cast(nw.Int64).to_numpy())
        distinct = list(map(time_of_day, numbers))
    elif (
        getattr(dtype, "time_unit", None) == "ns"
        and (present.dt.nanosecond() % 1000).max()
    ):
        # Python's datetime would lose the nanoseconds, so Arrow reads these values.
        distinct, found, _ = factorize_arrow(present.to_arrow())
    else:
        distinct, found = _factorize_objects(label_array(present.to_list()))
    codes = np.full(len(series), -1)
    codes[~nulls] = found
    return distinct, codes
