"""Issue warnings that point at the user's own line of code."""

import inspect
import warnings

_LIBRARIES = ("skcontingency", "sklearn", "joblib", "functools", "contextlib")


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the first caller that is outside this package and scikit-learn."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
