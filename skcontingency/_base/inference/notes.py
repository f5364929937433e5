"""What a test must say of counts that may not be frequencies, and of its strata."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from ..._core.counts import Counts
from ..._core.grouping import blocks
from ..._typing import Floats, Labels
from ...table._table import ContingencyTable

CONSERVATIVE_NOTE = "The forecast's p-value errs on the large side."
_FRACTIONS = (
    "The counts are not whole. The p-value assumes frequencies, and is wrong for "
    "shares, percentages or survey weights."
)
_PERCENTAGES = (
    "The counts add up to 100 in each group. The p-value assumes frequencies, and is "
    "wrong if they are percentages."
)
# Percentages come from printed tables, which are small.
_MAX_PRINTED_CELLS, _MAX_PRINTED_MODES = 10_000, 5


def input_notes(
    counts: Counts, strata: Iterable[tuple[str, Labels]] = ()
) -> tuple[str, ...]:
    """Return the notes for a test. `strata` has each given mode's name and levels."""
    notes = [
        f"A missing {name} counts as a stratum; missing='drop' leaves it out."
        for name, labels in strata
        if any(label is None for label in labels)
    ]
    if not _are_whole(
        counts.to_dense().ravel() if counts.is_dense else counts.cells[1]
    ):
        return _FRACTIONS, *notes
    if any(map(_are_hundreds, _group_totals(counts))):
        return _PERCENTAGES, *notes
    return tuple(notes)


def table_notes(table: ContingencyTable, given: Sequence[int] = ()) -> tuple[str, ...]:
    """Return `input_notes` for a table whose modes `given` are the strata."""
    present = table._counts.present
    strata = (
        (table.names[m], tuple(compress(table.levels[m], present[m]))) for m in given
    )
    return input_notes(table._counts, strata)


def _are_whole(values: Floats) -> bool:
    parts = (values[block] for block in blocks(len(values), 8))
    return all(np.abs(part - np.rint(part)).max() < 1e-9 for part in parts)


def _group_totals(counts: Counts) -> Iterator[tuple[Floats, int]]:
    """Yield each margin's totals, and how many cells each of them adds up."""
    if counts.size <= _MAX_PRINTED_CELLS and counts.ndim <= _MAX_PRINTED_MODES:
        for order in range(1, counts.ndim):
            for modes in combinations(range(counts.ndim), order):
                margin = counts.margin(modes)
                yield margin.cells[1], counts.size // margin.size


def _are_hundreds(group: tuple[Floats, int]) -> bool:
    """Allow for the rounding of each percentage, which cancels between two."""
    totals, n_cells = group
    slack = np.sqrt(n_cells / 3)  # twice the standard deviation of the summed errors
    return len(totals) > 1 and bool(np.all(np.abs(totals - 100) <= slack))
