"""The design matrix of a hierarchical model on a set of cells, and its rank.

The design has a row for each cell and a column for each cell of each margin. It is held
as `columns`, of shape (n_margins, n_cells): where each row has its ones.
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
from .potentials import Modes, Potential
from .summation import spans

MAX_DESIGN_ENTRIES = 2**24
MAX_RANK_SIZE = 4000
MAX_GRAM_WORK = 2**29
_MAX_INTERSECTIONS = 2**14
PIVOT_TOLERANCE = 1e-10


def design_columns(margins: Sequence[Potential], codes: Ints) -> Ints:
    pairs = zip(margins, spans(margins), strict=True)
    return np.array([margin.find(codes) + span.start for margin, span in pairs])


def design_matrix(columns: Ints, n_columns: int | None = None) -> sparse.csr_array:
    """Return the design. Unless their number is given, unused columns are left out."""
    if n_columns is None:
        used = np.bincount(columns.ravel()) > 0
        columns, n_columns = codes_among(used, columns), int(used.sum())
    # `columns` already includes the offset of each margin.
    return indicator_matrix(columns, [0] * len(columns), n_columns)


def peel(columns: Ints) -> tuple[Ints, list[tuple[Ints, Ints]]]:
    """Remove, round by round, the cells that are alone in a cell of some margin.

    The margins fix the count of such a cell, and its row adds 1 to the rank. Returns
    the cells that remain, and for each round its cells and a column each had to itself.
    """
    core, rounds = np.arange(columns.shape[1]), []
    while (alone := (np.bincount(columns.ravel()) == 1)[columns]).any():
        peeled = alone.any(axis=0)
        own = columns[alone[:, peeled].argmax(axis=0), np.flatnonzero(peeled)]
        rounds.append((core[peeled], own))
        columns, core = columns[:, ~peeled], core[~peeled]
    return core, rounds


def design_rank(columns: Ints) -> int | None:
    """Return the rank of the design, or None if it is too large to find."""
    core, _ = peel(columns)
    n_peeled, columns = columns.shape[1] - len(core), columns[:, core]
    sizes = [len(np.unique(row)) for row in columns]
    n_cells, n_others = columns.shape[1], sum(sizes) - max(sizes)
    if not n_others:
        return n_peeled + max(sizes)
    if min(n_cells, n_others) > MAX_RANK_SIZE:
        return None
    if n_cells <= n_others:
        design = design_matrix(columns)
        return n_peeled + _gram_rank((design @ design.T).toarray())
    if columns.size * len(columns) > MAX_GRAM_WORK:
        return None
    # One margin's columns are orthogonal, so the largest is projected out for free.
    largest = int(np.argmax(sizes))
    first = design_matrix(columns[[largest]])
    others = design_matrix(np.delete(columns, largest, axis=0))
    overlap = sparse.diags_array(first.sum(axis=0) ** -0.5) @ (first.T @ others)
    gram = (others.T @ others - overlap.T @ overlap).toarray()
    return n_peeled + max(sizes) + _gram_rank(gram, others.sum(axis=0))


def _gram_rank(gram: Floats, squared_norms: Floats | None = None) -> int:
    norms = np.sqrt(gram.diagonal() if squared_norms is None else squared_norms)
    gram /= norms
    gram /= norms[:, None]
    return len(pivoted_cholesky(gram, PIVOT_TOLERANCE)[0])


def nominal_rank(margins: Sequence[Modes], shape: Shape) -> int:
    """Return the rank of the design on the whole table."""
    signs = inclusion_exclusion(margins).items()
    return sum(sign * math.prod(shape[mode] for mode in modes) for modes, sign in signs)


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
    """Return how often each intersection of margins counts in their union."""
    signs: Counter[frozenset[int]] = Counter()
    holding: dict[int, set[frozenset[int]]] = defaultdict(set)
    for modes in map(frozenset, margins):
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
    # Every margin holds the constant, which must count once in all.
    signs[frozenset()] += 1 - signs.total()
    return {subset: sign for subset, sign in signs.items() if sign}
