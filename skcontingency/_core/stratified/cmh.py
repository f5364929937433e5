"""The generalised Cochran-Mantel-Haenszel statistics.

With p_k and q_k the shares of the rows and of the columns in stratum k, of total n_k:

    d = sum_k (table_k - n_k p_k q_k')
    V = sum_k n_k² / (n_k - 1) (diag(p_k) - p_k p_k') ⊗ (diag(q_k) - q_k q_k')

V is the covariance of d when every stratum's margins are fixed. The statistic is
d' V⁻ d, on rank(V) degrees of freedom. An ordered mode is replaced by its scores u: d
becomes u' d, and that mode's matrix in V the variance of u in the stratum. One ordered
mode gives the test of mean scores, and two the test of correlation.

Reference: Landis, Heyman and Koch (1978), International Statistical Review 46.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ..._typing import Floats, Ints
from ..cholesky import pivoted_cholesky
from ..counts import Counts, reciprocal
from .strata import join_strata, n_levels, sum_over_strata, weighted_blocks
from .summed_strata import forecast

# A cell whose variance the others explain but for this share adds no dimension.
_RANK_TOLERANCE = 1e-11

Scores = Sequence[Floats | None]  # for the rows and for the columns
UNORDERED = None, None


class QuadraticForm:
    """The statistic for given margins, of strata by rows and of strata by columns.

    Every stratum's total must exceed 1. The covariance may be singular: `dof` is its
    rank, and the statistic is that of any generalised inverse.
    """

    def __init__(self, rows: Counts, columns: Counts, scores: Scores) -> None:
        self.expected, margins = forecast(rows, columns), (rows, columns)
        self.scores = [
            None if u is None else u - u[margin.totals[1].argmax()]
            for margin, u in zip(margins, scores, strict=True)
        ]
        covariance = _covariance(rows, columns, self.scores)
        free = np.diagonal(covariance).reshape(_width(rows, scores[0]), -1) > 0
        # The margins fix one row and one column. The heaviest are the safest to drop.
        for lines, margin, u in zip((free, free.T), margins, scores, strict=True):
            lines[margin.totals[1].argmax() if u is None else []] = False
        cells = np.flatnonzero(free)
        scales = np.sqrt(covariance[cells, cells])
        correlation = covariance[np.ix_(cells, cells)] / np.outer(scales, scales)
        basis, factor = pivoted_cholesky(correlation, _RANK_TOLERANCE)
        self.dof = len(basis)
        self._cells = cells[basis]
        self._factor = scales[basis, np.newaxis] * factor

    def __call__(self, deviations: Floats) -> Floats:
        """Return the statistic of each of a stack of tables less their forecast."""
        u, v = self.scores
        deviations = deviations if u is None else (u @ deviations)[:, np.newaxis]
        deviations = deviations if v is None else deviations @ v
        free = deviations.reshape(len(deviations), -1)[:, self._cells]
        if not free.size:  # which SciPy 1.13 refuses
            return np.zeros(len(free))
        return (solve_triangular(self._factor, free.T, lower=True) ** 2).sum(axis=0)


def _width(margin: Counts, scores: Floats | None) -> int:
    return margin.shape[1] if scores is None else 1


def _covariance(rows: Counts, columns: Counts, scores: Scores) -> Floats:
    totals, modes = rows.totals[0], list(zip((rows, columns), scores, strict=True))
    n_rows, n_columns = (_width(*mode) for mode in modes)
    weights = totals * (totals / (totals - 1))
    total = np.zeros((n_rows**2, n_columns**2))
    costs = sum(n_levels(margin) ** (2 if u is None else 1) for margin, u in modes)
    for block in weighted_blocks(np.asarray(costs)):
        left, right = (_multinomial_covariances(*mode, block) for mode in modes)
        total += sum_over_strata(left, right, weights[block])
    by_level = total.reshape(n_rows, n_rows, n_columns, n_columns)
    return by_level.transpose(0, 2, 1, 3).reshape(n_rows * n_columns, -1)


def _multinomial_covariances(
    margin: Counts, scores: Floats | None, block: slice
) -> Counts:
    """Return a row for each of some strata: diag(p) - p p', or the scores' variance."""
    codes, values = margin.cells
    inside = slice(*np.searchsorted(codes[0], [block.start, block.stop]))
    (strata, levels), values = codes[:, inside], values[inside]
    totals, strata = margin.totals[0][strata], strata - block.start
    if scores is not None:
        squares = _centred(scores[levels], strata, values) ** 2 * (values / totals)
        variances = np.bincount(strata, squares).astype(float)
        return Counts.from_dense(variances[:, np.newaxis])
    first, second = join_strata(strata, np.bincount(strata))
    shares, diagonal = values / totals, first == second
    entries = np.where(diagonal, 0, -shares[first] * shares[second])
    # Rows add up to 0. Computing p (1 - p) would lose that where p is nearly 1.
    entries[diagonal] = -np.bincount(first, entries)
    length = margin.shape[1]
    cells = np.array([strata[first], levels[first] * length + levels[second]])
    return Counts((block.stop - block.start, length**2), cells=(cells, entries))


def _centred(scores: Floats, strata: Ints, weights: Floats) -> Floats:
    """Subtract each stratum's mean. Where the scores are all equal, that leaves 0."""
    scores = scores - scores[strata.searchsorted(strata)]
    means = np.bincount(strata, weights * scores) * reciprocal(
        np.bincount(strata, weights)
    )
    return scores - means[strata]


def score_statistics(counts: Counts, scores: Scores) -> tuple[Floats, Ints]:
    """Return n r² in each stratum, and its degrees of freedom.

    r is the correlation of the scores or, with one ordered mode, the correlation ratio.
    """
    if scores[1] is None:
        counts, scores = counts.margin([0, 2, 1]), scores[::-1]
    (strata, *codes), n = counts.cells
    add: Callable[[Floats], Any] = partial(
        np.bincount, strata, minlength=counts.shape[0]
    )
    u, v = (
        None if given is None else _centred(given[levels], strata, n)
        for given, levels in zip(scores, codes, strict=True)
    )
    assert v is not None
    spread = add(n * v * v)
    if u is None:  # the score of a row is then its mean
        rows, _ = counts.combinations([0, 1])
        u = (np.bincount(rows, n * v) / np.bincount(rows, n))[rows]
        explained, dofs = add(n * u * u), n_levels(counts.margin([0, 1])) - 1
    else:
        cross, own = add(n * u * v), add(n * u * u)
        explained, dofs = cross * (cross * reciprocal(own)), (own > 0).astype(np.intp)
    dofs = np.where(spread > 0, dofs, 0)
    return np.where(dofs, counts.totals[0] * (explained * reciprocal(spread)), 0), dofs


def halved(margin: Counts, scores: Floats | None) -> Counts:
    """Pool an ordered mode's levels on either side of its mean score in each stratum.

    A test on scores needs these counts to be large, and not those of every level.
    """
    if scores is None:
        return margin
    (strata, levels), n = margin.cells
    sides = _centred(scores[levels], strata, n) > 0
    return Counts.from_records(np.array([strata, sides]), (margin.shape[0], 2), n)
