"""Decide whether a factor map overlays its modes, or gives each a separate panel.

An overlay suggests that levels on the same side of the origin are positively
associated. It is chosen by default only if the two-way margins confirm this.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._decomposition.base import DecompositionEstimator
from ..._decomposition.sides import Sides, check_sides
from .._canvas import map_height
from .._display import make_panels
from .._style import short_text
from .groups import Group

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# An overlay is accepted if at most this share of the strongly linked pairs of levels is
# drawn on the wrong side.
_MAX_WRONG = 0.03
# The width of a panel, for each number of columns of panels.
_PANEL_INCHES = {1: 6.0, 2: 4.3, 3: 4.0}
# The height of one row of points, in a panel with a single axis.
_LANE_INCHES = 0.6
# Panels are widened until their labels are this sparse, up to this width of the figure.
_LETTERS_PER_SQUARE_INCH = 13
_MAX_INCHES = 16.0


def choose_layout(
    estimator: Any,
    modes: Sequence[int],
    components: tuple[int, int],
    layout: str,
    ax: Any,
) -> tuple[str, str]:
    """Return the layout to draw, and the note that goes with it."""
    if layout == "auto" and ax is not None:
        layout = "panels" if np.iterable(ax) else "overlay"
    if layout == "panels":
        return layout, ""
    # A ConditionalPredictor's modes share the axes of its residual table. Those axes do
    # not describe the two-way margins, so there is nothing to check.
    if len(modes) < 2 or not isinstance(estimator, DecompositionEstimator):
        return "overlay", ""
    sides = check_sides(estimator, modes, components)
    if sides is None:
        finding = "The fit keeps no two-way margins to check an overlay against."
    elif not sides.worst:
        return "overlay", ""
    elif sides.n_wrong <= _MAX_WRONG * sides.n_strong:
        return "overlay", f"This map puts {_describe(sides)}"
    else:
        finding = f"An overlay would put {_describe(sides)}"
    if layout == "auto":
        return "panels", f"Read each panel separately. {finding}"
    if sides is not None:
        finding = f"This overlay misleads: it puts {_describe(sides)}"
    return "overlay", f"{finding} Compare the levels of one variable only."


def _describe(sides: Sides) -> str:
    """Describe the pairs of levels that an overlay misplaces, to end a sentence."""
    first, second = (f"{short_text(m)} = {short_text(x)}" for m, x in sides.worst)
    pair = f"{first} and {second}"
    if sides.residual > 0:
        fault = "drawn apart but positively associated"
    else:
        fault = "drawn together but negatively associated"
    evidence = f"They are {fault} (adjusted residual {sides.residual:+.1f})."
    if not sides.n_wrong:
        return f"{pair} on the wrong side of the origin. {evidence}"
    return (
        f"{sides.n_wrong:,} of {sides.n_strong:,} strongly linked pairs of levels on "
        f"the wrong side of the origin, such as {pair}. {evidence}"
    )


def panel_axes(
    ax: Any, panels: Sequence[Sequence[Group]], max_labels: int | None
) -> list[Axes]:
    """Return matplotlib axes for each panel, given the panels' groups of points.

    `ax` is None for a new figure, a sequence with one Axes per panel, or a single Axes
    whose area is divided. Panels with two principal axes (maps) come first, and those
    with only one (strips) go below them.
    """
    points = [np.vstack([g.coordinates for g in groups]) for groups in panels]
    maps = [k for k, xy in enumerate(points) if xy[:, 1].any()]
    strips = [k for k, xy in enumerate(points) if not xy[:, 1].any()]
    n_columns = max(math.ceil(len(maps) ** 0.5), math.ceil((len(strips) / 3) ** 0.5))
    if len(maps) == 3:
        # Three maps go in one row, since a 2 x 2 grid would leave a hole.
        n_columns = max(n_columns, 3)
    needed = max(_inches_for_labels(groups, max_labels) for groups in panels)
    width = max(_PANEL_INCHES.get(n_columns, 3.4), min(needed, _MAX_INCHES / n_columns))
    heights = {k: map_height(points[k], width) - 0.55 for k in maps}
    heights |= {k: _LANE_INCHES * len(panels[k]) for k in strips}
    rows = [
        kind[start : start + n_columns]
        for kind in (maps, strips)
        for start in range(0, len(kind), n_columns)
    ]
    ratios = [max(heights[k] for k in row) for row in rows]
    places = {k: (i, j) for i, row in enumerate(rows) for j, k in enumerate(row)}
    axes = make_panels(
        ax,
        (width * n_columns, sum(ratios) + 0.95 * len(rows)),
        (len(rows), n_columns),
        [places[k] for k in range(len(panels))],
        height_ratios=ratios,
    )
    if ax is None:
        # A map fits its view to the shape of its axes. So the layout is computed now,
        # with blank titles in place of the real ones.
        figure: Any = axes[0].figure
        for one in axes:
            one.set(title=" ", xlabel=" ", ylabel=" ")
        figure.get_layout_engine().set(h_pad=0.09)
        figure.get_layout_engine().execute(figure)
    return axes


def _inches_for_labels(groups: Sequence[Group], max_labels: int | None) -> float:
    """Return the side of a square panel that has room for the groups' labels."""
    lengths = [
        len(short_text(level)) for g in groups for level in g.levels[:max_labels]
    ]
    return math.sqrt(sum(lengths) / _LETTERS_PER_SQUARE_INCH)
