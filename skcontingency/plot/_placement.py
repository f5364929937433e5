"""Place labels so that none overlaps another. Lengths are in points.

A box is (left, bottom, right, top), and a segment is (x0, y0, x1, y1).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from sklearn.isotonic import isotonic_regression

from .._typing import Bools, Floats

# A label at the first distance touches its point; any further, it needs a leader.
_DISTANCES = np.array([4.5, 13, 22, 33, 46, 62, 80])
_ANGLES = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_PADDING = np.array([1.5, 0.75])
_MARKER_RADIUS, _CLEARANCE = 3.5, 12.0
_SWEEPS, _MAX_COVER = 3, 0.5
# What each fault costs, as the length of leader that would be as bad.
_HIDES_POINT, _HIDES_FAINT_POINT, _AMBIGUOUS = 150.0, 4.0, 30.0
_STRUCK_OUT, _CROSSES_LEADER, _ON_LINE = 70.0, 20.0, 7.0


@dataclass(frozen=True)
class Scene:
    """What labels must keep within or clear of, and what they had better avoid."""

    bounds: Floats
    blocked: Floats
    faint_points: Floats
    lines: Floats


class _Candidates:
    """The places that one label may take, and their costs with no other label."""

    def __init__(self, label: int, anchors: Floats, size: Floats, scene: Scene) -> None:
        anchor, half = anchors[label], size / 2 + _PADDING
        angles, distances = (x.ravel() for x in np.meshgrid(_ANGLES, _DISTANCES))
        directions = np.column_stack([np.cos(angles), np.sin(angles)])
        ends = anchor + directions * distances[:, None]
        centres = ends + half * np.clip(2 * directions, -1, 1)
        self.boxes = np.hstack([centres - half, centres + half])
        self.leaders = np.hstack([anchor + directions * _MARKER_RADIUS, ends])
        self.is_far = distances > _DISTANCES[0]
        self.leaders[~self.is_far] = np.nan
        # Beside a point reads best, then above it, then below or at a corner.
        taste = 2 * abs(np.sin(2 * angles)) + abs(np.sin(angles))
        self.costs = distances + taste - 0.3 * directions.sum(axis=1)
        self.costs += self._faults(np.delete(anchors, label, axis=0), scene)

    def _faults(self, others: Floats, scene: Scene) -> Floats:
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
        """Choose a place, given the other labels, or None if there is no room."""
        costs = self.costs + _STRUCK_OUT * _cuts(self.boxes, leaders).sum(axis=1)
        costs += _STRUCK_OUT * _cuts(boxes, self.leaders).sum(axis=0)
        costs += _CROSSES_LEADER * _crossings(self.leaders, leaders).sum(axis=1)
        costs[_overlaps(self.boxes, boxes).any(axis=1)] = np.inf
        choice = int(np.argmin(costs))
        return choice if costs[choice] < _HIDES_POINT + _STRUCK_OUT else None


def place_around(anchors: Floats, sizes: Floats, scene: Scene) -> tuple[Floats, Floats]:
    """Put each label near its anchor, the first ones first.

    Returns the centres, NaN where there is no room, and the leaders, NaN where none is
    needed.
    """
    # Labels cannot fill much of the axes, so the last of thousands are not even tried.
    room = _MAX_COVER * np.prod(scene.bounds[2:] - scene.bounds[:2])
    n_tried = np.searchsorted(np.prod(sizes + 2 * _PADDING, axis=1).cumsum(), room) + 1
    options = [
        _Candidates(k, anchors[:n_tried], size, scene)
        for k, size in enumerate(sizes[:n_tried])
    ]
    boxes, leaders = np.full((2, len(anchors), 4), np.nan)
    for _ in range(_SWEEPS):
        for label, candidates in enumerate(options):
            boxes[label] = leaders[label] = np.nan
            placed = ~np.isnan(boxes[:, 0])
            choice = candidates.best(boxes[placed], leaders[placed])
            if choice is not None:
                boxes[label] = candidates.boxes[choice]
                leaders[label] = candidates.leaders[choice]
    return (boxes[:, :2] + boxes[:, 2:]) / 2, leaders


def place_along(
    anchors: Floats, widths: Floats, length: float, max_shift: float
) -> Floats:
    """Spread labels along an edge, in order and as near their anchors as can be.

    The first labels are served first. Returns the centres, NaN where there is no room.
    """
    centres = np.full(len(anchors), np.nan)
    kept: list[int] = []
    for label in range(len(anchors)):
        trial = sorted([*kept, label], key=lambda k: anchors[k])
        slack = length - widths[trial].sum()
        if slack < 0:
            continue
        # Less the room that those before it take, each centre only has to increase.
        packed = np.cumsum(widths[trial]) - widths[trial] / 2
        spread = packed + isotonic_regression(anchors[trial] - packed).clip(0, slack)
        if np.all(abs(spread - anchors[trial]) <= max_shift + widths[trial] / 2):
            kept, centres[trial] = trial, spread
    return centres


def _gaps(boxes: Floats, points: Floats) -> Floats:
    """Return the distance from each box to each point."""
    beyond = np.maximum(boxes[:, None, :2] - points, points - boxes[:, None, 2:])
    return np.hypot(*beyond.clip(min=0).transpose(2, 0, 1))


def _overlaps(boxes: Floats, others: Floats) -> Bools:
    meet = (boxes[:, None, :2] < others[:, 2:]) & (others[:, :2] < boxes[:, None, 2:])
    return meet[..., 0] & meet[..., 1]


def _cuts(boxes: Floats, segments: Floats) -> Bools:
    """Tell whether each box is cut by each segment: no axis separates them."""
    start, end = segments[:, :2], segments[:, 2:]
    spans = np.hstack([np.minimum(start, end), np.maximum(start, end)])
    normals = (end - start)[:, ::-1] * [1, -1]
    halves = (boxes[:, 2:] - boxes[:, :2]) / 2
    offsets = (boxes[:, :2] + halves) @ normals.T - np.sum(start * normals, axis=1)
    return _overlaps(boxes, spans) & (abs(offsets) < halves @ abs(normals).T)


def _crossings(first: Floats, second: Floats) -> Bools:
    return _straddles(first, second) & _straddles(second, first).T


def _straddles(lines: Floats, segments: Floats) -> Bools:
    """Tell whether the ends of each segment are on either side of each line."""
    normals = (lines[:, 2:] - lines[:, :2])[:, ::-1] * [1, -1]
    levels = np.sum(lines[:, :2] * normals, axis=1, keepdims=True)
    start, end = (normals @ ends.T - levels for ends in np.hsplit(segments, 2))
    return start * end < 0
