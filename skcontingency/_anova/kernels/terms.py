"""The design of a linear model, and the notation of the other kernels.

Observations that agree in every column of the model form one *cell*, whose weight is
the sum of theirs. A *term* assigns a level to each cell, and has one *effect* for each
level. Every level occurs in some cell. Term 0 is the mean, which has a single level. A
term of slopes also has a *multiplier*, which is the value of its covariate in each
cell. The response and the multipliers are scaled so that their largest values are close
to 1, which lets tolerances be absolute.

Z is the design matrix, with a row for each cell and a column for each level of each
term. It holds 1, or the multiplier, where the cell has the level. It is never formed. W
is the diagonal matrix of the cells' weights. A vector is *stacked* if it has one entry
for each column of Z. The least-squares effects solve the normal equations

    Z'WZ effects = Z'W y.

The diagonal of Z'WZ holds the *masses* of the levels. Dividing its rows and columns by
the square roots of the masses gives the *cosines* of the angles between the columns of
Z. The solvers work on that scale, where the unknowns are called *coefficients*:

    coefficients = effects * sqrt(masses).

A term *refines* another, which is then *coarser*, if its level determines the other's.
For example, a:b refines a. The coarser term adds nothing to the space that the finer
one spans. An *alias* is a non-zero stacked vector whose fitted values are all zero, so
the data cannot tell whether it was added to the effects.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.stored import Stored
from ..._typing import Floats, Ints

# Up to this many levels, the cosines are kept dense, which is faster than sparse.
_DENSE_LEVELS = 512
# Iterative refinement ends when a step changes the fit by less than this fraction of
# the largest residual. If it needs more steps than this, the problem is
# ill-conditioned.
_REFINEMENT_TOLERANCE = 1e-10
_MAX_REFINEMENTS = 40
# Values below this are rounding errors, given that the response is of the order of 1.
_ROUNDING = 1e-14


class TermError(ArithmeticError):
    """A term cannot be fitted. The first argument is its position."""


class TooLargeError(TermError):
    """The term needs too large a matrix. The second argument is its size."""


class FlatError(TermError):
    """The term's multiplier is zero throughout one of its levels."""


class PrecisionError(TermError):
    """The weights are too uneven for double precision to separate the term."""


