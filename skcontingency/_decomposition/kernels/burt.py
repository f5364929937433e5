"""Multiple correspondence analysis, from Burt's table of all the two-way margins.

Over the levels of all Q modes, let F be that table as frequencies, p the masses and w
the weights. The indicator matrix has the inertia matrix

    S = (F - p p') / (Q sqrt(w w')),

whose unit eigenvectors u give the factors u / sqrt(w / Q). An axis's association r is
the mean covariance of its factors between two distinct modes. Where w = p, that is
(Q lambda - 1) / (Q - 1), so the adjusted eigenvalue is r^2.
"""

from collections.abc import Sequence
from copy import copy
from itertools import combinations
from typing import Self

import numpy as np
from scipy import sparse

from ..._core.counts import Counts, reciprocal
from ..._core.eigensolvers import ROUNDING, lanczos, top_eigenpairs
from ..._core.grouping import blocks
from ..._core.indicator import indicator_matrix
from ..._core.signs import fix_signs
from ..._core.stored import Stored
from ..._core.tensor import other_modes, outer, product_at
from ..._typing import Floats, Ints
from .deviations import Deviation

# With up to this many levels, a dense eigensolver is used instead of Lanczos's method.
_ALWAYS_FORMED = 400
# An association or a difference of eigenvalues below this is rounding error.
_NO_ASSOCIATION = 1e-12


def pair_entries(counts: Counts) -> int:
    """Return an upper bound on the number of occupied cells in the two-way margins."""
    sizes = np.minimum(np.outer(counts.shape, counts.shape), counts.n_occupied)
    return int(np.triu(sizes, 1).sum())


def _burt(counts: Counts) -> sparse.csr_array:
    """Return Burt's table, whose block (a, b) is the margin of modes a and b."""
    if counts.is_dense:
        grid = np.empty((counts.ndim, counts.ndim), object)
        for mode, totals in enumerate(counts.totals):
            grid[mode, mode] = sparse.diags_array(totals)
        for a, b in combinations(range(counts.ndim), 2):
            grid[a, b] = counts.margin([a, b]).to_matrix()
            grid[b, a] = grid[a, b].T
        return sparse.block_array(grid, format="csr")
    codes, values = counts.cells
    starts = np.cumsum([0, *counts.shape])
    # Burt's table is Z' D Z, where Z is the indicator matrix of the occupied cells and
    # the diagonal matrix D holds their counts.
    indicators = indicator_matrix(codes, starts[:-1], int(starts[-1]))
    transposed = indicators.T.tocsr()
    # The transpose is a copy, so Z can be turned into D Z in place.
    indicators.data = values.repeat(len(codes))
    return transposed @ indicators


