"""Compare a log-linear model with the counts that it was fitted to.

Adjusted residuals are those of Haberman (1973), Biometrics 29.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..._core.cholesky import pivoted_cholesky
from ..._core.counts import Counts, reciprocal
from ..._core.divergence import divergence_terms, goodness_of_fit
from ..._core.grouping import blocks, cell_keys
from ..._core.limits import check_size
from ..._typing import Floats
from .design_matrix import (
    MAX_DESIGN_ENTRIES,
    MAX_GRAM_WORK,
    MAX_RANK_SIZE,
    PIVOT_TOLERANCE,
)
from .fitted_product import LogLinearModel

RESIDUAL_KINDS = ("pearson", "deviance", "adjusted", "raw")
# A leverage this close to 1, with equal weights, means that the margins fix the cell.
_FULL_LEVERAGE = 1e-9
# If a leverage is this close to 1, computing 1 - h directly loses too many digits.
_HIGH_LEVERAGE = 1e-4
# The rounding error of a leverage is at most about 1e-16 times the trace of the inverse
# Gram matrix. This limit keeps that error near 1e-9.
_MAX_INVERSE_TRACE = 1e7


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
    """Return raw, Pearson or deviance residuals. They are 0 if both counts are 0."""
    if kind == "raw":
        return observed - expected
    statistic = "information" if kind == "deviance" else "pearson"
    sizes = np.sqrt(divergence_terms(statistic, observed, expected))
    return np.copysign(sizes, observed - expected)


def adjust(model: LogLinearModel, pearson: Floats, smoothed: bool) -> Floats:
    """Return the adjusted residuals r / sqrt(1 - h), from Pearson's residuals r.

    The leverage h is the diagonal of the hat matrix H. A cell that the margins fix has
    h = 1, and gets the residual 0.

    In a cell that dominates its margins, both r and 1 - h are differences of nearly
    equal numbers. They are then computed from the cell's column v of I - H, as 1 - h =
    |v|² and r = v . r. The second identity holds only if the fit is not smoothed.
    """
    model = model.included
    if not _suits_gram(model):
        _check_design_size(model)
    positive = model.positive_cells()
    design = model.design_on(positive.cells)
    keys, _ = cell_keys(positive.cells, model.shape)
    hat = _hat(model, design, positive.values)
    given = pearson.ravel()[keys]
    values = given.copy()
    variances = 1 - hat.diagonal
    free = variances >= _HIGH_LEVERAGE
    if not free.all():
        # Whether the margins fix a cell does not depend on the counts.
        free = 1 - _hat(model, design, np.ones(len(keys))).diagonal > _FULL_LEVERAGE
    high = np.flatnonzero(free & (variances < _HIGH_LEVERAGE))
    for part in blocks(len(high), len(keys) // 16):
        cells = high[part]
        rest = np.equal.outer(np.arange(len(keys)), cells).astype(float)
        # Projecting a second time removes the rounding error of the first projection.
        for _ in range(2):
            rest -= hat.times(rest)
        variances[cells] = np.einsum("ij,ij->j", rest, rest)
        if not smoothed:
            values[cells] = given @ rest
    adjusted = np.zeros(model.shape)
    adjusted.ravel()[keys[free]] = values[free] / np.sqrt(variances[free])
    return adjusted


class _Hat(NamedTuple):
    """The hat matrix H = X (X'X)⁻ X', as its diagonal and a function that applies it.

    X is the design matrix, with each row multiplied by the square root of its weight.
    """

    diagonal: Floats
    times: Callable[[Floats], Floats]


def _hat(model: LogLinearModel, design: sparse.csr_array, weights: Floats) -> _Hat:
    """Return the hat matrix, from X'X if that is accurate enough, or else by QR.

    X'X is much faster to factorise than X, but keeps only half as many digits.
    """
    if _suits_gram(model):
        hat = _hat_by_gram(design, weights, model.rank.value)
        if hat is not None:
            return hat
    _check_design_size(model)
    weighted = design.toarray() * np.sqrt(weights)[:, None]
    weighted *= _column_scales(design, weights)
    basis = linalg.qr(weighted, mode="economic", pivoting=True)[0]
    basis = basis[:, : model.rank.value]
    return _Hat(np.einsum("ij,ij->i", basis, basis), lambda v: basis @ (basis.T @ v))


def _column_scales(design: sparse.csr_array, weights: Floats) -> Floats:
    """Return the factors that give the columns of X a length of about 1."""
    row_length = design.nnz // len(weights)
    totals = np.bincount(design.indices, weights.repeat(row_length), design.shape[1])
    return np.sqrt(reciprocal(totals))


def _hat_by_gram(design: sparse.csr_array, weights: Floats, rank: int) -> _Hat | None:
    """Return the hat matrix from X'X, or None if too many digits would be lost."""
    # `places` and `entries` hold the column and the value of each stored entry of X,
    # and have shape (n_blocks, n_cells).
    scales = _column_scales(design, weights)
    places = design.indices.reshape(len(weights), -1).T.astype(np.intp, order="C")
    entries = design.data.reshape(len(weights), -1).T * np.sqrt(weights)
    entries *= scales[places]
    design = design.copy()
    design.data = entries.T.flatten()
    kept, lower = pivoted_cholesky((design.T @ design).toarray(), PIVOT_TOLERANCE)
    inverse = np.zeros((len(scales), len(scales)))
    inverse[np.ix_(kept, kept)] = linalg.cho_solve((lower, True), np.eye(len(kept)))
    if len(kept) != rank or inverse.trace() > _MAX_INVERSE_TRACE:
        return None
    # A leverage is x' (X'X)⁻ x, where the row x has one entry for each block.
    diagonal = np.zeros(len(weights))
    for row, entry in zip(places, entries, strict=True):
        diagonal += entry * np.einsum("ij,ij->j", inverse[row, places], entries)
    return _Hat(diagonal, lambda v: design @ (inverse @ (design.T @ v)))


def _suits_gram(model: LogLinearModel) -> bool:
    """Tell whether X'X is small enough to build and to factorise."""
    n_blocks, n_columns = model.design_size
    work = model.n_positive * n_blocks**2
    return n_columns <= MAX_RANK_SIZE and work <= MAX_GRAM_WORK


def _check_design_size(model: LogLinearModel) -> None:
    _, n_columns = model.design_size
    size = model.n_positive * n_columns
    what = "Adjusted residuals need a dense design matrix of"
    check_size(size, MAX_DESIGN_ENTRIES, what, "Use kind='pearson'.", "entries")
