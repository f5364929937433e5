"""Choose the smoothing of P(j | k) that minimises the leave-one-out log loss.

With p_j the overall share of class j, the smoothed estimate is (n_kj + alpha p_j) /
(n_k + alpha).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ..._core.counts import Counts
from ..._typing import Floats
from .explanatory import Explanatory

# The candidates for alpha, in records.
_ALPHAS = 2.0 ** np.arange(-3, 15)
# Beyond this many cells times classes, the loss is estimated from a subset of cells.
_MAX_ENTRIES = 2**20


def choose_alpha(
    parts: Sequence[Explanatory],
    whole: Explanatory | None,
    observed: Counts | None,
    unit: float,
) -> float:
    """Return the alpha with the least total loss, for the variables and the subject.

    Several variables are judged together if their `whole` table is known, so that the
    smoothing makes up for the information that they share. `unit` is the weight of one
    record.
    """
    prior = parts[0].columns.masses[1]
    alphas = unit * _ALPHAS
    if whole is not None and len(parts) > 1:
        losses = _product_losses(parts, whole, prior, alphas, unit)
    else:
        losses = np.sum(
            [_losses(p.columns, prior, alphas, unit) for p in parts], axis=0
        )
    if observed is not None:
        losses += _losses(observed, prior, alphas, unit)
    # Among losses that are equal up to rounding, take the strongest smoothing.
    return float(alphas[losses <= losses.min() + 1e-9 * parts[0].columns.total][-1])


def _losses(margin: Counts, prior: Floats, alphas: Floats, unit: float) -> Floats:
    """Return -sum n_kj log((n_kj - 1 + alpha p_j) / (n_k - 1 + alpha)) by alpha."""
    (levels, classes), counts = margin.cells
    own = np.minimum(counts, unit)
    # These are the weights of the cell and of its level, without one record.
    same = counts - own
    others = margin.totals[0][levels] - own
    return np.array(
        [-counts @ np.log((same + a * prior[classes]) / (others + a)) for a in alphas]
    )


def _product_losses(
    parts: Sequence[Explanatory],
    whole: Explanatory,
    prior: Floats,
    alphas: Floats,
    unit: float,
) -> Floats:
    """Return the loss for each alpha when the variables are combined as independent.

    P(j | k, l, ...) is then proportional to p_j times the product of the ratios P(j |
    k) / p_j. A large table is represented by evenly spaced cells.
    """
    (strata, classes), counts = whole.columns.cells
    n_cells = min(len(counts), max(_MAX_ENTRIES // len(prior), 1000))
    kept = np.linspace(0, len(counts) - 1, n_cells).astype(np.intp)
    own = np.arange(n_cells), classes[kept]
    # The unnormalised log-probabilities have the shape (alphas, cells, classes).
    logs = np.tile(np.log(prior), (len(alphas), n_cells, 1))
    for part in parts:
        others = part.columns.to_matrix()[
            part.find(whole.codes[:, strata[kept]])
        ].toarray()
        others[own] -= np.minimum(counts[kept], unit)
        for by_cell, alpha in zip(logs, alphas, strict=True):
            # This is the log of the ratio, up to a term that all the classes share.
            by_cell += np.log1p(others / (alpha * prior))
    losses = [
        (logsumexp(by_cell, axis=1) - by_cell[own]) @ counts[kept] for by_cell in logs
    ]
    return np.array(losses) * counts.sum() / counts[kept].sum()
