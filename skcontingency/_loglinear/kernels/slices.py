"""Rake a fitted model to the margins of new slices along its first mode.

What the slices share is the product of the potentials that do not involve the first
mode. It is the seed, and each slice's own margins set the other potentials.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.counts import Counts
from ..._core.grouping import blocks
from ..._typing import Bools, Floats
from .fit import fit_table
from .fitted_product import LogLinearModel
from .potentials import Potential
from .proportional import Problem


def rake_slices(
    model: LogLinearModel, n_records: float, stack: Floats, problem: Problem
) -> Iterator[tuple[slice, Floats, bool]]:
    """Yield blocks of the slices, their fitted counts, and whether these converged."""
    own = [margin.modes for margin in model.margins if 0 in margin.modes] or [(0,)]
    shared, possible = _shared_part(model, n_records, problem.zeros)
    tol, max_iter = problem.tol, problem.max_iter
    for rows in blocks(len(stack), shared.size):
        observed = stack[rows]
        if not (total := observed.sum()):
            yield rows, np.zeros_like(observed), True
            continue
        # A slice may hold a combination that the fit never saw; its margins must still
        # be met.
        start = Counts.from_dense(shared * (possible | (observed > 0)))
        seed = Potential.of(range(observed.ndim), start)
        raking = Problem(start.shape, tol, max_iter, start.size, seed=seed)
        fit = fit_table(Counts.from_dense(observed), own, raking)
        yield rows, total * fit.to_dense(), problem.is_met(fit.sweeps)


def _shared_part(
    model: LogLinearModel, n_records: float, zeros: Sequence[Potential]
) -> tuple[Floats, Bools]:
    """Return a slice's seed, positive everywhere, and the cells the model allows."""
    inner = range(1, len(model.shape))
    cells = Potential.uniform(tuple(inner), model.shape[1:]).codes(len(model.shape))
    logs, possible = np.zeros(cells.shape[1]), np.ones(cells.shape[1], dtype=bool)
    for potential, margin in zip(model.settled_logs, model.margins, strict=True):
        if 0 not in potential.modes:
            # An empty cell gets the potential that would typically give half a record.
            counts = margin.values * max(n_records, len(margin))
            half = float(np.median(potential.values - np.log(2 * counts)))
            logs += potential.at(cells, fill=half)
            possible &= potential.find(cells) >= 0
    for potential in zeros:
        n_slices = model.shape[0] if 0 in potential.modes else 1
        possible &= potential.margin(inner).at(cells) < n_slices
    shape = model.shape[1:]
    return np.exp(logs - logs.max()).reshape(shape), possible.reshape(shape)
