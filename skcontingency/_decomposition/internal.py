"""Correlations between the factors of one mode, and with the interaction."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._base.arguments import validated
from .._core.counts import on_all_levels
from .._core.limits import check_dense_size
from .._core.report import Grid, Tabular
from .._sklearn import Interval
from .._typing import Floats, Labels, Mode
from ..table._forms import as_table
from ..table._labels import find_mode
from .kernels.deviations import Interaction
from .kernels.internal import correlate_margins

# The factors and their correlation matrix may each have at most this many entries.
_MAX_CELLS = 2**25


@dataclass(frozen=True, repr=False, eq=False)
class InternalCorrelationsResult(Tabular):
    """How the factors that a mode gets from its two-way margins relate.

    Attributes
    ----------
    mode : str
        The mode on whose levels the factors are defined.
    levels : tuple
        The labels of that mode.
    labels : tuple of str
        The rows and columns: each margin's factors, then ``"interaction"``.
    correlations : ndarray of shape (n_factors + 1, n_factors + 1)
        The correlations between factors, weighted by the masses. In the last row and
        column, the square root of the share of the interaction that lies along a
        factor.
    singular_values : ndarray of shape (n_factors,)
        The singular value of each factor, in the correspondence analysis of its margin.
    factors : ndarray of shape (n_levels, n_factors)
        Standard coordinates.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import internal_correlations
    >>> internal_correlations(load_hair_eye_color(), "hair").labels
    ('eye 1', 'eye 2', 'sex 1', 'interaction')
    """

    mode: str
    levels: Labels
    labels: tuple[str, ...]
    correlations: Floats
    singular_values: Floats
    factors: Floats

    def _columns(self) -> dict[str, Any]:
        values = np.append(self.singular_values, np.nan)
        columns = dict(zip(self.labels, self.correlations.T, strict=True))
        return {"factor": list(self.labels), "singular value": values, **columns}

    def _grid(self) -> Grid:
        title = f"Internal correlations of {self.mode}"
        columns = self._columns()
        rows = list(zip(*columns.values(), strict=True))
        return Grid(title, list(columns), rows, decimals=3)


@validated(n_components=[Interval(Integral, 1, None, closed="left")])
def internal_correlations(
    table: Any,
    mode: Mode,
    n_components: int = 2,
    *,
    sample_weight: Any = None,
    missing: str = "level",
) -> InternalCorrelationsResult:
    """Ask whether the other modes, and the interaction, order a mode's levels alike.

    Each two-way margin with `mode` gets a correspondence analysis. Their factors on
    `mode` are correlated with each other, and with the interaction of all the modes
    (Dequier 1973, chapter VII).

    Parameters
    ----------
    table : ContingencyTable, records or stack
        The counts, of two or more modes.
    mode : int or str
        The mode whose factors are compared.
    n_components : int, default=2
        The maximum number of factors to take from each margin.
    sample_weight : array-like of shape (n_samples,) or str, default=None
        The count of each record, or the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value is treated as a level, removes its record, or raises an
        error.

    Returns
    -------
    result : InternalCorrelationsResult
        The factors and their correlations.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import internal_correlations
    >>> result = internal_correlations(load_hair_eye_color(), "hair")
    >>> result.singular_values.round(3)
    array([0.457, 0.149, 0.116])
    """
    table = as_table(table, sample_weight, missing=missing)
    position = find_mode(mode, table.names)
    data = Interaction.of(table._counts.compact())
    shape = data.counts.shape
    names = table.names
    # A two-way margin has one axis fewer than its shorter side has levels.
    most = min(n_components, shape[position] - 1)
    ranks = {m: min(most, n - 1) for m, n in enumerate(shape) if m != position}
    width = sum(ranks.values())
    cure = "Lower n_components."
    size = max(shape[position], width), width
    check_dense_size(("levels", "factors"), size, _MAX_CELLS, "The factors", cure)
    values, factors, correlations = correlate_margins(data, position, ranks)
    labels = [f"{names[m]} {p + 1}" for m in values for p in range(len(values[m]))]
    return InternalCorrelationsResult(
        names[position],
        table.levels[position],
        (*labels, "interaction"),
        correlations,
        np.concatenate(list(values.values())),
        on_all_levels(factors, table._counts.present[position]),
    )
