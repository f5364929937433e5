"""The fitted attributes of every estimator that places levels on axes.

A mode is a categorical variable, and a level's mass is its share of the total count.
Factors are standard coordinates, which have unit norm on each axis. Principal
coordinates are the factors times the square root of the axis's inertia.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.counts import on_all_levels, reciprocal
from .._core.frames import Coded, make_frame
from .._typing import Bools, Floats


@dataclass(frozen=True)
class ModeAxes:
    """The axes of one mode.

    `present` marks the levels that have records, and the other arrays cover only those
    levels. A level without records is placed at `centroid`.

    `projections` holds each level's squared projection on each axis. It is needed only
    if these do not follow from the factors, as when the axes are not orthogonal.
    `weights` holds the levels' weights in the metric, if they differ from the masses.
    """

    present: Bools
    masses: Floats
    factors: Floats
    axis_inertia: Floats
    level_inertia: Floats
    centroid: Floats | float = 0.0
    projections: Floats | None = None
    weights: Floats | None = None


class AxesMixin:
    """Gives an estimator its coordinates, contributions, cos2 and `to_frame`."""

    names_: tuple[str, ...]
    levels_: list[np.ndarray]
    # The effective number of training records, or None if it is not known. A subclass
    # sets it in `fit`, so that `find_rare_axes` can count the records of a level.
    _n_records: float | None = None

    def _modes_sharing_axes(self, mode: int) -> tuple[int, ...]:
        """Return the modes whose levels lie on the same axes as those of `mode`."""
        return (mode,)

    def _publish_axes(self, modes: Sequence[ModeAxes]) -> None:
        """Set the public attributes, with a row for every level, even an empty one."""
        self.axis_inertia_ = [mode.axis_inertia for mode in modes]
        self.axis_inertia_ratio_ = [
            mode.axis_inertia * reciprocal(mode.level_inertia.sum()) for mode in modes
        ]
        self.masses_ = []
        self.factors_ = []
        self.coordinates_ = []
        self.contributions_ = []
        self.cos2_ = []
        for mode in modes:
            weights = mode.masses if mode.weights is None else mode.weights
            # A factor has unit norm, so these contributions add up to 1 on each axis.
            shares = weights[:, None] * mode.factors**2
            squares = mode.projections
            if squares is None:
                squares = shares * mode.axis_inertia
            # The squared cosine is the share of a level's inertia that lies on an axis.
            cos2 = squares * reciprocal(mode.level_inertia)[:, None]
            standard = on_all_levels(mode.factors, mode.present, mode.centroid)
            self.masses_.append(on_all_levels(mode.masses, mode.present))
            self.factors_.append(standard)
            self.coordinates_.append(standard * np.sqrt(mode.axis_inertia))
            self.contributions_.append(on_all_levels(shares, mode.present))
            self.cos2_.append(on_all_levels(cos2.clip(max=1), mode.present))

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the levels and their positions on the axes as a data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        frame : data frame
            One row for each level of each mode. The columns are ``mode``, ``level`` and
            ``mass``, then ``coordinate_1``, ``contribution_1`` and ``cos2_1`` for the
            first axis, and so on. They are NaN past a mode's last axis. Polars and
            Arrow hold the labels as text if their types are mixed.
        """
        check_is_fitted(self)
        lengths = [len(masses) for masses in self.masses_]
        levels = tuple(
            chain.from_iterable(x.tolist() for x in self.levels_[: len(lengths)])
        )
        modes = np.repeat(np.arange(len(lengths)), lengths)
        columns = {
            "mode": Coded(self.names_[: len(lengths)], modes),
            "level": Coded(levels, np.arange(len(levels))),
            "mass": np.concatenate(self.masses_),
        }
        results = {
            "coordinate": self.coordinates_,
            "contribution": self.contributions_,
            "cos2": self.cos2_,
        }
        for axis in range(max(map(len, self.axis_inertia_))):
            for name, arrays in results.items():
                columns[f"{name}_{axis + 1}"] = np.concatenate(
                    [
                        x[:, axis] if axis < x.shape[1] else np.full(len(x), np.nan)
                        for x in arrays
                    ]
                )
        return make_frame(columns, backend)


def axis_names(name: str, n_axes: int) -> list[str]:
    """Return the names of the output columns for one mode, such as "hair_axis1"."""
    return [f"{name}_axis{axis + 1}" for axis in range(n_axes)]
