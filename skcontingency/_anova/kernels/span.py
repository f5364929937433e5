"""Least squares on a fixed set of terms, by the reduced normal equations.

The notation is that of `terms`. Split the coefficients into a, for the largest factor,
and b, for the other terms. The levels of one factor share no cell, so the cosines among
them form the identity matrix, and the normal equations are

    a + L' b = r_a
    L a + C b = r_b.

Here r holds the totals Z'W y on the scale of the cosines, C holds the cosines among the
other levels, and the *link* L holds their cosines with the largest factor. Substituting
a = r_a - L' b eliminates, or *absorbs*, that factor (Searle, *Linear Models*, 1971,
chapter 7). It leaves the reduced equations

    (C - L L') b = r_b - L r_a.

Only this smaller matrix is factorised. It is singular, so a pivoted Cholesky
factorisation chooses independent levels, and the other levels get a coefficient of
zero. When a term is added, the factor gains rows and its old rows stay the same.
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

# A level whose Cholesky pivot is below this depends on the earlier levels. With equal
# weights, a pivot is either a rounding error or far above this value.
NULL_PIVOT = 1e-10
# With unequal weights a true pivot can be smaller. Below this it has too few digits.
_SMALLEST_PIVOT = 1e-13
# Matrices with a greater share of non-zero entries are multiplied as dense ones.
_SPARSE_DENSITY = 0.03
# Totals below this fraction of the norm of the response are rounding errors.
_NOISE = 1e-13


@dataclass(frozen=True)
class Span:
    """The space that some terms span, with the first of them absorbed.

    The rank does not depend on the weights. It is taken from `unweighted`, the same
    span with equal weights, because there a cell of small weight cannot be mistaken for
    a rounding error. `unweighted` is None if the weights are equal already.
    """

    design: Design
    terms: tuple[int, ...]
    columns: Ints  # the independent levels of the terms that are not absorbed
    factor: Floats  # the lower Cholesky factor of C - L L' for those levels
    link: Any  # L, the cosines of those levels with the absorbed ones
    unweighted: Span | None
    exact: bool = True  # False if the rank is only an upper bound

    @classmethod
    def of(cls, design: Design, terms: Sequence[int]) -> Span:
        """Return the span of some terms, absorbing the largest factor among them."""
        return cls.absorbing(design, design.solving_order(terms))

    @staticmethod
    def absorbing(design: Design, terms: Sequence[int]) -> Span:
        """Return the span of some terms, absorbing the first of them."""
        columns = np.empty(0, dtype=np.intp)
        first = tuple(terms[:1])
        link = design.cosines[columns][:, _block(design, first)]
        plain = design.unweighted
        unweighted = Span.absorbing(plain, first) if plain else None
        span = Span(design, first, columns, np.empty((0, 0)), link, unweighted)
        for term in terms[1:]:
            span = span.extend(term)
        return span

    @property
    def absorbed(self) -> slice:
        """The slice that the absorbed term occupies in a stacked vector."""
        return _block(self.design, self.terms)

    @property
    def rank(self) -> int:
        return self.absorbed.stop - self.absorbed.start + len(self.columns)

    def extend(self, term: int) -> Span:
        """Return the span with one more term."""
        unweighted = self.unweighted.extend(term) if self.unweighted else None
        levels = np.r_[self.design.blocks[term]]
        information, border = self.information(levels)
        tol = _SMALLEST_PIVOT if unweighted else NULL_PIVOT
        order, corner = pivoted_cholesky(information, tol)
        rank = len(order)
        if unweighted:
            # The unweighted rank is the true one. Finding fewer pivots here means that
            # some were lost to rounding, and any further pivots are rounding errors.
            if self.rank + rank < unweighted.rank:
                raise PrecisionError(term)
            rank = unweighted.rank - self.rank

        kept = order[:rank]
        n_old = len(self.columns)
        # The new Cholesky factor is [[old factor, 0], [border', corner]].
        factor = np.zeros((n_old + rank, n_old + rank), order="F")
        factor[:n_old, :n_old] = self.factor
        factor[n_old:, :n_old] = border[:, kept].T
        factor[n_old:, n_old:] = corner[:rank, :rank]  # only the lower half is read
        columns = np.concatenate([self.columns, levels[kept]])
        link = self.design.cosines[columns][:, self.absorbed]
        return Span(self.design, (*self.terms, term), columns, factor, link, unweighted)

    def information(self, levels: Ints) -> tuple[Floats, Floats]:
        """Return the cosines among some levels after the span is projected out.

        This Schur complement is their information matrix, adjusted for the span. The
        second result is the border: its transpose is what the levels add to the
        Cholesky factor, below the existing rows.
        """
        rows = self.design.cosines[levels]
        # First project out the absorbed factor.
        link = rows[:, self.absorbed]
        information = _subtract_product(rows[:, levels], link, link)
        border = _subtract_product(rows[:, self.columns], link, self.link).T
        if border.size:
            # Then project out the other levels of the span, using their Cholesky
            # factor.
            border = solve_lower(self.factor, border)
            information -= _row_products(border.T, border.T)
        return information, border

    def solve(self, totals: Floats, noise: float = 0.0) -> Floats:
        """Return coefficients that solve the normal equations for these totals.

        This multiplies by G, a symmetric generalised inverse of the cosines. `totals`
        is stacked and may have several columns. An iterative solver may stop once the
        norm of its residual is below `noise`.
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
        """Solve the reduced equations for b, given their right-hand side."""
        return linalg.cho_solve((self.factor, True), totals, check_finite=False)

    def regress(self, values: Floats) -> Floats:
        """Return stacked effects that fit the values of the cells by least squares."""
        design = self.design
        weighted = design.weights * values
        # Adding and subtracting a large number rounds each value to a multiple of one
        # power of two. These leading parts add up without any rounding error, and the
        # small remainders are added separately. So the residuals of heavy cells cancel
        # exactly, and do not hide those of light cells.
        grid = 4 * np.abs(weighted).sum()
        leading = (weighted + grid) - grid
        totals = np.zeros(design.n_levels)
        roots = np.sqrt(design.masses)
        for part in leading, weighted - leading:
            for term in self.terms:
                sums = np.bincount(design.codes[term], design.times(term, part))
                totals[design.blocks[term]] += sums
        noise = _NOISE * float(np.sqrt(np.sum(weighted * values)))
        return self.solve(totals / roots, noise) / roots

    def null_vectors(self, number: int, generator: np.random.Generator) -> Floats:
        """Return `number` random aliases of the span's terms, as coefficients."""
        vectors: Floats = np.zeros((self.design.n_levels, number))
        for block in (self.design.blocks[term] for term in self.terms):
            vectors[block] = generator.standard_normal(vectors[block].shape)
        # Subtracting the solution that has the same fitted values leaves an alias. The
        # second pass removes the rounding errors of the first.
        for _ in range(2):
            vectors -= self.solve(self.design.cosines @ vectors, _NOISE)
        return vectors


