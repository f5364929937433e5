"""The entry point of the kernels: group the rows into cells, and run a solver.

`collapse` builds the `Cells`, and `analyse` turns them into an `Analysis`. The notation
is that of `terms`, so term 0 is the mean and the user's terms are numbered from 1.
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
    """The observations, reduced to the weighted mean `response` of each cell.

    The values are rescaled to avoid overflow. The user's y is ``centre + y_unit *
    response``, and the user's weights are ``weight_unit * design.weights``. `within` is
    the sum of squares within the cells, in the rescaled units. `blocks` holds each
    cell's level in each block term.
    """

    design: Design
    blocks: Sequence[Ints]
    response: Floats
    within: float
    weight_unit: float
    centre: float
    y_unit: float


class TermShare(NamedTuple):
    """A term's degrees of freedom and share of the total sum of squares in a stratum.

    `exact` is False if the degrees of freedom are only a bound.
    """

    stratum: int
    dof: int | float
    share: float
    exact: bool = True


@dataclass(frozen=True)
class Analysis(Stored):
    """A fitted model, with the design from which further results are computed.

    `dof`, `effects` and `shares` have an entry for each term. `shares` splits
    `total_sum_sq`, and holds the residual's share at position 0 in place of the mean's.
    `sweeps` is None unless Wilkinson's sweeps were the solver.

    The last three fields are set only if there are blocks. `blocked` holds the error
    strata. `lines` holds the terms' dof and shares in each tested stratum. `unit_terms`
    gives the position of each stratum's block term in the user's list, counting from 1.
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
        """Return the table of each tested stratum.

        A table has an entry for each term, except that entry 0 is the residual.
        """
        weight = float(self.design.weights.sum()) * self.weight_unit
        # Weights count as observations. The dimension of a stratum is the sum of two
        # parts: the total weight, which only the finest stratum has, and a whole
        # number.
        if self.blocked:
            strata = self.strata()
            found = dict(zip(strata.tested, self.lines, strict=True))
            # The dimension is the trace of Q_s = Σ_u μ(s, u) M_u, and the trace of M_u
            # is the number of levels of block term u.
            dimensions = [
                (mu[-1] * weight, int(mu[:-1] @ strata.blocking.sizes))
                for mu in strata.moebius
            ]
        else:
            found = {0: (self.dof, self.shares)}
            dimensions = [(weight, -1)]  # the mean takes one degree of freedom
        tables = {}
        for stratum, (dof, shares) in found.items():
            from_weight, from_levels = dimensions[stratum]
            residual_dof = _residual_dof(float(from_weight), sum(dof[1:]) - from_levels)
            values = shares.tolist()
            if not (residual_dof or from_weight):
                # The terms fill this stratum, so its residual is a rounding error.
                values[0] = 0.0
            pairs = zip([residual_dof, *dof[1:]], values, strict=True)
            tables[stratum] = [TermShare(stratum, *pair) for pair in pairs]
        return tables

    def strata(self) -> ErrorStrata:
        """Return the data from which tests and marginal means are computed.

        The result is a new object, so the matrices that it caches are freed with it.
        """
        design = _within_limit(self.design)
        if self.blocked is not None:
            return replace(self.blocked, design=design)
        # Without blocks the response is not kept. Every hypothesis lies within the
        # model, so the fitted values give the same sums of squares as the response.
        fitted = design.fitted(np.concatenate([[0.0], *self.effects[1:]]))
        fitted -= design.means(0, fitted)
        fitted /= power_of_two(np.abs(fitted).max())
        explained = float(self.shares[1:].sum())
        if not explained:
            return ErrorStrata(design, (), np.zeros_like(fitted), 1.0)
        # The fitted values were rescaled, so the total is recovered from their share.
        total = float(design.weights @ fitted**2) / explained
        return ErrorStrata(design, (), fitted, total)

    def efficiency_factors(self, term: int, stratum: int) -> Floats:
        """Return the term's efficiency factor for each dof, in descending order."""
        dof = [int(line.dof) for line in self.tables()[stratum]]
        if not dof[term] or (self.blocked and self.blocked.swept):
            return np.ones(dof[term])
        if self.blocked:
            return reduced_efficiency(self.strata().within(stratum), dof, term)
        # The sweeps record the distinct factors. If there is only one, it applies to
        # every degree of freedom.
        distinct = {factor for swept, factor in self.sweeps or () if swept == term}
        if len(distinct) == 1:
            return np.full(dof[term], distinct.pop())
        return reduced_efficiency(replace(self.design, max_direct=np.inf), dof, term)

    def covariance(self, term: int, components: Floats) -> Floats:
        """Return the covariance of a term's effects, given the variance components."""
        design = _within_limit(self.design)
        if not self.dof[term]:
            return np.zeros((design.sizes[term],) * 2)
        if self.blocked:
            middle = partial(self.strata().covariance, components)
            covariance = reduced_covariance(design, term, middle)
        elif self.sweeps is None:
            covariance = reduced_covariance(design, term)
        else:
            covariance = sweep_covariance(design, self.sweeps, term)
        # Averaging with the transpose removes the asymmetry that rounding leaves.
        covariance += covariance.T
        covariance *= 0.5 / self.weight_unit
        if not self.blocked:
            covariance *= components[0]
        return covariance


