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

# Merging gives up after this many merges that would leave too few classes.
MAX_OVERSHOOTS = 200
# Trying a removal takes a whole fit. In a class with more objects than the first
# number, only the N_SUSPECTS objects with the most links are tried.
MAX_TRIED_IN_FULL = 200
N_SUSPECTS = 20


class _Merger:
    """The state of a greedy search for the classes to merge.

    `first` holds the first object of each class, and `heads` gives each object the
    first object of its class. `alive` marks the classes not yet merged into another.
    `barred` lists, for each class, the later classes that it must not be merged with.

    A class's `likeness` is the size of its largest common intent with a later class.
    Merging only shrinks intents, so an old value is still an upper bound. It is
    therefore recomputed only when it is the largest.
    """

    def __init__(self, context: Context, labels: Ints) -> None:
        self.heads = first_objects(labels)
        self.first = np.unique(self.heads)
        # `take` makes a copy, which `merge` changes in place.
        self.intents = class_intents(context, labels).take(slice(None))
        self.alive = np.ones(len(self.first), bool)
        self.likeness = np.full(len(self.first), np.inf)
        self.barred: dict[int, list[int]] = defaultdict(list)

    def best_pair(self) -> tuple[int, int] | None:
        """Return the two classes with the largest common intent."""
        while self.likeness.max() >= 0:
            one = int(self.likeness.argmax())
            standing, units = self.intents.standing(one)
            shared = weigh(units, np.minimum(standing[:, one:], standing[:, [one]]))
            # Rule out merged classes, the class itself, and its barred partners.
            shared[~self.alive[one:]] = -1
            shared[[0, *(other - one for other in self.barred[one])]] = -1
            self.likeness[one] = shared.max()
            if self.likeness[one] >= 0 and self.likeness.argmax() == one:
                return one, one + int(shared.argmax())
        return None

    def merge(self, members: Bools) -> None:
        """Merge the classes of the marked objects into the first of those classes."""
        classes = np.flatnonzero(members[self.first] & self.alive)
        kept = classes[0]
        intents = self.intents
        intent = intents.standing(kept)[0][:, classes].min(axis=1)
        # Clear the flags that the merged class no longer has in common.
        flags = intents.flags_of(kept)
        by_flag = intents.by_flag
        for flag in flags[intent[: len(flags)] == 0]:
            start, stop = by_flag.indptr[flag : flag + 2]
            by_flag.data[start + by_flag.indices[start:stop].searchsorted(kept)] = 0
        intents.grades[:, kept] = intent[len(flags) :]
        self.heads[members] = self.first[kept]
        self.alive[classes[1:]] = False
        self.likeness[classes[1:]] = -1


def coarsen(
    context: Context, labels: Ints, n_classes: int, report: Callable[[str], None]
) -> Ints:
    """Merge the classes with the largest common intent until `n_classes` are left.

    Closing a merged class can absorb others. A merge that would leave too few classes
    is an overshoot, and is skipped. If no other merge is left, or after
    `MAX_OVERSHOOTS` of them, the result is the overshoot that left the most classes.
    """
    merger = _Merger(context, labels)
    n_overshoots = 0
    fallback = np.zeros_like(labels)
    n_fallback = 1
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
            fallback = np.where(members, -1, merger.heads)
            n_fallback = n_left
    return renumber(merger.heads)


def split_by_levels(
    context: Context, finest: Ints, labels: Ints, columns: Ints, n_classes: int
) -> Ints:
    """Split classes by the levels of a column, up to `n_classes` classes.

    Merging can reach a dead end where every merge leaves a single class, although the
    levels of one column would give a Galois partition. `columns` gives the column of
    each flag, and the flags of one column exclude each other. No class of `finest` is
    split. The split that gives the largest intents is made first.
    """
    shared = class_intents(context, finest).flags[finest].tocsc()
    # For each column, find the level that each object shares with its whole class in
    # `finest`, or -1 if there is none.
    levels = []
    for column in np.flatnonzero(np.bincount(columns) > 1):
        cells = shared[:, slice(*columns.searchsorted([column, column + 1]))].tocoo()
        levels.append(np.full(len(labels), -1))
        levels[-1][cells.row] = cells.col
    while labels.max() + 1 < n_classes:
        # A class can be split by a column only if all its objects have such a level.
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

    An object has a link for each other class whose closure contains it. It also has one
    for each object of another class that lies in the closure of its own class.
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
    """Choose objects to remove, each time the one that leaves the most classes.

    The `costs` of the removed objects add up to at most `budget`. A removal that adds
    no class is kept only if a later removal adds one.
    """
    labels = finest_partition(context, start)
    # Removing an object can split only its own class, so each class is searched
    # separately. Each option is (classes lost, minus the degree, object).
    options = _removals(context, start, np.arange(len(labels)), labels)
    removed: list[int] = []
    n_useful = 0
    while True:
        affordable = [o for o in options if costs[[*removed, o[2]]].sum() <= budget]
        if not affordable:
            break
        loss, _, chosen = min(affordable)
        removed.append(chosen)
        if loss < 0:
            n_useful = len(removed)
        report(f"removal {len(removed)} adds {-loss} classes")
        if costs[removed].sum() + 1 > budget:
            break
        # Only the class of the removed object has changed, so renew its options.
        options = [o for o in options if labels[o[2]] != labels[chosen]]
        rest = np.setdiff1d(np.flatnonzero(labels == labels[chosen]), chosen)
        parts = finest_partition(context.take(rest), start[rest])
        labels[rest] = labels.max() + 1 + parts
        options += _removals(context, start, rest, parts)
    return removed[:n_useful]


def _removals(
    context: Context, start: Ints, objects: Ints, labels: Ints
) -> list[tuple[int, int, int]]:
    """List (classes lost, minus the degree, object) for the removals worth trying.

    The smallest tuple is the best removal. A class of one or two objects is skipped,
    because removing one of them cannot split it.
    """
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
