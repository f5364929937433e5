"""Lookups whose cost follows the rows that are asked for, and not the table's length.

A model in production often transforms one row at a time. It must not copy or scan a
table of all its levels on each call.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .._typing import Floats, Ints
from .grouping import cell_keys, find_cells

# Bisection is used if there are this many known cells for each wanted one.
_KNOWN_PER_WANTED = 16


def take_or_default(table: Floats, positions: Ints, default: Floats | float) -> Floats:
    """Return rows of `table`, and `default` at the positions -1 and ``len(table)``."""
    if len(positions) >= len(table):
        last_row = np.full((1, *table.shape[1:]), default, table.dtype)
        return np.concatenate([table, last_row]).take(positions, axis=0)
    rows = table[np.minimum(positions, len(table) - 1)]
    rows[(positions < 0) | (positions == len(table))] = default
    return rows


class CellIndex:
    """Finds cells among some distinct known ones, as `find_cells` does."""

    def __init__(self, known: Ints, shape: Sequence[int]) -> None:
        self._known = known
        self._shape = shape

    def suits_bisection(self, wanted: Ints) -> bool:
        """Tell whether few cells are wanted, and each has a key that fits in int64."""
        is_few = _KNOWN_PER_WANTED * wanted.shape[1] < self._known.shape[1]
        return is_few and math.prod(self._shape) < 2**63

    def find(self, wanted: Ints) -> Ints:
        """Return the position of each wanted cell among the known ones, or -1."""
        if not self.suits_bisection(wanted):
            return find_cells(self._known, wanted, self._shape)
        known, order = self._sorted_keys
        keys, _ = cell_keys(wanted, self._shape)
        places = np.minimum(known.searchsorted(keys), len(known) - 1)
        return np.where(known[places] == keys, order[places], -1)

    @cached_property
    def _sorted_keys(self) -> tuple[Ints, Ints]:
        """The keys of the known cells in increasing order, and the position of each."""
        keys, _ = cell_keys(self._known, self._shape)
        order = np.argsort(keys, kind="stable")
        return keys[order], order
