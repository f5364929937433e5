"""The observed counts and residuals of a few modes of a fit, for mosaic plots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._core.limits import check_dense_size
from .._typing import Bools, Floats, Ints
from .kernels.residuals import residuals
from .no_interaction import NoInteractionFit

# The most tiles that a mosaic may have.
_MAX_TILES = 2**17
# A Pearson residual above this size gives the levels of its cell priority to be shown.
_LARGE_RESIDUAL = 4
# At most this many of the largest residuals are considered, to bound the time.
_MAX_LARGE_RESIDUALS = 1000


class MarginCells(NamedTuple):
    """The cells that a mosaic shows, and a summary of those that it leaves out.

    `counts` and `residuals` are dense arrays over the `levels` that are shown.
    `n_levels` counts the levels of each mode, including those that are left out. The
    cells that are left out have the share `hidden_count` of the total and the share
    `hidden_chi2` of chi-square. `hidden_residual` is their largest absolute Pearson
    residual.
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
    kept = _levels_to_show(observed, cells, squares, fitted, max_levels)
    names = [fit.names_[mode] for mode in modes]
    shape = [int(mask.sum()) for mask in kept]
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
    """Return the count in each of the given cells."""
    if counts.is_dense:
        return counts.to_dense()[tuple(cells)]
    codes, values = counts.cells
    # Group the occupied and the requested cells together, so that equal cells match.
    groups, members = group_cells(np.hstack([codes, cells]), counts.shape)
    sums = np.bincount(groups[: len(values)], values, len(members)).astype(float)
    return sums[groups[len(values) :]]


def _inside(kept: Sequence[Bools], cells: Ints) -> Bools:
    """Mark the cells whose levels are all kept."""
    return np.all([mask[x] for mask, x in zip(kept, cells, strict=True)], axis=0)


def _levels_to_show(
    observed: Counts, cells: Ints, squares: Floats, fitted: Floats, limit: int | None
) -> list[Bools]:
    """Return a mask of at most `limit` levels for each mode.

    `squares` holds the squared Pearson residuals of `cells`. Up to half of the places
    go to the levels of the cells with the largest residuals. The others go, one mode at
    a time, to the levels that contribute most to chi-square. A level that is empty
    among the shown cells is dropped.
    """
    kept = [np.ones(length, bool) for length in observed.shape]
    if limit is None or max(observed.shape) <= limit:
        return kept
    reserved = _levels_of_large_residuals(cells, squares, observed.shape, limit)
    # Fitted counts below 1 are treated as 1 in the denominator of chi-square. Otherwise
    # single records of rare levels would take every place. The small second term ranks
    # the levels by their counts if the fit is exact.
    sizes = squares * np.minimum(fitted, 1) + 1e-6 * fitted / fitted.max()
    for mode, length in enumerate(observed.shape):
        sums = np.bincount(cells[mode], sizes * _inside(kept, cells), length)
        is_empty = ~observed.select(kept).present[mode]
        order = np.lexsort([-sums, ~reserved[mode], is_empty])
        kept[mode] = np.isin(np.arange(length), order[:limit])
    for mask, present in zip(kept, observed.select(kept).present, strict=True):
        mask[mask.copy()] = present
    return kept


def _levels_of_large_residuals(
    cells: Ints, squares: Floats, shape: Sequence[int], limit: int
) -> list[Bools]:
    """Reserve the levels of the largest residuals, up to half of `limit` per mode."""
    reserved = [np.full(length, length <= limit) for length in shape]
    large = np.flatnonzero(squares > _LARGE_RESIDUAL**2)
    for cell in cells.T[large[np.argsort(-squares[large])[:_MAX_LARGE_RESIDUALS]]]:
        pairs = list(zip(reserved, cell, strict=True))
        if all(mask[code] or mask.sum() < limit / 2 for mask, code in pairs):
            for mask, code in pairs:
                mask[code] = True
    return reserved
