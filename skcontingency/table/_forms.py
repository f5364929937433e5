"""Read any of the three forms of input as a table of counts.

*Records* have one row for each observation and one column for each variable. A *table*
is a `ContingencyTable`. A *stack* is a bare array of counts with three or more
dimensions, whose first axis runs over the samples.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.counts import Counts
from .._core.weights import Weighting, weigh_cells
from .._typing import Floats
from ._arrays import read_array
from ._lint import Lint, lint_records, missing_text_hint, suspect, totals_hint
from ._numbers import check_total, read_weights
from ._records import Records
from ._table import ContingencyTable, read_training_records


def is_stack(X: Any) -> bool:
    """Tell whether `X` is a bare array of three or more dimensions."""
    if not isinstance(X, list | tuple):
        ndim = getattr(X, "ndim", 0)
        return isinstance(ndim, int) and ndim >= 3
    depth = 1
    while len(X) and isinstance(X[0], list | tuple | np.ndarray):
        # A tuple inside a row is a label, such as those that merge() makes.
        if depth == 2 and isinstance(X[0], tuple) and not isinstance(X, tuple):
            break
        X, depth = X[0], depth + 1
    return depth >= 3


def read_stack(
    X: Any,
    sample_weight: Any = None,
    *,
    signed: bool = False,
    may_be_empty: bool = False,
) -> tuple[ContingencyTable, Floats]:
    """Return a stack as a table, and the weight of each of its slices.

    The counts of the table are already multiplied by the weights. Without weights, the
    table may share its memory with `X`.
    """
    may_be_empty |= signed
    counts, names, levels = read_array(X, signed=signed, may_be_empty=may_be_empty)
    weights = read_weights(sample_weight, counts.shape[0])
    if weights is None:
        return ContingencyTable._of(counts, names, levels), np.ones(counts.shape[0])
    codes, values = counts.cells
    with np.errstate(over="ignore"):
        counts = Counts.from_records(codes, counts.shape, values * weights[codes[0]])
    if not may_be_empty:
        check_total(counts.totals[0], "the weighted counts")
    return ContingencyTable._of(counts, names, levels), weights


def read_table(
    X: Any,
    sample_weight: Any = None,
    *,
    missing: str = "level",
    bins: Any = None,
    lint: Lint = lint_records,
) -> tuple[ContingencyTable, bool]:
    """Return any form of input as a table, and whether the user named its modes."""
    given = _read_any_form(X, sample_weight, missing, bins, lint)
    if isinstance(given, ContingencyTable):
        return given, given._is_named
    return ContingencyTable._count(given), given.named


def read_weighted_table(
    X: Any,
    sample_weight: Any,
    *,
    missing: str,
    weight_type: str,
    warn_if_ambiguous: bool,
    bins: Any = None,
    lint: Lint = lint_records,
) -> tuple[ContingencyTable, bool, Weighting]:
    """Return what `read_table` does, and the kind of weights that were counted.

    The kind of weights is decided before the rows are counted, because a table no
    longer shows how many rows each of its cells came from.
    """
    given = _read_any_form(X, sample_weight, missing, bins, lint)
    if isinstance(given, Records):
        weighting = given.weigh(weight_type, warn_if_ambiguous=warn_if_ambiguous)
        if given.weights is not None:
            given = replace(given, weights=weighting.weights)
        return ContingencyTable._count(given), given.named, weighting

    counts = given._counts
    if weight_type == "importance":
        codes, values = counts.cells
        weighting = weigh_cells(values, weight_type)
        counts = Counts.from_records(codes, counts.shape, weighting.weights)
        given = given._derive(counts, given.names, given.levels)
    else:
        weighting = weigh_cells(counts.held_values, weight_type)
    return given, given._is_named, weighting


def _read_any_form(
    X: Any, sample_weight: Any, missing: str, bins: Any, lint: Lint
) -> ContingencyTable | Records:
    """Return a table if `X` needs no counting, and otherwise the records to count."""
    # Counts already have their levels, so only a column that `bins` names is cut.
    names_columns = isinstance(bins, Mapping) and len(bins) > 0
    if is_stack(X):
        if names_columns:
            raise ValueError(
                "bins names columns to cut, but X is an array of counts, which has no "
                "columns of values. Give records, or leave out bins."
            )
        table, _ = read_stack(X, sample_weight)
        suspect(totals_hint(table._counts, table.names, table.levels, bare=True))
        return table
    if (
        isinstance(X, ContingencyTable)
        and not names_columns
        and _is_final(X, sample_weight, missing)
    ):
        suspect(missing_text_hint(X.names, X.levels, missing))
        return X
    return read_training_records(X, sample_weight, missing, bins, lint)


def _is_final(table: ContingencyTable, sample_weight: Any, missing: str) -> bool:
    """Tell whether a table can be used as it is, with nothing to weight or drop."""
    complete = missing == "level" or all(None not in labels for labels in table.levels)
    return sample_weight is None and complete


def as_table(
    X: Any,
    sample_weight: Any = None,
    *,
    missing: str = "level",
    min_modes: int = 2,
    lint: Lint = lint_records,
) -> ContingencyTable:
    """Return any form of input as a table of at least `min_modes` modes."""
    table, _ = read_table(X, sample_weight, missing=missing, lint=lint)
    check_n_modes(table, min_modes)
    return table


def check_n_modes(table: ContingencyTable, min_modes: int) -> None:
    if len(table.names) < min_modes:
        raise ValueError(
            f"Found {len(table.names)} feature(s), {', '.join(table.names)}, while at "
            f"least {min_modes} modes are needed. Give one column per variable."
        )
