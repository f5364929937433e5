"""Look for a second reading of a sheet, wherever no total has confirmed the first."""

from itertools import compress, takewhile

import numpy as np

from ..._core.text import quote
from ..._typing import Bools
from .._totals import last_levels_that_add_up
from .._words import (
    are_years_or_named,
    look_like_labels,
    names_count,
    names_total,
)
from .axes import first_repeat
from .columns import identify_rows, repeat_or_label
from .doubt import Remedies
from .grid import COLUMNS, ROWS, CountGrid, count_cells, key_text
from .reconcile import NOUNS, Reconciliation
from .sheet import MARK, NUMBER, TEXT, numbers_among
from .totals import ENOUGH_EVIDENCE
from .vocabulary import (
    CODE,
    FLAGGED,
    NOTE,
    PART,
    is_answer_n,
    may_name_statistic,
    names_extra,
    says,
)


def check_labels(grid: CountGrid) -> None:
    """Doubt a column of counts that looks like labels, and the reverse."""
    sheet, outline = grid.sheet, grid.outline
    cells = sheet.cells[outline.body]
    kinds = sheet.kinds[outline.body]
    headings = (
        sheet.cells[outline.header[-1]] if outline.header else [None] * cells.size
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
        is_flagged = np.mean([says(FLAGGED, cell) for cell in cells[:, column]]) > 0.5
        heading = headings[column]
        numbers = numbers_among(cells[:, column])
        is_code = says(CODE, heading) or are_years_or_named(heading, numbers)
        is_code = is_code or any(map(names_total, cells[:, column]))
        before = [c for c in outline.labels if c < column]
        if (
            (is_number or is_flagged)
            and not is_code
            and identify_rows(cells[:, before])
        ):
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
            {"the headings are right": {"counts": sheet.column_names(grid.places[1])}},
            refuse=True,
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


def check_notes(grid: CountGrid, captions: list[int]) -> None:
    """Doubt the rows with counts that were taken for notes, and changes of unit."""
    sheet, outline = grid.sheet, grid.outline
    values = grid.values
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
        if complete or not says(NOTE, sheet.first(row)):
            grid.doubt(
                f"Cannot tell whether {sheet.row_name(row)} is a note or holds counts.",
                {
                    "it is a note": grid.skipping([]),
                    "it holds counts": grid.skipping([], keeping=[row]),
                },
                refuse=adjacent and ":" not in str(sheet.first(row)),
            )
    for row in captions:
        is_unit = (sheet.kinds[row, outline.counts] >= TEXT).any()
        if (is_unit and row > outline.body[0]) or says(PART, sheet.first(row)):
            below = [other for other in outline.body if other > row]
            grid.doubt(
                f"The rows below {sheet.row_name(row)} may not be further counts. "
                "If only some of them are, list the others in skip_rows.",
                {
                    "they all are": grid.skipping([row]),
                    "none of them is": grid.skipping([row, *below]),
                },
                refuse=True,
            )


def check_extras(found: Reconciliation, axis: int, *, codes: bool = False) -> None:
    """Doubt the kept levels that are statistics by their names or their fractions.

    If `codes` is True, also doubt those that are named like codes, years or a base.
    """
    grid = found.grid
    reading = found.readings[axis]
    kept = reading.kept
    values = grid.of(grid.numbers, axis)[:, found.readings[1 - axis].kept]
    is_fraction = np.nan_to_num(values) % 1 != 0
    likely = np.zeros(len(kept), bool)
    possible = likely.copy()
    # A sum that has no label confirms nothing: "2021" is "2011" plus "Change".
    by_chance = bool(reading.totals) and not reading.by_label.any()
    for line, confirmed in zip(grid.lines[axis], reading.confirmed, strict=True):
        coded = line.in_order_of_appearance()
        levels = coded.levels
        suspect = np.array(list(map(may_name_statistic, levels)))
        # A name such as "Population" is harmless if all the levels have it.
        all_alike = suspect.all() and not is_fraction[kept].any()
        if all_alike or (confirmed and len(levels) > 1 and not by_chance):
            continue
        named = [
            names_extra(x) or (codes and not confirmed and says(CODE, x))
            for x in levels
        ]
        if codes and not confirmed:
            counting = [names_count(x) and not is_answer_n(x, levels) for x in levels]
            possible |= np.array(counting)[coded.codes]
        # A level is suspect if it is mostly fractions, and the others have none.
        n_cells = np.bincount(coded.codes, kept * values.shape[1])
        n_fractions = np.bincount(coded.codes, kept * is_fraction.sum(axis=1))
        fractional = 2 * n_fractions > n_cells
        whole = (n_cells > 0) & (n_fractions == 0)
        # One row of whole numbers among weighted counts may be a coincidence.
        n_whole = (kept & whole[coded.codes]).sum()
        if n_whole > (1 if axis == ROWS else 0) and n_cells.max() > 1:
            fractional |= suspect & (n_fractions > 0)
            if not n_fractions[~fractional].any():
                likely |= fractional[coded.codes]
        likely |= np.array(named)[coded.codes]
        possible |= suspect[coded.codes]
        if confirmed and len(levels) > 1:
            likely |= suspect[coded.codes]
    suspects = kept & (likely | possible)
    if not suspects.any():
        return
    names = quote(map(key_text, compress(grid.keys(axis), suspects)))
    remedies: Remedies = {"they are counts": found.fixing(axis, kept)}
    if (kept & ~suspects).any():
        remedies["they should be left out"] = grid.leaving_out(axis, suspects)
    if axis == COLUMNS:
        remedies |= grid.as_labels(suspects)
    grid.doubt(
        f"The {NOUNS[axis]} {names} may not hold counts of their own, and no total "
        "shows whether they do.",
        remedies,
        refuse=bool((kept & likely).any()) and len(remedies) > 1,
    )


def check_percentages(found: Reconciliation, axis: int) -> None:
    """Doubt a table whose first rows add up to 100 in every column."""
    kept = found.readings[axis].kept
    values = found.grid.of(found.grid.numbers, axis)[kept]
    values = np.nan_to_num(values[:, found.readings[1 - axis].kept])
    n_columns = values.shape[1]
    is_100 = (np.abs(values.cumsum(axis=0)[1:] - 100) <= 1).all(axis=1)
    has_fractions = bool((values % 1).any())
    if is_100.any() and (
        n_columns > 2 or has_fractions or (n_columns > 1 and is_100[-1])
    ):
        found.grid.doubt(
            f"The {NOUNS[axis]} add up to 100, so they may be percentages. A table of "
            "percentages cannot be tested: export the counts instead.",
            {"they are counts": found.fixing(axis, kept)},
            refuse=False,
        )


def check_double_counting(found: Reconciliation, axis: int) -> None:
    """Doubt a table whose first rows have the same sums as the next rows.

    The first row may then be a total, or the table may show the same records twice,
    divided by two different variables.
    """
    reading = found.readings[axis]
    search = found.searches[axis]
    rows = np.flatnonzero(reading.kept)
    values = search.values[rows]
    if all(reading.confirmed) or len(rows) < 3:
        return
    labels = [search.keys[row][-1] for row in rows]
    running = values.cumsum(axis=0)
    ends = running.sum(axis=1)
    last = len(rows) - 1
    # For each cut, find the row at which the running sum has doubled. One row against
    # all the others is always tried, since it may be a slightly inexact total.
    doubled = ends.searchsorted(2 * ends[:last] * (1 + 1e-9), "right") - 1
    doubled[[0, -1]] = last
    near = np.isclose(running[doubled], 2 * running[:last], 0.01, 0).all(axis=1)
    for cut in np.flatnonzero(near).tolist():
        end = doubled[cut]
        alone = cut in (0, last - 1)
        evidence = np.log(np.maximum(running[cut], 1)).sum()
        significant = evidence > 2 * ENOUGH_EVIDENCE
        is_exact = np.allclose(running[end], 2 * running[cut], 1e-9, 0)
        if not (is_exact or (alone and significant and last > 2)):
            continue
        in_blocks = end > cut + 1 and evidence > ENOUGH_EVIDENCE
        # Equal sums are no surprise in a balanced design, whose rows are alike.
        varied = 2 * len(np.unique(values[: end + 1], axis=0)) > end + 2
        if (alone or (in_blocks and varied)) and len(set(labels[: end + 1])) > end:
            twice = np.isin(np.arange(len(search.keys)), rows[cut + 1 :])
            if cut == 0:
                twice = reading.kept & ~twice
            names = quote(map(key_text, compress(search.keys, twice)))
            start = f"{names} repeats the sum of other"
            refuse = bool(significant and values.shape[1] > 1)
            _doubt_sum(found, axis, twice, start, refuse)
            return


def check_last_levels(found: Reconciliation) -> None:
    """Warn of a last level that is the sum of the others, perhaps only by chance."""
    grid = found.grid
    kept = [reading.kept for reading in found.readings]
    lines = [(a, line) for a in (ROWS, COLUMNS) for line in grid.lines[a]]
    coded = [line.take(kept[a]).in_order_of_appearance() for a, line in lines]
    n_down = len(grid.lines[ROWS])
    values = grid.values[np.ix_(*kept)]
    confirmed = [c for reading in found.readings for c in reading.confirmed]
    counts = count_cells(coded[:n_down], coded[n_down:], values)
    for mode, level, _ in last_levels_that_add_up(counts):
        axis, line = lines[mode]
        label = coded[mode].levels[level]
        if not confirmed[mode]:
            subject = f"{label!r} of {line.name!r}" if line.name else repr(label)
            is_it = np.array([x == label for x in line.labels])
            _doubt_sum(found, axis, is_it, f"{subject} is exactly the sum of other")


def _doubt_sum(
    found: Reconciliation, axis: int, twice: Bools, start: str, refuse: bool = False
) -> None:
    """Report rows that may count records `twice`, unless that was done already."""
    kept = found.readings[axis].kept
    remedies = {
        "the same records are counted twice": found.fixing(axis, kept & ~twice),
        "that is a coincidence": found.fixing(axis, kept),
    }
    if all(doubt.remedies != remedies for doubt in found.grid.doubts):
        found.grid.doubt(f"{start} {NOUNS[axis]}.", remedies, refuse=refuse)


def check_repeats(grid: CountGrid, axis: int) -> None:
    """Refuse two rows, or two columns, that have the same labels."""
    keys = grid.keys(axis)
    position = first_repeat(keys)
    if position is None:
        return
    first = {key: k for k, key in reversed(list(enumerate(keys)))}
    repeated = np.array([first[key] < k for k, key in enumerate(keys)])
    row, column = (int(places[0]) for places in grid.places)
    if axis == ROWS:
        row = grid.places[ROWS][position]
        labels = grid.sheet.column_names([*grid.outline.labels, column])
        remedies: Remedies = {"that column holds labels too": {"labels": labels}}
    else:
        column = grid.places[COLUMNS][position]
        header = row + 1 - grid.sheet.n_header
        remedies = {"that row holds headings too": {"header": header}}
    remedies["only the first should be counted"] = grid.leaving_out(axis, repeated)
    grid.doubt(
        f"Two {NOUNS[axis]} have the labels {quote(keys[position])}: see "
        f"{grid.sheet.place(row, column)}.",
        remedies,
        refuse=True,
    )
