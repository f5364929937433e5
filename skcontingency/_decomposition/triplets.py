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
    """Orthogonal terms that add up to a table's departure from independence.

    A *factor* gives a score to each category (*level*) of one variable (*mode*). Each
    term is a weight times the product of one factor for each mode. The terms are in the
    order in which they were found.

    Attributes
    ----------
    names : tuple of str
        The names of the modes.
    levels : tuple of tuple
        The labels of each mode.
    weights : ndarray of shape (n_terms,)
        The weight of each term. Its square is the term's part of `total_inertia`. It
        can be negative if the term only reuses the factors of earlier terms.
    factors : list of ndarray of shape (n_levels, n_terms)
        For each mode, the factor that each term uses. A factor has a mean square of 1,
        with each level weighted by its share of the records.
    axes : ndarray of shape (n_terms, n_modes)
        The number of the factor that each term uses in each mode. 0 is the constant,
        which means that the mode plays no part in the term.
    total_inertia : float
        Pearson's chi-square divided by the total count.

    See Also
    --------
    orthogonal_triplets : The function that returns this result.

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
    """Split the association in a table into simple terms that do not overlap.

    A *factor* gives a score to each category of one variable (*mode*). A term is the
    product of one factor for each mode, so it is a triplet if there are three modes.
    The terms are orthogonal, so each accounts for its own share of the association.

    Each step takes the largest product whose factor in every mode is either an earlier
    one or orthogonal to all of those (Dequier 1973, section I.4.2). If all the terms
    are found, their squared weights add up to the *inertia*, which is Pearson's
    chi-square divided by the number of records.

    Parameters
    ----------
    table : ContingencyTable, records or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions.
    n_terms : int, default=None
        The maximum number of terms. By default all are found, which is feasible only
        for a small table.
    sample_weight : array-like of shape (n_samples,) or str, default=None
        The count of each record, or the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random starts, which are used to search for three or more new
        factors at once.

    Returns
    -------
    result : OrthogonalTripletsResult
        The weight and the factors of each term.

    See Also
    --------
    skcontingency.CarrollChangCP : Fit such products without making them orthogonal.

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
