"""The terms of a linear model, as factors on its cells, and their entry in turn.

Observations that share every level form one weighted cell. A term gives each cell a
level, and every level occurs. Term 0 is the mean, with a single level. A term of
slopes also has a multiplier: the value of its covariate in each cell, of about 1.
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

_DENSE_LEVELS = 512
_MAX_REFINEMENTS = 40
_SETTLED = 1e-10
_ROUNDING = 1e-14


class TermError(ArithmeticError):
    """A term cannot be fitted. The first argument is its position."""


class TooLargeError(TermError):
    """The term needs a matrix above the limit. The second argument is its size."""


class FlatError(TermError):
    """The term's multiplier is zero throughout one of its levels."""


class PrecisionError(TermError):
    """The weights are too uneven for double precision to separate the term."""


@dataclass(frozen=True)
class Design(Stored):
    """The level of each cell in each term, and the positive weight of each cell.

    Reduced equations of more than `max_direct` levels are solved by iteration.
    """

    codes: tuple[Ints, ...]
    weights: Floats
    max_cells: int
    multipliers: tuple[Floats | None, ...] = ()
    max_direct: float = np.inf

    def multiplier(self, term: int) -> Floats | None:
        return self.multipliers[term] if self.multipliers else None

    def times(self, term: int, values: Floats) -> Floats:
        multiplier = self.multiplier(term)
        return values if multiplier is None else multiplier * values

    def select(self, terms: Sequence[int]) -> Design:
        codes = tuple(self.codes[term] for term in terms)
        return replace(
            self, codes=codes, multipliers=tuple(map(self.multiplier, terms))
        )

    @cached_property
    def sizes(self) -> list[int]:
        return [int(codes.max()) + 1 for codes in self.codes]

    @cached_property
    def blocks(self) -> list[slice]:
        """Where each term lies in a vector that stacks the levels of all the terms."""
        ends = np.cumsum(self.sizes).tolist()
        return list(map(slice, [0, *ends], ends))

    @property
    def n_levels(self) -> int:
        return self.blocks[-1].stop

    @cached_property
    def masses(self) -> Floats:
        """The weight of every level, stacked."""
        squares = (
            self.times(t, self.times(t, self.weights)) for t in range(len(self.codes))
        )
        return np.concatenate(list(map(np.bincount, self.codes, squares)))

    @cached_property
    def cosines(self) -> Any:
        """The level-by-level tables, scaled to a unit diagonal. Sparse unless small."""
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
        """Return the cosines of the stacked levels with those of another factor."""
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
        """Return the stacked levels and the weight of the pairs that occur."""
        keys = self.codes[one] * self.sizes[two] + self.codes[two]
        products = self.times(one, self.times(two, self.weights))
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
        """The same cells with equal weights, or None if they are equal already."""
        if self.weights.min() == self.weights.max():
            return None
        return replace(self, weights=np.ones_like(self.weights))

    @cached_property
    def coarser(self) -> list[set[int]]:
        """For each term, the others whose levels are unions of its own."""
        return list(map(self._coarser, range(len(self.codes))))

    def _coarser(self, term: int) -> set[int]:
        members = np.empty(self.sizes[term], dtype=np.intp)
        members[self.codes[term]] = np.arange(len(self.weights))
        peers = members[self.codes[term]]
        return {
            other
            for other, coarse in enumerate(self.codes)
            if other != term
            and self.sizes[other] <= self.sizes[term]
            and np.array_equal(coarse[peers[:64]], coarse[:64])  # rejects most
            and np.array_equal(coarse[peers], coarse)
            and self._same_multiplier(term, other)
        }

    def _same_multiplier(self, one: int, two: int) -> bool:
        first, second = self.multiplier(one), self.multiplier(two)
        if first is None or second is None:
            return first is second
        return np.array_equal(first, second)

    def finest(self, terms: Sequence[int]) -> list[int]:
        """Leave out the terms that another refines; of equal ones, keep the first."""
        kept: list[int] = []
        for new in terms:
            if not any(new in self.coarser[old] for old in kept):
                kept = [old for old in kept if old not in self.coarser[new]] + [new]
        return kept

    def by_size(self, terms: Sequence[int]) -> list[int]:
        """Return the finest terms, the largest factor first and the slopes last."""
        return sorted(
            self.finest(terms),
            key=lambda term: (self.multiplier(term) is not None, -self.sizes[term]),
        )

    def means(self, term: int, values: Floats) -> Floats:
        """Return the weighted mean of `values` in each level, or their slope."""
        totals = np.bincount(self.codes[term], self.times(term, self.weights * values))
        return totals / self.masses[self.blocks[term]]

    def spread(self, term: int, effects: Floats) -> Floats:
        """Return what the effects of one term add to each cell."""
        return self.times(term, effects.take(self.codes[term]))

    def fitted(self, effects: Floats) -> Floats:
        """Return, for each cell, the sum of its stacked effects."""
        total = np.zeros(len(self.weights))
        for term, block in enumerate(self.blocks):
            if effects[block].any():
                total += self.spread(term, effects[block])
        return total

    def check_size(self, term: int, n_cells: int) -> None:
        if n_cells > self.max_cells:
            raise TooLargeError(term, n_cells)


def sum_of_squares(values: Floats, weights: Floats) -> float:
    """Return 0 for the rounding errors of a response of about 1, so none is tested."""
    real = np.abs(values).max() > _ROUNDING
    return float(np.sum(weights * values**2)) if real else 0.0


class Regression:
    """A response, of about 1, from which the terms are removed one after another."""

    def __init__(self, design: Design, response: Floats) -> None:
        self.design, self.residuals = design, response
        self.effects: Floats = np.zeros(design.n_levels)
        self.sum_sq = np.zeros(len(design.codes))
        self.dof = [0] * len(design.codes)
        self.exact = True

    def enter(self, term: int, dof: int, solve: Callable[[Floats], Floats]) -> None:
        """Fit the terms so far by `solve`, and credit the gain to `term`.

        The residuals are fitted again until nothing is left, which wins back the
        digits that the solver lost. The sum of squares is that of the gain itself, not
        a difference between two larger sums.
        """
        self.dof[term] = dof
        design, before = self.design, self.residuals
        settled = _SETTLED * np.abs(before).max()
        for _ in range(_MAX_REFINEMENTS):
            step = solve(self.residuals)
            gain = design.fitted(step)
            self.effects += step
            self.residuals = self.residuals - gain
            if np.abs(gain).max() <= settled:
                break
        else:
            raise PrecisionError(term)
        self.sum_sq[term] = sum_of_squares(before - self.residuals, design.weights)
