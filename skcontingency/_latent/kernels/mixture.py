"""A mixture of classes, within each of which the modes are independent.

    P(x) = sum_c w_c prod_m P_m(x_m | c)

Here x is a record, w_c is the share of class c, and P_m is the distribution of mode m.

A mode with L levels has the codes 0 to L - 1, and two special codes. Code L is an
unseen level, which has the probability 1 / L in every class. Code L + 1 is a value that
is summed over, which has the probability 1.

All parameters are kept in one matrix, `logs`, with a column for each class. Its first
row is log w, and then each mode has L + 2 rows of log P_m. Z is the indicator matrix of
the records, with a first column of ones. So ``Z @ logs`` is log P(x, c).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._core.grouping import blocks
from ..._core.indicator import indicator_matrix
from ..._core.stored import Stored
from ..._typing import Floats, Ints

# A mode's two special codes are its number of levels plus these offsets.
UNSEEN = 0
ABSENT = 1
# This replaces a probability of zero, so that every record has a posterior.
TINY = 1e-100
# A record less probable than this is rescaled, well before float64 underflows.
_UNDERFLOW = 1e-200
# `Mixture.fold_in` stops after this many steps, or when no share changes by more than
# the tolerance.
_MAX_FOLDING_STEPS = 1000
_FOLDING_TOLERANCE = 1e-9


def mixture_indicator(codes: Ints, lengths: Sequence[int]) -> sparse.csr_array:
    """Return Z: a column of ones, then a column for each code of each mode."""
    starts = np.cumsum([1, *(length + 2 for length in lengths)])
    ones = np.ones((codes.shape[1], 1))
    return indicator_matrix(codes, starts[:-1], int(starts[-1]), leading=ones)


def joint(Z: sparse.csr_array, logs: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the joint probabilities P(x, c), their row sums, and log P(x).

    A row that would underflow is multiplied by a constant, and so is its sum. Their
    ratio is still the posterior P(c | x), and log P(x) is not affected.
    """
    values = np.exp(Z @ logs)
    ones = np.ones(logs.shape[1])
    sums = values @ ones
    shifts = np.zeros(len(values))
    # The usual log-sum-exp subtracts each row's maximum. Finding the maxima takes
    # longer than everything else here, so it is done only for the rows that need it.
    low = np.flatnonzero(sums < _UNDERFLOW)
    if low.size:
        exponents = Z[low] @ logs
        shifts[low] = exponents.max(axis=1)
        values[low] = np.exp(exponents - shifts[low, None])
        sums[low] = values[low] @ ones
    return values, sums, np.log(sums) + shifts


class ParameterRows:
    """The positions of the modes among the rows of `logs`.

    `starts` holds the first row of the class shares, then that of each mode. `unseen`
    and `absent` hold the rows of the special codes, and `is_level` marks ordinary
    levels.
    """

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
        """Replace each row by the sum over all the ordinary levels of its mode."""
        sums = np.add.reduceat(values * self.is_level[:, None], self.starts)
        return np.repeat(sums, self._sizes, axis=0)

    def logs(self, amounts: Floats) -> Floats:
        """Normalise positive amounts into probabilities, and return their logarithms.

        The first row is normalised over the classes, and the others within each mode.
        """
        totals = self.mode_sums(amounts)
        totals[0] = amounts[0].sum()
        logs = np.log(np.maximum(amounts / totals, TINY))
        logs[self.unseen] = -np.log(self.lengths)[:, None]
        logs[self.absent] = 0
        return logs

    def split(self, values: Floats) -> list[Floats]:
        """Return each mode's rows, without those of its two special codes."""
        return [block[:-2] for block in np.split(values, self.starts[1:])[1:]]


@dataclass(frozen=True)
class Mixture(Stored):
    """A fitted mixture: the number of levels of each mode, and the matrix `logs`."""

    lengths: tuple[int, ...]
    logs: Floats

    @property
    def weights(self) -> Floats:
        return np.exp(self.logs[0])

    @property
    def factors(self) -> list[Floats]:
        return ParameterRows(self.lengths).split(np.exp(self.logs))

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, given that each distribution sums to 1."""
        n_classes = self.logs.shape[1]
        per_class = sum(self.lengths) - len(self.lengths)
        return n_classes * per_class + n_classes - 1

    @cached_property
    def _logs_by_row(self) -> Floats:
        """`logs` in C order. A sparse product would otherwise copy it on each call."""
        return np.ascontiguousarray(self.logs)

    def classify(self, codes: Ints) -> tuple[Floats, Floats]:
        """Return P(c | x) and log P(x) for each record."""
        indicator = mixture_indicator(codes, self.lengths)
        values, sums, logs = joint(indicator, self._logs_by_row)
        values /= sums[:, None]
        return values, logs

    def log_probabilities(self, codes: Ints) -> Floats:
        """Return log P(x), working on blocks of records to bound the memory."""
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
        """Estimate the class shares of each slice of a stack by EM.

        A slice is a new level of mode 0, so that mode is summed over. The distributions
        of the other modes stay fixed. `codes`, `slices` and `counts` describe the
        occupied cells, and `alpha` pseudo-records draw the shares towards w.

        Return the shares, and the log-likelihood of each slice's records under them.
        """
        cells = np.arange(len(counts))
        posteriors, logs = self.classify_without(codes, 0)
        # By Bayes's rule this is P(x | c) / P(x), which does not depend on the slice.
        ratios = posteriors / self.weights
        # Multiplying by this matrix adds up each slice's cells, weighted by their
        # counts.
        total = sparse.csr_array((counts, (slices, cells)), (n_slices, len(cells)))
        prior = max(alpha, TINY) * self.weights
        shares = np.tile(self.weights, (n_slices, 1))
        for _ in range(_MAX_FOLDING_STEPS):
            parts = shares[slices] * ratios
            new = total @ (parts / parts.sum(axis=1, keepdims=True)) + prior
            new /= new.sum(axis=1, keepdims=True)
            # A slice that has converged is left alone, so that its result does not
            # depend on the other slices in the stack.
            moving = abs(new - shares).max(axis=1) > _FOLDING_TOLERANCE
            if not moving.any():
                break
            shares[moving] = new[moving]
        # P(x | slice) = sum_c share_c P(x | c) = P(x) sum_c share_c ratio_c.
        cell_logs = logs + np.log(np.sum(shares[slices] * ratios, axis=1))
        return shares, total @ cell_logs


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
