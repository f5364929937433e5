"""Find the pairs of columns that explain the residuals of the model so far.

Every candidate is first screened by an approximate gain in marginal likelihood. The
best ones are then added greedily, each judged on the residuals that the others leave.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from ..._typing import Floats, Ints
from ..grouping import group_cells
from .marginal import MarginalLikelihood
from .terms import Factor, Term, crossed_term

Pair = tuple[int, ...]

# A pair's table may have this many cells for each row, or else this many in all.
_CELLS_PER_ROW = 2
_FEW_CELLS = 2**14
# With many classes, only this many principal components of the residuals are searched.
_MAX_RESPONSES = 8
# A lone candidate needs this gain, which about one pair of noise in twenty reaches.
_LEAST_GAIN = 1.0


class PairSearch:
    """One round of the search.

    `scores` has each row's weight times its residuals, and `information` its weight
    times their variances. `records` has the number of records in each row.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        scores: Floats,
        information: Floats,
        records: Floats,
        likelihood: MarginalLikelihood,
    ) -> None:
        self._factors = factors
        self._records = records
        self._likelihood = likelihood
        self._n_responses = scores.shape[1]
        if self._n_responses > _MAX_RESPONSES:
            scores, information = _leading_components(scores, information, records)
        # Each response is a contiguous row, which `np.bincount` reads fastest.
        self._scores = np.array(scores.T, order="C")
        self._information = np.array(information.T, order="C")

    def _sums(self, cells: Ints, size: int) -> tuple[Floats, Floats]:
        """Return the score and the information of each cell."""
        cells = cells.astype(np.intp, copy=False)
        scores = [np.bincount(cells, row, size) for row in self._scores]
        information = [np.bincount(cells, row, size) for row in self._information]
        return np.array(scores, float).T, np.array(information, float).T

    def _screen(self, pair: Pair) -> float:
        """Return the gain of a pair as if its two columns were independent."""
        first, second = (self._factors[column].coarse for column in pair)
        shape = first.size, second.size
        if first.pair_basis is None and second.pair_basis is None:
            codes = np.array([first.codes, second.codes], dtype=np.intp)
            cells, members = group_cells(codes, shape)
            scores, information = self._sums(cells, len(members))
            repeated = np.bincount(cells, self._records) > 1.5
            return self._likelihood.best(scores[repeated], information[repeated])[0]
        size = first.size * second.size
        if size > max(_FEW_CELLS, _CELLS_PER_ROW * self._records.sum()):
            return 0.0
        cells = first.codes.astype(np.intp) * second.size + second.codes
        scores, information = (x.T.reshape(-1, *shape) for x in self._sums(cells, size))
        if first.pair_basis is not None:
            vectors = first.pair_basis[0]
            scores = vectors.T @ scores
            information = vectors.T**2 @ information
        if second.pair_basis is not None:
            vectors = second.pair_basis[0]
            scores = scores @ vectors
            information = information @ vectors**2
        scores, information = (x.reshape(len(x), -1).T for x in (scores, information))
        return self._likelihood.best(scores, information)[0]

    def _judge(self, term: Term) -> tuple[float, Floats]:
        """Return the gain of a term, and its effects on the present residuals."""
        (component,) = term.components
        scores, information = self._sums(term.cells, term.size)
        scores = component.reduce(scores)
        information = component.diagonal(information)
        gain, ridge = component.best_ridge(scores, information, self._likelihood)
        return gain, component.expand(scores / (information + ridge))

    def _build(self, pair: Pair) -> Term:
        term = crossed_term(pair, self._factors, self._records, self._n_responses)
        _, information = self._sums(term.cells, term.size)
        term.components[0].diagonalise(information)
        return term

    def choose(
        self, candidates: Sequence[Pair], n_chosen: int, n_more: int
    ) -> list[Term]:
        """Return up to `n_more` terms, for a model that has `n_chosen` pairs already.

        The bar rises with the logarithm of the odds against a candidate. The odds are
        those of the candidates to the pairs that are chosen, so on pure noise the bar
        stays at the height that the best of all the candidates seldom reaches.
        """
        # The gains are negated because a heap yields its smallest item.
        queue = [(-round(self._screen(pair), 6), pair) for pair in candidates]
        heapq.heapify(queue)
        built: dict[Pair, Term] = {}
        chosen: list[Term] = []
        while queue and len(chosen) < n_more:
            odds = (len(candidates) + n_chosen) / (n_chosen + len(chosen) + 1)
            least = _LEAST_GAIN + np.log(odds)
            if -queue[0][0] <= least:
                break
            _, pair = heapq.heappop(queue)
            if pair not in built:
                built[pair] = self._build(pair)
            gain, effects = self._judge(built[pair])
            gain = round(gain, 6)
            if gain <= least or (queue and gain < -queue[0][0]):
                heapq.heappush(queue, (-gain, pair))
                continue
            chosen.append(built[pair])
            self._scores -= self._information * effects[built[pair].cells].T
        return chosen


def _leading_components(
    scores: Floats, information: Floats, records: Floats
) -> tuple[Floats, Floats]:
    """Project the responses on the leading principal components of the residuals."""
    _, axes = np.linalg.eigh((scores.T / records) @ scores)
    axes = axes[:, -_MAX_RESPONSES:]
    if information.shape[1] > 1:
        information = information @ axes**2
    return scores @ axes, information