def _block(design: Design, terms: Sequence[int]) -> slice:
    """Return the slice of the first of the terms, which is empty if there is none."""
    return design.blocks[terms[0]] if terms else slice(0, 0)


def solve_lower(factor: Floats, right: Floats) -> Floats:
    """Solve ``factor @ x = right``, where `factor` is lower triangular."""
    return linalg.solve_triangular(factor, right, lower=True, check_finite=False)


def _row_products(left: Floats, right: Floats) -> Floats:
    """Return ``left @ right.T``, computed by SciPy's BLAS.

    NumPy and SciPy may each have their own pool of BLAS threads. The factorisations use
    SciPy's, and alternating between the two makes them compete for the cores.
    """
    if not (left.size and right.size):
        return np.zeros((len(left), len(right)))
    return linalg.blas.dgemm(1.0, right.T, left.T, trans_a=True).T


def _subtract_product(table: Any, left: Any, right: Any) -> Floats:
    """Return ``table - left @ right.T`` as a dense array.

    The three arguments are either all dense or all sparse.
    """
    if not sparse.issparse(table):
        return np.ascontiguousarray(table - _row_products(left, right))
    result = table.toarray()
    width = left.shape[1]
    density = [side.nnz / max(1, side.shape[0] * width) for side in (left, right)]
    if min(density) < _SPARSE_DENSITY:
        right = right.T.tocsr()
        for rows in blocks(*result.shape):
            result[rows] -= (left[rows] @ right).toarray()
    else:
        # A dense product is faster here. It takes a block of columns at a time, which
        # bounds the memory.
        left, right = left.tocsc(), right.tocsc()
        for shared in blocks(width, max(result.shape) // 16):
            result -= _row_products(
                left[:, shared].toarray(), right[:, shared].toarray()
            )
    return result
