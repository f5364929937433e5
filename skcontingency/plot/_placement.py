"""Position labels so that they do not overlap. Lengths are in points (1/72 inch).

A box is (left, bottom, right, top), and a segment is (x0, y0, x1, y1). A label's anchor
is the point that it names. A leader is a line from a distant label to its anchor.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.isotonic import isotonic_regression

from .._typing import Bools, Floats

# A label is tried at each of these distances from its anchor, in each of these
# directions. At the first distance it is next to its marker, and needs no leader.
_DISTANCES = np.array([4.5, 13, 22, 33, 46, 62, 80])
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
# The horizontal and vertical margins around the text of a label.
_PADDING = np.array([1.5, 0.75])
_MARKER_RADIUS = 3.5
# A label nearer than this to another anchor could be mistaken for that anchor's label.
_CLEARANCE = 12.0
# Each label is placed this many times, so that it can adapt to the later labels.
_N_PASSES = 3
# Labels are tried only until their total area reaches this share of the axes.
_MAX_COVER = 0.5
# The cost of each fault, expressed as the length of a leader that would be as bad.
_HIDES_POINT = 150.0
_HIDES_FAINT_POINT = 4.0
_AMBIGUOUS = 30.0
_STRUCK_OUT = 70.0  # a leader runs through another label
_CROSSES_LEADER = 20.0
_ON_LINE = 7.0


@dataclass(frozen=True)
class Scene:
    """The surroundings of the labels.

    Labels must stay inside the box `bounds` and outside the boxes `blocked`. Where
    possible, they also avoid `faint_points` and the segments `lines`.
    """

    bounds: Floats
    blocked: Floats
    faint_points: Floats
    lines: Floats


class _Candidates:
    """The possible positions of one label, with costs that ignore the other labels."""

    def __init__(self, label: int, anchors: Floats, size: Floats, scene: Scene) -> None:
        anchor = anchors[label]
        half = size / 2 + _PADDING
        angles, distances = (x.ravel() for x in np.meshgrid(_ANGLES, _DISTANCES))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        ends = anchor + directions * distances[:, None]
        # Shift each box outwards, so that the end of its leader lies on its border.
        centres = ends + half * np.clip(2 * directions, -1, 1)
        self.boxes = np.hstack([centres - half, centres + half])
        self.leaders = np.hstack([anchor + directions * _MARKER_RADIUS, ends])
        self.is_far = distances > _DISTANCES[0]
        self.leaders[~self.is_far] = np.nan
        # A label reads best beside its point, then above it, then below or diagonally.
        direction_costs = 2 * abs(np.sin(2 * angles)) + abs(np.sin(angles))
        self.costs = distances + direction_costs - 0.3 * directions.sum(axis=1)
        self.costs += self._faults(np.delete(anchors, label, axis=0), scene)

    def _faults(self, others: Floats, scene: Scene) -> Floats:
        """Return the cost of what each position covers, or inf if it is not allowed.

        `others` are the anchors of the other labels.
        """
        gaps = _gaps(self.boxes, others)
        costs = _HIDES_POINT * (gaps < _MARKER_RADIUS).sum(axis=1)
        costs += _AMBIGUOUS * (1 - gaps.min(axis=1, initial=_CLEARANCE) / _CLEARANCE)
        faint = (_gaps(self.boxes, scene.faint_points) < 1.5).sum(axis=1)
        costs += _HIDES_FAINT_POINT * faint.clip(max=16)
        costs += _ON_LINE * _cuts(self.boxes, scene.lines).sum(axis=1).clip(max=10)
        markers = np.hstack([others - 2, others + 2])
        costs += _ON_LINE * _cuts(markers, self.leaders).sum(axis=0).clip(max=2)
        low, high = self.boxes[:, :2], self.boxes[:, 2:]
        inside = np.all((low >= scene.bounds[:2]) & (high <= scene.bounds[2:]), axis=1)
        free = ~_overlaps(self.boxes, scene.blocked).any(axis=1)
        return np.where(inside & free, costs, np.inf)

    def best(self, boxes: Floats, leaders: Floats) -> int | None:
        """Return the cheapest position given the other labels' boxes and leaders.

        The result is None if every position is so bad that the label is better hidden.
        """
        costs = self.costs + _STRUCK_OUT * _cuts(self.boxes, leaders).sum(axis=1)
        costs += _STRUCK_OUT * _cuts(boxes, self.leaders).sum(axis=0)
        costs += _CROSSES_LEADER * _crossings(self.leaders, leaders).sum(axis=1)
        costs[_overlaps(self.boxes, boxes).any(axis=1)] = np.inf
        choice = int(np.argmin(costs))
        return choice if costs[choice] < _HIDES_POINT + _STRUCK_OUT else None


def place_around(anchors: Floats, sizes: Floats, scene: Scene) -> tuple[Floats, Floats]:
    """Place each label near its anchor, giving priority to the first labels.

    Returns the centres of the labels and their leaders. A centre is NaN if there is no
    room for the label, and a leader is NaN if none is needed.
    """
    # Of thousands of labels, only the first could fit, so the rest are not tried.
    room = _MAX_COVER * np.prod(scene.bounds[2:] - scene.bounds[:2])
    n_tried = np.searchsorted(np.prod(sizes + 2 * _PADDING, axis=1).cumsum(), room) + 1
    options = [
        _Candidates(k, anchors[:n_tried], size, scene)
        for k, size in enumerate(sizes[:n_tried])
    ]
    boxes, leaders = np.full((2, len(anchors), 4), np.nan)
    for _ in range(_N_PASSES):
        for label, candidates in enumerate(options):
            boxes[label] = leaders[label] = np.nan
            placed = ~np.isnan(boxes[:, 0])
            choice = candidates.best(boxes[placed], leaders[placed])
            if choice is not None:
                boxes[label] = candidates.boxes[choice]
                leaders[label] = candidates.leaders[choice]
    return (boxes[:, :2] + boxes[:, 2:]) / 2, leaders


def emptiest_corner(size: Floats, anchors: Floats, scene: Scene) -> Floats:
    """Return a box of this size, in the corner where it is least in the way."""
    left, bottom = scene.bounds[:2] + _MARKER_RADIUS
    right, top = scene.bounds[2:] - _MARKER_RADIUS - size
    corners = np.array([[right, bottom], [left, bottom], [right, top], [left, top]])
    boxes = np.hstack([corners, corners + size])
    costs = _HIDES_POINT * (_gaps(boxes, anchors) < _CLEARANCE).sum(axis=1)
    costs += _HIDES_FAINT_POINT * (_gaps(boxes, scene.faint_points) < 1.5).sum(axis=1)
    costs[_overlaps(boxes, scene.blocked).any(axis=1)] = np.inf
    return boxes[np.argmin(costs)]


def place_along(
    anchors: Floats, widths: Floats, length: float, max_shift: float
) -> Floats:
    """Spread labels along an edge, in order and as near to their anchors as possible.

    The edge runs from 0 to `length`. Labels are added one at a time, so the first have
    priority. Returns their centres, with NaN for a label that has no room.
    """
    centres = np.full(len(anchors), np.nan)
    kept: list[int] = []
    for label in range(len(anchors)):
        trial = sorted([*kept, label], key=lambda k: anchors[k])
        slack = length - widths[trial].sum()
        if slack < 0:
            continue
        # `packed` holds the centres if the labels touch, starting at 0. Labels do not
        # overlap exactly when centre - packed never decreases. Isotonic regression
        # therefore gives the nearest centres in the least-squares sense.
        packed = np.cumsum(widths[trial]) - widths[trial] / 2
        spread = packed + isotonic_regression(anchors[trial] - packed).clip(0, slack)
        if np.all(abs(spread - anchors[trial]) <= max_shift + widths[trial] / 2):
            kept = trial
            centres[trial] = spread
    return centres


def _gaps(boxes: Floats, points: Floats) -> Floats:
    """Return the distance from each box to each point."""
    beyond = np.maximum(boxes[:, None, :2] - points, points - boxes[:, None, 2:])
    return np.hypot(*beyond.clip(min=0).transpose(2, 0, 1))


def _overlaps(boxes: Floats, others: Floats) -> Bools:
    """Tell whether each box overlaps each of the other boxes."""
    meet = (boxes[:, None, :2] < others[:, 2:]) & (others[:, :2] < boxes[:, None, 2:])
    return meet[..., 0] & meet[..., 1]


def _cuts(boxes: Floats, segments: Floats) -> Bools:
    """Tell whether each box is cut by each segment.

    By the separating axis theorem, they meet if their projections overlap on the x
    axis, on the y axis and on the normal of the segment.
    """
    start, end = segments[:, :2], segments[:, 2:]
    spans = np.hstack([np.minimum(start, end), np.maximum(start, end)])
    normals = (end - start)[:, ::-1] * [1, -1]
    halves = (boxes[:, 2:] - boxes[:, :2]) / 2
    offsets = (boxes[:, :2] + halves) @ normals.T - np.sum(start * normals, axis=1)
    return _overlaps(boxes, spans) & (abs(offsets) < halves @ abs(normals).T)


def _crossings(first: Floats, second: Floats) -> Bools:
    """Tell whether each of the first segments crosses each of the second."""
    return _straddles(first, second) & _straddles(second, first).T


def _straddles(lines: Floats, segments: Floats) -> Bools:
    """Tell, for each line, whether each segment has its ends on opposite sides."""
    normals = (lines[:, 2:] - lines[:, :2])[:, ::-1] * [1, -1]
    levels = np.sum(lines[:, :2] * normals, axis=1, keepdims=True)
    start, end = (normals @ ends.T - levels for ends in np.hsplit(segments, 2))
    return start * end < 0
