"""The weights w by which a squared deviation is divided: one class for each metric."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..._core.grouping import group_cells
from ..._core.stored import Stored
from ..._typing import Floats, Ints


@dataclass(frozen=True)
class Metric(Stored):
    """The chi-square metric: a level weighs its mass."""

    def weigh(
        self, masses: Floats, modes: Sequence[int], codes: Ints, total: float
    ) -> Floats:
        """Return the weights of distinct levels, or combinations, of the `modes`."""
        return masses


@dataclass(frozen=True)
class Shrunken(Metric):
    """A level weighs as if it had `pseudo_count` more records."""

    pseudo_count: float

    def weigh(
        self, masses: Floats, modes: Sequence[int], codes: Ints, total: float
    ) -> Floats:
        return masses + self.pseudo_count / total


@dataclass(frozen=True)
class NonSymmetric(Metric):
    """The levels of the response weigh 1, and the rest as in another metric."""

    response: int
    rest: Metric

    def weigh(
        self, masses: Floats, modes: Sequence[int], codes: Ints, total: float
    ) -> Floats:
        if self.response not in modes:
            return self.rest.weigh(masses, modes, codes, total)
        if len(modes) == 1:
            return np.ones(len(masses))
        kept = np.not_equal(modes, self.response)
        others, codes = np.compress(kept, modes).tolist(), codes[kept]
        groups, members = group_cells(codes, (codes.max(axis=1) + 1).tolist())
        summed = np.bincount(groups, masses).astype(float)
        return self.rest.weigh(summed, others, codes[:, members], total)[groups]


CHI_SQUARE = Metric()


def auto_shrinkage(
    totals: Sequence[Floats], few: float, n_modes: int | None = 3
) -> float:
    """Return the least pseudo-count, from k = 20 records up, that tames k records.

    In a cell of weight w, they have an inertia of (k / N)^2 / w, and a perfect axis has
    1. So the rarest levels must together weigh (k / N)^2: those of every mode if
    `n_modes` is None, else of that many. `totals` are the one-way margins.
    """
    total = float(totals[0].sum())
    rarest = np.sort([sizes.min() for sizes in totals])[:n_modes]

    def excess(pseudo_count: float) -> float:
        weights = (rarest + pseudo_count) / total
        return float(np.log(weights).sum() - 2 * np.log(few / total))

    if few >= total or excess(few) >= 0:
        return few
    return float(brentq(excess, few, total, xtol=1e-12 * few))
