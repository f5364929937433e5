"""Check the arguments of the reader, and find the rows and columns that they name."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from ..._core.text import quote
from .sheet import Sheet


@dataclass
class Arguments:
    """What the user has said about a sheet. See `ContingencyTable.from_crosstab`."""

    labels: Any
    counts: Any
    header: Any
    skip_rows: Any
    totals: Any
    thousands: str | None
    decimal: str | None
    replace: Any

    def __post_init__(self) -> None:
        header = self.header
        if not (header is None or (isinstance(header, Integral) and int(header) >= 0)):
            raise ValueError(f"header must be a number of rows, got {header!r}.")
        for name, sign in (("thousands", self.thousands), ("decimal", self.decimal)):
            if sign not in (None, ".", ","):
                raise ValueError(f"{name} must be '.', ',' or None, got {sign!r}.")
        if self.thousands and self.thousands == self.decimal:
            raise ValueError(f"thousands and decimal are both {self.decimal!r}.")
        self.replace = replace = {} if self.replace is None else self.replace
        is_dict = isinstance(replace, Mapping)
        if not (is_dict and all(isinstance(n, Real) for n in replace.values())):
            raise TypeError(f"replace must be a dict of counts, got {replace!r}.")

    def locate(self, sheet: Sheet) -> None:
        """Convert `labels`, `counts` and `skip_rows` to positions in the sheet."""
        if self.labels is not None:
            self.labels = [_column(sheet, "labels", x) for x in as_list(self.labels)]
        if self.counts is not None:
            self.counts = [_column(sheet, "counts", x) for x in as_list(self.counts)]
            if not self.counts or set(self.counts) & set(self.labels or ()):
                raise ValueError("counts must name at least one, and none of labels.")
        if self.skip_rows is not None:
            self.skip_rows = [_row(sheet, x) for x in as_list(self.skip_rows)]


def as_list(given: Any) -> list[Any]:
    """Return an argument that may be one value or several as a list."""
    is_single = isinstance(given, str) or not isinstance(given, Iterable)
    return [given] if is_single else list(given)


def _column(sheet: Sheet, argument: str, name: Any) -> int:
    """Find a column by its name in the frame, its position, or its heading."""
    if name in sheet.keys:
        return sheet.keys.index(name)
    if name in range(len(sheet.keys) - sheet.n_index):
        return sheet.n_index + int(name)
    for row in sheet.cells.tolist():
        if name in row:
            return row.index(name)
    known = quote(sheet.keys, 20)
    raise ValueError(f"{argument} names the column {name!r}, but there are {known}.")


def _row(sheet: Sheet, position: Any) -> int:
    """Find a row by its position in the frame, which may be negative."""
    n_rows = len(sheet.cells) - sheet.n_header
    if position not in range(-n_rows, n_rows):
        raise ValueError(
            f"skip_rows must hold positions from 0 to {n_rows - 1}, got {position!r}. "
            "To leave out a row by its label, list it in totals."
        )
    return sheet.n_header + int(position) % n_rows
