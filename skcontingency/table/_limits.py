"""Refuse an array that is too large, before allocating it."""

import math
from collections.abc import Sequence
from decimal import Decimal

from .._kernels.counts import MAX_ARRAY_MODES, MAX_DENSE_CELLS
from ._labels import quote


def size_text(size: int) -> str:
    """Show a size, which may be too large for a float."""
    return f"{size:,}" if size < 10**15 else f"{Decimal(size):.1e}"


def check_dense_size(
    names: Sequence[str],
    shape: Sequence[int],
    max_cells: int,
    what: str = "The dense table",
    cure: str = "Use to_records(), take a margin of fewer modes, or raise max_cells.",
) -> None:
    size = math.prod(shape)
    if size > max_cells:
        modes = quote(dict(zip(names, shape, strict=True)).items(), 8)
        raise ValueError(
            f"{what} would have {size_text(size)} cells, above the limit of "
            f"{size_text(max_cells)}: its modes and their lengths are {modes}. {cure}"
        )
    check_n_dimensions(len(shape), what)


def check_n_dimensions(n_modes: int, what: str, cure: str = "Use fewer modes.") -> None:
    if n_modes > MAX_ARRAY_MODES:
        raise ValueError(
            f"{what} would have {n_modes} dimensions, above NumPy's limit of "
            f"{MAX_ARRAY_MODES}. {cure}"
        )


def check_output_size(n_rows: int, n_columns: int, method: str) -> None:
    """Refuse a result with a row per sample, which smaller batches can give."""
    what, cure = f"The output of {method}", "Ask for fewer rows at a time."
    check_dense_size(
        ("rows", "columns"), (int(n_rows), n_columns), MAX_DENSE_CELLS, what, cure
    )
