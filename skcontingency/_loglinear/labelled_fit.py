"""A log-linear model with its labels: what NoInteractionFit's methods read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .._association.result import RESULT_HEADER, ChiSquareResult, chi_square_result
from .._core.counts import MAX_DENSE_CELLS, Counts, on_all_levels
from .._core.divergence import STATISTICS
from .._core.limits import check_dense_size, check_output_size, check_size, size_text
from .._core.report import Grid, Report, format_number
from .._core.stored import Stored
from .._core.text import quote
from .._typing import Floats, Ints
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .input import from_kernel_codes, to_kernel_codes
from .kernels.design_matrix import MAX_DESIGN_ENTRIES, nominal_rank
from .kernels.fitted_product import LogLinearModel
from .kernels.join import TooManyCellsError
from .kernels.proportional import Problem
from .kernels.residuals import adjustments, lack_of_fit, log_likelihood, residuals
from .kernels.scores import Scorer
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
        return self.problem.is_met(self.model.sweeps)

    @contextmanager
    def _listing_cells(self, instead: str) -> Iterator[None]:
        try:
            yield
        except TooManyCellsError as error:
            raise ValueError(
                f"The fit has {size_text(error.size)} positive cells, above max_cells="
                f"{self.problem.max_cells:,}. Use {instead}, or refit with a higher "
                "max_cells."
            ) from None

    def expected(self) -> ContingencyTable:
        with self._listing_cells("score_samples for the cells that you need"):
            counts = self.model.to_counts(self.total)
        if counts.shape != self.schema.shape:
            codes = from_kernel_codes(counts.cells[0], self.schema.seen)
            counts = Counts(self.schema.shape, cells=(codes, counts.cells[1]))
        return ContingencyTable._of(counts, self.schema.names, self.schema.levels)

    def residuals(self, kind: str, max_cells: int) -> Floats:
        observed = self._observed("residuals")
        cure = "Use score_samples for the cells that you need, or raise max_cells."
        schema = self.schema
        check_dense_size(schema.names, schema.shape, max_cells, "The residuals", cure)
        values = residuals(
            kind, observed.to_dense(), self.total * self.model.to_dense()
        )
        if kind == "adjusted":
            size = self.model.n_positive * sum(map(len, self.model.margins))
            what = "Adjusted residuals need a dense design matrix of"
            check_size(size, MAX_DESIGN_ENTRIES, what, "Use kind='pearson'.", "entries")
            with self._listing_cells("kind='pearson'"):
                values *= adjustments(self.model)
        array = np.zeros(schema.shape)
        array[np.ix_(*schema.seen)] = values
        return array

    def parameters(self) -> LogLinearTerms:
        for names, margin in zip(self.margin_names, self.model.margins, strict=True):
            shape = [self.schema.shape[mode] for mode in margin.modes]
            cure = "Use transform for the cells that you need."
            check_dense_size(names, shape, MAX_DENSE_CELLS, "A term", cure)
            what = f"A margin of {len(names)} modes has"
            check_size(2 ** len(names), _MAX_TERMS, what, cure, "terms")
        terms = zero_sum_terms(self.model.settled_logs)
        intercept = float(terms.pop(()).values[0]) + math.log(self.total)
        return LogLinearTerms(intercept, terms, self.schema)

    def test(self, statistic: str) -> ChiSquareResult:
        model = self.model
        value, small = lack_of_fit(model, self._observed("test"), statistic)
        margins, shape = [margin.modes for margin in model.margins], self.schema.shape
        return chi_square_result(
            value,
            model.n_positive - model.rank.value,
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
        likelihood = log_likelihood(self.model, self._observed(method))
        return -2 * likelihood + penalty * (self.model.rank.value - 1)

    def _observed(self, method: str) -> Counts:
        if self.observed is None:
            raise ValueError(
                f"{method} needs the observed table, which fit_margins never saw. Use "
                "fit, or compare records with the model by score."
            )
        return self.observed

    def terms_at(self, codes: Ints) -> Floats:
        check_output_size(codes.shape[1], len(self.model.margins), "transform")
        return self.model.terms_at(to_kernel_codes(codes, self.schema.seen))

    def log_scores(self, codes: Ints) -> Floats:
        scorer = Scorer(self.model, self.total, self.problem.zeros)
        return scorer.log_scores(to_kernel_codes(codes, self.schema.seen))

    def conditional(self, codes: Ints, mode: int) -> Floats:
        seen = self.schema.seen
        scorer = Scorer(self.model, self.total, self.problem.zeros)
        check_output_size(codes.shape[1], len(seen[mode]), "conditional_proba")
        groups, distinct = scorer.conditional(to_kernel_codes(codes, seen), mode)
        return on_all_levels(distinct.T, seen[mode]).T[groups]

    def sample(self, n_samples: int, rng: np.random.Generator) -> Ints:
        check_output_size(n_samples, len(self.schema.names), "sample")
        if not self.model.n_positive:
            raise ValueError("No cell agrees with all the margins, so none is drawn.")
        return from_kernel_codes(self.model.sample(n_samples, rng), self.schema.seen)


def summarise(fit: LabelledModel) -> Report:
    model, schema = fit.model, fit.schema
    modes = zip(schema.names, schema.shape, strict=True)
    state = "converged" if fit.converged else "NOT converged"
    facts = [
        f"Table: {' x '.join(f'{name} ({length})' for name, length in modes)}, "
        f"total {format_number(fit.total)}",
        f"Positive cells: {size_text(model.n_positive)} of "
        f"{size_text(math.prod(schema.shape))}",
        f"Solved by {model.solver}, {state}",
    ]
    grids = [Grid(f"Log-linear model {fit.formula}", notes=facts)]
    if fit.observed is not None:
        results = [fit.test(statistic) for statistic in STATISTICS]
        rows = [[result.method, *result._row()] for result in results]
        aic, bic = fit.criterion(2, "aic"), fit.criterion(math.log(fit.total), "bic")
        criteria = (
            f"{size_text(model.rank.value - 1)} free parameters, "
            f"AIC {format_number(aic)}, BIC {format_number(bic)}"
        )
        notes = [criteria, *results[0]._grid().notes]
        grids.append(Grid("Goodness of fit", ["method", *RESULT_HEADER], rows, notes))
    return Report.of(*grids)


def too_large_error(size: int, problem: Problem, schema: Schema) -> ValueError:
    modes = quote(zip(schema.names, problem.shape, strict=True), 8)
    cure = "use alpha=0, since smoothing fills every cell; " * bool(problem.alpha)
    return ValueError(
        f"Fitting these margins needs about {size_text(size)} cells or more, above "
        f"max_cells={problem.max_cells:,}: the modes and their lengths are {modes}. "
        f"Use fewer modes or levels; {cure}choose margins that form a decomposable "
        "model, such as a chain or a star, which needs no list of cells; or raise "
        "max_cells."
    )


def not_converged_text(fit: LabelledModel) -> str:
    sweeps = fit.model.sweeps
    if fit.observed is None:
        cure = (
            "Probably no table has these margins and keeps the zeros: check them, "
            "merge thin levels, or raise max_iter."
        )
    elif fit.model.face_known:
        cure = "Raise max_iter or tol."
    else:
        cure = (
            "The estimate is probably on the boundary of a table too large to search. "
            "Set alpha above 0, merge rare levels, or raise max_iter or tol."
        )
    return (
        f"NoInteractionFit did not converge in {len(sweeps.history)} iterations: a "
        f"margin is still missed by {sweeps.relative_error:.2g} of its count, above "
        f"tol={fit.problem.tol:g}. {cure}"
    )
