"""Cramér's V for every pair of modes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from .._base.arguments import validated
from .._base.inference.notes import table_notes
from .._base.inference.result import RESULT_HEADER, ChiSquareResult, results_grid
from .._core.limits import check_size
from .._core.report import Grid, Tabular
from .._core.text import quote
from ..table._forms import as_table
from ..table._labels import find_mode
from .independence import StratifiedTest

_MAX_PAIRS = 2**17
_NOTE = "`chance` is the size of V under independence, which grows with the levels."


@dataclass(frozen=True, repr=False)
class CramersVResult(Tabular, Mapping[Any, float]):
    """What `cramers_v` returns. Each pair has its test, and min(I, J) - 1."""

    names: tuple[str, ...]
    _total: float
    _pairs: dict[tuple[int, int], tuple[ChiSquareResult, int]]

    def __getitem__(self, pair: Any) -> float:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise KeyError(f"Name two modes, as in result[{quote(self.names[:2])}].")
        try:
            first, second = sorted(find_mode(mode, self.names) for mode in pair)
        except ValueError as error:
            raise KeyError(str(error)) from None
        return 1.0 if first == second else self._values(first, second)[0]

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return ((self.names[a], self.names[b]) for a, b in self._pairs)

    def __len__(self) -> int:
        return len(self._pairs)

    def _values(self, first: int, second: int) -> list[float]:
        """Return V, and what it is when chi-square has its mean under independence."""
        test, rank = self._pairs[first, second]
        most = self._total * max(rank, 1)
        return [math.sqrt(min(1, x / most)) for x in (test.statistic, test.dof)]

    def _grid(self) -> Grid:
        tests = (test for test, _ in self._pairs.values())
        named = zip(map(" x ".join, self), tests, strict=True)
        grid = results_grid("Cramér's V", "pair", named, [_NOTE])
        rows = [
            [*names, *self._values(*pair), *row[1:]]
            for names, pair, row in zip(self, self._pairs, grid.rows, strict=True)
        ]
        header = ["a", "b", "cramers_v", "chance", *RESULT_HEADER]
        return replace(grid, header=header, rows=rows)


@validated()
def cramers_v(
    table: Any, *, sample_weight: Any = None, missing: str = "level"
) -> CramersVResult:
    """Measure the association of every pair of modes, from 0 to 1.

    V is ``sqrt(chi2 / (N * (min(I, J) - 1)))`` in the pair's two-way margin, where I
    and J count the levels that occur. It is 0 for a mode with one level. There is no
    correction for continuity or for bias.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        A stack is an array of counts with three or more dimensions.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value, in any column, is a level, removes its record, or is
        refused.

    Returns
    -------
    result : mapping of pairs of modes to float
        ``result[a, b]`` takes names or positions, in either order. Its table and
        ``to_frame()`` add Pearson's test, and ``chance``: V for a chi-square equal to
        its degrees of freedom. With many levels, that is far above 0.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import cramers_v
    >>> result = cramers_v(load_hair_eye_color())
    >>> round(result["hair", "eye"], 3), max(result, key=result.get)
    (0.279, ('hair', 'eye'))
    """
    table = as_table(table, sample_weight, missing=missing)
    n_modes, notes = len(table.names), table_notes(table)
    what = f"The {n_modes:,} modes {quote(table.names)} make"
    cure = "Choose fewer columns, or take a margin."
    check_size(math.comb(n_modes, 2), _MAX_PAIRS, what, cure, "pairs")
    lengths = [int(present.sum()) for present in table._counts.present]
    pairs = {
        (a, b): (
            StratifiedTest("pearson", table, [(a,), (b,)]).result(notes),
            min(lengths[a], lengths[b]) - 1,
        )
        for a, b in combinations(range(n_modes), 2)
    }
    return CramersVResult(table.names, table.total, pairs)
