"""Leave out the totals of a grid, and refuse a reading that they contradict."""

import numpy as np

from ..._core.text import quote
from ..._typing import Bools
from .._labels import to_label
from .._numbers import check_total
from .._words import names_total
from .arguments import as_list
from .counts import STATISTICS, check_cells
from .grid import Axis, CountGrid, Remedies
from .suspects import check_reading
from .totals import Reading, best_reading, named_levels
from .trees import depths_by_indent, nest_rows
from .vocabulary import may_name_statistic


def drop_listed_totals(grid: CountGrid) -> None:
    """Leave out the rows and columns that have one of the user's labels."""
    nest_rows(grid.rows, only_repeats=True)
    wanted = {str(to_label(label)) for label in as_list(grid.given.totals)}
    if unknown := wanted - {str(x) for axis in grid.axes for x in axis.labels.flat}:
        raise ValueError(f"totals lists {min(unknown)!r}, which is not in the table.")
    for axis in grid.axes:
        axis.drop(axis.heads | axis.where(lambda x: str(x) in wanted), "the totals")


def reconcile(grid: CountGrid) -> bool:
    """Find and leave out the totals, and return whether they confirm all the rows."""
    # pandas gives the same name to both margins, and that name may be anything.
    same_name = grid.rows.labels[-1, 0] == grid.columns.labels[-1, 0]
    if grid.sheet.labelled and same_name and all(map(_ends_in_sum, grid.axes)):
        for axis in grid.axes:
            axis.drop(axis.only(len(axis.places) - 1), "the totals")
    # A bad cell is reported before the totals that it would spoil. The cells that are
    # likely to be left out are checked later, if they turn out to be kept.
    likely = [a.where(names_total) | a.where(may_name_statistic) for a in grid.axes]
    check_cells(grid, np.logical_or.outer(*likely))
    check_total(np.abs(grid.rows.values), "the counts")
    nest_rows(grid.rows, only_repeats=False)
    # The rows are judged first, by the columns that seem to hold plain counts.
    if not likely[1].all():
        grid.columns.kept = ~likely[1]
    readings = []
    for axis in grid.axes:
        readings.append(best_reading(axis))
        axis.kept = readings[-1].kept
    for reading in readings:
        if reading.failed:
            _refuse(reading, reading.failed[0])
    for reading in readings:
        check_reading(reading)
    for axis, reading in zip(grid.axes, readings, strict=True):
        axis.drop(reading.extras, STATISTICS)
        axis.drop(~axis.kept, "the totals")
    return readings[0].is_verified and bool(readings[0].totals)


def _alike(axis: Axis, row: int) -> Bools:
    """Mark the rows that must be kept too, if a total turns out to be a level."""
    if axis.heads[row]:  # A head is never a level, but the totals in its group may be.
        return ~(axis.kept | axis.heads)
    same = axis.only(row)
    other_totals = axis.only()
    for _, label, rows in named_levels(axis):
        if rows[row] and label is not None:
            same |= rows
        elif not (rows[row] or axis.kept[rows].any()):
            other_totals |= rows
    return same & ~(axis.kept | other_totals)


def _ends_in_sum(axis: Axis) -> bool:
    values = axis.values
    return len(values) > 1 and np.allclose(2 * values[-1], values.sum(axis=0))


def _refuse(reading: Reading, row: int) -> None:
    """Raise the doubt about a total that fails, with each likely cause."""
    axis = reading.axis
    grid, values, total = axis.grid, axis.values, reading.totals[row]
    # The parts are the rows indented under the total, or else its whole scope.
    indents = depths_by_indent(axis)
    deeper = np.logical_and.accumulate(indents[row + 1 :] > indents[row])
    indented = row + 1 + np.flatnonzero(deeper & axis.kept[row + 1 :])
    parts = indented if len(indented) else total.scope
    excess = values[parts].sum(axis=0) - values[row]
    # The message shows the column with the largest difference.
    is_blank = np.isnan(axis.of(grid.numbers))
    k = int(np.where(is_blank[row], 0, np.abs(excess)).argmax())
    role = "is labelled as" if reading.by_label[row] else "stands in the place of"
    problem = (
        f"{axis.texts([row])[0]!r} {role} a total, but the {axis.noun} that it covers "
        f"add up to {values[parts, k].sum():.15g} and not to "
        f"{grid.sheet.place(*axis.cell(row, k))}."
    )
    remedies: Remedies = {}
    blanks = parts[is_blank[parts, k]]
    if len(blanks) and excess[k] < 0:
        blank = axis.cell(blanks[0], k)
        problem = f"{grid.sheet.place(*blank)} is empty and was read as 0. {problem}"
        count = to_label(-excess[k]) if len(blanks) == 1 else ...
        remedies["it hides a count"] = {"replace": {grid.sheet.cells[blank]: count}}
    # One row may explain the whole excess. If not, the rows that no total covers may.
    surplus = axis.only(parts[np.isclose(values[parts], excess).all(axis=1)][-1:])
    if not surplus.any():
        surplus = reading.outside if total.fits else axis.only(indented)
    condition = f"the {axis.noun} {quote(axis.texts(surplus))} should not be counted"
    remedies |= axis.without(surplus, condition)
    remedies |= {} if axis.is_rows else axis.as_labels(surplus)
    if not surplus.any():
        argument = "skip_rows" if axis.is_rows else "counts"
        problem += f" Use {argument} to leave out any {axis.noun} that overlap others."
        wrong = axis.other.only(np.flatnonzero(axis.other.kept)[~np.isclose(excess, 0)])
        condition = f"the {axis.other.noun} where it differs hold no counts"
        remedies |= axis.other.without(wrong, condition)
    with_notes = grid.skipping([], keeping=grid.outline.notes)
    if axis.is_rows and with_notes != grid.skipping([]):
        remedies["the notes with numbers hold counts"] = with_notes
    remedies |= axis.either(_alike(axis, row), "it is a total that need not add up")
    grid.doubt(problem, remedies)
