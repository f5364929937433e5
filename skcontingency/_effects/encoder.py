"""Encode categorical columns by their shrunken effects on a target."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base.classes import class_labels
from .._base.crossfit import CV_CONSTRAINT, cross_fit
from .._base.estimator import LevelEstimator, atomic_fit
from .._base.terms.term_levels import TermLevels, term_columns, term_names
from .._core.blas import one_thread
from .._core.counts import on_all_levels
from .._core.frames import Coded, join_columns, make_frame
from .._core.grouping import group_cells
from .._core.limits import check_output_size, check_size
from .._core.penalised.shrunken import (
    Shrunken,
    count_records,
    fit_shrunken,
    has_no_effect,
)
from .._core.report import Report
from .._core.text import label_texts
from .._sklearn import StrOptions
from .._typing import Floats, Ints, Mode
from .._warn import warn
from ..table._records import named_weights
from ..table._schema import Schema
from .encoder_input import Sample, read_interactions, read_responses, read_sample
from .kernels.pairs import Residuals, strongest
from .summary import summarise_encoding

# About eight arrays of this size are held at once.
_MAX_CELLS = 2**25
# Far below the sampling error of any effect. The effects that are kept get more digits.
_TOL, _FINAL_TOL = 1e-5, 1e-10
# Of the deviation of y: nothing to a sum, but enough for trees in single precision.
_TRACE = 1e-4


class EffectEncoder(TransformerMixin, LevelEstimator):
    """Encode each categorical column by its shrunken effect, net of the other columns.

    A target encoder takes one column at a time, so correlated columns count twice.
    Here the effects u of all the terms, columns and pairs of columns, minimise::

        sum_rows w (y - intercept - sum_t u_t[level])^2 + sum_t shrinkage_t |u_t|^2

    Each shrinkage is estimated from the data, so there is nothing to tune. The output
    has each column's effect, then the total of all the terms. For classes, y is the
    indicator of each, and effects are differences of probability.

    ``fit_transform`` encodes each row by a fit that has not seen it, so it differs from
    ``fit(X, y).transform(X)``. Use it for training data, as a Pipeline does.

    Parameters
    ----------
    interactions : "auto", list of tuples of columns or None, default="auto"
        The pairs that join the total. ``"auto"`` takes those that lower the
        leave-one-out error by more than chance would, and None keeps main effects.
    target_type : {"auto", "continuous", "binary", "multiclass"}, default="auto"
        ``"auto"`` reads fractions, and floats with over 20 values, as continuous, and
        anything else as classes.
    cv : int, splitter, list of splits or None, default=5
        The folds of `fit_transform`. A number gives shuffled folds, stratified on `y`,
        that are the same at each call. None does not cross-fit, and leaks `y`.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value in `X`. ``"drop"`` also leaves out of the fit
        the rows where `y` is missing, which is otherwise an error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do with a level that ``fit`` never saw. Unless it is an error, its
        effect is 0, the average. So, silently, is that of a new pair of known levels.

    Attributes
    ----------
    effects_ : list of ndarray of shape (n_term_levels,) or (n_term_levels, n_classes)
        For each column, then each interaction. With two classes, on the second.
    term_levels_ : list of ndarray of shape (n_term_levels,)
        The label of each effect: a level, or a tuple of levels.
    shrinkage_ : ndarray of shape (n_terms,)
        Each term's pseudo-count: a level with that many records keeps half its effect.
        It is vast for a column that shows no effect. Its `effects_` then only number
        its levels, within 1e-4 deviations of `y`, so that a tree can split them.
    intercept_ : float or ndarray of shape (n_classes,)
        With the total, it adds up to the prediction.
    interactions_ : list of tuple of str
        The columns of each interaction, in the order taken.
    target_type_ : {"continuous", "binary", "multiclass"}
    classes_ : ndarray of shape (n_classes,) or None
    names_ : tuple of str
        The names of the columns.
    levels_ : list of ndarray
        The levels that occur in each.
    dropped_weight_ : float
        The weight left out by ``missing="drop"``.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Only if the columns have names.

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
    }
    __metadata_request__fit = {"groups": False}

    def __init__(
        self,
        interactions: str | Sequence[Sequence[Mode]] | None = "auto",
        target_type: str = "auto",
        cv: Any = 5,
        *,
        missing: str = "level",
        handle_unknown: str = "warn",
    ) -> None:
        self.interactions = interactions
        self.target_type = target_type
        self.cv = cv
        self.missing = missing
        self.handle_unknown = handle_unknown

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    @atomic_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> EffectEncoder:
        """Estimate the shrinkage, choose the interactions, and fit the effects.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            Every distinct value is a level, numbers included.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            Frequencies, or the column that holds them.

        Returns
        -------
        self : EffectEncoder
        """
        self._fit(X, y, sample_weight)
        return self

    @atomic_fit
    def fit_transform(
        self, X: Any, y: Any, sample_weight: Any = None, *, groups: Any = None
    ) -> Floats:
        """Fit, and encode each row by the effects of the other folds.

        The folds share the shrinkage, the interactions and each term's mean with the
        whole fit.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`. A row is held out with all its weight.
        groups : array-like of shape (n_samples,), default=None
            For the splitter. If `cv` is a number, each group stays in one fold.

        Returns
        -------
        encoded : ndarray of shape (n_samples, n_features_out)
        """
        sample = self._fit(X, y, sample_weight)
        codes = self._schema.encode(sample.records, "ignore")
        check_output_size(codes.shape[1], self._width, "fit_transform")
        positions = self._positions(codes)
        if self.cv is None:
            return self._features(self.effects_, positions)
        responses, y, weights = (
            on_all_levels(values, sample.usable)
            for values in (sample.responses(), sample.y, sample.factors.row_weights)
        )
        always_new = set(range(len(positions)))

        def encode(train: Ints, test: Ints) -> Floats:
            known, held = positions.take(train, axis=1), positions.take(test, axis=1)
            fold = self._fit_terms(known, responses[train], weights[train], _TOL)
            always_new.difference_update(
                [t for t in always_new if np.isin(held[t], known[t]).any()]
            )
            return np.hstack(list(map(_part, self._aligned(fold), held)))

        encoded = cross_fit(encode, self.cv, X, codes, y, weights, groups)
        parts = np.hsplit(encoded, len(positions))
        # Such a term, like the groups or a pair on them, only tells the folds apart.
        for term in always_new:
            parts[term][:] = 0
        return self._join(parts, len(encoded))

    def _aligned(self, fold: Shrunken) -> list[Floats]:
        """Give each term of a fold the mean over rows that it has in the whole fit.

        Effects add up to 0 over the levels, so the noise of a rare level moves all the
        others. The fold's intercept makes up for that, but it is not in the features.
        Levels that the fold lacks move too: left at 0, they would leak their own y.
        """
        aligned = []
        for term, weights in enumerate(fold.level_weights):
            whole, effects = self.effects_[term], fold.effects[term].copy()
            if term in self._inert:
                effects[weights > 0] = whole[weights > 0]
            else:
                effects -= np.average(effects, axis=0, weights=weights)
                effects += np.average(whole, axis=0, weights=self._weights[term])
            aligned.append(effects)
        return aligned

    def _fit(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        sample = read_sample(X, y, sample_weight, self.target_type, self.missing)
        factors, names = sample.factors, sample.factors.names
        seen = tuple(np.ones(len(labels), dtype=bool) for labels in factors.levels)
        weight_column = named_weights(sample_weight, X)
        self._set_schema(
            Schema(
                names,
                factors.levels,
                seen,
                factors.named,
                False,
                self.missing,
                weight_column,
            )
        )
        self.target_type_, self.classes_ = sample.target_type, sample.classes
        self.dropped_weight_ = factors.dropped_weight
        codes, sizes = factors.codes, self._schema.shape
        self._check_size(max(factors.n_rows, sum(sizes)))
        responses, weights = sample.responses(), factors.row_weights
        fitted = _fit(codes, sizes, responses, weights, "auto", _FINAL_TOL)
        self._inert = np.flatnonzero(has_no_effect(fitted, weights))
        pairs = self._choose_pairs(sample, responses, fitted)
        terms, positions = [], []
        for columns in [*([c] for c in range(len(names))), *map(list, pairs)]:
            cells, members = group_cells(codes[columns], [sizes[c] for c in columns])
            levels = tuple(factors.levels[c] for c in columns)
            terms.append(TermLevels(columns, levels, codes[columns][:, members]))
            positions.append(cells)
        self._weights = [np.bincount(c, weights).astype(float) for c in positions]
        self._terms = terms
        self.shrinkage_ = np.append(fitted.shrinkage, list(pairs.values()))
        self._check_size(sum(map(len, self._weights)))
        if pairs or len(self._inert):
            fitted = self._fit_terms(positions, responses, weights, _FINAL_TOL)
        self.interactions_ = [tuple(names[c] for c in pair) for pair in pairs]
        self.effects_ = fitted.effects
        for term in self._inert:
            self.effects_[term] = _trace(self._weights[term], responses, weights)
        self.intercept_ = (
            fitted.intercept if responses.ndim > 1 else float(fitted.intercept)
        )
        return sample

    def _fit_terms(
        self, positions: Sequence[Ints] | Ints, y: Floats, weights: Floats, tol: float
    ) -> Shrunken:
        shrinkage = self.shrinkage_.copy()
        shrinkage[self._inert] = np.inf
        return _fit(
            positions, list(map(len, self._weights)), y, weights, shrinkage, tol
        )

    def _check_size(self, length: int) -> None:
        if self.target_type_ == "multiclass":
            what = f"With the {self._n_responses:,} classes of y, the fit would hold"
            cure = "Use target_type='continuous' for a quantity, or pool rare classes."
            check_size(length * self._n_responses, _MAX_CELLS, what, cure)

    def _choose_pairs(
        self, sample: Sample, responses: Floats, main: Shrunken
    ) -> dict[tuple[int, ...], float]:
        """Return the columns of each interaction, and its shrinkage."""
        if not self.interactions:
            return {}
        codes, weights = sample.factors.codes, sample.factors.row_weights
        sizes = self._schema.shape
        records, unit = count_records(codes, sizes, sample.y, weights)
        left = responses - main.predict(codes)
        weights = weights / unit
        own = weights / records
        residuals = Residuals(codes, sizes, left.reshape(len(left), -1), weights, own)
        if self.interactions == "auto":
            chosen = residuals.choose(strongest(main.effects, codes, weights))
        else:
            pairs = read_interactions(self.interactions, self.names_)
            chosen = {pair: residuals.sweep(pair) for pair in pairs}
        return {pair: unit * shrinkage for pair, shrinkage in chosen.items()}

    @property
    def term_levels_(self) -> list[np.ndarray]:
        check_is_fitted(self)
        return [term.labels() for term in self._terms]

    @property
    def _n_responses(self) -> int:
        return (
            1 if self.classes_ is None or len(self.classes_) < 3 else len(self.classes_)
        )

    @property
    def _width(self) -> int:
        return (len(self.names_) + 1) * self._n_responses

    def _positions(self, codes: Ints) -> Ints:
        """Return each row's level in each term. An unseen one is one past the last."""
        pairs = self._terms[len(codes) :]
        found = [t.locate(codes)[0] % (t.known.shape[1] + 1) for t in pairs]
        return np.vstack([codes, *found])

    def _features(self, effects: Sequence[Floats], positions: Ints) -> Floats:
        return self._join(map(_part, effects, positions), positions.shape[1])

    def _join(self, parts: Iterable[Floats], n_rows: int) -> Floats:
        """Return the columns' parts, then the total of all the terms' parts."""
        n_columns = len(self.names_)
        features = np.zeros((n_rows, n_columns + 1, self._n_responses))
        for term, part in enumerate(parts):
            features[:, -1] += part
            if term < n_columns:
                features[:, term] = part
        return features.reshape(n_rows, -1)

    def transform(self, X: Any) -> Floats:
        """Encode new rows by the effects of the whole fit.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)

        Returns
        -------
        encoded : ndarray of shape (n_samples, n_features_out)
            Each column's effect, then the total of all the terms. With more than two
            classes, each of those has a column per class.
        """
        codes = self._encode(X)
        check_output_size(codes.shape[1], self._width, "transform")
        return self._features(self.effects_, self._positions(codes))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `intercept_` plus the total.

        For classes it is that of their indicators, which is the Brier skill score.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
        y : array-like of shape (n_samples,)
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`. Only the rows that `fit` would keep are scored.

        Returns
        -------
        score : float
            1 for a perfect fit, and 0 for that of the mean of `y`.
        """
        check_is_fitted(self)
        records = self._schema.read_weighted(X, type(self).__name__, sample_weight)
        kept, responses = read_responses(records, y, self.classes_, self.missing)
        positions = self._positions(self._schema.encode(kept, self.handle_unknown))
        gaps = responses.reshape(kept.n_rows, -1) - self.intercept_
        total = self._features(self.effects_, positions)[:, -self._n_responses :]
        shares = kept.row_weights / kept.row_weights.sum()
        error, spread = (
            np.sum(shares @ x**2) for x in (gaps - total, gaps - shares @ gaps)
        )
        return float(1 - error / spread if spread else error == 0)

    def summary(self) -> Report:
        """Return each term's shrinkage and spread, then its largest effects.

        Returns
        -------
        report : str
            Text, which a notebook renders as a table.
        """
        check_is_fitted(self)
        many = self.classes_ if self._n_responses > 1 else None
        parts = self.effects_, self._weights, self.shrinkage_
        return summarise_encoding(self._named_terms(), *parts, many)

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
        terms, weights = self._named_terms(), np.concatenate(self._weights)
        columns = term_columns(terms, dict(enumerate(self.names_)), weight=weights)
        if self.classes_ is not None and self._n_responses > 1:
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


def _trace(totals: Floats, responses: Floats, weights: Floats) -> Floats:
    """Number the levels of a column that has no effect, on a negligible scale.

    Cross-fitted, its noise would run against y, and mislead the next model. All zeros
    would keep a tree from crossing the column with another feature.
    """
    shares = weights / weights.sum()
    deviation = np.sqrt(shares @ (responses - shares @ responses) ** 2)
    steps = np.arange(len(totals)) / len(totals)
    steps -= np.average(steps, weights=totals)
    return np.multiply.outer(steps, _TRACE * deviation)


def _part(effects: Floats, levels: Ints) -> Floats:
    """Return each row's effect in one term, with a column per response."""
    padded = np.insert(effects, len(effects), 0, axis=0)
    return padded.take(levels, axis=0).reshape(len(levels), -1)


def _fit(
    codes: Sequence[Ints] | Ints,
    sizes: Sequence[int],
    responses: Floats,
    weights: Floats,
    shrinkage: Floats | str,
    tol: float,
) -> Shrunken:
    with one_thread():
        fitted = fit_shrunken(codes, sizes, responses, weights, shrinkage, tol=tol)
    if not fitted.converged:
        warn(
            "The effects did not converge. Leave out near-duplicate columns.",
            ConvergenceWarning,
        )
    return fitted
