"""The three ways to turn a column into attributes: binary, nominal and interval.

Each class has the same three methods. `flag_names` names the flags of the column,
`code` gives the flag of each label, and `unknown` lists labels that `fit` did not see.
"""

from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from decimal import Context as Precision
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._core.stored import Stored
from .._core.text import label_texts
from .._typing import Ints, Labels
from ..table._bins.measurement import (
    ZONED,
    Quantity,
    from_floats,
    quantity_of,
    to_float,
)
from ..table._column import Column
from ..table._labels import LevelIndex

SCALINGS = ("auto", "mixed", "binary", "nominal", "interval")


@dataclass(frozen=True)
class Binary(Stored):
    """A column with a flag for non-zero values, and one for missing values if seen."""

    name: str
    has_missing: bool = False

    def flag_names(self) -> list[str]:
        if self.has_missing:
            return [self.name, f"{self.name} is missing"]
        return [self.name]

    def code(self, labels: Labels) -> Ints:
        """Return the flag of each label, or -1."""
        _check_numbers(self.name, labels, "binary")
        codes = np.array([0 if label else -1 for label in labels])
        if self.has_missing and None in labels:
            codes[labels.index(None)] = 1
        return codes

    def unknown(self, labels: Labels) -> list[Any]:
        return [None] if None in labels and not self.has_missing else []


@dataclass(frozen=True)
class Nominal(Stored):
    """A column with one flag for each level."""

    name: str
    levels: Labels

    def flag_names(self) -> list[str]:
        texts = label_texts(self.levels)
        return [
            f"{self.name} is missing" if level is None else f"{self.name} = {text}"
            for level, text in zip(self.levels, texts, strict=True)
        ]

    def code(self, labels: Labels) -> Ints:
        """Return the flag of each label, or -1."""
        codes = self._index.locate(labels)
        return np.where(codes < len(self.levels), codes, -1)

    @cached_property
    def _index(self) -> LevelIndex:
        return LevelIndex(self.levels)

    def unknown(self, labels: Labels) -> list[Any]:
        return [labels[code] for code in np.flatnonzero(self.code(labels) < 0)]


@dataclass(frozen=True)
class Interval(Stored):
    """A numeric column, with attributes "at least v" and "at most v".

    v runs over `values`, the sorted values seen in the fit. Each of the two chains of
    attributes is stored as a grade. A missing value has grade 0 in both, and a flag of
    its own.
    """

    name: str
    values: np.ndarray
    has_missing: bool

    @property
    def unit(self) -> float:
        """The weight of one grade. The two grades of a seen value weigh 1 together."""
        return 1 / (len(self.values) + 1)

    def flag_names(self) -> list[str]:
        return [f"{self.name} is missing"] if self.has_missing else []

    def code(self, labels: Labels) -> Ints:
        """Return the flag of each label, or -1."""
        codes = np.full(len(labels), -1)
        if self.has_missing and None in labels:
            codes[labels.index(None)] = 0
        return codes

    def grade(self, labels: Labels) -> Ints:
        """Count the values seen at or below, and at or above, each label."""
        values = self._measure(tuple(label for label in labels if label is not None))
        # A missing value is always the last label, so it keeps its grades of 0.
        grades = np.zeros((2, len(labels)), np.intp)
        grades[0, : len(values)] = self.values.searchsorted(values, "right")
        grades[1, : len(values)] = len(self.values) - self.values.searchsorted(values)
        return grades

    def _measure(self, labels: Labels) -> np.ndarray:
        """Return labels as numbers that can be compared with `values`."""
        _check_numbers(self.name, labels, "interval")
        return np.array(labels)

    def unknown(self, labels: Labels) -> list[Any]:
        return [None] if None in labels and not self.has_missing else []

    def condition(self, from_below: int, from_above: int, exact: bool = False) -> str:
        """Return the interval that two grades stand for, as text.

        A grade of 0 sets no bound. The bounds are rounded, but select the same values
        among those seen in the fit. With `exact`, they are not rounded.
        """
        name = self.name
        low = from_below - 1
        high = len(self.values) - from_above
        # A single bound at the smallest or largest value admits every value seen.
        if from_below + from_above == 1 and not exact:
            return f"{name} is not missing"
        bound = self._exact_bound if exact else self._bound
        if not from_above:
            return f"{name} >= {bound(low, -1)}"
        if not from_below:
            return f"{name} <= {bound(high, 1)}"
        if low == high:
            return f"{name} = {self._value_text(low, exact)}"
        return f"{bound(low, -1)} <= {name} <= {bound(high, 1)}"

    def _value_text(self, rank: int, exact: bool) -> str:
        return f"{_decimal(self.values[rank], exact):g}"

    def _exact_bound(self, rank: int, side: int) -> str:
        return self._value_text(rank, exact=True)

    def _bound(self, rank: int, side: int) -> str:
        """Round a bound outwards, but never as far as the next value seen.

        `side` is -1 for a lower bound and 1 for an upper bound.
        """
        exact = _decimal(self.values[rank])
        inner = 0 <= rank + side < len(self.values)
        beyond = _decimal(self.values[rank + side]) if inner else side * Decimal("inf")
        rounding = ROUND_FLOOR if side < 0 else ROUND_CEILING
        # Try five significant digits or the whole integer part, and then more.
        for digits in range(max(5, exact.adjusted() + 1), 17):
            rounded = Precision(digits, rounding).plus(exact)
            if rounded * side < beyond * side:
                return f"{rounded:g}"
        return f"{exact:g}"


