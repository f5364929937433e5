"""The design matrix of a hierarchical model on a set of cells, and its rank.

The design matrix has a row for each cell of the table, and a column for each cell of
each margin. A row has a single 1 for each margin. Most functions take the matrix in the
compact form `columns`, of shape (n_margins, n_cells), which holds the column of each 1.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..._core.cholesky import pivoted_cholesky
from ..._core.grouping import codes_among
from ..._core.indicator import indicator_matrix
from ..._core.limits import check_size
from ..._typing import Floats, Ints, Shape
from .hierarchy import Term, as_term, scored_modes
from .potentials import Modes, Potential
from .summation import spans

# The most entries of a design matrix that are held in memory (128 MB).
MAX_DESIGN_ENTRIES = 2**24
# The most rows of a dense Gram matrix to factorise. It then takes 128 MB.
MAX_RANK_SIZE = 4000
# The most multiplications to spend on a Gram matrix: n_cells * n_margins ** 2.
MAX_GRAM_WORK = 2**29
# The most intersections of margins to list. Their number can grow exponentially.
_MAX_INTERSECTIONS = 2**14
# In a Gram matrix of unit columns, a smaller Cholesky pivot counts as zero.
PIVOT_TOLERANCE = 1e-10


def design_columns(margins: Sequence[Potential], codes: Ints) -> Ints:
    """Return the design matrix of the cells in `codes`, in the compact form."""
    pairs = zip(margins, spans(margins), strict=True)
    return np.array([margin.find(codes) + span.start for margin, span in pairs])


def design_matrix(columns: Ints, n_columns: int | None = None) -> sparse.csr_array:
    """Return the sparse design matrix. Without `n_columns`, drop its empty columns."""
    if n_columns is None:
        used = np.bincount(columns.ravel()) > 0
        columns = codes_among(used, columns)
        n_columns = int(used.sum())
    # `columns` already includes the offset of each margin.
    return indicator_matrix(columns, [0] * len(columns), n_columns)


def peel(columns: Ints) -> tuple[Ints, list[tuple[Ints, Ints]]]:
    """Repeatedly remove the cells that are alone in a cell of some margin.

    The margins fix the count of such a cell, and its row adds 1 to the rank. Removing
    it may leave other cells alone, so the removal goes in rounds.

    Return the positions of the remaining cells, which are called the *core*, and a pair
    for each round: the cells removed, and a column that each of them had to itself.
    """
    core = np.arange(columns.shape[1])
    rounds: list[tuple[Ints, Ints]] = []
    while True:
        alone = (np.bincount(columns.ravel()) == 1)[columns]
        if not alone.any():
            return core, rounds
        peeled = alone.any(axis=0)
        own = columns[alone[:, peeled].argmax(axis=0), np.flatnonzero(peeled)]
        rounds.append((core[peeled], own))
        columns = columns[:, ~peeled]
        core = core[~peeled]


def design_rank(columns: Ints) -> int | None:
    """Return the rank of the design matrix, or None if that would take too long."""
    core, _ = peel(columns)
    n_peeled = columns.shape[1] - len(core)
    columns = columns[:, core]
    sizes = [len(np.unique(row)) for row in columns]
    n_cells = columns.shape[1]
    n_others = sum(sizes) - max(sizes)  # the columns outside the largest margin
    if not n_others:
        return n_peeled + max(sizes)
    if min(n_cells, n_others) > MAX_RANK_SIZE:
        return None
    # Z Z' and Z' Z both have the rank of Z, so the smaller one is used.
    if n_cells <= n_others:
        design = design_matrix(columns)
        return n_peeled + gram_rank((design @ design.T).toarray())
    if columns.size * len(columns) > MAX_GRAM_WORK:
        return None
    # The columns of one margin are orthogonal to each other. The largest margin
    # therefore adds its size to the rank, and is cheap to project out of the others.
    largest = int(np.argmax(sizes))
    first = design_matrix(columns[[largest]])
    others = design_matrix(np.delete(columns, largest, axis=0))
    overlap = sparse.diags_array(first.sum(axis=0) ** -0.5) @ (first.T @ others)
    gram = (others.T @ others - overlap.T @ overlap).toarray()
    return n_peeled + max(sizes) + gram_rank(gram, others.sum(axis=0))


def gram_rank(gram: Floats, squared_norms: Floats | None = None) -> int:
    """Return the rank of a Gram matrix, which is overwritten.

    The matrix is first scaled by the norms of its columns. For projected columns, pass
    the `squared_norms` from before the projection, so that rounding errors are not
    enlarged.
    """
    norms = np.sqrt(gram.diagonal() if squared_norms is None else squared_norms)
    gram /= norms
    gram /= norms[:, None]
    return len(pivoted_cholesky(gram, PIVOT_TOLERANCE)[0])


def nominal_rank(terms: Sequence[Term], shape: Shape) -> int:
    """Return the rank of the design matrix on all the cells of the table."""
    # A mode's levels span its scores too. Listing both makes the overlap of two terms
    # the intersection of their entries.
    scored = {mode for term in terms for mode in scored_modes(term)}
    terms = [(*term, *(~mode for mode in term if mode in scored)) for term in terms]
    rank = 0
    for entries, sign in inclusion_exclusion(terms).items():
        # A scored mode spans a constant and a slope.
        lengths = (
            shape[entry] if entry >= 0 else min(2, shape[~entry])
            for entry in as_term(entries)
        )
        rank += sign * math.prod(lengths)
    return rank


def rank_from_margins(margins: Sequence[Potential]) -> int:
    """Count parameters as `nominal_rank` does, but without the margins' empty cells.

    This is the rank on the positive cells if the model is decomposable.
    """
    rank = 0
    for modes, sign in inclusion_exclusion([m.modes for m in margins]).items():
        holder = next(margin for margin in margins if modes.issubset(margin.modes))
        rank += sign * len(holder.margin(modes))
    return rank


def inclusion_exclusion(margins: Sequence[Modes]) -> dict[frozenset[int], int]:
    """Return the inclusion-exclusion coefficient of each intersection of margins.

    For the margins ab and bc, the result is {ab: 1, bc: 1, b: -1}. Intersections whose
    coefficient is zero are left out.
    """
    signs: Counter[frozenset[int]] = Counter()
    # For each mode, this holds the intersections so far that contain it.
    holding: dict[int, set[frozenset[int]]] = defaultdict(set)
    for modes in map(frozenset, margins):
        # Add the new margin, and subtract its overlap with all that is counted so far.
        changes = Counter({modes: 1})
        for earlier in set().union(*(holding[mode] for mode in modes)):
            changes[earlier & modes] -= signs[earlier]
        signs.update(changes)
        what = "The parameters cannot be counted: the margins have at least"
        cure = "Fit smaller margins."
        check_size(len(signs), _MAX_INTERSECTIONS, what, cure, "intersections")
        for subset in filter(changes.get, changes):
            for mode in subset:
                holding[mode].add(subset)
    # Every margin includes the constant term, which must be counted exactly once.
    signs[frozenset()] += 1 - signs.total()
    return {subset: sign for subset, sign in signs.items() if sign}
