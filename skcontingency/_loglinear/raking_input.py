"""Read the arguments of `rake`: the records, the targets and the bounds."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._core.counts import Counts, reciprocal
from .._core.grouping import find_cells, group_cells
from .._core.text import quote
from .._typing import Bools, Floats, Ints, Labels
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._column import Column, read_column
from ..table._forms import is_stack, read_stack
from ..table._labels import check_names, default_names, locate
from ..table._margins import (
    align_margins,
    are_shares,
    cell_text,
    margin_table,
    near_match,
    read_margin_list,
)
from ..table._numbers import read_weights
from ..table._records import (
    Records,
    find_weight_column,
    named_weights,
    split_columns,
)
from ..table._table import ContingencyTable


def read_bounds(bounds: Any) -> tuple[float, float]:
    """Return the lower and the upper bound on the adjustments, as numbers."""
    if bounds is None:
        return 0.0, np.inf
    if len(bounds) == 2:
        low = 0 if bounds[0] is None else bounds[0]
        high = np.inf if bounds[1] is None else bounds[1]
        if isinstance(low, Real) and isinstance(high, Real):
            limits = float(low), float(high)
            if 0 <= limits[0] <= 1 <= limits[1]:
                return limits
    raise ValueError(
        "bounds must be (low, high) with 0 <= low <= 1 <= high, since they limit "
        f"each record's adjustment as a multiple of the mean one; got {bounds!r}."
    )


class RakingSample(Mapping[str, Labels]):
    """The records to weight, as a mapping from each column's name to its levels.

    A column is read only when it is needed, so the others may hold anything. If X is a
    table, its rows are the occupied cells, and `repeats` holds the number of records in
    each. Otherwise `repeats` is None.
    """

    def __init__(self, X: Any, sample_weight: Any) -> None:
        self.repeats: Floats | None = None
        self._columns: dict[str, Any]
        if is_stack(X):
            n_slices = len(X)
            X, _ = read_stack(X)
            sample_weight = read_weights(sample_weight, n_slices)
            if sample_weight is not None:
                # Each occupied cell takes the weight of its slice.
                codes, _ = X._counts.cells
                sample_weight = sample_weight[codes[0]]
        if isinstance(X, ContingencyTable):
            records = X._as_records(sample_weight)
            self.repeats = X._counts.cells[1]
            self._columns = dict(zip(X.names, records.columns, strict=True))
            self.weights = records.weights
            return
        labels, vectors, n_rows = split_columns(X)
        if not n_rows:
            raise ValueError("X has no records to weight.")
        names = list(check_names(labels or default_names(len(vectors))))
        what = "sample_weight"
        column = named_weights(sample_weight, X)
        if column is not None:
            what = f"the weight column {column!r}"
            sample_weight = vectors[find_weight_column(str(column), names)].__array__()
        self._columns = dict(zip(names, vectors, strict=True))
        self.weights = read_weights(sample_weight, n_rows, what)

    def column(self, name: str) -> Column:
        if not isinstance(self._columns[name], Column):
            self._columns[name] = read_column(name, self._columns[name])
        return self._columns[name]

    def effective_size(self, weights: Floats) -> float:
        """Return Kish's effective size. The records of a row share its weight."""
        shares = weights * reciprocal(weights.sum())
        each = shares if self.repeats is None else shares / self.repeats
        return float(reciprocal(shares @ each))

    def n_records(self, usable: Bools) -> float:
        return float(usable.sum() if self.repeats is None else self.repeats @ usable)

    def __getitem__(self, name: str) -> Labels:
        # A column that cannot be read as categories has no levels to match.
        with suppress(TypeError):
            return self.column(name).levels
        return ()

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def read_targets(targets: Any, sample: RakingSample) -> list[ContingencyTable]:
    """Return a table for each target, after checking its names."""
    tables = read_margin_list(
        [targets] if hasattr(targets, "shape") else targets, sample
    )
    for table in tables:
        absent = [name for name in table.names if name not in sample]
        if absent:
            raise ValueError(
                f"A target names {absent[0]!r}, but the columns of X are "
                f"{quote(sample, 20)}.{near_match(absent[0], table, sample)}"
            )
    return tables


def align_targets(
    tables: Sequence[ContingencyTable],
) -> tuple[list[ContingencyTable], float | None]:
    """Return the aligned targets and their total, which is None if all are shares."""
    for table in tables:
        # A total below 2 cannot be a count of a population, so shares were meant.
        if table.total < 2 and not are_shares(table._counts):
            raise ValueError(
                f"The shares of {quote(table.names)} add up to {table.total:.6g}, "
                "which is not 1 up to rounding. Correct them, or add a level."
            )
    names, levels, margins = align_margins(tables)
    aligned = [margin_table(margin, names, levels) for margin in margins]
    shares = all(are_shares(table._counts) for table in tables)
    return aligned, None if shares else aligned[0].total


