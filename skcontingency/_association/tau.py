"""The partition of Marcotorchino's index: how well some modes predict another."""

from dataclasses import dataclass, replace
from typing import Any

from .._base.arguments import validated
from .._base.estimator import POSITIVE_INTEGER
from .._core.report import Grid
from .._typing import Mode
from ..table._forms import as_table
from ..table._labels import find_mode
from .kernels.lancaster import ResponseProduct
from .partition import Independence
from .partition_result import PartitionResult

_NOTE = "The p-values are too small where the response's levels are far from even."


@dataclass(frozen=True, repr=False)
class TauPartitionResult(PartitionResult):
    """The partition of Marcotorchino's index, as :func:`tau_partition` returns it.

    This is a :class:`PartitionResult`, so it maps each subset of the modes to its test.
    For N records and a response of I levels, each statistic is (N - 1)(I - 1) times the
    term's part of the index. ``to_frame()`` lists those parts.

    Attributes
    ----------
    names : tuple of str
        The names of the modes.
    response : str
        The name of the mode that is predicted.
    index : float
        Marcotorchino's index for the whole table, ``numerator / denominator``.
    numerator : float
        The weighted sum of squared departures from mutual independence.
    denominator : float
        The variation of the response: 1 minus the sum of its squared shares.
    total : ChiSquareResult
        The test of the whole index, to which the terms add up.
    remainder : ChiSquareResult or None
        The sum of the terms beyond ``max_order``, if there are any.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import tau_partition
    >>> result = tau_partition(load_hair_eye_color(), "hair")
    >>> result.response, round(result.index, 4)
    ('hair', 0.0916)
    >>> round(result["hair", "eye"].statistic, 2)
    132.28
    """

    response: str
    denominator: float
    _scale: float  # the ratio of a statistic to its numerator

    @property
    def numerator(self) -> float:
        """The weighted sum of squared departures from mutual independence."""
        return self._index_of(self.total.statistic)[0]

    @property
    def index(self) -> float:
        """Marcotorchino's index for the whole table."""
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
        )


@validated(max_order=[POSITIVE_INTEGER, None])
def tau_partition(
    table: Any,
    response: Mode,
    *,
    max_order: int | None = None,
    sample_weight: Any = None,
    missing: str = "level",
) -> TauPartitionResult:
    """Split Marcotorchino's index of a response, as chi-square is split.

    The index is Goodman and Kruskal's tau, the share of the response's variation that
    a second mode explains, extended to several. With i the response, it is
    ``sum((f_ijk - f_i f_j f_k)**2 / (f_j f_k)) / (1 - sum(f_i**2))``. Unlike
    chi-square, it gives a rare level of the response little weight. The term of the
    response and one other mode is their own tau.

    Parameters
    ----------
    table : ContingencyTable, records of shape (n_records, n_modes), or stack
        A stack is an array of counts with three or more dimensions.
    response : mode
        The mode to predict, by name or position.
    max_order : int, default=None
        List only the terms of up to this many modes, and pool the others as
        ``remainder``.
    sample_weight : array-like of shape (n_records,) or str, default=None
        Each record's frequency, or the name of the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value is a level, removes its record, or is refused.

    Returns
    -------
    result : TauPartitionResult
        Each ``statistic`` is (N - 1)(I - 1) times that term's part of the index, for a
        response of I levels. The result also has the whole ``index``, with its
        ``numerator`` and ``denominator``.

    See Also
    --------
    chi2_partition : The split that treats all the modes alike.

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
    return TauPartitionResult(
        *model.split(max_order), table.names[mode], product.denominator, product.scale
    )
