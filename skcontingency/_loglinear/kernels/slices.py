"""Rake a fitted model to the margins of new slices along its first mode.

What the slices share is the product of the factors that do not involve the first mode.
It is the seed, and each slice's own margins set the other factors.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._core.counts import Counts
from ..._core.grouping import blocks
from ..._typing import Bools, Floats
from .factors import Factor
from .fit import fit_table
from .fitted_product import LogLinearModel
from .problem import Problem


def rake_slices(
    model: LogLinearModel, n_records: float, stack: Floats, problem: Problem
) -> Iterator[tuple[slice, Floats, bool]]:
    """Yield blocks of the slices, their fitted counts, and whether these converged."""
    own = [margin.modes for margin in model.margins if 0 in margin.modes] or [(0,)]
    shared, possible = _shared_part(model, n_records, problem.zeros)
    for rows in blocks(len(stack), shared.size):
        observed = stack[rows]
        if not (total := observed.sum()):
            yield rows, np.zeros_like(observed), True
            continue
        # A slice may hold a combination that the fit never saw; its margins must still
        # be met.
        seed = Counts.from_dense(shared * (possible | (observed > 0)))
        raking = replace(
            problem,
            shape=observed.shape,
            alpha=0.0,
            zeros=(),
            seed=Factor.of(range(observed.ndim), seed),
            max_cells=observed.size,
        )
        fit = fit_table(Counts.from_dense(observed), own, raking)
        yield rows, total * fit.to_dense(), fit.scaling.relative_error <= problem.tol


def _shared_part(
    model: LogLinearModel, n_records: float, zeros: Sequence[Factor]
) -> tuple[Floats, Bools]:
    """Return a slice's seed, positive everywhere, and the cells the model allows."""
    inner = range(1, len(model.shape))
    cells = Factor.uniform(tuple(inner), model.shape[1:]).codes(len(model.shape))
    logs, possible = np.zeros(cells.shape[1]), np.ones(cells.shape[1], dtype=bool)
    for factor, margin in zip(model.settled_logs, model.margins, strict=True):
        if 0 not in factor.modes:
            # An empty cell gets the factor that would typically give half a record.
            counts = margin.values * max(n_records, len(margin))
            half = float(np.median(factor.values - np.log(2 * counts)))
            logs += factor.at(cells, fill=half)
            possible &= factor.find(cells) >= 0
    for factor in zeros:
        n_slices = model.shape[0] if 0 in factor.modes else 1
        possible &= factor.margin(inner).at(cells) < n_slices
    shape = model.shape[1:]
    return np.exp(logs - logs.max()).reshape(shape), possible.reshape(shape)
