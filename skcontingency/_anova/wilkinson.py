"""Analysis of variance by Wilkinson's algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._base.crossfit import (
    CV_CONSTRAINT,
    CrossFitMixin,
    cross_fit,
    cross_fit_terms,
    look_up,
)
from .._base.estimator import (
    NON_NEGATIVE,
    POSITIVE_INTEGER,
    WEIGHT_TYPE,
    LevelEstimator,
    atomic_fit,
    report_progress,
)
from .._base.folds import Folds, read_folds
from .._base.supervised import (
    SupervisedRows,
    check_ranges,
    read_quantity,
    require_target,
    scale_for_squares,
    select_columns,
    select_rows,
    target_name,
    usable_rows,
)
from .._base.terms.term_levels import freeze_terms, locate_terms, term_names
from .._core.formula import parse_formula
from .._core.frames import make_frame
from .._core.limits import check_dense_size
from .._core.report import Report
from .._core.weights import Weighting, are_whole
from .._sklearn import StrOptions
from .._typing import Floats, Ints, Labels, Mode
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._column import Column
from ..table._labels import find_modes
from ..table._lint import lint_labels, lint_records
from ..table._records import Records, named_weights
from ..table._schema import Schema
from .experiment import Experiment
from .input import (
    Covariate,
    ModelInput,
    ModelTerms,
    read_covariate,
    read_input,
    without_values,
)
from .means import MeansResult
from .result import AnovaResult, Term
from .sample import AnovaSample
from .stripped import StrippedExperiment
from .summary import effect_columns, summarise


class WilkinsonANOVA(CrossFitMixin, RegressorMixin, TransformerMixin, LevelEstimator):
    """Analysis of variance of a numeric response on categorical columns.

    Use it to find out which columns affect the mean of `y`, and by how much. A *factor*
    is a categorical column, and its *levels* are its values. A *term* is a factor, or
    several factors crossed to give their interaction. The model has an *effect* for
    each level of each term. `anova_` tests the terms, and `means` compares their
    levels.

    If the rows come in groups, such as the plots of a field or the repeated measures of
    a person, name them in `blocks`. The variation is then split into *error strata*,
    such as between and within people, and each term is tested in the right one. The
    design may be unbalanced, nested, confounded or disconnected. No dense design matrix
    is formed, so a factor may have very many levels.

    To predict or to encode from a data frame with rare levels, use
    ``WilkinsonANOVA.auto()``, which sets ``shrinkage="auto"``, ``cv=5``,
    ``bins="auto"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    terms : str, or list of columns and of tuples of columns, default=None
        The terms of the model. In a formula such as ``"block + N*P"``, ``N:P`` is an
        interaction and ``N*P`` stands for ``N + P + N:P``. Its terms enter in the same
        order as in R. A list gives the terms in their order of entry, with columns by
        name or position. A tuple in the list has a level for each combination that
        occurs. It is an interaction if all its columns have entered before it, and a
        nested factor if only some have. By default, each column that `blocks` does not
        use is a term.
    solver : {"auto", "sweep", "reduced", "iterative"}, default="auto"
        The algorithm that computes the least-squares fit.

        - ``"sweep"`` is Wilkinson's method, which subtracts the means of one term after
          another. It needs a design with few distinct efficiency factors, such as a
          balanced one, and raises an error otherwise.
        - ``"reduced"`` factorises the tables that cross the levels, for any design.
        - ``"iterative"`` solves the same equations by conjugate gradients.
        - ``"auto"`` sweeps large orthogonal designs. It factorises the others, or
          iterates if that would exceed `max_cells`.
    blocks : str, or list like `terms`, default=None
        The grouping of the rows, as in R's ``Error()``. Use ``"subject"`` for repeated
        measures, ``"block/plot"`` for a split plot, or ``"row + column"`` for a grid.
        Each of its terms has an error stratum. Blocks are random effects, so `predict`
        leaves them out. Write ``"group:subject"`` if the subjects are numbered from 1
        in each group, and ``"subject/task"`` if a subject has several trials of each
        task.
    covariates : column or list of columns, default=None
        The numeric columns to adjust for. Each is a term with one slope, and enters
        before the factors. A term that crosses a covariate with factors gives each of
        their levels a slope.
    bins : "auto", int or dict, default=None
        How to cut factors that hold numbers, dates or durations into intervals. With
        None, every distinct value is a level. ``"auto"`` cuts a column with more than
        12 distinct values at its deciles. An integer is a number of intervals. A dict
        gives a column its own number, its edges, or None, and the rest get ``"auto"``.
        Covariates are never cut, and a column of `blocks` only if the dict names it.
    shrinkage : float or "auto", default=0
        The number of imaginary records with no effect that are added to each level. It
        draws the effects of rare levels towards 0, as ridge regression does. ``"auto"``
        estimates it for each term. It changes `effects_`, `intercept_`, `transform` and
        `predict`. The tables, means and covariances remain those of least squares, and
        are computed when asked for.
    cv : int, splitter or iterable, default=None
        The folds of `fit_transform`, which then computes the output for each row from
        the other folds. Set it if that output feeds another model, so that it does not
        leak `y`. The test folds may not overlap. With None, `fit_transform` equals
        ``fit(X, y).transform(X)``.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. With ``"frequency"``, a row of weight 3 stands for
        three records. Use ``"importance"`` for survey weights or exposures. Each row is
        then one record, and the unit of the weights has no effect on any result.
        ``"auto"`` reads whole numbers as frequencies. It uses that reading only for
        ``shrinkage="auto"``. The tests take the total weight as the sample size, which
        ``"importance"`` sets to Kish's effective sample size.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value in a column that a term uses. ``"level"`` treats
        it as one more level, ``"drop"`` leaves out its row, and ``"error"`` raises an
        error. A missing `y` is an error unless this is ``"drop"``.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a level, or a combination, that `fit` never saw:
        give a warning, go on silently, or raise an error. Its effect is 0, which is the
        average of its term.
    max_cells : int, default=25_000_000
        The maximum number of entries in a matrix. The default is enough to factorise
        5,000 levels besides those of the largest term, in under 2 GB.
    verbose : int, default=0
        If it is positive, a line is printed as each step of the fit starts.

    Attributes
    ----------
    anova_ : AnovaResult
        The table of F tests, in which each term is credited with what it adds to the
        terms before it (type 1). ``anova_[term]`` and ``anova_.residual`` each have
        ``dof``, ``sum_sq``, ``mean_sq``, ``statistic`` and ``pvalue``. With blocks, a
        term has its line from the finest stratum that estimates it. If the design is
        unbalanced, as after dropouts, use ``anova(2)`` instead.
    strata_ : list of AnovaResult
        The table of each error stratum, from the coarsest, with only the terms that are
        estimated there. Without blocks, ``[anova_]``.
    intercept_ : float
        The fitted value when every effect is 0: the weighted mean of ``y``, unless
        there is shrinkage or levels have their own slopes.
    effects_ : list of ndarray of shape (n_term_levels,)
        For each term, how much each of its levels adds to the fitted value. The effects
        of a term have a weighted mean of 0, and what two terms could both explain goes
        to the first. More exactly, each term is orthogonal, under the weights, to all
        that it shares with the mean and the earlier terms. With blocks, each contrast
        comes from the finest stratum that estimates it.
    term_levels_ : list of ndarray of shape (n_term_levels,)
        The label of each effect: a level, or a tuple of levels. A covariate's one
        level is its name, and its effect is the slope about its mean.
    shrinkage_ : ndarray of shape (n_terms,)
        The value of `shrinkage` that was used for each term. Covariates are not shrunk.
    solver_ : {"sweep", "reduced", "iterative"}
        The solver that computed the least-squares fit.
    names_ : tuple of str
        The names of the columns.
    levels_ : list of ndarray
        The levels that occur in each column. The array is empty for a column that no
        term uses.
    bin_edges_ : dict of str to ndarray
        The edges of the intervals of each column that `bins` cut, by the column's name.
    dropped_weight_ : float
        The total weight of the records that ``missing="drop"`` left out.
    n_features_in_ : int
        The number of columns of `X` seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.

    See Also
    --------
    EffectEncoder : Use shrunken effects as features, for any target.
    EffectRegressor : Predict a quantity, with terms that are chosen from the data.
    skcontingency.plot.MeansDisplay : Draw the means of one or two factors.
    sklearn.linear_model.LinearRegression : Fit the same model from a design matrix.

    Notes
    -----
    Let ``w_i`` be the weight of row ``i``, and ``b_t(i)`` the effect of its level in
    term ``t``. The fit minimises::

        sum_i w_i (y_i - intercept - sum_t b_t(i))^2 + sum_t shrinkage_t |b_t|^2

    Without shrinkage, the terms enter one by one after the mean. A term's sum of
    squares is the drop in that sum when it enters, within each error stratum if there
    are blocks.

    References
    ----------
    G. N. Wilkinson, "A general recursive procedure for analysis of variance",
    Biometrika 57, 1970.

    R. Astier, "Étude de l'algorithme de Wilkinson en analyse de variance", Statistique
    et Analyse des Données 1, 1978.

    Examples
    --------
    Peas were grown in six blocks, with or without nitrogen (N), phosphate (P) and
    potassium (K). Nitrogen has a clear effect, and raises the yield from 52 to 58:

    >>> from skcontingency import WilkinsonANOVA
    >>> from skcontingency.datasets import load_npk
    >>> X, y = load_npk()
    >>> model = WilkinsonANOVA("N*P*K", blocks="block").fit(X, y)
    >>> model.anova_["N"].dof, round(model.anova_["N"].pvalue, 4)
    (1, 0.0044)
    >>> model.means("N").means.round(2)
    array([52.07, 57.68])

    The interaction of all three can be tested only between blocks, in the first
    stratum:

    >>> round(model.strata_[0]["N:P:K"].statistic, 2)
    0.48
    """

    _parameter_constraints: dict[str, list[Any]] = {
        **LevelEstimator._parameter_constraints,
        "terms": [str, list, tuple, None],
        "solver": [StrOptions({"auto", "sweep", "reduced", "iterative"})],
        "blocks": [str, list, tuple, None],
        "covariates": [str, Integral, "array-like", None],
        "shrinkage": [NON_NEGATIVE, StrOptions({"auto"})],
        "cv": CV_CONSTRAINT,
        "weight_type": WEIGHT_TYPE,
        "max_cells": [POSITIVE_INTEGER],
        "verbose": ["verbose"],
    }
    _auto_params = {"shrinkage": "auto", "cv": 5}

    def __init__(
        self,
        terms: str | Sequence[Term] | None = None,
        solver: str = "auto",
        *,
        blocks: str | Sequence[Term] | None = None,
        covariates: Mode | Sequence[Mode] | None = None,
        bins: Any = None,
        shrinkage: float | str = 0,
        cv: Any = None,
        weight_type: str = "auto",
        missing: str = "level",
        handle_unknown: str = "warn",
        max_cells: int = 25_000_000,
        verbose: int = 0,
    ) -> None:
        self.terms = terms
        self.solver = solver
        self.blocks = blocks
        self.covariates = covariates
        self.bins = bins
        self.shrinkage = shrinkage
        self.cv = cv
        self.weight_type = weight_type
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.max_cells = max_cells
        self.verbose = verbose

    @atomic_fit
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        **params: Any,
    ) -> WilkinsonANOVA:
        """Fit the terms in order.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors and covariates. In a factor, every distinct value is a level,
            unless `bins` cuts it into intervals.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            Frequencies, or the column that holds them. A weight of 2 counts as two
            observations, in the residual degrees of freedom too. See `weight_type`.
        groups : array-like of shape (n_samples,), default=None
            Not used. It is accepted so that `fit` takes what `fit_transform` does.
        **params : dict
            Metadata that `cv` requests. Like `groups`, it is not used.

        Returns
        -------
        self : WilkinsonANOVA
            The fitted estimator.
        """
        self._split_params(groups, params)
        self._fit(X, y, sample_weight)
        return self

    @atomic_fit
    def fit_transform(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        **params: Any,
    ) -> Floats:
        """Fit, and return each term's part of the fitted value.

        With `cv`, the parts of each fold come from a fit to the other rows, so that
        they do not hold the row's own ``y``. The folds share the shrinkage and each
        term's mean with the whole fit, unless they are time-ordered.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors and covariates, as in `fit`.
        y : array-like of shape (n_samples,), default=None
            The response. It is required.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.
        groups : array-like of shape (n_samples,), default=None
            Passed to the splitter. If `cv` is a number, each group stays in one fold.
        **params : dict
            Other metadata that `cv` requests, if metadata routing is enabled.

        Returns
        -------
        parts : ndarray of shape (n_samples, n_terms)
            The effect of each term on each row, as in `transform`.
        """
        split_params = self._split_params(groups, params)
        given, rows, sample, shrinkage = self._fit(X, y, sample_weight)
        factors = self._read_used(X)
        if self.cv is None:
            return self._parts(factors)
        experiment = self._experiment
        positions, deviations = self._locate(factors, self.handle_unknown)
        # Adding 1 turns the position of an unknown level, -1, into a valid code.
        folds = read_folds(self.cv, X, y, rows, np.add(positions, 1), split_params)
        if folds.time_ordered:
            return self._cross_fit_in_time(folds, given, rows)

        def fit_effects(train: Ints) -> list[Floats]:
            report_progress(self, f"fitting a fold of {len(train):,} rows")
            if shrinkage is None:
                with experiment.computing():
                    effects = sample.exact_effects(train, self.solver, self.max_cells)
            else:
                effects = sample.shrunken_effects(sample.shrunken(shrinkage, train))
            return list(map(np.divide, effects, experiment.units))

        # Slopes have no origin to align. Least-squares effects are aligned already,
        # since they have a weighted mean of 0 in every fit.
        unaligned = range(len(positions)) if shrinkage is None else list(deviations)
        parts = cross_fit_terms(
            folds,
            fit_effects,
            self.effects_,
            positions,
            sample.weights,
            unaligned=unaligned,
        )
        return _join_parts(parts, deviations)

    def _cross_fit_in_time(
        self, folds: Folds, given: ModelInput, rows: SupervisedRows[Floats]
    ) -> Floats:
        """Encode each fold by a fit that takes nothing from this one.

        `rows` is not cut yet, so that each fold learns its intervals from its own past.
        """
        schema = self._schema
        response = self._experiment.response
        factors = select_columns(given.columns, range(len(given.model.used)))

        def encode(train: Ints, test: Ints) -> Floats:
            past = copy(self)
            earlier = given.cut(rows.take(train))
            past._fit_rows(given.model, earlier, schema, response, is_fold=True)
            return past._parts(select_rows(factors, test), "ignore")

        return cross_fit(folds, encode, len(self.effects_))

    def _fit(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[ModelInput, SupervisedRows[Floats], AnovaSample, Floats | None]:
        """Read the input and fit it. Return what cross-fitting needs."""
        given = read_input(
            X, sample_weight, self.terms, self.blocks, self.covariates, self.bins
        )
        model = given.model
        uncut = self._usable_rows(given.columns, y)
        rows = given.cut(uncut)
        features = rows.features
        check_ranges(rows.target, features.row_weights)

        n_used = len(model.used)
        factors = [i for i, c in enumerate(model.used) if c not in model.covariates]
        if factors:
            lint_records(
                select_columns(features, factors),
                X,
                weighted=sample_weight is not None,
                measurement_cure="Give a measurement in covariates. ",
            )
        lint_labels(features.names[n_used:], features.levels[n_used:])

        # The levels and the intervals are filled in by `_fit_rows`.
        schema = Schema(
            given.names,
            (),
            (),
            given.columns.named,
            missing=self.missing,
            weight_column=named_weights(sample_weight, X),
        )
        self.dropped_weight_ = features.dropped_weight
        sample, shrinkage = self._fit_rows(model, rows, schema, target_name(y))
        experiment = self._experiment
        # For other kinds of block a doubt is less certain, so the tables only note it.
        if experiment.has_subjects and shrinkage is None and experiment.block_doubt:
            warn(experiment.block_doubt, SuspiciousInputWarning)
        return given, uncut, sample, shrinkage

    def _usable_rows(self, features: Records, y: Any) -> SupervisedRows[Floats]:
        require_target(y, "WilkinsonANOVA")
        name = target_name(y)
        return usable_rows(features, read_quantity(y), self.missing, name=name)

    def _fit_rows(
        self,
        model: ModelTerms,
        rows: SupervisedRows[Floats],
        schema: Schema,
        response: str,
        *,
        is_fold: bool = False,
    ) -> tuple[AnovaSample, Floats | None]:
        """Fit the rows. Return them as codes, and the shrinkage if there is any.

        That shrinkage has a value for each term without a covariate, then each block.
        """
        estimates = self.shrinkage == "auto"
        if estimates or self.weight_type != "auto":
            weighting = rows.weigh(self.weight_type, warn_if_ambiguous=not is_fold)
        else:
            weighting = Weighting(rows.features.row_weights, "frequency")
        report_progress(self, f"grouping {len(rows.target):,} rows into cells")
        sample, experiment = self._design(model, rows, weighting, schema, response)
        n_slopes = len(experiment.covariates)
        n_terms = len(experiment.terms)
        n_levels = experiment.data.design.n_levels - 1
        report_progress(self, f"fitting {n_terms} terms with {n_levels:,} levels")
        shrinkage = None
        self.shrinkage_ = np.zeros(n_terms)
        if self.shrinkage == 0 or n_slopes == n_terms:
            experiment = replace(experiment, data=experiment.analyse())
            (intercept,), *effects = experiment.analysis.effects
        elif any(values is not None for values in sample.multipliers[n_slopes:]):
            raise ValueError(
                "Slopes by level are not shrunk. Leave out the terms that cross a "
                "covariate with a factor, or use shrinkage=0."
            )
        else:
            fitted = sample.shrunken(self.shrinkage, slice(None))
            if not fitted.converged:
                message = "The shrunken effects did not converge. Raise shrinkage."
                warn(message, ConvergenceWarning)
            intercept = fitted.intercept
            effects = sample.shrunken_effects(fitted)
            shrinkage = fitted.shrinkage
            self.shrinkage_[n_slopes:] = shrinkage[: n_terms - n_slopes]
        self._experiment = experiment
        self.intercept_ = float(intercept)
        # The covariates were rescaled, so their slopes go back to the user's units.
        self.effects_ = list(map(np.divide, effects, experiment.units))
        self.term_levels_ = [term.labels() for term in experiment.terms.values()]
        return sample, shrinkage

    def _design(
        self,
        model: ModelTerms,
        rows: SupervisedRows[Floats],
        weighting: Weighting,
        schema: Schema,
        response: str,
    ) -> tuple[AnovaSample, Experiment]:
        """Freeze the levels, and code the rows by the terms of the model."""
        features = rows.features
        weights = weighting.weights
        # From here on, a column is known by its position in `model.columns`.
        position = {column: i for i, column in enumerate(model.columns)}
        numeric = [position[column] for column in model.covariates]
        terms = [[position[c] for c in term] for term in model.terms]
        blocks = [[position[c] for c in term] for term in model.blocks]

        covariates = {}
        scaled = {}
        for column in numeric:
            values = read_covariate(features.columns[column], self.missing)
            covariate = covariates[column] = Covariate.of(values, weights)
            scaled[column] = (values - covariate.centre) / covariate.unit
        multipliers = [
            next((scaled[c] for c in term if c in scaled), None) for term in terms
        ]

        columns = without_values(features, numeric, features.names).columns
        factors = Records(tuple(map(Column.compact, columns)))
        schema = replace(schema, intervals=features.intervals)
        self._freeze_levels(schema, dict(zip(model.used, factors.levels, strict=False)))
        term_levels, cells, codes = freeze_terms(factors, terms + blocks)
        if numeric:
            # Rows with equal levels differ in their covariates, so each is a cell.
            codes = [term[cells] for term in codes]
            cells = np.arange(factors.n_rows)
        sample = AnovaSample(
            cells, rows.target, weights, codes, multipliers, weighting.kind
        )

        def name(crossed: list[tuple[int, ...]]) -> list[str]:
            return term_names([[schema.names[c] for c in term] for term in crossed])

        experiment = Experiment(
            schema.names,
            model.used,
            dict(zip(name(model.terms), term_levels, strict=False)),
            sample.collapse(self.max_cells),
            covariates,
            name(model.blocks),
            response,
            self.solver,
            are_whole(weights),
        )
        return sample, experiment

    def _freeze_levels(self, schema: Schema, by_column: dict[int, Labels]) -> None:
        """Record the levels of each column. A column that no term uses has none."""
        levels = tuple(by_column.get(c, ()) for c in range(len(schema.names)))
        seen = tuple(np.ones(len(labels), dtype=bool) for labels in levels)
        self._set_schema(replace(schema, levels=levels, seen=seen))

    def _drop_data(self) -> None:
        self._experiment = StrippedExperiment(self._experiment)

    @property
    def _fitted(self) -> Experiment:
        check_is_fitted(self)
        return self._experiment

    @property
    def anova_(self) -> AnovaResult:
        return self._fitted.sequential

    @property
    def strata_(self) -> list[AnovaResult]:
        return list(self._fitted.strata.values())

    @property
    def solver_(self) -> str:
        return self._fitted.solver_used

    def _read_used(self, X: Any) -> Records:
        """Read new rows, and keep the columns that the terms use."""
        used = self._fitted.used
        return select_columns(self._schema.read(X, type(self).__name__), used)

    def _locate(
        self, factors: Records, handle_unknown: str
    ) -> tuple[list[Ints], dict[int, Floats]]:
        """Return each row's level in each term, or -1 if it is unknown.

        Also return, for each term with a covariate, its deviations from its mean.
        """
        experiment = self._experiment
        deviations = {}
        for column, covariate in experiment.covariates.items():
            values = read_covariate(factors.columns[column], self._schema.missing)
            for t, term in enumerate(experiment.terms.values()):
                if column in term.columns:
                    # A missing covariate is taken to be at its mean.
                    deviations[t] = np.nan_to_num(values - covariate.centre)
        schema = self._schema.select(experiment.used)
        factors = without_values(factors, experiment.covariates, schema.names)
        codes = schema.encode(factors, handle_unknown)
        return locate_terms(experiment.terms, codes, handle_unknown), deviations

    def _parts(self, factors: Records, handle_unknown: str | None = None) -> Floats:
        rule = handle_unknown or self.handle_unknown
        positions, deviations = self._locate(factors, rule)
        return _join_parts(list(map(look_up, self.effects_, positions)), deviations)

    def transform(self, X: Any) -> Floats:
        """Return each term's part of the fitted value.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors and covariates, with the columns of the fit.

        Returns
        -------
        parts : ndarray of shape (n_samples, n_terms)
            The effect of each term on each row. The sum of a row plus `intercept_` is
            its prediction.
        """
        return self._parts(self._read_used(X))

    def predict(self, X: Any) -> Floats:
        """Return the fitted values.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors and covariates, with the columns of the fit.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The intercept plus the effects of each row's levels.
        """
        return self._parts(self._read_used(X)).sum(axis=1) + self.intercept_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination, on the rows that ``fit`` would keep.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors and covariates, with the columns of the fit.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        score : float
            It is 1 for a perfect fit, and 0 for always predicting the mean of ``y``.
        """
        check_is_fitted(self)
        records = self._schema.read_weighted(X, type(self).__name__, sample_weight)
        rows = self._usable_rows(select_columns(records, self._experiment.used), y)
        if len(rows.target) < 2:
            raise ValueError(
                "The coefficient of determination needs at least two rows. Use larger "
                "folds, or scoring='neg_mean_squared_error'."
            )
        observed = rows.target - self.intercept_
        fitted = self._parts(rows.features).sum(axis=1)
        scale = scale_for_squares(observed)
        weights = rows.features.weights
        return float(r2_score(observed / scale, fitted / scale, sample_weight=weights))

    def anova(self, kind: int = 1) -> AnovaResult:
        """Return the table of F tests, with sums of squares of type 1, 2 or 3.

        The types can differ if the design is unbalanced, because the terms then explain
        some of the same variation.

        Parameters
        ----------
        kind : {1, 2, 3}, default=1
            The type. Type 1, which is `anova_`, credits each term with what it adds to
            those before it. Type 2 credits it with what it adds to all the terms that
            do not contain it. Type 3 tests the term's marginal means, and raises an
            error that names the cell if an empty one leaves them undefined. Types 2 and
            3 do not depend on the order of the terms or of the levels.

        Returns
        -------
        table : AnovaResult
            The table, with the terms in the order of `anova_`.
        """
        if (
            not isinstance(kind, Integral)
            or isinstance(kind, bool)
            or kind not in (1, 2, 3)
        ):
            raise ValueError(f"kind must be 1, 2 or 3, got {kind!r}.")
        if kind == 1:
            return self.anova_
        self._require_data(f"anova({kind})")
        return self._fitted.adjusted(int(kind))

    def means(self, term: Term) -> MeansResult:
        """Return the estimated marginal means of a factor, or of several crossed.

        A mean averages the fitted values equally over the levels of the other factors,
        with each covariate at its mean. With blocks, each mean and each difference
        takes its error from the strata that estimate it.

        Parameters
        ----------
        term : column, tuple of columns, or str
            The factors, as in ``"N"``, ``("N", "P")`` or ``"N:P"``. A number is the
            position of a column.

        Returns
        -------
        means : MeansResult
            The result has ``levels``, ``means``, ``standard_errors``,
            ``confidence_interval()`` and ``pairwise(adjust="tukey")``. A mean that
            cannot be estimated is NaN, and ``notes`` says why.
        """
        experiment = self._fitted
        self._require_data("means")
        if isinstance(term, str):
            found = parse_formula(term, self.names_, "term")
            return experiment.means(list(dict.fromkeys(chain(*found))))
        return experiment.means(find_modes(term, self.names_))

    def efficiency_factors(
        self, t: Term, *, stratum: int | str | None = None
    ) -> Floats:
        """Return how much precision a term loses to the terms before it.

        An *efficiency factor* is the share of the information on a contrast between the
        term's levels that remains after the earlier terms are fitted. It is 1 if
        nothing is lost. At 0.5, the variance of the contrast is doubled.

        The factors are the non-zero eigenvalues of ``M R M``, where M takes the means
        of the term's levels and R takes the residuals from the earlier terms, within
        the stratum. Later terms play no part.

        Parameters
        ----------
        t : int, str or tuple
            The term's position in `anova_`, its name, or its columns.
        stratum : int or str, default=None
            A position in `strata_`, or the name of a stratum. By default, the finest
            that estimates the term.

        Returns
        -------
        factors : ndarray of shape (dof,)
            The factors, largest first. Each is above 0 and at most 1. All are 1 for a
            term that is orthogonal to those before it and lies in a single stratum.
        """
        self._require_data("efficiency_factors")
        return self._fitted.efficiency_factors(self.anova_._position(t), stratum)

    def covariance(self, t: Term, *, scale: float | None = None) -> Floats:
        """Return the covariance matrix of ``effects_[t]``, in the whole model.

        The errors are taken to be independent, and the blocks to be random. The
        matrix allows for the corrections that later terms make, and its rank is the
        term's ``dof``. With shrinkage, it is that of the unshrunken effects.

        Parameters
        ----------
        t : int, str or tuple
            The term's position, its name, or its columns.
        scale : float, default=None
            The variance of the errors. The blocks then add no variance, so with 1 the
            matrix depends on the design alone. By default, the variances of the errors
            and of the blocks are estimated from the data.

        Returns
        -------
        covariance : ndarray of shape (n_term_levels, n_term_levels)
            The covariances of the term's effects, in the order of ``term_levels_[t]``.
        """
        check_is_fitted(self)
        self._require_data("covariance")
        position = self.anova_._position(t)
        name = self.anova_[position].term
        size = len(self.effects_[position])
        cure = "Group the rare levels, or raise max_cells."
        sides = [name, f"{name} again"]
        check_dense_size(sides, [size, size], self.max_cells, "The covariance", cure)
        if scale is not None and not 0 <= scale < np.inf:
            raise ValueError(f"scale must be finite and not negative, got {scale!r}.")
        self._experiment.check_solutions(size, "The covariance")
        return self._experiment.covariance(position, scale)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the terms, such as ``"N"`` and ``"N:P"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns; by default, those seen in ``fit``.

        Returns
        -------
        names : ndarray of shape (n_terms,)
            One name for each column of `transform`.
        """
        names = self._input_names(input_features)
        terms = [
            [str(names[self._experiment.used[c]]) for c in term.columns]
            for term in self._experiment.terms.values()
        ]
        return np.array(term_names(terms), dtype=object)

    def summary(self) -> Report:
        """Return the analysis of variance, and the largest effects of each term.

        Returns
        -------
        report : str
            Text that a notebook renders as tables.
        """
        return summarise(self._fitted, self.intercept_, self.effects_, self.shrinkage_)

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the effects, one row for each level of each term.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        effects : data frame
            The ``term``, a column for each factor (missing where the term does not use
            it), the level's ``weight`` and its ``effect``.
        """
        return make_frame(effect_columns(self._fitted, self.effects_), backend)


def _join_parts(effects: Sequence[Floats], deviations: dict[int, Floats]) -> Floats:
    """Stack the rows' effects by term, multiplying each slope by its covariate."""
    parts = np.column_stack(effects)
    for term, values in deviations.items():
        parts[:, term] *= values
    return parts
