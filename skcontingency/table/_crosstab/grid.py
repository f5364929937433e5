"""Hold a reading of a sheet while it is being made, and report doubts about it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..._core.text import quote
from ..._typing import Bools, Floats, Ints
from .arguments import Arguments
from .labels import Lines, read_labels
from .outline import Outline
from .sheet import NUMBER, Sheet, join, mark

# Maps a condition, such as "they are labels", to the arguments to pass if it holds.
Remedies = dict[str, dict[str, Any]]


class CountGrid:
    """The part of a sheet that is still taken to hold counts.

    Attributes
    ----------
    rows, columns : Axis
        The two sides of the grid.
    numbers, replaced : arrays of the sheet's shape
        The count in each cell, NaN where it has none, and whether the user gave it.
    left_out : dict
        What has been left out, by the kind of thing that it is.
    warnings : dict
        The doubts that will become a warning, keyed by their advice.
    """

    def __init__(self, sheet: Sheet, given: Arguments) -> None:
        self.sheet = sheet
        self.given = given
        self.outline = outline = Outline(sheet, given)
        rows, columns = read_labels(outline, given.skip_rows or [])
        self.rows = Axis(self, "rows", np.array(outline.body), rows)
        self.columns = Axis(self, "columns", outline.counts, columns)
        # The columns of labels are the innermost lines, after any captions.
        for depth, column in enumerate(outline.labels, -len(outline.labels)):
            self.rows.declared[depth] = sheet.declared[column]
        self.axes = (self.rows, self.columns)
        self.numbers = np.full(sheet.cells.shape, np.nan)
        self.replaced = np.zeros(sheet.cells.shape, bool)
        self.left_out: dict[str, list[Any]] = {}
        self.warnings: dict[str, str] = {}

    def doubt(self, problem: str, remedies: Remedies, refuse: Any = True) -> None:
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
            names = self.sheet.column_names
            index = "the index and " if self.sheet.n_index else ""
            first, last = (self.outline.body[k] - self.sheet.n_header for k in (0, -1))
            raise ValueError(
                f"{problem} The reading that was tried has labels in {index}the "
                f"columns {names(self.outline.labels)}, and counts in rows {first} to "
                f"{last} of the columns {quote(names(self.outline.counts), 8)}.{advice}"
            )
        self.warnings.setdefault(advice, problem + advice)

    def skipping(self, rows: Iterable[int], keeping: Any = ()) -> dict[str, Any]:
        """Return the argument that skips some rows of the sheet.

        `skip_rows` ends the guessing about footers, so it also lists the notes that
        hold numbers, except for those in `keeping`.
        """
        kinds = self.sheet.kinds[:, self.outline.counts]
        notes = [row for row in self.outline.notes if NUMBER in kinds[row]]
        skipped = {*(self.given.skip_rows or ()), *notes, *rows} - set(keeping)
        return {"skip_rows": [int(r) - self.sheet.n_header for r in sorted(skipped)]}


class Axis:
    """The rows of a grid, or its columns.

    Both pose the same problem. So the code that takes an axis speaks of rows, and sees
    the sheet transposed if the axis holds the columns.

    Attributes
    ----------
    places : array
        The position of each row in the sheet.
    labels : 2-D array
        The key of each row.
    names, declared : lists
        The name of each line of labels, and its categories if it has declared any.
    kept : boolean array
        The rows that the search for totals has kept. The others are dropped only after
        all the checks, whose advice may be to keep them.
    heads : boolean array
        The subtotals whose labels have become an outer line. They are never kept.
    """

    def __init__(self, grid: CountGrid, noun: str, places: Ints, lines: Lines) -> None:
        self.grid = grid
        self.noun = noun
        self.is_rows = noun == "rows"
        self.places = places
        self.labels, self.names = lines
        self.declared: list[Any] = [()] * len(self.names)
        self.kept = np.ones(len(places), bool)
        self.heads = ~self.kept

    @property
    def other(self) -> "Axis":
        return self.grid.columns if self.is_rows else self.grid.rows

    @property
    def values(self) -> Floats:
        """The counts in the kept columns, with 0 in the cells that have none."""
        return np.nan_to_num(self.of(self.grid.numbers))

    def of(self, array: np.ndarray) -> np.ndarray:
        """Cut an array of the sheet's shape to these rows and the kept columns."""
        turned = array if self.is_rows else array.T
        return turned[np.ix_(self.places, self.other.places[self.other.kept])]

    def cell(self, row: int, column: int) -> tuple[int, int]:
        """Return the position in the sheet of a cell in one of the kept columns."""
        position = self.places[row], self.other.places[self.other.kept][column]
        return position if self.is_rows else position[::-1]

    def where(self, test: Callable[[Any], Any]) -> Bools:
        """Mark the rows that have a label which passes a test."""
        return np.any(mark(test, self.labels), axis=1)

    def only(self, rows: Any = ()) -> Bools:
        """Mark the rows at some positions."""
        return np.isin(np.arange(len(self.places)), rows)

    def texts(self, rows: Any) -> list[str]:
        """Return the keys of some rows as texts, for a message."""
        return [join(key) or "(no label)" for key in self.labels[rows]]

    def drop(self, rows: Bools, kind: str) -> None:
        """Leave out some rows, and record them as being of this `kind`."""
        if rows.all():
            raise ValueError(f"Nothing is left without {kind}. Check the arguments.")
        self.grid.left_out.setdefault(kind, []).extend(self.texts(rows))
        self.labels = self.labels[~rows]
        self.places = self.places[~rows]
        self.kept = self.kept[~rows]
        self.heads = self.heads[~rows]

    def leaving_out(self, rows: Bools) -> dict[str, Any]:
        """Return the argument that leaves out some rows by their positions."""
        if self.is_rows:
            return self.grid.skipping(self.places[rows])
        return {"counts": self.grid.sheet.column_names(self.places[~rows])}

    def keeping(self, rows: Bools) -> dict[str, Any]:
        """Return arguments that keep just these rows, and end all guessing."""
        in_use = {"None"}
        # The margins of a pandas crosstab have been dropped already.
        unwanted = [[text] for text in self.grid.left_out.get("the totals", [])]
        by_position: dict[str, Any] = {"totals": []}
        for axis in self.grid.axes:
            kept = rows if axis is self else axis.kept
            in_use |= set(map(str, axis.labels[kept].flat))
            unwanted += axis.labels[~(kept | axis.heads)].tolist()
            by_position |= axis.leaving_out(~(kept | axis.heads))
        own = [[x for x in key if str(x) not in in_use] for key in unwanted]
        if not all(own):  # Some row that is to be left out has no label of its own.
            return by_position
        return {"totals": list(dict.fromkeys(labels[-1] for labels in own))}

    def either(self, rows: Bools, condition: str) -> Remedies:
        """Return the two remedies for rows that may be totals or may be levels."""
        without = self.keeping(self.kept & ~rows)
        return {condition: without, "it is a level": self.keeping(self.kept | rows)}

    def without(self, rows: Bools, condition: str) -> Remedies:
        """Return the remedy of leaving out some rows, unless that leaves nothing."""
        is_possible = rows.any() and (self.kept & ~rows).any()
        return {condition: self.leaving_out(rows)} if is_possible else {}

    def as_labels(self, rows: Bools) -> Remedies:
        """Return the remedy of reading some rows as labels, if they come first."""
        sheet = self.grid.sheet
        if rows.all() or not rows[0]:
            return {}
        if self.is_rows:
            n_above = int(self.places[0]) + 1 - sheet.n_header
            return {"the first row holds headings": {"header": n_above}}
        names = sheet.column_names([*self.grid.outline.labels, *self.places[rows]])
        return {f"the columns {names} hold labels": {"labels": names}}
