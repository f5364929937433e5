"""Least squares on a set of factors, from their level-by-level tables.

The largest factor is absorbed: its own table is diagonal, so it is eliminated without
being factorised (Searle, *Linear Models*, 1971, chapter 7). The others border a
Cholesky factor one at a time. Coefficients are effects times the root of their level's
weight, the scale on which the normal equations are `Design.cosines`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._core.cholesky import pivoted_cholesky
from ..._core.grouping import blocks
from ..._typing import Floats, Ints
from .terms import Design, PrecisionError

# With equal weights a pivot is either rounding noise or far above the first of these.
_NULL_PIVOT = 1e-10
_SMALLEST_PIVOT = 1e-13
_SPARSE_DENSITY = 0.03


@dataclass(frozen=True)
class Span:
    """The space that some terms span, with the first of them absorbed.

    Rank does not depend on the weights, so it is read from `unweighted`, the same span
    under equal weights, where a light cell cannot pass for rounding noise.
    """

    design: Design
    terms: tuple[int, ...]
    columns: Ints  # independent levels of the terms that are not absorbed
    factor: Floats  # the lower Cholesky factor of their reduced equations
    link: Any  # their cosines with the absorbed levels
    unweighted: Span | None

    @classmethod
    def of(cls, design: Design, terms: Sequence[int]) -> Span:
        first, *others = sorted(design.finest(terms), key=lambda t: -design.sizes[t])
        columns = np.empty(0, dtype=np.intp)
        link = design.cosines[columns][:, design.blocks[first]]
        unweighted = cls.of(design.unweighted, [first]) if design.unweighted else None
        span = cls(design, (first,), columns, np.empty((0, 0)), link, unweighted)
        for term in others:
            span = span.extend(term)
        return span

    @classmethod
    def of_margins(cls, design: Design, term: int, earlier: Sequence[int]) -> Span:
        """Return the span of the earlier terms that a term refines."""
        return cls.of(design, [old for old in earlier if old in design.coarser[term]])

    @property
    def absorbed(self) -> slice:
        return self.design.blocks[self.terms[0]]

    @property
    def rank(self) -> int:
        return self.design.sizes[self.terms[0]] + len(self.columns)

    def extend(self, term: int) -> Span:
        """Return the span with one more term."""
        unweighted = self.unweighted and self.unweighted.extend(term)
        levels = np.r_[self.design.blocks[term]]
        information, border = self.information(levels)
        tol = _SMALLEST_PIVOT if unweighted else _NULL_PIVOT
        order, corner = pivoted_cholesky(information, tol)
        rank = len(order)
        if unweighted:
            if self.rank + rank < unweighted.rank:
                raise PrecisionError(term)
            rank = unweighted.rank - self.rank

        kept, n_old = order[:rank], len(self.columns)
        factor = np.zeros((n_old + rank, n_old + rank), order="F")
        factor[:n_old, :n_old] = self.factor
        factor[n_old:, :n_old] = border[:, kept].T
        factor[n_old:, n_old:] = corner[:rank, :rank]  # only the lower half is read
        columns = np.concatenate([self.columns, levels[kept]])
        link = self.design.cosines[columns][:, self.absorbed]
        return Span(self.design, (*self.terms, term), columns, factor, link, unweighted)

    def information(self, levels: Ints) -> tuple[Floats, Floats]:
        """Return the cosines of some levels once the span is projected out of them.

        The second result is what they add to the Cholesky factor, below its rows.
        """
        rows = self.design.cosines[levels]
        link = rows[:, self.absorbed]
        information = _less_product(rows[:, levels], link, link)
        border = _less_product(rows[:, self.columns], link, self.link).T
        if border.size:
            border = solve_lower(self.factor, border)
            information -= _row_products(border.T, border.T)
        return information, border

    def solve(self, totals: Floats) -> Floats:
        """Apply a symmetric generalised inverse of the span's normal equations."""
        solution = np.zeros(totals.shape)
        solution[self.absorbed] = totals[self.absorbed]
        if len(self.columns):
            reduced = totals[self.columns] - self.link @ totals[self.absorbed]
            rest = linalg.cho_solve((self.factor, True), reduced, check_finite=False)
            solution[self.columns] = rest
            solution[self.absorbed] -= self.link.T @ rest
        return solution

    def regress(self, values: Floats) -> Floats:
        """Return G Z'W y: stacked effects that fit the values of the cells."""
        design = self.design
        weighted = design.weights * values
        # On a common grid the leading parts add up exactly, so that the residuals of
        # heavy cells cancel without burying those of light ones.
        grid = 4 * np.abs(weighted).sum()
        leading = (weighted + grid) - grid
        totals, roots = np.zeros(design.n_levels), np.sqrt(design.masses)
        for part in leading, weighted - leading:
            for term in self.terms:
                totals[design.blocks[term]] += np.bincount(design.codes[term], part)
        return self.solve(totals / roots) / roots

    def null_vectors(self, number: int, generator: np.random.Generator) -> Floats:
        """Return random coefficients of the span's terms whose fit is zero."""
        vectors: Floats = np.zeros((self.design.n_levels, number))
        for block in (self.design.blocks[term] for term in self.terms):
            vectors[block] = generator.standard_normal(vectors[block].shape)
        for _ in range(2):
            vectors -= self.solve(self.design.cosines @ vectors)
        return vectors


