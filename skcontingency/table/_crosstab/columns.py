"""Propose which columns of a sheet hold labels, which hold counts, and which notes."""

from typing import Any

import numpy as np

from ..._typing import Bools, Ints
from .._words import is_derived, look_like_labels, names_total
from .arguments import Arguments
from .keys import identify_rows
from .sheet import BLANK, MARK, NUMBER, STATISTIC, TEXT, Sheet, mark, numbers_among
from .vocabulary import heads_notes, is_note, may_name_statistic, names_counts


def may_be_labels(heading: Any, cells: np.ndarray) -> bool:
    """Return whether numbers recur as labels do, or look like years or codes."""
    numbers = numbers_among(cells)
    recur = len(numbers) > 2 and 2 * len(set(numbers)) <= len(numbers) + 1
    return recur or look_like_labels(heading, numbers)


def divide_columns(sheet: Sheet, given: Arguments) -> list[Ints]:
    """Return the positions of the columns of labels, of counts and of notes."""
    positions = np.arange(len(sheet.keys))
    if sheet.labelled and given.labels is None:
        return np.split(positions, [sheet.n_index, len(positions)])
    rows = _rows_of_numbers(sheet, sheet.n_header + (given.header or 0))
    chosen = np.isin(positions, given.counts or [])
    used = np.flatnonzero((sheet.kinds[rows] != BLANK).any(axis=0) | chosen)
    columns = _Columns(sheet, rows, used)
    stated = (used < sheet.n_index) | np.isin(used, given.labels or [])
    amounts = (columns.amounts | chosen[used]) & ~stated
    if not (amounts.any() and len(rows)):
        raise ValueError(
            "No column of the frame holds counts. If its rows are records, use "
            "ContingencyTable.from_records. If it has one column, read the file with "
            "its own separator. Otherwise, name the columns in counts=."
        )
    if given.counts is not None:
        # The other numbers stay among the counts until their headings have been read.
        notes = ~(amounts | stated) & (columns.flags | (given.labels is not None))
        return [used[~(amounts | notes)], used[amounts], used[notes]]
    counts = columns.choose_counts(amounts) if given.labels is None else ~stated
    # Text after the first count is a note, if it is sparse or headed as one. If not,
    # it is a label in a long table, and a column of bad counts in a wide one.
    trailing = np.logical_or.accumulate(counts) & ~(amounts | stated)
    trailing[counts.argmax()] = False
    notes = trailing & columns.like_notes
    if (counts & amounts).sum() > 1:
        counts |= trailing
    labels = ~(counts | notes)
    # R and pandas write row numbers, with no heading, before the labels.
    first = labels.argmax()
    is_numbered = len(set(numbers_among(columns.cells[:, first]))) == len(rows)
    is_spare = given.labels is None and labels.sum() > 1
    if is_spare and is_numbered and columns.headings[first] is None:
        labels[first] = False
    return [used[labels], used[counts & ~notes], used[notes]]


def _rows_of_numbers(sheet: Sheet, start: int) -> Ints:
    """Return the rows from `start` on that hold a number, but no title or note."""
    is_number = sheet.kinds > MARK
    found = is_number.any(axis=1) & ((sheet.kinds != BLANK).sum(axis=1) > 1)
    # Numbered footnotes have a number in the first column only. They follow the table
    # after a break.
    wide = np.flatnonzero(is_number[:, 1:].any(axis=1))
    if len(wide) > 1:
        found[wide[-1] :] = np.logical_and.accumulate(found[wide[-1] :])
    found[:start] = False
    return np.flatnonzero(found & ~mark(is_note, sheet.firsts()))


class _Columns:
    """The `used` columns of a sheet, cut down to its `rows` of numbers.

    Attributes
    ----------
    headings : array
        The last cell of each column above the numbers.
    amounts : boolean array
        The columns that hold mostly numbers or marks.
    like_labels, like_notes : boolean arrays
        The columns whose numbers may be labels, and those whose text may be notes.
    flags : boolean array
        The columns of text that annotate the counts just before them.
    """

    def __init__(self, sheet: Sheet, rows: Ints, used: Ints) -> None:
        self.cells = cells = sheet.cells[np.ix_(rows, used)]
        self.kinds = kinds = sheet.kinds[np.ix_(rows, used)]
        self.headings = np.full(len(used), None)
        # A cell that is alone in its row may be a title, so any other overwrites it.
        above = sheet.kinds[: rows[0] if len(rows) else 0] != BLANK
        last = range(len(above))[-1:]
        for row in [*last, *np.flatnonzero(above.sum(axis=1) > 1)]:
            self.headings[above[row, used]] = sheet.cells[row, used[above[row, used]]]
        n_text = (kinds == TEXT).sum(axis=0)
        mostly = (kinds > MARK).any(axis=0) & ((kinds >= MARK).sum(axis=0) >= n_text)
        self.amounts = mostly | (n_text == 0)
        # Percentages before the counts are labels, such as a discount of "10%", unless
        # their heading names a statistic and the rows differ without them.
        has_number = (kinds == NUMBER).any(axis=0)
        for c in np.flatnonzero((kinds == STATISTIC).any(axis=0) & ~has_number):
            if has_number[c:].any() and not has_number[1:c].any():
                is_named = may_name_statistic(self.headings[c])
                self.amounts[c] = is_named and identify_rows(cells[:, :c])
        self.like_labels = np.fromiter(map(may_be_labels, self.headings, cells.T), bool)
        self.like_notes = 2 * (kinds == BLANK).sum(axis=0) >= len(rows)
        self.like_notes |= mark(lambda x: x is None or heads_notes(x), self.headings)
        self.flags = self.like_notes & ~self.amounts
        self.flags[:2] = False
        self.flags[1:] &= (self.amounts & ~self.like_labels)[:-1]

    def choose_counts(self, amounts: Bools) -> Bools:
        """Take the one column that is named as counts, or the last run of numbers."""
        named = names_counts(self.headings)
        # In a long table with the columns x, y and n, the rows need y to differ.
        if len(named) > 2 and not identify_rows(self.cells[:, :-2]):
            named |= self.headings == "n"
        labels = self._labels_among_numbers() & ~named
        labels[-1] = False
        derived = amounts & mark(is_derived, self.headings)
        others = amounts & _after_last(labels) & ~(named | derived)
        only_numbers = others.sum() == 1 and amounts.all()
        named &= amounts
        if named.sum() == 1 and (only_numbers or self.like_labels[others].all()):
            return named | derived
        text = ~(amounts | self.flags | _after_last(amounts))
        return amounts & _after_last(labels | text)

    def _labels_among_numbers(self) -> Bools:
        """Mark the columns that hold labels, even if some of those are numbers."""
        kinds = self.kinds
        is_total = mark(names_total, self.cells)
        # "Total" below a number is a label. Above the numbers it may be a heading.
        numbers = (kinds > MARK) & np.logical_or.accumulate(kinds[:, :1] != BLANK)
        labels = np.any(is_total & np.logical_or.accumulate(numbers), axis=0)
        labels[0] = TEXT in kinds[:, 0] or NUMBER not in kinds[:, 0]
        # The row of a grand total leaves the inner labels blank.
        if is_total[:, 0].any() and not identify_rows(self.cells[:, :1]):
            total = kinds[is_total[:, 0]][-1]
            labels[1:] |= np.logical_and.accumulate(total[1:] == BLANK)
        return labels


def _after_last(marks: Bools) -> Bools:
    """Mark the positions that come after the last marked one."""
    return np.arange(len(marks)) > np.flatnonzero(marks).max(initial=-1)
