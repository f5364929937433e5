"""Draw the groups of points of a factor map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from ._factor_groups import Group
from ._map import (
    add_arrow,
    axis_title,
    choose_labelled,
    lane_axes,
    map_axes,
    mark_chosen,
    settle_legend,
    zero_lines,
)
from ._style import add_legend, faded, percent, series_style, short_text, text_color

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PathCollection
    from matplotlib.legend import Legend
    from matplotlib.lines import Line2D
    from matplotlib.patches import FancyArrowPatch
    from matplotlib.text import Annotation

STYLES = ("point", "hollow", "arrow")
# Marker areas that look alike, since a square fills more of its box than a triangle.
_AREAS = {"o": 44, "s": 38, "^": 54, "D": 32, "v": 54}


class FactorDrawing:
    """A map in the making. Call its methods in order."""

    def __init__(
        self, ax: Axes | None, groups: list[Group], max_labels: int | None
    ) -> None:
        self._groups = groups
        self._chosen = choose_labelled([g.importance for g in groups], max_labels)
        self._labelled = mark_chosen([g.levels for g in groups], self._chosen)
        self._points = [group.coordinates for group in groups]
        self._segments: list[Floats] = []
        everything = np.vstack(self._points)
        self._is_flat = not everything[:, 1].any()
        if self._is_flat:
            self.ax = lane_axes(ax, everything[:, 0], len(groups), 0.7)
            self._points = [xy + np.array([0, k]) for k, xy in enumerate(self._points)]
        else:
            self.ax = map_axes(ax, everything)

    def add_points(self) -> list[PathCollection]:
        """Draw the markers; if some have labels, those without are small and faint."""
        collections = []
        for k, group in enumerate(self._groups):
            style, strong = series_style(k), self._labelled[k]
            strong = strong | (not self._chosen and group.style != "arrow")
            area = _AREAS.get(style["marker"], 50)
            colors: Any = faded(style["color"], strong)
            is_hollow = group.style == "hollow"
            points = self.ax.scatter(
                self._points[k][:, 0],
                self._points[k][:, 1],
                s=np.where(strong, 0 if group.style == "arrow" else area, 11),
                marker=style["marker"],
                facecolors="none" if is_hollow else colors,
                edgecolors=colors if is_hollow else "none",
                linewidths=1.2,
                zorder=3,
            )
            collections.append(points)
        return collections

    def add_arrows(self) -> list[FancyArrowPatch]:
        """Draw an arrow to each labelled level of the groups that have that style."""
        arrows = []
        for k, level in self._chosen:
            if self._groups[k].style == "arrow":
                end = self._points[k][level]
                start = end * [0, self._is_flat]
                arrows.append(add_arrow(self.ax, start, end, series_style(k)["color"]))
                self._segments.append(np.hstack([start, end]))
        return arrows

    def add_line(self, group: int) -> Line2D:
        points, color = self._points[group], series_style(group)["color"]
        self._segments.extend(np.hstack([points[:-1], points[1:]]))
        return self.ax.plot(*points.T, color=color, linewidth=1, alpha=0.45)[0]

    def add_titles(self, components: tuple[int, int], of: str) -> Legend | None:
        """Name the axes and the groups, and give each share where it is true."""
        shares = np.array([g.shares for g in self._groups if _has_shares(g)])
        agree = all(len(set(map(percent, column))) == 1 for column in shares.T)
        common = shares[0] if agree and len(shares) else [np.nan, np.nan]
        self.ax.set_xlabel(axis_title(components[0], common[0], of))
        detailed = () if agree else components[: 1 if self._is_flat else 2]
        texts = [_entry(group, detailed) for group in self._groups]
        if self._is_flat:
            self._name_lanes(texts)
            if not agree:
                self.ax.set_xlabel(f"{self.ax.get_xlabel()} (at left, share of {of})")
            return None
        self.ax.set_ylabel(axis_title(components[1], common[1], of))
        title = f"Share of {of}\non axes {components[0] + 1} and {components[1] + 1}"
        handles = [self._handle(k) for k in range(len(texts))]
        legend = add_legend(
            self.ax,
            handles,
            texts,
            title=None if agree else title,
            handlelength=1.2,
            ncols=1 + len(texts) // 26,
        )
        settle_legend(self.ax, legend, np.vstack(self._points))
        return legend

    def _name_lanes(self, texts: list[str]) -> None:
        from ._artists import label_edge

        label_edge(self.ax, 1, [(np.arange(len(texts)), texts)])
        self.ax.hlines(range(len(texts)), *self.ax.get_xlim(), "0.9", lw=0.7, zorder=0)

    def _handle(self, group: int) -> Line2D:
        from matplotlib.lines import Line2D

        style: dict[str, Any] = {**series_style(group), "linestyle": "none"}
        if self._groups[group].style == "hollow":
            style["markerfacecolor"] = "none"
        elif self._groups[group].style == "arrow":
            style.update(linestyle="-", marker="none")
        return Line2D([], [], markersize=5.5, **style)

    def add_labels(self) -> list[Annotation]:
        from ._artists import PointLabels, annotate

        labels = [
            annotate(
                self.ax,
                short_text(self._groups[k].levels[level]),
                self._points[k][level],
                color=text_color(series_style(k)["color"]),
                fontstyle="italic" if self._groups[k].style == "hollow" else "normal",
                fontsize="medium" if len(self._chosen) <= 16 else "small",
            )
            for k, level in self._chosen
        ]
        faint = np.vstack(self._points)[~np.concatenate(self._labelled)]
        # A line that is repeated costs more to cover.
        lines = [*self._segments * 4, *zero_lines(self.ax)]
        if self._is_flat:
            left, right = self.ax.get_xlim()
            lines += [
                np.array([left, k, right, k]) for k in range(len(self._groups))
            ] * 8
        PointLabels(self.ax, labels, faint, np.array(lines))
        return labels


def _has_shares(group: Group) -> bool:
    return not np.isnan(group.shares).all()


def _entry(group: Group, components: tuple[int, ...]) -> str:
    """Return a group's name, with the shares of the given axes."""
    if not len(group.levels):
        return f"{short_text(group.name)} (not on these axes)"
    if not components or not _has_shares(group):
        return short_text(group.name)
    shares = (
        f"no axis {axis + 1}" if np.isnan(share) else percent(share)
        for axis, share in zip(components, group.shares, strict=False)
    )
    return f"{short_text(group.name)} ({', '.join(shares)})"
