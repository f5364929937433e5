"""Build the terms of the model for prediction: their cells and their priors."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from math import prod

import numpy as np

from ..._typing import Bools, Floats, Ints
from ..grouping import group_cells
from . import priors
from .smoothing import Component

# A column of labels with more levels than this gets no basis. Each level is a group.
_MAX_SHORT = 32
_MAX_SHORT_IN_PAIR = 16
# Within a pair, the ordered levels of a column are merged into about this many.
_PAIR_INTERVALS = 24
# The limits on a pair's basis: its cells, and the vectors of most prior variance.
_MAX_BASIS_CELLS = 2**11
_MAX_VECTORS = 128


@dataclass(frozen=True)
class Factor:
    """A column, as it enters a term.

    `merged` has the factor's level for each level of the column, or -1 for an empty
    label. `codes` has the level of each row, and `shares` the share of the weight in
    each level. The first `n_ordered` levels are in order.
    """

    merged: Ints
    codes: Ints
    shares: Floats
    n_ordered: int

    @classmethod
    def of(cls, codes: Ints, size: int, n_ordered: int, weights: Floats) -> Factor:
        """Read a column. An empty interval is kept, to be filled in by smoothing."""
        totals = np.bincount(codes, weights, size)
        kept = totals > 0
        if kept[:n_ordered].sum() < 2:
            # With one occupied interval there is nothing to smooth, and it serves all.
            merged = np.where(kept, np.cumsum(kept) - 1, -1)
            merged[:n_ordered] = 0 if kept[:n_ordered].any() else -1
            n_ordered = 0
        else:
            kept[:n_ordered] = True
            merged = np.where(kept, np.cumsum(kept) - 1, -1)
        shares = totals[kept] / totals.sum()
        return cls(merged, _narrow(merged)[codes], shares, n_ordered)

    @property
    def size(self) -> int:
        return len(self.shares)

    @cached_property
    def coarse(self) -> Factor:
        """The factor as it enters a pair, with neighbouring intervals merged."""
        n_ordered = self.n_ordered
        if n_ordered <= _PAIR_INTERVALS:
            return self
        # Half of the cuts follow the weight and half the count of the levels, so that
        # the tail of a skewed column is divided too.
        ordered = self.shares[:n_ordered]
        widths = ordered / ordered.sum() + 1 / n_ordered
        middles = (np.cumsum(widths) - widths / 2) / 2
        slots = np.floor((middles * _PAIR_INTERVALS).round(9))
        groups = np.unique(slots, return_inverse=True)[1]
        n_groups = int(groups[-1]) + 1
        groups = np.append(groups, np.full(self.size - n_ordered, n_groups))
        merged = np.where(self.merged < 0, -1, groups[self.merged])
        shares = np.bincount(groups, self.shares).astype(float)
        if np.count_nonzero(shares[:n_groups]) < 2:
            return self
        return Factor(merged, _narrow(groups)[self.codes], shares, n_groups)

    @cached_property
    def pair_basis(self) -> tuple[Floats, Floats] | None:
        """The factor's vectors in a pair and their variances, unless it is long."""
        if self.n_ordered:
            basis = priors.curve(self.shares, self.n_ordered)
        elif self.size <= _MAX_SHORT_IN_PAIR:
            basis = priors.unordered(self.shares)
        else:
            return None
        return priors.principal_vectors(basis, self.shares)


@dataclass(frozen=True)
class Term:
    """One column or several crossed.

    `known` has a row for each of the `factors`, with its level in each cell of the
    term. `cells` has the cell of each row of the data.
    """

    columns: tuple[int, ...]
    factors: tuple[Factor, ...]
    known: Ints
    cells: Ints
    components: list[Component]

    @property
    def size(self) -> int:
        return self.known.shape[1]

    @property
    def is_active(self) -> bool:
        return any(component.is_active for component in self.components)

    def fix_ridge(self, ridge: float) -> None:
        """Keep only the first component, with a ridge that is not estimated."""
        del self.components[1:]
        for component in self.components:
            component.ridge = ridge
            component.is_fixed = True

    def restarted(self, cells: Ints) -> Term:
        """Return a copy for other rows, with the same ridges and no effects."""
        term = replace(self, cells=cells, components=list(map(copy, self.components)))
        for component in term.components:
            component.coefficients = np.zeros_like(component.coefficients)
        return term


