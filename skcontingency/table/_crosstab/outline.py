"""Find the parts of a sheet: its label and count columns, its header and its body."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.text import quote
from ..._typing import Bools
from .._totals import mentions_total, states_total
from .._words import (
    are_years_or_named,
    is_derived,
    is_number,
    look_like_labels,
    names_count,
)
from .sheet import BLANK, MARK, NUMBER, TEXT, Sheet

_NOTE = re.compile(
    r"(sources?|(foot)?notes?|remarks?|comments?|flags?|status|base|missing|n|p|pr|df"
    r"|p.value|chi.?(2|squared?)|pearson|fisher|cram.r|likelihood)\b|[*\u2020\u2021]"
)


@dataclass(frozen=True)
class Outline:
    """Positions in a sheet.

    `header` lists the rows that label the count columns, and `body` those that hold
    counts. `captions` are the rows with labels alone that follow the header.
    """

    labels: list[int]
    counts: list[int]
    header: list[int]
    body: list[int]
    captions: list[int]
    titles: list[int]
    notes: list[int]
    other_columns: list[int]


def find_outline(sheet: Sheet, labels: Any, n_header: int | None) -> Outline:
    filled = sheet.kinds != BLANK
    first = sheet.n_header + (n_header or 0)
    numeric = (sheet.kinds >= MARK).any(axis=1) & (filled.sum(axis=1) > 1)
    numeric[:first] = False
    numeric &= [not _is_note(sheet, row) for row in range(len(numeric))]
    labels, counts, others = _divide_columns(sheet, numeric, labels)
    start = _first_data_row(sheet, labels, counts) if n_header is None else first
    header, titles = _split_header(sheet, start, counts)
    over_counts = filled[:, counts].any(axis=1)
    rows = [row for row in range(start, len(filled)) if over_counts[row]]
    repeats = [sheet.cells[row, counts].tolist() for row in header]
    rows = [row for row in rows if sheet.cells[row, counts].tolist() not in repeats or (sheet.kinds[row, counts] == NUMBER).all() and sheet.cells[row, labels].tolist() != sheet.cells[header[-1], labels].tolist()]
    body = _without_footer(sheet, rows, labels, counts)
    if not body:
        raise ValueError("No row of the frame holds counts below its header.")
    after = range(header[-1] + 1 if header else 0, len(filled))
    text = [row for row in sorted(set(after) - set(body)) if filled[row].any()]
    captions = [row for row in text if row < body[-1] and not over_counts[row]]
    notes = sorted(set(text) - set(captions))
    titles = [row for row in titles if row not in captions]
    if not labels:
        return Outline(labels, counts, header, body, captions, titles, notes, others)
    # A column may hold nothing but the captions of the rows below.
    inner = [row for row in captions if row > body[0]]
    outer = [c for c in range(labels[0]) if filled[inner, c].any() and c not in counts]
    return Outline(outer + labels, counts, header, body, captions, titles, notes, others)


def _is_note(sheet: Sheet, row: int) -> bool:
    """Tell a row that starts like "Source:" or "N =", whatever follows."""
    first = next((cell for cell in sheet.cells[row] if cell is not None), None)
    has_sign = isinstance(first, str) and (":" in first or "=" in first)
    return has_sign and bool(_NOTE.match(str(first).lower()))


def _heading(sheet: Sheet, numeric: Bools, column: int) -> Any:
    """Return the last cell of a column above the first row with numbers."""
    above = sheet.cells[: int(numeric.argmax()), column]
    return next((cell for cell in above[::-1] if cell is not None), None)


def _numbers(cells: Iterable[Any]) -> list[float]:
    """Return the plain numbers among cells, even if they are text."""
    texts = (int(c) if isinstance(c, str) and c.isdecimal() else c for c in cells)
    return list(filter(is_number, texts))


def _divide_columns(
    sheet: Sheet, numeric: Bools, given: Any
) -> tuple[list[int], list[int], list[int]]:
    """Return the columns of labels, those of counts, and those of notes."""
    kinds = sheet.kinds[numeric]
    used = np.flatnonzero((kinds != BLANK).any(axis=0)).tolist()
    headings = {column: _heading(sheet, numeric, column) for column in used}
    known = _index_columns(sheet)
    if given is not None:
        known = sorted({*known, *_find_columns(sheet, numeric, given)})
    amounts = [c for c in used if c not in known and _holds_amounts(kinds[:, c])]
    if given is None:
        counts = _choose_counts(sheet, numeric, used, amounts, headings)
    else:
        counts = [c for c in used if c not in known]
    if not any(column in amounts for column in counts):
        raise ValueError(
            "No column of the frame holds counts. If its rows are records, use "
            "ContingencyTable.from_records. If it has one column, read the file with "
            "its own separator."
        )
    labels, notes = [], []
    for column in used:
        if column not in known and column not in amounts and column > counts[0]:
            # Text beside the counts is remarks, or a label if there is one count.
            heading = str(headings[column] or "").lower()
            sparse = (kinds[:, column] == BLANK).mean() >= 0.5
            if not heading or _NOTE.fullmatch(heading) or sparse:
                notes.append(column)
                continue
            if sum(other in amounts for other in counts) > 1:
                counts = sorted({*counts, column})
        if column not in counts:
            labels.append(column)
    counts = [column for column in counts if column not in notes]
    if len(labels) > 1 and given is None and _numbers_rows(sheet, numeric, labels[0]):
        labels = labels[1:]
    if given is None and not (sheet.pivoted and labels):
        _refuse_doubtful_column(sheet, numeric, labels, counts)
    return labels, counts, notes


def _index_columns(sheet: Sheet) -> list[int]:
    """Under a title, pandas takes all but the last columns for a nested index."""
    index = range(sheet.n_index)
    accidental = (
        sheet.n_index > 1
        and all(sheet.keys[column] is None for column in index)
        and len(sheet.keys) == sheet.n_index + 1
        and (sheet.kinds[sheet.n_header :, -1] == TEXT).any() | (sheet.kinds[sheet.n_header, -1] == BLANK)
    )
    return [] if accidental else list(index)


def _find_columns(sheet: Sheet, numeric: Bools, given: Any) -> list[int]:
    """Find columns by the frame's name, by their heading under a title, or by position."""
    found = []
    for label in [given] if isinstance(given, str | int) else given:
        headed = np.argwhere([[cell == label for cell in row] for row in sheet.cells[: numeric.argmax() + 1]])
        width = len(sheet.keys) - sheet.n_index
        if label in sheet.keys:
            found.append(sheet.keys.index(label))
        elif isinstance(label, int) and 0 <= label < width:
            found.append(sheet.n_index + label)
        elif len(headed):
            found.append(int(headed[-1, 1]))
        else:
            raise ValueError(
                f"labels names the column {label!r}, but the columns are "
                f"{quote(sheet.keys, 20)}."
            )
    return found


