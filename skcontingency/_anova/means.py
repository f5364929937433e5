"""Estimated marginal means, and their pairwise differences."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from scipy.special import stdtr, stdtrit

from .._base.arguments import ConfidenceInterval, upper_quantile
from .._core.frames import Coded, join_columns
from .._core.limits import check_size
from .._core.report import Grid, Tabular
from .._core.text import label_text
from .._typing import Floats, Ints
from ..table._labels import label_array
from .kernels.hypotheses import ESTIMABLE, Errors
from .kernels.tukey import range_quantile, range_tail

_ADJUSTMENTS = {
    "tukey": "P-values and intervals are adjusted by Tukey's method.",
    "holm": "P-values are adjusted by Holm's method, and intervals by Bonferroni's.",
    None: "Nothing is adjusted for the number of comparisons.",
}
_MAX_PAIRS = 500_000
_ROWS_SHOWN = 60


@dataclass(frozen=True, repr=False, eq=False)
class MeansResult(Tabular):
    """The marginal means of some factors, as `WilkinsonANOVA.means` gives them.

    Attributes
    ----------
    names : tuple of str
        The factors.
    response : str
        The name of ``y``.
    factor_levels : tuple of ndarray
        The levels of each factor.
    levels : ndarray of shape (n_means,)
        The levels of one factor, or all the tuples of several, the last one fastest.
    means, standard_errors : ndarray of shape (n_means,)
        NaN where they cannot be estimated.
    dof : ndarray of shape (n_means,)
        The degrees of freedom of each error: Satterthwaite's, if it mixes strata.
    notes : tuple of str
        What was averaged over, and what cannot be estimated.
    """

    names: tuple[str, ...]
    response: str
    factor_levels: tuple[np.ndarray, ...]
    notes: tuple[str, ...]
    _intercept: float
    _deviations: Floats
    _defects: Floats
    _errors: Errors

    @cached_property
    def levels(self) -> np.ndarray:
        first, *others = self.factor_levels
        return label_array(list(product(first, *others))) if others else first

    @cached_property
    def means(self) -> Floats:
        return _if_estimable(self._intercept + self._deviations, self._defects)

    @cached_property
    def standard_errors(self) -> Floats:
        return _if_estimable(self._errors.of_means()[0], self._defects)

    @cached_property
    def dof(self) -> Floats:
        return _if_estimable(self._errors.of_means()[1], self._defects)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return ``(low, high)`` for each mean on its own, from Student's t."""
        half = (
            stdtrit(self.dof, upper_quantile(confidence_level)) * self.standard_errors
        )
        return ConfidenceInterval(self.means - half, self.means + half)

    def pairwise(self, adjust: str | None = "tukey") -> PairwiseResult:
        """Compare every two means, in the order (0, 1), (0, 2), ..., (1, 2), ...

        Parameters
        ----------
        adjust : {"tukey", "holm", None}, default="tukey"
            How the p-values allow for the number of comparisons.
        """
        if adjust not in list(_ADJUSTMENTS):
            raise ValueError(f"adjust must be 'tukey', 'holm' or None, got {adjust!r}.")
        n_means = len(self._deviations)
        what, cure = f"The {n_means:,} means make", "Compare fewer levels."
        check_size(n_means * (n_means - 1) // 2, _MAX_PAIRS, what, cure, "pairs")
        first, second = pairs = np.array(np.triu_indices(n_means, 1))
        found = (
            self._deviations[first] - self._deviations[second],
            *self._errors.of_differences(first, second),
        )
        defects = self._defects[first] - self._defects[second]
        differences, errors, dof = (_if_estimable(x, defects) for x in found)
        return PairwiseResult(
            self.names, self.factor_levels, pairs.T, differences, errors, dof, adjust
        )

    def _columns(self) -> dict[str, Any]:
        low, high = self.confidence_interval()
        return join_columns(
            _labels(self.names, self.factor_levels, np.arange(len(low))),
            mean=self.means,
            standard_error=self.standard_errors,
            dof=self.dof,
            low=low,
            high=high,
        )

    def _grid(self) -> Grid:
        title = f"Marginal means of {self.response}, with 95% intervals"
        return _first_rows(title, self._columns(), list(self.notes))


@dataclass(frozen=True, repr=False, eq=False)
class PairwiseResult(Tabular):
    """The differences between marginal means, as `MeansResult.pairwise` gives them.

    Attributes
    ----------
    names, factor_levels
        As for the means.
    pairs : ndarray of shape (n_pairs, 2)
        The positions of the two means.
    differences : ndarray of shape (n_pairs,)
        The first less the second; NaN if that cannot be estimated.
    standard_errors, dof, statistics, pvalues : ndarray of shape (n_pairs,)
        Student's t, and its two-sided p-value after the adjustment.
    adjust : {"tukey", "holm", None}
    """

    names: tuple[str, ...]
    factor_levels: tuple[np.ndarray, ...]
    pairs: Ints
    differences: Floats
    standard_errors: Floats
    dof: Floats
    adjust: str | None

    @cached_property
    def statistics(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.differences / self.standard_errors
        return np.where((self.differences == 0) & (self.dof > 0), 0, ratios)

    @property
    def _tested(self) -> Ints:
        return np.flatnonzero(self.dof > 0)

    @property
    def _n_means(self) -> int:
        return max(2, len(np.unique(self.pairs[self._tested])))

    @cached_property
    def pvalues(self) -> Floats:
        size, tested = np.abs(self.statistics), self._tested
        pvalues = 2 * stdtr(self.dof, -size)
        if self.adjust == "tukey":
            ranges = np.sqrt(2) * np.minimum(size[tested], 1e150)
            pvalues[tested] = range_tail(ranges, self._n_means, self.dof[tested])
        elif self.adjust == "holm":
            order = tested[np.argsort(pvalues[tested])]
            stepped = pvalues[order] * np.arange(len(order), 0, -1)
            pvalues[order] = np.minimum(np.maximum.accumulate(stepped), 1)
        return pvalues

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return ``(low, high)``, adjusted too: by Bonferroni's method for Holm."""
        tail, tested = 1 - upper_quantile(confidence_level), self._tested
        n_tests = max(1, len(tested)) if self.adjust else 1
        multiples = -stdtrit(self.dof, tail / n_tests)
        if self.adjust == "tukey":
            ranges = range_quantile(2 * tail, self._n_means, self.dof[tested])
            multiples[tested] = ranges / np.sqrt(2)
        half = multiples * self.standard_errors
        return ConfidenceInterval(self.differences - half, self.differences + half)

    def _columns(self) -> dict[str, Any]:
        low, high = self.confidence_interval()
        labels: dict[str, Coded] = {}
        for side, positions in enumerate(self.pairs.T, 1):
            names = [f"{name}_{side}" for name in self.names]
            labels |= _labels(names, self.factor_levels, positions)
        return join_columns(
            labels,
            difference=self.differences,
            standard_error=self.standard_errors,
            dof=self.dof,
            low=low,
            high=high,
            statistic=self.statistics,
            pvalue=self.pvalues,
        )

    def _grid(self) -> Grid:
        notes = [_ADJUSTMENTS[self.adjust]]
        if n_blank := len(self.pairs) - len(self._tested):
            notes.append(f"{n_blank} cannot be estimated, or have no error to test by.")
        return _first_rows("Differences, with 95% intervals", self._columns(), notes)


def _if_estimable(values: Floats, defects: Floats) -> Floats:
    return np.where(np.abs(defects).max(axis=1) <= ESTIMABLE, values, np.nan)


def _labels(
    names: Sequence[str], levels: Sequence[np.ndarray], positions: Ints
) -> dict[str, Coded]:
    codes = np.unravel_index(positions, list(map(len, levels)))
    return dict(zip(names, map(Coded, map(tuple, levels), codes), strict=True))


def _first_rows(title: str, columns: dict[str, Any], notes: list[str]) -> Grid:
    shown = [
        [label_text(column.levels[code]) for code in column.codes[:_ROWS_SHOWN]]
        if isinstance(column, Coded)
        else column[:_ROWS_SHOWN]
        for column in columns.values()
    ]
    if (n_rows := len(list(columns.values())[-1])) > _ROWS_SHOWN:
        notes.append(f"The first {_ROWS_SHOWN} of {n_rows:,}; to_frame() has them all.")
    return Grid(title, list(columns), list(zip(*shown, strict=True)), notes)
