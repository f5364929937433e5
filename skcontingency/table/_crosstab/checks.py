"""Look for a second layout of a sheet: other labels, headings or notes."""

from itertools import takewhile

import numpy as np

from ..._core.text import quote
from .._words import are_years_or_named, look_like_labels, names_count, names_total
from .axes import repeated
from .columns import identify_rows, repeat_or_label
from .grid import Axis, CountGrid, Remedies
from .sheet import MARK, NUMBER, TEXT, mark, numbers_among
from .vocabulary import is_flagged, names_code, names_part, starts_note


def check_labels(grid: CountGrid) -> None:
    """Doubt a column of counts that looks like labels, and the reverse."""
    sheet, outline = grid.sheet, grid.outline
    cells = sheet.cells[outline.body]
    kinds = sheet.kinds[outline.body]
    headings = (
        sheet.cells[outline.header[-1]] if outline.header else [None] * len(kinds.T)
    )

    def is_label(column: int) -> bool:
        numbers = numbers_among(cells[:, column])
        return len(numbers) > 3 and repeat_or_label(headings[column], numbers)

    def doubt(column: int, labels: list[int], refuse: bool) -> None:
        row = outline.body[int((kinds[:, column] != 0).argmax())]
        # The columns that follow are offered as labels too, while they look the part.
        more = takewhile(is_label, [c for c in outline.counts[:-1] if c > column])
        with_it = sheet.column_names(sorted({*labels, column, *more}))
        # If the numbers are counts, any later columns of text must be labels.
        text = [c for c in outline.counts if (kinds[:, c] == TEXT).mean() > 0.5]
        grid.doubt(
            f"Cannot tell whether the numbers from {sheet.place(row, column)} on are "
            "labels or counts.",
            {
                "they are labels": {"labels": with_it},
                "they are counts": {"labels": sheet.column_names(labels + text)},
            },
            refuse=refuse,
        )

    first = outline.counts[0]
    numbers = numbers_among(cells[:, first])
    if not outline.labels:
        doubt(first, [], True)
    if len(outline.counts) > 1 and not sheet.pivoted:
        if are_years_or_named(headings[first], numbers):
            doubt(first, outline.labels, True)
        if len(numbers) > 3 and look_like_labels(None, numbers) and numbers[0] > 0:
            doubt(first, outline.labels, False)
    # Numbers are labels only if they look the part, or the rows need them to differ.
    for column in outline.labels[max(1, sheet.n_index) :]:
        is_number = np.isin(kinds[:, column], (MARK, NUMBER)).mean() > 0.5
        is_number &= NUMBER in kinds[:, column]
        if not (is_number or mark(is_flagged, cells[:, column]).mean() > 0.5):
            continue
        heading = headings[column]
        numbers = numbers_among(cells[:, column])
        is_code = names_code(heading) or are_years_or_named(heading, numbers)
        is_code = is_code or any(map(names_total, cells[:, column]))
        before = [c for c in outline.labels if c < column]
        if not is_code and identify_rows(cells[:, before]):
            is_long = names_count(headings[first]) and headings[first] != "N"
            is_last = column == outline.labels[-1]
            doubt(column, before, bool(is_number and is_last and not is_long))


def check_shifted_headings(grid: CountGrid) -> None:
    """Refuse a frame in which a comma at the end of each row has moved the headings."""
    sheet = grid.sheet
    has_unnamed_index = sheet.n_index and sheet.keys[0] is None and sheet.n_header == 1
    if has_unnamed_index and sheet.filled[0, -1] and not sheet.filled[1:, -1].any():
        grid.doubt(
            f"Column {sheet.keys[-1]!r} is empty and the index has no name. That "
            "happens when each row of a file ends in a comma, which moves the headings "
            "one column to the right. Read such a file with index_col=False.",
            {"the headings are right": grid.columns.leaving_out(grid.columns.only())},
        )


