"""Every closed set, once each, by Kuznetsov's Close-by-One.

The flags, then the scales, are numbered. A closed set's children each add one later
attribute, or raise a scale to its next grade, and close the result. A child is kept
only if closing it adds nothing earlier, so each closed set has one parent, and none
need be remembered.
"""

from collections.abc import Iterator

import numpy as np

from ..._typing import Floats, Ints
from .context import Context


class Concept:
    """Some objects, with their intent: `flags`, and `grades` on the scales.

    `entries` pairs each of the objects, by position, with each flag that it has.
    """

    def __init__(self, context: Context, objects: Ints, entries: Ints) -> None:
        self.context, self.objects, self.entries = context, objects, entries
        self.n_owners = np.bincount(entries[1], minlength=context.flags.shape[1])
        self.flags = np.flatnonzero(self.n_owners == len(objects))
        self.lines = context.grades[:, objects]
        self.grades = self.lines.min(axis=1)

    def additions(self, first: int, weights: Floats, min_support: float) -> list[int]:
        """Return the attributes, from `first` on, that leave enough support."""
        weights, (owners, flags) = weights[self.objects], self.entries
        support = np.bincount(flags, weights[owners], len(self.n_owners))
        support[self.flags] = 0
        raised = (self.lines > self.grades[:, np.newaxis]) @ weights
        enough = np.concatenate([support, raised])[first:] >= min_support
        return (first + np.flatnonzero(enough)).tolist()

    def child(self, attribute: int) -> "Concept | None":
        (owners, flags), line = self.entries, attribute - len(self.n_owners)
        if line < 0:
            kept = np.zeros(len(self.objects), bool)
            kept[owners[flags == attribute]] = True
        else:
            kept = self.lines[line] > self.grades[line]
        entries = self.entries.compress(kept[owners], axis=1)
        entries[0] = (np.cumsum(kept) - 1)[entries[0]]
        child = Concept(self.context, self.objects[kept], entries)
        earlier = slice(max(line, 0))
        if child.flags.searchsorted(attribute) > self.flags.searchsorted(attribute):
            return None
        return None if (child.grades[earlier] > self.grades[earlier]).any() else child


def concepts(
    context: Context, weights: Floats, min_support: float
) -> Iterator[Concept]:
    """Yield the closed sets that weigh at least `min_support`."""
    if weights.sum() < min_support:
        return
    entries = np.array(context.flags.tocoo().coords, np.intp)
    yield (top := Concept(context, np.arange(len(context)), entries))
    pending = [(top, a) for a in top.additions(0, weights, min_support)]
    while pending:
        parent, attribute = pending.pop()
        if child := parent.child(attribute):
            yield child
            additions = child.additions(attribute, weights, min_support)
            pending += ((child, a) for a in additions)
