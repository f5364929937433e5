"""The only module that uses scikit-learn's private names."""

from types import SimpleNamespace
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.base import _fit_context as fit_context
from sklearn.utils import _safe_indexing as safe_indexing
from sklearn.utils._param_validation import (
    HasMethods,
    Interval,
    StrOptions,
    validate_params,
)
from sklearn.utils.parallel import _get_threadpool_controller as thread_pools
from sklearn.utils.validation import _check_feature_names_in as check_feature_names_in

try:
    from sklearn.utils.metadata_routing import AutoRequestMixin
except ImportError:

    class AutoRequestMixin:  # type: ignore[no-redef]
        """Before scikit-learn 1.10, no estimator requests weights by default."""


__all__ = [
    "AutoRequestMixin",
    "HasMethods",
    "Interval",
    "StrOptions",
    "check_feature_names_in",
    "fit_context",
    "plain_attributes_html",
    "renewed_requests",
    "safe_indexing",
    "thread_pools",
    "validate_params",
]


def plain_attributes_html(estimator: BaseEstimator, *args: Any, **kwargs: Any) -> Any:
    """Return scikit-learn's table of fitted attributes, without any property.

    scikit-learn evaluates every property to fill this table. It is given a stand-in
    that has only the attributes which the fit has set.
    """
    stand_in = SimpleNamespace(**vars(estimator))
    table = BaseEstimator._get_fitted_attr_html(stand_in, *args, **kwargs)
    table.estimator_class = type(estimator)
    return table


def renewed_requests(estimator: BaseEstimator, stored: Any) -> Any:
    """Rebuild stored metadata requests with the scikit-learn that is running now.

    ``set_fit_request`` keeps its choices in an object whose private attributes differ
    between versions. Only the choices are carried over. `estimator` must have no
    requests of its own at this point.
    """
    renewed = estimator._get_metadata_request()
    for method, old in vars(stored).items():
        if not (hasattr(old, "_requests") and hasattr(renewed, method)):
            continue
        # From version 1.10, the user's own choices are marked. Before, they are all the
        # entries that are not None.
        chosen = getattr(old, "_explicit_requests", None)
        for name, alias in old._requests.items():
            if alias is not None if chosen is None else name in chosen:
                getattr(renewed, method).add_request(param=name, alias=alias)
    return renewed
