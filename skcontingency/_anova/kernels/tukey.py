"""The upper tail of the studentised range, for many pairs of means at once.

SciPy's `studentized_range` takes about 10 ms for each value, and subtracts from 1. Here
the tail R of the range of k normal values is tabulated once, and averaged over the
estimate s of their deviation, where f s² is chi-square on f degrees of freedom:

    R(w) = k ∫ φ(z) [Φ(z)^(k-1) - (Φ(z) - Φ(z - w))^(k-1)] dz
    P(Q > q) = E R(q s)
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import log_ndtr, stdtrit

from ..._core.grouping import blocks
from ..._typing import Floats

_WIDEST = 54.0  # R underflows beyond this
_NODES = np.arange(-8, 5, 0.04)


@lru_cache(maxsize=8)
def _log_range_tail(n_means: int) -> Callable[[Floats], Floats]:
    step, widths = 0.08, np.linspace(0, np.sqrt(_WIDEST), 600) ** 2
    z = np.arange(-10, 10, step) + widths[:, np.newaxis] / 2
    ratio = np.minimum(
        np.exp(log_ndtr(z - widths[:, np.newaxis]) - log_ndtr(z)), 1 - 1e-16
    )
    apart = -np.expm1((n_means - 1) * np.log1p(-ratio))
    # The factor of exp(w² / 4) keeps the far tail within range.
    logs = (n_means - 1) * log_ndtr(z) - z**2 / 2 + widths[:, np.newaxis] ** 2 / 4
    sums = (np.exp(logs) * apart).sum(axis=1) * step * n_means / np.sqrt(2 * np.pi)
    return make_interp_spline(widths, np.log(sums) - widths**2 / 4, k=5)


def _density(log_s: Floats, dof: Floats) -> Floats:
    """Return the weight of each node, but for a constant."""
    return np.exp(dof * (log_s - np.expm1(2 * log_s) / 2)) * np.cosh(_NODES)


def range_tail(q: Floats, n_means: int, dof: Floats) -> Floats:
    """Return P(Q > q) for each q and its dof. Both are finite."""
    tail, log_tail = np.empty(len(q)), _log_range_tail(n_means)
    for part in blocks(len(q), len(_NODES)):
        value, nu = q[part, np.newaxis], np.minimum(dof[part, np.newaxis], 1e12)
        # The nodes crowd, in log s, where R(q s) times the density has its peak.
        knee = 2 * np.sqrt(np.log(n_means)) / np.maximum(value, 1e-9)
        peak = np.minimum(
            1, np.maximum(knee, np.sqrt(nu) / np.hypot(np.sqrt(nu), value / np.sqrt(2)))
        )
        width = np.minimum(0.1, 1 / np.sqrt(2 * nu)) * np.sinh(_NODES)
        u = np.log(peak) + width
        ranges = value * np.exp(u)
        chance = np.exp(log_tail(np.minimum(ranges, _WIDEST))) * (ranges < _WIDEST)
        tail[part] = (_density(u, nu) * chance).sum(axis=1) / _density(width, nu).sum(
            axis=1
        )
    return np.minimum(tail, 1)


def range_quantile(tail: float, n_means: int, dof: Floats) -> Floats:
    """Return, for each dof, the q that is exceeded with this chance."""
    distinct, positions = np.unique(dof.round(6), return_inverse=True)
    # It lies between the q of a single comparison and Bonferroni's.
    low, high = (-np.sqrt(2) * stdtrit(distinct, tail / n) for n in (2, n_means**2))
    for _ in range(40):
        middle = np.sqrt(low * high)
        beyond = range_tail(middle, n_means, distinct) < tail
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return high[positions]
