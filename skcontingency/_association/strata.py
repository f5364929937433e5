"""The results of a conditional test, stratum by stratum."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._core.report import Grid, Tabular
from .._core.text import label_text, quote
from .._typing import Bools, Floats, Labels
from ..table._labels import match_key, to_label
from .result import (
    RESULT_HEADER,
    ChiSquareResult,
    chi_square_result,
    result_rows,
    small_expected_notes,
)

_PRINTED_ROWS = 60


@dataclass(frozen=True, repr=False, eq=False)
class Strata(Tabular, Mapping[Any, ChiSquareResult]):
    """A mapping from label to result. There may be millions: each is made on demand."""

    name: str
    labels: Labels
    hypothesis: str
    method: str
    statistics: Floats
    dofs: Sequence[int]
    dof_nominal: int
    small_expected: Bools
    pvalues: Floats | None = None
    n_resamples: int | None = None

    @cached_property
    def _positions(self) -> dict[Any, int]:
        return {match_key(label): number for number, label in enumerate(self.labels)}

    def __getitem__(self, label: Any) -> ChiSquareResult:
        number = self._positions.get(match_key(to_label(label)))
        if number is None:
            raise KeyError(
                f"{self.name!r} has no stratum {label!r}, only {quote(self.labels)}."
            )
        result = chi_square_result(
            self.statistics[number],
            self.dofs[number],
            self.dof_nominal,
            hypothesis=f"{self.hypothesis} where {self.name} is {label_text(label)}",
            method=self.method,
            small_expected=bool(self.small_expected[number]),
            n_resamples=self.n_resamples,
        )
        if self.pvalues is None:
            return result
        return replace(result, pvalue=float(self.pvalues[number]))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    def _grid(self, limit: int | None = None) -> Grid:
        labels = self.labels[:limit]
        results = [self[label] for label in labels]
        texts = list(map(label_text, labels))
        notes = small_expected_notes(dict(zip(texts, results, strict=True)))
        if hidden := len(self) - len(labels):
            notes.insert(0, f"... and {hidden:,} more strata, which to_frame() lists.")
        rows = [[x, *row] for x, row in zip(texts, result_rows(results), strict=True)]
        title = f"{self.hypothesis} in each stratum of {self.name}"
        return Grid(title, ["stratum", *RESULT_HEADER], rows, notes)

    def __repr__(self) -> str:
        return self._grid(_PRINTED_ROWS).to_text()

    def _repr_html_(self) -> str:
        return self._grid(_PRINTED_ROWS).to_html()
