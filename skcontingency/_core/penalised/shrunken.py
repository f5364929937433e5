"""PenalisedFit sweeps: ridge regression on the indicators of the terms' levels.

With Z the indicators, W the weights and L each term's shrinkage on its levels, the
effects solve (Z'WZ + L) u = Z'Wy. A sweep, sum / (n + shrinkage), inverts the diagonal.
Here sweeps precondition conjugate gradients.

References: Henderson (1975), Biometrics 31; Schall (1991), Biometrika 78.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..weights import Kind, Weighting
from .indicators import Indicators, Preconditioner, Tables, conjugate_gradients

_MAX_UPDATES = 100
# An estimated shrinkage stays between these multiples of the mean count per level.
_LEAST, _MOST = 1e-7, 1e4
# Of the variance of y. In an exact fit, rounding would otherwise set the errors'.
_LEAST_ERROR = 1e-6


@dataclass(frozen=True)
class PenalisedFit:
    """A fit. With several responses, the first three have them as a last axis."""

    intercept: Floats
    slopes: Floats
    effects: list[Floats]
    level_weights: list[Floats]
    shrinkage: Floats
    converged: bool

    def predict(self, codes: Sequence[Ints] | Ints) -> Floats:
        """Return the fitted values, but for the covariates' part."""
        pairs = zip(self.effects, codes, strict=True)
        return sum((effects.take(c, axis=0) for effects, c in pairs), self.intercept)


def fit_shrunken(
    codes: Sequence[Ints] | Ints,
    sizes: Sequence[int],
    y: Floats,
    weights: Floats,
    shrinkage: float | Sequence[float] | Floats | str = "auto",
    covariates: Floats | None = None,
    tol: float = 1e-12,
    weight_kind: Kind = "frequency",
) -> PenalisedFit:
    """Minimise sum w (y - fitted)^2 + sum_t shrinkage_t |effects_t|^2.

    The mean and the covariates are not penalised, and an empty level has no effect. The
    columns of a two-dimensional `y` share the shrinkage, which must be positive.
    If it is infinite, the term is left out.
    """
    shares = weights / weights.sum()
    mean = y[0] + shares @ (y - y[0])
    scale = np.abs(y - mean).max() or 1.0
    centre: Floats = np.zeros(0)
    if covariates is not None:
        centre = covariates[0] + shares @ (covariates - covariates[0])
        covariates = covariates - centre
    design = Indicators(codes, sizes, covariates)
    tables = Tables(design, weights)
    centred = ((y - mean) / scale).reshape(len(y), -1)
    equations = _Equations(tables, centred)
    if isinstance(shrinkage, str):
        weighting = Weighting(weights, weight_kind)
        shrinkage = equations.estimate(weighting.records, weighting.unit)
    used = np.full(len(sizes), shrinkage, dtype=float)
    finite = np.where(np.isinf(used), 1e20 * weights.sum(), used)
    converged = equations.solve(Preconditioner(tables, finite), tol)
    solution = equations.centred().reshape(-1, *y.shape[1:]) * scale
    constant, slopes, *effects = design.split(solution)
    intercept = mean + constant[0] - centre @ slopes
    level_weights = design.split(tables.counts)[2:]
    return PenalisedFit(intercept, slopes, effects, level_weights, used, converged)


def has_no_effect(fitted: PenalisedFit, weights: Floats) -> Bools:
    """Mark the terms whose estimated shrinkage ran to its bound. No level is empty."""
    typical = weights.sum() / np.array([len(effects) for effects in fitted.effects])
    return fitted.shrinkage > _MOST / 2 * typical


class _Equations:
    """The normal equations of a centred `y`, and their latest solution."""

    def __init__(self, tables: Tables, y: Floats) -> None:
        self._tables, self._design = tables, tables.design
        self._weights = tables.weights[:, None]
        self._right = self._design.matrix.T @ (y * self._weights)
        self._sum_sq = float(np.vdot(y, y * self._weights))
        self._solution = np.zeros_like(self._right)

    def solve(self, sweep: Preconditioner, tol: float) -> bool:
        def multiply(effects: Floats) -> Floats:
            fitted = self._design.matrix @ effects
            fitted *= self._weights
            return self._design.matrix.T @ fitted + sweep.ridge[:, None] * effects

        self._solution, converged = conjugate_gradients(
            multiply, sweep, self._right, self._solution, tol**2 * self._sum_sq
        )
        return converged

    def centred(self) -> Floats:
        """Each term's effects add up to 0, which a slight shrinkage barely enforces."""
        solution = self._solution.copy()
        parts = map(self._design.split, (solution, self._tables.counts))
        for effects, counts in list(zip(*parts, strict=True))[2:]:
            mean = effects[counts > 0].mean(axis=0)
            effects[counts > 0] -= mean
            solution[0] += mean
        return solution

    def estimate(self, records: Floats, unit: float) -> Floats:
        """Return the ratio of the errors' variance to that of each term's effects."""
        tables, design = self._tables, self._design
        n_records = tables.counts[0] / unit
        free = max(n_records - design.n_fixed, 1e-6)
        least = _LEAST_ERROR * (self._sum_sq / n_records or 1)

        def update(shrinkage: Floats) -> tuple[Floats, Floats]:
            sweep = Preconditioner(tables, shrinkage)
            if tables.is_alone.any():
                self.solve(sweep, 1e-6)
            else:
                self._solution = sweep(self._right)
            dof, squares = sweep.dof(), (self._solution**2).sum(axis=1)
            left = self._sum_sq - np.vdot(self._solution, self._right)
            variance = max(left / free, least)
            # A level of one record cannot tell an effect from an outlier.
            return design.by_term(dof * repeated), design.by_term(
                squares * repeated / variance
            )

        repeated = design.matrix.T @ records > 1.5
        typical = tables.counts[0] / design.by_term((tables.counts > 0) * 1.0)
        return estimate_shrinkage(update, typical, unit)


def estimate_shrinkage(
    update: Callable[[Floats], tuple[Floats, Floats]],
    typical: Floats,
    unit: float,
    tol: float = 1e-4,
) -> Floats:
    """Find where each term's shrinkage is its dof / its squared effects (Schall).

    That maximises the restricted likelihood. `update` returns those two, the effects
    in units of the errors, `typical` is each term's mean weight per level, and `unit`
    that of a record.

    Schall's own steps crawl for a weak term, or overshoot, so the secant scales them.
    """
    least, most = np.log(_LEAST * typical), np.log(_MOST * typical)
    logs = np.log(np.minimum(10 * unit, typical)).clip(least, most)
    last, stretch = np.zeros(len(logs)), np.ones(len(logs))
    for _ in range(_MAX_UPDATES):
        dof, squares = update(np.exp(logs))
        useless = (dof < 1e-8) | (squares < 1e-20 * np.exp(-logs))
        with np.errstate(all="ignore"):
            wanted = np.where(useless, np.inf, np.log(dof / squares))
        step = wanted.clip(least, most) - logs
        if (np.abs(step) * dof.clip(1e-2, 1) < tol).all():
            break
        ratio = np.divide(step, last, out=np.zeros_like(step), where=last != 0)
        stretch = (stretch / np.maximum(1 - ratio, 0.5)).clip(0.05, 100)
        reach = np.maximum(np.abs(step), 1)
        logs = (logs + (stretch * step).clip(-reach, reach)).clip(least, most)
        last = step
    return np.exp(logs)
