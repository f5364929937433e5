"""Read a table as people export it.

The frame becomes a `sheet` of cells. Its `columns` hold labels or counts, and its
`outline` tells the header from the body and the notes. The labels become `axes` and the
cells `counts`, which make a `grid`. That loses its `percentages`, and last its
`totals`, which need the arithmetic.
"""

from .read import read_crosstab

__all__ = ["read_crosstab"]
