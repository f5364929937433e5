"""The methods that a search passes on to its best estimator."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .splits import without_column


def _estimator_has(name: str) -> Callable[[BestEstimatorMixin], bool]:
    def check(search: BestEstimatorMixin) -> bool:
        return hasattr(getattr(search, "best_estimator_", search.estimator), name)

    return check


def _delegate(name: str) -> Any:
    """Return a method that calls the method `name` of the best estimator."""

    def method(self: BestEstimatorMixin, X: Any) -> Any:
        check_is_fitted(self)
        features = without_column(X, self._weight_column)
        return getattr(self.best_estimator_, name)(features)

    method.__name__ = name
    method.__qualname__ = f"RankSearchCV.{name}"
    method.__doc__ = f"""Call ``{name}`` on the best estimator.

        Parameters
        ----------
        X : object
            The input that this method of `best_estimator_` takes.

        Returns
        -------
        result : ndarray
            The output of that method.
        """
    return available_if(_estimator_has(name))(method)


class BestEstimatorMixin:
    """Gives a search the methods and attributes that its estimator has."""

    estimator: Any
    best_estimator_: Any
    # The column of weights that `fit` took out of X for a Pipeline, if it did.
    _weight_column: Any
    fit: Callable[..., Any]

    transform = _delegate("transform")
    inverse_transform = _delegate("inverse_transform")
    predict = _delegate("predict")
    predict_proba = _delegate("predict_proba")
    predict_log_proba = _delegate("predict_log_proba")
    decision_function = _delegate("decision_function")
    score_samples = _delegate("score_samples")

    @available_if(_estimator_has("transform"))
    def fit_transform(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None
    ) -> Any:
        """Choose the rank, and transform `X` with the best estimator.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data, as in `fit`.
        y : array-like of shape (n_samples,), default=None
            The target, if a step of the Pipeline or `scoring` needs one.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each row, or the name of the column that holds it.
        groups : array-like of shape (n_samples,), default=None
            The group of each row, as in `fit`.

        Returns
        -------
        features : ndarray of shape (n_samples, n_features_out)
            The same as calling `fit` and then `transform`.
        """
        return self.fit(X, y, sample_weight, groups=groups).transform(X)

    @available_if(_estimator_has("transform"))
    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the columns of `transform`.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns, which the best estimator checks.

        Returns
        -------
        names : ndarray of str objects
            One name for each output column.
        """
        check_is_fitted(self)
        if input_features is not None:
            input_features = [x for x in input_features if x != self._weight_column]
        return self.best_estimator_.get_feature_names_out(input_features)

    @available_if(_estimator_has("set_output"))
    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose the container that `transform` returns, as a Pipeline does.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            The container. None leaves the choice as it is.

        Returns
        -------
        self : object
            The search.
        """
        self.estimator.set_output(transform=transform)
        if hasattr(self, "best_estimator_"):
            self.best_estimator_.set_output(transform=transform)
        return self

    @property
    def classes_(self) -> Any:
        return self.best_estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        return self.best_estimator_.n_features_in_

    @property
    def feature_names_in_(self) -> Any:
        return self.best_estimator_.feature_names_in_
