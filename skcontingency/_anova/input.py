"""Read the terms and the response of an analysis of variance, and word its errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
from sklearn.utils import column_or_1d

from .._core.limits import check_size
from .._core.text import quote
from .._typing import Floats
from ..table._column import Column
from ..table._labels import find_modes
from ..table._numbers import read_numbers
from ..table._records import Records, read_records
from ..table._table import ContingencyTable
from .kernels.sweep import MAX_FACTORS, UnstableError
from .kernels.terms import TermError, TooLargeError
from .result import Term

# Beyond these, squares and products leave the range of a float.
_LARGEST_RESPONSE = 1e150
_WIDEST_WEIGHTS = 1e100


def read_factors(X: Any, sample_weight: Any) -> Records:
    if isinstance(X, ContingencyTable):
        raise TypeError(
            "A ContingencyTable holds no response. Give one row of factors per value "
            "of y, such as those of table.to_records(), with counts as sample_weight."
        )
    return read_records(X, sample_weight)


def read_terms(
    terms: Sequence[Term] | None, names: Sequence[str]
) -> list[tuple[int, ...]]:
    """Return the positions of the columns that each term crosses."""
    if terms is None:
        return [(position,) for position in range(len(names))]
    for term in terms:
        if isinstance(term, str) and term not in names and set(term) & set(":*/+"):
            raise ValueError(
                f"terms holds {term!r}, which is not a column, and formulas are not "
                "read. Write an interaction as a tuple: ['a', 'b', ('a', 'b')]."
            )
    found = [find_modes(term, names) for term in terms]
    if not found or not all(found):
        raise ValueError(
            f"terms must list at least one term, each of at least one column, got "
            f"{terms!r}. The mean is always fitted; DummyRegressor fits it alone."
        )
    return found


def select_columns(records: Records, columns: Sequence[int]) -> Records:
    return replace(records, columns=tuple(records.columns[c] for c in columns))


def read_response(y: Any, factors: Records, missing: str) -> tuple[Records, Floats]:
    """Return the rows that count, and their response."""
    if y is None:
        raise ValueError(
            "WilkinsonANOVA requires y to be passed, but the target y is None."
        )
    name = y.name if isinstance(getattr(y, "name", None), str) else "y"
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
        columns += (Column(name, (0, None), absent.astype(np.intp)),)
    kept, usable = replace(factors, columns=columns).clean(missing)
    if (bad := usable & ~(np.abs(values) <= _LARGEST_RESPONSE)).any():
        row = int(np.argmax(bad))
        raise ValueError(
            f"Input y contains NaN at position {row}. Fill it in, or use "
            "missing='drop' to leave such rows out."
            if absent[row]
            else f"Input y contains infinity or a value too large ({values[row]:g}) at "
            f"position {row}. Correct it, or change the unit of y."
        )
    return select_columns(kept, range(len(factors.columns))), values[usable]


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


def refuse(
    error: TermError, sizes: dict[str, int], weights: Floats, max_cells: int
) -> NoReturn:
    """Word a kernel's refusal. `sizes` holds the number of levels of each term."""
    position = max(1, error.args[0])
    name = list(sizes)[position - 1]
    if isinstance(error, UnstableError):
        raise ValueError(
            f"solver='sweep' cannot fit the term {name!r} accurately. Sweeps need a "
            f"balanced design, with at most {MAX_FACTORS} distinct efficiency factors "
            "per term and none close to 0. Use solver='auto' or 'reduced'."
        ) from None
    if isinstance(error, TooLargeError):
        largest = sorted(list(sizes.items())[:position], key=lambda item: -item[1])
        cure = (
            "Only the largest term, and those that it refines, may have any number of "
            f"levels; so far they have {quote(largest)}. Leave out a large term, group "
            "its rare levels, enter the columns of an interaction before it, or raise "
            "max_cells."
        )
        what = f"The term {name!r} needs a matrix of"
        check_size(error.args[1], max_cells, what, cure)
    raise ValueError(
        f"The term {name!r} cannot be told from the others in double precision: it "
        f"rests on the lightest rows, and sample_weight runs from {weights.min():g} "
        f"to {weights.max():g}. Clip the weights, or set the negligible ones to 0."
    ) from None
