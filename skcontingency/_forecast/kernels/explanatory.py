"""Explanatory variables, and forecasts that combine several of them.

I is the subject and J is the target. A *seed* is a forecast before it is rescaled to
the margins of I and J. Reference: Dequier (1973), section VI.3.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._core.counts import Counts, reciprocal
from ..._core.grouping import blocks
from ..._core.lookup import CellIndex
from ..._core.stored import Stored
from ..._core.stratified.strata import join_strata, n_levels, weighted_blocks
from ..._core.stratified.summed_strata import forecast
from ..._typing import Floats, Ints, Shape


@dataclass(frozen=True)
class Explanatory(Stored):
    """One explanatory variable, or several crossed, with its margins by I and by J.

    Its strata are the levels, or combinations of levels, that occur. `positions` says
    which of the model's variables it covers, `shape` has their numbers of levels, and
    `codes` has their levels in each stratum. `rows` is the table of the strata by I,
    and `columns` that of the strata by J.
    """

    positions: list[int]
    shape: Shape
    codes: Ints
    rows: Counts
    columns: Counts

    @classmethod
    def of(cls, positions: Sequence[int], ik: Counts, jk: Counts) -> Explanatory:
        """Build it from the margins I x K and J x K, which must agree on K."""
        codes, rows = _by_stratum(ik)
        return cls(list(positions), ik.shape[1:], codes, rows, _by_stratum(jk)[1])

    def find(self, codes: Ints) -> Ints:
        """Return each record's stratum, or -1. `codes` covers all the variables."""
        return self._index.find(codes[self.positions])

    @cached_property
    def _index(self) -> CellIndex:
        # Each variable needs room for an unseen level, whose code is one past the last.
        return CellIndex(self.codes, [length + 1 for length in self.shape])

    def without_subjects(self) -> Explanatory:
        """Return a copy without the table of the strata by I."""
        return replace(self, rows=Counts.from_dense(np.zeros((1, 1))))

    def count(self, slices: Ints, codes: Ints, values: Floats, n_slices: int) -> Counts:
        """Return the table of the strata by the slices of a new stack.

        The records of an unseen stratum are shared among the known strata, in
        proportion to their sizes.
        """
        strata = self.find(codes)
        totals = self.columns.totals[0]
        seen = strata >= 0
        cells = np.array([strata[seen], slices[seen]])
        counts = Counts.from_records(cells, (len(totals), n_slices), values[seen])
        if seen.all():
            return counts
        unseen = np.bincount(slices[~seen], values[~seen], n_slices)
        spread = np.outer(totals / totals.sum(), unseen)
        return Counts.from_dense(counts.to_dense() + spread)

    def frechet_bounds(self) -> tuple[Floats, Floats]:
        """Return the sums over k of max(0, n_ik + n_jk - n_k) and min(n_ik, n_jk)."""
        rows, columns = self.rows, self.columns
        shape = (rows.shape[1], columns.shape[1])
        (strata, levels), row_counts = rows.cells
        lengths = n_levels(columns)
        lower, upper = np.zeros((2, shape[0] * shape[1]))
        for block in weighted_blocks(lengths[strata]):
            # Pair each occupied cell (k, i) with each occupied cell (k, j) of its
            # stratum.
            items, entries = join_strata(strata[block], lengths)
            cells = levels[block][items] * shape[1] + columns.cells[0][1][entries]
            first, second = row_counts[block][items], columns.cells[1][entries]
            most = np.minimum(first, second)
            # The lower bound is min(n_ik, n_jk) less the records outside the larger of
            # the two.
            others = columns.totals[0][strata[block]][items] - np.maximum(first, second)
            np.add.at(upper, cells, most)
            np.add.at(lower, cells, np.clip(most - others, 0, most))
        return lower.reshape(shape), upper.reshape(shape)


def _by_stratum(margin: Counts) -> tuple[Ints, Counts]:
    """Return the strata's codes, and their counts by the non-empty levels of mode 0."""
    strata, codes = margin.combinations(range(1, margin.ndim))
    cells = np.array([strata, margin.cells[0][0]])
    shape = codes.shape[1], margin.shape[0]
    return codes, Counts.from_records(cells, shape, margin.cells[1]).compact()


def independent_seed(parts: Sequence[Explanatory], rows: Sequence[Counts]) -> Floats:
    """Multiply the variables' ratios of forecast to independence.

    Like `pairwise_seed`, the result is right up to a factor for each row and column.
    """
    masses = parts[0].columns.masses[1]
    logs = np.zeros((rows[0].shape[1], len(masses)))
    for part, margin in zip(parts, rows, strict=True):
        logs += _log(forecast(margin, part.columns) / masses)
    return _exp(logs, logs.max(axis=1, keepdims=True)) * masses


def pairwise_seed(
    parts: Sequence[Explanatory], rows: Sequence[Counts], joint: tuple[Ints, Floats]
) -> Floats:
    """Sum P(k | i) P(l | i) P(k | j) P(l | j) / f_kl over the `joint` cells k, l."""
    codes, values = joint
    strata = [part.find(codes) for part in parts]
    columns = [part.columns for part in parts]
    width = rows[0].shape[1] + columns[0].shape[1]
    # The sum is a product of two matrices, which each take the square root of f_kl.
    left, right = (_products(m, strata, values, width) for m in (rows, columns))
    seed = np.zeros((rows[0].shape[1], columns[0].shape[1]))
    for first, second in zip(left, right, strict=True):
        seed += first.T @ second
    return seed


def _products(
    margins: Sequence[Counts], strata: Sequence[Ints], values: Floats, width: int
) -> Iterator[Floats]:
    """Yield the product of the shares P(k | i) P(l | i) ... over sqrt(values).

    Each block has a row for each of some joint cells, and a column for each level i.
    Every column is scaled so that its largest entry is 1, because a product of many
    small shares would underflow.
    """
    shares = [
        sparse.csr_array(m.to_matrix() * reciprocal(m.totals[1])) for m in margins
    ]

    def logs(block: slice) -> Floats:
        total = -np.log(values[block, np.newaxis]) / 2
        for matrix, numbers in zip(shares, strata, strict=True):
            total = total + _log(matrix[numbers[block]].toarray())
        return total

    largest = np.full(margins[0].shape[1], -np.inf)
    for block in blocks(len(values), width):
        largest = np.maximum(largest, logs(block).max(axis=0))
    return (_exp(logs(block), largest) for block in blocks(len(values), width))


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _exp(logs: Floats, largest: Floats) -> Floats:
    """Return ``exp(logs - largest)``, which is 0 where both are minus infinity."""
    return np.exp(logs - np.where(np.isfinite(largest), largest, 0))
