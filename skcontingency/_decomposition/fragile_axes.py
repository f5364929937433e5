"""The warning about axes that cannot be interpreted.

An axis is fragile if a few records determine it, or if its singular value is tied with
that of another axis, so that the two can be rotated freely.
"""

from typing import Any

import numpy as np

from .._base.rare_axes import FEW_RECORDS, find_rare_axes
from .._core.signs import tied_axes
from .._core.text import quote
from .._typing import Floats, Ints
from .._warn import warn
from ..exceptions import RareLevelWarning
from .kernels.pairs.models import PairModel

# An axis with less than this share of the largest axis's inertia draws no warning. At
# a high rank, the last axes always go to the rare levels, and they matter little.
_MINOR_AXIS = 0.02
# A shrunken fit of the pairs draws a warning only if the axes of rare levels hold this
# share of the inertia on all the axes. Among dozens of columns, a few always have an
# axis for a rare level, and shrinkage has already made such an axis weak.
_RARE_SHARE_OF_PAIRS = 0.25
# The warning lists at most this many axes, and this many levels of each axis.
_MAX_NAMED = 3

Spectra = dict[tuple[int, ...], Floats]
"""Maps each group of modes that share axes to the inertias to check for ties."""


def warn_if_fragile(estimator: Any, spectra: Spectra, sparsity: str = "") -> None:
    """Give one warning that names the fragile axes and says what to change.

    `sparsity` is a further finding about the table, which ends the warning.
    """
    findings = [_describe_fragile_axes(estimator, spectra), sparsity]
    if any(findings):
        warn(" ".join(filter(None, findings)), RareLevelWarning)


def _describe_fragile_axes(estimator: Any, spectra: Spectra) -> str:
    rare, tied = [], []
    rare_inertia = 0.0
    n_records = estimator._n_records
    for modes, inertias in spectra.items():
        of_mode = f" of {estimator.names_[modes[0]]!r}" if len(modes) == 1 else ""
        axes = _axes_worth_a_warning(estimator, modes)
        for found in find_rare_axes(estimator, modes[0], axes):
            labels = quote(found.labels(estimator), _MAX_NAMED)
            size = f"{found.mass * n_records:.3g} of {n_records:,.0f} records"
            rare.append(f"axis {found.axis + 1}{of_mode} ({labels}: {size})")
            rare_inertia += estimator.axis_inertia_[modes[0]][found.axis]
        if numbers := _tied_numbers(inertias):
            tied.append(f"axes {quote(numbers)}{of_mode}")
    if estimator.shrinkage_ and isinstance(estimator._fitted, PairModel):
        inertia = sum(estimator.axis_inertia_[modes[0]].sum() for modes in spectra)
        if rare_inertia < _RARE_SHARE_OF_PAIRS * inertia:
            rare = []
    if not (rare or tied):
        return ""

    sentences = []
    if rare:
        sentences.append(f"A few records contribute half of {_listed(rare)}.")
    if tied:
        sentences.append(f"Tied singular values leave {_listed(tied)} undetermined.")
    if estimator.shrinkage_:
        remedy = f"Raise shrinkage above {estimator.shrinkage_:.3g}"
    else:
        remedy = 'Set shrinkage="auto"'
    sentences.append(f"{remedy}, or merge rare levels with ContingencyTable.pool.")
    if not rare:
        sentences.append(
            "If no level is rare, interpret only the space that these axes span."
        )
    return " ".join(sentences)


def _axes_worth_a_warning(estimator: Any, modes: tuple[int, ...]) -> Ints:
    """Return the axes that are not minor, and that more shrinkage could improve."""
    inertia = estimator.axis_inertia_[modes[0]]
    if estimator.shrinkage_:
        # The common levels can span only as many axes as there are such levels, less
        # one for each mode. Later axes go to rare levels whatever the shrinkage is.
        masses = np.concatenate([estimator.masses_[mode] for mode in modes])
        n_common = np.count_nonzero(estimator._n_records * masses > FEW_RECORDS)
        inertia = inertia[: max(n_common - len(modes), 1)]
    return np.flatnonzero(inertia > _MINOR_AXIS * inertia.max(initial=0))


def _tied_numbers(inertias: Floats) -> list[int]:
    """Return the numbers, counted from 1, of the axes that tie with a neighbour."""
    return (np.flatnonzero(tied_axes(inertias)) + 1).tolist()


def _listed(items: list[str]) -> str:
    text = "; ".join(items[:_MAX_NAMED])
    if len(items) > _MAX_NAMED:
        text += f"; and {len(items) - _MAX_NAMED} more"
    return text
