"""Convert the bundled data to pandas, which is an optional dependency."""

from collections.abc import Sequence
from types import ModuleType
from typing import Any

from .._core.frames import Coded, make_frame
from .._typing import Ints, Labels


def import_pandas() -> ModuleType:
    """Import pandas, or explain that ``as_frame=True`` needs it."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError(
            "as_frame=True needs pandas. Install it with pip, or leave out as_frame."
        ) from error
    return pandas


def records_frame(codes: Ints, names: Sequence[str], levels: Sequence[Labels]) -> Any:
    """Return a frame of categorical columns, from codes of shape (n_modes, n_rows)."""
    import_pandas()
    columns = dict(zip(names, map(Coded, levels, codes), strict=True))
    return make_frame(columns, "pandas")
