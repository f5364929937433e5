"""Orders of the modes and levels that depend on the counts and not on the labels.

Random starts are drawn in these orders. A fit then stays the same when the user
reorders the columns or renames the levels.
"""

from collections.abc import Sequence

import numpy as np

from .._typing import Floats, Ints
from .counts import Counts

# In a larger table, levels of equal mass are not worth a pass over all the cells.
_MAX_RANKED_CELLS = 2**16


def order_modes(masses: Sequence[Floats]) -> list[int]:
    """Return the modes from longest to shortest, and then by uneven masses first."""
    keys = [(-len(m), -round(float(m @ m), 12)) for m in masses]
    return sorted(range(len(keys)), key=keys.__getitem__)


def order_levels(counts: Counts, masses: Sequence[Floats], total: float) -> list[Ints]:
    """Return the levels of each mode, sorted by mass. No level may be empty."""
    keys = [[mode_masses] for mode_masses in masses]
    n_cells = counts.size if counts.is_dense else counts.n_occupied
    if n_cells <= _MAX_RANKED_CELLS:
        # Sparse tables have many levels of equal mass. To break those ties, each cell
        # gets a hash of its count and of its levels' masses, and each level gets the
        # sum of the hashes of its cells.
        codes, values = counts.cells
        log_masses = sum(map(np.take, map(np.log, masses), codes))
        hashes = np.sin(np.log(abs(values) / total) - log_masses / np.pi)
        for key, column in zip(keys, codes, strict=True):
            key.insert(0, np.bincount(column, hashes, len(key[0])).astype(float))
    # The keys are rounded to single precision, so that rounding errors break no tie.
    return [np.lexsort(np.array(key, np.float32)) for key in keys]
