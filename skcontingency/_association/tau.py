"""The partition of Marcotorchino's index: how well some modes predict another."""

import math
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from .._base.arguments import validated
from .._base.estimator import POSITIVE_INTEGER
from .._base.inference.hypothesis import term_dof
from .._base.inference.missing_level import warn_if_missing_drives
from .._base.inference.result import ChiSquareResult
from .._core.counts import Counts
from .._core.report import Grid
from .._core.stratified.strata import stratify
from .._core.weights import are_whole
from .._typing import Mode
from ..table._forms import as_table
from ..table._labels import find_mode
from .kernels.lancaster import ResponseProduct
from .kernels.tau import (
    NullWeights,
    Part,
    null_moments,
    satterthwaite_pvalue,
    variation_within,
)
from .partition import Independence
from .partition_result import PartitionResult

_NOTE = "The p-values use Satterthwaite's approximation, not chi-square on dof."


@dataclass(frozen=True, repr=False)
class TauPartitionResult(PartitionResult):
    """How well the other variables predict a response, in all and by term.

    Read `explained` first. The result is also a :class:`PartitionResult`, so it maps
    each subset of the variables (*modes*) to its test. For N records and a response of
    I levels, each statistic is (N - 1)(I - 1) times the term's part of `index`.
    ``to_frame()`` lists those parts.

    Attributes
    ----------
    names : tuple of str
        The names of the modes.
    response : str
        The name of the mode that is predicted.
    explained : float
        Gray and Williams's tau: the share of the response's variation that the other
        modes explain together, from 0 to 1. It is NaN in a result that was stored by
        version 0.2.0.
    index : float
        Marcotorchino's index for the whole table, ``numerator / denominator``. It also
        counts the association among the other modes, so it is not a share and can
        exceed 1.
    numerator : float
        The weighted sum of squared departures from mutual independence.
    denominator : float
        The variation of the response: 1 minus the sum of its squared shares.
    total : ChiSquareResult
        The test of the whole index, to which the terms add up.
    remainder : ChiSquareResult or None
        The sum of the terms beyond ``max_order``, if there are any.
    null_moments : tuple of (float, float)
        The mean and the variance of each statistic under mutual independence, in the
        order of the printed rows. The p-values come from these. It is empty in a result
        that was stored by version 0.2.0.

    See Also
    --------
    tau_partition : The function that returns this result.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import tau_partition
    >>> result = tau_partition(load_hair_eye_color(), "hair")
    >>> result.response, round(result.explained, 4), round(result.index, 4)
    ('hair', 0.091, 0.0916)
    >>> round(result["hair", "eye"].statistic, 2)
    132.28
    """

    response: str
    denominator: float
    _scale: float  # the ratio of a statistic to its numerator
    explained: float = math.nan
    # The mean of `explained` if there is no association. It needs whole counts.
    _by_chance: float | None = None
    null_moments: tuple[tuple[float, float], ...] = ()

    @property
    def numerator(self) -> float:
        return self._index_of(self.total.statistic)[0]

    @property
    def index(self) -> float:
        return self._index_of(self.total.statistic)[1]

    def _index_of(self, statistic: float) -> list[float]:
        """Return the numerator and the index that a statistic stands for."""
        if not self._scale:
            return [0.0, 0.0]
        return [statistic / self._scale, statistic / self._scale / self.denominator]

    def _grid(self) -> Grid:
        grid = super()._grid()
        return replace(
            grid,
            title=f"Partition of Marcotorchino's index for {self.response}",
            header=[*grid.header, "numerator", "index"],
            rows=[[*row, *self._index_of(row[1])] for row in grid.rows],
            notes=[*self._describe_explained(), *grid.notes],
        )

    def _describe_explained(self) -> list[str]:
        if math.isnan(self.explained):
            return []
        text = f"The other modes explain {self.explained:.1%} of {self.response}"
        text += " (Gray and Williams's tau)."
        if self._by_chance is not None:
            text += f" Chance alone would give {self._by_chance:.1%}."
        return [text]