def _holds_amounts(kinds: np.ndarray) -> bool:
    n_text = (kinds == TEXT).sum()
    return bool(not n_text or ((kinds > MARK).any() and (kinds >= MARK).sum() >= n_text))


def _choose_counts(
    sheet: Sheet,
    numeric: Bools,
    used: list[int],
    amounts: list[int],
    headings: dict[int, Any],
) -> list[int]:
    """Take the one column that is named as counts, or else the last run of numbers."""
    cells, kinds = sheet.cells[numeric], sheet.kinds[numeric]
    # Numbers are labels if text stands among them in the first column, or a total does.
    for column in used[:-1]:
        worded = (kinds[:, column] == TEXT).any() or not (kinds[:, column] > MARK).any()
        has_total = any(map(states_total, cells[1:, column]))
        if column in amounts and (names_count(headings[column]) or not (has_total or (worded and column == used[0]))):
            break
        amounts = [other for other in amounts if other != column]
    named = [column for column in amounts if names_count(headings[column])]
    derived = [column for column in amounts if is_derived(headings[column])]
    others = [column for column in amounts if column not in named + derived]
    if len(named) == 1 and (
        (len(others) == 1 and amounts == used)
        or all(_repeat_or_label(headings[c], _numbers(cells[:, c])) for c in others)
    ):
        return sorted(named + derived)
    text = [c for c in used if amounts and c < amounts[-1] and c not in amounts]
    return [column for column in amounts if not text or column > text[-1]]


def _repeat_or_label(heading: Any, numbers: list[float]) -> bool:
    repeated = 0 < 2 * len(set(numbers)) <= len(numbers) + 1 and len(numbers) > 2
    return repeated or look_like_labels(heading, numbers)


def _numbers_rows(sheet: Sheet, numeric: Bools, column: int) -> bool:
    """Tell the row numbers that R and pandas write before the labels."""
    numbers = _numbers(sheet.cells[numeric, column])
    unnamed = _heading(sheet, numeric, column) is None
    return unnamed and len(set(numbers)) == numeric.sum()


def _refuse_doubtful_column(
    sheet: Sheet, numeric: Bools, labels: list[int], counts: list[int]
) -> None:
    column, row = counts[0], int(numeric.argmax())
    heading = _heading(sheet, numeric, column)
    numbers = _numbers(sheet.cells[numeric, column])
    if labels and not (len(counts) > 1 and are_years_or_named(heading, numbers)):
        return
    keys = [sheet.keys[label] for label in labels if label >= sheet.n_index]
    raise ValueError(
        f"Cannot tell whether the numbers from {sheet.place(row, column)} on are labels "
        f"or counts. Pass labels={[*keys, sheet.keys[column]]!r} if they are labels, "
        f"or labels={keys!r}."
    )


