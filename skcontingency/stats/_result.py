"""The result of a chi-square test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..table._report import Grid, Tabular

RESULT_HEADER = ("statistic", "dof", "pvalue")
SMALL_EXPECTED_NOTE = "Expected counts are too small to trust the p-value."


@dataclass(frozen=True, repr=False)
class ChiSquareResult(Tabular):
    """A statistic, its degrees of freedom and its p-value.

    Attributes
    ----------
    statistic : float
        With no continuity correction.
    dof : int
        The degrees of freedom, corrected for empty levels and zeros.
    dof_nominal : int
        The textbook count.
    pvalue : float
        NaN for a negative statistic, which has no distribution.
    hypothesis : str
        What was tested, in words.
    method : str
        Which statistic this is, such as ``"pearson"``.
    small_expected : bool
        True when expected counts are too small to trust the chi-square p-value: one
        is below 1, or more than a fifth are below 5 (Cochran's rule).
    strata : mapping of label to ChiSquareResult, or None
        For a conditional test, the result in each stratum.
    notes : tuple of str
        Further cautions, printed under the result.

    Examples
    --------
    >>> from skcontingency.datasets import load_producers
    >>> from skcontingency.stats import chi2_partition
    >>> result = chi2_partition(load_producers())["producer", "result"]
    >>> round(result.statistic, 2), result.dof, round(result.pvalue, 3)
    (6.28, 3, 0.099)
    """

    statistic: float
    dof: int
    dof_nominal: int
    pvalue: float
    hypothesis: str = ""
    method: str = "pearson"
    small_expected: bool = False
    strata: Mapping[Any, ChiSquareResult] | None = None
    notes: tuple[str, ...] = ()

    def _row(self) -> list[Any]:
        return [self.statistic, self.dof, self.pvalue]

    def _grid(self) -> Grid:
        notes = [SMALL_EXPECTED_NOTE] * self.small_expected + list(self.notes)
        if self.dof != self.dof_nominal:
            notes.append(f"Without the zeros, dof would be {self.dof_nominal}.")
        header = ["method", *RESULT_HEADER]
        return Grid(self.hypothesis, header, [[self.method, *self._row()]], notes)


def chi_square_result(
    statistic: float, dof: int, dof_nominal: int, **details: Any
) -> ChiSquareResult:
    """Add the p-value. With no degrees of freedom the statistic is 0."""
    statistic = float(statistic) if dof else 0.0
    if statistic < 0:
        pvalue = np.nan
    else:
        pvalue = float(chdtrc(float(min(dof, 10**300)), statistic)) if dof else 1.0
    return ChiSquareResult(statistic, int(dof), int(dof_nominal), pvalue, **details)