def _residual_dof(total_weight: float, used: int) -> int | float:
    """Return the dof left over, as an integer if it is whole apart from rounding."""
    left = max(0.0, total_weight - used)
    whole = abs(left - round(left)) <= 1e-12 * total_weight and left < 2**53
    return round(left) if whole else left


def _within_limit(design: Design) -> Design:
    """Return a copy of the design that iterates if a matrix would exceed max_cells."""
    limit = math.isqrt(design.max_cells)
    return replace(design, max_direct=min(design.max_direct, limit))


def power_of_two(value: float) -> float:
    """Return the largest power of two not above a positive value, or 0.5 for zero.

    Dividing by a power of two causes no rounding error.
    """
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
    """Reduce the rows to cells, and rescale `y` and the weights.

    `cells`, `y` and `weights` have an entry for each row. Each array in `terms`,
    `multipliers` and `blocks` has an entry for each cell. The mean is added as term 0.
    """
    weight_unit = power_of_two(weights.max())
    weights = weights / weight_unit
    # Centring keeps the deviations accurate, however large the mean is. The clipping
    # undoes rounding, so that a constant y becomes exactly zero.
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
    design = replace(cells.design)  # a copy, so that `cells` keeps no cached matrices
    response = cells.response
    weights = cells.design.weights
    for term, block in enumerate(design.blocks):
        if design.multiplier(term) is not None and not design.masses[block].all():
            raise FlatError(term)
    blocked = None
    order = []
    lines: list[tuple[list[int], Floats]] = []
    if cells.blocks:
        given = Design((design.codes[0], *cells.blocks), weights, design.max_cells)
        order = order_blocks(given)
        # The tests come from the strata. The fit below then only splits the strata's
        # combined fitted values into constrained effects.
        blocked, lines, response = _fit_strata(cells, given.select(order).codes)
    regression, sweeps = _fit(design, response, solver)

    sum_sq = regression.sum_sq
    sum_sq[0] = cells.within + sum_of_squares(regression.residuals, weights)
    total = blocked.total if blocked else float(sum_sq.sum())
    effects = [regression.effects[block] * cells.y_unit for block in design.blocks]
    effects[0] += cells.centre
    return Analysis(
        replace(regression.design),  # a copy, without the cached matrices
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
    # If treatments and blocks are all orthogonal, a large design needs no matrices.
    swept = _is_large(design, design.n_levels) and is_orthogonal(joint)
    kept = ErrorStrata(design, units, cells.response, total, swept)
    # `kept` goes into the result, so the work is done on a copy that holds the caches.
    strata = replace(kept, design=replace(design))
    lines = [strata.sequential(stratum)[:2] for stratum in strata.tested]
    # The variation within the cells belongs to the residual of the finest stratum.
    _, finest_shares = lines[-1]
    finest_shares[0] += cells.within / (total or 1)
    if swept:
        return kept, lines, cells.response
    found = strata.estimate(list(map(strata.totals, range(len(units) + 1))))
    return kept, lines, strata.design.fitted(found / np.sqrt(strata.design.masses))


def _is_large(design: Design, order: int) -> bool:
    """Tell whether factorising a matrix of this order is slow, or is not allowed."""
    return order > _SMALL_ORDER or order**2 > design.max_cells


def _fit(
    design: Design, response: Floats, solver: str
) -> tuple[Regression, Sweeps | None]:
    """Run the solver. Return the fit, and the sweeps if they were used.

    "auto" factorises a small design. It sweeps a large one if that is orthogonal.
    Otherwise it factorises if `max_cells` allows, and iterates if not.
    """
    if solver == "sweep":
        return fit_sweeps(design, response, is_orthogonal(design))
    if solver == "iterative":
        design = replace(design, max_direct=0)
    elif solver == "auto":
        order = max(reduced_orders(design))
        if _is_large(design, order) and is_orthogonal(design):
            with suppress(UnstableError):
                return fit_sweeps(design, response, orthogonal=True)
        if order**2 > design.max_cells:
            design = _within_limit(replace(design, max_direct=_SMALL_ORDER))
    return fit_reduced(design, response), None
