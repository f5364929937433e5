"""The terms of a partition, indexed by their modes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.inference.result import INFORMATION_NOTE, ChiSquareResult, results_grid
from .._core.report import Grid, Tabular
from .._core.text import quote
from ..table._labels import find_modes

INTERACTION_NOTE = (
    "Beyond pairs, p-values assume mutual independence: test with NoInteractionFit."
)
NEGATIVE_NOTE = "A negative term has no p-value."


@dataclass(frozen=True, repr=False)
class PartitionResult(Tabular, Mapping[Any, ChiSquareResult]):
    """The association in a table, split into one term for each subset of variables.

    It is a mapping from tuples of names of variables (*modes*) to
    :class:`ChiSquareResult`. Index it by names or positions, in any order, so that
    ``result["hair", "eye"]`` is ``result[1, 0]``. A larger statistic means that more of
    the association lies in that term.

    Attributes
    ----------
    names : tuple of str
        The names of the modes.
    total : ChiSquareResult
        The test of mutual independence, to which the terms add up.
    remainder : ChiSquareResult or None
        The sum of the terms beyond ``max_order``, if there are any.

    See Also
    --------
    chi2_partition : Split Pearson's chi-square.
    information_partition : Split the likelihood-ratio statistic.
    skcontingency.plot.InertiaDisplay.from_partition : Draw the terms.

    Examples
    --------
    >>> from skcontingency.datasets import load_producers
    >>> from skcontingency.stats import chi2_partition
    >>> result = chi2_partition(load_producers())
    >>> max(result, key=lambda modes: result[modes].statistic)
    ('producer', 'test', 'result')
    >>> round(result[0, 1, 2].statistic, 2), round(result.total.statistic, 2)
    (7.01, 16.82)
    """

    names: tuple[str, ...]
    total: ChiSquareResult
    remainder: ChiSquareResult | None
    _terms: dict[tuple[int, ...], ChiSquareResult]

    def __getitem__(self, modes: Any) -> ChiSquareResult:
        try:
            key = tuple(sorted(find_modes(modes, self.names)))
        except ValueError as error:
            raise KeyError(str(error)) from None
        if key not in self._terms:
            cure = "Raise max_order."
            if len(key) < 2:
                cure = (
                    "Name two modes or more. A single mode has a term only if you "
                    "give its probabilities."
                )
            asked = quote(self.names[mode] for mode in key)
            raise KeyError(f"There is no term for {asked}. {cure}")
        return self._terms[key]

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (tuple(self.names[mode] for mode in key) for key in self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def _grid(self) -> Grid:
        rows = [(" x ".join(modes), term) for modes, term in self.items()]
        if self.remainder:
            rows.append(("remainder", self.remainder))
        rows.append(("total", self.total))
        notes = [INFORMATION_NOTE] if self.total.method == "information" else []
        if len(self.names) > 2:
            notes.append(INTERACTION_NOTE)
        if any(term.statistic < 0 for _, term in rows):
            notes.append(NEGATIVE_NOTE)
        kind = "chi-square" if self.total.method == "pearson" else "information"
        grid = results_grid(f"Partition of {kind}", "term", rows, notes)
        # Add each statistic's share of the total, which is undefined if that is 0.
        body = [[*row, row[1] / (self.total.statistic or np.nan)] for row in grid.rows]
        return replace(grid, header=[*grid.header, "share"], rows=body)
