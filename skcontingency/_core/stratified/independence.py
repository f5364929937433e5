"""Mutual independence within each stratum (Dequier 1973, chapters III and IV).

The first mode of the counts numbers the strata. Marginal, joint, mutual and conditional
independence are all this one hypothesis, once the modes are fused and summed out.
"""

from collections.abc import Sequence

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..counts import Counts
from ..divergence import (
    divergence_terms,
    empty_weight,
    is_small,
    is_tiny,
    too_many_small,
)
from .strata import counts_at, join_strata, n_levels

# At most this many cells are listed to count the small expected counts (128 MB).
_MAX_LISTED_CELLS = 2**24


def stratum_statistics(
    statistic: str, counts: Counts, margins: Sequence[Counts]
) -> Floats:
    """Return each stratum's divergence from the product of its `margins`."""
    totals = margins[0].totals[0]
    if counts.is_dense:
        terms = divergence_terms(statistic, counts.to_dense(), dense_expected(margins))
        return terms.reshape(len(totals), -1).sum(axis=1)
    codes, values = counts.cells
    expected, empty = _sparse_expected(codes, margins)
    terms = divergence_terms(statistic, values, expected)
    return np.bincount(codes[0], terms, len(totals)) + empty_weight(statistic) * empty


def dense_expected(margins: Sequence[Counts]) -> Floats:
    """Return the expected counts under independence, with strata on the first axis."""
    totals = margins[0].totals[0][:, np.newaxis]
    expected = margins[0].to_dense()
    for margin in margins[1:]:
        shares = margin.to_dense() / np.where(totals > 0, totals, 1)
        expected = np.einsum("s...,sl->s...l", expected, shares)
    return expected


def _sparse_expected(codes: Ints, margins: Sequence[Counts]) -> tuple[Floats, Floats]:
    """Return the expected count of each occupied cell, and of empty cells by stratum.

    The sorted cells form a tree, in which a node is a prefix of their codes. The
    expected count of the empty cells is summed over the branches that the tree lacks.
    Subtracting the occupied cells from the total would lose precision.
    """
    strata = codes[0]
    totals = margins[0].totals[0]
    cell_totals = totals[strata]
    # `expected` is the expected count of each cell's node, starting at its stratum.
    expected = cell_totals
    empty = np.zeros(len(totals))
    # `is_first` marks the first cell of each node at the current depth.
    is_first = np.diff(strata, prepend=-1) != 0
    for column, margin in zip(codes[1:], margins, strict=True):
        nodes = np.flatnonzero(is_first)
        is_first |= np.diff(column, prepend=-1) != 0
        level_totals = counts_at(margin, np.array([strata, column]))
        n_branches = np.add.reduceat(is_first, nodes, dtype=np.intp)
        # Find the total of the levels for which a node has no branch. If it has a
        # branch for every level, any difference is a rounding error.
        missing = cell_totals[nodes] - np.add.reduceat(level_totals * is_first, nodes)
        missing[(n_branches == n_levels(margin)[strata[nodes]]) | (missing < 0)] = 0
        lost = expected[nodes] * (missing / cell_totals[nodes])
        empty += np.bincount(strata[nodes], lost, len(totals))
        expected = expected * (level_totals / cell_totals)
    return expected, empty


def stratum_dofs(margins: Sequence[Counts]) -> list[int]:
    """Return each stratum's degrees of freedom, counting only the levels it has."""
    lengths = np.maximum([n_levels(margin) for margin in margins], 1)
    # Use Python integers if the product could overflow int64.
    if np.log2(lengths).sum(axis=0).max() > 62:
        lengths = lengths.astype(object)
    return (lengths.prod(axis=0) - 1 - (lengths - 1).sum(axis=0)).tolist()


def small_expected(margins: Sequence[Counts], tested: Bools) -> tuple[bool, Bools]:
    """Return whether expected counts are too small, overall and in each stratum.

    By Cochran's rule they are if one is below 1 ("tiny"), or if more than a fifth are
    below 5 ("small"). Only the strata marked in `tested` are considered.
    """
    # A stratum's smallest expected count is its total times each mode's least share.
    least = margins[0].totals[0].copy()
    n_cells = np.ones(len(least))
    with np.errstate(over="ignore"):
        for margin in margins:
            least *= _least_shares(margin)
            n_cells *= n_levels(margin)
    n_cells[~tested] = 0
    tiny = tested & is_tiny(least)
    # Only in these strata does the answer depend on the number of small cells.
    doubtful = tested & is_small(least) & ~tiny
    n_small = np.where(doubtful, n_cells, 0)
    # If there are too many cells to list, all are taken to be small, to be cautious.
    if 0 < n_small.sum() <= _MAX_LISTED_CELLS:
        n_small = _count_small(margins, np.flatnonzero(doubtful))
    overall = tiny.any() or too_many_small(n_small.sum(), n_cells.sum())
    return bool(overall), tiny | too_many_small(n_small, n_cells)


def _least_shares(margin: Counts) -> Floats:
    """Return the share of the rarest level that occurs in each stratum."""
    (strata, _), values = margin.cells
    least = np.ones(margin.shape[0])
    np.minimum.at(least, strata, values / margin.totals[0][strata])
    return least


def _count_small(margins: Sequence[Counts], strata: Ints) -> Floats:
    """Count the cells with a small expected count, by listing those of `strata`."""
    totals = margins[0].totals[0]
    expected = totals[strata]
    for margin in margins:
        items, entries = join_strata(strata, n_levels(margin))
        strata = strata[items]
        expected = expected[items] * (margin.cells[1][entries] / totals[strata])
    return np.bincount(strata, is_small(expected), len(totals)).astype(float)
