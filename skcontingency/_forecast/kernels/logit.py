"""The additive logit, where P(j | k, l, ...) is proportional to exp(a_j + b_kj + ...).

Newton's method minimises -log likelihood + ridge |effects|^2 / 2. The counts enter only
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
from ..._core.penalised.indicators import (
    Indicators,
    Preconditioner,
    Tables,
    conjugate_gradients,
)
from ..._core.penalised.shrunken import estimate_shrinkage
from ..._core.stored import Stored
from ..._typing import Floats, Ints
from .explanatory import Explanatory

# Without a penalty, a class that a level never has would have no finite effect.
_LEAST_ALPHA = 1e-6
# The limits, within one Newton step, on the line search and on conjugate gradients.
_MAX_HALVINGS = 40
_MAX_STEPS = 100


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
    newton = _Newton(codes, totals, margins, unit)
    alpha = newton.estimate() if isinstance(alpha, str) else alpha
    n_iter, converged = newton.solve(alpha, tol, max_iter, progress)
    intercept, _, *effects = newton.design.split(newton.effects)
    effects = [np.pad(values, [(0, 1), (0, 0)]) for values in effects]
    return Logit(intercept[0], effects, alpha, n_iter, converged)


class _Newton:
    """Newton's method for the additive logit.

    `codes` and `totals` describe the cells, and `margins` has each term's table with J.
    `effects` holds the current solution, with the intercept in its first row.
    """

    def __init__(
        self, codes: Ints, totals: Floats, margins: Sequence[Floats], unit: float
    ) -> None:
        self.design = Indicators(codes, [len(margin) for margin in margins])
        self._totals = totals[:, None]
        classes = margins[0].sum(axis=0)
        self._margins = np.vstack([classes, *margins])
        shares = classes / classes.sum()
        self._n_contrasts = max(len(classes) - 1, 1)
        self._information = max(shares @ (1 - shares), 1e-12) / self._n_contrasts
        # Start from the model that has only the intercept.
        self.effects = np.zeros_like(self._margins)
        self.effects[0] = np.log(shares) - np.log(shares).mean()
        self._unit = unit

    def _evaluate(self, effects: Floats, ridge: float) -> tuple[float, Floats]:
        """Return the loss, and the probabilities."""
        logs = self.design.matrix @ effects
        largest = logs.max(axis=1, keepdims=True)
        odds = np.exp(logs - largest)
        sums = odds.sum(axis=1, keepdims=True)
        loss = np.vdot(self._totals, np.log(sums) + largest)
        loss += ridge * np.sum(effects[1:] ** 2) / 2 - np.vdot(self._margins, effects)
        return float(loss), odds / sums

    def _preconditioners(
        self, p: Floats, ridge: float
    ) -> list[tuple[Ints, float, Preconditioner]]:
        """Approximate the inverse Hessian, for groups of classes of similar frequency.

        Each class's block of the Hessian is taken to be a multiple of one matrix Z'WZ.
        Return the classes of each group, their multiple and their preconditioner.
        """
        information = (
            self._totals * (p * (1 - p) + 1e-12) * p.shape[1] / self._n_contrasts
        )
        tables = Tables(self.design, information.mean(axis=1))
        scales = information.sum(axis=0) / tables.counts[0]
        # The multiples within a group differ by at most a factor of 4.
        groups = np.rint(np.log2(scales) / 2)
        preconditioners: list[tuple[Ints, float, Preconditioner]] = []
        for group in np.unique(groups):
            classes = np.flatnonzero(groups == group)
            scale = float(scales[classes].mean())
            shrinkage = np.full(len(self.design.sizes), ridge / scale)
            preconditioners.append((classes, scale, Preconditioner(tables, shrinkage)))
        return preconditioners

    def _step(self, p: Floats, ridge: float) -> tuple[Floats, float]:
        """Return an approximate Newton step, and twice the fall in loss it predicts."""
        matrix = self.design.matrix
        fitted = self._totals * p
        preconditioners = self._preconditioners(p, ridge)

        def penalised(sums: Floats, effects: Floats) -> Floats:
            sums[1:] += ridge * effects[1:]
            return _centre(sums)

        def multiply(effects: Floats) -> Floats:
            logs = matrix @ effects
            # The Hessian of one cell is its total times diag(p) - p p'.
            logs -= np.einsum("cj,cj->c", p, logs)[:, None]
            logs *= fitted
            return penalised(matrix.T @ logs, effects)

        def precondition(sums: Floats) -> Floats:
            effects = np.empty_like(sums)
            for classes, scale, inverse in preconditioners:
                effects[:, classes] = inverse(sums[:, classes]) / scale
            return _centre(effects)

        descent = -penalised(matrix.T @ fitted - self._margins, self.effects)
        enough = 1e-4 * float(np.vdot(descent, precondition(descent)))
        step, _ = conjugate_gradients(
            multiply, precondition, descent, np.zeros_like(descent), enough, _MAX_STEPS
        )
        return step, float(np.vdot(step, descent))

    def solve(
        self, alpha: float, tol: float, max_iter: int, progress: Progress | None = None
    ) -> tuple[int, bool]:
        """Iterate until the mean loss and the class totals settle within `tol`.

        Return the number of steps, and whether they converged.
        """
        ridge = max(alpha, _LEAST_ALPHA * self._unit) * self._information
        tol = max(tol, 1e-12)
        classes = self._margins[0]
        enough = tol * classes.sum()
        loss, p = self._evaluate(self.effects, ridge)
        for n_iter in range(1, max_iter + 1):
            step, fall = self._step(p, ridge)
            for _ in range(_MAX_HALVINGS):
                trial, p = self._evaluate(self.effects + step, ridge)
                if trial <= loss + enough:
                    break
                step /= 2
            self.effects = self.effects + step
            loss = trial
            if progress:
                progress(n_iter, float(np.abs(step).max()))
            met = np.allclose(self._totals[:, 0] @ p, classes, tol, 1e-3 * enough)
            if met and fall <= enough:
                return n_iter, True
        return max_iter, False

    def estimate(self) -> float:
        """Estimate alpha from the data, by Schall's method."""

        def update(alphas: Floats) -> tuple[Floats, Floats]:
            self.solve(alphas[0], 1e-4, 20)
            ridge = alphas[0] * self._information
            p = self._evaluate(self.effects, ridge)[1]
            groups = self._preconditioners(p, ridge)
            dof = sum(len(classes) * inverse.dof() for classes, _, inverse in groups)
            squares = (self.effects**2).sum(axis=1) * self._information / self._unit
            dof = np.multiply(dof, self._n_contrasts / p.shape[1])
            return dof[repeated].sum(keepdims=True), squares[repeated].sum(
                keepdims=True
            )

        counts = self._margins.sum(axis=1)
        # A level of one record cannot tell an effect from noise, so it is left out.
        repeated = 1 + np.flatnonzero(counts[1:] > 1.4 * self._unit)
        typical = counts[:1] / np.count_nonzero(counts[1:])
        return float(estimate_shrinkage(update, typical, self._unit, 1e-2)[0])


def _centre(effects: Floats) -> Floats:
    """Centre each row, since a constant added to every class changes no probability."""
    return effects - effects.mean(axis=1, keepdims=True)
