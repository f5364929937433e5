"""The indicators of the terms' levels, and a solver for equations in them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._typing import Bools, Floats, Ints
from ..counts import Counts, reciprocal
from ..grouping import blocks
from ..indicator import indicator_matrix

Operator = Callable[[Floats], Floats]

# The shortest terms, up to this many levels in all, are inverted together.
_SHORT_LEVELS = 400
_DENSE_CELLS = 2**21
# These rows are enough to rule out most nestings.
_FIRST_ROWS = 1000


class Indicators:
    """Z, with a column for the mean, for each covariate, then for each level."""

    def __init__(
        self,
        codes: Sequence[Ints] | Ints,
        sizes: Sequence[int],
        covariates: Floats | None = None,
    ) -> None:
        self.codes, self.sizes = codes, np.array(sizes, dtype=np.intp)
        self.n_fixed = 1 + (0 if covariates is None else covariates.shape[1])
        self.starts = self.n_fixed + np.cumsum([0, *sizes])
        n_rows = len(codes[0]) if covariates is None else len(covariates)
        self.fixed = np.ones((n_rows, self.n_fixed))
        if covariates is not None:
            self.fixed[:, 1:] = covariates
        self.matrix = indicator_matrix(codes, self.starts, self.starts[-1], self.fixed)

    def spread(self, by_term: Floats, fixed: float = 0) -> Floats:
        """Repeat each term's value over its levels."""
        return np.repeat([fixed, *by_term], [self.n_fixed, *self.sizes])

    def by_term(self, values: Floats) -> Floats:
        """Sum values over each term's levels."""
        return np.add.reduceat(values, self.starts[:-1])

    def levels(self, term: int) -> Ints:
        return np.arange(self.starts[term], self.starts[term + 1])

    def null_moves(self, terms: Bools) -> sparse.csr_array:
        """Return, as rows, the changes of effects that leave every fitted value alone.

        Each adds 1 to a level, or to the mean, and takes it from the levels nested in
        that one. Only those that involve one of the marked `terms` are sought.
        """
        moves = [sparse.csr_array((0, self.starts[-1]))]
        for child, own, parents in self._nestings(terms) if terms.any() else ():
            nested = parents >= 0
            seen = np.unique(parents[nested])
            rows = np.append(seen, parents[nested])
            columns = np.append(own[seen], self.levels(child)[nested])
            signs = np.repeat([1.0, -1.0], [len(seen), nested.sum()])
            shape = len(own), self.starts[-1]
            moves.append(sparse.csr_array((signs, (rows, columns)), shape))
        return sparse.vstack(moves, format="csr")

    def _nestings(self, terms: Bools) -> Iterator[tuple[int, Ints, Ints]]:
        """Yield a term, the columns that it is nested in, and which has each level."""
        head = np.array([column[:_FIRST_ROWS] for column in self.codes])
        for child, inner in enumerate(self.codes):
            parents = np.full(self.sizes[child], -1)
            if terms[child]:
                parents[inner] = 0
                yield child, np.zeros(1, dtype=np.intp), parents.copy()
            if len(parents) <= 2:
                continue
            _, first, alike = np.unique(head[child], True, True)
            possible = (head[:, first[alike]] == head).all(axis=1) & (
                terms | terms[child]
            )
            possible[child] = False
            for parent in np.flatnonzero(possible).tolist():
                parents[inner] = self.codes[parent]
                if np.array_equal(parents[inner], self.codes[parent]):
                    yield child, self.levels(parent), parents.copy()

    def split(self, solution: Floats) -> list[Floats]:
        """Return the mean's row, the covariates' rows, then each term's."""
        return np.split(solution, [1, *self.starts[:-1]])


