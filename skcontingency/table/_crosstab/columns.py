"""Tell a sheet's columns of labels from those of counts and those of notes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._core.text import quote
from .._words import (
    are_years_or_named,
    is_derived,
    look_like_labels,
    names_count,
    names_total,
    states_total,
)
from .sheet import BLANK, MARK, TEXT, Sheet, heads_notes, numbers_among


class ColumnRoles(NamedTuple):
    labels: list[int]
    counts: list[int]
    notes: list[int]


def divide_columns(sheet: Sheet, first_row: int, labels: Any) -> ColumnRoles:
    """Judge by the rows from `first_row` on. `labels` are the user's, or None."""
    return _Columns(sheet, first_row).divide(labels)


def repeat_or_label(heading: Any, numbers: list[float]) -> bool:
    """Tell numbers that recur, or that are years or codes."""
    recur = len(numbers) > 2 and 2 * len(set(numbers)) <= len(numbers) + 1
    return recur or look_like_labels(heading, numbers)


class _Columns:
    """The columns as the rows with numbers show them, without titles and notes."""

    def __init__(self, sheet: Sheet, first_row: int) -> None:
        numeric = (sheet.kinds > MARK).any(axis=1) & (sheet.filled.sum(axis=1) > 1)
        self.sheet = sheet
        self.rows = [
            row
            for row in np.flatnonzero(numeric).tolist()
            if row >= first_row and not sheet.is_note(row)
        ]
        self.cells, self.kinds = sheet.cells[self.rows], sheet.kinds[self.rows]
        self.used = np.flatnonzero((self.kinds != BLANK).any(axis=0)).tolist()
        self.top = self.rows[0] if self.rows else 0

    def heading(self, column: int) -> Any:
        """Return a column's last cell above the numbers. A title stands alone."""
        above = self.sheet.filled[: self.top]
        rows = np.flatnonzero(above[:, column] & (above.sum(axis=1) > 1))
        last = rows[-1] if len(rows) else self.top - 1
        return self.sheet.cells[last, column] if last >= 0 else None

    def numbers(self, column: int) -> list[float]:
        return numbers_among(self.cells[:, column])

    def divide(self, given: Any) -> ColumnRoles:
        known = {*self._index(), *(() if given is None else self._find(given))}
        free = [column for column in self.used if column not in known]
        amounts = list(filter(self._holds_amounts, free))
        counts = self._choose_counts(amounts) if given is None else free
        n_amounts = len(set(counts) & set(amounts))
        if not n_amounts:
            raise ValueError(
                "No column of the frame holds counts. If its rows are records, use "
                "ContingencyTable.from_records. If it has one column, read the file "
                "with its own separator."
            )
        # Text after the counts is remarks, or a label beside one count, or bad counts.
        trailing = [c for c in free if c > counts[0] and c not in amounts]
        notes = list(filter(self._holds_notes, trailing))
        counts = sorted({*counts, *(trailing if n_amounts > 1 else ())} - set(notes))
        labels = [c for c in self.used if c not in counts and c not in notes]
        if given is None:
            if len(labels) > 1 and self._numbers_the_rows(labels[0]):
                del labels[0]
            if not (self.sheet.pivoted and labels):
                self._refuse_doubt(labels, counts)
        return ColumnRoles(labels, counts, notes)

    def _index(self) -> range:
        """Under a title, pandas takes all but the last column for a nested index."""
        sheet = self.sheet
        last = sheet.kinds[sheet.n_header :, -1]
        accidental = (
            1 < sheet.n_index == len(sheet.keys) - 1
            and all(key is None for key in sheet.keys[:-1])
            and (last[0] == BLANK or (last == TEXT).any())
        )
        return range(0 if accidental else sheet.n_index)

    def _find(self, given: Any) -> list[int]:
        """Find columns by the frame's name, by position, or by a heading in a row."""
        sheet, found = self.sheet, []
        single = isinstance(given, str) or not isinstance(given, Iterable)
        for label in [given] if single else given:
            headed = [
                row for row in sheet.cells[: self.top + 1].tolist() if label in row
            ]
            if label in sheet.keys:
                found.append(sheet.keys.index(label))
            elif label in range(len(sheet.keys) - sheet.n_index):
                found.append(sheet.n_index + int(label))
            elif headed:
                found.append(headed[-1].index(label))
            else:
                raise ValueError(
                    f"labels names the column {label!r}, but the columns are "
                    f"{quote(sheet.keys, 20)}."
                )
        return found

    def _holds_amounts(self, column: int) -> bool:
        kinds = self.kinds[:, column]
        n_text = (kinds == TEXT).sum()
        mostly = (kinds > MARK).any() and (kinds >= MARK).sum() >= n_text
        return bool(mostly or not n_text)

    def _holds_notes(self, column: int) -> bool:
        sparse = (self.kinds[:, column] == BLANK).mean() >= 0.5
        return sparse or heads_notes(self.heading(column))

    def _choose_counts(self, amounts: list[int]) -> list[int]:
        """Take the one column that is named as counts, or the last run of numbers."""
        last_label = max(filter(self._is_label, self.used[:-1]), default=-1)
        named = [column for column in amounts if names_count(self.heading(column))]
        derived = [column for column in amounts if is_derived(self.heading(column))]
        others = [c for c in amounts if c > last_label and c not in named + derived]
        if len(named) == 1 and (
            (len(others) == 1 and amounts == self.used)
            or all(repeat_or_label(self.heading(c), self.numbers(c)) for c in others)
        ):
            return sorted(named + derived)
        text = [
            c for c in self.used if c not in amounts and c < max(amounts, default=0)
        ]
        return [column for column in amounts if column > max([last_label, *text])]

    def _is_label(self, column: int) -> bool:
        """Tell a column of labels by more than its being text."""
        kinds, first = self.kinds[:, column], self.used[0]
        if names_count(self.heading(column)):
            return False
        if column == first:
            return bool((kinds == TEXT).any() or not (kinds > MARK).any())
        # A heading may say "Total", so it must stand below a number.
        below = self.cells[int((kinds > MARK).argmax()) :, column]
        if (kinds > MARK).any() and any(map(states_total, below)):
            return True
        # A grand total leaves the inner labels blank, and none of the counts.
        outer = self.cells[:, first].tolist()
        totals = [row for row, cell in enumerate(outer) if names_total(cell)]
        if not totals or len(set(outer) - {None}) == len(outer):
            return False
        blank = self.kinds[totals[-1], self.used[1:]] == BLANK
        return bool(blank[: self.used.index(column)].all())

    def _numbers_the_rows(self, column: int) -> bool:
        """Tell the row numbers that R and pandas write before the labels."""
        distinct = len(set(self.numbers(column))) == len(self.rows)
        return distinct and self.heading(column) is None

    def _refuse_doubt(self, labels: list[int], counts: list[int]) -> None:
        sheet, column = self.sheet, counts[0]
        years = are_years_or_named(self.heading(column), self.numbers(column))
        if labels and not (len(counts) > 1 and years):
            return
        row = self.rows[int((self.kinds[:, column] > MARK).argmax())]
        keys = [sheet.keys[label] for label in labels if label >= sheet.n_index]
        raise ValueError(
            f"Cannot tell whether the numbers from {sheet.place(row, column)} on are "
            f"labels or counts. Pass labels={[*keys, sheet.keys[column]]!r} if they "
            f"are labels, or labels={keys!r}."
        )
