"""Leave out the totals and subtotals of a grid."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..._core.counts import Counts
from ..._typing import Bools, Floats, Labels
from .._column import Column
from .._labels import to_label
from .._totals import find_totals
from .._words import names_total, states_total
from .axes import LabelLine, repeats
from .grid import COLUMNS, ROWS, CountGrid

_MAX_TIERS = 4


def is_auto(totals: Any) -> bool:
    return isinstance(totals, str) and totals == "auto"


def drop_totals(grid: CountGrid, totals: Any, *, roughly: bool) -> list[Labels]:
    """Return the labels of what was left out. If `roughly`, a total need not add up."""
    dropped = []
    while subtotals := _nest_under_subtotals(grid, only_repeats=not is_auto(totals)):
        dropped += subtotals
    _lift_grand_total(grid)
    if not is_auto(totals):
        return dropped + _drop_levels(grid, _listed_levels(grid, totals))
    # A grand total may add up only once the subtotals are gone.
    while found := _found_levels(grid, dropped, roughly):
        dropped += _drop_levels(grid, found)
    return dropped


def _coded(grid: CountGrid) -> list[list[Column]]:
    return [[line.in_order_of_file() for line in lines] for lines in grid.lines]


def _found_levels(
    grid: CountGrid, dropped: list[Labels], roughly: bool
) -> list[tuple[int, Any]]:
    rows, columns = _coded(grid)
    levels = [column.levels for column in rows + columns]
    cells = grid.codes(rows, columns), grid.values.ravel()
    counts = Counts(list(map(len, levels)), cells=cells)
    found = find_totals(counts, levels, listed=True)
    sure = [total for total in found if total.adds_up or roughly]
    if found and not sure:
        labels = [levels[total.mode][total.level] for total in found]
        known = [label for key in dropped for label in key if names_total(label)]
        listed = list(dict.fromkeys(labels + known))
        raise ValueError(
            f"{labels[0]!r} is labelled as a total, but its counts are not the sum of "
            f"the others. Check them, and pass totals={listed!r} to leave it out, or "
            "totals=[] to keep all."
        )
    return [(total.mode, levels[total.mode][total.level]) for total in sure]


def _listed_levels(grid: CountGrid, totals: Any) -> list[tuple[int, Any]]:
    single = isinstance(totals, str) or not isinstance(totals, Iterable)
    lines, found = grid.lines[ROWS] + grid.lines[COLUMNS], []
    for wanted in map(to_label, [totals] if single else totals):
        hits = [
            (mode, label)
            for mode, line in enumerate(lines)
            for label in set(line.labels)
            if str(label) == str(wanted)
        ]
        if not hits:
            raise ValueError(f"totals lists {wanted!r}, which labels no row or column.")
        found += hits
    return found


def _drop_levels(grid: CountGrid, levels: list[tuple[int, Any]]) -> list[Labels]:
    """Leave out some labels, each given with its line: the rows', then the columns'."""
    unwanted, dropped, first = set(levels), [], 0
    for axis in (ROWS, COLUMNS):
        keys = grid.keys(axis)
        marked = [not unwanted.isdisjoint(enumerate(key, first)) for key in keys]
        if all(marked):
            raise ValueError(
                "Nothing is left without the totals. Pass totals=[] to keep them."
            )
        dropped += grid.drop(axis, np.array(marked))
        first += len(grid.lines[axis])
    return dropped


def _total_rows(grid: CountGrid) -> Bools:
    return np.array([any(map(names_total, key)) for key in grid.keys(ROWS)])


def _nest_under_subtotals(grid: CountGrid, *, only_repeats: bool) -> list[Labels]:
    """Read a compact pivot table, where each group starts with its subtotal.

    The labels must repeat, or else a grand total must show that the rows count twice.
    """
    (*outer, line), totals = grid.lines[ROWS], _total_rows(grid)
    values = grid.values[~totals]
    multiples = np.multiply.outer(np.arange(2, _MAX_TIERS + 2), grid.values[-1])
    overcounts = totals[-1] and np.isclose(multiples, values.sum(axis=0)).all(1).any()
    flat = not (outer or only_repeats)
    if not (repeats(grid.lines[ROWS]) or (flat and overcounts)):
        return []
    # With two tiers of subtotals, the rows of a group add up to twice its own.
    tried = (_find_heads(values, tiers) for tiers in range(_MAX_TIERS, 0, -1))
    if (found := next(filter(None, tried), None)) is None:
        return []
    heads = np.zeros(len(totals), bool)
    heads[np.flatnonzero(~totals)[found]] = True
    starts = np.maximum.accumulate(np.where(heads | totals, np.arange(len(heads)), 0))
    groups = [line.labels[start] for start in starts]
    inner = [None if t else x for t, x in zip(totals, line.labels, strict=True)]
    grid.lines[ROWS] = [*outer, LabelLine(None, groups), LabelLine(None, inner)]
    return [key[:-1] for key in grid.drop(ROWS, heads)]


def _find_heads(values: Floats, tiers: int) -> list[int] | None:
    """Cut the rows into groups, each `tiers` times the first of its rows."""
    running, heads, row = values.cumsum(axis=0), [], 0
    ends = running.sum(axis=1)
    while row < len(values):
        wanted = running[row] + tiers * values[row]
        last = int(ends.searchsorted(wanted.sum() * (1 + 1e-12), "right")) - 1
        if last < row + tiers or not np.allclose(running[last], wanted, rtol=1e-10):
            return None
        heads.append(row)
        row = last + 1
    return heads


def _lift_grand_total(grid: CountGrid) -> None:
    """Take a last row that totals all the others out of the group before it."""
    lines, values = grid.lines[ROWS], grid.values
    key = grid.keys(ROWS)[-1]
    stated = list(filter(states_total, key))
    if not stated or names_total(key[0]):
        return
    if np.allclose(values[-1], values[~_total_rows(grid)].sum(axis=0), rtol=0.02):
        lifted = [stated[0], *[None] * (len(lines) - 1)]
        grid.lines[ROWS] = [
            replace(line, labels=[*line.labels[:-1], label])
            for line, label in zip(lines, lifted, strict=True)
        ]
