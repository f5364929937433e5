"""Contract an array with one matrix per mode, along every mode but one.

``kronecker`` crosses all the columns of the matrices, as Tucker's model does, and
``khatri_rao`` matches them one to one, as Carroll and Chang's does. Both return one
row per level of the mode that is left.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Floats, Ints, Shape
from .counts import MAX_DENSE_MODES, Counts, mode_totals
from .grouping import blocks, cell_keys

_MAX_GRID_CELLS = 2**24
_ENTRIES_PER_FIBRE = 8


def other_modes(n_modes: int, mode: int) -> list[int]:
    return [other for other in range(n_modes) if other != mode]


def outer(vectors: Iterable[Floats]) -> Floats:
    """Return the outer product of vectors, flat, in C order."""
    product = np.ones(1)
    for vector in vectors:
        product = np.multiply.outer(product, vector).ravel()
    return product


def unfold(array: Floats, mode: int) -> Floats:
    """Return one row per level of a mode."""
    order = [mode, *other_modes(array.ndim, mode)]
    return array.transpose(order).reshape(array.shape[mode], -1)


def fold(matrix: Floats, mode: int, shape: Sequence[int]) -> Floats:
    others = [shape[other] for other in other_modes(len(shape), mode)]
    return np.moveaxis(matrix.reshape(shape[mode], *others), 0, mode)


def mode_product(array: Floats, matrix: Floats, mode: int) -> Floats:
    """Replace the levels of a mode by the columns of a matrix."""
    before, length, after = array.shape[:mode], len(matrix), array.shape[mode + 1 :]
    if math.prod(after) == 1:
        product = (matrix.T @ array.reshape(-1, length).T).T
    else:
        product = matrix.T @ array.reshape(math.prod(before), length, -1)
    return product.reshape(*before, matrix.shape[1], *after)


def multi_product(array: Floats, matrices: Sequence[Floats]) -> Floats:
    for mode, matrix in enumerate(matrices):
        array = mode_product(array, matrix, mode)
    return array


def expand(factors: Sequence[Floats]) -> Floats:
    """Return the sum of the outer products of matching columns."""
    longest = int(np.argmax([len(factor) for factor in factors]))
    rest = np.ones((1, factors[0].shape[1]))
    for other in other_modes(len(factors), longest):
        rest = (rest[:, None] * factors[other]).reshape(-1, rest.shape[1])
    return fold(factors[longest] @ rest.T, longest, [len(f) for f in factors])


def _match_rest(
    product: Floats, factors: Sequence[Floats], first: int, mode: int
) -> Floats:
    """Finish a Khatri-Rao product whose mode `first` already holds the columns."""
    product = np.moveaxis(product, first, 0)
    rest = other_modes(len(factors), first)
    rank, position = len(product), rest.index(mode)
    for other in rest[:position]:
        rows = factors[other].T[:, None, :]
        product = rows @ product.reshape(rank, rows.shape[2], -1)
    for other in rest[:position:-1]:
        columns = factors[other].T[:, :, None]
        product = product.reshape(rank, -1, columns.shape[1]) @ columns
    return product.reshape(rank, -1).T


def _cross_rest(
    product: Floats, factors: Sequence[Floats], first: int, mode: int
) -> Floats:
    """Finish a Kronecker product whose mode `first` already holds the columns."""
    for other in range(product.ndim):
        if other not in (mode, first):
            product = mode_product(product, factors[other], other)
    return unfold(product, mode)


class DenseTensor:
    """A dense array. Successive calls share the one costly contraction."""

    def __init__(self, array: Floats) -> None:
        self.array = array
        self._last_mode: int | None = None
        self._shared: tuple[int, Floats, Floats] | None = None

    def _first_product(
        self, factors: Sequence[Floats], mode: int
    ) -> tuple[int, Floats]:
        last, self._last_mode = self._last_mode, mode
        if self._shared is not None:
            first, factor, product = self._shared
            if first != mode and np.array_equal(factors[first], factor):
                return first, product
        shape = self.array.shape
        # In a sweep, the factor that was just updated stays valid the longest.
        if last is None or last == mode or shape[last] < 2 * factors[last].shape[1]:
            others = other_modes(len(shape), mode)
            last = max(others, key=lambda m: shape[m] / factors[m].shape[1])
        product = mode_product(self.array, factors[last], last)
        self._shared = last, factors[last].copy(), product
        return last, product

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        first, product = self._first_product(factors, mode)
        return _cross_rest(product, factors, first, mode)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        first, product = self._first_product(factors, mode)
        return _match_rest(product, factors, first, mode)

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        return mode_product(self.array, mixer, mode)

    def level_squares(self) -> list[Floats]:
        return _weighted_squares(self.array, [np.ones(n) for n in self.array.shape])


def _weighted_squares(array: Floats, weights: Sequence[Floats]) -> list[Floats]:
    """Sum the squares, times one weight per mode, for each level."""
    rows, column_weights = array.reshape(len(array), -1), outer(weights[1:])
    by_row, by_column = np.empty(len(rows)), np.zeros(rows.shape[1])
    for block in blocks(len(rows), rows.shape[1]):
        squares = np.square(rows[block])
        by_row[block] = squares @ column_weights
        by_column += weights[0][block] @ squares
    rest = (by_column * column_weights).reshape(array.shape[1:])
    return [by_row * weights[0], *mode_totals(rest)]


class ScaledTensor(DenseTensor):
    """A dense array times one scale for each level, applied to the factors."""

    def __init__(self, array: Floats, scales: Sequence[Floats]) -> None:
        super().__init__(array)
        self.scales = scales

    def _scale(self, factors: Sequence[Floats]) -> list[Floats]:
        return [u * s[:, None] for u, s in zip(factors, self.scales, strict=True)]

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        product = super().kronecker(self._scale(factors), mode)
        return product * self.scales[mode][:, None]

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        product = super().khatri_rao(self._scale(factors), mode)
        return product * self.scales[mode][:, None]

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        scales = list(self.scales)
        sketch = super().sketch(mixer * scales[mode][:, None], mode)
        scales[mode] = np.ones(mixer.shape[1])
        return sketch * outer(scales).reshape(sketch.shape)

    def level_squares(self) -> list[Floats]:
        return _weighted_squares(self.array, [scale**2 for scale in self.scales])


class SparseTensor:
    """An array held as its occupied cells, which are visited in blocks."""

    def __init__(self, codes: Ints, values: Floats, shape: Shape) -> None:
        self.codes, self.values, self.shape = codes, values, shape

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        others = other_modes(len(self.shape), mode)
        # Crossing two halves inside a sparse product avoids one wide row per cell.
        halves = others[: len(others) // 2], others[len(others) // 2 :]
        widths = [math.prod(factors[m].shape[1] for m in half) for half in halves]
        result = np.zeros((self.shape[mode] * widths[0], widths[1]))
        for cells in blocks(len(self.values), sum(widths)):
            left, right = (self._crossed(factors, half, cells) for half in halves)
            result += self._spread(mode, cells, left * self.values[cells, None]) @ right
        return result.reshape(self.shape[mode], -1)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        first, *rest = other_modes(len(self.shape), mode)
        result = np.zeros((self.shape[mode], factors[first].shape[1]))
        for cells in blocks(len(self.values), 2 * result.shape[1]):
            product = factors[first].take(self.codes[first, cells], axis=0)
            for other in rest:
                product *= factors[other].take(self.codes[other, cells], axis=0)
            result += self._spread(mode, cells, self.values[cells, None]) @ product
        return result

    def level_squares(self) -> list[Floats]:
        return Counts(self.shape, cells=(self.codes, np.square(self.values))).totals

    def _crossed(
        self, factors: Sequence[Floats], modes: Sequence[int], cells: slice
    ) -> Floats:
        """Return, for each cell, the outer product of its rows of the factors."""
        product = np.ones((cells.stop - cells.start, 1))
        for mode in modes:
            rows = factors[mode].take(self.codes[mode, cells], axis=0)
            if mode != modes[0]:
                rows = (product[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
            product = rows
        return product

    def _spread(self, mode: int, cells: slice, weights: Floats) -> sparse.csc_array:
        """Return the matrix that sends each cell's weights to the rows of its level."""
        n_cells, width = weights.shape
        rows = self.codes[mode, cells]
        if width > 1:
            rows = (rows[:, None] * width + np.arange(width)).ravel()
        starts = np.arange(0, weights.size + 1, width)
        shape = self.shape[mode] * width, n_cells
        return sparse.csc_array((weights.ravel(), rows, starts), shape=shape)


