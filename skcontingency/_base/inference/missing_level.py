"""Detect an association that is mostly due to missing values.

By default a missing value is a level. If two columns tend to be blank in the same
records, that level makes them strongly associated, whatever their other levels do.
"""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..._core.counts import Counts
from ..._core.stratified.independence import stratum_dofs, stratum_statistics
from ..._core.stratified.strata import is_informative, stratify, stratum_margins
from ..._core.text import quote
from ..._warn import warn
from ...exceptions import SuspiciousInputWarning
from ...table._table import ContingencyTable

# Missing values drive an association if the other records have less than this share of
# its inertia.
_SHARE_LEFT = 0.5
# There is nothing to drive unless the association is significant at this level. It is
# divided among the pairs that are examined.
_SIGNIFICANCE = 0.01
# Each pair costs a pass over the occupied cells, so only this many are examined.
_MAX_PAIRS = 2_000


class _Association(NamedTuple):
    """Pearson's chi-square per record, which is the inertia, and its p-value."""

    inertia: float
    pvalue: float


def warn_if_missing_drives(
    table: ContingencyTable, pairs: Iterable[tuple[int, int]], given: Sequence[int] = ()
) -> None:
    """Warn with the text of `missing_level_notes`, if there is any."""
    for note in missing_level_notes(table, pairs, given):
        warn(note, SuspiciousInputWarning)


def missing_level_notes(
    table: ContingencyTable, pairs: Iterable[tuple[int, int]], given: Sequence[int] = ()
) -> tuple[str, ...]:
    """Return a note if missing values drive the association of some pair of modes.

    The association is measured within the strata of the modes `given`.
    """
    is_missing = {
        mode: np.array([label is None for label in labels])
        for mode, labels in enumerate(table.levels)
        if None in labels and table._counts.present[mode][labels.index(None)]
    }
    if not is_missing:
        return ()
    with_blanks = (pair for pair in pairs if not is_missing.keys().isdisjoint(pair))
    examined = list(islice(with_blanks, _MAX_PAIRS))
    driven = []
    for pair in examined:
        counts = stratify(table._counts, [(mode,) for mode in pair], given)
        whole = _association(counts)
        if not whole.pvalue < _SIGNIFICANCE / len(examined):
            continue
        kept = [np.ones(length, bool) for length in counts.shape]
        for axis, mode in enumerate(pair, start=1):
            if mode in is_missing:
                kept[axis] = ~is_missing[mode]
        without = _association(counts.select(kept)).inertia if _any(kept) else 0.0
        if without < _SHARE_LEFT * whole.inertia:
            driven.append((whole.inertia, without, pair))
    if not driven:
        return ()

    inertia, without, pair = max(driven, key=lambda found: found[0] - found[1])
    first, second = (table.names[mode] for mode in pair)
    blank = quote(table.names[mode] for mode in pair if mode in is_missing)
    others = ""
    if len(driven) > 1:
        others = f" The same is true of {len(driven) - 1:,} more of the pairs."
    return (
        f"Missing values drive the association of {first!r} and {second!r}. Its "
        f"inertia (chi-square per record) is {inertia:.3g} with the missing level of "
        f"{blank}, and {without:.2g} without.{others} Use missing='drop' to leave "
        "those records out. If a blank is a real answer, give it a label.",
    )


def _any(kept: Sequence[np.ndarray]) -> bool:
    """Tell whether every mode keeps at least one level."""
    return all(mask.any() for mask in kept)


def _association(counts: Counts) -> _Association:
    """Measure the association of two modes, after a first mode of strata."""
    if not counts.total:
        return _Association(0.0, 1.0)
    margins = stratum_margins(counts)
    terms = stratum_statistics("pearson", counts, margins)
    statistic = float(terms[is_informative(margins)].sum())
    dof = sum(stratum_dofs(margins))
    pvalue = float(chdtrc(dof, statistic)) if dof else 1.0
    return _Association(statistic / counts.total, pvalue)
