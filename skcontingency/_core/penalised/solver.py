"""Newton's method for a penalised loss on the indicators of levels.

Let Z be the design matrix and u the effects of all the levels, so that the linear
predictor is eta = Z u. The penalty writes u as a linear function of coefficients v. The
solver minimises::

    sum_rows w A(eta) - (Z'Wy)'u + sum_j ridge_j v_j^2 / 2

A is the cumulant function of the loss. The target enters only through its sums by
level, Z'Wy. Each Newton step is found by preconditioned conjugate gradients, so no
matrix of all the levels by all the levels is formed.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..._typing import Floats
from .indicators import Indicators
from .losses import Loss

Operator = Callable[[Floats], Floats]

# The limits, within one Newton step, on the line search and on conjugate gradients.
_MAX_HALVINGS = 40
_MAX_PRODUCTS = 100
_MAX_QUADRATIC_PRODUCTS = 5000
# A Newton step is accurate enough when this share of its gain is left.
_NEWTON_SHARE = 1e-4
# A rough step has these looser limits.
_ROUGH_SHARE = 1e-2
_ROUGH_PRODUCTS = 20
# Near the solution, each Newton step doubles the number of correct digits.
_INTERCEPT_STEPS = 3


class Penalty(Protocol):
    """What the solver needs from a penalty. The first coefficient is the intercept."""

    # The weight of each coefficient's square.
    ridge: Floats

    def expand(self, coefficients: Floats) -> Floats:
        """Return the effects of the levels."""

    def reduce(self, sums: Floats) -> Floats:
        """Apply the transpose of `expand` to sums by level."""

    def precondition(self, information: Floats) -> Operator:
        """Approximate the inverse Hessian, given each row's weight times variance."""


class Step(NamedTuple):
    """The outcome of a Newton step.

    `gain` is twice the fall in the objective that the step predicted, and `largest` is
    the largest change of a coefficient. `solved` tells whether conjugate gradients
    reached their tolerance.
    """

    gain: float
    largest: float
    solved: bool


