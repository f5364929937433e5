"""The only module that imports scikit-learn's private names."""

from sklearn.base import _fit_context as fit_context
from sklearn.utils._param_validation import Interval, StrOptions, validate_params
from sklearn.utils.parallel import _get_threadpool_controller as thread_pools
from sklearn.utils.validation import _check_feature_names_in as check_feature_names_in

__all__ = [
    "Interval",
    "StrOptions",
    "check_feature_names_in",
    "fit_context",
    "thread_pools",
    "validate_params",
]
