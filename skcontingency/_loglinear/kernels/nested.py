"""The likelihood-ratio test of a log-linear model within a larger one.

    statistic = 2 sum_x n(x) log(p_larger(x) / p_smaller(x))
    dof       = rank of the larger design - rank of the smaller, both on F,

where F holds the cells that the smaller fit makes positive. Zeros of the larger fit
alone are evidence against the smaller model, and change no degree of freedom (Geyer
2009, Likelihood inference in exponential families and directions of recession,
Electronic Journal of Statistics 3).
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._core.counts import Counts
from ..._core.divergence import has_small_expected
from .decomposable import maximal, perfect_order
from .design_matrix import MAX_DESIGN_ENTRIES, design_columns, design_rank, nominal_rank
from .fit import fit_table
from .fitted_product import LogLinearModel
from .join import TooManyCellsError
from .potentials import Modes, Potential, listed_in
from .proportional import Problem
from .residuals import occupied_logs


class Hypothesis(NamedTuple):
    """The margins that a model keeps, and the cells that it leaves out."""

    margins: Sequence[Modes]
    excluded: Sequence[Potential] = ()


class LikelihoodRatio(NamedTuple):
    """`n_parameters` is the difference that the information criteria count."""

    statistic: float
    dof: int
    n_parameters: int
    small_expected: bool
    exact: bool
    converged: bool


def is_within(smaller: Sequence[Modes], larger: Sequence[Modes]) -> bool:
    return all(any(set(a) <= set(b) for b in larger) for a in smaller)


def without_term(margins: Sequence[Modes], term: Modes) -> list[Modes]:
    """Replace a margin by those of one mode fewer."""
    others = [margin for margin in margins if margin != term]
    return maximal([*others, *combinations(term, len(term) - 1)])


def next_terms(margins: Sequence[Modes], n_modes: int) -> Iterator[Modes]:
    """Yield the terms that the model lacks, though it has all that they contain."""
    sizes = ((m, size) for m in margins for size in range(len(m) + 1))
    terms = {term for m, size in sizes for term in combinations(m, size)}
    for term in sorted(terms, key=lambda term: (len(term), term)):
        for mode in range(max(term, default=-1) + 1, n_modes):
            wider = (*term, mode)
            if wider not in terms and terms.issuperset(combinations(wider, len(term))):
                yield wider


class Comparison:
    """Tests on one table. They are not smoothed, and share the fits that they can."""

    def __init__(
        self, observed: Counts, problem: Problem, fitted: LogLinearModel
    ) -> None:
        self.observed, self.problem = observed, replace(problem, alpha=0.0)
        self.fitted = None if problem.alpha else fitted

    def n_cells(self, smaller: Hypothesis, larger: Hypothesis) -> int:
        """Return the most cells that a test may have to sweep."""
        modes, *models = self._collapse(smaller, larger)
        if all(perfect_order(model.margins) is not None for model in models):
            return 0
        size = math.prod(self.observed.shape[mode] for mode in modes)
        return min(size, self.problem.max_cells)

    def test(self, smaller: Hypothesis, larger: Hypothesis) -> LikelihoodRatio:
        modes, smaller, larger = self._collapse(smaller, larger)
        counts = self.observed.margin(modes)
        null, full = self._fit(counts, smaller), self._fit(counts, larger)
        gains = occupied_logs(full, counts) - occupied_logs(null, counts)
        added = [m for m in larger.margins if not is_within([m], smaller.margins)]
        rank, expected = None, [counts.margin(m).cells[1] for m in added]
        if null.n_positive == full.n_positive and full.rank.exact:
            rank = full.rank.value
        elif null.is_complete and not larger.excluded:
            rank = nominal_rank(larger.margins, counts.shape)
        if null.n_positive * len(larger.margins) <= MAX_DESIGN_ENTRIES:
            with suppress(TooManyCellsError):
                cells = null.positive_cells()
                expected = [counts.total * cells.margin(m).values for m in added]
                rank = rank or _rank_on(cells, larger)
        exact = bool(rank) and null.rank.exact and null.boundary_checked
        if rank is None:
            nominal = [nominal_rank(h.margins, counts.shape) for h in (smaller, larger)]
            rank = min(null.rank.value + nominal[1] - nominal[0], null.n_positive)
        return LikelihoodRatio(
            max(0.0, 2 * float(counts.cells[1] @ gains)),
            max(0, rank - null.rank.value),
            full.rank.value - null.rank.value,
            any(map(has_small_expected, expected)),
            exact,
            all(self.problem.is_met(model.sweeps) for model in (null, full)),
        )

    def _fit(self, counts: Counts, model: Hypothesis) -> LogLinearModel:
        own = self.fitted
        if (
            own is not None
            and counts is self.observed
            and model.excluded is self.problem.excluded
            and set(model.margins) == {margin.modes for margin in own.margins}
        ):
            return own
        problem = replace(self.problem, shape=counts.shape, excluded=model.excluded)
        return fit_table(counts, model.margins, problem)

    def _collapse(
        self, smaller: Hypothesis, larger: Hypothesis
    ) -> tuple[list[int], Hypothesis, Hypothesis]:
        """Return the modes that the test needs, and both models on these.

        A mode that lies in one margin alone, the same in both models, adds the same
        conditional table to both fits, so it is summed out.
        """
        modes = list(range(self.observed.ndim))
        if self.problem.zeros or larger.excluded:
            return modes, smaller, larger
        first, second = list(smaller.margins), list(larger.margins)
        while True:
            uses = Counter(mode for margin in {*first, *second} for mode in margin)
            shared = {mode for margin in {*first} & {*second} for mode in margin}
            idle = {mode for mode in shared if uses[mode] == 1}
            if not idle or len(idle) == len(uses):
                break
            first, second = (
                maximal([tuple(m for m in margin if m not in idle) for margin in model])
                for model in (first, second)
            )
        modes = sorted(uses) or modes
        first, second = (
            [tuple(map(modes.index, margin)) for margin in model]
            for model in (first, second)
        )
        return modes, smaller._replace(margins=first), larger._replace(margins=second)


def _rank_on(cells: Potential, model: Hypothesis) -> int | None:
    """Each cell that is left out has a parameter of its own."""
    left_out = listed_in(model.excluded, cells.cells)
    cells = cells.take(~left_out)
    margins = [cells.margin(modes) for modes in model.margins]
    rank = design_rank(design_columns(margins, cells.cells))
    return rank and rank + int(np.count_nonzero(left_out))
