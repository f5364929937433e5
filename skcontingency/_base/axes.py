"""The results of the estimators that give each mode's levels coordinates on axes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.counts import on_all_levels, reciprocal
from .._typing import Bools, Floats


@dataclass(frozen=True)
class ModeAxes:
    """One mode's axes, over the levels that are `present`.

    `projections` are the levels' squared ones, where the axes are not orthogonal.
    """

    present: Bools
    masses: Floats
    factors: Floats
    axis_inertia: Floats
    level_inertia: Floats
    centroid: Floats | float = 0.0
    projections: Floats | None = None


class AxesMixin:
    def _publish_axes(self, modes: Sequence[ModeAxes]) -> None:
        self.axis_inertia_ = [mode.axis_inertia for mode in modes]
        self.axis_inertia_ratio_ = [
            mode.axis_inertia * reciprocal(mode.level_inertia.sum()) for mode in modes
        ]
        self.masses_, self.factors_, self.coordinates_ = [], [], []
        self.contributions_, self.cos2_ = [], []
        for mode in modes:
            shares = mode.masses[:, None] * mode.factors**2
            squares = mode.projections
            if squares is None:
                squares = shares * mode.axis_inertia
            cos2 = squares * reciprocal(mode.level_inertia)[:, None]
            standard = on_all_levels(mode.factors, mode.present, mode.centroid)
            self.masses_.append(on_all_levels(mode.masses, mode.present))
            self.factors_.append(standard)
            self.coordinates_.append(standard * np.sqrt(mode.axis_inertia))
            self.contributions_.append(on_all_levels(shares, mode.present))
            self.cos2_.append(on_all_levels(cos2.clip(max=1), mode.present))


def axis_names(name: str, n_axes: int) -> list[str]:
    return [f"{name}_axis{axis + 1}" for axis in range(n_axes)]
