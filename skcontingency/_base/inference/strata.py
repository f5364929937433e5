"""The results of a conditional test, stratum by stratum."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.frames import Coded, join_columns
from ..._core.report import Grid, Tabular
from ..._core.text import label_text, quote
from ..._typing import Bools, Floats, Ints, Labels
from ...table._labels import match_key, to_label
from ...table._table import ContingencyTable
from .result import (
    RESULT_HEADER,
    ChiSquareResult,
    chi_square_result,
    result_rows,
    results_grid,
)

# Printing shows at most this many strata, as pandas does with rows.
_PRINTED_ROWS = 60
# For each given mode: its name, its levels, and each stratum's code among them.
ByMode = tuple[tuple[str, Labels, Ints], ...]


def label_strata(
    table: ContingencyTable, given: Sequence[int]
) -> tuple[Labels, ByMode]:
    """Label the strata that `stratify` makes: by a level, or by a tuple of levels."""
    if len(given) == 1:
        return table.levels[given[0]], ()
    pairs = zip(given, table._counts.combinations(given)[1], strict=True)
    by_mode = tuple((table.names[m], table.levels[m], codes) for m, codes in pairs)
    return table._combination_labels(given), by_mode


@dataclass(frozen=True, repr=False, eq=False)
class StrataResult(Tabular, Mapping[Any, ChiSquareResult]):
    """The result of a conditional test in each stratum.

    A *stratum* is a combination of the categories (*levels*) of the variables (*modes*)
    that a test holds fixed. Use this result to see in which strata an association lies.

    It is the ``strata`` attribute of a :class:`ChiSquareResult`. It maps the label of
    each stratum to that stratum's own :class:`ChiSquareResult`, which is built when it
    is asked for. It prints as a table, and ``to_frame()`` lists every stratum.

    Attributes
    ----------
    name : str
        The names of the given modes, joined by colons.
    labels : tuple
        The label of each stratum: a level, or a tuple of levels of several modes.
    hypothesis : str
        What was tested in each stratum, in words.
    method : str
        The name of the statistic, such as ``"pearson"``.
    statistics : ndarray of shape (n_strata,)
        The statistic of each stratum.
    dofs : sequence of int
        The degrees of freedom of each stratum, counting the levels that occur in it.
    dof_nominal : int
        The degrees of freedom of a stratum in which every level occurs.
    small_expected : ndarray of shape (n_strata,)
        Whether each stratum's expected counts are too small to trust its p-value.
    pvalues : ndarray of shape (n_strata,) or None
        The p-values from random tables, or None if the test was not resampled.
        ``result[label].pvalue`` gives a stratum's p-value in either case.
    n_resamples : int or None
        The number of random tables behind `pvalues`.
    by_mode : tuple of (name, levels, codes)
        For each given mode, its name, its levels and the position of each stratum's
        level among them. It is empty if only one mode is given.
    notes : tuple of str
        The cautions that apply to every stratum.

    See Also
    --------
    independence_test : With ``given``, the test that has such results.

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import independence_test
    >>> strata = independence_test(load_ucb_admissions(), given="dept").strata
    >>> [label for label, result in strata.items() if result.pvalue < 0.05]
    ['A']
    """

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
    by_mode: ByMode = ()
    notes: tuple[str, ...] = ()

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
            notes=self.notes,
            n_resamples=self.n_resamples,
        )
        if self.pvalues is None:
            return result
        return replace(result, pvalue=float(self.pvalues[number]))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels)

    def __len__(self) -> int:
        return len(self.labels)

    def _grid(self) -> Grid:
        shown = self.labels[:_PRINTED_ROWS]
        title = f"{self.hypothesis} in each stratum of {self.name}"
        grid = results_grid(title, "stratum", ((label_text(x), self[x]) for x in shown))
        n_hidden = len(self) - len(shown)
        if not n_hidden:
            return grid
        more = f"... and {n_hidden:,} more strata, which to_frame() lists."
        return replace(grid, notes=[more, *grid.notes])

    def _columns(self) -> dict[str, Any]:
        values = zip(*result_rows(list(self.values())), strict=True)
        columns: dict[str, Any] = {"stratum": Coded(self.labels, np.arange(len(self)))}
        columns |= zip(RESULT_HEADER, map(list, values), strict=True)
        modes = {name: Coded(levels, codes) for name, levels, codes in self.by_mode}
        return join_columns(columns, **modes)
