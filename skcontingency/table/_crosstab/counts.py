"""Convert the cells of a grid to counts, and refuse those with two meanings."""

import re
from typing import Any

import numpy as np

from ..._typing import Bools, Floats
from .._words import is_derived, names_count, states_total
from .grid import Axis, CountGrid, Remedies
from .keys import is_written
from .sheet import NUMBER, SHARE, STATISTIC, TEXT, apply, mark, numbers_among
from .vocabulary import FLAGGED, is_flagged, names_error

STATISTICS = "the percentages and other statistics"
# Spaces and apostrophes, which can only be thousands separators.
_SPACERS = re.compile(r"[ '\u2019\xa0\u202f\u2009]")
# Cells that mean a count of zero, in a table that never writes 0.
_NOTHING = (None, "-", "\u2013", "\u2014", ".")
# A cell shows that a sign is the decimal one in four ways: the sign is not followed by
# exactly three digits; an exponent follows; it is preceded by nothing, a lone zero or
# four digits; or the other sign has been used before it as a separator.
_SHOWS_DECIMAL = {
    ".": r"\.(\d\d?|\d{4,})$|\.\d*[eE]|(^0?|\d{4})\.|,\d+[.,]",
    ",": r",(\d\d?|\d{4,})$|,\d*[eE]|(^0?|\d{4}),|\.\d+[.,]",
}
_OTHER_SIGN = {".": ",", ",": ".", None: None}


def drop_statistics(axis: Axis, chosen: list[int] | None = None) -> None:
    """Leave out the percentages and margins of error that are printed among counts.

    Only what is certainly not a count is left out here. A row that merely has a
    suspicious name is left for the totals to decide. If the user has `chosen` some
    columns, just those are kept.
    """
    sheet = axis.grid.sheet
    kinds = axis.of(sheet.kinds)
    derived = (kinds == STATISTIC).any(axis=1) & ~(kinds == NUMBER).any(axis=1)
    named = mark(lambda x: is_derived(x) or names_error(x), axis.labels)
    is_measure = list(map(_is_measure, axis.labels.T, named.T))
    depths = np.flatnonzero(is_measure)[:1].tolist() if len(is_measure) > 1 else []
    derived |= named[:, depths].any(axis=1)
    if not sheet.labelled:
        derived |= _unlabelled_shares(axis) if axis.is_rows else _headed(axis, named)
    if chosen is not None:
        derived = ~np.isin(axis.places, chosen)
    if not derived.all():
        axis.drop(derived, STATISTICS if chosen is None else "the other columns")
    if depths and not named[~derived, depths].any():
        axis.labels = np.delete(axis.labels, depths, axis=1)
        del axis.names[depths[0]], axis.declared[depths[0]]


def _is_measure(line: np.ndarray, named: Bools) -> bool:
    """Return whether a line has labels such as "Count" and "%", and is no mode."""
    others = [x for x in set(line[~named]) if x is not None and not states_total(x)]
    name = str(others[0]).lower() if len(others) == 1 else None
    # "N" by itself may be a level.
    if not named.any():
        return names_count(name) and name != "n"
    return names_count(name) or name in ("estimate", "no.")


def _unlabelled_shares(rows: Axis) -> Bools:
    """Mark the percentages that Stata writes below every row, with no label."""
    bare = ~np.any(is_written(rows.labels), axis=1)
    regular = not bare[0] and bare[-1] and bare.sum() > 1 and bare[1:][~bare[:-1]].all()
    # Unlabelled counts would also look like this under merged cells. Percentages have
    # decimals, or else add up to 100 along the rows or down the columns.
    cells = rows.of(rows.grid.sheet.cells)[bare]
    sums = [sum(numbers_among(line)) for line in [*cells[:1], *cells.T[:1]]]
    is_share = any(abs(n - 100) < 2 or abs(n - 200) < 2 for n in sums)
    return bare & (regular and (is_share or _search(r"[.,]\d\d?$", cells).any()))


def _headed(columns: Axis, named: Bools) -> Bools:
    """Mark the columns whose headings say that they hold a statistic.

    "Expected" and "Residual" are also levels, of outcomes and of waste. "Residual" is a
    statistic only if some of its cells are negative or have decimals.
    """
    cells = columns.of(columns.grid.sheet.cells)
    are_counts = ~_search(r"-\d|[.,](\d\d?|\d{4,})$", cells).any(axis=1, keepdims=True)
    is_level = _search("(?i)residual$", columns.labels) & are_counts
    is_level |= _search("(?i)^expected$", columns.labels)
    return np.any(named & ~is_level, axis=1)


def _search(pattern: str, cells: np.ndarray) -> Bools:
    """Mark the cells whose text contains a pattern."""
    return mark(lambda cell: re.search(pattern, str(cell)), cells)


