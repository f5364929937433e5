"""Darroch's statistic: Pearson's against N n_ij n_ik n_jk / (n_i n_j n_k).

Reference: Darroch (1962), JRSS B 24, as reported by Dequier (1973), chapter IV.2.
"""

import numpy as np

from ..counts import Counts
from ..divergence import divergence, empty_expectation, has_small_expected
from ..forecast.two_way import forecast_at
from .strata import counts_at


def darroch_statistic(counts: Counts) -> tuple[float, bool]:
    """Return the statistic, and Cochran's verdict. No level may be empty."""
    ij, ki, kj = (counts.margin(modes) for modes in ([0, 1], [2, 0], [2, 1]))
    n_i, n_j, n_k = counts.totals
    if counts.is_dense:
        ratios = ij.to_dense() / np.outer(n_i, n_j / counts.total)
        shares = ki.to_dense() / n_k[:, np.newaxis]
        expected = np.einsum("ij,ki,kj->ijk", ratios, shares, kj.to_dense())
        value = divergence("pearson", counts.to_dense(), expected)
        return value, has_small_expected(expected)
    pairs, n_ij = ij.cells
    ratios = n_ij / (n_i[pairs[0]] * (n_j[pairs[1]] / counts.total))
    codes, values = counts.cells
    shares = counts_at(ki, codes[[2, 0]]) / n_k[codes[2]]
    pair_of_cell, _ = counts.combinations([0, 1])
    expected = ratios[pair_of_cell] * shares * counts_at(kj, codes[[2, 1]])
    # These expected counts do not add up to N.
    total = float(ratios @ forecast_at(ki, kj, pairs))
    empty = empty_expectation(expected, total, counts.size)
    value = divergence("pearson", values, expected, empty)
    return value, has_small_expected(expected, counts.size - len(values), empty)
