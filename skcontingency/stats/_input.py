"""The checks of arguments that the statistical functions share."""

from collections.abc import Callable
from typing import Any, TypeVar

from .._sklearn import StrOptions, validate_params
from ..table._forms import check_n_modes, read_table
from ..table._records import MISSING_RULES
from ..table._table import ContingencyTable

Function = TypeVar("Function", bound=Callable[..., Any])


def validated(**constraints: list[Any]) -> Callable[[Function], Function]:
    """Check the given parameters of a function, and its `missing`."""
    constraints["missing"] = [StrOptions(set(MISSING_RULES))]
    return validate_params(constraints, prefer_skip_nested_validation=True)


def as_table(
    X: Any, sample_weight: Any, *, missing: str, min_modes: int = 2
) -> ContingencyTable:
    table, _ = read_table(X, sample_weight, missing=missing)
    check_n_modes(table, min_modes)
    return table
