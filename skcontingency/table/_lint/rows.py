"""What an export adds to its data: blank rows and columns, footers and totals."""

from collections.abc import Sequence

import numpy as np

from ..._core.counts import Counts
from ..._core.text import quote
from ..._typing import Bools, Labels
from .._column import Column
from .._records import Records
from .._totals import Total, find_totals, last_levels_that_add_up
from .._words import is_blank, mentions_total

# Blank rows matter once their one cell adds this much to chi-square.
_CHI_SQUARE = 25
_MIN_FULL_ROWS = 4


def blank_column_hint(records: Records) -> str | None:
    names = [c.name for c in records.columns if c.levels in ((None,), ("",))]
    if not names:
        return None
    return (
        f"Column {quote(names)} is missing throughout. Check how it was read or "
        "joined, or leave it out."
    )


def _blanks(column: Column) -> Bools | None:
    """Mark a column's blank rows, if it has any. Blank text sorts first."""
    if not any(map(is_blank, (*column.levels[:1], *column.levels[-1:]))):
        return None
    return np.array(list(map(is_blank, column.levels)))[column.codes]


def blank_row_hint(records: Records) -> str | None:
    """Find the rows whose blanks make a level that predicts every other mode."""
    marked = [(c, _blanks(c)) for c in records.columns if len(c.levels) > 1]
    blanks = [blank for _, blank in marked if blank is not None]
    if len(marked) < 2 or len(blanks) < len(marked) - 1:
        return None
    weights, n_filled = records.row_weights, len(marked) - np.sum(blanks, axis=0)
    fuller = n_filled > 1
    if fuller.sum() < _MIN_FULL_ROWS or weights @ fuller <= weights.sum() / 2:
        return None
    shares = np.array([weights @ blank for blank in blanks]) / weights.sum()
    empty, stray = n_filled == 0, n_filled == 1
    # A footer's text occurs in no full row, where the other labels recur.
    foreign = np.zeros(records.n_rows, bool)
    for column, blank in marked:
        known = np.bincount(column.codes, weights * fuller, len(column.levels)) > 0
        if 2 * known.sum() <= weights @ fuller:
            foreign |= stray & ~known[column.codes] & (blank is None or ~blank)
    stray = foreign if len(marked) == 2 else stray
    explained = sum(
        weights @ (blank & (empty | stray)) >= 0.8 * (weights @ blank)
        for blank in blanks
    )
    if not (stray.any() and explained >= len(marked) - 1):
        footer = foreign & np.logical_and.accumulate(~fuller[::-1])[::-1]
        stray = footer & (len(marked) > 2 and not records.counted)
    observed, chance = weights @ empty, weights.sum() * shares.prod()
    excess = max(0, observed - 2 * chance)
    only_blanks = explained == len(marked)
    rows = stray | (empty & (only_blanks or excess * excess > _CHI_SQUARE * chance))
    if not rows.any():
        return None
    first = int(rows.argmax())
    text = [x for c, _ in marked if not is_blank(x := c.levels[c.codes[first]])]
    return (
        f"{weights @ rows:.15g} row(s) are blank throughout, or but for one cell: the "
        f"first is {records.place(first)}{f' and holds {quote(text)}' * bool(text)}. "
        "Their blanks make a level that predicts every other mode. Remove blank lines "
        "and footers, or use missing='drop'."
    )


def listed_totals_hint(records: Records, *, weighted: bool) -> str | None:
    """Find totals in long form. Among single records, only a label raises suspicion."""
    weighted = weighted and records.weights is not None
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
    """Find totals in an array. Unless it is `bare`, a last level needs no evidence."""
    found = find_totals(counts, levels)
    if not bare:
        found += [t for t in last_levels_that_add_up(counts) if t not in found]
    return _word_totals(sorted(found), counts, names, levels)


def _word_totals(
    found: list[Total], counts: Counts, names: Sequence[str], levels: Sequence[Labels]
) -> str | None:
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
