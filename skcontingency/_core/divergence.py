"""Pearson's and Kullback's statistics, as sums of terms that are never negative.

Here n is the observed count of a cell, m is its expected count and N is the total.
Kullback's information statistic is the likelihood-ratio statistic G².

The usual shortcuts, sum(n² / m) - N and sum(n log(n / m)), lose every digit when the
counts are huge and the fit is close. Nothing is subtracted from a sum here.

Every function takes either all the cells of a table, or only the occupied ones with
``empty``, the total expected count of the other cells.

References: Cochran (1954), Biometrics 10; Kullback (1959), Information Theory and
Statistics.
"""

import numpy as np

from .._typing import Floats
from .counts import Counts
from .grouping import blocks

STATISTICS = ("pearson", "information")
# Where |n - m| / (n + m) is below this, the information is computed from a series. The
# terms of the series that are left out are then smaller than the rounding error.
_SERIES_RADIUS = 0.02
# Cochran's rule: no expected count may be below 1, and at most a fifth may be below 5.
_NEVER_BELOW = 1.0
_SELDOM_BELOW = 5.0
_SELDOM = 0.2
# An expected count of exactly 5 may be computed as 4.999999999999999.
_SLACK = 1 - 1e-9


def pearson_terms(observed: Floats, expected: Floats) -> Floats:
    """Return (n - m)² / m for each cell, and 0 where both are 0."""
    gap = observed - expected
    with np.errstate(divide="ignore", over="ignore"):
        return gap * np.divide(gap, expected, out=np.zeros_like(gap), where=gap != 0)


def information_terms(observed: Floats, expected: Floats) -> Floats:
    """Return 2 (n log(n / m) - n + m) for each cell: its squared deviance residual."""
    observed, expected = np.broadcast_arrays(observed, expected)
    gap = observed - expected
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        terms = np.where(observed > 0, observed * np.log(observed / expected), 0) - gap
        contrast = gap / (observed + expected)
    # Where n is close to m, the subtraction above loses digits. With v = contrast,
    # log(n / m) = 2 (v + v³/3 + v⁵/5 + ...). The first term of this series and the gap
    # combine exactly into v * gap, so nothing cancels.
    close = np.abs(contrast) < _SERIES_RADIUS
    v = contrast[close]
    square = v * v
    tail = square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square / 9)))
    terms[close] = v * (gap[close] + 2 * observed[close] * tail)
    return 2 * terms


def divergence_terms(statistic: str, observed: Floats, expected: Floats) -> Floats:
    """Return each cell's term of ``"pearson"`` or ``"information"``."""
    terms = pearson_terms if statistic == "pearson" else information_terms
    return terms(observed, expected)


def empty_weight(statistic: str) -> float:
    """Return what an empty cell adds to a statistic, per unit of expected count."""
    return 1.0 if statistic == "pearson" else 2.0


def divergence(
    statistic: str, observed: Floats, expected: Floats, empty: float = 0.0
) -> float:
    """Return ``"pearson"`` or ``"information"`` for a fit that keeps the total."""
    terms = divergence_terms(statistic, observed, expected)
    return float(terms.sum()) + empty_weight(statistic) * empty


def empty_expectation(expected: Floats, total: float, n_cells: int) -> float:
    """Return the expected count of the empty cells, from that of the occupied ones.

    `n_cells` counts the cells that the model can fill. The result is exactly 0 when
    all are occupied, and otherwise good to about 1e-16 of the total.
    """
    if n_cells <= expected.size:
        return 0.0
    return max(0.0, total - float(expected.sum()))


def has_small_expected(expected: Floats, n_empty: int = 0, empty: float = 0.0) -> bool:
    """Apply Cochran's rule: one expected count is below 1, or over a fifth below 5.

    Cells whose expected count is 0 are outside the model and do not count. The
    `n_empty` cells that are not listed are taken to share `empty` equally.
    """
    expected = expected[expected > 0]
    if np.any(is_tiny(expected)) or n_empty > empty / (_NEVER_BELOW * _SLACK):
        return True
    n_small = int(np.count_nonzero(is_small(expected)))
    if n_empty > empty / (_SELDOM_BELOW * _SLACK):
        n_small += n_empty
    return bool(too_many_small(n_small, expected.size + n_empty))


def goodness_of_fit(
    statistic: str,
    observed: Counts,
    expected: Floats,
    total: float = 0.0,
    n_cells: int = 0,
) -> tuple[float, bool]:
    """Return the statistic, and whether expected counts are too small to trust it.

    `expected` covers every cell of dense counts. Otherwise it covers the occupied ones,
    among the `n_cells` that the model can fill and over which it adds up to `total`.
    """
    counts = observed.to_dense().ravel() if observed.is_dense else observed.cells[1]
    expected = expected.ravel()
    # The number of cells is a Python integer, which must stay convertible to a float.
    n_cells = min(n_cells, 10**300)
    empty = empty_expectation(expected, total, n_cells)
    parts = blocks(len(counts), 8)
    value = sum(divergence(statistic, counts[p], expected[p]) for p in parts)
    small = has_small_expected(expected, max(0, n_cells - len(counts)), empty)
    return value + empty_weight(statistic) * empty, small


def is_tiny(expected: Floats) -> np.ndarray:
    """Tell which expected counts are below 1."""
    return expected < _NEVER_BELOW * _SLACK


def is_small(expected: Floats) -> np.ndarray:
    """Tell which expected counts are below 5."""
    return expected < _SELDOM_BELOW * _SLACK


def too_many_small(n_small: Floats | int, n_cells: Floats | int) -> np.ndarray:
    """Tell whether more than a fifth of the cells have a small expected count."""
    return np.asarray(n_small * _SLACK > _SELDOM * n_cells)
