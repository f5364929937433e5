"""Products of a dense or sparse array with one factor matrix per mode.

These products are the costly step of alternating least squares. A mode is a dimension
of the array. ``factors[m]`` has one row per level of mode m, and its number of columns
is the rank of that mode. To contract a mode is to multiply the array by that mode's
factor and sum over its levels.

`Tensor` defines the products, and its subclasses compute them for different storage.
`sparse_tensor` and `as_tensor` choose the subclass, which affects only the cost.

The long mode is the mode with the most levels. A fibre is the set of cells that share
their levels on all the other modes. If there are few fibres, contracting the long mode
first, by one sparse product, leaves a much smaller array.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Floats, Ints, Shape
from .counts import MAX_DENSE_MODES, Counts, mode_totals
from .grouping import blocks, cell_keys, group_cells

# The most entries (128 MB) that a dense intermediate product may have.
_MAX_GRID_CELLS = 2**24
# With at least this many occupied cells per fibre, TreeTensor is preferred to
# GridTensor. GridTensor also assumes this many per fibre when it sizes its slabs.
_ENTRIES_PER_FIBRE = 8
# With fewer occupied cells than this, grouping them into a tree does not pay.
_MIN_GROUPED_CELLS = 5_000
# For a single product with a core of up to this size, grouping does not pay either.
_SMALL_CORE = 4096
# If the rows of a Kronecker product are at least this wide, it is faster to sort the
# cells by level and use one dense product per level.
_WIDE_ROW = 1024


def other_modes(n_modes: int, mode: int) -> list[int]:
    """Return all the modes except `mode`, in order."""
    return [other for other in range(n_modes) if other != mode]


def outer(vectors: Iterable[Floats]) -> Floats:
    """Return the outer product of vectors, flat, in C order."""
    product = np.ones(1)
    for vector in vectors:
        product = np.multiply.outer(product, vector).ravel()
    return product


def product_at(vectors: Sequence[Floats], codes: Ints) -> Floats:
    """Return the entries of the outer product of vectors in the given cells."""
    entries = (vector[column] for vector, column in zip(vectors, codes, strict=True))
    return math.prod(entries, start=np.ones(codes.shape[1]))


def unfold(array: Floats, mode: int) -> Floats:
    """Reshape an array into a matrix with one row per level of `mode`."""
    order = [mode, *other_modes(array.ndim, mode)]
    return array.transpose(order).reshape(array.shape[mode], -1)


def fold(matrix: Floats, mode: int, shape: Sequence[int]) -> Floats:
    """Reshape a matrix into an array of the given shape. This inverts `unfold`."""
    others = [shape[other] for other in other_modes(len(shape), mode)]
    return np.moveaxis(matrix.reshape(shape[mode], *others), 0, mode)


def mode_product(array: Floats, matrix: Floats, mode: int) -> Floats:
    """Contract one mode with a matrix of shape (n_levels, rank).

    The result has the shape of `array`, except that `mode` has length `rank`.
    """
    before, after = array.shape[:mode], array.shape[mode + 1 :]
    length = len(matrix)
    # The three branches give the same result, and differ only in speed.
    if not after and len(before) == 2 and 2**12 <= before[1] * length <= 2**17:
        # NumPy multiplies slice by slice, and a slice of this size stays in the cache.
        product = array @ matrix
    elif math.prod(after) == 1:
        product = (matrix.T @ array.reshape(-1, length).T).T
    else:
        product = matrix.T @ array.reshape(math.prod(before), length, -1)
    return product.reshape(*before, matrix.shape[1], *after)


def multi_product(array: Floats, matrices: Sequence[Floats]) -> Floats:
    """Contract every mode of an array with its matrix."""
    for mode, matrix in enumerate(matrices):
        array = mode_product(array, matrix, mode)
    return array


def expand(factors: Sequence[Floats]) -> Floats:
    """Return the dense array of a CP model, from its factors.

    It is the sum over r of the outer product of column r of every factor.
    """
    longest = int(np.argmax([len(factor) for factor in factors]))
    rest = np.ones((1, factors[0].shape[1]))
    for other in other_modes(len(factors), longest):
        rest = (rest[:, None] * factors[other]).reshape(-1, rest.shape[1])
    return fold(factors[longest] @ rest.T, longest, [len(f) for f in factors])


def _finish_khatri_rao(
    product: Floats, factors: Sequence[Floats], first: int, mode: int
) -> Floats:
    """Finish `Tensor.khatri_rao`, given the array with mode `first` contracted."""
    product = np.moveaxis(product, first, 0)
    rest = other_modes(len(factors), first)
    rank, position = len(product), rest.index(mode)
    # Each column is a separate batch of the matrix products. The modes before `mode`
    # are contracted from the left, and then those after it from the right.
    for other in rest[:position]:
        rows = factors[other].T[:, None, :]
        product = rows @ product.reshape(rank, rows.shape[2], -1)
    for other in rest[:position:-1]:
        columns = factors[other].T[:, :, None]
        product = product.reshape(rank, -1, columns.shape[1]) @ columns
    return product.reshape(rank, -1).T


def _finish_kronecker(
    product: Floats, factors: Sequence[Floats], first: int, mode: int
) -> Floats:
    """Finish `Tensor.kronecker`, given the array with mode `first` contracted."""
    for other in range(product.ndim):
        if other not in (mode, first):
            product = mode_product(product, factors[other], other)
    return unfold(product, mode)


class Tensor(ABC):
    """An array that can be contracted with one factor matrix per mode."""

    @abstractmethod
    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        """Contract every mode but `mode`, for all combinations of factor columns.

        This is the unfolded array times the Kronecker product of the other factors, as
        in Tucker's model. Its shape is (n_levels, product of the other ranks).
        """

    @abstractmethod
    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        """Contract every mode but `mode`, with the same column of every factor.

        This is the unfolded array times the Khatri-Rao product of the other factors, as
        in the CP model. Its shape is (n_levels, rank).
        """

    @abstractmethod
    def level_squares(self) -> list[Floats]:
        """Return, for each mode, the sum of the squared entries at each level."""

    def against(self, core: Floats, factors: Sequence[Floats], mode: int) -> Floats:
        """Return `kronecker` times the transposed unfolding of a Tucker core.

        The shape is (n_levels, rank of `mode`). Sparse subclasses can compute it
        without forming the wide result of `kronecker`.
        """
        return self.kronecker(factors, mode) @ unfold(core, mode).T

    def core(self, factors: Sequence[Floats]) -> Floats:
        """Contract every mode. The shape of the result is the ranks of the factors."""
        # The mode that shrinks least is contracted last.
        mode = int(np.argmin([len(factor) / factor.shape[1] for factor in factors]))
        crossed = factors[mode].T @ self.kronecker(factors, mode)
        return fold(crossed, mode, [factor.shape[1] for factor in factors])


class DenseTensor(Tensor):
    """A dense array.

    Only the first contraction of a product reads the whole array. Its result is cached,
    and is reused for as long as that mode's factor is unchanged.
    """

    def __init__(self, array: Floats) -> None:
        self.array = array
        self._last_mode: int | None = None
        # The cache holds the contracted mode, a copy of its factor, and the product.
        self._shared: tuple[int, Floats, Floats] | None = None

    def _first_product(
        self, factors: Sequence[Floats], mode: int
    ) -> tuple[int, Floats]:
        """Contract one mode other than `mode`. Return that mode and the product."""
        last = self._last_mode
        self._last_mode = mode
        if self._shared is not None:
            first, factor, product = self._shared
            if first != mode and np.array_equal(factors[first], factor):
                return first, product
        shape = self.array.shape
        # Alternating least squares updates the modes in turn, so the factor that was
        # just updated stays unchanged the longest. Contract that mode if it at least
        # halves the array. Otherwise contract the mode that shrinks the array most.
        if last is None or last == mode or shape[last] < 2 * factors[last].shape[1]:
            others = other_modes(len(shape), mode)
            last = max(others, key=lambda m: shape[m] / factors[m].shape[1])
        product = mode_product(self.array, factors[last], last)
        self._shared = last, factors[last].copy(), product
        return last, product

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        first, product = self._first_product(factors, mode)
        return _finish_kronecker(product, factors, first, mode)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        first, product = self._first_product(factors, mode)
        return _finish_khatri_rao(product, factors, first, mode)

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        """Replace the levels of `mode` by the linear combinations in `mixer`."""
        return mode_product(self.array, mixer, mode)

    def level_squares(self) -> list[Floats]:
        return _weighted_squares(self.array, [np.ones(n) for n in self.array.shape])


def _weighted_squares(array: Floats, weights: Sequence[Floats]) -> list[Floats]:
    """Return, for each mode, the weighted sum of the squared entries at each level.

    The weight of a cell is the product of the weights of its levels. The array is
    squared in blocks, so that no full copy is made.
    """
    rows = array.reshape(len(array), -1)
    column_weights = outer(weights[1:])
    by_row, by_column = np.empty(len(rows)), np.zeros(rows.shape[1])
    for block in blocks(len(rows), rows.shape[1]):
        squares = np.square(rows[block])
        by_row[block] = squares @ column_weights
        by_column += weights[0][block] @ squares
    rest = (by_column * column_weights).reshape(array.shape[1:])
    return [by_row * weights[0], *mode_totals(rest)]


class ScaledTensor(DenseTensor):
    """A dense array whose cells are multiplied by a scale for each of their levels.

    The scales are applied to the factors, so the scaled array is never formed.
    """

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


class SparseTensor(Tensor):
    """An array stored as its occupied cells, which are processed in blocks.

    `codes` has shape (n_modes, n_cells), and `values` has shape (n_cells,).
    """

    def __init__(self, codes: Ints, values: Floats, shape: Shape) -> None:
        self.codes = codes
        self.values = values
        self.shape = shape

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        others = other_modes(len(self.shape), mode)
        # Each cell adds the outer product of its rows of the other factors. That
        # product is formed for each half of the modes separately. A matrix product then
        # combines the halves as it sums the cells, so no cell needs the full width.
        halves = others[: len(others) // 2], others[len(others) // 2 :]
        widths = [math.prod(factors[m].shape[1] for m in half) for half in halves]
        wide = math.prod(widths) >= _WIDE_ROW
        source = self._sorted_by(mode) if wide else self
        result = np.zeros((self.shape[mode], *widths))
        for cells in blocks(len(self.values), sum(widths)):
            left, right = (source._crossed(factors, half, cells) for half in halves)
            left *= source.values[cells, None]
            add = _add_by_runs if wide else _add_by_cells
            add(result, source.codes[mode, cells], left, right)
        return result.reshape(self.shape[mode], -1)

    def _sorted_by(self, mode: int) -> SparseTensor:
        order = np.argsort(self.codes[mode], kind="stable")
        return SparseTensor(self.codes[:, order], self.values[order], self.shape)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        first, *rest = other_modes(len(self.shape), mode)
        result = np.zeros((self.shape[mode], factors[first].shape[1]))
        for cells in blocks(len(self.values), 2 * result.shape[1]):
            product = factors[first].take(self.codes[first, cells], axis=0)
            for other in rest:
                product *= factors[other].take(self.codes[other, cells], axis=0)
            levels, values = self.codes[mode, cells], self.values[cells, None]
            result += _spread(levels, self.shape[mode], values) @ product
        return result

    def against(self, core: Floats, factors: Sequence[Floats], mode: int) -> Floats:
        # Use `kronecker` if its result is no larger than the list of cells.
        if self.shape[mode] * (core.size // core.shape[mode]) <= len(self.values):
            return super().against(core, factors, mode)
        pivot = self._pivot(core.shape)
        if pivot == mode:
            return super().against(core, factors, mode)
        if pivot is not None:
            return self._against_by_levels(core, factors, mode, pivot)
        # Contract the core with each cell's rows, one half of the modes at a time.
        others = other_modes(len(self.shape), mode)
        halves = others[: (len(others) + 1) // 2], others[(len(others) + 1) // 2 :]
        width = math.prod(core.shape[m] for m in halves[0])
        matrix = unfold(core, mode).T.reshape(width, -1)
        result = np.zeros((self.shape[mode], core.shape[mode]))
        for cells in blocks(len(self.values), sum(matrix.shape) // 4):
            left, right = (self._crossed(factors, half, cells) for half in halves)
            rows = right[:, None] @ (left @ matrix).reshape(*right.shape, -1)
            levels, values = self.codes[mode, cells], self.values[cells, None]
            result += _spread(levels, self.shape[mode], values) @ rows[:, 0]
        return result

    def _pivot(self, ranks: Sequence[int]) -> int | None:
        """Return the mode by whose levels to group the cells, or None if none pays.

        Without grouping, every cell is multiplied by the whole core. With it, each
        level of the pivot is multiplied by the whole core, and each cell by one slice.
        """
        size = math.prod(ranks)
        if size <= _SMALL_CORE or len(ranks) < 3:
            return None
        n_cells = len(self.values)
        # The costs are in units of one multiplication by the whole core.
        costs = {
            mode: length + n_cells / rank
            for mode, (length, rank) in enumerate(zip(self.shape, ranks, strict=True))
            if length * (size // rank) <= _MAX_GRID_CELLS
        }
        pivot = min(costs, key=costs.__getitem__, default=None)
        return pivot if pivot is not None and 2 * costs[pivot] <= n_cells else None

    def _against_by_levels(
        self, core: Floats, factors: Sequence[Floats], mode: int, pivot: int
    ) -> Floats:
        """Compute `against` by reducing the core to a matrix for each pivot level."""
        rest = [m for m in other_modes(core.ndim, mode) if m != pivot]
        matrices = np.tensordot(factors[pivot], core.transpose(pivot, *rest, mode), 1)
        matrices = matrices.reshape(len(matrices), -1, core.shape[mode])
        source = self._sorted_by(pivot)
        result = np.zeros((self.shape[mode], core.shape[mode]))
        for cells in blocks(len(self.values), sum(matrices.shape[1:])):
            crossed = source._crossed(factors, rest, cells)
            rows = np.empty((len(crossed), core.shape[mode]))
            for level, run in _runs(source.codes[pivot, cells]):
                rows[run] = crossed[run] @ matrices[level]
            levels = source.codes[mode, cells]
            values = source.values[cells, None]
            result += _spread(levels, self.shape[mode], values) @ rows
        return result

    def core(self, factors: Sequence[Floats]) -> Floats:
        ranks = [factor.shape[1] for factor in factors]
        if (pivot := self._pivot(ranks)) is not None:
            return fold(factors[pivot].T @ self.kronecker(factors, pivot), pivot, ranks)
        middle = len(factors) // 2
        halves = range(middle), range(middle, len(factors))
        result = np.zeros((math.prod(ranks[:middle]), math.prod(ranks[middle:])))
        for cells in blocks(len(self.values), sum(result.shape) // 4):
            left, right = (self._crossed(factors, half, cells) for half in halves)
            result += left.T * self.values[cells] @ right
        return result.reshape(ranks)

    def level_squares(self) -> list[Floats]:
        return Counts(self.shape, cells=(self.codes, np.square(self.values))).totals

    def _crossed(
        self, factors: Sequence[Floats], modes: Sequence[int], cells: slice
    ) -> Floats:
        """Return, for each cell, the outer product of its rows of the given factors.

        The shape is (n_cells, product of the ranks of `modes`).
        """
        if len(modes) == 1:
            return factors[modes[0]].take(self.codes[modes[0], cells], axis=0)
        # The cells are put on the last axis, so that NumPy's inner loops are long.
        product = np.ones((1, cells.stop - cells.start))
        for mode in modes:
            columns = factors[mode].T.take(self.codes[mode, cells], axis=1)
            product = (product[:, None] * columns).reshape(-1, columns.shape[1])
        return product.T


def _add_by_cells(result: Floats, levels: Ints, left: Floats, right: Floats) -> None:
    """Add each cell's outer product of `left` and `right` to its level's matrix."""
    result += (_spread(levels, len(result), left) @ right).reshape(result.shape)


def _add_by_runs(result: Floats, levels: Ints, left: Floats, right: Floats) -> None:
    """Do what `_add_by_cells` does, for sorted levels, by a dense product per level."""
    for level, run in _runs(levels):
        result[level] += left[run].T @ right[run]


def _runs(levels: Ints) -> Iterator[tuple[int, slice]]:
    """Yield each level that occurs in a sorted array, and the slice that holds it."""
    present, starts = np.unique(levels, return_index=True)
    stops = [*starts[1:], None]
    for level, start, stop in zip(present, starts, stops, strict=True):
        yield level, slice(start, stop)


def _spread(rows: Ints, n_rows: int, weights: Floats) -> sparse.csc_array:
    """Return a sparse matrix that sums cells into rows, with weights.

    `weights` has shape (n_cells, width), and the result has shape (n_rows * width,
    n_cells). Column c holds ``weights[c]``, starting at row ``rows[c] * width``.
    """
    n_cells, width = weights.shape
    if width > 1:
        rows = (rows[:, None] * width + np.arange(width)).ravel()
    starts = np.arange(0, weights.size + 1, width)
    shape = n_rows * width, n_cells
    return sparse.csc_array((weights.ravel(), rows, starts), shape=shape)


class GridTensor(SparseTensor):
    """A sparse array with so few possible fibres that they fit in a dense grid.

    One sparse product contracts the long mode and gives a dense array. That array is
    cached, and serves all the other modes in an iteration of alternating least squares.
    """

    def __init__(self, codes: Ints, values: Floats, shape: Shape, long: int) -> None:
        super().__init__(codes, values, shape)
        self._long = long
        self._rest = other_modes(len(shape), long)
        self._grid = [shape[mode] for mode in self._rest]
        self._shared: tuple[Floats, Floats] | None = None

    @cached_property
    def _slabs(self) -> list[tuple[slice, sparse.coo_array]]:
        """The sparse matrix of fibres by levels of the long mode, cut into slabs.

        Each slab comes with the slice of the grid's first mode that it covers. A slab
        and its product are small enough to stay in the processor's cache.
        """
        keys, size = cell_keys(self.codes[self._rest], self._grid)
        places = keys.astype(np.int32), self.codes[self._long].astype(np.int32)
        fibres = sparse.csr_array((self.values, places), (size, self.shape[self._long]))
        width = size // self._grid[0]
        # In COO format, sorted by fibre, a product is a single sequential pass.
        return [
            (levels, fibres[levels.start * width : levels.stop * width].tocoo())
            for levels in blocks(self._grid[0], _ENTRIES_PER_FIBRE * width)
        ]

    @cached_property
    def _transposes(self) -> list[tuple[slice, sparse.coo_array]]:
        """The transposed slabs, cached because SciPy checks the indices each time."""
        return [(levels, slab.T) for levels, slab in self._slabs]

    def _is_narrow(self, factors: Sequence[Floats]) -> bool:
        """Tell whether the result of `_first_product` would be small enough to form."""
        return math.prod(self._grid) * factors[self._long].shape[1] <= _MAX_GRID_CELLS

    def _first_product(self, factors: Sequence[Floats]) -> Floats:
        """Return the dense array that is left when the long mode is contracted."""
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
        return _finish_kronecker(
            self._first_product(factors), factors, self._long, mode
        )

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        if not self._is_narrow(factors):
            return super().khatri_rao(factors, mode)
        if mode != self._long:
            return _finish_khatri_rao(
                self._first_product(factors), factors, self._long, mode
            )
        # For the long mode, each column of the Khatri-Rao product of the other factors
        # is built one slab at a time, and multiplied by the transposed slab.
        first, *others = (factors[other].T for other in self._rest)
        tails = [outer(u[column] for u in others) for column in range(len(first))]
        result = np.zeros((len(first), self.shape[mode]))
        for levels, slab in self._transposes:
            for row, head, tail in zip(result, first, tails, strict=True):
                row += slab @ np.multiply.outer(head[levels], tail).ravel()
        return result.T


class _Step:
    """One level of a `TreeTensor`, which contracts `mode`.

    A node is an occupied combination of the modes that are not yet contracted. Node i
    has the level ``levels[i]`` of `mode`. Nodes that differ only in that level are
    summed into the same node ``parents[i]`` of the next step.
    """

    def __init__(self, mode: int, levels: Ints, parents: Ints, n_parents: int) -> None:
        self.mode = mode
        self.n_parents = n_parents
        self._levels = levels
        self._parents = parents
        self._matrix = sparse.csc_array((1, 1))

    def matrix(self, factors: Sequence[Floats]) -> sparse.csc_array:
        """Return the sparse matrix that performs this step with the given factors.

        While the rank is unchanged, the matrix is reused and only its values change.
        """
        rows = factors[self.mode].take(self._levels, axis=0)
        if self._matrix.nnz == rows.size:
            self._matrix.data = rows.ravel()
        else:
            self._matrix = _spread(self._parents, self.n_parents, rows)
        return self._matrix


class TreeTensor(SparseTensor):
    """A sparse array with few occupied fibres.

    The modes are contracted one at a time, longest first. Each step widens the rows of
    the product but merges some of them, so the product stays small. This is the
    compressed sparse fibre format of Smith and Karypis (2015).

    `fibres` numbers the fibre of each cell, from 0.
    """

    def __init__(
        self, codes: Ints, values: Floats, shape: Shape, long: int, fibres: Ints
    ) -> None:
        super().__init__(codes, values, shape)
        self._long = long
        self._fibre_of_cell = fibres
        self._n_fibres = int(fibres.max()) + 1
        self._shared: tuple[Floats, Floats] | None = None
        self._trees: dict[int, tuple[list[_Step], Ints]] = {}

    @cached_property
    def _matrix(self) -> sparse.csr_array:
        """The sparse matrix of occupied fibres by levels of the long mode."""
        places = (
            self._fibre_of_cell.astype(np.int32),
            self.codes[self._long].astype(np.int32),
        )
        shape = self._n_fibres, self.shape[self._long]
        return sparse.csr_array((self.values, places), shape)

    @cached_property
    def _transpose(self) -> sparse.csc_array:
        return self._matrix.T

    @cached_property
    def _fibres(self) -> SparseTensor:
        """A tensor with a 1 for each fibre, whose long mode is the fibre's number."""
        codes = np.empty((len(self.shape), self._n_fibres), np.intp)
        codes[:, self._fibre_of_cell] = self.codes
        codes[self._long] = np.arange(self._n_fibres)
        shape = list(self.shape)
        shape[self._long] = self._n_fibres
        return SparseTensor(codes, np.ones(self._n_fibres), tuple(shape))

    def _on_fibres(self, factors: Sequence[Floats]) -> list[Floats]:
        """Return the factors with which `_fibres` gives the products of this tensor.

        The factor of the long mode is replaced by its contraction with each fibre.
        """
        factor = factors[self._long]
        if self._shared is None or not np.array_equal(self._shared[0], factor):
            self._shared = factor.copy(), self._matrix @ factor
        return [*factors[: self._long], self._shared[1], *factors[self._long + 1 :]]

    def _tree(self, mode: int) -> tuple[list[_Step], Ints]:
        """Return the steps that leave only `mode`, and each final node's level."""
        if mode not in self._trees:
            left = other_modes(len(self.shape), self._long)
            nodes = self._fibres.codes
            steps = []
            for other in sorted(set(left) - {mode}, key=lambda m: -self.shape[m]):
                left.remove(other)
                lengths = [self.shape[m] for m in left]
                parents, members = group_cells(nodes[left], lengths)
                steps.append(_Step(other, nodes[other], parents, len(members)))
                nodes = nodes[:, members]
            self._trees[mode] = steps, nodes[mode]
        return self._trees[mode]

    def _fits(self, factors: Sequence[Floats], mode: int) -> bool:
        """Tell whether every intermediate product of the tree is small enough."""
        steps = self._tree(mode)[0]
        rank = factors[self._long].shape[1]
        widths = np.cumprod([float(factors[step.mode].shape[1]) for step in steps])
        return bool(
            rank * max(widths * [s.n_parents for s in steps]) <= _MAX_GRID_CELLS
        )

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        if mode == self._long:
            width = math.prod(u.shape[1] for u in factors) // factors[mode].shape[1]
            if width * self._n_fibres > _MAX_GRID_CELLS:
                return super().kronecker(factors, mode)
            others = other_modes(len(factors), mode)
            every = slice(0, self._n_fibres)
            return self._transpose @ self._fibres._crossed(factors, others, every)
        if not self._fits(factors, mode):
            return self._fibres.kronecker(self._on_fibres(factors), mode)
        steps, levels = self._tree(mode)
        rows = self._on_fibres(factors)[self._long]
        for step in steps:
            rows = (step.matrix(factors) @ rows).reshape(step.n_parents, -1)
        # Each step put its mode's columns first. They are restored to mode order below.
        order = [*(step.mode for step in reversed(steps)), self._long]
        result = np.zeros((self.shape[mode], *(factors[m].shape[1] for m in order)))
        result[levels] = rows.reshape(-1, *result.shape[1:])
        return result.transpose(0, *np.argsort(order) + 1).reshape(len(result), -1)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        if mode == self._long:
            return self._transpose @ self._fibres.khatri_rao(factors, mode)
        return self._fibres.khatri_rao(self._on_fibres(factors), mode)

    def against(self, core: Floats, factors: Sequence[Floats], mode: int) -> Floats:
        if mode != self._long:
            return self._fibres.against(core, self._on_fibres(factors), mode)
        if not self._fits(factors, mode):
            return self._transpose @ self._fibres.against(core, factors, mode)
        # Run the tree backwards, to expand the core into one row per fibre.
        steps = self._tree(mode)[0][::-1]
        rows = core.transpose(*(step.mode for step in steps), mode)
        for step in steps:
            matrix = step.matrix(factors)
            rows = matrix.T @ rows.reshape(matrix.shape[0], -1)
        return self._transpose @ rows

    def core(self, factors: Sequence[Floats]) -> Floats:
        return self._fibres.core(self._on_fibres(factors))


