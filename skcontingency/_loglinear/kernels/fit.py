"""Fit a hierarchical log-linear model, in closed form if it is decomposable.

In every list of margins here, no margin may contain another.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._core.counts import Counts
from .decomposable import conditionals, count_positive, perfect_order
from .fitted_product import LogLinearModel
from .join import TooManyCellsError, sample_join
from .potentials import Modes, Potential, listed_in
from .proportional import Problem, fit_iteratively
from .scored_fit import fit_scored

# Above this number of occupied cells times margins, the size of the fit is checked
# before the margins are counted.
_CHEAP_MARGINS_WORK = 2**24
# That check uses about this many of the occupied cells.
_TRIAL_CELLS = 2048


def fit_table(
    counts: Counts, margins: Sequence[Modes], problem: Problem
) -> LogLinearModel:
    """Fit the given margins of a table that has no empty level."""
    if problem.excluded:
        kept, rest = set_aside(counts, problem)
        return _with_excluded(fit_table(kept, margins, rest), counts, problem)
    many = len(margins) > counts.ndim
    if many and counts.n_occupied * len(margins) > _CHEAP_MARGINS_WORK:
        # The margins of a sample allow only some of the cells that the full margins
        # allow. If even those are too many, this raises the error much sooner.
        step = max(1, counts.n_occupied // _TRIAL_CELLS)
        codes, values = counts.cells
        trial = Counts(counts.shape, cells=(codes[:, ::step].copy(), values[::step]))
        sample_join(margins_of(trial, margins), counts.shape, problem.max_cells)
    return fit_margins(margins_of(counts, margins), problem, counts)


def fit_margins(
    margins: Sequence[Potential], problem: Problem, observed: Counts | None = None
) -> LogLinearModel:
    """Fit a model to margins of counts, which must agree wherever they overlap.

    A model with linear terms also needs the `observed` table.
    """
    if problem.alpha:
        margins = _smooth(margins, problem)
    wanted = [m.with_values(m.values / m.values.sum()) for m in margins]
    if problem.linear and observed is not None:
        return fit_scored(wanted, problem, observed)
    order = perfect_order([margin.modes for margin in wanted])
    if order is not None and not problem.is_constrained:
        return _closed_form(wanted, order, problem)
    return fit_iteratively(wanted, problem, observed)


def margins_of(counts: Counts, margins: Sequence[Modes]) -> list[Potential]:
    """Return the given margins of a table. The margin of no modes is the total."""
    total = Potential.uniform((), ()).with_values(np.array([counts.total]))
    return [Potential.of(m, counts.margin(m)) if m else total for m in margins]


def set_aside(counts: Counts, problem: Problem) -> tuple[Counts, Problem]:
    """Return the table and the problem with the excluded cells as structural zeros."""
    if not problem.excluded:
        return counts, problem
    codes, values = counts.cells
    kept = ~listed_in(problem.excluded, codes)
    rest = replace(problem, zeros=[*problem.zeros, *problem.excluded], excluded=())
    return Counts(counts.shape, cells=(codes[:, kept], values[kept])), rest


def _with_excluded(
    inner: LogLinearModel, counts: Counts, problem: Problem
) -> LogLinearModel:
    """Add the excluded cells, with their observed shares, to the fit of the others.

    `inner` is that fit. It is scaled down to the share of the cells that it covers.
    """
    codes, values = counts.cells
    is_excluded = listed_in(problem.excluded, codes)
    fitted = inner.positive_cells()
    share = values[~is_excluded].sum() / counts.total
    shares = np.append(share * fitted.values, values[is_excluded] / counts.total)
    cells = Counts.from_records(
        np.hstack([fitted.cells, codes[:, is_excluded]]), counts.shape, shares
    )
    whole = Potential.of(fitted.modes, cells)
    # Scaling any one potential scales their product.
    first, *others = inner.logs
    return replace(
        inner,
        margins=[whole.margin(margin.modes) for margin in inner.margins],
        logs=[first.with_values(first.values + math.log(share)), *others],
        potentials=[whole],
        n_positive=inner.n_positive + int(is_excluded.sum()),
        inner=inner,
    )


def check_smoothable(margins: Sequence[Potential], problem: Problem) -> None:
    """Raise if the margins are too large once smoothing has filled all their cells."""
    size = sum(math.prod(margin.shape) for margin in margins)
    if size > problem.max_cells:
        raise TooManyCellsError(size)


def _smooth(margins: Sequence[Potential], problem: Problem) -> list[Potential]:
    """Add the margins of pseudo-records that are spread evenly over the table.

    There are `alpha` pseudo-records for each cell of the largest margin. The same
    records are added to every margin, so the margins still agree.
    """
    check_smoothable(margins, problem)
    priors = [Potential.uniform(margin.modes, margin.shape) for margin in margins]
    added = problem.alpha * max(map(len, priors))
    if problem.is_constrained:
        # Pseudo-records must avoid the structural zeros and the zeros of the seed.
        allowed = problem.allowed(priors)
        even = allowed.with_values(np.full(len(allowed), 1 / max(1, len(allowed))))
        priors = [even.margin(margin.modes) for margin in margins]
    return [
        p.with_values(added * p.values + m.at(p.codes(len(problem.shape))))
        for m, p in zip(margins, priors, strict=True)
    ]


def _closed_form(
    wanted: list[Potential], order: list[int], problem: Problem
) -> LogLinearModel:
    """Fit a decomposable model, as a product of conditional probability tables."""
    shape = problem.shape
    ordered = [wanted[position] for position in order]
    # A mode that is in no margin is uniform.
    omitted = sorted(set(range(len(shape))).difference(*(m.modes for m in wanted)))
    ordered += [Potential.uniform((mode,), (shape[mode],)) for mode in omitted]
    potentials = conditionals(ordered)
    # `logs` has one entry for each wanted margin, in the caller's order. The first
    # entry also takes the constant factor of the uniform modes.
    logs = [potentials[order.index(position)] for position in range(len(wanted))]
    logs = [potential.with_values(np.log(potential.values)) for potential in logs]
    logs[0].values[:] -= sum(math.log(shape[mode]) for mode in omitted)
    if problem.progress:
        problem.progress(1, 0.0)
    size = count_positive(ordered, shape)
    return LogLinearModel(shape, problem.max_cells, wanted, logs, potentials, size)
