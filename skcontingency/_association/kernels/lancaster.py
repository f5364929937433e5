"""Partition the divergence from mutual independence into a term per subset of modes.

The divergence (chi-square or information) of a margin is the sum of the terms of all
the subsets of its modes. The terms are therefore found by Möbius inversion.

References: Lancaster (1951), JRSS B 13; Dequier (1973), chapters II and IV.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from ..._core.counts import Counts
from ..._core.divergence import empty_expectation, pearson_terms
from ..._core.stratified.independence import (
    dense_expected,
    small_expected,
    stratum_statistics,
)
from ..._core.stratified.strata import one_stratum
from ..._typing import Floats

Subset = tuple[int, ...]

# A difference below this share of the sum it came from is rounding error.
ROUNDING = 1e-14


class Product:
    """The expected counts under mutual independence, for any subset of the modes.

    `totals` holds the one-way totals of each mode. In the methods, `margin` is the
    observed table of the `modes`.
    """

    def __init__(self, totals: Sequence[Floats]) -> None:
        # The stratified kernels do the work, so each margin is given a single stratum.
        self._margins = [Counts.from_dense(row[np.newaxis]) for row in totals]

    def _margins_of(self, modes: Subset) -> list[Counts]:
        return [self._margins[mode] for mode in modes]

    def divergence(self, statistic: str, modes: Subset, margin: Counts) -> float:
        """Return the statistic that compares a margin with its expected counts."""
        counts = one_stratum(margin)
        return float(stratum_statistics(statistic, counts, self._margins_of(modes))[0])

    def has_small_expected(self, modes: Subset) -> bool:
        return small_expected(self._margins_of(modes), np.ones(1, bool))[0]

    def interaction(self, modes: Subset, margin: Counts) -> float:
        """Return Lancaster's chi-square term of a dense margin.

        Centring the residuals along every mode removes the terms of lower order. This
        is more accurate than subtracting those terms from the margin's chi-square.
        """
        margins = self._margins_of(modes)
        expected = dense_expected(margins)[0]
        residual = margin.to_dense() - expected
        for axis, totals in enumerate(margins):
            shares = totals.to_dense()[0] / totals.total
            # This is a view, so the subtraction changes `residual` in place.
            along = np.moveaxis(residual, axis, -1)
            along -= along.sum(axis=-1, keepdims=True) * shares
        return float(np.vdot(residual, residual / expected))


class ResponseProduct(Product):
    """The expected counts in Marcotorchino's metric, for predicting one mode.

    The levels of the response all have weight 1. Let f be the observed shares and q
    those expected under independence. With r the response, of I levels, the numerator
    of the index in the margin of the modes S is

        sum (f_S - q_S)² / q_(S less r)    if S holds r,
        sum (f_S - q_S)² / (I q_S)         otherwise,

    and the denominator 1 - sum f_r². `divergence` is the numerator times `scale`, which
    is (N - 1)(I - 1) / denominator. Reference: Lombardo, Carlier and D'Ambra (1996).
    """

    def __init__(self, totals: Sequence[Floats], response: int) -> None:
        super().__init__(totals)
        n = float(totals[response].sum())
        self._response = response
        self._total = n
        self._shares = [row / n for row in totals]
        response_shares = self._shares[response]
        # This is 1 - sum(f_r²), in a form that stays accurate if one level dominates.
        self.denominator = float(response_shares @ (n - totals[response])) / n
        # A table of shares has n = 1. Using n in place of n - 1 keeps its scale
        # positive, so that the index can still be recovered from the statistic.
        weight = (n - 1 if n > 1.5 else n) * (len(response_shares) - 1)
        self.scale = weight / self.denominator if self.denominator else 0.0

    def divergence(self, statistic: str, modes: Subset, margin: Counts) -> float:
        response_shares = self._shares[self._response]
        if self._response not in modes:
            inertia = super().divergence("pearson", modes, margin) / self._total
            return self.scale * inertia / len(response_shares)
        if len(modes) == 1:
            # The response's own margin equals its expected counts.
            return 0.0
        codes, counts = margin.cells
        q = math.prod(self._shares[m][k] for m, k in zip(modes, codes, strict=True))
        # Multiplying Pearson's terms by f_r removes the response from their divisor.
        weights = response_shares[codes[modes.index(self._response)]]
        empty = empty_expectation(
            weights * q, float(response_shares @ response_shares), margin.size
        )
        terms = pearson_terms(counts / self._total, np.asarray(q))
        return self.scale * (float(weights @ terms) + empty)


def partition_terms(
    statistic: str, counts: Counts, product: Product, max_order: int
) -> dict[Subset, float]:
    """Return the term of every subset of at most `max_order` modes, smallest first."""
    margins = _margins(counts, max_order)
    if statistic == "pearson" and counts.is_dense:
        terms = {modes: product.interaction(modes, margin) for modes, margin in margins}
    else:
        sums = {modes: product.divergence(statistic, modes, m) for modes, m in margins}
        terms = _differences(sums, counts.ndim, signed=statistic == "information")
    return {modes: terms[modes] for modes in sorted(terms, key=lambda s: (len(s), s))}


def _margins(counts: Counts, max_order: int) -> Iterator[tuple[Subset, Counts]]:
    """Yield each subset of at most `max_order` modes, with its margin."""
    if max_order >= counts.ndim:
        yield from _nested_margins(counts, tuple(range(counts.ndim)), 0)
        return
    for order in range(1, max_order + 1):
        for modes in combinations(range(counts.ndim), order):
            yield modes, counts.margin(modes)


def _nested_margins(
    counts: Counts, modes: Subset, start: int
) -> Iterator[tuple[Subset, Counts]]:
    """Yield every margin once, computing each from a margin with one more mode.

    Only axes from `start` on are summed out, so no subset is reached twice.
    """
    yield modes, counts
    if len(modes) == 1:
        return
    for dropped in range(start, len(modes)):
        kept = [axis for axis in range(len(modes)) if axis != dropped]
        subset = tuple(modes[axis] for axis in kept)
        yield from _nested_margins(counts.margin(kept), subset, dropped)


def _differences(
    sums: dict[Subset, float], n_modes: int, *, signed: bool
) -> dict[Subset, float]:
    """Turn the divergence of each margin into its own term, by Möbius inversion.

    Differencing along one mode at a time subtracts the terms of all proper subsets.
    `signed` tells whether a term of three or more modes can really be negative.
    """
    terms = dict(sums)
    for mode in range(n_modes):
        for modes in terms:
            if mode in modes and len(modes) > 1:
                terms[modes] -= terms[tuple(m for m in modes if m != mode)]
    return {
        modes: denoise(term, sums[modes], signed=signed and len(modes) > 2)
        for modes, term in terms.items()
    }


def denoise(difference: float, whole: float, *, signed: bool = False) -> float:
    """Return a difference, or 0 if it is within the rounding error of `whole`.

    Unless `signed` is true, a negative difference is also taken for a rounding error.
    """
    size = abs(difference) if signed else difference
    return 0.0 if size < ROUNDING * whole else difference
