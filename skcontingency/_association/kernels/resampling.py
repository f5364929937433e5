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

# NumPy's hypergeometric sampler accepts no larger total than this.
MAX_TOTAL = 10**9 - 1
# One random table may hold at most this many cells or records, to bound the memory.
MAX_WIDTH = 2**24
# Tables are drawn in batches of about this many numbers (16 MB).
_BATCH_ENTRIES = 2**21
# One hypergeometric draw costs about as much as shuffling this many records.
_RECORDS_PER_CELL = 2
# Two statistics are tied if they differ by less than this relative amount.
_TIE = 1e-10


class Resampler:
    """Draw random tables in which the modes are independent within each stratum.

    Only informative strata are drawn. `width` is the size of the largest table of one
    stratum, which is held as its cells or as its records, whichever are fewer.
    """

    def __init__(self, margins: Sequence[Counts]) -> None:
        self._informative = informative = is_informative(margins)
        # For each mode, keep where each stratum's entries start, and the level and the
        # total of each entry. Only the levels of informative strata are numbered.
        self._modes = []
        for margin in margins:
            (strata, levels), totals = margin.cells
            used = np.bincount(levels, informative[strata], margin.shape[1]) > 0
            starts = np.append(0, np.cumsum(n_levels(margin)))
            self._modes.append((starts, codes_among(used, levels), totals))
        # Python integers are used because the product can overflow int64.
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
        """Return the overall p-value, and the p-value of each stratum.

        `observed` holds the overall statistic and those of the strata. The overall
        statistic is that of `cmh` if it is given, and otherwise the sum over the
        strata.
        """
        observed_overall, observed_by_stratum = observed
        # Count the draws that reach the observed statistic. In a stratum that is not
        # informative, every draw does.
        n_large = 0
        n_large_by_stratum = np.where(self._informative, 0, n_resamples)
        shape = cmh.expected.shape if cmh else (1, 1)
        step = max(1, _BATCH_ENTRIES // max(self.width, math.prod(shape)))
        for start in range(0, n_resamples, step):
            size = min(step, n_resamples - start)
            overall = np.zeros(size)
            summed = np.zeros((size, *shape))
            for number in np.flatnonzero(self._informative).tolist():
                levels, totals = self._stratum(number)
                tables = random_tables(totals, size, rng)
                values = _statistics(statistic, tables, levels, totals, cmh)
                n_large_by_stratum[number] += _n_as_large(
                    values, observed_by_stratum[number]
                )
                overall += values
                if cmh:
                    summed[:, levels[0][:, np.newaxis], levels[1]] += tables.to_dense()
            values = cmh(summed - cmh.expected) if cmh else overall
            n_large += _n_as_large(values, observed_overall)
        # The observed table counts as one more draw, so the test never rejects more
        # often than its nominal level.
        return (1 + n_large) / (1 + n_resamples), (1 + n_large_by_stratum) / (
            1 + n_resamples
        )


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
    # Each random table is treated as a stratum, and they all have the same margins.
    margins = [Counts.from_dense(np.tile(row, (tables.shape[0], 1))) for row in totals]
    return stratum_statistics(statistic, tables, margins)


def random_tables(
    totals: Sequence[Ints], n_tables: int, rng: np.random.Generator
) -> Counts:
    """Draw tables with the given one-way totals; the first mode numbers them."""
    shape = (n_tables, *map(len, totals))
    # Shuffling the records is cheaper for a sparse table, and drawing the count of each
    # cell is cheaper for a dense one.
    if _RECORDS_PER_CELL * math.prod(shape[1:]) > totals[0].sum():
        return Counts.from_records(_shuffled_records(totals, n_tables, rng), shape)
    cells = np.tile(totals[0], (n_tables, 1))
    for columns in totals[1:]:
        cells = _split_rows(cells, columns, rng).reshape(n_tables, -1)
    return Counts.from_dense(cells.reshape(shape).astype(float))


def _shuffled_records(
    totals: Sequence[Ints], n_tables: int, rng: np.random.Generator
) -> Ints:
    """Return the codes of random records. The first row numbers their tables."""
    codes = np.empty((1 + len(totals), n_tables, totals[0].sum()), dtype=np.intp)
    codes[0] = np.arange(n_tables)[:, np.newaxis]
    for mode, counts in enumerate(totals, start=1):
        codes[mode] = np.repeat(np.arange(len(counts)), counts)
        # Shuffling every mode but the first is enough to make them independent.
        if mode > 1:
            rng.permuted(codes[mode], axis=1, out=codes[mode])
    return codes.reshape(len(codes), -1)


def _split_rows(rows: Ints, columns: Ints, rng: np.random.Generator) -> Ints:
    """Distribute each table's row totals at random among columns with fixed totals.

    `rows` has shape (n_tables, n_rows), and the result (n_tables, n_rows, n_columns).
    The records are divided between the two halves of the columns, recursively.

    SciPy's ``random_table`` does not serve here. It needs the same row totals in every
    table, which holds for two modes only, and memory in proportion to the total.
    """
    if len(columns) == 1:
        return rows[..., np.newaxis]
    half = len(columns) // 2
    left = _draw(rows, np.full(len(rows), columns[:half].sum()), rng)
    parts = (left, columns[:half]), (rows - left, columns[half:])
    return np.concatenate([_split_rows(*part, rng) for part in parts], axis=-1)


def _draw(urns: Ints, n_drawn: Ints, rng: np.random.Generator) -> Ints:
    """Draw from a multivariate hypergeometric distribution for each row of `urns`.

    Each row counts the balls of each colour in one urn. Adjacent colours are paired,
    the pairs are drawn recursively, and each pair's draw is then split in two.
    """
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
