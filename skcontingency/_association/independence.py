"""Tests of marginal, joint, mutual and conditional independence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arguments import ORDERED, read_scores, validated
from .._base.estimator import POSITIVE_INTEGER, RANDOM_STATE
from .._base.inference.cmh import MantelHaenszel, check_frequencies
from .._base.inference.hypothesis import Groups, describe, group_name, independence_dof
from .._base.inference.notes import table_notes
from .._base.inference.result import ChiSquareResult, check_finite, chi_square_result
from .._base.inference.strata import Strata, label_strata
from .._core.counts import Counts
from .._core.divergence import STATISTICS
from .._core.limits import check_size
from .._core.seeding import make_generator
from .._core.stratified.cmh import halved, score_statistics
from .._core.stratified.independence import (
    small_expected,
    stratum_dofs,
    stratum_statistics,
)
from .._core.stratified.strata import (
    is_informative,
    keep_strata,
    stratify,
    stratum_margins,
)
from .._core.text import label_text, quote
from .._sklearn import StrOptions
from .._typing import Bools, Floats, Mode, Seed
from ..table._forms import as_table
from ..table._labels import find_modes
from ..table._table import ContingencyTable
from .kernels.resampling import MAX_TOTAL, MAX_WIDTH, Resampler


@validated(
    statistic=[StrOptions({*STATISTICS, "cmh"})],
    ordered=ORDERED,
    n_resamples=[POSITIVE_INTEGER, None],
    random_state=RANDOM_STATE,
)
def independence_test(
    table: Any,
    *groups: Mode | Sequence[Mode],
    given: Mode | Sequence[Mode] = (),
    statistic: str = "pearson",
    ordered: Mode | Sequence[Mode] | Mapping[Mode, Any] = (),
    n_resamples: int | None = None,
    random_state: Seed = 0,
    sample_weight: Any = None,
    missing: str = "level",
) -> ChiSquareResult:
    """Test that groups of modes are independent, in every stratum of some others.

    ``(table, 0, 1)`` tests marginal independence, ``(table, 0, 1, given=2)``
    conditional, ``(table, (0, 1), 2)`` joint and ``(table, 0, 1, 2)`` mutual. Modes
    that are not named are summed out. The degrees of freedom count, in each stratum,
    only the levels that occur there.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        A stack is an array of counts with three or more dimensions.
    *groups : mode or sequence of modes
        Two or more, by name or position. The modes of a sequence act as one variable.
        By default, each mode that is not in `given`.
    given : mode or sequence of modes, default=()
        The modes whose combinations are the strata.
    statistic : {"pearson", "information", "cmh"}, default="pearson"
        ``"information"`` is the likelihood ratio, or G². ``"cmh"``, the generalised
        Cochran-Mantel-Haenszel statistic, takes two groups and looks for an association
        that has the same direction in the strata, however small each is. None has a
        continuity correction.
    ordered : mode, sequence of modes or mapping, default=()
        For ``"cmh"``, which of the two modes have ordered levels. With one, the test is
        of its mean scores across the levels of the other; with both, of their
        correlation. The scores are 1, 2, ... in the order of the levels, unless a
        mapping gives each mode its own: in that order, or by label in a dict.
    n_resamples : int, default=None
        Take the p-value from this many random tables with the same margins in every
        stratum, which is valid however thin the table. Counts must be whole.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the random tables.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it. Survey
        weights are not frequencies, and make the p-value wrong.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value, in any column, is a level, removes its record, or is
        refused.

    Returns
    -------
    result : ChiSquareResult
        With `given`, its ``strata`` maps each stratum's label to its own result.

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> from skcontingency.stats import independence_test
    >>> table = load_ucb_admissions()
    >>> round(independence_test(table, "admit", "gender").statistic, 2)
    92.21
    >>> result = independence_test(table, "admit", "gender", given="dept")
    >>> round(result.statistic, 2), result.dof
    (19.94, 6)
    >>> round(result.strata["A"].statistic, 2)
    17.25
    """
    table = as_table(table, sample_weight, missing=missing)
    found, strata = _read_hypothesis(table.names, groups, given)
    scores = read_scores(ordered, table)
    for mode in scores:
        if statistic != "cmh" or (mode,) not in found:
            raise ValueError(
                f"ordered names {table.names[mode]!r}, but only statistic='cmh' uses "
                "an order, and only that of a mode that is one of its two groups."
            )
    test = StratifiedTest(statistic, table, found, strata, scores)
    return test.resampled(n_resamples, random_state) if n_resamples else test.result()


def _read_hypothesis(
    names: Sequence[str], groups: Sequence[Any], given: Any
) -> tuple[Groups, tuple[int, ...]]:
    strata = find_modes(() if given is None else given, names)
    found = [find_modes(group, names) for group in groups]
    found = found or [(mode,) for mode in range(len(names)) if mode not in strata]
    if len(found) < 2 or not all(found):
        raise ValueError(
            "A test of independence needs two or more groups of modes, none empty, "
            f"besides those given. Name them as in independence_test(table, "
            f"{quote(names[:2])})."
        )
    find_modes([names[mode] for group in (*found, strata) for mode in group], names)
    return found, strata


class StratifiedTest:
    """One statistic for one hypothesis, in each stratum and over them all."""

    def __init__(
        self,
        statistic: str,
        table: ContingencyTable,
        groups: Groups,
        given: Sequence[int] = (),
        scores: Mapping[int, Floats] | None = None,
    ) -> None:
        self.method, self.table = statistic, table
        self.groups, self.given = groups, given
        self.counts = stratify(table._counts, groups, given)
        self.margins = stratum_margins(self.counts)
        self.informative = is_informative(self.margins)
        self.ordered = scores or {}
        self.scores = [self.ordered.get(group[0]) for group in groups]
        self.cmh = self._prepare_cmh() if statistic == "cmh" else None
        self.summand = "pearson" if statistic == "cmh" else statistic
        if self.ordered:
            self.terms, dofs = score_statistics(self.counts, self.scores)
            self.dofs = dofs.tolist()
        else:
            self.terms = stratum_statistics(self.summand, self.counts, self.margins)
            self.dofs = stratum_dofs(self.margins)
        self.terms[~self.informative] = 0
        check_finite(self.terms.sum(), len(groups))

    def result(self, notes: tuple[str, ...] | None = None) -> ChiSquareResult:
        """Return the result. Many tests on one table can share its `notes`."""
        notes = table_notes(self.table, self.given) if notes is None else notes
        notes = (*map(self._describe_scores, self.ordered), *notes)
        judged = list(map(halved, self.margins, self.scores))
        small, small_in = small_expected(judged, self.informative)
        value, dof = self._stratum_values().sum(), sum(self.dofs)
        if self.cmh:
            value, dof = self._cmh_value(self.cmh), self.cmh.dof
            small = self.cmh.small_expected
        return chi_square_result(
            value,
            dof,
            self._nominal_dof(() if self.method == "cmh" else self.given),
            hypothesis=self._describe(self.given),
            method=self.method,
            small_expected=small,
            strata=self._strata(small_in, notes) if self.given else None,
            notes=notes,
        )

    def _nominal_dof(self, repeated_over: Sequence[int] = ()) -> int:
        shape = list(self.table.shape)
        for mode in self.ordered:  # its scores are a single contrast
            shape[mode] = min(shape[mode], 2)
        return independence_dof(shape, self.groups, repeated_over)

    def _describe(self, given: Sequence[int] = ()) -> str:
        text = describe(self.table.names, self.groups, given)
        return text + ("", ", by mean scores", ", by correlation")[len(self.ordered)]

    def _describe_scores(self, mode: int) -> str:
        """Show the order, which is alphabetical unless one was declared."""
        levels, scores = self.table.levels[mode], self.ordered[mode]
        codes = np.flatnonzero(self.table._counts.present[mode])
        shown = [f"{label_text(levels[k])} = {scores[k]:g}" for k in codes[:8]]
        more = ", ..." * (len(codes) > len(shown))
        return f"Scores of {self.table.names[mode]}: {', '.join(shown)}{more}."

    def resampled(self, n_resamples: int, random_state: Seed) -> ChiSquareResult:
        _check_whole_counts(self.table, self.counts)
        result = self.result()
        if not result.dof:
            return result
        whole = result.statistic if self.cmh else float(self.terms.sum())
        resampler = Resampler(self.margins)
        what = "A stratum is too large to resample: it has"
        cure = "Pool the rare levels, or leave n_resamples=None."
        largest = int(self.counts.totals[0][self.informative].max())
        check_size(largest, MAX_TOTAL, what, cure, "records")
        check_size(resampler.width, MAX_WIDTH, what, cure, "cells or records")
        form, rng = self.cmh.form if self.cmh else None, make_generator(random_state)
        pvalue, pvalues = resampler.pvalues(
            self.summand, (whole, self.terms), form, n_resamples, rng
        )
        strata = result.strata
        if isinstance(strata, Strata):
            strata = replace(strata, pvalues=pvalues, n_resamples=n_resamples)
        return replace(result, pvalue=pvalue, n_resamples=n_resamples, strata=strata)

    def _prepare_cmh(self) -> MantelHaenszel | None:
        """Return None where one stratum, or none, makes the covariance needless."""
        names = [group_name(self.table.names, group) for group in self.groups]
        if len(names) != 2:
            raise ValueError(
                f"statistic='cmh' compares two groups of modes, got {quote(names)}. "
                "Move the others to given, or use statistic='pearson'."
            )
        check_frequencies(self.counts.totals[0][self.informative])
        needed = self.informative.sum() > (0 if self.ordered else 1)
        return MantelHaenszel(self.margins, names, self.scores) if needed else None

    def _cmh_value(self, cmh: MantelHaenszel) -> float:
        summed = keep_strata(self.counts, self.informative).margin([1, 2]).compact()
        return float(cmh.form(summed.to_dense()[np.newaxis] - cmh.form.expected)[0])

    def _stratum_values(self) -> Floats:
        if self.method != "cmh":
            return self.terms
        # In a single stratum, the CMH statistic is Pearson's times (n - 1) / n.
        return self.terms * (1 - 1 / np.maximum(self.counts.totals[0], 1))

    def _strata(self, small: Bools, notes: tuple[str, ...]) -> Strata:
        table, given = self.table, self.given
        labels, by_mode = label_strata(table, given)
        return Strata(
            group_name(table.names, given),
            labels,
            self._describe(),
            self.method,
            self._stratum_values(),
            self.dofs,
            self._nominal_dof(),
            small,
            by_mode=by_mode,
            notes=notes,
        )


def _check_whole_counts(table: ContingencyTable, counts: Counts) -> None:
    """Refuse to resample `counts`, a margin of `table`, unless they are whole."""
    if np.all(counts.cells[1] == np.round(counts.cells[1])):
        return
    codes, values = table._counts.cells
    worst = np.abs(values - np.round(values)).argmax()
    cell = tuple(x[code] for x, code in zip(table.levels, codes[:, worst], strict=True))
    raise ValueError(
        f"Resampling shuffles whole records, but the count in cell {cell} is "
        f"{float(values[worst])!r}. Give whole frequencies, or leave n_resamples=None."
    )
