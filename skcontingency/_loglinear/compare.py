"""Likelihood-ratio tests between log-linear models: drop1, add1 and compare_models."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from .._base.inference.notes import input_notes
from .._base.inference.result import (
    ChiSquareResult,
    chi_square_result,
    result_rows,
    small_expected_notes,
)
from .._core.counts import MAX_DENSE_CELLS, Counts
from .._core.limits import check_size
from .._core.report import Grid, Tabular
from .._core.text import quote
from .._typing import Floats, Shape
from ..table._labels import locate
from .input import find_term, term_names
from .kernels.design_matrix import nominal_rank
from .kernels.hierarchy import (
    Term,
    as_term,
    droppable_terms,
    highest,
    is_within,
    next_terms,
    two_level_modes,
    without_scores,
    without_term,
)
from .kernels.join import TooManyCellsError, join
from .kernels.nested import (
    Hypothesis,
    NestedTests,
)
from .kernels.potentials import Potential, listed_in
from .labelled_fit import MAX_COUNT, LabelledModel

# The most terms that `add1` tests.
_MAX_TERMS = 10_000
# All the refits together may list this many times `max_cells`, which bounds their time.
_MAX_FITS = 64
_LOWERED_DOF_NOTE = (
    "Empty cells leave some parameters undetermined, so the test has fewer degrees of "
    "freedom than it would have on a full table."
)


@dataclass(frozen=True, repr=False)
class TermTests(Tabular, Mapping[Any, ChiSquareResult]):
    """The likelihood-ratio tests of dropping or adding each term of a log-linear model.

    This is a mapping from each term, as a tuple of the names of its variables
    (*modes*), to a :class:`ChiSquareResult`. A small p-value means that the term is
    needed. Index it by names or positions, in any order. A mode that enters through its
    scores is named ``"linear(name)"``.

    The printed table and ``to_frame()`` also show how AIC and BIC would change if the
    term were dropped or added.

    Attributes
    ----------
    names : tuple of str
        The modes of the fitted table.

    See Also
    --------
    skcontingency.NoInteractionFit.drop1 : Test the terms that are in a model.
    skcontingency.NoInteractionFit.add1 : Test the terms that could be added to it.

    Examples
    --------
    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> tests = NoInteractionFit().fit(load_ucb_admissions()).drop1()
    >>> list(tests)
    [('admit', 'gender'), ('admit', 'dept'), ('gender', 'dept')]
    >>> round(tests["admit", "gender"].pvalue, 3)
    0.216
    """

    names: tuple[str, ...]
    _title: str
    _tests: dict[Term, ChiSquareResult]
    _changes: list[tuple[float, float]]

    def __getitem__(self, modes: Any) -> ChiSquareResult:
        try:
            return self._tests[as_term(find_term(modes, self.names))]
        except (KeyError, ValueError):
            tested = quote(map(":".join, self), 10)
            raise KeyError(f"{modes!r} is not among the terms: {tested}.") from None

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (term_names(term, self.names) for term in self._tests)

    def __len__(self) -> int:
        return len(self._tests)

    def _grid(self) -> Grid:
        tests = {":".join(names): test for names, test in self.items()}
        parts = zip(tests, _test_rows(list(tests.values())), self._changes, strict=True)
        rows = [[term, *row, *changes] for term, row, changes in parts]
        header = ["term", "statistic", "dof", "pvalue", "aic_change", "bic_change"]
        notes = (
            _notes(tests)
            if tests
            else ["The model has no term that can be tested in this way."]
        )
        return Grid(self._title, header, rows, notes)


def drop_terms(fit: LabelledModel) -> TermTests:
    """Test each term of a fit that is not part of a higher interaction."""
    model = highest(fit.terms)
    pairs = {t: (without_term(model, t), model) for t in droppable_terms(model)}
    return _test_terms(fit, pairs, "drop1", f"Dropping a term from {fit.formula}")


def add_terms(fit: LabelledModel) -> TermTests:
    """Test each term that can be added to a fit."""
    fit.check_n_terms("Compare the models that you need with compare_models.")
    model = highest(fit.terms)
    candidates = next_terms(model, fit.model.shape, fit.problem.scores)
    terms = list(islice(candidates, _MAX_TERMS + 1))
    cure = "Fit fewer columns, or use margins='auto'."
    check_size(len(terms), _MAX_TERMS, "add1 would test at least", cure, "terms")
    pairs = {term: (model, highest([*model, term])) for term in terms}
    return _test_terms(fit, pairs, "add1", f"Adding a term to {fit.formula}")


def _test_terms(
    fit: LabelledModel,
    models: dict[Term, tuple[list[Term], list[Term]]],
    method: str,
    title: str,
) -> TermTests:
    """Run a test for each term. `models` holds its smaller and its larger model."""
    problem = fit.problem
    comparison = NestedTests(fit._observed(method), problem, fit.model)
    pairs = {
        term: [Hypothesis(model, problem.excluded, problem.scores) for model in pair]
        for term, pair in models.items()
    }
    # Check the total size before any model is refitted.
    size = 0
    most = _MAX_FITS * fit.problem.max_cells
    cure = "Test the terms that matter with compare_models, or raise max_cells."
    for pair in pairs.values():
        size += comparison.n_cells(*pair)
        check_size(size, most, f"The fits of {method} may list, in all,", cure)
    notes = input_notes(comparison.observed)
    if fit.problem.alpha:
        notes += ("The tests refit the models with alpha=0.",)
    tests = {}
    changes = []
    # Adding a term changes a criterion by the opposite of what dropping it does.
    sign = 1 if method == "drop1" else -1
    for term, (smaller, larger) in pairs.items():
        name = ":".join(term_names(term, fit.schema.names))
        test = _test(comparison, smaller, larger, f"No term {name}")
        # One of the two models is the fit itself, whose parameters are counted once.
        other = smaller if method == "drop1" else larger
        difference = comparison.n_parameters(other) - (fit.n_parameters.value + 1)
        n_parameters = min(abs(difference), MAX_COUNT)
        tests[term] = replace(test, notes=test.notes + notes)
        aic, bic = (test.statistic - k * n_parameters for k in (2, math.log(fit.total)))
        changes.append((sign * aic, sign * bic))
    return TermTests(fit.schema.names, title, tests, changes)


def _test(
    comparison: NestedTests, smaller: Hypothesis, larger: Hypothesis, hypothesis: str
) -> ChiSquareResult:
    """Test the smaller model against the larger, and add the notes that apply."""
    try:
        ratio = comparison.test(smaller, larger)
    except TooManyCellsError:
        return _no_test("a fit needs more cells than max_cells")
    notes = []
    if not ratio.converged:
        notes.append("A fit did not converge, so the statistic is not final.")
    if not ratio.exact:
        notes.append(
            "The table is too large to count the degrees of freedom exactly, so they "
            "may be too high."
        )
    shape = comparison.observed.shape
    nominal = nominal_rank(larger.terms, shape) - nominal_rank(smaller.terms, shape)
    return chi_square_result(
        ratio.statistic,
        ratio.dof,
        ratio.dof if larger.excluded else nominal,
        hypothesis=hypothesis,
        method="information",
        small_expected=ratio.small_expected,
        notes=tuple(notes),
    )


def _no_test(reason: str) -> ChiSquareResult:
    notes = (f"No test: {reason}.",)
    return ChiSquareResult(np.nan, 0, 0, np.nan, method="information", notes=notes)


def _test_rows(tests: Sequence[ChiSquareResult]) -> list[list[Any]]:
    """Return the statistic, dof and p-value of each test, or NaN if there is none."""
    return [[np.nan] * 3 if math.isnan(row[0]) else row for row in result_rows(tests)]


def _notes(tests: Mapping[str, ChiSquareResult]) -> list[str]:
    """Return each distinct note once. If it concerns only some rows, name them."""
    rows: dict[str, list[str]] = {}
    for name, test in tests.items():
        notes = list(test.notes)
        if test.dof < test.dof_nominal:
            notes.insert(0, _LOWERED_DOF_NOTE)
        for note in notes:
            rows.setdefault(note, []).append(name)
    return small_expected_notes(tests) + [
        note if len(names) == len(tests) else f"{note[:-1]} (for {quote(names)})."
        for note, names in rows.items()
    ]


@dataclass(frozen=True, repr=False, eq=False)
class ModelComparison(Tabular, Sequence[ChiSquareResult]):
    """The comparison of log-linear models that :func:`compare_models` returns.

    This is a sequence in which ``result[i]`` is the :class:`ChiSquareResult` that tests
    model i against model i - 1. Where no test applies, as for the first model, the
    statistic and the p-value are NaN, and ``notes`` gives the reason. The result prints
    as a table, and has ``to_frame()``.

    Attributes
    ----------
    models : tuple of str
        The name of each model, which lists the margins that it reproduces.
    deviance : ndarray of shape (n_fits,)
        The likelihood-ratio statistic G² of each model. A lower value means a closer
        fit.
    aic : ndarray of shape (n_fits,)
        Akaike's information criterion of each model. Lower is better.
    bic : ndarray of shape (n_fits,)
        The Bayesian information criterion of each model. Lower is better.
    dof : tuple of int
        The degrees of freedom of each deviance.

    See Also
    --------
    compare_models : The function that returns this result.
    TermTests : The tests of one term at a time.

    Examples
    --------
    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import compare_models
    >>> fits = [NoInteractionFit(n).fit(load_ucb_admissions()) for n in (2, 3)]
    >>> result = compare_models(*fits)
    >>> result.dof, round(result[1].statistic, 2)
    ((5, 0), 20.2)
    """

    models: tuple[str, ...]
    deviance: Floats
    dof: tuple[int, ...]
    aic: Floats
    bic: Floats
    _tests: tuple[ChiSquareResult, ...]

    def __getitem__(self, position: Any) -> Any:
        return self._tests[position]

    def __len__(self) -> int:
        return len(self._tests)

    def _columns(self) -> dict[str, Any]:
        statistic, dof, pvalue = map(list, zip(*_test_rows(self), strict=True))
        residual_dof: list[float] = list(self.dof)
        if max(self.dof) >= 2**63:
            # The numbers do not fit in a column of 64-bit integers.
            residual_dof = [float(min(n, 10**300)) for n in self.dof]
        fits = {"model": list(self.models), "deviance": self.deviance}
        fits |= {"residual_dof": residual_dof, "aic": self.aic, "bic": self.bic}
        return fits | {"statistic": statistic, "dof": dof, "pvalue": pvalue}

    def _grid(self) -> Grid:
        columns = self._columns() | {"model": range(len(self))}
        rows = list(zip(*columns.values(), strict=True))
        notes = [f"Model {n}: {model}" for n, model in enumerate(self.models)]
        notes += _notes({f"model {n}": self[n] for n in range(1, len(self))})
        return Grid("Each model against the one before", list(columns), rows, notes)


def compare_fits(fits: Sequence[LabelledModel]) -> ModelComparison:
    """Test each fit against the one before it."""
    # This raises an error for a model that was fitted from margins alone.
    for fit in fits:
        fit._observed("compare_models")
    own = [fit.test("information") for fit in fits]
    tests = []
    for before, fit in pairwise(fits):
        test = _test_neighbours(before, fit)
        # The cautions about the input apply even without a test, to AIC and BIC.
        tables = (model._observed("compare_models") for model in (before, fit))
        cautions = dict.fromkeys(note for t in tables for note in input_notes(t))
        tests.append(replace(test, notes=(*test.notes, *cautions)))
    criteria = [fit.training_criteria() for fit in fits]
    return ModelComparison(
        tuple(fit.formula for fit in fits),
        np.array([test.statistic for test in own]),
        tuple(test.dof for test in own),
        np.array([aic for aic, _ in criteria]),
        np.array([bic for _, bic in criteria]),
        (_no_test("it is the first model"), *tests),
    )


def _test_neighbours(before: LabelledModel, fit: LabelledModel) -> ChiSquareResult:
    """Test two fits against each other, or explain in a note why that is invalid."""
    observed = fit._observed("compare_models")
    problem = fit.problem
    recoding = _Recoding(before, fit)
    if not recoding.is_same_table:
        return _no_test(
            "the fits are of different tables, so their AIC and BIC cannot be compared "
            "either"
        )
    if before.problem.alpha or problem.alpha:
        return _no_test("a fit is smoothed, and tests need alpha=0")
    zeros = list(map(recoding.cells, before.problem.zeros))
    if not (_covers(zeros, problem.zeros) and _covers(problem.zeros, zeros)):
        return _no_test("the fits have different structural zeros")
    excluded = list(map(recoding.cells, before.problem.excluded))
    scores = recoding.scores(before.problem.scores)
    first = Hypothesis(list(map(recoding.term, before.terms)), excluded, scores)
    second = Hypothesis(fit.terms, problem.excluded, problem.scores)
    # Either model may be the smaller one. Excluding more cells makes a model larger.
    for smaller, larger, null in (first, second, before), (second, first, fit):
        nested = _terms_are_nested(smaller, larger, observed.shape)
        if nested and _covers(larger.excluded, smaller.excluded):
            comparison = NestedTests(observed, problem, fit.model)
            hypothesis = f"No interaction beyond {null.formula}"
            return _test(comparison, smaller, larger, hypothesis)
    return _no_test("the models are not nested, so compare their AIC or BIC")


def _terms_are_nested(smaller: Hypothesis, larger: Hypothesis, shape: Shape) -> bool:
    """Tell whether the terms of one model are special cases of another's."""
    binary = two_level_modes(shape)
    # If the models score a mode differently, only a parameter for each of its levels
    # contains the scores of the smaller model.
    rescored = {
        mode
        for mode in smaller.scores.keys() & larger.scores.keys() - binary
        if not _are_equivalent(smaller.scores[mode], larger.scores[mode])
    }
    return is_within(
        without_scores(smaller.terms, rescored), without_scores(larger.terms, binary)
    )