def _tell_apart(sheet: Sheet, rows: Sequence[int], counts: list[int]) -> bool:
    """Tell whether some rows give each count column a heading of its own."""
    block = sheet.cells[np.ix_(rows, counts)] if rows else np.empty((0, len(counts)))
    headings, last = set(), [None] * len(block)
    for cells in block.T.tolist():
        written = [cell is not None for cell in cells]
        if not any(written):
            return False
        last = last[: written.index(True)] + cells[written.index(True) :]
        headings.add(tuple(last))
    return len(headings) == len(counts)


def _first_data_row(sheet: Sheet, labels: list[int], counts: list[int]) -> int:
    """Pass over titles and headings, which may themselves be numbers."""
    over = sheet.kinds[:, counts] != BLANK
    labelled = (sheet.kinds[:, labels] != BLANK).any(axis=1) | (not labels)
    for row in range(sheet.n_header, len(over)):
        cells, above = sheet.cells[row, counts].tolist(), range(row)
        if _is_note(sheet, row):
            continue
        if not (sheet.kinds[row, counts] >= MARK).any():
            # Text under a whole header is a row of bad counts, which must not be lost.
            whole = any(labelled[r] and _tell_apart(sheet, [r], counts) for r in above)
            statistics = any(map(is_derived, cells)) or any(map(names_count, cells))
            if whole and len(counts) > 1 and labelled[row] and over[row].all() and not statistics:
                return row
            continue
        if len(counts) == 1 or _tell_apart(sheet, above, counts):
            return row
        headed = over[:row].any(axis=0)
        is_heading = (
            not labelled[row]
            or mentions_total(tuple(cells))
            or (row > 0 and _repeat_or_label(None, _numbers(cells)))
            or are_years_or_named(None, _numbers(cells))
            or (row > 0 and not (labelled & over.any(axis=1))[:row].any())
        )
        if is_heading and not (headed.sum() > 1 and not headed.all() and labelled[row] and headed[:-1].all()):
            continue
        if headed.any() and 2 * headed.sum() <= len(counts):
            position = row - sheet.n_header
            raise ValueError(
                f"Cannot tell whether row {position} ({sheet.text(row)!r}) holds "
                f"headings or counts. Pass header={position + 1} if it holds headings, "
                f"or header={position}."
            )
        return row
    return len(over)


def _split_header(sheet: Sheet, start: int, counts: list[int]) -> tuple[list[int], list[int]]:
    """Return the rows that head the count columns, and the titles above them."""
    written = [row for row in range(start) if (sheet.kinds[row] != BLANK).any()]
    over = [row for row in written if (sheet.kinds[row, counts] != BLANK).any()]
    header = over[-1:]
    for row in over[-2::-1]:
        n_distinct = len(set(sheet.cells[row, counts]) - {None})
        spans = row + 1 == header[0] and n_distinct < len(counts)
        if _tell_apart(sheet, header, counts) and not (spans or row + 1 < sheet.n_header):
            break
        header.insert(0, row)
    return header, [row for row in written if not header or row < header[0]]


def _without_footer(
    sheet: Sheet, rows: list[int], labels: list[int], counts: list[int]
) -> list[int]:
    """Leave out the last rows, if they are notes with a number or two."""
    whole = (sheet.kinds[:, counts] >= MARK).all(axis=1)
    if len(counts) == 1 and labels:
        whole &= sheet.kinds[:, labels[-1]] != BLANK
    rows = [row for row in rows if not _is_note(sheet, row) or (whole[row] and row < rows[-1] and whole[row + 1])]
    end = len(rows)
    while end and not whole[rows[end - 1]]:
        end -= 1
    if end < 2:
        return rows
    last = rows[end - 1]
    set_off = any(map(states_total, sheet.cells[last, labels])) or not (
        sheet.kinds[last + 1 : last + 2] != BLANK
    ).any()
    set_off = set_off and whole[rows[:end]].all()

    def is_footer(row: int) -> bool:
        first = next(cell for cell in sheet.cells[row] if cell is not None)
        noted = len(str(first)) > 1 and bool(_NOTE.match(str(first).lower()))
        suppressed = (sheet.kinds[row, counts] != BLANK).all() and len(counts) > 1
        return not states_total(first) and (noted or (set_off and not suppressed))

    return rows[:end] + [row for row in rows[end:] if not is_footer(row)]
