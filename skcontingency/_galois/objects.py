"""Read rows as objects, from a frame, an array, a sparse matrix or a two-way table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe
from scipy import sparse

from .._core.limits import check_dense_size
from .._core.text import label_text
from .._typing import Bools, Mode
from ..table._column import Column, read_column
from ..table._labels import check_names, default_names
from ..table._numbers import read_weights
from ..table._records import Records, read_records
from ..table._table import ContingencyTable


@dataclass(frozen=True)
class Objects:
    """Coded columns. One with no levels is binary, and is held in `matrix` instead."""

    records: Records
    matrix: sparse.csr_array
    row_names: Sequence[Any] | None = None

    def clean(self, missing: str) -> tuple[Objects, Bools]:
        """Return the usable rows alone, and which rows they were."""
        records = self.records
        usable = records.usable_rows(missing)
        if usable.all():
            return self, usable
        blank = np.zeros(usable.sum(), np.intp)
        columns = tuple(
            column.take(usable) if column.levels else replace(column, codes=blank)
            for column in records.columns
        )
        weights, dropped = records.row_weights[usable], records.report_dropped(usable)
        kept = Records(columns, weights, records.named, dropped)
        return Objects(kept, self.matrix[usable]), usable


def read_objects(
    X: Any,
    sample_weight: Any,
    binary: str | Bools,
    max_cells: int,
    weight_column: Mode | None = None,
) -> Objects:
    """Read `X`, without spelling out the zeros of its binary columns.

    `binary` marks those columns, or is the name of the scaling that decides.
    """
    names = row_names = None
    if isinstance(X, ContingencyTable):
        X, names, row_names = _open_table(X)
    if not _is_matrix(X):
        # An empty, flat or complex sparse array gets the error of a dense one.
        dense = X.toarray() if sparse.issparse(X) else X
        records = read_records(dense, sample_weight, weight_column)
        empty = sparse.csr_array((records.n_rows, len(records.columns)), dtype=bool)
        labelled = is_pandas_like_dataframe(X) and X.index.dtype.kind not in "iu"
        return Objects(records, empty, X.index.tolist() if labelled else None)
    matrix = _stored_rows(X)
    plain = _plain_columns(matrix, binary)
    named, names = names is not None, names or default_names(len(plain))
    columns = _read_other_columns(matrix, names, plain, max_cells)
    records = Records(columns, read_weights(sample_weight, X.shape[0]), named)
    matrix.data = plain[matrix.indices]
    matrix.eliminate_zeros()
    return Objects(records, matrix, row_names)


def _stored_rows(X: Any) -> sparse.csr_array:
    """Return a copy that stores each non-zero value once."""
    if not sparse.issparse(X):  # several times faster than SciPy's conversion
        places = np.flatnonzero(X != 0)
        indptr = places.searchsorted(np.arange(0, X.size + 1, X.shape[1]))
        stored = np.ravel(X)[places], places % X.shape[1], indptr
        return sparse.csr_array(stored, shape=X.shape)
    matrix = sparse.csr_array(X, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _open_table(table: ContingencyTable) -> tuple[Any, tuple[str, ...], Sequence[Any]]:
    if len(table.shape) != 2:
        raise ValueError(
            f"A table of objects by attributes has 2 modes, not {len(table.shape)}. "
            "Take a margin of two modes, or use to_records() for one object per cell."
        )
    codes, values = table._counts.cells
    matrix = sparse.coo_array((values, tuple(codes)), shape=table.shape)
    return matrix, check_names(map(label_text, table.levels[1])), table.levels[0]


def _is_matrix(X: Any) -> bool:
    if not (sparse.issparse(X) or type(X) in (np.ndarray, np.memmap)):
        return False
    numeric = X.dtype.kind in "biu" or X.dtype.char in "fd"
    return numeric and X.dtype.isnative and X.ndim == 2 and all(X.shape)


def _plain_columns(matrix: sparse.csr_array, binary: str | Bools) -> Bools:
    """Mark the binary columns that have no missing value."""
    n_columns = matrix.shape[1]
    odd = matrix.data != matrix.data
    if not isinstance(binary, str):
        # A wrong number of columns is reported later, with their names.
        plain = np.resize(binary, n_columns)
    else:
        plain = np.full(n_columns, binary in ("auto", "binary"))
        odd = matrix.data != 1 if binary == "auto" else odd
    plain[matrix.indices[odd]] = False
    return plain


def _read_other_columns(
    matrix: sparse.csr_array, names: Sequence[str], plain: Bools, max_cells: int
) -> tuple[Column, ...]:
    n_rows, others = matrix.shape[0], np.flatnonzero(~plain)
    check_dense_size(
        ("rows", "columns"),
        (n_rows, len(others)),
        max_cells,
        "The dense form of the columns that are not binary",
        "Use scaling='binary' to read every non-zero value as 1, or raise max_cells.",
    )
    blank = np.zeros(n_rows, np.intp)
    columns = [Column(name, (), blank) for name in names]
    matrix = matrix.tocsc() if len(others) else matrix
    for position in others.tolist():
        span = slice(*matrix.indptr[position : position + 2])
        values = np.zeros(n_rows, matrix.dtype)
        values[matrix.indices[span]] = matrix.data[span]
        columns[position] = read_column(names[position], values)
    return tuple(columns)
