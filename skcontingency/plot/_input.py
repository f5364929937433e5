"""Check the arguments of the displays, and describe fitted decompositions."""

from collections.abc import Collection, Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar
from sklearn.utils.validation import check_is_fitted

from .._core.text import quote
from .._decomposition.cp import CarrollChangCP
from .._decomposition.multiple import MultipleCorrespondence
from .._decomposition.ternary import TernaryCorrespondence
from .._decomposition.tucker import TuckerThreeMode
from .._forecast.conditional import ConditionalPredictor
from .._typing import Floats
from ..table._labels import find_modes

# The estimators that give each level coordinates on principal axes.
WITH_AXES = (
    TernaryCorrespondence,
    TuckerThreeMode,
    CarrollChangCP,
    MultipleCorrespondence,
    ConditionalPredictor,
)


def check_limit(value: int | None, name: str, lowest: int = 1) -> None:
    """Check a limit on what is shown, where None means no limit."""
    if value is not None:
        check_scalar(value, name, Integral, min_val=lowest)


def check_choice(value: Any, name: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {quote(choices)}, got {value!r}.")


def check_length(values: Any, length: int, name: str, per: str) -> None:
    """Check that the argument `name` has `length` entries, one for each `per`."""
    if len(values) != length:
        raise ValueError(
            f"{name} must have one entry per {per}, {length} in all, but it has "
            f"{len(values)}."
        )


def check_estimator_type(estimator: Any, display: str, *accepted: type) -> None:
    if not isinstance(estimator, accepted):
        raise TypeError(
            f"{display} draws a fitted {' or '.join(c.__name__ for c in accepted)}, "
            f"got {type(estimator).__name__}. For a Pipeline, pass that step. For a "
            "search, pass its best_estimator_."
        )
    check_is_fitted(estimator)


def read_components(components: Any) -> tuple[int, int]:
    """Check and return the numbers of the horizontal and the vertical axis."""
    pair = tuple(components) if np.iterable(components) else ()
    if (
        len(pair) != 2
        or not all(isinstance(axis, Integral) and int(axis) >= 0 for axis in pair)
        or pair[0] == pair[1]
    ):
        raise ValueError(
            "components must be two different axes, counted from 0, such as (0, 1); "
            f"got {components!r}."
        )
    return int(pair[0]), int(pair[1])


def read_modes(modes: Any, names: Sequence[str]) -> tuple[int, ...]:
    """Return the positions of the requested modes. None means all of them."""
    shown = find_modes(names if modes is None else modes, names)
    if not shown:
        raise ValueError(
            f"modes is empty. Name some of {quote(names, 20)}, or omit it."
        )
    return shown


def read_points(values: Any, name: str) -> Floats:
    """Check and return coordinates of shape (n_levels, 2)."""
    points = np.asarray(values, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise ValueError(
            f"{name} must be finite, of shape (n_levels, 2); got shape {points.shape}. "
            "Give 0 on an axis that the levels do not have."
        )
    return points


def names_with_axes(estimator: Any) -> tuple[str, ...]:
    """Return the names of the modes that have coordinates.

    These are all the modes, except the explanatory variables of a ConditionalPredictor.
    """
    return estimator.names_[: len(estimator.coordinates_)]


def inertia_name(estimator: Any) -> str:
    """Name the quantity of which each axis has a share, for the axis titles."""
    if isinstance(estimator, ConditionalPredictor):
        return "residual inertia"
    if isinstance(estimator, TernaryCorrespondence) and len(estimator.names_) > 2:
        return "the variable's inertia"
    if getattr(estimator, "correction", None):
        return "adjusted inertia"
    kind = getattr(estimator, "decompose", "total")
    if kind == "pairs" and isinstance(estimator, TuckerThreeMode):
        return "the variable's inertia"
    if kind in ("ratio", "raw"):
        return "the sum of squares"
    return "the interaction" if kind == "interaction" else "inertia"


def describe_fit(estimator: Any, modes: Iterable[int]) -> list[str]:
    """Return sentences on how the axes of these modes differ from the default ones."""
    remarks = []
    response = getattr(estimator, "response_", None)
    if response is not None:
        remarks.append(f"Non-symmetric analysis, with {response} as the response.")
    for mode in modes:
        name = estimator.names_[mode]
        if name in getattr(estimator, "ordered_", ()):
            # The axes of an ordered mode are polynomials, from degree 0 or 1 upwards.
            first = estimator.factors_[mode][estimator.masses_[mode] > 0, :1]
            degrees = (
                "constant, linear, " if np.allclose(first, first[0]) else "linear, "
            )
            remarks.append(f"The axes of {name} are {degrees}quadratic, and so on.")
    if shrinkage := getattr(estimator, "shrinkage_", 0):
        remarks.append(f"Rare levels are shrunk, by a pseudo-count of {shrinkage:.3g}.")
    return remarks
