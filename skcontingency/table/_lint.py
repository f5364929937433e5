"""Warn about input that is legal but probably not what the user meant."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._core.text import quote
from .._typing import Labels
from .._warn import warn
from ..exceptions import SimilarLabelsWarning, SuspiciousInputWarning
from ._column import Column
from ._records import Records

_COUNT_NAMES = {"count", "counts", "freq", "sample_weight"}
# These also name ordinary factors, such as nitrogen, or how often people exercise.
_AMBIGUOUS_NAMES = {"frequency", "len", "n"}
_MANY_LEVELS = 20
_MANY_COLUMNS = 64


def lint_records(records: Records, X: Any = None, *, weighted: bool) -> None:
    """Give at most one warning on the kind of data, and one on its labels."""
    message = None
    if not weighted:
        message = _crosstab_hint(records, X) or _count_column_hint(records)
    if message := message or _measurement_hint(records):
        warn(message, SuspiciousInputWarning)
    lint_labels(records.names, records.levels)


def lint_labels(names: Sequence[str], levels: Sequence[Labels]) -> None:
    found = []
    for name, labels in zip(names, levels, strict=True):
        if not any(isinstance(label, str) for label in labels):
            continue
        alike = defaultdict(list)
        for label in labels:
            if label is not None:
                text = unicodedata.normalize("NFKC", str(label)).casefold()
                alike[" ".join(text.split())].append(label)
        found += [f"{quote(g)} in {name!r}" for g in alike.values() if len(g) > 1]
    if found:
        more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
        warn(
            "These labels differ only in case, spacing, accent encoding or type, and "
            f"stay distinct levels: {'; '.join(found[:5])}{more}. Recode them if they "
            "mean the same.",
            SimilarLabelsWarning,
        )


def lint_totals(counts: Counts, names: Sequence[str], levels: Sequence[Labels]) -> None:
    """Warn of a last level that is, cell by cell, the sum of the other levels."""
    suspects = []
    for mode, totals in enumerate(counts.totals):
        if np.count_nonzero(totals) < 3 or not math.isclose(
            2 * totals[-1], counts.total
        ):
            continue
        codes, values = counts.cells
        fibres, _ = counts.combinations([m for m in range(counts.ndim) if m != mode])
        last = np.bincount(fibres, values * (codes[mode] == len(totals) - 1))
        if np.allclose(2 * last, np.bincount(fibres, values), atol=0):
            suspects.append(f"{levels[mode][-1]!r} of {names[mode]!r}")
    if suspects:
        warn(
            f"The last level totals the others: {', '.join(suspects)}. If it is a "
            "margin, remove it, or every record is counted more than once.",
            SuspiciousInputWarning,
        )


def _holds_counts(column: Column) -> bool:
    return not column.n_declared and all(
        type(level) in (int, float) and level >= 0 for level in column.levels
    )


def _crosstab_hint(records: Records, X: Any) -> str | None:
    numeric = [column for column in records.columns if _holds_counts(column)]
    others = [column for column in records.columns if not _holds_counts(column)]
    if len(numeric) < 2 or len(others) > 1:
        return None
    levels = [level for column in numeric for level in column.levels]
    # pandas.crosstab and pivot_table name the axis of their columns.
    pivoted = any(getattr(getattr(X, "columns", None), "names", ()))
    unrepeated = (
        len(levels) >= 0.7 * len(numeric) * records.n_rows
        and max(levels) > records.n_rows > 1
        and all(type(level) is int for level in levels)
        and all(len(column.levels) == records.n_rows for column in others)
    )
    if records.weights is not None or not (pivoted or unrepeated):
        return None
    return (
        "This looks like a crosstab, but it is read as records, with each number as a "
        "label. If the numbers are counts, use ContingencyTable.from_array."
    )


def _count_column_hint(records: Records) -> str | None:
    for column in filter(_holds_counts, records.columns):
        if max(column.levels) > 1 and _is_count_column(column, records):
            return (
                f"Column {column.name!r} looks like counts, but it is read as a mode. "
                "If it holds counts, pass it as sample_weight."
            )
    return None


def _is_count_column(column: Column, records: Records) -> bool:
    """A frequency frame lists each combination of its other columns at most once."""
    name = column.name.lower()
    if name in _COUNT_NAMES:
        return True
    if len(records.columns) > _MANY_COLUMNS:
        return False
    others = [other for other in records.columns if other is not column]
    shape = [len(other.levels) for other in others]
    varies_over_full_grid = (
        len(others) > 1
        and math.prod(shape) == records.n_rows
        and len(column.levels) > max(*shape, records.n_rows // 2)
    )
    if not (varies_over_full_grid or (others and name in _AMBIGUOUS_NAMES)):
        return False
    _, members = group_cells(np.array([other.codes for other in others]), shape)
    return len(members) == records.n_rows


def _measurement_hint(records: Records) -> str | None:
    n_records = max(records.n_rows, records.row_weights.sum())
    continuous, identifiers = [], []
    for column in records.columns:
        n_levels = len(column.levels) - column.n_declared
        if n_levels <= _MANY_LEVELS:
            continue
        if sum(type(level) is float for level in column.levels) > n_levels / 2:
            continuous.append(column.name)
        elif n_levels > 0.8 * n_records:
            identifiers.append(column.name)
    kinds = ((continuous, "continuous"), (identifiers, "like an identifier"))
    found = [f"column {quote(names)} looks {kind}" for names, kind in kinds if names]
    if not found:
        return None
    return (
        f"Each distinct value is a level, but {' and '.join(found)}. Bin measurements "
        "with KBinsDiscretizer, and leave identifiers out."
    )
