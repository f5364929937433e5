"""Weight records so that their margins meet given targets."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._base.estimator import NON_NEGATIVE, POSITIVE_INTEGER
from .._core.counts import Counts, reciprocal
from .._core.frames import join_columns
from .._core.grouping import find_cells, group_cells
from .._core.ipf import fit_proportionally
from .._core.report import Grid, Tabular
from .._core.text import label_text, quote
from .._sklearn import StrOptions, validate_params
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
    MISSING_RULES,
    Records,
    find_weight_column,
    named_weights,
    split_columns,
)
from ..table._table import ContingencyTable
from .kernels.summation import Clipped
from .terms import stacked_labels

_PRINTED_CELLS = 60


@dataclass(frozen=True, repr=False, eq=False)
class RakingResult(Tabular):
    """Raked weights, and what they do to the margins.

    Attributes
    ----------
    weights : ndarray of shape (n_records,)
        Each record's design weight, times its adjustment. They are not frequencies.
    converged : bool
        Whether every cell of every target is met within `tol`.
    margin_error : float
        The largest relative error in a cell of a target.
    n_iter : int
        The number of sweeps.
    effective_size : float
        Kish's ``sum(weights) ** 2 / sum(weights ** 2)``: the size of an unweighted
        sample whose means would be as precise.
    before, targets, after : dict of ContingencyTable
        Each margin under the design weights, as it was asked, and under `weights`. The
        key is the column's name, or a tuple of names.
    notes : tuple of str
        What is printed under the margins.
    """

    weights: Floats
    converged: bool
    margin_error: float
    n_iter: int
    effective_size: float
    before: dict[Any, ContingencyTable]
    targets: dict[Any, ContingencyTable]
    after: dict[Any, ContingencyTable]
    notes: tuple[str, ...]

    def _cells(self) -> Iterator[tuple[ContingencyTable, Ints, Floats]]:
        """Yield each margin, its cells, and their counts before, wanted and after."""
        for key, table in self.before.items():
            codes, before = table._counts.cells
            counts = [before]
            for other in self.targets[key], self.after[key]:
                cells, values = other._counts.cells
                counts.append(
                    np.append(values, 0)[find_cells(cells, codes, table.shape)]
                )
            yield table, codes, np.array(counts)

    def _grid(self) -> Grid:
        rows: list[list[Any]] = []
        size = 0
        for table, codes, counts in self._cells():
            size += codes.shape[1]
            shares = counts / counts.sum(axis=1, keepdims=True)
            for k in range(min(codes.shape[1], _PRINTED_CELLS - len(rows))):
                labels = tuple(
                    x[c] for x, c in zip(table.levels, codes[:, k], strict=True)
                )
                rows.append([":".join(table.names), label_text(labels), *shares[:, k]])
        hidden = [f"... and {size - len(rows):,} more, in to_frame()"] * (
            size > len(rows)
        )
        state = "converged" if self.converged else "NOT converged"
        header = ["margin", "levels", "before", "target", "after"]
        return Grid(f"Raked shares, {state}", header, rows, [*hidden, *self.notes], 4)

    def _columns(self) -> dict[str, Any]:
        parts = list(self._cells())
        levels = {
            n: x for t, *_ in parts for n, x in zip(t.names, t.levels, strict=True)
        }
        labels = stacked_labels(levels, [(t.names, codes) for t, codes, _ in parts])
        margin = [":".join(t.names) for t, codes, _ in parts for _ in codes.T]
        before, target, after = np.hstack([counts for *_, counts in parts])
        return join_columns(
            labels, margin=margin, before=before, target=target, after=after
        )


@validate_params(
    {
        "bounds": [None, tuple, list, np.ndarray],
        "missing": [StrOptions({*MISSING_RULES, "keep"})],
        "tol": [NON_NEGATIVE],
        "max_iter": [POSITIVE_INTEGER],
    },
    prefer_skip_nested_validation=True,
)
def rake(
    X: Any,
    targets: Any,
    sample_weight: Any = None,
    bounds: Sequence[float | None] | None = None,
    *,
    missing: str = "level",
    tol: float = 1e-10,
    max_iter: int = 1000,
) -> RakingResult:
    """Weight records so that their margins meet the targets.

    Among the weights w that meet the targets and the bounds, these are the closest to
    the design weights d: they minimise ``sum(w log(w / d) - w + d)``. Without bounds,
    w is d times one multiplier for each target.

    Parameters
    ----------
    X : records of shape (n_records, n_columns), ContingencyTable or stack
        Only the columns that `targets` name are read. The rows of a table are its
        occupied cells, in the order of ``to_records()``.
    targets : dict, table, or list of them
        Such as ``{"sex": {"f": 0.51, "m": 0.49}}``. A tuple of names gives a joint
        margin. Series, crosstabs, long frames with a column of counts and
        ``ContingencyTable`` will do too. The weights add up to the total of the counts.
        Targets that total 1 or 100 are shares, which keep the design weights' total.
    sample_weight : array-like of shape (n_records,) or str, default=None
        The design weights, or the name of the column that holds them.
    bounds : (low, high), default=None
        Limits on each adjustment w / d, as multiples of the overall one,
        ``sum(w) / sum(d)``. Either may be None.
    missing : {"level", "keep", "drop", "error"}, default="level"
        What to do about a missing value in a raked column. ``"level"`` needs a target
        for the label None. With ``"keep"``, such records keep their share of the design
        weights, and the others divide the rest as the target does. With ``"drop"`` they
        get a weight of 0.
    tol : float, default=1e-10
        The relative error allowed in each cell of each target.
    max_iter : int, default=1000
        The most sweeps of proportional fitting.

    Returns
    -------
    result : RakingResult
        With ``weights``, ``converged``, ``margin_error``, ``n_iter`` and
        ``effective_size``, and the margins ``before``, ``targets`` and ``after``. It
        prints as a table, and has ``to_frame()``. Targets that cannot be met give a
        warning, and leave ``converged`` false.

    See Also
    --------
    NoInteractionFit.fit_margins : Rakes a table, and keeps it as a model.

    References
    ----------
    J.-C. Deville and C.-E. Särndal (1992), Calibration estimators in survey sampling,
    Journal of the American Statistical Association 87.

    Examples
    --------
    >>> import pandas as pd
    >>> from skcontingency import rake
    >>> X = pd.DataFrame({"sex": ["f", "f", "f", "m"], "income": [31, 48, 27, 39]})
    >>> result = rake(X, {"sex": {"f": 0.5, "m": 0.5}})
    >>> result.weights.round(3), round(result.effective_size, 1)
    (array([0.667, 0.667, 0.667, 2.   ]), 3.0)
    """
    limits = _read_bounds(bounds)
    sample = _Sample(X, sample_weight)
    tables, total = _read_targets(targets, sample)
    raked = dict.fromkeys(name for table in tables for name in table.names)
    records = Records(tuple(map(sample.column, raked)), sample.weights)
    usable = records.usable_rows("level" if missing == "keep" else missing)
    records.report_dropped(usable)
    rows = slice(None) if usable.all() else usable
    codes = records.codes[:, rows]
    groups, members = group_cells(codes, list(map(len, records.levels)))
    design = records.row_weights[rows]
    cells, before = codes[:, members], np.bincount(groups, design).astype(float)
    total, seed = total or before.sum(), before / before.sum()
    margins = [_Target.of(table, records, cells, seed, missing) for table in tables]
    _report_zero_targets(margins, limits[0])
    model = Clipped([(m.groups, m.wanted) for m in margins], seed, limits)
    sweeps = fit_proportionally(model, tol, max_iter, objective=model.objective)
    ratios = model.ratios(sweeps.logs)
    after, weights = total * seed * ratios, np.zeros(len(usable))
    weights[rows] = design * (after / before).take(groups)
    if not (converged := bool(sweeps.relative_error <= tol)):
        warn(_unmet_text(margins, seed * ratios, bounds), ConvergenceWarning)
    effective = sample.effective_size(weights)
    return RakingResult(
        weights,
        converged,
        sweeps.relative_error,
        len(sweeps.history),
        effective,
        {m.key: m.table(m.sum(before)) for m in margins},
        {m.key: m.table(m.wanted * total) for m in margins},
        {m.key: m.table(m.sum(after)) for m in margins},
        _notes(effective, sample.n_records(usable), ratios, after.sum()),
    )


def _read_bounds(bounds: Any) -> tuple[float, float]:
    low, high = (None, None) if bounds is None else (*bounds, np.nan, np.nan)[:2]
    low, high = 0 if low is None else low, np.inf if high is None else high
    numbers = isinstance(low, Real) and isinstance(high, Real)
    if bounds is not None and not (
        len(bounds) == 2 and numbers and 0 <= low <= 1 <= high
    ):
        raise ValueError(
            "bounds must be (low, high) with 0 <= low <= 1 <= high, since they limit "
            f"each record's adjustment as a multiple of the mean one; got {bounds!r}."
        )
    return float(low), float(high)


class _Sample(Mapping[str, Labels]):
    """The levels of each column of X, read only if they are asked for.

    `repeats` is the number of records in each row, which a table's rows count.
    """

    def __init__(self, X: Any, sample_weight: Any) -> None:
        self.repeats: Floats | None = None
        self._columns: dict[str, Any]
        if is_stack(X):
            X, by_slice = read_stack(X)[0], read_weights(sample_weight, len(X))
            sample_weight = (
                None if by_slice is None else by_slice[X._counts.cells[0][0]]
            )
        if isinstance(X, ContingencyTable):
            records, self.repeats = X._as_records(sample_weight), X._counts.cells[1]
            self._columns = dict(zip(X.names, records.columns, strict=True))
            self.weights = records.weights
            return
        labels, vectors, n_rows = split_columns(X)
        if not n_rows:
            raise ValueError("X has no records to weight.")
        names = list(check_names(labels or default_names(len(vectors))))
        what = "sample_weight"
        if (column := named_weights(sample_weight, X)) is not None:
            what = f"the weight column {column!r}"
            sample_weight = vectors[find_weight_column(str(column), names)].__array__()
        self._columns = dict(zip(names, vectors, strict=True))
        self.weights = read_weights(sample_weight, n_rows, what)

    def column(self, name: str) -> Column:
        if not isinstance(self._columns[name], Column):
            self._columns[name] = read_column(name, self._columns[name])
        return self._columns[name]

    def effective_size(self, weights: Floats) -> float:
        shares = weights * reciprocal(weights.sum())
        each = shares if self.repeats is None else shares / self.repeats
        return float(reciprocal(shares @ each))

    def n_records(self, usable: Bools) -> float:
        return float(usable.sum() if self.repeats is None else self.repeats @ usable)

    def __getitem__(self, name: str) -> Labels:
        with suppress(TypeError):  # a column that cannot hold levels matches none
            return self.column(name).levels
        return ()

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _read_targets(
    targets: Any, sample: _Sample
) -> tuple[list[ContingencyTable], float | None]:
    """Return margins that agree, and their total unless all are shares."""
    tables = read_margin_list(
        [targets] if hasattr(targets, "shape") else targets, sample
    )
    for table in tables:
        for name in [name for name in table.names if name not in sample]:
            raise ValueError(
                f"A target names {name!r}, but the columns of X are "
                f"{quote(sample, 20)}.{near_match(name, table, sample)}"
            )
        if table.total < 2 and not are_shares(table._counts):
            raise ValueError(
                f"The shares of {quote(table.names)} add up to {table.total:.6g}, "
                "which is not 1 up to rounding. Correct them, or add a level."
            )
    names, levels, margins = align_margins(tables)
    aligned = [margin_table(margin, names, levels) for margin in margins]
    shares = all(are_shares(table._counts) for table in tables)
    return aligned, None if shares else aligned[0].total


class _Target(NamedTuple):
    """A margin's occupied cells, their wanted shares, and where each record falls."""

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
    ) -> "_Target":
        """`cells` are the distinct records, and `seed` their shares."""
        modes = list(map(records.names.index, table.names))
        levels, codes = [records.levels[mode] for mode in modes], cells[modes]
        groups, members = group_cells(codes, list(map(len, levels)))
        codes = codes[:, members]
        located = np.array(
            [
                locate(*p)[row]
                for *p, row in zip(levels, table.levels, codes, strict=True)
            ]
        )
        blank = np.array([locate([None], x) for x in levels]) == codes
        kept = blank.any(axis=0) & (missing == "keep")
        lacking = (located == np.array(table.shape)[:, None]) & ~kept
        for axis in np.flatnonzero(lacking.any(axis=1)):
            labels = [levels[axis][c] for c in np.unique(codes[axis, lacking[axis]])]
            raise _no_target_error(table.names[axis], labels, table.levels[axis])
        asked, counts = table._counts.cells
        found = find_cells(asked, located, [n + 1 for n in table.shape])
        for cell in np.setdiff1d(np.arange(len(counts)), found[~kept])[:1]:
            place = cell_text(
                range(len(modes)), asked[:, cell], table.names, table.levels
            )
            rule = f" With missing={missing!r}, a missing value takes no target."
            raise ValueError(
                f"A target asks for {counts[cell]:.6g} at {place}, but no record with "
                "weight is there. Check the labels, or merge that level with another."
                + rule
                * (missing != "level" and "=None" in place)
            )
        own = np.bincount(groups, seed)
        wanted = np.append(counts / table.total, 0)[found] * (1 - own[kept].sum())
        return cls(table.names, levels, codes, np.where(kept, own, wanted), groups)

    @property
    def key(self) -> Any:
        return self.names if len(self.names) > 1 else self.names[0]

    def place(self, cell: int) -> str:
        modes = range(len(self.names))
        return cell_text(modes, self.cells[:, cell], self.names, self.levels)

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.groups, values).astype(float, copy=False)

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


