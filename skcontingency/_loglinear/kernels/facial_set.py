"""Find the facial set: the cells that are positive in some table with given margins.

The maximum-likelihood fit is positive on the facial set and zero elsewhere. If it has
such zeros, the estimate is said to be *on the boundary*. See Fienberg and Rinaldo
(2012), Maximum likelihood estimation in log-linear models, Annals of Statistics 40.

`columns` is the design matrix in the compact form of `design_matrix.py`.
"""

import math
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from ..._typing import Bools, Floats, Ints
from .design_matrix import design_matrix, peel

# Within these numbers of cells and of design entries, a linear program takes seconds.
_MAX_PROGRAM_CELLS = 10_000
_MAX_PROGRAM_ENTRIES = 200_000
# Pairs of margins are examined only up to this number of pairs times cells, and up to
# the 45 pairs of ten margins.
_MAX_PAIR_WORK = 2**25
_MAX_PAIRS = 45
# The tolerance of the linear program. A cell with a smaller value counts as empty.
_FILLED = 1e-10
# A cell that should be zero is fitted at about the error of the margins. A cell that is
# this many times larger is taken to be truly positive.
_BOUNDARY_CLEARANCE = 1e3


def clear_of_boundary(fitted: Floats, error: float) -> bool:
    """Tell whether all fitted values are too large to be converging to zero."""
    return bool(fitted.min(initial=1) > _BOUNDARY_CLEARANCE * max(error, 2.0**-52))


def max_program_cells(n_margins: int) -> int:
    """Return the most cells for which a linear program takes only seconds."""
    return min(_MAX_PROGRAM_CELLS, _MAX_PROGRAM_ENTRIES // n_margins)


def facial_set(columns: Ints, occupied: Bools) -> tuple[Bools, bool]:
    """Return a mask of the facial set, and whether the mask is exact.

    A mask that is not exact still includes the whole facial set. Cheap rules first
    decide as many cells as they can, and a linear program decides the others.
    """
    # `core` holds the undecided cells. Each rule may let the other one remove more.
    core = np.arange(len(occupied))
    previous_size = -1
    while len(core) != previous_size and not occupied[core].all():
        previous_size = len(core)
        core = core[_allowed_by_pairs(columns[:, core], occupied[core])]
        core = core[peel(columns[:, core])[0]]
    inside = occupied.copy()
    inside[core] = True
    # With at most two margins, the rule for pairs is already exact.
    if occupied[core].all() or (len(columns) <= 2 and _can_examine_pairs(columns)):
        return inside, True
    if len(core) > max_program_cells(len(columns)):
        return inside, False
    fillable = fillable_cells(design_matrix(columns[:, core]), occupied[core])
    if fillable is not None:
        inside[core] = fillable
    return inside, fillable is not None


def _can_examine_pairs(columns: Ints) -> bool:
    n_pairs = math.comb(len(columns), 2)
    return n_pairs <= _MAX_PAIRS and n_pairs * columns.shape[1] <= _MAX_PAIR_WORK


def _allowed_by_pairs(columns: Ints, occupied: Bools) -> Bools:
    """Return a mask without the cells that one or two margins force to be zero.

    For two margins, consider the graph whose nodes are their cells. Each cell of the
    table is an edge between two nodes. An empty cell can gain a count only along a
    closed path that alternately adds to any cell and subtracts from an occupied one.
    Such a path exists if both ends of the edge are in the same strongly connected
    component.
    """
    size = int(columns.max()) + 1
    filled = np.bincount(columns[:, occupied].ravel(), minlength=size) > 0
    inside = np.logical_and.reduce(filled[columns])
    if not _can_examine_pairs(columns):
        return inside
    for first, second in combinations(columns, 2):
        tails = np.concatenate([first[inside], second[occupied]])
        heads = np.concatenate([second[inside], first[occupied]])
        links = np.ones(len(tails), dtype=bool)
        graph = sparse.csr_array((links, (tails, heads)), shape=(size, size))
        _, components = connected_components(graph, connection="strong")
        inside &= components[first] == components[second]
    return inside


def fillable_cells(design: sparse.csr_array, occupied: Bools) -> Bools | None:
    """Return a mask of the facial set, or None if the linear program fails.

    The program seeks a change of the table that keeps the margins and adds to as many
    empty cells as possible. The gain of an empty cell is the sum of two variables. One
    is unbounded. The other is at most 1, and the sum of these is maximised. A change
    can be scaled up freely, so the bounded variable reaches 1 in every cell that can
    gain at all.
    """
    n_cells = len(occupied)
    n_empty = int((~occupied).sum())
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
    """Do as `facial_set` does, when only the margins are known.

    A linear program first finds one table with these margins, which takes the place of
    the observed table.
    """
    undecided = np.ones(columns.shape[1], dtype=bool), False
    if not 0 < columns.shape[1] <= max_program_cells(len(columns)):
        return undecided
    # For numerical accuracy, each cell is scaled by its upper bound, and each
    # constraint by its target.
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
