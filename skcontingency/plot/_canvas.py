"""The drawing surface that the factor map and the forecast plot share.

A map shows points on two axes at equal scale. If the points have only one axis, they
are drawn in horizontal rows, which are called lanes.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Bools, Floats, Ints
from ._style import (
    add_legend,
    get_axes,
    in_points,
    ink,
    percent,
    quieten,
    series_color,
    series_style,
    size_in_points,
    text_color,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection, PolyCollection
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.text import Annotation

# The places tried for the legend, in order, with their positions in axes coordinates.
_CORNERS: dict[Any, tuple[int, int]] = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
}


class Canvas:
    """Matplotlib axes whose view includes `points` and the origin, at equal scale.

    If `n_lanes` is not 0, only x is a coordinate, and y is the number of the lane,
    counted from the top. `lane_height` is in inches. The methods take the number of a
    group of points, which selects its colour and marker.
    """

    def __init__(
        self, ax: Axes | None, points: Floats, n_lanes: int = 0, lane_height: float = 0
    ) -> None:
        self._points = points
        self._n_lanes = n_lanes
        self._segments: list[Floats] = []
        if n_lanes:
            low, high = _view(points * [1, 0])
            height = min(1.3 + lane_height * n_lanes, 9.0)
        else:
            low, high = _view(points)
            height = map_height(points, 7)
        self.ax = ax = get_axes(ax, (7.0, height))
        from ._artists import EqualSteps

        quieten(ax)
        zero: Any = {"color": ink(0.22), "linewidth": 0.7, "zorder": 0.5}
        ax.axvline(0, **zero)
        if n_lanes:
            ax.set(xlim=(low[0], high[0]), ylim=(n_lanes - 0.5, -0.5), yticks=[])
            return
        ax.axhline(0, **zero)
        ax.set_aspect("equal", adjustable="box")
        _set_view(ax, low, high)
        ax.xaxis.set_major_locator(EqualSteps(ax))
        ax.yaxis.set_major_locator(EqualSteps(ax))

    def add_points(
        self, group: int, points: Floats, areas: Any, strong: Bools, hollow: bool
    ) -> PathCollection:
        """Draw markers. Those for which `strong` is false are half transparent."""
        from matplotlib.colors import to_rgba

        color, marker = series_style(group).values()
        colors = np.where(strong[:, None], to_rgba(color), to_rgba(color, 0.5))
        face, edge = ("none", colors) if hollow else (colors, "none")
        style: Any = {
            "facecolors": face,
            "edgecolors": edge,
            "linewidths": 1.1,
            "zorder": 3,
        }
        return self.ax.scatter(
            points[:, 0], points[:, 1], areas, marker=marker, **style
        )

    def add_arrow(
        self, group: int, start: Floats, end: Floats, shrink: float = 0
    ) -> FancyArrowPatch:
        """Draw an arrow, shortened at each end by `shrink` points."""
        from matplotlib.patches import FancyArrowPatch

        head: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10}
        head["shrinkA"] = head["shrinkB"] = shrink
        arrow = FancyArrowPatch(tuple(start), tuple(end), **head)
        arrow.set(color=series_color(group), linewidth=1.1, zorder=2.5)
        self.ax.add_artist(arrow)
        self._segments.append(np.hstack([start, end]))
        return arrow

    def add_line(self, group: int, points: Floats) -> Line2D:
        self._segments.extend(np.hstack([points[:-1], points[1:]]))
        color = series_color(group)
        return self.ax.plot(*points.T, color=color, linewidth=1, alpha=0.45)[0]

    def add_regions(self, group: int, outlines: Floats) -> PolyCollection:
        """Draw confidence regions from outlines of shape (n_regions, n_vertices, 2)."""
        from matplotlib.collections import PolyCollection
        from matplotlib.colors import to_rgba

        face, edge = (to_rgba(series_color(group), alpha) for alpha in (0.06, 0.6))
        regions = PolyCollection(list(outlines), fc=face, ec=edge, lw=0.9, zorder=1)
        self.ax.add_collection(regions, autolim=False)
        return regions

    def add_label(self, group: int, text: str, at: Floats, **style: Any) -> Annotation:
        """Add a label. Pass it to `place_labels` afterwards, to position it."""
        from ._artists import annotate

        return annotate(self.ax, text, at, color=text_color(group), **style)

    def place_labels(
        self, labels: Sequence[Annotation], faint: Floats, n_unlabelled: int
    ) -> None:
        """Keep the labels apart and, if possible, off the lines and `faint` points.

        `n_unlabelled` levels were given no label. The plot says how many lack one.
        """
        from ._artists import PointLabels

        (left, right), (bottom, top) = self.ax.get_xlim(), self.ax.get_ylim()
        lanes = [[left, k, right, k] for k in range(self._n_lanes)]
        zeros = [[left, 0, right, 0], [0, bottom, 0, top]]
        # A label pays a cost for each line that it covers, so repeating a line makes
        # labels avoid it more strongly.
        lines = np.array([*self._segments * 4, *zeros, *lanes * 8])
        PointLabels(self.ax, labels, faint, lines, n_unlabelled)

    def add_legend(
        self, handles: Sequence[Any], texts: Sequence[str], **options: Any
    ) -> Legend:
        """Add a legend in an empty corner, or beside the axes if there is none."""
        legend = add_legend(self.ax, handles, texts, handlelength=1.2, **options)
        _place_legend(self.ax, legend, self._points)
        return legend


def choose_labelled(
    importance: Sequence[Floats], max_labels: int | None
) -> tuple[list[tuple[int, int]], list[Bools]]:
    """Choose which levels get a label, given the importance of each group's levels.

    Returns the chosen (group, level) pairs, the most important first, and a mask of the
    chosen levels for each group. Half of the labels are divided equally among the
    groups, so that one group cannot take them all.
    """
    if not any(map(len, importance)):
        raise ValueError("There is no point to draw. Give at least one level.")
    groups = np.repeat(np.arange(len(importance)), list(map(len, importance)))
    orders: list[Ints] = [np.argsort(-x, kind="stable") for x in importance]
    values = np.concatenate([x[o] for x, o in zip(importance, orders, strict=True)])
    ranks = np.concatenate([np.arange(len(order)) for order in orders])
    reserved = (max_labels or 0) // (2 * len(importance))
    # Each group's reserved levels come first, and then the others by importance.
    chosen = np.lexsort([-values, ranks >= reserved])[:max_labels]
    chosen = chosen[np.argsort(-values[chosen], kind="stable")]
    groups, levels = groups[chosen], np.concatenate(orders)[chosen]
    marks = [np.isin(range(len(o)), levels[groups == k]) for k, o in enumerate(orders)]
    return list(zip(groups.tolist(), levels.tolist(), strict=True)), marks


def axis_title(component: int, share: float = np.nan, of: str = "inertia") -> str:
    """Return a title such as "Axis 1 (87.5% of inertia)". NaN omits the share."""
    whole = f" of {of}" if of else ""
    detail = "" if np.isnan(share) else f" ({percent(share)}{whole})"
    return f"Axis {component + 1}{detail}"


def map_height(points: Floats, width: float) -> float:
    """Return the height in inches that suits a map of these points and this width."""
    low, high = _view(points)
    across, up = high - low
    return 0.55 + (width - 0.7) * float(np.clip(up / across, 0.5, 0.95))


def _view(points: Floats) -> tuple[Floats, Floats]:
    """Return the lower and upper corners of a view of the points and the origin."""
    low, high = points.min(axis=0, initial=0), points.max(axis=0, initial=0)
    margin = (high - low).max() * np.array([0.11, 0.07]) if np.any(high > low) else 1
    return low - margin, high + margin


def _set_view(ax: Axes, low: Floats, high: Floats) -> None:
    """Show at least this view, widened to the shape of the axes."""
    size = size_in_points(ax)
    half, centre = size * np.max((high - low) / size) / 2, (low + high) / 2
    ax.set_xlim(centre[0] - half[0], centre[0] + half[0])
    ax.set_ylim(centre[1] - half[1], centre[1] + half[1])


def _place_legend(ax: Axes, legend: Legend, points: Floats) -> None:
    """Move the legend to a corner where it covers no point.

    The view is enlarged step by step, by up to half, until a corner is free. If none
    becomes free, the legend goes to the right of the axes.
    """
    size = in_points(ax, legend.get_window_extent().size)
    # This is the share of the axes' width and height that the legend needs.
    needed = (size + np.array([25, 18])) / size_in_points(ax)
    low, high = _view(points)
    for growth in np.arange(0, 0.5, 0.04):
        for name, corner in _CORNERS.items():
            added = growth * (high - low)
            _set_view(ax, low - added * np.subtract(1, corner), high + added * corner)
            shown = ax.transLimits.transform(points)
            covered = np.all(abs(shown - corner) < needed, axis=1).any()
            if not covered and max(needed) < 1:
                legend.set_loc(name)
                return
    _set_view(ax, low, high)
    legend.set_loc("upper left")
    legend.set_bbox_to_anchor((1, 1))
