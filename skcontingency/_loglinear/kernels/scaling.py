"""Fit a log-linear model that has no closed form, on the boundary if need be.

The three two-way margins of three modes need only matrix products. Anything else is
scaled on the cells where all its margins are positive. Most fits converge in a few
sweeps, clear of the boundary. For the others, the cells that must be zero are found and
removed, those that the margins fix are set aside, and the rest are scaled again.
"""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from ..._core.counts import Counts
from ..._core.ipf import Scaling
from ..._typing import Bools, Floats, Ints
from .design_matrix import MAX_DESIGN_ENTRIES, design_columns, peel
from .facial_set import facial_set, feasible_cells, max_program_cells
from .factors import Factor
from .fitted_product import (
    JOINED_SUPPORT,
    MATRIX_PRODUCTS,
    LogLinearModel,
    clear_of_boundary,
)
from .layouts import Joined, Triangle, split
from .problem import Problem
from .support import TooManyCellsError

_MAX_MATRIX_ENTRIES = 2**24
# BLAS does about this many multiplications in the time that one cell is indexed.
_PRODUCTS_PER_INDEXED_CELL = 256
_SWEEPS_BEFORE_SEARCH = 30


def fit_by_scaling(
    targets: list[Factor], problem: Problem, observed: Counts | None
) -> LogLinearModel:
    """Meet margins that each sum to 1. They are those of `observed`, if it is given."""
    layout: Triangle | Joined
    if _suits_matrices(targets, problem):
        layout = Triangle(targets)
    else:
        layout = Joined(targets, problem.start(targets))
    origin = Scaling(np.zeros(len(layout.targets)))
    limit = None if problem.alpha else _SWEEPS_BEFORE_SEARCH
    scaling = problem.scale(layout, origin, limit)
    known = bool(problem.alpha) or (
        observed is not None and observed.n_occupied == layout.n_cells
    )
    if not problem.alpha and _worth_searching(layout, scaling, known, problem, targets):
        with suppress(TooManyCellsError):
            layout, scaling, known = _search(
                layout, scaling, targets, problem, observed
            )
    if not scaling.relative_error <= problem.tol:
        scaling = problem.scale(layout, scaling)
    if isinstance(layout, Joined):
        factors = [layout.seed.with_values(layout.fitted(scaling.logs))]
    else:
        factors = split(np.exp(scaling.logs), targets)
    return LogLinearModel(
        shape=problem.shape,
        margins=targets,
        logs=split(scaling.logs, targets),
        factors=factors,
        solver=JOINED_SUPPORT if isinstance(layout, Joined) else MATRIX_PRODUCTS,
        n_support=layout.n_cells,
        scaling=scaling,
        face_known=known,
        max_cells=problem.max_cells,
    )


def _suits_matrices(targets: Sequence[Factor], problem: Problem) -> bool:
    if problem.is_constrained or len(problem.shape) != 3:
        return False
    entries = sum(math.prod(margin.shape) for margin in targets)
    if entries > max(_MAX_MATRIX_ENTRIES, problem.max_cells):
        return False
    at_most = min(_n_paths(targets, mode) for mode in range(3))
    sparse = at_most * _PRODUCTS_PER_INDEXED_CELL < math.prod(problem.shape)
    return not (sparse and at_most <= problem.max_cells)


def _n_paths(pairs: Sequence[Factor], mode: int) -> int:
    """Count the cells that the two margins of a mode allow."""
    first, second = (
        np.bincount(pair.cells[pair.modes.index(mode)])
        for pair in pairs
        if mode in pair.modes
    )
    return int(first @ second)


def _worth_searching(
    layout: Triangle | Joined,
    scaling: Scaling,
    known: bool,
    problem: Problem,
    targets: Sequence[Factor],
) -> bool:
    """A fit that has converged is searched only where that is quick and conclusive."""
    entries = layout.n_cells * len(targets)
    sparse = layout.n_cells <= max_program_cells(len(targets)) + len(layout.targets)
    if scaling.relative_error <= problem.tol:
        return sparse and not known
    return 0 < entries <= MAX_DESIGN_ENTRIES and (sparse or not known)


def _search(
    layout: Triangle | Joined,
    scaling: Scaling,
    targets: Sequence[Factor],
    problem: Problem,
    observed: Counts | None,
) -> tuple[Triangle | Joined, Scaling, bool]:
    """Return a layout and a start on the face, and whether the face is exact."""
    seed = layout.seed if isinstance(layout, Joined) else problem.start(targets)
    columns = design_columns(targets, seed.cells)
    shares: Floats = np.zeros(len(seed))
    if observed is not None:
        shares = Factor.of(seed.modes, observed).at(seed.cells) / observed.total
    fitted = seed.values * np.exp(scaling.logs[columns].sum(axis=0))
    inside, known = np.ones(len(seed), dtype=bool), True
    if not clear_of_boundary(fitted[shares == 0], scaling):
        occupied: Bools | None = shares > 0
        if observed is None:
            occupied = feasible_cells(columns, layout.targets)
        if occupied is None:
            return layout, scaling, False
        inside, known = facial_set(columns, occupied)
    if inside.all() and scaling.relative_error <= problem.tol:
        return layout, scaling, known
    if not inside.all():
        seed, columns, shares = seed.take(inside), columns[:, inside], shares[inside]
        layout = Joined(targets, seed)
    history = scaling.history
    if problem.max_iter < 2 * len(history):
        return layout, Scaling(scaling.logs, history), known
    # The factors may have drifted on their way to the boundary, so start afresh.
    origin = Scaling(np.zeros(len(scaling.logs)), history)
    if observed is None:
        return layout, origin, known
    return layout, _solve_core(targets, seed, columns, shares, origin, problem), known


def _solve_core(
    targets: Sequence[Factor],
    seed: Factor,
    columns: Ints,
    shares: Floats,
    origin: Scaling,
    problem: Problem,
) -> Scaling:
    """Scale only the cells that the margins leave free, then solve for the others."""
    core, rounds = peel(columns)
    if not rounds:
        return origin
    logs, history = origin.logs.copy(), origin.history
    if len(core):
        total = shares[core].sum()
        table = seed.take(core).with_values(shares[core] / total)
        margins = [table.margin(target.modes) for target in targets]
        used = np.unique(columns[:, core])
        layout = Joined(margins, seed.take(core))
        scaling = problem.scale(layout, Scaling(logs[used], history))
        logs[used], history = scaling.logs, scaling.history
        logs[: len(targets[0])] += math.log(total)
    for cells, own in reversed(rounds):
        wanted = np.log(shares[cells] / seed.values[cells])
        logs[own] += wanted - logs[columns[:, cells]].sum(axis=0)
    return Scaling(logs, history)
