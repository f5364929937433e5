"""Matplotlib artists that position their labels each time the figure is drawn.

The size of the axes and the metrics of the font are known only at that time. A label's
anchor is the point that it names, and a leader is a thin line from a displaced label to
its anchor. Lengths are in points (1/72 inch) unless data units are stated.

This module imports matplotlib, which is optional, so the displays import the module
only when they draw.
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
from ._placement import Scene, emptiest_corner, place_along, place_around
from ._style import GREY, LABEL_STYLE, LITERAL, in_points, ink, size_in_points

# The space between two tiers of labels, and between neighbouring labels, in points.
_TIER_GAP = 6.0
_LABEL_GAP = 4.0


class _Leaders(LineCollection):
    """Base class of the artists that position labels and draw their leaders.

    Its low z-order makes matplotlib draw it before the labels, so `draw` can still move
    them. Labels are given in order of importance, and the last ones are hidden if there
    is no room for them.
    """

    def __init__(self, ax: Axes, labels: Sequence[Annotation]) -> None:
        super().__init__([], colors=GREY, linewidths=0.5, zorder=1.5)
        self.set(transform=IdentityTransform(), in_layout=False, clip_on=False)
        self._ax = ax
        self._labels = list(labels)
        self._crowded_out: list[Annotation] = []
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        # Labels that were hidden last time may fit now, if the figure was resized.
        for label in self._crowded_out:
            label.set_visible(True)
        shown = [x for x in self._labels if x.get_visible() and x.axes is not None]
        self._crowded_out = []
        pixels_per_point = self._ax.figure.dpi / 72
        anchors = np.reshape([label.xy for label in shown], (-1, 2))
        placed, leaders = self._arrange(shown, self._to_points(anchors), renderer)
        for label, offset in zip(shown, placed, strict=True):
            if np.isnan(offset).any():
                label.set_visible(False)
                self._crowded_out.append(label)
            else:
                label.xyann = tuple(offset)
        leaders = leaders[~np.isnan(leaders).any(axis=1)] * pixels_per_point
        self.set_segments(list(leaders.reshape(-1, 2, 2)))
        super().draw(renderer)

    def _arrange(
        self, labels: list[Annotation], anchors: Floats, renderer: Any
    ) -> tuple[Floats, Floats]:
        """Return the offsets of the labels from their anchors, and the leaders.

        The shapes are (n_labels, 2) and (n_leaders, 4). NaN hides a label or a leader.
        """
        raise NotImplementedError

    def _to_points(self, data: Floats) -> Floats:
        return in_points(self._ax, self._ax.transData.transform(data))

    @property
    def _bounds(self) -> Floats:
        """The left, bottom, right and top of the axes."""
        return in_points(self._ax, self._ax.bbox.extents)

    def _sizes(self, labels: Sequence[Text], renderer: Any = None) -> Floats:
        """Return the width and height of each label."""
        # Annotation's own method gives no size while the anchor is out of view.
        sizes = [Text.get_window_extent(label, renderer).size for label in labels]
        return in_points(self._ax, sizes).reshape(-1, 2)


class PointLabels(_Leaders):
    """Labels beside their points, inside the axes and clear of the legend.

    Where they can, they avoid `faint_points` and the segments `lines`. A text in a
    corner counts the points without a label: the `n_unlabelled` that were given none,
    and those whose label has no room.
    """

    # This default serves figures that were pickled before the attribute existed.
    _counter: Text | None = None

    def __init__(
        self,
        ax: Axes,
        labels: Sequence[Annotation],
        faint_points: Floats,
        lines: Floats,
        n_unlabelled: int = 0,
    ) -> None:
        super().__init__(ax, labels)
        self._faint_points = faint_points
        self._lines = lines
        self._n_unlabelled = n_unlabelled
        if len(labels):
            style: dict[str, Any] = {"fontsize": "x-small", "color": ink(0.7)}
            self._counter = ax.text(0, 0, "", transform=ax.transAxes, **style)
            self._counter.set(visible=False, in_layout=False, zorder=4)

    def _arrange(
        self, labels: list[Annotation], anchors: Floats, renderer: Any
    ) -> tuple[Floats, Floats]:
        bounds = self._bounds
        legend = self._ax.get_legend()
        blocked: Floats = np.empty((0, 4))
        if legend is not None and legend.get_visible():
            extents = legend.get_window_extent(renderer).extents
            blocked = in_points(self._ax, [extents])
        # Rounding to a grid of 3 points leaves far fewer markers to check.
        faint = np.unique(np.round(self._to_points(self._faint_points) / 3), axis=0) * 3
        lines = self._to_points(self._lines.reshape(-1, 2)).reshape(-1, 4)
        in_view = np.all((anchors >= bounds[:2]) & (anchors <= bounds[2:]), axis=1)
        sizes = self._sizes(labels, renderer)[in_view]
        scene = Scene(bounds, blocked, faint, lines)
        centres = np.full_like(anchors, np.nan)
        centres[in_view], leaders = place_around(anchors[in_view], sizes, scene)
        if self._counter is not None and self._update_count(self._counter, centres):
            # The count takes a corner, so the labels are placed again around it.
            size = self._sizes([self._counter], renderer)[0]
            box = emptiest_corner(size, anchors, scene)
            position = (box[:2] - bounds[:2]) / (bounds[2:] - bounds[:2])
            self._counter.set(position=position, verticalalignment="bottom")
            scene = Scene(bounds, np.vstack([blocked, box]), faint, lines)
            centres[in_view], leaders = place_around(anchors[in_view], sizes, scene)
            self._update_count(self._counter, centres)
        return centres - anchors, leaders

    def _update_count(self, counter: Text, centres: Floats) -> int:
        """Write and return the number of points that have no label."""
        count = self._n_unlabelled + int(np.isnan(centres[:, 0]).sum())
        counter.set(text=f"{count:,} not labelled", visible=count > 0)
        return count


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
    """One row of labels along an edge of the axes, the most important first.

    `positions`, `slots` and `brackets` are in data units. `slots` gives each label a
    (start, end) within which it must stay. `brackets` are (start, end) spans to
    underline. `max_shift` limits how far a label may move off its position, in points.
    """

    positions: Any
    texts: Sequence[str]
    slots: Floats | None = None
    brackets: Floats | None = None
    max_shift: float = 20.0


class EdgeLabels(_Leaders):
    """A tier of labels below the axes (`axis` 0) or to their left (`axis` 1).

    Unlike tick labels, they move aside so as not to overlap. `offset` is the distance
    from the axes that the inner tiers already take. The attribute `reach` is that
    distance with this tier included.
    """

    # These defaults serve figures that were pickled before the attributes existed.
    _slots: dict[Annotation, Floats] | None = None
    _brackets: Floats | None = None
    _max_shift = 20.0

    def __init__(
        self, ax: Axes, axis: int, tier: Tier, offset: float, **style: Any
    ) -> None:
        if axis:
            coordinates = ("axes fraction", "data")
            anchors = [(0, position) for position in tier.positions]
        else:
            coordinates = ("data", "axes fraction")
            anchors = [(position, 0) for position in tier.positions]
        self.labels = [
            annotate(ax, text, anchor, xycoords=coordinates, **style)
            for text, anchor in zip(tier.texts, anchors, strict=True)
        ]
        super().__init__(ax, self.labels)
        self._axis = axis
        self._offset = offset + _TIER_GAP
        self._brackets = tier.brackets
        self._max_shift = tier.max_shift
        if tier.slots is not None:
            self._slots = dict(zip(self.labels, tier.slots, strict=True))
        widths, heights = self._sizes(self.labels).T
        # Labels below the axes are rotated if they do not fit side by side, and if
        # rotating them saves room.
        crowded = any(
            np.sum(widths[own] + _LABEL_GAP) > 0.9 * (end - start)
            and widths[own].sum() > heights[own].sum()
            for own, start, end in self._rooms(self.labels)
        )
        for label in self.labels:
            if axis:
                label.set_horizontalalignment("right")
            else:
                label.set(verticalalignment="top", rotation=90 if crowded else 0)
        self.reach = self._offset + self._sizes(self.labels)[:, 1 - axis].max(initial=0)

    def _along(self, spans: Any) -> Floats:
        """Convert spans from data units to points, sorted and clipped to the axes."""
        ends = self._to_points(np.repeat(np.reshape(spans, (-1, 1)), 2, axis=1))
        ends = np.sort(ends[:, self._axis].reshape(-1, 2))
        return ends.clip(*self._bounds[self._axis :: 2])

    def _rooms(self, labels: list[Annotation]) -> Iterator[tuple[Bools, float, float]]:
        """Yield, for each slot, a mask of its labels, its start and its end."""
        slots = np.tile(self._bounds[self._axis :: 2], (len(labels), 1))
        if self._slots is not None:
            slots = self._along([self._slots[label] for label in labels])
        for slot in np.unique(slots, axis=0):
            yield np.all(slots == slot, axis=1), slot[0], slot[1]

    def _arrange(
        self, labels: list[Annotation], anchors: Floats, renderer: Any
    ) -> tuple[Floats, Floats]:
        axis = self._axis
        along = anchors[:, axis]
        upright = axis == 0 and any(label.get_rotation() == 0 for label in labels)
        widths = self._sizes(labels, renderer)[:, axis] + (_LABEL_GAP if upright else 1)
        centres = np.full(len(along), np.nan)
        for own, start, end in self._rooms(labels):
            in_view = own & (along >= start - 1e-6) & (along <= end + 1e-6)
            centres[in_view] = start + place_along(
                along[in_view] - start, widths[in_view], end - start, self._max_shift
            )
        shifts = centres - along
        # `level` is where the leaders end, measured across the edge.
        level = self._bounds[1 - axis] - self._offset + 1
        offsets = np.column_stack([shifts, np.full(len(along), -self._offset)])
        leaders = np.column_stack(np.broadcast_arrays(along, level + 4, centres, level))
        # A label that has hardly moved needs no leader.
        leaders[abs(shifts) < 2] = np.nan
        if self._brackets is not None:
            lines = np.insert(self._along(self._brackets), [1, 2], level + 4, axis=1)
            leaders = np.vstack([leaders, lines])
        if axis:
            # The code above assumes a horizontal edge, so swap x and y.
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
    """Add a label, whose position one of the artists of this module will set."""
    centred = {"ha": "center", "va": "center", "in_layout": False}
    options: dict[str, Any] = {**LABEL_STYLE, **centred, **style}
    return ax.annotate(
        text, tuple(point), (0, 0), textcoords="offset points", zorder=4, **options
    )


def label_edge(
    ax: Axes, axis: int, tiers: Sequence[tuple[Any, ...]], title: str = ""
) -> list[list[Annotation]]:
    """Replace the ticks of an axis by tiers of labels, and return each tier's labels.

    Each entry of `tiers` holds the fields of a `Tier`. The first is nearest to the
    axes. If there are several tiers, the outermost is bold.
    """
    labels = []
    reach = 0.0
    for depth, fields in enumerate(tiers):
        is_heading = 0 < depth == len(tiers) - 1
        weight = "bold" if is_heading else "normal"
        tier = EdgeLabels(ax, axis, Tier(*fields), reach, fontweight=weight)
        labels.append(tier.labels)
        reach = tier.reach
    edge = ax.yaxis if axis else ax.xaxis
    edge.set_ticks([])
    # Matplotlib's layout engine ignores these labels, but makes room for the axis
    # title. So there is always a title, and its padding holds the labels.
    edge.set_label_text(title or " ", **LITERAL)
    edge.labelpad = reach + _TIER_GAP
    return labels
