"""Propose the tree in a list of rows where each group starts with its own subtotal.

A tree is given by the *depth* of each row. A row is the *head* of a group if the next
row is deeper. The other rows are the *leaves*, which hold the counts to be kept.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._typing import Bools, Floats, Ints
from .._words import names_total
from .grid import Axis
from .keys import has_repeats, nest
from .sheet import apply

# The most tiers of subtotals that are looked for in a compact pivot table.
_MAX_TIERS = 4


def heads_of(depths: Ints) -> Bools:
    return np.diff(depths, append=depths[-1:]) > 0


def depths_by_indent(axis: Axis) -> Ints:
    """Return the indentation of each row's label, or zeros if it shows no tree."""
    columns = axis.grid.outline.labels
    if axis.is_rows and len(columns):
        texts = axis.grid.sheet.raw[axis.places, columns[-1]]
        texts = apply(lambda label: str(label).expandtabs(4).rstrip(), texts)
        # Labels are indented with spaces or, by some census offices, with dots.
        indents = apply(lambda text: len(re.sub(r"(?s)[^\s.].*", "", text)), texts)
        # Labels that are aligned on the right, and single stray spaces, are not a tree.
        if len(set(map(len, texts))) > 1 and np.ptp(indents) > 1:
            return indents.astype(int)
    return np.zeros(len(axis.places), int)


def depths_by_sums(values: Floats) -> Ints:
    """Make each row the head of the next leaves, if they add up to it exactly."""
    depths = np.zeros(len(values), int)
    # Working upwards, `below` is the sum of the leaves so far. `starts` gives the row
    # at which it had each of its values, so a difference of two of them is a group.
    below = np.zeros(values.shape[1])
    starts = {tuple(below): len(values)}
    for row in reversed(range(len(values))):
        end = starts.get(tuple((below - values[row]).round(6)))
        if end and values[row].any():
            depths[row + 1 : end] += 1
            # A later group may contain this one, but may not end inside it.
            while next(reversed(starts.values())) < end:
                starts.popitem()
        else:
            below += values[row]
        starts[tuple(below.round(6))] = row
    return depths


def _depths_by_tiers(values: Floats, n_tiers: int) -> Ints | None:
    """Return the tree whose leaves all have the depth `n_tiers`, if there is one.

    This is less easily misled than `depths_by_sums` by small counts that add up by
    chance. With t tiers of subtotals, the rows under a head add up to t times the head.
    """
    depths = np.zeros(len(values), int)
    running = values.cumsum(axis=0)
    ends = running.sum(axis=1)
    head = 0
    while n_tiers and head < len(values):
        wanted = running[head] + n_tiers * values[head]
        end = int(ends.searchsorted(wanted.sum() * (1 + 1e-12), "right"))
        if end <= head + n_tiers or not np.allclose(running[end - 1], wanted, 1e-10):
            return None
        if (inner := _depths_by_tiers(values[head + 1 : end], n_tiers - 1)) is None:
            return None
        depths[head + 1 : end] = inner + 1
        head = end
    return depths


def nest_rows(axis: Axis, *, only_repeats: bool) -> None:
    """Turn the heads of a tree into outer lines of labels, and mark their rows.

    This is done if the labels repeat from group to group. Unless `only_repeats`, it is
    also done for a pivot table whose last row shows that the others count twice.
    """
    for rows, found in _possible_trees(axis, only_repeats):
        # Rows that merely equal the next one are no evidence of a tree.
        if found is None or not (np.diff(found) == 0)[found[1:] > 0].any():
            continue
        depths = np.zeros(len(rows), int)
        depths[rows] = found
        tree = nest(axis.labels[:, -1], depths)
        labels = np.hstack([axis.labels[:, :-1], tree])
        if not has_repeats(labels):
            axis.labels = labels
            axis.names[-1:] = [None] * tree.shape[1]
            axis.declared[-1:] = [()] * tree.shape[1]
            axis.heads[rows] = heads_of(found)
            return


def _possible_trees(axis: Axis, only_repeats: bool) -> Iterator[tuple[Bools, Any]]:
    """Yield the rows of each possible tree, without grand totals, and their depths."""
    values = axis.values
    is_total = axis.where(names_total)
    tiers = range(1, _MAX_TIERS + 1)
    if not has_repeats(axis.labels):
        for n in tiers if is_total[-1] and len(axis.names) == 1 else ():
            is_multiple = np.allclose(values[~is_total].sum(0), (n + 1) * values[-1])
            if is_multiple and not only_repeats:
                yield ~is_total, _depths_by_tiers(values[~is_total], n)
        return
    # An indented "All" is a level. So is one that heads a group beside other groups.
    indents = depths_by_indent(axis)
    top = indents == indents.min()
    rows = ~(is_total & top) | (heads_of(indents) & (top.sum() > 1))
    yield rows, indents[rows] - indents[rows].min()
    # A total that is neither first nor last may be a level, and so may every total.
    for grand in (is_total, is_total & axis.only([0, len(values) - 1]), axis.only()):
        yield from ((~grand, _depths_by_tiers(values[~grand], n)) for n in tiers)
    # A long table may list a cell twice, so uneven sums do not show a tree there.
    if values.shape[1] > 1:
        yield ~is_total, depths_by_sums(values[~is_total])
