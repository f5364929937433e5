"""An array of counts, stored either densely or as a list of its occupied cells.

A *mode* is one dimension of the array, which is one categorical variable. A *level* is
one value of that variable, and its *code* is its position along the mode. A cell is
*occupied* if its count is not 0. The *mass* of a level is its share of the total.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Bools, Floats, Ints, Shape
from .grouping import cell_keys, codes_among, group_cells, split_keys
from .stored import Stored

MAX_DENSE_CELLS = 2**28
MAX_ARRAY_MODES = 64  # NumPy's limit
# Matrix products on a dense array are faster than indexing a list of cells, as long
# as about one cell in sixteen is occupied.
_DENSE_CELLS_PER_OCCUPIED = 16
_ALWAYS_DENSE_CELLS = 1024
# Kernels add axes of their own to a dense array, so they need room below NumPy's limit.
MAX_DENSE_MODES = 30


def _dense_is_faster(shape: Shape, n_occupied: int) -> bool:
    limit = max(_ALWAYS_DENSE_CELLS, _DENSE_CELLS_PER_OCCUPIED * n_occupied)
    return math.prod(shape) <= limit and len(shape) <= MAX_DENSE_MODES


def mode_totals(array: Floats) -> list[Floats]:
    """Return the one-way margins of a dense array, in two passes over it."""
    totals: list[Floats] = []
    rest = array
    for length in array.shape:
        rows = rest.reshape(length, -1)
        totals.append(rows @ np.ones(rows.shape[1]))
        rest = np.ones(length) @ rows
    return totals


class Counts(Stored):
    """The counts of a multi-way table, without labels. They are never changed in place.

    Either `array` or `cells` is given. `cells` holds the codes of the occupied cells,
    of shape (n_modes, n_cells), and their counts.
    """

    def __init__(
        self,
        shape: Sequence[int],
        *,
        array: Floats | None = None,
        cells: tuple[Ints, Floats] | None = None,
    ) -> None:
        self.shape: Shape = tuple(map(int, shape))
        self._array = array
        self._cells = cells

    @classmethod
    def from_dense(cls, array: Floats) -> Counts:
        return cls(array.shape, array=np.ascontiguousarray(array, dtype=np.float64))

    @classmethod
    def from_records(
        cls, codes: Ints, shape: Sequence[int], weights: Floats | None = None
    ) -> Counts:
        """Add up the weights of the records in each cell."""
        shape = tuple(map(int, shape))
        # The number of occupied cells is not known yet. Unweighted records often
        # repeat, so the guess is one cell for every four records.
        n_cells = codes.shape[1] // (4 if weights is None else 1)
        if _dense_is_faster(shape, n_cells):
            keys, size = cell_keys(codes, shape)
            sums = np.bincount(keys, weights, size).astype(np.float64, copy=False)
            counts = cls(shape, array=sums.reshape(shape))
            return counts if counts.is_dense else cls(shape, cells=counts.cells)
        if weights is None and math.prod(shape) < 2**63:
            # Sorting the keys themselves is several times faster than an argsort.
            keys, size = cell_keys(codes, shape)
            narrow = keys.astype(np.uint32) if size < 2**32 else keys
            keys, runs = np.unique(narrow, return_counts=True)
            counts = cls(
                shape, cells=(split_keys(keys, shape), runs.astype(np.float64))
            )
            return cls.from_dense(counts.to_dense()) if counts.is_dense else counts
        groups, members = group_cells(codes, shape)
        sums = np.bincount(groups, weights).astype(np.float64, copy=False)
        occupied = sums != 0
        cells = codes.take(members[occupied], axis=1).astype(np.intp, copy=False)
        return cls(shape, cells=(cells, sums[occupied]))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def n_occupied(self) -> int:
        if self._cells is None:
            return int(np.count_nonzero(self.to_dense() != 0))
        return len(self._cells[1])

    @cached_property
    def is_dense(self) -> bool:
        """Whether kernels should use the dense array, however the counts are stored."""
        if self._array is not None:
            # If the first quarter has enough occupied cells, the rest need not be read.
            start = self._array.ravel()[: self.size // 4]
            if _dense_is_faster(self.shape, int(np.count_nonzero(start != 0))):
                return True
        return _dense_is_faster(self.shape, self.n_occupied)

    @cached_property
    def cells(self) -> tuple[Ints, Floats]:
        """The codes and counts of the occupied cells, in C order."""
        if self._cells is not None:
            return self._cells
        flat = self.to_dense().ravel()
        keys = np.flatnonzero(flat != 0)
        return split_keys(keys, self.shape), flat[keys]

    @property
    def held_values(self) -> Floats:
        """The counts as one vector, without a copy. It may include empty cells."""
        return self.cells[1] if self._array is None else self._array.ravel()

    @cached_property
    def totals(self) -> list[Floats]:
        """The one-way margins."""
        if self._array is not None:
            return mode_totals(self._array)
        codes, values = self.cells
        pairs = zip(codes, self.shape, strict=True)
        return [np.bincount(column, values, n).astype(float) for column, n in pairs]

    @cached_property
    def total(self) -> float:
        return float(self.totals[0].sum())

    @property
    def masses(self) -> list[Floats]:
        """For each mode, every level's share of the total."""
        return [totals / self.total for totals in self.totals]

    @property
    def present(self) -> list[Bools]:
        """For each mode, which levels are not empty."""
        return [totals > 0 for totals in self.totals]

    def to_dense(self) -> Floats:
        """Return the dense array, which may be shared. Callers check the size first."""
        if self._array is not None:
            return self._array
        codes, values = self.cells
        array = np.zeros(self.size)
        array[cell_keys(codes, self.shape)[0]] = values
        return array.reshape(self.shape)

    def at(self, cell: Sequence[int]) -> float:
        """Return the count of one cell, given by its codes."""
        if self._array is not None:
            return float(self._array[tuple(cell)])
        codes, values = self.cells
        # The cells are sorted, so each mode in turn narrows the range by bisection.
        start, stop = 0, len(values)
        for column, code in zip(codes, cell, strict=True):
            start = bisect_left(column, code, start, stop)
            stop = bisect_right(column, code, start, stop)
        return float(values[start:stop].sum())

    def to_matrix(self) -> sparse.csr_array:
        """Return two-way counts as a sparse matrix."""
        codes, values = self.cells
        return sparse.csr_array((values, tuple(codes)), shape=self.shape)

    def copy(self) -> Counts:
        """Return counts that no longer share the caller's array."""
        return self if self._array is None else Counts.from_dense(self._array.copy())

    def margin(self, modes: Sequence[int]) -> Counts:
        """Sum out every other mode, and order the rest as asked."""
        modes = list(modes)
        if modes == list(range(self.ndim)):
            return self
        if self._array is not None and self.is_dense:
            operands: list[Any] = [self._array, list(range(self.ndim)), modes]
            return Counts.from_dense(np.einsum(*operands))
        codes, values = self.cells
        return Counts.from_records(codes[modes], [self.shape[m] for m in modes], values)

    def fuse(self, groups: Sequence[Sequence[int]]) -> Counts:
        """Merge each group of modes into one, whose levels are their combinations.

        Only the combinations that occur become levels. A mode that is alone in its
        group keeps its levels. Modes in no group are summed out.
        """
        if all(len(group) == 1 for group in groups):
            return self.margin([group[0] for group in groups])
        columns, shape = [], []
        for group in groups:
            if len(group) == 1:
                columns.append(self.cells[0][group[0]])
                shape.append(self.shape[group[0]])
            else:
                numbers, combinations = self.combinations(group)
                columns.append(numbers)
                shape.append(combinations.shape[1])
        return Counts.from_records(np.array(columns), shape, self.cells[1])

    def combinations(self, modes: Sequence[int]) -> tuple[Ints, Ints]:
        """Number the combinations of levels that occur in some modes.

        Returns the number of each occupied cell's combination, and the codes of each
        combination, of shape (len(modes), n_combinations).
        """
        codes = self.cells[0][list(modes)]
        numbers, members = group_cells(codes, [self.shape[m] for m in modes])
        return numbers, codes[:, members]

    def select(self, kept: Sequence[Bools]) -> Counts:
        """Keep only the marked levels of each mode."""
        if all(mask.all() for mask in kept):
            return self
        if self._array is not None:
            return Counts.from_dense(self._array[np.ix_(*kept)])
        codes, values = self.cells
        pairs = list(zip(kept, codes, strict=True))
        inside = np.all([mask[column] for mask, column in pairs], axis=0)
        codes = np.array([codes_among(m, column[inside]) for m, column in pairs])
        return Counts([mask.sum() for mask in kept], cells=(codes, values[inside]))

    def compact(self) -> Counts:
        """Drop the empty levels."""
        return self.select(self.present)


def on_all_levels(values: Floats, present: Bools, fill: Any = 0.0) -> Floats:
    """Restore the rows of the empty levels, which `Counts.compact` dropped."""
    result = np.full((len(present), *values.shape[1:]), fill)
    result[present] = values
    return result


def reciprocal(totals: Any) -> Floats:
    """Return 1 / totals, and 0 where they are 0, as for an empty level."""
    return np.divide(1, totals, out=np.zeros(np.shape(totals)), where=totals > 0)
