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
    None: "P-values and intervals are not adjusted for the number of comparisons.",
}
# `pairwise` refuses more pairs than this, which is about 1,000 means.
_MAX_PAIRS = 500_000
# A printed table is cut after this many rows.
_ROWS_SHOWN = 60


@dataclass(frozen=True, repr=False, eq=False)
class MeansResult(Tabular):
    """Estimated marginal means, as returned by `WilkinsonANOVA.means`.

    A marginal mean fixes the levels of some factors, and averages the fitted values
    equally over the levels of the others. Covariates are held at their means.

    Attributes
    ----------
    names : tuple of str
        The names of the factors whose levels are fixed.
    response : str
        The name of ``y``.
    factor_levels : tuple of ndarray
        The levels of each of those factors.
    levels : ndarray of shape (n_means,)
        The level of each mean. With several factors, it holds a tuple for every
        combination of levels, and the last factor varies fastest.
    means : ndarray of shape (n_means,)
        The marginal means. A mean that cannot be estimated is NaN.
    standard_errors : ndarray of shape (n_means,)
        The standard error of each mean.
    dof : ndarray of shape (n_means,)
        The degrees of freedom of each standard error. Satterthwaite's approximation is
        used if it combines the variances of several strata.
    notes : tuple of str
        Remarks on what was averaged over, on why a mean cannot be estimated, and on
        anything that makes the standard errors doubtful.

    See Also
    --------
    skcontingency.WilkinsonANOVA.means : The method that returns this result.
    PairwiseResult : The differences between these means.
    skcontingency.plot.MeansDisplay : Draw the means.

    Examples
    --------
    >>> from skcontingency import WilkinsonANOVA
    >>> X, y = [["a"], ["a"], ["b"], ["b"]], [1, 3, 5, 7]
    >>> result = WilkinsonANOVA().fit(X, y).means("x0")
    >>> result.levels.tolist()
    ['a', 'b']
    >>> result.means.round(2), result.standard_errors.round(2)
    (array([2., 6.]), array([1., 1.]))
    """

    names: tuple[str, ...]
    response: str
    factor_levels: tuple[np.ndarray, ...]
    notes: tuple[str, ...]
    # The intercept is kept apart, so that a large one costs the differences no digits.
    _intercept: float
    _deviations: Floats
    # A combination of means is estimable if that combination of these rows is zero.
    _defects: Floats
    _errors: Errors
    # The part of `notes` that also applies to the differences.
    _cautions: tuple[str, ...] = ()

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
        """Return a confidence interval for each mean, from Student's t distribution.

        The intervals are not adjusted for the number of means.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The probability that an interval covers its mean.

        Returns
        -------
        interval : ConfidenceInterval
            A named tuple ``(low, high)`` of arrays of shape (n_means,).
        """
        quantiles = stdtrit(self.dof, upper_quantile(confidence_level))
        half = quantiles * self.standard_errors
        return ConfidenceInterval(self.means - half, self.means + half)

    def pairwise(self, adjust: str | None = "tukey") -> PairwiseResult:
        """Compare every two means, in the order (0, 1), (0, 2), ..., (1, 2), ...

        Parameters
        ----------
        adjust : {"tukey", "holm", None}, default="tukey"
            How the p-values and intervals are adjusted for the number of comparisons.

        Returns
        -------
        differences : PairwiseResult
            The difference of each pair, with its standard error and p-value.
        """
        if adjust not in list(_ADJUSTMENTS):
            raise ValueError(f"adjust must be 'tukey', 'holm' or None, got {adjust!r}.")
        n_means = len(self._deviations)
        n_pairs = n_means * (n_means - 1) // 2
        what = f"The {n_means:,} means make"
        check_size(n_pairs, _MAX_PAIRS, what, "Compare fewer levels.", "pairs")
        pairs = np.array(np.triu_indices(n_means, 1))
        first, second = pairs
        differences = self._deviations[first] - self._deviations[second]
        errors, dof = self._errors.of_differences(first, second)
        # A difference can be estimable even if its two means are not.
        defects = self._defects[first] - self._defects[second]
        differences = _if_estimable(differences, defects)
        errors = _if_estimable(errors, defects)
        dof = _if_estimable(dof, defects)
        return PairwiseResult(
            self.names,
            self.factor_levels,
            pairs.T,
            differences,
            errors,
            dof,
            adjust,
            self._cautions,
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
    """The difference between every two marginal means, with its test.

    Use it to see which levels of a factor differ from each other. By default, the
    p-values and the intervals allow for the number of pairs that are compared.

    Attributes
    ----------
    names : tuple of str
        The names of the factors whose means are compared.
    factor_levels : tuple of ndarray
        The levels of each of those factors.
    pairs : ndarray of shape (n_pairs, 2)
        The positions of the two means of each pair in `MeansResult.means`.
    differences : ndarray of shape (n_pairs,)
        The first mean minus the second. It is NaN if it cannot be estimated, and such a
        pair does not count in the adjustment.
    standard_errors : ndarray of shape (n_pairs,)
        The standard error of each difference.
    dof : ndarray of shape (n_pairs,)
        The degrees of freedom of each standard error.
    statistics : ndarray of shape (n_pairs,)
        Student's t: each difference divided by its standard error.
    pvalues : ndarray of shape (n_pairs,)
        The two-sided p-values, after the adjustment.
    adjust : {"tukey", "holm", None}
        The adjustment for the number of comparisons.
    notes : tuple of str
        Remarks on anything that makes the standard errors doubtful.

    See Also
    --------
    MeansResult.pairwise : The method that returns this result.

    Examples
    --------
    >>> from skcontingency import WilkinsonANOVA
    >>> X, y = [["a"], ["a"], ["b"], ["b"]], [1, 3, 5, 7]
    >>> result = WilkinsonANOVA().fit(X, y).means("x0").pairwise()
    >>> result.pairs.tolist()
    [[0, 1]]
    >>> result.differences.round(2), result.pvalues.round(4)
    (array([-4.]), array([0.1056]))
    """

    names: tuple[str, ...]
    factor_levels: tuple[np.ndarray, ...]
    pairs: Ints
    differences: Floats
    standard_errors: Floats
    dof: Floats
    adjust: str | None
    notes: tuple[str, ...] = ()

    @cached_property
    def statistics(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = self.differences / self.standard_errors
        # A perfect fit has standard errors of zero. Two equal means then get t = 0.
        return np.where((self.differences == 0) & (self.dof > 0), 0, ratios)

    @property
    def _tested(self) -> Ints:
        """The positions of the pairs that are estimable and have a standard error."""
        return np.flatnonzero(self.dof > 0)

    @property
    def _n_means(self) -> int:
        """The number of means in the tested pairs, which Tukey's method allows for."""
        return max(2, len(np.unique(self.pairs[self._tested])))

    @cached_property
    def pvalues(self) -> Floats:
        size = np.abs(self.statistics)
        tested = self._tested
        pvalues = 2 * stdtr(self.dof, -size)
        if self.adjust == "tukey":
            # The studentised range is sqrt(2) |t|. The cap keeps it finite.
            ranges = np.sqrt(2) * np.minimum(size[tested], 1e150)
            pvalues[tested] = range_tail(ranges, self._n_means, self.dof[tested])
        elif self.adjust == "holm":
            # The smallest of m p-values is multiplied by m, the next by m - 1, and so
            # on. The running maximum keeps them in their original order.
            order = tested[np.argsort(pvalues[tested])]
            stepped = pvalues[order] * np.arange(len(order), 0, -1)
            pvalues[order] = np.minimum(np.maximum.accumulate(stepped), 1)
        return pvalues

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return a confidence interval for each difference.

        With ``adjust="tukey"`` they are Tukey's simultaneous intervals. Holm's method
        has no intervals, so ``adjust="holm"`` gives Bonferroni's.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The probability that all the intervals cover their differences. With
            ``adjust=None``, it applies to each interval separately.

        Returns
        -------
        interval : ConfidenceInterval
            A named tuple ``(low, high)`` of arrays of shape (n_pairs,).
        """
        tail = 1 - upper_quantile(confidence_level)
        tested = self._tested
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
        n_untested = len(self.pairs) - len(self._tested)
        if n_untested:
            notes.append(
                f"{n_untested} of the differences cannot be estimated, or cannot be "
                "tested because the residual has no degrees of freedom."
            )
        notes += self.notes
        return _first_rows("Differences, with 95% intervals", self._columns(), notes)


def _if_estimable(values: Floats, defects: Floats) -> Floats:
    """Replace by NaN the values whose defects are not zero."""
    return np.where(np.abs(defects).max(axis=1) <= ESTIMABLE, values, np.nan)


def _labels(
    names: Sequence[str], levels: Sequence[np.ndarray], positions: Ints
) -> dict[str, Coded]:
    """Return a column for each factor, with the levels of the means at `positions`."""
    codes = np.unravel_index(positions, list(map(len, levels)))
    return dict(zip(names, map(Coded, map(tuple, levels), codes), strict=True))


def _first_rows(title: str, columns: dict[str, Any], notes: list[str]) -> Grid:
    """Return a printable table of the first rows, with a note if there are more."""
    shown = [
        [label_text(column.levels[code]) for code in column.codes[:_ROWS_SHOWN]]
        if isinstance(column, Coded)
        else column[:_ROWS_SHOWN]
        for column in columns.values()
    ]
    # The last column holds numbers, so it has a length.
    n_rows = len(list(columns.values())[-1])
    if n_rows > _ROWS_SHOWN:
        notes.append(
            f"The first {_ROWS_SHOWN} of {n_rows:,} rows are shown. to_frame() has all."
        )
    return Grid(title, list(columns), list(zip(*shown, strict=True)), notes)
