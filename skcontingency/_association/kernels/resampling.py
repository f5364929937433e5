"""Random tables whose one-way margins are fixed, under mutual independence."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..._core.counts import Counts
from ..._typing import Floats, Ints
from .independence import stratum_statistics

# NumPy's hypergeometric sampler stops here.
MAX_TOTAL = 10**9 - 1
MAX_WIDTH = 2**24
_BATCH_ENTRIES = 2**21
# One hypergeometric draw costs about as much as shuffling this many records.
_RECORDS_PER_CELL = 2
_TIE = 1e-10


def table_width(totals: Sequence[Ints]) -> int:
    """Return how many numbers one random table takes: its cells, or its records."""
    return min(math.prod(map(len, totals)), int(totals[0].sum()))


def batch_sizes(n_resamples: int, width: int) -> Iterator[int]:
    step = max(1, _BATCH_ENTRIES // width)
    for start in range(0, n_resamples, step):
        yield min(step, n_resamples - start)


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


def table_statistics(statistic: str, tables: Counts, totals: Sequence[Ints]) -> Floats:
    """Return the divergence of each random table from mutual independence."""
    margins = [
        Counts.from_dense(np.tile(row.astype(float), (tables.shape[0], 1)))
        for row in totals
    ]
    return stratum_statistics(statistic, tables, margins)


def count_as_large(resampled: Floats, observed: float) -> int:
    """Count the statistics that reach the observed one, up to rounding."""
    return int(np.count_nonzero(resampled >= observed - _TIE * (1 + observed)))
