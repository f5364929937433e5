"""Group records by the cell that they fall in, without integer overflow.

A code is the position of a level within its mode. Arrays of codes have shape (n_modes,
n_records) throughout the package. A key is one integer that identifies a cell. In C
order, the last mode varies fastest.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from .._typing import Bools, Ints

# A block of this many float64 values takes 2 MB, and so fits in the processor's cache.
_BLOCK_ENTRIES = 2**18


def cell_keys(codes: Ints, shape: Sequence[int]) -> tuple[Ints, int]:
    """Return the key of each record's cell, and a bound that all keys are below.

    The keys sort the cells in C order. If the table has fewer than 2**63 cells, a key
    is the flat index of its cell.
    """
    keys = np.zeros(codes.shape[1], dtype=np.int64)
    bound = 1
    for column, length in zip(codes, shape, strict=True):
        if bound * length >= 2**63:
            # The next step would overflow. Replace the keys by their ranks, which keeps
            # their order.
            distinct, keys = np.unique(keys, return_inverse=True)
            bound = len(distinct)
        keys *= length
        keys += column
        bound *= length
    return keys, bound


def split_keys(keys: Ints, shape: Sequence[int]) -> Ints:
    """Return the codes of cells from their flat indices, like `np.unravel_index`."""
    codes = np.empty((len(shape), len(keys)), dtype=np.intp)
    for mode in reversed(range(len(shape))):
        quotients = keys // shape[mode]
        np.subtract(keys, quotients * shape[mode], out=codes[mode])
        keys = quotients
    return codes


def group_cells(codes: Ints, shape: Sequence[int]) -> tuple[Ints, Ints]:
    """Number the distinct cells in C order.

    Returns each record's cell number, and for each cell one of its records.
    """
    keys, bound = cell_keys(codes, shape)
    if bound <= 4 * len(keys) + 1024:
        # There are few possible keys, so marking them is faster than sorting.
        present = np.zeros(bound, dtype=bool)
        present[keys] = True
        groups = codes_among(present, keys)
        n_groups = int(present.sum())
    else:
        distinct, groups = np.unique(keys, return_inverse=True)
        n_groups = len(distinct)
    members = np.empty(n_groups, dtype=np.intp)
    members[groups] = np.arange(len(keys))
    return groups, members


def codes_among(kept: Bools, codes: Ints) -> Ints:
    """Renumber codes so that they count only the `kept` levels.

    The code ``len(kept)``, one past the last level, becomes the number of kept levels.
    """
    return (np.cumsum(np.append(kept, True)) - 1)[codes]


def find_cells(known: Ints, wanted: Ints, shape: Sequence[int]) -> Ints:
    """Return the position of each wanted cell among the distinct known ones, or -1."""
    n_known = known.shape[1]
    groups, members = group_cells(np.hstack([known, wanted]), shape)
    positions = np.full(len(members), -1)
    positions[groups[:n_known]] = np.arange(n_known)
    return positions[groups[n_known:]]


def blocks(n_rows: int, width: int) -> Iterator[slice]:
    """Yield slices of rows, each small enough to stay in the processor's cache.

    `width` is the number of entries in a row.
    """
    step = max(1, _BLOCK_ENTRIES // max(1, width))
    for start in range(0, n_rows, step):
        yield slice(start, min(start + step, n_rows))
