"""Predict a quantity from the smoothed effects of columns and of their pairs."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import (
    NON_NEGATIVE,
    WEIGHT_TYPE,
    LevelEstimator,
    atomic_fit,
    report_progress,
)
from .._base.supervised import (
    SupervisedRows,
    check_ranges,
    read_features,
    read_quantity,
    require_target,
    target_name,
    usable_rows,
)
from .._base.terms.effect_tables import FINE, fit_columns, label_fit, read_interactions
from .._base.terms.terms_mixin import TermsMixin
from .._core.penalised.additive import Settings
from .._core.report import Report
from .._sklearn import StrOptions
from .._typing import Floats, Mode
from ..table._lint import lint_records
from ..table._records import Records, named_weights
from .encoder_input import schema_of, without_empty_levels
from .response import check_target, explained_share, response_of, weigh_target

_LINKS = {"squared_error": "identity", "poisson": "log"}


class EffectRegressor(TermsMixin, RegressorMixin, LevelEstimator):
    """Predict a quantity from a data frame, with a model that can be read and plotted.

    The prediction is a constant plus one *effect* from each *term*, where a term is a
    column or a pair of columns. Each term is a lookup table with an effect for each
    *level*. The levels of a categorical column are its values, and numbers and dates
    are cut into narrow intervals. This is a generalised additive model with pairwise
    interactions::

        intercept + sum_columns u_c[level] + sum_pairs u_cd[level, level]

    The effects of categories are shrunk towards 0, and those of intervals towards their
    neighbours. The amount of shrinkage and the pairs are chosen from the data, by the
    marginal likelihood, so there is nothing to tune. ``EffectRegressor.auto()`` only
    adds ``handle_unknown="ignore"``. To predict classes, use
    ``ConditionalPredictor.auto()``, which fits the same model.

    Parameters
    ----------
    interactions : "auto", list of tuples of columns or None, default="auto"
        The pairs of columns that get a term of their own. ``"auto"`` takes those that
        improve the fit by more than chance would: up to 40 pairs, among the 32
        strongest columns. None fits single columns only, which is faster and easier to
        read.
    loss : {"squared_error", "poisson"}, default="squared_error"
        The error to minimise. ``"poisson"`` models the logarithm of the mean, so that
        the effects multiply. Use it for counts, and for rates with the exposure as
        `sample_weight`.
    bins : "auto", int, dict or None, default="auto"
        How to cut columns of numbers, dates and durations into intervals. ``"auto"``
        cuts up to 160 intervals, and an int sets their number. A dict maps a column to
        a number of intervals, to a list of edges, or to None to leave it uncut. With
        None, every distinct value is a separate category.
    shrinkage : "auto" or float, default="auto"
        The penalty, in records: a category with that many typical records keeps half
        its effect. ``"auto"`` estimates it for each term. A number applies to every
        column and to the pairs that are listed.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. A frequency counts records. With ``"importance"``
        each row is one record, and the unit of the weights has no effect. ``"auto"``
        reads whole numbers as frequencies, unless they are the exposures of rates.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value in `X`. ``"level"`` treats it as one more level,
        ``"drop"`` leaves its row out of the fit, and ``"error"`` raises an error. A
        missing `y` is an error unless this is ``"drop"``.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a category that `fit` never saw: give a warning,
        go on silently, or raise an error. Such a category has the effect 0. A number or
        a date beyond the training data is not unknown. It takes the effect of the
        nearest interval.
    verbose : int or bool, default=0
        Whether to print the progress of the fit.

    Attributes
    ----------
    term_names_ : ndarray of shape (n_terms,)
        The columns, in order, and then the pairs, such as ``"age:region"``.
    term_importances_ : ndarray of shape (n_terms,)
        The standard deviation of each term's effects over the training rows. A larger
        value means that the term moves the predictions more.
    effects_ : list of ndarray of shape (n_term_levels,)
        The lookup table of each term.
    term_levels_ : list of ndarray of shape (n_term_levels,)
        The label of each effect: a level, or a tuple of levels. Within a pair,
        neighbouring intervals are merged.
    term_weights_ : list of ndarray of shape (n_term_levels,)
        The total weight of the training rows behind each effect.
    intercept_ : float
        The constant to which the effects are added.
    link_ : {"identity", "log"}
        The scale of the intercept and the effects. It is ``"log"`` for the Poisson
        loss.
    shrinkage_ : ndarray of shape (n_terms,)
        The penalty of each term. It is very large for a term with no effect.
    ordered_names_ : tuple of str
        The columns of numbers, dates and durations whose effects are smoothed.
    interactions_ : list of tuple of str
        The columns of each pair.
    n_iter_ : int
        The number of Newton steps.
    converged_ : bool
        Whether the effects reached their tolerance.
    names_ : tuple of str
        The names of the columns.
    levels_ : list of ndarray
        The levels of each column.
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
    ConditionalPredictor : With ``auto()``, the same model for classes.
    EffectEncoder : The effects as features for another model.
    skcontingency.plot.EffectDisplay : Draw the effects.

    References
    ----------
    Y. Lou, R. Caruana, J. Gehrke and G. Hooker, "Accurate intelligible models with
    pairwise interactions", KDD 2013.

    Examples
    --------
    >>> import numpy as np
    >>> from skcontingency import EffectRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-2, 2, (2000, 3))
    >>> y = X[:, 0] ** 2 + X[:, 1] * X[:, 2] + rng.normal(0, 0.3, 2000)
    >>> model = EffectRegressor().fit(X, y)
    >>> model.interactions_
    [('x1', 'x2')]
    >>> model.predict([[1, 1, 1], [1, 1, -1]]).round().astype(int)
    array([2, 0])
    """

    _parameter_constraints: dict[str, list[Any]] = {
        **LevelEstimator._parameter_constraints,
        "interactions": [StrOptions({"auto"}), list, tuple, None],
        "loss": [StrOptions(set(_LINKS))],
        "shrinkage": [StrOptions({"auto"}), NON_NEGATIVE],
        "weight_type": WEIGHT_TYPE,
        "verbose": ["verbose"],
    }

    def __init__(
        self,
        interactions: str | Sequence[Sequence[Mode]] | None = "auto",
        loss: str = "squared_error",
        bins: Any = "auto",
        *,
        shrinkage: float | str = "auto",
        weight_type: str = "auto",
        missing: str = "level",
        handle_unknown: str = "warn",
        verbose: int = 0,
    ) -> None:
        self.interactions = interactions
        self.loss = loss
        self.bins = bins
        self.shrinkage = shrinkage
        self.weight_type = weight_type
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "poisson"
        return tags

    @atomic_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> EffectRegressor:
        """Fit the effects of the columns, choose the pairs, and fit them all together.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Labels, numbers, dates and durations, with or without missing values.
        y : array-like of shape (n_samples,)
            The target. For the Poisson loss it may not be negative.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weights, or the column that holds them. See `weight_type`.

        Returns
        -------
        self : EffectRegressor
            The fitted estimator.
        """
        require_target(y, type(self).__name__)
        link = _LINKS[self.loss]
        records = read_features(X, sample_weight, self.bins)
        rows = self._usable_rows(records, y).cut(self.bins, FINE)
        lint_records(rows.features, X, weighted=sample_weight is not None)
        check_ranges(rows.target, rows.features.row_weights)
        check_target(rows.target, link, "loss='poisson'")
        rows = without_empty_levels(rows)
        estimates = isinstance(self.shrinkage, str)
        weighting = weigh_target(
            rows, link, self.weight_type, warn_if_ambiguous=estimates
        )

        weight_column = named_weights(sample_weight, X)
        self._set_schema(schema_of(rows.features, self.missing, weight_column))
        self.dropped_weight_ = rows.features.dropped_weight
        settings = Settings(
            link,
            read_interactions(self.interactions, self.names_),
            None if estimates else float(self.shrinkage) / weighting.unit,
            report=partial(report_progress, self),
        )
        response = response_of(rows.target, weighting)
        fit = fit_columns(self._schema, rows.features.codes, response, settings)
        self._publish_terms(label_fit(fit, self._schema, weighting.unit))
        self.n_iter_ = fit.n_iter
        self.converged_ = fit.converged
        return self

    def _usable_rows(self, records: Records, y: Any) -> SupervisedRows[Floats]:
        return usable_rows(records, read_quantity(y), self.missing, name=target_name(y))

    def _drop_data(self) -> None:
        """Do nothing, because the fit keeps only its lookup tables."""

    def predict(self, X: Any) -> Floats:
        """Predict the target of each row.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The columns of the fit.

        Returns
        -------
        y : ndarray of shape (n_samples,)
            The predicted mean, in the unit of the target.
        """
        return self._means(self._encode(X))[:, 0]

    def term_contributions(self, X: Any) -> Floats:
        """Return the effect of each term on each row.

        `intercept_` plus the sum of a row is its prediction, or for the Poisson loss
        the logarithm of its prediction.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The columns of the fit.

        Returns
        -------
        contributions : ndarray of shape (n_samples, n_terms)
            The columns are in the order of `term_names_`.
        """
        return self._contributions(self._encode(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of the predictions, whatever the loss.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The columns of the fit.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`. Only the rows that `fit` would keep are scored.

        Returns
        -------
        score : float
            It is 1 for a perfect fit, and 0 for always predicting the mean of `y`.
        """
        check_is_fitted(self)
        require_target(y, type(self).__name__)
        records = self._schema.read_weighted(X, type(self).__name__, sample_weight)
        rows = self._usable_rows(records, y)
        codes = self._schema.encode(rows.features, self.handle_unknown)
        observed = rows.target[:, np.newaxis]
        return explained_share(observed, self._means(codes), rows.features.row_weights)

    def summary(self, max_terms: int = 30) -> Report:
        """List the terms by importance, with some effects of the leading ones.

        Parameters
        ----------
        max_terms : int, default=30
            The maximum number of terms to list.

        Returns
        -------
        report : str
            Text, which a notebook renders as tables.
        """
        return Report.of(*self._term_grids(max_terms))

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the lookup tables, with the most important term first.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        effects : data frame
            A row for each level of each term. The columns are the ``term``, each column
            of `X` (missing where the term does not use it), the level's ``weight`` and
            its ``effect``.
        """
        return self._effects_frame(self._by_importance(), backend)
