"""Warn about input that is legal but probably not what the user meant.

A check must be cheap beside reading the rows, and rare on good data, which
``benchmarks/quality/false_alarms.py`` measures.
"""

from typing import Any

from ..._warn import warn
from ...exceptions import SuspiciousInputWarning
from .._records import Records
from .counts import count_column_hint, crosstab_hint, measurement_hint
from .labels import lint_labels, missing_text_hint
from .rows import blank_column_hint, blank_row_hint, listed_totals_hint, totals_hint

__all__ = ["lint_labels", "lint_records", "missing_text_hint", "suspect", "totals_hint"]


def suspect(*hints: str | None) -> None:
    """Give all that was found in one warning."""
    if message := " ".join(filter(None, hints)):
        warn(message, SuspiciousInputWarning)


def lint_records(
    records: Records, X: Any = None, *, weighted: bool, measurement_cure: str = ""
) -> None:
    """Give at most one warning on the kind of data, and one on its labels."""
    not_records = None
    if not weighted:
        not_records = crosstab_hint(records, X) or count_column_hint(records)
    suspect(
        not_records or measurement_hint(records, measurement_cure),
        listed_totals_hint(records, weighted=weighted),
        blank_column_hint(records),
        blank_row_hint(records),
        missing_text_hint(records.names, records.levels, records.missing),
    )
    lint_labels(records.names, records.levels)
