"""The losses of the solver, which are exponential families with their canonical links.

Let eta be the linear predictor of a row, and A the cumulant function of the family. The
loss of the row is its weight times A(eta) - y eta. The mean of y is the first
derivative of A, and its variance is proportional to the second.

Arrays have a row for each row of the data, and a column for each response.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, logit

from ..._typing import Floats

# This floor on a variance keeps the Hessian positive when a probability rounds to 0.
_LEAST_VARIANCE = 1e-12
# The exponential of a larger value could overflow when it is summed over the rows.
_LARGEST_LOG = 600.0


class Loss(ABC):
    """Base of the losses."""

    # Whether a single Newton step reaches the minimum.
    is_quadratic = False
    # Whether the variance of y has an unknown factor, which is called the dispersion.
    has_dispersion = False

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """Return the linear predictor that gives this mean."""

    @abstractmethod
    def evaluate(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return the cumulant A(eta), as one column, and the mean."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """Return the second derivative of A, or a diagonal that approximates it."""

    def mean(self, eta: Floats) -> Floats:
        """Apply the inverse of the link."""
        return self.evaluate(eta)[1]

    def curvature(self, mean: Floats) -> Floats:
        """Return the factor by which the Hessian multiplies the result of `couple`."""
        return self.variance(mean)

    def couple(self, change: Floats, mean: Floats) -> Floats:
        """Apply the part of the Hessian that links the responses, in place."""
        return change

    def total_hessian(self, mean: Floats, weights: Floats) -> Floats:
        """Return the Hessian with respect to the intercepts."""
        return np.eye(mean.shape[1]) * (weights @ self.variance(mean))

    def identify(self, coefficients: Floats) -> Floats:
        """Remove the part of the coefficients that can never change a mean."""
        return coefficients

    def free_share(self, n_responses: int) -> float:
        """Return the share of the responses that can vary freely."""
        return 1.0


class SquaredError(Loss):
    """Half the squared error. Each response is fitted on its own."""

    is_quadratic = True
    has_dispersion = True

    def link(self, mean: Floats) -> Floats:
        return mean

    def evaluate(self, eta: Floats) -> tuple[Floats, Floats]:
        return np.einsum("rk,rk->r", eta, eta)[:, np.newaxis] / 2, eta

    def variance(self, mean: Floats) -> Floats:
        # All the responses share this one column.
        return np.ones((len(mean), 1))


class Poisson(Loss):
    """Half the Poisson deviance of one response, with the logarithm as its link."""

    has_dispersion = True

    def link(self, mean: Floats) -> Floats:
        return np.log(np.maximum(mean, np.finfo(float).tiny))

    def evaluate(self, eta: Floats) -> tuple[Floats, Floats]:
        mean = np.exp(np.minimum(eta, _LARGEST_LOG))
        return mean, mean

    def variance(self, mean: Floats) -> Floats:
        return mean + _LEAST_VARIANCE


class Logistic(Loss):
    """The log loss of two classes. The response is the indicator of the second."""

    def link(self, mean: Floats) -> Floats:
        return logit(mean.clip(_LEAST_VARIANCE, 1 - _LEAST_VARIANCE))

    def evaluate(self, eta: Floats) -> tuple[Floats, Floats]:
        return np.logaddexp(0, eta), expit(eta)

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean) + _LEAST_VARIANCE


class Multinomial(Loss):
    """The log loss of several classes, with a response for each.

    The Hessian of a row with the probabilities p is diag(p) - p p'.
    """

    def link(self, mean: Floats) -> Floats:
        return self.identify(np.log(np.maximum(mean, _LEAST_VARIANCE**2)))

    def evaluate(self, eta: Floats) -> tuple[Floats, Floats]:
        largest = eta.max(axis=1, keepdims=True)
        odds = eta - largest
        np.exp(odds, out=odds)
        totals = odds.sum(axis=1, keepdims=True)
        odds /= totals
        return np.log(totals) + largest, odds

    def variance(self, mean: Floats) -> Floats:
        # With this factor the diagonal is exact when the classes are equally likely.
        variance = 1 - mean
        variance *= mean
        variance += _LEAST_VARIANCE
        variance /= self.free_share(mean.shape[1])
        return variance

    def curvature(self, mean: Floats) -> Floats:
        return mean

    def couple(self, change: Floats, mean: Floats) -> Floats:
        change -= np.einsum("rk,rk->r", mean, change)[:, np.newaxis]
        return change

    def total_hessian(self, mean: Floats, weights: Floats) -> Floats:
        return np.diag(weights @ mean) - (mean.T * weights) @ mean

    def identify(self, coefficients: Floats) -> Floats:
        # A constant that is added to every class changes no probability.
        return coefficients - coefficients.mean(axis=-1, keepdims=True)

    def free_share(self, n_responses: int) -> float:
        return max(n_responses - 1, 1) / n_responses


# A fitted model stores the name of its link, which is a key of this table.
LOSSES: dict[str, Loss] = {
    "identity": SquaredError(),
    "log": Poisson(),
    "logit": Logistic(),
    "softmax": Multinomial(),
}
