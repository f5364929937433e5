"""The counts expected under conditional independence, summed over the strata.

Dequier (1973, chapter VI) calls them the forecast through a third variable.
The levels k of that variable are the strata. ``rows`` holds the counts n_ik, with shape
(n_strata, I), and ``columns`` holds n_jk, with shape (n_strata, J).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._typing import Floats, Ints
from ..counts import Counts, reciprocal
from .independence import stratum_dofs
from .strata import is_informative, keep_strata, sum_over_strata, weighted_blocks

# A forecast is held as a dense array only up to this many cells (256 MB).
MAX_FORECAST_CELLS = 2**25


def forecast(rows: Counts, columns: Counts) -> Floats:
    """Return the sum over k of n_ik n_jk / n_k."""
    return sum_over_strata(rows, columns, reciprocal(columns.totals[0]))


def forecast_at(rows: Counts, columns: Counts, cells: Ints) -> Floats:
    """Return the forecast in some cells, without forming it if it is large."""
    if rows.shape[1] * columns.shape[1] <= MAX_FORECAST_CELLS:
        return forecast(rows, columns)[tuple(cells)]
    # The forecast of cell (i, j) is the dot product of sparse rows i and j of these.
    left = (rows.to_matrix().T * reciprocal(columns.totals[0])).tocsr()
    right = columns.to_matrix().T.tocsr()
    costs = np.diff(left.indptr)[cells[0]] + np.diff(right.indptr)[cells[1]]
    parts = (
        (left[cells[0, block]] * right[cells[1, block]]).sum(axis=1)
        for block in weighted_blocks(costs)
    )
    return np.concatenate(list(parts))


def forecast_dof(rows: Counts, columns: Counts) -> int:
    """Return an upper bound on the dof of the two-way table against its forecast.

    It is (I - 1)(J - 1), minus the cells that no informative stratum can fill. It never
    exceeds the sum of the strata's own degrees of freedom.
    """
    informative = is_informative([rows, columns])
    if not informative.any():
        return 0
    rows, columns = (keep_strata(m, informative).compact() for m in (rows, columns))
    n_rows, n_columns = rows.shape[1], columns.shape[1]
    n_blocks, block_of = _blocks_of_levels(rows, columns)
    if n_rows * n_columns <= MAX_FORECAST_CELLS:
        n_cells = int(np.count_nonzero(forecast(rows, columns)))
    else:
        # The forecast is too large to form, so count every cell of each block.
        n_cells = int(np.bincount(block_of[:n_rows]) @ np.bincount(block_of[n_rows:]))
    # The totals of the rows and columns are fixed. In each block, one of those
    # constraints follows from the others.
    free = n_cells - n_rows - n_columns + n_blocks
    return min(free, sum(stratum_dofs([rows, columns])))


def _blocks_of_levels(rows: Counts, columns: Counts) -> tuple[int, Ints]:
    """Group the levels into blocks, linking those that occur in the same stratum.

    Return the number of blocks, and the block of each row and then of each column.
    """
    links = sparse.hstack([rows.to_matrix(), columns.to_matrix()])
    graph = sparse.block_array([[None, links], [links.T, None]])
    n_blocks, block_of = connected_components(graph, directed=False)
    return int(n_blocks), block_of[rows.shape[0] :]
