"""Sequential analysis of variance: collapse the observations, and choose a solver.

Terms are numbered from 1 here, since term 0 is the mean.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..._core.stored import Stored
from ..._typing import Floats, Ints
from .orthogonal import is_orthogonal
from .reduced import fit_reduced, reduced_covariance, reduced_efficiency
from .span import reduced_orders
from .sweep import Sweeps, UnstableError, fit_sweeps, sweep_covariance
from .terms import Design, Regression, sum_of_squares

# Up to this many levels, factorising costs less than finding out whether to sweep.
_SMALL_ORDER = 500


@dataclass(frozen=True)
class Analysis(Stored):
    """A fit, and the design from which its costlier results are computed on demand.

    `shares` splits `total_sum_sq` among the terms, with the residual at position 0.
    `sweeps` is None after the reduced solver.
    """

    design: Design
    weight_unit: float
    sweeps: Sweeps | None
    dof: list[int]
    effects: list[Floats]
    shares: Floats
    total_sum_sq: float

    def efficiency_factors(self, term: int) -> Floats:
        """Return one factor per degree of freedom of the term, descending."""
        if not self.dof[term]:
            return np.empty(0)
        distinct = {factor for swept, factor in self.sweeps or () if swept == term}
        if len(distinct) == 1:
            return np.full(self.dof[term], distinct.pop())
        # A copy of the design keeps its tables out of this object.
        return reduced_efficiency(replace(self.design), self.dof, term)

    def covariance(self, term: int) -> Floats:
        """Return the covariance of the term's effects, over the error variance."""
        design = replace(self.design)
        if not self.dof[term]:
            return np.zeros((design.sizes[term],) * 2)
        if self.sweeps is None:
            covariance = reduced_covariance(design, term)
        else:
            covariance = sweep_covariance(design, self.sweeps, term)
        covariance += covariance.T
        covariance *= 0.5 / self.weight_unit
        return covariance


def analyse(
    terms: Sequence[Ints],
    cells: Ints,
    y: Floats,
    weights: Floats,
    solver: str,
    max_cells: int,
) -> Analysis:
    """Fit `y`, given each observation's cell and each term's level in each cell."""
    weight_unit = _power_of_two(weights.max())
    weights = weights / weight_unit
    # Deviations from a central value keep their digits, however large the mean.
    centre = np.clip(np.sum(weights / weights.sum() * y), y.min(), y.max())
    y_unit = _power_of_two(np.abs(y - centre).max())
    y = (y - centre) / y_unit

    cell_weights = np.asarray(np.bincount(cells, weights), dtype=float)
    response = np.bincount(cells, weights * y) / cell_weights
    design = Design((np.zeros_like(terms[0]), *terms), cell_weights, max_cells)
    regression, sweeps = _fit(design, response, solver)

    sum_sq = regression.sum_sq
    sum_sq[0] = sum_of_squares(y - (response - regression.residuals)[cells], weights)
    total = float(sum_sq.sum())
    shares = sum_sq / (total or 1)
    effects = [regression.effects[block] * y_unit for block in design.blocks]
    effects[0] += centre
    total = total * y_unit * weight_unit * y_unit
    return Analysis(
        replace(design), weight_unit, sweeps, regression.dof, effects, shares, total
    )


def _power_of_two(value: float) -> float:
    """Return a unit of about this size, by which division is exact."""
    return float(np.ldexp(0.5, np.frexp(value)[1]))


def _fit(
    design: Design, response: Floats, solver: str
) -> tuple[Regression, Sweeps | None]:
    if solver == "sweep":
        return fit_sweeps(design, response, is_orthogonal(design))
    if solver == "auto":
        order = max(reduced_orders(design))
        large = order > _SMALL_ORDER or order**2 > design.max_cells
        if large and is_orthogonal(design):
            with suppress(UnstableError):
                return fit_sweeps(design, response, orthogonal=True)
    return fit_reduced(design, response), None
