"""The decomposition of a table into orthogonal triplets."""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._base.arguments import validated
from .._core.counts import on_all_levels
from .._core.limits import check_size
from .._core.report import Grid, Tabular
from .._core.seeding import make_generator
from .._sklearn import Interval
from .._typing import Floats, Ints, Labels, Seed
from ..table._forms import as_table
from .kernels.deviations import Total
from .kernels.standardised import standardise
from .kernels.triplets import orthogonal_terms

# Each step of the search may compare at most this many products of factors.
_MAX_PRODUCTS = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class OrthogonalTripletsResult(Tabular):
    """Terms whose sum is the deviation from independence, in the order found.

    Attributes
    ----------
    names : tuple of str
        The modes.
    levels : tuple of tuple
        The labels of each mode.
    weights : ndarray of shape (n_terms,)
        The weight of each term, whose square is the term's inertia. It can be negative
        if the term only reuses the factors of earlier terms.
    factors : list of ndarray of shape (n_levels, n_terms)
        Each term's factor in each mode, of unit norm under the masses.
    axes : ndarray of shape (n_terms, n_modes)
        The number of the factor that each term uses in each mode. 0 is the constant.
    total_inertia : float
        Pearson's chi-square divided by the total count.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> from skcontingency.stats import orthogonal_triplets
    >>> orthogonal_triplets(load_hair_eye_color(), n_terms=1).axes
    array([[1, 1, 0]])
    """

    names: tuple[str, ...]
    levels: tuple[Labels, ...]
    weights: Floats
    factors: list[Floats]
    axes: Ints
    total_inertia: float

    def _columns(self) -> dict[str, Any]:
        shares = self.weights**2 / (self.total_inertia or 1)
        axes = {f"{name} axis": self.axes[:, m] for m, name in enumerate(self.names)}
        return {**axes, "weight": self.weights, "share": shares, "sum": shares.cumsum()}

    def _grid(self) -> Grid:
        columns = self._columns()
        rows = list(zip(*columns.values(), strict=True))
        return Grid("Orthogonal triplets (axis 0 is the constant)", list(columns), rows)


@validated(
    n_terms=[Interval(Integral, 1, None, closed="left"), None],
    random_state=["random_state", np.random.Generator],
)
def orthogonal_triplets(
    table: Any,
    n_terms: int | None = None,
    *,
    sample_weight: Any = None,
    missing: str = "level",
    random_state: Seed = 0,
) -> OrthogonalTripletsResult:
    """Write the association as a sum of orthogonal products of one factor per mode.

    Each step takes the largest product whose factor in every mode is an earlier one, or
    is orthogonal to all of those (Dequier 1973, I.4.2). Run to the end, the squared
    weights add up to the inertia.

    Parameters
    ----------
    table : ContingencyTable, records or stack
        The counts, of two or more modes.
    n_terms : int, default=None
        The maximum number of terms. By default all are found, which is feasible only
        for a small table.
    sample_weight : array-like of shape (n_samples,) or str, default=None
        The count of each record, or the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value is treated as a level, removes its record, or raises an
        error.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random starts, which are used to search for three or more new
        factors at once.

    Returns
    -------
    result : OrthogonalTripletsResult
        The weight and the factors of each term.

    Examples
    --------
    >>> from skcontingency.datasets import load_producers
    >>> from skcontingency.stats import orthogonal_triplets
    >>> table = load_producers()
    >>> weights = orthogonal_triplets(table).weights
    >>> round(float(table.total * weights @ weights), 2)
    16.82
    """
    table = as_table(table, sample_weight, missing=missing)
    data = Total.of(table._counts.compact())
    n_terms = data.counts.size if n_terms is None else n_terms
    products = math.prod(min(length, n_terms + 1) for length in data.counts.shape)
    what = f"The search over {len(table.names)} modes would compare"
    cure = "Give a small n_terms, or take a margin of fewer modes."
    check_size(
        max(products, 3 ** len(table.names)), _MAX_PRODUCTS, what, cure, "products"
    )
    weights, axes, found = orthogonal_terms(data, n_terms, make_generator(random_state))
    factors = list(map(on_all_levels, found, table._counts.present))
    inertia = standardise(data).inertia
    return OrthogonalTripletsResult(
        table.names, table.levels, weights, factors, axes, inertia
    )
