"""Show rows of results as aligned text, as HTML and as a data frame."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from .frames import make_frame
from .stored import Stored
from .text import label_text

# A p-value below this is close to underflow, so only the bound is shown.
_SMALLEST_PVALUE = 1e-300


def format_number(value: float) -> str:
    """Format a whole number without decimals, and any other as `_figures` does."""
    return str(int(value)) if _is_whole(value) else _figures(value)


def format_pvalue(value: float) -> str:
    """Show a p-value, or a bound on one that is too small for floating point."""
    return f"<{_SMALLEST_PVALUE}" if value < _SMALLEST_PVALUE else _figures(value)


def _is_whole(value: float) -> bool:
    """Tell whether a value is a whole number whose digits are all exact."""
    return abs(value) < 1e15 and float(value).is_integer()


def _figures(value: float, decimals: int | None = None) -> str:
    """Format a number with decimals, or with an exponent. NaN is blank.

    By default, it gets the decimals that it would have if it were alone in a column.
    """
    if math.isnan(value):
        return ""
    if _needs_exponent(value):
        return f"{value:.3e}"
    if decimals is None:
        decimals = _column_decimals([value])
    # Adding 0.0 turns -0.0 into 0.0.
    return f"{value + 0.0:.{decimals}f}"


def _needs_exponent(value: float) -> bool:
    return value != 0 and not 1e-4 <= abs(value) < 1e9


def _column_decimals(values: Sequence[float]) -> int:
    """Return 4 decimals, or 2 if all the values that show decimals are 100 or more."""
    has_small = any(abs(x) < 100 for x in values if not _needs_exponent(x))
    return 4 if has_small else 2


@dataclass(frozen=True)
class Grid:
    """A table to print, with a title above it and notes below it.

    Cells are text or numbers, and NaN is shown as a blank. If `decimals` is given,
    numbers are rounded to it. Otherwise all the floats of a column get the same number
    of decimals, which is none if they are all whole numbers. `pvalues` lists the
    headings of the columns that are formatted as p-values.
    """

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    notes: Sequence[str] = ()
    decimals: int | None = None
    pvalues: Sequence[str] = ("pvalue", "p_pearson", "p_information")

    def _text(self, cell: Any, heading: str, decimals: int) -> str:
        """Format one cell, in a column whose floats need this many decimals."""
        if not _is_number(cell):
            return label_text(cell)
        if heading in self.pvalues:
            return format_pvalue(cell)
        if self.decimals is not None and abs(cell) < 1e9:
            return f"{round(cell, self.decimals) + 0.0:.{self.decimals}f}"
        if decimals == 0 or isinstance(cell, Integral):
            return format_number(cell)
        return _figures(cell, decimals)

    def _texts(self) -> list[list[str]]:
        """Return the formatted rows, starting with the header if there is one."""
        columns = []
        for k, cells in enumerate(zip(*self.rows, strict=True)):
            heading = self.header[k] if self.header else ""
            numbers = [x for x in cells if _is_number(x) and abs(x) < 1e15]
            floats = [x for x in numbers if not isinstance(x, Integral)]
            decimals = 0 if all(map(_is_whole, floats)) else _column_decimals(floats)
            columns.append([self._text(cell, heading, decimals) for cell in cells])
        body = list(map(list, zip(*columns, strict=True)))
        return [list(self.header), *body] if self.header else body

    def _numeric_columns(self) -> list[bool]:
        """Tell which columns contain a number. They are aligned to the right."""
        columns = zip(*self.rows, strict=True) if self.rows else [()] * len(self.header)
        return [any(map(_is_number, column)) for column in columns]

    def to_text(self) -> str:
        texts, numeric = self._texts(), self._numeric_columns()
        widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
        lines = [
            "  ".join(
                text.rjust(width) if right else text.ljust(width)
                for text, width, right in zip(row, widths, numeric, strict=True)
            ).rstrip()
            for row in texts
        ]
        return "\n".join(filter(None, [self.title, *lines, *self.notes]))

    def to_html(self) -> str:
        sides = ["right" if right else "left" for right in self._numeric_columns()]
        rows = []
        for number, row in enumerate(self._texts()):
            tag = "th" if self.header and number == 0 else "td"
            cells = (
                f'<{tag} style="text-align:{side}">{html.escape(text)}</{tag}>'
                for text, side in zip(row, sides, strict=True)
            )
            rows.append(f"<tr>{''.join(cells)}</tr>")
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self.notes)
        # The classes keep a notebook's MathJax from reading dollar signs.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{html.escape(self.title)}</strong></p>"
            f"<table>{''.join(rows)}</table>{notes}</div>"
        )


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real) and not isinstance(cell, bool)


class Report(Stored, str):
    """The result of ``summary()``: a string that a notebook renders as tables."""

    _html = ""

    @classmethod
    def of(cls, *grids: Grid) -> Report:
        """Build a report that shows the grids one below the other."""
        report = cls("\n\n".join(grid.to_text() for grid in grids))
        report._html = "".join(grid.to_html() for grid in grids)
        return report

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


class Tabular(Stored):
    """Base of the results that print as one table."""

    def _grid(self) -> Grid:
        """Return the table to print. Each subclass implements this."""
        raise NotImplementedError

    def _columns(self) -> dict[str, Any]:
        """Return the data behind the grid, for `make_frame`."""
        grid = self._grid()
        return {
            name: [row[i] for row in grid.rows] for i, name in enumerate(grid.header)
        }

    def __repr__(self) -> str:
        return self._grid().to_text()

    def _repr_html_(self) -> str:
        return self._grid().to_html()

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the result as a data frame, with labels in their own types.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        frame : pandas.DataFrame, polars.DataFrame or pyarrow.Table
            The values of the result, not rounded.
        """
        return make_frame(self._columns(), backend)