class Burt:
    """Burt's table, and the inertia matrix S that follows from it.

    S is dense, so it is held as Q S = `scaled` - c c'. Here `scaled` is the sparse
    matrix F / sqrt(w w'), and c is the vector `centres`.
    """

    def __init__(self, data: Deviation) -> None:
        self.data = data
        self.n_modes = data.counts.ndim
        self.roots = np.hstack(data.roots)
        self.centres = np.hstack(data.centres)
        self.ends = np.cumsum(data.counts.shape)
        self.table = _burt(data.counts)
        self.scaled = scaled = self.table.copy()
        scaled.data /= data.total
        # Divide each entry by the root of its column's weight, and then of its row's.
        scaled.data /= self.roots[scaled.indices]
        scaled.data /= self.roots.repeat(np.diff(scaled.indptr))

    def split(self, values: Floats) -> list[Floats]:
        """Split an array over all the levels into one array for each mode."""
        return np.split(values, self.ends[:-1])

    def level_inertia(self) -> Floats:
        """Return the diagonal of S."""
        shares, masses = np.hstack(self.data.shares), np.hstack(self.data.masses)
        return shares * (1 - masses).clip(0) / self.n_modes

    def pair_inertia(self) -> float:
        """Return the mean inertia of the two-way margins."""
        scaled = self.scaled
        c = self.centres
        n_modes = self.n_modes
        # Expand |scaled - c c'|^2, leaving out the block of each mode with itself. In
        # `scaled`, those blocks are diagonal.
        own = scaled.diagonal()
        lengths = np.array([x @ x for x in self.data.centres])
        squares = scaled.data @ scaled.data - own @ own
        products = c @ (scaled @ c - own * c)
        total = squares - 2 * products + lengths.sum() ** 2 - lengths @ lengths
        noise = ROUNDING * (squares + own @ own)
        if total <= noise:
            return 0.0
        return float(total) / (n_modes * (n_modes - 1))

    def leading(self, rank: int) -> tuple[Floats, list[Floats]]:
        """Return the largest eigenvalues of S, and each mode's factors.

        An axis whose eigenvalue is only rounding error is set to zero.
        """
        c = self.centres
        size = len(c)
        if size <= max(_ALWAYS_FORMED, 3 * rank):
            found = top_eigenpairs(self.scaled.toarray() - np.outer(c, c), max(rank, 1))
        else:
            found = lanczos(self._apply, size, max(rank, 1), rough=False)
        order = np.argsort(-found[0], kind="stable")[:rank]
        values = found[0][order] / self.n_modes
        vectors = found[1][:, order]
        real = values > ROUNDING * np.sqrt(size)
        factors = self.split(
            vectors * real * np.sqrt(self.n_modes) / self.roots[:, None]
        )
        signs = fix_signs(np.vstack([factors[mode] for mode in self.data.order]))
        return values.clip(max=1) * real, [factor * signs for factor in factors]

    def _apply(self, vectors: Floats) -> Floats:
        """Multiply vectors by Q S, without forming that matrix."""
        c = self.centres
        return self.scaled @ vectors - np.multiply.outer(c, c @ vectors)


