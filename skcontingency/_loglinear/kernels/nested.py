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
    """A model, given by the margins that it keeps and the cells that it excludes."""

    margins: Sequence[Modes]
    excluded: Sequence[Potential] = ()


class LikelihoodRatio(NamedTuple):
    """The outcome of a likelihood-ratio test.

    `n_parameters` is the difference between the ranks of the two fits, each on its own
    positive cells. AIC and BIC use it, and it can differ from `dof`. `exact` tells
    whether `dof` is exact.
    """

    statistic: float
    dof: int
    n_parameters: int
    small_expected: bool
    exact: bool
    converged: bool


def is_within(smaller: Sequence[Modes], larger: Sequence[Modes]) -> bool:
    """Tell whether each margin of `smaller` is contained in a margin of `larger`."""
    return all(any(set(a) <= set(b) for b in larger) for a in smaller)


def without_term(margins: Sequence[Modes], term: Modes) -> list[Modes]:
    """Drop a term, by replacing its margin with all its margins of one mode fewer."""
    others = [margin for margin in margins if margin != term]
    return maximal([*others, *combinations(term, len(term) - 1)])


def next_terms(margins: Sequence[Modes], n_modes: int) -> Iterator[Modes]:
    """Yield each term that the model lacks, but whose lower-order terms it has."""
    sizes = ((m, size) for m in margins for size in range(len(m) + 1))
    terms = {term for m, size in sizes for term in combinations(m, size)}
    for term in sorted(terms, key=lambda term: (len(term), term)):
        for mode in range(max(term, default=-1) + 1, n_modes):
            wider = (*term, mode)
            if wider not in terms and terms.issuperset(combinations(wider, len(term))):
                yield wider


class Comparison:
    """Likelihood-ratio tests on one table.

    The models are fitted without smoothing. The existing fit is reused where it
    applies.
    """

    def __init__(
        self, observed: Counts, problem: Problem, fitted: LogLinearModel
    ) -> None:
        self.observed = observed
        self.problem = replace(problem, alpha=0.0)
        self.fitted = None if problem.alpha else fitted

    def n_cells(self, smaller: Hypothesis, larger: Hypothesis) -> int:
        """Return a bound on the cells that proportional fitting lists for a test."""
        modes, *models = self._collapse(smaller, larger)
        if all(perfect_order(model.margins) is not None for model in models):
            return 0
        size = math.prod(self.observed.shape[mode] for mode in modes)
        return min(size, self.problem.max_cells)

    def test(self, smaller: Hypothesis, larger: Hypothesis) -> LikelihoodRatio:
        """Fit both models, and test the smaller one against the larger."""
        modes, smaller, larger = self._collapse(smaller, larger)
        counts = self.observed.margin(modes)
        null, full = self._fit(counts, smaller), self._fit(counts, larger)
        gains = occupied_logs(full, counts) - occupied_logs(null, counts)
        added = [m for m in larger.margins if not is_within([m], smaller.margins)]
        # The chi-square approximation depends on the expected counts of the added
        # margins. The observed counts stand in if the null fit cannot be listed.
        expected = [counts.margin(m).cells[1] for m in added]
        # Find the rank of the larger design on F, in the cheapest way that applies.
        rank = None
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
            # The exact rank is too costly, so assume that each added parameter counts.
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
        """Fit a model, unless it is the one that was already fitted."""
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
        """Sum out the modes that do not affect the test.

        Return the remaining modes, and both models renumbered to them. A mode does not
        affect the test if it is in a single margin, and both models have that margin.
        It then multiplies both fits by the same conditional table, which cancels in
        their ratio.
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
    """Return the rank of a model's design on some cells, or None if it is too large.

    Each excluded cell has a parameter of its own, and so adds 1 to the rank.
    """
    left_out = listed_in(model.excluded, cells.cells)
    cells = cells.take(~left_out)
    margins = [cells.margin(modes) for modes in model.margins]
    rank = design_rank(design_columns(margins, cells.cells))
    if not rank:
        return rank
    return rank + int(np.count_nonzero(left_out))
