"""A heat map of the residuals of a log-linear model."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.text import quote
from ..._loglinear.margin_cells import margin_cells
from ..._loglinear.no_interaction import NoInteractionFit
from ..._typing import Floats, Mode
from ...table._labels import find_modes
from .._display import Display
from .._heat_map import add_colorbar, add_heat_map, label_heat_map, write_in_cells
from .._input import check_estimator_type, check_length, check_limit
from .._log_linear import check_kind, describe_cells
from .._series import is_numeric
from .._style import part_of, short_text
from .ordering import order_matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_MODES = 4
# A residual below this size may well be due to chance, so it gets no colour.
_NOISE = 2.0
# A residual of this size is written in its cell, and the colours reach at least as far.
_LARGE = 4.0
# Only the largest residuals are written, because many numbers would hide the colours.
_MAX_WRITTEN = 150
# By default, this percentile of the residuals' sizes gets the darkest colour.
_PERCENTILE = 98
# A crossed side may have this many times `max_levels` combinations of levels.
_COMBINATIONS_PER_LEVEL = 2
_CELL_INCHES = 0.2


class ResidualDisplay(Display):
    """Heat map that shows where a table with many categories departs from a model.

    A cell's *residual* is the standardised difference between its count and the count
    that the model expects. Blue cells hold more records than expected, and orange cells
    fewer. Residuals below 2 in size are grey, and the largest are also written as
    numbers.

    Build the display with :meth:`from_estimator`, which sorts the rows and the columns
    so that blocks of similar cells appear. The constructor draws them in the order
    given.

    Parameters
    ----------
    residuals : array-like of shape (n_rows, n_columns)
        The residuals, on the scale of a standard normal variable. NaN leaves a blank.
    row_labels, column_labels : sequence, default=None
        The labels of the rows and of the columns. By default, their positions.
    row_name, column_name : str, default=""
        The titles of the two axes.
    residual_name : str, default="Residual"
        The title of the legend.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    mesh_ : matplotlib QuadMesh
        The coloured cells.
    row_labels_, column_labels_ : list of matplotlib Annotation
        The labels along the left and the bottom edge.
    cell_labels_ : list of matplotlib Annotation
        The numbers in the cells whose residuals are 4 or more in size, largest first.
    colorbar_ : matplotlib Colorbar or None
        The legend of the colours.
    note_ : matplotlib Text or None
        The model and its test, and what is not shown.
    ax_ : matplotlib Axes
        The axes of the heat map.
    figure_ : matplotlib Figure
        The figure that holds them.

    See Also
    --------
    MosaicDisplay : Draw the counts and the residuals of a small table.
    skcontingency.NoInteractionFit : Fit the model that the table is compared with.

    Examples
    --------
    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.plot import ResidualDisplay
    >>> independence = NoInteractionFit(margins=1).fit(load_hair_eye_color())
    >>> display = ResidualDisplay.from_estimator(independence, modes=["hair", "eye"])
    >>> row = display.row_labels.index("Blond")
    >>> display.column_labels[display.residuals[row].argmax()]
    'Blue'
    """

    def __init__(
        self,
        residuals: Any,
        *,
        row_labels: Sequence[Any] | None = None,
        column_labels: Sequence[Any] | None = None,
        row_name: str = "",
        column_name: str = "",
        residual_name: str = "Residual",
        note: str = "",
    ) -> None:
        self.residuals = residuals
        self.row_labels = row_labels
        self.column_labels = column_labels
        self.row_name = row_name
        self.column_name = column_name
        self.residual_name = residual_name
        self.note = note

    @classmethod
    def from_estimator(
        cls,
        estimator: NoInteractionFit,
        *,
        modes: Iterable[Mode] | None = None,
        kind: str = "deviance",
        max_levels: int | None = 30,
        sort: bool = True,
        limit: float | None = None,
        colorbar: bool = True,
        ax: Axes | None = None,
    ) -> ResidualDisplay:
        """Draw the residuals of the table that a log-linear model was fitted to.

        Parameters
        ----------
        estimator : NoInteractionFit
            A model that was fitted with ``fit``. Use ``NoInteractionFit(margins=1)`` to
            compare the table with independence.
        modes : sequence of int or str, default=None
            Two to four variables (*modes*), by name or position. The first gives the
            rows, and the combinations of the others give the columns. The observed and
            the fitted counts are summed over the modes that are not named. By default,
            all the modes are drawn, and the one with the most categories (*levels*)
            comes first.
        kind : {"deviance", "pearson", "adjusted"}, default="deviance"
            The kind of residual. Deviance residuals do not exaggerate a single record
            in a rare cell, as the others do. Adjusted residuals need all the modes.
        max_levels : int or None, default=30
            The maximum number of levels to show for each mode. Those with the largest
            residuals and contributions to chi-square are kept. If the columns cross
            several modes, their levels are cut further, to give at most twice this many
            columns. The caption says how much is left out.
        sort : bool, default=True
            Whether to sort the levels so that similar ones are neighbours. Numbers,
            dates, intervals and combinations of levels always keep their order.
        limit : float, default=None
            The size of residual that gets the darkest colour. By default, it is the
            98th percentile of the sizes, and at least 4.
        colorbar : bool, default=True
            Whether to add the legend of the colours.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : ResidualDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, NoInteractionFit)
        check_limit(max_levels, "max_levels")
        shown = _read_modes(estimator, modes)
        check_kind(kind, shown_all=len(shown) == len(estimator.names_))
        lengths = [len(estimator.levels_[mode]) for mode in shown]
        cells = margin_cells(estimator, shown, kind, _limits(lengths, max_levels))
        row_labels, *crossed = cells.levels
        column_labels: list[Any] = crossed[0]
        if len(crossed) > 1:
            column_labels = list(product(*crossed))
        matrix = cells.residuals.reshape(len(row_labels), -1)
        rows, columns = order_matrix(
            matrix,
            sort_rows=sort and not is_numeric(row_labels),
            sort_columns=sort and len(crossed) == 1 and not is_numeric(column_labels),
        )
        sizes = zip(shown, cells.counts.shape, cells.n_levels, strict=True)
        names = [
            part_of(short_text(estimator.names_[m]), n, total) for m, n, total in sizes
        ]
        return cls(
            matrix[np.ix_(rows, columns)],
            row_labels=[row_labels[row] for row in rows],
            column_labels=[column_labels[column] for column in columns],
            row_name=names[0],
            column_name=" : ".join(names[1:]),
            residual_name=f"{kind.capitalize()} residual",
            note=describe_cells(estimator, shown, kind, cells, "cells"),
        ).plot(ax, limit=limit, colorbar=colorbar)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        limit: float | None = None,
        colorbar: bool = True,
    ) -> ResidualDisplay:
        """Draw the heat map.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.
        limit : float, default=None
            The size of residual that gets the darkest colour. By default, it is the
            98th percentile of the sizes, and at least 4.
        colorbar : bool, default=True
            Whether to add the legend of the colours.

        Returns
        -------
        self : ResidualDisplay
            The display, which holds the figure.
        """
        residuals, labels = self._read()
        sizes = np.nan_to_num(abs(residuals), posinf=0)
        if limit is None:
            limit = max(float(np.percentile(sizes, _PERCENTILE)), _LARGE)
        elif not 0 < limit < np.inf:
            raise ValueError(f"limit must be a positive number, got {limit!r}.")
        n_rows, n_columns = residuals.shape
        width = float(np.clip(1.8 + 1.15 * _CELL_INCHES * n_columns, 6, 17))
        height = float(np.clip(1.0 + _CELL_INCHES * n_rows, 3, 17))
        ax = self._start(ax, (width, height))
        self.mesh_ = add_heat_map(ax, residuals, limit, neutral=_NOISE)
        self.row_labels_, self.column_labels_ = label_heat_map(
            ax, labels, [self.row_name, self.column_name]
        )
        largest = np.argsort(-sizes, axis=None, kind="stable")[:_MAX_WRITTEN]
        largest = largest[sizes.flat[largest] >= _LARGE]
        cells = list(zip(*np.divmod(largest, n_columns), strict=True))
        texts = [f"{residuals[cell]:.0f}" for cell in cells]
        self.cell_labels_ = write_in_cells(ax, self.mesh_, cells, texts)
        self.colorbar_ = None
        if colorbar:
            # Pointed ends show that some residuals are beyond the scale.
            extend = "both" if sizes.max() > limit else "neither"
            self.colorbar_ = add_colorbar(
                ax, self.mesh_, self.residual_name, extend=extend, aspect=16
            )
        if np.any(abs(residuals) >= _NOISE):
            return self._finish()
        return self._finish(f"All the residuals shown are below {_NOISE:g} in size.")

    def _read(self) -> tuple[Floats, list[Sequence[Any]]]:
        """Check the arguments. Return the residuals, and the labels of both sides."""
        residuals = np.asarray(self.residuals, dtype=float)
        if residuals.ndim != 2 or not residuals.size:
            raise ValueError(
                "residuals must be a matrix with at least one cell, got shape "
                f"{residuals.shape}."
            )
        labels: list[Sequence[Any]] = []
        for side, length in zip(("row", "column"), residuals.shape, strict=True):
            given = getattr(self, f"{side}_labels")
            labels.append(range(length) if given is None else given)
            check_length(labels[-1], length, f"{side}_labels", side)
        return residuals, labels


def _read_modes(estimator: NoInteractionFit, modes: Any) -> tuple[int, ...]:
    """Return the positions of the modes to show. The first gives the rows."""
    names = estimator.names_
    shown = find_modes(names if modes is None else modes, names)
    if not 2 <= len(shown) <= _MAX_MODES:
        raise ValueError(
            f"A heat map of residuals shows 2 to {_MAX_MODES} modes, not {len(shown)}. "
            f"Set modes to some of {quote(names, 20)}."
        )
    if modes is not None:
        return shown
    longest = max(shown, key=lambda mode: len(estimator.levels_[mode]))
    return (longest, *(mode for mode in shown if mode != longest))


def _limits(lengths: list[int], max_levels: int | None) -> list[Any]:
    """Return the most levels to show for the mode of the rows, and for the others."""
    if max_levels is None:
        return lengths
    limits = np.minimum(lengths, max_levels)
    crossed = limits[1:]
    while math.prod(crossed) > _COMBINATIONS_PER_LEVEL * max_levels:
        crossed[crossed.argmax()] -= 1
    return limits.tolist()
