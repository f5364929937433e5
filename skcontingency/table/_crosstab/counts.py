"""Convert the cells of a grid to counts, and refuse those with two meanings."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from ..._typing import Bools, Floats
from .grid import CountGrid, Remedies
from .sheet import NUMBER, STATISTIC, TEXT, mark, without_share
from .vocabulary import FLAGGED, is_flagged

# Spaces and apostrophes, which can only be thousands separators.
_SPACERS = re.compile(r"[ '\u2019\xa0\u202f\u2009]")
# Cells that mean a count of zero, in a table that never writes 0.
_NOTHING = (None, "-", "\u2013", "\u2014", ".")
# A cell shows that a sign is the decimal one in four ways: the sign is not followed by
# exactly three digits; an exponent follows; it is preceded by nothing, a lone zero or
# four digits; or the other sign has been used before it as a separator.
_SHOWS_DECIMAL = {
    sign: re.compile(
        rf"[{sign}](\d\d?|\d{{4,}})$|[{sign}]\d*[eE]|(^0?|\d{{4}})[{sign}]"
        rf"|[{other}]\d+[.,]"
    )
    for sign, other in (".,", ",.")
}
_DOTTED = re.compile(r"\d{1,3}\.\d{3}")
# The most cells that a message suggests for `replace`.
_MAX_SUGGESTED = 20


@dataclass(frozen=True)
class Spelling:
    """The user's arguments about how the counts are written."""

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


def read_counts(grid: CountGrid, spelling: Spelling) -> None:
    """Fill in `grid.numbers` and `grid.replaced`. Other cells are left as NaN."""
    sheet = grid.sheet
    inside = np.zeros(sheet.cells.shape, bool)
    inside[np.ix_(grid.rows.places, grid.columns.places)] = True
    grid.replaced[inside] = mark(lambda x: x in spelling.replace, sheet.cells[inside])
    grid.numbers[grid.replaced] = [
        spelling.replace[x] for x in sheet.cells[grid.replaced]
    ]
    written = inside & (sheet.kinds == NUMBER) & ~grid.replaced

    def doubt(k: int, refuse: bool = True) -> None:
        row, column = np.argwhere(written)[k]
        sign = "," if "," in str(sheet.cells[row, column]) else "."
        grid.doubt(
            f"Cannot tell whether {sheet.place(row, column)} is a fraction or "
            "has a thousands separator. Note that read_csv turns 1.200 into 1.2 and "
            "1.000 into 1, unless it is given thousands itself.",
            {
                "it is a fraction": {"decimal": sign},
                "it is a whole number": {"thousands": sign},
            },
            refuse=refuse,
        )

    if sheet.labelled and not spelling.thousands:
        spelling = Spelling(None, ".", spelling.replace)
    grid.numbers[written] = _parse(sheet.cells[written].tolist(), spelling, doubt)
    grid.numbers[np.isinf(grid.numbers)] = np.nan


def check_cells(
    grid: CountGrid, spelling: Spelling, excused: Bools | bool = False
) -> None:
    """Refuse the cells that hold no count, except for those that are `excused`."""
    sheet = grid.sheet
    numbers = grid.rows.of(grid.numbers)
    cells = grid.rows.of(sheet.cells)
    bad = ~(numbers >= 0) & np.logical_not(excused)
    # In a table that writes its zeros, a blank or a dash means something else.
    if sheet.labelled or not (numbers[~grid.rows.of(grid.replaced)] == 0).any():
        bad[bad] = [cell not in _NOTHING for cell in cells[bad]]
    if not bad.any():
        return
    i, j = np.argwhere(bad)[0]
    row, column = grid.rows.cell(i, j)
    remedies: Remedies = {}
    if sheet.kinds[row, column] == STATISTIC:
        problem = "is a percentage or a margin of error. Export the counts instead"
    else:
        problem = "is no count" if np.isnan(numbers[i, j]) else "is negative"
        distinct = list(dict.fromkeys(cells[bad]))[:_MAX_SUGGESTED]
        suggested = {cell: _suggest(cell) for cell in distinct}
        replace = {**spelling.replace, **suggested}
        remedies["you can give each such cell a count"] = {"replace": replace}
    for axis, marks in zip(grid.axes, (bad, bad.T), strict=True):
        condition = f"the {axis.noun} with such cells hold no counts"
        remedies |= axis.without(np.any(marks, axis=1), condition)
    if isinstance(cells[i, j], str) and bad[i].all():
        remedies["that row holds headings"] = {"header": row + 1 - sheet.n_header}
    is_text = sheet.kinds[row, column] == TEXT and not is_flagged(cells[i, j])
    if is_text or np.isnan(numbers[:, j]).all():
        remedies |= grid.columns.as_labels(np.any(bad, axis=0))
    grid.doubt(f"{sheet.place(row, column)} {problem}.", remedies)


