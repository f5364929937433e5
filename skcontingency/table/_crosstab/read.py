"""Put the steps together, leave out the totals, and say what was left out."""

import re
from collections.abc import Iterable, Mapping
from itertools import compress
from numbers import Integral
from typing import Any

import numpy as np

from ..._core.counts import Counts
from ..._core.text import quote
from ..._typing import Bools, Floats, Labels
from ..._warn import warn
from ...exceptions import DroppedRecordsWarning
from .._arrays import read_names
from .._column import Column, read_column
from .._labels import extend_levels, label_array, locate, to_label
from .._lint import lint_labels, suspect
from .._numbers import check_total
from .._totals import find_totals, last_levels_that_add_up, states_total
from .._words import is_derived, is_number, is_number_text
from . import axes
from .axes import Line
from .counts import Spelling, read_counts
from .outline import Outline, find_outline
from .sheet import BLANK, NUMBER, PERCENT, Sheet, read_sheet

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]*[1-9]|\.0)?")


def read_crosstab(
    frame: Any,
    *,
    labels: Any,
    header: int | None,
    names: Any,
    totals: Any,
    thousands: str | None,
    decimal: str | None,
    replace: Mapping[Any, Any] | None,
) -> tuple[Counts, tuple[str, ...], tuple[Labels, ...]]:
    if not (header is None or (isinstance(header, Integral) and int(header) >= 0)):
        raise ValueError(f"header must be a number of rows or None, got {header!r}.")
    spelling = Spelling(thousands, decimal, {} if replace is None else replace)
    sheet = read_sheet(frame, spelling.replace)
    reader = _Reader(sheet, find_outline(sheet, labels, header))
    reader.drop_percentages()
    reader.read_counts(spelling)
    reader.drop_totals(totals, roughly=bool(spelling.replace))
    counts, own_names, levels = reader.count()
    names = read_names(own_names if names is None else names, counts.shape)
    reader.report()
    suspect(
        *(
            f"{levels[mode][level]!r} of {names[mode]!r} is exactly the sum of the "
            "other levels, and is kept. If it is a total, list it in totals=."
            for mode, level, _ in (last_levels_that_add_up(counts) if _is_auto(totals) else ())
        )
    )
    lint_labels(names, levels)
    return counts, names, levels


def _is_auto(totals: Any) -> bool:
    return isinstance(totals, str) and totals == "auto"


