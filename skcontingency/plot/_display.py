"""The base class of the displays, which sets up the figure and writes the caption."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.stored import StoredArguments
from ._style import add_note, get_axes, grow_for_labels, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.gridspec import GridSpecBase


class Display(StoredArguments):
    """Base class of the displays.

    A subclass keeps its caption in `note`. Its `plot` method checks the arguments,
    calls `_start` or `_start_panels`, draws, and returns the result of `_finish`.
    """

    note: str

    def _start(self, ax: Axes | None, figsize: tuple[float, float]) -> Axes:
        """Set `ax_` and `figure_`, and return the axes to draw on.

        If `ax` is None, a figure is created. `figsize` is its size in inches, without
        the room that long labels and the caption need.
        """
        self._use(get_axes(ax, figsize), owns_figure=ax is None)
        return self.ax_

    def _start_panels(
        self,
        ax: Any,
        figsize: tuple[float, float],
        shape: tuple[int, int],
        places: Sequence[Any],
        **ratios: Any,
    ) -> list[Axes]:
        """Set `axes_`, `ax_` and `figure_`, and return one Axes for each panel.

        The panels lie on a grid of the given `shape`. `places` holds the index of each
        panel in that grid, such as ``(0, 1)`` or ``np.s_[2, :]``. `ratios` may hold
        ``height_ratios`` and ``width_ratios``. See `make_panels` for `ax`.
        """
        self.axes_ = make_panels(ax, figsize, shape, places, **ratios)
        self._use(self.axes_[0], owns_figure=ax is None)
        return self.axes_

    def _use(self, ax: Axes, *, owns_figure: bool) -> None:
        """Record the axes, and whether the display created their figure."""
        self.ax_ = ax
        self.figure_ = ax.figure
        self._owns_figure = owns_figure

    def _finish(self, *remarks: str, grow: bool = True) -> Any:
        """Write the caption, followed by any `remarks`, and return the display.

        If the display created the figure and `grow` is true, the figure is first
        enlarged to make room for the labels along its edges.
        """
        axes = getattr(self, "axes_", [self.ax_])
        if self._owns_figure and grow:
            grow_for_labels(axes)
        # In a figure of the user's, the caption goes under the lowest, leftmost panel.
        lowest = min(axes, key=lambda ax: (ax.bbox.y0.round(), ax.bbox.x0))
        note = "\n".join(filter(None, [self.note, *remarks]))
        self.note_ = add_note(lowest, note, owns_figure=self._owns_figure)
        return self


def make_panels(
    ax: Any,
    figsize: tuple[float, float],
    shape: tuple[int, int],
    places: Sequence[Any],
    **ratios: Any,
) -> list[Axes]:
    """Return one Axes for each of the `places` in a grid.

    `ax` is None for a new figure, a sequence with one Axes for each panel, or a single
    Axes whose area is divided among the panels.
    """
    if np.iterable(ax):
        axes = list(np.ravel(np.array(ax, dtype=object)))
        if len(axes) != len(places):
            raise ValueError(
                f"ax must be one Axes, or one for each of the {len(places)} panels; "
                f"got {len(axes)}."
            )
        return axes
    grid: GridSpecBase
    if ax is None:
        figure = new_figure(figsize)
        grid = figure.add_gridspec(*shape, **ratios)
    elif len(places) == 1:
        return [ax]
    elif ax.get_subplotspec() is None:
        raise ValueError(
            "Only a subplot can be split. Give ax one Axes for each panel."
        )
    else:
        figure = ax.figure
        grid = ax.get_subplotspec().subgridspec(*shape, **ratios)
        ax.set_axis_off()
    return [figure.add_subplot(grid[place]) for place in places]
