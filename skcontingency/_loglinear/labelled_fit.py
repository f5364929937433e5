"""A log-linear model with its labels: what NoInteractionFit's methods read."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from .._association.result import ChiSquareResult, chi_square_result
from .._core.counts import MAX_DENSE_CELLS, Counts
from .._core.grouping import blocks, group_cells
from .._core.limits import check_dense_size, check_output_size, size_text
from .._core.stored import Stored
from .._typing import Floats, Ints
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .input import from_kernel_codes, to_kernel_codes
from .kernels.design_matrix import MAX_DESIGN_ENTRIES, nominal_rank
from .kernels.factors import Factor
from .kernels.fitted_product import LogLinearModel
from .kernels.problem import Problem
from .kernels.residuals import adjustments, lack_of_fit, occupied_logs, residuals
from .kernels.support import TooManyCellsError
from .kernels.terms import zero_sum_terms
from .terms import LogLinearTerms

_MAX_TERMS = 2**14


@dataclass(eq=False)
class LabelledModel(Stored):
    """Codes come in as the schema gives them. `observed` has no empty level."""

    model: LogLinearModel
    problem: Problem
    schema: Schema
    total: float
    observed: Counts | None

    @property
    def margin_names(self) -> list[tuple[str, ...]]:
        names = self.schema.names
        return [tuple(names[mode] for mode in m.modes) for m in self.model.margins]

    @property
    def formula(self) -> str:
        return " ".join(f"[{', '.join(names)}]" for names in self.margin_names)

    @property
    def converged(self) -> bool:
        return bool(self.model.scaling.relative_error <= self.problem.tol)

    def expected(self) -> ContingencyTable:
        try:
            counts = self.model.to_counts(self.total)
        except TooManyCellsError as error:
            raise ValueError(
                f"The fit has {size_text(error.size)} positive cells, above max_cells="
                f"{self.problem.max_cells:,}. Use score_samples for the cells that you "
                "need, or raise max_cells."
            ) from None
        if counts.shape != self.schema.shape:
            codes = from_kernel_codes(counts.cells[0], self.schema.seen)
            counts = Counts(self.schema.shape, cells=(codes, counts.cells[1]))
        return ContingencyTable._of(counts, self.schema.names, self.schema.levels)

    def residuals(self, kind: str, max_cells: int) -> Floats:
        observed = self._observed("residuals")
        cure = "Use score_samples for the cells that you need, or raise max_cells."
        schema = self.schema
        check_dense_size(schema.names, schema.shape, max_cells, "The residuals", cure)
        try:
            scales = adjustments(self.model) if kind == "adjusted" else 1.0
        except TooManyCellsError:
            raise ValueError(
                "Adjusted residuals need the dense design matrix, which would have "
                f"more than {MAX_DESIGN_ENTRIES:,} entries. Use kind='pearson'."
            ) from None
        expected = self.total * self.model.to_dense()
        array = np.zeros(schema.shape)
        array[np.ix_(*schema.seen)] = scales * residuals(
            kind, observed.to_dense(), expected
        )
        return array

    def parameters(self) -> LogLinearTerms:
        for names, margin in zip(self.margin_names, self.model.margins, strict=True):
            shape = [self.schema.shape[mode] for mode in margin.modes]
            cure = "Use transform for the cells that you need."
            check_dense_size(names, shape, MAX_DENSE_CELLS, "A term", cure)
            if 2 ** len(names) > _MAX_TERMS:
                raise ValueError(
                    f"A margin of {len(names)} modes has {size_text(2 ** len(names))} "
                    f"terms, above the limit of {_MAX_TERMS:,}. Fit smaller margins."
                )
        terms = zero_sum_terms(self.model.settled_logs)
        intercept = float(terms.pop(()).values[0]) + math.log(self.total)
        return LogLinearTerms(intercept, terms, self.schema)

    def test(self, statistic: str) -> ChiSquareResult:
        model = self.model
        value, small = lack_of_fit(model, self._observed("test"), statistic)
        margins, shape = [margin.modes for margin in model.margins], self.schema.shape
        return chi_square_result(
            value,
            model.n_support - model.rank.value,
            math.prod(shape) - nominal_rank(margins, shape),
            hypothesis=f"No interaction beyond {self.formula}",
            method=statistic,
            small_expected=small,
            notes=self._cautions(),
        )

    def _cautions(self) -> tuple[str, ...]:
        notes = []
        if not self.converged:
            notes.append("The fit did not converge, so the statistic is not final.")
        if self.problem.alpha:
            notes.append("The fit is smoothed; the p-value holds only for alpha=0.")
        if not self.model.rank.exact:
            notes.append(
                "The table is too large for the exact dof: it is corrected for empty "
                "margins only."
            )
        elif not self.model.boundary_checked:
            notes.append(
                "The table is too large to search for every zero of the fit: dof is "
                "corrected for empty margins, and may still be too high."
            )
        return tuple(notes)

    def criterion(self, penalty: float, method: str) -> float:
        """Return -2 log-likelihood, plus `penalty` for each free parameter."""
        observed = self._observed(method)
        likelihood = float(observed.cells[1] @ occupied_logs(self.model, observed))
        return -2 * likelihood + penalty * (self.model.rank.value - 1)

    def _observed(self, method: str) -> Counts:
        if self.observed is None:
            raise ValueError(
                f"{method} needs the observed table, which fit_margins never saw. Use "
                "fit, or compare records with the model by score."
            )
        return self.observed

    def terms_at(self, codes: Ints) -> Floats:
        """Return each record's term for each margin, one row per record."""
        check_output_size(codes.shape[1], len(self.model.margins), "transform")
        codes, unknown = self._split_unknown(to_kernel_codes(codes, self.schema.seen))
        columns = np.empty((len(self.model.margins), codes.shape[1]))
        for column, term in zip(columns, self.model.margin_terms, strict=True):
            column[:] = term.at(codes, fill=term.values.min())
            column[unknown[list(term.modes)].any(axis=0)] = 0
        return columns.T

    def log_scores(self, codes: Ints) -> Floats:
        """Return log-probabilities, finite except in a structural zero."""
        codes = to_kernel_codes(codes, self.schema.seen)
        logs = self.model.log_probability(codes)
        if (never := np.isneginf(logs)).any():
            logs[never] = self._fallback(codes[:, never])
        shape = np.array(self.model.shape)
        return logs - np.log(shape) @ (codes == shape[:, None])

    def _fallback(self, codes: Ints) -> Floats:
        """Score records as if one more had been seen, and spread by independence."""
        codes, unknown = self._split_unknown(codes)
        n_records = max(self.total, *map(len, self.model.margins))
        logs = np.full(codes.shape[1], -math.log1p(n_records))
        for mode, masses in enumerate(self._masses):
            logs += np.where(unknown[mode], 0, np.log(masses)[codes[mode]])
        for zeros in self.problem.zeros:
            known = ~unknown[list(zeros.modes)].any(axis=0)
            logs[known & (zeros.find(codes) >= 0)] = -np.inf
        return logs

    @cached_property
    def _masses(self) -> list[Floats]:
        masses = []
        for mode, length in enumerate(self.model.shape):
            holders = [margin for margin in self.model.margins if mode in margin.modes]
            holders.append(Factor.uniform((mode,), (length,)))
            masses.append(holders[0].margin([mode]).values)
        return masses

    def _split_unknown(self, codes: Ints) -> tuple[Ints, np.ndarray]:
        unknown = codes == np.array(self.model.shape)[:, None]
        return np.where(unknown, 0, codes), unknown

    def conditional(self, codes: Ints, mode: int) -> Floats:
        """Return the distribution of a mode given each record's other levels."""
        check_output_size(codes.shape[1], self.schema.shape[mode], "conditional_proba")
        codes = to_kernel_codes(codes, self.schema.seen)
        length = self.model.shape[mode]
        groups, members = group_cells(codes, [n + 1 for n in self.model.shape])
        distinct = np.zeros((len(members), self.schema.shape[mode]))
        for rows in blocks(len(members), length // 4):
            cells = np.repeat(codes[:, members[rows]], length, axis=1)
            cells[mode] = np.arange(cells.shape[1]) % length
            logs = self.model.log_probability(cells).reshape(-1, length)
            if (never := np.isneginf(logs).all(axis=1)).any():
                guesses = self._fallback(cells[:, np.repeat(never, length)])
                logs[never] = guesses.reshape(-1, length)
                logs[np.isneginf(logs).all(axis=1)] = np.log(self._masses[mode])
            distinct[rows, self.schema.seen[mode]] = softmax(logs, axis=1)
        return distinct[groups]

    def sample(self, n_samples: int, rng: np.random.Generator) -> Ints:
        check_output_size(n_samples, len(self.schema.names), "sample")
        if not self.model.n_support:
            raise ValueError("No cell agrees with all the margins, so none is drawn.")
        return from_kernel_codes(self.model.sample(n_samples, rng), self.schema.seen)