def _suggest(cell: Any) -> Any:
    """Return a count that the cell could stand for, or Ellipsis if it gives no clue."""
    flagged = FLAGGED.fullmatch(cell.lower()) if isinstance(cell, str) else None
    if flagged:
        return int(re.sub(r"\D", "", flagged[1]))
    return 0 if cell in _NOTHING or str(cell).startswith("<") else ...


def _parse(cells: list[Any], spelling: Spelling, doubt: Callable[..., None]) -> Floats:
    """Convert numbers, and text that spells numbers. `doubt` reports a position."""
    is_text = np.array([isinstance(cell, str) for cell in cells], bool)
    texts = {
        k: _SPACERS.sub("", without_share(cells[k]))
        for k in np.flatnonzero(is_text).tolist()
    }
    stated = spelling.decimal or {".": ",", ",": ".", None: None}[spelling.thousands]
    decimal = stated or _find_decimal(texts, doubt)
    values = np.where(is_text, 0, np.array(cells, object)).astype(float)
    # A frame library reads "1.234" as a fraction, and "1.200" as 1.2. That may have
    # happened if every number is below 1000, and has at most three decimal places.
    whole = _has_decimals(values, 0)
    dotted = ~whole & (values > 1) & (values < 1000) & _has_decimals(values, 3)
    if spelling.thousands == ".":
        values[dotted] = np.rint(values[dotted] * 1000)
    elif dotted.any() and decimal != "." and ((dotted | whole) & (values < 1000)).all():
        # One decimal place throughout is the usual way to print weighted counts.
        weighted = _has_decimals(values, 1).all() and whole.mean() <= 0.5
        doubt(int(dotted.argmax()), not weighted)
    for k, text in texts.items():
        values[k] = _to_number(text, decimal or ".")
    return values


def _has_decimals(values: Floats, n_places: int) -> Bools:
    """Mark the values that have at most so many decimal places."""
    return np.isclose(values, values.round(n_places), rtol=0, atol=1e-10)


def _find_decimal(texts: dict[int, str], doubt: Callable[..., None]) -> str | None:
    """Return the decimal sign, if a cell shows it. "1,234" alone is a whole number."""
    signed = {k: text for k, text in texts.items() if not text.isdigit()}
    shown = {
        sign: k
        for sign, pattern in _SHOWS_DECIMAL.items()
        for k, text in signed.items()
        if pattern.search(text)
    }
    if len(shown) > 1:
        doubt(shown[","])
    for k, text in signed.items():
        if not shown and _DOTTED.fullmatch(text):
            doubt(k)
    return next(iter(shown), None)


def _to_number(text: str, decimal: str) -> float:
    """Convert text, or return NaN if its separators do not mark thousands."""
    whole, _, fraction = text.partition(decimal)
    groups = whole.split(".,".replace(decimal, ""))
    if len(groups) > 1 and len(groups[-1]) != 3:
        return np.nan
    try:
        return float("".join(groups) + (f".{fraction}" if fraction else ""))
    except ValueError:
        return np.nan
