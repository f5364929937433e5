"""What makes two values the same level, and how levels are ordered.

A label is a plain Python value, whatever container it came from. Missing is None.
"""

import datetime
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import compress, count, repeat
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._core.text import quote
from .._typing import Bools, Ints, Labels, Mode
from .._warn import warn
from ..exceptions import SuspiciousInputWarning


def to_label(value: Any) -> Any:
    """Return the plain Python form of a value."""
    if type(value) in (str, int, bool):
        return value
    if hasattr(value, "asm8") and getattr(value, "tzinfo", None) is None:
        value = value.asm8  # pandas' Timestamp, Timedelta and NaT
    if isinstance(value, np.datetime64 | np.timedelta64):
        if np.isnat(value):
            return None
        unit = "D" if value.dtype == "M8[D]" else "us"
        coarse = value.astype(f"{value.dtype.kind}8[{unit}]")
        # For a time that Python's types cannot hold, NumPy gives a bare integer.
        fits = coarse == value and not isinstance(coarse.item(), int)
        return coarse.item() if fits else value
    if isinstance(value, np.generic):
        value = value.item()
    if type(value) is datetime.datetime and value.tzinfo is not None:
        # Within one time zone Python compares wall-clock times, so the two 02:30 of the
        # night when clocks go back are equal. A fixed offset keeps them apart.
        offset = value.utcoffset()
        if (
            offset is not None
            and offset != value.replace(fold=1 - value.fold).utcoffset()
        ):
            return value.replace(tzinfo=datetime.timezone(offset), fold=0)
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    try:
        return None if value != value else value
    except TypeError:  # pandas.NA has no truth value
        return None


def time_of_day(nanoseconds: int) -> datetime.time | str:
    """Return the label of a time of day. It is text if it needs nanoseconds."""
    microseconds, rest = divmod(nanoseconds, 1000)
    since_midnight = datetime.timedelta(microseconds=microseconds)
    time = (datetime.datetime.min + since_midnight).time()
    return f"{time.isoformat('microseconds')}{rest:03}" if rest else time


def match_key(label: Any) -> Any:
    """Return the key by which two labels are compared.

    A date equals its midnight, and times in different zones are compared in UTC.
    """
    if not isinstance(label, datetime.date):
        return label
    if not isinstance(label, datetime.datetime):
        return datetime.datetime(label.year, label.month, label.day)
    return label.astimezone(datetime.UTC) if label.tzinfo else label


def _sort_key(label: Any) -> tuple[int, str, Any]:
    """Return a key that orders labels of different types among each other."""
    if label is None:
        return 3, "", 0
    if isinstance(label, str):
        return 1, "", label
    if isinstance(label, Real | Decimal):
        return 0, "", label
    key = match_key(label)
    rest = 0
    if isinstance(key, np.datetime64) and key.dtype != "M8[ns]":
        # The year is outside Python's range, as in a database's "infinity".
        rest = int(key.astype(int))
        key = datetime.datetime.max if rest > 0 else datetime.datetime.min
    elif isinstance(key, np.datetime64 | np.timedelta64):  # finer than a microsecond
        coarse = key.astype(f"{key.dtype.kind}8[us]")
        rest = int((key - coarse).astype(int))
        key = coarse.item()
    if isinstance(key, datetime.datetime | datetime.timedelta):
        return 2, "timedelta" if hasattr(key, "days") else "datetime", (key, rest)
    return 2, type(key).__name__, key


def sort_labels(labels: Iterable[Any]) -> Labels:
    """Return the distinct labels: numbers, then text, then the rest, missing last."""
    distinct = list({match_key(label): label for label in labels}.values())
    try:
        return tuple(sorted(distinct, key=_sort_key))
    except TypeError:
        return tuple(sorted(distinct, key=lambda x: (_sort_key(x)[:2], repr(x))))


def extend_levels(levels: Labels, labels: Iterable[Any]) -> Labels:
    """Keep the order of `levels`, and add any other labels, with missing last."""
    known = set(map(match_key, levels))
    others = sort_labels(label for label in labels if match_key(label) not in known)
    return tuple(sorted(levels + others, key=lambda label: label is None))


def unite_levels(first: Labels, second: Labels) -> Labels:
    """Return the union of two sets of levels.

    It is sorted if both sets are. Otherwise their declared order is kept.
    """
    if first == second:
        return first
    if first == sort_labels(first) and second == sort_labels(second):
        return sort_labels(first + second)
    known = set(map(match_key, first))
    others = tuple(label for label in second if match_key(label) not in known)
    return extend_levels(first + others, ())


class LevelIndex:
    """A lookup from labels to their codes. Only the levels marked in `seen` count."""

    def __init__(self, levels: Labels, seen: Bools | None = None) -> None:
        pairs: Iterable[tuple[Any, int]] = zip(map(match_key, levels), count())
        self._codes = dict(pairs if seen is None else compress(pairs, seen.tolist()))
        self._n_levels = len(levels)

    def locate(self, labels: Sequence[Any]) -> Ints:
        """Return the code of each label, or the number of levels if it is absent."""
        found = map(self._codes.get, map(match_key, labels), repeat(self._n_levels))
        return np.fromiter(found, dtype=np.intp, count=len(labels))


def locate(labels: Sequence[Any], levels: Labels) -> Ints:
    """Return the code of each label among `levels`, or ``len(levels)`` if absent."""
    return LevelIndex(levels).locate(labels)


def label_array(labels: Sequence[Any]) -> np.ndarray:
    """Return labels as a 1-D object array, even if they are tuples."""
    return np.fromiter(labels, dtype=object, count=len(labels))


def default_names(n_modes: int) -> tuple[str, ...]:
    return tuple(f"x{mode}" for mode in range(n_modes))


def check_names(names: Iterable[Any]) -> tuple[str, ...]:
    """Return the names of the modes as distinct strings."""
    texts = tuple(map(str, names))
    if len(set(texts)) < len(texts):
        repeated = sorted({name for name in texts if texts.count(name) > 1})
        raise ValueError(
            f"Duplicate column name {quote(repeated)}. Rename the columns so that "
            "each has its own name."
        )
    return texts


def find_mode(mode: Mode, names: Sequence[str]) -> int:
    """Return the position of a mode given by name or by position."""
    if isinstance(mode, str):
        if mode in names:
            return names.index(mode)
    elif isinstance(mode, bool) or not isinstance(mode, Integral):
        raise TypeError(f"A mode is a name or a position, got {mode!r}.")
    elif -len(names) <= mode < len(names):
        position = int(mode) % len(names)
        if str(mode) in names and names[position] != str(mode):
            warn(
                f"The mode {mode} is read as a position, which is that of the column "
                f"{names[position]!r}. For the column labelled {mode}, write "
                f"{str(mode)!r}.",
                SuspiciousInputWarning,
            )
        return position
    raise ValueError(
        f"There is no mode {mode!r}. Use one of {quote(names, 20)}, or a position "
        f"from 0 to {len(names) - 1}."
    )


def find_modes(modes: Mode | Iterable[Mode], names: Sequence[str]) -> tuple[int, ...]:
    """Return the positions of one mode or of several distinct ones."""
    if isinstance(modes, str) or not isinstance(modes, Iterable):
        modes = [modes]
    found = tuple(find_mode(mode, names) for mode in modes)
    for position in found:
        if found.count(position) > 1:
            raise ValueError(f"Mode {names[position]!r} is given twice; give it once.")
    return found
