"""Assign objects, whether seen in the fit or new, to closed sets."""

import numpy as np

from ..._core.grouping import blocks
from ..._typing import Floats, Ints
from .context import Context, extents, weigh


def shared_flags(intents: Context, context: Context) -> Floats:
    """Count the flags that each object has of each intent: (n_objects, n_intents)."""
    return (context.flags.astype(np.float64) @ intents.by_flag.T).toarray()


def assign(intents: Context, context: Context, order: Ints) -> Ints:
    """Return for each object the first intent in `order` that it has in full.

    An object that has none gets the nearest intent, which is the one of which it has
    the largest share by weight.
    """
    intents = intents.take(order)
    found = np.full(len(context), len(intents))
    for positions, objects in extents(intents, context):
        np.minimum.at(found, objects, positions)
    strays = np.flatnonzero(found == len(intents))
    if len(strays):
        found[strays] = _nearest(intents, context.take(strays))
    return order[found]


def _nearest(intents: Context, context: Context) -> Ints:
    """Return the intent of which each object lacks the smallest share."""
    # No size is 0, because every object would have had an empty intent.
    sizes = intents.sizes
    found = _nearest_by_flags(intents, context)
    unsettled = np.flatnonzero(found < 0)
    for block in blocks(len(unsettled), len(intents)):
        rows = context.take(unsettled[block])
        lacking = intents.n_flags - shared_flags(intents, rows)
        for unit, needed, grades in zip(
            intents.units, intents.grades, rows.grades, strict=True
        ):
            lacking += unit * np.maximum(needed - grades[:, np.newaxis], 0)
        found[unsettled[block]] = (lacking / sizes).argmin(axis=1)
    return found


def _nearest_by_flags(intents: Context, context: Context) -> Ints:
    """Find the nearest intents quickly when flags are sparse, or else give -1.

    Only the intents that share a flag with an object are tried. The best of them is
    accepted if no intent without a shared flag could be as near.
    """
    found = np.full(len(context), -1)
    sizes = intents.sizes
    n_flags = intents.n_flags
    owners = intents.by_flag.T.astype(np.float64)
    # `width` bounds the mean number of intents to try for an object. If it is over a
    # quarter of them, the dense comparison is used instead.
    width = int(np.diff(owners.indptr)[context.flags.indices].sum()) // len(context)
    if 4 * width > len(intents):
        return found
    # An object lacks at least this share of an intent with which it shares no flag.
    least_of_the_rest = (n_flags / sizes).min()
    for block in blocks(len(context), width):
        shared = context.flags[block] @ owners
        tried = shared.indices
        lengths = np.diff(shared.indptr)
        lacking = n_flags[tried] - shared.data
        for unit, needed, grades in zip(
            intents.units, intents.grades, context.grades, strict=True
        ):
            lacking += unit * np.maximum(
                needed[tried] - grades[block].repeat(lengths), 0
            )
        lacking /= sizes[tried]
        # For each object, find the smallest share and the first intent that has it.
        rows = np.flatnonzero(lengths)
        least = np.minimum.reduceat(lacking, shared.indptr[rows])
        ties = np.where(lacking == least.repeat(lengths[rows]), tried, len(intents))
        first = np.minimum.reduceat(ties, shared.indptr[rows])
        found[block.start + rows] = np.where(least < least_of_the_rest, first, -1)
    return found


def explained_shares(intents: Context, context: Context) -> Floats:
    """Return the share of each object's attributes that are in its own intent.

    `intents` has one row for each object.
    """
    grades = np.minimum(intents.grades, context.grades)
    flags = (intents.flags * context.flags).sum(axis=1)
    sizes = context.sizes
    shared = flags + weigh(context.units, grades)
    return np.divide(shared, sizes, out=np.ones(len(sizes)), where=sizes > 0)
