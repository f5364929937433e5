"""Warn about input that is legal but probably not what the user meant.

Each function whose name ends in ``_hint`` makes one check. It returns the text of a
warning, or None if it found nothing. A check must take little time compared with
reading the rows. It must also seldom fire on good data, which
``benchmarks/quality/false_alarms.py`` measures.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..._warn import warn
from ...exceptions import SuspiciousInputWarning
from .._records import Records
from .counts import count_column_hint, crosstab_hint, measurement_hint
from .labels import lint_labels, missing_text_hint
from .rows import blank_column_hint, blank_row_hint, listed_totals_hint, totals_hint

__all__ = ["lint_labels", "lint_records", "missing_text_hint", "suspect", "totals_hint"]

# This is `lint_records`, or a function that calls it with further options.
Lint = Callable[..., None]


def suspect(*hints: str | None) -> None:
    """Issue one warning that joins all the hints, unless all of them are None."""
    message = " ".join(filter(None, hints))
    if message:
        warn(message, SuspiciousInputWarning)


def lint_records(
    records: Records,
    X: Any = None,
    *,
    weighted: bool,
    measurement_cure: str = "",
    used: Sequence[int] | None = None,
    ignores_blanks: bool = False,
) -> None:
    """Run all the checks on records that were read from `X`.

    This issues at most one warning about the kind of data, and one about similar
    labels. `weighted` says whether the user gave weights. `measurement_cure` is extra
    advice for a column that looks continuous.

    If `used` is given, only the columns at those positions have their levels checked.
    `ignores_blanks` says that the caller makes no level of a missing value.
    """
    own = records
    if used is not None:
        own = replace(records, columns=tuple(records.columns[k] for k in used))
    not_records = None
    if not weighted:
        not_records = crosstab_hint(records, X) or count_column_hint(records)
    suspect(
        not_records or measurement_hint(own, measurement_cure),
        listed_totals_hint(records, weighted=weighted),
        blank_column_hint(own),
        blank_row_hint(records, ignores_blanks=ignores_blanks),
        missing_text_hint(own.names, own.levels, records.missing),
    )
    lint_labels(own.names, own.levels)
