"""The design matrix of an additive model, and tools to solve its normal equations.

Z is the design matrix and W the diagonal matrix of the weights. L is the diagonal
matrix that has each term's shrinkage on its levels. The equations have the matrix Z'WZ
+ L. A term is *short* or *long* by its number of levels.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._typing import Bools, Floats, Ints
from ..counts import Counts, reciprocal
from ..grouping import blocks
from ..indicator import indicator_matrix

# The shortest terms, up to this many levels in all, are inverted together.
_SHORT_LEVELS = 400
# The table of the short terms by the longest one is sparse from this many cells.
_DENSE_CELLS = 2**21
# Even then, a level that meets this share of the short levels keeps a dense column.
_DENSE_SHARE = 0.1
# Nesting is first tested on this many rows, which rules out most pairs of terms.
_FIRST_ROWS = 1000
# Z is stored in blocks of rows. A block has about this many entries, and so has its
# product with the effects of all the responses.
_BLOCK_ENTRIES = 2**20


class Indicators:
    """The design matrix Z.

    Its first `n_fixed` columns, for the mean and the covariates, are not penalised.
    Then each term has an indicator column for each level, beginning at
    ``starts[term]``. `n_responses` is the number of columns that Z will multiply.
    """

    def __init__(
        self,
        codes: Sequence[Ints] | Ints,
        sizes: Sequence[int],
        covariates: Floats | None = None,
        n_responses: int = 1,
    ) -> None:
        self.codes = codes
        self.sizes = np.array(sizes, dtype=np.intp)
        self.n_fixed = 1 + (0 if covariates is None else covariates.shape[1])
        self.starts = self.n_fixed + np.cumsum([0, *sizes])
        n_rows = len(codes[0]) if covariates is None else len(covariates)
        self.fixed = np.ones((n_rows, self.n_fixed))
        if covariates is not None:
            self.fixed[:, 1:] = covariates
        # Each block adds to the sums of all the levels, so it must not be much smaller
        # than their number.
        step = max(
            _BLOCK_ENTRIES // max(len(sizes) + self.n_fixed, 8 * n_responses),
            4 * int(self.starts[-1]) // (len(sizes) + 1),
            1,
        )
        self._blocks: list[tuple[slice, Any, Any]] = []
        for start in range(0, n_rows, step):
            rows = slice(start, start + step)
            columns = [column[rows] for column in codes]
            matrix = indicator_matrix(
                columns, self.starts, self.starts[-1], self.fixed[rows]
            )
            if self._blocks and covariates is None:
                # All the entries are 1, so the blocks can share them.
                matrix.data = self._blocks[0][1].data[: len(matrix.data)]
            self._blocks.append((rows, matrix, matrix.T))

    def predictors(self, effects: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield each block of rows, and its part of Z times the effects."""
        for rows, matrix, _ in self._blocks:
            yield rows, matrix @ effects

    def sum_by_level(self, values: Floats, weights: Floats | None = None) -> Floats:
        """Return Z' times the values, which are first multiplied by any weights."""
        sums = np.zeros((self.starts[-1], *values.shape[1:]))
        for rows, _, transpose in self._blocks:
            part = values[rows] if weights is None else values[rows] * weights[rows]
            sums += transpose @ part
        return sums

    def round_trip(
        self, effects: Floats, weigh: Callable[[slice, Floats], Floats]
    ) -> Floats:
        """Return Z' weigh(Z effects), without an array of all the rows."""
        sums = np.zeros_like(effects)
        for rows, matrix, transpose in self._blocks:
            sums += transpose @ weigh(rows, matrix @ effects)
        return sums

    def spread(self, by_term: Floats, fixed: float = 0) -> Floats:
        """Repeat each term's value over its levels. The first columns get `fixed`."""
        return np.repeat([fixed, *by_term], [self.n_fixed, *self.sizes])

    def by_term(self, values: Floats) -> Floats:
        """Sum values over each term's levels."""
        return np.add.reduceat(values, self.starts[:-1])

    def span(self, term: int) -> slice:
        """Return the columns of Z that belong to a term, as a slice."""
        return slice(self.starts[term], self.starts[term + 1])

    def levels(self, term: int) -> Ints:
        """Return the columns of Z that belong to a term."""
        return np.arange(self.starts[term], self.starts[term + 1])

    def null_moves(self, terms: Bools) -> sparse.csr_array:
        """Return, as rows, changes of the effects that alter no fitted value.

        Each adds 1 to a level, or to the mean, and subtracts 1 from the levels of
        another term that are nested in it. Only the changes that involve one of the
        marked `terms` are returned.
        """
        moves = [sparse.csr_array((0, self.starts[-1]))]
        if not terms.any():
            return moves[0]
        for child, parent_columns, parents in self._nestings(terms):
            nested = parents >= 0
            seen = np.unique(parents[nested])
            rows = np.append(seen, parents[nested])
            columns = np.append(parent_columns[seen], self.levels(child)[nested])
            signs = np.repeat([1.0, -1.0], [len(seen), nested.sum()])
            shape = len(parent_columns), self.starts[-1]
            moves.append(sparse.csr_array((signs, (rows, columns)), shape))
        return sparse.vstack(moves, format="csr")

    def _nestings(self, terms: Bools) -> Iterator[tuple[int, Ints, Ints]]:
        """Yield each case of a term that is nested in another term or in the mean.

        A case is the nested term, the columns of Z for the outer term, and the outer
        level of each nested level, which is -1 for an empty one.
        """
        head = np.array([column[:_FIRST_ROWS] for column in self.codes])
        for child, inner in enumerate(self.codes):
            parents = np.full(self.sizes[child], -1)
            # Every term is nested in the mean, which is column 0.
            if terms[child]:
                parents[inner] = 0
                yield child, np.zeros(1, dtype=np.intp), parents.copy()
            if len(parents) <= 2:
                continue
            # A parent is constant within each level of the child.
            _, first, alike = np.unique(
                head[child], return_index=True, return_inverse=True
            )
            possible = (head[:, first[alike]] == head).all(axis=1) & (
                terms | terms[child]
            )
            possible[child] = False
            for parent in np.flatnonzero(possible).tolist():
                parents[inner] = self.codes[parent]
                if np.array_equal(parents[inner], self.codes[parent]):
                    yield child, self.levels(parent), parents.copy()

    def split(self, solution: Floats) -> list[Floats]:
        """Split a solution into the mean, the covariates' slopes, then each term."""
        return np.split(solution, [1, *self.starts[:-1]])


