"""How a Galois fit reads weights, and how it spots weights given as a partition."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from .._core.weights import Weighting, are_whole, weigh_rows
from .._typing import Floats, Ints
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._records import as_array, read_vector
from .input import Training
from .kernels.pruning import without_last_bits

Method = TypeVar("Method", bound=Callable[..., Any])

# Identifiers, such as years or postcodes, have similar sizes. Counts differ more.
_MIN_SPREAD_OF_COUNTS = 10
_NAMES_OF_WEIGHTS = {"count", "freq", "frequency", "sample_weight", "weight"}


def weigh_training(
    training: Training, y: Ints | None, weight_type: str, *, warn_if_ambiguous: bool
) -> Weighting:
    """Apply the package's rule for weights to the usable rows.

    `Records.weigh` cannot be used, because the records hold no codes for the binary
    columns of a matrix. Rows that differ only there would seem to be equal.
    """
    columns = []
    # The rule reads the columns only in this case, and they take time to build.
    if weight_type == "auto" and not are_whole(training.weights):
        by_object = training.attributes.column_codes(training.context)
        columns = [codes[training.objects] for codes in by_object]
        if y is not None:
            columns.append(y)
    weighting = weigh_rows(
        training.weights, columns, weight_type, warn_if_ambiguous=warn_if_ambiguous
    )
    if weight_type != "importance":
        return weighting
    return replace(weighting, weights=without_last_bits(weighting.weights))


def without_rounding_errors(counts: Floats) -> Floats:
    """Round counts that are all nearly whole, but never round a positive one to 0."""
    if not are_whole(counts.ravel()):
        return counts
    rounded = np.rint(counts)
    return np.where(rounded > 0, rounded, counts)


def warns_of_positional_weights(method: Method) -> Method:
    """Make a method warn if its third positional argument looks like weights.

    That argument is `partition`, where other estimators take `sample_weight`. The
    check wraps the method because only a wrapper can tell how an argument was passed.
    """

    @wraps(method)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        # With a target, the method itself refuses any partition.
        if len(args) == 3 and args[1] is None and "sample_weight" not in kwargs:
            reason = _resemblance_to_weights(args[2])
            if reason:
                warn(
                    f"The third argument of {type(self).__name__}.{method.__name__} "
                    f"is partition, but it looks like weights, because {reason}. Rows "
                    "with equal values are kept in one class. Pass it as "
                    "sample_weight=... if it holds weights, or as partition=... to "
                    "silence this warning.",
                    SuspiciousInputWarning,
                )
        return method(self, *args, **kwargs)

    return cast(Method, wrapper)


def _resemblance_to_weights(partition: Any) -> str | None:
    """Return why a partition looks like weights, or None if it could well be labels."""
    if as_array(partition).ndim != 1:
        return None
    column = read_vector("partition", partition)
    is_numeric = all(type(level) in (int, float) for level in column.levels)
    if column.n_declared or not column.levels or not is_numeric:
        return None
    values = np.array(column.levels, dtype=float)
    if not np.isfinite(values).all() or values.min() < 0 or not values.any():
        return None

    name = str(getattr(partition, "name", ""))
    if name.lower().removesuffix("s") in _NAMES_OF_WEIGHTS:
        return f"it is named {name!r}"
    if not are_whole(values):
        return "its values are not whole numbers"
    if values.tolist() == [1]:
        return "all its values are 1"
    # Small whole numbers are as likely to be labels as counts, and raise no warning.
    n_rows = len(column.codes)
    mostly_distinct = 2 * len(values) > n_rows
    smallest = values[values > 0].min()
    if mostly_distinct and values.max() > max(n_rows, _MIN_SPREAD_OF_COUNTS * smallest):
        return "its values vary widely and seldom repeat"
    return None
