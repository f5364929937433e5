"""Fréchet's bounds on a two-way table, from its margins with a third variable."""

import numpy as np

from ..._association.kernels.strata import join_strata, n_levels, weighted_blocks
from ..._core.counts import Counts
from ..._typing import Floats


def frechet_bounds(rows: Counts, columns: Counts) -> tuple[Floats, Floats]:
    """Return the least and the most that each cell can hold, given the two margins."""
    shape = (rows.shape[1], columns.shape[1])
    (strata, levels), row_counts = rows.cells
    lengths = n_levels(columns)
    lower, upper = np.zeros((2, shape[0] * shape[1]))
    for block in weighted_blocks(lengths[strata]):
        items, entries = join_strata(strata[block], lengths)
        cells = levels[block][items] * shape[1] + columns.cells[0][1][entries]
        first, second = row_counts[block][items], columns.cells[1][entries]
        most = np.minimum(first, second)
        others = columns.totals[0][strata[block]][items] - np.maximum(first, second)
        np.add.at(upper, cells, most)
        np.add.at(lower, cells, np.clip(most - others, 0, most))
    return lower.reshape(shape), upper.reshape(shape)
