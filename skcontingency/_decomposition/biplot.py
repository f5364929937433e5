"""The arrows of a biplot: combinations of the other modes, on one mode's axes."""

from typing import Any

import numpy as np

from .._base.plane import on_axes
from .._core.counts import on_all_levels, reciprocal
from .._typing import Floats
from ..table._labels import label_array
from .kernels.combinations import strongest_combinations
from .kernels.pairs.models import PairModel
from .ternary import TernaryCorrespondence


def fits_pairs(estimator: Any) -> bool:
    """Tell whether an estimator was fitted with ``decompose="pairs"``."""
    return isinstance(getattr(estimator, "_fitted", None), PairModel)


def partner_levels(
    estimator: Any, mode: int, components: tuple[int, int], limit: int
) -> tuple[np.ndarray, Floats, Floats]:
    """Do as `combinations` does for a model of the pairs, with single levels.

    A label is a pair of a mode's name and a level. The inner product with a level of
    `mode` is the fitted value of their cell in the two-way margin.
    """
    partners = estimator._fitted.partners(mode)
    labels = [
        (estimator.names_[other], level)
        for other in partners
        for level in estimator.levels_[other][estimator._schema.seen[other]].tolist()
    ]
    values = on_axes(np.vstack(list(partners.values())), components)
    masses = np.hstack([estimator._fitted.data.masses[other] for other in partners])
    contributions = masses * np.sum(values**2, axis=1)
    kept = np.sort(np.argsort(-contributions, kind="stable")[:limit])
    scales = np.sqrt(on_axes(estimator.axis_inertia_[mode], components))
    return label_array(labels)[kept], values[kept] * reciprocal(scales), masses[kept]


def combinations(
    estimator: Any, mode: int, components: tuple[int, int], limit: int
) -> tuple[np.ndarray, Floats, Floats]:
    """Return the labels, coordinates and masses of the leading combinations.

    A combination has one level of every mode except `mode`. At most `limit` are
    returned, chosen by their contribution to the two axes. The inner product of a
    combination's coordinates with a level's principal coordinates is the fitted value
    of their cell.
    """
    others = [m for m in range(len(estimator.factors_)) if m != mode]
    factors = [estimator.factors_[m] for m in others]
    if not hasattr(estimator, "core_"):
        # The core of a CP model is diagonal, so only its diagonal is passed on.
        factors = [on_axes(factor, components) for factor in factors]
        core = np.sqrt(estimator.axis_inertia_[mode])
    else:
        core = np.moveaxis(estimator.core_, mode, -1)
        if isinstance(estimator, TernaryCorrespondence):
            # Index 0 of this core belongs to a factor that `factors_` leaves out. That
            # factor is the constant 1 in the chi-square metric, and otherwise p / w.
            # Only a fit of the whole table reaches this function.
            fitted: Any = estimator._fitted
            bases = fitted.model.factors
            seen = estimator._schema.seen
            factors = [on_all_levels(bases[m], seen[m]) for m in others]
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
