"""Choose the pairs of columns that predict what the main effects leave.

In a cell of n residuals r with sum s, a record is predicted from the others by
(s - r) / d, where d = n - 1 + shrinkage. With q the sum of r^2, the squared error then
falls by 2 (s^2 - q) / d - ((n - 2) s^2 + q) / d^2. A pair's gain adds this over its
cells, at the best shrinkage: leave-one-out, with no refit and no random folds.
"""

import heapq
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..._core.grouping import cell_keys, group_cells
from ..._typing import Floats, Ints

Pair = tuple[int, ...]

_MAX_COLUMNS = 50
_MAX_PAIRS = 24
_MAX_RESPONSES = 8
_SHRINKAGES = 2.0 ** np.arange(-2, 17)
# Whatever the sample, a pair must explain this share of what the main effects leave.
_LEAST_SHARE = 5e-4
_LEAST_AGREEMENT = 3


def strongest(effects: Sequence[Floats], codes: Ints, weights: Floats) -> list[int]:
    """Return the columns worth crossing: all, or those whose effects vary the most."""
    squares = [
        np.sum(np.bincount(column, weights) @ values**2)
        for values, column in zip(effects, codes, strict=True)
    ]
    return sorted(np.argsort(squares)[-_MAX_COLUMNS:].tolist())


class Residuals:
    """What is left to predict, as the pairs are swept out one by one.

    `residuals` has a column for each response, and the weights count records. `own` is
    the part of each row's weight that leaves with one record.
    """

    def __init__(
        self,
        codes: Ints,
        sizes: Sequence[int],
        residuals: Floats,
        weights: Floats,
        own: Floats,
    ) -> None:
        self._codes, self._sizes, self._weights = codes, sizes, weights
        residuals = residuals / (np.abs(residuals).max() or 1)
        covariance = (residuals.T * weights) @ residuals / weights.sum()
        variances, axes = np.linalg.eigh(covariance)
        self._variances = variances[-_MAX_RESPONSES:]
        self._values = axes[:, -_MAX_RESPONSES:].T @ residuals.T
        self._own = own
        self._mean_own = float(np.average(self._own, weights=weights))
        self._weigh()

    def _weigh(self) -> None:
        self._weighted = self._values * self._weights
        self._squares = (self._weighted * self._values).sum(axis=0) * self._own

    def _cells(self, pair: Pair) -> Ints:
        codes, shape = self._codes[list(pair)], [self._sizes[c] for c in pair]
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
        shared, own = np.flatnonzero(np.abs(s2 - q) > 1e-9 * q), self._mean_own
        n, s2, q = n[shared].clip(own), s2[shared], q[shared]
        shares = 1 / (n - own + _SHRINKAGES[:, None])
        gains = 2 * shares @ (s2 - q) - shares**2 @ ((n - 2 * own) * s2 + own * q)
        if not gains.max() > 0:
            return 0.0, float(_SHRINKAGES[-1])
        return float(gains.max()), float(_SHRINKAGES[gains.argmax()])

    def is_widespread(self, pair: Pair, shrinkage: float, n_tried: int) -> bool:
        """Tell a gain from that of a few outliers, or of a rare class, met by chance.

        Compare the products of two residuals in a cell, which add up to s^2 - q, with
        the deviation that they would have if their signs were random.
        """
        cells = self._cells(pair)
        n, s2, q = self._sums(cells)
        shares = 1 / (n + shrinkage)
        alone = np.bincount(cells, self._squares**2 * self._own / self._weights)
        alike = np.linalg.norm(self._variances) / self._variances.sum()
        deviation = alike * np.sqrt(2 * shares**2 @ (q**2 - alone).clip(0))
        best_of_chance = max(_LEAST_AGREEMENT, np.sqrt(2 * np.log(n_tried)))
        return bool(shares @ (s2 - q) > best_of_chance * deviation)

    def sweep(self, pair: Pair) -> float:
        """Take out the pair's shrunken effects, and return their shrinkage."""
        cells, shrinkage = self._cells(pair), self.gain(pair)[1]
        totals = np.bincount(cells, self._weights) + shrinkage
        for values, weighted in zip(self._values, self._weighted, strict=True):
            values -= (np.bincount(cells, weighted) / totals)[cells]
        self._weigh()
        return shrinkage

    def choose(self, columns: Sequence[int]) -> dict[Pair, float]:
        """Take the best pair of `columns` while its gain beats the best of chance.

        Returns each pair's shrinkage. Gains seldom rise as other pairs are taken, so
        only the leader's is computed again.
        """
        queue = [(-self.gain(pair)[0], pair) for pair in combinations(columns, 2)]
        heapq.heapify(queue)
        chance = 2 * np.log(10 * max(len(queue), 1)) * np.linalg.norm(self._variances)
        least = max(chance, _LEAST_SHARE * self._squares.sum())
        chosen: dict[Pair, float] = {}
        while queue and len(chosen) < _MAX_PAIRS and -queue[0][0] > least:
            _, pair = heapq.heappop(queue)
            gain, shrinkage = self.gain(pair)
            if gain <= least or (queue and gain < -queue[0][0]):
                heapq.heappush(queue, (-gain, pair))
            elif self.is_widespread(pair, shrinkage, len(queue) + 1):
                chosen[pair] = self.sweep(pair)
        return chosen
