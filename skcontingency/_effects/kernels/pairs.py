"""Choose the pairs of columns that predict the residuals of the main effects.

A pair is judged by its leave-one-out error, which needs no refit and no random folds. A
cell is a combination of levels of the two columns. Take a cell whose n residuals have
the sum s and the sum of squares q. A record with residual r is predicted from the
others by (s - r) / d, where d = n - 1 + shrinkage. The squared error of the cell then
falls by::

    2 (s^2 - q) / d - ((n - 2) s^2 + q) / d^2

The *gain* of a pair is the sum of this over its cells, at the best shrinkage.
"""

import heapq
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..._core.grouping import cell_keys, group_cells
from ..._typing import Floats, Ints

Pair = tuple[int, ...]

# These limits bound the time of the search: the columns that are crossed, the pairs
# that are kept, and the principal components of a multiclass target that are used.
_MAX_COLUMNS = 50
_MAX_PAIRS = 24
_MAX_RESPONSES = 8
# The shrinkages that are tried for each pair, in records.
_SHRINKAGES = 2.0 ** np.arange(-2, 17)
# However large the sample, a pair must explain this share of the residuals' squares.
_LEAST_SHARE = 5e-4
# The residuals within cells must agree by at least this many standard deviations.
_LEAST_AGREEMENT = 3


def strongest(effects: Sequence[Floats], codes: Ints, weights: Floats) -> list[int]:
    """Return the columns to cross, which are those whose effects vary the most."""
    squares = [
        np.sum(np.bincount(column, weights) @ values**2)
        for values, column in zip(effects, codes, strict=True)
    ]
    return sorted(np.argsort(squares)[-_MAX_COLUMNS:].tolist())


class Residuals:
    """The residuals of the main effects, from which pairs are subtracted one by one.

    `residuals` has a column for each response, and `weights` count records. `own` is
    the weight that each row loses when one of its records is left out.
    """

    def __init__(
        self,
        codes: Ints,
        sizes: Sequence[int],
        residuals: Floats,
        weights: Floats,
        own: Floats,
    ) -> None:
        self._codes = codes
        self._sizes = sizes
        self._weights = weights
        residuals = residuals / (np.abs(residuals).max() or 1)
        # With many classes, only the leading principal components of the residuals are
        # kept.
        covariance = (residuals.T * weights) @ residuals / weights.sum()
        variances, axes = np.linalg.eigh(covariance)
        self._variances = variances[-_MAX_RESPONSES:]
        self._values = axes[:, -_MAX_RESPONSES:].T @ residuals.T
        self._own = own
        self._mean_own = float(np.average(self._own, weights=weights))
        self._weigh()

    def _weigh(self) -> None:
        """Update each row's contributions to s and to q."""
        self._weighted = self._values * self._weights
        self._squares = (self._weighted * self._values).sum(axis=0) * self._own

    def _cells(self, pair: Pair) -> Ints:
        """Return each row's cell, as a number small enough for ``np.bincount``."""
        codes = self._codes[list(pair)]
        shape = [self._sizes[c] for c in pair]
        keys, bound = cell_keys(codes, shape)
        return keys if bound <= 4 * len(keys) else group_cells(codes, shape)[0]

    def _sums(self, cells: Ints) -> tuple[Floats, Floats, Floats]:
        """Return each cell's n, s^2 and q."""
        s2 = np.sum([np.bincount(cells, row) ** 2 for row in self._weighted], axis=0)
        n, q = (np.bincount(cells, x) for x in (self._weights, self._squares))
        return n.astype(float, copy=False), s2, q.astype(float, copy=False)

    def gain(self, pair: Pair) -> tuple[float, float]:
        """Return the fall in the squared error, and the shrinkage that gives it."""
        n, s2, q = self._sums(self._cells(pair))
        own = self._mean_own
        # A cell of one record has s^2 = q, and gains nothing.
        shared = np.flatnonzero(np.abs(s2 - q) > 1e-9 * q)
        n, s2, q = n[shared].clip(own), s2[shared], q[shared]
        # This is 1 / d, with a row for each shrinkage and a column for each cell.
        shares = 1 / (n - own + _SHRINKAGES[:, None])
        gains = 2 * shares @ (s2 - q) - shares**2 @ ((n - 2 * own) * s2 + own * q)
        if not gains.max() > 0:
            return 0.0, float(_SHRINKAGES[-1])
        return float(gains.max()), float(_SHRINKAGES[gains.argmax()])

    def is_widespread(self, pair: Pair, shrinkage: float, n_tried: int) -> bool:
        """Tell whether a gain is more than a few outliers could give by chance.

        The products of two different residuals in a cell add up to s^2 - q. Their sum
        over the cells is compared with the standard deviation that it would have if the
        residuals had random signs. `n_tried` is the number of competing pairs.
        """
        cells = self._cells(pair)
        n, s2, q = self._sums(cells)
        shares = 1 / (n + shrinkage)
        fourth_powers = np.bincount(cells, self._squares**2 * self._own / self._weights)
        # This is 1 for one response, and less when the variance is spread over several.
        concentration = np.linalg.norm(self._variances) / self._variances.sum()
        deviation = concentration * np.sqrt(
            2 * shares**2 @ (q**2 - fourth_powers).clip(0)
        )
        # The largest of m standard normal values is about sqrt(2 log m).
        best_of_chance = max(_LEAST_AGREEMENT, np.sqrt(2 * np.log(n_tried)))
        return bool(shares @ (s2 - q) > best_of_chance * deviation)

    def subtract(self, pair: Pair) -> float:
        """Subtract a pair's shrunken effects, and return their shrinkage."""
        cells = self._cells(pair)
        _, shrinkage = self.gain(pair)
        totals = np.bincount(cells, self._weights) + shrinkage
        for values, weighted in zip(self._values, self._weighted, strict=True):
            values -= (np.bincount(cells, weighted) / totals)[cells]
        self._weigh()
        return shrinkage

    def choose(self, columns: Sequence[int]) -> dict[Pair, float]:
        """Choose pairs of `columns` greedily, and return the shrinkage of each.

        The search stops when the best gain is one that chance could give. A gain seldom
        rises when another pair is subtracted, so only the leading pair's gain is
        computed again at each step.
        """
        # The gains are negated because a heap yields its smallest item.
        queue = [(-self.gain(pair)[0], pair) for pair in combinations(columns, 2)]
        heapq.heapify(queue)
        # The threshold grows with the logarithm of the number of pairs, as the largest
        # of their chance gains does.
        chance = 2 * np.log(10 * max(len(queue), 1)) * np.linalg.norm(self._variances)
        least = max(chance, _LEAST_SHARE * self._squares.sum())
        chosen: dict[Pair, float] = {}
        while queue and len(chosen) < _MAX_PAIRS and -queue[0][0] > least:
            _, pair = heapq.heappop(queue)
            gain, shrinkage = self.gain(pair)
            if gain <= least or (queue and gain < -queue[0][0]):
                heapq.heappush(queue, (-gain, pair))
            elif self.is_widespread(pair, shrinkage, len(queue) + 1):
                chosen[pair] = self.subtract(pair)
        return chosen
