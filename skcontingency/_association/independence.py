"""Tests of marginal, joint, mutual and conditional independence."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product
from typing import Any

import numpy as np

from .._base.arguments import (
    ORDERED,
    STATISTIC_NAMES,
    read_scores,
    read_statistic,
    validated,
)
from .._base.estimator import POSITIVE_INTEGER, RANDOM_STATE
from .._base.inference.cmh import MantelHaenszel, check_frequencies
from .._base.inference.hypothesis import Groups, describe, group_name, independence_dof
from .._base.inference.missing_level import warn_if_missing_drives
from .._base.inference.notes import table_notes
from .._base.inference.result import ChiSquareResult, check_finite, chi_square_result
from .._base.inference.strata import StrataResult, label_strata
from .._core.counts import Counts
from .._core.limits import check_size
from .._core.seeding import make_generator
from .._core.stratified.cmh import pool_at_mean_score, score_statistics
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
from .._core.weights import are_whole
from .._sklearn import StrOptions
from .._typing import Bools, Floats, Mode, Seed
from ..table._forms import as_table
from ..table._labels import find_modes
from ..table._lint import lint_records
from ..table._records import Records
from ..table._table import ContingencyTable
from .kernels.resampling import MAX_TOTAL, MAX_WIDTH, Resampler

# The note on an ordered mode lists the scores of at most this many levels.
_MAX_SHOWN_SCORES = 8


@validated(
    statistic=[StrOptions({*STATISTIC_NAMES, "cmh"})],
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
    """Test whether categorical variables are independent, optionally given others.

    A small p-value is evidence that the variables (*modes*) are associated. With
    `given`, the test holds other modes fixed. It then compares only records in the same
    *stratum*, which is a combination of the categories (*levels*) of those modes.

    - ``independence_test(table, "a", "b")`` tests a against b.
    - ``independence_test(table, "a", "b", given="c")`` tests a against b within each
      level of c. This is conditional independence.
    - ``independence_test(table, ("a", "b"), "c")`` tests the combinations of a and b
      against c. This is joint independence.
    - ``independence_test(table, "a", "b", "c")`` tests that all three are mutually
      independent.

    The counts are summed over the modes that are not named. The degrees of freedom
    count, in each stratum, only the levels that occur there.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    *groups : mode or sequence of modes
        Two or more groups of modes, given by name or position. The modes in one
        sequence act as one variable. By default, each mode that is not in `given` is a
        group.
    given : mode or sequence of modes, default=()
        The modes to hold fixed. Their combinations are the strata.
    statistic : {"pearson", "information", "likelihood-ratio", "cmh"}, default="pearson"
        The test statistic. ``"pearson"`` is Pearson's chi-square. ``"information"`` and
        ``"likelihood-ratio"`` are two names for G². These find an association in any
        stratum. ``"cmh"``, the generalised Cochran-Mantel-Haenszel statistic, takes two
        groups and looks for an association that has the same direction in all the
        strata. It is valid however small each stratum is. No statistic has a continuity
        correction.
    ordered : mode, sequence of modes or mapping, default=()
        For ``"cmh"``, which of the two modes have ordered levels, to test for a trend.
        With one ordered mode, the test compares its mean score across the levels of the
        other. With both, it tests the correlation of their scores. The scores are 1, 2,
        ... in the order of the levels. A mapping can give each mode other scores, as a
        sequence in that order or as a dict by label. Text with no declared order is
        scored alphabetically, with a warning.
    n_resamples : int, default=None
        Compute the p-value from this many random tables that have the observed margins
        in every stratum. This p-value is valid even if expected counts are small. The
        counts must be whole numbers.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random tables.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it. Survey
        weights are not frequencies, and make the p-value wrong.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value, in any column. ``"level"`` treats it as one
        more level, ``"drop"`` leaves out its record, and ``"error"`` raises an error.
        There is a warning if the missing level drives the association.

    Returns
    -------
    result : ChiSquareResult
        The statistic, its degrees of freedom and its p-value. With `given`, its
        ``strata`` maps each stratum's label to its own result.

    See Also
    --------
    odds_ratios : Measure the size of the association in each stratum.
    cramers_v : Measure the association of every pair of modes.
    skcontingency.NoInteractionFit : Test any log-linear model.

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

    def lint(records: Records, X: Any, *, weighted: bool) -> None:
        # The levels of a column that is summed out have no effect on the test.
        used = None
        if groups and len(records.names) > 2:
            tested, strata = _read_hypothesis(records.names, groups, given)
            used = sorted(set(strata).union(*tested))
        lint_records(records, X, weighted=weighted, used=used)

    statistic = read_statistic(statistic)
    table = as_table(table, sample_weight, missing=missing, lint=lint)
    found, strata = _read_hypothesis(table.names, groups, given)
    scores = read_scores(ordered, table)
    for mode in scores:
        if statistic != "cmh" or (mode,) not in found:
            raise ValueError(
                f"ordered names {table.names[mode]!r}, but only statistic='cmh' uses "
                "an order, and only that of a mode that is one of its two groups."
            )
    pairs = (pair for a, b in combinations(found, 2) for pair in product(a, b))
    warn_if_missing_drives(table, pairs, strata)
    if n_resamples is None:
        return StratifiedTest(statistic, table, found, strata, scores).result()
    test = StratifiedTest(statistic, table, found, strata, scores, whole_counts=True)
    return test.resampled(n_resamples, random_state)


