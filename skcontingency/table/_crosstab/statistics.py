"""Leave out the percentages and margins of error that are printed among the counts.

Only what is certainly not a count is left out here. A row that merely has a suspicious
name is left for the totals to decide.
"""

import re
from typing import Any

import numpy as np

from ..._typing import Bools, Labels
from .._words import is_derived, names_count, states_total
from .axes import LabelLine
from .grid import Axis
from .sheet import NUMBER, STATISTIC, numbers_among
from .vocabulary import names_error

STATISTICS = "the percentages and other statistics"
_SIGN_OR_DECIMALS = re.compile(r"-\d|[.,](\d\d?|\d{4,})$")


def drop_statistics(axis: Axis, chosen: list[int] | None = None) -> None:
    """Leave out the statistics. If the user has `chosen` columns, keep just those."""
    sheet = axis.grid.sheet
    kinds = axis.of(sheet.kinds)
    derived = (kinds == STATISTIC).any(axis=1) & ~(kinds == NUMBER).any(axis=1)
    depth = _line_of_statistics(axis.lines)
    if depth is not None:
        derived |= list(map(_names_statistic, axis.lines[depth].labels))
    if not sheet.labelled and axis.is_rows:
        derived |= _unlabelled_shares(axis)
    elif not sheet.labelled:
        derived |= list(map(_heads_statistic, axis.keys, axis.of(sheet.cells)))
    if chosen is not None:
        axis.drop(~np.isin(axis.places, chosen), "the other columns")
    elif derived.all():
        return
    else:
        axis.drop(derived, STATISTICS)
    if depth is not None and not any(map(_names_statistic, axis.lines[depth].labels)):
        del axis.lines[depth]


def _names_statistic(label: Any) -> bool:
    return is_derived(label) or names_error(label)


def _line_of_statistics(lines: list[LabelLine]) -> int | None:
    """Find a line of labels such as "Count" and "% within sex", which is not a mode."""
    for depth, line in enumerate(lines if len(lines) > 1 else ()):
        labels = {x for x in set(line.labels) if x is not None and not states_total(x)}
        derived = set(filter(_names_statistic, labels))
        if len(labels - derived) == 1:
            name = (labels - derived).pop()
            # "N" by itself may be a level.
            is_count = names_count(name) and (derived or len(name) > 1)
            if is_count or (derived and str(name).lower() in ("estimate", "no.")):
                return depth
    return None


def _unlabelled_shares(rows: Axis) -> Bools:
    """Mark the percentages that Stata writes below every row, with no label."""
    bare = ~rows.where(lambda label: label is not None)
    labelled = np.flatnonzero(~bare)
    regular = not bare[0] and bare[-1] and bare.sum() > 1 and bare[labelled + 1].all()
    # Unlabelled counts would also look like this under merged cells. Percentages have
    # decimals, or else add up to 100 along the rows or down the columns.
    cells = rows.of(rows.grid.sheet.cells)[bare]
    has_decimals = any(re.search(r"[.,]\d\d?$", str(cell)) for cell in cells.flat)
    sums = [sum(numbers_among(line)) for line in [*cells[:1], *cells.T[:1]]]
    is_share = has_decimals or any(abs(n - 100) < 2 or abs(n - 200) < 2 for n in sums)
    return bare & (regular and is_share)


def _heads_statistic(key: Labels, cells: np.ndarray) -> bool:
    """Return whether a column's headings say that it holds a statistic.

    "Expected" and "Residual" are also levels, of outcomes and of waste. "Residual" is a
    statistic only if some of its cells are not counts.
    """
    names = [x.lower() for x in key if _names_statistic(x) and x.lower() != "expected"]
    if names and all(name.endswith("residual") for name in names):
        return any(_SIGN_OR_DECIMALS.search(str(cell)) for cell in cells)
    return bool(names)
