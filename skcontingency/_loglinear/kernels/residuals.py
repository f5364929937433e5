"""Compare a log-linear model with the counts that it was fitted to.

Adjusted residuals are those of Haberman (1973), Biometrics 29.
"""

import numpy as np

from ..._core.counts import Counts
from ..._core.divergence import divergence_terms, goodness_of_fit
from ..._core.grouping import blocks, cell_keys
from ..._typing import Floats
from .design_matrix import design_columns, leverages
from .fitted_product import LogLinearModel

RESIDUAL_KINDS = ("pearson", "deviance", "adjusted", "raw")
_FULL_LEVERAGE = 1e-9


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


def adjustments(model: LogLinearModel) -> Floats:
    """Return 1 / sqrt(1 - leverage) for every cell, 0 where the margins fix it."""
    positive = model.positive_cells()
    columns = design_columns(model.margins, positive.cells)
    freedom = 1 - leverages(columns, positive.values, model.rank.value)
    free = freedom > _FULL_LEVERAGE
    scales = np.zeros(model.shape)
    keys, _ = cell_keys(positive.cells[:, free], model.shape)
    scales.ravel()[keys] = freedom[free] ** -0.5
    return scales