class Tables:
    """The blocks of Z'WZ that are cheap to invert.

    `short` lists the columns of the mean, the covariates and the shortest terms.
    `gram` is the block of `short` by `short`. `crosses` has the block of `short` by the
    longest remaining term, as pairs of some of its columns and their part of the block.
    `is_alone` marks all the other terms, for which only the diagonal is kept. `counts`
    has the weight of each level.
    """

    def __init__(self, design: Indicators, weights: Floats) -> None:
        self.design = design
        self.weights = weights
        sizes = design.sizes
        fixed = design.sum_by_level(design.fixed, weights[:, None])
        self.counts = fixed[:, 0]
        # A term is short if all the terms that are no longer than it fit in the limit.
        # Terms of equal length are thus treated alike, whatever their order.
        short = (sizes * (sizes <= sizes[:, None])).sum(axis=1) <= _SHORT_LEVELS
        longest = ~short & (sizes == sizes.max(initial=0))
        # If several terms are the longest, take the first.
        longest &= longest.cumsum() == 1
        self.is_alone = ~(short | longest)
        self.short = np.flatnonzero(design.spread(short, 1))
        self.moves = design.null_moves(self.is_alone)
        fixed_rows = np.arange(design.n_fixed)
        # `block` gives the rows of each short term within `gram`.
        ends = design.n_fixed + np.cumsum(sizes * short)
        block = {
            t: slice(ends[t] - sizes[t], ends[t])
            for t in np.flatnonzero(short).tolist()
        }
        self.gram = np.diag(self.counts[self.short])
        self.gram[:, fixed_rows] = fixed[self.short]
        self.gram[fixed_rows] = fixed[self.short].T
        for a, b in combinations(block, 2):
            table = self._table(a, b).to_dense()
            self.gram[block[a], block[b]] = table
            self.gram[block[b], block[a]] = table.T
        self.crosses: list[tuple[Ints, Any]] = []
        if longest.any():
            term = int(longest.argmax())
            levels = design.levels(term)
            tables = [self._table(a, term) for a in block]
            if len(self.short) * sizes[term] < _DENSE_CELLS:
                cross = np.vstack([fixed[levels].T, *(t.to_dense() for t in tables)])
                self.crosses = [(levels, cross)]
            else:
                parts = [
                    sparse.csr_array(fixed[levels].T),
                    *(t.to_matrix() for t in tables),
                ]
                self.crosses = _split_by_density(levels, sparse.vstack(parts, "csc"))

    def _table(self, first: int, second: int) -> Counts:
        """Return the weighted two-way table of two terms."""
        codes, sizes = self.design.codes, self.design.sizes
        pair = np.array([codes[first], codes[second]])
        return Counts.from_records(pair, (sizes[first], sizes[second]), self.weights)


