"""The finest Galois partition, and all the others.

Degenne, Flament and Vergès (1978), "Construction". A partition is an array of labels.
Those returned number their classes by first object.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..._typing import Bools, Ints
from .context import Context, class_intents, extents, one_member, reaches

_MAX_PENDING_LINKS = 2**20


def first_objects(labels: Ints) -> Ints:
    """Return, for each object, the first object of its class."""
    _, first, classes = np.unique(labels, return_index=True, return_inverse=True)
    return first[classes]


def renumber(labels: Ints) -> Ints:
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
    if not intents.sizes.all():  # the paper's early stop: this closure is everything
        return np.zeros_like(merged)
    links, n_links = [], 0
    if len(unclosed) < len(intents):
        intents = intents.take(unclosed)
    for classes, objects in extents(intents, context, one_member(labels)[unclosed]):
        ends = merged[np.stack([unclosed[classes], labels[objects]])]
        links.append(ends[:, ends[0] != ends[1]])
        n_links += links[-1].shape[1]
        if n_links > _MAX_PENDING_LINKS:
            merged, links, n_links = _link(merged, links), [], 0
    return _link(merged, links) if n_links else merged


def _link(merged: Ints, links: list[Ints]) -> Ints:
    ends = np.hstack(links)
    graph = sparse.csr_array(
        (np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(merged),) * 2
    )
    return renumber(connected_components(graph, directed=False)[1][merged])


def join(context: Context, heads: Ints, first: int, second: int) -> Bools:
    """Mark the class that results from merging two classes of a Galois partition.

    `heads` names each class by one of its objects, as `first` and `second` do. The
    other classes are closed already, so they are either swallowed or left alone.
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
    """Yield a Galois partition, then each coarser one once, remembering none.

    Galois partitions are the closed sets of pairs of objects, so Kuznetsov's
    Close-by-One applies: pairs are joined in order, and a result is kept only if
    closing it joined no earlier pair.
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
    for pair in combinations(np.unique(heads[heads >= last[0]]).tolist(), 2):
        if pair > last:
            members = join(context, heads, *pair)
            if tuple(np.unique(heads[members])[:2]) == pair:
                yield np.where(members, pair[0], heads), pair
