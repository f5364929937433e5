"""Tell a sheet's header and body from its titles, captions and notes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._words import (
    are_years_or_named,
    is_derived,
    mentions_total,
    names_count,
    states_total,
)
from .columns import ColumnRoles, divide_columns, repeat_or_label
from .sheet import MARK, NUMBER, TEXT, Sheet, numbers_among


@dataclass(frozen=True)
class Outline:
    """Positions in a sheet.

    `header` lists the rows that label the count columns, and `body` those that hold
    counts. `captions` are the rows with labels alone that follow the header.
    """

    labels: list[int]
    counts: list[int]
    note_columns: list[int]
    titles: list[int]
    header: list[int]
    body: list[int]
    captions: list[int]
    notes: list[int]


def find_outline(sheet: Sheet, labels: Any, n_header: int | None) -> Outline:
    start = sheet.n_header + (n_header or 0)
    roles = divide_columns(sheet, start, labels)
    rows = _Rows(sheet, roles)
    start = rows.find_start() if n_header is None else start
    header = rows.find_header(start)
    body = rows.find_body(start, header)
    if not body:
        raise ValueError("No row of the frame holds counts below its header.")
    written = np.flatnonzero(sheet.filled.any(axis=1)).tolist()
    titles = [row for row in written if header and row < header[0]]
    rest = sorted({r for r in written if r > max(header, default=-1)} - set(body))
    captions = [row for row in rest if row < body[-1] and not rows.over[row].any()]
    notes = sorted(set(rest) - set(captions))
    # A column may hold nothing but the captions of the rows below.
    inner = np.any(sheet.filled[[row for row in captions if row > body[0]]], axis=0)
    outer = [c for c in range(max(roles.labels, default=0)) if inner[c]]
    labels = sorted({*roles.labels, *outer} - set(roles.counts))
    return Outline(
        labels, roles.counts, roles.notes, titles, header, body, captions, notes
    )


class _Rows:
    """The rows as the columns of counts show them."""

    def __init__(self, sheet: Sheet, roles: ColumnRoles) -> None:
        self.sheet = sheet
        self.labels = sheet.cells[:, roles.labels].tolist()
        self.cells = sheet.cells[:, roles.counts].tolist()
        self.kinds = sheet.kinds[:, roles.counts]
        self.over = sheet.filled[:, roles.counts]
        self.labelled = np.any(sheet.filled[:, roles.labels], axis=1) | (
            not roles.labels
        )
        self.width = len(roles.counts)

    def _tell_apart(self, rows: Sequence[int]) -> bool:
        """Tell whether some rows give each count column a heading of its own."""
        headings, last = set(), (None,) * len(rows)
        for cells in zip(*(self.cells[row] for row in rows), strict=True):
            depth = next((k for k, cell in enumerate(cells) if cell is not None), None)
            if depth is None:
                return False
            last = last[:depth] + cells[depth:]
            headings.add(last)
        return len(headings) == self.width

    def find_start(self) -> int:
        """Pass over titles and headings, which may themselves be numbers."""
        for row in range(self.sheet.n_header, len(self.cells)):
            if self.sheet.is_note(row) or not self.over[row].any():
                continue
            kinds = self.kinds[row]
            if (kinds == TEXT).any() and not (kinds > MARK).any():
                if self._holds_bad_counts(row):
                    return row
            elif self.width == 1 or self._tell_apart(range(row)):
                return row
            elif not self._holds_headings(row):
                self._refuse_doubt(row)
                return row
        return len(self.cells)

    def _holds_bad_counts(self, row: int) -> bool:
        """Text in a labelled row under a whole header must not pass for a heading."""
        cells = self.cells[row]
        statistics = any(map(is_derived, cells)) or any(map(names_count, cells))
        full = self.width > 1 and self.labelled[row] and self.over[row].all()
        return bool(full and not statistics) and any(
            self.labelled[above] and self._tell_apart([above]) for above in range(row)
        )

    def _holds_headings(self, row: int) -> bool:
        """Judge a row of numbers that has no whole header above it."""
        headed = np.any(self.over[:row], axis=0)
        all_but_last = self.width > 2 and headed[:-1].all() and not headed[-1]
        if self.labelled[row] and all_but_last:
            return False  # only a column of totals lacks its heading
        numbers = numbers_among(self.cells[row])
        under_titles = not (self.labelled & self.over.any(axis=1))[:row].any()
        return bool(
            not self.labelled[row]
            or mentions_total(self.cells[row])
            or are_years_or_named(None, numbers)
            or (row > 0 and (under_titles or repeat_or_label(None, numbers)))
        )

    def _refuse_doubt(self, row: int) -> None:
        if 0 < 2 * self.over[:row].any(axis=0).sum() <= self.width:
            position = row - self.sheet.n_header
            raise ValueError(
                f"Cannot tell whether row {position} ({self.sheet.text(row)!r}) holds "
                f"headings or counts. Pass header={position + 1} if it holds headings, "
                f"or header={position}."
            )

    def find_header(self, start: int) -> list[int]:
        """Go up until the columns differ, and on while a heading spans several."""
        over = np.flatnonzero(self.over[:start].any(axis=1)).tolist()
        header = over[-1:]
        for row in over[-2::-1]:
            n_distinct = len(set(self.cells[row]) - {None})
            spans = row + 1 == header[0] and n_distinct < self.width
            in_frames_header = row + 1 < self.sheet.n_header
            if self._tell_apart(header) and not (spans or in_frames_header):
                break
            header.insert(0, row)
        return header

    def find_body(self, start: int, header: list[int]) -> list[int]:
        rows = [
            row
            for row in range(start, len(self.cells))
            if self.over[row].any() and not self._repeats(row, header)
        ]
        whole = np.all(self.kinds >= MARK, axis=1)
        if self.width == 1:
            whole &= [not labels or labels[-1] is not None for labels in self.labels]
        # "Status: single" is a level if it has its counts, and more counts follow.
        among_counts = whole & np.append(whole[1:], False)
        rows = [row for row in rows if among_counts[row] or not self.sheet.is_note(row)]
        end = max((k + 1 for k, row in enumerate(rows) if whole[row]), default=0)
        if end < 2:
            return rows
        last = rows[end - 1]
        gap = not self.sheet.filled[last + 1 : last + 2].any()
        closed = gap or any(map(states_total, self.labels[last]))
        closed = closed and bool(whole[rows[:end]].all())
        return rows[:end] + [r for r in rows[end:] if not self._is_footer(r, closed)]

    def _repeats(self, row: int, header: list[int]) -> bool:
        """Tell the header again, as above each stratum. Counts may equal it too."""
        if all(self.cells[row] != self.cells[above] for above in header):
            return False
        same_labels = self.labels[row] == self.labels[header[-1]]
        return same_labels or not (self.kinds[row] == NUMBER).all()

    def _is_footer(self, row: int, closed: bool) -> bool:
        """Judge an incomplete last row. A gap or a total may have `closed` the body."""
        first = self.sheet.first(row)
        noted = len(str(first)) > 1 and self.sheet.starts_like_note(row)
        suppressed = self.width > 1 and self.over[row].all()
        return not states_total(first) and (noted or (closed and not suppressed))
