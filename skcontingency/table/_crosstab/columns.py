"""Propose which columns of a sheet hold labels, which hold counts, and which notes."""

from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from .._words import is_derived, look_like_labels, names_count, names_total
from .sheet import BLANK, MARK, NUMBER, STATISTIC, TEXT, Sheet, mark, numbers_among
from .vocabulary import heads_notes, is_answer_n, is_note, may_name_statistic


class ColumnRoles(NamedTuple):
    """The positions of a sheet's columns, by what they hold."""

    labels: list[int]
    counts: list[int]
    notes: list[int]


def repeat_or_label(heading: Any, numbers: list[float]) -> bool:
    """Return whether numbers recur as labels do, or look like years or codes."""
    recur = len(numbers) > 2 and 2 * len(set(numbers)) <= len(numbers) + 1
    return recur or look_like_labels(heading, numbers)


def are_distinct(labels: np.ndarray) -> bool:
    """Return whether the rows of an array of labels all differ.

    The blanks before a row's first label are merged cells, and repeat the row above.
    """
    keys = [(None,) * labels.shape[1]]
    for row in labels.tolist():
        depth = next((k for k, x in enumerate(row) if x is not None), len(row))
        keys.append((*keys[-1][:depth], *row[depth:]))
    return len(set(keys[1:])) == len(labels)


def identify_rows(cells: np.ndarray) -> bool:
    """Return whether some columns give each row, totals aside, a key of its own."""
    is_total = mark(names_total, cells.flat).reshape(cells.shape).any(axis=1)
    return are_distinct(cells[~is_total])