def check_header(grid: CountGrid) -> None:
    """Doubt a first row of counts that looks like headings, and the reverse."""
    sheet, outline = grid.sheet, grid.outline
    row = outline.body[0]
    position = row - sheet.n_header
    numbers = numbers_among(sheet.cells[row, outline.counts])
    headed = np.any(sheet.filled[np.ix_(outline.header, outline.counts)], axis=0)
    if 2 * headed.sum() <= len(headed) and len(headed) > 1:
        rising = len(numbers) > 1 and (np.diff(numbers) > 0).all()
        is_scale = len(numbers) > 2 and len(set(np.diff(numbers))) == 1
        if headed.any() or rising or is_scale:
            grid.doubt(
                f"Cannot tell whether {sheet.row_name(row)} holds headings or counts.",
                {
                    "it holds headings": {"header": position + 1},
                    "it holds counts": {"header": position},
                },
                refuse=bool(headed.any() or is_scale),
            )
    elif outline.header and not sheet.pivoted:
        last = outline.header[-1]
        cells = dict.fromkeys(sheet.cells[last, outline.counts])
        numbers = numbers_among(cells)
        steps = np.diff(numbers)
        is_scale = bool(len(steps) and ((steps > 0).all() or (steps == -1).all()))
        is_year = all(1800 <= number <= 2100 for number in numbers)
        if len(numbers) == len(cells) and not (is_scale or is_year):
            remedies: Remedies = {"they are headings": {"header": position}}
            if last >= sheet.n_header:
                remedies["they are counts"] = {"header": last - sheet.n_header}
            grid.doubt(
                f"The headings {sheet.text(last)!r} look like counts. Read a file that "
                "has no headings with header=None in read_csv.",
                remedies,
                refuse=False,
            )


def check_notes(grid: CountGrid) -> None:
    """Doubt the rows with counts that were taken for notes, and changes of unit."""
    sheet, outline = grid.sheet, grid.outline
    values = grid.rows.values
    # A note such as "N, 160" is verified if it gives one of the sums of the counts.
    sums = {values.sum(), *values.sum(axis=0)}
    for row in outline.notes:
        numbers = numbers_among(sheet.cells[row, outline.counts])
        repeats_header = any(
            (sheet.cells[row] == sheet.cells[above]).all() for above in outline.header
        )
        if repeats_header or set(numbers) <= sums or any(n % 1 for n in numbers):
            continue
        adjacent = row - 1 in outline.body
        complete = len(numbers) == len(outline.counts) and adjacent
        if complete or not starts_note(sheet.firsts[row]):
            grid.doubt(
                f"Cannot tell whether {sheet.row_name(row)} is a note or holds counts.",
                {
                    "it is a note": grid.skipping([]),
                    "it holds counts": grid.skipping([], keeping=[row]),
                },
                refuse=adjacent and ":" not in str(sheet.firsts[row]),
            )
    for row in grid.captions:
        is_unit = (sheet.kinds[row, outline.counts] >= TEXT).any()
        if (is_unit and row > outline.body[0]) or names_part(sheet.firsts[row]):
            below = [other for other in outline.body if other > row]
            grid.doubt(
                f"The rows below {sheet.row_name(row)} may not be further counts. "
                "If only some of them are, list the others in skip_rows.",
                {
                    "they all are": grid.skipping([row]),
                    "none of them is": grid.skipping([row, *below]),
                },
            )


def check_repeats(axis: Axis) -> None:
    """Refuse two rows, or two columns, that have the same labels."""
    sheet = axis.grid.sheet
    repeats = repeated(axis.lines)
    refused = np.flatnonzero(repeats & ~axis.where(names_total))
    if not len(refused):
        return
    row, column = axis.cell(refused[0], 0)
    if axis.is_rows:
        labels = sheet.column_names([*axis.grid.outline.labels, column])
        remedies: Remedies = {"that column holds labels too": {"labels": labels}}
    else:
        remedies = {"that row holds headings too": {"header": row + 1 - sheet.n_header}}
    axis.grid.doubt(
        f"Two {axis.noun} have the labels {quote(axis.keys[refused[0]])}: see "
        f"{sheet.place(row, column)}.",
        remedies | axis.without(repeats, "only the first should be counted"),
    )
