"""Draw the tiles of a mosaic, their legend and their labels."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from ._mosaic_tiles import label_positions
from ._style import quieten, short_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colorbar import Colorbar
    from matplotlib.text import Annotation

# Orange for too few and blue for too many, after Okabe and Ito's palette.
_SHADES = ("#C24F00", "#F5B98C", "#EBEBEB", "#9CCBEA", "#0068A5")
_MAX_INNER_LABELS, _MAX_LEVELS_TO_COUNT = 30, 5


def add_tiles(
    ax: Axes, corners: Floats, sizes: Floats, residuals: Floats, bounds: list[float]
) -> Any:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import from_levels_and_colors

    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    vertices = corners.reshape(-1, 1, 2) + sizes.reshape(-1, 1, 2) * square
    cmap, norm = from_levels_and_colors(bounds, _SHADES, extend="both")
    tiles = PolyCollection(
        list(vertices), array=residuals.ravel(), cmap=cmap, norm=norm, clip_on=False
    )
    # The outline is all there is of an empty cell, so it carries the shade too.
    outlines: Any = cmap(norm(residuals.ravel())) * np.array([0.7, 0.7, 0.7, 1])
    tiles.set(edgecolor=outlines, linewidth=0.7 if residuals.size <= 200 else 0.3)
    ax.add_collection(tiles)
    ax.set(xlim=(0, 1), ylim=(1, 0), xticks=[], yticks=[], frame_on=False)
    return tiles


def add_edge_labels(
    ax: Axes,
    corners: Floats,
    sizes: Floats,
    names: Sequence[str],
    levels: Sequence[Sequence[Any]],
) -> list[list[Annotation]]:
    from ._artists import label_edge

    labels: dict[int, list[Annotation]] = {}
    for axis in range(min(2, len(names))):
        modes, tiers = range(axis, len(names), 2)[::-1], []
        for mode in modes:
            middles, lengths = label_positions(corners, sizes, mode)
            order = np.argsort(-lengths, kind="stable")
            n_levels = len(levels[mode])
            if mode > 1 and len(order) > _MAX_INNER_LABELS:
                # The order is the same everywhere: spell it out where there is room.
                widest = lengths.reshape(-1, n_levels).sum(axis=1).argmax()
                order = order[order // n_levels == widest]
            texts = list(map(short_text, levels[mode]))
            tiers.append((middles[order], [texts[k % n_levels] for k in order]))
        title = " within ".join(str(names[mode]) for mode in modes)
        labels.update(zip(modes, label_edge(ax, axis, tiers, title), strict=True))
    return [labels[mode] for mode in range(len(names))]


def add_tile_labels(
    ax: Axes, corners: Floats, sizes: Floats, levels: Sequence[Sequence[Any]]
) -> list[Annotation]:
    """Name the second mode's levels in place, if they are too many to count off."""
    from ._artists import InsideLabels, annotate

    if len(levels) < 2 or len(levels[1]) <= _MAX_LEVELS_TO_COUNT:
        return []
    inner = tuple(range(2, len(levels)))
    low, high = corners.min(axis=inner), (corners + sizes).max(axis=inner)
    roomy = np.all(high - low > 0.02, axis=-1)
    ground = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.85}
    style = {"bbox": ground, "color": "0.1", "fontsize": "x-small"}
    labels = [
        annotate(ax, short_text(levels[1][j]), (low[i, j] + high[i, j]) / 2, **style)
        for i, j in np.argwhere(roomy)
    ]
    InsideLabels(ax, labels, np.hstack([low[roomy], high[roomy]]))
    return labels


def add_colorbar(ax: Axes, tiles: Any, title: str) -> Colorbar:
    colorbar = ax.figure.colorbar(
        tiles,
        ax=ax,
        shrink=0.5,
        aspect=11,
        pad=0.03,
        extendfrac="auto",
        extendrect=True,
        format="{x:g}",
    )
    quieten(colorbar.ax)
    colorbar.set_label(title)
    return colorbar
