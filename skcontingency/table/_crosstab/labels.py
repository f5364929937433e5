"""Read the labels beside the rows and above the columns, and name their lines."""

import re
from typing import Any

import numpy as np

from .._words import matcher, states_total
from .keys import fill_merged, has_repeats, is_written, nest
from .outline import Outline
from .sheet import BLANK

# An array of labels, and the name of each of its lines.
Lines = tuple[np.ndarray, list[Any]]

# The text that a pivot table puts where the name of a variable would stand.
_is_placeholder = matcher(r"(row|column) labels|(count|sum) of .*|count")


def read_labels(outline: Outline, skipped: list[int]) -> tuple[Lines, Lines]:
    """Return the lines of the rows and those of the columns.

    The captions that become labels or names are removed from the outline.
    """
    sheet, header = outline.sheet, outline.header
    # A column of labels is named by its last cell in the header or the naming row.
    block = [*(range(header[0], header[-1] + 1) if header else ())]
    block += _take_naming_row(outline)
    named_at = {
        column: max((r for r in block if sheet.kinds[r, column] != BLANK), default=None)
        for column in outline.labels
    }
    names = [None if r is None else sheet.cells[r, c] for c, r in named_at.items()]
    headings, heading_names = _column_lines(outline, named_at)
    # A corner cell may name both axes, as in "sex \ vote".
    corner = re.split(r"\s*[\\|]\s*", str(names[-1])) if names else []
    if len(corner) == 2 and heading_names[-1] is None:
        names[-1], heading_names[-1] = corner
    labels = _row_labels(outline, skipped)
    names = [None] * (labels.shape[1] - len(names)) + names
    return (labels, names), (headings, heading_names)


def _take_naming_row(outline: Outline) -> list[int]:
    """Take from the captions the row in which R and pandas name the labels, if any."""
    filled = outline.sheet.kinds[:, outline.labels] != BLANK
    is_long = len(outline.counts) == 1 and filled.shape[1] > 1
    if is_long and outline.header and filled[outline.header[-1]].all():
        return []
    leading = [r for r in outline.captions if r < outline.body[0] and filled[r].any()]
    if leading and (filled[leading[0]].sum() > 1 or leading == outline.captions):
        outline.captions.remove(leading[0])
        return leading[:1]
    return []


def _positions(n: int) -> np.ndarray:
    """Return the labels of an axis that has none of its own."""
    return np.arange(n).astype(object)[:, np.newaxis]


def _column_lines(outline: Outline, named_at: dict[int, int | None]) -> Lines:
    """Return the lines of headings. `named_at` has the row that names each label."""
    sheet, counts = outline.sheet, outline.counts
    if not outline.header:
        return _positions(len(counts)), [None]

    def name_of(row: int) -> Any:
        if sheet.pivoted and row < sheet.n_header:
            return sheet.axis_names[row]
        # R writes the name just before the headings, and pandas in the first column.
        column = counts[0] - 1
        if sheet.kinds[row, column] == BLANK and sheet.kinds[row, counts[:-1]].all():
            column = 0
        is_name = counts[0] > 0 and named_at.get(column) != row
        return sheet.cells[row, column] if is_name else None

    names = list(map(name_of, outline.header))
    lines = sheet.cells[outline.header][:, counts]
    # A pivot table lists the names of its column variables side by side.
    listed, rest = map(list, np.split(lines[0], [len(lines) - 1]))
    if len(listed) > 1 and None not in listed and set(rest) == {None}:
        names = listed
        lines = lines[1:]
    for line in lines[:-1]:
        written = [k for k, x in enumerate(line) if not (x is None or states_total(x))]
        # A single heading may be centred over its columns. It is moved to the first.
        if len(written) == 1 and line[0] is None:
            line[[0, *written]] = line[[*written, 0]]
    return fill_merged(lines.T, always=True), names


def _row_labels(outline: Outline, skipped: list[int]) -> np.ndarray:
    """Return the labels of the rows, with the captions as outer lines if need be."""
    sheet, body, captions = outline.sheet, outline.body, outline.captions
    if not len(outline.labels):
        return _positions(len(body))
    # A caption or a skipped row may hold the label of a merged cell.
    skipped = [row for row in skipped if row > max(outline.header, default=-1)]
    rows = sorted({*body, *captions, *skipped})
    written = sheet.cells[:, outline.labels]
    labels = fill_merged(written[rows], always=False)[np.isin(rows, body)]
    if not has_repeats(labels):
        used = set(labels[:, :-1].flat) - {None}
        outline.captions = [row for row in captions if not used & set(sheet.cells[row])]
        return labels
    if not has_repeats(written[body]):
        return written[body]
    if not captions:
        return labels
    # The labels repeat, so each caption names the section below it.
    if captions[0] > body[0]:  # The first caption stands above the header.
        captions = outline.titles[-1:] + captions
    rows = sorted(body + captions)
    in_body = np.flatnonzero(np.isin(rows, body))
    # If several captions follow each other, the last one is the innermost.
    positions = np.arange(len(rows))
    depths = positions - in_body[in_body.searchsorted(positions)]
    outline.captions = []
    return np.hstack([nest(sheet.firsts()[rows], depths)[in_body, :-1], labels])


def name_modes(labels: np.ndarray, names: list[Any], across: bool) -> dict[int, Any]:
    """Return the name of each line that is a mode, by the depth of that line.

    An unnamed line with a single label is the name of the next line, as in SPSS. A
    line that only marked the totals has no labels left. `across` is True for headings.
    """
    depths = np.flatnonzero(is_written(labels).any(axis=0)).tolist() or [0]
    modes = {}
    carried = None
    for depth in depths:
        name = None if _is_placeholder(names[depth]) else names[depth]
        if name is None and len(set(labels[:, depth])) == 1 and depth != depths[-1]:
            carried = None if _is_placeholder(labels[0, depth]) else labels[0, depth]
            continue
        is_carried = carried is not None and (across or name is None)
        modes[depth] = carried if is_carried else name
        carried = None
    return modes
