"""Draw one panel of a factor map: some groups of points on one Axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import chi2

from ..._typing import Floats
from .._canvas import Canvas, axis_title, choose_labelled
from .._style import (
    LITERAL,
    distinct_texts,
    ink,
    marker,
    percent,
    series_style,
    short_text,
    text_color,
)
from .groups import Group

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

CONFIDENCE = 0.95
# How each style shows in the legend.
STYLES: dict[str, dict[str, Any]] = {
    "point": {},
    "hollow": {"markerfacecolor": "none"},
    "arrow": {"linestyle": "-", "marker": "none"},
}
# These areas make the markers look equally large, although their shapes differ.
_AREAS = {"o": 44, "s": 38, "^": 54, "D": 32, "v": 54}


class Panel:
    """One map, which draws its markers, arrows and regions when it is created.

    `groups` maps the number of each group in the whole display to the group. The same
    numbers select the colours, and are the keys of `points` and `regions`. If all the
    points lie on the horizontal axis, the panel is "flat", and each group is drawn in
    its own row, called a lane. A point beyond `max_radius` is drawn at that distance
    from the origin, and its label says how many times farther it really is.
    """

    def __init__(
        self,
        ax: Axes | None,
        groups: Mapping[int, Group],
        max_labels: int | None,
        max_radius: float | None = None,
    ) -> None:
        self._stretches = {k: _stretches(g, max_radius) for k, g in groups.items()}
        groups = {k: _drawn_in(g, self._stretches[k]) for k, g in groups.items()}
        self._groups = groups
        numbers = list(groups)
        chosen, marks = choose_labelled(
            [g.importance for g in groups.values()], max_labels
        )
        self._chosen = [(numbers[position], level) for position, level in chosen]
        # "Strong" levels are drawn in full, and the others small and faint. The
        # labelled levels are strong. If there are no labels at all, every point is.
        self._strong = {
            k: mask | (not chosen and groups[k].style != "arrow")
            for k, mask in zip(numbers, marks, strict=True)
        }
        self._is_flat = not any(g.coordinates[:, 1].any() for g in groups.values())
        self._places = {
            k: groups[k].coordinates + np.array([0, lane if self._is_flat else 0])
            for lane, k in enumerate(numbers)
        }
        outlines = {}
        for k, mask in self._strong.items():
            covariances = groups[k].covariances
            if covariances is not None:
                outlines[k] = _outlines(self._places[k][mask], covariances[mask])
        extent = np.vstack(list(self._places.values()))
        if any(map(len, outlines.values())):
            extent = _with_regions(extent, np.vstack(list(outlines.values())))
        n_lanes = len(groups) if self._is_flat else 0
        self.canvas = Canvas(ax, extent, n_lanes, lane_height=0.7)
        self.regions = {k: self.canvas.add_regions(k, x) for k, x in outlines.items()}
        self.points = {k: self._add_points(k) for k in groups}
        self.arrows = []
        for k, level in self._chosen:
            if groups[k].style == "arrow":
                end = self._places[k][level]
                # An arrow starts at the origin, or at x = 0 in its lane.
                start = np.array([0.0, end[1] if self._is_flat else 0.0])
                self.arrows.append(self.canvas.add_arrow(k, start, end))

    def _add_points(self, k: int) -> Any:
        style, strong = self._groups[k].style, self._strong[k]
        area = 0 if style == "arrow" else _AREAS.get(series_style(k)["marker"], 50)
        areas = np.where(strong, area, 11)
        return self.canvas.add_points(
            k, self._places[k], areas, strong, style == "hollow"
        )

    def add_line(self, k: int) -> Any:
        return self.canvas.add_line(k, self._places[k])

    def add_labels(self) -> list[tuple[float, Any]]:
        """Add the labels, and return (importance, label) pairs.

        Call this after `add_line`, so that the labels can avoid the lines.
        """
        groups = self._groups
        n_letters = sum(len(short_text(groups[k].levels[i])) for k, i in self._chosen)
        size = "medium" if len(self._chosen) <= 16 and n_letters <= 160 else "small"
        shown = {k: [i for m, i in self._chosen if m == k] for k in groups}
        names = [g.name for g in groups.values()]
        levels = [g.levels for g in groups.values()]
        texts = dict(zip(groups, distinct_texts(names, levels), strict=True))
        labels = []
        for k, level in self._chosen:
            text = (
                short_text(groups[k].levels[level])
                if self._is_flat
                else texts[k][level]
            )
            stretch = self._stretches[k][level]
            if stretch > 1:
                text += f" (\N{MULTIPLICATION SIGN}{stretch:.1f})"
            slant = "italic" if groups[k].style == "hollow" else "normal"
            at = self._places[k][level]
            labels.append(
                self.canvas.add_label(k, text, at, style=slant, fontsize=size)
            )
        faint = [np.delete(self._places[k], shown[k], axis=0) for k in groups]
        self.canvas.place_labels(labels, np.vstack(faint), sum(map(len, faint)))
        sizes = [groups[k].importance[level] for k, level in self._chosen]
        return list(zip(sizes, labels, strict=True))

    def add_titles(
        self, components: tuple[int, ...], of: str, *, is_alone: bool
    ) -> Legend | None:
        """Add the titles of the axes and the names of the groups. Return any legend.

        If all the groups have the same shares of inertia, the shares go in the axis
        titles. Otherwise they follow each group's name. `of` names the quantity that is
        shared. `is_alone` tells whether this is the only panel of the display.
        """
        ax = self.canvas.ax
        groups = self._groups
        components = components[: 1 if self._is_flat else 2]
        shares = np.array([g.shares for g in groups.values() if _has_shares(g)])
        agree = all(len(set(map(percent, column))) == 1 for column in shares.T)
        common = shares[0] if agree and len(shares) else [np.nan, np.nan]
        for axis, k, share in zip(
            (ax.xaxis, ax.yaxis), components, common, strict=False
        ):
            # One of several panels may be too short for the full vertical title.
            whole = of if is_alone or axis is ax.xaxis else ""
            axis.set_label_text(axis_title(k, share, whole))
            if not is_alone:
                axis.label.set_fontsize("small")
        texts = [
            _entry(group, () if agree else components) for group in groups.values()
        ]
        if not is_alone:
            heading = {"color": text_color(next(iter(groups))), "fontweight": "bold"}
            ax.set_title(texts[0], fontsize="medium", **heading, **LITERAL)
        is_named = not is_alone and len(groups) == 1
        if self._is_flat:
            self._add_lanes([] if is_named else texts)
            if not agree:
                ax.set_xlabel(f"{ax.get_xlabel()} (at left, share of {of})")
        if self._is_flat or is_named:
            return None
        title = f"Share of {of}\non axes {components[0] + 1} and {components[1] + 1}"
        handles = [
            marker(**series_style(k) | STYLES[g.style]) for k, g in groups.items()
        ]
        return self.canvas.add_legend(
            handles, texts, title=None if agree else title, ncols=1 + len(texts) // 26
        )

    def _add_lanes(self, texts: list[str]) -> None:
        from .._artists import label_edge

        ax = self.canvas.ax
        lanes = np.arange(len(self._groups))
        if texts:
            label_edge(ax, 1, [(lanes, texts)])
        ax.hlines(lanes, *ax.get_xlim(), color=ink(0.1), lw=0.7, zorder=0)


def _stretches(group: Group, max_radius: float | None) -> Floats:
    """Return each point's distance from the origin over `max_radius`, at least 1."""
    distances = np.hypot(*group.coordinates.T)
    return np.maximum(distances / (max_radius or np.inf), 1)


