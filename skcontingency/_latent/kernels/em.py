"""Fit latent classes by expectation-maximisation (EM) on the occupied cells.

The notation is that of `mixture`. Cell x holds n_x of the N records. For smoothing,
each record adds alpha / N pseudo-records of every level to its own class. So the
objective, per record, is

    J = sum_x (n_x / N) log sum_c w_c P(x | c) exp(alpha S_c / N),

where S_c is the sum of log P(l | c) over all levels l of all modes.

The E step computes the responsibilities r(x, c), which are proportional to the terms of
the inner sum. It adds them up into the expected counts n_c of each class and n_lc of
each level in each class. The M step sets

    w_c = n_c / N,    P(l | c) proportional to n_lc + alpha w_c.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from .mixture import TINY, ParameterRows, joint, mixture_indicator

# The E step handles about this many responsibilities at a time, so they stay in cache.
_BLOCK_ENTRIES = 2**16
# A step with momentum can gain little by chance. So EM stops only after this many steps
# in a row have each gained less than the tolerance.
_SMALL_GAINS_TO_STOP = 3


@dataclass(frozen=True)
class EMRun:
    """The state of one run of EM: its parameters, and J after each step so far."""

    logs: Floats
    alpha: float
    history: tuple[float, ...] = ()
    converged: bool = False


class OccupiedCells:
    """The occupied cells, and the steps of EM on them."""

    def __init__(
        self, codes: Ints, counts: Floats, rows: ParameterRows, rank: int
    ) -> None:
        self.codes = codes
        self.counts = counts
        self.rows = rows
        self.rank = rank
        self.total = float(counts.sum())
        # Each block of cells allocates an array with a row for every level. A block has
        # several times more cells than that, so that this cost stays small.
        step = max(_BLOCK_ENTRIES // rank, 4 * rows.size)
        self._blocks = []
        for start in range(0, len(counts), step):
            part = slice(start, start + step)
            Z = mixture_indicator(codes[:, part], rows.lengths.tolist())
            self._blocks.append((Z, Z.T, counts[part]))
        self.level_counts: Any = sum(Zt @ n for _, Zt, n in self._blocks)

    def tilted(self, logs: Floats, alpha: float) -> tuple[Floats, float]:
        """Add the smoothing term alpha S_c / N to each log w_c.

        The largest of these terms is subtracted from all of them, to avoid underflow.
        Return the new parameters and the amount subtracted.
        """
        tilt = alpha / self.total * (self.rows.is_level @ logs)
        tilted = logs.copy()
        tilted[0] += tilt - tilt.max()
        return tilted, float(tilt.max())

    def expect(self, logs: Floats, alpha: float) -> tuple[float, Floats]:
        """Do the E step. Return J, and the expected counts n_lc with n_c in row 0."""
        logs, objective = self.tilted(logs, alpha)
        expected = np.zeros(logs.shape)
        for Z, Zt, counts in self._blocks:
            values, sums, log_sums = joint(Z, logs)
            values /= sums[:, None]
            values *= counts[:, None]
            expected += Zt @ values
            objective += float(counts @ log_sums) / self.total
        return objective, expected

    def maximise(self, expected: Floats, alpha: float) -> Floats:
        """Do the M step. Return the new `logs`, given the expected counts."""
        shares = expected / self.total
        # TINY keeps an empty class, or alpha = 0, from causing a division by zero.
        shares[0] += TINY
        shares[1:] += max(alpha / self.total, TINY) * shares[0]
        return self.rows.logs(shares)


def run_em(
    cells: OccupiedCells,
    start: EMRun,
    tol: float,
    max_iter: int,
    report: Callable[[int, float], None] | None = None,
) -> EMRun:
    """Run EM from `start`, accelerated by Nesterov's momentum.

    If momentum would lower J, the plain EM step is taken and the momentum starts again
    from zero. So J never falls.
    """
    alpha = start.alpha
    logs = previous_plain = start.logs
    history: list[float] = []
    objective, expected = cells.expect(logs, alpha)
    n_since_restart = 0
    n_small_gains = 0
    while len(history) < max_iter and n_small_gains < _SMALL_GAINS_TO_STOP:
        plain = logs = cells.maximise(expected, alpha)
        if n_since_restart:
            # Extrapolate the logarithms, then normalise the probabilities again.
            momentum = n_since_restart / (n_since_restart + 3)
            ahead = plain + momentum * (plain - previous_plain)
            logs = cells.rows.logs(np.exp(ahead))
        reached, expected = cells.expect(logs, alpha)
        if n_since_restart and reached < objective:
            logs = plain
            reached, expected = cells.expect(logs, alpha)
            n_since_restart = 0
        else:
            n_since_restart += 1
        n_small_gains = n_small_gains + 1 if reached - objective < tol else 0
        objective = reached
        previous_plain = plain
        history.append(objective)
        if report:
            report(len(history), objective)
    return EMRun(logs, alpha, tuple(history), n_small_gains == _SMALL_GAINS_TO_STOP)
