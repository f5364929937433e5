"""Choose the records that smooth P(j | k), by leaving out one record at a time."""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp

from ..._core.counts import Counts
from ..._typing import Floats
from .explanatory import Explanatory

_ALPHAS = 2.0 ** np.arange(-3, 15)
_MAX_ENTRIES = 2**20


def choose_alpha(
    parts: Sequence[Explanatory],
    whole: Explanatory | None,
    observed: Counts | None,
    unit: float,
) -> float:
    """Minimise the log loss of the explanatory variables plus that of the subject.

    Several variables are judged together if their `whole` table is known, so that
    smoothing offsets what they repeat of each other. `unit` is a record's weight.
    """
    prior, alphas = parts[0].columns.masses[1], unit * _ALPHAS
    if whole is not None and len(parts) > 1:
        losses = _product_losses(parts, whole, prior, alphas, unit)
    else:
        losses = np.sum(
            [_losses(p.columns, prior, alphas, unit) for p in parts], axis=0
        )
    if observed is not None:
        losses += _losses(observed, prior, alphas, unit)
    return float(alphas[losses <= losses.min() + 1e-9 * parts[0].columns.total][-1])


def _losses(margin: Counts, prior: Floats, alphas: Floats, unit: float) -> Floats:
    """Return -sum n_kj log((n_kj - 1 + alpha p_j) / (n_k - 1 + alpha)) by alpha."""
    (levels, classes), counts = margin.cells
    own = np.minimum(counts, unit)
    same, others = counts - own, margin.totals[0][levels] - own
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
    """Do the same for the product of the variables' ratios, on evenly spaced cells."""
    (strata, classes), counts = whole.columns.cells
    n_cells = min(len(counts), max(_MAX_ENTRIES // len(prior), 1000))
    kept = np.linspace(0, len(counts) - 1, n_cells).astype(np.intp)
    own = np.arange(n_cells), classes[kept]
    logs = np.tile(np.log(prior), (len(alphas), n_cells, 1))
    for part in parts:
        others = part.columns.to_matrix()[
            part.find(whole.codes[:, strata[kept]])
        ].toarray()
        others[own] -= np.minimum(counts[kept], unit)
        for by_cell, alpha in zip(logs, alphas, strict=True):
            by_cell += np.log1p(others / (alpha * prior))
    losses = [
        (logsumexp(by_cell, axis=1) - by_cell[own]) @ counts[kept] for by_cell in logs
    ]
    return np.array(losses) * counts.sum() / counts[kept].sum()
