"""Darroch's test of no three-way interaction.

It is Pearson's statistic with the expected counts N n_ij n_ik n_jk / (n_i n_j n_k),
where N is the total and each n is a margin of the modes i, j and k.

Reference: Darroch (1962), JRSS B 24, as reported by Dequier (1973), chapter IV.2.
"""

import numpy as np

from ..._core.counts import Counts
from ..._core.divergence import goodness_of_fit
from ..._core.stratified.strata import counts_at
from ..._core.stratified.summed_strata import forecast_at


def darroch_statistic(counts: Counts) -> tuple[float, bool]:
    """Return the statistic, and whether expected counts are too small to trust it.

    Every level of `counts` must occur.
    """
    ij, ki, kj = (counts.margin(modes) for modes in ([0, 1], [2, 0], [2, 1]))
    n_i, n_j, n_k = counts.totals
    # Both paths write the expected count as a product of three factors: the ratio N
    # n_ij / (n_i n_j), the share n_ik / n_k, and n_jk.
    if counts.is_dense:
        ratios = ij.to_dense() / np.outer(n_i, n_j / counts.total)
        shares = ki.to_dense() / n_k[:, np.newaxis]
        expected = np.einsum("ij,ki,kj->ijk", ratios, shares, kj.to_dense())
        return goodness_of_fit("pearson", counts, expected)
    pairs, n_ij = ij.cells
    ratios = n_ij / (n_i[pairs[0]] * (n_j[pairs[1]] / counts.total))
    codes = counts.cells[0]
    shares = counts_at(ki, codes[[2, 0]]) / n_k[codes[2]]
    pair_of_cell, _ = counts.combinations([0, 1])
    expected = ratios[pair_of_cell] * shares * counts_at(kj, codes[[2, 1]])
    # The expected counts do not add up to N. Their total is needed to account for the
    # empty cells without listing them.
    total = float(ratios @ forecast_at(ki, kj, pairs))
    return goodness_of_fit("pearson", counts, expected, total, counts.size)