def _split_by_density(levels: Ints, cross: Any) -> list[tuple[Ints, Any]]:
    """Store the columns of the common levels densely, and those of the tail sparsely.

    A sparse product costs the square of a column's entries, so in a long-tailed term
    the few common levels would take nearly all the time.
    """
    is_common = np.diff(cross.indptr) > _DENSE_SHARE * cross.shape[0]
    common, rare = np.flatnonzero(is_common), np.flatnonzero(~is_common)
    parts = [
        (levels[common], cross[:, common].toarray()),
        (levels[rare], cross[:, rare]),
    ]
    return [part for part in parts if len(part[0])]


class Preconditioner:
    """An approximate inverse of Z'WZ + L, which is exact if no term is alone.

    The short terms and the longest term are solved together. The block of the longest
    term is a diagonal matrix D, so eliminating it leaves only the Schur complement gram
    + L - cross D^-1 cross' to invert. A term that is alone is divided by its diagonal.

    That diagonal is a poor guide for moving an effect between nested terms, because
    such a move changes no fitted value and only L resists it. So each of these moves
    gets a correction of its own.
    """

    def __init__(self, tables: Tables, shrinkage: Floats) -> None:
        self._tables = tables
        self.shrinkage = shrinkage
        self.ridge = tables.design.spread(shrinkage)
        self._diagonal = reciprocal(tables.counts + self.ridge)
        reduced = tables.gram.copy()
        self._absorbed: list[tuple[Ints, Any]] = []
        for levels, cross in tables.crosses:
            absorbed = cross * self._diagonal[levels]
            absorbed = absorbed.tocsc() if sparse.issparse(absorbed) else absorbed
            reduced = np.asarray(reduced - absorbed @ cross.T)
            self._absorbed.append((levels, absorbed))
        # A slight excess on the diagonal keeps the matrix positive definite when terms
        # or covariates are aliased.
        excess = 1e-13 * tables.gram.diagonal() + self.ridge[tables.short]
        self._inverse = _invert(reduced + np.diag(np.where(excess, excess, 1)))
        self._move_scales = reciprocal(abs(tables.moves) @ self.ridge)

    def __call__(self, sums: Floats) -> Floats:
        """Multiply by the approximate inverse. `sums` has a column per response."""
        short = self._tables.short
        effects = sums * self._diagonal[:, None]
        taken = sum(absorbed @ sums[levels] for levels, absorbed in self._absorbed)
        effects[short] = self._inverse @ (sums[short] - taken)
        for levels, absorbed in self._absorbed:
            effects[levels] -= absorbed.T @ effects[short]
        if len(self._move_scales):
            moves = self._tables.moves
            effects += moves.T @ (moves @ sums * self._move_scales[:, None])
        return effects

    def dof(self, wanted: Bools | None = None) -> Floats:
        """Return the effective degrees of freedom of each level, or of the `wanted`.

        They are 1 less the shrinkage times the level's diagonal entry of the inverse.
        For a term that is alone they are approximated by n / (n + shrinkage), less the
        level's share of the one degree of freedom that the mean takes.
        """
        tables, design = self._tables, self._tables.design
        dof = tables.counts * self._diagonal
        dof -= dof**2 * design.spread(tables.is_alone / design.by_term(dof))
        short = tables.short
        dof[short] = 1 - self.ridge[short] * self._inverse.diagonal()
        if wanted is None:
            wanted = np.ones(len(dof), dtype=bool)
        for levels, absorbed in self._absorbed:
            chosen = np.flatnonzero(wanted[levels])
            for block in blocks(len(chosen), len(short)):
                rows = absorbed[:, chosen[block]].T
                shared = (rows * (rows @ self._inverse)).sum(axis=1)
                own = levels[chosen[block]]
                dof[own] -= self.ridge[own] * shared
        return dof * wanted


def _invert(matrix: Floats) -> Floats:
    """Invert a symmetric matrix by Cholesky, or return its pseudo-inverse."""
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if failed:
        return linalg.pinvh(matrix)
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T
