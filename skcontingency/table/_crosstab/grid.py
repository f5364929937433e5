"""The rows and columns of a sheet that are still held to be counts."""

from itertools import compress
from typing import Any

import numpy as np

from ..._core.text import quote
from ..._typing import Bools, Floats, Ints, Labels
from .._column import Column
from .axes import LabelLine, first_repeat, keys_of
from .sheet import Sheet

ROWS, COLUMNS = 0, 1


class CountGrid:
    """For each axis, its `places` in the sheet and its `lines` of labels."""

    def __init__(
        self, sheet: Sheet, places: list[Ints], lines: list[list[LabelLine]]
    ) -> None:
        self.sheet, self.places, self.lines = sheet, places, lines
        self.values: Floats = np.zeros(tuple(map(len, places)))

    def keys(self, axis: int) -> list[Labels]:
        return keys_of(self.lines[axis])

    def of(self, array: np.ndarray) -> np.ndarray:
        """Cut an array of the sheet's shape to the grid."""
        return array[np.ix_(*self.places)]

    def place(self, row: int, column: int) -> str:
        return self.sheet.place(self.places[ROWS][row], self.places[COLUMNS][column])

    def drop(self, axis: int, dropped: Bools) -> list[Labels]:
        """Leave out some rows or columns, and return their labels."""
        keys = list(compress(self.keys(axis), dropped))
        self.lines[axis] = [line.take(~dropped) for line in self.lines[axis]]
        self.places[axis] = self.places[axis][~dropped]
        self.values = self.values.compress(~dropped, axis)
        return keys

    def codes(self, rows: list[Column], columns: list[Column]) -> Ints:
        """Return each cell's codes, given the coded lines of both axes."""
        n_rows, n_columns = self.values.shape
        down = [column.codes.repeat(n_columns) for column in rows]
        return np.array(down + [np.tile(column.codes, n_rows) for column in columns])

    def refuse_repeats(self, axis: int) -> None:
        keys: list[Any] = self.keys(axis)
        if (position := first_repeat(keys)) is not None:
            cell = (position, 0) if axis == ROWS else (0, position)
            raise ValueError(
                f"Two {('rows', 'columns')[axis]} have the labels "
                f"{quote(keys[position])}: see {self.place(*cell)}. Pass every column "
                "of labels in labels=, and the number of rows of headings in header=, "
                "or add the two together."
            )
