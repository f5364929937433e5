"""Labels that are placed afresh whenever the figure is drawn.

Only then are the size of the axes and the metrics of the font known. This module needs
matplotlib, so the displays import it late.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.text import Annotation, Text
from matplotlib.ticker import Locator, MaxNLocator, MultipleLocator
from matplotlib.transforms import IdentityTransform

from .._typing import Bools, Floats
from ._placement import Scene, place_along, place_around
from ._style import GREY, LABEL_STYLE, LITERAL, in_points, size_in_points

_TIER_GAP, _LABEL_GAP = 6.0, 4.0


class _Leaders(LineCollection):
    """The lines from labels to what they name. Drawing them first moves the labels.

    Labels come in order of importance, and the last ones are hidden if room runs out.
    """

    def __init__(self, ax: Axes, labels: Sequence[Annotation]) -> None:
        super().__init__([], colors=GREY, linewidths=0.5, zorder=1.5)
        self.set(transform=IdentityTransform(), in_layout=False, clip_on=False)
        self._ax, self._labels = ax, list(labels)
        self._crowded_out: list[Annotation] = []
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        for label in self._crowded_out:
            label.set_visible(True)
        shown = [x for x in self._labels if x.get_visible() and x.axes is not None]
        self._crowded_out, scale = [], self._ax.figure.dpi / 72
        anchors = np.reshape([label.xy for label in shown], (-1, 2))
        placed, leaders = self._arrange(shown, self._to_points(anchors), renderer)
        for label, offset in zip(shown, placed, strict=True):
            if np.isnan(offset).any():
                label.set_visible(False)
                self._crowded_out.append(label)
            else:
                label.xyann = tuple(offset)
        leaders = leaders[~np.isnan(leaders).any(axis=1)] * scale
        self.set_segments(list(leaders.reshape(-1, 2, 2)))
        super().draw(renderer)

    def _arrange(
        self, labels: list[Annotation], anchors: Floats, renderer: Any
    ) -> tuple[Floats, Floats]:
        """Return each label's offset, NaN to hide it, and the leaders, in points."""
        raise NotImplementedError

    def _to_points(self, data: Floats) -> Floats:
        return in_points(self._ax, self._ax.transData.transform(data))

    @property
    def _bounds(self) -> Floats:
        return in_points(self._ax, self._ax.bbox.extents)

    def _sizes(self, labels: Sequence[Annotation], renderer: Any = None) -> Floats:
        # An Annotation would give no size while its anchor is out of view.
        sizes = [Text.get_window_extent(label, renderer).size for label in labels]
        return in_points(self._ax, sizes).reshape(-1, 2)


class PointLabels(_Leaders):
    """Labels beside their points, inside the axes and clear of the legend.

    Where they can, they avoid `faint_points` and the segments `lines`.
    """

    def __init__(
        self,
        ax: Axes,
        labels: Sequence[Annotation],
        faint_points: Floats,
        lines: Floats,
    ) -> None:
        super().__init__(ax, labels)
        self._faint_points, self._lines = faint_points, lines

    def _arrange(
        self, labels: list[Annotation], anchors: Floats, renderer: Any
    ) -> tuple[Floats, Floats]:
        bounds, legend = self._bounds, self._ax.get_legend()
        blocked: Floats = np.empty((0, 4))
        if legend is not None and legend.get_visible():
            extents = legend.get_window_extent(renderer).extents
            blocked = in_points(self._ax, [extents])
        # Thousands of points fall on far fewer spots.
        faint = np.unique(np.round(self._to_points(self._faint_points) / 3), axis=0) * 3
        lines = self._to_points(self._lines.reshape(-1, 2)).reshape(-1, 4)
        seen = np.all((anchors >= bounds[:2]) & (anchors <= bounds[2:]), axis=1)
        centres = np.full_like(anchors, np.nan)
        centres[seen], leaders = place_around(
            anchors[seen],
            self._sizes(labels, renderer)[seen],
            Scene(bounds, blocked, faint, lines),
        )
        return centres - anchors, leaders


class InsideLabels(_Leaders):
    """Labels that show only while they fit in their `boxes`, in data units."""

    def __init__(self, ax: Axes, labels: Sequence[Annotation], boxes: Floats) -> None:
        super().__init__(ax, labels)
        self._boxes = dict(zip(labels, boxes, strict=True))

    def _arrange(
        self, labels: list[Annotation], anchors: Floats, renderer: Any
    ) -> tuple[Floats, Floats]:
        corners = self._to_points(np.reshape([self._boxes[x] for x in labels], (-1, 2)))
        room = abs(corners[1::2] - corners[::2]) - _LABEL_GAP
        offsets = np.where(self._sizes(labels, renderer) <= room, 0.0, np.nan)
        return offsets, np.empty((0, 4))


class Tier(NamedTuple):
    """Labels along an edge, the most important first, with positions in data units.

    `slots` give each label the (start, end) that it may not leave, and `brackets` are
    spans to underline. `max_shift` is in points.
    """

    positions: Any
    texts: Sequence[str]
    slots: Floats | None = None
    brackets: Floats | None = None
    max_shift: float = 20.0


