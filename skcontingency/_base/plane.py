"""Select the axes that a map shows, even if a mode has fewer axes than that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Floats


def on_axes(values: Floats, components: Sequence[int], fill: float = 0.0) -> Floats:
    """Select axes from the last dimension. An axis that does not exist holds `fill`."""
    n_axes = values.shape[-1]
    padding = np.full((*values.shape[:-1], 1), fill)
    # Every index beyond the last axis is redirected to the column of padding.
    return np.append(values, padding, axis=-1)[..., np.minimum(components, n_axes)]


def axis_shares(estimator: Any, mode: int, components: tuple[int, int]) -> Floats:
    """Return the chosen axes' shares of inertia, or NaN for an axis that is absent."""
    shares = estimator.axis_inertia_ratio_[mode]
    return on_axes(np.where(shares > 0, shares, np.nan), components, np.nan)
