"""Helpers for the plots of values against labelled items: bars, curves, intervals."""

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
    """Return positions for each curve, shifted so that equal values stay visible.

    The result has shape (n_curves, n_positions). Neighbouring curves are apart by at
    most `share` of the range of the positions.
    """
    step = min(share * max(float(np.ptp(positions)), 1), 0.3 / n_curves)
    return positions + step * (np.arange(n_curves)[:, None] - (n_curves - 1) / 2)


def add_curve(
    ax: Axes, series: int, x: Floats, y: Floats, errors: Floats | None, **style: Any
) -> ErrorbarContainer:
    """Draw a curve with optional error bars, in the style of series number `series`."""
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
    """Label the items along `axis` (0 for x), and title the other axis.

    `tiers` holds the positions and texts of each row of labels. A horizontal axis gets
    at most `max_ticks` evenly spaced labels. Returns the labels of each tier.
    """
    from ._artists import label_edge

    quieten(ax)
    ax.spines[["top", "right"]].set_visible(False)
    value_axis = ax.xaxis if axis else ax.yaxis
    value_axis.set_label_text(value_name)
    value_axis.grid(color=ink(0.09), linewidth=0.7)
    ax.set_axisbelow(True)
    step = 1 if axis else math.ceil(len(tiers[0][1]) / max_ticks)
    return label_edge(ax, axis, [(x[::step], y[::step]) for x, y in tiers], item_name)
