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
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..._core.counts import Counts
from ..._core.divergence import has_small_expected
from .decomposable import maximal, perfect_order
from .design_matrix import MAX_DESIGN_ENTRIES, nominal_rank
from .fit import fit_table, margins_of
from .fitted_product import LogLinearModel
from .hierarchy import (
    Term,
    any_linear,
    highest,
    is_within,
    margins_and_linear,
    unscored_modes,
)
from .join import TooManyCellsError
from .parameter_count import count_parameters, rank_on
from .potentials import Potential
from .proportional import Problem
from .residuals import occupied_logs
from .scored_design import Scores


class Hypothesis(NamedTuple):
    """A model, given by its terms, the cells that it excludes and its scores."""

    terms: Sequence[Term]
    excluded: Sequence[Potential]
    scores: Scores


class LikelihoodRatio(NamedTuple):
    """The outcome of a likelihood-ratio test.

    `exact` tells whether `dof` is exact.
    """

    statistic: float
    dof: int
    small_expected: bool
    exact: bool
    converged: bool


class NestedTests:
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
        if not any(
            any_linear(m.terms) or perfect_order(m.terms) is None for m in models
        ):
            return 0
        size = math.prod(self.observed.shape[mode] for mode in modes)
        return min(size, self.problem.max_cells)

    def n_parameters(self, model: Hypothesis) -> int:
        """Return the number of parameters that AIC and BIC charge a model for."""
        problem = replace(self.problem, excluded=model.excluded, scores=model.scores)
        return count_parameters(model.terms, problem).value

    def test(self, smaller: Hypothesis, larger: Hypothesis) -> LikelihoodRatio:
        """Fit both models, and test the smaller one against the larger."""
        modes, smaller, larger = self._collapse(smaller, larger)
        counts = self.observed.margin(modes)
        null, full = self._fit(counts, smaller), self._fit(counts, larger)
        gains = occupied_logs(full, counts) - occupied_logs(null, counts)
        added = [
            unscored_modes(term)
            for term in larger.terms
            if not is_within([term], smaller.terms)
        ]
        # The chi-square approximation depends on the expected counts of the added
        # margins. The observed counts stand in if the null fit cannot be listed.
        expected = [margin.values for margin in margins_of(counts, added)]
        # Find the rank of the larger design on F, in the cheapest way that applies.
        rank = None
        if null.n_positive == full.n_positive and full.rank.exact:
            rank = full.rank.value
        elif null.is_complete and not larger.excluded:
            rank = nominal_rank(larger.terms, counts.shape)
        if null.n_positive * len(larger.terms) <= MAX_DESIGN_ENTRIES:
            with suppress(TooManyCellsError):
                cells = null.positive_cells()
                expected = [counts.total * cells.margin(m).values for m in added]
                rank = rank or rank_on(cells, *larger)
        exact = bool(rank) and null.rank.exact and null.boundary_checked
        if rank is None:
            # The exact rank is too costly, so assume that each added parameter counts.
            nominal = [nominal_rank(h.terms, counts.shape) for h in (smaller, larger)]
            rank = min(null.rank.value + nominal[1] - nominal[0], null.n_positive)
        return LikelihoodRatio(
            max(0.0, 2 * float(counts.cells[1] @ gains)),
            max(0, rank - null.rank.value),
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
            and model.scores is self.problem.scores
            and set(highest(model.terms)) == set(highest(own.terms))
        ):
            return own
        margins, linear = margins_and_linear(model.terms)
        problem = replace(
            self.problem,
            shape=counts.shape,
            excluded=model.excluded,
            linear=linear,
            scores=model.scores,
        )
        return fit_table(counts, margins, problem)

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
        has_scores = any_linear([*smaller.terms, *larger.terms])
        if self.problem.zeros or larger.excluded or has_scores:
            return modes, smaller, larger
        first, second = list(smaller.terms), list(larger.terms)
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
        return modes, smaller._replace(terms=first), larger._replace(terms=second)
