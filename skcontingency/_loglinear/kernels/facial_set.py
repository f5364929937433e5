"""The cells that some table with the observed margins can fill: the facial set.

The maximum-likelihood fit is positive on these and zero elsewhere. See Fienberg and
Rinaldo (2012), Maximum likelihood estimation in log-linear models, Annals of
Statistics 40. `columns` is the design, as in `design_matrix.py`.
"""

import math
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from ..._typing import Bools, Floats, Ints
from .design_matrix import design_matrix, peel

_MAX_PROGRAM_CELLS = 10_000
_MAX_PROGRAM_ENTRIES = 200_000
_MAX_PAIR_WORK = 2**25
_MAX_PAIRS = 45
_FILLED = 1e-10
# A cell that belongs on the boundary is fitted at about the error of the margins.
_BOUNDARY_CLEARANCE = 1e3


def clear_of_boundary(fitted: Floats, error: float) -> bool:
    """Tell whether every cell is too large to be a zero that was only approached."""
    return bool(fitted.min(initial=1) > _BOUNDARY_CLEARANCE * max(error, 2.0**-52))


def max_program_cells(n_margins: int) -> int:
    """Return the most cells for which a linear program takes only seconds."""
    return min(_MAX_PROGRAM_CELLS, _MAX_PROGRAM_ENTRIES // n_margins)


def facial_set(columns: Ints, occupied: Bools) -> tuple[Bools, bool]:
    """Mark the cells that can be positive, and tell whether the search was complete.

    If it was not, the marks include the facial set.
    """
    core, before = np.arange(len(occupied)), -1
    while len(core) != before and not occupied[core].all():
        before = len(core)
        core = core[_allowed(columns[:, core], occupied[core])]
        core = core[peel(columns[:, core])[0]]
    inside = occupied.copy()
    inside[core] = True
    if occupied[core].all() or (len(columns) <= 2 and _pairs_pay(columns)):
        return inside, True
    if len(core) > max_program_cells(len(columns)):
        return inside, False
    fillable = _fillable(design_matrix(columns[:, core]), occupied[core])
    if fillable is not None:
        inside[core] = fillable
    return inside, fillable is not None


def _pairs_pay(columns: Ints) -> bool:
    n_pairs = math.comb(len(columns), 2)
    return n_pairs <= _MAX_PAIRS and n_pairs * columns.shape[1] <= _MAX_PAIR_WORK


def _allowed(columns: Ints, occupied: Bools) -> Bools:
    """Drop the cells that one or two of the margins alone keep empty.

    A cell links its place in one margin to its place in another. It can be filled only
    on a cycle that alternately adds to any cell and takes from an occupied one.
    """
    size = int(columns.max()) + 1
    filled = np.bincount(columns[:, occupied].ravel(), minlength=size) > 0
    inside = np.logical_and.reduce(filled[columns])
    for first, second in combinations(columns, 2) if _pairs_pay(columns) else ():
        tails = np.concatenate([first[inside], second[occupied]])
        heads = np.concatenate([second[inside], first[occupied]])
        links = np.ones(len(tails), dtype=bool)
        graph = sparse.csr_array((links, (tails, heads)), shape=(size, size))
        _, components = connected_components(graph, connection="strong")
        inside &= components[first] == components[second]
    return inside


def _fillable(design: sparse.csr_array, occupied: Bools) -> Bools | None:
    """Find the change that keeps the margins and adds to the most empty cells.

    Each empty cell gains a part that is capped at 1 and rewarded, and any amount more.
    """
    n_cells, n_empty = len(occupied), int((~occupied).sum())
    lower = np.append(np.where(occupied, -np.inf, 0), np.zeros(n_empty))
    upper = np.append(np.full(n_cells, np.inf), np.ones(n_empty))
    result = linprog(
        np.append(np.zeros(n_cells), -np.ones(n_empty)),
        A_eq=sparse.vstack([design, design[~occupied]]).T,
        b_eq=np.zeros(design.shape[1]),
        bounds=np.column_stack([lower, upper]),
        method="highs-ipm",
    )
    if not result.success:
        return None
    fillable = occupied.copy()
    fillable[~occupied] = result.x[n_cells:] > 0.5
    return fillable


def feasible_face(columns: Ints, wanted: Floats) -> tuple[Bools, bool]:
    """Like `facial_set`, from margins alone: first find one table that has them."""
    undecided = np.ones(columns.shape[1], dtype=bool), False
    if not 0 < columns.shape[1] <= max_program_cells(len(columns)):
        return undecided
    # Cells are measured against their upper bounds, and margins against what is wanted.
    bounds = sparse.diags_array(wanted[columns].min(axis=0))
    sums = sparse.diags_array(1 / wanted) @ design_matrix(columns, len(wanted)).T
    result = linprog(
        np.zeros(columns.shape[1]),
        A_eq=sums @ bounds,
        b_eq=np.ones(len(wanted)),
        method="highs-ipm",
        options={"primal_feasibility_tolerance": _FILLED},
    )
    return facial_set(columns, result.x > _FILLED) if result.success else undecided
