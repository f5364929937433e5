"""Name the levels at each end of an axis, which say what the axis means."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.report import Grid
from .._core.text import label_text
from .._typing import Floats, Ints

# An end of an axis is described by at most this many levels of one mode, or of several.
_LEVELS_PER_END = 3
_LEVELS_PER_SHARED_END = 5
# A level is named only if it contributes this fraction of what the first level does.
_LEAST_CONTRIBUTION = 0.1
# An axis is nearly constant if its mean makes up this share of its squared norm.
_CONSTANT = 0.9


def is_nearly_constant(estimator: Any, mode: int, axis: int) -> bool:
    """Tell whether all the levels of a mode have about the same place on an axis."""
    if len(estimator._modes_sharing_axes(mode)) > 1:
        return False
    masses = estimator.masses_[mode]
    factor = estimator.factors_[mode][:, axis]
    return bool(
        (masses @ factor) ** 2 > _CONSTANT * masses.sum() * (masses @ factor**2)
    )


def signed_contributions(estimator: Any, mode: int, axis: int) -> Floats:
    """Return each level's contribution to an axis, with the sign of its coordinate."""
    signs = np.sign(estimator.factors_[mode][:, axis])
    return signs * estimator.contributions_[mode][:, axis]


def _positive_end(contributions: Floats, limit: int) -> Ints:
    """Return the levels with the largest positive contributions."""
    order = np.argsort(-contributions, kind="stable")[:limit]
    least = max(_LEAST_CONTRIBUTION * contributions.max(), 0)
    return order[contributions[order] > least]


def ends_grid(estimator: Any, axes: Sequence[tuple[int, int]]) -> Grid:
    """List the levels that contribute most to the ends of each (mode, axis).

    If several modes share an axis, the levels of all of them compete.
    """
    rows = []
    for mode, axis in axes:
        modes = estimator._modes_sharing_axes(mode)
        is_shared = len(modes) > 1
        name = (
            f"axis {axis + 1}" if is_shared else f"{estimator.names_[mode]} {axis + 1}"
        )
        if is_nearly_constant(estimator, mode, axis):
            rows.append([name, "", "(all levels are about alike)"])
            continue
        values = np.concatenate(
            [signed_contributions(estimator, m, axis) for m in modes]
        )
        levels = [(m, level) for m in modes for level in estimator.levels_[m]]
        limit = _LEVELS_PER_SHARED_END if is_shared else _LEVELS_PER_END
        for side, signed in ("+", values), ("-", -values):
            texts = []
            for position in _positive_end(signed, limit):
                own, level = levels[position]
                prefix = f"{estimator.names_[own]}=" if is_shared else ""
                texts.append(prefix + label_text(level))
            rows.append(
                [name if side == "+" else "", side, ", ".join(texts) or "(none)"]
            )
    return Grid("Levels at each end of the axes", ["axis", "end", "levels"], rows)
