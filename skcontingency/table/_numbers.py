"""Read weights and arrays of counts, and refuse the bad ones."""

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
    """Return values as float64, missing ones as NaN. The result may be shared.

    `place` words a flat position for an error.
    """
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{what} must be rectangular: {error}") from error
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "US":  # NumPy has turned a list's numbers into text too
        array = np.asarray(values, dtype=object)
    labels = list(map(to_label, array.flat))
    if bad := [k for k, label in enumerate(labels) if not _is_real(label)]:
        # One cell such as "<5" makes a frame library read its whole column as text.
        worst = min(bad, key=lambda k: _innocence(labels[k]))
        cell = tuple(map(int, np.unravel_index(worst, array.shape)))
        where = (
            place(worst)
            if place
            else f"at position {cell[0] if len(cell) == 1 else cell}"
        )
        raise TypeError(
            f"{what} must hold real numbers, but holds {labels[worst]!r} {where}. "
            f"{cure}"
        )
    numbers = [np.nan if label is None else float(label) for label in labels]
    return np.array(numbers).reshape(array.shape)


def _is_real(label: Any) -> bool:
    if isinstance(label, str | bytes | complex):
        return False
    return label is None or hasattr(label, "__float__")


def _innocence(label: Any) -> int:
    """Rank a value that spells a plain number above one with separators."""
    try:
        float(label)
    except (TypeError, ValueError):
        return int(is_number_text(label))
    return 2


def first_bad_count(values: Floats, *, signed: bool = False) -> int | None:
    """Return the flat position of the first negative, NaN or infinite value."""
    low, high = values.min(initial=0.0), values.max(initial=0.0)
    if np.isfinite(low) and np.isfinite(high) and (signed or low >= 0):
        return None
    return int(np.argmax(~np.isfinite(values) | ((values < 0) & (not signed))))


def bad_count_error(what: str, value: float, place: str) -> ValueError:
    kind = "NaN" if np.isnan(value) else "infinite" if np.isinf(value) else "negative"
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
    if (row := first_bad_count(weights)) is not None:
        raise bad_count_error(what, weights[row], place(row))
    check_total(weights, what)
    return weights


def check_total(values: Floats, what: str) -> None:
    with np.errstate(over="ignore"):
        total = values.sum()
    if total == 0:
        raise ValueError(f"The total of {what} is zero: at least one must be positive.")
    if not np.isfinite(total):
        raise ValueError(f"The total of {what} overflows: divide it by a constant.")
