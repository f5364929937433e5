"""List every closed set once, by Kuznetsov's Close-by-One algorithm.

The flags are numbered first, and then the scales. A child of a closed set adds one
later flag, or raises a scale to its next grade, and closes the result. The child is
kept only if closing it adds no earlier attribute. Each closed set therefore has exactly
one parent, and the sets already found need not be stored.
"""

from collections.abc import Iterator

import numpy as np

from ..._typing import Floats, Ints
from .context import Context


class Concept:
    """A closed set of objects, whose intent is `flags` and `grades`.

    `entries` has two rows, and a column for each flag of each object. It holds the
    position of the object in `objects`, and the flag.
    """

    def __init__(self, context: Context, objects: Ints, entries: Ints) -> None:
        self.context = context
        self.objects = objects
        self.entries = entries
        self.n_owners = np.bincount(entries[1], minlength=context.flags.shape[1])
        self.flags = np.flatnonzero(self.n_owners == len(objects))
        self.lines = context.grades[:, objects]
        self.grades = self.lines.min(axis=1)

    def additions(self, first: int, weights: Floats, min_support: float) -> list[int]:
        """Return the attributes, from `first` on, that leave enough support."""
        weights = weights[self.objects]
        owners, flags = self.entries
        support = np.bincount(flags, weights[owners], len(self.n_owners))
        # A flag that is already in the intent cannot be added.
        support[self.flags] = 0
        raised = (self.lines > self.grades[:, np.newaxis]) @ weights
        enough = np.concatenate([support, raised])[first:] >= min_support
        return (first + np.flatnonzero(enough)).tolist()

    def child(self, attribute: int) -> "Concept | None":
        """Add an attribute and close, or return None if that adds an earlier one."""
        owners, flags = self.entries
        # `line` is the number of the scale, or is negative if the attribute is a flag.
        line = attribute - len(self.n_owners)
        if line < 0:
            kept = np.zeros(len(self.objects), bool)
            kept[owners[flags == attribute]] = True
        else:
            kept = self.lines[line] > self.grades[line]
        entries = self.entries.compress(kept[owners], axis=1)
        # Renumber the objects that are kept.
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
    top = Concept(context, np.arange(len(context)), entries)
    yield top
    pending = [(top, a) for a in top.additions(0, weights, min_support)]
    while pending:
        parent, attribute = pending.pop()
        if child := parent.child(attribute):
            yield child
            additions = child.additions(attribute, weights, min_support)
            pending += ((child, a) for a in additions)
