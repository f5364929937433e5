"""Draw the three kinds of InertiaDisplay."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._typing import Floats
from ._style import (
    COLORS,
    LABEL_STYLE,
    add_legend,
    get_axes,
    percent,
    quieten,
    series_style,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
    from matplotlib.text import Annotation

_FIGSIZE = 6.0, 3.8
_MAX_TICKS = 20


class Series(NamedTuple):
    values: Floats
    errors: Floats
    positions: Floats
    labels: list[str]
    names: list[str]
    item_name: str
    value_name: str


class Drawn(NamedTuple):
    ax: Axes
    series: list[Any]
    labels: list[Annotation]
    legend: Legend | None


def _draw_partition(ax: Axes | None, series: Series) -> Drawn:
    values, total = series.values[0], np.nansum(series.values)
    ax = get_axes(ax, (_FIGSIZE[0], min(1.0 + 0.28 * len(values), 12)))
    bars = ax.barh(series.positions, values, height=0.7, color=COLORS[0])
    for row, value in zip(series.positions, values if total else [], strict=False):
        end, text = (max(value, 0), row), percent(value / total)
        ax.annotate(
            text, end, (3, 0), textcoords="offset points", va="center", **LABEL_STYLE
        )
    low, high = np.nanmin(values, initial=0), np.nanmax(values, initial=0)
    ax.set_xlim(1.05 * low, high + 0.14 * (high - low) or 1)
    ax.set_ylim(len(values) - 0.4, -0.6)
    if 1e4 <= high < 1e15:
        from matplotlib.ticker import EngFormatter

        ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    if low < 0:
        ax.axvline(0, color="0.6", linewidth=0.8)
    return Drawn(ax, [bars], _frame(ax, series, axis=1), None)


def _draw_scree(ax: Axes | None, series: Series) -> Drawn:

    ax = get_axes(ax, _FIGSIZE)
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    if len(series.values) == 1:
        drawn: list[Any] = [ax.bar(series.positions, series.values[0], color=COLORS[0])]
    else:
        drawn = _curves(ax, series, has_errors=False)
    top = float(np.nanmax(series.values, initial=0)) or 1
    ax.set_ylim(0, 1.05 * top)
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0 if top > 0.1 else None))
    labels = _frame(ax, series, axis=0)
    legend = add_legend(ax, drawn, series.names) if series.names else None
    return Drawn(ax, drawn, labels, legend)


def _draw_search(ax: Axes | None, series: Series) -> Drawn:
    ax, values = get_axes(ax, _FIGSIZE), series.values
    curves = _curves(ax, series, has_errors=True)
    handles, names = curves[: len(series.names)], list(series.names)
    if not np.isnan(values).all():
        # Of equal scores, the first is the simplest.
        item, curve = np.unravel_index(np.nanargmax(values.T), values.T.shape)
        ring: dict[str, Any] = {"mfc": "none", "mec": "0.2", "markersize": 13}
        handles += ax.plot(
            _dodged(series, int(curve))[item], values[curve, item], "o", **ring
        )
        names.append(f"best: {series.labels[item]}")
    ax.margins(y=0.08)
    labels = _frame(ax, series, axis=0)
    legend = add_legend(ax, handles, names, borderpad=0.7) if names else None
    return Drawn(ax, curves, labels, legend)


def _curves(ax: Axes, series: Series, *, has_errors: bool) -> list[Any]:
    return [
        ax.errorbar(
            _dodged(series, k)[known],
            series.values[k, known],
            series.errors[k, known] if has_errors else None,
            markersize=4.5,
            linewidth=1.2,
            elinewidth=0.8,
            capsize=2.5,
            **series_style(k),
        )
        for k, known in enumerate(~np.isnan(series.values))
    ]


def _dodged(series: Series, curve: int) -> Floats:
    """Shift each curve a little, so that equal values do not hide each other."""
    n_curves, span = len(series.values), max(float(np.ptp(series.positions)), 1)
    step = min(0.012 * span, 0.3 / n_curves)
    return series.positions + step * (curve - (n_curves - 1) / 2)


def _frame(ax: Axes, series: Series, axis: int) -> list[Annotation]:
    """Label the items along `axis`, and the values along the other."""
    from ._artists import label_edge

    quieten(ax)
    ax.spines[["top", "right"]].set_visible(False)
    measured = ax.xaxis if axis else ax.yaxis
    measured.set_label_text(series.value_name)
    measured.grid(color="0.92", linewidth=0.7)
    ax.set_axisbelow(True)
    step = 1 if axis else math.ceil(len(series.labels) / _MAX_TICKS)
    tier = series.positions[::step], series.labels[::step]
    return label_edge(ax, axis, [tier], series.item_name)[0]


DRAWINGS = {"scree": _draw_scree, "partition": _draw_partition, "search": _draw_search}
