"""What Tucker's and Carroll and Chang's estimators share."""

from __future__ import annotations

from functools import partial

from .._base.estimator import (
    ITERATION_CONSTRAINTS,
    POSITIVE_INTEGER,
    RANDOM_STATE,
    report_progress,
)
from .._sklearn import StrOptions
from .._typing import Seed
from .base import DecompositionEstimator
from .kernels.multistart import Run, Stopping, affordable_starts
from .kernels.standardised import Target, make_target


class LeastSquaresDecomposition(DecompositionEstimator):
    """Base of the decompositions that approximate a standardised array."""

    decompose: str
    n_init: int | str
    tol: float
    max_iter: int
    verbose: int
    random_state: Seed

    _parameter_constraints = {
        **DecompositionEstimator._parameter_constraints,
        **ITERATION_CONSTRAINTS,
        "decompose": [StrOptions({"total", "interaction", "ratio", "raw"})],
        "n_init": [StrOptions({"auto"}), POSITIVE_INTEGER],
        "random_state": RANDOM_STATE,
    }

    @property
    def _is_raw(self) -> bool:
        return self.decompose == "raw"

    def _n_starts(self, target: Target, width: int) -> int:
        if self.n_init == "auto":
            return affordable_starts(target, width)
        return int(self.n_init)

    def _stopping(self, target: Target) -> Stopping:
        if not self.verbose:
            return Stopping(self.tol, self.max_iter)
        return Stopping(self.tol, self.max_iter, partial(self._report, target))

    def _report(self, target: Target, n_iter: int, objective: float) -> None:
        if self.verbose > 1 or n_iter == 1 or n_iter % 10 == 0:
            share = objective / target.inertia if target.inertia else 0.0
            report_progress(self, f"iteration {n_iter}: fit {share:.10f}")

    def _record(self, target: Target, run: Run, explained: float) -> None:
        """Keep the evidence. `explained` is a sum of squares of the target."""
        self.n_iter_, self.converged_ = len(run.history), run.converged
        if target.kind == "ratio":
            # The constant is in the array, but is no part of the association.
            target, explained = make_target(target.data, "total"), explained - 1
        self.total_inertia_ = target.inertia
        self._explained = float(explained) if target.inertia else 0.0

    def _explained_inertia(self) -> float:
        return self._explained

    def _summary_notes(self) -> list[str]:
        state = "Converged" if self.converged_ else "Did not converge"
        return [*super()._summary_notes(), f"{state} in {self.n_iter_} iterations."]