def sparse_tensor(codes: Ints, values: Floats, shape: Shape) -> SparseTensor:
    """Return the kind of sparse tensor that is fastest for repeated products."""
    long = int(np.argmax(shape))
    n_fibres = math.prod(shape) // shape[long]
    crowded = len(values) >= max(_ENTRIES_PER_FIBRE * n_fibres, _MIN_GROUPED_CELLS)
    grid_pays = 1 < n_fibres <= min(2 * len(values), _MAX_GRID_CELLS) and not crowded
    if grid_pays and 2 < len(shape) <= MAX_DENSE_MODES:
        return GridTensor(codes, values, shape, long)
    return _tree_or_cells(codes, values, shape)


def _tree_or_cells(codes: Ints, values: Floats, shape: Shape) -> SparseTensor:
    """Return a TreeTensor if grouping merges a fifth of the cells, else a plain one."""
    if 2 < len(shape) <= MAX_DENSE_MODES and len(values) >= _MIN_GROUPED_CELLS:
        long = int(np.argmax(shape))
        rest = other_modes(len(shape), long)
        fibres, members = group_cells(codes[rest], [shape[mode] for mode in rest])
        if len(members) <= 0.8 * len(values):
            return TreeTensor(codes, values, shape, long, fibres)
    return SparseTensor(codes, values, shape)


def as_tensor(counts: Counts, width: int = 1) -> Tensor:
    """Return the kind of tensor that is fastest for a single product.

    `width` is the number of values that each cell is multiplied by, such as the size of
    the core.
    """
    if counts.is_dense:
        return DenseTensor(counts.to_dense())
    form = SparseTensor if width <= _SMALL_CORE else _tree_or_cells
    return form(*counts.cells, counts.shape)
