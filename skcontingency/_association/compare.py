"""Test every hypothesis of a three-way table in three ways, and compare them.

The comparison follows Dequier (1973), chapter V.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from .._base.arguments import validated
from .._base.inference.hypothesis import Groups, describe, group_name
from .._base.inference.missing_level import warn_if_missing_drives
from .._base.inference.result import (
    INFORMATION_NOTE,
    ChiSquareResult,
    chi_square_result,
    shared_notes,
    small_expected_notes,
)
from .._core.counts import Counts
from .._core.report import Grid, Tabular
from .._core.text import quote
from ..table._forms import as_table
from .independence import StratifiedTest
from .kernels.darroch import darroch_statistic
from .partition import partition
from .partition_result import PartitionResult

_INTERACTION = "interaction"
# This note warns that some p-values are valid only if the modes are nearly independent.
_NOTE = "The partition, and the interaction's row, hold only near mutual independence."


@dataclass(frozen=True, repr=False)
class ComparisonResult(Tabular):
    """The eleven hypotheses of a three-way table, each tested by three approaches.

    Each attribute maps a hypothesis to its :class:`ChiSquareResult`. For variables a, b
    and c, the keys have these forms:

    - ``"a x b x c"``: all three are mutually independent.
    - ``"a x b"``: a and b are independent when c is ignored.
    - ``"a x b | c"``: a and b are independent within each category of c.
    - ``"a:b x c"``: the combinations of a and b are independent of c.
    - ``"interaction"``: there is no three-way interaction.

    Attributes
    ----------
    partition : mapping of str to ChiSquareResult
        The sum of the terms of :func:`chi2_partition` that the hypothesis sets to zero.
    pearson : mapping of str to ChiSquareResult
        Pearson's statistic. The interaction is tested with Darroch's statistic.
    information : mapping of str to ChiSquareResult
        The likelihood-ratio statistic (Kullback's information). For the interaction, it
        is the statistic of mutual independence minus those of the three pairs.

    See Also
    --------
    compare_tests : The function that returns this result.

    Examples
    --------
    >>> from skcontingency.datasets import load_flies
    >>> from skcontingency.stats import compare_tests
    >>> result = compare_tests(load_flies())
    >>> round(result.pearson["dose x sex | state"].statistic, 1)
    27.6
    """

    partition: Mapping[str, ChiSquareResult]
    pearson: Mapping[str, ChiSquareResult]
    information: Mapping[str, ChiSquareResult]

    def _grid(self) -> Grid:
        rows = [
            [
                key,
                pearson.dof,
                self.partition[key].statistic,
                pearson.statistic,
                self.information[key].statistic,
                pearson.pvalue,
                self.information[key].pvalue,
            ]
            for key, pearson in self.pearson.items()
        ]
        header = ["hypothesis", "dof", "partition", "pearson", "information"]
        header += ["p_pearson", "p_information"]
        notes = [*small_expected_notes(self.pearson), INFORMATION_NOTE, _NOTE]
        notes += shared_notes(self.pearson.values())
        return Grid("Tests of independence", header, rows, notes)


@validated()
def compare_tests(
    table: Any, *, sample_weight: Any = None, missing: str = "level"
) -> ComparisonResult:
    """Run every test of independence on a three-way table, by three approaches.

    Use it to survey which hypotheses hold, and whether the choice of statistic matters.
    The eleven hypotheses are the independence of all three variables, of each pair, of
    each pair given the third, and of each pair from the third, and the absence of a
    three-way interaction.

    The approaches are Lancaster's partition of chi-square, Pearson's statistic and the
    likelihood ratio. They agree when the variables are nearly independent. Otherwise
    the partition and all three statistics of the interaction only describe the table,
    and their p-values are not valid.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, 3), or stack
        The data: a table of three variables, a data frame or array with one row for
        each record and three columns, or a *stack*, which is an array of counts with
        three dimensions.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : ComparisonResult
        The three tests of each of the eleven hypotheses.

    See Also
    --------
    independence_test : Test one hypothesis, on any number of variables.
    skcontingency.NoInteractionFit.test : Test the three-way interaction properly.

    Examples
    --------
    >>> from skcontingency.datasets import load_producers
    >>> from skcontingency.stats import compare_tests
    >>> result = compare_tests(load_producers())
    >>> round(result.partition["interaction"].statistic, 2)
    7.01
    """
    table = as_table(table, sample_weight, missing=missing, min_modes=3)
    if len(table.names) > 3:
        raise ValueError(
            f"compare_tests takes three modes, got {quote(table.names)}. Choose three "
            "with ContingencyTable.margin or merge, or use independence_test."
        )
    warn_if_missing_drives(table, combinations(range(3), 2))
    terms = partition("pearson", table)
    summed, pearson, information = {}, {}, {}
    for groups, given in _hypotheses():
        if not groups:
            summed[_INTERACTION] = terms[table.names]
            pearson[_INTERACTION] = _darroch(table._counts, terms[table.names])
            information[_INTERACTION] = partition("information", table)[table.names]
            continue
        key = " x ".join(group_name(table.names, group) for group in groups)
        if given:
            key += f" | {table.names[given[0]]}"
        summed[key] = _sum_of_terms(terms, groups, given)
        pearson[key] = StratifiedTest("pearson", table, groups, given).result()
        information[key] = StratifiedTest("information", table, groups, given).result()
    return ComparisonResult(summed, pearson, information)


def _hypotheses() -> list[tuple[Groups, Sequence[int]]]:
    """List each hypothesis as its independent groups of modes and its given modes.

    The order is Dequier's: mutual, marginal, interaction, conditional and joint. An
    empty list of groups stands for the hypothesis of no three-way interaction.
    """
    # In each triple, the last mode is the one that is not in the pair.
    pairs = [(i, j, 3 - i - j) for i, j in combinations(range(3), 2)]
    return [
        ([(0,), (1,), (2,)], ()),
        *(([(i,), (j,)], ()) for i, j, _ in pairs),
        ([], ()),
        *(([(i,), (j,)], (k,)) for i, j, k in pairs),
        *(([(i, j), (k,)], ()) for i, j, k in pairs),
    ]


def _sum_of_terms(
    terms: PartitionResult, groups: Groups, given: Sequence[int]
) -> ChiSquareResult:
    """Add up the terms of the partition that a hypothesis sets to zero.

    Such a term has modes from at least two groups, and none that is summed out.
    """
    involved = set(given).union(*groups)
    null_terms = [
        term
        for modes, term in terms._terms.items()
        if involved.issuperset(modes)
        and sum(not set(group).isdisjoint(modes) for group in groups) > 1
    ]
    return chi_square_result(
        sum(term.statistic for term in null_terms),
        sum(term.dof for term in null_terms),
        sum(term.dof_nominal for term in null_terms),
        hypothesis=describe(terms.names, groups, given),
        method="partition",
        small_expected=any(term.small_expected for term in null_terms),
        notes=terms.total.notes,
    )


def _darroch(counts: Counts, term: ChiSquareResult) -> ChiSquareResult:
    """Return Darroch's test of the interaction, on the degrees of freedom of `term`."""
    value, small = darroch_statistic(counts.compact())
    result = chi_square_result(value, term.dof, term.dof_nominal, small_expected=small)
    return replace(
        result, hypothesis=term.hypothesis, method="darroch", notes=term.notes
    )
