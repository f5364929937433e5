"""The Cochran-Mantel-Haenszel test, from the margins of strata and their sum."""

from collections.abc import Sequence

import numpy as np

from .._core.counts import Counts
from .._core.divergence import has_small_expected
from .._core.text import quote
from .._typing import Floats
from .kernels.cmh import QuadraticForm
from .kernels.strata import is_informative, keep_strata
from .kernels.summed_strata import forecast

_MAX_CELLS = 4096


class MantelHaenszel:
    """The test for given margins. Only informative strata and their levels count."""

    def __init__(self, margins: Sequence[Counts], names: Sequence[str]) -> None:
        informative = is_informative(margins)
        self.dof, self.small_expected = 0, False
        if not informative.any():
            return
        check_frequencies(margins[0].totals[0][informative])
        rows, columns = (keep_strata(margin, informative) for margin in margins)
        self.present = [rows.present[1], columns.present[1]]
        rows, columns = rows.compact(), columns.compact()
        _check_size(names, rows.shape[1], columns.shape[1])
        self.expected = forecast(rows, columns)
        self._form = QuadraticForm(rows, columns)
        self.dof = self._form.dof
        self.small_expected = has_small_expected(self.expected)

    def of_deviation(self, deviation: Floats) -> float:
        """Return the statistic of a table, on all the levels, less its forecast."""
        if not self.dof:
            return 0.0
        return float(self._form(deviation[np.ix_(*self.present)][np.newaxis])[0])

    def of_tables(self, tables: Floats) -> Floats:
        """Return the statistic of each of a stack of sums of the informative strata."""
        return self._form(tables - self.expected)


def check_frequencies(totals: Floats) -> None:
    if totals.min(initial=2) <= 1:
        raise ValueError(
            "The Cochran-Mantel-Haenszel statistic needs frequencies, but a stratum of "
            f"several cells totals only {totals.min():g}. Give counts in place of "
            "proportions, or use statistic='pearson'."
        )


def _check_size(names: Sequence[str], n_rows: int, n_columns: int) -> None:
    if n_rows * n_columns > _MAX_CELLS:
        raise ValueError(
            "The Cochran-Mantel-Haenszel statistic needs the covariance of the "
            f"{n_rows:,} x {n_columns:,} cells of {quote(names)}, above the limit of "
            f"{_MAX_CELLS:,} cells. Pool the rare levels, or use statistic='pearson'."
        )