def _are_equivalent(scores: Floats, others: Floats) -> bool:
    """Tell whether two sets of scores differ only in their origin, unit and sign."""
    first, second = ((x - x.mean()) / x.std() for x in (scores, others))
    return bool(np.allclose(first, np.sign(first @ second) * second, 0, 1e-9))


def _covers(cells: Sequence[Potential], others: Sequence[Potential]) -> bool:
    """Tell whether `cells` include all of `others`, even if their modes differ."""
    shape = {
        m: n for p in (*cells, *others) for m, n in zip(p.modes, p.shape, strict=True)
    }
    lengths = tuple(shape.get(mode, 1) for mode in range(max(shape, default=0) + 1))
    joined = (join([other], lengths, MAX_DENSE_CELLS) for other in others)
    return all(listed_in(cells, codes).all() for codes in joined)


class _Recoding:
    """A translation of one fit's modes and levels to another's, by name and label.

    `is_same_table` tells whether the fits have the same names, levels and counts. The
    methods can be used only if they have the same names and levels.
    """

    def __init__(self, source: LabelledModel, to: LabelledModel) -> None:
        names = to.schema.names
        self.is_same_table = set(source.schema.names) == set(names)
        if self.is_same_table:
            self._modes = list(map(names.index, source.schema.names))
            levels = [to.present_levels[mode] for mode in self._modes]
            self._codes = list(map(locate, source.present_levels, levels))
            pairs = zip(self._codes, levels, strict=True)
            self.is_same_table = all(sorted(c) == list(range(len(x))) for c, x in pairs)
        if self.is_same_table:
            whole = range(len(names))
            ours = self.cells(Potential.of(whole, source._observed("compare_models")))
            codes, values = to._observed("compare_models").cells
            self.is_same_table = np.array_equal(ours.cells, codes) and np.allclose(
                ours.values, values, rtol=1e-11, atol=0
            )

    def term(self, term: Term) -> Term:
        return as_term([self._modes[e] if e >= 0 else ~self._modes[~e] for e in term])

    def scores(self, scores: Mapping[int, Floats]) -> dict[int, Floats]:
        return {
            self._modes[mode]: values[np.argsort(self._codes[mode])]
            for mode, values in scores.items()
        }

    def cells(self, cells: Potential) -> Potential:
        pairs = zip(cells.modes, cells.cells, strict=True)
        codes = np.array([self._codes[mode][row] for mode, row in pairs])
        counts = Counts.from_records(codes, cells.shape, cells.values)
        return Potential.of([self._modes[mode] for mode in cells.modes], counts)