class _Reader:
    """The rows and columns of a sheet that are still held to be counts."""

    def __init__(self, sheet: Sheet, outline: Outline) -> None:
        self.sheet = sheet
        self.places = [np.array(outline.body), np.array(outline.counts)]
        rows, columns, captions = axes.read_lines(sheet, outline)
        self.lines = [rows, columns]
        self.values: Floats = np.zeros((len(outline.body), len(outline.counts)))
        self.n_blanks = 0
        titles = [r for r in outline.titles if not self._is_label(r)]
        blank = np.flatnonzero((sheet.kinds[sheet.n_header :] == BLANK).all(axis=1))
        self.left_out: dict[str, list[Any]] = {
            "the title": list(map(sheet.text, titles)),
            "the blank rows": blank.tolist(),
            "the notes": list(map(sheet.text, sorted(captions + outline.notes))),
            "the columns of notes": [sheet.keys[c] for c in outline.other_columns],
            "the percentages and other statistics": [],
            "the totals": [],
        }

    def _is_label(self, row: int) -> bool:
        return self.sheet.text(row) in self.lines[0][0].labels

    def _keep(self, axis: int, kept: Bools, reason: str | None = None) -> None:
        if reason:
            for key in compress(axes.keys_of(self.lines[axis]), ~kept):
                text = " ".join(str(label) for label in key if label is not None)
                self.left_out[reason].append(text or "(no label)")
        self.lines[axis] = [line.take(kept) for line in self.lines[axis]]
        self.places[axis] = self.places[axis][kept]
        self.values = self.values.compress(kept, axis)

    def drop_percentages(self) -> None:
        for axis in (0, 1):
            kinds = self.sheet.kinds[np.ix_(*self.places)]
            others, kept = axes.only_counts(self.lines[axis])
            shares = (kinds == PERCENT).any(1 - axis) & ~(kinds == NUMBER).any(1 - axis)
            keys = axes.keys_of(self.lines[axis])
            if axis == 1:
                shares |= [any(map(is_derived, key)) and "expect" not in str(key).lower() for key in keys]
            else:
                # Stata writes a row's percentages below it, with no label.
                bare = np.array([set(key) == {None} for key in keys])
                if bare.any() and not bare[0] and bare[1 + np.flatnonzero(~bare[:-1])].all() and bare[-1] and bare.sum() > 1:
                    shares |= bare
            if (kept & ~shares).any():
                positions = [line in others for line in self.lines[axis]]
                self._keep(axis, kept & ~shares, "the percentages and other statistics")
                self.lines[axis] = list(compress(self.lines[axis], positions))

    def read_counts(self, spelling: Spelling) -> None:
        block = np.ix_(*self.places)
        rows, columns = (
            np.array([any(map(states_total, key)) for key in axes.keys_of(lines)])
            for lines in self.lines
        )

        def place(position: int) -> str:
            row, column = divmod(position, len(columns))
            return self.sheet.place(self.places[0][row], self.places[1][column])

        values, self.n_blanks = read_counts(
            self.sheet.cells[block].ravel(),
            self.sheet.kinds[block].ravel(),
            np.logical_or.outer(rows, columns).ravel(),
            spelling,
            place,
        )
        self.values = values.reshape(self.values.shape)
        check_total(values, "the counts")
        while axes.first_repeat(axes.keys_of(self.lines[0])) is not None:
            lines, kept = axes.nest_under_subtotals(self.lines[0], self.values)
            if kept.all():
                break
            self._keep(0, kept, "the totals")
            self.lines[0] = lines
        self.lines[0] = axes.lift_grand_total(self.lines[0], self.values)

    def _columns(self, *, sort: bool = False) -> list[list[Column]]:
        return [[self._to_column(line, sort) for line in lines] for lines in self.lines]

    def _to_column(self, line: Line, sort: bool) -> Column:
        """Code a line. Its levels come in the order of the file, unless `sort`."""
        labels = line.labels
        distinct = list(dict.fromkeys(labels))
        # One total or title makes a frame library read a column of numbers as text.
        if not (self.sheet.pivoted or line.declared) and all(map(_spells_number, distinct)):
            numbers = {x: x if x is None else to_label(float(x)) if isinstance(x, str) else x for x in distinct}
            labels, distinct = [numbers[x] for x in labels], list(dict.fromkeys(numbers.values()))
        if sort:
            declared = [x for x in line.declared if x in distinct or not states_total(x)]
            return read_column(str(line.name), label_array(labels), declared)
        levels = extend_levels(tuple(distinct), ())
        return Column(str(line.name), levels, locate(labels, levels))

    def _cells(self, rows: list[Column], columns: list[Column]) -> np.ndarray:
        n_rows, n_columns = self.values.shape
        codes = [column.codes.repeat(n_columns) for column in rows]
        return np.array(codes + [np.tile(column.codes, n_rows) for column in columns])

    def drop_totals(self, totals: Any, *, roughly: bool) -> None:
        rows, columns = self._columns()
        modes = rows + columns
        levels = [column.levels for column in modes]
        if _is_auto(totals):
            cells = self._cells(rows, columns), self.values.ravel()
            found = find_totals(Counts(list(map(len, levels)), cells=cells), levels, listed=True)
            labels = list(dict.fromkeys(levels[mode][level] for mode, level, _ in found))
            for mode, level, adds_up in found:
                if not (adds_up or roughly):
                    raise ValueError(
                        f"{levels[mode][level]!r} is labelled as a total, but its counts "
                        "are not the sum of the others. Check them, and pass "
                        f"totals={labels!r} to leave it out, or totals=[] to keep all."
                    )
            marked = {(mode, level) for mode, level, _ in found}
        else:
            single = isinstance(totals, str) or not isinstance(totals, Iterable)
            wanted = list(map(to_label, [totals] if single else totals))
            marked = set()
            for label in wanted:
                hits = {(m, k) for m, x in enumerate(levels) for k, level in enumerate(x) if str(level) == str(label)}
                if not hits:
                    raise ValueError(f"totals lists {label!r}, which labels no row or column.")
                marked |= hits
        dropped = [np.zeros(length, bool) for length in self.values.shape]
        for mode, level in marked:
            dropped[mode >= len(rows)] |= modes[mode].codes == level
        if dropped[0].all() or dropped[1].all():
            raise ValueError("Nothing is left without the totals. Pass totals=[] to keep them.")
        for axis in (0, 1):
            self._keep(axis, ~dropped[axis], "the totals")

    def count(self) -> tuple[Counts, list[Any], tuple[Labels, ...]]:
        long = self.values.shape[1] == 1
        self.lines[0] = axes.name_lines(self.lines[0], across=False)
        self.lines[1] = [] if long else axes.name_lines(self.lines[1], across=True)
        for axis, lines in enumerate([] if long else self.lines):
            if (position := axes.first_repeat(keys := axes.keys_of(lines))) is not None:
                cell = [int(place[position if k == axis else 0]) for k, place in enumerate(self.places)]
                raise ValueError(
                    f"Two {('rows', 'columns')[axis]} have the labels "
                    f"{quote(keys[position])}: see {self.sheet.place(*cell)}. Pass every "
                    "column of labels in labels=, and the number of rows of headings in "
                    "header=, or add the two together."
                )
        rows, columns = self._columns(sort=long)
        levels = tuple(column.levels for column in rows + columns)
        check_total(self.values, "the counts")
        counts = Counts.from_records(self._cells(rows, columns), list(map(len, levels)), self.values.ravel())
        return counts, [line.name for lines in self.lines for line in lines], levels

    def report(self) -> None:
        parts = [
            f"{reason} {quote(dict.fromkeys(found), 12)}"
            for reason, found in self.left_out.items()
            if found
        ]
        said = [f"Left out {'; '.join(parts)}."] if parts else []
        if self.n_blanks:
            said.append(f"Read {self.n_blanks} blank or dashed cell(s) as 0.")
        if said:
            warn(" ".join(said), DroppedRecordsWarning)


def _spells_number(label: Any) -> bool:
    """Tell a number, or text that is one without loss, unlike "007"."""
    plain = is_number_text(label) and _PLAIN_NUMBER.fullmatch(label)
    return bool(label is None or is_number(label) or plain)