class SheetColumns:
    """The columns of a sheet, cut down to its rows of numbers from `first_row` on."""

    def __init__(self, sheet: Sheet, first_row: int) -> None:
        self.sheet = sheet
        is_numeric = sheet.kinds > MARK
        numeric = is_numeric.any(axis=1) & (sheet.filled.sum(axis=1) > 1)
        # Numbered footnotes have a number in the first column only. They follow the
        # table after a break.
        wide = np.flatnonzero(is_numeric[:, 1:].any(axis=1))
        if len(wide) > 1:
            numeric[wide[-1] :] = np.logical_and.accumulate(numeric[wide[-1] :])
        numeric[:first_row] = False
        self.rows = np.flatnonzero(numeric & ~mark(is_note, sheet.firsts)).tolist()
        self.cells = sheet.cells[self.rows]
        self.kinds = sheet.kinds[self.rows]
        self.used = np.flatnonzero((self.kinds != BLANK).any(axis=0)).tolist()
        self.headings = list(map(self._heading, range(len(sheet.keys))))

    def _heading(self, column: int) -> Any:
        """Return a column's last cell above the numbers.

        A cell that is alone in its row is taken for a title, and is a last resort.
        """
        top = self.rows[0] if self.rows else 0
        above = self.sheet.filled[:top]
        rows = np.flatnonzero(above[:, column] & (above.sum(axis=1) > 1))
        last = rows[-1] if len(rows) else top - 1
        return self.sheet.cells[last, column] if last >= 0 else None

    def divide(self, labels: list[int] | None, given: list[int] | None) -> ColumnRoles:
        """Give each column a role. The user may have named labels or `given` counts."""
        known = {*range(self.sheet.n_index), *(labels or ())}
        free = [column for column in self.used if column not in known]
        amounts = list(filter(self._holds_amounts, free))
        if given is not None:
            # Other columns of numbers, and what follows them, are the user's to leave
            # out. They stay among the counts until their headings have been read.
            if labels is None:
                known |= set(free) - {*amounts, *given}
                known -= {column for column in free if self._follows_counts(column)}
            counts = sorted({*given, *(c for c in amounts if c not in known)})
            notes = [column for column in free if column not in {*known, *counts}]
            return ColumnRoles(sorted(known), counts, notes)
        counts = self._choose_counts(amounts) if labels is None and amounts else free
        n_amounts = len(set(counts) & set(amounts))
        if not n_amounts:
            raise ValueError(
                "No column of the frame holds counts. If its rows are records, use "
                "ContingencyTable.from_records. If it has one column, read the file "
                "with its own separator. Otherwise, name the columns in counts=."
            )
        # Text after the first count is a note, if it is sparse or headed as one. If
        # not, it is a label in a long table, and a column of bad counts in a wide one.
        trailing = [c for c in free if c > counts[0] and c not in amounts]
        notes = list(filter(self._holds_notes, trailing))
        if n_amounts > 1:
            counts = counts + trailing
        counts = sorted(set(counts) - set(notes))
        rest = [c for c in self.used if c not in counts and c not in notes]
        if labels is None and len(rest) > 1 and self._numbers_the_rows(rest[0]):
            del rest[0]
        return ColumnRoles(rest, counts, notes)

    def _holds_amounts(self, column: int) -> bool:
        """Return whether a column holds mostly numbers or marks."""
        kinds = self.kinds[:, column]
        # Percentages before the counts are labels, such as a discount of "10%", unless
        # their heading names a statistic and the rows differ without them.
        if (kinds == STATISTIC).any() and not (kinds == NUMBER).any():
            before = [c for c in self.used if c < column]
            after_counts = (self.kinds[:, before[1:]] == NUMBER).any()
            counts_follow = (self.kinds[:, column:] == NUMBER).any()
            if counts_follow and not after_counts:
                is_named = may_name_statistic(self.headings[column])
                return is_named and identify_rows(self.cells[:, before])
        n_text = (kinds == TEXT).sum()
        mostly = (kinds > MARK).any() and (kinds >= MARK).sum() >= n_text
        return bool(mostly or not n_text)

    def _holds_notes(self, column: int) -> bool:
        heading = self.headings[column]
        sparse = (self.kinds[:, column] == BLANK).mean() >= 0.5
        return bool(sparse or heading is None or heads_notes(heading))

    def _follows_counts(self, column: int) -> bool:
        """Return whether a column holds flags or notes on the numbers before it."""
        before = [c for c in self.used[1:] if c < column]
        if not (before and self._holds_notes(column)):
            return False
        numbers = numbers_among(self.cells[:, before[-1]])
        are_labels = repeat_or_label(self.headings[before[-1]], numbers)
        return self._holds_amounts(before[-1]) and not are_labels

    def _choose_counts(self, amounts: list[int]) -> list[int]:
        """Take the one column that is named as counts, or the last run of numbers."""
        headings = self.headings
        labels = {*filter(self._is_label, self.used), *self._blank_in_total()}
        labels = {c for c in labels - {self.used[-1]} if not self._names_count(c)}
        last_label = max(labels, default=-1)
        named = [c for c in amounts if self._names_count(c)]
        derived = [c for c in amounts if is_derived(headings[c])]
        others = [c for c in amounts if c > last_label and c not in named + derived]
        others_are_labels = all(
            repeat_or_label(headings[c], numbers_among(self.cells[:, c]))
            for c in others
        )
        only_numbers = len(others) == 1 and amounts == self.used
        if len(named) == 1 and (others_are_labels or only_numbers):
            return sorted(named + derived)
        text = [
            c
            for c in self.used
            if c not in amounts
            and c < max(amounts, default=0)
            and not self._follows_counts(c)
        ]
        return [column for column in amounts if column > max([last_label, *text])]

    def _names_count(self, column: int) -> bool:
        heading = self.headings[column]
        return names_count(heading) and not is_answer_n(heading, self.headings)

    def _is_label(self, column: int) -> bool:
        """Return whether a column holds labels, even if some of them are numbers."""
        kinds = self.kinds[:, column]
        first = self.used[0]
        if column == first:
            return bool((kinds == TEXT).any() or not (kinds == NUMBER).any())
        # "Total" below a number is a label. Above the numbers it may be a heading.
        in_body = np.logical_or.accumulate(self.kinds[:, first] != BLANK)
        numbers = in_body & (kinds > MARK)
        below = np.logical_or.accumulate(numbers) & (kinds == TEXT)
        return bool(mark(names_total, self.cells[below, column]).any())

    def _blank_in_total(self) -> list[int]:
        """Return the inner labels, which the row of a grand total leaves blank."""
        first, *rest = self.used
        totals = self.kinds[mark(names_total, self.cells[:, first])]
        if not len(totals) or identify_rows(self.cells[:, [first]]):
            return []
        return list(takewhile(lambda column: totals[-1, column] == BLANK, rest))

    def _numbers_the_rows(self, column: int) -> bool:
        """Return whether a column holds the row numbers that R and pandas write."""
        distinct = len(set(numbers_among(self.cells[:, column]))) == len(self.rows)
        return distinct and self.headings[column] is None
