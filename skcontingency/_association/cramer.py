"""Cramér's V for every pair of modes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from .._base.arguments import validated
from .._base.inference.missing_level import warn_if_missing_drives
from .._base.inference.notes import table_notes
from .._base.inference.result import RESULT_HEADER, ChiSquareResult, results_grid
from .._core.limits import check_size
from .._core.report import Grid, Tabular
from .._core.text import quote
from ..table._forms import as_table
from ..table._labels import find_mode
from .independence import StratifiedTest

# Each pair is tested separately, so this limit (512 modes) bounds the running time.
_MAX_PAIRS = 2**17
_NOTE = "`chance` is the typical V of independent modes. More levels raise it."


@dataclass(frozen=True, repr=False)
class CramersVResult(Tabular, Mapping[Any, float]):
    """Cramér's V for every pair of variables, from 0 (independent) to 1.

    The result is a mapping from a pair of variables (*modes*) to V. Index it by names
    or positions, in either order. The printed table and ``to_frame()`` also give
    Pearson's test of each pair, and ``chance``, the value of V that is typical of
    independent modes.

    Attributes
    ----------
    names : tuple of str
        The names of the modes.

    See Also
    --------
    cramers_v : The function that returns this result.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import cramers_v
    >>> result = cramers_v(load_hair_eye_color())
    >>> list(result)
    [('hair', 'eye'), ('hair', 'sex'), ('eye', 'sex')]
    >>> round(result["eye", "hair"], 3)
    0.279
    """

    names: tuple[str, ...]
    _total: float
    # Each pair of positions maps to its test and to min(I, J) - 1.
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
        """Return V for a pair, and the V that is typical under independence."""
        test, rank = self._pairs[first, second]
        largest_chi2 = self._total * max(rank, 1)
        # Under independence, the mean of chi-square is its degrees of freedom.
        chi2_values = test.statistic, test.dof
        return [math.sqrt(min(1, chi2 / largest_chi2)) for chi2 in chi2_values]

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
    """Measure how strongly each pair of categorical variables is associated.

    Cramér's V runs from 0, for independence, to 1, when one variable determines the
    other. It is ``sqrt(chi2 / (N * (min(I, J) - 1)))`` in the pair's two-way table of N
    records, where I and J count the categories (*levels*) that occur. It is 0 for a
    variable with one level. There is no correction for continuity or for bias.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value, in any column. ``"level"`` treats it as one
        more level, ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : CramersVResult
        ``result[a, b]`` is V for two modes, given by name or position. The printed
        table and ``to_frame()`` add Pearson's test and ``chance``, which is V for a
        chi-square equal to its degrees of freedom. With many levels, ``chance`` is far
        above 0.

    See Also
    --------
    independence_test : Test an association, also with other variables held fixed.
    odds_ratios : Measure the direction and the size of an association.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import cramers_v
    >>> result = cramers_v(load_hair_eye_color())
    >>> round(result["hair", "eye"], 3), max(result, key=result.get)
    (0.279, ('hair', 'eye'))
    """
    table = as_table(table, sample_weight, missing=missing)
    n_modes = len(table.names)
    notes = table_notes(table)
    what = f"The {n_modes:,} modes {quote(table.names)} make"
    cure = "Choose fewer columns, or take a margin."
    check_size(math.comb(n_modes, 2), _MAX_PAIRS, what, cure, "pairs")
    warn_if_missing_drives(table, combinations(range(n_modes), 2))
    lengths = [int(present.sum()) for present in table._counts.present]
    pairs = {
        (a, b): (
            StratifiedTest("pearson", table, [(a,), (b,)]).result(notes),
            min(lengths[a], lengths[b]) - 1,
        )
        for a, b in combinations(range(n_modes), 2)
    }
    return CramersVResult(table.names, table.total, pairs)
