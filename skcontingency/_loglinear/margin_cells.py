"""The observed counts and residuals of a few modes of a fit, for plots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._core.limits import check_dense_size
from .._typing import Bools, Floats, Ints, Shape
from .kernels.residuals import residuals
from .no_interaction import NoInteractionFit

# The most cells that a plot may have.
_MAX_TILES = 2**17
# A fit with more positive cells than this is summed without listing them.
_MAX_LISTED = 2**22
# That sum needs a code for each mode of each cell of the margin, up to this many.
_MAX_CODES = 2**25
# A residual above this size gives the levels of its cell priority to be shown.
_LARGE_RESIDUAL = 4
# At most this many of the largest residuals are considered, to bound the time.
_MAX_LARGE_RESIDUALS = 1000


class MarginCells(NamedTuple):
    """The cells that a plot shows, and a summary of those that it leaves out.

    `counts` and `residuals` are dense arrays over the `levels` that are shown.
    `n_levels` counts the levels of each mode, including those that are left out. The
    cells that are left out have the share `hidden_count` of the `total` and the share
    `hidden_chi2` of chi-square. `hidden_residual` is their largest absolute Pearson
    residual. For deviance residuals, the last two refer to the deviance instead.
    """

    counts: Floats
    residuals: Floats
    levels: list[list[object]]
    n_levels: tuple[int, ...]
    total: float
    hidden_count: float
    hidden_chi2: float
    hidden_residual: float


def margin_cells(
    fit: NoInteractionFit,
    modes: Sequence[int],
    kind: str,
    max_levels: Sequence[int | None],
) -> MarginCells:
    """Sum the observed and the fitted counts over the other modes, and compare them.

    `max_levels` holds the most levels to show for each of the `modes`, or None for all.
    """
    observed = fit._model._observed("MosaicDisplay").margin(modes)
    seen = [fit._schema.seen[mode] for mode in modes]
    expected = _fitted_margin(fit, modes, observed.shape)
    cells, fitted = expected.cells
    found = _counts_at(observed, cells)
    squares = (found - fitted) ** 2 / fitted
    drawn = residuals(kind, found, fitted) ** 2 if kind == "deviance" else squares
    pairs = zip(max_levels, observed.shape, strict=True)
    limits = [length if limit is None else limit for limit, length in pairs]
    kept = _levels_to_show(observed, cells, squares, drawn, fitted, limits)
    names = [fit.names_[mode] for mode in modes]
    shape = [int(mask.sum()) for mask in kept]
    cure = "Lower max_levels, or show fewer modes."
    check_dense_size(names, shape, _MAX_TILES, "The plot", cure)
    codes = [np.flatnonzero(a)[b] for a, b in zip(seen, kept, strict=True)]
    counts = observed.select(kept).copy().to_dense()
    if kind == "adjusted":
        values = fit.residuals(kind).transpose(modes)[np.ix_(*codes)]
    else:
        values = residuals(kind, counts, expected.select(kept).to_dense())
    hidden = drawn[~_inside(kept, cells)]
    return MarginCells(
        counts,
        values,
        [list(fit.levels_[m][c]) for m, c in zip(modes, codes, strict=True)],
        observed.shape,
        observed.total,
        max(1 - counts.sum() / observed.total, 0),
        hidden.sum() / drawn.sum() if drawn.sum() > 1e-9 else 0.0,
        np.sqrt(hidden.max(initial=0)),
    )


def _fitted_margin(fit: NoInteractionFit, modes: Sequence[int], shape: Shape) -> Counts:
    """Return the fitted counts of some modes, on their non-empty levels."""
    model = fit._model.model
    if (
        model.n_positive <= _MAX_LISTED
        or math.prod(shape) * len(model.shape) > _MAX_CODES
    ):
        seen = [fit._schema.seen[mode] for mode in modes]
        return fit.expected()._counts.margin(modes).select(seen)
    # The code after a mode's last level means "unknown", and the model sums over it.
    codes = np.repeat(np.array(model.shape)[:, None], math.prod(shape), axis=1)
    codes[list(modes)] = np.indices(shape).reshape(len(modes), -1)
    probabilities = np.exp(model.log_probability(codes)).reshape(shape)
    return Counts.from_dense(fit._model.total * probabilities)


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
    observed: Counts,
    cells: Ints,
    squares: Floats,
    drawn: Floats,
    fitted: Floats,
    limits: Sequence[int],
) -> list[Bools]:
    """Return a mask of the levels to show for each mode, within its limit.

    `squares` holds the squared Pearson residuals of `cells`, and `drawn` the squares of
    the residuals that the plot shows. Up to half of the places go to the levels of the
    cells where those are largest. The others go, one mode at a time, to the levels that
    contribute most to chi-square. A level that is empty among the shown cells is
    dropped.
    """
    kept = [np.ones(length, bool) for length in observed.shape]
    if np.all(np.less_equal(observed.shape, limits)):
        return kept
    reserved = _levels_of_large_residuals(cells, drawn, observed.shape, limits)
    # Fitted counts below 1 are treated as 1 in the denominator of chi-square. Otherwise
    # single records of rare levels would take every place. The small second term ranks
    # the levels by their counts if the fit is exact.
    sizes = squares * np.minimum(fitted, 1) + 1e-6 * fitted / fitted.max()
    for mode, length in enumerate(observed.shape):
        sums = np.bincount(cells[mode], sizes * _inside(kept, cells), length)
        is_empty = ~observed.select(kept).present[mode]
        order = np.lexsort([-sums, ~reserved[mode], is_empty])
        kept[mode] = np.isin(np.arange(length), order[: limits[mode]])
    for mask, present in zip(kept, observed.select(kept).present, strict=True):
        mask[mask.copy()] = present
    return kept


def _levels_of_large_residuals(
    cells: Ints, squares: Floats, shape: Sequence[int], limits: Sequence[int]
) -> list[Bools]:
    """Reserve the levels of the largest residuals, up to half of each mode's limit."""
    reserved = [np.full(n, n <= limit) for n, limit in zip(shape, limits, strict=True)]
    large = np.flatnonzero(squares > _LARGE_RESIDUAL**2)
    for cell in cells.T[large[np.argsort(-squares[large])[:_MAX_LARGE_RESIDUALS]]]:
        sides = zip(reserved, cell, limits, strict=True)
        if all(mask[code] or mask.sum() < limit / 2 for mask, code, limit in sides):
            for mask, code in zip(reserved, cell, strict=True):
                mask[code] = True
    return reserved
