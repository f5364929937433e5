"""The additive logit: P(j | k, l, ...) in proportion to exp(a_j + b_kj + c_lj + ...).

It minimises -log likelihood + ridge |effects|^2 / 2, by Newton's method. The
counts matter only through each cell's total, and each variable's margin with J.

`alpha` is the ridge in records: the ridge over the mean information of one. `unit` is
the weight of a record.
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
_MAX_HALVINGS, _MAX_STEPS = 40, 100


@dataclass(frozen=True)
class Logit(Stored):
    """Each term's effects have a last row of zeros, for an unseen level.

    The terms are the explanatory variables, after the subject if it has one.
    """

    intercept: Floats
    effects: list[Floats]
    alpha: float
    n_iter: int = 1
    converged: bool = True

    def __call__(self, subjects: Ints, codes: Ints) -> Floats:
        logs = np.tile(self.intercept, (codes.shape[1], 1))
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
    """Fit the cells `codes`, from their `totals` and each term's margin with J."""

    def __init__(
        self, codes: Ints, totals: Floats, margins: Sequence[Floats], unit: float
    ) -> None:
        self.design = Indicators(codes, [len(margin) for margin in margins])
        self._totals = totals[:, None]
        classes = margins[0].sum(axis=0)
        self._margins = np.vstack([classes, *margins])
        shares, self._n_contrasts = classes / classes.sum(), max(len(classes) - 1, 1)
        self._information = max(shares @ (1 - shares), 1e-12) / self._n_contrasts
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

    def _sweeps(
        self, p: Floats, ridge: float
    ) -> list[tuple[Ints, float, Preconditioner]]:
        """Take the Hessian as one Z'WZ, scaled for each group of like classes."""
        information = (
            self._totals * (p * (1 - p) + 1e-12) * p.shape[1] / self._n_contrasts
        )
        tables = Tables(self.design, information.mean(axis=1))
        scales = information.sum(axis=0) / tables.counts[0]
        groups = np.rint(np.log2(scales) / 2)
        sweeps: list[tuple[Ints, float, Preconditioner]] = []
        for group in np.unique(groups):
            classes = np.flatnonzero(groups == group)
            scale = float(scales[classes].mean())
            shrinkage = np.full(len(self.design.sizes), ridge / scale)
            sweeps.append((classes, scale, Preconditioner(tables, shrinkage)))
        return sweeps

    def _step(self, p: Floats, ridge: float) -> tuple[Floats, float]:
        """Return Newton's step, roughly, and twice the fall that it promises."""
        matrix, fitted = self.design.matrix, self._totals * p
        sweeps = self._sweeps(p, ridge)

        def penalised(sums: Floats, effects: Floats) -> Floats:
            sums[1:] += ridge * effects[1:]
            return _centre(sums)

        def multiply(effects: Floats) -> Floats:
            logs = matrix @ effects
            logs -= np.einsum("cj,cj->c", p, logs)[:, None]
            logs *= fitted
            return penalised(matrix.T @ logs, effects)

        def sweep(sums: Floats) -> Floats:
            effects = np.empty_like(sums)
            for classes, scale, inverse in sweeps:
                effects[:, classes] = inverse(sums[:, classes]) / scale
            return _centre(effects)

        descent = -penalised(matrix.T @ fitted - self._margins, self.effects)
        enough = 1e-4 * float(np.vdot(descent, sweep(descent)))
        step, _ = conjugate_gradients(
            multiply, sweep, descent, 0 * descent, enough, _MAX_STEPS
        )
        return step, float(np.vdot(step, descent))

    def solve(
        self, alpha: float, tol: float, max_iter: int, progress: Progress | None = None
    ) -> tuple[int, bool]:
        """Step until the mean loss and the classes' totals settle within `tol`."""
        ridge = max(alpha, _LEAST_ALPHA * self._unit) * self._information
        tol, classes = max(tol, 1e-12), self._margins[0]
        enough = tol * classes.sum()
        loss, p = self._evaluate(self.effects, ridge)
        for n_iter in range(1, max_iter + 1):
            step, fall = self._step(p, ridge)
            for _ in range(_MAX_HALVINGS):
                trial, p = self._evaluate(self.effects + step, ridge)
                if trial <= loss + enough:
                    break
                step /= 2
            self.effects, loss = self.effects + step, trial
            if progress:
                progress(n_iter, float(np.abs(step).max()))
            met = np.allclose(self._totals[:, 0] @ p, classes, tol, 1e-3 * enough)
            if met and fall <= enough:
                return n_iter, True
        return max_iter, False

    def estimate(self) -> float:
        """Return alpha, by Schall's method."""

        def update(alphas: Floats) -> tuple[Floats, Floats]:
            self.solve(alphas[0], 1e-4, 20)
            ridge = alphas[0] * self._information
            p = self._evaluate(self.effects, ridge)[1]
            dof = sum(len(c) * sweep.dof() for c, _, sweep in self._sweeps(p, ridge))
            squares = (self.effects**2).sum(axis=1) * self._information / self._unit
            dof = np.multiply(dof, self._n_contrasts / p.shape[1])
            return dof[repeated].sum(keepdims=True), squares[repeated].sum(
                keepdims=True
            )

        counts = self._margins.sum(axis=1)
        repeated = 1 + np.flatnonzero(counts[1:] > 1.4 * self._unit)
        typical = counts[:1] / np.count_nonzero(counts[1:])
        return float(estimate_shrinkage(update, typical, self._unit, 1e-2)[0])


def _centre(effects: Floats) -> Floats:
    """Adding the same to every class changes nothing."""
    return effects - effects.mean(axis=1, keepdims=True)
