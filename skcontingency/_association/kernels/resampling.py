"""P-values from random tables that keep every stratum's one-way margins."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.counts import Counts
from ..._core.grouping import codes_among
from ..._core.stratified.cmh import QuadraticForm, score_statistics
from ..._core.stratified.independence import stratum_statistics
from ..._core.stratified.strata import is_informative, n_levels
from ..._typing import Floats, Ints

MAX_TOTAL = 10**9 - 1  # NumPy's hypergeometric sampler stops here
MAX_WIDTH = 2**24
_BATCH_ENTRIES = 2**21
# One hypergeometric draw costs about as much as shuffling this many records.
_RECORDS_PER_CELL = 2
_TIE = 1e-10


class Resampler:
    """Draws tables for the informative strata, under mutual independence in each.

    `width` is the most numbers that one table takes: its cells, or its records.
    """

    def __init__(self, margins: Sequence[Counts]) -> None:
        self._informative = informative = is_informative(margins)
        self._modes = []
        for margin in margins:
            (strata, levels), totals = margin.cells
            used = np.bincount(levels, informative[strata], margin.shape[1]) > 0
            starts = np.append(0, np.cumsum(n_levels(margin)))
            self._modes.append((starts, codes_among(used, levels), totals))
        n_cells = np.prod([n_levels(m) for m in margins], axis=0, dtype=object)
        self.width = int(np.minimum(n_cells, margins[0].totals[0])[informative].max())

    def _stratum(self, number: int) -> tuple[list[Ints], list[Ints]]:
        """Return, for each mode, the levels present in a stratum and their totals."""
        levels: list[Ints] = []
        totals: list[Ints] = []
        for starts, all_levels, all_totals in self._modes:
            inside = slice(starts[number], starts[number + 1])
            levels.append(all_levels[inside])
            totals.append(all_totals[inside].astype(np.int64))
        return levels, totals

    def pvalues(
        self,
        statistic: str,
        observed: tuple[float, Floats],
        cmh: QuadraticForm | None,
        n_resamples: int,
        rng: np.random.Generator,
    ) -> tuple[float, Floats]:
        """Return the p-values of the `observed` statistics: the whole, each stratum's.

        The whole is the sum over the strata, or with `cmh` that statistic.
        """
        n_large, n_large_in = 0, np.where(self._informative, 0, n_resamples)
        shape = cmh.expected.shape if cmh else (1, 1)
        step = max(1, _BATCH_ENTRIES // max(self.width, math.prod(shape)))
        for start in range(0, n_resamples, step):
            size = min(step, n_resamples - start)
            whole, summed = np.zeros(size), np.zeros((size, *shape))
            for number in np.flatnonzero(self._informative).tolist():
                levels, totals = self._stratum(number)
                tables = random_tables(totals, size, rng)
                values = _statistics(statistic, tables, levels, totals, cmh)
                n_large_in[number] += _n_as_large(values, observed[1][number])
                whole += values
                if cmh:
                    summed[:, levels[0][:, np.newaxis], levels[1]] += tables.to_dense()
            values = cmh(summed - cmh.expected) if cmh else whole
            n_large += _n_as_large(values, observed[0])
        # The observed table counts as one more draw, which keeps the level exact.
        return (1 + n_large) / (1 + n_resamples), (1 + n_large_in) / (1 + n_resamples)


def _statistics(
    statistic: str,
    tables: Counts,
    levels: list[Ints],
    totals: list[Ints],
    cmh: QuadraticForm | None,
) -> Floats:
    """Return the statistic of each random table of one stratum."""
    if cmh and any(u is not None for u in cmh.scores):
        pairs = zip(cmh.scores, levels, strict=True)
        return score_statistics(tables, [u if u is None else u[k] for u, k in pairs])[0]
    margins = [Counts.from_dense(np.tile(row, (tables.shape[0], 1))) for row in totals]
    return stratum_statistics(statistic, tables, margins)


def random_tables(
    totals: Sequence[Ints], n_tables: int, rng: np.random.Generator
) -> Counts:
    """Draw tables with the given one-way totals; the first mode numbers them."""
    shape = (n_tables, *map(len, totals))
    if _RECORDS_PER_CELL * math.prod(shape[1:]) > totals[0].sum():
        return Counts.from_records(_shuffled_records(totals, n_tables, rng), shape)
    cells = np.tile(totals[0], (n_tables, 1))
    for columns in totals[1:]:
        cells = _split_rows(cells, columns, rng).reshape(n_tables, -1)
    return Counts.from_dense(cells.reshape(shape).astype(float))


def _shuffled_records(
    totals: Sequence[Ints], n_tables: int, rng: np.random.Generator
) -> Ints:
    codes = np.empty((1 + len(totals), n_tables, totals[0].sum()), dtype=np.intp)
    codes[0] = np.arange(n_tables)[:, np.newaxis]
    for mode, counts in enumerate(totals, start=1):
        codes[mode] = np.repeat(np.arange(len(counts)), counts)
        if mode > 1:
            rng.permuted(codes[mode], axis=1, out=codes[mode])
    return codes.reshape(len(codes), -1)


def _split_rows(rows: Ints, columns: Ints, rng: np.random.Generator) -> Ints:
    """Deal each table's row totals among columns with fixed totals, by halves.

    SciPy's ``random_table`` needs the same rows in every table, which holds for two
    modes only, and memory in proportion to the total.
    """
    if len(columns) == 1:
        return rows[..., np.newaxis]
    half = len(columns) // 2
    left = _draw(rows, np.full(len(rows), columns[:half].sum()), rng)
    parts = (left, columns[:half]), (rows - left, columns[half:])
    return np.concatenate([_split_rows(*part, rng) for part in parts], axis=-1)


def _draw(urns: Ints, n_drawn: Ints, rng: np.random.Generator) -> Ints:
    """Draw without replacement from each row of `urns`, halving its colours."""
    n_urns, n_colours = urns.shape
    if n_colours == 1:
        return n_drawn[:, np.newaxis]
    if n_colours % 2:
        urns = np.pad(urns, [(0, 0), (0, 1)])
    first, second = urns[:, 0::2], urns[:, 1::2]
    from_pair = _draw(first + second, n_drawn, rng)
    from_first = rng.hypergeometric(first, second, from_pair)
    drawn = np.stack([from_first, from_pair - from_first], axis=-1)
    return drawn.reshape(n_urns, -1)[:, :n_colours]


def _n_as_large(resampled: Floats, observed: float) -> int:
    """Count the statistics that reach the observed one, up to rounding."""
    return int(np.count_nonzero(resampled >= observed - _TIE * (1 + observed)))
