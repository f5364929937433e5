"""Draw the arrows of a ForecastDisplay."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._typing import Floats
from ._map import (
    add_arrow,
    choose_labelled,
    lane_axes,
    map_axes,
    mark_chosen,
    settle_legend,
    zero_lines,
)
from ._style import (
    add_legend,
    add_legend_above,
    faded,
    part_of,
    series_style,
    text_color,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.legend import Legend
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.text import Annotation

_MARKER_AREA, _FAINT_AREA, _MARKER_RADIUS = 30, 7, 3.0


class Moves(NamedTuple):
    """The arrows of one mode."""

    name: str
    texts: list[str]
    start: Floats
    end: Floats
    importance: Floats


class ForecastDrawing:
    """A picture in the making. Call its methods in order."""

    def __init__(
        self, ax: Axes | None, modes: list[Moves], max_labels: int | None
    ) -> None:
        importance = [moves.importance for moves in modes]
        self._modes, self._chosen = modes, choose_labelled(importance, max_labels)
        self._labelled = mark_chosen(importance, self._chosen)
        self._is_flat = not self._points[:, 1].any()
        if self._is_flat:
            self._deal_lanes()
            self.ax = lane_axes(ax, self._points[:, 0], len(self._chosen), 0.25)
        else:
            self.ax = map_axes(ax, self._points)

    @property
    def _points(self) -> Floats:
        points = np.vstack([xy for m in self._modes for xy in (m.start, m.end)])
        return points[~np.isnan(points[:, 1])]

    def _deal_lanes(self) -> None:
        """Give each labelled level a row, by mode and position; the rest have none."""
        lanes = [np.full(len(moves.texts), np.nan) for moves in self._modes]
        order = sorted(
            self._chosen, key=lambda x: (x[0], -self._modes[x[0]].end[x[1], 0])
        )
        for lane, (mode, level) in enumerate(order):
            lanes[mode][level] = lane
        self._modes = [
            moves._replace(
                name=part_of(moves.name, int(shown.sum()), len(shown)),
                start=np.column_stack([moves.start[:, 0], y]),
                end=np.column_stack([moves.end[:, 0], y]),
            )
            for moves, y, shown in zip(self._modes, lanes, self._labelled, strict=True)
        ]

    def add_points(self) -> tuple[list[PathCollection], list[PathCollection]]:
        starts, ends = [], []
        for k, (moves, strong) in enumerate(
            zip(self._modes, self._labelled, strict=True)
        ):
            colors = faded(series_style(k)["color"], strong)
            style: dict[str, Any] = {"marker": series_style(k)["marker"], "zorder": 3}
            hollow = {"facecolors": "none", "edgecolors": colors, "linewidths": 1}
            filled = {"facecolors": colors, "edgecolors": "none"}
            sizes = np.where(strong, _MARKER_AREA, _FAINT_AREA)
            starts.append(self._scatter(moves.start, sizes * strong, **style, **hollow))
            ends.append(self._scatter(moves.end, sizes, **style, **filled))
        return starts, ends

    def _scatter(self, points: Floats, sizes: Floats, **style: Any) -> PathCollection:
        return self.ax.scatter(points[:, 0], points[:, 1], sizes, **style)

    def add_arrows(self) -> list[FancyArrowPatch]:
        return [
            add_arrow(
                self.ax,
                self._modes[k].start[level],
                self._modes[k].end[level],
                series_style(k)["color"],
                _MARKER_RADIUS,
            )
            for k, level in self._chosen
        ]

    def add_trails(self) -> list[LineCollection]:
        from matplotlib.collections import LineCollection

        trails = []
        for k, moves in enumerate(self._modes):
            faint = ~self._labelled[k] & (not self._is_flat)
            segments = list(np.stack([moves.start, moves.end], axis=1)[faint])
            color = series_style(k)["color"]
            trails.append(LineCollection(segments, colors=color, lw=0.5, alpha=0.2))
            self.ax.add_collection(trails[-1], autolim=False)
        return trails

    def add_labels(self) -> list[Annotation]:
        from ._artists import PointLabels, annotate, label_edge

        texts = [self._modes[k].texts[level] for k, level in self._chosen]
        starts = np.array([self._modes[k].start[level] for k, level in self._chosen])
        ends = np.array([self._modes[k].end[level] for k, level in self._chosen])
        if self._is_flat:
            (labels,) = label_edge(self.ax, 1, [(ends[:, 1], texts)])
        else:
            labels = [
                annotate(self.ax, *pair) for pair in zip(texts, ends, strict=True)
            ]
            lines = np.vstack([*[np.hstack([starts, ends])] * 3, zero_lines(self.ax)])
            PointLabels(self.ax, labels, self._points, lines)
        for label, (k, _) in zip(labels, self._chosen, strict=True):
            label.set_color(text_color(series_style(k)["color"]))
        return labels

    def add_titles(self, titles: Sequence[str]) -> Legend:
        from matplotlib.lines import Line2D

        styles: list[dict[str, Any]] = [
            {"color": "0.3", "marker": "o", "markerfacecolor": "none"},
            {"color": "0.3", "marker": "o"},
            *map(series_style, range(len(self._modes))),
        ]
        handles = [Line2D([], [], ls="none", markersize=5.5, **x) for x in styles]
        texts = ["forecast", "observed", *(moves.name for moves in self._modes)]
        self.ax.set_xlabel(titles[0])
        if self._is_flat:
            return add_legend_above(self.ax, handles, texts)
        self.ax.set_ylabel(titles[1])
        legend = add_legend(self.ax, handles, texts, handlelength=1.2)
        settle_legend(self.ax, legend, self._points)
        return legend
