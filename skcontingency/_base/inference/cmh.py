"""Set up the Cochran-Mantel-Haenszel test, and check that it can be computed."""

import math
from collections.abc import Sequence

import numpy as np

from ..._core.counts import Counts
from ..._core.divergence import has_small_expected
from ..._core.limits import check_size
from ..._core.stratified.cmh import UNORDERED, QuadraticForm, Scores, pool_at_mean_score
from ..._core.stratified.strata import is_informative, keep_strata
from ..._core.stratified.summed_strata import MAX_FORECAST_CELLS, forecast
from ..._core.text import quote
from ..._typing import Floats

# The covariance matrix has a row and a column for each sum over the strata. At this
# limit it takes 128 MB.
_MAX_SUMS = 4096


class MantelHaenszel:
    """The Cochran-Mantel-Haenszel test for strata with given margins.

    `margins` holds the counts of strata by rows and of strata by columns. `names` names
    the rows and the columns in messages. Strata in which one of the two does not vary
    are left out, and so are the levels that occur only in such strata.
    """

    def __init__(
        self,
        margins: Sequence[Counts],
        names: Sequence[str],
        scores: Scores = UNORDERED,
    ) -> None:
        informative = is_informative(margins)
        self.dof = 0
        self.small_expected = False
        if not informative.any():
            return
        check_frequencies(margins[0].totals[0][informative])
        rows, columns = (keep_strata(margin, informative) for margin in margins)
        self.present = [rows.present[1], columns.present[1]]
        rows, columns = rows.compact(), columns.compact()
        scores = [
            u if u is None else u[p] for u, p in zip(scores, self.present, strict=True)
        ]
        shape = rows.shape[1], columns.shape[1]
        what = (
            "The Cochran-Mantel-Haenszel statistic needs the covariance of the "
            f"{shape[0]:,} x {shape[1]:,} cells of {quote(names)}:"
        )
        cure = "Pool the rare levels, or use statistic='pearson'."
        # An ordered mode is reduced to its scores, so it does not multiply the sums.
        n_sums = math.prod(n for n, u in zip(shape, scores, strict=True) if u is None)
        check_size(n_sums, _MAX_SUMS, what, cure, "sums")
        check_size(math.prod(shape), MAX_FORECAST_CELLS, what, cure)
        self.form = QuadraticForm(rows, columns, scores)
        self.dof = self.form.dof
        pooled = map(pool_at_mean_score, (rows, columns), scores)
        self.small_expected = has_small_expected(forecast(*pooled))

    def of_deviation(self, deviation: Floats) -> float:
        """Return the statistic for the sum over strata of observed minus expected.

        `deviation` has a row and a column for every level, including those left out.
        """
        if not self.dof:
            return 0.0
        return float(self.form(deviation[np.ix_(*self.present)][np.newaxis])[0])


def check_frequencies(totals: Floats) -> None:
    """Raise an error unless each stratum's total n exceeds 1.

    The covariance of the test divides by n - 1.
    """
    if totals.min(initial=2) <= 1:
        raise ValueError(
            "The Cochran-Mantel-Haenszel statistic needs frequencies, but a stratum of "
            f"several cells totals only {totals.min():g}. Give counts in place of "
            "proportions, or use statistic='pearson'."
        )
