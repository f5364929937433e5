"""Order the rows and columns of a matrix of residuals, to show its structure."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from ..._core.counts import reciprocal
from ..._typing import Floats, Ints

# The optimal order of a tree's leaves takes cubic time, so it is limited to this many.
_MAX_OPTIMAL = 500


def order_matrix(
    residuals: Floats, *, sort_rows: bool, sort_columns: bool
) -> tuple[Ints, Ints]:
    """Return orders of the rows and the columns that put excesses near the diagonal.

    Similar rows are put next to each other. Each column then goes to the mean position
    of its positive residuals. If one side keeps its order, the other follows it.
    """
    rows: Ints = np.arange(residuals.shape[0])
    columns: Ints = np.arange(residuals.shape[1])
    values = np.nan_to_num(residuals, posinf=0, neginf=0)
    if sort_rows and sort_columns:
        rows = _similar_rows_together(values)
    elif sort_rows:
        rows = _follow(values.T)
    if sort_columns:
        columns = _follow(values[rows])
    return rows, columns


def _similar_rows_together(values: Floats) -> Ints:
    """Order the rows as the leaves of a hierarchical clustering of their directions."""
    if len(values) < 3:
        return np.arange(len(values))
    directions = values * reciprocal(np.linalg.norm(values, axis=1))[:, None]
    is_small = len(values) <= _MAX_OPTIMAL
    return leaves_list(linkage(directions, "average", optimal_ordering=is_small))


def _follow(values: Floats) -> Ints:
    """Order the columns by the mean row of their positive residuals."""
    # Squaring makes a column follow its largest residuals, and not its noise.
    weights = values.clip(min=0) ** 2
    positions = np.arange(len(values)) @ weights * reciprocal(weights.sum(axis=0))
    return np.argsort(positions, kind="stable")
