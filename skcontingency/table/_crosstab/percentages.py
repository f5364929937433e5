"""Leave out the percentages and other statistics that are printed among counts."""

import numpy as np

from ..._typing import Bools, Labels
from .._words import is_derived, names_count, states_total
from .axes import LabelLine
from .grid import COLUMNS, ROWS, CountGrid
from .sheet import NUMBER, PERCENT


def drop_percentages(grid: CountGrid) -> list[Labels]:
    """Return the labels of the rows and columns that were left out."""
    dropped = []
    for axis in (ROWS, COLUMNS):
        kinds, keys = grid.of(grid.sheet.kinds), grid.keys(axis)
        derived = (kinds == PERCENT).any(1 - axis) & ~(kinds == NUMBER).any(1 - axis)
        derived |= _under_each_row(keys) if axis == ROWS else _headed_as_derived(keys)
        depth = _line_of_statistics(grid.lines[axis])
        if depth is not None:
            derived |= list(map(is_derived, grid.lines[axis][depth].labels))
        if not derived.all():
            dropped += grid.drop(axis, derived)
            if depth is not None:
                del grid.lines[axis][depth]
    return dropped


def _line_of_statistics(lines: list[LabelLine]) -> int | None:
    """Find a line such as "Count" and "% within sex", which is no mode."""
    for depth, line in enumerate(lines if len(lines) > 1 else ()):
        labels = {x for x in line.labels if x is not None and not states_total(x)}
        counted = list(filter(names_count, labels))
        derived = list(filter(is_derived, labels))
        # "N" by itself may be a level.
        plain = len(counted) == 1 and (derived or len(counted[0]) > 1)
        if plain and labels == {*counted, *derived}:
            return depth
    return None


def _headed_as_derived(keys: list[Labels]) -> Bools:
    """Mark such columns. "Expected" may be a level, beside "Unexpected"."""
    return np.array(
        [any(is_derived(x) and x.lower() != "expected" for x in key) for key in keys]
    )


def _under_each_row(keys: list[Labels]) -> Bools:
    """Stata writes the percentages of every row below it, with no label."""
    bare = np.array([set(key) == {None} for key in keys])
    labelled = np.flatnonzero(~bare)
    regular = not bare[0] and bare[-1] and bare.sum() > 1 and bare[labelled + 1].all()
    return bare & regular
