"""Decomposable models, whose fit is a product of conditional tables.

The order of the margins comes from the maximum cardinality search of Tarjan and
Yannakakis (1984), SIAM Journal on Computing 13.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._typing import Shape
from .potentials import Modes, Potential


def maximal(margins: Sequence[Modes]) -> list[Modes]:
    """Return, once each, the margins that no other one contains."""
    sets = {modes: frozenset(modes) for modes in margins}
    widest = max(map(len, sets))
    return [
        modes
        for modes, own in sets.items()
        if len(own) == widest or not any(own < other for other in sets.values())
    ]


def perfect_order(margins: Sequence[Modes]) -> list[int] | None:
    """Order the margins so that each meets the earlier ones inside one of them.

    Returns None if the model is not decomposable. No margin may contain another.
    """
    sets = [set(modes) for modes in margins]
    if len(sets) > max(1, len(set().union(*sets))):
        return None
    order: list[int] = []
    known: set[int] = set()
    left = list(range(len(sets)))
    while left:
        best = max(left, key=lambda position: len(sets[position] & known))
        shared = sets[best] & known
        if shared and not any(shared <= sets[earlier] for earlier in order):
            return None
        left.remove(best)
        order.append(best)
        known |= sets[best]
    return order


def conditionals(margins: Sequence[Potential]) -> list[Potential]:
    """Divide each margin, in a perfect order, by what it shares with earlier ones."""
    potentials = []
    known: set[int] = set()
    for margin in margins:
        groups, shared = margin.group(known)
        potentials.append(margin.with_values(margin.values / shared.values[groups]))
        known.update(margin.modes)
    return potentials


def count_positive(margins: Sequence[Potential], shape: Shape) -> int:
    """Count the cells where margins in a perfect order are all positive."""
    dtype = np.int64 if math.prod(shape) < 2**63 else object
    ways = [np.ones(len(margin), dtype=dtype) for margin in margins]
    for child in range(len(margins) - 1, 0, -1):
        known = {mode for margin in margins[:child] for mode in margin.modes}
        groups, shared = margins[child].group(known)
        sums = np.zeros(len(shared), dtype=dtype)
        np.add.at(sums, groups, ways[child])
        parent = [set(shared.modes) <= set(m.modes) for m in margins].index(True)
        ways[parent] *= sums[shared.find(margins[parent].codes(len(shape)))]
    return int(ways[0].sum())
