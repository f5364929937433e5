"""The generalised Cochran-Mantel-Haenszel statistic of general association.

With p_k and q_k the shares of the rows and of the columns in stratum k, of total n_k:

    d = sum_k (table_k - n_k p_k q_k')
    V = sum_k n_k² / (n_k - 1) (diag(p_k) - p_k p_k') ⊗ (diag(q_k) - q_k q_k')

V is the covariance of d when every stratum's margins are fixed. The statistic is
d' V⁻ d, on rank(V) degrees of freedom.

Reference: Landis, Heyman and Koch (1978), International Statistical Review 46.
"""

import numpy as np
from scipy.linalg import solve_triangular

from ..._core.cholesky import pivoted_cholesky
from ..._core.counts import Counts
from ..._typing import Floats
from .strata import join_strata, n_levels, sum_over_strata, weighted_blocks
from .summed_strata import forecast

# A cell whose variance the others explain but for this share adds no dimension.
_RANK_TOLERANCE = 1e-11


class QuadraticForm:
    """The statistic for given margins, of strata by rows and of strata by columns.

    Every stratum's total must exceed 1. The covariance may be singular: `dof` is its
    rank, and the statistic is that of any generalised inverse.
    """

    def __init__(self, rows: Counts, columns: Counts) -> None:
        self.expected = forecast(rows, columns)
        covariance = _covariance(rows, columns)
        # The margins fix one row and one column. The heaviest are the safest to drop.
        free = np.diagonal(covariance).reshape(rows.shape[1], -1) > 0
        free[rows.totals[1].argmax(), :] = free[:, columns.totals[1].argmax()] = False
        cells = np.flatnonzero(free)
        scales = np.sqrt(covariance[cells, cells])
        correlation = covariance[np.ix_(cells, cells)] / np.outer(scales, scales)
        basis, factor = pivoted_cholesky(correlation, _RANK_TOLERANCE)
        self.dof = len(basis)
        self._cells = cells[basis]
        self._factor = scales[basis, np.newaxis] * factor

    def __call__(self, deviations: Floats) -> Floats:
        """Return the statistic of each of a stack of tables less their forecast."""
        free = deviations.reshape(len(deviations), -1)[:, self._cells]
        return (solve_triangular(self._factor, free.T, lower=True) ** 2).sum(axis=0)


def _covariance(rows: Counts, columns: Counts) -> Floats:
    totals, n_rows, n_columns = rows.totals[0], rows.shape[1], columns.shape[1]
    weights = totals * (totals / (totals - 1))
    total = np.zeros((n_rows**2, n_columns**2))
    for block in weighted_blocks(n_levels(rows) ** 2 + n_levels(columns) ** 2):
        left, right = (_multinomial_covariances(m, block) for m in (rows, columns))
        total += sum_over_strata(left, right, weights[block])
    by_level = total.reshape(n_rows, n_rows, n_columns, n_columns)
    return by_level.transpose(0, 2, 1, 3).reshape(n_rows * n_columns, -1)


def _multinomial_covariances(margin: Counts, block: slice) -> Counts:
    """Return diag(p) - p p' for a block of strata, one flattened matrix a row."""
    codes, values = margin.cells
    inside = slice(*np.searchsorted(codes[0], [block.start, block.stop]))
    (strata, levels), values = codes[:, inside], values[inside]
    totals, strata = margin.totals[0][strata], strata - block.start
    first, second = join_strata(strata, np.bincount(strata))
    shares, diagonal = values / totals, first == second
    entries = np.where(diagonal, 0, -shares[first] * shares[second])
    # Rows add up to 0. Computing p (1 - p) would lose that where p is nearly 1.
    entries[diagonal] = -np.bincount(first, entries)
    length = margin.shape[1]
    cells = np.array([strata[first], levels[first] * length + levels[second]])
    return Counts((block.stop - block.start, length**2), cells=(cells, entries))
