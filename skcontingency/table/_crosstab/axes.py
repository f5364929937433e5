"""Read the labels beside the rows and above the columns.

A *line* is one column of row labels, or one row of headings. Each line becomes a mode
of the table. The *key* of a row or column is its labels in all the lines.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from typing import Any

import numpy as np

from ..._typing import Bools, Labels
from .._column import Column, read_column
from .._labels import extend_levels, label_array, locate, to_label
from .._words import is_number, is_number_text, names_total, states_total
from .outline import Outline
from .sheet import Sheet, mark

# The text that a pivot table puts where the name of a variable would stand.
_PLACEHOLDER = re.compile(r"(row|column) labels|(count|sum) of .*|count")
# The sign between two names in a corner cell, as in "sex \ vote".
_CORNER = re.compile(r"\s*[\\|]\s*")
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9]|\.0)?")


@dataclass(frozen=True)
class LabelLine:
    """One label for each row or column. `declared` lists any declared categories."""

    name: Any
    labels: list[Any]
    declared: Labels = ()

    def take(self, kept: Bools) -> LabelLine:
        return replace(self, labels=list(compress(self.labels, kept)))

    def with_numbers(self) -> LabelLine:
        """Convert the labels to numbers, if all of them spell numbers.

        One title or total in a column makes a frame library read all of it as text.
        """
        distinct = set(self.labels)
        if self.declared or not all(map(_spells_number, distinct)):
            return self
        numbers = {x: to_label(float(x)) for x in distinct if isinstance(x, str)}
        return replace(self, labels=[numbers.get(x, x) for x in self.labels])

    def in_order_of_appearance(self) -> Column:
        """Code the labels in the order in which they first appear."""
        codes = {label: code for code, label in enumerate(dict.fromkeys(self.labels))}
        return Column("", tuple(codes), np.array([codes[x] for x in self.labels]))

    def in_order_of_file(self) -> Column:
        """Code the labels as they first appear, but with the missing label last."""
        levels = extend_levels(tuple(dict.fromkeys(self.labels)), ())
        return Column(str(self.name), levels, locate(self.labels, levels))

    def in_order_of_records(self) -> Column:
        """Code the labels in their declared order, or else in sorted order."""
        declared = [x for x in self.declared if x in self.labels or not names_total(x)]
        return read_column(str(self.name), label_array(self.labels), declared)


def _spells_number(label: Any) -> bool:
    """Return whether a label converts to a number without loss, unlike "007"."""
    plain = is_number_text(label) and _PLAIN_NUMBER.fullmatch(label)
    return bool(label is None or is_number(label) or plain)


def keys_of(lines: list[LabelLine]) -> list[Labels]:
    return list(zip(*(line.labels for line in lines), strict=True))


def any_label(lines: list[LabelLine], test: Callable[[Any], Any]) -> Bools:
    """Mark the keys that have a label which passes a test."""
    return np.any([mark(test, line.labels) for line in lines], axis=0)


def repeated(lines: list[LabelLine]) -> Bools:
    """Mark the keys that have come before."""
    first: dict[Labels, int] = {}
    return np.array([first.setdefault(x, k) < k for k, x in enumerate(keys_of(lines))])


def repeats(lines: list[LabelLine]) -> bool:
    """Return whether a key that is not a total occurs twice."""
    return bool((repeated(lines) & ~any_label(lines, names_total)).any())


def _fill_merged(lines: list[list[Any]], *, always: bool) -> list[list[Any]]:
    """Fill in merged cells, by copying each label into the blanks that follow it.

    Copying stops where an outer line starts a new group. Unless `always` is True, a
    line is not filled if it writes the same label twice in a row, or only marks the
    totals. Such a line has no merged cells, and its blanks are missing values.
    """
    filled = [list(line) for line in lines]
    written = np.array([[label is not None for label in line] for line in lines])
    started = np.zeros(len(lines[0]), bool)
    for depth, line in enumerate(filled[:-1]):
        pairs = zip(pairwise(line), started[1:], strict=True)
        rewrites = any(a is not None and a == b and not new for (a, b), new in pairs)
        marks_totals = all(x is None or states_total(x) for x in set(line))
        if always or not (rewrites or marks_totals):
            for k in range(1, len(line)):
                if line[k] is None and not started[k] and written[depth + 1 :, k].any():
                    line[k] = line[k - 1]
        started[1:] |= np.array([a != b for a, b in pairwise(line)], bool)
    return filled


def read_lines(
    sheet: Sheet, outline: Outline
) -> tuple[list[LabelLine], list[LabelLine], list[int]]:
    """Return the lines of the rows, those of the columns, and the unused captions."""
    # A column of labels is named by its last cell in the header or the naming row.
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
        if len(parts) == 2:
            names[-1] = parts[0]
            columns[-1] = replace(columns[-1], name=parts[1])
    captions = [row for row in outline.captions if row not in naming]
    rows, captions = _row_lines(sheet, outline, names, captions)
    return rows, columns, captions


def _naming_row(sheet: Sheet, outline: Outline) -> list[int]:
    """Find the row in which R and pandas name the columns of labels, if any."""
    if len(outline.counts) == 1 and outline.header:
        is_named = sheet.filled[outline.header[-1], outline.labels]
        if len(is_named) > 1 and is_named.all():
            return []
    leading = [row for row in outline.captions if row < outline.body[0]]
    leading = [row for row in leading if sheet.filled[row, outline.labels].any()]
    several = bool(leading) and sheet.filled[leading[0], outline.labels].sum() > 1
    return leading[:1] if several or leading == outline.captions else []


def _column_lines(
    sheet: Sheet, outline: Outline, named_at: dict[int, int | None]
) -> list[LabelLine]:
    """Return the lines of headings. `named_at` has the row that names each label."""
    if not outline.header:
        return [LabelLine(None, list(range(len(outline.counts))))]
    header = outline.header
    corner = outline.counts[0] - 1

    def name_of(row: int) -> Any:
        if sheet.pivoted and row < sheet.n_header:
            return sheet.axis_names[row]
        if corner < 0:
            return None
        # R writes the name just before the headings, and pandas in the first column.
        is_full = sheet.filled[row, outline.counts[:-1]].all()
        column = 0 if is_full and not sheet.filled[row, corner] else corner
        return None if named_at.get(column) == row else sheet.cells[row, column]

    names = list(map(name_of, header))
    lines = [sheet.cells[row, outline.counts].tolist() for row in header]
    # A pivot table lists the names of its column variables side by side.
    listed = lines[0][: len(lines) - 1]
    rest = lines[0][len(lines) - 1 :]
    if len(listed) > 1 and None not in listed and set(rest) == {None}:
        names = listed
        del lines[0]
    for line in lines[:-1]:
        written = [x for x in line if x is not None and not states_total(x)]
        # A single heading may be centred over its columns. It is moved to the first.
        if len(written) == 1 and line[0] is None:
            line[line.index(written[0])] = None
            line[0] = written[0]
    return list(map(LabelLine, names, _fill_merged(lines, always=True)))


def _row_lines(
    sheet: Sheet, outline: Outline, names: list[Any], captions: list[int]
) -> tuple[list[LabelLine], list[int]]:
    """Return the lines of row labels, and the captions that are not among them."""
    if not outline.labels:
        return [LabelLine(None, list(range(len(outline.body))))], captions
    # A caption or a skipped row may hold the label of a merged cell.
    skipped = [row for row in outline.skipped if row > max(outline.header, default=-1)]
    rows = sorted(outline.body + captions + skipped)
    is_body = np.isin(rows, outline.body)
    written = sheet.cells[np.ix_(rows, outline.labels)].T.tolist()
    declared = [sheet.declared[column] for column in outline.labels]

    def take(lines: list[list[Any]]) -> list[LabelLine]:
        return [line.take(is_body) for line in map(LabelLine, names, lines, declared)]

    lines = take(_fill_merged(written, always=False))
    plain = take(written)
    if lines != plain and repeats(lines) and not repeats(plain):
        lines = plain
    if captions and repeats(lines):
        return _sections(sheet, outline, captions) + lines, []
    used = {label for line in lines[:-1] for label in line.labels}
    return lines, [r for r in captions if not used & set(sheet.cells[r]) - {None}]


def _sections(sheet: Sheet, outline: Outline, captions: list[int]) -> list[LabelLine]:
    """Turn the captions of sections into outer lines of labels.

    If several captions follow each other, the last one is the innermost.
    """
    if captions[0] > outline.body[0]:  # The first caption stands above the header.
        captions = outline.titles[-1:] + captions
    stack: list[Any] = []
    fresh = []
    keys = []
    for row in sorted(outline.body + captions):
        if row in captions:
            fresh.append(sheet.firsts[row])
            continue
        stack = stack[: max(0, len(stack) - len(fresh))] + fresh
        keys.append(stack)
        fresh = []
    depth = max(map(len, keys))
    padded = ([None] * (depth - len(key)) + key for key in keys)
    return [LabelLine(None, list(labels)) for labels in zip(*padded, strict=True)]


def name_lines(lines: list[LabelLine], *, across: bool) -> list[LabelLine]:
    """Give the lines their final names, and remove those that are not modes.

    An unnamed line with a single label is the name of the next line, as in SPSS. A
    line that only marked the totals has no labels left.
    """
    lines = [line for line in lines if set(line.labels) != {None}] or lines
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
