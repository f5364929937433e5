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

# A cell adds no degree of freedom if the other cells leave less than this share of its
# variance unexplained.
_RANK_TOLERANCE = 1e-11

# The scores of the rows and of the columns. None stands for a mode with no order.
Scores = Sequence[Floats | None]
UNORDERED = None, None


class QuadraticForm:
    """The statistic d' V⁻ d as a function of d, for strata with given margins.

    `rows` counts strata by rows, and `columns` counts strata by columns. Every
    stratum's total must exceed 1. The covariance may be singular. `dof` is its rank,
    and any generalised inverse gives the same statistic.
    """

    def __init__(self, rows: Counts, columns: Counts, scores: Scores) -> None:
        self.expected = forecast(rows, columns)
        margins = rows, columns
        # Shifting the scores does not change the statistic. Giving the most frequent
        # level the score 0 reduces rounding errors.
        self.scores = [
            None if u is None else u - u[margin.totals[1].argmax()]
            for margin, u in zip(margins, scores, strict=True)
        ]
        covariance = _covariance(rows, columns, self.scores)
        free = np.diagonal(covariance).reshape(_width(rows, scores[0]), -1) > 0
        # The margins determine one row and one column from the others. Dropping those
        # with the largest totals loses the least precision.
        for lines, margin, u in zip((free, free.T), margins, scores, strict=True):
            if u is None:
                lines[margin.totals[1].argmax()] = False
        cells = np.flatnonzero(free)
        scales = np.sqrt(covariance[cells, cells])
        correlation = covariance[np.ix_(cells, cells)] / np.outer(scales, scales)
        # The pivots are a largest set of linearly independent cells. Their covariance
        # is invertible, and they alone give the statistic.
        basis, factor = pivoted_cholesky(correlation, _RANK_TOLERANCE)
        self.dof = len(basis)
        self._cells = cells[basis]
        self._factor = scales[basis, np.newaxis] * factor

    def __call__(self, deviations: Floats) -> Floats:
        """Return the statistic for each d in an array (n_tables, n_rows, n_columns)."""
        u, v = self.scores
        if u is not None:
            deviations = (u @ deviations)[:, np.newaxis]
        if v is not None:
            deviations = deviations @ v
        free = deviations.reshape(len(deviations), -1)[:, self._cells]
        # SciPy 1.13 cannot solve an empty system.
        if not free.size:
            return np.zeros(len(free))
        return (solve_triangular(self._factor, free.T, lower=True) ** 2).sum(axis=0)


def _width(margin: Counts, scores: Floats | None) -> int:
    """Return the length of d along a mode, which is 1 if the mode is ordered."""
    return margin.shape[1] if scores is None else 1


def _covariance(rows: Counts, columns: Counts, scores: Scores) -> Floats:
    """Return V, with the cells of d in C order."""
    totals = rows.totals[0]
    modes = list(zip((rows, columns), scores, strict=True))
    n_rows, n_columns = (_width(*mode) for mode in modes)
    weights = totals * (totals / (totals - 1))
    # With each stratum's two matrices flattened, the sum of their Kronecker products is
    # one matrix product. Its axes are put back in order at the end.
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
    """Return the covariance of one mode in each stratum of a block, as a row.

    The row is diag(p) - p p' flattened, or the variance of the scores if there are any.
    """
    codes, values = margin.cells
    inside = slice(*np.searchsorted(codes[0], [block.start, block.stop]))
    strata, levels = codes[:, inside]
    values = values[inside]
    totals = margin.totals[0][strata]
    strata = strata - block.start
    if scores is not None:
        squares = _centred(scores[levels], strata, values) ** 2 * (values / totals)
        variances = np.bincount(strata, squares).astype(float)
        return Counts.from_dense(variances[:, np.newaxis])
    # List every pair of levels that occur in the same stratum.
    first, second = join_strata(strata, np.bincount(strata))
    shares = values / totals
    diagonal = first == second
    entries = np.where(diagonal, 0, -shares[first] * shares[second])
    # Each row of the matrix adds up to 0, which gives its diagonal entry. Computing p
    # (1 - p) directly would be inaccurate where p is nearly 1.
    entries[diagonal] = -np.bincount(first, entries)
    length = margin.shape[1]
    cells = np.array([strata[first], levels[first] * length + levels[second]])
    return Counts((block.stop - block.start, length**2), cells=(cells, entries))


def _centred(scores: Floats, strata: Ints, weights: Floats) -> Floats:
    """Subtract from the scores their weighted mean in each stratum.

    `strata` must be sorted.
    """
    # Subtract each stratum's first score, so that equal scores give exactly 0.
    scores = scores - scores[strata.searchsorted(strata)]
    means = np.bincount(strata, weights * scores) * reciprocal(
        np.bincount(strata, weights)
    )
    return scores - means[strata]


def score_statistics(counts: Counts, scores: Scores) -> tuple[Floats, Ints]:
    """Return n r² in each stratum, and its degrees of freedom.

    r is the correlation of the scores or, with one ordered mode, the correlation ratio.
    """
    # Swap the modes if necessary, so that the columns are ordered.
    if scores[1] is None:
        counts = counts.margin([0, 2, 1])
        scores = scores[::-1]
    (strata, *codes), n = counts.cells
    sum_by_stratum: Callable[[Floats], Any] = partial(
        np.bincount, strata, minlength=counts.shape[0]
    )
    u, v = (
        None if given is None else _centred(given[levels], strata, n)
        for given, levels in zip(scores, codes, strict=True)
    )
    assert v is not None
    column_squares = sum_by_stratum(n * v * v)
    if u is None:
        # The score of a row is then the mean of the column scores in it.
        rows, _ = counts.combinations([0, 1])
        u = (np.bincount(rows, n * v) / np.bincount(rows, n))[rows]
        explained = sum_by_stratum(n * u * u)
        dofs = n_levels(counts.margin([0, 1])) - 1
    else:
        cross = sum_by_stratum(n * u * v)
        row_squares = sum_by_stratum(n * u * u)
        explained = cross * (cross * reciprocal(row_squares))
        dofs = (row_squares > 0).astype(np.intp)
    dofs = np.where(column_squares > 0, dofs, 0)
    r_squared = explained * reciprocal(column_squares)
    return np.where(dofs, counts.totals[0] * r_squared, 0), dofs


def pool_at_mean_score(margin: Counts, scores: Floats | None) -> Counts:
    """Pool an ordered mode's levels on either side of its mean score in each stratum.

    The check for small expected counts uses these pooled counts, because a test on
    scores is valid even if single levels are rare.
    """
    if scores is None:
        return margin
    (strata, levels), n = margin.cells
    sides = _centred(scores[levels], strata, n) > 0
    return Counts.from_records(np.array([strata, sides]), (margin.shape[0], 2), n)
