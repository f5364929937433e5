"""The one rule that decides how much a single record weighs.

Smoothing that is chosen from the data depends on the number of independent records
behind each count. Weights alone do not give that number, because there are three kinds:

- *Frequencies.* A row of weight 3 stands for three records, so a record weighs 1.
- *Importance weights,* such as survey weights, class weights and exposures. Each row is
  one record, and the scale of the weights means nothing. A typical record weighs
  ``sum(w ** 2) / sum(w)``. The total weight divided by this is Kish's effective size.
- *The cells of a table that are not whole numbers,* such as shares or raked counts. A
  record weighs 1. If the total is too small for each occupied cell to hold a record,
  then the smallest cell stands for one record.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .._typing import Bools, Floats, Ints
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from .grouping import blocks, group_cells

WEIGHT_TYPES = ("auto", "frequency", "importance")
Kind = Literal["frequency", "importance", "cells"]

# A count this close to a whole number differs from it only by rounding.
_ROUNDING = 1e-3
# Rows that never repeat are taken for the cells of a table if a sample of records
# would be expected to hold at least this many pairs of equal rows.
_EXPECTED_REPEATS = 2


@dataclass(frozen=True)
class Weighting:
    """The weights to fit with, one for each row, and the kind of weights they are.

    `divisor` is the number by which the user's weights were divided.
    """

    weights: Floats
    kind: Kind
    divisor: float = 1.0

    @property
    def unit(self) -> float:
        """The weight of one typical record."""
        if self.kind == "frequency":
            return 1.0
        total = float(self.weights.sum())
        if self.kind == "importance":
            return float(self.weights @ (self.weights / total))
        occupied = self.weights[self.weights > 0]
        return 1.0 if total >= len(occupied) else float(occupied.min())

    @property
    def records(self) -> Floats:
        """The number of independent records in each row."""
        if self.kind == "importance":
            return (self.weights > 0).astype(float)
        return self.weights / self.unit

    def take(self, rows: Ints | Bools | slice) -> Weighting:
        """Return the weighting of some of the rows, such as those of a fold."""
        return replace(self, weights=self.weights[rows])


def weigh_rows(
    weights: Floats,
    columns: Sequence[np.ndarray] | Ints,
    weight_type: str,
    *,
    warn_if_ambiguous: bool,
) -> Weighting:
    """Decide which kind of weights some rows have.

    `columns` holds the codes or values of each variable, the target included. They are
    read only to find equal rows. Set `warn_if_ambiguous` if the fit uses the answer,
    which it does when it chooses its smoothing from the data.

    Declared importance weights are rescaled so that a typical record weighs 1. Their
    unit then has no effect on any result. All other weights are returned as they are.
    """
    if weight_type != "auto":
        return _declared(weights, weight_type)
    if are_whole(weights):
        return Weighting(weights, "frequency")

    used = weights > 0
    codes = [_as_codes(column[used]) for column in columns]
    groups, _ = group_cells(np.array(codes), [int(c.max()) + 1 for c in codes])
    # Two equal rows of weight 0.5 make one record, as they would in a table.
    merged = np.bincount(groups, weights[used]).astype(float)
    if are_whole(merged):
        return Weighting(weights, "frequency")

    no_row_repeats = len(merged) == len(groups)
    is_table = no_row_repeats and _expected_repeats(codes) >= _EXPECTED_REPEATS
    kind: Kind = "cells" if is_table else "importance"
    if warn_if_ambiguous:
        _warn_if_mostly_counts(weights[used], kind)
    return Weighting(weights, kind)


def weigh_cells(counts: Floats, weight_type: str) -> Weighting:
    """Decide as `weigh_rows` does, for values known to be the cells of a table."""
    if weight_type != "auto":
        return _declared(counts, weight_type)
    # If every occupied cell can hold a record, a record weighs 1 whether or not the
    # counts are whole. That is much quicker to check in a large dense table.
    total = counts.sum()
    if total >= len(counts) or total >= np.count_nonzero(counts != 0):
        return Weighting(counts, "frequency")
    return Weighting(counts, "frequency" if are_whole(counts) else "cells")


def are_whole(weights: Floats) -> bool:
    """Tell whether all the weights are whole numbers, apart from rounding errors."""
    # Working by blocks bounds the memory, and stops at the first block with a fraction.
    for block in blocks(len(weights), 1):
        if not _is_whole(weights[block]).all():
            return False
    # Tiny shares are all close to 0, but they are not counts.
    total = weights.sum()
    return bool(weights[np.abs(weights) <= _ROUNDING].sum() <= _ROUNDING * total)


def _is_whole(weights: Floats) -> Bools:
    return np.abs(weights - np.rint(weights)) <= _ROUNDING


def _declared(weights: Floats, weight_type: str) -> Weighting:
    if weight_type == "frequency":
        return Weighting(weights, "frequency")
    divisor = Weighting(weights, "importance").unit
    return Weighting(weights / divisor, "importance", divisor)


def _as_codes(values: np.ndarray) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def _expected_repeats(codes: Sequence[Ints]) -> float:
    """Return the expected number of pairs of equal rows, for independent columns."""
    n_rows = len(codes[0])
    n_pairs = n_rows * (n_rows - 1) / 2
    if not n_pairs:
        return 0.0
    expected = n_pairs
    for column in codes:
        sizes = np.bincount(column).astype(float)
        pairs_that_agree = float(sizes @ (sizes - 1)) / 2
        expected *= pairs_that_agree / n_pairs
    return expected


def _warn_if_mostly_counts(weights: Floats, kind: Kind) -> None:
    """Warn if most weights look like counts, although a few are fractions."""
    whole = _is_whole(weights) & (weights > _ROUNDING)
    # Class weights and exposures are often mostly 1, but counts take several values.
    if whole.mean() < 0.5 or not np.ptp(np.rint(weights[whole])):
        return
    reading = "importance weights" if kind == "importance" else "frequencies"
    warn(
        f"sample_weight is ambiguous: {whole.sum():,} of its {len(weights):,} values "
        f"are whole numbers, but others are not, such as {weights[~whole][0]:g}. They "
        f"are read as {reading}. Set weight_type='frequency' if each weight counts "
        "records, or weight_type='importance' if each row is one record.",
        SuspiciousInputWarning,
    )
