"""The forecast as a model: its residual axes, and Kullback's density.

Reference: Dequier (1973), chapters IV.2 and VI. No level of I or of J is empty here.
"""

from __future__ import annotations

from collections.abc import Sequence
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

_LEAST_RATIO = 1e-12
_TINY = float(np.finfo(np.float64).tiny)


class Forecast(Stored):
    """The forecast of I x J through `parts`, on the observed margins of I and J.

    Several parts combine by pairs if their `joint` cells are given, else as independent
    variables. They need `rescale`.
    """

    def __init__(
        self, parts: Sequence[Explanatory], joint: tuple[Ints, Floats] | None = None
    ) -> None:
        self.parts, self._joint = list(parts), joint
        self.total = parts[0].rows.total
        self.masses = [parts[0].rows.masses[1], parts[0].columns.masses[1]]
        self.counts = self._seed([part.rows for part in parts])
        self.margin_error = 0.0
        self._column_factors: Floats = np.ones(len(self.masses[1]))

    @classmethod
    def through(cls, whole: Explanatory, probabilities: Floats) -> Forecast:
        """Sum over each subject's records the given P(j | k) of `whole`'s strata."""
        counts = Counts.from_dense(whole.columns.totals[0][:, None] * probabilities)
        model = cls([replace(whole, columns=counts)])
        model.margin_error = 1e-6  # what the least penalty leaves is no axis
        return model

    def _seed(self, rows: Sequence[Counts]) -> Floats:
        if len(self.parts) == 1:
            return forecast(rows[0], self.parts[0].columns)
        if self._joint is None:
            return independent_seed(self.parts, rows)
        return pairwise_seed(self.parts, rows, self._joint)

    def rescale(self, tol: float, max_iter: int, progress: Progress | None) -> Cycles:
        """Rake the counts to the observed margins."""
        seed = _TwoWay(self.counts, self.masses)
        sweeps = fit_proportionally(seed, tol, max_iter, progress)
        counts = seed.factors(sweeps.logs)[0][:, None] * self.counts
        # Ending on the columns leaves a table of counts even if the sweeps failed.
        self._column_factors = self.masses[1] * reciprocal(counts.sum(axis=0))
        self.counts = self.total * (counts * self._column_factors)
        self.margin_error = sweeps.relative_error
        return sweeps

    def residual_profiles(self, codes: Ints, values: Floats, n_slices: int) -> Floats:
        """Return the shares of J less their forecast, from the cells of new slices.

        Records of an unseen level of J, coded one past the last, add no residual.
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
        seed *= (observed.sum(axis=1) * reciprocal(seed.sum(axis=1)))[:, None]
        return (observed - seed) * reciprocal(totals)

    def standardise(self, difference: Floats) -> Floats:
        """Scale a difference of two tables so that its squares add up to inertia."""
        rows, columns = map(np.sqrt, self.masses)
        return difference / (self.total * rows[:, None]) / columns

    def inertia(self, table: Floats) -> float:
        rows, columns = self.masses
        gaps = self.standardise(table - np.outer(self.total * rows, columns))
        inertia = float(np.vdot(gaps, gaps))
        return inertia if inertia > ROUNDING**2 else 0.0


class _TwoWay:
    """A seed matrix, with the sums that proportional fitting needs."""

    def __init__(self, seed: Floats, masses: Sequence[Floats]) -> None:
        self._seed, self._masses = seed, masses
        self.wanted = np.concatenate(masses)

    def factors(self, logs: Floats) -> list[Floats]:
        return np.split(np.exp(logs), [len(self._seed)])

    def margins(self, logs: Floats) -> Floats:
        rows, columns = self.factors(logs)
        return np.append(rows * (self._seed @ columns), columns * (rows @ self._seed))

    def sweep(self, logs: Floats) -> Floats:
        rows = self._masses[0] / (self._seed @ self.factors(logs)[1])
        return np.log(np.append(rows, self._masses[1] / (rows @ self._seed)))


@dataclass(frozen=True)
class ResidualAxes:
    """Conditional factor analysis. A null axis has factors of zero."""

    singular_values: Floats
    factors: list[Floats]
    level_inertia: list[Floats]

    @classmethod
    def of(cls, model: Forecast, observed: Floats, rank: int) -> ResidualAxes:
        """Decompose (f_ij - forecast) / (f_i f_j), in the metric f_i f_j."""
        residual = model.standardise(observed - model.counts)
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
        """Return the subjects' coordinates, turned so that J's factors near `factors`.

        Axes of different samples otherwise differ in sign and order.
        """
        rank = factors.shape[1]
        missing = [(0, 0), (0, rank - len(self.singular_values))]
        left = np.pad(self.factors[0] * self.singular_values, missing)
        right = np.pad(self.factors[1] * masses[:, None], missing)
        return left @ orthogonal_procrustes(right, factors)[0] * factors.any(axis=0)

    def fitted(self, model: Forecast) -> Floats:
        """Return the forecast plus the axes, as counts."""
        left, right = (
            f * m[:, None] for f, m in zip(self.factors, model.masses, strict=True)
        )
        return model.counts + model.total * (left * self.singular_values) @ right.T


class Density(Stored):
    """P(j | i, k), in proportion to P(j | k) times fitted over forecast counts.

    `alpha` records, shared like J's margin, join every stratum and every level of I.
    """

    def __init__(self, model: Forecast, fitted: Floats, alpha: float) -> None:
        self._parts, self._prior, self._alpha = model.parts, model.masses[1], alpha
        expected = model.counts + alpha * self._prior
        fitted = np.maximum(fitted, 0) + alpha * self._prior
        ratios = np.divide(fitted, expected, np.ones_like(fitted), where=expected > 0)
        # The last row serves an unseen level of I.
        self._ratios = np.vstack([ratios.clip(_LEAST_RATIO), np.ones(len(self._prior))])
        self._expected = np.vstack([expected, self._prior])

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
        logs[~informed] = _log_shares(self._expected[subjects[~informed]])
        return softmax(logs + np.log(self._ratios[subjects]), axis=1)


def _log_shares(counts: Floats) -> Floats:
    # A finite log lets variables that each rule out a class still rank the classes.
    shares = counts * reciprocal(counts.sum(axis=1, keepdims=True))
    return np.log(np.maximum(shares, _TINY))
