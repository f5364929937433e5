"""The base class of every estimator in the package."""

from __future__ import annotations

import inspect
from copy import copy, deepcopy
from functools import cached_property
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._core.removed import needs_records
from .._core.stored import Stored
from .._sklearn import AutoRequestMixin, plain_attributes_html, renewed_requests


class ContingencyEstimator(AutoRequestMixin, Stored, BaseEstimator):
    """Storage, display in notebooks, metadata routing and ``without_data``."""

    # It is True in a copy made by `without_data`, until that copy is fitted again.
    _is_without_data = False
    # scikit-learn sets this when the user calls a method such as `set_fit_request`.
    _metadata_request: Any

    def without_data(self) -> Self:
        """Return a copy that holds none of the training records.

        Use it before you share or deploy a model. The copy transforms and predicts
        exactly as this estimator does. Its size depends on the levels and on the terms
        of the model, and not on the number of rows. A method that needs the records
        raises an error that says so.

        The labels of the levels remain in the copy. So do the combinations of levels
        that a model predicts from. There is a warning if such a combination stands for
        a single record, in a `GaloisClassifier` without pruning or a
        `ConditionalPredictor` with ``combine="joint"``.

        Returns
        -------
        estimator : object
            A fitted copy. This estimator is not changed.
        """
        check_is_fitted(self)
        stripped = copy(self)
        if not self._is_without_data:
            stripped._drop_data()
            stripped._is_without_data = True
        # The deep copy also leaves out the caches of the objects that are kept.
        return deepcopy(stripped)

    def _drop_data(self) -> None:
        """Remove the training records from a shallow copy of a fitted estimator.

        The copy still shares its attributes with the original. This method must
        therefore replace or delete attributes, and never change one in place.
        """
        raise NotImplementedError

    def _require_data(self, what: str) -> None:
        """Refuse something that cannot be done without the training records."""
        if self._is_without_data:
            raise needs_records(what, type(self).__name__)

    def __dir__(self) -> list[str]:
        # scikit-learn evaluates every attribute to find out whether it exists. Some of
        # our properties are costly or can be refused, so they are listed unevaluated.
        return [
            name
            for name in object.__dir__(self)
            if self._is_computed(name) or hasattr(self, name)
        ]

    def _is_computed(self, name: str) -> bool:
        """Tell whether `name` is a fitted attribute that is computed on request."""
        is_fitted_name = name.endswith("_") and not name.startswith("_")
        found = inspect.getattr_static(type(self), name, None)
        return is_fitted_name and isinstance(found, property | cached_property)

    def _get_fitted_attr_html(self, *args: Any, **kwargs: Any) -> Any:
        """List the fitted attributes in a notebook, without computing any."""
        return plain_attributes_html(self, *args, **kwargs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        Stored.__setstate__(self, state)
        if "_metadata_request" in state:
            del self._metadata_request
            self._metadata_request = renewed_requests(self, state["_metadata_request"])


def without_any_data(model: Any) -> Any:
    """Copy a model, with ``without_data`` applied to each of our estimators in it.

    The model may be a Pipeline, a ColumnTransformer, a search, or any nesting of them.
    """
    # `deepcopy` takes an object from its memo instead of copying it.
    memo = {
        id(estimator): estimator.without_data()
        for estimator in _own_estimators(model, set())
        if _is_fitted(estimator)
    }
    return deepcopy(model, memo)


def _own_estimators(thing: Any, visited: set[int]) -> list[ContingencyEstimator]:
    """Find our estimators among the attributes of a meta-estimator, at any depth."""
    if id(thing) in visited:
        return []
    visited.add(id(thing))
    if isinstance(thing, ContingencyEstimator):
        return [thing]
    if isinstance(thing, BaseEstimator):
        parts = list(vars(thing).values())
    elif isinstance(thing, dict):
        parts = list(thing.values())
    elif isinstance(thing, list | tuple):
        parts = list(thing)
    else:
        return []
    return [found for part in parts for found in _own_estimators(part, visited)]


def _is_fitted(estimator: BaseEstimator) -> bool:
    return any(name.endswith("_") and name[0] != "_" for name in vars(estimator))
