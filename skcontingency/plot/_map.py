"""What the two maps share: the choice of axes and labels, the frame and the legend."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.text import quote
from .._typing import Bools, Floats, Ints
from ..table._labels import find_modes
from ._style import get_axes, in_points, percent, quieten, size_in_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
    from matplotlib.patches import FancyArrowPatch

_CORNERS: dict[Any, tuple[int, int]] = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
}
_ZERO_LINE: dict[str, Any] = {"color": "0.8", "linewidth": 0.7, "zorder": 0.5}


def read_components(components: Any) -> tuple[int, int]:
    pair = tuple(components) if np.iterable(components) else ()
    if (
        len(pair) != 2
        or not all(isinstance(axis, Integral) and int(axis) >= 0 for axis in pair)
        or pair[0] == pair[1]
    ):
        raise ValueError(
            "components must be two different axes, counted from 0, such as (0, 1); "
            f"got {components!r}."
        )
    return int(pair[0]), int(pair[1])


def read_modes(modes: Any, names: Sequence[str]) -> tuple[int, ...]:
    shown = find_modes(names if modes is None else modes, names)
    if not shown:
        raise ValueError(
            f"modes is empty. Name some of {quote(names, 20)}, or omit it."
        )
    return shown


def on_axes(values: Floats, components: Sequence[int], fill: float = 0.0) -> Floats:
    """Take the chosen axes from the last dimension, with `fill` for those it lacks."""
    n_axes = values.shape[-1]
    padding = np.full((*values.shape[:-1], 1), fill)
    return np.append(values, padding, axis=-1)[..., np.minimum(components, n_axes)]


def read_points(values: Any, name: str) -> Floats:
    points = np.asarray(values, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not np.isfinite(points).all():
        raise ValueError(
            f"{name} must be finite, of shape (n_levels, 2); got shape {points.shape}. "
            "Give 0 on an axis that the levels do not have."
        )
    return points


def choose_labelled(
    importance: Sequence[Floats], max_labels: int | None
) -> list[tuple[int, int]]:
    """Return the (group, level) pairs to label, the most important first.

    Half of the labels are shared equally, so that no group goes without.
    """
    if not any(map(len, importance)):
        raise ValueError("There is no point to draw. Give at least one level.")
    groups = np.repeat(np.arange(len(importance)), list(map(len, importance)))
    orders: list[Ints] = [np.argsort(-x, kind="stable") for x in importance]
    values = np.concatenate([x[o] for x, o in zip(importance, orders, strict=True)])
    ranks = np.concatenate([np.arange(len(order)) for order in orders])
    reserved = (max_labels or 0) // (2 * len(importance))
    chosen = np.lexsort([-values, ranks >= reserved])[:max_labels]
    chosen = chosen[np.argsort(-values[chosen], kind="stable")]
    levels = np.concatenate(orders)
    return list(zip(groups[chosen].tolist(), levels[chosen].tolist(), strict=True))


def mark_chosen(
    groups: Sequence[Sized], chosen: Sequence[tuple[int, int]]
) -> list[Bools]:
    marks = [np.zeros(len(group), bool) for group in groups]
    for group, level in chosen:
        marks[group][level] = True
    return marks


def axis_title(component: int, share: float = np.nan, of: str = "inertia") -> str:
    detail = "" if np.isnan(share) else f" ({percent(share)} of {of})"
    return f"Axis {component + 1}{detail}"


def _view(points: Floats) -> tuple[Floats, Floats]:
    """Return the corners of a view of the points and the origin, with room to spare."""
    low, high = points.min(axis=0, initial=0), points.max(axis=0, initial=0)
    margin = (high - low).max() * np.array([0.11, 0.07]) if np.any(high > low) else 1
    return low - margin, high + margin


def map_axes(ax: Axes | None, points: Floats) -> Axes:
    """Return axes at equal scale that show the points and the origin."""
    low, high = _view(points)
    width, height = high - low
    ax = get_axes(ax, (7.0, 0.55 + 6.3 * float(np.clip(height / width, 0.5, 0.95))))
    from ._artists import EqualSteps

    ax.axhline(0, **_ZERO_LINE)
    ax.axvline(0, **_ZERO_LINE)
    ax.set_aspect("equal", adjustable="box")
    _fill(ax, low, high)
    quieten(ax)
    ax.xaxis.set_major_locator(EqualSteps(ax))
    ax.yaxis.set_major_locator(EqualSteps(ax))
    return ax


def lane_axes(ax: Axes | None, x: Floats, n_lanes: int, lane_height: float) -> Axes:
    """Return axes for one dimension, with lanes 0, 1, ... from the top."""
    ax = get_axes(ax, (7.0, min(1.3 + lane_height * n_lanes, 9.0)))
    low, high = _view(np.column_stack([x, np.zeros(len(x))]))
    ax.axvline(0, **_ZERO_LINE)
    ax.set(xlim=(low[0], high[0]), ylim=(n_lanes - 0.5, -0.5), yticks=[])
    quieten(ax)
    return ax


def _fill(ax: Axes, low: Floats, high: Floats) -> None:
    """Show at least this view, widened to the shape of the axes."""
    size = size_in_points(ax)
    half, centre = size * np.max((high - low) / size) / 2, (low + high) / 2
    ax.set_xlim(centre[0] - half[0], centre[0] + half[0])
    ax.set_ylim(centre[1] - half[1], centre[1] + half[1])


def zero_lines(ax: Axes) -> Floats:
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    return np.array([[left, 0, right, 0], [0, bottom, 0, top]])


def settle_legend(ax: Axes, legend: Legend, points: Floats) -> None:
    """Move the legend to an empty corner, made if need be, or else beside the axes."""
    size = in_points(ax, legend.get_window_extent().size)
    needed = (size + np.array([25, 18])) / size_in_points(ax)
    low, high = _view(points)
    for growth in np.arange(0, 0.5, 0.04):
        for name, corner in _CORNERS.items():
            added = growth * (high - low)
            _fill(ax, low - added * np.subtract(1, corner), high + added * corner)
            shown = ax.transLimits.transform(points)
            if (
                not np.all(abs(shown - corner) < needed, axis=1).any()
                and max(needed) < 1
            ):
                legend.set_loc(name)
                return
    _fill(ax, low, high)
    legend.set_loc("upper left")
    legend.set_bbox_to_anchor((1, 1))


def add_arrow(
    ax: Axes, start: Floats, end: Floats, color: str, shrink: float = 0
) -> FancyArrowPatch:
    from matplotlib.patches import FancyArrowPatch

    arrow = FancyArrowPatch(
        tuple(start),
        tuple(end),
        arrowstyle="-|>",
        mutation_scale=10,
        shrinkA=shrink,
        shrinkB=shrink,
        color=color,
        linewidth=1.1,
        zorder=2.5,
    )
    ax.add_artist(arrow)
    return arrow
