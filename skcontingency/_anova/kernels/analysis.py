"""Analysis of variance: collapse the observations, choose a solver, keep the results.

Terms are numbered from 1 here, since term 0 is the mean.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.stored import Stored
from ..._typing import Floats, Ints
from .entry import reduced_orders
from .orthogonal import is_orthogonal
from .reduced import fit_reduced, reduced_covariance, reduced_efficiency
from .strata import ErrorStrata, order_blocks
from .sweep import Sweeps, UnstableError, fit_sweeps, sweep_covariance
from .terms import Design, FlatError, Regression, sum_of_squares

# Up to this many levels, factorising costs less than sweeping or iterating.
_SMALL_ORDER = 500


@dataclass(frozen=True)
class Cells(Stored):
    """Observations, collapsed to the mean `response` of each cell, of about 1.

    `blocks` holds the codes of the block terms, and `within` the sum of squares inside
    the cells.
    """

    design: Design
    blocks: Sequence[Ints]
    response: Floats
    within: float
    weight_unit: float
    centre: float
    y_unit: float


class TermShare(NamedTuple):
    """A term's dof and its share of the total sum of squares, in one stratum."""

    stratum: int
    dof: int | float
    share: float
    exact: bool = True


@dataclass(frozen=True)
class Analysis(Stored):
    """A fit, and the design from which its costlier results are computed on demand.

    `shares` splits `total_sum_sq` among the terms, with the residual at position 0.
    `sweeps` is None unless they were the solver. With blocks, `lines` holds the dof and
    the shares of the terms in each tested stratum of `blocked`, whose block terms were
    given at the positions `unit_terms`.
    """

    design: Design
    weight_unit: float
    sweeps: Sweeps | None
    dof: list[int]
    effects: list[Floats]
    shares: Floats
    total_sum_sq: float
    exact: bool = True
    blocked: ErrorStrata | None = None
    lines: Sequence[tuple[list[int], Floats]] = ()
    unit_terms: Sequence[int] = ()

    @property
    def solver(self) -> str:
        if self.sweeps is not None:
            return "sweep"
        return "reduced" if self.design.max_direct == np.inf else "iterative"

    def tables(self) -> dict[int, list[TermShare]]:
        """Return the terms of each tested stratum, the residual in the mean's place."""
        weight = float(self.design.weights.sum()) * self.weight_unit
        found, sizes = {0: (self.dof, self.shares)}, [(weight, -1)]
        if self.blocked:
            strata = self.strata()
            found = dict(zip(strata.tested, self.lines, strict=True))
            sizes = [
                (mu[-1] * weight, int(mu[:-1] @ strata.blocking.sizes))
                for mu in strata.moebius
            ]
        tables = {}
        for stratum, (dof, shares) in found.items():
            whole, more = sizes[stratum]
            left = _residual_dof(float(whole), sum(dof[1:]) - more)
            pairs = zip([left, *dof[1:]], shares.tolist(), strict=True)
            tables[stratum] = [TermShare(stratum, *pair) for pair in pairs]
        return tables

    def strata(self) -> ErrorStrata:
        """Return the data for tests and means, in a copy that takes their caches."""
        design = _within_limit(self.design)
        if self.blocked is not None:
            return replace(self.blocked, design=design)
        # Every hypothesis lies within the model, so the fitted values are data enough.
        fitted = design.fitted(np.concatenate([[0.0], *self.effects[1:]]))
        fitted -= design.means(0, fitted)
        fitted /= power_of_two(np.abs(fitted).max())
        explained = float(self.shares[1:].sum())
        if not explained:
            return ErrorStrata(design, (), 0 * fitted, 1.0)
        return ErrorStrata(
            design, (), fitted, float(design.weights @ fitted**2) / explained
        )

    def efficiency_factors(self, term: int, stratum: int) -> Floats:
        """Return one factor per degree of freedom of the term, descending."""
        dof = [int(line.dof) for line in self.tables()[stratum]]
        if not dof[term] or (self.blocked and self.blocked.swept):
            return np.ones(dof[term])
        if self.blocked:
            return reduced_efficiency(self.strata().within(stratum), dof, term)
        distinct = {factor for swept, factor in self.sweeps or () if swept == term}
        if len(distinct) == 1:
            return np.full(dof[term], distinct.pop())
        return reduced_efficiency(replace(self.design, max_direct=np.inf), dof, term)

    def covariance(self, term: int, variances: Floats) -> Floats:
        """Return the covariance of a term's effects, given each stratum's variance."""
        design = _within_limit(self.design)
        if not self.dof[term]:
            return np.zeros((design.sizes[term],) * 2)
        if self.blocked:
            strata = self.strata()
            middle = partial(strata.covariance, strata.variance_weights @ variances)
            covariance = reduced_covariance(design, term, middle)
        elif self.sweeps is None:
            covariance = reduced_covariance(design, term)
        else:
            covariance = sweep_covariance(design, self.sweeps, term)
        covariance += covariance.T
        covariance *= 0.5 / self.weight_unit
        covariance *= 1 if self.blocked else variances[0]
        return covariance


