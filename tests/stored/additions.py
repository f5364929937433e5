"""The sections, columns and notes that printouts have gained since version 0.2.0.

The tests of stored objects remove exactly these from today's printout. All the rest
must be as the release printed it. Each pattern must match at the start of its text.
"""

import re
from dataclasses import replace

from skcontingency._core.report import Grid

# The titles of new sections.
SECTIONS = [
    r"Terms by importance",
    r"Effects of the leading terms",
    r"Share of the association explained",
    r"Observed and forecast rates of ",
    r"Largest entries of the core",
    r"Levels at each end of the axes",
    r"How to read the tables",
]
# The title of a section, and the heading of a column that it has gained.
COLUMNS = [
    (r"Log-linear terms$", "standard_error"),
]
# New notes, in sections that existed.
NOTES = [
    r"The information statistic is the likelihood-ratio test",
    r"The classes are not identifiable",
    r"Missing values drive the association",
    r"The shares add up to more than 100%",
]
# The title of a section, and a note that is new there, although others printed it.
SECTION_NOTES = [(r"Log-linear terms$", r"Zeros leave values of ")]


def matches(patterns, text):
    return any(re.match(pattern, text) for pattern in patterns)


def as_released(grid):
    """Return the grid without the additions."""
    if matches(SECTIONS, grid.title):
        return Grid("")
    added = [heading for title, heading in COLUMNS if re.match(title, grid.title)]
    dropped = {k for k, heading in enumerate(grid.header) if heading in added}
    notes = NOTES + [
        note for title, note in SECTION_NOTES if re.match(title, grid.title)
    ]

    def kept(cells):
        return [cell for k, cell in enumerate(cells) if k not in dropped]

    return replace(
        grid,
        header=kept(grid.header),
        rows=list(map(kept, grid.rows)),
        notes=[note for note in grid.notes if not matches(notes, note)],
    )


def leave_out_additions(monkeypatch):
    """Make every grid print without the additions, for the length of a test."""
    to_text, to_html = Grid.to_text, Grid.to_html
    monkeypatch.setattr(Grid, "to_text", lambda grid: to_text(as_released(grid)))
    monkeypatch.setattr(Grid, "to_html", lambda grid: to_html(as_released(grid)))
