"""Degrees of freedom of factors whose sweeps commute, by counting levels.

T. Tjur, "Analysis of variance models in orthogonal designs", International Statistical
Review 52, 1984. Two such factors split the cells into groups within which they are
fully crossed, and the space they share is that of the groups.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..._core.seeding import make_generator
from ..._typing import Ints
from .terms import Design

_COMMUTES = 1e-12


def _groups(factor: Ints, other: Ints) -> Ints:
    """Name the group of each level of `factor` by the first level of `other` in it."""
    first = np.full(factor.max() + 1, len(other))
    np.minimum.at(first, factor, other)
    return first


def crossed_groups(design: Design, one: int, two: int) -> int:
    """Count the groups within which two factors are crossed; 0 unless they commute."""
    first, second = design.codes[one], design.codes[two]
    groups = _groups(first, second)[first]
    if not np.array_equal(groups, _groups(second, groups)[second]):
        return 0
    # If they commute, a function of one has the same means by level as by group.
    values = make_generator(0).standard_normal(design.sizes[one])[first]
    totals, masses = (np.bincount(groups, design.weights * x) for x in (values, 1))
    errors = design.means(two, values)[second] - totals[groups] / masses[groups]
    return int(np.count_nonzero(masses)) if np.abs(errors).max() <= _COMMUTES else 0


def is_orthogonal(design: Design) -> bool:
    """Tell whether the terms are factors of which every two sweeps commute."""
    terms, coarser = range(len(design.codes)), design.coarser
    return all(design.multiplier(term) is None for term in terms) and all(
        one in coarser[two] or two in coarser[one] or crossed_groups(design, one, two)
        for one, two in combinations(terms, 2)
    )


def orthogonal_dof(factors: Sequence[Ints]) -> list[int]:
    """Return the dimension that each factor adds to those before it."""
    dof = []
    for position, factor in enumerate(factors):
        firsts = (_groups(factor, other) for other in factors[:position])
        codes = (np.unique(first, return_inverse=True)[1] for first in firsts)
        shared = tuple({groups.tobytes(): groups for groups in codes}.values())
        finest = Design(shared, np.ones(factor.max() + 1), 0).finest(range(len(shared)))
        n_shared = sum(orthogonal_dof([shared[kept] for kept in finest]))
        dof.append(int(factor.max()) + 1 - n_shared)
    return dof
