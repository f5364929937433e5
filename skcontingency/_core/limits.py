"""Refuse a request that is too large, before allocating for it."""

import math
from collections.abc import Sequence
from decimal import Decimal

from .counts import MAX_ARRAY_MODES, MAX_DENSE_CELLS
from .text import quote

# The default of `max_cells` for a fit that holds several working arrays of this size.
MAX_WORKING_CELLS = 2**25


def size_text(size: int) -> str:
    """Show a size, which may be too large for a float."""
    return f"{size:,}" if size < 10**15 else f"{Decimal(size):.1e}"


def size_error(
    size: int, limit: int, what: str, cure: str, unit: str = "cells"
) -> ValueError:
    """Word a refusal. `what` leads up to the size, as in "The core would have"."""
    return ValueError(
        f"{what} {size_text(size)} {unit}, above the limit of {size_text(limit)}. "
        f"{cure}"
    )


def check_size(
    size: int, limit: int, what: str, cure: str, unit: str = "cells"
) -> None:
    if size > limit:
        raise size_error(size, limit, what, cure, unit)


def check_dense_size(
    names: Sequence[str],
    shape: Sequence[int],
    max_cells: int,
    what: str = "The dense table",
    cure: str = "Use to_records(), take a margin of fewer modes, or raise max_cells.",
) -> None:
    if (size := math.prod(shape)) > max_cells:
        modes = quote(dict(zip(names, shape, strict=True)).items(), 8)
        cure = f"Its modes and their lengths are {modes}. {cure}"
        check_size(size, max_cells, f"{what} would have", cure)
    check_n_dimensions(len(shape), what)


def check_n_dimensions(n_modes: int, what: str, cure: str = "Use fewer modes.") -> None:
    check_size(n_modes, MAX_ARRAY_MODES, f"{what} would have", cure, "dimensions")


def check_output_size(n_rows: int, n_columns: int, method: str) -> None:
    """Refuse a result with a row per sample, which smaller batches can give."""
    what, cure = f"The output of {method}", "Ask for fewer rows at a time."
    check_dense_size(
        ("rows", "columns"), (int(n_rows), n_columns), MAX_DENSE_CELLS, what, cure
    )
