"""Read X, y and the weights of a supervised estimator."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils import column_or_1d

from .._typing import Bools, Floats
from ..table._column import Column
from ..table._numbers import read_numbers
from ..table._records import Records, read_records
from ..table._table import ContingencyTable

# Beyond these, squares and products leave the range of a float.
LARGEST_VALUE = 1e150
_WIDEST_WEIGHTS = 1e100


def read_factors(X: Any, sample_weight: Any) -> Records:
    if isinstance(X, ContingencyTable):
        raise TypeError(
            "A ContingencyTable holds no response. Give one row of factors per value "
            "of y, such as those of table.to_records(), with counts as sample_weight."
        )
    return read_records(X, sample_weight)


def select_columns(records: Records, columns: Sequence[int]) -> Records:
    return replace(records, columns=tuple(records.columns[c] for c in columns))


def response_name(y: Any) -> str:
    return (y.name if isinstance(getattr(y, "name", None), str) else "") or "y"


def read_response(y: Any, factors: Records, missing: str) -> tuple[Records, Floats]:
    """Return the rows that count, and their response."""
    return read_rows(y, factors, missing)[:2]


def read_rows(y: Any, factors: Records, missing: str) -> tuple[Records, Floats, Bools]:
    """Like `read_response`, but also mark those rows among all."""
    if y is None:
        raise ValueError(
            "WilkinsonANOVA requires y to be passed, but the target y is None."
        )
    if np.iscomplexobj(y.__array__() if hasattr(y, "__array__") else y):
        raise ValueError("Complex data not supported: y must hold real numbers.")
    values = column_or_1d(read_numbers(y, "y"), warn=True)
    if len(values) != factors.n_rows:
        raise ValueError(
            f"y has {len(values)} values, but X has {factors.n_rows} rows. Give one "
            "value per row."
        )
    columns, absent = factors.columns, np.isnan(values)
    if missing == "drop" and absent.any():
        columns += (Column(response_name(y), (0, None), absent.astype(np.intp)),)
    kept, usable = replace(factors, columns=columns).clean(missing)
    if (bad := usable & ~(np.abs(values) <= LARGEST_VALUE)).any():
        row = int(np.argmax(bad))
        raise ValueError(
            f"Input y contains NaN at position {row}. Fill it in, or use "
            "missing='drop' to leave such rows out."
            if absent[row]
            else f"Input y contains infinity or a value too large ({values[row]:g}) at "
            f"position {row}. Correct it, or change the unit of y."
        )
    return select_columns(kept, range(len(factors.columns))), values[usable], usable


def check_ranges(y: Floats, weights: Floats) -> None:
    spread = float(np.ptp(y))
    if not np.isfinite(spread * spread * float(weights.sum())):
        raise ValueError(
            "The weighted sum of squares of y overflows. Divide y by a constant."
        )
    if weights.max() / _WIDEST_WEIGHTS > weights.min():
        raise ValueError(
            f"sample_weight runs from {weights.min():g} to {weights.max():g}, too wide "
            "a range to compute with. Set the negligible weights to 0."
        )
