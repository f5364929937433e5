"""Maximum likelihood by proportional fitting, for models that have no closed form.

The estimate is the one table p that has the wanted margins and the form

    p(x) = seed(x) exp(sum_a logs_a(x_a))  for x in F,    p(x) = 0  elsewhere,

where a runs over the margins. F is the facial set, or *face*: the cells that are
positive in some table with those margins (Fienberg and Rinaldo 2012). Outside F,
proportional fitting approaches zero only slowly. Finding F is costly, however, and most
fits have no such cells. The fit therefore has three steps:

1. Run a few cycles on the cells where every margin is positive.
2. If some cells may be converging to zero, find F, and restart on it.
3. Run cycles until the margins are met.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..._core.counts import Counts
from ..._core.ipf import Cycles, Progress, Summation, fit_proportionally
from ..._core.stored import Stored
from ..._typing import Floats, Ints, Shape
from .design_matrix import MAX_DESIGN_ENTRIES, design_columns, peel
from .facial_set import clear_of_boundary, facial_set, feasible_face, max_program_cells
from .fitted_product import LISTED_CELLS, MATRIX_PRODUCTS, LogLinearModel
from .hierarchy import Term
from .join import TooManyCellsError, join
from .potentials import Potential, listed_in
from .summation import Listed, Triangle, split, suits_matrices

# The number of cycles in step 1. Most fits without such cells converge within it.
_CYCLES_BEFORE_SEARCH = 30


@dataclass(frozen=True)
class Problem(Stored):
    """The settings of a fit: its constraints, its smoothing and its limits.

    `zeros` lists the cells that cannot occur. `excluded` lists the cells that keep
    their observed counts and take no part in the fit. `linear` lists the linear terms,
    and `scores` holds the scores of each ordered mode.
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
    linear: Sequence[Term] = ()
    scores: Mapping[int, Floats] = field(default_factory=dict)

    @property
    def is_constrained(self) -> bool:
        """Whether structural zeros or a seed make it necessary to list the cells."""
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
        """Continue from `start`, up to `limit` cycles in all. 0 means `max_iter`."""
        limit = min(self.max_iter, limit or self.max_iter)
        return fit_proportionally(sums, self.tol, limit, self.progress, start)

    def is_met(self, cycles: Cycles) -> bool:
        """Tell whether every cell of every margin is within the tolerance."""
        return bool(cycles.relative_error <= self.tol)


def fit_iteratively(
    margins: list[Potential], problem: Problem, observed: Counts | None
) -> LogLinearModel:
    """Fit margins that each sum to 1. `observed` is their table, if it is known."""
    fit = _Fit(margins, problem)
    fit.run_cycles(0 if problem.alpha else _CYCLES_BEFORE_SEARCH)
    # If the table is smoothed or has no empty cell, all its cells are in F.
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
    """A fit in progress. `sums` computes its margins, and `cycles` holds its state."""

    def __init__(self, margins: list[Potential], problem: Problem) -> None:
        self.margins = margins
        self.problem = problem
        if not problem.is_constrained and suits_matrices(
            margins, problem.shape, problem.max_cells
        ):
            self.sums: Triangle | Listed = Triangle(margins)
        else:
            self.sums = Listed(margins, problem.allowed(margins))
        self.cycles = Cycles(np.zeros(len(self.sums.wanted)))

    def run_cycles(self, limit: int = 0) -> None:
        self.cycles = self.problem.run_cycles(self.sums, self.cycles, limit)

    def is_worth_a_search(self, known: bool) -> bool:
        """Tell whether to search for F. `known` tells whether F is already known.

        A converged fit is searched only if it is small enough for a quick, exact
        answer. A small fit that has not converged is searched even if F is known,
        because the restart solves for some cells directly.
        """
        n_cells = self.sums.n_cells
        n_margins = len(self.margins)
        few = n_cells <= max_program_cells(n_margins) + len(self.sums.wanted)
        if self.problem.is_met(self.cycles):
            return few and not known
        return 0 < n_cells * n_margins <= MAX_DESIGN_ENTRIES and (few or not known)

    def move_to_face(self, observed: Counts | None) -> bool:
        """Restrict the fit to the cells of F, and tell whether F is exact."""
        problem = self.problem
        sums = self.sums
        cycles = self.cycles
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
            # Some potentials may have been diverging, so restart from zero. This is
            # done only if at least half of the allowed cycles remain.
            self.cycles = Cycles(np.zeros(len(cycles.logs)), cycles.history)
            if observed is not None:
                self._solve_core(seed, columns, shares)
        return known

    def _solve_core(self, seed: Potential, columns: Ints, shares: Floats) -> None:
        """Run cycles only on the core (see `peel`), then solve for the other cells.

        A peeled cell is alone in a cell of some margin, so its probability is its
        observed share. That equation gives one entry of `logs`, once the others are
        known.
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
            # The core was fitted with a total of 1, so scale it back to its share.
            logs[: len(self.margins[0])] += math.log(total)
        # This is back-substitution: a cell depends only on those peeled after it.
        for cells, own in reversed(rounds):
            wanted = np.log(shares[cells] / seed.values[cells])
            logs[own] += wanted - logs[columns[:, cells]].sum(axis=0)
        self.cycles = Cycles(logs, history)
