"""Weight records so that their margins meet given targets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._base.estimator import NON_NEGATIVE, POSITIVE_INTEGER
from .._core.counts import reciprocal
from .._core.frames import join_columns
from .._core.grouping import find_cells, group_cells
from .._core.ipf import fit_proportionally
from .._core.report import Grid, Tabular
from .._core.text import label_text
from .._sklearn import StrOptions, validate_params
from .._typing import Floats, Ints
from .._warn import warn
from ..table._records import (
    MISSING_RULES,
    Records,
)
from ..table._table import ContingencyTable
from .group_shares import join_group_shares
from .kernels.summation import Clipped
from .raking_input import (
    RakingSample,
    Target,
    align_targets,
    group_sizes,
    read_bounds,
    read_targets,
    report_zero_targets,
)
from .terms import stacked_labels

# The most cells of the margins to print. `to_frame` returns all of them.
_PRINTED_CELLS = 60


@dataclass(frozen=True, repr=False, eq=False)
class RakingResult(Tabular):
    """The weights that make a sample match its targets, with their diagnostics.

    A *margin* is the weighted count of each category of a column, or of several columns
    crossed. The result prints each margin before and after raking, and has
    ``to_frame()``.

    Attributes
    ----------
    weights : ndarray of shape (n_records,)
        The new weight of each record. These are not frequencies, so pass them to an
        estimator with ``weight_type="importance"``.
    converged : bool
        Whether every cell of every target is met within `tol`.
    margin_error : float
        The largest relative error in a cell of a target.
    n_iter : int
        The number of cycles through the targets.
    effective_size : float
        Kish's ``sum(weights) ** 2 / sum(weights ** 2)``: the size of an unweighted
        sample whose means would be as precise.
    before : dict of ContingencyTable
        Each margin under the original weights. The key is the column's name, or a tuple
        of names.
    targets : dict of ContingencyTable
        The target of each margin, under the same keys.
    after : dict of ContingencyTable
        Each margin under `weights`, under the same keys.
    notes : tuple of str
        The notes that are printed under the margins.

    See Also
    --------
    skcontingency.rake : The function that returns this result.

    Examples
    --------
    >>> import pandas as pd
    >>> from skcontingency import rake
    >>> X = pd.DataFrame({"sex": ["f", "f", "f", "m"]})
    >>> result = rake(X, {"sex": {"f": 60, "m": 60}})
    >>> result.converged, result.weights.round(1)
    (True, array([20., 20., 20., 60.]))
    >>> result.before["sex"].to_array(), result.after["sex"].to_array().round(1)
    (array([3., 1.]), array([60., 60.]))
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
        """Yield each margin, its cells, and their counts: before, target and after."""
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
            shares = counts * reciprocal(counts.sum(axis=1, keepdims=True))
            for k in range(min(codes.shape[1], _PRINTED_CELLS - len(rows))):
                labels = tuple(
                    x[c] for x, c in zip(table.levels, codes[:, k], strict=True)
                )
                rows.append([":".join(table.names), label_text(labels), *shares[:, k]])
        hidden = []
        if size > len(rows):
            hidden.append(f"... and {size - len(rows):,} more, in to_frame()")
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
    """Weight the records of a survey so that they match known population totals.

    This is called raking. Use it when some groups are over-represented in a sample. A
    *target* gives the population's counts or shares for the categories of one column,
    or of several columns crossed. The weights stay as close as possible to the *design
    weights*, which are the weights that the records had before.

    Parameters
    ----------
    X : records of shape (n_records, n_columns), ContingencyTable or stack
        The records. Only the columns that `targets` names are read. The rows of a table
        are its occupied cells, in the order of ``to_records()``.
    targets : dict, table, or list of them
        The counts or shares to match, such as ``{"sex": {"f": 0.51, "m": 0.49}}``. A
        tuple of names as the key gives a target for their combinations. A Series, a
        crosstab, a long frame with a column of counts or a `ContingencyTable` is also
        accepted.

        The weights add up to the total of the counts. Targets that total 1 or 100, up
        to the rounding of their decimals, are shares. If all the targets are shares,
        the total of the design weights is kept.

        A joint target that totals 1 within each group, such as each region, gives
        shares within the groups. The sizes of the groups then come from another target,
        or else from the design weights.
    sample_weight : array-like of shape (n_records,) or str, default=None
        The design weights, or the name of the column that holds them. By default, each
        record weighs 1.
    bounds : (low, high), default=None
        Limits that prevent extreme weights. They apply to each record's new weight
        divided by its design weight, as multiples of that ratio for the whole sample.
        For example, ``(0.5, 3)`` allows from half to three times the overall
        adjustment. Either may be None.
    missing : {"level", "keep", "drop", "error"}, default="level"
        What to do about a missing value in a raked column. ``"level"`` needs a target
        for the label None. With ``"keep"``, such records keep their share of the design
        weights, and the others divide the rest as the target does. With ``"drop"`` they
        get a weight of 0.
    tol : float, default=1e-10
        The relative error allowed in each cell of each target.
    max_iter : int, default=1000
        The maximum number of cycles. A cycle rescales the weights to each target in
        turn.

    Returns
    -------
    result : RakingResult
        It holds the ``weights``, their ``effective_size``, and the margins before and
        after raking. It prints as a table, and has ``to_frame()``. If the targets
        cannot be met, there is a warning and ``converged`` is False. The weights still
        respect the bounds.

    See Also
    --------
    NoInteractionFit.fit_margins : Rake a table, and keep it as a model.
    skcontingency.stats.RakingResult : The result of this function.

    Notes
    -----
    Let ``d`` be the design weights. Among the weights ``w`` that meet the targets and
    the bounds, the result minimises ``sum(w log(w / d) - w + d)``. Without bounds,
    ``w`` is ``d`` times one multiplier for each target.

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
    limits = read_bounds(bounds)
    sample = RakingSample(X, sample_weight)
    tables = read_targets(targets, sample)
    raked = dict.fromkeys(name for table in tables for name in table.names)
    records = Records(tuple(map(sample.column, raked)), sample.weights)
    usable = records.usable_rows("level" if missing == "keep" else missing)
    records.report_dropped(usable)
    rows = slice(None) if usable.all() else usable
    codes = records.codes[:, rows]
    # Records that agree on all the raked columns get the same adjustment, so the fit
    # works on the distinct cells.
    groups, members = group_cells(codes, list(map(len, records.levels)))
    design = records.row_weights[rows]
    cells = codes[:, members]
    before = np.bincount(groups, design).astype(float)
    seed = before / before.sum()
    sizes = partial(group_sizes, records, cells, seed, missing)
    tables, group_notes = join_group_shares(tables, sizes)
    tables, total = align_targets(tables)
    if total is None:
        total = before.sum()
    margins = [Target.of(table, records, cells, seed, missing) for table in tables]
    report_zero_targets(margins, limits[0])
    model = Clipped([(m.groups, m.wanted) for m in margins], seed, limits)
    cycles = fit_proportionally(model, tol, max_iter, objective=model.objective)
    ratios = model.ratios(cycles.logs)
    error = cycles.relative_error
    if error > tol:
        # The targets were missed, but the weights should still have the right total.
        ratios = model.keep_total(ratios)
        error = max(float(m.errors(seed * ratios).max()) for m in margins)
    converged = bool(error <= tol)
    if not converged:
        warn(_unmet_text(margins, seed * ratios, bounds), ConvergenceWarning)
    after = total * seed * ratios
    weights = np.zeros(len(usable))
    weights[rows] = design * (after / before).take(groups)
    effective = sample.effective_size(weights)
    return RakingResult(
        weights,
        converged,
        error,
        len(cycles.history),
        effective,
        {m.key: m.table(m.sum(before)) for m in margins},
        {m.key: m.table(m.wanted * total) for m in margins},
        {m.key: m.table(m.sum(after)) for m in margins},
        group_notes + _notes(effective, sample.n_records(usable), ratios, after.sum()),
    )


def _unmet_text(margins: Sequence[Target], shares: Floats, bounds: Any) -> str:
    """Return the warning that names the cell that is furthest from its target."""
    cures = "merge rare levels, drop a target, or raise max_iter"
    if bounds is not None:
        cures = f"widen the bounds, {cures}"
    margin = max(margins, key=lambda margin: margin.errors(shares).max())
    cell = int(margin.errors(shares).argmax())
    return (
        f"rake did not meet the targets: {margin.place(cell)} has a share of "
        f"{margin.sum(shares)[cell]:.6g}, where {margin.wanted[cell]:.6g} is asked. "
        f"Probably no weights can meet all the targets: {cures}."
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
