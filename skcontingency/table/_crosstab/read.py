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
from .axes import LabelLine, name_lines
from .checks import (
    check_header,
    check_labels,
    check_notes,
    check_repeats,
    check_shifted_headings,
)
from .counts import Spelling, check_cells, read_counts
from .grid import CountGrid, count_cells
from .outline import find_outline
from .reconcile import drop_listed_totals, reconcile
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
    grid = CountGrid(sheet, find_outline(sheet, labels, counts, header, skipped))
    # A question that an argument has answered is not asked again.
    if header is None:
        check_header(grid)
    if labels is None and counts is None and not sheet.labelled:
        check_labels(grid)
    if counts is None:
        check_shifted_headings(grid)
    drop_statistics(grid.rows)
    drop_statistics(grid.columns, counts)
    read_counts(grid, spelling)
    rows_confirmed = False
    if isinstance(totals, str) and totals == "auto":
        rows_confirmed = reconcile(grid, spelling, labels, counts)
    else:
        drop_listed_totals(grid, totals)
    if not rows_confirmed:
        check_notes(grid)
    check_cells(grid, spelling)
    table, own_names, levels = _count(grid)
    names = read_names(own_names if names is None else names, table.shape)
    _report(grid, levels)
    suspect(*grid.warnings.values())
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


def _count(grid: CountGrid) -> tuple[Counts, list[Any], tuple[Labels, ...]]:
    """Return the counts that are left in a grid, with their names and levels."""
    values = grid.rows.values
    # A single column of counts makes a long table, which is read as records are: its
    # levels are sorted, and a cell that is listed twice is added up.
    is_long = values.shape[1] == 1
    if not is_long:
        check_repeats(grid.rows)
        check_repeats(grid.columns)
    rows = name_lines(grid.rows.lines, across=False)
    columns = [] if is_long else name_lines(grid.columns.lines, across=True)
    lines = rows + columns
    if not grid.sheet.pivoted:
        lines = [line.with_numbers() for line in lines]
    order = LabelLine.in_order_of_records if is_long else LabelLine.in_order_of_file
    coded = list(map(order, lines))
    check_total(values, "the counts")
    counts = count_cells(coded[: len(rows)], coded[len(rows) :], values)
    return counts, [line.name for line in lines], tuple(line.levels for line in coded)


def _report(grid: CountGrid, levels: tuple[Labels, ...]) -> None:
    """Issue one warning that lists everything that was left out."""
    sheet, outline = grid.sheet, grid.outline
    titles = map(sheet.text, outline.titles)
    blank_rows = np.flatnonzero(~sheet.filled[sheet.n_header :].any(axis=1))
    left_out: dict[str, list[Any]] = {
        "the title": [title for title in titles if title not in levels[0]],
        "the blank rows": blank_rows.tolist(),
        "the notes": list(map(sheet.text, sorted(grid.captions + outline.notes))),
        "the columns of notes": sheet.column_names(outline.note_columns),
        **grid.left_out,
    }
    parts = [
        f"{kind} {quote(dict.fromkeys(found), 12)}"
        for kind, found in left_out.items()
        if found
    ]
    sentences = [f"Left out {'; '.join(parts)}."] if parts else []
    n_blanks = np.isnan(grid.rows.of(grid.numbers)).sum()
    if n_blanks:
        sentences.append(f"Read {n_blanks} blank or dashed cell(s) as 0.")
    if sentences:
        warn(" ".join(sentences), DroppedRecordsWarning)
