"""Find the pairs of levels that are clearly associated in a two-way margin.

With N records and masses r and c, a cell's adjusted residual (Haberman, 1973) is

    z = (n - N r c) / sqrt(N r (1 - r) c (1 - c)).
"""

from dataclasses import dataclass

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.stored import Stored
from ..._typing import Floats, Ints

# Two levels are linked, or strongly linked, if |z| exceeds these values.
LINKED = 3
STRONGLY_LINKED = 4
# An empty cell reaches |z| = 3 only if about 9 records are expected in it. Empty cells
# are therefore sought only among this many of each mode's most frequent levels.
_HEAVIEST = 1000


@dataclass(frozen=True, eq=False)
class Links(Stored):
    """Linked pairs of levels, with their adjusted residuals.

    `modes` and `codes` have shape (2, n_pairs). The earlier mode of a pair comes first.
    """

    modes: Ints
    codes: Ints
    residuals: Floats

    def between(self, a: int, b: int) -> tuple[Ints, Floats]:
        """Return what `linked_pairs` does for the margin of modes a and b."""
        if a > b:
            codes, residuals = self.between(b, a)
            return codes[::-1], residuals
        kept = (self.modes[0] == a) & (self.modes[1] == b)
        return self.codes[:, kept], self.residuals[kept]


def linked_pairs(margin: Counts) -> tuple[Ints, Floats]:
    """Return the codes and the residuals of the cells whose residual is large."""
    codes, counts = margin.cells
    rows, columns = margin.masses
    heavy = [np.argsort(-mass, kind="stable")[:_HEAVIEST] for mass in (rows, columns)]
    # Add the empty cells between frequent levels to the occupied cells.
    i, j = np.nonzero(margin.to_matrix()[heavy[0]][:, heavy[1]].toarray() == 0)
    codes = np.hstack([codes, [heavy[0][i], heavy[1][j]]])
    r, c = rows[codes[0]], columns[codes[1]]
    expected = margin.total * r * c
    scales = reciprocal(np.sqrt((expected * (1 - r) * (1 - c)).clip(min=0)))
    residuals = (np.append(counts, np.zeros(len(i))) - expected) * scales
    linked = abs(residuals) > LINKED
    return codes[:, linked], residuals[linked]
