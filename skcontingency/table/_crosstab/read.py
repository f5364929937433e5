"""Run the steps of the reader in order, and tell the user what was left out."""

import re
from typing import Any

import numpy as np

from ..._core.counts import Counts
from ..._core.text import quote
from ..._typing import Labels
from ..._warn import warn
from ...exceptions import DroppedRecordsWarning
from .._arrays import read_names
from .._column import Column, read_column
from .._labels import extend_levels, locate, to_label
from .._lint import lint_labels, suspect
from .._numbers import check_total
from .._words import is_number, names_total
from .arguments import Arguments
from .checks import (
    check_header,
    check_labels,
    check_notes,
    check_repeats,
    check_shifted_headings,
)
from .counts import check_cells, drop_statistics, read_counts
from .grid import Axis, CountGrid
from .keys import is_written
from .labels import name_modes
from .reconcile import drop_listed_totals, reconcile
from .sheet import BLANK, Sheet, apply

# A number that can be written as text again without loss, unlike "007".
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9]|\.0)?")


def read_crosstab(
    frame: Any, *, names: Any, **arguments: Any
) -> tuple[Counts, tuple[str, ...], tuple[Labels, ...]]:
    """Return the counts, names and levels for `ContingencyTable.from_crosstab`."""
    given = Arguments(**arguments)
    sheet = Sheet(frame, given.replace)
    given.locate(sheet)
    sheet.kinds[given.skip_rows or []] = BLANK
    grid = CountGrid(sheet, given)
    # A question that an argument has answered is not asked again.
    if given.header is None:
        check_header(grid)
    if given.counts is None:
        if given.labels is None and not sheet.labelled:
            check_labels(grid)
        check_shifted_headings(grid)
    drop_statistics(grid.rows)
    drop_statistics(grid.columns, given.counts)
    read_counts(grid)
    is_auto = isinstance(given.totals, str) and given.totals == "auto"
    if not is_auto:
        drop_listed_totals(grid)
    if not (is_auto and reconcile(grid)):
        check_notes(grid)
    check_cells(grid)
    counts, modes = _count(grid)
    own_names = [mode.name for mode in modes]
    names = read_names(own_names if names is None else names, counts.shape)
    levels = tuple(mode.levels for mode in modes)
    _report(grid, levels)
    suspect(*grid.warnings.values())
    lint_labels(names, levels)
    return counts, names, levels


def _count(grid: CountGrid) -> tuple[Counts, list[Column]]:
    """Return the counts that are left in a grid, and its coded lines of labels."""
    values = grid.rows.values
    is_long = values.shape[1] == 1
    modes = []
    codes = []
    for axis in [grid.rows] if is_long else grid.axes:
        if not is_long:
            check_repeats(axis)
        # The position of each cell along this axis.
        positions = np.indices(values.shape)[0 if axis.is_rows else 1].ravel()
        names = name_modes(axis.labels, axis.names, across=not axis.is_rows)
        for depth, name in names.items():
            modes.append(_read_line(axis, depth, name, is_long))
            codes.append(modes[-1].codes[positions])
    check_total(values, "the counts")
    shape = [len(mode.levels) for mode in modes]
    return Counts.from_records(np.array(codes), shape, values.ravel()), modes


def _read_line(axis: Axis, depth: int, name: Any, is_long: bool) -> Column:
    """Code a line of labels. The levels of a wide table keep the order of the file."""
    line = axis.labels[:, depth]
    declared = axis.declared[depth]
    texts = {label for label in line if not (label is None or is_number(label))}
    # One title or total in a column makes a frame library read its numbers as text.
    are_numbers = all(isinstance(x, str) and _PLAIN_NUMBER.fullmatch(x) for x in texts)
    if are_numbers and not (declared or axis.grid.sheet.pivoted):
        line = apply(lambda x: to_label(float(x)) if x in texts else x, line)
    # A single column of counts makes a long table, which is read as records are: its
    # levels are sorted, and a cell that is listed twice is added up.
    if is_long:
        declared = [x for x in declared if not names_total(x) or x in texts]
        return read_column(name, line, declared)
    levels = extend_levels(tuple(dict.fromkeys(line)), ())
    return Column(name, levels, locate(line.tolist(), levels))


def _report(grid: CountGrid, levels: tuple[Labels, ...]) -> None:
    """Issue one warning that lists everything that was left out."""
    sheet, outline = grid.sheet, grid.outline
    is_blank = ~is_written(sheet.cells[sheet.n_header :]).any(axis=1)
    left_out: dict[str, list[Any]] = {
        "the title": [x for x in map(sheet.text, outline.titles) if x not in levels[0]],
        "the blank rows": np.flatnonzero(is_blank).tolist(),
        "the notes": list(map(sheet.text, sorted(outline.captions + outline.notes))),
        "the columns of notes": sheet.column_names(outline.note_columns),
        **grid.left_out,
    }
    parts = [f"{k} {quote(dict.fromkeys(x), 12)}" for k, x in left_out.items() if x]
    sentences = [f"Left out {'; '.join(parts)}."] if parts else []
    if n_blanks := np.isnan(grid.rows.of(grid.numbers)).sum():
        sentences.append(f"Read {n_blanks} blank or dashed cell(s) as 0.")
    if sentences:
        warn(" ".join(sentences), DroppedRecordsWarning)
