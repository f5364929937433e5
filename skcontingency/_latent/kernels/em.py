"""Fit latent classes by EM on the occupied cells.

Each of the N records brings alpha / N of a pseudo-record of every level to its class,
so the objective, per record, is

    J = sum_x (n_x / N) log sum_c w_c P(x | c) exp(alpha S_c / N),

where S_c sums log P(l | c) over all levels. With r(x, c) in proportion to the terms of
that inner sum, and n_lc = Z'(n r), a step sets

    w_c = n_c / N,    P(l | c) in proportion to n_lc + alpha w_c.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats, Ints
from .mixture import TINY, Rows, indicator, joint

_BLOCK_ENTRIES = 2**16
# An extrapolated step can gain little by chance, so several must.
_CALM_STEPS = 3


@dataclass(frozen=True)
class Run:
    """The parameters as in `Mixture`, and J after each step."""

    logs: Floats
    alpha: float
    history: tuple[float, ...] = ()
    converged: bool = False


class Cells:
    """The occupied cells, and the steps of EM on them."""

    def __init__(self, codes: Ints, counts: Floats, rows: Rows, rank: int) -> None:
        self.codes, self.counts, self.rows, self.rank = codes, counts, rows, rank
        self.total = float(counts.sum())
        # Shares have no unit, so there the smallest cell stands for one record.
        self.unit = 1.0 if counts.max() >= 1 else float(counts.min())
        # Each block pays for an array of all the levels, so it must not be shorter.
        step = max(_BLOCK_ENTRIES // rank, 4 * rows.size)
        parts = [slice(start, start + step) for start in range(0, len(counts), step)]
        matrices = [indicator(codes[:, part], rows.lengths.tolist()) for part in parts]
        pairs = zip(matrices, parts, strict=True)
        self._blocks = [(Z, Z.T, counts[part]) for Z, part in pairs]
        self.level_counts: Any = sum(Zt @ n for _, Zt, n in self._blocks)

    def tilted(self, logs: Floats, alpha: float) -> tuple[Floats, float]:
        """Add alpha S_c / N to log w, less the largest such term, which is returned."""
        tilt = alpha / self.total * (self.rows.is_level @ logs)
        tilted = logs.copy()
        tilted[0] += tilt - tilt.max()
        return tilted, float(tilt.max())

    def expect(self, logs: Floats, alpha: float) -> tuple[float, Floats]:
        """Return J, and n_lc with n_c in its first row."""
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
        shares = expected / self.total
        shares[0] += TINY
        shares[1:] += max(alpha / self.total, TINY) * shares[0]
        return self.rows.logs(shares)


def climb(
    cells: Cells,
    start: Run,
    tol: float,
    max_iter: int,
    report: Callable[[int, float], None] | None = None,
) -> Run:
    """Take steps of EM with Nesterov's momentum, dropped whenever it would lower J."""
    alpha, logs = start.alpha, start.logs
    history: list[float] = []
    objective, expected = cells.expect(logs, alpha)
    last, streak, calm = logs, 0, 0
    while len(history) < max_iter and calm < _CALM_STEPS:
        plain = logs = cells.maximise(expected, alpha)
        if streak:
            ahead = plain + streak / (streak + 3) * (plain - last)
            logs = cells.rows.logs(np.exp(ahead))
        reached, expected = cells.expect(logs, alpha)
        if streak and reached < objective:
            logs, streak = plain, -1
            reached, expected = cells.expect(logs, alpha)
        calm = calm + 1 if reached - objective < tol else 0
        objective, last, streak = reached, plain, streak + 1
        history.append(objective)
        if report:
            report(len(history), objective)
    return Run(logs, alpha, tuple(history), calm == _CALM_STEPS)
