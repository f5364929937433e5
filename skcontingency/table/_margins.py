"""Align separate tables as margins of one, and refuse those that disagree."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe, is_pandas_like_series

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._core.text import quote
from .._typing import Ints, Labels
from ._labels import unite_levels
from ._lint import lint_labels
from ._table import ContingencyTable

Margin = tuple[tuple[int, ...], Counts]

# Sums of the same weights in another order differ by far less than this.
_ROUNDING = 1e-11


def align_margins(
    tables: Iterable[Any],
) -> tuple[tuple[str, ...], tuple[Labels, ...], list[Margin]]:
    """Put tables on common modes and levels, and check their totals and overlaps.

    Returns the names, in order of first appearance, their levels, and for each table
    the positions of its modes, in the table's own order, with its counts.
    """
    if hasattr(tables, "shape") or not isinstance(tables, Iterable):
        raise TypeError(
            f"margins must be a list of tables, got one {type(tables).__name__}."
        )
    read = [read_named_table(t, f"Margin {n}") for n, t in enumerate(tables)]
    if not read:
        raise ValueError("margins is empty. Give at least one table.")
    names, levels = unite_modes(read)
    margins = [align_table(table, names, levels) for table in read]
    for other in read[1:]:
        _check_totals(read[0], other)
    for first, second in combinations(margins, 2):
        _check_overlap(first, second, names, levels)
    return names, levels, margins


def read_named_table(table: Any, what: str) -> ContingencyTable:
    """Return a table, or an array that carries its own names, as a table."""
    if isinstance(table, ContingencyTable):
        return table
    if is_pandas_like_dataframe(table) or is_pandas_like_series(table):
        named = all(name is not None for axis in table.axes for name in axis.names)
    else:
        named = hasattr(table, "dims")
    if not named:
        raise TypeError(
            f"{what} is a {type(table).__name__} that does not name its modes, so it "
            "cannot be aligned. Use ContingencyTable.from_array(counts, names=...), or "
            "ContingencyTable.from_records."
        )
    return ContingencyTable.from_array(table)


def unite_modes(
    tables: Sequence[ContingencyTable],
) -> tuple[tuple[str, ...], tuple[Labels, ...]]:
    """Return the names of all the tables, in order of appearance, and their levels."""
    united: dict[str, Labels] = {}
    for table in tables:
        for name, labels in zip(table.names, table.levels, strict=True):
            known = united.setdefault(name, labels)
            united[name] = unite_levels(known, labels)
            if len(united[name]) > max(len(known), len(labels)):
                lint_labels([name], [united[name]])
    return tuple(united), tuple(united.values())


def align_table(
    table: ContingencyTable, names: Sequence[str], levels: Sequence[Labels]
) -> Margin:
    """Return the positions of a table's modes, and its counts on the common levels."""
    modes = tuple(map(names.index, table.names))
    return modes, table._on_levels([levels[mode] for mode in modes])


def cell_text(
    modes: Iterable[int], cell: Ints, names: Sequence[str], levels: Sequence[Labels]
) -> str:
    """Name a cell of a margin, for a message."""
    pairs = zip(modes, cell, strict=True)
    return ", ".join(f"{names[mode]}={levels[mode][code]!r}" for mode, code in pairs)


def _check_totals(first: ContingencyTable, second: ContingencyTable) -> None:
    if not math.isclose(first.total, second.total, rel_tol=_ROUNDING):
        raise ValueError(
            f"The margin of {quote(first.names)} totals {first.total:.15g}, but that "
            f"of {quote(second.names)} totals {second.total:.15g}. Rescale the tables "
            "to the same total."
        )


def _check_overlap(
    first: Margin, second: Margin, names: Sequence[str], levels: Sequence[Labels]
) -> None:
    shared = [mode for mode in first[0] if mode in second[0]]
    if not shared:
        return
    (codes, values), (other_codes, other_values) = (
        counts.margin([modes.index(mode) for mode in shared]).cells
        for modes, counts in (first, second)
    )
    both = np.hstack([codes, other_codes])
    groups, members = group_cells(both, [len(levels[mode]) for mode in shared])
    ours = np.bincount(groups[: len(values)], values, len(members))
    theirs = np.bincount(groups[len(values) :], other_values, len(members))
    excess = np.abs(ours - theirs) - _ROUNDING * np.maximum(ours, theirs)
    if excess[worst := excess.argmax()] > 0:
        ours_named, theirs_named = (
            quote(names[mode] for mode in modes) for modes, _ in (first, second)
        )
        raise ValueError(
            "The margins disagree on "
            f"{cell_text(shared, both[:, members[worst]], names, levels)}: "
            f"{ours[worst]:.15g} in that of {ours_named}, but {theirs[worst]:.15g} in "
            f"that of {theirs_named}. Check the labels, or first rake one table to the "
            "other's totals with NoInteractionFit.fit_margins."
        )
