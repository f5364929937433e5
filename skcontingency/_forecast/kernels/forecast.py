"""The forecast of the table I x J, its residual axes, and the class probabilities.

I is the subject, J the target and K an explanatory variable. The masses f_i and f_j are
the relative frequencies of the levels. No level of I or of J is empty here. Reference:
Dequier (1973), chapters IV.2 and VI.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import orthogonal_procrustes
from scipy.special import softmax

from ..._core.counts import Counts, reciprocal
from ..._core.eigen import Gram
from ..._core.eigensolvers import ROUNDING
from ..._core.ipf import Cycles, Progress, fit_proportionally
from ..._core.signs import fix_signs
from ..._core.stored import Stored
from ..._core.stratified.summed_strata import forecast
from ..._typing import Floats, Ints
from .explanatory import Explanatory, independent_seed, pairwise_seed

# The floor on fitted over forecast counts, which keeps its logarithm finite.
_LEAST_RATIO = 1e-12
_TINY = float(np.finfo(np.float64).tiny)


class Forecast(Stored):
    """The forecast of I x J through the explanatory variables in `parts`.

    Several variables are combined pairwise if their `joint` cells are given, and
    otherwise as independent variables. Their forecast has the observed margins of I and
    J only after a call to `rescale`.
    """

    def __init__(
        self, parts: Sequence[Explanatory], joint: tuple[Ints, Floats] | None = None
    ) -> None:
        self.parts = list(parts)
        self._joint = joint
        self.total = parts[0].rows.total
        self.masses = [parts[0].rows.masses[1], parts[0].columns.masses[1]]
        self.counts = self._seed([part.rows for part in parts])
        self.margin_error = 0.0
        self._column_factors: Floats = np.ones(len(self.masses[1]))

    @classmethod
    def through(cls, whole: Explanatory, probabilities: Floats) -> Forecast:
        """Return the forecast that given values of P(j | k) imply.

        `probabilities` has a row for each stratum of `whole`.
        """
        counts = Counts.from_dense(whole.columns.totals[0][:, None] * probabilities)
        model = cls([replace(whole, columns=counts)])
        # The logit's smallest penalty leaves errors of this size, which must not be
        # taken for an axis.
        model.margin_error = 1e-6
        return model

    def without_subjects(self) -> Forecast:
        """Return a copy that can still forecast new slices, but holds no old ones."""
        stripped = copy(self)
        stripped.parts = [part.without_subjects() for part in self.parts]
        return stripped

    def _seed(self, rows: Sequence[Counts]) -> Floats:
        if len(self.parts) == 1:
            return forecast(rows[0], self.parts[0].columns)
        if self._joint is None:
            return independent_seed(self.parts, rows)
        return pairwise_seed(self.parts, rows, self._joint)

    def rescale(self, tol: float, max_iter: int, progress: Progress | None) -> Cycles:
        """Rake the counts to the observed margins."""
        seed = _TwoWay(self.counts, self.masses)
        cycles = fit_proportionally(seed, tol, max_iter, progress)
        counts = seed.factors(cycles.logs)[0][:, None] * self.counts
        # The columns are scaled last, so the total is right even without convergence.
        self._column_factors = self.masses[1] * reciprocal(counts.sum(axis=0))
        self.counts = self.total * (counts * self._column_factors)
        self.margin_error = cycles.relative_error
        return cycles

    def residual_profiles(self, codes: Ints, values: Floats, n_slices: int) -> Floats:
        """Return, for each new slice, its observed shares of J less their forecast.

        `codes` and `values` are the occupied cells of the slices. Records of an unseen
        level of J, which is coded one past the last, add no residual.
        """
        totals = np.bincount(codes[0], values, n_slices).astype(float)[:, None]
        seen = codes[1] < len(self.masses[1])
        codes, values = codes[:, seen], values[seen]
        shape = n_slices, len(self.masses[1])
        observed = Counts.from_records(codes[:2], shape, values).to_dense()
        rows = [
            part.count(codes[0], codes[2:], values, n_slices) for part in self.parts
        ]
        seed = self._seed(rows) * self._column_factors
        # Scale each slice's forecast to its observed total.
        seed *= (observed.sum(axis=1) * reciprocal(seed.sum(axis=1)))[:, None]
        return (observed - seed) * reciprocal(totals)

    def standardise(self, difference: Floats) -> Floats:
        """Scale a difference of two tables so that its squares add up to inertia."""
        rows, columns = map(np.sqrt, self.masses)
        return difference / (self.total * rows[:, None]) / columns

    def inertia(self, table: Floats) -> float:
        """Return the chi-square of an I x J table for independence, over its total."""
        rows, columns = self.masses
        gaps = self.standardise(table - np.outer(self.total * rows, columns))
        inertia = float(np.vdot(gaps, gaps))
        return inertia if inertia > ROUNDING**2 else 0.0


class _TwoWay:
    """A seed matrix, as a model for `fit_proportionally`.

    Its parameters `logs` are the logarithms of the row factors, then of the column
    factors.
    """

    def __init__(self, seed: Floats, masses: Sequence[Floats]) -> None:
        self._seed, self._masses = seed, masses
        self.wanted = np.concatenate(masses)

    def factors(self, logs: Floats) -> list[Floats]:
        return np.split(np.exp(logs), [len(self._seed)])

    def margins(self, logs: Floats) -> Floats:
        rows, columns = self.factors(logs)
        return np.append(rows * (self._seed @ columns), columns * (rows @ self._seed))

    def cycle(self, logs: Floats) -> Floats:
        rows = self._masses[0] / (self._seed @ self.factors(logs)[1])
        return np.log(np.append(rows, self._masses[1] / (rows @ self._seed)))


@dataclass(frozen=True)
class ResidualAxes:
    """The axes of the observed table less its forecast (conditional factor analysis).

    `factors` has the standard coordinates of I and of J, and `level_inertia` the
    residual inertia of their levels. An axis with no inertia has factors of zero.
    """

    singular_values: Floats
    factors: list[Floats]
    level_inertia: list[Floats]

    @classmethod
    def of(cls, model: Forecast, observed: Floats, rank: int) -> ResidualAxes:
        """Decompose (f_ij - forecast) / (f_i f_j), in the metric f_i f_j."""
        residual = model.standardise(observed - model.counts)
        # A residual no larger than rounding or the error in the margins is taken as
        # zero.
        noise = max(ROUNDING, 2 * min(model.margin_error, 1e-6))
        floor = noise**2 * (1 + model.inertia(observed))
        if np.vdot(residual, residual) <= floor:
            residual[:] = 0
        roots = [np.sqrt(masses)[:, None] for masses in model.masses]
        inertia, left = Gram([(1, residual)], roots[0], floor).leading(rank)
        values = np.sqrt(inertia)
        left = left * fix_signs(left / roots[0])
        right = residual.T @ left * reciprocal(values)
        residual **= 2
        level_inertia = [residual.sum(axis=1), residual.sum(axis=0)]
        return cls(values, [left / roots[0], right / roots[1]], level_inertia)

    def coordinates_like(self, factors: Floats, masses: Floats) -> Floats:
        """Return the subject's coordinates, rotated to match the axes of another fit.

        Axes from different samples differ in sign and order. The rotation brings the
        factors of J closest to `factors` (orthogonal Procrustes).
        """
        rank = factors.shape[1]
        missing = [(0, 0), (0, rank - len(self.singular_values))]
        left = np.pad(self.factors[0] * self.singular_values, missing)
        right = np.pad(self.factors[1] * masses[:, None], missing)
        # An axis that is all zeros in the other fit is all zeros here too.
        return left @ orthogonal_procrustes(right, factors)[0] * factors.any(axis=0)

    def fitted(self, model: Forecast) -> Floats:
        """Return the forecast plus the axes, as counts."""
        left, right = (
            f * m[:, None] for f, m in zip(self.factors, model.masses, strict=True)
        )
        return model.counts + model.total * (left * self.singular_values) @ right.T


class Density(Stored):
    """The class probabilities P(j | i, k).

    They are proportional to P(j | k) times the ratio of the fitted count of (i, j) to
    its forecast. For smoothing, `alpha` records are added to every stratum and to every
    level of I, divided among the classes in their overall proportions.
    """

    def __init__(self, model: Forecast, fitted: Floats, alpha: float) -> None:
        self._parts = model.parts
        self._prior = model.masses[1]
        self._alpha = alpha
        expected = model.counts + alpha * self._prior
        fitted = np.maximum(fitted, 0) + alpha * self._prior
        ratios = np.divide(fitted, expected, np.ones_like(fitted), where=expected > 0)
        # The last row serves an unseen level of I.
        self._ratios = np.vstack([ratios.clip(_LEAST_RATIO), np.ones(len(self._prior))])
        self._expected = np.vstack([expected, self._prior])

    def without_subjects(self) -> Density:
        """Return a copy without the table of the strata by I, which it never reads."""
        stripped = copy(self)
        stripped._parts = [part.without_subjects() for part in self._parts]
        return stripped

    @cached_property
    def _counts(self) -> list[Any]:
        return [part.columns.to_matrix() for part in self._parts]

    def __call__(self, subjects: Ints, codes: Ints) -> Floats:
        logs = np.tile(np.log(self._prior), (len(subjects), 1))
        informed = np.zeros(len(subjects), dtype=bool)
        for part, matrix in zip(self._parts, self._counts, strict=True):
            strata = part.find(codes)
            seen = strata >= 0
            counts = matrix[strata[seen]].toarray() + self._alpha * self._prior
            logs[seen] += _log_shares(counts) - np.log(self._prior)
            informed |= seen
        # A record with no known stratum falls back on its subject's row of the
        # forecast.
        logs[~informed] = _log_shares(self._expected[subjects[~informed]])
        return softmax(logs + np.log(self._ratios[subjects]), axis=1)


def _log_shares(counts: Floats) -> Floats:
    # The floor keeps the logarithms finite. The classes can then still be ranked when
    # every class is ruled out by one variable or another.
    shares = counts * reciprocal(counts.sum(axis=1, keepdims=True))
    return np.log(np.maximum(shares, _TINY))
