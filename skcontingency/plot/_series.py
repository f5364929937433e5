"""Helpers for the plots of values against labelled items: bars, curves, intervals."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.text import label_text
from .._typing import Floats
from ._style import ink, quieten, series_style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import ErrorbarContainer
    from matplotlib.text import Annotation


# Matches a label that starts with a number, such as "7", "10-19", "[2, 5)" or ">= 5".
_STARTS_WITH_NUMBER = re.compile(r"[\W_]*\d")
# A list of at most this many levels is easy to read in its own order.
_FEW_LEVELS = 6


def is_numeric(levels: Sequence[Any]) -> bool:
    """Tell whether levels are numbers, dates or intervals, and so have an order."""
    texts = [label_text(level) for level in levels if level is not None]
    return all(map(_STARTS_WITH_NUMBER.match, texts))


def keeps_order(levels: Sequence[Any]) -> bool:
    """Tell whether levels are better drawn in their own order than sorted by value."""
    return len(levels) <= _FEW_LEVELS or is_numeric(levels)


def upright_inches(texts: Sequence[str]) -> float:
    """Return the width that evenly spaced labels need to stand side by side."""
    return 0.075 * len(texts) * max(map(len, texts))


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
    """Draw a curve in the style of series number `series`.

    `errors` gives vertical error bars. For horizontal ones, pass `xerr` in `style`.
    """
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
