"""Turn coded columns back into the columns of a data frame."""

import datetime
from decimal import Decimal
from typing import Any

from .._typing import Ints, Labels
from ._labels import label_array, label_texts, locate

_STORABLE = (str, bytes, int, Decimal, datetime.date, datetime.time, datetime.timedelta)


def frame_column(levels: Labels, codes: Ints, backend: str) -> Any:
    if backend != "pandas":
        return label_array(_of_one_type(levels))[codes].tolist()
    import pandas as pd

    known = tuple(level for level in levels if level is not None)
    recode = locate(levels, known)
    recode[recode == len(known)] = -1
    categories = pd.Index(list(known), tupleize_cols=False)
    return pd.Categorical.from_codes(recode[codes], categories)


def _of_one_type(levels: Labels) -> Labels:
    """Polars and Arrow hold neither mixed types nor Python objects: use their text."""
    kinds = set(map(type, levels)) - {type(None)}
    if not any(type(level) is int and abs(level) >= 2**63 for level in levels):
        if len(kinds) == 1 and all(issubclass(kind, _STORABLE) for kind in kinds):
            return levels
        if kinds <= {int, float}:
            return tuple(None if level is None else float(level) for level in levels)
    pairs = zip(levels, label_texts(levels), strict=True)
    return tuple(None if level is None else text for level, text in pairs)
