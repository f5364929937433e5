"""Score records under a fitted model, those that it makes impossible included.

With p the fit and N its number of records, a record x scores

    log p(x)               where that is finite,
    log(q(x) / (N + 1))    elsewhere, where q is p under independence,

as if one more record had been seen. Only a structural zero scores -inf. A level that is
unknown, coded one past the last, is averaged over its mode.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ..._core.grouping import blocks, group_cells
from ..._typing import Floats, Ints
from .fitted_product import LogLinearModel
from .potentials import Potential


class Scorer(NamedTuple):
    model: LogLinearModel
    n_records: float
    zeros: Sequence[Potential]

    def log_scores(self, codes: Ints) -> Floats:
        logs = self.model.log_probability(codes)
        if (never := np.isneginf(logs)).any():
            logs[never] = self._unseen(codes[:, never])
        shape = np.array(self.model.shape)
        return logs - np.log(shape) @ (codes == shape[:, None])

    def conditional(self, codes: Ints, mode: int) -> tuple[Ints, Floats]:
        """Number the distinct records; return each one's distribution of `mode`."""
        length = self.model.shape[mode]
        groups, members = group_cells(codes, [n + 1 for n in self.model.shape])
        distinct = np.empty((len(members), length))
        for rows in blocks(len(members), length // 4):
            cells = np.repeat(codes[:, members[rows]], length, axis=1)
            cells[mode] = np.arange(cells.shape[1]) % length
            logs = self.model.log_probability(cells).reshape(-1, length)
            if (never := np.isneginf(logs).all(axis=1)).any():
                guesses = self._unseen(cells[:, np.repeat(never, length)])
                logs[never] = guesses.reshape(-1, length)
                logs[np.isneginf(logs).all(axis=1)] = np.log(self.model.masses[mode])
            distinct[rows] = softmax(logs, axis=1)
        return groups, distinct

    def _unseen(self, codes: Ints) -> Floats:
        codes, unknown = self.model.split_unknown(codes)
        n_records = max(self.n_records, *map(len, self.model.margins))
        logs = np.full(codes.shape[1], -math.log1p(n_records))
        for mode, masses in enumerate(self.model.masses):
            logs += np.where(unknown[mode], 0, np.log(masses)[codes[mode]])
        for zeros in self.zeros:
            known = ~unknown[list(zeros.modes)].any(axis=0)
            logs[known & (zeros.find(codes) >= 0)] = -np.inf
        return logs
