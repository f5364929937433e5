"""The notes that a test prints about its input.

They warn of counts that may not be frequencies, and of strata of missing values.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, compress

import numpy as np

from ..._core.counts import Counts
from ..._core.weights import are_whole
from ..._typing import Floats, Labels
from ...table._table import ContingencyTable

CONSERVATIVE_NOTE = "The forecast's p-value errs on the large side."
_PERCENTAGES = (
    "The counts add up to 100 in each group. The p-value assumes frequencies, and is "
    "wrong if they are percentages."
)
# Percentages are copied from printed tables, so only small tables are checked for them.
_MAX_PRINTED_CELLS = 10_000
_MAX_PRINTED_MODES = 5


def weight_notes(weights: Floats, subject: str = "The p-value") -> tuple[str, ...]:
    """Return the caution about weights that are not frequencies, or else nothing.

    `weights` holds the weights of rows or the counts of cells. `subject` names, in the
    singular, the part of the result that depends on the number of records.
    """
    return () if are_whole(weights) else (frequency_caution(subject),)


def frequency_caution(subject: str) -> str:
    """Return the text of `weight_notes`, for a caller that has no weights left."""
    return (
        f"The counts are not whole. {subject} assumes frequencies, and is wrong for "
        "shares, percentages or survey weights."
    )


def frequency_cautions(notes: Iterable[str]) -> list[str]:
    """Pick the cautions about frequencies from a result's notes, for a caption."""
    return [note for note in notes if "assumes frequencies" in note]


def input_notes(
    counts: Counts, strata: Iterable[tuple[str, Labels]] = ()
) -> tuple[str, ...]:
    """Return the notes for a test. `strata` has each given mode's name and levels."""
    notes = [
        f"A missing {name} counts as a stratum; missing='drop' leaves it out."
        for name, labels in strata
        if any(label is None for label in labels)
    ]
    values = counts.to_dense().ravel() if counts.is_dense else counts.cells[1]
    if caution := weight_notes(values):
        return *caution, *notes
    if any(_are_hundreds(*group) for group in _group_totals(counts)):
        return _PERCENTAGES, *notes
    return tuple(notes)


def table_notes(table: ContingencyTable, given: Sequence[int] = ()) -> tuple[str, ...]:
    """Return `input_notes` for a table whose modes `given` are the strata."""
    present = table._counts.present
    strata = (
        (table.names[m], tuple(compress(table.levels[m], present[m]))) for m in given
    )
    return input_notes(table._counts, strata)


def _group_totals(counts: Counts) -> Iterator[tuple[Floats, int]]:
    """Yield each margin's totals, and how many cells each of them adds up."""
    if counts.size <= _MAX_PRINTED_CELLS and counts.ndim <= _MAX_PRINTED_MODES:
        for order in range(1, counts.ndim):
            for modes in combinations(range(counts.ndim), order):
                margin = counts.margin(modes)
                yield margin.cells[1], counts.size // margin.size


def _are_hundreds(totals: Floats, n_cells: int) -> bool:
    """Return whether each total could be a sum of `n_cells` rounded percentages."""
    # A rounding error has variance 1/12, so this is twice the standard deviation of
    # their sum. For two cells it is below 1, as it should be: their errors cancel.
    slack = np.sqrt(n_cells / 3)
    return len(totals) > 1 and bool(np.all(np.abs(totals - 100) <= slack))
