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
    totals = margins[0].totals[0][:, np.newaxis]
    expected = margins[0].to_dense()
    for margin in margins[1:]:
        shares = margin.to_dense() / np.where(totals > 0, totals, 1)
        expected = np.einsum("s...,sl->s...l", expected, shares)
    return expected


def _sparse_expected(codes: Ints, margins: Sequence[Counts]) -> tuple[Floats, Floats]:
    """Return the expected counts of the occupied cells, and of each stratum's others.

    The cells, in C order, form a tree. What is expected of the empty ones is summed
    over its missing branches, since the total less the occupied would lose digits.
    """
    strata, totals = codes[0], margins[0].totals[0]
    cell_totals = totals[strata]
    expected, empty = cell_totals, np.zeros(len(totals))
    is_first = np.diff(strata, prepend=-1) != 0
    for column, margin in zip(codes[1:], margins, strict=True):
        nodes = np.flatnonzero(is_first)
        is_first |= np.diff(column, prepend=-1) != 0
        level_totals = counts_at(margin, np.array([strata, column]))
        n_branches = np.add.reduceat(is_first, nodes, dtype=np.intp)
        missing = cell_totals[nodes] - np.add.reduceat(level_totals * is_first, nodes)
        missing[(n_branches == n_levels(margin)[strata[nodes]]) | (missing < 0)] = 0
        lost = expected[nodes] * (missing / cell_totals[nodes])
        empty += np.bincount(strata[nodes], lost, len(totals))
        expected = expected * (level_totals / cell_totals)
    return expected, empty


def stratum_dofs(margins: Sequence[Counts]) -> list[int]:
    """Return each stratum's degrees of freedom, counting only the levels it has."""
    lengths = np.maximum([n_levels(margin) for margin in margins], 1)
    if np.log2(lengths).sum(axis=0).max() > 62:
        lengths = lengths.astype(object)
    return (lengths.prod(axis=0) - 1 - (lengths - 1).sum(axis=0)).tolist()


def small_expected(margins: Sequence[Counts], tested: Bools) -> tuple[bool, Bools]:
    """Apply Cochran's rule to the `tested` strata together, and to each."""
    least = margins[0].totals[0].copy()
    n_cells = np.ones(len(least))
    with np.errstate(over="ignore"):
        for margin in margins:
            least *= _least_shares(margin)
            n_cells *= n_levels(margin)
    n_cells[~tested] = 0
    tiny = tested & is_tiny(least)
    doubtful = tested & is_small(least) & ~tiny
    n_small = np.where(doubtful, n_cells, 0)
    # Too many cells to list are all taken to be small, which errs towards caution.
    if 0 < n_small.sum() <= _MAX_LISTED_CELLS:
        n_small = _count_small(margins, np.flatnonzero(doubtful))
    overall = tiny.any() or too_many_small(n_small.sum(), n_cells.sum())
    return bool(overall), tiny | too_many_small(n_small, n_cells)


def _least_shares(margin: Counts) -> Floats:
    (strata, _), values = margin.cells
    least = np.ones(margin.shape[0])
    np.minimum.at(least, strata, values / margin.totals[0][strata])
    return least


def _count_small(margins: Sequence[Counts], strata: Ints) -> Floats:
    totals = margins[0].totals[0]
    expected = totals[strata]
    for margin in margins:
        items, entries = join_strata(strata, n_levels(margin))
        strata = strata[items]
        expected = expected[items] * (margin.cells[1][entries] / totals[strata])
    return np.bincount(strata, is_small(expected), len(totals)).astype(float)
