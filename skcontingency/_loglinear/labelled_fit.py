"""A fitted log-linear model together with its labels.

The methods of `NoInteractionFit` delegate to `LabelledModel`. It translates between the
user's levels and the codes of the kernels, checks sizes, and writes the notes.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from .._base.inference.notes import input_notes
from .._base.inference.result import RESULT_HEADER, ChiSquareResult, chi_square_result
from .._core.counts import Counts, on_all_levels
from .._core.divergence import STATISTICS
from .._core.frames import Coded, join_columns
from .._core.grouping import codes_among, split_keys
from .._core.limits import (
    check_dense_size,
    check_output_size,
    check_size,
    size_error,
    size_text,
)
from .._core.report import Grid, Report, format_number
from .._core.stored import Stored
from .._core.text import label_text, quote
from .._typing import Floats, Ints, Labels
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .input import USE_AUTO, from_kernel_codes, term_names, to_kernel_codes
from .kernels.design_matrix import nominal_rank
from .kernels.fitted_product import LogLinearModel, Rank
from .kernels.hierarchy import Term, highest, scored_modes
from .kernels.join import TooManyCellsError
from .kernels.parameter_count import count_parameters
from .kernels.potentials import Modes, Potential
from .kernels.proportional import Problem
from .kernels.residuals import (
    adjust,
    lack_of_fit,
    log_likelihood,
    occupied_logs,
    residuals,
)
from .kernels.scores import Scorer

# The most terms of one margin to list. A margin of k modes has 2**k terms.
_MAX_TERMS = 2**14
# A larger number of parameters is capped, so that it can be converted to a float.
MAX_COUNT = 10**300
# The summary lists the scores of about this many levels of a mode.
_PRINTED_SCORES = 10
# `to_frame` lists the empty cells too if the table has at most this many cells.
_MAX_FRAME_CELLS = 2**20
# A fit counts as saturated if its degrees of freedom are below this share both of its
# positive cells and of its nominal degrees of freedom.
_NEARLY_NONE = 0.05
_TOO_SPARSE_NOTE = (
    "The table is too sparse for a test of fit: it has more degrees of freedom than "
    "records. Compare models by their score on held-out records."
)


@dataclass(eq=False)
class LabelledModel(Stored):
    """A fitted model, with the settings, the labels and the data of the fit.

    The methods take codes as `schema` numbers them. `model` and `observed` have no
    empty levels, so their codes may differ. `observed` is None after ``fit_margins``.
    `record_weight` is the part of `total` that one record accounts for.
    """

    model: LogLinearModel
    problem: Problem
    schema: Schema
    total: float
    observed: Counts | None
    record_weight: float = 1.0

    @property
    def n_records(self) -> float:
        return self.total / self.record_weight

    @property
    def saw_table(self) -> bool:
        """Whether the model was fitted to a table, and not to margins alone."""
        return self.observed is not None

    @property
    def notes_on_input(self) -> tuple[str, ...]:
        """The cautions about the observed counts, which apply to every test."""
        return () if self.observed is None else input_notes(self.observed)

    @property
    def n_occupied(self) -> int:
        """The number of occupied cells of the observed table, or 0 without one."""
        return 0 if self.observed is None else self.observed.n_occupied

    @property
    def margins(self) -> list[Modes]:
        return [margin.modes for margin in self.model.margins]

    @property
    def terms(self) -> list[Term]:
        """The margins, followed by the linear terms."""
        return self.model.terms

    @property
    def present_levels(self) -> list[Labels]:
        pairs = zip(self.schema.levels, self.schema.seen, strict=True)
        return [tuple(compress(levels, seen)) for levels, seen in pairs]

    @property
    def margin_names(self) -> list[tuple[str, ...]]:
        names = self.schema.names
        return [tuple(names[mode] for mode in modes) for modes in self.margins]

    @property
    def formula(self) -> str:
        terms = (term_names(term, self.schema.names) for term in highest(self.terms))
        text = " ".join(f"[{', '.join(names)}]" for names in terms)
        if self.problem.excluded:
            text += ", outside the excluded cells"
        return text

    @property
    def converged(self) -> bool:
        return self.problem.is_met(self.model.sweeps)

    @contextmanager
    def _listing_cells(self, instead: str) -> Iterator[None]:
        """Turn `TooManyCellsError` into an error that suggests using `instead`."""
        try:
            yield
        except TooManyCellsError as error:
            what = "The fit has"
            limit = self.problem.max_cells
            cure = f"Use {instead}, or refit with a higher max_cells."
            raise size_error(error.size, limit, what, cure, "positive cells") from None

    def expected(self) -> ContingencyTable:
        with self._listing_cells("score_samples for the cells that you need"):
            counts = self.model.to_counts(self.total)
        schema = self.schema
        if counts.shape != schema.shape:
            codes = from_kernel_codes(counts.cells[0], schema.seen)
            counts = Counts(schema.shape, cells=(codes, counts.cells[1]))
        return ContingencyTable._of(
            counts, schema.names, schema.levels, intervals=schema.intervals
        )

    def residuals(self, kind: str, max_cells: int) -> Floats:
        observed = self._observed("residuals")
        cure = "Use score_samples for the cells that you need, or raise max_cells."
        schema = self.schema
        check_dense_size(schema.names, schema.shape, max_cells, "The residuals", cure)
        values = residuals(
            kind, observed.to_dense(), self.total * self.model.to_dense()
        )
        if kind == "adjusted":
            with self._listing_cells("kind='pearson'"):
                values = adjust(self.model, values, bool(self.problem.alpha))
        array = np.zeros(schema.shape)
        array[np.ix_(*schema.seen)] = values
        return array

    def cell_columns(self) -> dict[str, Any]:
        """Return the columns of a frame with a row for each cell."""
        model = self.model
        shape = model.shape
        observed = self.observed
        lists_all_cells = math.prod(shape) <= _MAX_FRAME_CELLS
        if lists_all_cells:
            codes = split_keys(np.arange(math.prod(shape)), shape)
        elif observed is None:
            with self._listing_cells("score_samples for the cells that you need"):
                codes = model.positive_cells().cells
        else:
            codes = observed.cells[0]
        expected = self.total * np.exp(model.log_probability(codes))
        values: dict[str, Floats] = {"expected": expected}
        if observed is not None:
            counts = (
                observed.to_dense().ravel() if lists_all_cells else observed.cells[1]
            )
            values = {"observed": counts.copy(), **values}
            for kind in "pearson", "deviance":
                values[f"{kind}_residual"] = residuals(kind, counts, expected)
            adjusted = np.full(len(counts), np.nan)
            if lists_all_cells:
                # The adjusted residuals stay NaN if the model is too large for them.
                with suppress(ValueError):
                    pearson = values["pearson_residual"]
                    adjusted = adjust(model, pearson, bool(self.problem.alpha)).ravel()
            values["adjusted_residual"] = adjusted
        labels = map(
            Coded, self.schema.levels, from_kernel_codes(codes, self.schema.seen)
        )
        return join_columns(dict(zip(self.schema.names, labels, strict=True)), **values)

    def check_n_terms(self, cure: str) -> None:
        """Raise if a margin has too many terms to list. `cure` says what to do."""
        order = max(map(len, self.terms))
        check_size(
            2**order, _MAX_TERMS, f"A margin of {order} modes has", cure, "terms"
        )

    def is_saturated_by_zeros(self) -> bool:
        """Tell whether empty cells have left the model almost no degrees of freedom.

        Such a fit copies the data, although the model would not on a full table.
        """
        model = self.model.included
        observed = self.observed
        problem = self.problem
        if observed is None or problem.alpha or model.is_complete:
            return False
        # The rank is costly. Two cheap checks first rule out fits that differ from the
        # data.
        if not 0 < model.n_positive <= 2 * observed.n_occupied:
            return False
        shares = observed.cells[1] / self.total
        gaps = np.abs(occupied_logs(self.model, observed) - np.log(shares))
        if np.median(gaps) > 1e-3:
            return False
        possible = math.prod(model.shape)
        zeros = [*problem.zeros, *problem.excluded]
        if zeros:
            with suppress(TooManyCellsError):
                anywhere = [Potential.uniform((), ())]
                possible = len(replace(problem, zeros=zeros).allowed(anywhere))
        try:
            nominal = possible - nominal_rank(self.terms, model.shape)
            dof = model.n_positive - model.rank.value
        except ValueError:
            # There are too many parameters to count, which must not make the fit fail.
            return False
        has_lost_cells = possible > model.n_positive and nominal > 0
        return has_lost_cells and dof / _NEARLY_NONE < min(model.n_positive, nominal)

    def test(self, statistic: str) -> ChiSquareResult:
        model = self.model
        value, small = lack_of_fit(model, self._observed("test"), statistic)
        shape = self.schema.shape
        return chi_square_result(
            value,
            model.n_positive - model.rank.value,
            math.prod(shape) - nominal_rank(self.terms, shape),
            hypothesis=f"No interaction beyond {self.formula}",
            method=statistic,
            small_expected=small,
            notes=self._cautions() + input_notes(self._observed("test")),
        )

    def _cautions(self) -> tuple[str, ...]:
        """Return the notes that qualify a test of this fit."""
        notes = []
        if not self.converged:
            notes.append("The fit did not converge, so the statistic is not final.")
        if self.problem.alpha:
            notes.append("The fit is smoothed; the p-value holds only for alpha=0.")
        if not self.model.rank.exact:
            notes.append(
                "The table is too large to count the degrees of freedom exactly. They "
                "are corrected only for the empty cells of the margins."
            )
        elif not self.model.boundary_checked:
            notes.append(
                "The table is too large to search for every zero of the fit. The "
                "degrees of freedom are corrected for the empty cells of the margins, "
                "and may still be too high."
            )
        return tuple(notes)

    def log_likelihood(self, method: str) -> float:
        """Return the log-likelihood of the training data. An error names `method`."""
        return log_likelihood(self.model, self._observed(method))

    @cached_property
    def n_parameters(self) -> Rank:
        """The number of parameters that AIC and BIC count, without the intercept."""
        value, exact = count_parameters(self.terms, self.problem)
        return Rank(value - 1, exact)

    def criterion(self, log_likelihood: float, penalty: float) -> float:
        """Return -2 times the log-likelihood, plus `penalty` per free parameter."""
        return -2 * log_likelihood + penalty * min(self.n_parameters.value, MAX_COUNT)

    def training_criteria(self) -> tuple[float, float]:
        """Return the AIC and the BIC of the training data."""
        likelihood = self.log_likelihood("aic")
        aic = self.criterion(likelihood, 2)
        bic = self.criterion(likelihood, math.log(self.total))
        return aic, bic

    def _observed(self, method: str) -> Counts:
        """Return the observed table, or raise an error that names `method`."""
        if self.observed is None:
            raise ValueError(
                f"{method} needs the observed table, which fit_margins never saw. Use "
                "fit, or evaluate the model on records with score(X), aic(X) or bic(X)."
            )
        return self.observed

    def terms_at(self, codes: Ints) -> Floats:
        check_output_size(codes.shape[1], len(self.terms), "transform")
        return self.model.terms_at(np.array(list(map(np.take, self._recodes, codes))))

    @cached_property
    def _recodes(self) -> list[Ints]:
        """For each mode, the kernels' code for each code of the schema."""
        return [
            codes_among(seen, np.arange(len(seen) + 1)) for seen in self.schema.seen
        ]

    def log_scores(self, codes: Ints) -> Floats:
        scorer = Scorer(self.model, self.n_records, self.problem.zeros)
        return scorer.log_scores(to_kernel_codes(codes, self.schema.seen))

    def conditional(self, codes: Ints, mode: int) -> Floats:
        seen = self.schema.seen
        scorer = Scorer(self.model, self.n_records, self.problem.zeros)
        check_output_size(codes.shape[1], len(seen[mode]), "conditional_proba")
        groups, distinct = scorer.conditional(to_kernel_codes(codes, seen), mode)
        return on_all_levels(distinct.T, seen[mode]).T[groups]

    def sample(self, n_samples: int, rng: np.random.Generator) -> Ints:
        check_output_size(n_samples, len(self.schema.names), "sample")
        if not self.model.n_positive:
            raise ValueError("No cell agrees with all the margins, so none is drawn.")
        return from_kernel_codes(self.model.sample(n_samples, rng), self.schema.seen)


