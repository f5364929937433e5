"""Rake a fitted model to the margins of new slices along its first mode.

The potentials that do not involve the first mode are common to all slices. Their
product is the seed of the raking. Each slice's own margins then determine the other
potentials. Linear terms are divided between the two parts in the same way.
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
from .scored_model import ScoredModel

# A block of slices is this many times smaller if it has linear terms of its own.
_NEWTON_COST = 1024


def rake_slices(
    model: LogLinearModel, n_records: float, stack: Floats, problem: Problem
) -> Iterator[tuple[slice, Floats, bool]]:
    """Yield blocks of the slices, their fitted counts, and whether these converged."""
    own = [margin.modes for margin in model.margins if 0 in margin.modes] or [(0,)]
    shared, possible = _shared_part(model, n_records, problem.zeros)
    linear = [term for term in problem.linear if 0 in term]
    # Newton's method is fastest on a few slices at a time.
    width = shared.size * (_NEWTON_COST if linear else 1)
    for rows in blocks(len(stack), width):
        observed = stack[rows]
        total = observed.sum()
        if not total:
            yield rows, np.zeros_like(observed), True
            continue
        # A new slice may have counts in cells that the model makes impossible. The seed
        # must be positive there, or the slice's margins could not be met.
        start = Counts.from_dense(shared * (possible | (observed > 0)))
        seed = Potential.of(range(observed.ndim), start)
        raking = Problem(
            start.shape,
            problem.tol,
            problem.max_iter,
            max(start.size, problem.max_cells),
            seed=seed,
            linear=linear,
            scores=problem.scores,
        )
        fit = fit_table(Counts.from_dense(observed), own, raking)
        yield rows, total * fit.to_dense(), problem.is_met(fit.sweeps)


def _shared_part(
    model: LogLinearModel, n_records: float, zeros: Sequence[Potential]
) -> tuple[Floats, Bools]:
    """Return the seed of a slice, and a mask of the cells that the model allows.

    The seed is positive in every cell, including those that the model does not allow.
    """
    inner = range(1, len(model.shape))
    cells = Potential.uniform(tuple(inner), model.shape[1:]).codes(len(model.shape))
    logs = np.zeros(cells.shape[1])
    possible = np.ones(cells.shape[1], dtype=bool)
    for potential, margin in zip(model.settled_logs, model.margins, strict=True):
        if 0 not in potential.modes:
            # An empty cell of the margin gets the potential that half a record would
            # have, judging by the median ratio of potential to count.
            counts = margin.values * max(n_records, len(margin))
            half = float(np.median(potential.values - np.log(2 * counts)))
            logs += potential.at(cells, fill=half)
            possible &= potential.find(cells) >= 0
    if isinstance(model, ScoredModel):
        logs += model.linear_part(cells, without=0)
    for potential in zeros:
        # A cell is impossible in a new slice only if it is a structural zero in every
        # slice of the fit.
        n_slices = model.shape[0] if 0 in potential.modes else 1
        possible &= potential.margin(inner).at(cells) < n_slices
    shape = model.shape[1:]
    return np.exp(logs - logs.max()).reshape(shape), possible.reshape(shape)
