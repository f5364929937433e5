"""A log-linear fit that holds its margins, but not the observed table."""

from contextlib import suppress
from dataclasses import fields
from functools import cached_property
from typing import NoReturn

import numpy as np

from .._base.inference.result import ChiSquareResult
from .._core.divergence import STATISTICS
from .._core.removed import needs_records
from .kernels.fitted_product import LISTED_CELLS, LogLinearModel
from .kernels.potentials import Potential, listed_in
from .kernels.proportional import Problem
from .kernels.summation import Listed
from .labelled_fit import LabelledModel


class StrippedFit(LabelledModel):
    """Keeps the tests and the likelihood of the observed table, but not its cells."""

    def __init__(self, full: LabelledModel) -> None:
        model = without_cell_list(full.model, full.problem)
        super().__init__(
            model, full.problem, full.schema, full.total, None, full.record_weight
        )
        self._had_table = full.observed is not None
        self._notes_on_input = full.notes_on_input
        self._n_occupied = full.n_occupied
        self._tests: dict[str, ChiSquareResult] = {}
        if self._had_table:
            self._log_likelihood = full.log_likelihood("aic")
            # A model can have too many parameters to be tested, and still be of use.
            with suppress(ValueError):
                self._tests = {name: full.test(name) for name in STATISTICS}

    @property
    def saw_table(self) -> bool:
        return self._had_table

    @property
    def notes_on_input(self) -> tuple[str, ...]:
        return self._notes_on_input

    @property
    def n_occupied(self) -> int:
        return self._n_occupied

    def test(self, statistic: str) -> ChiSquareResult:
        if not self._tests:
            self._observed("test")
        return self._tests[statistic]

    def log_likelihood(self, method: str) -> float:
        if not self._had_table:
            self._observed(method)
        return self._log_likelihood

    def _observed(self, method: str) -> NoReturn:
        if not self._had_table:
            # This raises the error of a fit to margins, which never had the records.
            super()._observed(method)
        raise needs_records(method, "NoInteractionFit")


class UnlistedModel(LogLinearModel):
    """A model that lists its positive cells again when it first needs them.

    In a sparse table, the list of positive cells is little more than the list of the
    records, and it grows with them. It follows from the margins, so it is not stored.
    """

    def __init__(self, listed: LogLinearModel, problem: Problem) -> None:
        for field in fields(listed):
            if field.name != "potentials":
                setattr(self, field.name, getattr(listed, field.name))
        self._problem = problem
        # On the boundary, some cells that the margins allow are fitted as zero. One bit
        # for each allowed cell then tells whether it is positive.
        self._is_positive = None
        if not listed.is_complete:
            allowed = problem.allowed(self.margins)
            if len(allowed) > listed.n_positive:
                marks = listed_in(listed.potentials, allowed.cells)
                self._is_positive = np.packbits(marks)

    @cached_property
    def potentials(self) -> list[Potential]:  # type: ignore[override]
        seed = self._problem.allowed(self.margins)
        if self._is_positive is not None:
            marks = np.unpackbits(self._is_positive, count=len(seed))
            seed = seed.take(marks.astype(bool))
        logs = np.concatenate([potential.values for potential in self.logs])
        return Listed(self.margins, seed).potentials(logs)


def without_cell_list(model: LogLinearModel, problem: Problem) -> LogLinearModel:
    """Drop the list of positive cells, if the terms of the margins determine it."""
    # Excluded cells and linear terms have parameters that `logs` does not hold.
    if model.solver != LISTED_CELLS or problem.excluded or problem.linear:
        return model
    return UnlistedModel(model, problem)
