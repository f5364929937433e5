"""Check whether a map that overlays several modes agrees with the data.

Readers take two levels on the same side of the origin to be positively associated. A
pair is drawn wrongly if its residual in the two-way margin has the opposite sign.
"""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from .._base.plane import on_axes
from .._typing import Floats, Ints
from .base import DecompositionEstimator
from .kernels.pairs.models import PairModel
from .kernels.sides import STRONGLY_LINKED, linked_pairs
from .multiple import MultipleCorrespondence


class Sides(NamedTuple):
    """The number of strongly associated pairs of levels, and of those drawn wrongly.

    `worst` holds the (mode, label) of both levels of the wrong pair with the largest
    adjusted residual, and `residual` is that residual. This pair need not count as
    strong. `worst` is empty if no pair is wrong.
    """

    n_strong: int
    n_wrong: int
    worst: tuple[tuple[str, object], ...]
    residual: float


def _link_finder(fit: Any) -> Callable[[int, int], tuple[Ints, Floats]] | None:
    """Return a function that gives the linked levels of two modes, if there is one."""
    if fit._is_without_data:
        return None
    if isinstance(fit._fitted, PairModel):
        # Such a model keeps only its strongest links, and no margins.
        return fit._fitted.links.between
    if isinstance(fit, MultipleCorrespondence):
        counts = fit._fitted
    else:
        counts = fit._fitted.data.counts
        if not counts.n_occupied or fit.decompose == "raw":
            return None
    return lambda a, b: linked_pairs(counts.margin([a, b]))


def check_sides(
    fit: DecompositionEstimator, modes: Sequence[int], components: tuple[int, int]
) -> Sides | None:
    """Compare the sign of each linked pair's inner product with that of its residual.

    Returns None if the fit did not keep its counts.
    """
    find_links = _link_finder(fit)
    if find_links is None:
        return None
    seen = {m: np.flatnonzero(fit._schema.seen[m]) for m in modes}
    points = {m: on_axes(fit.coordinates_[m][seen[m]], components) for m in modes}
    n_strong = n_wrong = 0
    residual = 0.0
    worst: tuple[tuple[str, object], ...] = ()
    for a, b in combinations([m for m in modes if points[m].any()], 2):
        (i, j), z = find_links(a, b)
        inner_products = np.sum(points[a][i] * points[b][j], axis=1)
        wrong_residuals = np.where(z * inner_products < 0, abs(z), 0)
        n_strong += int(np.sum(abs(z) > STRONGLY_LINKED))
        n_wrong += int(np.sum(wrong_residuals > STRONGLY_LINKED))
        if wrong_residuals.max(initial=0) > abs(residual):
            k = wrong_residuals.argmax()
            residual = float(z[k])
            pair = (a, i[k]), (b, j[k])
            worst = tuple((fit.names_[m], fit.levels_[m][seen[m][x]]) for m, x in pair)
    return Sides(n_strong, n_wrong, worst, residual)
