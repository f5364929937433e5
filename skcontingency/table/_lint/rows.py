"""Detect what an export adds to its data: blank rows and columns, footers, totals."""

from collections.abc import Sequence

import numpy as np

from ..._core.counts import Counts
from ..._core.text import quote
from ..._typing import Bools, Labels
from .._column import Column
from .._records import Records
from .._totals import TotalLevel, find_totals, last_levels_that_add_up
from .._words import is_blank, mentions_total

# Wholly blank rows all fall in one cell of the table. They are reported once that cell
# adds this much to Pearson's chi-square, which is five standard deviations.
_CHI_SQUARE = 25
# With fewer filled rows than this, a blank row cannot be called unusual.
_MIN_FULL_ROWS = 4
# Records with more columns than this are not a table in long form. Searching them for
# totals would take a pass over the whole frame for each suspect label.
_MAX_LISTED_MODES = 32


def blank_column_hint(records: Records) -> str | None:
    """Detect columns in which every value is missing."""
    names = [c.name for c in records.columns if c.levels in ((None,), ("",))]
    if not names:
        return None
    return (
        f"Column {quote(names)} is missing throughout. Check how it was read or "
        "joined, or leave it out."
    )


def _blanks(column: Column) -> Bools | None:
    """Return a mask of the rows in which a column is blank, or None if it never is."""
    # Blank text sorts first and a missing value last, so only the ends are checked.
    if not any(map(is_blank, (*column.levels[:1], *column.levels[-1:]))):
        return None
    return np.array(list(map(is_blank, column.levels)))[column.codes]


def blank_row_hint(records: Records, *, ignores_blanks: bool = False) -> str | None:
    """Detect blank lines and footers that were read as records.

    Such rows are missing in every column at once. That creates a strong association
    between the modes which the real data do not have. If the caller `ignores_blanks`,
    missing values do no harm, and only rows with some text of their own are reported.
    """
    marked = [(c, _blanks(c)) for c in records.columns if len(c.levels) > 1]
    blanks = [blank for _, blank in marked if blank is not None]
    if len(marked) < 2 or len(blanks) < len(marked) - 1:
        return None
    weights = records.row_weights
    n_filled = len(marked) - np.sum(blanks, axis=0)
    # Most rows must be real records, which have more than one cell filled.
    fuller = n_filled > 1
    if fuller.sum() < _MIN_FULL_ROWS or weights @ fuller <= weights.sum() / 2:
        return None
    shares = np.array([weights @ blank for blank in blanks]) / weights.sum()
    empty = n_filled == 0
    stray = n_filled == 1
    # A row is foreign if its only text occurs in no real record, as a footer's does.
    # This is judged only in columns whose labels recur.
    foreign = np.zeros(records.n_rows, bool)
    for column, blank in marked:
        known = np.bincount(column.codes, weights * fuller, len(column.levels)) > 0
        if 2 * known.sum() <= weights @ fuller:
            foreign |= stray & ~known[column.codes] & (blank is None or ~blank)
    # With two columns, one missing value is enough to leave a single cell filled.
    if len(marked) == 2:
        stray = foreign
    # Count the columns whose blanks lie mostly in the empty and stray rows.
    explained = sum(
        weights @ (blank & (empty | stray)) >= 0.8 * (weights @ blank)
        for blank in blanks
    )
    if not (stray.any() and explained >= len(marked) - 1):
        # The data have missing values of their own, so only foreign rows that follow
        # the last real record are reported.
        footer = foreign & np.logical_and.accumulate(~fuller[::-1])[::-1]
        stray = footer & (len(marked) > 2 and not records.counted)
    # Compare the number of empty rows with what independent missing values would give.
    observed = weights @ empty
    chance = weights.sum() * shares.prod()
    excess = max(0, observed - 2 * chance)
    only_blanks = explained == len(marked)
    rows = stray | (empty & (only_blanks or excess * excess > _CHI_SQUARE * chance))
    consequence = "Their blanks make a level that predicts every other mode."
    if ignores_blanks:
        # Blank text is not a missing value, so it is still a level.
        has_blank_text = np.zeros(records.n_rows, bool)
        for column, blank in marked:
            if blank is not None:
                has_blank_text |= blank & ~column.is_missing()
        rows &= foreign | has_blank_text
        consequence = "Their text is counted as data."
    if not rows.any():
        return None
    first = int(rows.argmax())
    cells = [column.levels[column.codes[first]] for column, _ in marked]
    text = [cell for cell in cells if not is_blank(cell)]
    content = f" and holds {quote(text)}" if text else ""
    return (
        f"{weights @ rows:.15g} row(s) are blank throughout, or but for one cell: the "
        f"first is {records.place(first)}{content}. "
        f"{consequence} Remove blank lines and footers, or use missing='drop'."
    )


def listed_totals_hint(records: Records, *, weighted: bool) -> str | None:
    """Detect rows of totals among records.

    Without weights, each row is a single record, so a level is suspected only if its
    label suggests a total.
    """
    weighted = weighted and records.weights is not None
    if not weighted and len(records.columns) > _MAX_LISTED_MODES:
        return None
    if not (weighted or any(map(mentions_total, records.levels))):
        return None
    shape = [len(labels) for labels in records.levels]
    rows = Counts(shape, cells=(records.codes, records.row_weights))
    found = find_totals(rows, records.levels, listed=True, labelled_only=not weighted)
    found = [total for total in found if weighted or total.adds_up]
    return _word_totals(found, rows, records.names, records.levels)


def totals_hint(
    counts: Counts,
    names: Sequence[str],
    levels: Sequence[Labels],
    *,
    bare: bool = False,
) -> str | None:
    """Detect totals in an array of counts.

    A last level that is exactly the sum of the others is reported even if the counts
    are small enough for a coincidence. `bare=True` turns that rule off.
    """
    found = find_totals(counts, levels)
    if not bare:
        found += [t for t in last_levels_that_add_up(counts) if t not in found]
    return _word_totals(sorted(found), counts, names, levels)


def _word_totals(
    found: list[TotalLevel],
    counts: Counts,
    names: Sequence[str],
    levels: Sequence[Labels],
) -> str | None:
    """Return the text of the warning about these totals, leaving out empty levels."""
    texts = [
        f"{levels[mode][level]!r} of {names[mode]!r}{'' if adds_up else ' (roughly)'}"
        for mode, level, adds_up in found
        if counts.totals[mode][level]
    ]
    if not texts:
        return None
    more = f" and {len(texts) - 50} more" if len(texts) > 50 else ""
    return (
        f"A level totals the others: {', '.join(texts[:50])}{more}. Its records are "
        "counted more than once. Remove totals and subtotals, or read the table with "
        "ContingencyTable.from_crosstab, which does."
    )
