"""Read the cells of a sheet as counts, and refuse those that could mean two things."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..._typing import Bools, Floats, Ints
from .sheet import NUMBER, PERCENT, without_share

_SPACERS = re.compile(r"[ '\u2019\xa0\u202f\u2009]")
_NOTHING = (None, "-", "\u2013", "\u2014", ".")
# Spellings that show which sign is the decimal one: it has other than three digits
# after it, or none, a zero or four before it, or the other sign is followed by a sign.
_SHOWS_DECIMAL = {
    sign: re.compile(
        rf"[{sign}](\d\d?|\d{{4,}})$|[{sign}]\d*[eE]|(^0?|\d{{4}})[{sign}]"
        rf"|[{other}]\d+[.,]"
    )
    for sign, other in (".,", ",.")
}
_DOTTED = re.compile(r"\d{1,3}\.\d{3}")


@dataclass(frozen=True)
class Spelling:
    """What the user has said about the cells."""

    thousands: str | None
    decimal: str | None
    replace: Mapping[Any, Any]

    def __post_init__(self) -> None:
        for name, sign in (("thousands", self.thousands), ("decimal", self.decimal)):
            if sign not in (None, ".", ","):
                raise ValueError(f"{name} must be '.', ',' or None, got {sign!r}.")
        if self.thousands and self.thousands == self.decimal:
            raise ValueError(f"thousands and decimal are both {self.decimal!r}.")
        is_dict = isinstance(self.replace, Mapping)
        if not (is_dict and all(isinstance(n, Real) for n in self.replace.values())):
            raise TypeError(
                f"replace must be a dict of cells and counts, got {self.replace!r}."
            )


def read_counts(
    cells: np.ndarray,
    kinds: Ints,
    in_totals: Bools,
    spelling: Spelling,
    place: Callable[[int], str],
) -> tuple[Floats, int]:
    """Return the counts of flat cells, and how many blanks were read as 0.

    The cells `in_totals` may hold anything, since they will be left out.
    """
    values = np.zeros(len(cells))
    replaced = np.array([cell in spelling.replace for cell in cells], bool)
    values[replaced] = [spelling.replace[cell] for cell in cells[replaced]]
    numbers = np.flatnonzero((kinds == NUMBER) & ~replaced)
    values[numbers] = _parse(
        cells[numbers].tolist(), spelling, lambda k: place(numbers[k])
    )
    # Where zeros are written out, a blank means something else.
    nothing = () if (values[numbers] == 0).any() else _NOTHING
    others = np.flatnonzero((kinds != NUMBER) & ~replaced & ~in_totals)
    for position in others.tolist():
        if kinds[position] == PERCENT:
            raise ValueError(
                f"{place(position)} is a percentage, from which no count can be had. "
                "Export the counts."
            )
        if cells[position] not in nothing:
            raise ValueError(
                f"{place(position)} is no count. Give its value, as in replace="
                f"{{{cells[position]!r}: 0}}. If it is a label or a heading, pass "
                "labels= or header=."
            )
    for position in np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]:
        raise ValueError(
            f"{place(position)} is negative or infinite. If it is a code, give its "
            f"count, as in replace={{{cells[position]!r}: 0}}."
        )
    return values, len(others)


def _parse(cells: list[Any], spelling: Spelling, place: Callable[[int], str]) -> Floats:
    """Read cells that are numbers, or text that spells one."""
    is_text = np.array([isinstance(cell, str) for cell in cells], bool)
    texts = {
        k: _SPACERS.sub("", without_share(cells[k]))
        for k in np.flatnonzero(is_text).tolist()
    }
    stated = spelling.decimal or {".": ",", ",": ".", None: None}[spelling.thousands]
    decimal = stated or _find_decimal(texts, place)
    values = np.where(is_text, 0, np.array(cells, object)).astype(float)
    # A frame library reads "1.234" as a fraction, and "1.200" as 1.2.
    whole = _has_decimals(values, 0)
    dotted = ~whole & (values > 1) & (values < 1000) & _has_decimals(values, 3)
    if spelling.thousands == ".":
        values[dotted] = np.rint(values[dotted] * 1000)
    elif dotted.any() and not (spelling.thousands or decimal == "."):
        fits_all = ((dotted | whole) & (values < 1000)).all()
        three_places = not _has_decimals(values[dotted], 2).all()
        if fits_all and (three_places or whole.mean() > 0.5):
            raise _doubt(place(int(dotted.argmax())))
    for k, text in texts.items():
        values[k] = _to_number(text, decimal or ".")
        if np.isnan(values[k]):
            raise _doubt(place(k))
    return values


def _has_decimals(values: Floats, n_places: int) -> Bools:
    """Mark the values that have at most so many decimal places."""
    return np.isclose(values, values.round(n_places), rtol=0, atol=1e-10)


def _find_decimal(texts: dict[int, str], place: Callable[[int], str]) -> str | None:
    """Return the decimal sign, if a cell shows it. "1,234" alone is a whole number."""
    shown = {
        sign: k
        for sign, pattern in _SHOWS_DECIMAL.items()
        for k, text in texts.items()
        if pattern.search(text)
    }
    if len(shown) > 1:
        raise _doubt(place(shown[","]))
    for k, text in texts.items():
        if not shown and _DOTTED.fullmatch(text):
            raise _doubt(place(k))
    return next(iter(shown), None)


def _to_number(text: str, decimal: str) -> float:
    """Return NaN if the separators do not stand where thousands do."""
    whole, _, fraction = text.partition(decimal)
    groups = whole.split(".,".replace(decimal, ""))
    if len(groups) > 1 and len(groups[-1]) != 3:
        return np.nan
    try:
        return float("".join(groups) + (f".{fraction}" if fraction else ""))
    except ValueError:
        return np.nan


def _doubt(place: str) -> ValueError:
    return ValueError(
        f"Cannot tell whether {place} is a fraction or has a thousands separator. Pass "
        "decimal='.' or ',' for a fraction, or thousands='.' or ','. If the frame "
        "holds numbers and not text, thousands is safer given to the function that "
        "read the file, since 1.000 has become 1."
    )
