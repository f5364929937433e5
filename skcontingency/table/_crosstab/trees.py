"""Find the tree in a list of rows where each group starts with its own subtotal.

A tree is given by the *depth* of each row. A row is the *head* of a group if the next
row is deeper. The other rows are the *leaves*, which hold the counts to be kept.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._typing import Bools, Floats, Ints
from .._words import names_total
from .axes import LabelLine, repeats
from .grid import Axis

# The most tiers of subtotals that are looked for in a compact pivot table.
_MAX_TIERS = 4


def heads_of(depths: Ints) -> Bools:
    return np.append(np.diff(depths) > 0, False)


def depths_by_indent(axis: Axis) -> Ints:
    """Return the indentation of each row's label, or zeros if it shows no tree."""
    grid, rows = axis.grid, axis.places
    if not (axis.is_rows and grid.outline.labels):
        return np.zeros(len(rows), int)
    column = grid.outline.labels[-1]
    indents = grid.sheet.indents[rows, column]
    widths = indents + [len(str(cell)) for cell in grid.sheet.cells[rows, column]]
    # Labels that are aligned on the right, and single stray spaces, are not a tree.
    if len(set(widths)) == 1 or np.ptp(indents) < 2:
        return np.zeros(len(rows), int)
    return indents


def depths_by_sums(values: Floats) -> Ints:
    """Make each row the head of the fewest rows after it that add up to it exactly."""
    depths = np.zeros(len(values), int)
    # Working upwards, `roots` holds the rows below that are not yet in a group.
    roots: list[int] = []
    for row in reversed(range(len(values))):
        rest = values[row].copy()
        n_parts = 0
        while n_parts < len(roots) and rest.max() > 1e-6 and rest.min() > -1e-6:
            n_parts += 1
            rest -= values[roots[-n_parts]]
        if n_parts and np.abs(rest).max() <= 1e-6:
            del roots[-n_parts:]
            depths[row + 1 : roots[-1] if roots else None] += 1
        roots.append(row)
    return depths


def _depths_by_tiers(values: Floats) -> Iterator[Ints]:
    """Yield the trees whose leaves all have the same depth.

    This is less easily misled than `depths_by_sums` by small counts that add up by
    chance. With t tiers of subtotals, the rows under a head add up to t times the head.
    """
    for n_tiers in range(1, _MAX_TIERS + 1):
        depths = np.zeros(len(values), int)
        for depth in range(n_tiers):
            rows = np.flatnonzero(depths == depth)
            heads = _cut_into_groups(values[rows], n_tiers - depth)
            if heads is None:
                break
            depths[np.delete(rows, heads)] += 1
        else:
            yield depths


def _cut_into_groups(values: Floats, multiple: int) -> list[int] | None:
    """Return heads that are each followed by rows adding up to a `multiple` of them."""
    running = values.cumsum(axis=0)
    ends = running.sum(axis=1)
    heads = []
    row = 0
    while row < len(values):
        wanted = running[row] + multiple * values[row]
        last = int(ends.searchsorted(wanted.sum() * (1 + 1e-12), "right")) - 1
        if last < row + multiple or not np.allclose(running[last], wanted, rtol=1e-10):
            return None
        heads.append(row)
        row = last + 1
    return heads


def nest_rows(axis: Axis, *, only_repeats: bool) -> None:
    """Turn the heads of a tree into outer lines of labels, and mark their rows.

    This is done if the labels repeat from group to group. Unless `only_repeats`, it is
    also done for a pivot table whose last row shows that the others count twice.
    """
    *outer, line = axis.lines
    for rows, depths in _possible_trees(axis, only_repeats):
        # Rows that merely equal the next one are no evidence of a tree.
        if not ((np.diff(depths) == 0) & (depths[1:] > depths.min(initial=0))).any():
            continue
        paths = [[label] for label in line.labels]
        # The stack holds the depth and the label of each head above the current row.
        stack: list[tuple[int, Any]] = []
        for row, depth in zip(rows, depths, strict=True):
            stack = [item for item in stack if item[0] < depth]
            stack.append((depth, line.labels[row]))
            paths[row] = [label for _, label in stack]
        height = max(map(len, paths))
        padded = [path + [None] * (height - len(path)) for path in paths]
        lines = outer + [LabelLine(None, list(x)) for x in zip(*padded, strict=True)]
        if height > 1 and not repeats(lines):
            axis.lines = lines
            axis.heads[rows] = heads_of(depths)
            return


def _possible_trees(axis: Axis, only_repeats: bool) -> Iterator[tuple[Ints, Ints]]:
    """Yield the rows of each possible tree, without grand totals, and their depths."""
    values = axis.values
    is_total = axis.where(names_total)
    rows = np.flatnonzero(~is_total)
    if not repeats(axis.lines):
        if is_total[-1] and len(axis.lines) == 1 and not only_repeats:
            for depths in _depths_by_tiers(values[rows]):
                n_times = depths.max(initial=0) + 1
                if np.allclose(values[rows].sum(axis=0), n_times * values[-1]):
                    yield rows, depths
        return
    # An indented "All" is a level. So is one that heads a group beside other groups.
    indents = depths_by_indent(axis)
    top = indents == indents.min()
    in_tree = ~(is_total & top) | (heads_of(indents) & (top.sum() > 1))
    yield np.flatnonzero(in_tree), indents[in_tree]
    everything = np.arange(len(values))
    ends = [end for end in (0, len(values) - 1) if is_total[end]]
    for tried in (rows, np.delete(everything, ends), everything):
        for depths in _depths_by_tiers(values[tried]):
            yield tried, depths
    # A long table may list a cell twice, so uneven sums do not show a tree there.
    if values.shape[1] > 1:
        yield rows, depths_by_sums(values[rows])
