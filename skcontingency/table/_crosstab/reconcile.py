"""Leave out the totals of a grid, and refuse a reading that they contradict."""

from typing import Any

import numpy as np

from ..._core.text import quote
from ..._typing import Bools, Floats, Ints
from .._labels import to_label
from .._numbers import check_total
from .._words import names_total
from .counts import Spelling, check_cells
from .grid import Axis, CountGrid, Remedies
from .sheet import as_list
from .statistics import STATISTICS
from .suspects import check_reading
from .totals import AxisReading, AxisSearch
from .trees import nest_rows
from .vocabulary import may_name_statistic

_TOTALS = "the totals"


def drop_listed_totals(grid: CountGrid, totals: Any) -> None:
    """Leave out the rows and columns that have one of the user's labels."""
    nest_rows(grid.rows, only_repeats=True)
    wanted = {str(label): label for label in map(to_label, as_list(totals))}
    present = {str(label) for axis in grid.axes for key in axis.keys for label in key}
    unknown = [label for text, label in wanted.items() if text not in present]
    if unknown:
        raise ValueError(f"totals lists {unknown[0]!r}, which labels no row or column.")
    for axis in grid.axes:
        listed = [bool(wanted.keys() & map(str, key)) for key in axis.keys]
        axis.drop(axis.heads | listed, _TOTALS)


def reconcile(grid: CountGrid, spelling: Spelling, labels: Any, counts: Any) -> bool:
    """Find and leave out the totals, and return whether they confirm all the rows."""
    if grid.sheet.labelled and _has_pandas_margins(grid):
        for axis in grid.axes:
            axis.drop(axis.only(len(axis.places) - 1), _TOTALS)
    # A bad cell is reported before the totals that it would spoil. The cells that are
    # likely to be left out are checked later, if they turn out to be kept.
    likely = [a.where(names_total) | a.where(may_name_statistic) for a in grid.axes]
    check_cells(grid, spelling, np.logical_or.outer(*likely))
    check_total(np.abs(grid.rows.values), "the counts")
    nest_rows(grid.rows, only_repeats=False)
    # The rows are judged first, by the columns that seem to hold plain counts.
    if not likely[1].all():
        grid.columns.kept = ~likely[1]
    readings = []
    for axis in grid.axes:
        readings.append(AxisSearch(axis).best())
        axis.kept = readings[-1].kept
    for reading in readings:
        if reading.failed:
            _refuse(reading, reading.failed[0])
    check_reading(readings[0], extras=True, codes=False)
    check_reading(readings[1], extras=counts is None, codes=labels is None)
    for axis, reading in zip(grid.axes, readings, strict=True):
        axis.drop(reading.extras, STATISTICS)
        axis.drop(~axis.kept, _TOTALS)
    return readings[0].is_verified and bool(readings[0].totals)


def _has_pandas_margins(grid: CountGrid) -> bool:
    """Return whether `margins=True` made the last row and column, by any name."""

    def ends_in_sum(axis: Axis) -> bool:
        values = axis.values
        return len(values) > 1 and np.allclose(2 * values[-1], values.sum(axis=0))

    same_name = grid.rows.keys[-1][0] == grid.columns.keys[-1][0]
    return same_name and all(map(ends_in_sum, grid.axes))


def _refuse(reading: AxisReading, row: int) -> None:
    """Raise the doubt about a total that fails, with each likely cause."""
    search = reading.search
    axis = search.axis
    grid = axis.grid
    total = reading.totals[row]
    # The parts are the rows indented under the total, or else its whole scope.
    deeper = search.indents[row + 1 :] > search.indents[row]
    indented = row + 1 + np.flatnonzero(np.logical_and.accumulate(deeper))
    parts = indented[axis.kept[indented]] if len(indented) else total.scope
    excess = search.values[parts].sum(axis=0) - search.values[row]
    wrong = excess != 0 if total.fits else ~total.agrees
    # The message shows the column with the largest difference.
    k = int((wrong * np.abs(excess)).argmax())
    role = "is labelled as" if reading.by_label[row] else "stands in the place of"
    problem = (
        f"{axis.names(axis.only(row))[0]!r} {role} a total, but the {axis.noun} that "
        f"it covers add up to {search.values[parts, k].sum():.15g} and not to "
        f"{grid.sheet.place(*axis.cell(row, search.across[k]))}."
    )
    remedies: Remedies = {}
    blanks = parts[np.isnan(search.numbers[parts, k])]
    if len(blanks) and excess[k] < 0:
        blank = axis.cell(blanks[0], search.across[k])
        problem = f"{grid.sheet.place(*blank)} is empty and was read as 0. {problem}"
        count = to_label(-excess[k]) if len(blanks) == 1 else ...
        replace = {grid.sheet.cells[blank]: count}
        remedies["the empty cell hides a count"] = {"replace": replace}
    run = _run_that_adds_up_to(search.values[parts], excess)
    surplus: Bools = axis.only(parts[run] if len(run) else indented)
    if not surplus.any() and total.fits:
        surplus = reading.outside
    if not surplus.any() and (excess > 0).any():
        argument = "skip_rows" if axis.is_rows else "counts"
        problem += f" Use {argument} to leave out any {axis.noun} that overlap others."
    condition = f"the {axis.noun} {quote(axis.names(surplus))} should not be counted"
    if without_surplus := axis.without(surplus, condition):
        remedies |= without_surplus | axis.as_labels(surplus)
    elif not wrong.all():
        condition = f"the {axis.other.noun} where it differs hold no counts"
        remedies |= axis.other.without(axis.other.only(search.across[wrong]), condition)
    with_notes = grid.skipping([], keeping=grid.outline.notes)
    if axis.is_rows and with_notes != grid.skipping([]):
        remedies["the notes with numbers hold counts"] = with_notes
    # If this row is a level, so are the other rows that have its label.
    level = axis.only(row)
    for (_, label), rows in search.candidates.items():
        level[rows] |= label is not None and row in rows
    remedies |= axis.either(level & ~axis.kept, "it is a total that need not add up")
    grid.doubt(problem, remedies)


def _run_that_adds_up_to(values: Floats, excess: Floats) -> Ints:
    """Return the last run of rows whose counts explain a total's `excess`, if any."""
    running = np.vstack([0 * excess, values.cumsum(axis=0)])
    # A run adds up to the excess if its running sums differ by that much.
    ends = {tuple(sums.round(6)): end for end, sums in enumerate(running)}
    for start in reversed(range(len(values))):
        end = ends.get(tuple((running[start] + excess).round(6)), 0)
        if end > start and excess.any():
            return np.arange(start, end)
    return np.arange(0)
