"""Fit a hierarchical log-linear model, in closed form where it has one.

No margin may contain another.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.counts import Counts
from ..._core.ipf import Scaling
from .decomposable import conditionals, count_support, perfect_order
from .factors import Factor, Modes
from .fitted_product import CLOSED_FORM, LogLinearModel
from .problem import Problem
from .scaling import fit_by_scaling
from .support import TooManyCellsError, check_join

_CHEAP_MARGINS_WORK = 2**24
_TRIAL_CELLS = 2048


def fit_table(
    counts: Counts, margins: Sequence[Modes], problem: Problem
) -> LogLinearModel:
    """Fit the given margins of a table that has no empty level."""
    many = len(margins) > counts.ndim
    if many and counts.n_occupied * len(margins) > _CHEAP_MARGINS_WORK:
        # The support of a few cells is part of the whole, and is refused much sooner.
        step = max(1, counts.n_occupied // _TRIAL_CELLS)
        codes, values = counts.cells
        trial = Counts(counts.shape, cells=(codes[:, ::step].copy(), values[::step]))
        check_join(_margins_of(trial, margins), counts.shape, problem.max_cells)
    return fit_margins(_margins_of(counts, margins), problem, counts)


def fit_margins(
    margins: Sequence[Factor], problem: Problem, observed: Counts | None = None
) -> LogLinearModel:
    """Fit margins of counts that agree wherever they overlap."""
    if problem.alpha:
        margins = _smooth(margins, problem)
    targets = [m.with_values(m.values / m.values.sum()) for m in margins]
    order = perfect_order([margin.modes for margin in targets])
    if order is not None and not problem.is_constrained:
        return _closed_form(targets, order, problem)
    return fit_by_scaling(targets, problem, observed)


def _margins_of(counts: Counts, margins: Sequence[Modes]) -> list[Factor]:
    return [Factor.of(modes, counts.margin(modes)) for modes in margins]


def _smooth(margins: Sequence[Factor], problem: Problem) -> list[Factor]:
    """Spread pseudo-records evenly, `alpha` for each cell of the largest margin."""
    sizes = [math.prod(margin.shape) for margin in margins]
    if sum(sizes) > problem.max_cells:
        raise TooManyCellsError(sum(sizes))
    priors = [Factor.uniform(margin.modes, margin.shape) for margin in margins]
    if problem.is_constrained:
        allowed = problem.start(priors)
        even = allowed.with_values(np.full(len(allowed), 1 / max(1, len(allowed))))
        for margin, prior in zip(margins, priors, strict=True):
            prior.values[:] = even.margin(margin.modes).to_dense().ravel()
    smoothed = (
        margin.to_dense() + problem.alpha * max(sizes) * prior.to_dense()
        for margin, prior in zip(margins, priors, strict=True)
    )
    pairs = zip(margins, smoothed, strict=True)
    return [Factor.of(margin.modes, Counts.from_dense(a)) for margin, a in pairs]


def _closed_form(
    targets: list[Factor], order: list[int], problem: Problem
) -> LogLinearModel:
    shape = problem.shape
    ordered = [targets[position] for position in order]
    omitted = sorted(set(range(len(shape))).difference(*(m.modes for m in targets)))
    ordered += [Factor.uniform((mode,), (shape[mode],)) for mode in omitted]
    factors = conditionals(ordered)
    logs = [factors[order.index(position)] for position in range(len(targets))]
    logs = [factor.with_values(np.log(factor.values)) for factor in logs]
    logs[0].values[:] -= sum(math.log(shape[mode]) for mode in omitted)
    if problem.progress:
        problem.progress(1, 0.0)
    return LogLinearModel(
        shape=shape,
        margins=targets,
        logs=logs,
        factors=factors,
        solver=CLOSED_FORM,
        n_support=count_support(ordered, shape),
        scaling=Scaling(np.empty(0), (0.0,), 0.0, 0.0),
        face_known=True,
        max_cells=problem.max_cells,
    )