class SharedAxes(Stored):
    """A fitted multiple correspondence analysis. It acts like `Decomposition`."""

    def __init__(self, burt: Burt, rank: int) -> None:
        values, factors = burt.leading(rank)
        data = self.data = burt.data.without_counts()
        self.eigenvalues = values
        self.factors = factors
        self._table = burt.table
        self._starts = np.append(0, burt.ends)
        pairs = list(zip(data.masses, factors, strict=True))
        self.means = np.array([p @ factor for p, factor in pairs])
        variances = np.array([p @ factor**2 for p, factor in pairs]) - self.means**2
        n_modes = len(factors)
        # Q lambda is the mean variance within a mode, plus Q - 1 times the mean
        # covariance between two modes. Solve this for the covariance.
        associations = (n_modes * values - variances.mean(axis=0)) / (n_modes - 1)
        self.associations = associations * (associations > _NO_ASSOCIATION)

    def without_margins(self) -> Self:
        """Return a copy without Burt's table, which only `margin` uses."""
        axes = copy(self)
        del axes._table
        return axes

    def margin(self, modes: Sequence[int]) -> Counts:
        """Return the training counts of two distinct modes."""
        rows, columns = (slice(*self._starts[mode : mode + 2]) for mode in modes)
        block = self._table[rows, columns].tocoo()
        return Counts.from_records(np.array(block.coords), block.shape, block.data)

    def centroid(self, mode: int) -> Floats:
        return self.means[mode]

    def centred(self, mode: int) -> Floats:
        """Return the factors less their mean, with a last row for an unseen level."""
        return np.vstack([self.factors[mode], self.means[mode]]) - self.means[mode]

    def score(self, counts: Counts) -> float:
        """Return the sum over the axes of 2 r r' - r^2.

        r is the axis's association in the training data, and r' is that in `counts`.
        """
        return float(self.score_terms(counts).sum())

    def score_terms(self, counts: Counts) -> Floats:
        """Return each axis's part of the score."""
        return self._terms(counts, self.factors, self.means)

    def score_rows(self, rows: Counts, sizes: Floats) -> float:
        """Return the score after fitting new factors for the levels of mode 0."""
        placed = self.place(rows, sizes, 0)
        means = np.vstack([sizes @ placed / sizes.sum(), self.means[1:]])
        return float(self._terms(rows, [placed, *self.factors[1:]], means).sum())

    def _terms(
        self, counts: Counts, factors: Sequence[Floats], means: Floats
    ) -> Floats:
        codes, values = counts.cells
        r = self.associations
        n_modes = len(factors)
        # An unseen level selects the added last row, which is the mean factor.
        padded = [np.vstack(pair) for pair in zip(factors, means, strict=True)]
        # A covariance is the mean of the products, less the product of the means.
        products = -_cross_products(means)
        for part in blocks(len(values), n_modes * len(r)):
            gathered = np.array(
                [x[c] for x, c in zip(padded, codes[:, part], strict=True)]
            )
            products += values[part] / counts.total @ _cross_products(gathered)
        return r * (2 * products / (n_modes * (n_modes - 1)) - r)

    def place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the factors of new levels of the given total sizes."""
        sums = np.zeros((len(sizes), len(self.eigenvalues)))
        for other in other_modes(rows.ndim, mode):
            margin = rows.margin([mode, other]).to_matrix()
            sums += margin @ self.centred(other)[: margin.shape[1]]
        return self.solve(sums, sizes, mode)

    def solve(self, sums: Floats, sizes: Floats, mode: int) -> Floats:
        """Solve a row of S u = lambda u for a level's factor, given the other modes'.

        `sums` holds the other modes' centred factors, added up over the level's
        records. Let t be `sums` divided by the level's size, m the mean factor of its
        own mode, and s = p / w. The row then reads (Q lambda - s) factor = s (t - m).
        """
        shares = self.data.new_shares(sizes.ravel(), mode, self.data.total)
        shares = shares.reshape(*sizes.shape, 1)
        sizes = sizes[..., None]
        pull = shares * (sums * reciprocal(sizes) - self.means[mode])
        gaps = len(self.factors) * self.eigenvalues - shares
        # Where the equation does not determine the factor, the mean is used.
        known = (abs(gaps) > _NO_ASSOCIATION) & (sizes > 0)
        known &= self.eigenvalues > 0
        return np.where(known, pull / np.where(known, gaps, 1), self.means[mode])

    def reconstruct(self) -> Floats:
        """Return the fitted counts, with one term for each pair of modes.

        The ratio to independence is 1, plus the sum over pairs and axes of r times the
        product of the two modes' factors.
        """
        data = self.data
        shape = data.counts.shape
        scaled = [
            x / s[:, None] for x, s in zip(self.factors, data.shares, strict=True)
        ]
        ratio = np.ones(shape)
        for a, b in combinations(range(len(shape)), 2):
            term = scaled[a] * self.associations @ scaled[b].T
            ratio += term.reshape(
                [n if m in (a, b) else 1 for m, n in enumerate(shape)]
            )
        return ratio * data.total * outer(data.masses).reshape(shape)

    def reconstruct_cells(self, codes: Ints) -> Floats:
        """Return the entries of `reconstruct` in some cells, whose levels are seen."""
        data = self.data
        scaled = [
            x / s[:, None] for x, s in zip(self.factors, data.shares, strict=True)
        ]
        ratio = np.ones(codes.shape[1])
        for part in blocks(len(ratio), len(codes) * len(self.associations)):
            gathered = [x[c] for x, c in zip(scaled, codes[:, part], strict=True)]
            # `_cross_products` counts each pair of modes twice.
            ratio[part] += _cross_products(np.array(gathered)) @ self.associations / 2
        return ratio * data.total * product_at(data.masses, codes)


def _cross_products(values: Floats) -> Floats:
    """Sum the products of two distinct entries along the first axis."""
    return values.sum(axis=0) ** 2 - np.sum(values**2, axis=0)