def _residual_dof(total_weight: float, used: int) -> int | float:
    left = max(0.0, total_weight - used)
    whole = abs(left - round(left)) <= 1e-12 * total_weight and left < 2**53
    return round(left) if whole else left


def _within_limit(design: Design) -> Design:
    """Return a copy of the design that iterates where it could not factorise."""
    limit = math.isqrt(design.max_cells)
    return replace(design, max_direct=min(design.max_direct, limit))


def power_of_two(value: float) -> float:
    """Return a unit of about this size, by which division is exact."""
    return float(np.ldexp(0.5, np.frexp(value)[1]))


def collapse(
    terms: Sequence[Ints],
    multipliers: Sequence[Floats | None],
    blocks: Sequence[Ints],
    cells: Ints,
    y: Floats,
    weights: Floats,
    max_cells: int,
) -> Cells:
    """Collapse `y`, given each row's cell and each term's level in each cell."""
    weight_unit = power_of_two(weights.max())
    weights = weights / weight_unit
    # Deviations from a central value keep their digits, however large the mean.
    centre = np.clip(np.sum(weights / weights.sum() * y), y.min(), y.max())
    y_unit = power_of_two(np.abs(y - centre).max())
    y = (y - centre) / y_unit

    masses = np.asarray(np.bincount(cells, weights), dtype=float)
    response = np.bincount(cells, weights * y) / masses
    within = sum_of_squares(y - response[cells], weights)
    design = Design(
        (np.zeros_like(terms[0]), *terms), masses, max_cells, (None, *multipliers)
    )
    return Cells(design, blocks, response, within, weight_unit, centre, y_unit)


def analyse(cells: Cells, solver: str) -> Analysis:
    """Fit the terms in turn, in each stratum if there are blocks."""
    design, response, weights = (
        replace(cells.design),
        cells.response,
        cells.design.weights,
    )
    for term, block in enumerate(design.blocks):
        if design.multiplier(term) is not None and not design.masses[block].all():
            raise FlatError(term)
    blocked, order = None, []
    lines: list[tuple[list[int], Floats]] = []
    if cells.blocks:
        given = Design((design.codes[0], *cells.blocks), weights, design.max_cells)
        order = order_blocks(given)
        blocked, lines, response = _fit_strata(cells, given.select(order).codes)
    regression, sweeps = _fit(design, response, solver)

    sum_sq = regression.sum_sq
    sum_sq[0] = cells.within + sum_of_squares(regression.residuals, weights)
    total = blocked.total if blocked else float(sum_sq.sum())
    effects = [regression.effects[block] * cells.y_unit for block in design.blocks]
    effects[0] += cells.centre
    return Analysis(
        replace(regression.design),  # without its tables
        cells.weight_unit,
        sweeps,
        regression.dof,
        effects,
        sum_sq / (total or 1),
        total * cells.y_unit * cells.weight_unit * cells.y_unit,
        regression.exact,
        blocked,
        lines,
        order,
    )


def _fit_strata(
    cells: Cells, units: tuple[Ints, ...]
) -> tuple[ErrorStrata, list[tuple[list[int], Floats]], Floats]:
    """Return the strata, the analysis in each, and the fitted value of each cell."""
    design = cells.design
    total = cells.within + sum_of_squares(cells.response, design.weights)
    multipliers = (*design.multipliers, *[None] * len(units))
    joint = replace(design, codes=design.codes + units, multipliers=multipliers)
    swept = _is_large(design, design.n_levels) and is_orthogonal(joint)
    kept = ErrorStrata(design, units, cells.response, total, swept)
    strata = replace(kept, design=replace(design))
    lines = [strata.sequential(stratum)[:2] for stratum in strata.tested]
    lines[-1][1][0] += cells.within / (total or 1)
    if swept:
        return kept, lines, cells.response
    found = strata.estimate(list(map(strata.totals, range(len(units) + 1))))
    return kept, lines, strata.design.fitted(found / np.sqrt(strata.design.masses))


def _is_large(design: Design, order: int) -> bool:
    return order > _SMALL_ORDER or order**2 > design.max_cells


def _fit(
    design: Design, response: Floats, solver: str
) -> tuple[Regression, Sweeps | None]:
    if solver == "sweep":
        return fit_sweeps(design, response, is_orthogonal(design))
    if solver == "iterative":
        design = replace(design, max_direct=0)
    if solver == "auto" and _is_large(design, order := max(reduced_orders(design))):
        if is_orthogonal(design):
            with suppress(UnstableError):
                return fit_sweeps(design, response, orthogonal=True)
        if order**2 > design.max_cells:
            design = _within_limit(replace(design, max_direct=_SMALL_ORDER))
    return fit_reduced(design, response), None
