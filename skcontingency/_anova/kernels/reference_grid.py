"""Write marginal means as linear functions of the effects.

The *reference grid* holds every combination of the levels of the factors. A marginal
mean fixes the levels of some factors, and averages the fitted values over the rest of
the grid with equal weights. A nested factor takes only the levels that occur within
each level of its parents, which are the factors in which it is nested.

A fitted value is a sum of one effect from each term, so each term can be averaged
separately. That needs only the grid of the term's own columns and the fixed ones. The
whole grid, which may be huge, is never formed.

See S. R. Searle, F. M. Speed and G. A. Milliken, "Population marginal means in the
linear model", The American Statistician 34, 1980.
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
    """Marginal means, or contrasts of them, as linear functions of the effects.

    The means are ``weights @ effects``. There is one for each combination of the levels
    of some columns, in C order. `possible` marks the combinations that the grid has.

    A mean may need the effect of a cell that has no data. To detect this, each such
    effect is given two random values, and `gaps` holds their weighted sums for each
    mean. A combination of means needs no empty cell if its gaps cancel. For error
    messages, `empty` holds the columns and codes of the first empty cell of each term.
    """

    weights: Floats
    gaps: Floats
    empty: list[tuple[list[int], Ints]]
    possible: Bools


@dataclass(frozen=True)
class ReferenceGrid:
    """The reference grid of a model.

    `design` holds the terms. `columns` is a design with one term for each column of the
    data. `terms` lists the columns that each term crosses, starting with the empty list
    of the mean. A covariate is a column with a single level, and is held at its mean.
    """

    design: Design
    columns: Design
    terms: Sequence[list[int]]
    covariates: frozenset[int]

    @cached_property
    def _above(self) -> list[set[int]]:
        """For each column, the set of the columns in which it is nested."""
        sizes = self.columns.sizes
        coarser = self.columns.coarser
        used = [
            {t for t, term in enumerate(self.terms) if c in term}
            for c in range(len(sizes))
        ]
        pairs = list(permutations((c for c, size in enumerate(sizes) if size > 1), 2))
        # Column c is nested in d by its labels if its level determines that of d.
        nested = [(c, d) for c, d in pairs if d in coarser[c] and sizes[d] < sizes[c]]
        # It is nested by the formula if it never appears without d, as in "d/c".
        nested += [(c, d) for c, d in pairs if used[c] < used[d]]
        # Take the transitive closure, skipping any pair that would form a cycle.
        above: list[set[int]] = [set() for _ in sizes]
        for fine, coarse in nested:
            if fine not in above[coarse]:
                for column, found in enumerate(above):
                    if column == fine or fine in found:
                        found |= {coarse} | above[coarse]
        return above

    def closure(self, columns: Iterable[int]) -> set[int]:
        """Return some columns together with all those in which they are nested."""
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
        """Return the combinations of levels that occur in the data, in C order."""
        codes = np.array([self.columns.codes[column] for column in columns])
        return codes[:, group_cells(codes, self._shape(columns))[1]]

    def _shape(self, columns: Iterable[int]) -> list[int]:
        """Return the columns' numbers of levels, plus one for the code of no level."""
        return [self.columns.sizes[column] + 1 for column in columns]

    def _points(self, columns: Iterable[int]) -> tuple[Ints, Floats]:
        """Return the points of the grid of some columns, and the weight of each.

        The points have shape (n_columns, n_points), with codes of 0 in the columns that
        are not involved. If a combination of parents has no data, their nested column
        gets the code after its last level.
        """
        points = np.zeros((len(self._above), 1), np.intp)
        weights = np.ones(1)
        # Start from a single point, and add the columns with parents before children.
        # Each point is split into one for every level that the new column has there.
        for column in sorted(self.closure(columns), key=lambda c: len(self._above[c])):
            above = sorted(self._above[column])
            # `known` is sorted by parents, so each combination of them is one run.
            known = self._occurring([*above, column])
            parents, members = group_cells(known[:-1], self._shape(above))
            run = find_cells(known[:-1, members], points[above], self._shape(above))
            # Parents with no data have run -1. An extra run of length 1 is appended for
            # them, which holds the code of no level.
            run_lengths = np.append(np.bincount(parents), 1)
            run_starts = np.cumsum(run_lengths) - run_lengths
            levels = np.append(known[-1], self.columns.sizes[column])
            repeats = run_lengths[run]
            self.design.check_size(0, int(repeats.sum()))
            # The k-th copy of a point takes the k-th level of its run.
            first_copies = np.cumsum(repeats) - repeats
            shifts = np.repeat(run_starts[run] - first_copies, repeats)
            points = np.repeat(points, repeats, axis=1)
            points[column] = levels[np.arange(len(shifts)) + shifts]
            weights = np.repeat(weights / repeats, repeats)
        return points, weights

    def marginal(self, columns: Sequence[int]) -> Marginal:
        """Return the means by some columns, or the slopes if one is a covariate."""
        shape = [self.columns.sizes[column] for column in columns]
        n_means = math.prod(shape)
        generator = make_generator(0)
        self.design.check_size(0, n_means * max(n_means, self.design.n_levels))
        result = np.zeros((n_means, self.design.n_levels))
        empty = []
        gaps = np.zeros((n_means, 2))
        for term, block in zip(self.terms, self.design.blocks, strict=True):
            # Covariates are centred, so slopes add nothing to a mean. Likewise, a
            # marginal slope involves only the terms that have its covariate.
            if self.covariates & set(term) != self.covariates & set(columns):
                continue
            points, weights = self._points([*columns, *term])
            # Drop the points at which a fixed column has no level.
            valid = (shape > points[list(columns)].T).all(axis=1)
            points, weights = points[:, valid], weights[valid]
            # Find the mean that each point belongs to, and normalise its weights.
            rows = cell_keys(points[list(columns)], shape)[0]
            totals = np.bincount(rows, weights, n_means)
            weights /= totals[rows]
            # Find the term's level at each point. It is -1 for an empty cell.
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
        # A mean that has no point in the grid cannot be estimated either.
        gaps[totals == 0] = generator.standard_normal(gaps[totals == 0].shape)
        return Marginal(result, gaps, empty, totals > 0)

    def hypothesis(self, term: int) -> Marginal:
        """Return the contrasts that a term's type III test sets to zero.

        They are the contrasts of the term's marginal means that are orthogonal to all
        its margins. For a:b, they sum to zero within each level of a and of b.
        """
        own = self._closures[term]
        columns = sorted(own)
        means = self.marginal(columns)
        shape = [self.columns.sizes[column] for column in columns]
        codes = np.array(np.unravel_index(np.flatnonzero(means.possible), shape))
        # Build the indicator matrix of each margin, with a row for each mean.
        margins = [np.empty((codes.shape[1], 0))]
        for other in self._closures:
            if other < own and self.covariates & other == self.covariates & own:
                rows = [columns.index(column) for column in other]
                groups, members = group_cells(codes[rows], [shape[r] for r in rows])
                margins.append(np.eye(len(members))[groups])
        # The left singular vectors beyond the rank are orthogonal to all the margins.
        axes, values, _ = np.linalg.svd(np.hstack(margins))
        contrasts = axes[:, np.sum(values > 1e-8) :].T
        weights = contrasts @ means.weights[means.possible]
        gaps = contrasts @ means.gaps[means.possible]
        return Marginal(weights, gaps, means.empty, np.ones(len(weights), bool))
