"""Compare a total with the rows that it should add up."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Floats, Ints, Labels
from .._totals import rounding_slack, rounding_unit


class Comparison(NamedTuple):
    """The result of comparing a total with the sum of some rows.

    Attributes
    ----------
    parts, scope : arrays of positions
        The rows that were added up, and all the rows that the total's labels cover.
    fixed : tuple of int
        The lines of labels in which the scope has the same label as the total.
    excess, agrees : arrays with one item for each column
        The sum minus the total, and whether rounding could explain that difference.
    exact : bool
        Whether the total is given and equals the sum in every column.
    evidence : float
        Roughly the logarithm of the odds against so close an agreement by chance.
    """

    parts: Ints
    scope: Ints
    fixed: tuple[int, ...]
    excess: Floats
    agrees: Bools
    exact: bool
    evidence: float

    @property
    def fits(self) -> bool:
        return bool(len(self.parts) and self.agrees.all())

    @property
    def is_whole(self) -> bool:
        return len(self.parts) == len(self.scope)


class PartSums:
    """Sums of the `kept` rows, for comparison with the rows that are left out.

    `numbers` holds NaN where a cell has no count. That counts as 0 in a part, and is
    not compared in a total. `replaced` marks the counts that the user has estimated.
    """

    def __init__(
        self, keys: list[Labels], numbers: Floats, replaced: Bools, kept: Bools
    ) -> None:
        self.keys = keys
        self.numbers = np.where(replaced, np.nan, numbers)
        self.values = np.nan_to_num(numbers)
        self.replaced = replaced
        self.kept = np.flatnonzero(kept).tolist()
        self.unit = rounding_unit(np.abs(np.nan_to_num(self.numbers[kept])))
        self.labels = [{keys[r][d] for r in self.kept} for d in range(len(keys[0]))]
        self._groups: dict[tuple[int, ...], dict[Labels, list[int]]] = {}

    def scopes(self, row: int) -> Iterator[tuple[Ints, tuple[int, ...]]]:
        """Yield the sets of rows that a total may cover, narrowest first.

        A label that no kept row has, such as "Total", stands for all the labels of its
        line. A blank may do so too. So may an ordinary label, because a grand total
        inherits the label of the last group when merged cells are filled in.
        """
        key = self.keys[row]
        known = tuple(d for d, label in enumerate(key) if label in self.labels[d])
        named = tuple(d for d in known if key[d] is not None)
        wider = (named[:n] for n in reversed(range(len(named) + 1)))
        for fixed in dict.fromkeys([known, *wider]):
            if fixed not in self._groups:
                groups = self._groups[fixed] = defaultdict(list)
                for other in self.kept:
                    groups[tuple(self.keys[other][d] for d in fixed)].append(other)
            scope = self._groups[fixed][tuple(key[d] for d in fixed)]
            if scope or not fixed:
                yield np.array(scope, int), fixed

    def explain(self, row: int) -> Comparison:
        """Return the best comparison for a total, or the first if none of them fits."""
        tried = []
        for candidate in self._candidates(row):
            tried.append(self._compare(row, *candidate))
            if tried[-1].exact:
                return tried[-1]
        return next((found for found in tried if found.fits), tried[0])

    def _candidates(self, row: int) -> Iterator[tuple[Ints, Ints, tuple[int, ...]]]:
        """Yield each whole scope, and then the runs above and below the total."""
        for scope, fixed in self.scopes(row):
            yield scope, scope, fixed
        known = ~np.isnan(self.numbers[row])
        for scope, fixed in islice(self.scopes(row), 2):
            for side in (scope[scope < row][::-1], scope[scope > row]):
                running = (self.values[side] @ known).cumsum()
                if len(side):
                    gaps = np.abs(running - self.values[row] @ known)
                    yield side[: gaps.argmin() + 1], scope, fixed

    def _compare(
        self, row: int, parts: Ints, scope: Ints, fixed: tuple[int, ...]
    ) -> Comparison:
        total = self.values[row]
        terms = self.values[parts]
        excess = terms.sum(axis=0) - total
        gaps = np.abs(excess)
        equal = gaps <= 1e-9 * total
        unit = rounding_unit(np.append(np.abs(total), self.unit)) or 1.0
        slack = rounding_slack(total, np.count_nonzero(terms, axis=0), unit)
        compared = ~np.isnan(self.numbers[row])
        agrees = (gaps <= slack + 1e-9 * total) | ~compared
        # If a part is only an estimate, the total need just cover the other parts.
        estimated = self.replaced[parts]
        covers = (terms * ~estimated).sum(axis=0) <= total + slack
        agrees |= estimated.any(axis=0) & covers
        # A total of t could have differed from the sum in about t ways.
        odds = total[compared] / (2 * gaps[compared] + unit)
        evidence = float(np.log(np.maximum(odds, 1)).sum())
        if len(parts) < len(scope):  # A run was the best of several that were tried.
            evidence = max(0, evidence - math.log(len(scope)))
        exact = bool(len(parts) and equal.all())
        return Comparison(parts, scope, fixed, excess, agrees, exact, evidence)
