"""The metrics, which give the weight w that divides each squared deviation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ..._core.grouping import group_cells
from ..._core.stored import Stored
from ..._typing import Floats, Ints


@dataclass(frozen=True)
class Metric(Stored):
    """The chi-square metric, in which the weight of a level is its mass."""

    def weigh(
        self, masses: Floats, modes: Sequence[int], codes: Ints, total: float
    ) -> Floats:
        """Return the weight of each of some distinct combinations of levels.

        `codes` has a row for each of the `modes` and a column for each combination.
        `masses` holds the combinations' shares of the count `total`.
        """
        return masses


@dataclass(frozen=True)
class Shrunken(Metric):
    """The metric that adds `pseudo_count` to the count of every level."""

    pseudo_count: float

    def weigh(
        self, masses: Floats, modes: Sequence[int], codes: Ints, total: float
    ) -> Floats:
        return masses + self.pseudo_count / total


@dataclass(frozen=True)
class NonSymmetric(Metric):
    """The response's levels have a weight of 1. Other modes use the metric `rest`."""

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
        others = np.compress(kept, modes).tolist()
        codes = codes[kept]
        # Sum the masses over the response, and weigh the remaining combinations.
        groups, members = group_cells(codes, (codes.max(axis=1) + 1).tolist())
        summed = np.bincount(groups, masses).astype(float)
        return self.rest.weigh(summed, others, codes[:, members], total)[groups]


CHI_SQUARE = Metric()


def auto_shrinkage(
    totals: Sequence[Floats], few: float, n_modes: int | None = 3
) -> float:
    """Return the smallest pseudo-count that stops a few records dominating an axis.

    `totals` holds the one-way margins, which add up to N, and `few` is the weight of
    those few records. The result is never less than `few`.

    In a cell of weight w, the records have an inertia of (few / N)^2 / w, while a
    perfect association has an inertia of 1. The product of the weights of the modes'
    rarest levels must therefore reach (few / N)^2. The product covers the `n_modes`
    rarest of those levels, or all of them if `n_modes` is None.
    """
    total = float(totals[0].sum())
    rarest = np.sort([sizes.min() for sizes in totals])[:n_modes]

    def excess(pseudo_count: float) -> float:
        weights = (rarest + pseudo_count) / total
        return float(np.log(weights).sum() - 2 * np.log(few / total))

    if few >= total or excess(few) >= 0:
        return few
    return float(brentq(excess, few, total, xtol=1e-12 * few))
