"""The terms of a partition, indexed by their modes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.report import Grid, Tabular
from .._core.text import quote
from ..table._labels import find_modes
from .result import RESULT_HEADER, ChiSquareResult, result_rows, small_expected_notes

INTERACTION_NOTE = (
    "Beyond pairs, p-values assume mutual independence: test with NoInteractionFit."
)
NEGATIVE_NOTE = "A negative term has no p-value."


@dataclass(frozen=True, repr=False)
class PartitionResult(Tabular, Mapping[Any, ChiSquareResult]):
    """The association in a table, split into one term per subset of its modes.

    It is a mapping from tuples of names to :class:`ChiSquareResult`. Index it by names
    or positions, in any order: ``result["hair", "eye"]`` is ``result[1, 0]``.

    Attributes
    ----------
    names : tuple of str
        The modes.
    total : ChiSquareResult
        The test of mutual independence, to which the terms add up.
    remainder : ChiSquareResult or None
        The terms beyond ``max_order`` together, if there are any.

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
                cure = "Name two modes or more; one has a term only with probabilities."
            asked = quote(self.names[mode] for mode in key)
            raise KeyError(f"There is no term for {asked}. {cure}")
        return self._terms[key]

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (tuple(self.names[mode] for mode in key) for key in self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def _grid(self) -> Grid:
        rows = {" x ".join(modes): term for modes, term in self.items()}
        results = [*rows.values(), *filter(None, [self.remainder]), self.total]
        labels = [*rows, *["remainder"] * (self.remainder is not None), "total"]
        notes = small_expected_notes(dict(zip(labels, results, strict=True)))
        if len(self.names) > 2:
            notes.append(INTERACTION_NOTE)
        if any(result.statistic < 0 for result in results):
            notes.append(NEGATIVE_NOTE)
        whole = self.total.statistic or np.nan
        body = [
            [label, *row, row[0] / whole]
            for label, row in zip(labels, result_rows(results), strict=True)
        ]
        kind = "chi-square" if self.total.method == "pearson" else "information"
        header = ["term", *RESULT_HEADER, "share"]
        return Grid(f"Partition of {kind}", header, body, notes)
