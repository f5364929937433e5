"""The labelled table of counts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._core.counts import MAX_ARRAY_MODES, MAX_DENSE_CELLS, Counts
from .._core.frames import Coded, join_columns, make_frame
from .._core.limits import check_dense_size
from .._core.report import Grid, Tabular, format_number
from .._core.text import label_text, quote
from .._typing import Floats, Labels, Mode, Shape
from ._arrays import read_array
from ._column import Column
from ._engines import count_in_engine, is_lazy
from ._labelled_array import decode
from ._labels import (
    check_names,
    default_names,
    find_modes,
    label_array,
    locate,
    to_label,
    unite_levels,
)
from ._lint import lint_labels, lint_records, lint_totals
from ._numbers import check_total, read_weights
from ._records import Records, read_records

# What is printed.
_MAX_ROWS = 48
_MAX_COLUMNS = 12
_LISTED_CELLS = 10


class ContingencyTable(Tabular):
    """An immutable table of counts, with a name for each mode and labelled levels.

    Build one with :meth:`from_records` or :meth:`from_array`. Its cost follows the
    occupied cells, not the product of the levels. ``table[labels]`` gives one cell's
    count, and ``a + b`` adds two tables by name and label.

    Attributes
    ----------
    names : tuple of str
        The modes. Unnamed ones are ``"x0"``, ``"x1"``, ...
    levels : tuple of tuple
        The labels of each mode. A missing value is the level ``None``.
    shape : tuple of int
        The number of levels of each mode.
    total : float
        The sum of the counts.
    dropped_weight : float
        The weight of the records that ``missing="drop"`` left out.

    Examples
    --------
    >>> from skcontingency import ContingencyTable
    >>> X = [["red", "S"], ["red", "M"], ["blue", "S"]]
    >>> table = ContingencyTable.from_records(X, sample_weight=[3, 1, 2])
    >>> table.levels
    (('blue', 'red'), ('M', 'S'))
    >>> table.to_array()
    array([[0., 2.],
           [1., 3.]])
    >>> (table + table)["red", "S"]
    6.0
    """

    _counts: Counts
    _names: tuple[str, ...]
    _levels: tuple[Labels, ...]
    _dropped_weight: float

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "Use ContingencyTable.from_records or ContingencyTable.from_array."
        )

    @classmethod
    def _of(
        cls,
        counts: Counts,
        names: Iterable[str],
        levels: Iterable[Labels],
        dropped_weight: float = 0.0,
    ) -> ContingencyTable:
        """Wrap counts that are already valid."""
        table = object.__new__(cls)
        table._counts, table._dropped_weight = counts, dropped_weight
        table._names, table._levels = tuple(names), tuple(levels)
        return table

    @classmethod
    def _count(cls, records: Records) -> ContingencyTable:
        counts = records.count()
        return cls._of(counts, records.names, records.levels, records.dropped_weight)

    @classmethod
    def from_records(
        cls, X: Any, sample_weight: Any = None, *, missing: str = "level"
    ) -> ContingencyTable:
        """Count records.

        Parameters
        ----------
        X : array-like or data frame of shape (n_records, n_modes)
            One categorical column per mode. A Polars, DuckDB, Dask or PySpark lazy
            frame is counted in its own engine.
        sample_weight : array-like of shape (n_records,) or str, default=None
            Each record's count, by position, or the name of the column that holds it.
        missing : {"level", "drop", "error"}, default="level"
            Whether a missing value is a level, removes its record, or is refused.

        Returns
        -------
        table : ContingencyTable
        """
        return cls._count(read_training_records(X, sample_weight, missing))

    @classmethod
    def from_array(
        cls,
        counts: Any,
        *,
        names: Sequence[str] | None = None,
        levels: Sequence[Iterable[Any]] | Mapping[str, Iterable[Any]] | None = None,
    ) -> ContingencyTable:
        """Label an array of counts.

        Parameters
        ----------
        counts : array-like, sparse array, pandas crosstab or xarray.DataArray
            One dimension per mode. Each level of a pandas MultiIndex is a mode.
        names : sequence of str, default=None
            By default, the names that `counts` carries, else ``"x0"``, ``"x1"``, ...
        levels : sequence or dict of sequences, default=None
            The labels of each mode. By default, those of `counts`, else 0, 1, ...

        Returns
        -------
        table : ContingencyTable
        """
        read, read_names, read_levels = read_array(counts, names, levels)
        lint_totals(read, read_names, read_levels)
        lint_labels(read_names, read_levels)
        return cls._of(read.copy(), read_names, read_levels)

    @property
    def names(self) -> tuple[str, ...]:
        return self._names

    @property
    def levels(self) -> tuple[Labels, ...]:
        return self._levels

    @property
    def shape(self) -> Shape:
        return self._counts.shape

    @property
    def total(self) -> float:
        return self._counts.total

    @property
    def dropped_weight(self) -> float:
        return self._dropped_weight

    @property
    def _is_named(self) -> bool:
        return self.names != default_names(len(self.names))

    def to_array(self, *, max_cells: int = MAX_DENSE_CELLS) -> Floats:
        """Return the counts as a new dense array, if it has at most `max_cells`."""
        check_dense_size(self.names, self.shape, max_cells)
        return self._counts.copy().to_dense()

    def to_records(self) -> tuple[np.ndarray, Floats]:
        """Return the occupied cells, in C order.

        Returns
        -------
        X : object ndarray of shape (n_cells, n_modes)
            The labels. `X`, and any choice of its rows, keeps the table's names and
            level order when it is passed back to this package.
        counts : ndarray of shape (n_cells,)
        """
        codes, values = self._counts.cells
        return decode(codes, self.names, self.levels), values.copy()

    def to_frame(self, backend: str | None = None) -> Any:
        """Return a frequency frame: the occupied cells, and a ``"count"`` column.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            By default, the first of these that is installed. Polars and PyArrow get
            the text of labels that they cannot hold, such as tuples or mixed types.
        """
        codes, values = self._counts.cells
        labels = dict(zip(self.names, map(Coded, self.levels, codes), strict=True))
        return make_frame(join_columns(labels, count=values.copy()), backend)

    def margin(self, *modes: Mode) -> ContingencyTable:
        """Return the table of the given modes, in that order, summed over the rest."""
        kept = find_modes(modes, self.names)
        if not kept:
            raise ValueError("margin needs at least one mode. For the sum, use .total.")
        return self._of(
            self._counts.margin(kept),
            (self.names[mode] for mode in kept),
            (self.levels[mode] for mode in kept),
            self.dropped_weight,
        )

    def merge(self, *modes: Mode) -> ContingencyTable:
        """Fuse modes into one, named like ``"a:b"``, in the place of the earliest.

        Its levels are the combinations that occur, as tuples.
        """
        fused = find_modes(modes, self.names)
        if len(fused) < 2:
            raise ValueError(f"merge needs at least two modes, got {len(fused)}.")
        groups = [
            fused if mode == min(fused) else (mode,)
            for mode in range(len(self.names))
            if mode == min(fused) or mode not in fused
        ]
        levels = [self.levels[group[0]] for group in groups]
        levels[min(fused)] = self._combination_labels(fused)
        names = (":".join(self.names[mode] for mode in group) for group in groups)
        counts = self._counts.fuse(groups)
        return self._of(counts, check_names(names), levels, self.dropped_weight)

    def _combination_labels(self, modes: Sequence[int]) -> Labels:
        """Label the levels that ``Counts.fuse`` gives to several modes."""
        _, codes = self._counts.combinations(modes)
        pairs = zip(modes, codes, strict=True)
        columns = [label_array(self.levels[mode])[column] for mode, column in pairs]
        return tuple(zip(*columns, strict=True))

    def _on_levels(self, levels: Sequence[Labels]) -> Counts:
        """Return the counts on other levels, which include the occupied ones."""
        if tuple(levels) == self.levels:
            return self._counts
        codes, values = self._counts.cells
        triples = zip(self.levels, levels, codes, strict=True)
        moved = np.array([locate(old, new)[column] for old, new, column in triples])
        return Counts.from_records(moved, [len(new) for new in levels], values)

    def _as_records(self, sample_weight: Any = None) -> Records:
        """Return one record per occupied cell; `sample_weight` multiplies its count."""
        codes, values = self._counts.cells
        weights = read_weights(sample_weight, len(values))
        columns = tuple(
            Column(name, levels, column, len(levels) - (levels[-1] is None))
            for name, levels, column in zip(self.names, self.levels, codes, strict=True)
        )
        if weights is not None:
            with np.errstate(over="ignore"):
                values = values * weights
            check_total(values, "the weighted counts")
        return Records(columns, values, self._is_named, self.dropped_weight)

    def __add__(self, other: ContingencyTable) -> ContingencyTable:
        if not isinstance(other, ContingencyTable):
            return NotImplemented
        if set(self.names) != set(other.names):
            raise ValueError(
                f"Cannot add a table of {quote(self.names)} to one of "
                f"{quote(other.names)}. Take the margin of the modes they share."
            )
        other = other.margin(*self.names)
        levels = list(map(unite_levels, self.levels, other.levels))
        codes, values = zip(
            *(t._on_levels(levels).cells for t in (self, other)), strict=True
        )
        shape = [len(labels) for labels in levels]
        counts = Counts.from_records(np.hstack(codes), shape, np.concatenate(values))
        dropped_weight = self.dropped_weight + other.dropped_weight
        return self._of(counts, self.names, levels, dropped_weight)

    def __radd__(self, other: int) -> ContingencyTable:
        """Let the built-in ``sum`` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __getitem__(self, cell: Any) -> float:
        cell = cell if isinstance(cell, tuple) else (cell,)
        rows = any(isinstance(part, np.ndarray | list | slice) for part in cell)
        if rows or len(cell) != len(self.names):
            raise TypeError(
                f"Index a table with one label for each of {quote(self.names)}. To "
                "cross-validate on a table, use split_counts."
            )
        wanted = np.array(list(map(locate, ([to_label(x)] for x in cell), self.levels)))
        for mode in np.flatnonzero(wanted[:, 0] == self.shape):
            raise KeyError(f"Mode {self.names[mode]!r} has no level {cell[mode]!r}.")
        return self._counts.at(wanted[:, 0].tolist())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ContingencyTable):
            return NotImplemented
        return (self.names, self.levels) == (other.names, other.levels) and all(
            map(np.array_equal, self._counts.cells, other._counts.cells)
        )

    def __hash__(self) -> int:
        return hash((self.names, self.levels))

    def _grid(self) -> Grid:
        """Put the last mode across and the rest down, or list the first cells."""
        counts, names, levels = self._counts, self.names, self.levels
        shape = " x ".join(
            f"{n} ({k})" for n, k in zip(names, counts.shape, strict=True)
        )
        title = f"{shape}, total {format_number(counts.total)}"
        width = counts.shape[-1]
        small = width <= _MAX_COLUMNS and counts.size <= _MAX_ROWS * width
        if small and 1 < counts.ndim <= MAX_ARRAY_MODES:
            array = counts.to_dense()
            header = [
                *names[:-1],
                *(f"{names[-1]}={label_text(x)}" for x in levels[-1]),
            ]
            rows = [
                [*_row_labels(index, levels), *array[index]]
                for index in np.ndindex(counts.shape[:-1])
            ]
            return Grid(title, header, rows)
        codes, values = counts.cells
        shown = len(values) if len(values) <= _MAX_ROWS else _LISTED_CELLS
        rows = [
            [
                *(label_text(x[code]) for x, code in zip(levels, cell, strict=True)),
                value,
            ]
            for cell, value in zip(codes.T[:shown], values, strict=False)
        ]
        hidden = len(values) - shown
        notes = [f"... and {hidden:,} more occupied cells"] if hidden else []
        return Grid(title, [*names, "count"], rows, notes)


def _row_labels(index: tuple[int, ...], levels: Sequence[Labels]) -> list[str]:
    """Show a label only on the first row of its block."""
    return [
        "" if any(index[mode + 1 :]) else label_text(levels[mode][code])
        for mode, code in enumerate(index)
    ]


def read_training_records(X: Any, sample_weight: Any, missing: str) -> Records:
    """Read records, a lazy frame or a table into clean records, with any warnings."""
    if isinstance(X, ContingencyTable):
        return X._as_records(sample_weight).clean(missing)[0]
    read = count_in_engine if is_lazy(X) else read_records
    records, _ = read(X, sample_weight).clean(missing)
    lint_records(records, X, weighted=sample_weight is not None)
    return records
