"""Gray and Williams's tau, and the null distribution of Marcotorchino's terms.

Under mutual independence, N - 1 times the numerator of a term is a weighted sum of
independent chi-squares on one degree of freedom. Its weights are unequal unless the
levels of the response are equally frequent. With m the sum of the weights and v the sum
of their squares, Satterthwaite's approximation treats the sum as v / m times a
chi-square on m² / v degrees of freedom.

References: Gray and Williams (1981), Sociological Methods & Research 10; Satterthwaite
(1946), Biometrics Bulletin 2.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..._core.counts import Counts
from ..._typing import Floats

# Degrees of freedom are Python integers, which are capped so that they fit in a float.
_MAX_DOF = 10**300


class Weights(NamedTuple):
    """The sum of the weights of some chi-squares, and the sum of their squares."""

    total: float
    squares: float


# Some degrees of freedom of the predictors, and the weights that each of them brings.
Part = tuple[int, Weights]


class NullWeights:
    """The weights that each degree of freedom of the predictors brings to a term.

    They are the eigenvalues of a covariance matrix over the I levels of the response.
    Let p hold the shares of those levels, and let H subtract the mean over them.

    ====================================  ==============
    Term                                  Matrix
    ====================================  ==============
    The response and one predictor        diag(p) - p p'
    The response and several predictors   H diag(p) H
    Several predictors alone              1 / I
    The last two together                 diag(p)
    ====================================  ==============
    """

    def __init__(self, totals: Floats, predictor_lengths: Sequence[int]) -> None:
        n_levels = len(totals)
        shares = totals / totals.sum()
        squares = shares**2
        s2 = float(squares.sum())
        rest = _sum_of_others(shares)
        self.with_one = Weights(
            float(shares @ rest), float(squares @ (rest**2 + _sum_of_others(squares)))
        )
        self.with_several = Weights(
            1 - 1 / n_levels, s2 * (1 - 2 / n_levels) + 1 / n_levels**2
        )
        self.without_response = Weights(1 / n_levels, 1 / n_levels**2)
        self.together = Weights(1.0, s2)
        self._lengths = predictor_lengths

    def of_term(self, dof: int, n_predictors: int, has_response: bool) -> list[Part]:
        """Return the weights of one term. `dof` is that of its predictors alone."""
        if not has_response:
            return [(dof, self.without_response)]
        return [(dof, self.with_one if n_predictors == 1 else self.with_several)]

    def beyond(self, order: int) -> list[Part]:
        """Return the weights of the sum of all the terms of more than `order` modes."""
        # `dofs[k]` adds up the degrees of freedom of all the sets of k predictors.
        dofs = [1] + [0] * order
        n_combinations = 1
        for length in self._lengths:
            n_combinations *= length
            for k in range(order, 0, -1):
                dofs[k] += dofs[k - 1] * (length - 1)
        # A set of exactly `order` predictors is included only with the response.
        larger_sets = n_combinations - sum(dofs), self.together
        return [*self.of_term(dofs[order], order, has_response=True), larger_sets]


def _sum_of_others(values: Floats) -> Floats:
    """Return the sum of all the values but each one, even if one of them dominates."""
    others = values.sum() - values
    largest = values.argmax()
    others[largest] = np.delete(values, largest).sum()
    return others


def null_moments(parts: Iterable[Part]) -> tuple[float, float]:
    """Return the mean and the variance of a weighted sum of chi-squares."""
    mean = 0.0
    variance = 0.0
    for dof, weights in parts:
        mean += min(dof, _MAX_DOF) * weights.total
        variance += 2.0 * min(dof, _MAX_DOF) * weights.squares
    return mean, variance


def satterthwaite_pvalue(value: float, mean: float, variance: float) -> float:
    """Refer a value to the multiple of chi-square that has this mean and variance."""
    if not variance:
        return 1.0
    scale = variance / (2 * mean)
    return float(chdtrc(mean / scale, value / scale))


def variation_within(counts: Counts) -> float:
    """Return the mean Gini variation of the response within groups.

    The first mode of `counts` numbers the groups, and the second is the response.
    """
    (groups, _), values = counts.cells
    sizes = counts.totals[0][groups]
    return float((values / counts.total) @ ((sizes - values) / sizes))
