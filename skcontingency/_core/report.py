"""Show rows of results as aligned text, as HTML and as a data frame."""

from __future__ import annotations

import html
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .frames import make_frame
from .stored import Stored
from .text import label_text


def format_number(value: float) -> str:
    """Show whole numbers whole, and others to about four figures. NaN is blank."""
    if np.isnan(value):
        return ""
    if float(value).is_integer() and abs(value) < 1e15:
        return str(int(value))
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.3e}"
    return f"{value:.2f}" if abs(value) >= 100 else f"{value:.4f}"


@dataclass(frozen=True)
class Grid:
    """A titled table. Cells are text or numbers; NaN shows as a blank."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    notes: Sequence[str] = ()
    decimals: int | None = None

    def _text(self, cell: Any) -> str:
        if not _is_number(cell):
            return label_text(cell)
        if self.decimals is None or not abs(cell) < 1e9:
            return format_number(cell)
        return f"{round(cell, self.decimals) + 0.0:.{self.decimals}f}"

    def _texts(self) -> list[list[str]]:
        body = [list(map(self._text, row)) for row in self.rows]
        return [list(self.header), *body] if self.header else body

    def _numeric_columns(self) -> list[bool]:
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
    """What ``summary()`` returns: text that a notebook renders as tables."""

    _html = ""

    @classmethod
    def of(cls, *grids: Grid) -> Report:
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
            By default, the first of these that is installed.
        """
        return make_frame(self._columns(), backend)