def group_sizes(
    records: Records,
    cells: Ints,
    seed: Floats,
    missing: str,
    names: Sequence[str],
    target_names: Sequence[str],
) -> ContingencyTable:
    """Return the shares of the design weights in the groups that `names` define.

    `cells` holds the distinct records, and `seed` their shares. With missing="keep",
    only the records that have a value in each of `target_names` count, because the
    target does not apply to the others.
    """
    complete = np.ones(len(seed), dtype=bool)
    if missing == "keep":
        for mode in map(records.names.index, target_names):
            complete &= cells[mode] != locate([None], records.levels[mode])
    modes = list(map(records.names.index, names))
    levels = [records.levels[mode] for mode in modes]
    shares = seed[complete] * reciprocal(seed[complete].sum())
    shape = list(map(len, levels))
    counts = Counts.from_records(cells[modes][:, complete], shape, shares)
    return ContingencyTable._of(counts, names, levels)


class Target(NamedTuple):
    """One margin to meet.

    `cells` holds the cells of the margin that have records, and `wanted` their target
    shares. `groups` gives the position in `cells` of each distinct record.
    """

    names: tuple[str, ...]
    levels: list[Labels]
    cells: Ints
    wanted: Floats
    groups: Ints

    @classmethod
    def of(
        cls,
        table: ContingencyTable,
        records: Records,
        cells: Ints,
        seed: Floats,
        missing: str,
    ) -> "Target":
        """Match the target `table` with the records, and raise if they do not agree.

        `cells` holds the distinct records, and `seed` their shares of the design
        weights.
        """
        modes = list(map(records.names.index, table.names))
        levels = [records.levels[mode] for mode in modes]
        codes = cells[modes]
        groups, members = group_cells(codes, list(map(len, levels)))
        codes = codes[:, members]
        # Translate the codes of the records to those of the target. A label that the
        # target lacks gets the code after its last level.
        triples = zip(levels, table.levels, codes, strict=True)
        located = np.array([locate(ours, theirs)[row] for ours, theirs, row in triples])
        # With missing="keep", a cell with a missing value keeps its current share.
        blank = np.array([locate([None], x) for x in levels]) == codes
        kept = blank.any(axis=0) & (missing == "keep")
        lacking = (located == np.array(table.shape)[:, None]) & ~kept
        if lacking.any():
            axis = int(lacking.any(axis=1).argmax())
            labels = [levels[axis][c] for c in np.unique(codes[axis, lacking[axis]])]
            raise _no_target_error(table.names[axis], labels, table.levels[axis])
        asked, counts = table._counts.cells
        found = find_cells(asked, located, [n + 1 for n in table.shape])
        empty = np.setdiff1d(np.arange(len(counts)), found[~kept])
        if len(empty):
            raise _no_record_error(table, empty[0], missing)
        own = np.bincount(groups, seed)
        # The other cells divide the remaining share in the proportions of the target.
        wanted = np.append(counts / table.total, 0)[found] * (1 - own[kept].sum())
        return cls(table.names, levels, codes, np.where(kept, own, wanted), groups)

    @property
    def key(self) -> Any:
        return self.names if len(self.names) > 1 else self.names[0]

    def place(self, cell: int) -> str:
        """Describe a cell by its labels, for a message."""
        modes = range(len(self.names))
        return cell_text(modes, self.cells[:, cell], self.names, self.levels)

    def sum(self, values: Floats) -> Floats:
        """Sum values of the distinct records to the cells of this margin."""
        return np.bincount(self.groups, values).astype(float, copy=False)

    def errors(self, shares: Floats) -> Floats:
        """Return how far each cell is from its target, relative to the target."""
        return np.abs(self.sum(shares) - self.wanted) * reciprocal(self.wanted)

    def table(self, values: Floats) -> ContingencyTable:
        counts = Counts.from_records(self.cells, list(map(len, self.levels)), values)
        return ContingencyTable._of(counts, self.names, self.levels)


def _no_target_error(name: str, labels: list[Any], given: Labels) -> ValueError:
    if labels == [None]:
        return ValueError(
            f"Column {name!r} has missing values, and they have no target. Use "
            "missing='keep' to leave them their share, missing='drop' to give them no "
            "weight, or add a target for the label None."
        )
    return ValueError(
        f"Column {name!r} holds {quote(labels)}, but its target lists only "
        f"{quote(given, 10)}. Check the labels, or give each a target, which may be 0."
    )


def _no_record_error(table: ContingencyTable, cell: int, missing: str) -> ValueError:
    codes, counts = table._counts.cells
    place = cell_text(range(len(codes)), codes[:, cell], table.names, table.levels)
    cure = "Check the labels, or merge that level with another."
    if missing != "level" and "=None" in place:
        cure += f" With missing={missing!r}, a missing value takes no target."
    return ValueError(
        f"A target asks for {counts[cell]:.6g} at {place}, but no record with weight "
        f"is there. {cure}"
    )


def report_zero_targets(margins: Sequence[Target], low: float) -> None:
    """Warn about records whose target is 0, or raise if the lower bound is positive."""
    zeros = [m.place(int(k)) for m in margins for k in np.flatnonzero(m.wanted == 0)]
    if zeros:
        found = f"The target is 0 for the records at {'; '.join(zeros[:3])}"
        if len(zeros) > 3:
            found += f"; and {len(zeros) - 3} more"
        if low:
            raise ValueError(f"{found}, which bounds forbid. Remove these records.")
        warn(f"{found}, so they get no weight.", SuspiciousInputWarning)
