"""Values against labelled items: what bars, curves and intervals share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._typing import Floats
from ._style import ink, quieten, series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import ErrorbarContainer
    from matplotlib.text import Annotation


def dodged(positions: Floats, n_curves: int, share: float = 0.012) -> Floats:
    """Shift each curve a little, so that equal values do not hide each other."""
    step = min(share * max(float(np.ptp(positions)), 1), 0.3 / n_curves)
    return positions + step * (np.arange(n_curves)[:, None] - (n_curves - 1) / 2)


def add_curve(
    ax: Axes, series: int, x: Floats, y: Floats, errors: Floats | None, **style: Any
) -> ErrorbarContainer:
    sizes: Any = {
        "markersize": 4.5,
        "linewidth": 1.2,
        "elinewidth": 0.8,
        "capsize": 2.5,
    }
    return ax.errorbar(x, y, errors, **sizes | series_style(series) | style)


def frame_items(
    ax: Axes,
    axis: int,
    tiers: Sequence[tuple[Any, Sequence[str]]],
    item_name: str,
    value_name: str,
    max_ticks: int = 20,
) -> list[list[Annotation]]:
    """Label the items along `axis`, and the values along the other."""
    from ._artists import label_edge

    quieten(ax)
    ax.spines[["top", "right"]].set_visible(False)
    measured = ax.xaxis if axis else ax.yaxis
    measured.set_label_text(value_name)
    measured.grid(color=ink(0.09), linewidth=0.7)
    ax.set_axisbelow(True)
    step = 1 if axis else math.ceil(len(tiers[0][1]) / max_ticks)
    return label_edge(ax, axis, [(x[::step], y[::step]) for x, y in tiers], item_name)
