"""Encode categorical columns by their shrunken effects on a target."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.classes import class_labels
from .._base.crossfit import (
    CV_CONSTRAINT,
    CrossFitMixin,
    cross_fit,
    cross_fit_terms,
    look_up,
)
from .._base.estimator import WEIGHT_TYPE, LevelEstimator, atomic_fit
from .._base.folds import Folds, read_folds
from .._base.supervised import SupervisedRows, scale_for_squares, select_rows
from .._base.terms.term_levels import TermLevels, term_columns, term_names
from .._core.blas import one_thread
from .._core.frames import Coded, join_columns, make_frame
from .._core.grouping import group_cells
from .._core.limits import check_output_size, check_size
from .._core.penalised.shrunken import (
    PenalisedFit,
    fit_shrunken,
    has_no_effect,
)
from .._core.report import Report
from .._core.text import label_texts
from .._core.weights import Kind, Weighting
from .._sklearn import StrOptions
from .._typing import Floats, Ints, Mode
from .._warn import warn
from ..table._records import named_weights
from ..table._schema import Schema
from .encoder_input import (
    EncoderSample,
    as_responses,
    read_interactions,
    read_responses,
    read_sample,
    without_empty_levels,
)
from .kernels.pairs import Residuals, strongest
from .summary import summarise_encoding

# The limit on rows times classes. A fit holds about eight arrays of this size at once.
_MAX_CELLS = 2**25
# The solver's relative tolerance in a fold, which is far below any sampling error.
_TOL = 1e-5
# Its tolerance for the effects that the fitted encoder keeps.
_FINAL_TOL = 1e-10
# Scale of the codes of a column with no effect, as a fraction of y's standard
# deviation. It is too small to affect a linear model, but trees can still split on it
# in float32.
_NO_EFFECT_SCALE = 1e-4


class EffectEncoder(CrossFitMixin, TransformerMixin, LevelEstimator):
    """Encode each categorical column by its shrunken effect, net of the other columns.

    A target encoder takes one column at a time, so it counts twice what correlated
    columns share. This encoder fits all its terms together. A term is a column or a
    pair of columns, and the effects u of their levels minimise::

        sum_rows w (y - intercept - sum_t u_t[level])^2 + sum_t shrinkage_t |u_t|^2

    Each shrinkage is estimated from the data, so there is nothing to tune. The output
    has each column's effect, then the total of all the terms. For classes, y is the
    indicator of each, and effects are differences of probability.

    ``fit_transform`` encodes each row by a fit that has not seen it, so it differs from
    ``fit(X, y).transform(X)``. Use it for training data, as a Pipeline does.

    Parameters
    ----------
    interactions : "auto", list of tuples of columns or None, default="auto"
        The pairs of columns whose effects are added to the total. ``"auto"`` takes
        those that lower the leave-one-out error by more than chance would. None fits
        main effects only.
    target_type : {"auto", "continuous", "binary", "multiclass"}, default="auto"
        ``"auto"`` reads fractions, and floats with over 20 values, as continuous, and
        anything else as classes.
    cv : int, splitter, list of splits or None, default=5
        The folds of `fit_transform`. A number gives shuffled folds, stratified on `y`,
        that are the same at each call. A splitter's folds may not overlap. With None
        there is no cross-fitting, so the output leaks `y`.
    bins : "auto", int, dict or None, default=None
        How to cut columns of numbers, dates and durations into intervals. A dict maps
        a column to a number of intervals, to its edges or to None. With None, every
        distinct value is a level.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. A frequency counts records. With ``"importance"``
        each row is one record, and the unit of the weights has no effect. ``"auto"``
        decides from the weights, and reads whole numbers as frequencies.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value in `X`. ``"drop"`` also leaves out of the fit
        the rows where `y` is missing, which is otherwise an error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do with a level that ``fit`` never saw. Unless it is an error, its
        effect is 0, the average. A new pair of known levels also gets 0, with no
        warning.

    Attributes
    ----------
    effects_ : list of ndarray of shape (n_term_levels,) or (n_term_levels, n_classes)
        The effects of each column, then of each interaction. With two classes, they
        are effects on the probability of the second.
    term_levels_ : list of ndarray of shape (n_term_levels,)
        The label of each effect: a level, or a tuple of levels.
    shrinkage_ : ndarray of shape (n_terms,)
        Each term's pseudo-count: a level with that many records keeps half its effect.
        It is very large for a column that shows no effect. The `effects_` of such a
        column are tiny distinct codes, within 1e-4 standard deviations of `y`, so that
        a tree can still split on its levels.
    intercept_ : float or ndarray of shape (n_classes,)
        The prediction for a row is this value plus the row's total.
    interactions_ : list of tuple of str
        The columns of each interaction, in the order in which they were chosen.
    target_type_ : {"continuous", "binary", "multiclass"}
        How `y` was read.
    classes_ : ndarray of shape (n_classes,) or None
        The sorted classes, or None for a continuous target.
    names_ : tuple of str
        The names of the columns.
    levels_ : list of ndarray
        The levels that occur in each column.
    bin_edges_ : dict of str to ndarray
        The edges of each column that was cut into intervals.
    dropped_weight_ : float
        The weight left out by ``missing="drop"``.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of the columns, if `X` had any.

    See Also
    --------
    WilkinsonANOVA : The same effects for terms that you choose, with their tests.
    sklearn.preprocessing.TargetEncoder : Shrunken means, one column at a time.

    References
    ----------
    R. Schall, "Estimation in generalized linear models with random effects",
    Biometrika 78, 1991.

    Examples
    --------
    >>> from skcontingency import EffectEncoder
    >>> from skcontingency.datasets import load_npk
    >>> X, y = load_npk()
    >>> encoder = EffectEncoder()
    >>> encoder.fit_transform(X, y).shape
    (24, 5)
    >>> encoder.get_feature_names_out()
    array(['block', 'N', 'P', 'K', 'total'], dtype=object)
    >>> encoder.effects_[1].round(2)
    array([-2.58,  2.58])
    """

    _parameter_constraints: dict[str, list[Any]] = {
        **LevelEstimator._parameter_constraints,
        "interactions": [StrOptions({"auto"}), list, tuple, None],
        "target_type": [StrOptions({"auto", "continuous", "binary", "multiclass"})],
        "cv": CV_CONSTRAINT,
        "weight_type": WEIGHT_TYPE,
    }

    def __init__(
        self,
        interactions: str | Sequence[Sequence[Mode]] | None = "auto",
        target_type: str = "auto",
        cv: Any = 5,
        *,
        bins: Any = None,
        weight_type: str = "auto",
        missing: str = "level",
        handle_unknown: str = "warn",
    ) -> None:
        self.interactions = interactions
        self.target_type = target_type
        self.cv = cv
        self.bins = bins
        self.weight_type = weight_type
        self.missing = missing
        self.handle_unknown = handle_unknown

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    @atomic_fit
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        **params: Any,
    ) -> EffectEncoder:
        """Estimate the shrinkage, choose the interactions, and fit the effects.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Every distinct value is a level, numbers included.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weights, or the column that holds them. See `weight_type`.
        groups : array-like of shape (n_samples,), default=None
            Not used. It is accepted so that `fit` takes what `fit_transform` does.
        **params : dict
            Metadata that `cv` requests. Like `groups`, it is not used.

        Returns
        -------
        self : EffectEncoder
            The fitted encoder.
        """
        self._split_params(groups, params)
        self._fit(X, y, sample_weight)
        return self

    @atomic_fit
    def fit_transform(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        *,
        groups: Any = None,
        **params: Any,
    ) -> Floats:
        """Fit, and encode each row by the effects of the other folds.

        The folds share the shrinkage, the interactions and each term's mean with the
        whole fit. Time-ordered folds, such as those of ``TimeSeriesSplit``, share
        nothing: each is encoded by a complete fit to its own training rows.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The categorical columns.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`. A row is held out with all its weight.
        groups : array-like of shape (n_samples,), default=None
            Passed to the splitter. If `cv` is a number, each group stays in one fold.
        **params : dict
            Other metadata that `cv` requests, if metadata routing is enabled.

        Returns
        -------
        encoded : ndarray of shape (n_samples, n_features_out)
            The same columns as `transform` returns.
        """
        split_params = self._split_params(groups, params)
        sample, weighting = self._fit(X, y, sample_weight)
        codes = self._schema.encode(sample.records, "ignore")
        check_output_size(codes.shape[1], self._width, "fit_transform")
        if self.cv is None:
            return self._features(codes)
        folds = read_folds(self.cv, X, y, sample.rows, codes, split_params)
        if folds.time_ordered:
            return self._cross_fit_in_time(folds, sample)

        positions = self._positions(codes)
        known = positions.compress(folds.usable, axis=1)
        responses = as_responses(sample.rows.target, self.classes_)
        weights = weighting.weights

        def fit_effects(train: Ints) -> list[Floats]:
            levels = known.take(train, axis=1)
            fold = self._fit_terms(levels, responses[train], weights[train], _TOL)
            # A column with no effect keeps the codes that it has in the whole fit.
            for term in self._inert:
                seen = fold.level_weights[term] > 0
                fold.effects[term][seen] = self.effects_[term][seen]
            return fold.effects

        parts = cross_fit_terms(
            folds, fit_effects, self.effects_, positions, weights, unaligned=self._inert
        )
        return self._join(parts, len(folds.usable))

    def _cross_fit_in_time(self, folds: Folds, sample: EncoderSample) -> Floats:
        """Encode each fold by a fit that takes only the classes from this one."""

        def encode(train: Ints, test: Ints) -> Floats:
            past = without_empty_levels(sample.uncut.take(train).cut(self.bins))
            weighting = past.weigh(self.weight_type, warn_if_ambiguous=False)
            model = copy(self)
            model._fit_rows(past, weighting)
            held_out = select_rows(sample.records, test)
            return model._features(model._schema.encode(held_out, "ignore"))

        return cross_fit(folds, encode, self._width)

    def _fit(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[EncoderSample, Weighting]:
        """Read the input and fit it. Return what was read, for cross-fitting."""
        sample = read_sample(
            X, y, sample_weight, self.target_type, self.missing, self.bins
        )
        weighting = sample.rows.weigh(self.weight_type, warn_if_ambiguous=True)
        self.target_type_ = sample.target_type
        self.classes_ = sample.classes
        self._fit_rows(sample.rows, weighting, named_weights(sample_weight, X))
        return sample, weighting

    def _fit_rows(
        self,
        rows: SupervisedRows[Floats],
        weighting: Weighting,
        weight_column: Mode | None = None,
    ) -> None:
        """Fit the main effects, choose the pairs, then fit all the terms together."""
        features = rows.features
        names = features.names
        seen = tuple(np.ones(len(labels), dtype=bool) for labels in features.levels)
        self._set_schema(
            Schema(
                names,
                features.levels,
                seen,
                features.named,
                missing=self.missing,
                weight_column=weight_column,
                intervals=features.intervals,
            )
        )
        self.dropped_weight_ = features.dropped_weight
        codes = features.codes
        sizes = self._schema.shape
        self._check_size(max(features.n_rows, sum(sizes)))
        responses = as_responses(rows.target, self.classes_)
        weights = weighting.weights

        fitted = _fit(
            codes, sizes, responses, weights, "auto", _FINAL_TOL, weighting.kind
        )
        # These are the positions of the columns that show no effect.
        self._inert = np.flatnonzero(has_no_effect(fitted, weights))
        pairs = self._choose_pairs(codes, responses, weighting, fitted)

        self._terms = []
        positions = []
        for columns in [*([c] for c in range(len(names))), *map(list, pairs)]:
            cells, members = group_cells(codes[columns], [sizes[c] for c in columns])
            levels = tuple(features.levels[c] for c in columns)
            self._terms.append(TermLevels(columns, levels, codes[columns][:, members]))
            positions.append(cells)
        self._weights = [np.bincount(c, weights).astype(float) for c in positions]
        self.shrinkage_ = np.append(fitted.shrinkage, list(pairs.values()))
        self._check_size(sum(map(len, self._weights)))
        if pairs or len(self._inert):
            fitted = self._fit_terms(positions, responses, weights, _FINAL_TOL)

        self.interactions_ = [tuple(names[c] for c in pair) for pair in pairs]
        self.effects_ = fitted.effects
        for term in self._inert:
            totals = self._weights[term]
            self.effects_[term] = _no_effect_codes(totals, responses, weights)
        self.intercept_ = (
            fitted.intercept if responses.ndim > 1 else float(fitted.intercept)
        )

    def _fit_terms(
        self, positions: Sequence[Ints] | Ints, y: Floats, weights: Floats, tol: float
    ) -> PenalisedFit:
        """Fit all the terms with the chosen shrinkage, to all the rows or to a fold."""
        shrinkage = self.shrinkage_.copy()
        # Infinite shrinkage leaves a term out.
        shrinkage[self._inert] = np.inf
        return _fit(
            positions, list(map(len, self._weights)), y, weights, shrinkage, tol
        )

    def _check_size(self, length: int) -> None:
        """Refuse a fit whose arrays, of `length` by the classes, would be too large."""
        if self.target_type_ == "multiclass":
            what = f"With the {self._n_responses:,} classes of y, the fit would hold"
            cure = "Use target_type='continuous' for a quantity, or pool rare classes."
            check_size(length * self._n_responses, _MAX_CELLS, what, cure)

    def _choose_pairs(
        self, codes: Ints, responses: Floats, weighting: Weighting, main: PenalisedFit
    ) -> dict[tuple[int, ...], float]:
        """Return the columns of each interaction, and its shrinkage."""
        if not self.interactions:
            return {}
        unit = weighting.unit
        # The search for pairs works with weights that count records.
        weights = weighting.weights / unit
        record_weights = weights / weighting.records
        unexplained = (responses - main.predict(codes)).reshape(len(responses), -1)
        sizes = self._schema.shape
        residuals = Residuals(codes, sizes, unexplained, weights, record_weights)
        if self.interactions == "auto":
            chosen = residuals.choose(strongest(main.effects, codes, weights))
        else:
            pairs = read_interactions(self.interactions, self.names_)
            chosen = {pair: residuals.subtract(pair) for pair in pairs}
        return {pair: unit * shrinkage for pair, shrinkage in chosen.items()}

    @property
    def term_levels_(self) -> list[np.ndarray]:
        check_is_fitted(self)
        return [term.labels() for term in self._terms]

    @property
    def _n_responses(self) -> int:
        """The number of values in one effect, which is 1 unless y is multiclass."""
        if self.classes_ is None or len(self.classes_) < 3:
            return 1
        return len(self.classes_)

    @property
    def _width(self) -> int:
        """The number of output columns."""
        return (len(self.names_) + 1) * self._n_responses

    def _positions(self, codes: Ints) -> Ints:
        """Return each row's level in each term, or one past the last if unseen."""
        pairs = self._terms[len(codes) :]
        # The remainder turns -1, for an unseen pair, into one past the last.
        found = [t.locate(codes)[0] % (t.known.shape[1] + 1) for t in pairs]
        return np.vstack([codes, *found])

    def _features(self, codes: Ints) -> Floats:
        parts = map(look_up, self.effects_, self._positions(codes))
        return self._join(parts, codes.shape[1])

    def _join(self, parts: Iterable[Floats], n_rows: int) -> Floats:
        """Build the output from each term's effects by row.

        Every term is added to the total, but only single columns are output themselves.
        """
        n_columns = len(self.names_)
        features = np.zeros((n_rows, n_columns + 1, self._n_responses))
        for term, part in enumerate(parts):
            values = part.reshape(n_rows, self._n_responses)
            features[:, -1] += values
            if term < n_columns:
                features[:, term] = values
        return features.reshape(n_rows, -1)

    def transform(self, X: Any) -> Floats:
        """Encode new rows by the effects of the whole fit.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The categorical columns.

        Returns
        -------
        encoded : ndarray of shape (n_samples, n_features_out)
            Each column's effect, then the total of all the terms. With more than two
            classes, each of those has a column per class.
        """
        codes = self._encode(X)
        check_output_size(codes.shape[1], self._width, "transform")
        return self._features(codes)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `intercept_` plus the total.

        For classes it is the R² of their indicators, which is the Brier skill score.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The categorical columns.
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
        records = self._schema.read_weighted(X, type(self).__name__, sample_weight)
        kept, responses = read_responses(records, y, self.classes_, self.missing)
        codes = self._schema.encode(kept, self.handle_unknown)
        total = self._features(codes)[:, -self._n_responses :]
        observed = responses.reshape(kept.n_rows, -1) - self.intercept_
        shares = kept.row_weights / kept.row_weights.sum()
        errors = observed - total
        deviations = observed - shares @ observed
        scale = scale_for_squares(deviations)
        error = np.sum(shares @ (errors / scale) ** 2)
        variance = np.sum(shares @ (deviations / scale) ** 2)
        if not variance:
            return 0.0 if error else 1.0
        return float(1 - error / variance)

    def summary(self) -> Report:
        """Return each term's shrinkage and spread, then its largest effects.

        Returns
        -------
        report : str
            Text, which a notebook renders as a table.
        """
        check_is_fitted(self)
        classes = self.classes_ if self._n_responses > 1 else None
        return summarise_encoding(
            self._named_terms(), self.effects_, self._weights, self.shrinkage_, classes
        )

    def _named_terms(self) -> dict[str, TermLevels]:
        names = term_names([[self.names_[c] for c in t.columns] for t in self._terms])
        return dict(zip(names, self._terms, strict=True))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the columns' names and ``"total"``, with ``_class`` if multiclass.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns; by default, those seen in ``fit``.

        Returns
        -------
        names : ndarray of shape (n_features_out,)
        """
        names = [*self._input_names(input_features), "total"]
        if self.classes_ is not None and self._n_responses > 1:
            classes = label_texts(class_labels(self.classes_))
            names = [f"{name}_{label}" for name in names for label in classes]
        return np.array(term_names([[name] for name in names]), dtype=object)

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the effects, one row for each level of each term.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            By default, the first of these that is installed.

        Returns
        -------
        effects : data frame
            The ``term``, each column of `X` (missing where the term does not use it),
            the level's ``weight`` and its ``effect``. With more than two classes, each
            level has a row per ``class``.
        """
        check_is_fitted(self)
        terms = self._named_terms()
        weights = np.concatenate(self._weights)
        columns = term_columns(terms, dict(enumerate(self.names_)), weight=weights)
        if self.classes_ is not None and self._n_responses > 1:
            # Repeat the row of each level once for each class.
            rows, classes = np.divmod(
                np.arange(len(weights) * len(self.classes_)), len(self.classes_)
            )
            columns = {name: _take(column, rows) for name, column in columns.items()}
            labels = Coded(class_labels(self.classes_), classes)
            columns = join_columns(columns, **{"class": labels})
        effects = np.concatenate(self.effects_).ravel()
        return make_frame(join_columns(columns, effect=effects), backend)


def _take(column: Any, rows: Ints) -> Any:
    if isinstance(column, Coded):
        return column._replace(codes=column.codes[rows])
    return np.asarray(column)[rows]


def _no_effect_codes(totals: Floats, responses: Floats, weights: Floats) -> Floats:
    """Return tiny, evenly spaced codes for the levels of a column that has no effect.

    Its estimated effects would be noise. Cross-fitted, that noise is negatively
    correlated with y and misleads the next model. All zeros would keep a tree from
    crossing the column with another feature. `totals` has the weight of each level.
    """
    shares = weights / weights.sum()
    deviation = np.sqrt(shares @ (responses - shares @ responses) ** 2)
    steps = np.arange(len(totals)) / len(totals)
    steps -= np.average(steps, weights=totals)
    return np.multiply.outer(steps, _NO_EFFECT_SCALE * deviation)


def _fit(
    codes: Sequence[Ints] | Ints,
    sizes: Sequence[int],
    responses: Floats,
    weights: Floats,
    shrinkage: Floats | str,
    tol: float,
    weight_kind: Kind = "frequency",
) -> PenalisedFit:
    """Run the penalised solver, and warn if it does not converge."""
    with one_thread():
        fitted = fit_shrunken(
            codes,
            sizes,
            responses,
            weights,
            shrinkage,
            tol=tol,
            weight_kind=weight_kind,
        )
    if not fitted.converged:
        warn(
            "The effects did not converge. Leave out near-duplicate columns.",
            ConvergenceWarning,
        )
    return fitted
