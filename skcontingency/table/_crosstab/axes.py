"""Turn the labels beside the rows, or above the columns, into modes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import Any

import numpy as np

from ..._typing import Bools, Labels
from .._column import Column, read_column
from .._labels import extend_levels, label_array, locate, to_label
from .._words import is_number, is_number_text, names_total, states_total
from .outline import Outline
from .sheet import Sheet

# What a spreadsheet writes where a variable's name would stand.
_PLACEHOLDER = re.compile(r"(row|column) labels|(count|sum) of .*|count")
_CORNER = re.compile(r"\s*[\\|]\s*")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9]|\.0)?")


@dataclass(frozen=True)
class LabelLine:
    """One label for each row, or for each column, of the counts."""

    name: Any
    labels: list[Any]
    declared: Labels = ()

    def take(self, kept: Bools) -> LabelLine:
        return replace(self, labels=list(compress(self.labels, kept)))

    def with_numbers(self) -> LabelLine:
        """Undo how one title or total makes a frame library read numbers as text."""
        distinct = set(self.labels)
        if self.declared or not all(map(_spells_number, distinct)):
            return self
        numbers = {x: to_label(float(x)) for x in distinct if isinstance(x, str)}
        return replace(self, labels=[numbers.get(x, x) for x in self.labels])

    def in_order_of_file(self) -> Column:
        levels = extend_levels(tuple(dict.fromkeys(self.labels)), ())
        return Column(str(self.name), levels, locate(self.labels, levels))

    def in_order_of_records(self) -> Column:
        declared = [x for x in self.declared if x in self.labels or not names_total(x)]
        return read_column(str(self.name), label_array(self.labels), declared)


def _spells_number(label: Any) -> bool:
    """Tell a number, or text that is one without loss, unlike "007"."""
    plain = is_number_text(label) and _PLAIN_NUMBER.fullmatch(label)
    return bool(label is None or is_number(label) or plain)


def keys_of(lines: list[LabelLine]) -> list[Labels]:
    return list(zip(*(line.labels for line in lines), strict=True))


def first_repeat(keys: list[Labels]) -> int | None:
    """Return the position of the first key, totals aside, that has come before."""
    seen = set()
    for position, key in enumerate(keys):
        if key in seen and not any(map(names_total, key)):
            return position
        seen.add(key)
    return None


def repeats(lines: list[LabelLine]) -> bool:
    return first_repeat(keys_of(lines)) is not None


def _fill_merged(lines: list[list[Any]], *, always: bool) -> list[list[Any]]:
    """Carry each label over the blanks after it, while the lines outside it go on.

    Unless `always`, a line that repeats its labels has no merged cells, and its blanks
    are missing values.
    """
    filled = [list(line) for line in lines]
    started = np.zeros(len(lines[0]), bool)
    for depth, line in enumerate(filled[:-1]):
        pairs = zip(pairwise(line), started[1:], strict=True)
        if always or not any(a is not None and a == b and not s for (a, b), s in pairs):
            for k in range(1, len(line)):
                inner = any(other[k] is not None for other in lines[depth + 1 :])
                if line[k] is None and inner and not started[k]:
                    line[k] = line[k - 1]
        started[1:] |= np.array([a != b for a, b in pairwise(line)], bool)
    return filled


def read_lines(
    sheet: Sheet, outline: Outline
) -> tuple[list[LabelLine], list[LabelLine], list[int]]:
    """Return the lines of the rows and of the columns, and the captions left over."""
    naming = _naming_row(sheet, outline)
    header = outline.header
    block = [*(range(header[0], header[-1] + 1) if header else ()), *naming]
    named_at = {
        column: max((row for row in block if sheet.filled[row, column]), default=None)
        for column in outline.labels
    }
    names = [None if r is None else sheet.cells[r, c] for c, r in named_at.items()]
    columns = _column_lines(sheet, outline, named_at)
    if names and isinstance(names[-1], str) and columns[-1].name is None:
        parts = _CORNER.split(names[-1])
        if len(parts) == 2:  # as in "sex \ vote"
            names[-1], columns[-1] = parts[0], replace(columns[-1], name=parts[1])
    captions = [row for row in outline.captions if row not in naming]
    rows, captions = _row_lines(sheet, outline, names, captions)
    return rows, columns, captions


def _naming_row(sheet: Sheet, outline: Outline) -> list[int]:
    """R and pandas give the names of the label columns a row of their own, if any."""
    leading = [row for row in outline.captions if row < outline.body[0]]
    several = bool(leading) and sheet.filled[leading[0], outline.labels].sum() > 1
    return leading[:1] if several or leading == outline.captions else []


def _column_lines(
    sheet: Sheet, outline: Outline, named_at: dict[int, int | None]
) -> list[LabelLine]:
    if not outline.header:
        return [LabelLine(None, list(range(len(outline.counts))))]
    header, corner = outline.header, outline.counts[0] - 1

    def name_of(row: int) -> Any:
        if sheet.pivoted and row < sheet.n_header:
            return sheet.axis_names[row]
        if corner < 0:
            return None
        # R writes it just before the counts, and pandas in the first column of a CSV.
        is_full = sheet.filled[row, outline.counts[:-1]].all()
        column = 0 if is_full and not sheet.filled[row, corner] else corner
        return None if named_at.get(column) == row else sheet.cells[row, column]

    names = list(map(name_of, header))
    lines = [sheet.cells[row, outline.counts].tolist() for row in header]
    # A pivot table lists the names of its column variables side by side.
    listed, rest = lines[0][: len(lines) - 1], lines[0][len(lines) - 1 :]
    if len(listed) > 1 and None not in listed and set(rest) == {None}:
        names, lines = listed, lines[1:]
    for line in lines[:-1]:
        written = [x for x in line if x is not None and not states_total(x)]
        if len(written) == 1 and line[0] is None:  # centred over its columns
            line[line.index(written[0])], line[0] = None, written[0]
    return list(map(LabelLine, names, _fill_merged(lines, always=True)))


def _row_lines(
    sheet: Sheet, outline: Outline, names: list[Any], captions: list[int]
) -> tuple[list[LabelLine], list[int]]:
    if not outline.labels:
        return [LabelLine(None, list(range(len(outline.body))))], captions
    rows = sorted(outline.body + captions)
    is_body = np.isin(rows, outline.body)
    written = sheet.cells[np.ix_(rows, outline.labels)].T.tolist()
    declared = [sheet.declared[column] for column in outline.labels]

    def take(lines: list[list[Any]]) -> list[LabelLine]:
        return [line.take(is_body) for line in map(LabelLine, names, lines, declared)]

    lines, plain = take(_fill_merged(written, always=False)), take(written)
    if repeats(lines) and not repeats(plain):
        lines = plain
    if captions and repeats(lines):
        return _sections(sheet, outline, captions) + lines, []
    used = {label for line in lines[:-1] for label in line.labels}
    return lines, [r for r in captions if not used & set(sheet.cells[r]) - {None}]


def _sections(sheet: Sheet, outline: Outline, captions: list[int]) -> list[LabelLine]:
    """Make lines of the captions. Of several in a row, the last is the innermost."""
    if captions[0] > outline.body[0]:  # the first stands above the header
        captions = outline.titles[-1:] + captions
    stack: list[Any] = []
    fresh, keys = [], []
    for row in sorted(outline.body + captions):
        if row in captions:
            fresh.append(sheet.first(row))
            continue
        stack = stack[: max(0, len(stack) - len(fresh))] + fresh
        keys.append(stack)
        fresh = []
    depth = max(map(len, keys))
    padded = ([None] * (depth - len(key)) + key for key in keys)
    return [LabelLine(None, list(labels)) for labels in zip(*padded, strict=True)]


def name_lines(lines: list[LabelLine], *, across: bool) -> list[LabelLine]:
    """A line with one label throughout, and no name, is the name of the next."""
    named: list[LabelLine] = []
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
