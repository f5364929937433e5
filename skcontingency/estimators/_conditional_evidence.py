"""What ConditionalPredictor is fitted to: margins, from one table or from several."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels.counts import Counts
from .._kernels.forecast.explanatory import Explanatory
from .._kernels.forecast.two_way import frechet_bounds
from .._typing import Bools, Floats, Ints, Labels
from ..table._table import ContingencyTable


@dataclass(frozen=True)
class Evidence:
    """The margins that are known of the modes I, J, K, ...

    The forecast goes through `parts`. `whole` has all the explanatory variables as one,
    and `joint` lists their occupied cells; `observed` is the I x J margin.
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
        counts, positions = table._counts, range(len(table.names) - 2)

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

    def cell_bounds(self) -> tuple[Floats, Floats]:
        """Return the tightest of the Fréchet bounds that each part gives."""
        bounds = (frechet_bounds(part.rows, part.columns) for part in self.parts)
        lower, upper = next(bounds)
        for least, most in bounds:
            lower, upper = np.maximum(lower, least), np.minimum(upper, most)
        return lower, upper

    def table(self, counts: Floats) -> ContingencyTable:
        """Label an I x J array of the non-empty levels."""
        shape = tuple(map(len, self.levels[:2]))
        wrapped = Counts.from_dense(counts)
        if counts.shape != shape:
            codes, values = wrapped.cells
            kept = map(np.flatnonzero, self.present)
            codes = np.array(
                [k[column] for column, k in zip(codes, kept, strict=False)]
            )
            wrapped = Counts(shape, cells=(codes, values))
        return ContingencyTable._of(wrapped, self.names[:2], self.levels[:2])
