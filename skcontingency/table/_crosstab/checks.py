"""Look for a second layout of a sheet: other labels, headings or notes."""

from itertools import takewhile

import numpy as np

from ..._core.text import quote
from .._words import are_years_or_named, look_like_labels, names_count, names_total
from .columns import may_be_labels
from .grid import Axis, CountGrid, Remedies
from .keys import encode, has_repeats, identify_rows
from .sheet import BLANK, MARK, NUMBER, TEXT, mark, numbers_among
from .vocabulary import is_flagged, names_code, names_part, starts_note


def check_header(grid: CountGrid) -> None:
    """Doubt a first row of counts that looks like headings, and the reverse."""
    sheet, outline = grid.sheet, grid.outline
    headed = (sheet.kinds[outline.header][:, outline.counts] != BLANK).any(axis=0)
    # With no proper header, the first row of counts is in question. With one, the last
    # row of headings is.
    lacks_header = 2 * headed.sum() <= len(headed) and len(headed) > 1
    row = outline.body[0] if lacks_header else max(outline.header, default=0)
    cells = sheet.cells[row, outline.counts].tolist()
    numbers = numbers_among(cells if lacks_header else dict.fromkeys(cells))
    steps = set(np.diff(numbers))
    rising = min(steps, default=0) > 0
    position = row - sheet.n_header
    remedies: Remedies = {"they are headings": {"header": position + 1}}
    if position >= 0:
        remedies["they are counts"] = {"header": position}
    if lacks_header:
        is_likely = headed.any() or (len(numbers) > 2 and len(steps) == 1)
        if is_likely or rising:
            problem = f"The numbers in {sheet.row_name(row)} may be headings or counts."
            grid.doubt(problem, remedies, is_likely)
        return
    is_scale = rising or steps == {-1} or all(1800 <= n <= 2100 for n in numbers)
    are_headings = is_scale or sheet.pivoted or len(numbers) < len(set(cells))
    if outline.header and not are_headings:
        problem = (
            f"The headings {sheet.text(row)!r} look like counts. Read a file that has "
            "no headings with header=None in read_csv."
        )
        grid.doubt(problem, remedies, refuse=False)


def check_labels(grid: CountGrid) -> None:
    """Doubt a column of counts that looks like labels, and the reverse."""
    sheet, labels, counts = grid.sheet, grid.outline.labels, grid.outline.counts
    header, body = grid.outline.header, grid.outline.body
    cells = sheet.cells[body].T
    kinds = sheet.kinds[body].T
    headings = sheet.cells[header[-1]] if header else [None] * len(cells)

    def doubt(column: int, refuse: bool) -> None:
        place = sheet.place(body[(kinds[column] != BLANK).argmax()], column)
        before = labels if column in counts else labels[labels < column]
        # The columns that follow are offered as labels too, while they look the part.
        later = [c for c in counts[:-1] if c > column and len(body) > 3]
        more = takewhile(lambda c: may_be_labels(headings[c], cells[c]), later)
        # If the numbers are counts, any later columns of text must be labels.
        text = counts[(kinds[counts] == TEXT).mean(axis=1) > 0.5]
        remedies: Remedies = {
            "they are labels": {"labels": sheet.column_names([*before, column, *more])},
            "they are counts": {"labels": sheet.column_names([*before, *text])},
        }
        problem = f"Cannot tell if the numbers from {place} on are labels or counts."
        grid.doubt(problem, remedies, refuse)

    first = counts[0]
    numbers = numbers_among(cells[first])
    is_wide = len(counts) > 1 and not sheet.pivoted
    if not len(labels) or (is_wide and are_years_or_named(headings[first], numbers)):
        doubt(first, True)
    if is_wide and len(numbers) > 3 and look_like_labels(None, numbers) and numbers[0]:
        doubt(first, False)
    # Numbers are labels only if they look the part, or the rows need them to differ.
    is_long = names_count(headings[first]) and headings[first] != "N"
    for column in labels[max(1, sheet.n_index) :]:
        is_number = np.isin(kinds[column], (MARK, NUMBER)).mean() > 0.5
        is_number &= NUMBER in kinds[column]
        if not (is_number or mark(is_flagged, cells[column]).mean() > 0.5):
            continue
        is_code = are_years_or_named(headings[column], numbers_among(cells[column]))
        is_code |= names_code(headings[column]) or any(map(names_total, cells[column]))
        if not is_code and identify_rows(cells[labels[labels < column]].T):
            doubt(column, is_number and column == labels[-1] and not is_long)


def check_shifted_headings(grid: CountGrid) -> None:
    """Refuse a frame in which a comma at the end of each row has moved the headings."""
    sheet = grid.sheet
    has_unnamed_index = sheet.n_index and sheet.keys[0] is None and sheet.n_header == 1
    if has_unnamed_index and np.flatnonzero(sheet.kinds[:, -1]).tolist() == [0]:
        grid.doubt(
            f"Column {sheet.keys[-1]!r} is empty and the index has no name. That "
            "happens when each row of a file ends in a comma, which moves the headings "
            "one column to the right. Read such a file with index_col=False.",
            {"the headings are right": grid.columns.leaving_out(grid.columns.only())},
        )


def check_notes(grid: CountGrid) -> None:
    """Doubt the rows with counts that were taken for notes, and changes of unit."""
    sheet, outline = grid.sheet, grid.outline
    firsts = sheet.firsts()
    # A note such as "N, 160" is verified if it gives one of the sums of the counts.
    sums = {grid.rows.values.sum(), *grid.rows.values.sum(axis=0)}
    for row in outline.notes:
        numbers = numbers_among(sheet.cells[row, outline.counts])
        is_header = (sheet.cells[outline.header] == sheet.cells[row]).all(axis=1).any()
        if is_header or set(numbers) <= sums or any(n % 1 for n in numbers):
            continue
        adjacent = row - 1 in outline.body
        complete = len(numbers) == len(outline.counts) and adjacent
        if complete or not starts_note(firsts[row]):
            problem = f"Cannot tell if {sheet.row_name(row)} is a note or holds counts."
            remedies = {"it is a note": grid.skipping([])}
            remedies["it holds counts"] = grid.skipping([], keeping=[row])
            grid.doubt(problem, remedies, adjacent and ":" not in str(firsts[row]))
    for row in outline.captions:
        is_unit = (sheet.kinds[row, outline.counts] != BLANK).any()
        if (is_unit and row > outline.body[0]) or names_part(firsts[row]):
            below = [other for other in outline.body if other > row]
            remedies = {"they all are": grid.skipping([row])}
            remedies["none of them is"] = grid.skipping([row, *below])
            problem = f"The rows below {sheet.row_name(row)} may not be further counts."
            grid.doubt(f"{problem} List those that are not in skip_rows.", remedies)


def check_repeats(axis: Axis) -> None:
    """Refuse two rows, or two columns, that have the same labels."""
    if has_repeats(axis.labels):
        repeats = ~axis.only(np.unique(encode(axis.labels), return_index=True)[1])
        row = int((repeats & ~axis.where(names_total)).argmax())
        remedies = axis.other.as_labels(axis.other.only(0))
        remedies |= axis.without(repeats, "only the first should be counted")
        place = axis.grid.sheet.place(*axis.cell(row, 0))
        problem = f"Two {axis.noun} have the labels {quote(axis.labels[row])}"
        axis.grid.doubt(f"{problem}: see {place}.", remedies)
