"""Recognise orthogonal designs, and find their degrees of freedom by counting levels.

Two factors are *orthogonal* if taking level means by one and then by the other gives
the same result in either order. The cells then fall into groups, within each of which
the two factors are fully crossed with proportional weights. The space that the two
factors share is the one that the groups span. So no matrix is needed to find ranks.

See T. Tjur, "Analysis of variance models in orthogonal designs", International
Statistical Review 52, 1984.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..._core.seeding import make_generator
from ..._typing import Ints
from .terms import Design

# Two sets of means of standard normal values are equal if they differ by at most this.
_COMMUTES = 1e-12


def _groups(factor: Ints, other: Ints) -> Ints:
    """Return, for each level of `factor`, the first level of `other` that it meets.

    If the factors are orthogonal, that level identifies the group.
    """
    first = np.full(factor.max() + 1, len(other))
    np.minimum.at(first, factor, other)
    return first


def crossed_groups(design: Design, one: int, two: int) -> int:
    """Count the groups within which two factors are crossed.

    Return 0 if the factors are not orthogonal.
    """
    first, second = design.codes[one], design.codes[two]
    groups = _groups(first, second)[first]
    # Each level of the second factor must also lie within a single group.
    if not np.array_equal(groups, _groups(second, groups)[second]):
        return 0
    # If the weights are proportional too, any function of the first factor has the same
    # mean in a level of the second as in its whole group. A random function tests this.
    values = make_generator(0).standard_normal(design.sizes[one])[first]
    totals = np.bincount(groups, design.weights * values)
    masses = np.bincount(groups, design.weights)
    errors = design.means(two, values)[second] - totals[groups] / masses[groups]
    return int(np.count_nonzero(masses)) if np.abs(errors).max() <= _COMMUTES else 0


def is_orthogonal(design: Design) -> bool:
    """Tell whether the design has no slopes, and all its terms are orthogonal."""
    terms = range(len(design.codes))
    if any(design.multiplier(term) is not None for term in terms):
        return False
    coarser = design.coarser
    # A factor is always orthogonal to one that it refines.
    return all(
        one in coarser[two] or two in coarser[one] or crossed_groups(design, one, two)
        for one, two in combinations(terms, 2)
    )


def orthogonal_dof(factors: Sequence[Ints]) -> list[int]:
    """Return the dimension that each of some orthogonal factors adds to those before.

    It is the factor's number of levels, less the dimension that it shares with them.
    """
    dof = []
    for position, factor in enumerate(factors):
        # What this factor shares with an earlier one is spanned by their groups. Each
        # grouping is itself a factor, defined on the levels of this one.
        firsts = (_groups(factor, other) for other in factors[:position])
        codes = (np.unique(first, return_inverse=True)[1] for first in firsts)
        # Drop the groupings that repeat another, or that another refines.
        shared = tuple({groups.tobytes(): groups for groups in codes}.values())
        finest = Design(shared, np.ones(factor.max() + 1), 0).finest(range(len(shared)))
        # The groupings are orthogonal too, so the same method finds their joint rank.
        n_shared = sum(orthogonal_dof([shared[kept] for kept in finest]))
        dof.append(int(factor.max()) + 1 - n_shared)
    return dof
