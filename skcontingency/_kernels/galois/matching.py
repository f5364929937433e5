"""Place objects, seen or new, in a family of closed sets."""

import numpy as np

from ..._typing import Floats, Ints
from ..grouping import blocks
from .context import Context, extents, weigh


def shared_flags(intents: Context, context: Context) -> Floats:
    """Count the flags that each object has of each intent: (n_objects, n_intents)."""
    return (context.flags.astype(np.float64) @ intents.by_flag.T).toarray()


def assign(intents: Context, context: Context, order: Ints) -> Ints:
    """Return the first intent in `order` that each object has, else the nearest.

    The nearest is the one of which the object has the largest share, by weight.
    """
    intents = intents.take(order)
    found = np.full(len(context), len(intents))
    for positions, objects in extents(intents, context):
        np.minimum.at(found, objects, positions)
    strays = np.flatnonzero(found == len(intents))
    sizes = intents.sizes  # none is 0 if there are strays
    for block in blocks(len(strays), len(intents)):
        rows = context.take(strays[block])
        lacking = intents.n_flags - shared_flags(intents, rows)
        for unit, needed, grades in zip(
            intents.units, intents.grades, rows.grades, strict=True
        ):
            lacking += unit * np.maximum(needed - grades[:, np.newaxis], 0)
        found[strays[block]] = (lacking / sizes).argmin(axis=1)
    return order[found]


def explained_shares(intents: Context, context: Context) -> Floats:
    """Return the share of each object's attributes that the intent beside it holds."""
    grades = np.minimum(intents.grades, context.grades)
    flags = (intents.flags * context.flags).sum(axis=1)
    sizes = context.sizes
    shared = flags + weigh(context.units, grades)
    return np.divide(shared, sizes, out=np.ones(len(sizes)), where=sizes > 0)
