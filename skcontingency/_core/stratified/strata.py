"""Counts whose first mode numbers the strata, and their margins in each stratum."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..._typing import Floats, Ints
from ..counts import Counts
from ..grouping import cell_keys

# Work is done in blocks of about this many entries (16 MB), to bound the memory.
_BLOCK_COST = 2**21


def stratify(
    counts: Counts, groups: Sequence[Sequence[int]], given: Sequence[int] = ()
) -> Counts:
    """Return counts whose first mode is the stratum and whose others are the groups.

    The strata are the combinations of the `given` modes. With none, there is one
    stratum.
    """
    if given:
        return counts.fuse([given, *groups])
    return one_stratum(counts.fuse(groups))


def one_stratum(counts: Counts) -> Counts:
    """Add a first mode of length 1, which makes the whole table one stratum."""
    if counts.is_dense:
        return Counts.from_dense(counts.to_dense()[np.newaxis])
    codes, values = counts.cells
    codes = np.vstack([np.zeros_like(codes[0]), codes])
    return Counts((1, *counts.shape), cells=(codes, values))


def stratum_margins(counts: Counts) -> list[Counts]:
    """Return, for each mode after the first, its counts by stratum."""
    return [counts.margin([0, mode]) for mode in range(1, counts.ndim)]


def n_levels(margin: Counts) -> Ints:
    """Return the number of levels that occur in each stratum."""
    return np.bincount(margin.cells[0][0], minlength=margin.shape[0])


def is_informative(margins: Sequence[Counts]) -> np.ndarray:
    """Mark the strata in which at least two modes vary.

    The other strata say nothing about independence.
    """
    return np.sum([n_levels(margin) > 1 for margin in margins], axis=0) > 1


def keep_strata(counts: Counts, kept: np.ndarray) -> Counts:
    return counts.select([kept, *(np.ones(n, bool) for n in counts.shape[1:])])


def counts_at(margin: Counts, codes: Ints) -> Floats:
    """Return a two-way margin's counts in the given cells, which must be occupied."""
    if margin.is_dense:
        return margin.to_dense()[tuple(codes)]
    known, values = margin.cells
    keys, wanted = (cell_keys(cells, margin.shape)[0] for cells in (known, codes))
    return values[np.searchsorted(keys, wanted)]


def join_strata(strata: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Pair each item with every entry of its stratum, and return both positions.

    The entries are sorted by stratum, and `lengths` counts them in each.
    """
    repeats = lengths[strata]
    items = np.repeat(np.arange(len(strata)), repeats)
    # Each item has a run of positions in the output. Its shift moves that run to where
    # the entries of its stratum start.
    shifts = (np.cumsum(lengths) - lengths)[strata] - (np.cumsum(repeats) - repeats)
    return items, np.arange(len(items)) + shifts[items]


def weighted_blocks(costs: Ints) -> Iterator[slice]:
    """Yield slices of consecutive items whose costs add up to about `_BLOCK_COST`.

    An item is never split, so a costly one can make its block larger.
    """
    numbers = (np.cumsum(costs) - costs) // _BLOCK_COST
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    return (slice(*ends) for ends in pairwise([*starts, len(costs)]))


def sum_over_strata(first: Counts, second: Counts, weights: Floats) -> Floats:
    """Return the dense sum over s of weights[s] * first[s, i] * second[s, j]."""
    left, right = (
        margin.to_dense() if margin.is_dense else margin.to_matrix()
        for margin in (first, second)
    )
    product: Any = (left.T * weights) @ right
    return product.toarray() if sparse.issparse(product) else product
