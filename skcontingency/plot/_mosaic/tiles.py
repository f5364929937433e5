"""The tiles of a mosaic (Hartigan and Kleiner, 1981), in the unit square."""

from __future__ import annotations

import math

import numpy as np

from ..._typing import Floats

# The gap between the levels of each mode, and the most that all its gaps may take.
_GAPS = (0.024, 0.024, 0.007, 0.007)
_MAX_GAPS = 0.13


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
    """Return the shares along the last mode; an empty tile is split equally."""
    totals = counts.sum(axis=-1, keepdims=True)
    equal = np.full(counts.shape, 1 / counts.shape[-1])
    return np.divide(counts, totals, out=equal, where=totals > 0)


def _gaps_before(shape: tuple[int, ...], axis: int) -> Floats:
    shifts, inner = np.zeros(shape), 0.0
    for mode in reversed(range(axis, len(shape), 2)):
        n_gaps = (shape[mode] - 1) * math.prod(shape[axis:mode:2])
        gap = min(_GAPS[mode], _MAX_GAPS / max(n_gaps, 1))
        shifts += np.indices(shape, sparse=True)[mode] * (gap + inner)
        inner = float(shifts.max())
    return shifts


def label_positions(corners: Floats, sizes: Floats, mode: int) -> tuple[Floats, Floats]:
    """Return the middles and lengths of a mode's tiles along the edge that names them.

    That is the bottom edge for the modes that split the width, else the left one.
    """
    axis, n_modes = mode % 2, corners.ndim - 1
    edge = tuple(slice(None) if m % 2 == axis else axis - 1 for m in range(n_modes))
    start = corners[..., axis][edge]
    end = start + sizes[..., axis][edge]
    if mode < 2 and start.ndim == 2:
        start, end = start[:, 0], end[:, -1]
    return ((start + end) / 2).ravel(), (end - start).ravel()
