"""P-values from random tables that keep every stratum's margins."""

from collections.abc import Sequence

import numpy as np

from .._core.counts import Counts
from .._core.grouping import codes_among
from .._typing import Floats, Ints
from ..table._table import ContingencyTable
from .cmh import MantelHaenszel
from .kernels.resampling import (
    MAX_TOTAL,
    MAX_WIDTH,
    batch_sizes,
    count_as_large,
    random_tables,
    table_statistics,
    table_width,
)
from .kernels.strata import is_informative, n_levels


def check_whole_counts(table: ContingencyTable, counts: Counts) -> None:
    """Refuse to resample `counts`, a margin of `table`, unless they are whole."""
    if np.all(counts.cells[1] == np.round(counts.cells[1])):
        return
    codes, values = table._counts.cells
    worst = np.abs(values - np.round(values)).argmax()
    cell = tuple(x[code] for x, code in zip(table.levels, codes[:, worst], strict=True))
    raise ValueError(
        f"Resampling shuffles whole records, but the count in cell {cell} is "
        f"{float(values[worst])!r}. Give whole frequencies, or leave n_resamples=None."
    )


def resampled_pvalues(
    statistic: str,
    margins: Sequence[Counts],
    observed: tuple[float, Floats],
    cmh: MantelHaenszel | None,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[float, Floats]:
    """Return the p-values of the `observed` statistics: the whole, and each stratum's.

    The whole is the sum over the strata, or with `cmh` that statistic.
    """
    strata = _Strata(margins)
    n_large, n_large_in = 0, np.full(margins[0].shape[0], n_resamples)
    n_large_in[strata.numbers] = 0
    shape = cmh.expected.shape if cmh else (1, 1)
    for size in batch_sizes(n_resamples, max(strata.width, shape[0] * shape[1])):
        whole, summed = np.zeros(size), np.zeros((size, *shape))
        for number in strata.numbers:
            levels, totals = strata[number]
            tables = random_tables(totals, size, rng)
            values = table_statistics(statistic, tables, totals)
            n_large_in[number] += count_as_large(values, observed[1][number])
            whole += values
            if cmh:
                summed[:, levels[0][:, np.newaxis], levels[1]] += tables.to_dense()
        n_large += count_as_large(cmh.of_tables(summed) if cmh else whole, observed[0])
    # The observed table counts as one more draw, which keeps the level exact.
    return (1 + n_large) / (1 + n_resamples), (1 + n_large_in) / (1 + n_resamples)


class _Strata:
    """The informative strata: for each mode, the levels present and their totals."""

    def __init__(self, margins: Sequence[Counts]) -> None:
        informative = is_informative(margins)
        self.numbers: list[int] = np.flatnonzero(informative).tolist()
        largest = margins[0].totals[0][informative].max()
        _check_size(largest <= MAX_TOTAL, largest)
        self._modes = []
        for margin in margins:
            (strata, levels), totals = margin.cells
            used = np.bincount(levels, informative[strata], margin.shape[1]) > 0
            starts = np.append(0, np.cumsum(n_levels(margin)))
            self._modes.append((starts, codes_among(used, levels), totals))
        self.width = max(table_width(self[number][1]) for number in self.numbers)
        _check_size(self.width <= MAX_WIDTH, largest)

    def __getitem__(self, number: int) -> tuple[list[Ints], list[Ints]]:
        levels: list[Ints] = []
        totals: list[Ints] = []
        for starts, all_levels, all_totals in self._modes:
            inside = slice(starts[number], starts[number + 1])
            levels.append(all_levels[inside])
            totals.append(all_totals[inside].astype(np.int64))
        return levels, totals


def _check_size(fits: bool, total: float) -> None:
    if not fits:
        raise ValueError(
            f"A stratum of {total:,.0f} records is too large to resample: the limits "
            f"are {MAX_TOTAL:,} records, and {MAX_WIDTH:,} cells or records, whichever "
            "are fewer. Pool the rare levels, and leave n_resamples=None."
        )
