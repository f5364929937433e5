"""Build pandas, Polars or Arrow data frames, keeping the types of the labels."""

import datetime
from collections.abc import Mapping
from decimal import Decimal
from importlib.util import find_spec
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._typing import Ints, Labels
from .text import label_texts, quote

_BACKENDS = ("pandas", "polars", "pyarrow")
# Polars and Arrow can store a column of any one of these types.
_STORABLE = (str, bytes, int, Decimal, datetime.date, datetime.time, datetime.timedelta)


class Coded(NamedTuple):
    """A column of labels, as distinct levels and each row's code among them."""

    levels: Labels
    codes: Ints


def make_frame(columns: Mapping[str, Any], backend: str | None) -> Any:
    """Return a frame of the columns, which are sequences or `Coded`."""
    library = _choose_backend(backend)
    native = {
        name: _decode(*column, library) if isinstance(column, Coded) else column
        for name, column in columns.items()
    }
    return nw.from_dict(native, backend=library).to_native()


def join_columns(labels: Mapping[str, Any], **values: Any) -> dict[str, Any]:
    """Return the columns of labels, followed by the columns of values.

    The user named the columns of labels, so they keep their names. A column of values
    whose name is already taken gets a trailing underscore.
    """
    columns = dict(labels)
    for name, column in values.items():
        while name in columns:
            name += "_"
        columns[name] = column
    return columns


def _choose_backend(backend: str | None) -> Any:
    """Return the requested library, or by default the first that is installed."""
    if backend is not None and backend not in _BACKENDS:
        raise ValueError(f"backend must be one of {quote(_BACKENDS)}, got {backend!r}.")
    candidates = _BACKENDS if backend is None else (backend,)
    for candidate in candidates:
        if find_spec(candidate):
            return candidate
    raise ImportError(f"to_frame needs {' or '.join(candidates)}: install it with pip.")


def _decode(levels: Labels, codes: Ints, backend: str) -> Any:
    """Return the label of each code, as a categorical for pandas and else a list."""
    if backend != "pandas":
        return np.fromiter(_of_one_type(levels), object, len(levels))[codes].tolist()
    import pandas as pd

    known = np.array([level is not None for level in levels], dtype=bool)
    categories = pd.Index([x for x in levels if x is not None], tupleize_cols=False)
    if not categories.is_unique:
        # Levels of different modes can be equal for pandas, as True and 1 are. They
        # cannot both be categories, so the column holds plain objects.
        return pd.Series(np.fromiter(levels, object, len(levels))[codes], dtype=object)
    # In pandas, a missing value is not a category and has the code -1.
    recode = np.where(known, np.cumsum(known) - 1, -1)
    return pd.Categorical.from_codes(recode[codes], categories)


def _of_one_type(levels: Labels) -> Labels:
    """Convert labels to a single type that Polars and Arrow can store.

    A mixture of integers and floats becomes floats. Other mixtures, arbitrary objects
    and values that would be rounded become text. None stays None.
    """
    present = [level for level in levels if level is not None]
    kinds = set(map(type, present))
    largest = max((abs(level) for level in present if type(level) is int), default=0)
    has_nanoseconds = any(getattr(level, "nanosecond", 0) for level in present)
    storable = len(kinds) == 1 and all(issubclass(kind, _STORABLE) for kind in kinds)
    if storable and largest < 2**63 and not has_nanoseconds:
        return levels
    if kinds <= {int, float} and largest <= 2**53:
        return tuple(None if level is None else float(level) for level in levels)
    pairs = zip(levels, label_texts(levels), strict=True)
    return tuple(None if level is None else text for level, text in pairs)