def main_term(column: int, factor: Factor, records: Floats, n_responses: int) -> Term:
    """Return the term of one column. `records` has the records in each row.

    An ordered column has a smooth component and an unordered one. The second lets the
    data show that some values are special, or that the numbers are only identifiers.
    """
    shares = factor.shares
    one_group = np.ones(1, dtype=bool)
    components = []
    if factor.n_ordered:
        basis = priors.curve(shares, factor.n_ordered)
        components.append(Component(basis, one_group, n_responses))
    if factor.size > _MAX_SHORT:
        repeated = _is_repeated(factor.codes, records, factor.size)
        components.append(Component(np.ones((1, 1)), repeated, n_responses))
    # A random walk over two or three levels is as flexible as their own effects.
    elif factor.size > (3 if factor.n_ordered else 1):
        components.append(Component(priors.unordered(shares), one_group, n_responses))
    known = np.arange(factor.size)[np.newaxis]
    return Term((column,), (factor,), known, factor.codes, components)


def crossed_term(
    columns: tuple[int, ...],
    factors: Sequence[Factor],
    records: Floats,
    n_responses: int,
) -> Term:
    """Return the term that crosses some columns.

    Its prior covariance is the Kronecker product of those of the columns. The long
    columns form groups, one for each combination of their levels that occurs.
    """
    crossed = tuple(factors[column].coarse for column in columns)
    bases = {place: f.pair_basis for place, f in enumerate(crossed) if f.pair_basis}
    while prod(crossed[place].size for place in bases) > _MAX_BASIS_CELLS:
        del bases[max(bases, key=lambda place: crossed[place].size)]
    long = [place for place in range(len(crossed)) if place not in bases]

    long_codes = np.array([crossed[place].codes for place in long], dtype=np.intp)
    long_codes = long_codes.reshape(len(long), len(records))
    groups, members = group_cells(long_codes, [crossed[place].size for place in long])
    cells = groups
    for place in bases:
        cells = cells * crossed[place].size + crossed[place].codes
    shape = [len(members), *(crossed[place].size for place in bases)]
    grid = np.indices(shape).reshape(len(shape), -1)
    known = np.empty((len(crossed), grid.shape[1]), dtype=np.intp)
    known[long] = long_codes[:, members[grid[0]]]
    known[list(bases)] = grid[1:]

    parts = list(bases.values())
    if len(columns) > 2:
        # With a constant in each basis, the term also covers the pairs of its columns.
        parts = [(np.insert(b, 0, 1, axis=1), np.insert(v, 0, 1)) for b, v in parts]
    basis = _leading_products(parts)
    repeated = _is_repeated(groups, records, len(members))
    components = [Component(basis, repeated, n_responses)] if basis.size else []
    return Term(columns, crossed, known, _narrow(cells), components)


def _leading_products(bases: Sequence[tuple[Floats, Floats]]) -> Floats:
    """Return the Kronecker product of bases, without the vectors of least variance."""
    variances = reduce(np.multiply.outer, [v for _, v in bases], np.ones(1))
    least = 0.0
    if variances.size > _MAX_VECTORS:
        # Vectors of equal variance are kept together, so their order has no effect.
        least = np.sort(variances, axis=None)[-_MAX_VECTORS] * (1 - 1e-6)
    _, *chosen = np.nonzero(variances >= least)
    product = np.ones((1, np.count_nonzero(variances >= least)))
    for (vectors, _), kept in zip(bases, chosen, strict=True):
        product = product[:, np.newaxis] * vectors[:, kept]
        product = product.reshape(len(product) * len(vectors), len(kept))
    return product


def _is_repeated(groups: Ints, records: Floats, n_groups: int) -> Bools:
    """Mark the groups of several records. One record cannot tell effect from noise."""
    return np.bincount(groups, records, n_groups) > 1.5


def _narrow(codes: Ints) -> Ints:
    """Store codes in a small integer type, since each term keeps one for every row."""
    return codes.astype(np.int16 if codes.max(initial=0) < 2**15 else np.int32)
