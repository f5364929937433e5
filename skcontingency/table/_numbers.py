"""Read weights and arrays of counts, and refuse the bad ones."""

from typing import Any

import numpy as np

from .._typing import Floats
from ._labels import to_label


def read_numbers(values: Any, what: str) -> Floats:
    """Return values as float64, missing ones as NaN. The result may be shared."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{what} must be rectangular: {error}") from error
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    numbers = np.empty(array.size)
    for position, value in enumerate(array.flat):
        label = to_label(value)
        if isinstance(label, str | bytes | complex) or not (
            label is None or hasattr(label, "__float__")
        ):
            raise TypeError(f"{what} must hold real numbers, but holds {label!r}.")
        numbers[position] = np.nan if label is None else float(label)
    return numbers.reshape(array.shape)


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
    sample_weight: Any, n_samples: int, what: str = "sample_weight"
) -> Floats | None:
    """Return one valid weight per sample, by position, or None if none was given."""
    if sample_weight is None:
        return None
    if isinstance(sample_weight, str):
        raise TypeError(
            f"{what} names the column {sample_weight!r}, but X is not a data frame. "
            "Give one weight per sample."
        )
    weights = read_numbers(sample_weight, what)
    if weights.ndim == 0:
        weights = np.full(n_samples, weights)
    if weights.shape != (n_samples,):
        raise ValueError(
            f"{what} has shape {weights.shape}, but there are {n_samples} samples. "
            "Give one weight per sample."
        )
    if (row := first_bad_count(weights)) is not None:
        raise bad_count_error(what, weights[row], f"at position {row}")
    check_total(weights, what)
    return weights


def check_total(values: Floats, what: str) -> None:
    with np.errstate(over="ignore"):
        total = values.sum()
    if total == 0:
        raise ValueError(f"The total of {what} is zero: at least one must be positive.")
    if not np.isfinite(total):
        raise ValueError(f"The total of {what} overflows: divide it by a constant.")
