"""The printed summary of a decomposition."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_scalar

from .._core.report import Grid, Report
from .._core.text import label_text
from .rare_axes import find_rare_axes


def summarise_axes(estimator: Any, notes: Sequence[str], max_levels: int) -> Report:
    """Return a report with a heading, the given notes and a table for each mode."""
    check_scalar(max_levels, "max_levels", Integral, min_val=1)
    modes = zip(estimator.names_, estimator.levels_, strict=True)
    shape = " x ".join(f"{name} ({len(levels)})" for name, levels in modes)
    head = Grid(f"{type(estimator).__name__} of {shape}", notes=notes)
    grids = (mode_grid(estimator, m, max_levels) for m in range(len(estimator.names_)))
    return Report.of(head, *grids)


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
