"""Lay a table out flat, for printing."""

from collections.abc import Sequence

import numpy as np

from .._core.counts import MAX_ARRAY_MODES, Counts
from .._core.report import Grid, format_number
from .._core.text import label_text
from .._typing import Labels

_MAX_ROWS = 48
_MAX_COLUMNS = 12
_LISTED_CELLS = 10


def flat_grid(counts: Counts, names: Sequence[str], levels: Sequence[Labels]) -> Grid:
    """Put the last mode across and the rest down; list a large table's first cells."""
    shape = " x ".join(f"{n} ({k})" for n, k in zip(names, counts.shape, strict=True))
    title = f"{shape}, total {format_number(counts.total)}"
    width = counts.shape[-1]
    small = width <= _MAX_COLUMNS and counts.size <= _MAX_ROWS * width
    if small and 1 < counts.ndim <= MAX_ARRAY_MODES:
        array = counts.to_dense()
        header = [*names[:-1], *(f"{names[-1]}={label_text(x)}" for x in levels[-1])]
        rows = [
            [*_row_labels(index, levels), *array[index]]
            for index in np.ndindex(counts.shape[:-1])
        ]
        return Grid(title, header, rows)
    codes, values = counts.cells
    shown = len(values) if len(values) <= _MAX_ROWS else _LISTED_CELLS
    rows = [
        [*(label_text(x[code]) for x, code in zip(levels, cell, strict=True)), value]
        for cell, value in zip(codes.T[:shown], values, strict=False)
    ]
    hidden = len(values) - shown
    notes = [f"... and {hidden:,} more occupied cells"] if hidden else []
    return Grid(title, [*names, "count"], rows, notes)


def _row_labels(index: tuple[int, ...], levels: Sequence[Labels]) -> list[str]:
    """Show a label only on the first row of its block."""
    return [
        "" if any(index[mode + 1 :]) else label_text(levels[mode][code])
        for mode, code in enumerate(index)
    ]
