"""Find the level that lies nearest to each of some points."""

import numpy as np
from scipy.spatial.distance import cdist

from .._core.grouping import blocks
from .._typing import Floats, Ints

# Squared distances are tied if they differ by less than this share of the squared size
# of the map. Levels with equal profiles lie apart only because of rounding.
_TIE = 1e-20


def nearest_levels(points: Floats, coordinates: Floats, masses: Floats) -> Ints:
    """Return the code of the level nearest to each point, among those with records.

    Of several levels at the same distance, the most frequent is chosen.
    """
    candidates = np.argsort(-masses, kind="stable")[: np.count_nonzero(masses)]
    codes = np.full(len(points), candidates[0])
    if not coordinates.shape[1]:
        return codes
    tolerance = _TIE * np.sum(coordinates**2, axis=1).max()
    for rows in blocks(len(points), len(candidates)):
        distances = cdist(points[rows], coordinates[candidates], "sqeuclidean")
        least = distances.min(axis=1, keepdims=True)
        is_nearest = distances <= least * (1 + 1e-12) + tolerance
        codes[rows] = candidates[is_nearest.argmax(axis=1)]
    return codes
