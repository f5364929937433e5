"""A mixture of independent modes: P(x) = sum_c w_c prod_m P_m(x_m | c).

A mode of L levels has the codes 0 to L - 1, then L for an unseen level, whose
probability is the mean 1 / L in every class, and L + 1 for a value that is summed over.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._core.grouping import blocks
from ..._core.stored import Stored
from ..._typing import Floats, Ints

UNSEEN, ABSENT = 0, 1  # how far their codes lie beyond a mode's length
# Stands for a probability of zero, so that every record has a posterior.
TINY = 1e-100
_UNDERFLOW = 1e-200
_MAX_FOLDING_STEPS = 1000
_SETTLED = 1e-9


def indicator(codes: Ints, lengths: Sequence[int]) -> sparse.csr_array:
    """Return Z, whose first column is ones and whose others are the modes' codes."""
    n_modes, n_rows = codes.shape
    starts = np.cumsum([1, *(length + 2 for length in lengths)])
    index = np.int32 if max(codes.size + n_rows, starts[-1]) < 2**31 else np.int64
    columns = np.zeros((n_rows, n_modes + 1), index)
    columns[:, 1:] = codes.T + starts[:-1]
    rows = np.arange(0, columns.size + 1, n_modes + 1, dtype=index)
    entries = np.ones(columns.size), columns.ravel(), rows
    return sparse.csr_array(entries, shape=(n_rows, starts[-1]))


def joint(Z: sparse.csr_array, logs: Floats) -> tuple[Floats, Floats, Floats]:
    """Return exp(Z logs) with rows rescaled, its row sums, and the true log-sums."""
    values, ones = np.exp(Z @ logs), np.ones(logs.shape[1])
    sums, shifts = values @ ones, np.zeros(len(values))
    # The maximum of a short row costs more than all the rest, and is seldom needed.
    if (low := np.flatnonzero(sums < _UNDERFLOW)).size:
        exponents = Z[low] @ logs
        shifts[low] = exponents.max(axis=1)
        values[low] = np.exp(exponents - shifts[low, None])
        sums[low] = values[low] @ ones
    return values, sums, np.log(sums) + shifts


class Rows:
    """Where the modes lie in a matrix with a row for each column of Z."""

    def __init__(self, lengths: Sequence[int]) -> None:
        self.lengths = np.array(lengths)
        self._sizes = np.append(1, self.lengths + 2)
        self.starts = np.cumsum(self._sizes) - self._sizes
        self.size = int(self._sizes.sum())
        self.unseen = self.starts[1:] + self.lengths + UNSEEN
        self.absent = self.starts[1:] + self.lengths + ABSENT
        self.is_level = np.ones(self.size, bool)
        self.is_level[[0, *self.unseen, *self.absent]] = False

    def mode_sums(self, values: Floats) -> Floats:
        """Give each row the sum over the levels of its mode."""
        sums = np.add.reduceat(values * self.is_level[:, None], self.starts)
        return np.repeat(sums, self._sizes, axis=0)

    def logs(self, amounts: Floats) -> Floats:
        """Return log w and log P from positive amounts that are in proportion."""
        totals = self.mode_sums(amounts)
        totals[0] = amounts[0].sum()
        logs = np.log(np.maximum(amounts / totals, TINY))
        logs[self.unseen], logs[self.absent] = -np.log(self.lengths)[:, None], 0
        return logs

    def split(self, values: Floats) -> list[Floats]:
        return [block[:-2] for block in np.split(values, self.starts[1:])[1:]]


@dataclass(frozen=True)
class Mixture(Stored):
    """`logs` holds log w, then log P of each mode, with one column per class."""

    lengths: tuple[int, ...]
    logs: Floats

    @property
    def weights(self) -> Floats:
        return np.exp(self.logs[0])

    @property
    def factors(self) -> list[Floats]:
        return Rows(self.lengths).split(np.exp(self.logs))

    @property
    def n_parameters(self) -> int:
        return self.logs.shape[1] * (sum(self.lengths) - len(self.lengths) + 1) - 1

    def classify(self, codes: Ints) -> tuple[Floats, Floats]:
        """Return P(c | x) and log P(x) for each record."""
        values, sums, logs = joint(indicator(codes, self.lengths), self.logs)
        values /= sums[:, None]
        return values, logs

    def log_probabilities(self, codes: Ints) -> Floats:
        parts = blocks(codes.shape[1], self.logs.shape[1])
        return np.concatenate([self.classify(codes[:, part])[1] for part in parts])

    def classify_without(self, codes: Ints, mode: int) -> tuple[Floats, Floats]:
        """Classify records with one mode summed over."""
        codes = codes.copy()
        codes[mode] = self.lengths[mode] + ABSENT
        return self.classify(codes)

    def fold_in(
        self, codes: Ints, slices: Ints, counts: Floats, n_slices: int, alpha: float
    ) -> tuple[Floats, Floats]:
        """Give each slice, which stands for mode 0, its own class shares, by EM.

        Returns the shares, and the log-likelihood of each slice's records under them.
        """
        cells = np.arange(len(counts))
        posteriors, logs = self.classify_without(codes, 0)
        ratios = posteriors / self.weights
        total = sparse.csr_array((counts, (slices, cells)), (n_slices, len(cells)))
        prior = max(alpha, TINY) * self.weights
        shares = np.tile(self.weights, (n_slices, 1))
        for _ in range(_MAX_FOLDING_STEPS):
            parts = shares[slices] * ratios
            new = total @ (parts / parts.sum(axis=1, keepdims=True)) + prior
            new /= new.sum(axis=1, keepdims=True)
            moving = abs(new - shares).max(axis=1) > _SETTLED
            if not moving.any():
                break
            shares[moving] = new[moving]
        return shares, total @ (logs + np.log(np.sum(shares[slices] * ratios, axis=1)))


def draw(
    weights: Floats, factors: Sequence[Floats], n_samples: int, rng: np.random.Generator
) -> Ints:
    """Draw a class for each record, then its levels."""
    classes = rng.choice(len(weights), n_samples, p=weights)
    codes = np.empty((len(factors), n_samples), np.intp)
    for c in np.unique(classes):
        members = np.flatnonzero(classes == c)
        for column, P in zip(codes, factors, strict=True):
            column[members] = rng.choice(len(P), len(members), p=P[:, c])
    return codes
