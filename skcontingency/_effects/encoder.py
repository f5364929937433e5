"""Encode categorical columns by their shrunken effects on a target."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.classes import class_labels
from .._base.crossfit import CV_CONSTRAINT, CrossFitMixin, cross_fit, held_out_effects
from .._base.estimator import WEIGHT_TYPE, LevelEstimator, atomic_fit, report_progress
from .._base.folds import Folds, read_folds
from .._base.supervised import SupervisedRows, select_rows
from .._base.terms.effect_tables import FINE, read_interactions
from .._base.terms.term_levels import term_names
from .._base.terms.terms_mixin import TermsMixin
from .._core.limits import check_output_size
from .._core.report import Report
from .._core.text import label_texts
from .._core.weights import Weighting
from .._sklearn import StrOptions
from .._typing import Floats, Ints, Mode
from ..table._records import named_weights
from .encoder_input import (
    EncoderSample,
    read_sample,
    read_scored,
    schema_of,
    without_empty_levels,
)
from .encodings import (
    Encoding,
    RidgeEncoding,
    SmoothEncoding,
    as_responses,
    check_classes_fit,
)
from .response import check_target, explained_share, weigh_target
from .summary import summarise_encoding

# Scale of the codes of a column with no effect, as a fraction of y's standard
# deviation. It is too small to affect a linear model, but trees can still split on it
# in float32.
_NO_EFFECT_SCALE = 1e-4


class EffectEncoder(CrossFitMixin, TermsMixin, TransformerMixin, LevelEstimator):
    """Encode categorical columns by their effects on the target.

    Use it to turn columns with many categories (*levels*) into a few numeric features
    for another model. Each level is replaced by its *effect*, which is how much it
    raises or lowers the prediction of `y`. A target encoder takes one column at a time,
    so it counts twice what correlated columns share. This encoder estimates the effects
    of all the columns together.

    The effects of rare levels are shrunk towards 0, by an amount that is estimated from
    the data. The output has one feature for each column, and then the total of all the
    *terms*. A term is a column, or a pair of columns that interact.

    ``fit_transform`` encodes each row by a fit that has not seen it, so it differs from
    ``fit(X, y).transform(X)``. Use it for training data, as a Pipeline does. For a data
    frame that also has numbers or dates, use ``EffectEncoder.auto()``, which sets
    ``link="auto"``, ``bins="auto"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    interactions : "auto", list of tuples of columns or None, default="auto"
        The pairs of columns whose effects are added to the total. ``"auto"`` takes
        those that improve the fit by more than chance would. None fits main effects
        only.
    target_type : {"auto", "continuous", "binary", "multiclass"}, default="auto"
        The kind of target. ``"auto"`` reads `y` as continuous if it has fractions, or
        if it holds floats with over 20 distinct values. It reads anything else as
        classes.
    cv : int, splitter, list of splits or None, default=5
        The folds of `fit_transform`. A number gives shuffled folds, stratified on `y`,
        that are the same at each call. A splitter's folds may not overlap. With None
        there is no cross-fitting, so the output leaks `y`.
    link : {"identity", "logit", "log", "auto"}, default="identity"
        The scale on which the effects add up. With ``"identity"``, they are in the unit
        of `y`, or are differences of probability for classes. ``"logit"`` gives log
        odds, for classes and proportions. ``"log"`` is for counts and rates, and reads
        `y` as a quantity. ``"auto"`` is the logit for classes, and otherwise the
        identity.
    total : bool, default=True
        Whether the output ends with the total of all the terms.
    bins : "auto", int, dict or None, default=None
        How to cut columns of numbers, dates and durations into intervals. ``"auto"``
        cuts up to 160 intervals, and an int sets their number. A dict maps a column to
        a number of intervals, to a list of edges, or to None to leave it uncut. With
        None, every distinct value is a separate category.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. With ``"frequency"``, a row of weight 3 stands for
        three records. Use ``"importance"`` for survey weights or exposures. Each row is
        then one record, and the unit of the weights has no effect on any result.
        ``"auto"`` reads whole numbers as frequencies.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value in `X`. ``"level"`` treats it as one more level,
        ``"drop"`` leaves its row out of the fit, and ``"error"`` raises an error. A
        missing `y` is an error unless this is ``"drop"``.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a level that `fit` never saw: give a warning, go
        on silently, or raise an error. Such a level has the effect 0, which is the
        average. A new pair of known levels also gets 0, with no warning.
    verbose : int or bool, default=0
        Whether to print the progress of the fit and of the folds.

    Attributes
    ----------
    effects_ : list of ndarray of shape (n_term_levels,) or (n_term_levels, n_classes)
        The effects of each column, then of each interaction. With two classes, they
        are effects on the probability of the second, or on its log odds.
    term_levels_ : list of ndarray of shape (n_term_levels,)
        The label of each effect: a level, or a tuple of levels.
    term_weights_ : list of ndarray of shape (n_term_levels,)
        The total weight of the training rows behind each effect.
    term_names_ : ndarray of shape (n_terms,)
        The columns, in order, and then the interactions, such as ``"a:b"``.
    term_importances_ : ndarray of shape (n_terms,)
        The standard deviation of each term's effects over the training rows. A larger
        value means that the term moves the predictions more.
    shrinkage_ : ndarray of shape (n_terms,)
        How strongly each term is shrunk, in records: a level with that many records
        keeps half its effect. It is very large for a column that shows no effect. The
        `effects_` of such a column are tiny distinct codes, within 1e-4 standard
        deviations of `y`, so that a tree can still split on its levels.
    intercept_ : float or ndarray of shape (n_classes,)
        The constant of the model. A row's prediction, on the scale of the link, is this
        plus the total of its effects.
    link_ : {"identity", "log", "logit", "softmax"}
        The scale of the effects. ``"softmax"`` is the logit of over two classes.
    ordered_names_ : tuple of str
        The columns of numbers, dates and durations whose effects are smoothed.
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
        The edges of the intervals of each column that `bins` cut, by the column's name.
    dropped_weight_ : float
        The total weight of the records that ``missing="drop"`` left out.
    n_features_in_ : int
        The number of columns of `X` seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.

    See Also
    --------
    EffectRegressor : Predict a quantity from such effects.
    WilkinsonANOVA : Estimate and test the effects of terms that you choose.
    sklearn.preprocessing.TargetEncoder : Encode one column at a time.

    Notes
    -----
    With the identity link and row weights ``w``, the effects ``u_t`` of the terms
    minimise::

        sum_rows w (y - intercept - sum_t u_t[level])^2 + sum_t shrinkage_t |u_t|^2

    For classes, ``y`` is the 0/1 indicator of each class. With another `link`, or with
    columns that `bins` cuts, the effects are those of the model of `EffectRegressor`.
    The effects of intervals are then smoothed towards their neighbours.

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
        "link": [StrOptions({"identity", "logit", "log", "auto"})],
        "total": ["boolean"],
        "weight_type": WEIGHT_TYPE,
        "verbose": ["verbose"],
    }
    _auto_params = {"link": "auto"}

    def __init__(
        self,
        interactions: str | Sequence[Sequence[Mode]] | None = "auto",
        target_type: str = "auto",
        cv: Any = 5,
        *,
        link: str = "identity",
        total: bool = True,
        bins: Any = None,
        weight_type: str = "auto",
        missing: str = "level",
        handle_unknown: str = "warn",
        verbose: int = 0,
    ) -> None:
        self.interactions = interactions
        self.target_type = target_type
        self.cv = cv
        self.link = link
        self.total = total
        self.bins = bins
        self.weight_type = weight_type
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.verbose = verbose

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
            The columns to encode. Every distinct value is a level, unless `bins` cuts
            its column.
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
        sample, weighting = self._read(X, y, sample_weight)
        self._fit_rows(sample.rows, weighting, named_weights(sample_weight, X))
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
        sample, weighting = self._read(X, y, sample_weight)
        # The size of the output is known now, so a refusal need not wait for the fit.
        width = self._width(len(sample.records.columns))
        check_output_size(sample.records.n_rows, width, "fit_transform")
        weight_column = named_weights(sample_weight, X)
        encoding = self._fit_rows(sample.rows, weighting, weight_column)
        codes = self._schema.encode(sample.records, "ignore")
        if self.cv is None:
            return self._features(codes)
        folds = read_folds(self.cv, X, y, sample.rows, codes, split_params)
        if folds.time_ordered:
            return self._cross_fit_in_time(folds, sample)
        return self._cross_fit(folds, encoding, codes, weighting.weights)

    def _cross_fit(
        self, folds: Folds, encoding: Encoding, codes: Ints, weights: Floats
    ) -> Floats:
        """Encode each fold by a refit of the same terms to the other folds."""
        positions = [term.find(codes).astype(np.int32) for term in self._terms]
        usable = np.flatnonzero(folds.usable)

        def fit_effects(train: Ints) -> list[Floats]:
            report_progress(self, f"fitting a fold of {len(train):,} rows")
            rows = usable[train]
            cells = [own[rows] for own in positions]
            effects = encoding.refit(cells, train)
            # A column with no effect keeps the codes that it has in the whole fit.
            for term in self._inert:
                seen = np.bincount(cells[term], minlength=len(effects[term])) > 0
                effects[term][seen] = self.effects_[term][seen]
            return effects

        features = self._blank_features(len(folds.usable))
        for term, rows, effects in held_out_effects(
            folds, fit_effects, self.effects_, positions, weights, unaligned=self._inert
        ):
            self._add_term(features, term, rows, effects)
        return features.reshape(len(features), -1)

    def _cross_fit_in_time(self, folds: Folds, sample: EncoderSample) -> Floats:
        """Encode each fold by a fit that takes only the classes from this one."""

        def encode(train: Ints, test: Ints) -> Floats:
            past = without_empty_levels(sample.uncut.take(train).cut(self.bins, FINE))
            weighting = weigh_target(
                past, self.link_, self.weight_type, warn_if_ambiguous=False
            )
            model = copy(self)
            model._fit_rows(past, weighting)
            held_out = select_rows(sample.records, test)
            return model._features(model._schema.encode(held_out, "ignore"))

        return cross_fit(folds, encode, self._width(len(self.names_)))

    def _read(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[EncoderSample, Weighting]:
        """Read the input, and settle the type of the target and the link."""
        target_type = self.target_type
        if self.link == "log":
            if target_type not in ("auto", "continuous"):
                raise ValueError(
                    f"link='log' is for counts and rates, but target_type is "
                    f"{target_type!r}. Use link='logit' for classes."
                )
            target_type = "continuous"
        sample = read_sample(X, y, sample_weight, target_type, self.missing, self.bins)
        self.target_type_ = sample.target_type
        self.classes_ = sample.classes
        self.link_ = self.link
        if self.link == "auto":
            self.link_ = "identity" if sample.classes is None else "logit"
        if self.link_ == "logit" and self._n_responses > 1:
            self.link_ = "softmax"
        check_target(sample.rows.target, self.link_, f"link={self.link!r}")
        weighting = weigh_target(
            sample.rows, self.link_, self.weight_type, warn_if_ambiguous=True
        )
        return sample, weighting

    def _fit_rows(
        self,
        rows: SupervisedRows[Floats],
        weighting: Weighting,
        weight_column: Mode | None = None,
    ) -> Encoding:
        """Fit the effects. Return the fit, which can refit a fold."""
        features = rows.features
        schema = schema_of(features, self.missing, weight_column)
        self._set_schema(schema)
        self.dropped_weight_ = features.dropped_weight
        check_classes_fit(max(features.n_rows, sum(schema.shape)), self._n_responses)
        pairs = read_interactions(self.interactions, schema.names)
        data = schema, features.codes, rows.target, self._n_responses, weighting, pairs
        encoding: Encoding
        if self.link_ == "identity" and not schema.intervals:
            encoding = RidgeEncoding(*data)
        else:
            encoding = SmoothEncoding(*data, self.link_, partial(report_progress, self))
        report_progress(self, f"fitted {len(encoding.tables.terms)} terms")
        self._publish_terms(encoding.tables)
        # These are the positions of the columns that show no effect.
        self._inert = encoding.inert
        if len(self._inert):
            deviation = _deviation(rows.target, weighting.weights, self._n_responses)
            if self.link_ != "identity":
                # Effects on the scale of a link have no unit.
                deviation = np.ones_like(deviation)
            for term in self._inert:
                self.effects_[term] = _no_effect_codes(self._weights[term], deviation)
        return encoding

    def _drop_data(self) -> None:
        """Do nothing, because the fit keeps only its lookup tables."""

    @property
    def _n_responses(self) -> int:
        """The number of values in one effect, which is 1 unless y is multiclass."""
        if self.classes_ is None or len(self.classes_) < 3:
            return 1
        return len(self.classes_)

    def _width(self, n_columns: int) -> int:
        """Return the number of output columns, for a number of columns in X."""
        return (n_columns + int(self.total)) * self._n_responses

    def _blank_features(self, n_rows: int) -> Floats:
        return np.zeros((n_rows, len(self.names_) + int(self.total), self._n_responses))

    def _add_term(
        self, features: Floats, term: int, rows: Ints | slice, effects: Floats
    ) -> None:
        """Add every term to the total, but output only the single columns."""
        effects = effects.reshape(-1, self._n_responses)
        if term < len(self.names_):
            features[rows, term] = effects
        if self.total:
            features[rows, -1] += effects

    def _features(self, codes: Ints) -> Floats:
        features = self._blank_features(codes.shape[1])
        n_used = len(self._terms) if self.total else len(self.names_)
        for position, term in enumerate(self._terms[:n_used]):
            effects = term.look_up(self.effects_[position], codes)
            self._add_term(features, position, slice(None), effects)
        return features.reshape(len(features), -1)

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
        check_output_size(codes.shape[1], self._width(len(codes)), "transform")
        return self._features(codes)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of the prediction from `intercept_` and all the terms.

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
        kept, target = read_scored(records, y, self.classes_, self.missing)
        codes = self._schema.encode(kept, self.handle_unknown)
        observed = as_responses(target, self._n_responses).reshape(kept.n_rows, -1)
        return explained_share(observed, self._means(codes), kept.row_weights)

    def summary(self) -> Report:
        """Describe each term's shrinkage and importance, and list its largest effects.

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

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns; by default, those seen in ``fit``.

        Returns
        -------
        names : ndarray of shape (n_features_out,)
            The names of the input columns, then ``"total"`` if `total` is set. With
            more than two classes, each name is repeated with the suffix of each class.
        """
        names = self._input_names(input_features)
        if self.total:
            names.append("total")
        if self.classes_ is not None and self._n_responses > 1:
            classes = label_texts(class_labels(self.classes_))
            names = [f"{name}_{label}" for name in names for label in classes]
        return np.array(term_names([[name] for name in names]), dtype=object)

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
            The ``term``, each column of `X` (missing where the term does not use it),
            the level's ``weight`` and its ``effect``. With more than two classes, each
            level has a row per ``class``.
        """
        check_is_fitted(self)
        return self._effects_frame(range(len(self._terms)), backend)


def _deviation(y: Floats, weights: Floats, n_responses: int) -> Floats:
    """Return the standard deviation of y, or of the indicator of each class."""
    shares = weights / weights.sum()
    if n_responses == 1:
        return np.sqrt(shares @ (y - shares @ y) ** 2)
    means = np.bincount(y.astype(np.intp), shares, n_responses).clip(max=1)
    return np.sqrt(means * (1 - means))


def _no_effect_codes(totals: Floats, deviation: Floats) -> Floats:
    """Return tiny, evenly spaced codes for the levels of a column that has no effect.

    Its estimated effects would be noise. Cross-fitted, that noise is negatively
    correlated with y and misleads the next model. All zeros would keep a tree from
    crossing the column with another feature. `totals` has the weight of each level.
    """
    steps = np.arange(len(totals)) / len(totals)
    steps -= np.average(steps, weights=totals)
    return np.multiply.outer(steps, _NO_EFFECT_SCALE * deviation)
