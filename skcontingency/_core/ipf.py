"""Iterative proportional fitting, with Anderson acceleration.

The model gives cell x the probability

    p(x) = seed(x) * product over the margins a of exp(logs_a(x_a)),

where x_a is the cell of margin a that contains x. The factor exp(logs_a) is called the
potential of margin a. One *cycle* visits each margin in turn, and adds log(wanted_a /
p_a) to logs_a, where p_a is the model's current margin. A cycle never lowers the mean
log-likelihood, which is the dot product of `wanted` and `logs` plus a constant.

References: Deming and Stephan (1940), Annals of Mathematical Statistics 11; for the
acceleration, Walker and Ni (2011), SIAM Journal on Numerical Analysis 49.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._typing import Floats
from .stored import Stored

Progress = Callable[[int, float], None]

# Anderson acceleration combines at most this many past cycles.
_MEMORY = 12
# It keeps fewer if an array of past cycles would exceed this many entries (64 MB).
_MEMORY_ENTRIES = 2**23
# The largest log-potential allowed. The product of three potentials this large is still
# finite. A potential grows this far only if no table has the wanted margins.
_MAX_LOG = 230.0
# A change smaller than this is rounding error.
_ROUNDING = 1e-14


class Summation(Protocol):
    """A log-linear model that can compute its own margins.

    `wanted` holds the target probabilities. Like every vector here, it lists the cells
    of the first margin, then those of the second, and so on.
    """

    wanted: Floats

    def margins(self, logs: Floats) -> Floats:
        """Return the margins of the model with these log-potentials."""

    def cycle(self, logs: Floats) -> Floats:
        """Run one cycle, and return the new log-potentials."""


@dataclass(frozen=True)
class Cycles(Stored):
    """The state of proportional fitting after some cycles.

    `logs` holds the log-potentials, and `history` the largest change that each cycle
    made to them. The two errors are the largest differences between a cell of a fitted
    margin and its target.
    """

    logs: Floats
    history: tuple[float, ...] = ()
    relative_error: float = np.inf
    absolute_error: float = np.inf


# The state reported for a model with a closed form: one cycle, and no error.
EXACT = Cycles(np.empty(0), (0.0,), 0.0, 0.0)


def fit_proportionally(
    model: Summation,
    tol: float,
    max_iter: int,
    progress: Progress | None = None,
    start: Cycles | None = None,
    objective: Callable[[Floats], float] | None = None,
) -> Cycles:
    """Run cycles until every cell of every margin is within `tol` of its target.

    The fit continues from `start`, whose cycles count towards `max_iter`. `objective`
    replaces the log-likelihood as the quantity that a cycle never lowers. It is used to
    reject extrapolations that make the fit worse.
    """
    start = start or Cycles(np.zeros(len(model.wanted)))
    history = list(start.history)
    # `best` is the last accepted result, and `trial` is where the next cycle starts.
    best = trial = start.logs
    likelihood = -np.inf
    extrapolation = _Anderson(model.wanted)
    while len(history) < max_iter:
        with np.errstate(all="ignore"):
            logs = model.cycle(trial)
            step = logs - trial
            # The fit sums to 1 after a cycle, so this is the mean log-likelihood.
            reached = objective(logs) if objective else float(model.wanted @ logs)
        change = float(np.abs(step).max())
        history.append(change)
        if progress:
            progress(len(history), change)
        finite = np.abs(logs).max() < _MAX_LOG
        # The comparison is negated so that NaN counts as worse.
        worse = not reached >= likelihood - _ROUNDING * (1 + abs(likelihood))
        if trial is not best and (worse or not finite):
            # The extrapolation failed, so go back to the last accepted result.
            trial = best
            extrapolation.forget()
            continue
        if not finite:
            break
        best, likelihood = logs, reached
        # Measuring the margins is costly, so it waits until the step is small.
        if change <= max(tol, _ROUNDING):
            result = _measure(model, best, history)
            if result.relative_error <= tol or change <= _ROUNDING:
                return result
        trial = extrapolation.propose(logs, step)
    return _measure(model, best, history)


def _measure(model: Summation, logs: Floats, history: list[float]) -> Cycles:
    """Return the state at these log-potentials, with the errors of its margins."""
    gaps = np.abs(model.margins(logs) - model.wanted)
    relative = float((gaps / model.wanted).max())
    return Cycles(logs, tuple(history), relative, float(gaps.max()))


class _Anderson:
    """Anderson acceleration, which extrapolates from the last few cycles.

    The step of a cycle is the change that it makes to the log-potentials, and is zero
    at the solution. Least squares finds the combination of recent cycles with the
    smallest step. The same combination of their results is the next starting point.
    """

    def __init__(self, wanted: Floats) -> None:
        memory = min(_MEMORY, max(2, _MEMORY_ENTRIES // len(wanted)))
        # A step in a cell with little probability matters little to the likelihood.
        self._weights = np.sqrt(wanted)
        self._result_changes = np.empty((memory, len(wanted)))
        self._step_changes = np.empty((memory, len(wanted)))
        self._gram = np.empty((memory, memory))
        self.forget()

    def forget(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._count = 0

    def propose(self, logs: Floats, step: Floats) -> Floats:
        """Record a cycle's result and step, and return where to start the next one."""
        step = step * self._weights
        last = self._last
        self._last = (logs, step)
        if last is None:
            return logs
        last_logs, last_step = last
        step_change = step - last_step
        length = np.linalg.norm(step_change)
        if not length:
            return logs
        # The arrays are circular buffers, in which the oldest cycle is overwritten.
        slot = self._count % len(self._gram)
        self._count += 1
        n = min(self._count, len(self._gram))
        np.divide(logs - last_logs, length, out=self._result_changes[slot])
        np.divide(step_change, length, out=self._step_changes[slot])
        changes = self._step_changes[:n]
        self._gram[slot, :n] = self._gram[:n, slot] = changes @ changes[slot]
        # A tiny ridge keeps the normal equations solvable if the steps are collinear.
        gram = self._gram[:n, :n] + 1e-10 * np.eye(n)
        mixture = np.linalg.solve(gram, changes @ step)
        return logs - mixture @ self._result_changes[:n]
