"""Warn about input that is legal but probably not what the user meant.

Each function whose name ends in ``_hint`` makes one check. It returns the text of a
warning, or None if it found nothing. A check must take little time compared with
reading the rows. It must also seldom fire on good data, which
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
    """Issue one warning that joins all the hints, unless all of them are None."""
    message = " ".join(filter(None, hints))
    if message:
        warn(message, SuspiciousInputWarning)


def lint_records(
    records: Records, X: Any = None, *, weighted: bool, measurement_cure: str = ""
) -> None:
    """Run all the checks on records that were read from `X`.

    This issues at most one warning about the kind of data, and one about similar
    labels. `weighted` says whether the user gave weights. `measurement_cure` is extra
    advice for a column that looks continuous.
    """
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
