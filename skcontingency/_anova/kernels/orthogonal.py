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


def is_orthogonal(design: Design) -> bool:
    """Tell whether the sweeps of every two terms commute."""
    values = make_generator(0).standard_normal(len(design.weights))
    codes = design.codes
    swept = [design.means(term, values) for term in range(len(codes))]
    for one, two in combinations(range(len(codes)), 2):
        if one in design.coarser[two] or two in design.coarser[one]:
            continue
        groups = _groups(codes[one], codes[two])[codes[one]]
        if not np.array_equal(groups, _groups(codes[two], groups)[codes[two]]):
            return False
        forth = design.means(two, swept[one][codes[one]])[codes[two]]
        back = design.means(one, swept[two][codes[two]])[codes[one]]
        if np.abs(forth - back).max() > _COMMUTES:
            return False
    return True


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
