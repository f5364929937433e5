"""Take two of an estimator's axes, whether or not a mode has them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Floats


def on_axes(values: Floats, components: Sequence[int], fill: float = 0.0) -> Floats:
    """Take the chosen axes from the last dimension, with `fill` for those it lacks."""
    n_axes = values.shape[-1]
    padding = np.full((*values.shape[:-1], 1), fill)
    return np.append(values, padding, axis=-1)[..., np.minimum(components, n_axes)]


def axis_shares(estimator: Any, mode: int, components: tuple[int, int]) -> Floats:
    """Return the shares of the chosen axes, NaN for one that the mode does not have."""
    shares = estimator.axis_inertia_ratio_[mode]
    return on_axes(np.where(shares > 0, shares, np.nan), components, np.nan)