def _drawn_in(group: Group, stretches: Floats) -> Group:
    """Move distant points towards the origin. They lose their confidence regions."""
    covariances = group.covariances
    if covariances is not None:
        covariances = np.where(stretches[:, None, None] > 1, np.nan, covariances)
    coordinates = group.coordinates / stretches[:, None]
    return replace(group, coordinates=coordinates, covariances=covariances)


def _outlines(points: Floats, covariances: Floats) -> Floats:
    """Return the confidence ellipses of the levels whose covariance C is known.

    An ellipse is x' C^-1 x = q, where q is a chi-square quantile with the rank of C as
    its degrees of freedom. If C has rank 1, the ellipse is thus the usual confidence
    interval. The result has shape (n_known, 64, 2).
    """
    known = np.isfinite(covariances).all(axis=(1, 2))
    variances, directions = np.linalg.eigh(covariances[known])
    ranks = 1 + (variances[:, :1] > 1e-10 * variances[:, 1:])
    radii = np.sqrt(variances.clip(min=0) * chi2.ppf(CONFIDENCE, ranks))
    angles = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    return points[known, None] + (circle * radii[:, None]) @ directions.swapaxes(1, 2)


def _with_regions(points: Floats, outlines: Floats) -> Floats:
    """Return the points that must be in view, including the regions' outlines.

    A rare level can have a region so large that showing it would squeeze everything
    else. Only the point of such an outline that is nearest to the origin is included.
    """
    sizes = np.ptp(outlines, axis=1).max(axis=1)
    is_vast = sizes > max(np.ptp(points, axis=0).max() / 2, 2 * np.median(sizes))
    nearest = [x[np.hypot(*x.T).argmin()] for x in outlines[is_vast]]
    return np.vstack([points, *outlines[~is_vast], *nearest])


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
