"""The result of a chi-square test."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc

from ..._core.limits import size_text
from ..._core.report import Grid, Tabular
from ..._core.text import quote

RESULT_HEADER = ("statistic", "dof", "pvalue")
INFORMATION_NOTE = "The information statistic is the likelihood-ratio test, G²."
SMALL_EXPECTED_NOTE = "Expected counts are too small to trust the p-value."


@dataclass(frozen=True, repr=False)
class ChiSquareResult(Tabular):
    """The result of a chi-square test: a statistic, degrees of freedom and p-value.

    The tests of independence and of log-linear models return it. A small `pvalue` is
    evidence against the `hypothesis`. The result prints as a table, followed by any
    cautions.

    Attributes
    ----------
    statistic : float
        The test statistic, with no continuity correction.
    dof : int
        The degrees of freedom that the p-value uses. Empty categories, and cells that
        are fitted as zero, lower them.
    dof_nominal : int
        The degrees of freedom that the test would have if no level or cell were empty.
    pvalue : float
        The p-value. It is NaN for a negative statistic.
    hypothesis : str
        What was tested, in words.
    method : str
        Which statistic this is, such as ``"pearson"``. The likelihood-ratio statistic
        is called ``"information"``.
    small_expected : bool
        True when expected counts are too small to trust the chi-square p-value: one
        is below 1, or more than a fifth are below 5 (Cochran's rule).
    strata : StrataResult or None
        For a test that holds some variables fixed, a mapping from each combination of
        their values (a *stratum*) to the test within it.
    notes : tuple of str
        Further cautions, printed under the result, such as that the counts are not
        whole.
    n_resamples : int or None
        The number of random tables behind `pvalue`, if it was resampled.

    See Also
    --------
    independence_test : Test whether variables are independent.
    StrataResult : The results in each stratum.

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
    n_resamples: int | None = None

    @property
    def _is_doubtful(self) -> bool:
        """Whether the p-value relies on a chi-square approximation that may be poor."""
        return self.small_expected and not self.n_resamples

    def _row(self) -> list[Any]:
        return result_rows([self])[0]

    def _grid(self) -> Grid:
        notes = list(self.notes)
        if self._is_doubtful:
            notes.insert(0, SMALL_EXPECTED_NOTE)
        if self.method == "information":
            notes.append(INFORMATION_NOTE)
        if self.n_resamples:
            notes.append(f"The p-value comes from {self.n_resamples:,} random tables.")
        if self.dof != self.dof_nominal:
            nominal = size_text(self.dof_nominal)
            notes.append(f"Without the zeros, dof would be {nominal}.")
        header = ["method", *RESULT_HEADER]
        return Grid(self.hypothesis, header, [[self.method, *self._row()]], notes)


def chi_square_result(
    statistic: float, dof: int, dof_nominal: int, **details: Any
) -> ChiSquareResult:
    """Return a result with its p-value. `details` are its other fields.

    With no degrees of freedom, the statistic is 0 and the p-value is 1.
    """
    statistic = float(statistic)
    if not dof:
        statistic = 0.0
        pvalue = 1.0
        details["small_expected"] = False
    elif statistic < 0:
        pvalue = np.nan
    else:
        pvalue = float(chdtrc(_as_float(dof), statistic))
    return ChiSquareResult(statistic, int(dof), int(dof_nominal), pvalue, **details)


def result_rows(results: Sequence[ChiSquareResult]) -> list[list[Any]]:
    """Return rows for `RESULT_HEADER`. Degrees of freedom beyond int64 are floats."""
    convert = _as_float if any(result.dof >= 2**63 for result in results) else int
    return [[r.statistic, convert(r.dof), r.pvalue] for r in results]


def results_grid(
    title: str,
    heading: str,
    results: Iterable[tuple[str, ChiSquareResult]],
    notes: Sequence[str] = (),
) -> Grid:
    """Return a table with a row for each named result, and the notes that apply."""
    names, tests = zip(*results, strict=True)
    rows = [[name, *row] for name, row in zip(names, result_rows(tests), strict=True)]
    cautions = small_expected_notes(dict(zip(names, tests, strict=True)))
    # The dictionary removes repeated notes and keeps their order.
    cautions += dict.fromkeys([*notes, *shared_notes(tests)])
    return Grid(title, [heading, *RESULT_HEADER], rows, cautions)


def shared_notes(results: Iterable[ChiSquareResult]) -> list[str]:
    """Return the notes that every row of a table of results has."""
    first, *others = results
    return [note for note in first.notes if all(note in r.notes for r in others)]


def small_expected_notes(results: Mapping[str, ChiSquareResult]) -> list[str]:
    """Say which rows of a table of results have small expected counts."""
    labels = [label for label, result in results.items() if result._is_doubtful]
    if not labels:
        return []
    if len(labels) == len(results):
        return [SMALL_EXPECTED_NOTE]
    return [f"{SMALL_EXPECTED_NOTE.removesuffix('.')} of {quote(labels)}."]


def check_finite(statistic: float, n_modes: int) -> None:
    """Raise an error if an expected count underflowed, leaving no finite statistic."""
    if not np.isfinite(statistic):
        raise ValueError(
            f"Over {n_modes} modes, the expected count of an occupied cell is too "
            "small for floating point. Test fewer modes, or pool the rare levels."
        )


def _as_float(dof: int) -> float:
    """Convert degrees of freedom, which can exceed the largest float, with a cap."""
    return float(min(dof, 10**300))
