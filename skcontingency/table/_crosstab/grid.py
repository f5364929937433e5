"""Hold a reading of a sheet while it is being made, and report doubts about it."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import compress
from typing import Any

import numpy as np

from ..._core.counts import Counts
from ..._core.text import quote
from ..._typing import Bools, Floats, Labels
from .._column import Column
from .axes import LabelLine, any_label, keys_of, read_lines
from .outline import Outline
from .sheet import NUMBER, Sheet

Arguments = dict[str, Any]
# Maps a condition, such as "they are labels", to the arguments to pass if it holds.
Remedies = dict[str, Arguments]


class CountGrid:
    """The part of a sheet that is still taken to hold counts.

    Attributes
    ----------
    rows, columns : Axis
        The two sides of the grid.
    captions : list of int
        The sheet's rows of captions that did not become labels.
    numbers, replaced : arrays of the sheet's shape
        The count in each cell, NaN where it has none, and whether the user gave it.
    left_out : dict
        What has been left out, by the kind of thing that it is.
    warnings : dict
        The doubts that will become a warning, keyed by their advice.
    """

    def __init__(self, sheet: Sheet, outline: Outline) -> None:
        self.sheet = sheet
        self.outline = outline
        rows, columns, self.captions = read_lines(sheet, outline)
        self.rows = Axis(self, "rows", outline.body, rows)
        self.columns = Axis(self, "columns", outline.counts, columns)
        self.axes = (self.rows, self.columns)
        self.numbers = np.full(sheet.cells.shape, np.nan)
        self.replaced = np.zeros(sheet.cells.shape, bool)
        self.left_out: dict[str, list[Any]] = {}
        self.warnings: dict[str, str] = {}

    def doubt(self, problem: str, remedies: Remedies, refuse: bool = True) -> None:
        """Refuse the reading or record a warning, with the arguments that settle it.

        A reading is refused if it has failed, or if another one is as plausible. A
        warning is for a second reading that is possible, but less plausible.
        """
        advice = ""
        for condition, arguments in remedies.items():
            code = ", ".join(f"{name}={value!r}" for name, value in arguments.items())
            # An Ellipsis is a value for the user to supply.
            advice += f" If {condition}, pass {code.replace(': Ellipsis', ': ...')}."
        # If two checks ask the same question, only the first is reported.
        if refuse and advice not in self.warnings:
            raise ValueError(f"{problem} {self._describe()}{advice}")
        self.warnings.setdefault(advice, problem + advice)

    def _describe(self) -> str:
        """Return the sentence of a refusal that shows the reading that was tried."""
        sheet, outline = self.sheet, self.outline
        labels = [f"column {name!r}" for name in sheet.column_names(outline.labels)]
        if sheet.n_index:
            labels.insert(0, "the index")
        where = ", ".join(labels) or "no column"
        first, last = (outline.body[k] - sheet.n_header for k in (0, -1))
        return (
            f"The reading that was tried has labels in {where}, "
            f"and counts in rows {first} to {last} of the columns "
            f"{quote(sheet.column_names(outline.counts), 8)}."
        )

    def skipping(self, rows: Iterable[int], keeping: Iterable[int] = ()) -> Arguments:
        """Return the argument that skips some rows of the sheet.

        `skip_rows` ends the guessing about footers, so it also lists the notes that
        hold numbers, except for those in `keeping`.
        """
        kinds = self.sheet.kinds[:, self.outline.counts]
        notes = [row for row in self.outline.notes if NUMBER in kinds[row]]
        skipped = {*self.outline.skipped, *notes, *map(int, rows)} - set(keeping)
        return {"skip_rows": [row - self.sheet.n_header for row in sorted(skipped)]}


class Axis:
    """The rows of a grid, or its columns.

    Both pose the same problem. So the code that takes an axis speaks of rows, and sees
    the sheet transposed if the axis holds the columns.

    Attributes
    ----------
    places, lines : array and list
        The position of each row in the sheet, and the lines of labels.
    kept : boolean array
        The rows that the search for totals has kept. The others are dropped only after
        all the checks, whose advice may be to keep them.
    heads : boolean array
        The subtotals whose labels have become an outer line. They are never kept.
    """

    def __init__(
        self, grid: CountGrid, noun: str, places: list[int], lines: list[LabelLine]
    ) -> None:
        self.grid = grid
        self.noun = noun
        self.is_rows = noun == "rows"
        self.places = np.array(places)
        self.lines = lines
        self.kept = np.ones(len(places), bool)
        self.heads = ~self.kept

    @property
    def other(self) -> Axis:
        return self.grid.columns if self.is_rows else self.grid.rows

    @property
    def keys(self) -> list[Labels]:
        """The labels of each row, from the outermost inwards."""
        return keys_of(self.lines)

    @property
    def values(self) -> Floats:
        """The counts in the kept columns, with 0 in the cells that have none."""
        return np.nan_to_num(self.of(self.grid.numbers))

    def of(self, array: np.ndarray) -> np.ndarray:
        """Cut an array of the sheet's shape to these rows and the kept columns."""
        turned = array if self.is_rows else array.T
        return turned[np.ix_(self.places, self.other.places[self.other.kept])]

    def cell(self, row: int, column: int) -> tuple[int, int]:
        """Return the position in the sheet of a cell of the grid."""
        position = int(self.places[row]), int(self.other.places[column])
        return position if self.is_rows else position[::-1]

    def where(self, test: Callable[[Any], Any]) -> Bools:
        """Mark the rows that have a label which passes a test."""
        return any_label(self.lines, test)

    def only(self, rows: Any = ()) -> Bools:
        """Mark the rows at some positions."""
        return np.isin(np.arange(len(self.places)), rows)

    def names(self, rows: Bools) -> list[str]:
        """Return the labels of some rows as texts, for a message."""
        keys = compress(self.keys, rows)
        texts = (" ".join(str(x) for x in key if x is not None) for key in keys)
        return [text or "(no label)" for text in texts]

    def drop(self, rows: Bools, kind: str) -> None:
        """Leave out some rows, and record them as being of this `kind`."""
        if rows.all():
            raise ValueError(f"Nothing is left without {kind}. Check the arguments.")
        self.grid.left_out.setdefault(kind, []).extend(self.names(rows))
        self.lines = [line.take(~rows) for line in self.lines]
        self.places = self.places[~rows]
        self.kept = self.kept[~rows]
        self.heads = self.heads[~rows]

    def leaving_out(self, rows: Bools) -> Arguments:
        """Return the argument that leaves out some rows by their positions."""
        if self.is_rows:
            return self.grid.skipping(self.places[rows])
        return {"counts": self.grid.sheet.column_names(self.places[~rows])}

    def keeping(self, rows: Bools) -> Arguments:
        """Return arguments that keep just these rows, and end all guessing."""
        in_use: set[str] = set()
        unwanted: list[Labels] = []
        by_position: Arguments = {}
        for axis in self.grid.axes:
            kept = rows if axis is self else axis.kept
            in_use |= {str(x) for key in compress(axis.keys, kept) for x in key}
            unwanted += compress(axis.keys, ~(kept | axis.heads))
            by_position |= axis.leaving_out(~(kept | axis.heads))
        own = [
            [x for x in k if x is not None and str(x) not in in_use] for k in unwanted
        ]
        if all(own):
            return {"totals": list(dict.fromkeys(labels[-1] for labels in own))}
        # Some row to be left out has no label of its own, so positions are needed.
        return {"totals": [], **by_position}

    def either(
        self, rows: Bools, if_out: str, if_in: str = "it is a level"
    ) -> Remedies:
        """Return the two remedies for rows that may be totals or may be levels."""
        without, including = self.kept & ~rows, self.kept | rows
        return {if_out: self.keeping(without), if_in: self.keeping(including)}

    def without(self, rows: Bools, condition: str) -> Remedies:
        """Return the remedy of leaving out some rows, unless that leaves nothing."""
        is_possible = rows.any() and (self.kept & ~rows).any()
        return {condition: self.leaving_out(rows)} if is_possible else {}

    def as_labels(self, columns: Bools) -> Remedies:
        """Return the remedy of reading some columns as labels, if they come first."""
        if self.is_rows or columns.all() or not columns[0]:
            return {}
        labels = [*self.grid.outline.labels, *self.places[columns]]
        names = self.grid.sheet.column_names(labels)
        return {"those columns hold labels": {"labels": names}}


def count_cells(rows: list[Column], columns: list[Column], values: Floats) -> Counts:
    """Return the table of a matrix whose rows and columns have these coded labels."""
    n_rows, n_columns = values.shape
    codes = [line.codes.repeat(n_columns) for line in rows]
    codes += [np.tile(line.codes, n_rows) for line in columns]
    shape = [len(line.levels) for line in rows + columns]
    return Counts.from_records(np.array(codes), shape, values.ravel())
