"""Read a table as people export it.

The frame becomes a `sheet` of cells, whose `outline` tells labels from counts. The labels
become `axes` and the cells `counts`. Totals go last, since they need the arithmetic.
"""

from .read import read_crosstab

__all__ = ["read_crosstab"]
