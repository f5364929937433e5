"""Marginal means as linear functions of the effects.

S. R. Searle, F. M. Speed and G. A. Milliken, "Population marginal means in the linear
model", The American Statistician 34, 1980. A marginal mean averages the fitted values
over a grid that crosses the factors, with equal weights. A nested factor takes only the
levels that occur within each level of those above it. The grid is never formed whole:
each term needs only its own columns, and those that are held fixed.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from ..._core.grouping import cell_keys, find_cells, group_cells
from ..._core.seeding import make_generator
from ..._typing import Bools, Floats, Ints
from .terms import Design


@dataclass(frozen=True)
class Marginal:
    """The weight of each effect in each mean, for the C-ordered levels of some columns.

    `gaps` holds random values for the effects of the empty cells, averaged alike, so it
    is 0 in a combination of means that needs none. `empty` lists the columns and codes
    of the first such cell of each term. The grid has the means that are `possible`.
    """

    weights: Floats
    gaps: Floats
    empty: list[tuple[list[int], Ints]]
    possible: Bools


@dataclass(frozen=True)
class ReferenceGrid:
    """The columns as factors on the cells, and those of each term, the mean's first.

    A covariate is a column of a single level, held at its mean.
    """

    design: Design
    columns: Design
    terms: Sequence[list[int]]
    covariates: frozenset[int]

    @cached_property
    def _above(self) -> list[set[int]]:
        """For each column, those in which its labels or the terms nest it."""
        sizes, coarser = self.columns.sizes, self.columns.coarser
        used = [
            {t for t, term in enumerate(self.terms) if c in term}
            for c in range(len(sizes))
        ]
        pairs = list(permutations((c for c, size in enumerate(sizes) if size > 1), 2))
        nested = [(c, d) for c, d in pairs if d in coarser[c] and sizes[d] < sizes[c]]
        nested += [(c, d) for c, d in pairs if used[c] < used[d]]
        above: list[set[int]] = [set() for _ in sizes]
        for fine, coarse in nested:
            if fine not in above[coarse]:
                for column, found in enumerate(above):
                    if column == fine or fine in found:
                        found |= {coarse} | above[coarse]
        return above

    def closure(self, columns: Iterable[int]) -> set[int]:
        """Add to some columns those in which they are nested."""
        return {other for column in columns for other in (column, *self._above[column])}

    @cached_property
    def _closures(self) -> list[set[int]]:
        return list(map(self.closure, self.terms))

    def containing(self, term: int) -> list[int]:
        """Return the terms of which this one is a margin."""
        return [
            t for t, other in enumerate(self._closures) if self._closures[term] < other
        ]

    def apart_from(self, term: int) -> list[int]:
        """Return the terms that neither contain this one nor repeat it."""
        own = self._closures[term]
        return [t for t, other in enumerate(self._closures) if not own <= other]

    def _occurring(self, columns: Sequence[int]) -> Ints:
        codes = np.array([self.columns.codes[column] for column in columns])
        return codes[:, group_cells(codes, self._shape(columns))[1]]

    def _shape(self, columns: Iterable[int]) -> list[int]:
        return [self.columns.sizes[column] + 1 for column in columns]

    def _points(self, columns: Iterable[int]) -> tuple[Ints, Floats]:
        """Return the grid of some columns, with codes of 0 in the others, and weights.

        A nested column with no level to take gets the code past its last.
        """
        points, weights = np.zeros((len(self._above), 1), np.intp), np.ones(1)
        for column in sorted(self.closure(columns), key=lambda c: len(self._above[c])):
            above = sorted(self._above[column])
            known = self._occurring([*above, column])
            parents, members = group_cells(known[:-1], self._shape(above))
            at = find_cells(known[:-1, members], points[above], self._shape(above))
            counts = np.append(np.bincount(parents), 1)
            repeats, starts = counts[at], (np.cumsum(counts) - counts)[at]
            self.design.check_size(0, int(repeats.sum()))
            shifts = np.repeat(starts + repeats - np.cumsum(repeats), repeats)
            points = np.repeat(points, repeats, axis=1)
            levels = np.append(known[-1], self.columns.sizes[column])
            points[column] = levels[np.arange(len(shifts)) + shifts]
            weights = np.repeat(weights / repeats, repeats)
        return points, weights

    def marginal(self, columns: Sequence[int]) -> Marginal:
        """Return the means by some columns, or the slopes if one is a covariate."""
        shape = [self.columns.sizes[column] for column in columns]
        n_means, generator = math.prod(shape), make_generator(0)
        self.design.check_size(0, n_means * max(n_means, self.design.n_levels))
        result, empty = np.zeros((n_means, self.design.n_levels)), []
        gaps = np.zeros((n_means, 2))
        for term, block in zip(self.terms, self.design.blocks, strict=True):
            if self.covariates & set(term) != self.covariates & set(columns):
                continue
            points, weights = self._points([*columns, *term])
            valid = (shape > points[list(columns)].T).all(axis=1)
            points, weights = points[:, valid], weights[valid]
            rows = cell_keys(points[list(columns)], shape)[0]
            totals = np.bincount(rows, weights, n_means)
            weights /= totals[rows]
            known = self._occurring(term) if term else np.empty((0, 1), np.intp)
            levels = find_cells(known, points[term], self._shape(term))
            seen = levels >= 0
            np.add.at(result[:, block], (rows[seen], levels[seen]), weights[seen])
            if not seen.all():
                closed = sorted(self.closure(term))
                cells = points[closed][:, ~seen]
                groups, members = group_cells(cells, self._shape(closed))
                values = generator.standard_normal((len(members), 2))[groups]
                np.add.at(gaps, rows[~seen], weights[~seen, np.newaxis] * values)
                empty.append((closed, cells[:, members[0]]))
        gaps[totals == 0] = generator.standard_normal(gaps[totals == 0].shape)
        return Marginal(result, gaps, empty, totals > 0)

    def hypothesis(self, term: int) -> Marginal:
        """Return the contrasts of a term's means that its margins do not explain."""
        own = self._closures[term]
        means = self.marginal(columns := sorted(own))
        shape = [self.columns.sizes[column] for column in columns]
        codes = np.array(np.unravel_index(np.flatnonzero(means.possible), shape))
        margins = [np.empty((codes.shape[1], 0))]
        for other in self._closures:
            if other < own and self.covariates & other == self.covariates & own:
                rows = [columns.index(column) for column in other]
                groups, members = group_cells(codes[rows], [shape[r] for r in rows])
                margins.append(np.eye(len(members))[groups])
        axes, values, _ = np.linalg.svd(np.hstack(margins))
        contrasts = axes[:, np.sum(values > 1e-8) :].T
        weights, gaps = (
            contrasts @ x[means.possible] for x in (means.weights, means.gaps)
        )
        return Marginal(weights, gaps, means.empty, np.ones(len(weights), bool))
