"""Kullback's split of the test of conditional independence into two parts.

The *forecast* is the two-way table that is expected if its modes are independent in
every stratum. Reference: Dequier (1973), chapter IV.2.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from .._base.arguments import validated
from .._base.inference.hypothesis import term_dof
from .._base.inference.missing_level import warn_if_missing_drives
from .._base.inference.notes import CONSERVATIVE_NOTE
from .._base.inference.result import ChiSquareResult, chi_square_result, results_grid
from .._core.counts import Counts
from .._core.divergence import goodness_of_fit
from .._core.report import Grid, Tabular
from .._core.stratified.summed_strata import forecast, forecast_at, forecast_dof
from .._core.text import quote
from .._typing import Mode
from ..table._forms import as_table
from ..table._labels import find_modes
from .independence import StratifiedTest
from .kernels.lancaster import denoise

_LIBERAL_NOTE = "The remainder's p-value errs on the small side."


@dataclass(frozen=True, repr=False)
class KullbackSplitResult(Tabular):
    """A test of conditional independence, in two parts that are never negative.

    The test asks whether two variables are independent within each *stratum*, which is
    a combination of the categories of other variables. Below, the two have I and J
    categories, and there are K strata.

    Attributes
    ----------
    forecast : ChiSquareResult
        The association that shows in the two-way table. This likelihood-ratio statistic
        compares that table with the one expected under conditional independence. It has
        (I - 1)(J - 1) degrees of freedom.
    remainder : ChiSquareResult
        The association that shows only within the strata, which is the total minus the
        first part. It has (I - 1)(J - 1)(K - 1) degrees of freedom.
    total : ChiSquareResult
        The test of conditional independence.

    See Also
    --------
    kullback_split : The function that returns this result.

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import kullback_split
    >>> split = kullback_split(load_ucb_admissions(), given="dept")
    >>> split.forecast.dof, split.remainder.dof, split.total.dof
    (1, 5, 6)
    """

    forecast: ChiSquareResult
    remainder: ChiSquareResult
    total: ChiSquareResult

    def _grid(self) -> Grid:
        parts = [
            ("forecast", self.forecast),
            ("remainder", self.remainder),
            ("total", self.total),
        ]
        title = f"{self.total.hypothesis}: Kullback's split"
        return results_grid(title, "part", parts, [CONSERVATIVE_NOTE, _LIBERAL_NOTE])


@validated()
def kullback_split(
    table: Any,
    given: Mode | Sequence[Mode],
    *,
    sample_weight: Any = None,
    missing: str = "level",
) -> KullbackSplitResult:
    """Split a test of conditional independence by where the association shows.

    The test asks whether two variables (*modes*) are independent within each *stratum*,
    which is a combination of the categories of the `given` modes. Its likelihood-ratio
    statistic is split into two parts that are never negative.

    The first part is the association that shows in the two-way table of the two modes.
    It compares that table with its *forecast*, ``sum_k n_ik n_jk / n_k``, which is the
    table expected under independence in every stratum k. The second part is the
    association that shows only within the strata, as when it has opposite directions in
    them.

    If the strata are associated with both modes, the p-value of the first part is too
    large and that of the second too small. In that case, test with
    ``independence_test(..., statistic="cmh")`` and
    :class:`~skcontingency.NoInteractionFit`.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    given : mode or sequence of modes
        Every mode but the two to compare. Their combinations are the strata.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : KullbackSplitResult
        The two parts and their total.

    See Also
    --------
    independence_test : Test conditional independence as a whole.
    skcontingency.ConditionalPredictor : Compute the forecast and compare it in detail.

    Examples
    --------
    >>> from skcontingency.datasets import load_flies
    >>> from skcontingency.stats import kullback_split
    >>> split = kullback_split(load_flies(), given="state")
    >>> round(split.forecast.statistic + split.remainder.statistic, 2)
    27.58
    """
    table = as_table(table, sample_weight, missing=missing, min_modes=3)
    strata = find_modes(given, table.names)
    pair = [mode for mode in range(len(table.names)) if mode not in strata]
    if len(pair) != 2:
        raise ValueError(
            f"given must leave two modes to compare, but it leaves {len(pair)} of "
            f"{quote(table.names)}. Change it, or first use ContingencyTable.margin."
        )
    warn_if_missing_drives(table, [(pair[0], pair[1])], strata)
    test = StratifiedTest("information", table, [pair[:1], pair[1:]], strata)
    total = test.result()
    value, small = _forecast_information(test.counts.margin([1, 2]), *test.margins)
    first = chi_square_result(
        min(value, total.statistic),
        forecast_dof(*test.margins),
        term_dof(table.shape, pair),
        hypothesis=f"{total.hypothesis}: the forecast",
        method="information",
        small_expected=small,
        notes=(CONSERVATIVE_NOTE, *total.notes),
    )
    return KullbackSplitResult(first, _remainder(total, first), total)


def _forecast_information(
    observed: Counts, rows: Counts, columns: Counts
) -> tuple[float, bool]:
    """Return the information, and whether the forecast's counts are small."""
    if observed.is_dense:
        return goodness_of_fit("information", observed, forecast(rows, columns))
    expected = forecast_at(rows, columns, observed.cells[0])
    total = observed.total
    # If the occupied cells hold the whole forecast, no empty cell has an expected
    # count, and so none counts as a cell with a small one.
    n_cells = observed.compact().size if denoise(total - expected.sum(), total) else 0
    return goodness_of_fit("information", observed, expected, total, n_cells)


def _remainder(total: ChiSquareResult, first: ChiSquareResult) -> ChiSquareResult:
    value = denoise(total.statistic - first.statistic, total.statistic)
    result = chi_square_result(
        value,
        total.dof - first.dof,
        total.dof_nominal - first.dof_nominal,
        hypothesis=f"{total.hypothesis}: the remainder",
        method="information",
        small_expected=total.small_expected,
        notes=(_LIBERAL_NOTE, *total.notes),
    )
    # A stratum in which only one mode varies has no degrees of freedom, but it does
    # enter the forecast. The remainder can then be positive on no degrees of freedom.
    # Its value is kept so that the parts add up.
    return replace(result, statistic=value)