def _report_zero_targets(margins: Sequence[_Target], low: float) -> None:
    zeros = [m.place(int(k)) for m in margins for k in np.flatnonzero(m.wanted == 0)]
    if zeros:
        more = f"; and {len(zeros) - 3} more" * (len(zeros) > 3)
        found = f"The target is 0 for the records at {'; '.join(zeros[:3])}{more}"
        if low:
            raise ValueError(f"{found}, which bounds forbid. Remove these records.")
        warn(f"{found}, so they get no weight.", SuspiciousInputWarning)


def _unmet_text(margins: Sequence[_Target], shares: Floats, bounds: Any) -> str:
    gaps = [np.abs(m.sum(shares) - m.wanted) * reciprocal(m.wanted) for m in margins]
    worst = int(np.argmax([gap.max() for gap in gaps]))
    margin, cell = margins[worst], int(gaps[worst].argmax())
    return (
        f"rake did not meet the targets: {margin.place(cell)} has a share of "
        f"{margin.sum(shares)[cell]:.6g}, where {margin.wanted[cell]:.6g} is asked. "
        f"Probably no weights can: {'widen the bounds, ' * (bounds is not None)}"
        "merge thin levels, drop a target, or raise max_iter."
    )


def _notes(
    effective: float, n_records: float, ratios: Floats, total: float
) -> tuple[str, ...]:
    return (
        f"Effective size {effective:,.1f} of {n_records:,.10g} records. Adjustments "
        f"run from {ratios.min():.3g} to {ratios.max():.3g} times their mean.",
        f"The weights add up to {total:,.10g}. They are not frequencies: a test "
        "that takes them as counts gives a wrong p-value.",
    )