def summarise(fit: LabelledModel) -> Report:
    """Return the report of ``NoInteractionFit.summary``."""
    model = fit.model
    schema = fit.schema
    modes = zip(schema.names, schema.shape, strict=True)
    state = "converged" if fit.converged else "NOT converged"
    facts = [
        f"Table: {' x '.join(f'{name} ({length})' for name, length in modes)}, "
        f"total {format_number(fit.total)}",
        f"Positive cells: {size_text(model.n_positive)} of "
        f"{size_text(math.prod(schema.shape))}",
        f"Solved by {model.solver}, {state}",
    ]
    if fit.problem.alpha:
        facts[-1] += ", smoothed"
    for mode in sorted({m for term in fit.problem.linear for m in scored_modes(term)}):
        pairs = zip(fit.present_levels[mode], fit.problem.scores[mode], strict=True)
        scores = [f"{label_text(label)} = {score:g}" for label, score in pairs]
        if len(scores) > _PRINTED_SCORES:
            scores[_PRINTED_SCORES - 1 : -1] = ["..."]
        facts.append(f"Scores of {schema.names[mode]}: {', '.join(scores)}")
    grids = [Grid(f"Log-linear model {fit.formula}", notes=facts)]
    if fit.saw_table:
        try:
            grids.append(_goodness_of_fit(fit))
        except ValueError:
            note = "The model has too many parameters to be tested."
            grids.append(Grid("Goodness of fit", notes=[note]))
    return Report.of(*grids)


