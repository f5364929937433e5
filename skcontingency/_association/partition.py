"""Partitions of chi-square and of information."""

import math
from itertools import combinations
from typing import Any

from .._base.arguments import validated
from .._base.estimator import POSITIVE_INTEGER
from .._base.inference.hypothesis import describe, independence_dof, term_dof
from .._base.inference.missing_level import warn_if_missing_drives
from .._base.inference.notes import table_notes
from .._base.inference.result import ChiSquareResult, check_finite, chi_square_result
from .._core.limits import check_size
from .._core.text import quote
from .._typing import Floats
from ..table._forms import as_table, check_n_modes
from ..table._table import ContingencyTable
from .kernels.lancaster import Product, Subset, denoise, partition_terms
from .partition_result import INTERACTION_NOTE, PartitionResult
from .probabilities import read_probabilities

# The number of terms doubles with each mode. This limit allows all those of 14 modes.
_MAX_TERMS = 2**14

_validated = validated(
    probabilities=["array-like", dict, None], max_order=[POSITIVE_INTEGER, None]
)


@_validated
def chi2_partition(
    table: Any,
    probabilities: Any = None,
    *,
    max_order: int | None = None,
    sample_weight: Any = None,
    missing: str = "level",
) -> PartitionResult:
    """Find where the association in a table lies, by splitting its chi-square.

    Pearson's chi-square measures how far all the variables (*modes*) together are from
    independence. This function splits it into one *term* for each pair of modes, one
    for each triple, and so on. This is Lancaster's partition.

    The term of a pair is the chi-square of its two-way table. The term of a larger
    subset is the chi-square of its table minus the terms of its own subsets. Terms of
    three or more modes follow a chi-square distribution only if all the modes are
    independent. To test an interaction, use :class:`~skcontingency.NoInteractionFit`.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    probabilities : list or dict, default=None
        Known probabilities of the levels, to use in place of the observed margins: a
        list with one entry per mode, or a dict of some modes. An entry is a sequence
        in the order of the levels, a dict or Series by label, or None. Each mode that
        has probabilities gets a term of its own, for goodness of fit. For a table with
        a single mode, you may pass that mode's entry directly, and ``total`` is then
        the test of goodness of fit.
    max_order : int, default=None
        List only the terms of up to this many modes, and pool the others as
        ``remainder``. At most 16,384 terms are listed, which is all of 14 modes.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : PartitionResult
        A mapping from each subset of the modes to its term, with their ``total``.

    See Also
    --------
    information_partition : Split the likelihood-ratio statistic in the same way.
    tau_partition : Split how well the other modes predict one of them.
    skcontingency.plot.InertiaDisplay.from_partition : Draw the terms.

    Examples
    --------
    Most of the association in this table is between hair and eye colour:

    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import chi2_partition
    >>> result = chi2_partition(load_hair_eye_color())
    >>> round(result["hair", "eye"].statistic, 2), round(result.total.statistic, 2)
    (138.29, 164.92)
    """
    table = _read_table(table, probabilities, sample_weight, missing)
    return partition("pearson", table, probabilities, max_order)


@_validated
def information_partition(
    table: Any,
    probabilities: Any = None,
    *,
    max_order: int | None = None,
    sample_weight: Any = None,
    missing: str = "level",
) -> PartitionResult:
    """Find where the association in a table lies, by splitting its G² statistic.

    G² is the likelihood-ratio statistic ``2 sum(n log(n / expected))``, which Kullback
    called the *information*. It measures how far all the variables (*modes*) together
    are from independence. This function splits it into one *term* for each pair of
    modes, one for each triple, and so on.

    The terms also add up to the statistics of other hypotheses. For example, that of "a
    and b are independent given c" is the term of (a, b) plus the term of (a, b, c). A
    term of three or more modes is found by subtraction. It can be negative, and then
    has no p-value.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    probabilities : list or dict, default=None
        Known probabilities of the levels, as in :func:`chi2_partition`.
    max_order : int, default=None
        List only the terms of up to this many modes, and pool the others as
        ``remainder``. At most 16,384 terms are listed, which is all of 14 modes.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : PartitionResult
        A mapping from each subset of the modes to its term, with their ``total``.

    See Also
    --------
    chi2_partition : Split Pearson's chi-square in the same way.
    kullback_split : Split a conditional test into two parts that are never negative.

    Examples
    --------
    >>> from skcontingency.datasets import load_flies
    >>> from skcontingency.stats import information_partition
    >>> interaction = information_partition(load_flies())["dose", "sex", "state"]
    >>> round(interaction.statistic, 1), interaction.pvalue
    (-9.3, nan)
    """
    table = _read_table(table, probabilities, sample_weight, missing)
    return partition("information", table, probabilities, max_order)


def _read_table(
    X: Any, probabilities: Any, sample_weight: Any, missing: str
) -> ContingencyTable:
    """Read the table. One mode is enough if there are probabilities to test."""
    min_modes = 2 if probabilities is None else 1
    table = as_table(X, sample_weight, missing=missing, min_modes=min_modes)
    warn_if_missing_drives(table, combinations(range(len(table.names)), 2))
    return table


