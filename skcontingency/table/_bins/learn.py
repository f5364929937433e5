"""Learn the intervals of columns that are in memory."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..._core.text import quote
from ..._typing import Floats
from .._column import Column
from .intervals import Intervals
from .measurement import Measurement, measure_levels, quantity_of
from .request import ColumnRequest


def learn_intervals(
    columns: Sequence[Column],
    weights: Floats | None,
    requests: Mapping[int, ColumnRequest],
) -> dict[str, Intervals]:
    """Return the intervals of each measurement among the requested columns.

    Every row must have a positive weight.
    """
    found = {}
    for position, request in requests.items():
        column = columns[position]
        if not isinstance(column, Measurement) and request.named:
            column = _measure_or_refuse(column)
        if not isinstance(column, Measurement):
            continue
        if request.rule is None:
            found[column.name] = Intervals.from_edges(
                column.name, column.quantity, request.edges
            )
            continue
        values, totals = _distinct_values(column.values, weights)
        if len(values):
            found[column.name] = Intervals.learn(
                column.quantity, values, totals, request.rule
            )
    return found


def cut_columns(
    columns: Sequence[Column], intervals: Sequence[Intervals | None]
) -> tuple[Column, ...]:
    """Apply to each column its intervals, if it has any."""
    cut = []
    for column, own in zip(columns, intervals, strict=True):
        if own is not None:
            column = own.apply(column)
        elif isinstance(column, Measurement):
            # No training row had a value, so any value is an unseen level.
            column = Column(column.name, column.levels, column.codes.astype(np.intp))
            column = column.take(np.ones(len(column.codes), dtype=bool))
        cut.append(column)
    return tuple(cut)


def refuse_to_cut(name: str, content: str) -> ValueError:
    """Return the error for a column that `bins` names, but that cannot be cut."""
    return ValueError(
        f"bins names the column {name!r}, but it holds {content}. Only numbers, dates "
        "and durations can be cut into intervals. Convert the column, or leave it out "
        "of bins."
    )


def _measure_or_refuse(column: Column) -> Column:
    """Convert a categorical column whose labels are numbers, dates or durations."""
    present = [level for level in column.levels if level is not None]
    if not present:
        return column
    if measured := measure_levels(column):
        return measured
    culprits = [level for level in present if quantity_of(level) is None]
    raise refuse_to_cut(column.name, quote(culprits or present, 3))


def _distinct_values(values: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """Return the sorted distinct values, without NaN, and the weight of each."""
    present = ~np.isnan(values)
    if weights is None:
        distinct, counts = np.unique(values[present], return_counts=True)
        return distinct, counts.astype(float)
    distinct, positions = np.unique(values[present], return_inverse=True)
    return distinct, np.bincount(positions, weights[present]).astype(float)
