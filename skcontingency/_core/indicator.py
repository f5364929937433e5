"""The indicator matrix (one-hot encoding) of coded records."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._typing import Floats, Ints


def indicator_matrix(
    codes: Sequence[Ints] | Ints,
    starts: Sequence[int] | Ints,
    n_columns: int,
    leading: Floats | None = None,
) -> sparse.csr_array:
    """Return the sparse matrix with a row for each record and a column for each level.

    ``codes[v]`` holds every record's level of variable ``v``. A record has a 1 in
    column ``starts[v] + codes[v]``, for each variable. The dense columns in `leading`,
    such as an intercept and covariates, become the first columns.
    """
    n_rows = len(codes[0]) if leading is None else len(leading)
    n_leading = 0 if leading is None else leading.shape[1]
    entries_per_row = n_leading + len(codes)
    # SciPy would copy 64-bit indices that fit in 32 bits, so the type is chosen here.
    fits_32_bits = max(n_rows * entries_per_row, n_columns) < 2**31
    index_type = np.int32 if fits_32_bits else np.int64

    columns = np.empty((entries_per_row, n_rows), dtype=index_type)
    columns[:n_leading] = np.arange(n_leading)[:, np.newaxis]
    for variable, levels in enumerate(codes):
        columns[n_leading + variable] = levels + starts[variable]
    values = np.ones((n_rows, entries_per_row))
    if leading is not None:
        values[:, :n_leading] = leading
    row_starts = np.arange(n_rows + 1, dtype=index_type) * entries_per_row
    return sparse.csr_array(
        (values.ravel(), columns.T.ravel(), row_starts), shape=(n_rows, n_columns)
    )
