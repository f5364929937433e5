"""Put the steps together, and say what was left out."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from ..._core.counts import Counts
from ..._core.text import quote
from ..._typing import Labels
from ..._warn import warn
from ...exceptions import DroppedRecordsWarning
from .._arrays import read_names
from .._lint import lint_labels, suspect
from .._numbers import check_total
from .._totals import last_levels_that_add_up
from .._words import states_total
from .axes import LabelLine, name_lines, read_lines
from .counts import Spelling, read_counts
from .grid import COLUMNS, ROWS, CountGrid
from .outline import find_outline
from .percentages import drop_percentages
from .sheet import read_sheet
from .totals import drop_totals, is_auto


def read_crosstab(
    frame: Any,
    *,
    labels: Any,
    header: int | None,
    names: Any,
    totals: Any,
    thousands: str | None,
    decimal: str | None,
    replace: Mapping[Any, Any] | None,
) -> tuple[Counts, tuple[str, ...], tuple[Labels, ...]]:
    if not (header is None or (isinstance(header, Integral) and int(header) >= 0)):
        raise ValueError(f"header must be a number of rows or None, got {header!r}.")
    spelling = Spelling(thousands, decimal, {} if replace is None else replace)
    sheet = read_sheet(frame, spelling.replace)
    outline = find_outline(sheet, labels, header)
    rows, columns, captions = read_lines(sheet, outline)
    places = [np.array(outline.body), np.array(outline.counts)]
    grid = CountGrid(sheet, places, [rows, columns])
    statistics = drop_percentages(grid)
    n_blanks = _fill(grid, spelling)
    margins = drop_totals(grid, totals, roughly=bool(spelling.replace))
    counts, own_names, levels = _count(grid)
    names = read_names(own_names if names is None else names, counts.shape)

    blank_rows = np.flatnonzero(~sheet.filled[sheet.n_header :].any(axis=1))
    titles = map(sheet.text, outline.titles)
    left_out: dict[str, list[Any]] = {
        "the title": [title for title in titles if title not in levels[0]],
        "the blank rows": blank_rows.tolist(),
        "the notes": list(map(sheet.text, sorted(captions + outline.notes))),
        "the columns of notes": [sheet.keys[c] for c in outline.note_columns],
        "the percentages and other statistics": list(map(_key_text, statistics)),
        "the totals": list(map(_key_text, margins)),
    }
    _report(left_out, n_blanks)
    if is_auto(totals):
        suspect(*_possible_totals(counts, names, levels))
    lint_labels(names, levels)
    return counts, names, levels


def _fill(grid: CountGrid, spelling: Spelling) -> int:
    """Read the cells as counts, and return how many blanks were read as 0."""
    rows, columns = (
        [any(map(states_total, key)) for key in grid.keys(axis)]
        for axis in (ROWS, COLUMNS)
    )
    values, n_blanks = read_counts(
        grid.of(grid.sheet.cells).ravel(),
        grid.of(grid.sheet.kinds).ravel(),
        np.logical_or.outer(rows, columns).ravel(),
        spelling,
        lambda position: grid.place(*divmod(position, len(columns))),
    )
    check_total(values, "the counts")
    grid.values = values.reshape(grid.values.shape)
    return n_blanks


def _count(grid: CountGrid) -> tuple[Counts, list[Any], tuple[Labels, ...]]:
    """A single column of counts is a frequency frame, which is read as records are."""
    long = grid.values.shape[COLUMNS] == 1
    if not long:
        grid.refuse_repeats(ROWS)
        grid.refuse_repeats(COLUMNS)
    rows = name_lines(grid.lines[ROWS], across=False)
    columns = [] if long else name_lines(grid.lines[COLUMNS], across=True)
    lines = rows + columns
    if not grid.sheet.pivoted:
        lines = [line.with_numbers() for line in lines]
    coded = list(
        map(
            LabelLine.in_order_of_records if long else LabelLine.in_order_of_file, lines
        )
    )
    levels = tuple(column.levels for column in coded)
    check_total(grid.values, "the counts")
    codes = grid.codes(coded[: len(rows)], coded[len(rows) :])
    counts = Counts.from_records(codes, list(map(len, levels)), grid.values.ravel())
    return counts, [line.name for line in lines], levels


def _key_text(key: Labels) -> str:
    return " ".join(str(label) for label in key if label is not None) or "(no label)"


def _report(left_out: dict[str, list[Any]], n_blanks: int) -> None:
    parts = [
        f"{reason} {quote(dict.fromkeys(found), 12)}"
        for reason, found in left_out.items()
        if found
    ]
    said = [f"Left out {'; '.join(parts)}."] if parts else []
    if n_blanks:
        said.append(f"Read {n_blanks} blank or dashed cell(s) as 0.")
    if said:
        warn(" ".join(said), DroppedRecordsWarning)


def _possible_totals(
    counts: Counts, names: tuple[str, ...], levels: tuple[Labels, ...]
) -> list[str]:
    return [
        f"{levels[mode][level]!r} of {names[mode]!r} is exactly the sum of the other "
        "levels, and is kept. If it is a total, list it in totals=."
        for mode, level, _ in last_levels_that_add_up(counts)
    ]
