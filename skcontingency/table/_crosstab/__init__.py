"""Read a table as people export it, with its titles, totals and notes.

The reader proposes a reading and then verifies it against the totals in the sheet. It
refuses a reading that fails, or that is no more plausible than another one.

These modules propose the reading, in this order:

- `sheet` turns the frame back into the rectangle of cells that its file held.
- `columns` decides which columns hold labels, counts and notes.
- `outline` decides which rows are titles, headings, counts and notes.
- `labels` reads the labels of the rows and columns, and `trees` nests subtotals.
- `counts` leaves out percentages, and converts the other cells to numbers.

These modules verify it:

- `sums` compares one total with the rows that it should add up.
- `totals` searches for a reading in which all the totals add up.
- `reconcile` refuses a reading that a total contradicts.
- `suspects` doubts what was kept or left out, wherever no total has confirmed it.
- `checks` looks for a second layout, with other labels, headings or notes.

`grid` holds the reading while it is made, and writes the errors and warnings.
`arguments` holds what the user has said, `keys` works with arrays of labels, and
`vocabulary` lists the words that suggest a reading.
"""

from .read import read_crosstab

__all__ = ["read_crosstab"]
