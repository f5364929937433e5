"""Inertia matrices of the form B B', and their leading eigenpairs.

`Gram` represents such a matrix by its factors B, which may be sparse, so that the
matrix itself need not be formed. `_solve` chooses an eigensolver for it. That choice
affects the cost but not the result. A prime (') denotes the transpose.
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

# A matrix with up to this many rows is formed and solved by a dense eigensolver.
_ALWAYS_FORMED = 400
# Above this many rows, Lanczos's method multiplies by the dense factors and does not
# form their product, which would take over 32 MB.
_NEVER_FORMED = 2048
# A sparse B B' is formed only if that takes at most this many multiplications per
# stored entry of B. Otherwise it is cheaper to multiply by B' and B at each step.
_PRODUCTS_PER_ENTRY = 8


class Gram:
    """The symmetric matrix G = P S P, where S is the sum of c B B' over some terms.

    `terms` holds the pairs (c, B) of a coefficient and a dense or sparse matrix. The
    projection P = I - W W' removes the directions W = `without`, whose columns are
    orthonormal. An eigenvalue counts as zero if it is at most `floor` plus the rounding
    error of the sum.
    """

    def __init__(
        self, terms: Terms, without: Floats | None = None, floor: float = 0.0
    ) -> None:
        self.size = terms[0][1].shape[0]
        self.floor = floor
        self.without = np.zeros((self.size, 0)) if without is None else without
        self.sparse_terms = [(c, B) for c, B in terms if sparse.issparse(B)]
        # A dense B is projected before it is squared. Projecting afterwards would
        # subtract nearly equal numbers when the association is weak. A sparse B is not
        # projected, because that would make it dense.
        self.dense_terms = [
            (c, self.project(B)) for c, B in terms if not sparse.issparse(B)
        ]
        self.terms = self.dense_terms + self.sparse_terms

    def project(self, vectors: Floats) -> Floats:
        """Return P times the vectors."""
        return project_out(vectors, self.without)

    def apply(self, vectors: Floats) -> Floats:
        """Return G times the vectors, without forming G."""
        return self.project(_apply(self.terms, self.project(vectors)))

    def form(self) -> Floats:
        """Return G as a dense array."""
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
        is_nonzero = (diagonal > noise) & (diagonal.sum() > self.floor)
        return diagonal * is_nonzero

    def leading(self, rank: int, *, rough: bool = False) -> tuple[Floats, Floats]:
        """Return the `rank` largest eigenvalues, descending, and their eigenvectors.

        Where an eigenvalue counts as zero, its eigenvector is a column of zeros. With
        `rough`, the result is only accurate enough to start an iterative fit.
        """
        values = np.zeros(rank)
        vectors = np.zeros((self.size, rank))
        if rank:
            found, directions = _solve(self, min(rank, self.size), rough)
            # If terms can cancel each other or be cancelled by the projection, the
            # rounding error scales with the terms and not with the eigenvalues.
            cancels = self.sparse_terms or len(self.terms) > 1
            noise = ROUNDING * abs(self._squares if cancels else found).sum()
            kept = np.argsort(-found, kind="stable")[:rank]
            kept = kept[found[kept] > self.floor + noise]
            values[: len(kept)] = found[kept]
            vectors[:, : len(kept)] = directions[:, kept]
        return values, vectors

    def linked_groups(self) -> Ints | None:
        """Return the connected component of each row, or None.

        Two rows are connected if they share a column of some B. The components are
        found only if the matrix is large and S is kept as a sparse array.
        """
        large = self.size > _ALWAYS_FORMED and not self.dense_terms
        if not (large and sparse.issparse(self.sparse_sum)):
            return None
        return connected_components(self.sparse_sum, directed=False)[1]

    @cached_property
    def _squares(self) -> Floats:
        """The diagonal of each term c B B', in an array of shape (n_terms, size)."""
        rows = [c * np.einsum("ij,ij->i", B, B) for c, B in self.dense_terms]
        rows += [c * B.power(2).sum(axis=1) for c, B in self.sparse_terms]
        return np.array(rows)

    @cached_property
    def sparse_sum(self) -> Matrix:
        """The sum of the sparse terms, or None if it is empty or too costly to form."""
        # A column of B with n stored entries adds n² multiplications to B B'.
        lengths = [np.diff(B.tocsc().indptr) * 1.0 for _, B in self.sparse_terms]
        if not lengths or sum(n @ (n - _PRODUCTS_PER_ENTRY) for n in lengths) > 0:
            return None
        total: Matrix = sum(c * (B @ B.T) for c, B in self.sparse_terms)
        # Dense products are faster once a quarter of the entries are nonzero.
        return total.toarray() if 4 * total.nnz > self.size**2 else total


def _apply(terms: Terms, vectors: Floats) -> Any:
    """Return the sum of c B B' over the terms, times the vectors."""
    return sum(c * (B @ (B.T @ vectors)) for c, B in terms)


def _solve(gram: Gram, rank: int, rough: bool) -> tuple[Floats, Floats]:
    """Return the leading eigenpairs, in any order, from the cheapest solver."""
    size = gram.size
    dense = not gram.sparse_terms
    c, B = gram.terms[0]
    if dense and len(gram.terms) == 1 and B.shape[1] < min(size, _ALWAYS_FORMED):
        # B'B is smaller than B B' and has the same nonzero eigenvalues. B maps its
        # eigenvectors to those of B B', and the QR decomposition normalises them.
        values, right = top_eigenpairs(B.T @ B, rank)
        return c * values[::-1], np.linalg.qr(B @ right[:, ::-1])[0]
    small = size <= max(_ALWAYS_FORMED, 3 * rank)
    if rough and dense and size > 8 * rank + 80:
        # Subspace iteration pays here, because its block of `rank` + 10 columns is less
        # than an eighth of the width of the matrix.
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
    """Return G times the vectors, using the precomputed sum of the sparse terms."""
    vectors = gram.project(vectors)
    return gram.project(gram.sparse_sum @ vectors + _apply(gram.dense_terms, vectors))
