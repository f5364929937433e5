"""Multiple correspondence analysis, from Burt's table of all the two-way margins.

Over the levels of all Q modes, let F be that table as frequencies, p the masses and w
the weights. The indicator matrix has the inertia matrix

    S = (F - p p') / (Q sqrt(w w')),

whose unit eigenvectors u give the factors u / sqrt(w / Q). An axis's association r is
the mean covariance of its factors between two distinct modes. Where w = p, that is
(Q lambda - 1) / (Q - 1), so the adjusted eigenvalue is r^2.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from ..._core.counts import Counts, reciprocal
from ..._core.eigensolvers import ROUNDING, lanczos, top_eigenpairs
from ..._core.grouping import blocks
from ..._core.indicator import indicator_matrix
from ..._core.signs import fix_signs
from ..._core.stored import Stored
from ..._core.tensor import other_modes, outer
from ..._typing import Floats
from .deviations import Deviation

_ALWAYS_FORMED = 400
_NO_ASSOCIATION = 1e-12


def pair_entries(counts: Counts) -> int:
    """Return the most cells that the two-way margins can occupy."""
    sizes = np.minimum(np.outer(counts.shape, counts.shape), counts.n_occupied)
    return int(np.triu(sizes, 1).sum())


def _burt(counts: Counts) -> sparse.csr_array:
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
    """Q S = `scaled` - c c', with c the `centres`."""

    def __init__(self, data: Deviation) -> None:
        self.data, self.n_modes = data, data.counts.ndim
        self.roots, self.centres = np.hstack(data.roots), np.hstack(data.centres)
        self.ends = np.cumsum(data.counts.shape)
        self.table = _burt(data.counts)
        self.scaled = scaled = self.table.copy()
        scaled.data /= data.total
        scaled.data /= self.roots[scaled.indices]
        scaled.data /= self.roots.repeat(np.diff(scaled.indptr))

    def split(self, values: Floats) -> list[Floats]:
        return np.split(values, self.ends[:-1])

    def level_inertia(self) -> Floats:
        """Return the diagonal of S."""
        shares, masses = np.hstack(self.data.shares), np.hstack(self.data.masses)
        return shares * (1 - masses).clip(0) / self.n_modes

    def pair_inertia(self) -> float:
        """Return the mean inertia of the two-way margins."""
        scaled, c, n_modes = self.scaled, self.centres, self.n_modes
        own, lengths = scaled.diagonal(), np.array([x @ x for x in self.data.centres])
        squares = scaled.data @ scaled.data - own @ own
        products = c @ (scaled @ c - own * c)
        total = squares - 2 * products + lengths.sum() ** 2 - lengths @ lengths
        noise = ROUNDING * (squares + own @ own)
        return float(total * (total > noise)) / (n_modes * (n_modes - 1))

    def leading(self, rank: int) -> tuple[Floats, list[Floats]]:
        """Return the largest eigenvalues and each mode's factors, zero where null."""
        c, size = self.centres, len(self.centres)
        if size <= max(_ALWAYS_FORMED, 3 * rank):
            found = top_eigenpairs(self.scaled.toarray() - np.outer(c, c), max(rank, 1))
        else:
            found = lanczos(self._apply, size, max(rank, 1), rough=False)
        order = np.argsort(-found[0], kind="stable")[:rank]
        values, vectors = found[0][order] / self.n_modes, found[1][:, order]
        real = values > ROUNDING * np.sqrt(size)
        factors = self.split(
            vectors * real * np.sqrt(self.n_modes) / self.roots[:, None]
        )
        signs = fix_signs(np.vstack([factors[mode] for mode in self.data.order]))
        return values.clip(max=1) * real, [factor * signs for factor in factors]

    def _apply(self, vectors: Floats) -> Floats:
        c = self.centres
        return self.scaled @ vectors - np.multiply.outer(c, c @ vectors)


class SharedAxes(Stored):
    """The axes, and what they do with new counts, as in `Decomposition`."""

    def __init__(self, burt: Burt, rank: int) -> None:
        values, factors = burt.leading(rank)
        data = self.data = burt.data.without_counts()
        self.eigenvalues, self.factors = values, factors
        self._table, self._starts = burt.table, np.append(0, burt.ends)
        pairs = list(zip(data.masses, factors, strict=True))
        self.means = np.array([p @ factor for p, factor in pairs])
        variances = np.array([p @ factor**2 for p, factor in pairs]) - self.means**2
        n_modes = len(factors)
        associations = (n_modes * values - variances.mean(axis=0)) / (n_modes - 1)
        self.associations = associations * (associations > _NO_ASSOCIATION)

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
        """Return the sum over the axes of 2 r r' - r^2, where r' is the new counts'."""
        return self._score(counts, self.factors, self.means)

    def score_rows(self, rows: Counts, sizes: Floats) -> float:
        placed = self.place(rows, sizes, 0)
        means = np.vstack([sizes @ placed / sizes.sum(), self.means[1:]])
        return self._score(rows, [placed, *self.factors[1:]], means)

    def _score(self, counts: Counts, factors: Sequence[Floats], means: Floats) -> float:
        (codes, values), r, n_modes = counts.cells, self.associations, len(factors)
        padded = [np.vstack(pair) for pair in zip(factors, means, strict=True)]
        products = -_cross_products(means)
        for part in blocks(len(values), n_modes * len(r)):
            gathered = np.array(
                [x[c] for x, c in zip(padded, codes[:, part], strict=True)]
            )
            products += values[part] / counts.total @ _cross_products(gathered)
        return float(r @ (2 * products / (n_modes * (n_modes - 1)) - r))

    def place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the factors of new levels of the given total sizes."""
        sums = np.zeros((len(sizes), len(self.eigenvalues)))
        for other in other_modes(rows.ndim, mode):
            margin = rows.margin([mode, other]).to_matrix()
            sums += margin @ self.centred(other)[: margin.shape[1]]
        return self.solve(sums, sizes, mode)

    def solve(self, sums: Floats, sizes: Floats, mode: int) -> Floats:
        """Solve a row of S u = lambda u for a level's factor, given the other modes'.

        `sums` add up the others' centred factors over its records, and t is their mean.
        With s = p / w, (Q lambda - s) factor = s (t - the mean factor of its own mode).
        """
        shares = self.data.new_shares(sizes.ravel(), mode, self.data.total)
        shares, sizes = shares.reshape(*sizes.shape, 1), sizes[..., None]
        pull = shares * (sums * reciprocal(sizes) - self.means[mode])
        gaps = len(self.factors) * self.eigenvalues - shares
        known = (abs(gaps) > _NO_ASSOCIATION) & (sizes > 0)
        known &= self.eigenvalues > 0
        return np.where(known, pull / np.where(known, gaps, 1), self.means[mode])

    def reconstruct(self) -> Floats:
        """Return independence, plus each pair's term: sum of r factor factor'."""
        data, shape = self.data, self.data.counts.shape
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


def _cross_products(values: Floats) -> Floats:
    """Sum the products of two distinct entries along the first axis."""
    return values.sum(axis=0) ** 2 - np.sum(values**2, axis=0)
