"""Score records under a fitted model, including records that it makes impossible.

Let p be the fit, N its number of records, and q the product of its one-way margins. The
score of a record x is

    log p(x)               if p(x) > 0,
    log(q(x) / (N + 1))    otherwise.

The second case acts as if one more record had been seen, and spread over the table by
independence. Only a structural zero scores -inf. For an unknown level, the probability
is averaged over the levels of its mode.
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
    """A model, with its number of training records and its structural zeros."""

    model: LogLinearModel
    n_records: float
    zeros: Sequence[Potential]

    def log_scores(self, codes: Ints) -> Floats:
        logs = self.model.log_probability(codes)
        impossible = np.isneginf(logs)
        if impossible.any():
            logs[impossible] = self._unseen(codes[:, impossible])
        # Unknown modes were summed over. Dividing by their lengths gives the average.
        shape = np.array(self.model.shape)
        return logs - np.log(shape) @ (codes == shape[:, None])

    def conditional(self, codes: Ints, mode: int) -> tuple[Ints, Floats]:
        """Return the distribution of `mode`, given the other modes of each record.

        Equal records are computed once. The result is the group of each record, and an
        array with the distribution of each group.
        """
        length = self.model.shape[mode]
        groups, members = group_cells(codes, [n + 1 for n in self.model.shape])
        distinct = np.empty((len(members), length))
        for rows in blocks(len(members), length // 4):
            # Repeat each record once for every level of `mode`.
            cells = np.repeat(codes[:, members[rows]], length, axis=1)
            cells[mode] = np.arange(cells.shape[1]) % length
            logs = self.model.log_probability(cells).reshape(-1, length)
            impossible = np.isneginf(logs).all(axis=1)
            if impossible.any():
                guesses = self._unseen(cells[:, np.repeat(impossible, length)])
                logs[impossible] = guesses.reshape(-1, length)
                # If every level is a structural zero, use the mode's own margin.
                logs[np.isneginf(logs).all(axis=1)] = np.log(self.model.masses[mode])
            distinct[rows] = softmax(logs, axis=1)
        return groups, distinct

    def _unseen(self, codes: Ints) -> Floats:
        """Return the scores of records whose fitted probability is zero."""
        codes, unknown = self.model.split_unknown(codes)
        # The total may be a sum of shares, but each occupied cell had at least one
        # record.
        n_records = max(self.n_records, *map(len, self.model.margins))
        logs = np.full(codes.shape[1], -math.log1p(n_records))
        for mode, masses in enumerate(self.model.masses):
            logs += np.where(unknown[mode], 0, np.log(masses)[codes[mode]])
        for zeros in self.zeros:
            known = ~unknown[list(zeros.modes)].any(axis=0)
            logs[known & (zeros.find(codes) >= 0)] = -np.inf
        return logs
