"""The upper tail of the studentised range, for many pairs of means at once.

SciPy's `studentized_range` takes about 10 ms for each value. It also computes the tail
as 1 - cdf, which loses small p-values. So the tail is computed here, in two steps.

1. R(w) is the probability that the range of k standard normal values exceeds w. If the
largest value is z, the others must all be below z, but not all above z - w:

    R(w) = k ∫ φ(z) [Φ(z)^(k-1) - (Φ(z) - Φ(z - w))^(k-1)] dz

2. The studentised range Q is the range divided by an estimate s of the standard
deviation, where f s² is chi-square on f degrees of freedom. So P(Q > q) is the expected
value of R(q s).

R is tabulated once for each k. Both integrals use the trapezoidal rule.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import log_ndtr, stdtrit

from ..._core.grouping import blocks
from ..._typing import Floats

# Beyond this range, R underflows to zero.
_WIDEST = 54.0
# The nodes t of the integral over s. log s is a linear function of sinh(t), so they are
# dense near the peak of the integrand and still reach far into its tails.
_NODES = np.arange(-8, 5, 0.04)


@lru_cache(maxsize=8)
def _log_range_tail(n_means: int) -> Callable[[Floats], Floats]:
    """Return a spline that interpolates log R(w), for k = `n_means`."""
    step = 0.08
    widths = np.linspace(0, np.sqrt(_WIDEST), 600) ** 2
    w = widths[:, np.newaxis]
    # For a wide range, the largest value is close to w / 2, so z is centred there.
    z = np.arange(-10, 10, step) + w / 2
    # The bracket in R is Φ(z)^(k-1) (1 - (1 - ratio)^(k-1)), where the ratio is Φ(z -
    # w) / Φ(z). With expm1 and log1p, this form suffers no cancellation.
    ratio = np.minimum(np.exp(log_ndtr(z - w) - log_ndtr(z)), 1 - 1e-16)
    apart = -np.expm1((n_means - 1) * np.log1p(-ratio))
    # R falls about as fast as exp(-w² / 4). That factor is divided out to avoid
    # underflow, and is restored in the logarithm.
    logs = (n_means - 1) * log_ndtr(z) - z**2 / 2 + w**2 / 4
    sums = (np.exp(logs) * apart).sum(axis=1) * step * n_means / np.sqrt(2 * np.pi)
    return make_interp_spline(widths, np.log(sums) - widths**2 / 4, k=5)


def _density(log_s: Floats, dof: Floats) -> Floats:
    """Return the weight of each node, up to a constant factor.

    It is the density of log s, times cosh(t) for the change of variable.
    """
    return np.exp(dof * (log_s - np.expm1(2 * log_s) / 2)) * np.cosh(_NODES)


def range_tail(q: Floats, n_means: int, dof: Floats) -> Floats:
    """Return P(Q > q) for each q and its degrees of freedom. Both must be finite."""
    tail = np.empty(len(q))
    log_tail = _log_range_tail(n_means)
    for part in blocks(len(q), len(_NODES)):
        value = q[part, np.newaxis]
        nu = np.minimum(dof[part, np.newaxis], 1e12)
        # Estimate the s at which R(q s) times the density peaks. R is close to 1 until
        # s reaches `knee`. If R(w) were exp(-w² / 4), the peak would be at `tail_peak`.
        # The density alone peaks at 1, and R can only move the peak lower.
        knee = 2 * np.sqrt(np.log(n_means)) / np.maximum(value, 1e-9)
        tail_peak = np.sqrt(nu) / np.hypot(np.sqrt(nu), value / np.sqrt(2))
        peak = np.minimum(1, np.maximum(knee, tail_peak))
        # The standard deviation of log s is about 1 / sqrt(2 nu).
        offsets = np.minimum(0.1, 1 / np.sqrt(2 * nu)) * np.sinh(_NODES)
        log_s = np.log(peak) + offsets
        ranges = value * np.exp(log_s)
        chance = np.exp(log_tail(np.minimum(ranges, _WIDEST))) * (ranges < _WIDEST)
        # The density is normalised by the same rule, centred on its own peak.
        integral = (_density(log_s, nu) * chance).sum(axis=1)
        tail[part] = integral / _density(offsets, nu).sum(axis=1)
    return np.minimum(tail, 1)


def range_quantile(tail: float, n_means: int, dof: Floats) -> Floats:
    """Return, for each dof, the q for which P(Q > q) equals `tail`."""
    distinct, positions = np.unique(dof.round(6), return_inverse=True)
    # Bisect on a logarithmic scale. The quantile is at least that of a single
    # comparison, and at most the one that Bonferroni's inequality gives.
    low = -np.sqrt(2) * stdtrit(distinct, tail / 2)
    high = -np.sqrt(2) * stdtrit(distinct, tail / n_means**2)
    for _ in range(40):
        middle = np.sqrt(low * high)
        beyond = range_tail(middle, n_means, distinct) < tail
        low = np.where(beyond, low, middle)
        high = np.where(beyond, middle, high)
    return high[positions]
