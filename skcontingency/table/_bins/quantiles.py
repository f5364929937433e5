"""Choose where to cut a measurement, from its sorted distinct values.

An interval includes its lower edge and excludes its upper one. Equal values therefore
always fall in the same interval, and every edge is a value that occurs.
"""

import numpy as np

from ..._typing import Floats, Ints

# Shares of the total weight are compared to this many decimals. Weights that differ
# only in their unit, or in the order in which they were summed, then give equal cuts.
_DECIMALS = 10


def straddling(weights: Floats, n_intervals: int) -> Ints:
    """Return the position of the value in which each inner quantile falls."""
    shares_up_to = np.cumsum(weights) / weights.sum()
    targets = np.arange(1, n_intervals) / n_intervals
    return np.searchsorted(shares_up_to.round(_DECIMALS), targets.round(_DECIMALS))


def quantile_cuts(weights: Floats, n_intervals: int) -> Ints:
    """Return the positions of the values that start a new interval.

    `weights` holds the total weight of each distinct value, in order. Each quantile
    moves to the nearer side of the value in which it falls. A frequent value can take
    several quantiles, so the result may give fewer than `n_intervals` intervals.
    """
    if len(weights) < 2:
        return np.empty(0, np.intp)
    shares_below = np.append(0, np.cumsum(weights)) / weights.sum()
    targets = np.arange(1, n_intervals) / n_intervals
    inside = straddling(weights, n_intervals)
    to_lower_side = (targets - shares_below[inside]).round(_DECIMALS)
    to_upper_side = (shares_below[inside + 1] - targets).round(_DECIMALS)
    cuts = np.where(to_lower_side < to_upper_side, inside, inside + 1)
    # A cut outside the values would make an empty interval, so it moves inwards. This
    # separates the zeros from the rest in a column that is nearly all zeros.
    return np.unique(cuts.clip(1, len(weights) - 1))