@dataclass(frozen=True)
class TimeInterval(Interval):
    """An interval column of dates or durations. Its `values` are microseconds."""

    quantity: Quantity

    def _measure(self, labels: Labels) -> np.ndarray:
        for label in labels:
            if quantity_of(label) != self.quantity:
                raise ValueError(
                    f"Column {self.name!r} held {self.quantity} in fit, but it now "
                    f"holds {label!r}. Convert the whole column to {self.quantity}."
                )
        return np.array([to_float(label) for label in labels])

    @cached_property
    def _time_unit(self) -> Any:
        """The coarsest unit in which every date of the fit can be printed exactly."""
        times = from_floats(self.values, self.quantity)
        for unit in ("D", "m", "s"):
            if (times.astype(f"M8[{unit}]") == times).all():
                return unit
        return "us"

    def _value_text(self, rank: int, exact: bool) -> str:
        time = from_floats(self.values[[rank]], self.quantity)[0]
        if self.quantity == "durations":
            return str(time.item()).removesuffix(", 0:00:00")
        text = str(np.datetime_as_string(time, self._time_unit)).replace("T", " ")
        return f"{text} UTC" if self.quantity == ZONED else text

    def _bound(self, rank: int, side: int) -> str:
        return self._exact_bound(rank, side)


def _decimal(value: Any, exact: bool = False) -> Decimal:
    """Return the shortest decimal form of a number.

    Unless `exact` is true, a value that float32 holds exactly is written as a float32.
    Data in single precision then print as 0.1, and not as 0.10000000149.
    """
    if isinstance(value, Decimal | int | np.integer):
        return Decimal(str(value))
    value = float(value)
    if value.is_integer() and abs(value) < 1e16:
        return Decimal(int(value))
    single = not exact and abs(value) < 1e16 and float(np.float32(value)) == value
    return Decimal(str(np.float32(value) if single else value))


def _first_non_number(labels: Labels) -> Any:
    """Return the first label that is neither a number nor missing, or else None."""
    kinds = {k for k in set(map(type, labels)) if not issubclass(k, Real | Decimal)}
    kinds.discard(type(None))
    return next(label for label in labels if type(label) in kinds) if kinds else None


def _check_numbers(name: str, labels: Labels, scaling: str) -> None:
    if (label := _first_non_number(labels)) is not None:
        raise ValueError(
            f"Column {name!r} is read as {scaling}, but holds {label!r}, which is not "
            "a number. Convert the column to numbers, or fit with scaling='nominal'."
        )


def _kind_of_time(labels: Labels) -> Quantity | None:
    """Return the kind of date or duration that all the labels are, or else None."""
    quantity = quantity_of(labels[0]) if labels else None
    if quantity in (None, "numbers"):
        return None
    return quantity if all(quantity_of(x) == quantity for x in labels) else None


def choose_scale(column: Column, scaling: str) -> Binary | Nominal | Interval:
    """Decide how to read a column, from the values that occur in it."""
    if not column.levels:
        # This is the placeholder of a binary column that is held in a sparse matrix.
        return Binary(column.name)
    levels = column.compact().levels
    known = tuple(level for level in levels if level is not None)
    reads_times = scaling == "interval" or (
        scaling == "mixed" and not column.n_declared
    )
    if reads_times and (quantity := _kind_of_time(known)):
        values = np.unique([to_float(level) for level in known])
        return TimeInterval(column.name, values, len(known) < len(levels), quantity)
    if scaling in ("auto", "mixed"):
        numeric = not column.n_declared and _first_non_number(known) is None
        if not numeric:
            scaling = "nominal"
        elif len(known) <= 2 and set(known) <= {0, 1}:
            scaling = "binary"
        else:
            scaling = "interval"
    if scaling == "nominal" or not known:
        return Nominal(column.name, levels)
    _check_numbers(column.name, known, scaling)
    if scaling == "binary":
        return Binary(column.name, len(known) < len(levels))
    return Interval(column.name, np.unique(known), len(known) < len(levels))


def lone_mark(column: Column) -> Any:
    """Return the mark, such as "x" or 1, of a column that holds only it and blanks.

    Return None for any other column.
    """
    levels = column.compact().levels if len(column.levels) <= 4 else ()
    marks = [x for x in levels if x is not None and str(x).strip()]
    is_mark = len(marks) == 1 < len(levels) and (
        isinstance(marks[0], str) or marks[0] == 1
    )
    return marks[0] if is_mark else None
