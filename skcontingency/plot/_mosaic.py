"""The mosaic of a table, shaded by residuals (Friendly, 1994)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.counts import Counts
from .._core.limits import check_dense_size
from .._core.text import quote
from .._loglinear.kernels.residuals import residuals as compute_residuals
from .._loglinear.no_interaction import NoInteractionFit
from .._typing import Bools, Floats, Mode
from ..table._labels import default_names, find_modes
from ._mosaic_drawing import add_colorbar, add_edge_labels, add_tile_labels, add_tiles
from ._mosaic_tiles import mosaic_tiles
from ._style import check_estimator_type, check_length, check_limit, get_axes, part_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_MODES, _MAX_TILES = 4, 2**17
_KINDS = ("pearson", "deviance", "adjusted")


class MosaicDisplay:
    """A table of up to four modes, as tiles shaded by their residuals.

    A tile's area is proportional to its count. Blue tiles hold more than the model
    expects, and orange ones fewer. The first and third modes split the width, and the
    second and fourth the height. Build it with :meth:`from_estimator`.

    Parameters
    ----------
    counts : array-like with 1 to 4 dimensions
        The observed table.
    residuals : array-like of the same shape
        On the scale of a standard normal variable.
    names : sequence of str, default=None
        The modes.
    levels : list of sequences, default=None
        The labels of each mode. By default 0, 1, ...
    residual_name : str, default="Residual"
        The title of the legend.

    Attributes
    ----------
    tiles_ : matplotlib PolyCollection
        One tile per cell, in C order. An empty cell is a line.
    labels_ : list of lists of matplotlib Annotation
        For each mode. Where room runs out, those of the smallest tiles are hidden.
    tile_labels_ : list of matplotlib Annotation
        If the second mode has more than five levels, their names on the larger tiles.
    colorbar_ : matplotlib Colorbar or None
        The legend of the shades.
    ax_ : matplotlib Axes
    figure_ : matplotlib Figure

    Examples
    --------
    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.plot import MosaicDisplay
    >>> independence = NoInteractionFit(margins=1).fit(load_hair_eye_color())
    >>> display = MosaicDisplay.from_estimator(independence, modes=["hair", "eye"])
    >>> display.residuals[-1].round(1)  # blond hair
    array([-5.9,  7. , -2.2,  0.6])
    """

    def __init__(
        self,
        counts: Any,
        residuals: Any,
        *,
        names: Sequence[str] | None = None,
        levels: Sequence[Sequence[Any]] | None = None,
        residual_name: str = "Residual",
    ) -> None:
        self.counts = counts
        self.residuals = residuals
        self.names = names
        self.levels = levels
        self.residual_name = residual_name

    @classmethod
    def from_estimator(
        cls,
        estimator: NoInteractionFit,
        *,
        modes: Mode | Iterable[Mode] | None = None,
        kind: str = "pearson",
        max_levels: int | None = 12,
        cutoffs: Sequence[float] = (2, 4),
        colorbar: bool = True,
        ax: Axes | None = None,
    ) -> MosaicDisplay:
        """Draw the table that a log-linear model was fitted to.

        Parameters
        ----------
        estimator : NoInteractionFit
            Fitted by ``fit``, with any margins.
        modes : int, str or sequence of them, default=None
            Up to four modes, in the order of the splits. The observed and the fitted
            counts are summed over the others.
        kind : {"pearson", "deviance", "adjusted"}, default="pearson"
            The residuals. Adjusted ones need all the modes.
        max_levels : int or None, default=12
            Of a longer mode, show only the most frequent levels, and say so.
        cutoffs : pair of float, default=(2, 4)
            The sizes of residual at which the light and the dark shades begin.
        colorbar : bool, default=True
            Whether to add the legend of the shades.
        ax : matplotlib Axes, default=None
            By default, those of a new figure.

        Returns
        -------
        display : MosaicDisplay
        """
        check_estimator_type(estimator, cls.__name__, NoInteractionFit)
        check_limit(max_levels, "max_levels")
        names = estimator.names_
        shown = find_modes(names if modes is None else modes, names)
        _check_request(names, shown, kind)
        observed = estimator._model._observed(cls.__name__).margin(shown)
        kept = _most_frequent(observed, max_levels)
        cure = "Lower max_levels, or show fewer modes."
        shape = [int(mask.sum()) for mask in kept]
        check_dense_size(
            [names[m] for m in shown], shape, _MAX_TILES, "The mosaic", cure
        )
        seen = [estimator._schema.seen[mode] for mode in shown]
        codes = [np.flatnonzero(a)[b] for a, b in zip(seen, kept, strict=True)]
        counts = observed.select(kept).copy().to_dense()
        if kind == "adjusted":
            residuals = estimator.residuals(kind).transpose(shown)[np.ix_(*codes)]
        else:
            expected = estimator.expected()._counts.margin(shown).select(seen)
            residuals = compute_residuals(
                kind, counts, expected.select(kept).to_dense()
            )
        return cls(
            counts,
            residuals,
            names=[
                part_of(names[mode], n, len(mask))
                for mode, n, mask in zip(shown, shape, kept, strict=True)
            ],
            levels=[
                list(estimator.levels_[mode][code])
                for mode, code in zip(shown, codes, strict=True)
            ],
            residual_name=f"{kind.capitalize()} residual",
        ).plot(ax, cutoffs=cutoffs, colorbar=colorbar)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        cutoffs: Sequence[float] = (2, 4),
        colorbar: bool = True,
    ) -> MosaicDisplay:
        """Draw the mosaic.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            By default, those of a new figure.
        cutoffs : pair of float, default=(2, 4)
            The sizes of residual at which the light and the dark shades begin.
        colorbar : bool, default=True
            Whether to add the legend of the shades.

        Returns
        -------
        self : MosaicDisplay
        """
        counts, residuals, names, levels = self._read()
        if np.shape(cutoffs) != (2,) or not 0 < cutoffs[0] < cutoffs[1] < np.inf:
            raise ValueError(
                "cutoffs must be two increasing positive numbers, such as (2, 4); got "
                f"{cutoffs!r}."
            )
        bounds = [-cutoffs[1], -cutoffs[0], *cutoffs]
        ax = get_axes(ax, (7.5, 5.5) if counts.size <= 200 else (9.5, 7.5))
        self.ax_, self.figure_, self.colorbar_ = ax, ax.figure, None
        corners, sizes = mosaic_tiles(counts)
        self.tiles_ = add_tiles(ax, corners, sizes, residuals, bounds)
        if colorbar:
            self.colorbar_ = add_colorbar(ax, self.tiles_, self.residual_name)
        self.labels_ = add_edge_labels(ax, corners, sizes, names, levels)
        self.tile_labels_ = add_tile_labels(ax, corners, sizes, levels)
        return self

    def _read(self) -> tuple[Floats, Floats, Sequence[str], Sequence[Sequence[Any]]]:
        counts = np.asarray(self.counts, dtype=float)
        residuals = np.asarray(self.residuals, dtype=float)
        if not 1 <= counts.ndim <= _MAX_MODES or residuals.shape != counts.shape:
            raise ValueError(
                f"counts and residuals must have one shape, of 1 to {_MAX_MODES} "
                f"modes; got {counts.shape} and {residuals.shape}."
            )
        if not (np.isfinite(counts).all() and np.all(counts >= 0) and counts.any()):
            raise ValueError("counts must be finite, not negative and not all zero.")
        names = default_names(counts.ndim) if self.names is None else self.names
        levels = list(map(range, counts.shape)) if self.levels is None else self.levels
        check_length(names, counts.ndim, "names", "mode")
        check_length(levels, counts.ndim, "levels", "mode")
        for name, labels, length in zip(names, levels, counts.shape, strict=True):
            check_length(labels, length, f"levels of {name!r}", "level")
        return counts, residuals, names, levels


def _check_request(names: Sequence[str], shown: Sequence[int], kind: str) -> None:
    if not 1 <= len(shown) <= _MAX_MODES:
        raise ValueError(
            f"A mosaic shows 1 to {_MAX_MODES} modes, not {len(shown)}. Set modes to "
            f"some of {quote(names, 20)}."
        )
    if kind not in _KINDS:
        raise ValueError(f"kind is one of {quote(_KINDS)}, got {kind!r}.")
    if kind == "adjusted" and len(shown) < len(names):
        raise ValueError(
            "Adjusted residuals belong to the cells of the whole table. Show all the "
            "modes, or use kind='pearson'."
        )


def _most_frequent(counts: Counts, limit: int | None) -> list[Bools]:
    """Mark the levels to show, mode by mode, so that none is empty in what is shown."""
    kept = [np.ones(length, bool) for length in counts.shape]
    for mode, length in enumerate(counts.shape):
        order = np.argsort(-counts.select(kept).totals[mode], kind="stable")
        kept[mode] = np.isin(np.arange(length), order[:limit])
    for mask, present in zip(kept, counts.select(kept).present, strict=True):
        mask[mask.copy()] = present
    return kept
