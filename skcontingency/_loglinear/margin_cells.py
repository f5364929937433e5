"""The observed counts and the residuals of a few modes of a fit, as dense arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._core.limits import check_dense_size
from .._typing import Bools, Floats, Ints
from .kernels.residuals import residuals
from .no_interaction import NoInteractionFit

_MAX_TILES = 2**17
_LARGE_RESIDUAL, _MAX_SOUGHT = 4, 1000


class MarginCells(NamedTuple):
    """`n_levels` counts each mode's levels, with those that were left out.

    What was left out has these shares of the count and of chi-square, and Pearson
    residuals up to this size.
    """

    counts: Floats
    residuals: Floats
    levels: list[list[object]]
    n_levels: tuple[int, ...]
    hidden_count: float
    hidden_chi2: float
    hidden_residual: float


def margin_cells(
    fit: NoInteractionFit, modes: Sequence[int], kind: str, max_levels: int | None
) -> MarginCells:
    """Sum the observed and the fitted counts over the other modes, and compare them."""
    observed = fit._model._observed("MosaicDisplay").margin(modes)
    seen = [fit._schema.seen[mode] for mode in modes]
    expected = fit.expected()._counts.margin(modes).select(seen)
    cells, fitted = expected.cells
    squares = (_counts_at(observed, cells) - fitted) ** 2 / fitted
    kept = _telling_levels(observed, cells, squares, fitted, max_levels)
    names, shape = [fit.names_[m] for m in modes], [int(mask.sum()) for mask in kept]
    cure = "Lower max_levels, or show fewer modes."
    check_dense_size(names, shape, _MAX_TILES, "The mosaic", cure)
    codes = [np.flatnonzero(a)[b] for a, b in zip(seen, kept, strict=True)]
    counts = observed.select(kept).copy().to_dense()
    if kind == "adjusted":
        values = fit.residuals(kind).transpose(modes)[np.ix_(*codes)]
    else:
        values = residuals(kind, counts, expected.select(kept).to_dense())
    hidden = squares[~_inside(kept, cells)]
    return MarginCells(
        counts,
        values,
        [list(fit.levels_[m][c]) for m, c in zip(modes, codes, strict=True)],
        observed.shape,
        max(1 - counts.sum() / observed.total, 0),
        hidden.sum() / squares.sum() if squares.sum() > 1e-9 else 0.0,
        np.sqrt(hidden.max(initial=0)),
    )


def _counts_at(counts: Counts, cells: Ints) -> Floats:
    if counts.is_dense:
        return counts.to_dense()[tuple(cells)]
    codes, values = counts.cells
    groups, members = group_cells(np.hstack([codes, cells]), counts.shape)
    sums = np.bincount(groups[: len(values)], values, len(members)).astype(float)
    return sums[groups[len(values) :]]


def _inside(kept: Sequence[Bools], cells: Ints) -> Bools:
    return np.all([mask[x] for mask, x in zip(kept, cells, strict=True)], axis=0)


def _telling_levels(
    observed: Counts, cells: Ints, squares: Floats, fitted: Floats, limit: int | None
) -> list[Bools]:
    """Mark up to `limit` levels of each mode, of which none is empty in what is shown.

    The cells with the largest residuals may claim half of the places. The rest go, mode
    by mode, to the levels with the most chi-square. There a fitted count is at least 1,
    or single records of rare levels would take every place.
    """
    kept = [np.ones(length, bool) for length in observed.shape]
    if limit is None or max(observed.shape) <= limit:
        return kept
    claimed = _claims(cells, squares, observed.shape, limit)
    # Where the fit is exact, the counts decide.
    sizes = squares * np.minimum(fitted, 1) + 1e-6 * fitted / fitted.max()
    for mode, length in enumerate(observed.shape):
        sums = np.bincount(cells[mode], sizes * _inside(kept, cells), length)
        is_empty = ~observed.select(kept).present[mode]
        order = np.lexsort([-sums, ~claimed[mode], is_empty])
        kept[mode] = np.isin(np.arange(length), order[:limit])
    for mask, present in zip(kept, observed.select(kept).present, strict=True):
        mask[mask.copy()] = present
    return kept


def _claims(
    cells: Ints, squares: Floats, shape: Sequence[int], limit: int
) -> list[Bools]:
    """Mark the levels of the large residuals, the largest first, while they fit."""
    claimed = [np.full(length, length <= limit) for length in shape]
    large = np.flatnonzero(squares > _LARGE_RESIDUAL**2)
    for cell in cells.T[large[np.argsort(-squares[large])[:_MAX_SOUGHT]]]:
        pairs = list(zip(claimed, cell, strict=True))
        if all(mask[code] or mask.sum() < limit / 2 for mask, code in pairs):
            for mask, code in pairs:
                mask[code] = True
    return claimed
