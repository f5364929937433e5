"""The base class of `TuckerThreeMode` and `CarrollChangCP`."""

from __future__ import annotations

from functools import partial
from typing import Self

import numpy as np

from .._base.estimator import (
    ITERATION_CONSTRAINTS,
    POSITIVE_INTEGER,
    RANDOM_STATE,
    report_progress,
)
from .._sklearn import StrOptions
from .._typing import Seed
from .base import DecompositionEstimator
from .kernels.deviations import DEVIATIONS, Deviation
from .kernels.multistart import Run, Stopping, affordable_starts
from .kernels.pairs.models import PairCP
from .kernels.pairs.residuals import PairResiduals
from .kernels.standardised import Standardised, standardise
from .kernels.warm import Previous
from .pairs import affordable_pair_starts


class LeastSquaresDecomposition(DecompositionEstimator):
    """Base of the decompositions that approximate a standardised array."""

    decompose: str
    n_init: int | str
    warm_start: bool
    tol: float
    max_iter: int
    verbose: int
    random_state: Seed
    _n_modes_for_shrinkage = None

    _parameter_constraints = {
        **DecompositionEstimator._parameter_constraints,
        **ITERATION_CONSTRAINTS,
        "decompose": [StrOptions(set(DEVIATIONS))],
        "n_init": [StrOptions({"auto"}), POSITIVE_INTEGER],
        "warm_start": ["boolean"],
        "random_state": RANDOM_STATE,
    }

    @property
    def _deviation(self) -> type[Deviation]:
        return DEVIATIONS[self.decompose]

    def _vectors_of(self, start: Self | None, data: Deviation) -> Previous:
        """Return the vectors of `start` on the levels of `data`.

        A new level is put at the centroid. The result is None if `start` decomposed
        another kind of array, or if it has no axis to offer for some mode.
        """
        if start is None or type(start._fitted.data) is not type(data):
            return None
        fitted = start._fitted
        # The solver of joint correspondence analysis works on unnormalised loadings.
        scales = np.sqrt(fitted.strengths) if isinstance(fitted, PairCP) else 1.0
        vectors = []
        for mode, codes in enumerate(self._codes_in(start)):
            factors = np.vstack([fitted.factors[mode], fitted.centroid(mode)])[codes]
            vectors.append(factors * scales * data.roots[mode][:, None])
        # A mode with one level is the exception, since centring leaves it no axis.
        pairs = zip(vectors, data.axis_limits(), strict=True)
        return vectors if all(u.any() or not limit for u, limit in pairs) else None

    def _n_starts(self, array: Standardised, width: int) -> int:
        """Return the number of starts, if an update multiplies by `width` columns."""
        if self.n_init == "auto":
            return affordable_starts(array, width)
        return int(self.n_init)

    def _n_pair_starts(self, residuals: PairResiduals, rank: int) -> int:
        if self.n_init == "auto":
            return affordable_pair_starts(residuals, rank)
        return int(self.n_init)

    def _stopping(self, array: Standardised | PairResiduals) -> Stopping:
        return Stopping(self.tol, self.max_iter, partial(self._report, array.inertia))

    def _report(self, inertia: float, n_iter: int, objective: float) -> None:
        """Print the share of the inertia that is fitted so far, if `verbose` is set."""
        if self.verbose > 1 or n_iter == 1 or n_iter % 10 == 0:
            share = objective / inertia if inertia else 0.0
            report_progress(self, f"iteration {n_iter}: fit {share:.10f}")

    def _record(self, array: Standardised, run: Run, explained: float) -> None:
        """Set the attributes that describe convergence and the quality of the fit.

        `explained` is the part of the array's sum of squares that the model fits.
        """
        self.n_iter_ = len(run.history)
        self.converged_ = run.converged
        # With decompose="ratio", the array includes independence. That part is left
        # out of both inertias, so that they measure only the association.
        explained -= array.data.constant
        association = array.data.association()
        if association is not array.data:
            array = standardise(association)
        self.total_inertia_ = array.inertia
        self._explained = float(explained) if array.inertia else 0.0

    def _record_pairs(
        self, residuals: PairResiduals, run: Run, explained: float
    ) -> None:
        """Do as `_record` does, for ``decompose="pairs"``."""
        self.n_iter_ = len(run.history)
        self.converged_ = run.converged
        self.total_inertia_ = residuals.inertia
        self._explained = explained if residuals.inertia else 0.0

    def _explained_inertia(self) -> float:
        return self._explained

    def _summary_notes(self) -> list[str]:
        state = "Converged" if self.converged_ else "Did not converge"
        return [*super()._summary_notes(), f"{state} in {self.n_iter_} iterations."]
