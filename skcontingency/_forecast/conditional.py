"""Forecast a two-way table through explanatory variables, and predict from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from .._base.axes import AxesMixin, ModeAxes, axis_names
from .._base.classes import class_labels
from .._base.crossfit import CV_CONSTRAINT, CrossFitMixin, cross_fit, look_up
from .._base.estimator import (
    ITERATION_CONSTRAINTS,
    NON_NEGATIVE,
    POSITIVE_INTEGER,
    WEIGHT_TYPE,
    TableEstimator,
    atomic_fit,
    cycle_reporter,
    report_progress,
    warn_not_converged,
)
from .._base.folds import Folds, read_folds
from .._base.inference.missing_level import warn_if_missing_drives
from .._base.inference.result import ChiSquareResult
from .._base.supervised import SupervisedRows
from .._base.terms.effect_tables import FINE, linear_predictor, read_interactions
from .._base.terms.terms_mixin import TermsMixin
from .._core.blas import one_thread
from .._core.counts import Counts, on_all_levels
from .._core.grouping import blocks, group_cells
from .._core.limits import check_output_size
from .._core.penalised.additive import Settings
from .._core.report import Report
from .._core.stratified.summed_strata import MAX_FORECAST_CELLS
from .._sklearn import Interval, StrOptions
from .._typing import Floats, Ints, Mode
from .._warn import warn
from ..table._bins.request import COARSE
from ..table._column import Column
from ..table._forms import is_stack
from ..table._labels import default_names, label_array, locate
from ..table._records import named_weights
from ..table._table import ContingencyTable
from .additive import SmoothLogit, class_probabilities, in_class_order, tables_of_logit
from .evidence import Evidence
from .explained import explained_share, rates_frame
from .kernels.explanatory import Explanatory
from .kernels.forecast import Density, Forecast, ResidualAxes
from .kernels.logit import Logit, fit_logit
from .kernels.smoothing import choose_alpha
from .margins import (
    check_combine,
    read_margins,
    record_weight,
    subject_position,
    unmet_bound,
)
from .rare_levels import lint_leak, lint_probabilities
from .roles import TARGET, ForecastSample, Roles, read_sample, subject_first
from .stripped import warn_of_lone_strata
from .summary import forecast_test, inertia_bound, summarise


class ConditionalPredictor(
    CrossFitMixin,
    AxesMixin,
    TermsMixin,
    ClassifierMixin,
    TransformerMixin,
    TableEstimator,
):
    """Explain the association of two variables by others, and predict classes.

    This estimator has two uses.

    **To explain an association.** One column of `X` is the *subject*, such as gender,
    and `y` is the *target*, such as admission. The other columns are the *explanatory
    variables*, such as the department. The *forecast* is the table of subject by target
    that you would see if the two were linked only through the explanatory variables.
    `explained_share_` says how much of the observed association the forecast
    reproduces, and `test` says whether the rest could be chance. That rest is
    summarised by a few *axes*, on which each category (*level*) of the subject and of
    the target has a coordinate.

    **To predict classes from a data frame.** Use ``ConditionalPredictor.auto()``. It
    fits a logistic model with one lookup table of effects for each column and for some
    pairs of columns. It then does not matter which column is the subject. It sets
    ``combine="additive"``, ``alpha="auto"``, ``interactions="auto"``, ``cv=5``,
    ``bins="auto"`` and ``handle_unknown="ignore"``.

    Below, I and J are the numbers of levels of the subject and of the target. The
    *inertia* of a table is its chi-square divided by its number of records.

    Parameters
    ----------
    n_components : int, default=2
        The maximum number of axes. There are at most ``min(I, J) - 1``. With 0, the
        subject takes no part in the predictions.
    subject : int or str, default=0
        The name or position of the column of `X` that is the subject.
    combine : {"joint", "additive", "pairwise", "independent"}, default="joint"
        How to use several explanatory variables.

        - ``"joint"`` treats each combination of their levels as one group. It needs
          enough records in every combination. The other options need far fewer.
        - ``"additive"`` adds up their effects in a penalised logistic model, so
          correlated columns do not count twice. The model that predicts also has the
          subject, unless `n_components` is 0.
        - ``"pairwise"`` assumes that they are independent of each other given the
          subject, and also given the target.
        - ``"independent"`` assumes in addition that they are independent overall.

        The last two rescale the forecast so that it has the observed totals.
    alpha : float or "auto", default=0
        The smoothing of the predictions, which keeps rare levels from getting extreme
        probabilities. This many imaginary records, divided among the classes in their
        overall proportions, are added to each explanatory level and to each level of
        the subject. ``"auto"`` estimates it from the training data.

        With ``combine="additive"``, it is the penalty of the logistic model, expressed
        in records. Only then do the tables, tests and axes depend on it. If that model
        has `interactions` or intervals, ``"auto"`` estimates a penalty for each term.
    interactions : "auto", list of tuples of columns or None, default=None
        The pairs of columns whose joint effect ``combine="additive"`` adds to its
        model. ``"auto"`` takes those that improve the fit (the marginal likelihood) by
        more than chance would. The forecast never uses a pair that holds the subject.
    cv : int, splitter or list of splits, default=None
        The folds of `fit_transform`, which then computes the output for each row from
        the other folds. Set it if that output feeds another model, so that it does not
        leak `y`. The test folds may not overlap.
    bins : "auto", int, dict or None, default=None
        How to cut columns of numbers, dates and durations into intervals. With None,
        every distinct value is a level. ``"auto"`` cuts 5 intervals. With
        ``combine="additive"`` it cuts up to 160, and smooths their effects towards
        their neighbours. An int sets the number of intervals. A dict maps a column to a
        number, to a list of edges, or to None to leave it uncut.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. With ``"frequency"``, a row of weight 3 stands for
        three records. Use ``"importance"`` for survey weights or exposures. Each row is
        then one record, and the unit of the weights has no effect on any result.
        ``"auto"`` reads whole numbers as frequencies.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value in `X` or `y`. ``"level"`` treats it as one more
        level, ``"drop"`` leaves out its record, and ``"error"`` raises an error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a level that `fit` never saw: give a warning, go
        on silently, or raise an error. Such a level is treated as the average of the
        known levels.
    tol : float, default=1e-10
        The relative error allowed in the row and column totals of a forecast that is
        computed by iteration.
    max_iter : int, default=1000
        The maximum number of cycles of the rescaling, or of Newton steps of the
        logistic model.
    max_cells : int, default=2**25
        A limit on memory. An error is raised if the table of subject by target would
        have more cells than this. With ``combine="pairwise"``, the number of
        explanatory combinations times ``I + J`` may be 16 times this limit. With
        ``combine="additive"``, the limit also applies to the number of distinct records
        times J.
    verbose : int or bool, default=0
        Whether to print the progress of the fit.

    Attributes
    ----------
    forecast_ : ContingencyTable of shape (I, J)
        The counts of subject by target that the explanatory variables alone would give.
    observed_ : ContingencyTable of shape (I, J), or None
        The actual counts. It is None after `fit_margins` without `ij`, and then there
        is no axis.
    explained_share_ : float or None
        The share of the observed association that the forecast reproduces. In a 2 x 2
        table, it is the forecast gap between the two rates over the observed gap. It
        can be negative or above 1. It is None if there is no observed table, or no
        association to explain.
    observed_inertia_ : float or None
        The inertia of `observed_`, which measures the observed association.
    forecast_inertia_ : float
        The inertia of `forecast_`.
    residual_inertia_ : float or None
        The inertia of the difference between the two tables. The three inertias do not
        add up. This one exceeds the observed inertia when the explanatory variables
        hide an association.
    inertia_bound_ : float
        The largest value that `forecast_inertia_` could have, given how strongly the
        explanatory variables are associated with the subject and with the target. It is
        the product of those two inertias. For a rescaled forecast it is only
        ``min(I, J) - 1``.
    alpha_ : float
        The value of `alpha` that was used. If each term has its own, it is their
        median.
    term_names_ : ndarray of shape (n_terms,)
        The name of each *term* of the logistic model, which is a column or a pair of
        columns. This attribute and those down to `interactions_` exist only with
        ``combine="additive"``.
    term_importances_ : ndarray of shape (n_terms,)
        The standard deviation of each term's effects over the training records.
    shrinkage_ : ndarray of shape (n_terms,)
        The penalty of each term, expressed in records.
    effects_ : list of ndarray of shape (n_term_levels,) or (n_term_levels, n_classes)
        The lookup table of each term. With two classes, the effects are on the log odds
        of the second.
    term_levels_ : list of ndarray of shape (n_term_levels,)
        The label of each effect: a level, or a tuple of levels.
    term_weights_ : list of ndarray of shape (n_term_levels,)
        The total weight of the training records behind each effect.
    intercept_ : float or ndarray of shape (n_classes,)
        The constant to which the effects are added.
    link_ : {"logit", "softmax"}
        The scale of the effects, for two classes or for more.
    ordered_names_ : tuple of str
        The columns of numbers, dates and durations whose effects are smoothed.
    interactions_ : list of tuple of str
        The columns of each pair.
    n_components_ : int
        The number of axes kept.
    singular_values_ : ndarray of shape (n_components_,)
        The strength of each axis. Its square is the part of `residual_inertia_` that
        the axis shows.
    masses_ : list of 2 ndarrays of shape (n_levels,)
        Each level's share of the records. This list and the next ones have an array for
        the subject, then one for the target.
    factors_ : list of 2 ndarrays of shape (n_levels, n_components_)
        The standard coordinates of the levels, which have a weighted variance of 1 on
        each axis. An axis with no inertia is all zeros.
    coordinates_ : list of 2 ndarrays of shape (n_levels, n_components_)
        The principal coordinates: `factors_` times `singular_values_`. A level of the
        subject and a class that lie on the same side of an axis occur together more
        often than forecast.
    contributions_ : list of 2 ndarrays of shape (n_levels, n_components_)
        The share of each axis that is due to each level.
    cos2_ : list of 2 ndarrays of shape (n_levels, n_components_)
        The share of each level's departure from the forecast that each axis shows.
    axis_inertia_ : list of 2 ndarrays of shape (n_components_,)
        The squares of `singular_values_`.
    axis_inertia_ratio_ : list of 2 ndarrays of shape (n_components_,)
        Each axis's share of `residual_inertia_`.
    names_ : tuple of str
        The names of the subject, the target and the explanatory variables, in that
        order.
    levels_ : list of ndarray
        The labels of their levels, in the order of the tables and the coordinates.
    classes_ : ndarray of shape (n_classes,)
        The sorted classes of the target, in the order of the columns of
        `predict_proba`.
    n_iter_ : int
        The number of cycles of the rescaling, or of steps of the forecast's logistic
        model. It is 1 if the forecast needs no iteration.
    converged_ : bool
        Whether the iterations converged, so that the forecast agrees with every table
        that it was given.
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
    EffectRegressor : Predict a quantity with the same additive model.
    NoInteractionFit : Model all the variables together.
    skcontingency.stats.independence_test : Test conditional independence in each group.
    skcontingency.plot.ForecastDisplay : Draw the forecast against the observed table.
    skcontingency.plot.EffectDisplay : Draw the effects of the logistic model.

    Notes
    -----
    The method is Dequier's conditional factor analysis. Let ``i``, ``j`` and ``k`` be
    levels of the subject, the target and the explanatory variable, and let ``n`` be
    their counts. If the subject and the target were independent within each level
    ``k``, their table would be::

        forecast_ij = sum_k n_ik n_jk / n_k

    Let ``f`` be the observed shares of the records, and ``h`` those of the forecast.
    The singular values ``s`` and the factors ``u`` and ``v`` minimise::

        sum_ij f_i f_j ((f_ij - h_ij) / (f_i f_j) - sum_a s_a u_a(i) v_a(j))^2

    Unless ``combine="additive"``, the classifier starts from ``P(j | k)`` and corrects
    it for the subject by those axes.

    References
    ----------
    A. Dequier, "Contribution à l'étude des tables de contingence entre trois
    caractères", thesis, Paris VI, 1973, chapters IV.2, VI and VII.

    Examples
    --------
    Berkeley admitted a smaller share of women than of men in 1973. The departments that
    they applied to forecast 542 admitted women, which is close to the actual 557:

    >>> from skcontingency import ConditionalPredictor
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> table = load_ucb_admissions().margin("gender", "admit", "dept")
    >>> model = ConditionalPredictor().fit(table)
    >>> cell = "Female", "Admitted"
    >>> model.observed_[cell], round(model.forecast_[cell])
    (557.0, 542)

    The difference could well be chance:

    >>> round(model.test("cmh").pvalue, 2)
    0.22

    The same model predicts the outcome of an application:

    >>> import pandas as pd
    >>> model.predict(pd.DataFrame({"gender": "Female", "dept": ["A", "F"]}))
    array(['Admitted', 'Rejected'], dtype=object)
    """

    _parameter_constraints = {
        **TableEstimator._parameter_constraints,
        **ITERATION_CONSTRAINTS,
        "n_components": [Interval(Integral, 0, None, closed="left")],
        "subject": [Integral, str],
        "combine": [StrOptions({"joint", "pairwise", "independent", "additive"})],
        "alpha": [NON_NEGATIVE, StrOptions({"auto"})],
        "interactions": [StrOptions({"auto"}), list, tuple, None],
        "cv": CV_CONSTRAINT,
        "weight_type": WEIGHT_TYPE,
        "max_cells": [POSITIVE_INTEGER],
    }
    _auto_params = {
        "combine": "additive",
        "alpha": "auto",
        "interactions": "auto",
        "cv": 5,
    }

    def __init__(
        self,
        n_components: int = 2,
        *,
        subject: Mode = 0,
        combine: str = "joint",
        alpha: float | str = 0,
        interactions: str | Sequence[Sequence[Mode]] | None = None,
        cv: Any = None,
        bins: Any = None,
        weight_type: str = "auto",
        missing: str = "level",
        handle_unknown: str = "warn",
        tol: float = 1e-10,
        max_iter: int = 1000,
        max_cells: int = MAX_FORECAST_CELLS,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.subject = subject
        self.combine = combine
        self.alpha = alpha
        self.interactions = interactions
        self.cv = cv
        self.bins = bins
        self.weight_type = weight_type
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.tol = tol
        self.max_iter = max_iter
        self.max_cells = max_cells
        self.verbose = verbose

    @atomic_fit
    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        **params: Any,
    ) -> Any:
        """Compute the forecast, its axes and the classifier.

        Parameters
        ----------
        X : records of shape (n_samples, n_features), ContingencyTable or stack
            The subject and the explanatory variables. A stack is an array of counts
            with three or more dimensions. If `y` is not given, a table or a stack must
            hold the target too, as its second variable.
        y : array-like of shape (n_samples,), default=None
            The class of each record.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each record, or the name of the column that holds it. See
            `weight_type`. For a table it multiplies each occupied cell, and for a stack
            each slice along the first dimension.
        groups : array-like of shape (n_samples,), default=None
            Not used. It is accepted so that `fit` takes what `fit_transform` does.
        **params : dict
            Metadata that `cv` requests. Like `groups`, it is not used.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._split_params(groups, params)
        self._fit_sample(X, y, sample_weight)
        return self

    def _fit_sample(self, X: Any, y: Any, sample_weight: Any) -> ForecastSample:
        """Read the input and fit it. Return what was read, for cross-fitting."""
        sample = read_sample(
            X,
            y,
            sample_weight,
            self.missing,
            self.weight_type,
            self.bins,
            FINE if self.combine == "additive" else COARSE,
            chooses_smoothing="auto" in (self.alpha, self.interactions),
        )
        table, position = subject_first(sample.table, self.subject)
        evidence = Evidence.of_table(table, self.combine)
        weight_column = named_weights(sample_weight, X)
        self._roles = Roles.of(
            evidence,
            position,
            sample.named,
            self.missing,
            is_stack(X),
            weight_column,
            y,
            table._intervals,
            smooths=self.combine == "additive",
        )
        self.dropped_weight_ = table.dropped_weight
        if self.combine == "joint":
            evidence.lint_strata()
        self._check_interactions()
        self._fit(evidence, sample.unit, table._counts)
        if self.alpha == 0:
            rank = self.n_components_
            if rank and self.combine == "additive":
                # The logit gives the subject a free effect for every class.
                rank = len(self.classes_)
            lint_probabilities(evidence, rank)
        return sample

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
        """Fit the model, and return the coordinates of each record's subject.

        With `cv`, the coordinates of each row come from a fit to the other folds,
        rotated to match the axes of the whole fit. Without `cv`, they leak `y` if the
        subject's levels are rare.

        Time-ordered folds must not depend on later rows, so they are not rotated. Each
        takes the signs of its axes from the fold before it, and the fitted model takes
        them from the last fold.

        Parameters
        ----------
        X : records of shape (n_samples, n_features), ContingencyTable or stack
            As in `fit`. Only records can be cross-fitted.
        y : array-like of shape (n_samples,), default=None
            The target.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.
        groups : array-like of shape (n_samples,), default=None
            Passed to the splitter. If `cv` is a number, each group stays in one fold.
        **params : dict
            Other metadata that `cv` requests, if metadata routing is enabled.

        Returns
        -------
        coordinates : ndarray of shape (n_samples, n_components_)
            The position of each record's subject on the axes.
        """
        split_params = self._split_params(groups, params)
        if self.cv is None:
            coordinates = self.fit(X, y, sample_weight).transform(X)
            if y is not None and self.singular_values_.any():
                lint_leak(self._evidence, len(coordinates))
            return coordinates
        if isinstance(X, ContingencyTable) or is_stack(X):
            raise ValueError(
                "cv holds out records, and a table or a stack has only counts. Give "
                "one row per record, with y, or set cv=None."
            )
        sample = self._fit_sample(X, y, sample_weight)
        records, rows, weights = sample.records, sample.rows, sample.weights
        assert records is not None and rows is not None and weights is not None
        check_output_size(records.n_rows, self.n_components_, "fit_transform")
        codes = self._roles.training_codes(records, rows)
        folds = read_folds(self.cv, X, y, rows, codes, split_params)
        if not self.n_components_:
            return np.zeros((records.n_rows, 0))
        if folds.time_ordered:
            return self._cross_fit_in_time(folds, rows, codes)
        known = codes[:, rows.usable]

        def encode(train: Ints, test: Ints) -> Floats:
            axes, counts = self._fold_axes(known[:, train], weights[train], sample.unit)
            classes = counts.present[TARGET]
            masses = counts.masses[TARGET][classes]
            rotated = axes.coordinates_like(self.factors_[TARGET][classes], masses)
            return look_up(on_all_levels(rotated, counts.present[0]), codes[0, test])

        return cross_fit(folds, encode, self.n_components_)

    def _cross_fit_in_time(
        self, folds: Folds, rows: SupervisedRows[Column], codes: Ints
    ) -> Floats:
        """Encode each fold by its own axes, and pass their signs forward in time."""
        known = codes[:, rows.usable]
        # This holds the target's factors in the latest fold that had each axis.
        reference = np.zeros_like(self.factors_[TARGET])

        def signs_to_match(factors: Floats, masses: Floats) -> Floats:
            agreement = masses @ (factors * reference[:, : factors.shape[1]])
            return np.where(agreement < 0, -1.0, 1.0)

        def encode(train: Ints, test: Ints) -> Floats:
            train = np.unique(train)
            past = rows.take(train).weigh(self.weight_type, warn_if_ambiguous=False)
            axes, counts = self._fold_axes(known[:, train], past.weights, past.unit)
            factors = on_all_levels(axes.factors[TARGET], counts.present[TARGET])
            signs = signs_to_match(factors, counts.masses[TARGET])
            found = np.flatnonzero(axes.singular_values)
            reference[:, found] = (factors * signs)[:, found]
            # An early fold may have too few levels for all the axes. The rest are 0.
            coordinates = np.zeros((counts.shape[0], self.n_components_))
            scaled = axes.factors[0] * axes.singular_values * signs
            coordinates[counts.present[0], : len(signs)] = scaled
            return look_up(coordinates, codes[0, test])

        encoded = cross_fit(folds, encode, self.n_components_)
        # The sign of an axis is arbitrary, but `transform` must agree with the folds.
        signs = signs_to_match(self.factors_[TARGET], self.masses_[TARGET])
        self.factors_ = [factors * signs for factors in self.factors_]
        self.coordinates_ = [values * signs for values in self.coordinates_]
        return encoded

    def _fold_axes(
        self, codes: Ints, weights: Floats, unit: float
    ) -> tuple[ResidualAxes, Counts]:
        """Return the axes of some records, on non-empty levels, and their counts."""
        modes = self._roles.modes
        counts = Counts.from_records(codes, modes.shape, weights)
        table = ContingencyTable._of(counts, modes.names, modes.levels)
        evidence = Evidence.of_table(table, self.combine)
        model, _, _ = self._forecast(evidence, unit, counts)
        observed = counts.margin([0, TARGET]).compact().to_dense()
        rank = min(self.n_components_, min(observed.shape) - 1)
        return ResidualAxes.of(model, observed, rank), counts

    @atomic_fit
    def fit_margins(
        self,
        ik: Any,
        jk: Any,
        ij: Any = None,
        *,
        kl: Any = None,
        reweight: bool = False,
    ) -> Any:
        """Fit from separate tables, such as two surveys that share some questions.

        No record needs to have both the subject and the target. In the names of the
        arguments, i is the subject, j is the target, and k and l are explanatory
        variables.

        A table may be a `ContingencyTable`, a pandas crosstab or an xarray
        ``DataArray``, which are aligned by their names and labels. It may also be a
        plain array, with its dimensions in the order of the letters.

        Parameters
        ----------
        ik : table, or list of tables
            The counts of the subject by the explanatory variable.
        jk : table, or list of tables
            The counts of the target by the explanatory variable, which is the variable
            that it shares with `ik`. If they share several, the forecast goes through
            their combinations. You can also give two lists, with a pair of tables for
            each explanatory variable. Then `combine` must be ``"pairwise"`` or
            ``"independent"``.
        ij : table, default=None
            The observed counts of the subject by the target, for the same records. The
            tests and the axes need it.
        kl : table, default=None
            The counts of the explanatory variables crossed with each other, which
            ``combine="pairwise"`` needs.
        reweight : bool, default=False
            Whether to scale each explanatory level of `jk` to its total in `ik`. Set it
            if the tables come from different samples of one population. Otherwise those
            totals must agree.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        evidence = read_margins(ik, jk, ij, kl, reweight)
        check_combine(evidence, self.combine)
        if self.interactions and self.interactions != "auto":
            raise ValueError(
                "Separate tables do not determine the listed interactions. Fit the "
                "records or the whole table, or use interactions=None."
            )
        position = subject_position(evidence, self.subject)
        named = evidence.names != default_names(len(evidence.names))
        self._roles = Roles.of(evidence, position, named, self.missing)
        self.dropped_weight_ = 0.0
        self._fit(evidence, record_weight(evidence, self.weight_type), None)
        message = unmet_bound(evidence)
        if message:
            self.converged_ = False
            warn(message, ConvergenceWarning)
        return self

    def _check_interactions(self) -> None:
        """Refuse listed pairs that the model could not use."""
        pairs = read_interactions(self.interactions, self._roles.features.names)
        if pairs and self.combine != "additive":
            raise ValueError(
                f"interactions are terms of the additive logit, but combine is "
                f"{self.combine!r}. Use combine='additive'."
            )
        if not self.n_components and any(self._roles.subject in p for p in pairs or ()):
            raise ValueError(
                "With n_components=0 the subject takes no part in the prediction, but "
                "interactions crosses it. Raise n_components, or change the subject."
            )

    def _fit(self, evidence: Evidence, unit: float, counts: Counts | None) -> None:
        """Compute the forecast, the axes and the classifier from the margins.

        `unit` is the weight of one record. `counts` is the whole table, if it is known.
        """
        evidence.check_size(self.combine, self.max_cells)
        subject, target = evidence.names[:2]
        report_progress(self, f"forecasting the table of {subject!r} by {target!r}")
        model, self.n_iter_, self.converged_ = self._forecast(evidence, unit, counts)
        self._model = model
        self._evidence = evidence
        self._set_schema(self._roles.features)
        self._n_records = model.total / unit
        self.names_ = evidence.names
        self.levels_ = list(map(label_array, evidence.levels))
        self.classes_ = self._roles.classes
        self.forecast_ = evidence.table(model.counts)
        self.forecast_inertia_ = model.inertia(model.counts)
        self.inertia_bound_ = inertia_bound(model)
        axes = self._compare(evidence, model)
        self.singular_values_ = axes.singular_values
        self.n_components_ = len(axes.singular_values)
        self._publish_axes(
            [
                ModeAxes(
                    evidence.present[mode],
                    model.masses[mode],
                    axes.factors[mode],
                    axes.singular_values**2,
                    axes.level_inertia[mode],
                )
                for mode in (0, TARGET)
            ]
        )
        self._density: Density | None = None
        if self.combine == "additive" and evidence.whole is not None:
            self._fit_terms(evidence, unit, counts)
        else:
            self._fit_density(evidence, axes.fitted(model), unit)

    def _forecast(
        self, evidence: Evidence, unit: float, counts: Counts | None
    ) -> tuple[Forecast, int, bool]:
        """Return the forecast, its number of iterations, and whether they converged."""
        whole = evidence.whole
        if self.combine == "additive" and whole is not None:
            # This logit leaves out the subject, as conditional independence requires.
            if smooth := self._smooth_logit(counts, unit, with_subject=False):
                model = smooth.forecast(whole, self._roles.subject)
                return model, smooth.n_iter, smooth.converged
            logit = self._logit(whole, None, unit)
            probabilities = logit(np.empty(0, np.intp), whole.codes)
            return Forecast.through(whole, probabilities), logit.n_iter, logit.converged
        joint = evidence.joint if self.combine == "pairwise" else None
        model = Forecast(evidence.parts, joint)
        if len(evidence.parts) == 1:
            return model, 1, True
        # A forecast that combines several variables has lost the observed margins.
        cycles = model.rescale(self.tol, self.max_iter, cycle_reporter(self))
        n_iter = len(cycles.history)
        converged = cycles.relative_error <= self.tol
        if not converged:
            warn(
                f"After {n_iter} cycles, the forecast misses a margin by "
                f"{cycles.relative_error:.2g} of its count. Raise max_iter or tol; if "
                "zeros put the margins out of reach, pool the rare levels.",
                ConvergenceWarning,
            )
        return model, n_iter, converged

    def _logit(self, whole: Explanatory, observed: Counts | None, unit: float) -> Logit:
        progress = cycle_reporter(self)
        with one_thread():
            logit = fit_logit(
                whole, observed, self.alpha, unit, self.tol, self.max_iter, progress
            )
        if not logit.converged:
            warn_not_converged(self, "Use alpha='auto', or raise max_iter or tol.")
        return logit

    def _smooth_logit(
        self, counts: Counts | None, unit: float, *, with_subject: bool
    ) -> SmoothLogit | None:
        """Fit the logit with pairs and smoothing, or return None if it has neither."""
        schema = self._roles.features
        if counts is None or (self.interactions is None and not schema.intervals):
            return None
        if counts.present[TARGET].sum() < 2:
            return None
        settings = Settings(
            "logit",
            read_interactions(self.interactions, schema.names),
            None if isinstance(self.alpha, str) else self.alpha / unit,
            self.max_iter,
            partial(self._report, "predictor" if with_subject else "forecast"),
        )
        return SmoothLogit.fit(
            counts, self._roles, unit, settings, with_subject=with_subject
        )

    def _report(self, model: str, text: str) -> None:
        report_progress(self, f"{model}, {text}")

    def _fit_terms(
        self, evidence: Evidence, unit: float, counts: Counts | None
    ) -> None:
        """Fit the additive model of P(j | i, k), and keep it as lookup tables."""
        assert evidence.whole is not None
        with_subject = self.n_components > 0
        if smooth := self._smooth_logit(counts, unit, with_subject=with_subject):
            tables = smooth.tables
            self.converged_ &= smooth.converged
        else:
            observed = evidence.observed if self.n_components_ else None
            logit = self._logit(evidence.whole, observed, unit)
            tables = tables_of_logit(logit, evidence, self._roles)
            self.converged_ &= logit.converged
        self._publish_terms(in_class_order(tables, self._roles.class_order))
        if isinstance(self.alpha, str):
            active = self.shrinkage_[self.term_importances_ > 0]
            used = active if len(active) else self.shrinkage_
            self.alpha_ = float(np.median(used)) if len(used) else 0.0
        else:
            self.alpha_ = self.alpha

    def _fit_density(self, evidence: Evidence, fitted: Floats, unit: float) -> None:
        """Fit the model of P(j | i, k). `fitted` is the forecast plus the axes."""
        observed = evidence.observed if self.n_components_ else None
        if isinstance(self.alpha, str):
            parts, whole = evidence.parts, evidence.whole
            self.alpha_ = choose_alpha(parts, whole, observed, unit)
        else:
            self.alpha_ = self.alpha
        self._density = Density(self._model, fitted, self.alpha_)

    def _compare(self, evidence: Evidence, model: Forecast) -> ResidualAxes:
        """Set the observed table and its inertias, and return the residual axes."""
        self.observed_ = self.observed_inertia_ = self.residual_inertia_ = None
        if evidence.observed is None:
            return ResidualAxes.of(model, model.counts, 0)
        observed = evidence.observed.to_dense()
        rank = min(self.n_components, min(observed.shape) - 1)
        axes = ResidualAxes.of(model, observed, rank)
        self.observed_ = evidence.table(observed.copy())
        # For prediction, a blank that tells something about the target is welcome.
        if self.combine != "additive":
            warn_if_missing_drives(self.observed_, [(0, 1)])
        self.observed_inertia_ = model.inertia(observed)
        self.residual_inertia_ = float(axes.level_inertia[0].sum())
        return axes

    @property
    def explained_share_(self) -> float | None:
        check_is_fitted(self)
        return explained_share(self)

    def rates_frame(self, backend: str | None = None) -> Any:
        """Return the observed and forecast rate of each class, by level of the subject.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        frame : data frame
            One row for each combination of a level of the subject and a class, which
            the first two columns hold. ``total`` is the number of records with that
            level, and ``overall`` is the class's share of all the records. ``observed``
            and ``forecast`` are its shares of the level's records, and ``difference``
            is observed minus forecast. Without an observed table, the columns that need
            it are NaN.
        """
        check_is_fitted(self)
        return rates_frame(self, backend)

    def test(self, statistic: str = "pearson") -> ChiSquareResult:
        """Test whether the observed table differs from the forecast.

        A small p-value means that the explanatory variables do not account for all the
        association of the subject with the target.

        Parameters
        ----------
        statistic : {"pearson", "information", "cmh"}, default="pearson"
            The test statistic. Prefer ``"cmh"``, the Cochran-Mantel-Haenszel test. It
            compares records within each combination of the explanatory variables,
            whatever `combine` is. Pearson's chi-square and ``"information"`` (G², also
            accepted as ``"likelihood-ratio"``) compare the two tables on (I - 1)(J - 1)
            degrees of freedom. Their p-values tend to be too large.

        Returns
        -------
        result : ChiSquareResult
            The statistic, its degrees of freedom and its p-value.
        """
        check_is_fitted(self)
        self._require_data("test")
        return forecast_test(statistic, self._evidence, self._model)

    def frechet_bounds(self) -> tuple[ContingencyTable, ContingencyTable]:
        """Return the least and the greatest possible count of subject by target.

        The bounds follow from how the subject and the target are each distributed over
        the explanatory levels. Unlike the forecast, they assume no independence.

        If the explanatory variables are not combined jointly, the range is the one that
        they all allow. The true table lies in it, but the forecast need not.

        Returns
        -------
        lower : ContingencyTable of shape (I, J)
            The smallest count that each cell can have.
        upper : ContingencyTable of shape (I, J)
            The largest count that each cell can have.
        """
        check_is_fitted(self)
        self._require_data("frechet_bounds")
        lower, upper = self._evidence.cell_bounds()
        return self._evidence.table(lower), self._evidence.table(upper)

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each class for each record.

        A record is predicted from its subject alone if `fit` saw none of its
        explanatory levels or, with ``combine="joint"``, never saw them together.

        Parameters
        ----------
        X : records of shape (n_samples, n_features), or ContingencyTable
            The records, with the columns of the fit. The samples of a table are its
            occupied cells.

        Returns
        -------
        probabilities : ndarray of shape (n_samples, n_classes)
            The probabilities, in the order of `classes_`. Each row sums to 1.
        """
        codes = self._codes(X)
        check_output_size(codes.shape[1], len(self.classes_), "predict_proba")
        return self._probabilities(codes)

    def term_contributions(self, X: Any) -> Floats:
        """Return the effect of each term of the logistic model on each record.

        Use it to explain a prediction. It needs ``combine="additive"``. With two
        classes, `intercept_` plus the sum of a row is the log odds of the second class.
        With more, the softmax of that sum is `predict_proba`.

        Parameters
        ----------
        X : records of shape (n_samples, n_features), or ContingencyTable
            As in `predict_proba`.

        Returns
        -------
        contributions : ndarray of shape (n_samples, n_terms)
            The columns are in the order of `term_names_`. With more than two classes,
            there is a last axis for them.
        """
        self._check_has_terms()
        return self._contributions(self._codes(X))

    def _check_has_terms(self) -> None:
        check_is_fitted(self)
        if self._density is not None:
            raise AttributeError(
                "Only the additive logit has terms. Fit with combine='additive', or "
                "use ConditionalPredictor.auto()."
            )

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class.

        Parameters
        ----------
        X : records of shape (n_samples, n_features), or ContingencyTable
            As in `predict_proba`.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The class of each record, from `classes_`.
        """
        best = self._best_classes(self._codes(X))
        return self.classes_[best]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the accuracy of the predictions.

        Parameters
        ----------
        X : records of shape (n_samples, n_features), ContingencyTable or stack
            As in `fit`.
        y : array-like of shape (n_samples,), default=None
            The target.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        accuracy : float
            The weighted share of the records whose class is predicted correctly.
        """
        check_is_fitted(self)
        records, target = self._roles.read_to_score(X, y, sample_weight)
        best = self._best_classes(self._schema.encode(records, self.handle_unknown))
        truth = locate(target.levels, class_labels(self.classes_))[target.codes]
        return float(np.average(best == truth, weights=records.weights))

    def transform(self, X: Any) -> Floats:
        """Return the coordinates of each record's subject on the axes.

        Parameters
        ----------
        X : records of shape (n_samples, n_features), ContingencyTable or stack
            The records, with the columns of the fit. After a fit on a stack, each slice
            of a stack is placed by how it departs from its own forecast.

        Returns
        -------
        coordinates : ndarray of shape (n_samples, n_components_)
            The rows of ``coordinates_[0]`` that belong to the records. A subject that
            `fit` never saw is at the origin.
        """
        check_is_fitted(self)
        if is_stack(X):
            cells = self._roles.read_slices(X, self.handle_unknown)
            if not self._roles.modes.stacked:
                self._require_data("Placing the slices of a stack")
            factors = self.factors_[1][self._evidence.present[1]]
            return self._model.residual_profiles(*cells) @ factors
        subjects = self._codes(X)[self._roles.subject]
        check_output_size(len(subjects), self.n_components_, "transform")
        # An unseen subject is placed at the origin.
        return look_up(self.coordinates_[0], subjects)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`, such as ``"hair_axis1"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns. By default, they are those seen in `fit`.

        Returns
        -------
        names : ndarray of str objects
            One name for each axis.
        """
        name = self._input_names(input_features)[self._roles.subject]
        return label_array(axis_names(name, self.n_components_))

    def summary(self, max_levels: int = 12) -> Report:
        """Describe the share explained, the rates, the tests and the axes.

        An additive model also lists its terms by importance.

        Parameters
        ----------
        max_levels : int, default=12
            The maximum number of levels to show for a variable. Those that contribute
            most are chosen.

        Returns
        -------
        summary : str
            Aligned text, which a notebook renders as tables.
        """
        check_is_fitted(self)
        return summarise(self, max_levels)

    def to_frame(self, backend: str | None = None, *, kind: str = "auto") -> Any:
        """Return the axes, or the effects of the logistic model, as a data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.
        kind : {"auto", "axes", "terms"}, default="auto"
            What to return. ``"auto"`` gives the terms if the model is additive and
            `interactions` is set, as it is by ``auto()``, and otherwise the axes.

        Returns
        -------
        frame : data frame
            The axes have a row for each level of the subject and the target. Their
            columns are ``mode``, ``level``, ``mass``, then ``coordinate_1``,
            ``contribution_1``, ``cos2_1`` and so on. The terms have a row for each of
            their levels, with the most important term first. Their columns are the
            ``term``, each column of `X`, the ``weight``, the ``class`` if there are
            more than two, and the ``effect``.
        """
        check_is_fitted(self)
        if kind not in ("auto", "axes", "terms"):
            raise ValueError(f"kind must be 'auto', 'axes' or 'terms', got {kind!r}.")
        if kind == "terms" or (kind == "auto" and self._is_for_prediction):
            return self._effects_frame(self._by_importance(), backend)
        return super().to_frame(backend)

    @property
    def _is_for_prediction(self) -> bool:
        """Whether the terms matter more to the user than the forecast."""
        return self._density is None and self.interactions is not None

    def _drop_data(self) -> None:
        """Drop the counts that neither a prediction nor a transform reads."""
        if self._density is not None and self._n_records is not None:
            warn_of_lone_strata(self._model.parts, self._n_records)
        self._evidence = replace(self._evidence, parts=[], whole=None, joint=None)
        if self._roles.modes.stacked:
            # `transform` compares each new slice with its own forecast.
            self._model = self._model.without_subjects()
        else:
            del self._model
        if self._density is not None:
            self._density = self._density.without_subjects()

    def _codes(self, X: Any) -> Ints:
        check_is_fitted(self)
        return self._schema.encode(self._roles.read(X), self.handle_unknown)

    def _probabilities(self, codes: Ints) -> Floats:
        if self._density is None:
            eta = linear_predictor(self.intercept_, self._terms, self.effects_, codes)
            return class_probabilities(eta, self.link_)
        probabilities = self._density(*self._roles.split(codes))
        return probabilities[:, self._roles.class_order]

    def _best_classes(self, codes: Ints) -> Ints:
        """Return the position of the most probable class of each record.

        Only distinct records are predicted, and in blocks, because an array of all the
        samples by all the classes can be huge.
        """
        room = [length + 1 for length in self._schema.shape]
        numbers, members = group_cells(codes, room)
        best = [
            self._probabilities(codes[:, members[rows]]).argmax(axis=1)
            for rows in blocks(len(members), len(self.classes_) // 16)
        ]
        return np.concatenate(best)[numbers]
