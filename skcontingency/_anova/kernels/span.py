"""Least squares on a set of factors, from their level-by-level tables.

The largest factor is absorbed: its own table is diagonal, so it is eliminated without
being factorised (Searle, *Linear Models*, 1971, chapter 7). The others border a
Cholesky factor one at a time. Coefficients are effects times the root of their level's
weight, the scale on which the normal equations are `Design.cosines`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._core.cholesky import pivoted_cholesky
from ..._core.grouping import blocks
from ..._typing import Floats, Ints
from .terms import Design, PrecisionError

# With equal weights a pivot is either rounding noise or far above the first of these.
NULL_PIVOT = 1e-10
_SMALLEST_PIVOT = 1e-13
_SPARSE_DENSITY = 0.03
_NOISE = 1e-13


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
    exact: bool = True  # or else the rank is an upper bound

    @classmethod
    def of(cls, design: Design, terms: Sequence[int]) -> Span:
        return cls.absorbing(design, design.by_size(terms))

    @staticmethod
    def absorbing(design: Design, terms: Sequence[int]) -> Span:
        columns, first = np.empty(0, dtype=np.intp), tuple(terms[:1])
        link = design.cosines[columns][:, _block(design, first)]
        plain = design.unweighted
        unweighted = Span.absorbing(plain, first) if plain else None
        span = Span(design, first, columns, np.empty((0, 0)), link, unweighted)
        for term in terms[1:]:
            span = span.extend(term)
        return span

    @property
    def absorbed(self) -> slice:
        return _block(self.design, self.terms)

    @property
    def rank(self) -> int:
        return self.absorbed.stop - self.absorbed.start + len(self.columns)

    def extend(self, term: int) -> Span:
        """Return the span with one more term."""
        unweighted = self.unweighted and self.unweighted.extend(term)
        levels = np.r_[self.design.blocks[term]]
        information, border = self.information(levels)
        tol = _SMALLEST_PIVOT if unweighted else NULL_PIVOT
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

    def solve(self, totals: Floats, noise: float = 0.0) -> Floats:
        """Apply a symmetric generalised inverse of the span's normal equations.

        An iterative solver may neglect totals whose norm is below `noise`.
        """
        solution = np.zeros(totals.shape)
        solution[self.absorbed] = totals[self.absorbed]
        if len(self.columns):
            reduced = totals[self.columns] - self.link @ totals[self.absorbed]
            rest = self.solve_reduced(reduced, noise)
            solution[self.columns] = rest
            solution[self.absorbed] -= self.link.T @ rest
        return solution

    def solve_reduced(self, totals: Floats, noise: float) -> Floats:
        return linalg.cho_solve((self.factor, True), totals, check_finite=False)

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
                sums = np.bincount(design.codes[term], design.times(term, part))
                totals[design.blocks[term]] += sums
        noise = _NOISE * float(np.sqrt(np.sum(weighted * values)))
        return self.solve(totals / roots, noise) / roots

    def null_vectors(self, number: int, generator: np.random.Generator) -> Floats:
        """Return random coefficients of the span's terms whose fit is zero."""
        vectors: Floats = np.zeros((self.design.n_levels, number))
        for block in (self.design.blocks[term] for term in self.terms):
            vectors[block] = generator.standard_normal(vectors[block].shape)
        for _ in range(2):
            vectors -= self.solve(self.design.cosines @ vectors, _NOISE)
        return vectors


def _block(design: Design, terms: Sequence[int]) -> slice:
    return design.blocks[terms[0]] if terms else slice(0, 0)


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