class Tables:
    """The part of Z'WZ that is cheap to invert.

    `short` lists the columns of the mean, the covariates and the shortest terms, and
    `longest` those of the longest other term. `gram` crosses the first with themselves,
    and `cross` with the second. Any other term is alone, and has only its `counts`.
    """

    def __init__(self, design: Indicators, weights: Floats) -> None:
        self.design, self.weights = design, weights
        sizes = design.sizes
        fixed = design.matrix.T @ (design.fixed * weights[:, None])
        self.counts = fixed[:, 0]
        # Terms of equal length go together, so that their order does not matter.
        short = (sizes * (sizes <= sizes[:, None])).sum(axis=1) <= _SHORT_LEVELS
        longest = ~short & (sizes == sizes.max(initial=0))
        longest &= longest.cumsum() == 1
        self.is_alone = ~(short | longest)
        self.short = np.flatnonzero(design.spread(short, 1))
        self.longest = np.flatnonzero(design.spread(longest))
        self.moves = design.null_moves(self.is_alone)
        fixed_rows = np.arange(design.n_fixed)
        ends = design.n_fixed + np.cumsum(sizes * short)
        at = {
            t: slice(ends[t] - sizes[t], ends[t])
            for t in np.flatnonzero(short).tolist()
        }
        self.gram = np.diag(self.counts[self.short])
        self.gram[:, fixed_rows], self.gram[fixed_rows] = (
            fixed[self.short],
            fixed[self.short].T,
        )
        for a, b in combinations(at, 2):
            table = self._table(a, b).to_dense()
            self.gram[at[a], at[b]], self.gram[at[b], at[a]] = table, table.T
        self.cross: Any = np.zeros((len(self.short), 0))
        for term in np.flatnonzero(longest).tolist():
            tables = [self._table(a, term) for a in at]
            if len(self.short) * sizes[term] < _DENSE_CELLS:
                self.cross = np.vstack(
                    [fixed[self.longest].T, *(t.to_dense() for t in tables)]
                )
            else:
                first = sparse.csr_array(fixed[self.longest].T)
                self.cross = sparse.vstack(
                    [first, *(t.to_matrix() for t in tables)], "csc"
                )

    def _table(self, first: int, second: int) -> Counts:
        codes, sizes = self.design.codes, self.design.sizes
        pair = np.array([codes[first], codes[second]])
        return Counts.from_records(pair, (sizes[first], sizes[second]), self.weights)


class Preconditioner:
    """The inverse of Z'WZ + L, as if each term that is alone met no other.

    With D the longest term's diagonal, eliminating that term leaves only
    gram + L - cross D^-1 cross' to invert. Sweeps barely shift effects between nested
    terms, where only L resists, so each such move is made apart.
    """

    def __init__(self, tables: Tables, shrinkage: Floats) -> None:
        self._tables = tables
        self.ridge = tables.design.spread(shrinkage)
        self._diagonal = reciprocal(tables.counts + self.ridge)
        absorbed = tables.cross * self._diagonal[tables.longest]
        self._absorbed = absorbed.tocsc() if sparse.issparse(absorbed) else absorbed
        # The slight excess keeps it definite where terms or covariates are aliased.
        excess = 1e-13 * tables.gram.diagonal() + self.ridge[tables.short]
        reduced = np.asarray(tables.gram - self._absorbed @ tables.cross.T)
        self._inverse = _invert(reduced + np.diag(np.where(excess, excess, 1)))
        self._give = reciprocal(abs(tables.moves) @ self.ridge)

    def __call__(self, sums: Floats) -> Floats:
        short, longest = self._tables.short, self._tables.longest
        effects = sums * self._diagonal[:, None]
        effects[short] = self._inverse @ (sums[short] - self._absorbed @ sums[longest])
        effects[longest] -= self._absorbed.T @ effects[short]
        if len(self._give):
            moves = self._tables.moves
            effects += moves.T @ (moves @ sums * self._give[:, None])
        return effects

    def dof(self) -> Floats:
        """Return, for each level, 1 - shrinkage * its diagonal entry of the inverse.

        In a term that is alone, this is n / (n + shrinkage), less the mean's part.
        """
        tables, design = self._tables, self._tables.design
        dof = tables.counts * self._diagonal
        dof -= dof**2 * design.spread(tables.is_alone / design.by_term(dof))
        short, longest = tables.short, tables.longest
        dof[short] = 1 - self.ridge[short] * self._inverse.diagonal()
        for block in blocks(len(longest), len(short)):
            absorbed = self._absorbed[:, block].T
            shared = (absorbed * (absorbed @ self._inverse)).sum(axis=1)
            dof[longest[block]] -= self.ridge[longest[block]] * shared
        return dof


def _invert(matrix: Floats) -> Floats:
    factor, failed = linalg.lapack.dpotrf(matrix, lower=True)
    if failed:
        return linalg.pinvh(matrix)
    lower = linalg.lapack.dpotri(factor, lower=True)[0]
    return lower + np.tril(lower, -1).T


def conjugate_gradients(
    multiply: Operator,
    sweep: Operator,
    right: Floats,
    start: Floats,
    enough: float,
    max_steps: int = 5000,
) -> tuple[Floats, bool]:
    """Solve, until one more sweep would gain no more than `enough` in sum of squares.

    SciPy's stops on the plain residual, in which the rare levels count for nothing.
    """
    solution = start.copy()
    residual = right - multiply(start) if start.any() else right.copy()
    direction, last = np.zeros_like(right), np.inf
    for _ in range(max_steps):
        swept = sweep(residual)
        if (gain := float(np.vdot(residual, swept))) <= enough:
            return solution, True
        direction = swept + gain / last * direction
        change, last = multiply(direction), gain
        if (curvature := np.vdot(direction, change)) <= 0:
            return solution, True  # only rounding is left
        solution += gain / curvature * direction
        residual -= gain / curvature * change
    return solution, False
