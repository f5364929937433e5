"""Read X, y and the weights of a supervised estimator.

Reading has three steps. `read_features` codes the columns of X and checks the weights.
`read_quantity`, or `read_classes` of the module `classes`, reads y. `usable_rows` then
joins the two, and leaves out the rows that have no weight or that the rules for missing
values drop. Both ``fit`` and ``score`` go through these steps.

With ``bins``, ``fit`` has a fourth step. `SupervisedRows.cut` learns intervals from the
usable rows, and cuts the measurements into them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from sklearn.utils import column_or_1d

from .._core.text import quote
from .._core.weights import Weighting
from .._typing import Bools, Floats, Ints
from ..table._bins.request import COARSE, QuantileRule
from ..table._column import Column
from ..table._numbers import read_numbers
from ..table._records import Records, read_records
from ..table._table import ContingencyTable

# The square of a larger value, or a product with a wider ratio of weights, would
# overflow a float.
LARGEST_VALUE = 1e150
_WIDEST_WEIGHTS = 1e100

# A target is either a quantity or a coded column of classes.
Target = TypeVar("Target", Floats, Column)


@dataclass(frozen=True)
class SupervisedRows(Generic[Target]):
    """The features and the target of the rows that take part in a fit or a score.

    `usable` has an entry for every row of X, and marks the rows that are held here.
    """

    features: Records
    target: Target
    usable: Bools

    @property
    def y(self) -> Floats:
        """The target as numbers, which for classes are their codes."""
        if isinstance(self.target, Column):
            return self.target.codes.astype(float)
        return self.target

    def weigh(self, weight_type: str, *, warn_if_ambiguous: bool) -> Weighting:
        """Decide which kind of weights these rows have, from these rows alone."""
        return self.features.weigh(
            weight_type, warn_if_ambiguous=warn_if_ambiguous, y=self.y
        )

    def cut(self, bins: Any, auto: QuantileRule = COARSE) -> SupervisedRows[Target]:
        """Learn intervals from these rows alone, and cut the measurements into them.

        `auto` is the rule that ``bins="auto"`` stands for. The intervals are kept in
        ``features.intervals``.
        """
        return replace(self, features=self.features.cut(bins, auto))

    def take(self, rows: Ints) -> SupervisedRows[Target]:
        """Return some of the rows, such as the training rows of a fold."""
        kept = _mark(rows, self.features.n_rows)
        usable = self.usable.copy()
        usable[self.usable] = kept
        features = select_rows(self.features, rows)
        return SupervisedRows(features, _take(self.target, kept), usable)


def read_features(X: Any, sample_weight: Any, bins: Any = None) -> Records:
    """Code every column of `X`, which must have one row for each value of y.

    The measurements that `bins` asks to cut are left uncut, for `SupervisedRows.cut`.
    """
    if isinstance(X, ContingencyTable):
        raise TypeError(
            "A ContingencyTable holds no response. Give one row of factors per value "
            "of y, such as those of table.to_records(), with counts as sample_weight."
        )
    return read_records(X, sample_weight, bins=bins)


def require_target(y: Any, estimator_name: str) -> None:
    """Refuse a y of None, in the words that scikit-learn's checks look for."""
    if y is None:
        raise ValueError(
            f"{estimator_name} requires y to be passed, but the target y is None."
        )


def target_name(y: Any) -> str:
    """Return the name of a series, or "y" if it has none."""
    name = getattr(y, "name", None)
    return name if isinstance(name, str) and name else "y"


def read_quantity(y: Any) -> Floats:
    """Return a numeric target as floats, with NaN where a value is missing."""
    if np.iscomplexobj(y.__array__() if hasattr(y, "__array__") else y):
        raise ValueError("Complex data not supported: y must hold real numbers.")
    return column_or_1d(read_numbers(y, "y"), warn=True)


