"""Refuse an array that is too large, before allocating it."""

import math
from collections.abc import Sequence
from decimal import Decimal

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
