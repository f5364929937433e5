"""Odds ratios in each stratum, their common value, and the test of homogeneity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, islice
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._base.arguments import ConfidenceInterval, upper_quantile, validated
from .._base.inference.notes import table_notes
from .._base.inference.result import (
    SMALL_EXPECTED_NOTE,
    ChiSquareResult,
    chi_square_result,
)
from .._base.inference.strata import ByMode, label_strata
from .._core.counts import Counts
from .._core.frames import Coded, join_columns
from .._core.limits import check_dense_size
from .._core.report import Grid, Tabular, format_number, format_pvalue
from .._core.stratified.strata import (
    is_informative,
    keep_strata,
    stratify,
    stratum_margins,
)
from .._core.text import label_text
from .._typing import Floats, Labels, Mode
from ..table._forms import as_table
from ..table._labels import find_mode, find_modes
from ..table._table import ContingencyTable
from .kernels.odds import LocalOdds
from .no_interaction import homogeneity_test

# The most cells of the dense array of strata. The formulas use about 20 arrays this
# large.
_MAX_CELLS = 2**22
# The most odds ratios to print. `to_frame` returns all of them.
_PRINTED_ROWS = 60
_ZERO_NOTE = (
    "Nothing is added to an empty cell: its ratio is 0, inf, or blank if undetermined."
)


def _exp(logs: Any) -> Floats:
    """Return the exponential, without a warning if it overflows.

    The end of an interval can overflow when the counts are tiny fractions.
    """
    with np.errstate(over="ignore"):
        return np.exp(logs)


@dataclass(frozen=True, repr=False, eq=False)
class OddsRatioResult(Tabular):
    """The odds ratios of two variables in each stratum, and their common ratio.

    A *stratum* is a combination of the categories (*levels*) of the variables (*modes*)
    that are held fixed. If there are none, there is one stratum. Below, the two modes
    that are compared have I and J levels. The result prints as a table, and has
    ``to_frame()``.

    Attributes
    ----------
    log_odds : ndarray of shape (n_strata,) or (n_strata, I - 1, J - 1)
        The logarithm of the odds ratio in each stratum. Tables larger than 2 x 2 have
        one for each pair of adjacent rows and pair of adjacent columns.
    standard_errors : ndarray of the same shape
        Woolf's standard errors of `log_odds`.
    common : float, or ndarray of shape (I - 1, J - 1)
        Mantel and Haenszel's estimate of one odds ratio for all the strata. It is not a
        logarithm.
    homogeneity : ChiSquareResult
        Pearson's test that every stratum has the same odds ratios. If its p-value is
        small, `common` hides real differences. For 2 x 2 tables it is Breslow and Day's
        test, at the maximum-likelihood ratio.
    names : tuple of str
        The names of the two modes.
    levels : tuple of tuple
        The levels of each of the two modes that occur in the data.
    given : tuple of str
        The modes that define the strata.
    strata : tuple
        The label of each stratum.
    notes : tuple of str
        The cautions that are printed under the table.

    See Also
    --------
    odds_ratios : The function that returns this result.
    skcontingency.plot.OddsRatioDisplay : Draw the ratios and their intervals.

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import odds_ratios
    >>> result = odds_ratios(load_ucb_admissions(), "admit", "gender", given="dept")
    >>> low, high = result.common_interval()
    >>> round(low, 3), round(result.common, 3), round(high, 3)
    (0.772, 0.905, 1.06)
    """

    names: tuple[str, str]
    levels: tuple[Labels, Labels]
    given: tuple[str, ...]
    strata: Labels
    _by_mode: ByMode
    _tables: Floats  # of shape (n_strata, n_rows, n_columns)
    _input_notes: tuple[str, ...]

    @cached_property
    def _each(self) -> LocalOdds:
        return LocalOdds(self._tables, pooled=False)

    @cached_property
    def _pooled(self) -> LocalOdds:
        return LocalOdds(self._tables, pooled=True)

    def _shaped(self, values: Floats) -> Any:
        """Return a copy, without the last two axes if the tables are 2 x 2."""
        values = values[..., 0, 0] if self._tables.shape[1:] == (2, 2) else values
        return values.copy() if values.ndim else float(values)

    @property
    def log_odds(self) -> Floats:
        return self._shaped(self._each.log)

    @property
    def standard_errors(self) -> Floats:
        return self._shaped(self._each.standard_error)

    @property
    def common(self) -> Any:
        return self._shaped(_exp(self._pooled.log))

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [
            f"There is no ratio, since {name} has a single level."
            for name, levels in zip(self.names, self.levels, strict=True)
            if len(levels) == 1
        ]
        if not self._tables.all():
            notes.append(_ZERO_NOTE)
        return (*notes, *self._input_notes)

    def confidence_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return Wald's confidence interval for each log odds ratio.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage of each interval.

        Returns
        -------
        interval : ConfidenceInterval
            ``(low, high)``, on the log scale and in the shape of `log_odds`.
        """
        ends = self._each.interval(ndtri(upper_quantile(confidence_level)))
        return ConfidenceInterval(*map(self._shaped, ends))

    def common_interval(self, confidence_level: float = 0.95) -> ConfidenceInterval:
        """Return the confidence interval for the common odds ratio.

        It uses the variance of Robins, Breslow and Greenland, which also holds for many
        small strata.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage of the interval.

        Returns
        -------
        interval : ConfidenceInterval
            ``(low, high)``, in the shape of `common`. They are ratios, not logarithms.
        """
        ends = self._pooled.interval(ndtri(upper_quantile(confidence_level)))
        return ConfidenceInterval(*map(self._shaped, _exp(ends)))

    @cached_property
    def homogeneity(self) -> ChiSquareResult:
        counts = Counts.from_dense(self._tables)
        nominal = (counts.shape[0] - 1) * self._pooled.log.size
        informative = is_informative(stratum_margins(counts))
        # With fewer than two informative strata, there is nothing to compare.
        test = chi_square_result(0, 0, 0)
        if informative.sum() > 1:
            counts = keep_strata(counts, informative).compact()
            levels = (tuple(range(length)) for length in counts.shape)
            table = ContingencyTable._of(counts, ("stratum", "a", "b"), levels)
            # Equal odds ratios in all strata is the model of no three-way interaction.
            test = homogeneity_test(table)
        return replace(
            test,
            dof_nominal=nominal,
            hypothesis=f"The same odds ratios of {' and '.join(self.names)} in every "
            "stratum",
            notes=tuple(dict.fromkeys(test.notes + self._input_notes)),
        )

    def _columns(self) -> dict[str, Any]:
        strata, *pair = np.indices(self._each.log.shape).reshape(3, -1)
        labels = {name: Coded(x, codes[strata]) for name, x, codes in self._by_mode}
        if len(self.given) == 1:
            labels = {self.given[0]: Coded(self.strata, strata)}
        against = {}
        for name, levels, codes in zip(self.names, self.levels, pair, strict=True):
            labels[name] = Coded(levels, codes)
            against[f"{name}_against"] = Coded(levels, codes + 1)
        low, high = _exp(self.confidence_interval()).reshape(2, -1)
        return join_columns(
            join_columns(labels, **against),
            odds_ratio=_exp(self.log_odds).ravel(),
            low=low,
            high=high,
            log_odds=self.log_odds.ravel(),
            standard_error=self.standard_errors.ravel(),
        )

    def _grid(self) -> Grid:
        header = [*self.names, "odds_ratio", "low", "high"]
        each = self._each
        z = ndtri(0.975)
        rows = self._rows(each.log, *each.interval(z), strata=self.strata)
        hidden = each.log.size - len(rows)
        notes = []
        if hidden:
            notes.append(f"... and {hidden:,} more, which to_frame() lists.")
        title = f"Odds ratios of {' and '.join(self.names)}, with 95% intervals"
        if not self.given:
            return Grid(title, header, [row[1:] for row in rows], [*notes, *self.notes])
        shared = np.array([self._pooled.log, *self._pooled.interval(z)])
        rows += self._rows(*shared[:, np.newaxis], strata=["(common)"])
        test = self.homogeneity
        value = format_number(test.statistic)
        pvalue = format_pvalue(test.pvalue)
        notes.append(f"Homogeneity: chi-square {value}, dof {test.dof}, p {pvalue}.")
        if test.small_expected:
            notes.append(SMALL_EXPECTED_NOTE)
        notes += dict.fromkeys(self.notes + test.notes)
        return Grid(title, [":".join(self.given), *header], rows, notes)

    def _rows(self, *logs: Floats, strata: Sequence[Any]) -> list[list[Any]]:
        """Return the rows to print: the stratum, two pairs of levels, and values."""
        rows = []
        for k, i, j in islice(np.ndindex(logs[0].shape), _PRINTED_ROWS):
            pairs = self.levels[0][i : i + 2], self.levels[1][j : j + 2]
            texts = (" / ".join(map(label_text, pair)) for pair in pairs)
            values = _exp([log[k, i, j] for log in logs])
            rows.append([label_text(strata[k]), *texts, *values])
        return rows


