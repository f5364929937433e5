"""Hold a reading of a sheet while it is being made."""

from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np

from ..._core.counts import Counts
from ..._typing import Bools, Floats, Labels
from .._column import Column
from .axes import LabelLine, keys_of
from .doubt import Arguments, Doubt, Remedies
from .outline import Outline
from .sheet import NUMBER, Sheet

ROWS, COLUMNS = 0, 1


class CountGrid:
    """The rows and columns of a sheet that are still taken to hold counts.

    Attributes
    ----------
    places, lines : lists with one item for ROWS and one for COLUMNS
        The positions in the sheet, and the lines of labels.
    numbers, replaced : arrays of the sheet's shape
        The count in each cell, NaN where it has none, and whether the user gave it.
    left_out : dict
        What has been left out, by the kind of thing that it is.
    doubts : list of Doubt
        The doubts that will become a warning, if the reading is not refused.
    """

    def __init__(
        self, sheet: Sheet, outline: Outline, lines: list[list[LabelLine]]
    ) -> None:
        self.sheet = sheet
        self.outline = outline
        self.places = [np.array(outline.body), np.array(outline.counts)]
        self.lines = lines
        self.numbers = np.full(sheet.cells.shape, np.nan)
        self.replaced = np.zeros(sheet.cells.shape, bool)
        self.left_out: dict[str, list[Any]] = {}
        self.doubts: list[Doubt] = []

    @property
    def values(self) -> Floats:
        """The counts, with 0 in the cells that have none."""
        return np.nan_to_num(self.of(self.numbers))

    def keys(self, axis: int) -> list[Labels]:
        """Return the labels of each row or column, from the outermost inwards."""
        return keys_of(self.lines[axis])

    def of(self, array: np.ndarray, axis: int = ROWS) -> np.ndarray:
        """Cut an array of the sheet's shape to the grid, and put `axis` first."""
        return array[np.ix_(*self.places)].swapaxes(ROWS, axis)

    def drop(self, axis: int, dropped: Bools, kind: str) -> None:
        """Leave out some rows or columns, and record them as being of this `kind`."""
        if dropped.all():
            raise ValueError(f"Nothing is left without {kind}. Check the arguments.")
        texts = map(key_text, compress(self.keys(axis), dropped))
        self.left_out.setdefault(kind, []).extend(texts)
        self.lines[axis] = [line.take(~dropped) for line in self.lines[axis]]
        self.places[axis] = self.places[axis][~dropped]

    def doubt(self, problem: str, remedies: Remedies, *, refuse: bool) -> None:
        """Refuse the reading, or record a warning about it.

        A reading is refused if it has failed, or if another one is as plausible. A
        warning is for a second reading that is possible, but less plausible.
        """
        doubt = Doubt(problem, remedies)
        if refuse:
            raise doubt
        self.doubts.append(doubt)

    def skipping(self, rows: Iterable[int], keeping: Iterable[int] = ()) -> Arguments:
        """Return the argument that skips some rows of the sheet.

        `skip_rows` ends the guessing about footers, so it also lists the notes that
        hold numbers, except for those in `keeping`.
        """
        kinds = self.sheet.kinds[:, self.outline.counts]
        notes = [row for row in self.outline.notes if NUMBER in kinds[row]]
        skipped = {*self.outline.skipped, *notes, *map(int, rows)} - set(keeping)
        return {"skip_rows": [row - self.sheet.n_header for row in sorted(skipped)]}

    def leaving_out(self, axis: int, unwanted: Bools) -> Arguments:
        """Return the argument that leaves out some of the grid's rows or columns."""
        if axis == ROWS:
            return self.skipping(self.places[ROWS][unwanted])
        return {"counts": self.sheet.column_names(self.places[COLUMNS][~unwanted])}

    def as_labels(self, columns: Bools) -> Remedies:
        """Return the remedy of reading some columns as labels, if they come first."""
        if columns.all() or not columns[0]:
            return {}
        labels = [*self.outline.labels, *self.places[COLUMNS][columns]]
        return {
            "those columns hold labels": {"labels": self.sheet.column_names(labels)}
        }


def key_text(key: Labels) -> str:
    """Return the labels of a row or column as one text, for a message."""
    return " ".join(str(label) for label in key if label is not None) or "(no label)"


def count_cells(rows: list[Column], columns: list[Column], values: Floats) -> Counts:
    """Return the table of a matrix whose rows and columns have these coded labels."""
    n_rows, n_columns = values.shape
    codes = [line.codes.repeat(n_columns) for line in rows]
    codes += [np.tile(line.codes, n_rows) for line in columns]
    shape = [len(line.levels) for line in rows + columns]
    return Counts.from_records(np.array(codes), shape, values.ravel())
