"""Decomposable models, whose fit has a closed form.

A model is decomposable if its margins have a *perfect order*: the modes that each
margin shares with the earlier ones all lie in a single earlier margin. The fit is then
a product of conditional probability tables.

The order comes from the maximum cardinality search of Tarjan and Yannakakis (1984),
SIAM Journal on Computing 13.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._typing import Shape
from .potentials import Modes, Potential


def maximal(margins: Sequence[Modes]) -> list[Modes]:
    """Return the margins that no other margin contains, without duplicates."""
    sets = {modes: frozenset(modes) for modes in margins}
    widest = max(map(len, sets))
    return [
        modes
        for modes, own in sets.items()
        if len(own) == widest or not any(own < other for other in sets.values())
    ]


def perfect_order(margins: Sequence[Modes]) -> list[int] | None:
    """Return the positions of the margins in a perfect order.

    Return None if the model is not decomposable. No margin may contain another.
    """
    sets = [set(modes) for modes in margins]
    # In a perfect order, each margin adds at least one new mode.
    if len(sets) > max(1, len(set().union(*sets))):
        return None
    order: list[int] = []
    known: set[int] = set()
    remaining = list(range(len(sets)))
    while remaining:
        best = max(remaining, key=lambda position: len(sets[position] & known))
        shared = sets[best] & known
        if shared and not any(shared <= sets[earlier] for earlier in order):
            return None
        remaining.remove(best)
        order.append(best)
        known |= sets[best]
    return order


def conditionals(margins: Sequence[Potential]) -> list[Potential]:
    """Turn margins in a perfect order into conditional probability tables.

    Each margin is conditioned on the modes that it shares with the earlier ones.
    """
    potentials = []
    known: set[int] = set()
    for margin in margins:
        groups, shared = margin.group(known)
        potentials.append(margin.with_values(margin.values / shared.values[groups]))
        known.update(margin.modes)
    return potentials


def count_positive(margins: Sequence[Potential], shape: Shape) -> int:
    """Count the cells of the table at which all the margins are positive.

    The margins must be in a perfect order, which arranges them in a junction tree.
    Counts are passed from the leaves to the root, so the cells are never listed.
    """
    # Python's integers are used where the count could overflow 64 bits.
    dtype = np.int64 if math.prod(shape) < 2**63 else object
    # ways[i][c] counts the ways to extend cell c of margin i to its descendants' modes.
    ways = [np.ones(len(margin), dtype=dtype) for margin in margins]
    for child in range(len(margins) - 1, 0, -1):
        known = {mode for margin in margins[:child] for mode in margin.modes}
        groups, shared = margins[child].group(known)
        sums = np.zeros(len(shared), dtype=dtype)
        np.add.at(sums, groups, ways[child])
        parent = [set(shared.modes) <= set(m.modes) for m in margins].index(True)
        ways[parent] *= sums[shared.find(margins[parent].codes(len(shape)))]
    return int(ways[0].sum())
