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
    """The correlations between several ways of scoring one variable's categories.

    A *factor* scores the categories (*levels*) of the variable (*mode*). Each comes
    from the correspondence analysis of that mode against one other mode. Two factors
    that are highly correlated order the levels alike.

    Attributes
    ----------
    mode : str
        The mode on whose levels the factors are defined.
    levels : tuple
        The labels of that mode.
    labels : tuple of str
        The names of the rows and columns of `correlations`. For example, ``"eye 1"`` is
        the first factor from the table with eye. The last is ``"interaction"``.
    correlations : ndarray of shape (n_factors + 1, n_factors + 1)
        The correlations between the factors, with each level weighted by its share of
        the records. The last row and column hold the square root of the share of the
        interaction that lies along each factor.
    singular_values : ndarray of shape (n_factors,)
        The strength of each factor, which is its singular value in its correspondence
        analysis.
    factors : ndarray of shape (n_levels, n_factors)
        The score of each level on each factor, with a weighted variance of 1.

    See Also
    --------
    internal_correlations : The function that returns this result.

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
    """Check whether the other variables order one variable's categories alike.

    For example, are the hair colours that go with blue eyes also those that go with
    being a woman? The variable (*mode*) is crossed with each other mode in turn. A
    correspondence analysis of each such table gives its categories (*levels*) a few
    sets of scores, which are called *factors*.

    The result holds the correlations between these factors. A value near 1 or -1 means
    that two modes order the levels in the same way. Each factor is also compared with
    the interaction of all the modes (Dequier 1973, chapter VII).

    Parameters
    ----------
    table : ContingencyTable, records or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    mode : int or str
        The name or position of the mode whose levels are scored.
    n_components : int, default=2
        The maximum number of factors to take from each two-way table.
    sample_weight : array-like of shape (n_samples,) or str, default=None
        The count of each record, or the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.

    Returns
    -------
    result : InternalCorrelationsResult
        The factors and their correlations.

    See Also
    --------
    skcontingency.TernaryCorrespondence : Score the levels against all the other modes.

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
