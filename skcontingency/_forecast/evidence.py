"""The margins that a ConditionalPredictor is fitted to, from one table or several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._core.counts import Counts
from .._core.limits import check_dense_size, check_size
from .._core.stored import Stored
from .._typing import Bools, Floats, Ints, Labels
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._table import ContingencyTable
from .kernels.explanatory import Explanatory

# The pairwise forecast is summed in blocks, so its limit is time rather than memory.
# It may take this many times `max_cells` products.
_PAIRWISE_WORK_PER_CELL = 16
# The warning about tiny strata needs this many records, with this share of them alone.
_MANY_RECORDS = 100
_MOSTLY = 0.8


@dataclass(frozen=True)
class Evidence(Stored):
    """The known margins of the subject I, the target J and the variables K, L, ...

    `present` marks the non-empty levels of each mode. `parts` has the explanatory
    variables that the forecast combines, each crossed with I and with J. `whole` treats
    all of them as one variable, and `joint` has the codes and counts of their occupied
    combinations. `observed` is the I x J margin. The last three are None if the tables
    given to ``fit_margins`` do not determine them.
    """

    names: tuple[str, ...]
    levels: tuple[Labels, ...]
    present: tuple[Bools, ...]
    parts: list[Explanatory]
    whole: Explanatory | None
    joint: tuple[Ints, Floats] | None
    observed: Counts | None

    @classmethod
    def of_table(cls, table: ContingencyTable, combine: str) -> Evidence:
        """Take the margins of a table whose modes are I, J, K, ..."""
        counts = table._counts
        positions = range(len(table.names) - 2)

        def explanatory(chosen: Sequence[int]) -> Explanatory:
            modes = [position + 2 for position in chosen]
            ik, jk = counts.margin([0, *modes]), counts.margin([1, *modes])
            return Explanatory.of(chosen, ik, jk)

        whole = explanatory(positions)
        separate = combine != "joint" and len(positions) > 1
        return cls(
            table.names,
            table.levels,
            tuple(counts.present),
            [explanatory([p]) for p in positions] if separate else [whole],
            whole,
            (whole.codes, whole.rows.totals[0]),
            counts.margin([0, 1]).compact(),
        )

    def check_size(self, combine: str, max_cells: int) -> None:
        """Refuse a forecast that would take too much memory or time."""
        shape = [int(seen.sum()) for seen in self.present[:2]]
        cure = "Pool the rare levels, or raise max_cells."
        check_dense_size(self.names[:2], shape, max_cells, "The forecast", cure)
        if combine == "additive" and self.whole is not None:
            n_rows = max(self.whole.rows.n_occupied, sum(self.whole.shape))
            what = f"With {shape[1]:,} classes, combine='additive' would hold"
            cure = "Use combine='independent', pool rare classes, or raise max_cells."
            check_size(n_rows * shape[1], max_cells, what, cure)
        if combine != "pairwise" or len(self.parts) < 2 or self.joint is None:
            return
        n_cells = len(self.joint[1])
        limit = _PAIRWISE_WORK_PER_CELL * max_cells
        what = (
            f"combine='pairwise' would cross {n_cells:,} explanatory combinations with "
            f"{sum(shape):,} levels of {self.names[0]!r} and {self.names[1]!r}, in"
        )
        cure = "Use combine='independent', pool the rare levels, or raise max_cells."
        check_size(n_cells * sum(shape), limit, what, cure, "products")

    def lint_strata(self) -> None:
        """Warn if the explanatory variables together nearly identify the records."""
        if self.joint is None or len(self.joint[0]) < 2:
            return
        sizes = self.joint[1]
        share = np.count_nonzero(sizes == 1) / sizes.sum()
        if sizes.sum() >= _MANY_RECORDS and share > _MOSTLY:
            warn(
                f"{share:.0%} of the records are alone in their combination of the "
                f"{len(self.joint[0])} explanatory columns. The forecast then copies "
                "the observed table, and most new records will have no known "
                "combination to predict from. Use combine='additive' with "
                "alpha='auto', combine='independent', or fewer columns.",
                SuspiciousInputWarning,
            )

    def cell_bounds(self) -> tuple[Floats, Floats]:
        """Return the tightest of the Fréchet bounds that each part gives."""
        bounds = (part.frechet_bounds() for part in self.parts)
        lower, upper = next(bounds)
        for least, most in bounds:
            lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        return lower, upper

    def among_all(self, codes: Ints) -> Ints:
        """Renumber codes of I and J from their non-empty levels to all of them."""
        return np.array([np.flatnonzero(self.present[m])[codes[m]] for m in (0, 1)])

    def table(self, counts: Floats) -> ContingencyTable:
        """Label an I x J array of the non-empty levels."""
        shape = tuple(map(len, self.levels[:2]))
        wrapped = Counts.from_dense(counts)
        if counts.shape != shape:
            codes, values = wrapped.cells
            wrapped = Counts(shape, cells=(self.among_all(codes), values))
        return ContingencyTable._of(wrapped, self.names[:2], self.levels[:2])
