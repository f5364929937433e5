"""Recognise targets that hold shares within groups, such as each region's sex ratio.

Such a table says nothing about the sizes of the groups. Read as a joint margin, it
would make them all equal.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np

from .._core.counts import Counts
from .._core.grouping import find_cells, group_cells
from .._core.text import quote
from .._core.weights import are_whole
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._labels import locate
from ..table._margins import are_shares
from ..table._table import ContingencyTable

Names = tuple[str, ...]

# The subsets of a table's modes are searched only if it has at most this many modes.
_MAX_MODES = 6
# Rounded shares in a group miss their total of 1 or 100 by less than this fraction.
_MOST_ROUNDING = 0.03


def find_groupings(table: ContingencyTable) -> list[Names]:
    """Return each set of modes within whose cells the table adds up to 1, or to 100."""
    if len(table.names) > _MAX_MODES:
        return []
    return [
        tuple(table.names[mode] for mode in modes)
        for size in range(1, len(table.names))
        for modes in combinations(range(len(table.names)), size)
        if _has_shares_within(table._counts, list(modes))
    ]


def _has_shares_within(counts: Counts, modes: list[int]) -> bool:
    codes, values = counts.cells
    groups, members = group_cells(codes[modes], [counts.shape[m] for m in modes])
    if not 1 < len(members) < len(values):
        return False
    totals = np.bincount(groups, values)
    unit = 1 if totals[0] < 10 else 100
    gaps = np.abs(totals / unit - 1)
    if gaps.max() > _MOST_ROUNDING:
        return False
    if are_whole(values):
        # Rounding k percentages leaves an error with a variance of k / 12.
        slack = 2 * np.sqrt(np.bincount(groups) / 12) / 100
        return unit == 100 and bool(np.all(gaps <= slack))
    inexact = np.flatnonzero(gaps > 1e-6)
    return all(are_shares(Counts.from_dense(values[groups == k])) for k in inexact)


def join_group_shares(
    tables: Sequence[ContingencyTable],
    sample_sizes: Callable[[Names, Names], ContingencyTable],
) -> tuple[list[ContingencyTable], tuple[str, ...]]:
    """Convert the targets that hold shares within groups to joint margins.

    The sizes of the groups come from another target, if one has their modes. Otherwise
    they come from `sample_sizes`, which takes the modes of the groups and those of the
    target. Return all the targets, and a note on each one that was converted.
    """
    groupings = list(map(find_groupings, tables))
    joint = {k: table for k, table in enumerate(tables) if not groupings[k]}
    converted = list(tables)
    notes = []
    # A table of fewer modes goes first, as it may give the sizes for a later one.
    pending = [k for k, found in enumerate(groupings) if found]
    for k in sorted(pending, key=lambda k: len(tables[k].names)):
        table = tables[k]
        known = {
            names: other.margin(*names)
            for other in joint.values()
            for names in groupings[k]
            if set(names) <= set(other.names)
        }
        choices = list(known) or groupings[k]
        names = choices[0]
        if known and np.isclose(known[names].total, table.total):
            # The other target confirms that the values are counts.
            continue
        may_be_counts = not known and are_whole(table._counts.cells[1])
        if len(choices) > 1 or may_be_counts:
            warn(_ambiguous_text(table, choices), SuspiciousInputWarning)
            continue
        sizes = known[names] if known else sample_sizes(names, table.names)
        converted[k] = joint[k] = _scale_groups(table, sizes)
        source = "another target" if known else "the design weights"
        notes.append(
            f"The target of {quote(table.names)} holds shares within each level of "
            f"{quote(names)}. The sizes of those groups come from {source}."
        )
    return converted, tuple(notes)


def _scale_groups(table: ContingencyTable, sizes: ContingencyTable) -> ContingencyTable:
    """Scale each group of a table to its count in `sizes`."""
    modes = list(map(table.names.index, sizes.names))
    codes, values = table._counts.cells
    groups, _ = group_cells(codes[modes], [table.shape[mode] for mode in modes])
    shares = values / np.bincount(groups, values)[groups]
    # A label that `sizes` lacks gets the code after its last level, and a size of 0.
    pairs = zip(modes, sizes.levels, strict=True)
    located = np.array([locate(table.levels[m], own)[codes[m]] for m, own in pairs])
    cells, counts = sizes._counts.cells
    found = find_cells(cells, located, [length + 1 for length in sizes.shape])
    if len(np.unique(found[found >= 0])) < len(counts):
        raise ValueError(
            f"The target of {quote(table.names)} holds shares within each level of "
            f"{quote(sizes.names)}, but lacks some of those groups. Check the labels, "
            "or give the shares of every group."
        )
    joint = Counts.from_records(
        codes, table.shape, shares * np.append(counts, 0)[found]
    )
    return ContingencyTable._of(joint, table.names, table.levels)


def _ambiguous_text(table: ContingencyTable, groupings: Sequence[Names]) -> str:
    within = " and also of ".join(map(quote, groupings))
    return (
        f"The target of {quote(table.names)} has the same total in each level of "
        f"{within}. It is read as a joint margin, which makes those groups equally "
        "large. If it holds shares within groups, add a target that gives the sizes of "
        "the groups. If it holds counts, adding that target silences this warning."
    )


def report_group_shares(tables: Sequence[ContingencyTable]) -> None:
    """Warn about margins of ``fit_margins`` that look like shares within groups."""
    for table in tables:
        # Whole numbers are counts here, as in a trial with 100 subjects in each arm.
        if are_whole(table._counts.cells[1]):
            continue
        if groupings := find_groupings(table):
            warn(
                f"The margin of {quote(table.names)} looks like shares within each "
                f"level of {quote(groupings[0])}. It is read as a joint margin, which "
                "makes those groups equally large. Multiply the shares of each group "
                "by its size.",
                SuspiciousInputWarning,
            )
