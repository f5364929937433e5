"""Test whether a row is the sum of other rows. Every total is verified by this test."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Bools, Ints, Labels
from .._totals import rounding_slack, rounding_unit
from .grid import Axis


class Comparison(NamedTuple):
    """The result of comparing a total with the sum of some rows.

    Attributes
    ----------
    parts, scope : arrays of positions
        The rows that were added up, and all the rows that the total's labels cover.
    fixed : tuple of int
        The lines of labels in which the scope has the same label as the total.
    agrees : boolean array
        Whether rounding could explain the difference in each column.
    fits, exact, is_whole : bool
        Whether every column agrees, whether every column is equal, and whether the
        parts are the whole scope.
    evidence : float
        Roughly the logarithm of the odds against so close an agreement by chance.
    """

    parts: Ints
    scope: Ints
    fixed: tuple[int, ...]
    agrees: Bools
    fits: bool
    exact: bool
    is_whole: bool
    evidence: float


class PartSums:
    """Sums of the `kept` rows of an axis, to compare with the other rows."""

    def __init__(self, axis: Axis, kept: Bools) -> None:
        self.keys = axis.labels.tolist()
        self.values = axis.values
        self.estimated = axis.of(axis.grid.replaced)
        # A cell without a count is 0 in a part, and is not compared in a total.
        self.given = ~(np.isnan(axis.of(axis.grid.numbers)) | self.estimated)
        self.is_labelled = axis.grid.sheet.labelled
        self.kept = np.flatnonzero(kept).tolist()
        self.unit = rounding_unit(np.abs(self.values * self.given)[kept])
        self.in_use = list(map(set, axis.labels[kept].T))
        self._groups: dict[tuple[int, ...], dict[Labels, list[int]]] = {}

    def explain(self, row: int) -> Comparison:
        """Return the best comparison for a total, or the first if none of them fits.

        The parts of a total are its whole scope, or a run just above or just below it.
        """
        tried = []
        total = self.values[row] @ self.given[row]
        for scope, fixed in self._scopes(row):
            tried.append(self._compare(row, scope, scope, fixed))
            for side in (scope[scope < row][::-1], scope[scope > row]):
                if len(side) and not tried[-1].exact:
                    running = (self.values[side] @ self.given[row]).cumsum()
                    run = side[: np.abs(running - total).argmin() + 1]
                    tried.append(self._compare(row, run, scope, fixed))
            if tried[-1].exact:
                return tried[-1]
            # A wider scope would exceed the total by even more.
            if (self.values[scope] @ self.given[row]).sum() > total:
                break
        fitting = [found for found in tried if found.fits] or tried[:1]
        return max(fitting, key=lambda found: found.is_whole)

    def _scopes(self, row: int) -> Iterator[tuple[Ints, tuple[int, ...]]]:
        """Yield the sets of rows that a total may cover, narrowest first.

        A label that no kept row has, such as "Total", stands for all the labels of its
        line. A blank may do so too. So may an ordinary label, because a grand total
        inherits the label of the last group when merged cells are filled in.
        """
        key = self.keys[row]
        known = tuple(d for d, label in enumerate(key) if label in self.in_use[d])
        named = tuple(d for d in known if key[d] is not None)
        wider = (named[:n] for n in reversed(range(len(named) + 1)))
        for fixed in dict.fromkeys([known, *wider]):
            if fixed not in self._groups:
                groups = self._groups[fixed] = defaultdict(list)
                for other in self.kept:
                    groups[tuple(self.keys[other][d] for d in fixed)].append(other)
            if scope := self._groups[fixed][tuple(key[d] for d in fixed)]:
                yield np.array(scope), fixed

    def _compare(self, row: int, parts: Ints, scope: Ints, fixed: tuple) -> Comparison:
        total = self.values[row]
        terms = self.values[parts]
        gaps = np.abs(terms.sum(axis=0) - total)
        unit = rounding_unit(np.append(np.abs(total), self.unit)) or 1.0
        slack = rounding_slack(total, np.count_nonzero(terms, axis=0), unit)
        agrees = (gaps <= slack + 1e-9 * total) | ~self.given[row]
        # If a part is only an estimate, the total need just cover the other parts.
        covers = (terms * self.given[parts]).sum(axis=0) <= total + slack
        agrees |= self.estimated[parts].any(axis=0) & covers
        # A total of t could have differed from the sum in about t ways.
        evidence = np.log(np.maximum(total / (2 * gaps + unit), 1)) @ self.given[row]
        is_whole = len(parts) == len(scope)
        if not is_whole:  # A run was the best of several that were tried.
            evidence = max(0, evidence - math.log(len(scope)))
        fits = bool(agrees.all())
        exact = bool((gaps <= 1e-9 * total).all())
        return Comparison(parts, scope, fixed, agrees, fits, exact, is_whole, evidence)
