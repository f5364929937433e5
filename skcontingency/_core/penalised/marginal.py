"""Choose a shrinkage by the marginal likelihood, with the other terms held fixed.

Take coefficients whose information matrix is diagonal, with the entries d. Let b be
their scores at 0, and phi the dispersion. If each coefficient is normal with the
variance phi / shrinkage, then including them raises the log marginal likelihood by::

    gain = sum (b^2 / (phi (d + shrinkage)) - log(1 + d / shrinkage)) / 2

Reference: Tipping and Faul, "Fast marginal likelihood maximisation for sparse Bayesian
models", AISTATS 2003.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Floats

# The candidates for a shrinkage are this far apart, in powers of 2. A fixed grid keeps
# rounding errors in the data from changing the choice.
_GRID_STEP = 0.5
# The least shrinkage, in records, and the greatest, as a multiple of all the records.
_LEAST = 2.0**-12
_MOST = 2.0**6
# Coefficients beyond this number are pooled with those of nearly equal information.
_MAX_UNPOOLED = 256


@dataclass(frozen=True)
class MarginalLikelihood:
    """The quantities of a fit that all its terms share.

    `record_information` is the information of one typical record, which turns a
    shrinkage in records into a ridge. `free_share` is as in `Loss.free_share`.
    """

    n_records: float
    record_information: float
    dispersion: float
    free_share: float

    @cached_property
    def _ridges(self) -> Floats:
        powers = np.arange(np.log2(_LEAST), np.log2(_MOST * self.n_records), _GRID_STEP)
        return self.record_information * 2.0**powers

    def best(self, scores: Floats, information: Floats) -> tuple[float, float]:
        """Return the greatest gain and its ridge, which is infinite if nothing gains.

        The last axis of `scores` runs over the responses. That of `information` may
        have length 1, if they share it.
        """
        squares = scores**2
        repeats = scores.shape[-1] / information.shape[-1]
        if repeats > 1:
            squares = squares.sum(axis=-1)
        counts, information, squares = _pool(information.ravel(), squares.ravel())
        ridges = self._ridges[:, np.newaxis]
        totals = information + ridges
        fit = (1 / totals) @ squares / self.dispersion
        complexity = np.log(totals / ridges) @ counts * repeats * self.free_share
        gains = (fit - complexity) / 2
        best = gains.argmax()
        if gains[best] <= 1e-6:
            return 0.0, np.inf
        return float(gains[best]), float(self._ridges[best])


def _pool(information: Floats, squares: Floats) -> tuple[Floats, Floats, Floats]:
    """Pool coefficients. Return each pool's size, mean information and sum of b^2."""
    if len(information) <= _MAX_UNPOOLED:
        return np.ones(len(information)), information, squares
    # Each pool spans a factor of 1.3. The offset keeps round numbers off its borders.
    floor = 1e-12 * information.max() + np.finfo(float).tiny
    logs = np.log(np.maximum(information, floor))
    pools = np.floor(3.7 * logs + 0.123).astype(np.intp)
    pools -= pools.min()
    counts = np.bincount(pools).astype(float)
    used = counts > 0
    means = np.bincount(pools, information)[used] / counts[used]
    return counts[used], means, np.bincount(pools, squares)[used].astype(float)