@dataclass(frozen=True)
class Design(Stored):
    """The terms of a model, and the weights of its cells.

    ``codes[term][cell]`` is a level, and `weights` are positive. `max_cells` limits the
    number of entries in any matrix. `multipliers` is either empty, or holds an array or
    None for each term. Reduced normal equations (see `span`) with more than
    `max_direct` unknowns are solved by iteration.
    """

    codes: tuple[Ints, ...]
    weights: Floats
    max_cells: int
    multipliers: tuple[Floats | None, ...] = ()
    max_direct: float = np.inf

    def multiplier(self, term: int) -> Floats | None:
        """Return the term's covariate in each cell, or None if it has no covariate."""
        return self.multipliers[term] if self.multipliers else None

    def times(self, term: int, values: Floats) -> Floats:
        """Multiply the values of the cells by the term's covariate, if it has one."""
        multiplier = self.multiplier(term)
        return values if multiplier is None else multiplier * values

    def select(self, terms: Sequence[int]) -> Design:
        """Return the design that has only these terms, in this order."""
        codes = tuple(self.codes[term] for term in terms)
        return replace(
            self, codes=codes, multipliers=tuple(map(self.multiplier, terms))
        )

    @cached_property
    def sizes(self) -> list[int]:
        """The number of levels of each term."""
        return [int(codes.max()) + 1 for codes in self.codes]

    @cached_property
    def blocks(self) -> list[slice]:
        """The slice that each term occupies in a stacked vector."""
        ends = np.cumsum(self.sizes).tolist()
        return list(map(slice, [0, *ends], ends))

    @property
    def n_levels(self) -> int:
        return self.blocks[-1].stop

    @cached_property
    def masses(self) -> Floats:
        """The diagonal of Z'WZ: each level's weight, or weighted sum of squares."""
        squares = (
            self.times(t, self.times(t, self.weights)) for t in range(len(self.codes))
        )
        return np.concatenate(list(map(np.bincount, self.codes, squares)))

    @cached_property
    def cosines(self) -> Any:
        """Z'WZ scaled to a unit diagonal. It is sparse unless it is small."""
        # Only the upper triangle is built, with half of the diagonal, and its transpose
        # is then added. Two levels of one term share no cell, so their entry is zero.
        diagonal = np.arange(self.n_levels)
        entries: list[tuple[Any, ...]] = [(diagonal, diagonal, self.masses / 2)]
        entries += [
            self._table(*pair) for pair in combinations(range(len(self.codes)), 2)
        ]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        roots = np.sqrt(self.masses)
        upper = sparse.coo_array(
            (values / roots[rows] / roots[columns], (rows, columns))
        )
        upper = upper.toarray() if self.n_levels <= _DENSE_LEVELS else upper.tocsr()
        return upper + upper.T

    def cosines_with(self, factor: Ints) -> Any:
        """Return the cosines between the stacked levels and those of another factor."""
        n_terms = len(self.codes)
        multipliers = (*map(self.multiplier, range(n_terms)), None)
        both = replace(self, codes=(*self.codes, factor), multipliers=multipliers)
        tables = [both._table(term, n_terms) for term in range(n_terms)]
        rows, columns, values = map(np.concatenate, zip(*tables, strict=True))
        values /= np.sqrt(both.masses[rows]) * np.sqrt(both.masses[columns])
        shape = self.n_levels, both.sizes[-1]
        table = sparse.coo_array((values, (rows, columns - self.n_levels)), shape)
        return table.toarray() if both.n_levels <= _DENSE_LEVELS else table.tocsr()

    def _table(self, one: int, two: int) -> tuple[np.ndarray, ...]:
        """Cross-tabulate two terms, which gives their block of Z'WZ.

        Return the stacked row, the stacked column and the value of each entry.
        """
        keys = self.codes[one] * self.sizes[two] + self.codes[two]
        products = self.times(one, self.times(two, self.weights))
        # A small table is counted directly. A large one is mostly empty, so the pairs
        # of levels that occur are found by sorting.
        if self.sizes[one] * self.sizes[two] <= 4 * len(keys):
            weights = np.bincount(keys, products)
            keys = np.flatnonzero(weights)
            weights = weights[keys]
        else:
            keys, pairs = np.unique(keys, return_inverse=True)
            weights = np.bincount(pairs, products)
        rows, columns = np.divmod(keys, self.sizes[two])
        return rows + self.blocks[one].start, columns + self.blocks[two].start, weights

    @cached_property
    def unweighted(self) -> Design | None:
        """The same design with equal weights, or None if they are equal already."""
        if self.weights.min() == self.weights.max():
            return None
        return replace(self, weights=np.ones_like(self.weights))

    @cached_property
    def coarser(self) -> list[set[int]]:
        """For each term, the set of the other terms that it refines."""
        return list(map(self._coarser, range(len(self.codes))))

    def _coarser(self, term: int) -> set[int]:
        # Choose one cell of each level, and call it the peer of all that level's cells.
        # Another term is coarser if every cell has the same level in it as its peer
        # does. Most terms fail on the first 64 cells, so those are compared first.
        members = np.empty(self.sizes[term], dtype=np.intp)
        members[self.codes[term]] = np.arange(len(self.weights))
        peers = members[self.codes[term]]
        return {
            other
            for other, coarse in enumerate(self.codes)
            if other != term
            and self.sizes[other] <= self.sizes[term]
            and np.array_equal(coarse[peers[:64]], coarse[:64])
            and np.array_equal(coarse[peers], coarse)
            and self._same_multiplier(term, other)
        }

    def _same_multiplier(self, one: int, two: int) -> bool:
        first, second = self.multiplier(one), self.multiplier(two)
        if first is None or second is None:
            return first is second
        return np.array_equal(first, second)

    def finest(self, terms: Sequence[int]) -> list[int]:
        """Return the terms that no other refines. They span the same space as all.

        Of several terms that group the cells in the same way, the first is kept.
        """
        kept: list[int] = []
        for new in terms:
            if not any(new in self.coarser[old] for old in kept):
                kept = [old for old in kept if old not in self.coarser[new]] + [new]
        return kept

    def solving_order(self, terms: Sequence[int]) -> list[int]:
        """Return the finest terms, with the largest factor first and the slopes last.

        A `Span` eliminates its first term at no cost, so that should be the largest.
        """
        return sorted(
            self.finest(terms),
            key=lambda term: (self.multiplier(term) is not None, -self.sizes[term]),
        )

    def means(self, term: int, values: Floats) -> Floats:
        """Regress `values` on one term: return each level's weighted mean or slope."""
        totals = np.bincount(self.codes[term], self.times(term, self.weights * values))
        return totals / self.masses[self.blocks[term]]

    def spread(self, term: int, effects: Floats) -> Floats:
        """Return what the effects of one term add to each cell."""
        return self.times(term, effects.take(self.codes[term]))

    def fitted(self, effects: Floats) -> Floats:
        """Return ``Z @ effects``, the fitted value of each cell."""
        total = np.zeros(len(self.weights))
        for term, block in enumerate(self.blocks):
            if effects[block].any():
                total += self.spread(term, effects[block])
        return total

    def check_size(self, term: int, n_cells: int) -> None:
        """Raise an error that blames `term` if a matrix would have too many entries."""
        if n_cells > self.max_cells:
            raise TooLargeError(term, n_cells)


def sum_of_squares(values: Floats, weights: Floats) -> float:
    """Return the weighted sum of squares, or 0 if the values are rounding errors.

    Otherwise a perfect fit would give an F statistic that is a ratio of such errors.
    """
    if np.abs(values).max() > _ROUNDING:
        return float(np.sum(weights * values**2))
    return 0.0


class Regression:
    """The state of a sequential fit, to which the terms are added one at a time.

    It holds the residuals, the stacked effects, and each term's sum of squares and
    degrees of freedom (`dof`). `exact` is False if the dof are only upper bounds.
    """

    def __init__(self, design: Design, response: Floats) -> None:
        self.design = design
        self.residuals = response
        self.effects: Floats = np.zeros(design.n_levels)
        self.sum_sq = np.zeros(len(design.codes))
        self.dof = [0] * len(design.codes)
        self.exact = True

    def enter(self, term: int, dof: int, solve: Callable[[Floats], Floats]) -> None:
        """Add a term to the fit, and record the sum of squares that it explains.

        `solve` takes a value for each cell. It returns the stacked effects that fit
        those values by least squares, using all the terms up to this one.
        """
        self.dof[term] = dof
        design = self.design
        before = self.residuals
        tolerance = _REFINEMENT_TOLERANCE * np.abs(before).max()
        # This is iterative refinement. In exact arithmetic the second step would be
        # zero. In floating point, fitting the residuals again recovers lost digits.
        for _ in range(_MAX_REFINEMENTS):
            step = solve(self.residuals)
            gain = design.fitted(step)
            self.effects += step
            self.residuals = self.residuals - gain
            if np.abs(gain).max() <= tolerance:
                break
        else:
            raise PrecisionError(term)
        # Squaring the change in the residuals is more accurate than subtracting two
        # residual sums of squares, which may be large and almost equal.
        self.sum_sq[term] = sum_of_squares(before - self.residuals, design.weights)
