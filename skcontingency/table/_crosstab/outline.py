"""Propose which rows of a sheet are titles, headings, counts, captions and notes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._words import (
    are_years_or_named,
    is_derived,
    mentions_total,
    names_count,
    names_total,
    states_total,
)
from .columns import ColumnRoles, SheetColumns, are_distinct, repeat_or_label
from .sheet import MARK, NUMBER, TEXT, Sheet, mark, numbers_among
from .vocabulary import is_bad_count, is_note, may_start_note


@dataclass(frozen=True)
class Outline:
    """The positions in a sheet of its parts.

    `labels`, `counts` and `note_columns` are columns, and the others are rows. `header`
    holds the headings of the counts, and `body` the counts. `captions` are the rows
    among the counts that hold only a label. `skipped` are the user's `skip_rows`.
    """

    labels: list[int]
    counts: list[int]
    note_columns: list[int]
    titles: list[int]
    header: list[int]
    body: list[int]
    captions: list[int]
    notes: list[int]
    skipped: list[int]


def find_outline(
    sheet: Sheet,
    labels: list[int] | None,
    counts: list[int] | None,
    n_header: int | None,
    skipped: list[int] | None,
) -> Outline:
    """Propose an outline that respects those of the arguments that are not None."""
    sheet = sheet.without(skipped or [])
    start = sheet.n_header + (n_header or 0)
    if sheet.labelled and labels is None:
        columns = list(range(len(sheet.keys)))
        roles = ColumnRoles(columns[: sheet.n_index], columns[sheet.n_index :], [])
    else:
        roles = SheetColumns(sheet, start).divide(labels, counts)
    rows = _Rows(sheet, roles)
    if n_header is None and not sheet.labelled:
        start = rows.find_start()
    header = rows.find_header(start)
    body = rows.find_body(start, header, skipped is None and not sheet.labelled)
    if not body:
        raise ValueError(
            "No row of the frame holds counts below its header. Give the number of "
            "rows above the counts in header=, and their columns in counts=."
        )
    written = np.flatnonzero(sheet.filled.any(axis=1)).tolist()
    titles = [row for row in written if row < (header or body)[0]]
    rest = sorted(set(written) - {*titles, *body, *range(max(header, default=0) + 1)})
    captions = [row for row in rest if row < body[-1] and rows.is_caption(row)]
    notes = sorted(set(rest) - set(captions))
    if not header:  # The first caption is then above the first counts.
        captions = titles[-1:] + captions
    # A column of labels may be blank in every row of counts, and hold only captions.
    inner = np.any(sheet.filled[[row for row in captions if row > body[0]]], axis=0)
    outer = [c for c in range(max(roles.labels, default=0)) if inner[c]]
    labels = sorted({*roles.labels, *outer} - {*roles.counts, *roles.notes})
    parts = titles, header, body, captions, notes, skipped or []
    return Outline(labels, roles.counts, roles.notes, *parts)


class _Rows:
    """The rows of a sheet, split into their labels and their cells of counts."""

    def __init__(self, sheet: Sheet, roles: ColumnRoles) -> None:
        self.sheet = sheet
        self.labels = sheet.cells[:, roles.labels].tolist()
        self.cells = sheet.cells[:, roles.counts].tolist()
        self.kinds = sheet.kinds[:, roles.counts]
        self.filled = sheet.filled[:, roles.counts]
        self.has_label = np.ones(len(sheet.cells), bool)
        if roles.labels:
            self.has_label = np.any(sheet.filled[:, roles.labels], axis=1)
        self.has_number = np.any(self.kinds > MARK, axis=1)
        self.is_note = mark(is_note, sheet.firsts)
        self.width = len(roles.counts)

    def _tell_apart(self, rows: Sequence[int]) -> bool:
        """Return whether some rows give each column of counts its own heading."""
        all_headed = self.filled[list(rows)].any(axis=0).all()
        headings = np.array([self.cells[row] for row in rows], object)
        return bool(all_headed) and are_distinct(headings.T)

    def is_caption(self, row: int) -> bool:
        """Return whether a row holds only labels, or only a unit such as "Persons"."""
        written = set(self.cells[row]) - {None}
        is_unit = len(written) == 1 and not self.has_number[row]
        return not written or (is_unit and not self.has_label[row])

    def find_start(self) -> int:
        """Return the first row of counts, after any titles and headings."""
        # Lines such as "Year, 2020" are titles if a full row of headings follows.
        first = self.sheet.n_header
        for row in range(len(self.cells) if self.width > 1 else 0):
            if self.filled[row].all():
                are_years = are_years_or_named(None, numbers_among(self.cells[row]))
                is_first = not self._tell_apart(range(row))
                if (self.kinds[row] == TEXT).all() or (are_years and is_first):
                    first = max(first, row)
                break
        for row in range(first, len(self.cells)):
            if self.is_note[row] or self.is_caption(row):
                continue
            kinds = self.kinds[row]
            if (kinds == TEXT).any() and not self.has_number[row]:
                if self._holds_bad_counts(row):
                    return row
                continue
            if self.width == 1 or self._tell_apart(range(row)):
                return row
            if (kinds == NUMBER).any() and not self._holds_headings(row):
                return row
        return len(self.cells)

    def _holds_bad_counts(self, row: int) -> bool:
        """Return whether a row of text is a row of counts, and not one of headings."""
        cells = self.cells[row]
        if self.width == 1:
            # The row above must be able to serve as the header instead.
            if not (row and self.filled[row - 1, 0] and self.has_label[row - 1]):
                return False
            *outer, inner = self.labels[row] or [None]
            below = {label for labels in self.labels[row + 1 :] for label in labels}
            recurs = bool(outer) and inner in below - {None}
            under_name = names_count(self.cells[row - 1][0])
            is_count = under_name or recurs or is_bad_count(cells[0])
            return bool(is_count and self.has_label[row] and not names_count(cells[0]))
        statistics = any(map(is_derived, cells)) or any(map(names_count, cells))
        full = self.has_label[row] and self.filled[row].all()
        return bool(full and not statistics) and any(
            self.has_label[above] and self._tell_apart([above]) for above in range(row)
        )

    def _holds_headings(self, row: int) -> bool:
        """Judge a row of numbers that has no complete header above it."""
        headed = np.any(self.filled[:row], axis=0)
        all_but_last = self.width > 2 and headed[:-1].all() and not headed[-1]
        if self.has_label[row] and all_but_last:
            return False  # Only a column of totals lacks its heading.
        numbers = numbers_among(self.cells[row])
        under_titles = not (self.has_label & self.filled.any(axis=1))[:row].any()
        return bool(
            not self.has_label[row]
            or mentions_total(self.cells[row])
            or are_years_or_named(None, numbers)
            or (row > 0 and (under_titles or repeat_or_label(None, numbers)))
        )

    def find_header(self, start: int) -> list[int]:
        """Return the rows of headings, which are the last ones above `start`."""
        above = np.flatnonzero(self.filled[:start].any(axis=1)).tolist()
        if len(above) > 1 and self.is_caption(above[-1]):
            # A unit under complete headings labels no column, unless every column has
            # it or it marks a column of statistics.
            cells = self.cells[above[-1]]
            is_label = any(map(is_derived, cells[1:])) or (
                (self.kinds[above[-1]] == TEXT).all()
            )
            if self._tell_apart(above[:-1]) and not is_label:
                above.pop()
        header = above[-1:]
        # Go up until the columns differ, and further while a heading spans several.
        for row in above[-2::-1]:
            n_distinct = len(set(self.cells[row]) - {None})
            spans = row + 1 == header[0] and n_distinct < self.width
            in_column_names = row + 1 < self.sheet.n_header
            if self._tell_apart(header) and not (spans or in_column_names):
                break
            header.insert(0, row)
        return header

    def find_body(self, start: int, header: list[int], guess: bool) -> list[int]:
        """Return the rows of counts. Unless `guess`, a row with a number is no note."""
        rows = [
            row
            for row in range(start, len(self.cells))
            if not (self.is_caption(row) or self._repeats(row, header))
        ]
        complete = np.all(self.kinds >= MARK, axis=1)
        if self.width == 1:
            complete &= [not labels or labels[-1] is not None for labels in self.labels]
        certain = (self.kinds == NUMBER).any(axis=1) & (not guess)
        # "Status: single" is a level if it has all its counts, and more counts follow.
        certain |= complete & np.append(complete[1:], False)
        rows = [r for r in rows if certain[r] or not self.is_note[r]]
        # Only the incomplete rows after the last complete one, or total, are footers.
        is_firm = complete | mark(names_total, self.sheet.firsts)
        end = np.flatnonzero(is_firm[rows]).max(initial=-1) + 1
        if end < 2:
            return rows
        has_blanks = not complete[rows[:end]].all()
        tail = [
            row
            for row in rows[end:]
            if certain[row] or not self._is_footer(row, rows[:end], has_blanks)
        ]
        return rows[:end] + tail

    def _repeats(self, row: int, header: list[int]) -> bool:
        """Return whether a row repeats the header, as it may above each stratum."""
        if all(self.cells[row] != self.cells[above] for above in header):
            return False
        # Counts can equal numeric headings by chance, but their labels then differ.
        same_labels = self.labels[row] == self.labels[header[-1]]
        return same_labels or not (self.kinds[row] == NUMBER).all()

    def _is_footer(self, row: int, body: list[int], has_blanks: bool) -> bool:
        """Judge an incomplete row that follows the `body`.

        `has_blanks` says that the rows of counts above it are not all complete either.
        """
        first = self.sheet.firsts[row]
        last = body[-1]
        if str(first).lower() == "n":  # This is a level, unless it gives the total.
            total = sum(numbers_among(cell for r in body for cell in self.cells[r]))
            if numbers_among(self.cells[row]) == [total]:
                return True
        elif len(str(first)) > 1 and may_start_note(first):
            return True
        after_gap = not self.filled[last:row].any(axis=1).all()
        after_total = any(map(states_total, self.labels[last]))
        is_prose = any(len(str(cell).split()) > 2 for cell in self.cells[row])
        suppressed = self.width > 1 and self.filled[row].all() and not is_prose
        has_counts = has_blanks and (self.kinds[row] >= MARK).any()
        return (after_gap or after_total) and not (suppressed or has_counts)