def partition(
    statistic: str,
    table: ContingencyTable,
    probabilities: Any = None,
    max_order: int | None = None,
) -> PartitionResult:
    """Return the partition of "pearson" or "information" for a table already read."""
    known = read_probabilities(probabilities, table)
    check_n_modes(table, 1 if known else 2)
    return PartitionResult(*Independence(statistic, table, known).split(max_order))


class Independence:
    """The model of mutual independence, whose statistic is split into terms.

    `known` maps some modes to the probabilities of their levels. The probabilities of
    the other modes are estimated from their margins.
    """

    def __init__(
        self, statistic: str, table: ContingencyTable, known: dict[int, Floats]
    ) -> None:
        self.statistic = statistic
        self.table = table
        self.known = known
        totals = [
            known[mode] * table.total if mode in known else observed
            for mode, observed in enumerate(table._counts.totals)
        ]
        # Levels of probability 0 are dropped, and so add no degrees of freedom.
        self.counts = table._counts.select([row > 0 for row in totals])
        self.product = Product([row[row > 0] for row in totals])
        self.notes = table_notes(table)

    def split(
        self, max_order: int | None
    ) -> tuple[
        tuple[str, ...],
        ChiSquareResult,
        ChiSquareResult | None,
        dict[Subset, ChiSquareResult],
    ]:
        """Return the fields of a `PartitionResult`."""
        names = self.table.names
        max_order = min(max_order or len(names), len(names))
        _check_n_terms(names, max_order)
        total = self.total()
        values = partition_terms(self.statistic, self.counts, self.product, max_order)
        # A single mode has a term only if its probabilities are known.
        terms = {
            modes: self.term(modes, value)
            for modes, value in values.items()
            if len(modes) > 1 or modes[0] in self.known
        }
        remainder = None
        if max_order < len(names):
            remainder = _remainder(total, list(terms.values()))
        return names, total, remainder, terms

    def total(self) -> ChiSquareResult:
        """Return the test of mutual independence in the whole table."""
        modes = tuple(range(self.counts.ndim))
        value = self.product.divergence(self.statistic, modes, self.counts)
        check_finite(value, len(modes))
        groups = [(mode,) for mode in modes]
        # A known margin is not estimated, so it adds its own degrees of freedom.
        dof, nominal = (
            independence_dof(shape, groups) + sum(shape[m] - 1 for m in self.known)
            for shape in (self.counts.shape, self.table.shape)
        )
        names = self.table.names
        text = describe(names, groups) if len(names) > 1 else f"The fit of {names[0]}"
        if self.known:
            text += ", with the given probabilities"
        return self._result(modes, text, (value, dof, nominal))

    def term(self, modes: Subset, value: float) -> ChiSquareResult:
        names = " x ".join(self.table.names[mode] for mode in modes)
        dofs = term_dof(self.counts.shape, modes), term_dof(self.table.shape, modes)
        notes = (INTERACTION_NOTE,) if len(modes) > 2 else ()
        return self._result(modes, f"Term {names}", (value, *dofs), notes)

    def _result(
        self,
        modes: Subset,
        hypothesis: str,
        values: tuple[float, int, int],
        notes: tuple[str, ...] = (),
    ) -> ChiSquareResult:
        """Build a result from `values`: the statistic, its dof and its nominal dof."""
        return chi_square_result(
            *values,
            hypothesis=hypothesis,
            method=self.statistic,
            small_expected=self.product.has_small_expected(modes),
            notes=(*notes, *self.notes),
        )


def _remainder(total: ChiSquareResult, terms: list[ChiSquareResult]) -> ChiSquareResult:
    """Return the part of the total that the listed terms leave."""
    value = total.statistic - math.fsum(term.statistic for term in terms)
    return chi_square_result(
        denoise(value, total.statistic, signed=total.method == "information"),
        total.dof - sum(term.dof for term in terms),
        total.dof_nominal - sum(term.dof_nominal for term in terms),
        hypothesis="The terms beyond max_order",
        method=total.method,
        small_expected=total.small_expected,
        notes=(INTERACTION_NOTE, *total.notes),
    )


def _check_n_terms(names: tuple[str, ...], max_order: int) -> None:
    """Raise an error if the partition would have too many terms."""
    n_terms = 0
    # Each binomial coefficient is computed from the one before, because math.comb is
    # slow for thousands of modes.
    n_subsets = len(names)
    for order in range(2, max_order + 1):
        n_subsets = n_subsets * (len(names) - order + 1) // order
        n_terms += n_subsets
    what = f"A partition over the {len(names)} modes {quote(names)} would have"
    cure = "Lower max_order (2 lists the pairs alone), or take a margin of fewer modes."
    check_size(n_terms, _MAX_TERMS, what, cure, "terms")
