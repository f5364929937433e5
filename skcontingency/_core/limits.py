"""Check the size of a result before memory is allocated for it.

If a result would be too large, the user gets an error that says what to change.
"""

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
    """Build the error for a size that exceeds its limit.

    `what` is the start of the sentence, such as "The core would have". `cure` is a
    sentence that tells the user what to change.
    """
    return ValueError(
        f"{what} {size_text(size)} {unit}, above the limit of {size_text(limit)}. "
        f"{cure}"
    )


def check_size(
    size: int, limit: int, what: str, cure: str, unit: str = "cells"
) -> None:
    """Raise the error of `size_error` if `size` exceeds `limit`."""
    if size > limit:
        raise size_error(size, limit, what, cure, unit)


def check_dense_size(
    names: Sequence[str],
    shape: Sequence[int],
    max_cells: int,
    what: str = "The dense table",
    cure: str = "Use to_records(), take a margin of fewer modes, or raise max_cells.",
) -> None:
    """Raise a ValueError if a dense array would have too many cells or dimensions."""
    size = math.prod(shape)
    if size > max_cells:
        modes = quote(dict(zip(names, shape, strict=True)).items(), 8)
        cure = f"Its modes and their lengths are {modes}. {cure}"
        check_size(size, max_cells, f"{what} would have", cure)
    check_n_dimensions(len(shape), what)


def check_n_dimensions(n_modes: int, what: str, cure: str = "Use fewer modes.") -> None:
    """Raise a ValueError if an array would have more dimensions than NumPy allows."""
    check_size(n_modes, MAX_ARRAY_MODES, f"{what} would have", cure, "dimensions")


def check_output_size(n_rows: int, n_columns: int, method: str) -> None:
    """Raise a ValueError if the output of `method`, a row per sample, is too large."""
    what = f"The output of {method}"
    cure = "Ask for fewer rows at a time."
    check_dense_size(
        ("rows", "columns"), (int(n_rows), n_columns), MAX_DENSE_CELLS, what, cure
    )