def _goodness_of_fit(fit: LabelledModel) -> Grid:
    results = [fit.test(statistic) for statistic in STATISTICS]
    aic, bic = fit.training_criteria()
    criteria = (
        f"{size_text(fit.n_parameters.value)} free parameters, "
        f"AIC {format_number(aic)}, BIC {format_number(bic)}"
    )
    if _is_too_sparse(fit, results[0]):
        header = []
        rows = []
        notes = [_TOO_SPARSE_NOTE, criteria, *fit.notes_on_input]
    else:
        header = ["method", *RESULT_HEADER]
        rows = [[result.method, *result._row()] for result in results]
        notes = [criteria, *results[0]._grid().notes]
    if not fit.n_parameters.exact:
        notes.append(
            "The table is too large to allow for structural zeros and excluded "
            "cells in the number of parameters, so AIC and BIC ignore them."
        )
    return Grid("Goodness of fit", header, rows, notes)


def _is_too_sparse(fit: LabelledModel, result: ChiSquareResult) -> bool:
    """Tell whether a test has more degrees of freedom than the table has records.

    Its p-value is then close to 0 or 1, however well the model fits.
    """
    # A table of shares adds up to 1, but each occupied cell holds at least one record.
    n_records = max(fit.total, fit.n_occupied)
    return result.small_expected and result.dof > n_records


