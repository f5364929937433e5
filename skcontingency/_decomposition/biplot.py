"""The combinations of the other modes, on the axes of one mode."""

from typing import Any

import numpy as np

from .._base.plane import on_axes
from .._core.counts import on_all_levels, reciprocal
from .._typing import Floats
from ..table._labels import label_array
from .kernels.combinations import strongest_combinations
from .ternary import TernaryCorrespondence


def combinations(
    estimator: Any, mode: int, components: tuple[int, int], limit: int
) -> tuple[np.ndarray, Floats, Floats]:
    """Return the labels, coordinates and masses of the most contributing combinations.

    Their inner products with the principal coordinates of `mode` are the fitted values.
    """
    others = [m for m in range(len(estimator.factors_)) if m != mode]
    factors = [estimator.factors_[m] for m in others]
    if not hasattr(estimator, "core_"):
        factors = [on_axes(factor, components) for factor in factors]
        core = np.sqrt(estimator.axis_inertia_[mode])
    else:
        core = np.moveaxis(estimator.core_, mode, -1)
        if isinstance(estimator, TernaryCorrespondence):
            # Its first factor is the levels' shares, which are 1 in the plain metric.
            own, seen = estimator._fitted.model.factors, estimator._schema.seen
            factors = [on_all_levels(own[m], seen[m]) for m in others]
            core = core[..., 1:]
    codes, values, masses = strongest_combinations(
        factors,
        [estimator.masses_[m] for m in others],
        on_axes(core, components),
        limit,
    )
    columns = [estimator.levels_[m][c] for m, c in zip(others, codes.T, strict=True)]
    scales = np.sqrt(on_axes(estimator.axis_inertia_[mode], components))
    labels = label_array(list(zip(*columns, strict=True)))
    return labels, values * reciprocal(scales), masses
