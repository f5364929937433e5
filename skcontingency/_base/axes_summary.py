"""The printed summary of a decomposition."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .._core.report import Grid, Report
from .._core.text import label_text
from .axis_ends import ends_grid, is_nearly_constant
from .rare_axes import find_rare_axes

# With more modes than this, the summary starts by naming the levels that make the axes.
_FEW_MODES = 6

LEGEND = Grid(
    "How to read the tables",
    notes=[
        "mass: the level's share of the records.",
        "axis: the level's coordinate. The percentage is the axis's share of inertia.",
        "contrib: the share of the axis that is due to the level.",
        "cos2: the share of the level's own inertia that the axis shows.",
    ],
)


def summarise_axes(
    estimator: Any, notes: Sequence[str], max_levels: int, overview: Sequence[Grid] = ()
) -> Report:
    """Return a report with a heading, the given notes and a table for each mode.

    `overview` holds the tables that come before those of the modes.
    """
    check_scalar(max_levels, "max_levels", Integral, min_val=1)
    n_modes = len(estimator.names_)
    modes = zip(estimator.names_, estimator.levels_, strict=True)
    shape = " x ".join(f"{name} ({len(levels)})" for name, levels in modes)
    head = Grid(f"{type(estimator).__name__} of {shape}", notes=notes)
    if not overview and n_modes > _FEW_MODES:
        axes = _largest_axes(estimator, max_levels)
        overview = [ends_grid(estimator, axes)] if axes else []
    grids = (mode_grid(estimator, mode, max_levels) for mode in range(n_modes))
    return Report.of(head, *overview, *grids, LEGEND)


def _largest_axes(estimator: Any, limit: int) -> list[tuple[int, int]]:
    """Return the (mode, axis) pairs of most inertia. A shared axis counts once."""
    axes = [
        (mode, axis)
        for mode, inertias in enumerate(estimator.axis_inertia_)
        if mode == estimator._modes_sharing_axes(mode)[0]
        for axis in np.flatnonzero(inertias).tolist()
    ]
    # The axes on which all the levels are alike say nothing about their mode.
    axes = [axis for axis in axes if not is_nearly_constant(estimator, *axis)]
    axes.sort(key=lambda x: -estimator.axis_inertia_[x[0]][x[1]])
    return axes[:limit]


def mode_grid(estimator: Any, mode: int, max_levels: int) -> Grid:
    """Return the table of one mode's levels, with at most `max_levels` rows."""
    levels = estimator.levels_[mode]
    shares = estimator.axis_inertia_ratio_[mode]
    # Show the levels that contribute most to all the axes, in their original order.
    importance = estimator.contributions_[mode] @ shares
    shown = np.sort(np.argsort(-importance, kind="stable")[:max_levels])
    header = ["level", "mass"]
    columns = [estimator.masses_[mode]]
    for axis in range(len(shares)):
        header += [f"axis {axis + 1}", "contrib", "cos2"]
        results = estimator.coordinates_, estimator.contributions_, estimator.cos2_
        columns += [result[mode][:, axis] for result in results]
    values = np.column_stack(columns)
    rows = [[label_text(levels[level]), *values[level]] for level in shown]
    axes = ", ".join(f"axis {p + 1} {share:.1%}" for p, share in enumerate(shares))
    hidden = len(levels) - len(shown)
    notes = [f"... and {hidden:,} levels that contribute less"] if hidden else []
    notes += _rare_level_notes(estimator, mode)
    title = f"{estimator.names_[mode]}: {axes or 'no axis'}"
    return Grid(title, header, rows, notes, decimals=3)


def _rare_level_notes(estimator: Any, mode: int) -> list[str]:
    """Point out the axes that describe a handful of records, not the table."""
    notes = []
    for found in find_rare_axes(estimator, mode):
        levels = found.levels[found.modes == mode]
        if not len(levels):
            # The axis is shared, and its rare levels belong to other modes.
            continue
        label = label_text(estimator.levels_[mode][levels[0]])
        mass = estimator.masses_[mode][levels].sum()
        if len(levels) == 1:
            cause = f"the rare level {label}, of mass {mass:.2g}"
        else:
            cause = f"{len(levels)} rare levels, such as {label}, of mass {mass:.2g}"
        notes.append(f"Axis {found.axis + 1} is mostly {cause}.")
    if notes:
        notes.append("Pool the rare levels, with ContingencyTable.pool for instance.")
    return notes
