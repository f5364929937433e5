"""The one rule that decides whether an axis only describes some rare levels.

The chi-square metric divides by each level's mass, so a handful of records can
determine a whole axis. The warning of ``fit``, the summaries and the maps all use
`find_rare_axes` to detect this.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.counts import reciprocal
from .._typing import Floats, Ints

# Levels are rare if they hold at most this many records between them.
FEW_RECORDS = 20
# They must also hold at most this share of all records. Otherwise every level of a
# small table would count as rare.
_MAX_RARE_SHARE = 0.02
# This share replaces both limits if the estimator does not know its number of records.
_MAX_SHARE_OF_UNKNOWN_TOTAL = 0.001
# Rounding errors must not decide a comparison whose two sides are exactly equal.
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class RareAxis:
    """An axis, and the rare levels that contribute at least half of its inertia.

    Level ``levels[i]`` belongs to mode ``modes[i]``. The levels are sorted by
    decreasing contribution per unit of mass. `mass` is their share of the records.
    """

    axis: int
    modes: Ints
    levels: Ints
    mass: float

    def labels(self, estimator: Any) -> list[Any]:
        """Return the labels of the rare levels."""
        return [
            estimator.levels_[mode].item(level)
            for mode, level in zip(self.modes, self.levels, strict=True)
        ]


def find_rare_axes(
    estimator: Any, mode: int, axes: Iterable[int] | None = None
) -> Iterator[RareAxis]:
    """Yield the axes of a mode on which a few records contribute half of the inertia.

    Only the given `axes` are checked, or all of them by default. If several modes share
    their axes, the levels of all those modes are considered together.
    """
    modes = estimator._modes_sharing_axes(mode)
    masses = np.concatenate([estimator.masses_[m] for m in modes])
    contributions = np.concatenate([estimator.contributions_[m] for m in modes])
    lengths = [len(estimator.masses_[m]) for m in modes]
    mode_of_row = np.repeat(modes, lengths)
    level_of_row = np.concatenate([np.arange(length) for length in lengths])
    max_mass = _max_rare_mass(estimator._n_records)

    n_axes = contributions.shape[1]
    for axis in range(n_axes) if axes is None else axes:
        if axis >= n_axes or not contributions[:, axis].any():
            continue
        rows = _lightest_half(masses, contributions[:, axis])
        # Rare levels of different modes tend to occur in the same records, so adding
        # their masses would count those records twice. The largest mode's sum is used.
        mass = float(np.bincount(mode_of_row[rows], masses[rows]).max())
        if mass <= max_mass * (1 + _TOLERANCE):
            yield RareAxis(int(axis), mode_of_row[rows], level_of_row[rows], mass)


def _max_rare_mass(n_records: float | None) -> float:
    if n_records is None:
        return _MAX_SHARE_OF_UNKNOWN_TOTAL
    return min(FEW_RECORDS / n_records, _MAX_RARE_SHARE)


def _lightest_half(masses: Floats, contributions: Floats) -> Ints:
    """Take levels by decreasing contribution per unit of mass, until they make half."""
    order = np.argsort(-contributions * reciprocal(masses), kind="stable")
    last = np.searchsorted(np.cumsum(contributions[order]), 0.5 - _TOLERANCE)
    return order[: last + 1]
