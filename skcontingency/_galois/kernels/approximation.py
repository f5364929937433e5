"""Make a Galois partition coarser by merging, or finer by removing objects.

Degenne, Flament and Vergès (1978), "Exemple" and "Approximation". The paper leaves the
choices to the analyst; here they are greedy, and ties go to the first object.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from ..._typing import Bools, Floats, Ints
from .context import Context, class_intents, extents, one_member, weigh
from .partition import finest_partition, first_objects, join, renumber

MAX_OVERSHOOTS = 200
MAX_TRIED_IN_FULL = 200
N_SUSPECTS = 20


class _Merger:
    """The classes of a partition, each named by its first object, and their likeness.

    Merging only shrinks intents, so the likeness recorded for a class stays an upper
    bound, and is brought up to date only when it is the largest.
    """

    def __init__(self, context: Context, labels: Ints) -> None:
        self.heads = first_objects(labels)
        self.first = np.unique(self.heads)
        self.intents = class_intents(context, labels).take(slice(None))  # a copy
        self.alive = np.ones(len(self.first), bool)
        self.likeness = np.full(len(self.first), np.inf)
        self.barred: dict[int, list[int]] = defaultdict(list)

    def best_pair(self) -> tuple[int, int] | None:
        """Return the two classes with the largest common intent."""
        while self.likeness[one := int(self.likeness.argmax())] >= 0:
            standing, units = self.intents.standing(one)
            shared = weigh(units, np.minimum(standing[:, one:], standing[:, [one]]))
            shared[~self.alive[one:]] = -1
            shared[[0, *(other - one for other in self.barred[one])]] = -1
            self.likeness[one] = shared.max()
            if self.likeness[one] >= 0 and self.likeness.argmax() == one:
                return one, one + int(shared.argmax())
        return None

    def merge(self, members: Bools) -> None:
        classes = np.flatnonzero(members[self.first] & self.alive)
        kept, intents = classes[0], self.intents
        intent = intents.standing(kept)[0][:, classes].min(axis=1)
        flags, by_flag = intents.flags_of(kept), intents.by_flag
        for flag in flags[intent[: len(flags)] == 0]:
            start, stop = by_flag.indptr[flag : flag + 2]
            by_flag.data[start + by_flag.indices[start:stop].searchsorted(kept)] = 0
        intents.grades[:, kept] = intent[len(flags) :]
        self.heads[members] = self.first[kept]
        self.alive[classes[1:]], self.likeness[classes[1:]] = False, -1


def coarsen(
    context: Context, labels: Ints, n_classes: int, report: Callable[[str], None]
) -> Ints:
    """Merge the classes with the largest common intent, and close, down to `n_classes`.

    A merge whose closure leaves too few classes is passed over. When too many have
    been, the result is the one of them that left the most.
    """
    merger, n_overshoots = _Merger(context, labels), 0
    fallback, n_fallback = np.zeros_like(labels), 1
    while (n_left := int(merger.alive.sum())) > n_classes:
        if n_overshoots == MAX_OVERSHOOTS or (pair := merger.best_pair()) is None:
            return renumber(fallback)
        members = join(context, merger.heads, *merger.first[list(pair)])
        n_left -= int((members[merger.first] & merger.alive).sum()) - 1
        if n_left >= n_classes:
            merger.merge(members)
            report(f"{n_left} classes left")
            continue
        merger.barred[pair[0]].append(pair[1])
        n_overshoots += 1
        if n_left > n_fallback:
            fallback, n_fallback = np.where(members, -1, merger.heads), n_left
    return renumber(merger.heads)


def split_by_levels(
    context: Context, finest: Ints, labels: Ints, columns: Ints, n_classes: int
) -> Ints:
    """Split classes by the levels of a column, while `n_classes` leaves room.

    Merging can reach a dead end, where any step leaves one class, although a column
    alone gives a Galois partition. Flags with the same entry in `columns` exclude
    each other. No class of `finest` is cut, and the largest intents are preferred.
    """
    shared = class_intents(context, finest).flags[finest].tocsc()
    levels = []
    for column in np.flatnonzero(np.bincount(columns) > 1):
        cells = shared[:, slice(*columns.searchsorted([column, column + 1]))].tocoo()
        levels.append(np.full(len(labels), -1))
        levels[-1][cells.row] = cells.col
    while labels.max() + 1 < n_classes:
        splits = (
            renumber(np.where(labels == label, -1 - level, labels))
            for level in levels
            for label in np.setdiff1d(labels, labels[level < 0])
        )
        best = max(
            (split for split in splits if labels.max() < split.max() < n_classes),
            key=lambda split: class_intents(context, split).sizes[split].sum(),
            default=None,
        )
        if best is None:
            break
        labels = best
    return labels


def bridging_degrees(context: Context, labels: Ints) -> Ints:
    """Count the links that each object takes part in when the classes are closed.

    An object has one for each foreign closure that it lies in, and one for each
    foreign object in the closure of its own class.
    """
    labels = renumber(labels)
    intents = class_intents(context, labels)
    lies_in, draws_in = np.zeros((2, len(labels)), np.intp)
    for classes, objects in extents(intents, context, one_member(labels)):
        foreign = classes != labels[objects]
        np.add.at(lies_in, objects[foreign], 1)
        np.add.at(draws_in, classes[foreign], 1)
    return lies_in + draws_in[labels]


def remove_bridges(
    context: Context,
    start: Ints,
    costs: Floats,
    budget: int,
    report: Callable[[str], None],
) -> list[int]:
    """Return objects to remove, each the one that then leaves the most classes.

    A removal that gains nothing is kept only if a later one gains.
    """
    labels = finest_partition(context, start)
    # Removing an object can split no class but its own, so each is searched apart.
    options = _removals(context, start, np.arange(len(labels)), labels)
    removed: list[int] = []
    n_useful = 0
    while affordable := [o for o in options if costs[[*removed, o[2]]].sum() <= budget]:
        loss, _, chosen = min(affordable)
        removed.append(chosen)
        n_useful = len(removed) if loss < 0 else n_useful
        report(f"removal {len(removed)} adds {-loss} classes")
        if costs[removed].sum() + 1 > budget:
            break
        options = [o for o in options if labels[o[2]] != labels[chosen]]
        rest = np.setdiff1d(np.flatnonzero(labels == labels[chosen]), chosen)
        parts = finest_partition(context.take(rest), start[rest])
        labels[rest] = labels.max() + 1 + parts
        options += _removals(context, start, rest, parts)
    return removed[:n_useful]


def _removals(
    context: Context, start: Ints, objects: Ints, labels: Ints
) -> list[tuple[int, int, int]]:
    """List (classes lost, minus the degree, object) for the removals worth trying."""
    options = []
    for label in np.flatnonzero(np.bincount(labels) > 2):
        members = objects[labels == label]
        degrees = bridging_degrees(context.take(members), start[members])
        suspects = np.argsort(-degrees, kind="stable")
        if len(members) > MAX_TRIED_IN_FULL:
            suspects = suspects[:N_SUSPECTS]
        for suspect in suspects:
            rest = np.delete(members, suspect)
            gain = int(finest_partition(context.take(rest), start[rest]).max())
            options.append((-gain, -int(degrees[suspect]), int(members[suspect])))
    return options
