"""Read the model, the response and the covariates of an analysis of variance."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import column_or_1d

from .._core.formula import parse_formula
from .._core.stored import Stored
from .._typing import Bools, Floats, Mode
from ..table._column import Column
from ..table._labels import find_modes, label_array
from ..table._numbers import read_numbers
from ..table._records import Records, read_records
from ..table._table import ContingencyTable
from .kernels.analysis import power_of_two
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


class Model(NamedTuple):
    """The positions of the columns that each term crosses. Covariates come first."""

    terms: list[tuple[int, ...]]
    blocks: list[tuple[int, ...]]
    covariates: tuple[int, ...]


def read_model(
    terms: str | Sequence[Term] | None,
    blocks: str | Sequence[Term] | None,
    covariates: Mode | Sequence[Mode] | None,
    names: Sequence[str],
) -> Model:
    numeric = () if covariates is None else find_modes(covariates, names)
    units = [] if blocks is None else _read_terms(blocks, names, "blocks")
    blocking = set[int]().union(*units)
    if both := blocking & set(numeric):
        raise ValueError(f"{names[min(both)]!r} is a covariate, so it forms no blocks.")
    default = [name for column, name in enumerate(names) if column not in blocking]
    given = _read_terms(default if terms is None else terms, names, "terms")
    found: list[tuple[int, ...]] = [(column,) for column in numeric]
    for term in given:
        factors = set(term) - set(numeric)
        name = ":".join(names[column] for column in term)
        if len(term) > len(factors) + 1:
            raise ValueError(
                f"The term {name!r} multiplies covariates. Compute their product as a "
                "column, and give that as a covariate."
            )
        if 0 < len(factors) < len(term) and factors not in map(set, found):
            raise ValueError(
                f"The term {name!r} gives each level a slope, so the term of its "
                "factors alone must come before it, as in 'a*x'."
            )
        found += [term] if factors else []
    if not found:
        raise ValueError(
            "terms must list at least one term, outside the blocks by default. The "
            "mean is always fitted; DummyRegressor fits it alone."
        )
    return Model(found, units, numeric)


def _read_terms(
    terms: str | Sequence[Term], names: Sequence[str], what: str
) -> list[tuple[int, ...]]:
    if isinstance(terms, str):
        return parse_formula(terms, names, what)
    for term in terms:
        if isinstance(term, str) and term not in names and set(term) & set(":*/+"):
            raise ValueError(
                f"{what} holds {term!r}, which is not a column. Write an interaction "
                "as a tuple, ['a', 'b', ('a', 'b')], or all in one formula, 'a*b'."
            )
    found = [find_modes(term, names) for term in terms]
    if not all(found):
        raise ValueError(f"Each of {what} needs at least one column, got {terms!r}.")
    return found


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
    if (bad := usable & ~(np.abs(values) <= _LARGEST_RESPONSE)).any():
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


@dataclass(frozen=True)
class Covariate(Stored):
    """The mean of a numeric column, and the unit in which it deviates by about 1."""

    centre: float
    unit: float

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Covariate":
        centre = float(np.sum(weights / weights.sum() * values))
        if not np.ptp(values):  # it must not vanish, to be found confounded
            centre = 0.0 if values[0] else -1.0
        return cls(centre, power_of_two(np.abs(values - centre).max()))


def read_covariate(column: Column, missing: str) -> Floats:
    """Return the value in each row. It may be NaN only where such rows are dropped."""
    what = f"The covariate {column.name!r}"
    values = read_numbers(label_array(column.levels), what)[column.codes]
    if missing != "drop" and np.isnan(values).any():
        raise ValueError(
            f"{what} has missing values (NaN). Fill them in, or use missing='drop'."
        )
    if (np.abs(values) > _LARGEST_RESPONSE).any():
        raise ValueError(f"{what} holds infinity or a value too large. Correct it.")
    return values


def without_values(
    records: Records, covariates: Collection[int], names: Sequence[str]
) -> Records:
    """Give each covariate a single level, its name, which labels its slope."""
    columns = list(records.columns)
    for position in covariates:
        name = names[position]
        columns[position] = Column(name, (name,), np.zeros(records.n_rows, np.intp))
    return replace(records, columns=tuple(columns))
