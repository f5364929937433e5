"""Inertia matrices, kept as their square roots, and their leading eigenpairs.

`Gram` is the formula. Below it is the choice of a solver, which changes only the cost.
"""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._typing import Floats, Ints
from .eigensolvers import ROUNDING, iterate_block, lanczos, project_out, top_eigenpairs

Matrix: TypeAlias = Any  # a NumPy or SciPy sparse array
Terms = Sequence[tuple[float, Matrix]]

_ALWAYS_FORMED = 400
_NEVER_FORMED = 2048
# Forming a sparse product pays while it costs less than a Lanczos run.
_PRODUCTS_PER_ENTRY = 8


class Gram:
    """The matrix G = P S P, where S = sum of c B B' over the terms (c, B).

    P = I - W W' removes the orthonormal directions W = `without`. Eigenvalues up to
    `floor`, or within the rounding of the sum, count as zero.
    """

    def __init__(
        self, terms: Terms, without: Floats | None = None, floor: float = 0.0
    ) -> None:
        self.size, self.floor = terms[0][1].shape[0], floor
        self.without = np.zeros((self.size, 0)) if without is None else without
        self.sparse_terms = [(c, B) for c, B in terms if sparse.issparse(B)]
        # Projecting before squaring keeps the digits of a weak association.
        self.dense_terms = [
            (c, self.project(B)) for c, B in terms if not sparse.issparse(B)
        ]
        self.terms = self.dense_terms + self.sparse_terms

    def project(self, vectors: Floats) -> Floats:
        """Return P V."""
        return project_out(vectors, self.without)

    def apply(self, vectors: Floats) -> Floats:
        """Return G V."""
        return self.project(_apply(self.terms, self.project(vectors)))

    def form(self) -> Floats:
        """Return G, dense."""
        products = (c * (B @ B.T) for c, B in self.terms)
        total = sum(products, np.zeros((self.size, self.size)))
        return self.project(self.project(total).T)

    def diagonal(self) -> Floats:
        """Return diag(G) = diag(S) - diag(W (S W + P S W)')."""
        diagonal = self._squares.sum(axis=0)
        if self.without.size:
            image = _apply(self.terms, self.without)
            diagonal -= np.sum(self.without * (image + self.project(image)), axis=1)
        noise = ROUNDING * abs(self._squares).sum(axis=0)
        return diagonal * (diagonal > noise) * (diagonal.sum() > self.floor)

    def leading(self, rank: int, *, rough: bool = False) -> tuple[Floats, Floats]:
        """Return `rank` eigenvalues, descending, and their eigenvectors.

        Null pairs are all zeros. `rough` is accurate enough to start an iteration.
        """
        values, vectors = np.zeros(rank), np.zeros((self.size, rank))
        if rank:
            found, directions = _solve(self, min(rank, self.size), rough)
            cancels = self.sparse_terms or len(self.terms) > 1
            noise = ROUNDING * abs(self._squares if cancels else found).sum()
            kept = np.argsort(-found, kind="stable")[:rank]
            kept = kept[found[kept] > self.floor + noise]
            values[: len(kept)] = found[kept]
            vectors[:, : len(kept)] = directions[:, kept]
        return values, vectors

    def linked_groups(self) -> Ints | None:
        """Number the groups of rows that share no column, for a very sparse matrix."""
        large = self.size > _ALWAYS_FORMED and not self.dense_terms
        if not (large and sparse.issparse(self.sparse_sum)):
            return None
        return connected_components(self.sparse_sum, directed=False)[1]

    @cached_property
    def _squares(self) -> Floats:
        """The diagonal of each term."""
        rows = [c * np.einsum("ij,ij->i", B, B) for c, B in self.dense_terms]
        rows += [c * B.power(2).sum(axis=1) for c, B in self.sparse_terms]
        return np.array(rows)

    @cached_property
    def sparse_sum(self) -> Matrix:
        """The sparse terms of S, or None if a Lanczos run costs less than this sum."""
        lengths = [np.diff(B.tocsc().indptr) * 1.0 for _, B in self.sparse_terms]
        if not lengths or sum(n @ (n - _PRODUCTS_PER_ENTRY) for n in lengths) > 0:
            return None
        total: Matrix = sum(c * (B @ B.T) for c, B in self.sparse_terms)
        return total.toarray() if 4 * total.nnz > self.size**2 else total


def _apply(terms: Terms, vectors: Floats) -> Any:
    return sum(c * (B @ (B.T @ vectors)) for c, B in terms)


def _solve(gram: Gram, rank: int, rough: bool) -> tuple[Floats, Floats]:
    """Return the leading eigenpairs, in any order, by the cheapest way."""
    size, dense, (c, B) = gram.size, not gram.sparse_terms, gram.terms[0]
    if dense and len(gram.terms) == 1 and B.shape[1] < min(size, _ALWAYS_FORMED):
        # B'B is smaller than B B', and has the same eigenvalues.
        values, right = top_eigenpairs(B.T @ B, rank)
        return c * values[::-1], np.linalg.qr(B @ right[:, ::-1])[0]
    small = size <= max(_ALWAYS_FORMED, 3 * rank)
    if rough and dense and size > 8 * rank + 80:
        # The block of `rank` + 10 columns is thin beside the matrix.
        return iterate_block(gram.form().dot if small else gram.apply, size, rank)
    if small:
        return top_eigenpairs(gram.form(), rank)
    if not gram.diagonal().any():
        return np.zeros(0), np.zeros((size, 0))
    if dense and size <= _NEVER_FORMED:
        return lanczos(gram.form().__matmul__, size, rank, rough)
    apply = gram.apply if gram.sparse_sum is None else partial(_apply_summed, gram)
    return lanczos(apply, size, rank, rough)


def _apply_summed(gram: Gram, vectors: Floats) -> Floats:
    vectors = gram.project(vectors)
    return gram.project(gram.sparse_sum @ vectors + _apply(gram.dense_terms, vectors))
