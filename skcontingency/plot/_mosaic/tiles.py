"""Compute the tiles of a mosaic (Hartigan and Kleiner, 1981) in the unit square.

Modes 0 and 2 split the width (axis 0), and modes 1 and 3 split the height (axis 1).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._typing import Floats

# The gap between adjacent levels of each mode. The inner modes have narrower gaps.
_GAPS = (0.024, 0.024, 0.007, 0.007)
# All the gaps of one mode together may take at most this share of the side.
_MAX_GAPS = 0.13
# A row or column of tiles that is thinner than this is not used to position labels.
_READABLE = 0.012


def mosaic_tiles(counts: Floats) -> tuple[Floats, Floats]:
    """Return the corners and sizes of the tiles, each of shape (*counts.shape, 2).

    Modes split the width and the height by turns; y runs downwards. The gaps are added
    after the splits, so that areas stay exactly proportional to the counts.
    """
    corners, sizes = np.zeros(2), np.ones(2)
    for mode in range(counts.ndim):
        shares = _shares(counts.sum(axis=tuple(range(mode + 1, counts.ndim))))
        corners, sizes = (
            np.repeat(x[..., None, :], counts.shape[mode], axis=-2)
            for x in (corners, sizes)
        )
        axis = mode % 2
        corners[..., axis] += sizes[..., axis] * (shares.cumsum(axis=-1) - shares)
        sizes[..., axis] *= shares
    for axis in range(2):
        shifts = _gaps_before(counts.shape, axis)
        corners[..., axis] = corners[..., axis] * (1 - shifts.max()) + shifts
        sizes[..., axis] *= 1 - shifts.max()
    return corners, sizes


def _shares(counts: Floats) -> Floats:
    """Return proportions along the last mode. An empty tile is split equally."""
    totals = counts.sum(axis=-1, keepdims=True)
    equal = np.full(counts.shape, 1 / counts.shape[-1])
    return np.divide(counts, totals, out=equal, where=totals > 0)


def _gaps_before(shape: tuple[int, ...], axis: int) -> Floats:
    """Return the total length of the gaps that precede each tile along an axis."""
    shifts = np.zeros(shape)
    # `inner` is the length of the gaps inside one level of the current mode.
    inner = 0.0
    for mode in reversed(range(axis, len(shape), 2)):
        n_gaps = (shape[mode] - 1) * math.prod(shape[axis:mode:2])
        gap = min(_GAPS[mode], _MAX_GAPS / max(n_gaps, 1))
        shifts += np.indices(shape, sparse=True)[mode] * (gap + inner)
        inner = float(shifts.max())
    return shifts


def edge_spans(corners: Floats, sizes: Floats, mode: int) -> Floats:
    """Return the start and end of a mode's tiles along the edge that has its labels.

    That is the bottom edge for the modes that split the width, and the left edge for
    the others. If the tiles at the edge are too thin to read, the next ones are used.
    An inner mode has one span for each of its levels within each level of the outer
    mode.
    """
    axis = mode % 2
    # Pad the arrays to four modes, so that one way of indexing serves every mosaic.
    for inner in range(corners.ndim - 1, 4):
        corners, sizes = (np.expand_dims(x, inner) for x in (corners, sizes))
    spans = np.stack([corners, corners + sizes], axis=-1)[..., axis, :]
    if axis:
        column = _first_readable(sizes[:, 0, :, 0, 0].sum(axis=-1))
        parts = np.argmax(sizes[column, :, :, 0, 0] > 0, axis=-1)
        spans = spans[column, np.arange(len(parts)), parts]
    else:
        rows = -1 - _first_readable(sizes[:, ::-1, 0, :, 1].sum(axis=-1))
        spans = spans[np.arange(len(rows)), rows, :, 0]
    if mode < 2:
        return np.column_stack([spans[:, 0, 0], spans[:, -1, 1]])
    return spans.reshape(-1, 2)


def _first_readable(lengths: Floats) -> Any:
    """Return the index of the first readable length, or else of the largest."""
    enough = np.minimum(lengths.max(axis=-1, keepdims=True), _READABLE)
    return np.argmax(lengths >= enough, axis=-1)


def with_gaps(spans: Floats) -> Floats:
    """Widen spans a little, to a third of the way to their neighbours."""
    gaps = (spans[1:, 0] - spans[:-1, 1]) / 3
    return spans + np.column_stack([np.append(0, -gaps), np.append(gaps, 0)])
