"""Turn the labels beside the rows, or above the columns, into modes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import Any

import numpy as np

from ..._typing import Bools, Floats, Labels
from .._totals import mentions_total, states_total
from .._words import is_derived, names_count
from .outline import Outline
from .sheet import BLANK, Sheet

# What a spreadsheet writes where a variable's name would stand.
_PLACEHOLDER = re.compile(r"(row|column) labels|(count|sum) of .*|count")
_CORNER = re.compile(r"\s*[\\|]\s*")


@dataclass(frozen=True)
class Line:
    """One label for each row, or for each column, of the counts."""

    name: Any
    labels: list[Any]
    declared: Labels = ()

    def take(self, kept: Bools) -> Line:
        return replace(self, labels=list(compress(self.labels, kept)))


def keys_of(lines: list[Line]) -> list[Labels]:
    return list(zip(*(line.labels for line in lines), strict=True))


def first_repeat(keys: list[Labels]) -> int | None:
    """Return the position of the first key, totals aside, that has come before."""
    seen = set()
    for position, key in enumerate(keys):
        if key in seen and not mentions_total(key):
            return position
        seen.add(key)
    return None


def _fill_merged(lines: list[list[Any]], *, always: bool) -> list[list[Any]]:
    """Carry each label over the blanks after it, while the lines outside it go on.

    Unless `always`, a line that repeats its labels has no merged cells, and its blanks
    are missing values.
    """
    filled = [list(line) for line in lines]
    started = np.zeros(len(lines[0]), bool)
    for depth, line in enumerate(filled[:-1]):
        repeats = any(a is not None and a == b and not new for (a, b), new in zip(pairwise(line), started[1:], strict=True))
        for k in range(1, len(line) if always or not repeats else 0):
            inner = any(other[k] is not None for other in lines[depth + 1 :])
            if line[k] is None and inner and not started[k]:
                line[k] = line[k - 1]
        started[1:] |= [a != b for a, b in pairwise(line)]
    return filled


def read_lines(sheet: Sheet, outline: Outline) -> tuple[list[Line], list[Line], list[int]]:
    """Return the lines of the rows and of the columns, and the captions left over."""
    inner = [row for row in outline.captions if row > outline.body[0]]
    leading = [row for row in outline.captions if row < outline.body[0]]
    # R and pandas give the names of the label columns a row of their own.
    naming = [] if inner else leading[:1]
    if leading and (sheet.kinds[leading[0], outline.labels] != BLANK).sum() > 1:
        naming = leading[:1]
    captions = [row for row in outline.captions if row not in naming]
    block = [*range(min(outline.header, default=0), max(outline.header, default=-1) + 1), *naming]
    named_at = {
        column: max((row for row in block if sheet.kinds[row, column]), default=None)
        for column in outline.labels
    }
    names = [None if row is None else sheet.cells[row, c] for c, row in named_at.items()]
    columns = _column_lines(sheet, outline, named_at)
    if names and columns and isinstance(names[-1], str) and columns[-1].name is None:
        parts = _CORNER.split(names[-1])
        if len(parts) == 2:  # as in "sex \ vote"
            names[-1], columns[-1] = parts[0], replace(columns[-1], name=parts[1])
    rows, captions = _row_lines(sheet, outline, names, captions)
    return rows, columns, captions


def _column_lines(
    sheet: Sheet, outline: Outline, named_at: dict[int, int | None]
) -> list[Line]:
    if not outline.header:
        return [Line(None, list(range(len(outline.counts))))]
    header, corner = list(outline.header), outline.counts[0] - 1
    names = [
        sheet.axis_names[row]
        if sheet.pivoted and row < sheet.n_header
        else None if corner < 0 or named_at.get(corner) == row
        else sheet.cells[row, corner]
        for row in header
    ]
    lines = [sheet.cells[row, outline.counts].tolist() for row in header]
    # A pivot table lists the names of its column variables side by side.
    listed, rest = lines[0][: len(lines) - 1], lines[0][len(lines) - 1 :]
    if len(listed) > 1 and None not in listed and set(rest) == {None}:
        names, lines = listed, lines[1:]
    for line in lines[:-1]:
        written = [x for x in line if x is not None and not states_total(x)]
        if len(written) == 1 and line[0] is None:  # centred over its columns
            line[line.index(written[0])], line[0] = None, written[0]
    return list(map(Line, names, _fill_merged(lines, always=True)))


def _row_lines(
    sheet: Sheet, outline: Outline, names: list[Any], captions: list[int]
) -> tuple[list[Line], list[int]]:
    if not outline.labels:
        return [Line(None, list(range(len(outline.body))))], captions
    rows = sorted(outline.body + captions)
    is_body = np.isin(rows, outline.body)
    written = sheet.cells[np.ix_(rows, outline.labels)].T.tolist()
    declared = [sheet.declared[column] for column in outline.labels]

    def take(lines: list[list[Any]]) -> list[Line]:
        return [line.take(is_body) for line in map(Line, names, lines, declared)]

    lines, plain = take(_fill_merged(written, always=False)), take(written)
    if first_repeat(keys_of(lines)) is not None and first_repeat(keys_of(plain)) is None:
        lines = plain
    sections = _sections(sheet, outline, captions) if captions else []
    if sections and first_repeat(keys_of(lines)) is not None:
        return sections + lines, []
    used = {label for line in lines[:-1] for label in line.labels}
    return lines, [r for r in captions if not used & set(sheet.cells[r]) - {None}]


def _sections(sheet: Sheet, outline: Outline, captions: list[int]) -> list[Line]:
    """Make lines of the captions. Of several in a row, the last is the innermost."""
    if captions[0] > outline.body[0]:  # the first stands above the header
        captions = outline.titles[-1:] + captions
    stack: list[Any] = []
    fresh, keys = [], []
    for row in sorted(outline.body + captions):
        if row in captions:
            fresh.append(next(cell for cell in sheet.cells[row] if cell is not None))
            continue
        stack = stack[: max(0, len(stack) - len(fresh))] + fresh
        keys.append(stack)
        fresh = []
    depth = max(map(len, keys))
    padded = ([None] * (depth - len(key)) + key for key in keys)
    return [Line(None, list(labels)) for labels in zip(*padded, strict=True)]


def nest_under_subtotals(lines: list[Line], values: Floats) -> tuple[list[Line], Bools]:
    """Read a compact pivot table, where each group starts with its subtotal.

    Returns the lines, and which rows remain. If the rows are not so, nothing changes.
    """
    labels, kept = lines[-1].labels, np.ones(len(values), bool)
    groups: list[Any] = []
    while (row := len(groups)) < len(values):
        if states_total(labels[row]):
            groups.append(labels[row])
            continue
        sums = values[row + 1 :].cumsum(axis=0)
        ends = np.flatnonzero(np.isclose(sums, values[row]).all(axis=1))
        if not len(ends):
            return lines, np.ones(len(values), bool)
        kept[row] = False
        groups += [labels[row]] * (ends[-1] + 2)
    inner = [None if states_total(g) else x for g, x in zip(groups, labels, strict=True)]
    nested = [*lines[:-1], Line(None, groups), Line(None, inner)]
    return [line.take(kept) for line in nested], kept


def lift_grand_total(lines: list[Line], values: Floats) -> list[Line]:
    """Take a last row that totals all the others out of the group before it."""
    keys = keys_of(lines)
    ordinary = [not mentions_total(key) for key in keys]
    stated = [label for label in keys[-1] if states_total(label)]
    if not stated or not np.allclose(values[-1], values[ordinary].sum(0), rtol=0.02):
        return lines
    last = [stated[0]] + [None] * (len(lines) - 1)
    pairs = zip(lines, last, strict=True)
    return [replace(line, labels=[*line.labels[:-1], label]) for line, label in pairs]


def only_counts(lines: list[Line]) -> tuple[list[Line], Bools]:
    """Drop a line of statistics, such as "Count" and "% within sex", and all but its counts."""
    for line in lines:
        labels = {x for x in line.labels if x is not None and not states_total(x)}
        counted = set(filter(names_count, labels))
        derived = set(filter(is_derived, labels))
        if len(lines) > 1 and len(counted) == 1 and labels == counted | derived and (derived or len(str(*counted)) > 1):
            kept = np.array([label not in derived for label in line.labels])
            return [other for other in lines if other is not line], kept
    return lines, np.ones(len(lines[0].labels), bool)


def name_lines(lines: list[Line], *, across: bool) -> list[Line]:
    """A line with one label throughout, and no name, is the name of the next."""
    named: list[Line] = []
    carried = None
    for line in lines:
        name = line.name
        if isinstance(name, str) and _PLACEHOLDER.fullmatch(name.lower()):
            name = None
        if line is not lines[-1] and name is None and len(set(line.labels)) == 1:
            carried = line.labels[0]
            continue
        if carried is not None and not _PLACEHOLDER.fullmatch(str(carried).lower()):
            name = carried if across or name is None else name
        named.append(replace(line, name=name))
        carried = None
    return named