@validated(max_order=[POSITIVE_INTEGER, None])
def tau_partition(
    table: Any,
    response: Mode,
    *,
    max_order: int | None = None,
    sample_weight: Any = None,
    missing: str = "level",
) -> TauPartitionResult:
    """Measure how well the other variables predict one, and split that by term.

    The variable (*mode*) to predict is the *response*. The result's ``explained`` is
    the share of its variation that the other modes explain together, like R² in a
    regression.

    The result also splits Marcotorchino's *index* into one term for each subset of the
    modes, as :func:`chi2_partition` splits chi-square. The term of the response and one
    other mode is their Goodman and Kruskal's tau, which is the share that this mode
    explains alone. The whole index is not such a share, because it also counts the
    association among the other modes.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    response : mode
        The mode to predict, by name or position.
    max_order : int, default=None
        List only the terms of up to this many modes, and pool the others as
        ``remainder``.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : TauPartitionResult
        Each ``statistic`` is (N - 1)(I - 1) times that term's part of the index, for a
        response of I levels. The result also has ``explained``, and the whole ``index``
        with its ``numerator`` and ``denominator``.

    See Also
    --------
    chi2_partition : The split that treats all the modes alike.

    Notes
    -----
    Let ``f`` be the shares of the records, and ``i`` a level of the response. For three
    modes, the index is::

        sum((f_ijk - f_i f_j f_k)^2 / (f_j f_k)) / (1 - sum(f_i^2))

    Unlike chi-square, it gives a rare level of the response little weight. Under mutual
    independence, each statistic is a weighted sum of chi-squares. Its p-value comes
    from Satterthwaite's approximation to that sum.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import tau_partition
    >>> result = tau_partition(load_hair_eye_color(), "hair")
    >>> round(result.index, 4), round(result.total.statistic, 2), result.total.dof
    (0.0916, 162.45, 24)
    """
    table = as_table(table, sample_weight, missing=missing)
    mode = find_mode(response, table.names)
    model = Independence("tau", table, {})
    # The terms are found as for chi-square, but in the metric of the response.
    product = ResponseProduct(model.counts.totals, mode)
    model.product = product
    model.notes = (_NOTE, *model.notes)
    names, total, remainder, terms = model.split(max_order)

    shape = model.counts.shape
    predictors = [other for other in range(len(shape)) if other != mode]
    null = NullWeights(model.counts.totals[mode], [shape[k] for k in predictors])

    # A statistic is this multiple of N - 1 times its numerator.
    multiple = (shape[mode] - 1) / product.denominator if product.denominator else 0.0
    moments = []

    def with_pvalue(test: ChiSquareResult, parts: list[Part]) -> ChiSquareResult:
        """Correct the p-value of a test, and record its null moments."""
        mean, variance = null_moments(parts)
        moments.append((mean * multiple, variance * multiple * multiple))
        if not test.statistic:
            return test
        pvalue = satterthwaite_pvalue(test.statistic / multiple, mean, variance)
        return replace(test, pvalue=pvalue)

    for modes, term in terms.items():
        own = [k for k in modes if k != mode]
        parts = null.of_term(term_dof(shape, own), len(own), mode in modes)
        terms[modes] = with_pvalue(term, parts)
    if remainder and max_order:
        remainder = with_pvalue(remainder, null.beyond(max_order))
    total = with_pvalue(total, null.beyond(1))
    warn_if_missing_drives(table, combinations(range(len(shape)), 2))
    by_predictors = stratify(model.counts, [(mode,)], predictors)
    return TauPartitionResult(
        names,
        total,
        remainder,
        terms,
        table.names[mode],
        product.denominator,
        product.scale,
        *_explained(by_predictors, product.denominator),
        tuple(moments),
    )


def _explained(counts: Counts, variation: float) -> tuple[float, float | None]:
    """Return Gray and Williams's tau, and its mean if the response is shuffled.

    The first mode of `counts` is the combination of the predictors, and the second is
    the response. `variation` is the Gini variation of the response.
    """
    if not variation:
        return 0.0, 0.0
    explained = max(0.0, 1 - variation_within(counts) / variation)
    if not are_whole(counts.cells[1]):
        return explained, None
    n_groups = int(counts.present[0].sum())
    return explained, (n_groups - 1) / max(counts.total - 1, 1)
