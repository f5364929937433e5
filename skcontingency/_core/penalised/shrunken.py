"""Ridge regression on the indicators of levels, with a shrinkage for each term.

Let Z be the indicator matrix, W the diagonal matrix of the weights, and L the diagonal
matrix that has each term's shrinkage on its levels. The effects u solve the normal
equations (Z'WZ + L) u = Z'Wy, which take one step of the solver.

These are the equations of a mixed model with random effects, in which a term's
shrinkage is the variance of the errors divided by the variance of its effects. That is
how the shrinkage is estimated.

References: Henderson (1975), Biometrics 31; Schall (1991), Biometrika 78.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..weights import Kind, Weighting
from .indicators import Indicators, Preconditioner, Tables
from .losses import SquaredError
from .ridge import Ridge
from .solver import Solver

# The limit on the updates of an estimated shrinkage.
_MAX_UPDATES = 100
# An estimated shrinkage stays between these multiples of the mean count per level.
_LEAST = 1e-7
_MOST = 1e4
# The floor on the variance of the errors, as a fraction of the variance of y. Without
# it, rounding would decide that variance when the fit is exact.
_LEAST_ERROR = 1e-6


@dataclass(frozen=True)
class PenalisedFit:
    """The result of `fit_shrunken`.

    `effects` and `level_weights` have an array for each term, with a row for each
    level. With several responses, `intercept`, `slopes` and `effects` have a last axis
    for them.
    """

    intercept: Floats
    slopes: Floats
    effects: list[Floats]
    level_weights: list[Floats]
    shrinkage: Floats
    converged: bool

    def predict(self, codes: Sequence[Ints] | Ints) -> Floats:
        """Return the intercept plus each row's effects, without the covariates."""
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

    ``codes[t]`` has the level of each row in term t, which has ``sizes[t]`` levels. The
    mean and the covariates are not penalised, and an empty level has no effect. The
    columns of a two-dimensional `y` share the shrinkage.

    A shrinkage must be positive, and an infinite one leaves its term out. With
    ``"auto"`` it is estimated, and `weight_kind` says how many records the rows hold.
    """
    shares = weights / weights.sum()
    # Working from the first value makes the mean of a constant exact.
    mean = y[0] + shares @ (y - y[0])
    scale = max(np.max(y.max(axis=0) - mean), np.max(mean - y.min(axis=0))) or 1.0
    centre: Floats = np.zeros(0)
    if covariates is not None:
        centre = covariates[0] + shares @ (covariates - covariates[0])
        covariates = covariates - centre
    design = Indicators(codes, sizes, covariates, y[0].size)
    tables = Tables(design, weights)
    centred = (y - mean).reshape(len(y), -1)
    centred /= scale
    equations = _Equations(tables, centred)
    del centred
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
    """Mark the terms whose estimated shrinkage reached its upper bound.

    The fit must have no empty level.
    """
    typical = weights.sum() / np.array([len(effects) for effects in fitted.effects])
    return fitted.shrinkage > _MOST / 2 * typical


class _Equations:
    """The normal equations of a centred `y`, and their latest solution."""

    def __init__(self, tables: Tables, y: Floats) -> None:
        self._tables = tables
        self._design = tables.design
        weights = tables.weights
        sums = self._design.sum_by_level(y, weights[:, None])
        self._sum_sq = float(weights @ np.einsum("rk,rk->r", y, y))
        penalty = Ridge(self._design, np.ones(len(self._design.sizes)))
        self._solver = Solver(
            self._design, SquaredError(), penalty, weights, sums, np.zeros_like(sums)
        )

    def solve(self, inverse: Preconditioner, tol: float) -> bool:
        """Solve with the shrinkage of `inverse`, and return whether that converged."""
        self._solver.penalty = Ridge(self._design, inverse.shrinkage, inverse)
        return self._solver.step(tol**2 * self._sum_sq).solved

    def centred(self) -> Floats:
        """Return the solution, with each term's mean effect moved to the intercept.

        The effects of a term add up to 0 in the exact solution. When the shrinkage is
        slight, the iterations reach that only roughly.
        """
        solution = self._solver.coefficients.copy()
        # These are views, so changing them changes the solution.
        term_effects = self._design.split(solution)[2:]
        term_counts = self._design.split(self._tables.counts)[2:]
        for effects, counts in zip(term_effects, term_counts, strict=True):
            mean = effects[counts > 0].mean(axis=0)
            effects[counts > 0] -= mean
            solution[0] += mean
        return solution

    def estimate(self, records: Floats, unit: float) -> Floats:
        """Estimate the shrinkage of each term.

        `records` has the number of independent records in each row, and `unit` is the
        weight of one record.
        """
        tables, design = self._tables, self._design
        n_records = tables.counts[0] / unit
        residual_dof = max(n_records - design.n_fixed, 1e-6)
        least = _LEAST_ERROR * (self._sum_sq / n_records or 1)

        def update(shrinkage: Floats) -> tuple[Floats, Floats]:
            preconditioner = Preconditioner(tables, shrinkage)
            if tables.is_alone.any():
                self.solve(preconditioner, 1e-6)
            else:
                # The preconditioner is then the exact inverse.
                self._solver.move_to(preconditioner(self._solver.sums))
            solution = self._solver.coefficients
            dof = preconditioner.dof(repeated)
            squares = (solution**2).sum(axis=1)
            penalised_sum_sq = self._sum_sq - np.vdot(solution, self._solver.sums)
            variance = max(penalised_sum_sq / residual_dof, least)
            term_dof = design.by_term(dof)
            term_squares = design.by_term(squares * repeated / variance)
            return term_dof, term_squares

        # A level of one record cannot tell an effect from an outlier, so only the
        # levels with several records inform the estimate.
        repeated = design.sum_by_level(records) > 1.5
        typical = tables.counts[0] / design.by_term((tables.counts > 0) * 1.0)
        return estimate_shrinkage(update, typical, unit)


def estimate_shrinkage(
    update: Callable[[Floats], tuple[Floats, Floats]],
    typical: Floats,
    unit: float,
    tol: float = 1e-4,
) -> Floats:
    """Estimate each term's shrinkage by Schall's fixed-point iteration.

    The restricted likelihood is greatest where a term's shrinkage equals its effective
    degrees of freedom divided by the sum of its squared effects. `update` takes the
    shrinkages and returns those two quantities, with the squares divided by the
    variance of the errors. `typical` is each term's mean weight per level, and `unit`
    is the weight of one record.

    The iteration works on the logarithms of the shrinkages. Plain steps are too short
    for a weak term and can overshoot for others, so the secant method scales them.
    """
    least, most = np.log(_LEAST * typical), np.log(_MOST * typical)
    logs = np.log(np.minimum(10 * unit, typical)).clip(least, most)
    last = np.zeros(len(logs))
    stretch = np.ones(len(logs))
    for _ in range(_MAX_UPDATES):
        dof, squares = update(np.exp(logs))
        # A term whose effects have vanished goes to the upper bound.
        useless = (dof < 1e-8) | (squares < 1e-20 * np.exp(-logs))
        with np.errstate(all="ignore"):
            wanted = np.where(useless, np.inf, np.log(dof / squares))
        step = wanted.clip(least, most) - logs
        # A term with few degrees of freedom barely affects the fit, so it needs less
        # precision.
        if (np.abs(step) * dof.clip(1e-2, 1) < tol).all():
            break
        # If each step is `ratio` times the last, they add up to step / (1 - ratio).
        ratio = np.divide(step, last, out=np.zeros_like(step), where=last != 0)
        stretch = (stretch / np.maximum(1 - ratio, 0.5)).clip(0.05, 100)
        reach = np.maximum(np.abs(step), 1)
        logs = (logs + (stretch * step).clip(-reach, reach)).clip(least, most)
        last = step
    return np.exp(logs)
