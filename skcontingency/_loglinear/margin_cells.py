"""The observed counts and the residuals of a few modes of a fit, as dense arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.counts import Counts
from .._core.limits import check_dense_size
from .._typing import Bools, Floats
from .kernels.residuals import residuals
from .no_interaction import NoInteractionFit

_MAX_TILES = 2**17


class MarginCells(NamedTuple):
    """`n_levels` counts each mode's levels, with those that were left out."""

    counts: Floats
    residuals: Floats
    levels: list[list[object]]
    n_levels: tuple[int, ...]


def margin_cells(
    fit: NoInteractionFit, modes: Sequence[int], kind: str, max_levels: int | None
) -> MarginCells:
    """Sum the observed and the fitted counts over the other modes, and compare them."""
    observed = fit._model._observed("MosaicDisplay").margin(modes)
    kept = _most_frequent(observed, max_levels)
    names, shape = [fit.names_[m] for m in modes], [int(mask.sum()) for mask in kept]
    cure = "Lower max_levels, or show fewer modes."
    check_dense_size(names, shape, _MAX_TILES, "The mosaic", cure)
    seen = [fit._schema.seen[mode] for mode in modes]
    codes = [np.flatnonzero(a)[b] for a, b in zip(seen, kept, strict=True)]
    counts = observed.select(kept).copy().to_dense()
    if kind == "adjusted":
        values = fit.residuals(kind).transpose(modes)[np.ix_(*codes)]
    else:
        expected = fit.expected()._counts.margin(modes).select(seen)
        values = residuals(kind, counts, expected.select(kept).to_dense())
    levels = [list(fit.levels_[m][c]) for m, c in zip(modes, codes, strict=True)]
    return MarginCells(counts, values, levels, observed.shape)


def _most_frequent(counts: Counts, limit: int | None) -> list[Bools]:
    """Mark the levels to show, mode by mode, so that none is empty in what is shown."""
    kept = [np.ones(length, bool) for length in counts.shape]
    for mode, length in enumerate(counts.shape):
        order = np.argsort(-counts.select(kept).totals[mode], kind="stable")
        kept[mode] = np.isin(np.arange(length), order[:limit])
    for mask, present in zip(kept, counts.select(kept).present, strict=True):
        mask[mask.copy()] = present
    return kept
