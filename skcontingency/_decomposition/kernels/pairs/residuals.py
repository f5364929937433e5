"""The standardised residuals S_mn of all the pairs of modes, as a linear operator.

The solvers only multiply by them. If the margins are small, they are kept. Otherwise a
product is computed from the records: S_mn U_n is a weighted sum, by level of mode m, of
the records' centred factors on mode n.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...._core.counts import reciprocal
from ...._core.eigen import Gram, Matrix
from ...._core.eigensolvers import ROUNDING
from ...._typing import Floats, Ints
from ..burt import pair_entries
from ..deviations import Deviation
from ..sides import LINKED, Links
from .margins import Margins

# The margins are kept if they have at most this many entries, or at most this many for
# each code of an occupied cell. Memory then grows in proportion to the records.
_ALWAYS_KEPT_ENTRIES = 2**22
_KEPT_ENTRIES_PER_CODE = 8
# A mode's margins are made dense if at least one entry in this many is occupied.
_DENSE_ENTRIES_PER_OCCUPIED = 4
# A fit keeps this many of the strongest links between levels, to check a map against.
_MAX_LINKS = 2000

Update = Callable[[int, Floats], Floats]


class _Block(NamedTuple):
    """The residuals of one mode by the levels of all the others: matrix - left right'.

    A dense matrix already holds the residuals. Subtracting independence would fill a
    sparse one, so that term is kept as the two vectors.
    """

    matrix: Matrix
    left: Floats
    right: Floats

    @property
    def is_sparse(self) -> bool:
        return sparse.issparse(self.matrix)

    def transposed(self) -> "_Block":
        return _Block(self.matrix.T, self.right, self.left)

    def times(self, vectors: Floats) -> Floats:
        product = self.matrix @ vectors
        if self.is_sparse:
            product -= np.outer(self.left, self.right @ vectors)
        return product

    def gram(self, scale: float, floor: float) -> Gram:
        """Return `scale` times the residuals times their transpose."""
        terms = [(scale, self.matrix)]
        if self.is_sparse:
            # With B = matrix, and v = B right / |right|, the product is
            # B B' - v v' + (v - |right| left) (v - |right| left)'.
            norm = np.linalg.norm(self.right)
            along = (self.matrix @ self.right / norm)[:, None]
            terms += [(-scale, along), (scale, along - norm * self.left[:, None])]
        return Gram(terms, floor=floor)

    def largest(self, limit: int) -> tuple[Ints, Ints, Floats]:
        """Return the rows, columns and values of up to `limit` large residuals.

        The empty cells of a sparse matrix are not considered.
        """
        if not self.is_sparse:
            values = self.matrix.ravel()
            kept = _largest(values, limit)
            rows, columns = np.divmod(kept, self.matrix.shape[1])
            return rows, columns, values[kept]
        cells = self.matrix.tocoo()
        values = cells.data - self.left[cells.row] * self.right[cells.col]
        kept = _largest(values, limit)
        return cells.row[kept], cells.col[kept], values[kept]


def _largest(values: Floats, limit: int) -> Ints:
    """Return the positions of up to `limit` values of largest size, in any order."""
    if len(values) <= limit:
        return np.arange(len(values))
    return np.argpartition(-abs(values), limit)[:limit]


class PairResiduals:
    """The matrices S_mn, with their inertia.

    `level_inertia[m]` holds each level's inertia, averaged over the pairs of mode m.
    An axis whose inertia is below `noise` is rounding error.
    """

    def __init__(self, data: Deviation) -> None:
        counts = data.counts
        self.data = data
        self.shape = counts.shape
        self.n_partners = counts.ndim - 1
        self._margins = Margins(counts)
        self.levels = self._margins.levels
        self.n_levels = self._margins.n_levels
        self._roots = np.hstack(data.roots)
        self._centres = np.hstack(data.centres)
        self.n_entries = 2 * pair_entries(counts)
        n_codes = counts.ndim * counts.n_occupied
        limit = max(_ALWAYS_KEPT_ENTRIES, _KEPT_ENTRIES_PER_CODE * n_codes)
        self._keeps_margins = self.n_entries <= limit
        self._blocks: dict[int, _Block] = {}

        self.level_inertia = []
        largest = []
        for mode in range(counts.ndim):
            self.level_inertia.append(self.gram(mode).diagonal())
            largest.append(self._largest_with_earlier_modes(mode))
        self.links = self._links(*map(np.hstack, zip(*largest, strict=True)))
        # Each pair belongs to two modes.
        self.inertia = float(np.hstack(self.level_inertia).sum()) * self.n_partners / 2
        self.noise = data.floor + ROUNDING * self.inertia / self.n_partners

    def _block(self, mode: int) -> _Block:
        if mode not in self._blocks:
            if not self._keeps_margins:
                self._blocks.clear()
            self._blocks[mode] = self._standardise(self._margins.of_mode(mode), mode)
        return self._blocks[mode]

    def _standardise(self, counts: Matrix, mode: int) -> _Block:
        """Turn the counts from `Margins.of_mode` into residuals, in place."""
        data = self.data
        row_scales = 1 / data.roots[mode] / data.total
        column_scales = 1 / np.delete(self._roots, self.levels[mode])
        left = data.centres[mode]
        right = np.delete(self._centres, self.levels[mode])
        if sparse.issparse(counts):
            if len(left) * len(right) > _DENSE_ENTRIES_PER_OCCUPIED * counts.nnz:
                counts.data *= row_scales.repeat(np.diff(counts.indptr))
                counts.data *= column_scales[counts.indices]
                return _Block(counts, left, right)
            counts = counts.toarray()
        counts *= row_scales[:, None]
        counts *= column_scales
        counts -= np.outer(left, right)
        return _Block(counts, left, right)

    def gram(self, mode: int) -> Gram:
        """Return a mode's inertia matrix: the mean of S_mn S_mn' over n != m."""
        return self._block(mode).gram(1 / self.n_partners, self.data.floor)

    def cross(self, mode: int, vectors: Floats) -> Floats:
        """Return S_nm times the vectors of mode m, for each mode n, one below another.

        The rows of mode m itself are zeros.
        """
        own = self.levels[mode]
        if self._keeps_margins or mode in self._blocks:
            others = self._block(mode).transposed().times(vectors)
            zeros = np.zeros(vectors.shape)
            return np.concatenate([others[: own.start], zeros, others[own.start :]])
        frequencies = self.data.counts.cells[1] / self.data.total
        scores = frequencies[:, None] * self._scores(mode, vectors)
        products = self._margins.indicators.T @ scores / self._roots[:, None]
        products[own] = 0
        return products

    def update_modes(self, vectors: Sequence[Floats], update: Update) -> list[Floats]:
        """Replace the vectors A_m of each mode in turn, and return them all.

        `update` gets the mode m and the sum of S_mn A_n over the other modes, and
        returns the new A_m. Later modes see the new vectors of earlier ones.
        """
        vectors = list(vectors)
        if self._keeps_margins:
            stacked = np.vstack(vectors)
            for mode in self.data.order:
                own = self.levels[mode]
                others = np.concatenate([stacked[: own.start], stacked[own.stop :]])
                vectors[mode] = update(mode, self._block(mode).times(others))
                stacked[own] = vectors[mode]
            return vectors
        # A running sum over the modes makes the cost records x modes x rank.
        summed = sum(self._scores(mode, own) for mode, own in enumerate(vectors))
        for mode in self.data.order:
            summed -= self._scores(mode, vectors[mode])
            products = self._margins.summing_matrix(mode) @ summed / self.data.total
            vectors[mode] = update(mode, products / self.data.roots[mode][:, None])
            summed += self._scores(mode, vectors[mode])
        return vectors

    def times(self, stacked: Floats) -> Floats:
        """Multiply by the matrix of all the S_mn, whose diagonal blocks are zero."""
        vectors = [stacked[own].reshape(len(stacked[own]), -1) for own in self.levels]
        products = list(vectors)

        def note_product(mode: int, product: Floats) -> Floats:
            products[mode] = product
            return vectors[mode]

        self.update_modes(vectors, note_product)
        return np.vstack(products).reshape(stacked.shape)

    def _scores(self, mode: int, vectors: Floats) -> Floats:
        """Return the centred factors of each occupied cell's level."""
        factors = vectors / self.data.roots[mode][:, None]
        factors -= self.data.masses[mode] @ factors
        return factors.take(self.data.counts.cells[0][mode], axis=0)

    def _largest_with_earlier_modes(self, mode: int) -> tuple[Ints, Ints, Floats]:
        """Return the two levels and the value of some of a mode's largest residuals."""
        block = self._block(mode)
        start = self.levels[mode].start
        earlier = _Block(block.matrix[:, :start], block.left, block.right[:start])
        rows, columns, values = earlier.largest(_MAX_LINKS)
        return columns, rows + start, values

    def _links(self, first: Ints, second: Ints, residuals: Floats) -> Links:
        """Keep the largest standardised residuals, if their levels are linked."""
        kept = np.sort(_largest(residuals, _MAX_LINKS))
        levels = np.array([first[kept], second[kept]], np.intp)
        masses = np.hstack(self.data.masses)[levels]
        differences = residuals[kept] * self._roots[levels].prod(axis=0)
        variances = (masses * (1 - masses)).prod(axis=0).clip(0) / self.data.total
        adjusted = differences * reciprocal(np.sqrt(variances))
        linked = abs(adjusted) > LINKED
        levels = levels[:, linked]
        starts = np.array([own.start for own in self.levels])
        modes = np.searchsorted(starts, levels, side="right") - 1
        return Links(modes, levels - starts[modes], adjusted[linked])