def reduced_orders(design: Design) -> list[int]:
    """Return, as each term enters, the number of levels that are not absorbed."""
    orders, finest = [], [0]
    for term in range(len(design.codes)):
        finest = design.finest([*finest, term])
        sizes = [design.sizes[kept] for kept in finest]
        orders.append(sum(sizes) - max(sizes))
    return orders


def enter_terms(design: Design) -> Iterator[tuple[int, int, Span, list[int]]]:
    """Yield each term that adds to the span, its dof, the span, and those before it."""
    for term, order in enumerate(reduced_orders(design)):
        design.check_size(term, order**2)
    span, entered = Span.of(design, [0]), [0]
    yield 0, 1, span, []
    for term in range(1, len(design.codes)):
        saturated = span.rank == len(design.weights)
        if saturated or any(term in design.coarser[old] for old in entered):
            continue
        larger = design.sizes[term] > design.sizes[span.terms[0]]
        wider = Span.of(design, [*entered, term]) if larger else span.extend(term)
        if dof := wider.rank - span.rank:
            yield term, dof, wider, entered
            span, entered = wider, [*entered, term]


def solve_lower(factor: Floats, right: Floats) -> Floats:
    return linalg.solve_triangular(factor, right, lower=True, check_finite=False)


def _row_products(left: Floats, right: Floats) -> Floats:
    """Return ``left @ right.T`` by SciPy's BLAS, whose threads NumPy's would fight."""
    if not (left.size and right.size):
        return np.zeros((len(left), len(right)))
    return linalg.blas.dgemm(1.0, right.T, left.T, trans_a=True).T


def _less_product(table: Any, left: Any, right: Any) -> Floats:
    """Return ``table - left @ right.T`` as an array; all are dense or all sparse."""
    if not sparse.issparse(table):
        return np.ascontiguousarray(table - _row_products(left, right))
    result, width = table.toarray(), left.shape[1]
    density = [side.nnz / max(1, side.shape[0] * width) for side in (left, right)]
    if min(density) < _SPARSE_DENSITY:
        right = right.T.tocsr()
        for rows in blocks(*result.shape):
            result[rows] -= (left[rows] @ right).toarray()
    else:
        left, right = left.tocsc(), right.tocsc()
        for shared in blocks(width, max(result.shape) // 16):
            result -= _row_products(
                left[:, shared].toarray(), right[:, shared].toarray()
            )
    return result
