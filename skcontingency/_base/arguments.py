"""The checks of arguments that the statistical functions share."""

from collections.abc import Callable
from typing import Any, TypeVar

from .._sklearn import StrOptions, validate_params
from ..table._records import MISSING_RULES

Function = TypeVar("Function", bound=Callable[..., Any])


def validated(**constraints: list[Any]) -> Callable[[Function], Function]:
    """Check the given parameters of a function, and its `missing`."""
    constraints["missing"] = [StrOptions(set(MISSING_RULES))]
    return validate_params(constraints, prefer_skip_nested_validation=True)
