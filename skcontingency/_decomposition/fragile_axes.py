"""Find the axes that say little about the table: those of a few records, and ties."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core.counts import reciprocal
from .._core.text import quote
from .._typing import Floats, Ints
from .._warn import warn
from ..exceptions import RareLevelWarning
from .kernels.metrics import FEW_RECORDS

# In a small table every level has few records, and that singles none out.
_SMALL_SHARE = 0.02
# At a high rank, some last axis must go to each rare level, and says little.
_MINOR_AXIS = 0.02
_TIE = 1e-8
_MAX_NAMED = 3

Spectra = dict[tuple[int, ...], Floats]
"""The inertias that could tie, by the mode or modes whose axes are to be checked."""


def carriers(masses: Floats, contributions: Floats) -> Ints:
    """Return the levels that make half of an axis with the least mass."""
    order = np.argsort(-contributions * reciprocal(masses), kind="stable")
    return order[: np.searchsorted(np.cumsum(contributions[order]), 0.5 - _TIE) + 1]


def warn_if_fragile(estimator: Any, n_records: float, spectra: Spectra) -> None:
    """Warn once, naming the levels and the cure."""
    rare, tied = [], []
    for modes, values in spectra.items():
        owner = f" of {estimator.names_[modes[0]]!r}" if len(modes) == 1 else ""
        for axis, levels in _rare_axes(estimator, modes, n_records):
            rare.append(f"axis {axis + 1}{owner} ({levels})")
        ties = np.flatnonzero(
            (values[1:] > 0) & (-np.diff(values) <= _TIE * values[1:])
        )
        if len(ties):
            tied.append(f"axes {quote(np.union1d(ties + 1, ties + 2).tolist())}{owner}")
    if not (rare or tied):
        return
    used = estimator.shrinkage_
    cure = f"Raise shrinkage above {used:.3g}" if used else 'Set shrinkage="auto"'
    notes = [
        f"A few records make half of {_listed(rare)}." if rare else "",
        f"Tied singular values make arbitrary {_listed(tied)}." if tied else "",
        f"{cure}, or merge rare levels with ContingencyTable.pool.",
        "" if rare else "If no level is rare, read only the span of these axes.",
    ]
    warn(" ".join(filter(None, notes)), RareLevelWarning)


def _rare_axes(
    estimator: Any, modes: tuple[int, ...], n_records: float
) -> Iterator[tuple[int, str]]:
    masses, labels, contributions = (
        np.concatenate([results[mode] for mode in modes], dtype=dtype)
        for results, dtype in [
            (estimator.masses_, float),
            (estimator.levels_, object),
            (estimator.contributions_, float),
        ]
    )
    # The levels of modes that share an axis tend to be those of the same records.
    owners = np.repeat(modes, [len(estimator.masses_[mode]) for mode in modes])
    inertia = estimator.axis_inertia_[modes[0]]
    if estimator.shrinkage_:
        # Once the common levels have all their axes, no shrinkage can free the next.
        n_common = np.count_nonzero(n_records * masses > FEW_RECORDS)
        inertia = inertia[: max(n_common - len(modes), 1)]
    for axis in np.flatnonzero(inertia > _MINOR_AXIS * inertia.max(initial=0)):
        levels = carriers(masses, contributions[:, axis])
        size = n_records * np.bincount(owners[levels], masses[levels]).max()
        if size <= min(FEW_RECORDS, _SMALL_SHARE * n_records) + _TIE:
            named = quote(labels[levels].tolist(), _MAX_NAMED)
            yield int(axis), f"{named}: {size:.3g} of {n_records:,.0f} records"


def _listed(notes: list[str]) -> str:
    more = len(notes) - _MAX_NAMED
    return "; ".join(notes[:_MAX_NAMED]) + (f"; and {more} more" if more > 0 else "")
