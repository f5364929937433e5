"""The mosaic of a table, shaded by residuals (Friendly, 1994)."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._core.text import quote
from ..._loglinear.margin_cells import margin_cells
from ..._loglinear.no_interaction import NoInteractionFit
from ..._typing import Floats, Mode
from ...table._labels import default_names, find_modes
from .._display import Display
from .._heat_map import SIGNED_SHADES, add_colorbar
from .._input import check_estimator_type, check_length, check_limit
from .._log_linear import check_kind, describe_cells
from .._style import (
    part_of,
    short_text,
)
from .tiles import edge_spans, mosaic_tiles, with_gaps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

# The labels of the third and fourth modes are repeated within each level of the outer
# mode, unless that would make more labels than this.
_MAX_INNER_LABELS = 30
# If the second mode has more levels than this, their names are written on the tiles.
_MAX_LEVELS_TO_COUNT = 5
# How far a label may move from its tile, in points.
_MAX_SHIFT = 70.0
# The colour of a tile cannot be seen if it is thinner than this share of the axes.
_THIN = 0.004
_MAX_MODES = 4
# The directions in which the levels of the third and the fourth mode run.
_WAYS = ("from the left", "from the top")


class MosaicDisplay(Display):
    """Mosaic plot, which shows where a table departs from a model.

    Each cell of the table is a tile, whose area is proportional to its count. Its shade
    shows its *residual*, which is the standardised difference between that count and
    the count that the model expects. Blue tiles hold more records than expected, and
    orange tiles fewer.

    The table may have up to four variables (*modes*). The first and third split the
    width, and the second and fourth split the height. Build the display with
    :meth:`from_estimator`.

    Parameters
    ----------
    counts : array-like with 1 to 4 dimensions
        The observed table.
    residuals : array-like of the same shape
        The residual of each cell, on the scale of a standard normal variable.
    names : sequence of str, default=None
        The names of the modes.
    levels : list of sequences, default=None
        The labels of each mode. By default 0, 1, ...
    residual_name : str, default="Residual"
        The title of the legend.
    note : str, default=""
        A caption, written under the plot.

    Attributes
    ----------
    tiles_ : matplotlib PolyCollection
        One tile per cell, in C order. An empty cell is a line.
    labels_ : list of lists of matplotlib Annotation
        The labels of each mode. If they do not all fit, those of the smallest tiles
        are hidden.
    tile_labels_ : list of matplotlib Annotation
        If the second mode has more than five levels, their names on the larger tiles.
    colorbar_ : matplotlib Colorbar or None
        The legend of the shades.
    dots_ : matplotlib PathCollection
        Dots that mark the tiles that have a large residual but are too thin to see.
    note_ : matplotlib Text or None
        The model and its test, what is not shown, and the order of the inner levels.
    ax_ : matplotlib Axes
        The axes of the plot.
    figure_ : matplotlib Figure
        The figure that holds the plot.

    See Also
    --------
    ResidualDisplay : Draw the residuals of a table with many categories.
    skcontingency.NoInteractionFit : Fit the model that the table is compared with.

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
        note: str = "",
    ) -> None:
        self.counts = counts
        self.residuals = residuals
        self.names = names
        self.levels = levels
        self.residual_name = residual_name
        self.note = note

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
            A model that was fitted with ``fit``. Use ``NoInteractionFit(margins=1)`` to
            compare the table with independence.
        modes : int, str or sequence of them, default=None
            Up to four modes, in the order of the splits. The observed and the fitted
            counts are summed over the others.
        kind : {"pearson", "deviance", "adjusted"}, default="pearson"
            The kind of residual, as in ``NoInteractionFit.residuals``. Adjusted
            residuals need all the modes to be shown.
        max_levels : int or None, default=12
            The maximum number of levels to show for each mode. Those with the largest
            residuals and contributions to chi-square are kept. The caption says how
            much is left out.
        cutoffs : pair of float, default=(2, 4)
            The sizes of residual at which the light and the dark shades begin.
        colorbar : bool, default=True
            Whether to add the legend of the shades.
        ax : matplotlib Axes, default=None
            The axes to draw on. By default, a new figure is created.

        Returns
        -------
        display : MosaicDisplay
            The display, which holds the figure.
        """
        check_estimator_type(estimator, cls.__name__, NoInteractionFit)
        check_limit(max_levels, "max_levels")
        names = estimator.names_
        shown = find_modes(names if modes is None else modes, names)
        _check_request(names, shown, kind)
        cells = margin_cells(estimator, shown, kind, [max_levels] * len(shown))
        sizes = zip(shown, cells.counts.shape, cells.n_levels, strict=True)
        note = describe_cells(estimator, shown, kind, cells, "tiles")
        if len(shown) > 1 and cells.counts.shape != cells.n_levels:
            note += " ResidualDisplay has room for more levels."
        return cls(
            cells.counts,
            cells.residuals,
            names=[part_of(names[mode], n, total) for mode, n, total in sizes],
            levels=cells.levels,
            residual_name=f"{kind.capitalize()} residual",
            note=note,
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
            The axes to draw on. By default, a new figure is created.
        cutoffs : pair of float, default=(2, 4)
            The sizes of residual at which the light and the dark shades begin.
        colorbar : bool, default=True
            Whether to add the legend of the shades.

        Returns
        -------
        self : MosaicDisplay
            The display, which holds the figure.
        """
        counts, residuals, names, levels = self._read()
        if np.shape(cutoffs) != (2,) or not 0 < cutoffs[0] < cutoffs[1] < np.inf:
            raise ValueError(
                "cutoffs must be two increasing positive numbers, such as (2, 4); got "
                f"{cutoffs!r}."
            )
        bounds = [-cutoffs[1], -cutoffs[0], *cutoffs]
        ax = self._start(ax, (7.5, 5.5) if counts.size <= 200 else (9.5, 7.5))
        self.colorbar_ = None
        corners, sizes = mosaic_tiles(counts)
        self.tiles_ = _add_tiles(ax, corners, sizes, residuals, bounds)
        self.dots_ = _add_dots(ax, self.tiles_, corners, sizes, residuals, cutoffs[1])
        if colorbar:
            self.colorbar_ = add_colorbar(
                ax, self.tiles_, self.residual_name, extendfrac="auto", extendrect=True
            )
        self.labels_ = _add_edge_labels(ax, corners, sizes, names, levels)
        self.tile_labels_ = _add_tile_labels(ax, corners, sizes, levels)
        orders = [
            f"{short_text(name)}, {way}: {', '.join(map(short_text, labels))}."
            for name, labels, way in zip(names[2:], levels[2:], _WAYS, strict=False)
            if len(labels) <= _MAX_INNER_LABELS
        ]
        return self._finish(*orders)

    def _read(self) -> tuple[Floats, Floats, Sequence[str], Sequence[Sequence[Any]]]:
        """Check the arguments, and return the counts, residuals, names and levels."""
        counts = np.asarray(self.counts, dtype=float)
        residuals = np.asarray(self.residuals, dtype=float)
        if not 1 <= counts.ndim <= _MAX_MODES or residuals.shape != counts.shape:
            raise ValueError(
                f"counts and residuals must have the same shape, with 1 to "
                f"{_MAX_MODES} modes; got {counts.shape} and {residuals.shape}."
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
    check_kind(kind, shown_all=len(shown) == len(names))


def _add_dots(
    ax: Axes,
    tiles: Any,
    corners: Floats,
    sizes: Floats,
    residuals: Floats,
    cutoff: float,
) -> Any:
    """Put a dot on each tile that has a large residual but is too thin to see."""
    thin = (sizes.min(axis=-1) < _THIN) & (abs(residuals) >= cutoff)
    x, y = (corners + sizes / 2)[thin].T
    colors = tiles.cmap(tiles.norm(residuals[thin]))
    return ax.scatter(
        x, y, 22, colors, edgecolors="white", linewidths=0.5, clip_on=False
    )


def _add_tiles(
    ax: Axes, corners: Floats, sizes: Floats, residuals: Floats, bounds: list[float]
) -> Any:
    """Draw the tiles. `bounds` are the residuals at which the shade changes."""
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import from_levels_and_colors

    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    vertices = corners.reshape(-1, 1, 2) + sizes.reshape(-1, 1, 2) * square
    cmap, norm = from_levels_and_colors(bounds, SIGNED_SHADES, extend="both")
    tiles = PolyCollection(
        list(vertices), array=residuals.ravel(), cmap=cmap, norm=norm, clip_on=False
    )
    # An empty cell shows only its outline, so the outline has a darker form of the
    # shade.
    outlines: Any = cmap(norm(residuals.ravel())) * np.array([0.7, 0.7, 0.7, 1])
    tiles.set(edgecolor=outlines, linewidth=0.7 if residuals.size <= 200 else 0.3)
    ax.add_collection(tiles)
    ax.set(xlim=(0, 1), ylim=(1, 0), xticks=[], yticks=[], frame_on=False)
    return tiles


def _add_edge_labels(
    ax: Axes,
    corners: Floats,
    sizes: Floats,
    names: Sequence[str],
    levels: Sequence[Sequence[Any]],
) -> list[list[Annotation]]:
    """Label the levels along the bottom and left edges. Return each mode's labels."""
    from .._artists import label_edge

    labels: dict[int, list[Annotation]] = {}
    for axis in range(min(2, len(names))):
        # The labels of the inner mode are nearest to the tiles.
        modes = range(axis, len(names), 2)[::-1]
        tiers = []
        for mode in modes:
            spans = edge_spans(corners, sizes, mode)
            n_levels = len(levels[mode])
            lengths = np.ptp(spans, axis=1)
            # The labels of the largest tiles have priority.
            order = np.argsort(-lengths, kind="stable")
            slots = None
            if mode > 1:
                if len(order) > _MAX_INNER_LABELS:
                    # The inner levels have the same order in every outer level, so they
                    # are labelled only in the widest one.
                    widest = lengths.reshape(-1, n_levels).sum(axis=1).argmax()
                    order = order[order // n_levels == widest]
                slots = with_gaps(edge_spans(corners, sizes, axis))[order // n_levels]
            texts = [short_text(levels[mode][k % n_levels]) for k in order]
            brackets = spans if mode + 2 < len(names) else None
            tiers.append(
                (spans.mean(axis=1)[order], texts, slots, brackets, _MAX_SHIFT)
            )
        title = " within ".join(str(names[mode]) for mode in modes)
        labels.update(zip(modes, label_edge(ax, axis, tiers, title), strict=True))
    return [labels[mode] for mode in range(len(names))]


def _add_tile_labels(
    ax: Axes, corners: Floats, sizes: Floats, levels: Sequence[Sequence[Any]]
) -> list[Annotation]:
    """Write the second mode's levels on the tiles, if that mode has many levels."""
    from .._artists import InsideLabels, annotate

    if len(levels) < 2 or len(levels[1]) <= _MAX_LEVELS_TO_COUNT:
        return []
    inner = tuple(range(2, len(levels)))
    low, high = corners.min(axis=inner), (corners + sizes).max(axis=inner)
    roomy = np.all(high - low > 0.02, axis=-1)
    background = {
        "boxstyle": "round,pad=0.15",
        "fc": "white",
        "ec": "none",
        "alpha": 0.85,
    }
    style = {"bbox": background, "color": "0.1", "fontsize": "x-small"}
    labels = [
        annotate(ax, short_text(levels[1][j]), (low[i, j] + high[i, j]) / 2, **style)
        for i, j in np.argwhere(roomy)
    ]
    InsideLabels(ax, labels, np.hstack([low[roomy], high[roomy]]))
    return labels
