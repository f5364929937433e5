"""The decomposition of a table into orthogonal triplets."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._base.arguments import validated
from .._core.counts import on_all_levels
from .._core.limits import size_text
from .._core.report import Grid, Tabular
from .._core.seeding import make_generator
from .._core.signs import fix_signs
from .._sklearn import Interval
from .._typing import Floats, Ints, Labels, Seed
from ..table._forms import as_table
from .kernels.profiles import Weighted
from .kernels.standardised import make_target
from .kernels.triplets import orthogonal_terms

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
        A term's square is its inertia. A term made only of earlier factors may be
        negative.
    factors : list of ndarray of shape (n_levels, n_terms)
        Each term's factor in each mode, of unit norm under the masses.
    axes : ndarray of shape (n_terms, n_modes)
        Numbers the distinct factors of each mode. 0 is the constant.
    total_inertia : float
        Chi-square over the total count.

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

    def _grid(self) -> Grid:
        shares = self.weights**2 / (self.total_inertia or 1)
        header = [*(f"{name} axis" for name in self.names), "weight", "share", "sum"]
        terms = zip(
            self.axes.tolist(), self.weights, shares, shares.cumsum(), strict=True
        )
        rows = [[*axes, *numbers] for axes, *numbers in terms]
        return Grid("Orthogonal triplets (axis 0 is the constant)", header, rows)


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
        The most terms to find. By default all, which needs a small table.
    sample_weight : array-like of shape (n_samples,) or str, default=None
        The count of each record, or the column that holds it.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value is a level, removes its record, or is refused.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the search for three or more new factors at once.

    Returns
    -------
    result : OrthogonalTripletsResult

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
    data = Weighted.of(table._counts.compact())
    n_terms = data.counts.size if n_terms is None else n_terms
    products = math.prod(min(length, n_terms + 1) for length in data.counts.shape)
    if products > _MAX_PRODUCTS or 3**data.counts.ndim > _MAX_PRODUCTS:
        raise ValueError(
            f"The search over {data.counts.ndim} modes would compare "
            f"{size_text(max(products, 3**data.counts.ndim))} products, above the "
            f"limit of {size_text(_MAX_PRODUCTS)}. Give a small n_terms, or take a "
            "margin of fewer modes."
        )
    terms, bases = orthogonal_terms(data, n_terms, make_generator(random_state))
    axes = np.array([term.axes for term in terms], int).reshape(-1, len(bases))
    weights = np.array([term.weight for term in terms])
    standard = data.standard(bases)
    signs = _signs(standard, axes, data.order)
    factors = []
    for mode, present in enumerate(table._counts.present):
        weights *= signs[mode][axes[:, mode]]
        chosen = (standard[mode] * signs[mode])[:, axes[:, mode]]
        factors.append(on_all_levels(chosen, present))
    inertia = make_target(data, "total").inertia
    return OrthogonalTripletsResult(
        table.names, table.levels, weights, factors, axes, inertia
    )


def _signs(factors: list[Floats], axes: Ints, order: list[int]) -> list[Floats]:
    """Fix the signs, except that a term's last new factor keeps its weight positive."""
    signs = [fix_signs(factor) for factor in factors]
    newest = np.zeros(len(factors), int)
    for term in axes:
        if new := [mode for mode in order if term[mode] > newest[mode]]:
            flips = [signs[mode][axis] for mode, axis in enumerate(term)]
            signs[new[-1]][term[new[-1]]] *= np.prod(flips)
            newest = np.maximum(newest, term)
    return signs
