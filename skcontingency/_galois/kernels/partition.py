"""Find the finest Galois partition, and list all the others.

A partition is an array with the class of each object. In those that are returned, the
classes are numbered in the order of their first objects.

Reference: Degenne, Flament and Vergès (1978), section "Construction".
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._typing import Bools, Ints
from .context import Context, class_intents, extents, one_member, reaches

# Links between classes are merged once there are this many, to bound the memory.
_MAX_PENDING_LINKS = 2**20


def first_objects(labels: Ints) -> Ints:
    """Return, for each object, the first object of its class."""
    _, first, classes = np.unique(labels, return_index=True, return_inverse=True)
    return first[classes]


def renumber(labels: Ints) -> Ints:
    """Number the classes 0, 1, ... in the order of their first objects."""
    return np.unique(first_objects(labels), return_inverse=True)[1]


def closing_rounds(context: Context, labels: Ints) -> Iterator[Ints]:
    """Yield the starting partition, then each that closing and merging gives.

    The last is the finest Galois partition that is coarser than the first.
    """
    labels = renumber(labels)
    unclosed = np.arange(labels.max() + 1)
    while True:
        yield labels
        merged = _merge_closures(context, labels, unclosed)
        n_parts = np.bincount(merged)
        # A class that was not merged is closed, and need not be checked again.
        unclosed = np.flatnonzero(n_parts > 1)
        if not len(unclosed):
            return
        labels = merged[labels]


def finest_partition(context: Context, labels: Ints) -> Ints:
    *_, last = closing_rounds(context, labels)
    return last


def _merge_closures(context: Context, labels: Ints, unclosed: Ints) -> Ints:
    """Return the new class of each class, once overlapping closures are merged."""
    intents = class_intents(context, labels)
    merged: Ints = np.arange(len(intents))
    if not intents.sizes.all():
        # The closure of an empty intent holds every object, so one class is left.
        return np.zeros_like(merged)
    links = []
    n_links = 0
    if len(unclosed) < len(intents):
        intents = intents.take(unclosed)
    for classes, objects in extents(intents, context, one_member(labels)[unclosed]):
        # Link each class to the classes of the objects in its closure.
        ends = merged[np.stack([unclosed[classes], labels[objects]])]
        links.append(ends[:, ends[0] != ends[1]])
        n_links += links[-1].shape[1]
        if n_links > _MAX_PENDING_LINKS:
            merged = _link(merged, links)
            links = []
            n_links = 0
    return _link(merged, links) if n_links else merged


def _link(merged: Ints, links: list[Ints]) -> Ints:
    """Merge the classes that the links connect, and return each one's new class."""
    ends = np.hstack(links)
    graph = sparse.csr_array(
        (np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(merged),) * 2
    )
    return renumber(connected_components(graph, directed=False)[1][merged])


def join(context: Context, heads: Ints, first: int, second: int) -> Bools:
    """Mark the objects of the closed class that merging two classes gives.

    `heads` gives each object one representative of its class, and `first` and `second`
    are two such representatives. The partition must be a Galois partition. Each other
    class is then already closed, and is either absorbed whole or left alone.
    """
    standing, _ = context.standing(first)
    joined = np.zeros(len(heads), bool)
    joined[[first, second]] = True
    while True:
        members = joined[heads]
        outsiders = reaches(standing, standing[:, members].min(axis=1)) & ~members
        if not outsiders.any():
            return members
        joined[heads[outsiders]] = True


def coarser_partitions(context: Context, labels: Ints) -> Iterator[Ints]:
    """Yield a Galois partition, and then each coarser one exactly once.

    A Galois partition is a closed set of pairs of objects, so Kuznetsov's Close-by-One
    algorithm applies. Pairs are joined in order, and a result is kept only if closing
    it joins no earlier pair. The partitions already found need not be stored.
    """
    yield labels
    stack = [_children(context, first_objects(labels), (0, 0))]
    while stack:
        if (child := next(stack[-1], None)) is None:
            stack.pop()
        else:
            yield renumber(child[0])
            stack.append(_children(context, *child))


def _children(
    context: Context, heads: Ints, last: tuple[int, int]
) -> Iterator[tuple[Ints, tuple[int, int]]]:
    """Yield each partition made by joining a pair after `last`, with that pair."""
    for pair in combinations(np.unique(heads[heads >= last[0]]).tolist(), 2):
        if pair > last:
            members = join(context, heads, *pair)
            if tuple(np.unique(heads[members])[:2]) == pair:
                yield np.where(members, pair[0], heads), pair
