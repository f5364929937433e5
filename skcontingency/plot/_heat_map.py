"""Draw a matrix of signed values as coloured cells, with labels along two edges."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from ._style import ink, quieten, short_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.colorbar import Colorbar
    from matplotlib.text import Annotation

# From orange for negative values to blue for positive ones, after Okabe and Ito.
SIGNED_SHADES = ("#C24F00", "#F5B98C", "#EBEBEB", "#9CCBEA", "#0068A5")
# A cell is dark, and needs white text, beyond this fraction of the colour scale.
_DARK = 0.75


def add_heat_map(
    ax: Axes, values: Floats, limit: float | None = None, neutral: float = 0
) -> QuadMesh:
    """Colour the cells of a matrix, whose first row is at the top.

    Cell (i, j) is centred at x = j and y = i. The colours are darkest at plus and minus
    `limit`, which by default is the largest finite size. A NaN cell is left blank.
    Values up to `neutral` in size are all grey.
    """
    from matplotlib.colors import LinearSegmentedColormap

    if limit is None:
        limit = float(abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    n_rows, n_columns = values.shape
    # The colour map runs from 0 to 1. It is grey within `grey` of its middle, and the
    # light shades lie halfway between the grey and the ends.
    grey = min(neutral / limit, 0.9) / 2
    light = (grey + 0.5) / 2
    stops = 0.5 + np.array([-0.5, -light, -grey, grey, light, 0.5])
    shades = np.repeat(SIGNED_SHADES, [1, 1, 2, 1, 1]).tolist()
    mesh = ax.pcolormesh(
        np.arange(n_columns + 1) - 0.5,
        np.arange(n_rows + 1) - 0.5,
        # Matplotlib would leave an infinite value blank.
        np.nan_to_num(values, nan=np.nan, posinf=2 * limit, neginf=-2 * limit),
        cmap=LinearSegmentedColormap.from_list(
            "signed", list(zip(stops, shades, strict=True))
        ),
        vmin=-limit,
        vmax=limit,
        edgecolors=ink(0),
        linewidth=0.5 if max(values.shape) <= 100 else 0,
    )
    ax.set(xlim=(-0.5, n_columns - 0.5), ylim=(n_rows - 0.5, -0.5), frame_on=False)
    return mesh


def label_heat_map(
    ax: Axes, levels: Sequence[Sequence[Any]], names: Sequence[str]
) -> list[list[Annotation]]:
    """Label the rows and the columns. Both arguments and the result have rows first."""
    from ._artists import label_edge

    return [
        label_edge(ax, axis, [(range(len(own)), list(map(short_text, own)))], name)[0]
        for axis, own, name in zip((1, 0), levels, names, strict=True)
    ]


def write_in_cells(
    ax: Axes, mesh: QuadMesh, cells: Sequence[Any], texts: Sequence[str]
) -> list[Annotation]:
    """Write a text in each (row, column) cell. A text that does not fit is hidden."""
    from ._artists import InsideLabels, annotate

    values: Any = mesh.get_array()
    limit = mesh.get_clim()[1]
    labels = []
    for (row, column), text in zip(cells, texts, strict=True):
        color = "white" if abs(values[row, column]) > _DARK * limit else "0.1"
        labels.append(
            annotate(ax, text, (column, row), color=color, fontsize="x-small")
        )
    centres = np.reshape(cells, (-1, 2))[:, ::-1]
    # InsideLabels leaves a margin, which a text in a small cell cannot afford.
    InsideLabels(ax, labels, np.hstack([centres - 0.6, centres + 0.6]))
    return labels


def add_colorbar(ax: Axes, colored: Any, title: str, **options: Any) -> Colorbar:
    """Add the legend of the colours of the artist `colored`, to the right of `ax`."""
    options = {"shrink": 0.5, "aspect": 11, "pad": 0.03, "format": "{x:g}", **options}
    colorbar = ax.figure.colorbar(colored, ax=ax, **options)
    quieten(colorbar.ax)
    colorbar.set_label(title)
    return colorbar
