"""Iterative proportional fitting, on the logarithms of the margins' potentials.

The model is p(x) = seed(x) prod_a exp(logs_a(x_a)), with a potential for each margin a.
A sweep takes the margins in turn, and sets logs_a += log(wanted_a / p_a), where p_a is
the model's own margin. No sweep lowers the likelihood, wanted . logs.

References: Deming and Stephan (1940), Annals of Mathematical Statistics 11; for the
extrapolation, Walker and Ni (2011), SIAM Journal on Numerical Analysis 49.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._typing import Floats
from .stored import Stored

Progress = Callable[[int, float], None]

_MEMORY = 12
_MEMORY_ENTRIES = 2**23
# Three potentials this large still have a finite product. Only margins that no table
# has drive one so far.
_MAX_LOG = 230.0
_ROUNDING = 1e-14


class Summation(Protocol):
    """A way to sum the model. Vectors list the margins' cells, one after another."""

    wanted: Floats

    def margins(self, logs: Floats) -> Floats:
        """Return the margins of the model with these log-potentials."""

    def sweep(self, logs: Floats) -> Floats:
        """Return the log-potentials after meeting each margin in turn."""


@dataclass(frozen=True)
class Cycles(Stored):
    """Log-potentials, the change in each sweep, and the margins' last errors."""

    logs: Floats
    history: tuple[float, ...] = ()
    relative_error: float = np.inf
    absolute_error: float = np.inf


EXACT = Cycles(np.empty(0), (0.0,), 0.0, 0.0)  # stands for a closed form


def fit_proportionally(
    model: Summation,
    tol: float,
    max_iter: int,
    progress: Progress | None = None,
    start: Cycles | None = None,
    objective: Callable[[Floats], float] | None = None,
) -> Cycles:
    """Sweep until every cell of every margin is met, to `max_iter` sweeps in all.

    `objective` is what no sweep lowers, if that is not the likelihood.
    """
    start = start or Cycles(np.zeros(len(model.wanted)))
    history = list(start.history)
    best, trial, likelihood = start.logs, start.logs, -np.inf
    extrapolation = _Anderson(model.wanted)
    while len(history) < max_iter:
        with np.errstate(all="ignore"):
            logs = model.sweep(trial)
            step = logs - trial
            # The fit sums to 1 after a sweep, so this is the mean log-likelihood.
            reached = objective(logs) if objective else float(model.wanted @ logs)
        history.append(change := float(np.abs(step).max()))
        if progress:
            progress(len(history), change)
        finite = np.abs(logs).max() < _MAX_LOG
        worse = not reached >= likelihood - _ROUNDING * (1 + abs(likelihood))
        if trial is not best and (worse or not finite):
            trial = best
            extrapolation.forget()
            continue
        if not finite:
            break
        best, likelihood = logs, reached
        if change <= max(tol, _ROUNDING):
            result = _measure(model, best, history)
            if result.relative_error <= tol or change <= _ROUNDING:
                return result
        trial = extrapolation.propose(logs, step)
    return _measure(model, best, history)


def _measure(model: Summation, logs: Floats, history: list[float]) -> Cycles:
    gaps = np.abs(model.margins(logs) - model.wanted)
    relative = float((gaps / model.wanted).max())
    return Cycles(logs, tuple(history), relative, float(gaps.max()))


class _Anderson:
    """Propose the mixture of the last sweeps whose step would be the shortest."""

    def __init__(self, wanted: Floats) -> None:
        memory = min(_MEMORY, max(2, _MEMORY_ENTRIES // len(wanted)))
        self._weights = np.sqrt(wanted)
        self._moves = np.empty((memory, len(wanted)))
        self._turns = np.empty((memory, len(wanted)))
        self._gram = np.empty((memory, memory))
        self.forget()

    def forget(self) -> None:
        self._last: tuple[Floats, Floats] | None = None
        self._count = 0

    def propose(self, logs: Floats, step: Floats) -> Floats:
        step = step * self._weights
        last, self._last = self._last, (logs, step)
        if last is None or not (length := np.linalg.norm(turn := step - last[1])):
            return logs
        slot = self._count % len(self._gram)
        self._count += 1
        n = min(self._count, len(self._gram))
        np.divide(logs - last[0], length, out=self._moves[slot])
        np.divide(turn, length, out=self._turns[slot])
        turns = self._turns[:n]
        self._gram[slot, :n] = self._gram[:n, slot] = turns @ turns[slot]
        mixture = np.linalg.solve(self._gram[:n, :n] + 1e-10 * np.eye(n), turns @ step)
        return logs - mixture @ self._moves[:n]