class FibredTensor(SparseTensor):
    """A sparse array whose modes, all but the longest, form a grid that can be dense.

    One sparse product over that mode then serves every other mode of a sweep.
    """

    def __init__(self, codes: Ints, values: Floats, shape: Shape, long: int) -> None:
        super().__init__(codes, values, shape)
        self._long, self._rest = long, other_modes(len(shape), long)
        self._grid = [shape[mode] for mode in self._rest]
        self._shared: tuple[Floats, Floats] | None = None

    @cached_property
    def _slabs(self) -> list[tuple[slice, sparse.coo_array]]:
        """Fibres by levels of the long mode, cut along the grid's first mode.

        A slab and its product stay in the cache while each column is multiplied.
        """
        keys, size = cell_keys(self.codes[self._rest], self._grid)
        places = keys.astype(np.int32), self.codes[self._long].astype(np.int32)
        fibres = sparse.csr_array((self.values, places), (size, self.shape[self._long]))
        width = size // self._grid[0]
        # Sorted by fibre and with no row pointers, a product is one pass in order.
        return [
            (levels, fibres[levels.start * width : levels.stop * width].tocoo())
            for levels in blocks(self._grid[0], _ENTRIES_PER_FIBRE * width)
        ]

    @cached_property
    def _transposes(self) -> list[tuple[slice, sparse.coo_array]]:
        """Kept, because SciPy checks every index of a transpose anew."""
        return [(levels, slab.T) for levels, slab in self._slabs]

    def _is_narrow(self, factors: Sequence[Floats]) -> bool:
        return math.prod(self._grid) * factors[self._long].shape[1] <= _MAX_GRID_CELLS

    def _first_product(self, factors: Sequence[Floats]) -> Floats:
        factor = factors[self._long]
        if self._shared is None or not np.array_equal(self._shared[0], factor):
            product = np.empty((factor.shape[1], *self._grid))
            for levels, slab in self._slabs:
                part = product[:, levels]
                part[...] = (slab @ factor).T.reshape(part.shape)
            self._shared = factor.copy(), product
        return np.moveaxis(self._shared[1], 0, self._long)

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        if mode == self._long or not self._is_narrow(factors):
            return super().kronecker(factors, mode)
        return _cross_rest(self._first_product(factors), factors, self._long, mode)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        if not self._is_narrow(factors):
            return super().khatri_rao(factors, mode)
        if mode != self._long:
            return _match_rest(self._first_product(factors), factors, self._long, mode)
        first, *others = (factors[other].T for other in self._rest)
        tails = [outer(u[column] for u in others) for column in range(len(first))]
        result = np.zeros((len(first), self.shape[mode]))
        for levels, slab in self._transposes:
            for row, head, tail in zip(result, first, tails, strict=True):
                row += slab @ np.multiply.outer(head[levels], tail).ravel()
        return result.T


def sparse_tensor(codes: Ints, values: Floats, shape: Shape) -> SparseTensor:
    """Return the fastest form for many contractions of the same cells."""
    long = int(np.argmax(shape))
    n_fibres = math.prod(shape) // shape[long]
    grid_pays = 1 < n_fibres <= min(2 * len(values), _MAX_GRID_CELLS)
    if grid_pays and 2 < len(shape) <= MAX_DENSE_MODES:
        return FibredTensor(codes, values, shape, long)
    return SparseTensor(codes, values, shape)


def as_tensor(counts: Counts) -> DenseTensor | SparseTensor:
    if counts.is_dense:
        return DenseTensor(counts.to_dense())
    return SparseTensor(*counts.cells, counts.shape)
