"""Detect columns that hold counts, measurements or identifiers, not categories."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe

from ..._core.grouping import group_cells
from ..._core.text import quote
from .._column import Column
from .._records import Records
from .._words import (
    AMBIGUOUS_COUNT_NAMES,
    COUNT_NAMES,
    is_blank,
    is_mark,
    is_number,
    is_number_text,
)

# An unlabelled array with at most this many rows is more likely a table than records.
_FEW_ROWS = 10
# A column with at most this many distinct values is always accepted as categorical.
_MANY_LEVELS = 20
# A frame with more columns than this is not tested for being a list of counts.
_MANY_COLUMNS = 64
# A printed crosstab seldom has more columns of labels than this.
_MAX_LABEL_COLUMNS = 3
# Printed tables are short, so longer data skip the test for a crosstab.
_MAX_CROSSTAB_ROWS = 10_000


def _amounts(column: Column) -> np.ndarray | None:
    """Return each level of a column as a count, or None if they cannot be counts.

    A blank or a symbol such as "<5" becomes NaN. Separators in text are ignored, since
    only the rough size of a count matters here.
    """
    if column.n_declared:
        return None
    amounts = []
    for level in column.levels:
        if is_number(level) and 0 <= level < 1e300:
            amounts.append(level)
        elif is_number_text(level) and "-" not in level:
            amounts.append(float("".join(filter(str.isdigit, level))[:30]))
        elif is_blank(level) or is_mark(level):
            amounts.append(np.nan)
        else:
            return None
    found = np.array(amounts, float)
    return None if np.isnan(found).all() else found


def _identify_rows(columns: Sequence[Column], n_rows: int) -> bool:
    """Return whether no two rows have the same values in all these columns."""
    shape = [len(column.levels) for column in columns]
    if math.prod(shape) < n_rows:
        return False
    _, members = group_cells(np.array([column.codes for column in columns]), shape)
    return len(members) == n_rows


def crosstab_hint(records: Records, X: Any) -> str | None:
    """Detect a crosstab that was passed where records are expected."""
    if not _is_crosstab(records, X):
        return None
    return (
        "This looks like a crosstab, but it is read as records, with each number as a "
        "label. If the numbers are counts, use ContingencyTable.from_crosstab, or "
        "from_array for a bare array. Cut measurements with bins='auto' or "
        "KBinsDiscretizer."
    )


def _is_crosstab(records: Records, X: Any) -> bool:
    """Return whether the data are distinct row labels with columns of counts."""
    n_rows = records.n_rows
    if not 1 < n_rows <= _MAX_CROSSTAB_ROWS or (records.row_weights != 1).any():
        return False
    amounts = list(map(_amounts, records.columns))
    pairs = list(zip(records.columns, amounts, strict=True))
    labels = [column for column, found in pairs if found is None]
    if len(pairs) - len(labels) < 2 or len(labels) > _MAX_LABEL_COLUMNS:
        return False
    if labels and not _label_each_row(labels, n_rows):
        return False
    is_pandas = is_pandas_like_dataframe(X)
    # pandas.crosstab and pivot_table name the axis of their columns.
    if is_pandas and any(X.columns.names):
        return True
    cells = np.array([found[c.codes] for c, found in pairs if found is not None])
    positive = cells > 0
    if not positive.any():
        return False
    top = cells[positive].max()
    # Counts seldom repeat within a column, whereas the codes of categories do.
    n_distinct = sum(len(set(column[column > 0])) for column in cells)
    unrepeated = n_distinct >= 0.7 * positive.sum() and top > n_rows
    if not (labels or (is_pandas and _has_row_labels(X))):
        # An unlabelled array usually holds records as integer codes. A long one is
        # taken for a table only if its numbers are whole and too large to be codes.
        large = top > 3 * n_rows and not (cells[positive] % 1).any()
        return bool(unrepeated and (large or n_rows <= _FEW_ROWS))
    # The highest code or rating occurs often, whereas the highest count is rare.
    rare = max(2, cells.size * (0.05 if (cells == 0).any() else 0.01))
    open_ended = top > 2 and (cells == top).sum() <= rare
    return bool(unrepeated or open_ended)


def _has_row_labels(frame: Any) -> bool:
    """Return whether a pandas index holds labels, and not just row numbers."""
    index = frame.index
    return index.is_unique and (any(index.names) or index.dtype.kind not in "iu")


def _label_each_row(labels: Sequence[Column], n_rows: int) -> bool:
    """Return whether the rows have distinct labels, once merged cells are filled in."""
    filled = []
    for column in labels[:-1]:
        # A blank in an outer column takes the last label that was written above it.
        written = np.where(column.is_missing(), 0, np.arange(n_rows))
        codes = column.codes[np.maximum.accumulate(written)]
        filled.append(Column(column.name, column.levels, codes))
    return _identify_rows([*filled, labels[-1]], n_rows)


def count_column_hint(records: Records) -> str | None:
    """Detect a column of counts that is being read as a mode."""
    for column in records.columns:
        if _is_count_column(column, records):
            as_text = any(isinstance(level, str) for level in column.levels)
            return (
                f"Column {column.name!r} looks like counts, but it is read as a mode. "
                "If it holds counts, pass it as sample_weight"
                + (", once it is converted from text," if as_text else ",")
                + " or use ContingencyTable.from_crosstab."
            )
    return None


def _is_count_column(column: Column, records: Records) -> bool:
    """Return whether a column seems to count the combinations of the other columns.

    Unless its name is clear, the other columns must list each combination at most once.
    """
    name = column.name.strip().lower()
    n_rows = records.n_rows
    named = name in COUNT_NAMES or name in AMBIGUOUS_COUNT_NAMES
    if not (named or len(column.levels) > n_rows // 2):
        return False
    amounts = _amounts(column)
    if amounts is None or np.nanmax(amounts) <= 1:
        return False
    if name in COUNT_NAMES:
        return True
    others = [other for other in records.columns if other is not column]
    if not 0 < len(others) < _MANY_COLUMNS:
        return False
    shape = [len(other.levels) for other in others]
    varies_over_full_grid = (
        len(others) > 1
        and math.prod(shape) == n_rows
        and len(column.levels) > max(shape)
    )
    return (named or varies_over_full_grid) and _identify_rows(others, n_rows)


def measurement_hint(records: Records, cure: str = "") -> str | None:
    """Detect columns of continuous measurements, and columns of identifiers."""
    n_records = records.n_rows
    if records.weights is not None:
        n_records = max(n_records, records.weights.sum())
    kinds: dict[str | None, list[str]] = {}
    for column in records.columns:
        kind = _measurement_kind(column, n_records, records.named)
        kinds.setdefault(kind, []).append(column.name)
    found = [
        f"column {quote(names)} looks {kind}" for kind, names in kinds.items() if kind
    ]
    if not found:
        return None
    return (
        f"Each distinct value is a level, but {' and '.join(found)}. {cure}Cut "
        "measurements into intervals with bins='auto' or KBinsDiscretizer, and leave "
        "identifiers out. To keep a column as it is, declare it categorical."
    )


def _measurement_kind(column: Column, n_records: float, named: bool) -> str | None:
    """Return "continuous" or "like an identifier", or None for a categorical column."""
    levels = column.levels[column.n_declared :]
    if len(levels) <= _MANY_LEVELS:
        return None
    types = list(map(type, levels))
    if types.count(float) > len(levels) / 2:
        return "continuous"
    if len(levels) > 0.8 * n_records:
        return "like an identifier"
    # Most values of a measurement occur once or twice, whereas categories recur.
    if len(levels) <= n_records / 2:
        return None
    numbers = list(filter(is_number, levels))
    if len(numbers) < len(levels) - 1:
        return None
    # The output of OrdinalEncoder is categorical. It has no column names, and its codes
    # start near 0 and leave few gaps.
    encoded = not named and 0 <= 4 * min(numbers) < max(numbers) < 4 * len(numbers)
    return None if encoded else "continuous"