def usable_rows(
    features: Records,
    target: Target,
    missing: str,
    *,
    missing_is_class: bool = False,
    name: str = "y",
) -> SupervisedRows[Target]:
    """Keep the rows that have weight and that the rule `missing` does not drop.

    A missing target drops its row under ``missing="drop"``. Under ``"level"`` it is a
    class of its own if `missing_is_class` is set. Otherwise it is an error. `name` is
    what the warning about dropped rows calls the target.
    """
    absent = _is_missing(target, features.n_rows, "y")
    columns = features.columns
    if missing == "drop" and absent.any():
        # An extra column that is missing wherever y is lets one pass drop and report
        # the rows of both kinds.
        columns += (Column(name, (0, None), absent.astype(np.intp)),)
    kept, usable = replace(features, columns=columns).clean(missing)
    kept = select_columns(kept, range(len(features.columns)))
    if missing == "level" and missing_is_class:
        return SupervisedRows(kept, _take(target, usable), usable)
    cure = "Fill it in, or use missing='drop' to leave such rows out."
    return SupervisedRows(kept, usable_target(target, usable, cure), usable)


def usable_target(target: Target, usable: Bools, cure: str, name: str = "y") -> Target:
    """Return the target of the usable rows, and refuse a missing or infinite value.

    `cure` is the sentence that tells the user what to do about a missing value.
    """
    absent = np.flatnonzero(_is_missing(target, len(usable), name) & usable)
    if len(absent):
        raise ValueError(
            f"{name} is missing (NaN or None) at position {quote(absent.tolist())}. "
            f"{cure}"
        )
    if not isinstance(target, Column):
        too_large = usable & (np.abs(target) > LARGEST_VALUE)
        if too_large.any():
            row = int(too_large.argmax())
            raise ValueError(
                f"Input y contains infinity or a value too large ({target[row]:g}) at "
                f"position {row}. Correct it, or change the unit of y."
            )
    return _take(target, usable)


def select_columns(records: Records, columns: Sequence[int]) -> Records:
    """Return the columns at the given positions."""
    return replace(records, columns=tuple(records.columns[c] for c in columns))


def select_rows(records: Records, rows: Ints) -> Records:
    """Return the rows at the given positions, in the order that they have in X."""
    kept = _mark(rows, records.n_rows)
    columns = tuple(column.take(kept) for column in records.columns)
    weights = None if records.weights is None else records.weights[kept]
    return replace(records, columns=columns, weights=weights)


def check_ranges(y: Floats, weights: Floats) -> None:
    """Refuse a target or weights whose weighted sums of squares would overflow."""
    spread = float(np.ptp(y))
    if not np.isfinite(spread * spread * float(weights.sum())):
        raise ValueError(
            "The weighted sum of squares of y overflows. Divide y by a constant."
        )
    if weights.max() / _WIDEST_WEIGHTS > weights.min():
        raise ValueError(
            f"sample_weight runs from {weights.min():g} to {weights.max():g}, too wide "
            "a range to compute with. Set the negligible weights to 0."
        )


def scale_for_squares(values: Floats) -> float:
    """Return a divisor after which the squares of `values` cannot all underflow.

    It is a power of two, so that dividing by it changes no digit.
    """
    _, exponent = np.frexp(np.abs(values).max())
    return float(np.ldexp(1.0, exponent))


def _is_missing(target: Floats | Column, n_rows: int, name: str) -> Bools:
    """Mark the missing values, after checking that there is a value for each row."""
    absent = target.is_missing() if isinstance(target, Column) else np.isnan(target)
    if len(absent) != n_rows:
        raise ValueError(
            f"{name} has {len(absent)} values, but X has {n_rows} rows. Give one "
            "value per row."
        )
    return absent


def _take(target: Target, rows: Bools) -> Target:
    if isinstance(target, Column):
        return target if rows.all() else target.take(rows)
    return target[rows]


def _mark(rows: Ints, n_rows: int) -> Bools:
    marked = np.zeros(n_rows, dtype=bool)
    marked[rows] = True
    return marked
