"""The Cochran-Mantel-Haenszel test, from the margins of strata and their sum."""

from collections.abc import Sequence

import numpy as np

from .._core.counts import Counts
from .._core.divergence import has_small_expected
from .._core.limits import check_size
from .._core.text import quote
from .._typing import Floats
from .kernels.cmh import QuadraticForm
from .kernels.strata import is_informative, keep_strata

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
        check_size(
            rows.shape[1] * columns.shape[1],
            _MAX_CELLS,
            "The Cochran-Mantel-Haenszel statistic needs the covariance of the "
            f"{rows.shape[1]:,} x {columns.shape[1]:,} cells of {quote(names)}:",
            "Pool the rare levels, or use statistic='pearson'.",
        )
        self.form = QuadraticForm(rows, columns)
        self.dof = self.form.dof
        self.small_expected = has_small_expected(self.form.expected)

    def of_deviation(self, deviation: Floats) -> float:
        """Return the statistic of a table, on all the levels, less its forecast."""
        if not self.dof:
            return 0.0
        return float(self.form(deviation[np.ix_(*self.present)][np.newaxis])[0])


def check_frequencies(totals: Floats) -> None:
    if totals.min(initial=2) <= 1:
        raise ValueError(
            "The Cochran-Mantel-Haenszel statistic needs frequencies, but a stratum of "
            f"several cells totals only {totals.min():g}. Give counts in place of "
            "proportions, or use statistic='pearson'."
        )
