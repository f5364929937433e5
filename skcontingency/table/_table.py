"""The labelled table of counts."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from .._core.counts import MAX_ARRAY_MODES, MAX_DENSE_CELLS, Counts
from .._core.frames import Coded, join_columns, make_frame
from .._core.limits import check_dense_size
from .._core.report import Grid, Tabular, format_number
from .._core.text import label_text, quote
from .._typing import Floats, Ints, Labels, Mode, Shape
from ._arrays import label_column_hint, read_array
from ._bins.intervals import Intervals, edges_by_name
from ._column import Column
from ._crosstab import read_crosstab
from ._engines import count_in_engine, is_lazy
from ._labelled_array import decode
from ._labels import (
    check_names,
    default_names,
    extend_levels,
    find_mode,
    find_modes,
    label_array,
    locate,
    match_key,
    to_label,
    unite_levels,
)
from ._lint import (
    Lint,
    lint_labels,
    lint_records,
    missing_text_hint,
    suspect,
    totals_hint,
)
from ._numbers import check_total, read_weights
from ._records import Records, read_records

# The size of a printed table. A larger one is shown as a list of its first cells.
_MAX_ROWS = 48
_MAX_COLUMNS = 12
_LISTED_CELLS = 10


class ContingencyTable(Tabular):
    """A table that counts the records in each combination of categories.

    Build one with :meth:`from_records`, :meth:`from_array` or :meth:`from_crosstab`. A
    *mode* is a categorical variable, and its *levels* are its values. A *cell* is a
    combination of one level of every mode. Time and memory grow with the number of
    occupied cells, not with the number of all cells.

    ``table[labels]`` gives the count of one cell, and ``a + b`` adds two tables by name
    and label. A table never changes, so its methods return new tables.

    Parameters
    ----------
    *args : tuple
        Not accepted. Calling the class raises an error that names the three methods
        above.
    **kwargs : dict
        Not accepted.

    Attributes
    ----------
    names : tuple of str
        The names of the modes. Unnamed modes are called ``"x0"``, ``"x1"``, and so on.
    levels : tuple of tuple
        The labels of each mode. A missing value is the level ``None``.
    shape : tuple of int
        The number of levels of each mode.
    total : float
        The sum of the counts.
    dropped_weight : float
        The weight of the records that ``missing="drop"`` left out.
    bin_edges_ : dict of str to ndarray
        The edges of each mode that ``from_records`` cut into intervals.

    See Also
    --------
    skcontingency.stats.independence_test : Test whether the modes are associated.
    pandas.crosstab : Count records into a dense data frame.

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
    _intervals: Mapping[str, Intervals]
    # The modes whose levels were sorted because the records declared no order.
    _undeclared: frozenset[str] = frozenset()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "Use ContingencyTable.from_records, from_array or from_crosstab."
        )

    @classmethod
    def _of(
        cls,
        counts: Counts,
        names: Iterable[str],
        levels: Iterable[Labels],
        dropped_weight: float = 0.0,
        intervals: Mapping[str, Intervals] | None = None,
        undeclared: Iterable[str] = (),
    ) -> ContingencyTable:
        """Wrap counts that are already valid.

        A mode keeps its `intervals` only if its levels are still exactly those.
        """
        table = object.__new__(cls)
        table._counts, table._dropped_weight = counts, dropped_weight
        table._names, table._levels = tuple(names), tuple(levels)
        table._undeclared = frozenset(undeclared).intersection(table._names)
        table._intervals = {
            name: intervals[name]
            for name, labels in zip(table._names, table._levels, strict=True)
            if intervals and name in intervals and intervals[name].are_levels(labels)
        }
        return table

    @classmethod
    def _count(cls, records: Records) -> ContingencyTable:
        counts = records.count()
        undeclared = {c.name for c in records.columns if not c.n_declared}
        return cls._of(
            counts,
            records.names,
            records.levels,
            records.dropped_weight,
            records.intervals,
            undeclared | records.undeclared,
        )

    @classmethod
    def from_records(
        cls,
        X: Any,
        sample_weight: Any = None,
        *,
        missing: str = "level",
        bins: Any = None,
    ) -> ContingencyTable:
        """Build a table by counting the rows of a data frame or array.

        Parameters
        ----------
        X : array-like or data frame of shape (n_records, n_modes)
            The records, with one column for each mode. A Polars, DuckDB, Dask or
            PySpark lazy frame is counted in its own engine.
        sample_weight : array-like of shape (n_records,) or str, default=None
            The count of each record, or the name of the column that holds it. An array
            is matched to the rows by position.
        missing : {"level", "drop", "error"}, default="level"
            What to do with a missing value. ``"level"`` treats it as one more level,
            ``"drop"`` leaves out its record, and ``"error"`` raises an error.
        bins : "auto", int, dict or None, default=None
            How to cut columns of numbers, dates and durations into intervals. With
            None, every distinct value is a level. ``"auto"`` cuts 5 intervals of about
            equal weight, and an int cuts that many. A dict maps a column to a number of
            intervals, to a list of edges, or to None to leave it uncut. The columns
            that a dict does not name follow ``"auto"``. A column with few distinct
            values keeps them.

        Returns
        -------
        table : ContingencyTable
            The number of records in each cell.

        Examples
        --------
        >>> ages = [[12], [17], [18], [40], [64], [90]]
        >>> ContingencyTable.from_records(ages, bins={0: [0, 18, 65, 120]})
        x0 (3), total 6
        x0        count
        < 18          2
        [18, 65)      3
        >= 65         1
        """
        return cls._count(read_training_records(X, sample_weight, missing, bins))

    @classmethod
    def from_array(
        cls,
        counts: Any,
        *,
        names: Sequence[str] | None = None,
        levels: Sequence[Iterable[Any]] | Mapping[str, Iterable[Any]] | None = None,
    ) -> ContingencyTable:
        """Build a table from an array of counts.

        Parameters
        ----------
        counts : array-like, sparse array, pandas crosstab or xarray.DataArray
            The counts, with one dimension for each mode. Each level of a pandas
            MultiIndex is a mode. The frames of a list are aligned by label, in the
            order of the first.
        names : sequence of str, default=None
            The names of the modes. By default, they are those that `counts` carries, or
            else ``"x0"``, ``"x1"``, and so on.
        levels : sequence or dict of sequences, default=None
            The labels of each mode. By default, they are those that `counts` carries,
            or else 0, 1, and so on. If `counts` has its own labels and names, it is put
            in the order given here.

        Returns
        -------
        table : ContingencyTable
            The labelled counts.
        """
        read, read_names, read_levels = read_array(counts, names, levels)
        suspect(label_column_hint(counts), totals_hint(read, read_names, read_levels))
        lint_labels(read_names, read_levels)
        return cls._of(read.copy(), read_names, read_levels)

    @classmethod
    def from_crosstab(
        cls,
        frame: Any,
        *,
        labels: Any = None,
        counts: Any = None,
        header: int | None = None,
        skip_rows: int | Sequence[int] | None = None,
        names: Sequence[str] | None = None,
        totals: Any = "auto",
        thousands: str | None = None,
        decimal: str | None = None,
        replace: Mapping[Any, float] | None = None,
    ) -> ContingencyTable:
        """Read a table as it was exported, wide or long.

        Titles, blank rows, footnotes, percentages, totals and subtotals are left out,
        and one ``DroppedRecordsWarning`` lists them. Merged cells are filled in, and
        counts typed as text are converted. The counts that are kept are checked against
        every total that is left out.

        Parameters
        ----------
        frame : data frame or list of rows
            The table as ``read_csv`` or ``read_excel`` of pandas or Polars return it,
            or as ``list(csv.reader(file))`` does.
        labels : column name or position, or a list of them, default=None
            The columns that label the rows, besides a pandas index. By default, they
            are the columns that hold text.
        counts : column name or position, or a list of them, default=None
            The columns that hold counts, including any column of totals. Columns that
            hold neither labels nor counts are left out. By default, the counts are the
            columns of numbers that follow the labels.
        header : int, default=None
            How many of the frame's first rows are titles and headings. By default, they
            are the rows above the first counts.
        skip_rows : int or list of int, default=None
            The positions in the frame of rows to leave out. If this is given, even as
            ``[]``, no other row that holds a count is taken for a footnote.
        names : sequence of str, default=None
            The names of the modes: first those of the rows, then those of the columns.
            By default, they are the names in the table, or ``"x0"``, ``"x1"``, ...
        totals : "auto" or list of labels, default="auto"
            The labels of the rows and columns to leave out. They are not checked
            against the counts. By default, totals are found by their labels and their
            sums, and they must add up to within rounding.
        thousands, decimal : {".", ","}, default=None
            The signs used in numbers. One of them is needed only if a cell such as
            ``1.234`` could be read in two ways.
        replace : dict, default=None
            The count to use for each cell that holds none, as in ``{"<5": 2}``. The key
            for a blank cell is ``None``.

        Returns
        -------
        table : ContingencyTable
            The counts, with one mode for each column of labels and row of headings.

        Raises
        ------
        ValueError
            If a total does not add up, or if a second reading of the sheet is as
            plausible as the first. The message shows the reading that was tried, and
            the arguments that settle it.

        Warns
        -----
        SuspiciousInputWarning
            If a second reading is possible, but less plausible.

        Examples
        --------
        >>> import warnings
        >>> rows = [
        ...     ["Table 1: the vote"],
        ...     ["sex", "no", "yes", "Total"],
        ...     ["f", "1,050", 30, "1,080"],
        ...     ["m", 27, 53, 80],
        ... ]
        >>> with warnings.catch_warnings(record=True, action="always") as said:
        ...     ContingencyTable.from_crosstab(rows, names=["sex", "vote"])
        sex (2) x vote (2), total 1160
        sex  vote=no  vote=yes
        f       1050        30
        m         27        53
        >>> print(said[0].message)
        Left out the title 'Table 1: the vote'; the totals 'Total'.
        """
        return cls._of(
            *read_crosstab(
                frame,
                labels=labels,
                counts=counts,
                header=header,
                skip_rows=skip_rows,
                names=names,
                totals=totals,
                thousands=thousands,
                decimal=decimal,
                replace=replace,
            )
        )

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
    def bin_edges_(self) -> dict[str, np.ndarray]:
        return edges_by_name(self._intervals)

    @property
    def _is_named(self) -> bool:
        return self.names != default_names(len(self.names))

    def to_array(self, *, max_cells: int = MAX_DENSE_CELLS) -> Floats:
        """Return the counts as a new dense array.

        Parameters
        ----------
        max_cells : int, default=2**28
            An error is raised if the array would have more cells than this.

        Returns
        -------
        counts : ndarray with one dimension per mode
            The count of every cell, in the order of `names` and `levels`.
        """
        check_dense_size(self.names, self.shape, max_cells)
        return self._counts.copy().to_dense()

    def to_records(self) -> tuple[np.ndarray, Floats]:
        """Return the occupied cells as records, with their counts as weights.

        The cells are in C order, so the last mode varies fastest.

        Returns
        -------
        X : object ndarray of shape (n_cells, n_modes)
            The labels. `X`, and any choice of its rows, keeps the table's names and
            level order when it is passed back to this package.
        counts : ndarray of shape (n_cells,)
            The count of each cell, which can be passed as ``sample_weight``.
        """
        codes, values = self._counts.cells
        return decode(codes, self.names, self.levels), values.copy()

    def to_frame(self, backend: str | None = None) -> Any:
        """Return the occupied cells and their counts as a data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed. Polars and PyArrow get the text of labels that they cannot hold,
            such as tuples or mixed types.

        Returns
        -------
        frame : data frame
            One row for each occupied cell, with a column for each mode and then
            ``count``.
        """
        codes, values = self._counts.cells
        labels = dict(zip(self.names, map(Coded, self.levels, codes), strict=True))
        return make_frame(join_columns(labels, count=values.copy()), backend)

    def margin(self, *modes: Mode) -> ContingencyTable:
        """Keep some of the modes, and sum the counts over the others.

        Parameters
        ----------
        *modes : str or int
            The names or positions of the modes to keep.

        Returns
        -------
        table : ContingencyTable
            The table of those modes, in the order given.
        """
        if not modes:
            raise ValueError("margin needs at least one mode. For the sum, use .total.")
        return self._margin(find_modes(modes, self.names))

    def _margin(self, kept: Sequence[int]) -> ContingencyTable:
        """Return a margin by positions, even if some modes have integers as names."""
        return self._derive(
            self._counts.margin(kept),
            (self.names[mode] for mode in kept),
            (self.levels[mode] for mode in kept),
        )

    def _derive(
        self, counts: Counts, names: Iterable[str], levels: Iterable[Labels]
    ) -> ContingencyTable:
        """Return a table of new counts, which keeps what is known about the modes."""
        return self._of(
            counts,
            names,
            levels,
            self.dropped_weight,
            self._intervals,
            self._undeclared,
        )

    def merge(self, *modes: Mode) -> ContingencyTable:
        """Merge several modes into one, whose levels are their combinations.

        Parameters
        ----------
        *modes : str or int
            The names or positions of two or more modes.

        Returns
        -------
        table : ContingencyTable
            A table in which the new mode, named like ``"a:b"``, takes the position of
            the earliest of them. Its levels are the combinations that occur, as tuples.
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
        return self._derive(counts, check_names(names), levels)

    def select(self, mapping: Mapping[Mode, Any]) -> ContingencyTable:
        """Keep some levels of some modes, in the order given.

        Parameters
        ----------
        mapping : dict
            For each mode, a label or a list of labels to keep. A mode stays in the
            table even if it has one level. Use :meth:`margin` to remove it.

        Returns
        -------
        table : ContingencyTable
            The counts of the selected levels.

        Examples
        --------
        >>> from skcontingency.datasets import load_hair_eye_color
        >>> table = load_hair_eye_color()
        >>> table.select({"hair": ["Red", "Blond"], "sex": "Female"}).margin("hair")
        hair (2), total 118
        hair   count
        Red       37
        Blond     81
        """
        if not isinstance(mapping, Mapping):
            raise TypeError(
                "select takes a dict of modes and labels, such as "
                f"{{{self.names[0]!r}: [{self.levels[0][0]!r}]}}, got {mapping!r}."
            )
        table = self
        for mode, wanted in zip(
            find_modes(mapping, self.names), mapping.values(), strict=True
        ):
            single = isinstance(wanted, str | bytes) or not isinstance(wanted, Iterable)
            if single or (isinstance(wanted, tuple) and wanted in self.levels[mode]):
                wanted = [wanted]
            codes = list(dict.fromkeys(self._find_levels(mode, wanted).tolist()))
            if isinstance(wanted, set | frozenset):  # a set has no order of its own
                codes.sort()
            labels = tuple(self.levels[mode][code] for code in codes)
            table = table._regroup(mode, self.levels[mode], labels)
        return table

    def recode(self, mode: Mode, mapping: Mapping[Any, Any]) -> ContingencyTable:
        """Rename levels of a mode. Those that get the same label are merged.

        Parameters
        ----------
        mode : str or int
            The name or position of the mode.
        mapping : dict
            The new label of each old one. Levels that are not listed keep their labels.
            A merged level takes the place of its first member. ``None`` is the missing
            level, which goes last.

        Returns
        -------
        table : ContingencyTable
            A table with the new labels.

        Examples
        --------
        >>> from skcontingency.datasets import load_hair_eye_color
        >>> hair = load_hair_eye_color().margin("hair")
        >>> hair.recode("hair", {"Black": "Dark", "Brown": "Dark"})
        hair (3), total 592
        hair   count
        Dark     394
        Red       71
        Blond    127
        """
        position = find_mode(mode, self.names)
        if not hasattr(mapping, "items"):
            raise TypeError(
                f"recode takes a dict of old and new labels, got {mapping!r}."
            )
        mapping = dict(mapping.items())
        labels = list(self.levels[position])
        for code, new in zip(
            self._find_levels(position, mapping), mapping.values(), strict=True
        ):
            if not isinstance(new, Hashable):
                raise TypeError(
                    f"recode maps each old label to one new label, not to {new!r}. To "
                    "merge levels, give them the same new label."
                )
            labels[code] = to_label(new)
        distinct = tuple({match_key(label): label for label in labels}.values())
        return self._regroup(position, labels, extend_levels(distinct, ()))

    def pool(
        self,
        min_count: float,
        *,
        modes: Mode | Iterable[Mode] | None = None,
        label: Any = "<rare>",
    ) -> ContingencyTable:
        """Merge the rare levels of each mode into one. The others keep their labels.

        Parameters
        ----------
        min_count : float
            A level is rare if its total is below this. Empty levels are removed. The
            missing level is never merged, so that ``missing`` still applies to it.
        modes : str, int or list of them, default=None
            The modes to pool. By default, all.
        label : object, default="<rare>"
            The new level, which comes last. If the mode has it already, the rare
            levels join it.

        Returns
        -------
        table : ContingencyTable
            A table with the same total, in which the rare levels are merged.

        Examples
        --------
        >>> from skcontingency.datasets import load_hair_eye_color
        >>> load_hair_eye_color().pool(100).margin("eye")
        eye (3), total 592
        eye     count
        Brown     220
        Blue      215
        <rare>    157
        """
        if isinstance(min_count, bool) or not (
            isinstance(min_count, Real) and float(min_count) >= 0
        ):
            raise ValueError(
                f"min_count must be a number, at least 0, got {min_count!r}."
            )
        table = self
        label = to_label(label)
        for mode in find_modes(self.names if modes is None else modes, self.names):
            old = self.levels[mode]
            totals = self._counts.totals[mode]
            rare = (totals < min_count) & [level is not None for level in old]
            if rare.any():
                kept = tuple(compress(old, ~rare))
                added = (label,) if totals[rare].any() and label not in kept else ()
                labels = [label if r else x for x, r in zip(old, rare, strict=True)]
                table = table._regroup(mode, labels, extend_levels(kept + added, ()))
        return table

    def _find_levels(self, mode: int, labels: Iterable[Any]) -> Ints:
        """Return the codes of some labels of a mode, and refuse an unknown label."""
        wanted = list(map(to_label, labels))
        levels = self.levels[mode]
        codes = locate(wanted, levels)
        if absent := list(compress(wanted, codes == len(levels))):
            raise ValueError(
                f"Mode {self.names[mode]!r} has no level {quote(absent)}. Its levels "
                f"are {quote(levels, 10)}."
            )
        return codes

    def _regroup(
        self, mode: int, labels: Sequence[Any], levels: Labels
    ) -> ContingencyTable:
        """Rename each level of a mode to its entry in `labels`.

        `levels` lists the levels of the result. Counts with any other label are
        dropped.
        """
        codes, values = self._counts.cells
        moved = locate(labels, levels)[codes[mode]]
        if not (kept := moved < len(levels)).any():
            raise ValueError(
                f"No count is left in the levels [{quote(levels)}] of "
                f"{self.names[mode]!r}. A table needs at least one."
            )
        codes = codes[:, kept]
        codes[mode] = moved[kept]
        new = (*self.levels[:mode], levels, *self.levels[mode + 1 :])
        counts = Counts.from_records(codes, list(map(len, new)), values[kept])
        return self._derive(counts, self.names, new)

    def _combination_labels(self, modes: Sequence[int]) -> Labels:
        """Label the levels that ``Counts.fuse`` gives to several modes."""
        _, codes = self._counts.combinations(modes)
        pairs = zip(modes, codes, strict=True)
        columns = [label_array(self.levels[mode])[column] for mode, column in pairs]
        return tuple(zip(*columns, strict=True))

    def _on_levels(self, levels: Sequence[Labels]) -> Counts:
        """Return the counts recoded to `levels`, which must hold every occupied one."""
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
            # Every level of a table counts as declared, except the missing level.
            Column(name, levels, column, len(levels) - (levels[-1] is None))
            for name, levels, column in zip(self.names, self.levels, codes, strict=True)
        )
        if weights is not None:
            with np.errstate(over="ignore"):
                values = values * weights
            check_total(values, "the weighted counts")
        return Records(
            columns,
            values,
            self._is_named,
            self.dropped_weight,
            counted=True,
            intervals=self._intervals,
            undeclared=self._undeclared,
        )

    def __add__(self, other: ContingencyTable) -> ContingencyTable:
        if not isinstance(other, ContingencyTable):
            return NotImplemented
        if set(self.names) != set(other.names):
            raise ValueError(
                f"Cannot add a table of {quote(self.names)} to one of "
                f"{quote(other.names)}. Take the margin of the modes they share."
            )
        other = other.margin(*self.names)
        for name in self._intervals.keys() & other._intervals.keys():
            if not self._intervals[name].can_add(other._intervals[name]):
                raise ValueError(
                    f"The two tables cut {name!r} into different intervals, so they "
                    "cannot be added. Count the second with bins=first.bin_edges_."
                )
        levels = list(map(unite_levels, self.levels, other.levels))
        codes, values = zip(
            *(t._on_levels(levels).cells for t in (self, other)), strict=True
        )
        shape = [len(labels) for labels in levels]
        counts = Counts.from_records(np.hstack(codes), shape, np.concatenate(values))
        dropped_weight = self.dropped_weight + other.dropped_weight
        undeclared = self._undeclared & other._undeclared
        return self._of(
            counts, self.names, levels, dropped_weight, self._intervals, undeclared
        )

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
        unknown = np.flatnonzero(wanted[:, 0] == self.shape)
        if len(unknown):
            mode = unknown[0]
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
        """Lay out the table for printing.

        A small table has its last mode across the page and the others down. A large one
        is a list of its first occupied cells.
        """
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
            return Grid(title, header, rows, pvalues=())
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


def read_training_records(
    X: Any,
    sample_weight: Any,
    missing: str,
    bins: Any = None,
    lint: Lint = lint_records,
) -> Records:
    """Read records, a lazy frame or a table into clean records, with any warnings."""
    if isinstance(X, ContingencyTable):
        records, _ = X._as_records(sample_weight).clean(missing)
        suspect(missing_text_hint(records.names, records.levels, missing))
        return records.cut(bins)
    if is_lazy(X):
        counted = count_in_engine(X, sample_weight, bins=bins, missing=missing)
        records, _ = counted.clean(missing)
    else:
        records, _ = read_records(X, sample_weight, bins=bins).clean(missing)
        records = records.cut(bins)
    lint(records, X, weighted=sample_weight is not None)
    return records
