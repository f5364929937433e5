"""Convert weights and counts to float arrays, and raise an error for invalid ones."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Floats
from ._labels import to_label
from ._words import is_number_text

TEXT_COUNT_CURE = (
    "Correct it, or read an exported table with ContingencyTable.from_crosstab."
)


def read_numbers(
    values: Any,
    what: str,
    place: Callable[[int], str] | None = None,
    cure: str = "Correct it, or convert the text to numbers.",
) -> Floats:
    """Return `values` as a float64 array, with NaN for the missing ones.

    The result may share memory with `values`. The other arguments are for the error
    that is raised if a value is not a number: `what` names the input, `place` describes
    a position in the flattened array, and `cure` tells the user what to do.
    """
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{what} must be rectangular: {error}") from error
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "US":
        # If a list holds any text, NumPy converts its numbers to text as well.
        array = np.asarray(values, dtype=object)
    labels = list(map(to_label, array.flat))
    bad = [k for k, label in enumerate(labels) if not _is_real(label)]
    if bad:
        # One cell such as "<5" makes a frame library read its whole column as text.
        # The error shows that cell, which is the one that looks least like a number.
        worst = min(bad, key=lambda k: _likeness_to_number(labels[k]))
        cell = tuple(map(int, np.unravel_index(worst, array.shape)))
        if place:
            where = place(worst)
        else:
            where = f"at position {cell[0] if len(cell) == 1 else cell}"
        raise TypeError(
            f"{what} must hold real numbers, but holds {labels[worst]!r} {where}. "
            f"{cure}"
        )
    numbers = [np.nan if label is None else float(label) for label in labels]
    return np.array(numbers).reshape(array.shape)


def _is_real(label: Any) -> bool:
    """Return whether a value is a real number or is missing."""
    if isinstance(label, str | bytes | complex):
        return False
    return label is None or hasattr(label, "__float__")


def _likeness_to_number(label: Any) -> int:
    """Return 2 for text such as "1200", 1 for "1,200", and 0 for anything else."""
    try:
        float(label)
    except (TypeError, ValueError):
        return int(is_number_text(label))
    return 2


def first_bad_count(values: Floats, *, signed: bool = False) -> int | None:
    """Return the flat position of the first invalid value, or None if there is none.

    NaN and infinite values are invalid. So are negative ones, unless `signed` is True.
    """
    # The minimum and the maximum reveal any invalid value without a temporary array.
    low = values.min(initial=0.0)
    high = values.max(initial=0.0)
    if np.isfinite(low) and np.isfinite(high) and (signed or low >= 0):
        return None
    invalid = ~np.isfinite(values)
    if not signed:
        invalid |= values < 0
    return int(np.argmax(invalid))


def bad_count_error(what: str, value: float, place: str) -> ValueError:
    """Return the error for a count that is NaN, infinite or negative."""
    if np.isnan(value):
        kind = "NaN"
    elif np.isinf(value):
        kind = "infinite"
    else:
        kind = "negative"
    return ValueError(
        f"{what} is {kind} ({value:g}) {place}. Counts must be finite and not "
        "negative: correct it, or use 0 for an absent record."
    )


def read_weights(
    sample_weight: Any,
    n_samples: int,
    what: str = "sample_weight",
    place: Callable[[int], str] = "at position {}".format,
) -> Floats | None:
    """Return one valid weight per sample, by position, or None if none was given."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, str):
        raise TypeError(
            f"{what} names the column {sample_weight!r}, but X is not a data frame. "
            "Give one weight per sample."
        )
    weights = read_numbers(sample_weight, what, cure=TEXT_COUNT_CURE)
    if weights.ndim == 0:
        weights = np.full(n_samples, weights)
    if weights.shape != (n_samples,):
        raise ValueError(
            f"{what} has shape {weights.shape}, but there are {n_samples} samples. "
            "Give one weight per sample."
        )
    row = first_bad_count(weights)
    if row is not None:
        raise bad_count_error(what, weights[row], place(row))
    check_total(weights, what)
    return weights


def check_total(values: Floats, what: str) -> None:
    """Raise an error if the values add up to zero, or if their sum overflows."""
    with np.errstate(over="ignore"):
        total = values.sum()
    if total == 0:
        raise ValueError(f"The total of {what} is zero: at least one must be positive.")
    if not np.isfinite(total):
        raise ValueError(f"The total of {what} overflows: divide it by a constant.")
