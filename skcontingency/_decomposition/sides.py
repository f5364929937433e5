"""Whether an overlay of several modes agrees with their two-way margins."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._base.plane import on_axes
from .base import DecompositionEstimator
from .kernels.sides import STRONGLY_LINKED, linked_pairs
from .multiple import MultipleCorrespondence


class Sides(NamedTuple):
    """How many pairs of levels are strongly linked, and how many are drawn wrongly.

    `worst` is the (mode, label) of the two levels of the strongest wrong pair, and
    `residual` their adjusted residual. If no strong pair is wrong, it may be a weaker
    one, or empty.
    """

    n_strong: int
    n_wrong: int
    worst: tuple[tuple[str, object], ...]
    residual: float


def check_sides(
    fit: DecompositionEstimator, modes: Sequence[int], components: tuple[int, int]
) -> Sides | None:
    """Compare the sign of each linked pair's inner product with that of its residual.

    Returns None if the fit did not keep its counts.
    """
    if isinstance(fit, MultipleCorrespondence):
        counts = fit._fitted
    else:
        counts = fit._fitted.data.counts
        if not counts.n_occupied or getattr(fit, "decompose", None) == "raw":
            return None
    seen = {m: np.flatnonzero(fit._schema.seen[m]) for m in modes}
    points = {m: on_axes(fit.coordinates_[m][seen[m]], components) for m in modes}
    n_strong, n_wrong, residual = 0, 0, 0.0
    worst: tuple[tuple[str, object], ...] = ()
    for a, b in combinations([m for m in modes if points[m].any()], 2):
        (i, j), z = linked_pairs(counts.margin([a, b]))
        sizes = abs(z) * (z * np.sum(points[a][i] * points[b][j], axis=1) < 0)
        n_strong += int(np.sum(abs(z) > STRONGLY_LINKED))
        n_wrong += int(np.sum(sizes > STRONGLY_LINKED))
        if sizes.max(initial=0) > abs(residual):
            k = sizes.argmax()
            pair, residual = ((a, i[k]), (b, j[k])), float(z[k])
            worst = tuple((fit.names_[m], fit.levels_[m][seen[m][x]]) for m, x in pair)
    return Sides(n_strong, n_wrong, worst, residual)
