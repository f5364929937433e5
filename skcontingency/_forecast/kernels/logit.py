"""The additive logit, where P(j | k, l, ...) is proportional to exp(a_j + b_kj + ...).

The solver minimises -log likelihood + ridge |effects|^2 / 2. The counts enter only
through the total of each cell (a combination of the variables) and the margin of each
variable with the target J.

`alpha` expresses the ridge in records: it is the ridge divided by the mean Fisher
information of one record. `unit` is the weight of one record.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ..._core.counts import Counts
from ..._core.ipf import Progress
from ..._core.penalised.additive import LEAST_SHRINKAGE
from ..._core.penalised.indicators import Indicators
from ..._core.penalised.losses import Multinomial
from ..._core.penalised.ridge import Ridge
from ..._core.penalised.shrunken import estimate_shrinkage
from ..._core.penalised.solver import Solver
from ..._core.stored import Stored
from ..._typing import Floats, Ints
from .explanatory import Explanatory


@dataclass(frozen=True)
class Logit(Stored):
    """A fitted additive logit, which is called to get the class probabilities.

    The terms are the subject, if it was fitted, and then the explanatory variables. The
    effects of a term have a row for each level and a column for each class. A last row
    of zeros serves an unseen level.
    """

    intercept: Floats
    effects: list[Floats]
    alpha: float
    n_iter: int = 1
    converged: bool = True

    def __call__(self, subjects: Ints, codes: Ints) -> Floats:
        logs = np.tile(self.intercept, (codes.shape[1], 1))
        # Pairing from the end leaves the subject out if it has no term.
        for effects, column in zip(
            self.effects[::-1], [*codes[::-1], subjects], strict=False
        ):
            logs += effects.take(column, axis=0)
        return softmax(logs, axis=1)


def fit_logit(
    whole: Explanatory,
    observed: Counts | None,
    alpha: float | str,
    unit: float,
    tol: float,
    max_iter: int,
    progress: Progress | None = None,
) -> Logit:
    """Fit the variables of `whole`, and the subject too if its table is `observed`."""
    (strata, classes), counts = whole.columns.cells
    n_classes = whole.columns.shape[1]
    margins = [
        Counts.from_records(
            np.array([c[strata], classes]), (n, n_classes), counts
        ).to_dense()
        for c, n in zip(whole.codes, whole.shape, strict=True)
    ]
    codes, totals = whole.codes, whole.columns.totals[0]
    if observed is not None:
        (strata, subjects), totals = whole.rows.cells
        codes = np.vstack([subjects, codes[:, strata]])
        margins.insert(0, observed.to_dense())
    if not margins or n_classes == 1:
        prior = np.log(whole.columns.masses[1])
        return Logit(prior, [], 0.0 if isinstance(alpha, str) else alpha)
    problem = _SharedRidge(codes, totals, margins, unit)
    alpha = problem.estimate() if isinstance(alpha, str) else alpha
    n_iter, converged = problem.solve(alpha, tol, max_iter, progress)
    intercept, _, *effects = problem.design.split(problem.solver.coefficients)
    effects = [np.pad(values, [(0, 1), (0, 0)]) for values in effects]
    return Logit(intercept[0], effects, alpha, n_iter, converged)


class _SharedRidge:
    """The additive logit with one ridge for all its terms.

    `codes` and `totals` describe the cells, and `margins` has each term's table with J.
    """

    def __init__(
        self, codes: Ints, totals: Floats, margins: Sequence[Floats], unit: float
    ) -> None:
        classes = margins[0].sum(axis=0)
        sizes = [len(margin) for margin in margins]
        self.design = Indicators(codes, sizes, n_responses=len(classes))
        shares = classes / classes.sum()
        self._information = max(shares @ (1 - shares), 1e-12) / (len(classes) - 1)
        self._unit = unit
        sums = np.vstack([classes, *margins])
        self.solver = Solver(self.design, Multinomial(), self._ridge(0), totals, sums)

    def _ridge(self, alpha: float) -> Ridge:
        ridge = max(alpha, LEAST_SHRINKAGE * self._unit) * self._information
        return Ridge(self.design, np.full(len(self.design.sizes), ridge))

    def solve(
        self, alpha: float, tol: float, max_iter: int, progress: Progress | None = None
    ) -> tuple[int, bool]:
        """Iterate until the mean loss and the class totals settle within `tol`.

        Return the number of steps, and whether they converged.
        """
        tol = max(tol, 1e-12)
        self.solver.penalty = self._ridge(alpha)
        enough = tol * self.solver.sums[0].sum()
        return self.solver.solve(enough, max_iter, progress, margin_tol=tol)

    def estimate(self) -> float:
        """Estimate alpha from the data, by Schall's method."""
        solver = self.solver
        free_share = solver.loss.free_share(solver.sums.shape[1])

        def update(alphas: Floats) -> tuple[Floats, Floats]:
            self.solve(alphas[0], 1e-4, 20)
            dof = self._ridge(alphas[0]).dof(solver.information()) * free_share
            squares = (
                solver.coefficients[repeated] ** 2 * self._information / self._unit
            )
            return dof[repeated].sum(keepdims=True), np.array([squares.sum()])

        counts = solver.sums.sum(axis=1)
        # A level of one record cannot tell an effect from noise, so it is left out.
        repeated = 1 + np.flatnonzero(counts[1:] > 1.4 * self._unit)
        typical = counts[:1] / np.count_nonzero(counts[1:])
        return float(estimate_shrinkage(update, typical, self._unit, 1e-2)[0])
