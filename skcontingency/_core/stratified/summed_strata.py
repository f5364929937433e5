"""The counts expected under conditional independence, summed over the strata.

Dequier (1973, chapter VI) calls them the forecast through a third variable.
``rows`` counts the third variable's levels, or strata, by I, and ``columns`` by J.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._typing import Floats, Ints
from ..counts import Counts, reciprocal
from .independence import stratum_dofs
from .strata import is_informative, keep_strata, sum_over_strata, weighted_blocks

MAX_FORECAST_CELLS = 2**25


def forecast(rows: Counts, columns: Counts) -> Floats:
    """Return the sum over k of n_ik n_jk / n_k."""
    return sum_over_strata(rows, columns, reciprocal(columns.totals[0]))


def forecast_at(rows: Counts, columns: Counts, cells: Ints) -> Floats:
    """Return the forecast in some cells, without forming it if it is large."""
    if rows.shape[1] * columns.shape[1] <= MAX_FORECAST_CELLS:
        return forecast(rows, columns)[tuple(cells)]
    left = (rows.to_matrix().T * reciprocal(columns.totals[0])).tocsr()
    right = columns.to_matrix().T.tocsr()
    costs = np.diff(left.indptr)[cells[0]] + np.diff(right.indptr)[cells[1]]
    parts = (
        (left[cells[0, block]] * right[cells[1, block]]).sum(axis=1)
        for block in weighted_blocks(costs)
    )
    return np.concatenate(list(parts))


def forecast_dof(rows: Counts, columns: Counts) -> int:
    """Return in how many directions a table can leave its forecast, at most.

    That is (I - 1)(J - 1), less the cells that no informative stratum reaches, and
    never more than the strata have between them.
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
        n_cells = int(np.bincount(block_of[:n_rows]) @ np.bincount(block_of[n_rows:]))
    free = n_cells - n_rows - n_columns + n_blocks
    return min(free, sum(stratum_dofs([rows, columns])))


def _blocks_of_levels(rows: Counts, columns: Counts) -> tuple[int, Ints]:
    """Group the levels of I, then of J, that a chain of strata connects."""
    links = sparse.hstack([rows.to_matrix(), columns.to_matrix()])
    graph = sparse.block_array([[None, links], [links.T, None]])
    n_blocks, block_of = connected_components(graph, directed=False)
    return int(n_blocks), block_of[rows.shape[0] :]
