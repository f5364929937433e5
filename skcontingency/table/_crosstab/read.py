"""Run the steps of the reader in order, and tell the user what was left out."""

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
from . import checks
from .axes import LabelLine, name_lines, read_lines
from .counts import Spelling, check_cells, read_counts
from .doubt import Doubt
from .grid import COLUMNS, ROWS, CountGrid, count_cells
from .outline import find_outline
from .reconcile import (
    Reconciliation,
    drop_listed_totals,
    drop_pandas_margins,
    possible_totals,
)
from .sheet import Sheet, as_list, read_sheet
from .statistics import drop_statistics


def read_crosstab(
    frame: Any,
    *,
    labels: Any,
    counts: Any,
    header: int | None,
    skip_rows: Any,
    names: Any,
    totals: Any,
    thousands: str | None,
    decimal: str | None,
    replace: Mapping[Any, Any] | None,
) -> tuple[Counts, tuple[str, ...], tuple[Labels, ...]]:
    """Return the counts, names and levels for `ContingencyTable.from_crosstab`."""
    if not (header is None or (isinstance(header, Integral) and int(header) >= 0)):
        raise ValueError(f"header must be a number of rows or None, got {header!r}.")
    spelling = Spelling(thousands, decimal, {} if replace is None else replace)
    sheet = read_sheet(frame, spelling.replace)
    labels = None if labels is None else sheet.find_columns("labels", labels)
    counts = None if counts is None else sheet.find_columns("counts", counts)
    if counts is not None and (not counts or set(counts) & set(labels or ())):
        raise ValueError("counts must name at least one column, and none of labels.")
    skipped = None if skip_rows is None else _find_rows(sheet, skip_rows)
    reading = ""
    try:
        outline = find_outline(sheet, labels, counts, header, skipped)
        rows, columns, captions = read_lines(sheet, outline)
        grid = CountGrid(sheet, outline, [rows, columns])
        reading = _describe(grid)
        # A question that an argument has answered is not asked again.
        if header is None:
            checks.check_header(grid)
        if labels is None and counts is None and not sheet.labelled:
            checks.check_labels(grid)
        if counts is None:
            checks.check_shifted_headings(grid)
        drop_statistics(grid, counts)
        read_counts(grid, spelling)
        rows_confirmed = _leave_out_totals(grid, totals, spelling, labels, counts)
        if not rows_confirmed:
            checks.check_notes(grid, captions)
        check_cells(grid, spelling, np.zeros(grid.values.shape, bool))
        table, own_names, levels = _count(grid)
    except Doubt as doubt:
        raise ValueError(doubt.message(reading)) from None
    names = read_names(own_names if names is None else names, table.shape)
    _report(grid, captions, levels)
    suspect(*(doubt.message("") for doubt in grid.doubts))
    lint_labels(names, levels)
    return table, names, levels


def _find_rows(sheet: Sheet, skip_rows: Any) -> list[int]:
    """Convert positions in the frame, which may be negative, to rows of the sheet."""
    n_rows = len(sheet.cells) - sheet.n_header
    positions = as_list(skip_rows)
    for position in positions:
        if not (isinstance(position, Integral) and -n_rows <= int(position) < n_rows):
            raise ValueError(
                f"skip_rows must hold positions from 0 to {n_rows - 1}, got "
                f"{position!r}. To leave out a row by its label, list it in totals."
            )
    return sorted({sheet.n_header + int(position) % n_rows for position in positions})


def _describe(grid: CountGrid) -> str:
    """Return the sentence of a refusal that shows the reading that was tried."""
    sheet, outline = grid.sheet, grid.outline
    labels = [f"column {name!r}" for name in sheet.column_names(outline.labels)]
    if sheet.n_index:
        labels.insert(0, "the index")
    first, last = (outline.body[k] - sheet.n_header for k in (0, -1))
    return (
        f"The reading that was tried has labels in {', '.join(labels) or 'no column'}, "
        f"and counts in rows {first} to {last} of the columns "
        f"{quote(sheet.column_names(outline.counts), 8)}."
    )


def _leave_out_totals(
    grid: CountGrid, totals: Any, spelling: Spelling, labels: Any, counts: Any
) -> bool:
    """Leave out the totals, and return whether they confirm all the rows."""
    if not (isinstance(totals, str) and totals == "auto"):
        drop_listed_totals(grid, totals)
        return False
    if grid.sheet.labelled:
        drop_pandas_margins(grid)
    # A bad cell is reported before the totals that it would spoil. The cells that are
    # likely to be left out are checked later, if they turn out to be kept.
    excused = np.logical_or.outer(*(possible_totals(grid, a) for a in (ROWS, COLUMNS)))
    check_cells(grid, spelling, excused)
    check_total(np.abs(grid.values), "the counts")
    found = Reconciliation(grid)
    found.check()
    if not grid.sheet.labelled:
        checks.check_extras(found, ROWS)
        if counts is None:
            checks.check_extras(found, COLUMNS, codes=labels is None)
    checks.check_last_levels(found)
    if not grid.sheet.labelled:
        for axis in (ROWS, COLUMNS):
            checks.check_double_counting(found, axis)
            checks.check_percentages(found, axis)
    found.apply()
    return found.readings[ROWS].is_verified and bool(found.readings[ROWS].totals)


def _count(grid: CountGrid) -> tuple[Counts, list[Any], tuple[Labels, ...]]:
    """Return the counts that are left in a grid, with their names and levels."""
    values = grid.values
    # A single column of counts makes a long table, which is read as records are: its
    # levels are sorted, and a cell that is listed twice is added up.
    is_long = values.shape[COLUMNS] == 1
    if not is_long:
        checks.check_repeats(grid, ROWS)
        checks.check_repeats(grid, COLUMNS)
    rows = name_lines(grid.lines[ROWS], across=False)
    columns = [] if is_long else name_lines(grid.lines[COLUMNS], across=True)
    lines = rows + columns
    if not grid.sheet.pivoted:
        lines = [line.with_numbers() for line in lines]
    order = LabelLine.in_order_of_records if is_long else LabelLine.in_order_of_file
    coded = list(map(order, lines))
    check_total(values, "the counts")
    counts = count_cells(coded[: len(rows)], coded[len(rows) :], values)
    return counts, [line.name for line in lines], tuple(line.levels for line in coded)


def _report(grid: CountGrid, captions: list[int], levels: tuple[Labels, ...]) -> None:
    """Issue one warning that lists everything that was left out."""
    sheet, outline = grid.sheet, grid.outline
    titles = map(sheet.text, outline.titles)
    blank_rows = np.flatnonzero(~sheet.filled[sheet.n_header :].any(axis=1))
    left_out: dict[str, list[Any]] = {
        "the title": [title for title in titles if title not in levels[0]],
        "the blank rows": blank_rows.tolist(),
        "the notes": list(map(sheet.text, sorted(captions + outline.notes))),
        "the columns of notes": sheet.column_names(outline.note_columns),
        **grid.left_out,
    }
    parts = [
        f"{kind} {quote(dict.fromkeys(found), 12)}"
        for kind, found in left_out.items()
        if found
    ]
    sentences = [f"Left out {'; '.join(parts)}."] if parts else []
    n_blanks = np.isnan(grid.of(grid.numbers)).sum()
    if n_blanks:
        sentences.append(f"Read {n_blanks} blank or dashed cell(s) as 0.")
    if sentences:
        warn(" ".join(sentences), DroppedRecordsWarning)
