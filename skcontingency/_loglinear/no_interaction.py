"""The estimator of hierarchical log-linear models, and the comparison of its fits."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._base.arguments import ORDERED, STATISTIC_NAMES, read_statistic
from .._base.estimator import (
    ITERATION_CONSTRAINTS,
    NON_NEGATIVE,
    POSITIVE_INTEGER,
    RANDOM_STATE,
    WEIGHT_TYPE,
    TableEstimator,
    atomic_fit,
    cycle_reporter,
)
from .._base.inference.result import ChiSquareResult
from .._core.counts import MAX_DENSE_CELLS, Counts
from .._core.frames import make_frame
from .._core.limits import check_size, size_text
from .._core.report import Report
from .._core.seeding import make_generator
from .._core.text import label_text
from .._core.weights import Weighting, weigh_cells
from .._sklearn import Interval, StrOptions, validate_params
from .._typing import Floats, Ints, Mode, Seed
from .._warn import warn
from ..exceptions import RareLevelWarning
from ..table._forms import is_stack
from ..table._labelled_array import decode
from ..table._labels import find_mode
from ..table._schema import encode_others
from ..table._table import ContingencyTable
from .compare import ModelComparison, TermTests, add_terms, compare_fits, drop_terms
from .input import (
    check_some_are_left,
    check_zeros_are_empty,
    read_cells,
    read_ordered,
    read_terms,
    read_wanted,
    term_names,
)
from .kernels.fit import fit_margins, fit_table, set_aside
from .kernels.fitted_product import LogLinearModel
from .kernels.hierarchy import Term, margins_and_linear
from .kernels.join import TooManyCellsError
from .kernels.potentials import Modes, Potential
from .kernels.proportional import Problem
from .kernels.residuals import RESIDUAL_KINDS
from .kernels.selection import choose_alpha, choose_margins, choose_table_alpha
from .labelled_fit import (
    LabelledModel,
    not_converged_text,
    saturated_text,
    summarise,
    too_large_error,
)
from .slices import Slices
from .stripped import StrippedFit
from .terms import LogLinearTerms, label_terms

# The types that `structural_zeros` and `exclude` accept.
_CELLS = [None, list, tuple, set, dict, np.ndarray]
# The limit of margins="auto" on the number of pairs of modes times occupied cells.
_MAX_SEARCH_WORK = 2**35


class NoInteractionFit(TransformerMixin, TableEstimator):
    """Log-linear model, which says which variables of a table are associated.

    Use it to test which associations the data need, to smooth a table, or to estimate
    the probability of a combination of categories. A *mode* is a categorical variable,
    and its *levels* are its values. A *margin* is the smaller table of counts that
    crosses only some of the modes.

    You choose the margins that the model must reproduce. The fit is the table that has
    those margins and no further interaction. For example, ``"a*b + b*c"`` says that a
    and c are independent within each level of b. By default, every two-way margin is
    kept. Any two modes may then be associated, but their association does not change
    with the level of a third. `test` says whether the model fits.

    The defaults suit a small table. For a data frame with many columns, numbers or rare
    levels, use ``NoInteractionFit.auto()``, which sets ``margins="auto"``,
    ``alpha="auto"``, ``bins="auto"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    margins : str, list of tuple, int or None, default=None
        The margins to reproduce. A mode that is in none of them has equally likely
        levels.

        - A formula such as ``"a*b + c"``, or a list such as ``[("a", "b"), ("c",)]``,
          names them.
        - An int keeps every margin of that many modes, so 1 is mutual independence.
          None means 2.
        - ``"auto"`` chooses them from the data by forward selection, and suits any
          number of columns. It considers only *decomposable* models, which can be
          fitted without iteration.

        In a formula, ``linear(a)`` stands for numeric scores of the levels of a. For
        example, ``"a + b + linear(a):linear(b)"`` is the model of linear-by-linear
        association.
    alpha : float or "auto", default=0
        The smoothing, which keeps unseen combinations from getting a probability of 0.
        This many imaginary records are added to each cell of the largest margin. They
        are spread evenly over the table, so that the margins still agree, and the fit
        is scaled back to the observed total. ``"auto"`` takes the value with the best
        leave-one-out log-likelihood.
    structural_zeros : list of tuple, list of dict or array of bool, default=None
        The cells that cannot occur. A tuple has a label for every mode; a dict, such as
        ``{"class": "Crew", "age": "Child"}``, covers all the levels of the other modes.
        An array has the table's shape. In a column that `bins` cuts, a label is that of
        an interval, as ``levels_`` shows it.
    max_cells : int, default=2**22
        A limit on memory. An error is raised if the solver would have to list more
        cells than this. Decomposable models, and the two-way margins of three modes,
        need no such list unless they have structural zeros, linear terms or a seed (see
        `fit_margins`).
    exclude : list of tuple, list of dict or array of bool, default=None
        The cells to leave out of the fit, given like `structural_zeros`. Each keeps its
        observed count. Leaving out the diagonal of a square table gives the model of
        quasi-independence.
    ordered : modes, or mapping from modes to scores, default=()
        The scores that ``linear()`` uses for each mode, as a sequence in the order of
        the levels or as a dict by label. Without them, the levels are scored 1, 2, ...
        in order. :meth:`add1` also tries linear terms for every mode that is named
        here.
    bins : "auto", int, dict or None, default=None
        How to cut columns of numbers, dates and durations into intervals. With None,
        every distinct value is a level. ``"auto"`` cuts 5 intervals of about equal
        weight, and an int cuts that many. A dict maps a column to a number of
        intervals, to a list of edges, or to None to leave it uncut.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. With ``"frequency"``, a row of weight 3 stands for
        three records. Use ``"importance"`` for survey weights or exposures. Each row is
        then one record, and the unit of the weights has no effect on any result.
        ``"auto"`` reads whole numbers as frequencies. ``margins="auto"`` and
        ``alpha="auto"`` use this to know how many records the data hold. Only
        ``"importance"`` rescales the weights, so that they add up to Kish's effective
        sample size.
    tol : float, default=1e-10
        The relative error allowed in each cell of each margin.
    max_iter : int, default=1000
        The maximum number of cycles of iterative proportional fitting.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a level that `fit` never saw: give a warning, go
        on silently, or raise an error. The probability of such a record is averaged
        over the known levels of the mode.
    verbose : int or bool, default=0
        Whether to print the change made by each cycle.

    Attributes
    ----------
    margins_ : list of tuple of str
        The fitted margins, without those that are contained in another.
    ordered_ : dict of ndarray of shape (n_levels,)
        The scores of each mode that is in `ordered` or in ``linear()``, by its name.
    bin_edges_ : dict of str to ndarray
        The edges of the intervals of each column that `bins` cut, by the column's name.
    alpha_ : float
        The value of `alpha` that was used, in the unit of the counts of ``expected()``.
    converged_ : bool
        Whether every cell of every margin is met within `tol`.
    margin_error_ : float
        The largest relative error in a cell of a margin.
    n_iter_ : int
        The number of cycles. It is 1 for a model that has a closed form.
    names_ : tuple of str
        The names of the modes.
    levels_ : list of ndarray
        The labels of each mode.
    dropped_weight_ : float
        The total weight of the records that ``missing="drop"`` left out.
    n_features_in_ : int
        The number of columns of `X` seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.

    See Also
    --------
    skcontingency.stats.compare_models : Test one fit against another.
    skcontingency.stats.independence_test : Test independence without fitting a model.
    skcontingency.plot.MosaicDisplay : Draw where the table departs from the model.
    ConditionalPredictor : Explain the association of two modes by the others.
    rake : Weight records so that they have given margins.

    Notes
    -----
    The model is hierarchical, and is fitted by maximum likelihood. With the count
    ``n(x)`` in cell ``x`` and a term ``u_a`` for each margin ``a``, the fit solves::

        maximise  sum_x n(x) log p(x),   where  log p(x) = sum_a u_a(x_a)

    The solution is the one table of that form that has the observed margins. It is
    found by iterative proportional fitting, which rescales the table to each margin in
    turn. For three modes, the default model is Bartlett's hypothesis of no three-way
    interaction.

    References
    ----------
    A. Dequier (1973), Contribution à l'étude des tables de contingence entre trois
    caractères, thesis, Paris VI, section III.4.

    S. E. Fienberg and A. Rinaldo (2012), Maximum likelihood estimation in log-linear
    models, Annals of Statistics 40.

    Examples
    --------
    Associations between pairs do not describe the Titanic's table well. The deviance is
    117 on 10 degrees of freedom:

    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_titanic
    >>> model = NoInteractionFit().fit(load_titanic())
    >>> result = model.test("information")
    >>> round(result.statistic, 3), result.dof, result.dof_nominal
    (116.588, 10, 13)

    The model gives a woman in first class an 89% chance of survival:

    >>> import pandas as pd
    >>> lady = pd.DataFrame({"class": ["1st"], "sex": ["Female"], "age": ["Adult"]})
    >>> model.conditional_proba(lady, "survived").round(3)
    array([[0.114, 0.886]])
    """

    _parameter_constraints: dict[str, list[Any]] = {
        **TableEstimator._parameter_constraints,
        **ITERATION_CONSTRAINTS,
        "margins": [None, Interval(Integral, 0, None, closed="left"), str, list, tuple],
        "alpha": [NON_NEGATIVE, StrOptions({"auto"})],
        "structural_zeros": _CELLS,
        "exclude": _CELLS,
        "ordered": ORDERED,
        "weight_type": WEIGHT_TYPE,
        "max_cells": [POSITIVE_INTEGER],
    }
    _auto_params = {"margins": "auto", "alpha": "auto"}

    def __init__(
        self,
        margins: str | Sequence[Mode | Sequence[Mode]] | int | None = None,
        alpha: float | str = 0,
        structural_zeros: Any = None,
        max_cells: int = 2**22,
        *,
        exclude: Any = None,
        ordered: Any = (),
        bins: Any = None,
        weight_type: str = "auto",
        tol: float = 1e-10,
        max_iter: int = 1000,
        missing: str = "level",
        handle_unknown: str = "warn",
        verbose: int = 0,
    ) -> None:
        self.margins = margins
        self.alpha = alpha
        self.structural_zeros = structural_zeros
        self.max_cells = max_cells
        self.exclude = exclude
        self.ordered = ordered
        self.bins = bins
        self.weight_type = weight_type
        self.tol = tol
        self.max_iter = max_iter
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.verbose = verbose

    @atomic_fit
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> NoInteractionFit:
        """Fit the model to records, a table or a stack.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes), ContingencyTable or stack
            The data. Records are the rows of a data frame or array of shape (n_samples,
            n_modes), with a categorical variable in each column. A stack is an array of
            counts with three or more dimensions, whose slices along the first dimension
            are the samples.
        y : object, default=None
            Ignored. It is accepted so that the estimator can be used in a Pipeline.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each sample, or the name of the column that holds it. See
            `weight_type` for what a weight means.

        Returns
        -------
        self : NoInteractionFit
            The fitted estimator.
        """
        if "auto" in (self.margins, self.alpha) or self.weight_type == "importance":
            table, record_weight = self._read_weighted_table(
                X, sample_weight, self.weight_type, chooses_smoothing=True
            )
        else:
            # Nothing is chosen from the data, so the weights are taken as counts.
            table = self._read_fit_table(X, sample_weight)
            record_weight = 1.0
        self._fit_table(table, record_weight)
        if self._model.is_saturated_by_zeros():
            warn(saturated_text(self._model), RareLevelWarning)
        return self

    def _fit_table(
        self, table: ContingencyTable, record_weight: float = 1.0
    ) -> NoInteractionFit:
        """Fit a table in which one record weighs `record_weight`."""
        counts = table._counts
        observed = counts.compact()
        margins: list[Modes] = []
        linear: list[Term] = []
        if self.margins != "auto":
            margins, linear = margins_and_linear(read_terms(self.margins, self.names_))
        scores = read_ordered(self.ordered, linear, table)
        self.ordered_ = {self.names_[mode]: own for mode, own in scores.items()}
        present = {mode: own[counts.present[mode]] for mode, own in scores.items()}
        problem = replace(self._problem(), linear=linear, scores=present)
        check_zeros_are_empty(problem.zeros, observed, self._schema)
        check_some_are_left(problem.excluded, observed)
        if self._schema.stacked and observed is counts:
            # The counts may share memory with the user's array, which could change.
            observed = observed.copy()
        included, problem_of_included = set_aside(observed, problem)
        # The searches leave out one record at a time, so they need counts of records.
        records = _in_records(included, record_weight)
        if self.margins == "auto":
            margins = self._choose_margins(records)
        if self.alpha == "auto":
            choose = partial(choose_table_alpha, records, margins, problem_of_included)
            problem = replace(problem, alpha=self._choose_alpha(choose) * record_weight)
        solve = partial(fit_table, observed, margins)
        return self._solve(solve, problem, observed.total, record_weight, observed)

    def _choose_margins(self, counts: Counts) -> list[Modes]:
        """Return the modes of each margin that ``margins="auto"`` chooses."""
        # A pair has a fixed cost of about 2**14 cells, however small the table is.
        work = math.comb(counts.ndim, 2) * max(counts.n_occupied, 2**14)
        what = f"margins='auto' must count each pair of {counts.ndim:,} modes, reading"
        check_size(work, _MAX_SEARCH_WORK, what, "Use fewer columns, or fewer rows.")
        return choose_margins(counts, self.max_cells, self.alpha)

    def _choose_alpha(self, choose: Callable[[], float]) -> float:
        """Run the search for alpha. Return 0 if the model is too large to smooth."""
        try:
            return choose()
        except TooManyCellsError as error:
            # With margins="auto", the search has already found that these margins
            # score better without smoothing than smaller ones do with it.
            if self.margins != "auto":
                warn(
                    f"Smoothing these margins needs {size_text(error.size)} cells or "
                    f"more, above max_cells={self.max_cells:,}, so alpha='auto' takes "
                    "0. Use margins='auto', pool the rare levels, or raise max_cells.",
                    RareLevelWarning,
                )
            return 0.0

    @atomic_fit
    def fit_margins(self, margins: Any, seed: Any = None) -> NoInteractionFit:
        """Fit the model from published margins, when there are no records.

        With a `seed`, this adjusts a table so that it has the given margins, which is
        called raking.

        Margins that disagree on their total, or where they overlap, raise an error. If
        the margins agree but no table has them all, there is a warning, and
        `converged_` is False.

        Parameters
        ----------
        margins : dict, or list of tables
            The counts to reproduce. They replace the `margins` parameter, and are
            aligned by names and labels. Give a dict such as
            ``{"sex": {"f": 510, "m": 490}}``, or a list of ContingencyTable, pandas
            crosstabs or Series, long frames with a column of counts, or DataArray.
            Margins of shares are scaled to the total of the other margins.
            `weight_type` sets what `alpha` means, but never rescales the margins.
            Margins are never cut into intervals. If a ContingencyTable was counted
            with `bins`, the model cuts later records at the same edges.
        seed : table in any of these forms, or ndarray, default=None
            The table to adjust. Its zeros stay zero, and its interactions beyond the
            margins are kept. An axis with no name is matched by its labels. A bare
            array has the margins' modes and levels, in order of first appearance.

        Returns
        -------
        self : NoInteractionFit
            The fitted estimator.
        """
        if self.exclude is not None:
            raise ValueError(
                "exclude needs the counts of its cells, which margins do not give. "
                "Subtract them from the margins, and use structural_zeros."
            )
        if isinstance(self.margins, str) and re.search(r"\blinear\s*\(", self.margins):
            raise ValueError(
                "fit_margins reproduces whole margins, so it cannot fit linear(). Use "
                "fit on a table or on records."
            )
        if isinstance(self.bins, Mapping) and self.bins:
            raise ValueError(
                "bins names columns to cut, but margins are already counted. Count "
                "them with ContingencyTable.from_records(X, bins=...), and leave out "
                "bins here."
            )
        schema, wanted, start = read_wanted(margins, seed, self.missing)
        self._set_schema(schema)
        self.dropped_weight_ = 0.0
        self.ordered_ = {}
        total = float(wanted[0].values.sum())
        problem = self._problem(start)
        record_weight = 1.0
        if self.alpha == "auto" or self.weight_type == "importance":
            record_weight = _record_weight_of_margins(wanted, self.weight_type)
        alpha = problem.alpha
        if self.alpha == "auto":
            records = [m.with_values(m.values / record_weight) for m in wanted]
            alpha = self._choose_alpha(partial(choose_alpha, records, problem, None))
        # The fit must meet the margins as they were given. They therefore keep their
        # unit, and alpha is converted to it.
        problem = replace(problem, alpha=alpha * record_weight)
        return self._solve(partial(fit_margins, wanted), problem, total, record_weight)

    def _problem(self, seed: Potential | None = None) -> Problem:
        """Collect the parameters of the estimator in the form that the kernels use."""
        zeros, excluded = (
            read_cells(getattr(self, what), self._schema, self.handle_unknown, what)
            for what in ("structural_zeros", "exclude")
        )
        shape = tuple(int(mask.sum()) for mask in self._schema.seen)
        alpha = 0.0 if isinstance(self.alpha, str) else self.alpha
        return Problem(
            shape,
            tol=self.tol,
            max_iter=self.max_iter,
            max_cells=self.max_cells,
            alpha=alpha,
            zeros=zeros,
            seed=seed,
            excluded=excluded,
        )

    def _solve(
        self,
        solve: Callable[[Problem], LogLinearModel],
        problem: Problem,
        total: float,
        record_weight: float,
        observed: Counts | None = None,
    ) -> NoInteractionFit:
        """Run the solver, set the fitted attributes, and warn about no convergence."""
        try:
            model = solve(replace(problem, progress=cycle_reporter(self)))
        except TooManyCellsError as error:
            raise too_large_error(error.size, problem, self._schema) from None
        self._model = LabelledModel(
            model, problem, self._schema, total, observed, record_weight
        )
        self.margins_ = self._model.margin_names
        self.alpha_ = float(problem.alpha)
        self.n_iter_ = len(model.sweeps.history)
        self.margin_error_ = model.sweeps.relative_error
        self.converged_ = self._model.converged
        if not self.converged_:
            warn(not_converged_text(self._model), ConvergenceWarning)
        return self

    def _drop_data(self) -> None:
        self._model = StrippedFit(self._model)

    def _fitted(self) -> LabelledModel:
        check_is_fitted(self)
        return self._model

    def expected(self) -> ContingencyTable:
        """Return the fitted counts.

        Returns
        -------
        expected : ContingencyTable
            A table with the names, the levels and the total of the data.
        """
        return self._fitted().expected()

    @validate_params(
        {"kind": [StrOptions(set(RESIDUAL_KINDS))], "max_cells": [POSITIVE_INTEGER]},
        prefer_skip_nested_validation=True,
    )
    def residuals(
        self, kind: str = "pearson", *, max_cells: int = MAX_DENSE_CELLS
    ) -> Floats:
        """Return how far each cell's count is from the model.

        A positive residual means that the cell holds more records than expected. The
        residual is 0 where the fitted count is 0.

        Parameters
        ----------
        kind : {"pearson", "deviance", "adjusted", "raw"}, default="pearson"
            The kind of residual. ``"raw"`` is the observed minus the expected count,
            and ``"pearson"`` divides that by the square root of the expected count. The
            squares of the Pearson and the deviance residuals add up to the statistics
            of :meth:`test`. Adjusted residuals are Pearson's divided by their standard
            errors, and are about standard normal if the model holds.
        max_cells : int, default=2**28
            The largest number of cells to return. A larger table raises an error.

        Returns
        -------
        residuals : ndarray of the table's shape
            The residual of each cell.
        """
        return self._fitted().residuals(kind, max_cells)

    def parameters(self) -> LogLinearTerms:
        """Return the terms that add up to the logarithm of each expected count.

        Each term sums to zero along each of its modes, as in R's ``loglin``. A term is
        ``-inf`` in the empty cells of its margin, and sums to zero over the others. It
        is NaN at an empty level. After raking, the terms add up to the logarithm of the
        ratio of the fit to the seed.

        Returns
        -------
        terms : LogLinearTerms
            ``terms["a"]`` and ``terms["a", "b"]`` are arrays over the levels, and
            ``terms.intercept`` is the constant. ``terms.standard_errors`` is indexed
            in the same way, and ``terms.covariance("a", "b")`` is a term's covariance
            matrix. ``terms["linear(a)", "b"]`` holds the slopes of a linear term. The
            terms print as a table with their standard errors, and have ``to_frame()``.
        """
        return label_terms(self._fitted())

    @validate_params(
        {"statistic": [StrOptions(set(STATISTIC_NAMES))]},
        prefer_skip_nested_validation=True,
    )
    def test(self, statistic: str = "pearson") -> ChiSquareResult:
        """Test whether the model fits the table.

        The model is compared with the saturated model, which reproduces every count. A
        small p-value means that the table has an association that the model lacks.

        Parameters
        ----------
        statistic : {"pearson", "information", "likelihood-ratio"}, default="pearson"
            Pearson's chi-square, or the deviance. The last two are both names for the
            deviance, G².

        Returns
        -------
        result : ChiSquareResult
            The statistic and its p-value. The degrees of freedom are the number of
            cells with a positive fitted count, minus the number of parameters that
            those cells determine.
        """
        return self._fitted().test(read_statistic(statistic))

    def drop1(self) -> TermTests:
        """Test whether each term is needed, by refitting the model without it.

        A term that is part of a higher interaction in the model is not tested.

        Returns
        -------
        tests : TermTests
            ``tests["a", "b"]`` is the likelihood-ratio test of that term, as a
            ``ChiSquareResult``. A small p-value means that the term is needed. It
            prints with the changes in AIC and BIC, and has ``to_frame()``.
        """
        return drop_terms(self._fitted())

    def add1(self) -> TermTests:
        """Test whether each term that could be added would improve the model.

        A term is tried only if the model already has all the terms that it contains. A
        mode in `ordered_` is tried both as ``linear(name)`` and with its levels.

        Returns
        -------
        tests : TermTests
            The likelihood-ratio test of each term, as in :meth:`drop1`.
        """
        return add_terms(self._fitted())

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the cells, with their observed and expected counts and residuals.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        frame : data frame
            A column for each mode, then ``observed``, ``expected``,
            ``pearson_residual``, ``deviance_residual`` and ``adjusted_residual``, which
            is NaN if the model is too large for it. After ``fit_margins`` or
            ``without_data`` there is only ``expected``. If the table has over 2**20
            cells, only its occupied cells are listed.
        """
        return make_frame(self._fitted().cell_columns(), backend)

    def aic(self, X: Any = None, *, sample_weight: Any = None) -> float:
        """Return Akaike's information criterion; lower is better.

        Parameters
        ----------
        X : records, ContingencyTable or stack, default=None
            The data to evaluate the model on. By default, they are the training data.
            Records are scored as in :meth:`score_samples`. A stack must have the slices
            of the training data, and the model is not refitted to them.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each sample of `X`, or the name of the column that holds it.

        Returns
        -------
        aic : float
            ``-2 L + 2 k``, where L is the log-likelihood of the records. k is the
            number of parameters, without the intercept. Structural zeros and empty
            levels lower k, but cells that merely happen to be empty do not.
        """
        log_likelihood, _ = self._log_likelihood(X, sample_weight, "aic")
        return self._model.criterion(log_likelihood, 2)

    def bic(self, X: Any = None, *, sample_weight: Any = None) -> float:
        """Return the Bayesian information criterion; lower is better.

        Parameters
        ----------
        X : records, ContingencyTable or stack, default=None
            The data to evaluate the model on, as in :meth:`aic`.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each sample of `X`, or the name of the column that holds it.

        Returns
        -------
        bic : float
            ``-2 L + k log(N)``, where L and k are as in :meth:`aic`, and N is the total
            count of the data that are evaluated.
        """
        log_likelihood, total = self._log_likelihood(X, sample_weight, "bic")
        return self._model.criterion(log_likelihood, math.log(total))

    def _log_likelihood(
        self, X: Any, sample_weight: Any, method: str
    ) -> tuple[float, float]:
        """Return the log-likelihood and total count of X, or of the training data."""
        fit = self._fitted()
        if X is None:
            if sample_weight is not None:
                raise ValueError(
                    f"{method} was given sample_weight without X. Pass the records "
                    "too, or pass neither to evaluate the training data."
                )
            return fit.log_likelihood(method), fit.total
        if self._takes_slices(X):
            codes, weights = self._cells_of_stack(X, sample_weight, method)
        else:
            codes, weights = self._encode_to_score(X, sample_weight)
        if self.weight_type == "importance":
            # Rescale the weights as fit does, so that their unit has no effect.
            weights = weigh_cells(weights, "importance").weights
        return float(weights @ fit.log_scores(codes)), float(weights.sum())

    def _cells_of_stack(
        self, X: Any, sample_weight: Any, method: str
    ) -> tuple[Ints, Floats]:
        """Return the occupied cells of a stack that has the slices of the fit."""
        counts, _ = self._schema.encode_stack(
            X, type(self).__name__, self.handle_unknown, sample_weight
        )
        n_fitted = self._schema.shape[0]
        if counts.shape[0] != n_fitted:
            raise ValueError(
                f"{method} needs the {n_fitted} slices that the model has parameters "
                f"for, but X has {counts.shape[0]}. Use score for new slices."
            )
        return counts.cells

    def transform(self, X: Any) -> Floats:
        """Turn each record into features, which are the values of the model's terms.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes), ContingencyTable or stack
            The data. It can be a stack only if ``fit`` was given a stack.

        Returns
        -------
        X_new : ndarray of shape (n_samples, n_terms) or (n_slices, n_cells)
            For records, there is a column for each margin, with that term of
            :meth:`parameters` at the record's levels. It is 0 at an unknown level, and
            the term's lowest value where the margin is empty. Each linear term follows,
            as its coefficient times the centred scores. For a stack, each row holds the
            Pearson residuals of one slice, from the model adjusted to the slice's own
            margins.
        """
        if self._takes_slices(X):
            return Slices(self._model, X, self.handle_unknown).residuals()
        return self._model.terms_at(self._encode(X))

    def score_samples(self, X: Any) -> Floats:
        """Return the log-probability of each record. A low value marks an unusual one.

        A record whose fitted probability is zero scores ``log(q / (N + 1))``, where q
        is its probability under independence and N is the number of training records.
        This keeps held-out scores finite. Only a structural zero scores ``-inf``.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes), ContingencyTable or stack
            The data. It can be a stack only if `fit` was given a stack. The records of
            each slice are then scored together, after the model is adjusted to the
            slice's own margins.

        Returns
        -------
        log_probability : ndarray of shape (n_samples,)
            The natural logarithm of each probability.
        """
        if self._takes_slices(X):
            return Slices(self._model, X, self.handle_unknown).log_likelihoods()
        return self._model.log_scores(self._encode(X))

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the mean of :meth:`score_samples`; higher is better.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes), ContingencyTable or stack
            The data. The cells of a table are weighted by their counts.
        y : object, default=None
            Ignored. It is accepted so that the estimator can be used in a Pipeline.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The count of each sample, or the name of the column that holds it.

        Returns
        -------
        score : float
            The weighted mean log-probability.
        """
        if self._takes_slices(X):
            return Slices(self._model, X, self.handle_unknown, sample_weight).score()
        codes, weights = self._encode_to_score(X, sample_weight)
        return float(np.average(self._model.log_scores(codes), weights=weights))

    def _takes_slices(self, X: Any) -> bool:
        return self._fitted().schema.stacked and is_stack(X)

    def conditional_proba(self, X: Any, mode: Mode) -> Floats:
        """Return the distribution of one mode, given each record's other levels.

        Unknown levels are summed out. If the fit gives the combination of the other
        levels a probability of zero, the result is the marginal distribution of `mode`.

        Parameters
        ----------
        X : records of shape (n_samples, n_modes) or (n_samples, n_modes - 1)
            The records. The column of `mode` is ignored, and may be left out.
        mode : str or int
            The name or position of the mode to predict.

        Returns
        -------
        proba : ndarray of shape (n_samples, n_levels)
            The probability of each level of the mode, in the order of its `levels_`.
        """
        schema = self._fitted().schema
        mode = find_mode(mode, schema.names)
        codes = encode_others(X, mode, schema, type(self).__name__, self.handle_unknown)
        return self._model.conditional(codes, mode)

    @validate_params(
        {"n_samples": [POSITIVE_INTEGER], "random_state": RANDOM_STATE},
        prefer_skip_nested_validation=True,
    )
    def sample(self, n_samples: int = 1, random_state: Seed = 0) -> np.ndarray:
        """Draw records from the model.

        Parameters
        ----------
        n_samples : int, default=1
            The number of records.
        random_state : int, RandomState, Generator or None, default=0
            The seed. Pass a generator, or None, to get new records on each call.

        Returns
        -------
        X : object ndarray of shape (n_samples, n_modes)
            The labels. The array remembers the names of the modes, so it can be passed
            back to any estimator of this package.
        """
        codes = self._fitted().sample(n_samples, make_generator(random_state))
        return decode(codes, self.names_, self._schema.levels)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of :meth:`transform`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns, if not those seen in ``fit``.

        Returns
        -------
        names : ndarray of str
            One name for each output column, such as ``"a:b"`` or ``"linear(a):b"`` for
            a term, or ``"a=1:b=2"`` for a cell of a slice.
        """
        names = self._input_names(input_features)
        if self._schema.stacked:
            pairs = zip(names[1:], self._schema.levels[1:], strict=True)
            cells = ([f"{name}={label_text(x)}" for x in xs] for name, xs in pairs)
            return np.array(list(map(":".join, product(*cells))), dtype=object)
        terms = (":".join(term_names(term, names)) for term in self._model.terms)
        return np.array([term or "intercept" for term in terms], object)

    def summary(self) -> Report:
        """Describe the model, with its tests of fit and its information criteria.

        Returns
        -------
        summary : str
            Aligned text, for printing.
        """
        return summarise(self._fitted())


