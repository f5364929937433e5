"""Propose which rows of a sheet are titles, headings, counts, captions and notes."""

from collections.abc import Sequence

import numpy as np

from ..._typing import Bools
from .._words import (
    are_years_or_named,
    is_derived,
    mentions_total,
    names_count,
    names_total,
    states_total,
)
from .arguments import Arguments
from .columns import divide_columns, may_be_labels
from .keys import NO_LABEL, fill_merged, is_written, n_distinct
from .sheet import BLANK, MARK, NUMBER, TEXT, Sheet, mark, numbers_among
from .vocabulary import is_bad_count, is_note, may_start_note


class Outline:
    """The positions in a sheet of its parts, as far as the arguments leave them open.

    Attributes
    ----------
    labels, counts, note_columns : arrays of positions
        The columns, by what they hold.
    titles, header, body, captions, notes : lists of positions
        The rows. `header` holds the headings of the counts, and `body` the counts.
        `captions` are the rows among the counts that hold only a label or a unit.
    """

    def __init__(self, sheet: Sheet, given: Arguments) -> None:
        self.sheet = sheet
        self.labels, self.counts, self.note_columns = divide_columns(sheet, given)
        self._width = len(self.counts)
        self._kinds = sheet.kinds[:, self.counts]
        self._filled = self._kinds != BLANK
        self._cells = np.where(self._filled, sheet.cells[:, self.counts], NO_LABEL)
        self._has_number = np.any(self._kinds > MARK, axis=1)
        has_label = sheet.kinds[:, self.labels] != BLANK
        self._has_label = has_label.any(axis=1) | (len(self.labels) == 0)
        self._n_values = np.array([len(set(x) - {None}) for x in self._cells.tolist()])
        is_unit = (self._n_values == 1) & ~(self._has_number | self._has_label)
        self._is_caption = is_unit | (self._n_values == 0)
        self._firsts = sheet.firsts()
        self._is_note = mark(is_note, self._firsts)

        start = sheet.n_header + (given.header or 0)
        if given.header is None and not sheet.labelled:
            start = self._find_start()
        self.header = self._find_header(start)
        body = self._find_body(start, given.skip_rows is None and not sheet.labelled)
        if not body.any():
            raise ValueError(
                "No row of the frame holds counts below its header. Give the number of "
                "rows above the counts in header=, and their columns in counts=."
            )
        self.body = np.flatnonzero(body).tolist()
        others = np.flatnonzero((sheet.kinds != BLANK).any(axis=1) & ~body).tolist()
        self.titles = [row for row in others if row < (self.header or self.body)[0]]
        rest = [row for row in others if row > max(self.header, default=self.body[0])]
        self.captions = [r for r in rest if r < self.body[-1] and self._is_caption[r]]
        self.notes = sorted(set(rest) - set(self.captions))
        empty = np.flatnonzero((sheet.kinds[body, :-1] == BLANK).all(axis=0))
        zeros = list(filter(self._starts_group, empty.tolist()))
        self.counts = np.unique([*self.counts, *zeros])
        # A column of labels may hold only captions, and be blank beside the counts.
        inner = [row for row in self.captions if row > self.body[0]]
        outer = sheet.kinds[inner, : max(self.labels, default=0)] != BLANK
        self.labels = np.union1d(self.labels, np.flatnonzero(outer.any(axis=0)))
        self.labels = np.setdiff1d(self.labels, [*self.counts, *self.note_columns])
        if not self.header:  # The first caption is then above the first counts.
            self.captions = self.titles[-1:] + self.captions

    def _starts_group(self, column: int) -> bool:
        """Return whether an empty column holds the merged heading of the next ones.

        It is then a column of zeros. Its last heading recurs, unlike a variable's name.
        """
        headings = self.sheet.cells[self.header]
        is_merged = is_written(headings[:-1, column : column + 2]) == [True, False]
        last = headings[-1:, [column]]
        recurs = is_written(last) & (headings[-1:, self.counts] == last)
        return bool(is_merged.all(axis=1).any() and recurs.any())

    def _tell_apart(self, rows: Sequence[int]) -> bool:
        """Return whether some rows give each column of counts its own heading."""
        if not self._filled[list(rows)].any(axis=0).all():
            return False
        headings = fill_merged(self._cells[list(rows)].T, always=True)
        return n_distinct(headings) == self._width

    def _find_start(self) -> int:
        """Return the first row of counts, after any titles and headings."""
        first = self.sheet.n_header
        # Lines such as "Year, 2020" are titles if a full row of headings follows.
        full = int(self._filled.all(axis=1).argmax())
        are_years = are_years_or_named(None, numbers_among(self._cells[full]))
        are_years = are_years and not self._tell_apart(range(full))
        if self._width > 1 and (are_years or (self._kinds[full] == TEXT).all()):
            first = max(first, full)
        candidates = np.flatnonzero(~(self._is_note | self._is_caption))
        rows = filter(self._holds_counts, candidates[candidates >= first].tolist())
        return next(rows, len(self._cells))

    def _holds_counts(self, row: int) -> bool:
        """Return whether a row is the first one of counts, and not one of headings."""
        cells = self._cells[row]
        if TEXT in self._kinds[row] and not self._has_number[row]:
            return self._holds_bad_counts(row)
        if self._width == 1 or self._tell_apart(range(row)):
            return True
        if NUMBER not in self._kinds[row] or not self._has_label[row]:
            return False
        headed = np.any(self._filled[:row], axis=0)
        if self._width > 2 and headed[:-1].all() and not headed[-1]:
            return True  # Only a column of totals lacks its heading.
        under_titles = not (self._has_label & (self._n_values > 0))[:row].any()
        if row > 0 and (under_titles or may_be_labels(None, cells)):
            return False
        are_years = are_years_or_named(None, numbers_among(cells))
        return not (are_years or mentions_total(cells))

    def _holds_bad_counts(self, row: int) -> bool:
        """Return whether a row of text, such as "withheld", stands in for counts."""
        cells = self._cells[row]
        is_full = self._has_label[row] and self._filled[row].all()
        if not is_full or any(map(is_derived, cells)) or any(map(names_count, cells)):
            return False
        # An earlier row must be able to serve as the header instead.
        headers = np.flatnonzero((self._has_label & self._filled.all(axis=1))[:row])
        if self._width > 1:
            return any(self._tell_apart([above]) for above in headers.tolist())
        # In a long table, labels recur in later rows, and the names of columns do not.
        inner = self.sheet.cells[row:, self.labels[1:][-1:]].ravel().tolist()
        recurs = any(inner[:1]) and inner[0] in inner[1:]
        under_name = names_count(self._cells[row - 1, 0])
        return row - 1 in headers and (recurs or under_name or is_bad_count(cells[0]))

    def _find_header(self, start: int) -> list[int]:
        """Return the rows of headings, which are the last ones above `start`."""
        above = np.flatnonzero(self._n_values[:start]).tolist()
        if above and self._is_caption[above[-1]] and self._tell_apart(above[:-1]):
            # A unit under complete headings labels no column, unless every column has
            # it or it marks a column of statistics.
            marks_statistic = any(map(is_derived, self._cells[above[-1], 1:]))
            if not (marks_statistic or (self._kinds[above[-1]] == TEXT).all()):
                above.pop()
        header = above[-1:]
        # Go up until the columns differ, and further while a heading spans several.
        for row in above[-2::-1]:
            spans = row + 1 == header[0] and self._n_values[row] < self._width
            in_column_names = row + 1 < self.sheet.n_header
            if self._tell_apart(header) and not (spans or in_column_names):
                break
            header.insert(0, row)
        return header

    def _find_body(self, start: int, guess: bool) -> Bools:
        """Mark the rows of counts. Unless `guess`, a row with a count is no note."""
        body = ~self._is_caption
        body[:start] = False
        # The header may be repeated above each stratum. Counts can equal numeric
        # headings by chance, but their labels then differ.
        labels = self.sheet.cells[:, self.labels]
        is_text = (self._kinds != NUMBER).any(axis=1)
        for row in self.header:
            is_same = (self._cells == self._cells[row]).all(axis=1)
            body &= ~(is_same & (is_text | (labels == labels[self.header[-1]]).all(1)))
        complete = np.all(self._kinds >= MARK, axis=1)
        if self._width == 1:
            complete &= (self.sheet.kinds[:, self.labels[-1:]] != BLANK).all(axis=1)
        certain = (self._kinds == NUMBER).any(axis=1) & (not guess)
        # "Status: single" is a level if it has all its counts, and more counts follow.
        certain[:-1] |= complete[:-1] & complete[1:]
        body &= certain | ~self._is_note
        # Only the incomplete rows after the last complete one, or total, are footers.
        is_firm = body & (complete | mark(names_total, self._firsts))
        end = np.flatnonzero(is_firm).max(initial=-1) + 1
        above = np.flatnonzero(body[:end]).tolist()
        if len(above) > 1:
            for row in end + np.flatnonzero((body & ~certain)[end:]):
                body[row] = not self._is_footer(row, above, complete[above].all())
        return body

    def _is_footer(self, row: int, above: list[int], are_complete: bool) -> bool:
        """Judge an incomplete row that follows the rows of counts `above`."""
        first = str(self._firsts[row])
        if first.lower() == "n":  # This is a level, unless it gives the total.
            total = sum(numbers_among(self._cells[above].flat))
            if numbers_among(self._cells[row]) == [total]:
                return True
        elif len(first) > 1 and may_start_note(first):
            return True
        after_gap = not self._n_values[above[-1] : row].all()
        after_total = any(map(states_total, self.sheet.cells[above[-1], self.labels]))
        is_prose = any(len(str(cell).split()) > 2 for cell in self._cells[row])
        suppressed = self._width > 1 and self._filled[row].all() and not is_prose
        has_counts = not are_complete and (self._kinds[row] >= MARK).any()
        return (after_gap or after_total) and not (suppressed or has_counts)
