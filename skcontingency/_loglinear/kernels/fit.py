"""Fit a hierarchical log-linear model, in closed form where it has one.

No margin may contain another.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.counts import Counts
from .decomposable import conditionals, count_positive, perfect_order
from .fitted_product import LogLinearModel
from .join import TooManyCellsError, sample_join
from .potentials import Modes, Potential
from .proportional import Problem, fit_by_sweeps

_CHEAP_MARGINS_WORK = 2**24
_TRIAL_CELLS = 2048


def fit_table(
    counts: Counts, margins: Sequence[Modes], problem: Problem
) -> LogLinearModel:
    """Fit the given margins of a table that has no empty level."""
    many = len(margins) > counts.ndim
    if many and counts.n_occupied * len(margins) > _CHEAP_MARGINS_WORK:
        # A few cells allow part of what all do, and are refused much sooner.
        step = max(1, counts.n_occupied // _TRIAL_CELLS)
        codes, values = counts.cells
        trial = Counts(counts.shape, cells=(codes[:, ::step].copy(), values[::step]))
        sample_join(_margins_of(trial, margins), counts.shape, problem.max_cells)
    return fit_margins(_margins_of(counts, margins), problem, counts)


def fit_margins(
    margins: Sequence[Potential], problem: Problem, observed: Counts | None = None
) -> LogLinearModel:
    """Fit margins of counts that agree wherever they overlap."""
    if problem.alpha:
        margins = _smooth(margins, problem)
    wanted = [m.with_values(m.values / m.values.sum()) for m in margins]
    order = perfect_order([margin.modes for margin in wanted])
    if order is not None and not problem.is_constrained:
        return _closed_form(wanted, order, problem)
    return fit_by_sweeps(wanted, problem, observed)


def _margins_of(counts: Counts, margins: Sequence[Modes]) -> list[Potential]:
    return [Potential.of(modes, counts.margin(modes)) for modes in margins]


def _smooth(margins: Sequence[Potential], problem: Problem) -> list[Potential]:
    """Spread pseudo-records evenly, `alpha` for each cell of the largest margin."""
    sizes = [math.prod(margin.shape) for margin in margins]
    if sum(sizes) > problem.max_cells:
        raise TooManyCellsError(sum(sizes))
    priors = [Potential.uniform(margin.modes, margin.shape) for margin in margins]
    if problem.is_constrained:
        allowed = problem.allowed(priors)
        even = allowed.with_values(np.full(len(allowed), 1 / max(1, len(allowed))))
        priors = [even.margin(margin.modes) for margin in margins]
    added = problem.alpha * max(sizes)
    return [
        Potential.of(m.modes, Counts.from_dense(m.to_dense() + added * p.to_dense()))
        for m, p in zip(margins, priors, strict=True)
    ]


def _closed_form(
    wanted: list[Potential], order: list[int], problem: Problem
) -> LogLinearModel:
    """Multiply the margins, each given what it shares with the earlier ones."""
    shape = problem.shape
    ordered = [wanted[position] for position in order]
    omitted = sorted(set(range(len(shape))).difference(*(m.modes for m in wanted)))
    ordered += [Potential.uniform((mode,), (shape[mode],)) for mode in omitted]
    potentials = conditionals(ordered)
    logs = [potentials[order.index(position)] for position in range(len(wanted))]
    logs = [potential.with_values(np.log(potential.values)) for potential in logs]
    logs[0].values[:] -= sum(math.log(shape[mode]) for mode in omitted)
    if problem.progress:
        problem.progress(1, 0.0)
    size = count_positive(ordered, shape)
    return LogLinearModel(shape, problem.max_cells, wanted, logs, potentials, size)