class EdgeLabels(_Leaders):
    """A tier of labels below the axes (`axis` 0) or to their left (`axis` 1).

    Unlike tick labels, they move aside for each other.
    """

    # What a figure pickled without these had.
    _slots: dict[Annotation, Floats] | None = None
    _brackets: Floats | None = None
    _max_shift = 20.0

    def __init__(
        self, ax: Axes, axis: int, tier: Tier, offset: float, **style: Any
    ) -> None:
        coordinates = ("data", "axes fraction")[:: -1 if axis else 1]
        self.labels = [
            annotate(
                ax, text, (0, at) if axis else (at, 0), xycoords=coordinates, **style
            )
            for text, at in zip(tier.texts, tier.positions, strict=True)
        ]
        super().__init__(ax, self.labels)
        self._axis, self._offset = axis, offset + _TIER_GAP
        self._brackets, self._max_shift = tier.brackets, tier.max_shift
        if tier.slots is not None:
            self._slots = dict(zip(self.labels, tier.slots, strict=True))
        widths, heights = self._sizes(self.labels).T
        crowded = any(
            np.sum(widths[own] + _LABEL_GAP) > 0.9 * (end - start)
            and widths[own].sum() > heights[own].sum()
            for own, start, end in self._rooms(self.labels)
        )
        for label in self.labels:
            if axis:
                label.set_horizontalalignment("right")
            else:
                label.set(verticalalignment="top", rotation=90 * crowded)
        self.reach = self._offset + self._sizes(self.labels)[:, 1 - axis].max(initial=0)

    def _along(self, spans: Any) -> Floats:
        """Turn spans in data units into increasing ones in points, within the axes."""
        ends = self._to_points(np.repeat(np.reshape(spans, (-1, 1)), 2, axis=1))
        ends = np.sort(ends[:, self._axis].reshape(-1, 2))
        return ends.clip(*self._bounds[self._axis :: 2])

    def _rooms(self, labels: list[Annotation]) -> Iterator[tuple[Bools, float, float]]:
        """Yield the labels that share a stretch of the edge, and its two ends."""
        slots = np.tile(self._bounds[self._axis :: 2], (len(labels), 1))
        if self._slots is not None:
            slots = self._along([self._slots[label] for label in labels])
        for slot in np.unique(slots, axis=0):
            yield np.all(slots == slot, axis=1), slot[0], slot[1]

    def _arrange(
        self, labels: list[Annotation], anchors: Floats, renderer: Any
    ) -> tuple[Floats, Floats]:
        axis, along = self._axis, anchors[:, self._axis]
        upright = axis == 0 and any(label.get_rotation() == 0 for label in labels)
        widths = self._sizes(labels, renderer)[:, axis] + (_LABEL_GAP if upright else 1)
        centres = np.full(len(along), np.nan)
        for own, start, end in self._rooms(labels):
            seen = own & (along >= start - 1e-6) & (along <= end + 1e-6)
            centres[seen] = start + place_along(
                along[seen] - start, widths[seen], end - start, self._max_shift
            )
        shifts, level = centres - along, self._bounds[1 - axis] - self._offset + 1
        offsets = np.column_stack([shifts, np.full(len(along), -self._offset)])
        leaders = np.column_stack(np.broadcast_arrays(along, level + 4, centres, level))
        leaders[abs(shifts) < 2] = np.nan
        if self._brackets is not None:
            lines = np.insert(self._along(self._brackets), [1, 2], level + 4, axis=1)
            leaders = np.vstack([leaders, lines])
        if axis:
            return offsets[:, ::-1], leaders[:, [1, 0, 3, 2]]
        return offsets, leaders


class EqualSteps(Locator):
    """Ticks at the same step on both axes, which shows that their scale is equal."""

    def __init__(self, ax: Axes) -> None:
        self._ax = ax

    def __call__(self) -> Any:
        assert self.axis is not None
        view = np.abs(self._ax.viewLim.size)
        n_steps = np.clip(size_in_points(self._ax).max() / 36, 3, 10)
        ticks = MaxNLocator(int(n_steps), steps=[1, 2, 2.5, 5, 10]).tick_values(
            0, view.max()
        )
        step = float(ticks[1] - ticks[0])
        return MultipleLocator(step).tick_values(*self.axis.get_view_interval())


def annotate(ax: Axes, text: str, point: Any, **style: Any) -> Annotation:
    """Add a label for one of the artists above to place."""
    centred = {"ha": "center", "va": "center", "in_layout": False}
    options: dict[str, Any] = {**LABEL_STYLE, **centred, **style}
    return ax.annotate(
        text, tuple(point), (0, 0), textcoords="offset points", zorder=4, **options
    )


def label_edge(
    ax: Axes, axis: int, tiers: Sequence[tuple[Any, ...]], title: str = ""
) -> list[list[Annotation]]:
    """Replace an axis's ticks by tiers, as fields of `Tier`, from the inside out."""
    labels, reach = [], 0.0
    for depth, fields in enumerate(tiers):
        is_heading = 0 < depth == len(tiers) - 1
        weight = "bold" if is_heading else "normal"
        tier = EdgeLabels(ax, axis, Tier(*fields), reach, fontweight=weight)
        labels.append(tier.labels)
        reach = tier.reach
    edge = ax.yaxis if axis else ax.xaxis
    edge.set_ticks([])
    # A layout engine makes room for the title, and so for the labels within its pad.
    edge.set_label_text(title or " ", **LITERAL)
    edge.labelpad = reach + _TIER_GAP
    return labels
