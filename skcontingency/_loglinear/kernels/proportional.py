"""Maximum likelihood by proportional fitting, for models that have no closed form.

The estimate is the one table p that has the wanted margins and the form

    p(x) = seed(x) exp(sum_a logs_a(x_a))  for x in F,    p(x) = 0  elsewhere,

where a runs over the margins. F, the face, holds the cells that some table with those
margins can fill (Fienberg and Rinaldo 2012). Sweeps reach a zero outside F only in the
limit, but finding F is costly, and most fits are clear of the boundary. Hence:

1. Sweep a few times, on the cells where every margin is positive.
2. If that leaves a doubt, find F, and start again on it.
3. Sweep until the margins are met.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._core.counts import Counts
from ..._core.ipf import Cycles, Progress, Summation, fit_proportionally
from ..._core.stored import Stored
from ..._typing import Floats, Ints, Shape
from .design_matrix import MAX_DESIGN_ENTRIES, design_columns, peel
from .facial_set import clear_of_boundary, facial_set, feasible_face, max_program_cells
from .fitted_product import LISTED_CELLS, MATRIX_PRODUCTS, LogLinearModel
from .join import TooManyCellsError, join
from .potentials import Potential, listed_in
from .summation import Listed, Triangle, split, suits_matrices

_CYCLES_BEFORE_SEARCH = 30


@dataclass(frozen=True)
class Problem(Stored):
    """What to fit, and how hard to try.

    `zeros` list the cells that cannot occur, and `excluded` those that keep their own
    counts and take no part in the fit.
    """

    shape: Shape
    tol: float
    max_iter: int
    max_cells: int
    alpha: float = 0.0
    zeros: Sequence[Potential] = ()
    seed: Potential | None = None
    progress: Progress | None = None
    excluded: Sequence[Potential] = ()

    @property
    def is_constrained(self) -> bool:
        return bool(self.zeros) or self.seed is not None

    def allowed(self, margins: Sequence[Potential]) -> Potential:
        """Return the seed on the cells that the margins and the zeros allow."""
        seeds = [] if self.seed is None else [self.seed]
        codes = join([*margins, *seeds], self.shape, self.max_cells)
        if self.zeros:
            codes = codes[:, ~listed_in(self.zeros, codes)]
        values = np.ones(codes.shape[1]) if self.seed is None else self.seed.at(codes)
        return Potential(tuple(range(len(self.shape))), self.shape, codes, values)

    def run_cycles(self, sums: Summation, start: Cycles, limit: int = 0) -> Cycles:
        """Go on, until there have been `limit` or `max_iter` cycles in all."""
        limit = min(self.max_iter, limit or self.max_iter)
        return fit_proportionally(sums, self.tol, limit, self.progress, start)

    def is_met(self, cycles: Cycles) -> bool:
        return bool(cycles.relative_error <= self.tol)


def fit_iteratively(
    margins: list[Potential], problem: Problem, observed: Counts | None
) -> LogLinearModel:
    """Meet margins that each sum to 1. They are those of `observed`, if it is given."""
    fit = _Fit(margins, problem)
    fit.run_cycles(0 if problem.alpha else _CYCLES_BEFORE_SEARCH)
    full = observed is not None and observed.n_occupied == fit.sums.n_cells
    known = bool(problem.alpha) or full
    if not problem.alpha and fit.is_worth_a_search(known):
        with suppress(TooManyCellsError):
            known = fit.move_to_face(observed)
    if not problem.is_met(fit.cycles):
        fit.run_cycles()
    sums, logs = fit.sums, fit.cycles.logs
    return LogLinearModel(
        problem.shape,
        problem.max_cells,
        margins,
        split(logs, margins),
        sums.potentials(logs),
        sums.n_cells,
        LISTED_CELLS if isinstance(sums, Listed) else MATRIX_PRODUCTS,
        fit.cycles,
        known,
    )


class _Fit:
    """The cells that are swept, in `sums`, and how far the `cycles` have come."""

    def __init__(self, margins: list[Potential], problem: Problem) -> None:
        self.margins, self.problem = margins, problem
        shape, free = problem.shape, not problem.is_constrained
        if free and suits_matrices(margins, shape, problem.max_cells):
            self.sums: Triangle | Listed = Triangle(margins)
        else:
            self.sums = Listed(margins, problem.allowed(margins))
        self.cycles = Cycles(np.zeros(len(self.sums.wanted)))

    def run_cycles(self, limit: int = 0) -> None:
        self.cycles = self.problem.run_cycles(self.sums, self.cycles, limit)

    def is_worth_a_search(self, known: bool) -> bool:
        """A converged fit is searched only where that is quick and conclusive."""
        n_cells, n_margins = self.sums.n_cells, len(self.margins)
        few = n_cells <= max_program_cells(n_margins) + len(self.sums.wanted)
        if self.problem.is_met(self.cycles):
            return few and not known
        return 0 < n_cells * n_margins <= MAX_DESIGN_ENTRIES and (few or not known)

    def move_to_face(self, observed: Counts | None) -> bool:
        """Keep only the cells of F, and tell whether F is exact."""
        problem, sums, cycles = self.problem, self.sums, self.cycles
        seed = sums.seed if isinstance(sums, Listed) else problem.allowed(self.margins)
        columns = design_columns(self.margins, seed.cells)
        fitted = seed.values * np.exp(cycles.logs[columns].sum(axis=0))
        shares: Floats = np.zeros(len(seed))
        if observed is not None:
            shares = Potential.of(seed.modes, observed).at(seed.cells) / observed.total
        if clear_of_boundary(fitted[shares == 0], cycles.absolute_error):
            face, known = np.ones(len(seed), dtype=bool), True
        elif observed is None:
            face, known = feasible_face(columns, sums.wanted)
        else:
            face, known = facial_set(columns, shares > 0)
        if not face.all():
            seed, columns, shares = seed.take(face), columns[:, face], shares[face]
            self.sums = Listed(self.margins, seed)
            self.cycles = Cycles(cycles.logs, cycles.history)
        elif problem.is_met(cycles) or observed is None:
            return known
        if problem.max_iter >= 2 * len(cycles.history):
            # The potentials may have drifted towards the boundary, so start afresh.
            self.cycles = Cycles(np.zeros(len(cycles.logs)), cycles.history)
            if observed is not None:
                self._solve_core(seed, columns, shares)
        return known

    def _solve_core(self, seed: Potential, columns: Ints, shares: Floats) -> None:
        """Sweep only the cells that the margins leave free, then solve for the others.

        A cell that is alone in a cell of some margin has p(x) = its observed share,
        which gives that one value of `logs` once the others are known.
        """
        core, rounds = peel(columns)
        logs, history = self.cycles.logs, self.cycles.history
        if rounds and len(core):
            total = shares[core].sum()
            table = seed.take(core).with_values(shares[core] / total)
            sums = Listed(
                [table.margin(m.modes) for m in self.margins], seed.take(core)
            )
            used = np.unique(columns[:, core])
            cycles = self.problem.run_cycles(sums, Cycles(logs[used], history))
            logs[used], history = cycles.logs, cycles.history
            logs[: len(self.margins[0])] += math.log(total)
        for cells, own in reversed(rounds):
            wanted = np.log(shares[cells] / seed.values[cells])
            logs[own] += wanted - logs[columns[:, cells]].sum(axis=0)
        self.cycles = Cycles(logs, history)