class Solver:
    """One penalised problem and its latest solution.

    `sums` is Z'Wy, with a column for each response. Without a `start`, the first
    solution has only the intercept. `penalty` may be replaced between steps by one that
    has the same coefficients.
    """

    def __init__(
        self,
        design: Indicators,
        loss: Loss,
        penalty: Penalty,
        weights: Floats,
        sums: Floats,
        start: Floats | None = None,
    ) -> None:
        self.design = design
        self.loss = loss
        self.penalty = penalty
        self.weights = weights[:, np.newaxis]
        self.sums = sums
        if start is None:
            start = np.zeros((len(penalty.ridge), sums.shape[1]))
            start[0] = loss.link(sums[0] / weights.sum())
        self.move_to(start)

    def move_to(self, coefficients: Floats) -> None:
        """Take these coefficients as the latest solution."""
        self.coefficients = coefficients
        self._evaluated: tuple[float, Floats] | None = None

    def _evaluate(self) -> tuple[float, Floats]:
        """Return the loss without the penalty, and the mean of each row."""
        if self._evaluated is None:
            effects = self.penalty.expand(self.coefficients)
            means = np.empty((len(self.weights), effects.shape[1]))
            total = -float(np.vdot(self.sums, effects))
            for rows, eta in self.design.predictors(effects):
                cumulants, means[rows] = self.loss.evaluate(eta)
                total += float(np.vdot(self.weights[rows], cumulants))
            self._evaluated = total, means
        return self._evaluated

    @property
    def means(self) -> Floats:
        """The fitted mean of each row."""
        return self._evaluate()[1]

    @property
    def penalty_sum(self) -> float:
        """The sum of the squared coefficients, each times its ridge."""
        return float(np.sum(self.penalty.ridge @ self.coefficients**2))

    def _objective(self) -> float:
        return self._evaluate()[0] + self.penalty_sum / 2

    def information(self) -> Floats:
        """Return each row's weight times the variance of its responses."""
        if self.loss.is_quadratic:
            return self.weights
        information = self.loss.variance(self.means)
        information *= self.weights
        return information

    def _hessian(self) -> Operator:
        """Return the function that multiplies coefficients by the Hessian."""
        loss, penalty = self.loss, self.penalty
        ridge = penalty.ridge[:, np.newaxis]
        # The Hessian of a quadratic loss does not depend on the means.
        means = self.weights if loss.is_quadratic else self.means
        curvature = self.weights * loss.curvature(means)

        def weigh(rows: slice, change: Floats) -> Floats:
            change = loss.couple(change, means[rows])
            change *= curvature[rows]
            return change

        def multiply(coefficients: Floats) -> Floats:
            sums = self.design.round_trip(penalty.expand(coefficients), weigh)
            return loss.identify(penalty.reduce(sums) + ridge * coefficients)

        return multiply

    def _descent(self, hessian: Operator) -> Floats:
        """Return minus the gradient."""
        if self.loss.is_quadratic:
            # This form needs no array of all the rows by all the responses.
            fitted = hessian(self.coefficients) if self.coefficients.any() else 0
            return self.penalty.reduce(self.sums) - fitted
        unexplained = self.sums - self.design.sum_by_level(self.means, self.weights)
        pull = self.penalty.ridge[:, np.newaxis] * self.coefficients
        return self.loss.identify(self.penalty.reduce(unexplained) - pull)

    def step(
        self,
        enough: float = 0.0,
        share: float = 0.0,
        max_products: int = _MAX_QUADRATIC_PRODUCTS,
        slack: float = 0.0,
        demand: float = 0.0,
    ) -> Step:
        """Take a Newton step, and halve it until the objective is low enough.

        The objective may rise by `slack`. It must fall by the share `demand` of what
        its gradient predicts (Armijo's rule).

        Conjugate gradients stop when the gain that is left is at most `enough`, or at
        most the given `share` of the first gain, or after `max_products` products.
        """
        hessian = self._hessian()
        inverse = self.penalty.precondition(self.information())

        def precondition(sums: Floats) -> Floats:
            return self.loss.identify(inverse(sums))

        descent = self._descent(hessian)
        change, solved = conjugate_gradients(
            hessian, precondition, descent, enough, share, max_products
        )
        gain = float(np.vdot(change, descent))
        start = self.coefficients
        if self.loss.is_quadratic:
            self.move_to(start + change)
            return Step(gain, float(np.abs(change).max()), solved)
        before = self._objective()
        # The objective is a difference of large sums, so it has rounding errors.
        allowed = before + max(slack, 1e-13 * abs(before))
        for _ in range(_MAX_HALVINGS):
            self.move_to(start + change)
            if self._objective() <= allowed - demand * np.vdot(change, descent):
                break
            change /= 2
        return Step(gain, float(np.abs(change).max()), solved)

    def rough_step(self, dispersion: float) -> float:
        """Take a cheap and cautious step, and return its gain."""
        # A step that barely lowers the objective has overshot for some rare level. The
        # information there would be nearly 0, which misleads the choice of shrinkage.
        return self.step(
            dispersion / 10, _ROUGH_SHARE, _ROUGH_PRODUCTS, demand=0.25
        ).gain

    def match_totals(self) -> None:
        """Take Newton steps in the intercept alone, so the fitted totals are exact."""
        weights = self.weights[:, 0]
        for _ in range(_INTERCEPT_STEPS):
            means = self.means
            gaps = self.sums[0] - weights @ means
            if np.abs(gaps).max() <= 1e-13 * weights.sum():
                return
            hessian = self.loss.total_hessian(means, weights)
            moved = self.coefficients.copy()
            moved[0] += np.linalg.lstsq(hessian, gaps, rcond=1e-10)[0].clip(-1, 1)
            self.move_to(moved)

    def solve(
        self,
        enough: float,
        max_iter: int,
        progress: Callable[[int, float], None] | None = None,
        margin_tol: float | None = None,
    ) -> tuple[int, bool]:
        """Take Newton steps until one gains at most `enough`.

        With `margin_tol`, the fitted total of each response must also be within that
        fraction of its observed total. Return the number of steps, and whether they
        converged.
        """
        for n_iter in range(1, max_iter + 1):
            if self.loss.is_quadratic:
                step = self.step(enough)
            else:
                step = self.step(0.0, _NEWTON_SHARE, _MAX_PRODUCTS, slack=enough)
            if progress:
                progress(n_iter, step.largest)
            if self.loss.is_quadratic:
                return n_iter, step.solved
            if step.gain <= enough and self._meets_totals(margin_tol):
                return n_iter, True
        return max_iter, False

    def _meets_totals(self, tol: float | None) -> bool:
        if tol is None:
            return True
        totals = self.sums[0]
        fitted = self.weights[:, 0] @ self.means
        return np.allclose(fitted, totals, tol, 1e-3 * tol * totals.sum())


def conjugate_gradients(
    multiply: Operator,
    precondition: Operator,
    right: Floats,
    enough: float,
    share: float,
    max_products: int,
) -> tuple[Floats, bool]:
    """Solve ``multiply(x) = right``, and return x and whether it converged.

    The iteration stops when r' M r is at most `enough`, or at most `share` times its
    first value. Here r is the residual and M the preconditioner, so r' M r estimates
    how much the sum of squares could still fall. SciPy's solver stops on the plain norm
    of r, in which rare levels have almost no weight.
    """
    solution = np.zeros_like(right)
    residual = right.copy()
    direction = np.zeros_like(right)
    last_gain = np.inf
    for n_products in range(max_products):
        preconditioned = precondition(residual)
        gain = float(np.vdot(residual, preconditioned))
        if n_products == 0:
            enough = max(enough, share * gain)
        if gain <= enough:
            return solution, True
        direction *= gain / last_gain
        direction += preconditioned
        last_gain = gain
        change = multiply(direction)
        curvature = np.vdot(direction, change)
        if curvature <= 0:
            # The matrix is positive definite, so only rounding errors are left.
            return solution, True
        solution += gain / curvature * direction
        residual -= gain / curvature * change
    return solution, False