def too_large_error(size: int, problem: Problem, schema: Schema) -> ValueError:
    """Return the error for a fit that needs too many cells, with the remedies."""
    modes = quote(zip(schema.names, problem.shape, strict=True), 8)
    cures = ["Use fewer modes or levels"]
    if problem.alpha:
        cures.append("use alpha=0, since smoothing fills every cell")
    if problem.zeros or problem.excluded:
        cures.append("do without structural_zeros and exclude, which list the cells")
    if problem.linear:
        cures.append("do without linear(), which lists the cells")
    elif problem.seed is None:
        cures.append("choose margins that form a decomposable model")
    cure = (
        f"The modes and their lengths are {modes}. {'; '.join(cures)}; or raise "
        "max_cells."
    )
    if not (problem.is_constrained or problem.excluded or problem.linear):
        cure = f"{USE_AUTO} {cure}"
    what = "Fitting these margins needs at least about"
    return size_error(size, problem.max_cells, what, cure)


def saturated_text(fit: LabelledModel) -> str:
    model = fit.model
    return (
        "Zeros have saturated the fit: the margins have so many empty cells that only "
        f"{model.n_positive - model.rank.value:,} degrees of freedom are left in "
        f"{model.n_positive:,} positive cells. The fit copies the data, so its tests, "
        "terms and features are not informative. Use NoInteractionFit.auto(), which "
        "sets margins='auto' and alpha='auto', keep smaller margins, or pool the rare "
        "levels."
    )


def not_converged_text(fit: LabelledModel) -> str:
    cycles = fit.model.sweeps
    if fit.observed is None:
        cure = (
            "Probably no table has these margins and keeps the zeros: check them, "
            "merge thin levels, or raise max_iter."
        )
    elif fit.model.face_known:
        cure = "Raise max_iter or tol."
    else:
        cure = (
            "The estimate is probably on the boundary, with some fitted counts tending "
            "to zero, but the table is too large to find those cells. "
            "Set alpha above 0, merge rare levels, or raise max_iter or tol."
        )
    return (
        f"NoInteractionFit did not converge in {len(cycles.history)} iterations: a "
        f"margin is still missed by {cycles.relative_error:.2g} of its count, above "
        f"tol={fit.problem.tol:g}. {cure}"
    )
