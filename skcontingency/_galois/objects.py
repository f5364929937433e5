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
    """The rows of the input, as coded columns and a sparse matrix.

    When the input is a numeric matrix, its binary columns stay sparse in `matrix`. Each
    of them has a placeholder with no levels in `records`.
    """

    records: Records
    matrix: sparse.csr_array
    row_names: Sequence[Any] | None = None

    def clean(self, missing: str) -> tuple[Objects, Bools]:
        """Return the rows that can be used, and a mask that marks them in the input."""
        records = self.records
        usable = records.usable_rows(missing)
        if usable.all():
            return self, usable
        blank = np.zeros(usable.sum(), np.intp)
        columns = tuple(
            column.take(usable) if column.levels else replace(column, codes=blank)
            for column in records.columns
        )
        weights = records.row_weights[usable]
        dropped = records.report_dropped(usable)
        kept = Records(columns, weights, records.named, dropped)
        return Objects(kept, self.matrix[usable]), usable


def read_objects(
    X: Any,
    sample_weight: Any,
    binary: str | Bools,
    max_cells: int,
    weight_column: Mode | None = None,
) -> Objects:
    """Read `X`, keeping the binary columns of a matrix sparse.

    `binary` is either a mask of those columns, or the `scaling` that decides which they
    are.
    """
    names = row_names = None
    if isinstance(X, ContingencyTable):
        X, names, row_names = _open_table(X)
    if not _is_matrix(X):
        # A sparse array gets here only if it is empty, 1-D or complex. Making it dense
        # gives the same error message as for a dense one.
        dense = X.toarray() if sparse.issparse(X) else X
        records = read_records(dense, sample_weight, weight_column)
        empty = sparse.csr_array((records.n_rows, len(records.columns)), dtype=bool)
        # An index of integers is not used to name rows, which then go by position.
        labelled = is_pandas_like_dataframe(X) and X.index.dtype.kind not in "iu"
        return Objects(records, empty, X.index.tolist() if labelled else None)
    matrix = _stored_rows(X)
    plain = _plain_columns(matrix, binary)
    named = names is not None
    names = names or default_names(len(plain))
    columns = _read_other_columns(matrix, names, plain, max_cells)
    records = Records(columns, read_weights(sample_weight, X.shape[0]), named)
    # Keep True for the non-zero entries of the binary columns, and drop all others.
    matrix.data = plain[matrix.indices]
    matrix.eliminate_zeros()
    return Objects(records, matrix, row_names)


def _stored_rows(X: Any) -> sparse.csr_array:
    """Return a copy that stores each non-zero value once."""
    if not sparse.issparse(X):
        # This is several times faster than SciPy's conversion.
        places = np.flatnonzero(X != 0)
        indptr = places.searchsorted(np.arange(0, X.size + 1, X.shape[1]))
        stored = np.ravel(X)[places], places % X.shape[1], indptr
        return sparse.csr_array(stored, shape=X.shape)
    matrix = sparse.csr_array(X, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _open_table(table: ContingencyTable) -> tuple[Any, tuple[str, ...], Sequence[Any]]:
    """Return a two-way table as a sparse matrix, with its column and row names."""
    if len(table.shape) != 2:
        raise ValueError(
            f"A table of objects by attributes has 2 modes, not {len(table.shape)}. "
            "Take a margin of two modes, or use to_records() for one object per cell."
        )
    codes, values = table._counts.cells
    matrix = sparse.coo_array((values, tuple(codes)), shape=table.shape)
    return matrix, check_names(map(label_text, table.levels[1])), table.levels[0]


def _is_matrix(X: Any) -> bool:
    """Return whether `X` is a non-empty, two-dimensional matrix of real numbers."""
    if not (sparse.issparse(X) or type(X) in (np.ndarray, np.memmap)):
        return False
    numeric = X.dtype.kind in "biu" or X.dtype.char in "fd"
    return numeric and X.dtype.isnative and X.ndim == 2 and all(X.shape)


def _plain_columns(matrix: sparse.csr_array, binary: str | Bools) -> Bools:
    """Mark the binary columns that have no missing value."""
    n_columns = matrix.shape[1]
    if isinstance(binary, str):
        plain = np.full(n_columns, binary in ("auto", "mixed", "binary"))
    else:
        # A wrong number of columns is reported later, with their names.
        plain = np.resize(binary, n_columns)
    if isinstance(binary, str) and binary in ("auto", "mixed"):
        disqualifying = matrix.data != 1
    else:
        disqualifying = np.isnan(matrix.data)
    plain[matrix.indices[disqualifying]] = False
    return plain


def _read_other_columns(
    matrix: sparse.csr_array, names: Sequence[str], plain: Bools, max_cells: int
) -> tuple[Column, ...]:
    """Encode the columns that are not `plain`, with placeholders for those that are."""
    n_rows = matrix.shape[0]
    others = np.flatnonzero(~plain)
    check_dense_size(
        ("rows", "columns"),
        (n_rows, len(others)),
        max_cells,
        "The dense form of the columns that are not binary",
        "Use scaling='binary' to read every non-zero value as 1, or raise max_cells.",
    )
    blank = np.zeros(n_rows, np.intp)
    columns = [Column(name, (), blank) for name in names]
    if len(others):
        matrix = matrix.tocsc()
    for position in others.tolist():
        span = slice(*matrix.indptr[position : position + 2])
        values = np.zeros(n_rows, matrix.dtype)
        values[matrix.indices[span]] = matrix.data[span]
        columns[position] = read_column(names[position], values)
    return tuple(columns)