@validated()
def odds_ratios(
    table: Any,
    a: Mode,
    b: Mode,
    given: Mode | Sequence[Mode] = (),
    *,
    sample_weight: Any = None,
    missing: str = "level",
) -> OddsRatioResult:
    """Estimate the odds ratio of two variables, with others held fixed.

    The odds ratio of a 2 x 2 table is ``n11 n22 / (n12 n21)``. It is 1 if the two
    variables (*modes*) are independent, and above 1 if their first categories
    (*levels*) tend to occur together. A larger table has a *local* odds ratio for each
    pair of adjacent rows and pair of adjacent columns, among the levels that occur.

    With `given`, there is a ratio for each *stratum*, which is a combination of the
    levels of those modes. The result also has one common ratio for all the strata, and
    a test of whether they differ.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    a, b : mode
        The two modes, by name or position.
    given : mode or sequence of modes, default=()
        The modes whose combinations are the strata. Others are summed out.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value, in any column. ``"level"`` treats it as one
        more level, ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : OddsRatioResult
        It holds each stratum's ``log_odds`` and their ``standard_errors``, the
        ``common`` odds ratio, confidence intervals for both, and the test of
        ``homogeneity``. It prints as a table, and has ``to_frame()``.

    See Also
    --------
    independence_test : With ``statistic="cmh"``, test that the common ratio is 1.
    skcontingency.plot.OddsRatioDisplay : Draw the ratios and their intervals.
    scipy.stats.contingency.odds_ratio : Get the exact interval of one 2 x 2 table.

    Notes
    -----
    No constant is added to empty cells. With an empty cell, the ratio is 0 or infinite,
    and its standard error is infinite. The other end of its interval then comes from
    the score test. If a whole row or column of the four cells is empty, the ratio, its
    standard error and its interval are NaN.

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import odds_ratios
    >>> result = odds_ratios(load_ucb_admissions(), "admit", "gender", given="dept")
    >>> result.log_odds.round(2)
    array([-1.05, -0.22,  0.12, -0.08,  0.2 , -0.19])
    >>> round(result.common, 3), round(result.homogeneity.pvalue, 3)
    (0.905, 0.002)
    """
    table = as_table(table, sample_weight, missing=missing)
    pair = find_mode(a, table.names), find_mode(b, table.names)
    strata = find_modes(() if given is None else given, table.names)
    # This raises an error if a mode is given twice.
    find_modes([table.names[mode] for mode in (*pair, *strata)], table.names)
    names = table.names[pair[0]], table.names[pair[1]]
    present = [table._counts.present[mode] for mode in pair]
    rows, columns = (
        tuple(compress(table.levels[mode], kept))
        for mode, kept in zip(pair, present, strict=True)
    )
    counts = stratify(table._counts, [pair[:1], pair[1:]], strata)
    counts = counts.select([np.ones(counts.shape[0], bool), *present])
    cure = "Pool the rare levels, or give fewer strata."
    what = "The table of odds ratios"
    check_dense_size(("strata", *names), counts.shape, _MAX_CELLS, what, cure)
    # Without `given`, the whole table is one stratum, labelled by the empty tuple.
    labels: Labels = ((),)
    by_mode: ByMode = ()
    if strata:
        labels, by_mode = label_strata(table, strata)
    return OddsRatioResult(
        names,
        (rows, columns),
        tuple(table.names[mode] for mode in strata),
        labels,
        by_mode,
        counts.to_dense().copy(),
        table_notes(table, strata),
    )