def _read_hypothesis(
    names: Sequence[str], groups: Sequence[Any], given: Any
) -> tuple[Groups, tuple[int, ...]]:
    """Return the positions of the modes in each group, and of the given modes."""
    strata = find_modes(() if given is None else given, names)
    found = [find_modes(group, names) for group in groups]
    found = found or [(mode,) for mode in range(len(names)) if mode not in strata]
    if len(found) < 2 or not all(found):
        raise ValueError(
            "A test of independence needs two or more groups of modes, none empty, "
            f"besides those given. Name them as in independence_test(table, "
            f"{quote(names[:2])})."
        )
    # This call raises an error if a mode is named more than once.
    find_modes([names[mode] for group in (*found, strata) for mode in group], names)
    return found, strata


class StratifiedTest:
    """A test that groups of modes are independent in each stratum of `given`.

    `scores` maps each ordered mode to the scores of its levels. With `whole_counts`,
    the counts must be whole numbers apart from rounding errors, which are removed.

    `terms` and `dofs` hold the statistic and the degrees of freedom of each stratum.
    They add up to the overall test, except for the Cochran-Mantel-Haenszel (CMH)
    statistic, which `cmh` computes.
    """

    def __init__(
        self,
        statistic: str,
        table: ContingencyTable,
        groups: Groups,
        given: Sequence[int] = (),
        scores: Mapping[int, Floats] | None = None,
        *,
        whole_counts: bool = False,
    ) -> None:
        self.method = statistic
        self.table = table
        self.groups = groups
        self.given = given
        # The first mode of `counts` numbers the strata, and each other is a group.
        self.counts = stratify(table._counts, groups, given)
        if whole_counts:
            self.counts = _as_whole_counts(table, self.counts)
        self.margins = stratum_margins(self.counts)
        self.informative = is_informative(self.margins)
        self.ordered = scores or {}
        self.scores = [self.ordered.get(group[0]) for group in groups]
        self.cmh = self._prepare_cmh() if statistic == "cmh" else None
        # The CMH statistic of a single stratum is derived from Pearson's.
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
        """Return the test with its chi-square p-value.

        A caller that runs many tests on one table can compute their `notes` once.
        """
        if notes is None:
            notes = table_notes(self.table, self.given)
        notes = (*map(self._describe_scores, self.ordered), *notes)
        pooled = list(map(pool_at_mean_score, self.margins, self.scores))
        small, small_by_stratum = small_expected(pooled, self.informative)
        if self.cmh:
            value = self._cmh_value(self.cmh)
            dof = self.cmh.dof
            small = self.cmh.small_expected
        else:
            value = self._stratum_values().sum()
            dof = sum(self.dofs)
        return chi_square_result(
            value,
            dof,
            self._nominal_dof(() if self.method == "cmh" else self.given),
            hypothesis=self._describe(self.given),
            method=self.method,
            small_expected=small,
            strata=self._strata(small_by_stratum, notes) if self.given else None,
            notes=notes,
        )

    def _nominal_dof(self, repeated_over: Sequence[int] = ()) -> int:
        """Return the textbook degrees of freedom, summed over strata of some modes."""
        shape = list(self.table.shape)
        # The scores of a mode form one contrast, as a mode of two levels does.
        for mode in self.ordered:
            shape[mode] = min(shape[mode], 2)
        return independence_dof(shape, self.groups, repeated_over)

    def _describe(self, given: Sequence[int] = ()) -> str:
        text = describe(self.table.names, self.groups, given)
        if len(self.ordered) == 1:
            return f"{text}, by mean scores"
        if len(self.ordered) == 2:
            return f"{text}, by correlation"
        return text

    def _describe_scores(self, mode: int) -> str:
        """Return a note that lists a mode's scores, so the user can check the order."""
        levels, scores = self.table.levels[mode], self.ordered[mode]
        codes = np.flatnonzero(self.table._counts.present[mode])
        shown = [
            f"{label_text(levels[k])} = {scores[k]:g}"
            for k in codes[:_MAX_SHOWN_SCORES]
        ]
        if len(codes) > len(shown):
            shown.append("...")
        return f"Scores of {self.table.names[mode]}: {', '.join(shown)}."

    def resampled(self, n_resamples: int, random_state: Seed) -> ChiSquareResult:
        """Return the test with p-values from random tables. It needs `whole_counts`."""
        result = self.result()
        if not result.dof:
            return result
        overall = result.statistic if self.cmh else float(self.terms.sum())
        resampler = Resampler(self.margins)
        what = "A stratum is too large to resample: it has"
        cure = "Pool the rare levels, or leave n_resamples=None."
        largest = int(self.counts.totals[0][self.informative].max())
        check_size(largest, MAX_TOTAL, what, cure, "records")
        check_size(resampler.width, MAX_WIDTH, what, cure, "cells or records")
        form = self.cmh.form if self.cmh else None
        rng = make_generator(random_state)
        pvalue, pvalues = resampler.pvalues(
            self.summand, (overall, self.terms), form, n_resamples, rng
        )
        strata = result.strata
        if isinstance(strata, StrataResult):
            strata = replace(strata, pvalues=pvalues, n_resamples=n_resamples)
        return replace(result, pvalue=pvalue, n_resamples=n_resamples, strata=strata)

    def _prepare_cmh(self) -> MantelHaenszel | None:
        """Return the CMH test, or None if the strata's own statistics already give it.

        That is so if no stratum is informative, or if only one is and no mode is
        ordered.
        """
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
        """Return the CMH statistic from the sum of the informative strata."""
        summed = keep_strata(self.counts, self.informative).margin([1, 2]).compact()
        return float(cmh.form(summed.to_dense()[np.newaxis] - cmh.form.expected)[0])

    def _stratum_values(self) -> Floats:
        if self.method != "cmh":
            return self.terms
        # In a single stratum, the CMH statistic is Pearson's times (n - 1) / n.
        return self.terms * (1 - 1 / np.maximum(self.counts.totals[0], 1))

    def _strata(self, small: Bools, notes: tuple[str, ...]) -> StrataResult:
        table, given = self.table, self.given
        labels, by_mode = label_strata(table, given)
        return StrataResult(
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


def _as_whole_counts(table: ContingencyTable, counts: Counts) -> Counts:
    """Return `counts`, a margin of `table`, with rounding errors removed.

    Raise an error if they are not whole numbers.
    """
    codes, values = counts.cells
    rounded = np.rint(values)
    if np.array_equal(values, rounded):
        return counts
    if are_whole(values):
        occupied = rounded > 0
        return Counts.from_records(codes[:, occupied], counts.shape, rounded[occupied])
    # The message names a cell of the user's own table, not one of the margin.
    codes, values = table._counts.cells
    worst = np.abs(values - np.round(values)).argmax()
    cell = tuple(x[code] for x, code in zip(table.levels, codes[:, worst], strict=True))
    raise ValueError(
        f"Resampling shuffles whole records, but the count in cell {cell} is "
        f"{float(values[worst])!r}. Give whole frequencies, or leave n_resamples=None."
    )
