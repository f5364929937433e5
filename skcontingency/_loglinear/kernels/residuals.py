"""Compare a log-linear model with the counts that it was fitted to.

Adjusted residuals are those of Haberman (1973), Biometrics 29.
"""

import numpy as np

from ..._core.counts import Counts
from ..._core.divergence import divergence_terms, goodness_of_fit
from ..._core.grouping import blocks, cell_keys
from ..._typing import Floats
from .design_matrix import column_basis, design_columns
from .fitted_product import LogLinearModel

RESIDUAL_KINDS = ("pearson", "deviance", "adjusted", "raw")
_FULL_LEVERAGE = 1e-9
_HIGH_LEVERAGE = 1e-4


def occupied_logs(model: LogLinearModel, observed: Counts) -> Floats:
    """Return the log-probability of each occupied cell."""
    codes, values = observed.cells
    parts = blocks(len(values), 1)
    return np.concatenate([model.log_probability(codes[:, rows]) for rows in parts])


def log_likelihood(model: LogLinearModel, observed: Counts) -> float:
    return float(observed.cells[1] @ occupied_logs(model, observed))


def lack_of_fit(
    model: LogLinearModel, observed: Counts, statistic: str
) -> tuple[float, bool]:
    """Return the statistic, and whether expected counts are too small to trust it."""
    total = observed.total
    if observed.is_dense:
        return goodness_of_fit(statistic, observed, total * model.to_dense())
    expected = total * np.exp(occupied_logs(model, observed))
    return goodness_of_fit(statistic, observed, expected, total, model.n_positive)


def residuals(kind: str, observed: Floats, expected: Floats) -> Floats:
    """Return raw, Pearson or deviance residuals, 0 where both counts are."""
    if kind == "raw":
        return observed - expected
    statistic = "information" if kind == "deviance" else "pearson"
    sizes = np.sqrt(divergence_terms(statistic, observed, expected))
    return np.copysign(sizes, observed - expected)


def adjust(model: LogLinearModel, pearson: Floats, smoothed: bool) -> Floats:
    """Return Pearson's residuals r over sqrt(1 - h), 0 where the margins fix a cell.

    The leverage h is the diagonal of the hat matrix H. In a cell that dominates its
    margins, both 1 - h and r cancel to almost nothing. They are then taken from the
    cell's column v of I - H, as |v|² and v . r.
    """
    model = model.included
    positive, rank = model.positive_cells(), model.rank.value
    columns = design_columns(model.margins, positive.cells)
    keys, _ = cell_keys(positive.cells, model.shape)
    basis, values = column_basis(columns, positive.values, rank), pearson.ravel()[keys]
    freedom = 1 - np.einsum("ij,ij->i", basis, basis)
    free = freedom > _FULL_LEVERAGE
    if not free.all():
        # Whether the margins fix a cell does not depend on the counts.
        even = column_basis(columns, np.ones(len(keys)), rank)
        free = 1 - np.einsum("ij,ij->i", even, even) > _FULL_LEVERAGE
    high = np.flatnonzero(free & (freedom < _HIGH_LEVERAGE))
    rest = -basis @ basis[high].T
    rest[high, np.arange(len(high))] += 1
    rest -= basis @ (basis.T @ rest)
    freedom[high] = np.einsum("ij,ij->j", rest, rest)
    if not smoothed:
        values[high] = values @ rest
    adjusted = np.zeros(model.shape)
    adjusted.ravel()[keys[free]] = values[free] / np.sqrt(freedom[free])
    return adjusted
