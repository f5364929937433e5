"""Warn at the user's own line, however deep the cause lies."""

import inspect
import warnings

_LIBRARIES = ("skcontingency", "sklearn", "joblib", "functools", "contextlib")


def warn(message: str, category: type[Warning]) -> None:
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
