"""Sums over pairs of cells, for tables with many modes and few occupied cells."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse

from ..._core.counts import Counts
from ..._core.grouping import blocks
from ..._typing import Floats, Ints

LevelKernel = Callable[[Ints, Ints], Floats]


def pairwise_sums(
    rows: Counts,
    mode: int,
    codes: Ints,
    weights: Floats,
    kernels: Mapping[int, LevelKernel],
) -> Floats:
    """Sum ``rows[x] * weights[y] * prod(kernel(x, y))`` for each level of `mode`.

    x runs over the cells of `rows`, and y over those in `codes`. The product has one
    kernel for each other mode.
    """
    row_codes, values = rows.cells
    sums = np.empty((len(values), weights.shape[1]))
    for cells in blocks(len(values), codes.shape[1] // 8):
        product = np.ones((cells.stop - cells.start, codes.shape[1]))
        for other, kernel in kernels.items():
            product *= kernel(row_codes[other, cells], codes[other])
        sums[cells] = product @ weights
    entries = values, (row_codes[mode], np.arange(len(values)))
    return sparse.csr_array(entries, shape=(rows.shape[mode], len(values))) @ sums