def _in_records(counts: Counts, record_weight: float) -> Counts:
    """Divide the counts by the weight of one record."""
    if record_weight == 1:
        return counts
    codes, values = counts.cells
    return Counts(counts.shape, cells=(codes, values / record_weight))


def _record_weight_of_margins(margins: Sequence[Potential], weight_type: str) -> float:
    """Return the weight of one record, when only the margins of a table are known."""
    if weight_type == "importance":
        units = [Weighting(margin.values, "importance").unit for margin in margins]
    else:
        units = [weigh_cells(margin.values, weight_type).unit for margin in margins]
    # The finest margin comes closest to the records themselves.
    return min(units)


def homogeneity_test(table: ContingencyTable) -> ChiSquareResult:
    """Test the model of all two-way margins, for `odds_ratios`.

    Unlike ``fit``, this does not warn if empty cells saturate the model. The degrees of
    freedom of the result show that.
    """
    model = NoInteractionFit()
    model._freeze(table, named=True)
    return model._fit_table(table).test()


def compare_models(*fits: NoInteractionFit) -> ModelComparison:
    """Compare log-linear models, and test each against the one before.

    Use it to decide whether the extra terms of a larger model are needed. A small
    p-value means that they are. The two models must be *nested*, so that one has all
    the terms of the other, but either may come first.

    Each test is a likelihood-ratio test. Its degrees of freedom count the parameters
    that the larger model adds, on the cells where the fit of the smaller model is
    positive.

    Parameters
    ----------
    *fits : NoInteractionFit
        Two or more models, each fitted with ``fit``.

    Returns
    -------
    result : ModelComparison
        ``result[i]`` tests fit i against fit i - 1. Fits that are not nested, not of
        the same table, or smoothed get a p-value of NaN, and the reason in ``notes``.
        ``deviance``, ``dof``, ``aic`` and ``bic`` have a value for each fit. The result
        prints as a table, and has ``to_frame()``.

    See Also
    --------
    skcontingency.NoInteractionFit.drop1 : Test the removal of one term at a time.
    skcontingency.NoInteractionFit.add1 : Test the addition of one term at a time.

    Examples
    --------
    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import compare_models
    >>> fair = NoInteractionFit("dept * (admit + gender)").fit(load_ucb_admissions())
    >>> biased = NoInteractionFit(2).fit(load_ucb_admissions())
    >>> test = compare_models(fair, biased)[1]
    >>> round(test.statistic, 3), test.dof, round(test.pvalue, 3)
    (1.531, 1, 0.216)
    """
    for fit in fits:
        if not isinstance(fit, NoInteractionFit):
            raise TypeError(
                "compare_models takes each fitted NoInteractionFit as an argument of "
                f"its own, got {type(fit).__name__}."
            )
    if len(fits) < 2:
        raise ValueError(f"compare_models needs two fits or more, got {len(fits)}.")
    return compare_fits([fit._fitted() for fit in fits])