def read_counts(grid: CountGrid) -> None:
    """Fill in `grid.numbers` and `grid.replaced`. Other cells are left as NaN."""
    sheet, given = grid.sheet, grid.given
    inside = np.zeros(sheet.cells.shape, bool)
    inside[np.ix_(grid.rows.places, grid.columns.places)] = True
    grid.replaced = inside & mark(given.replace.__contains__, sheet.cells)
    grid.numbers[grid.replaced] = [given.replace[x] for x in sheet.cells[grid.replaced]]
    written = inside & (sheet.kinds == NUMBER) & ~grid.replaced
    cells = sheet.cells[written]
    is_text = mark(lambda cell: isinstance(cell, str), cells)
    texts = apply(lambda cell: _SPACERS.sub("", SHARE.sub("", cell)), cells[is_text])
    values = np.where(is_text, 0, cells).astype(float)

    # The cells that are ambiguous, unless the decimal sign is known.
    unclear = np.zeros(len(cells), bool)
    decimal = given.decimal or _OTHER_SIGN[given.thousands]
    if decimal is None:
        shows = {x: _search(pattern, texts) for x, pattern in _SHOWS_DECIMAL.items()}
        signs = [sign for sign in shows if shows[sign].any()]
        decimal = signs[0] if signs else None
        # "1.234" alone is ambiguous, but "1,234" alone is a whole number.
        dotted = _search(r"^\d{1,3}\.\d{3}$", texts) & (not signs)
        unclear[is_text] = shows[","] if len(signs) > 1 else dotted
    refuse = unclear.any()
    # A frame library reads "1.234" as a fraction, and "1.200" as 1.2. That may have
    # happened if every number is below 1000, and has at most three decimal places.
    whole = _has_decimals(values, 0)
    dotted = ~whole & (values > 1) & (values < 1000) & _has_decimals(values, 3)
    if given.thousands == ".":
        values[dotted] = np.rint(values[dotted] * 1000)
    elif decimal != "." and ((dotted | whole) & (values < 1000)).all():
        unclear |= dotted & (not sheet.labelled)
        # One decimal place throughout is the usual way to print weighted counts.
        refuse |= not (_has_decimals(values, 1).all() and 2 * whole.sum() <= len(whole))
    if unclear.any():
        row, column = np.argwhere(written)[unclear.argmax()]
        sign = "," if "," in str(sheet.cells[row, column]) else "."
        problem = (
            f"Cannot tell whether {sheet.place(row, column)} is a fraction or has a "
            "thousands separator. Note that read_csv turns 1.200 into 1.2 and 1.000 "
            "into 1, unless it is given thousands itself."
        )
        remedies: Remedies = {"it is a fraction": {"decimal": sign}}
        grid.doubt(problem, remedies | {"it is whole": {"thousands": sign}}, refuse)
    values[is_text] = apply(lambda text: _to_number(text, decimal or "."), texts)
    grid.numbers[written] = np.where(np.isinf(values), np.nan, values)


def _has_decimals(values: Floats, n_places: int) -> Bools:
    """Mark the values that have at most so many decimal places."""
    return np.isclose(values, values.round(n_places), rtol=0, atol=1e-10)


def _to_number(text: str, decimal: str) -> float:
    """Convert text, or return NaN if its separators do not mark thousands."""
    whole, _, fraction = text.partition(decimal)
    groups = whole.split(_OTHER_SIGN[decimal])
    if len(groups) > 1 and len(groups[-1]) != 3:
        return np.nan
    try:
        return float("".join(groups) + (f".{fraction}" if fraction else ""))
    except ValueError:
        return np.nan


def check_cells(grid: CountGrid, excused: Bools | bool = False) -> None:
    """Refuse the cells that hold no count, except for those that are `excused`."""
    sheet = grid.sheet
    numbers = grid.rows.of(grid.numbers)
    cells = grid.rows.of(sheet.cells)
    bad = ~(numbers >= 0) & np.logical_not(excused)
    # In a table that writes its zeros, a blank or a dash means something else.
    if sheet.labelled or 0 not in numbers[~grid.rows.of(grid.replaced)]:
        bad[bad] = [cell not in _NOTHING for cell in cells[bad]]
    if not bad.any():
        return
    i, j = np.argwhere(bad)[0]
    position = grid.rows.cell(i, j)
    remedies: Remedies = {}
    if sheet.kinds[position] == STATISTIC:
        problem = "is a percentage or a margin of error. Export the counts instead"
    else:
        problem = "is no count" if np.isnan(numbers[i, j]) else "is negative"
        suggested = {x: _suggest(x) for x in list(dict.fromkeys(cells[bad]))[:20]}
        replace = {**grid.given.replace, **suggested}
        remedies["you can give each such cell a count"] = {"replace": replace}
    is_text = sheet.kinds[position] == TEXT and not is_flagged(cells[i, j])
    for axis, marks in zip(grid.axes, (bad, bad.T), strict=True):
        condition = f"the {axis.noun} with such cells hold no counts"
        remedies |= axis.without(np.any(marks, axis=1), condition)
        if np.isnan(axis.of(grid.numbers)[0]).all() or (is_text and not axis.is_rows):
            remedies |= axis.as_labels(np.any(marks, axis=1))
    grid.doubt(f"{sheet.place(*position)} {problem}.", remedies)


def _suggest(cell: Any) -> Any:
    """Return a count that the cell could stand for, or Ellipsis if it gives no clue."""
    if isinstance(cell, str) and (flagged := FLAGGED.fullmatch(cell.lower())):
        return int(re.sub(r"\D", "", flagged[1]))
    return 0 if cell in _NOTHING or str(cell).startswith("<") else ...
