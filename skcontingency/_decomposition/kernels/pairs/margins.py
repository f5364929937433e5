"""Count the two-way margins of one mode with all the others."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._core.counts import Counts
from ...._core.eigen import Matrix
from ...._core.grouping import cell_keys
from ...._core.indicator import indicator_matrix
from ...._core.tensor import other_modes
from ...._typing import Floats, Ints

# The table of all the margins is held as a dense array if it has at most this many
# entries, or at most this many for each code of an occupied cell.
_ALWAYS_DENSE_ENTRIES = 2**20
_DENSE_ENTRIES_PER_CODE = 4


class Margins:
    """The two-way margins of a table. The levels of all its modes are numbered in turn.

    `levels[mode]` is the slice of those numbers that belongs to a mode.
    """

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.levels = consecutive_slices(counts.shape)
        self.n_levels = sum(counts.shape)

    def of_mode(self, mode: int) -> Matrix:
        """Return the counts of a mode's levels by the levels of all the other modes."""
        counts = self.counts
        own = self.levels[mode]
        if counts.is_dense:
            others = other_modes(counts.ndim, mode)
            return np.hstack([counts.margin([mode, n]).to_dense() for n in others])
        n_codes = counts.ndim * counts.n_occupied
        limit = max(_ALWAYS_DENSE_ENTRIES, _DENSE_ENTRIES_PER_CODE * n_codes)
        if self.n_levels**2 <= limit:
            return np.delete(self._table[own], own, axis=1)
        rows = self.summing_matrix(mode).tocsr() @ self.indicators
        return rows[:, np.delete(np.arange(self.n_levels), own)]

    @cached_property
    def indicators(self) -> sparse.csr_array:
        """A row for each occupied cell, with a 1 in the columns of its levels."""
        starts = [levels.start for levels in self.levels]
        return indicator_matrix(self.counts.cells[0], starts, self.n_levels)

    def summing_matrix(self, mode: int) -> sparse.csc_array:
        """Return the matrix that sums the cells' values by level, times the counts."""
        codes, values = self.counts.cells
        shape = self.counts.shape[mode], len(values)
        return sparse.csc_array((values, codes[mode], np.arange(shape[1] + 1)), shape)

    @cached_property
    def _table(self) -> Floats:
        """The dense table of all the levels by all the levels (Burt's table).

        Counting a margin takes a pass over the cells. Short modes are therefore merged
        into groups, so that one pass gives the margins of many pairs of modes.
        """
        values = self.counts.cells[1]
        groups = [self._merge(modes) for modes in _short_runs(self.counts)]
        table = np.zeros((self.n_levels, self.n_levels))
        keys = np.empty(len(values), np.intp)
        for position, first in enumerate(groups):
            if first.members is not None:
                totals = np.bincount(first.codes, values, first.size)
                within = first.members.T * totals @ first.members
                table[first.levels, first.levels] = within
            for second in groups[:position]:
                np.multiply(first.codes, second.size, out=keys)
                keys += second.codes
                sums = np.bincount(keys, values, first.size * second.size)
                crossed = sums.astype(float, copy=False).reshape(first.size, -1)
                crossed = first.by_level(crossed)
                crossed = second.by_level(crossed.T)
                table[second.levels, first.levels] = crossed
                table[first.levels, second.levels] = crossed.T
        return table

    def _merge(self, modes: slice) -> "_Group":
        shape = self.counts.shape[modes]
        codes = self.counts.cells[0][modes]
        levels = slice(self.levels[modes][0].start, self.levels[modes][-1].stop)
        if len(shape) == 1:
            return _Group(levels, codes[0], shape[0], None)
        keys, size = cell_keys(codes, shape)
        combinations = np.indices(shape).reshape(len(shape), size)
        members = [np.eye(n)[c] for n, c in zip(shape, combinations, strict=True)]
        return _Group(levels, keys, size, np.hstack(members))


class _Group(NamedTuple):
    """Consecutive modes, treated as one mode whose levels are their combinations.

    `codes` holds the combination of each occupied cell. `members` marks the levels of
    each combination, and is None for a group of one mode.
    """

    levels: slice
    codes: Ints
    size: int
    members: Floats | None

    def by_level(self, rows: Floats) -> Floats:
        """Sum rows that stand for combinations into rows that stand for levels."""
        return rows if self.members is None else self.members.T @ rows


def _short_runs(counts: Counts) -> list[slice]:
    """Split the modes into runs, so that two runs have few combinations per cell."""
    max_size = math.sqrt(2 * counts.n_occupied)
    # NumPy limits the number of dimensions, which constant columns could exceed.
    lengths = [max(2, length) for length in counts.shape]
    runs = []
    start = 0
    for stop in range(1, counts.ndim + 1):
        if stop == counts.ndim or math.prod(lengths[start : stop + 1]) > max_size:
            runs.append(slice(start, stop))
            start = stop
    return runs


def consecutive_slices(lengths: Sequence[int]) -> list[slice]:
    """Return the slices that cut an array into parts of the given lengths."""
    stops = np.cumsum(lengths).tolist()
    return [slice(stop - n, stop) for n, stop in zip(lengths, stops, strict=True)]
