"""Leading eigenvectors of inertia matrices, which are formed only when that pays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._typing import Floats, Ints
from .eigensolvers import (
    EXTRA_COLUMNS,
    ROUNDING,
    iterate_block,
    lanczos,
    project_out,
    top_eigenpairs,
)

Matrix: TypeAlias = Any  # a NumPy or SciPy sparse array

_ALWAYS_FORMED = 400
_NEVER_FORMED = 2048
# Forming a sparse product pays while it costs less than a Lanczos run.
_PRODUCTS_PER_ENTRY = 8


def _row_squares(matrix: Matrix) -> Floats:
    if sparse.issparse(matrix):
        return matrix.power(2).sum(axis=1)
    return np.einsum("ij,ij->i", matrix, matrix)


def _dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


class Gram:
    """The sum of ``coefficient * B @ B.T``, away from the directions in `without`.

    Eigenvalues up to `floor`, or too small for the sum to resolve, count as zero.
    """

    def __init__(
        self,
        terms: Sequence[tuple[float, Matrix]],
        without: Floats | None = None,
        floor: float = 0.0,
    ) -> None:
        self.size = terms[0][1].shape[0]
        self._without = np.zeros((self.size, 0)) if without is None else without
        # Projecting before squaring keeps the digits of a weak association.
        self._terms: list[tuple[float, Matrix]] = [
            (c, B if sparse.issparse(B) else project_out(B, self._without))
            for c, B in terms
        ]
        self._floor = floor

    def _apply_terms(self, vectors: Floats) -> Floats:
        return np.sum([c * (B @ (B.T @ vectors)) for c, B in self._terms], axis=0)

    def apply(self, vectors: Floats) -> Floats:
        image = self._apply_terms(project_out(vectors, self._without))
        return project_out(image, self._without)

    def diagonal(self) -> Floats:
        basis = self._without
        squares = [c * _row_squares(B) for c, B in self._terms]
        diagonal = np.sum(squares, axis=0)
        if basis.size:
            image = self._apply_terms(basis)
            diagonal -= np.sum(basis * (image + project_out(image, basis)), axis=1)
        noise = ROUNDING * np.abs(squares).sum(axis=0)
        return diagonal * (diagonal > noise) * (diagonal.sum() > self._floor)

    def leading(self, rank: int, *, rough: bool = False) -> tuple[Floats, Floats]:
        """Return `rank` eigenvalues, descending, and their eigenvectors.

        Null pairs are all zeros. `rough` is accurate enough to start an iteration.
        """
        values, vectors = np.zeros(rank), np.zeros((self.size, rank))
        if rank:
            found, directions, scale = self._solve(min(rank, self.size), rough)
            kept = np.argsort(-found, kind="stable")[:rank]
            kept = kept[found[kept] > self._floor + ROUNDING * scale]
            values[: len(kept)] = found[kept]
            vectors[:, : len(kept)] = directions[:, kept]
        return values, vectors

    def _solve(self, rank: int, rough: bool) -> tuple[Floats, Floats, float]:
        """Return eigenpairs in any order, and the size of what was summed."""
        coefficient, first = self._terms[0]
        narrow = first.shape[1] < min(self.size, _ALWAYS_FORMED)
        if len(self._terms) == 1 and narrow and not sparse.issparse(first):
            values, right = top_eigenpairs(first.T @ first, rank)
            left = np.linalg.qr(first @ right[:, ::-1])[0]
            return coefficient * values[::-1], left, coefficient * values.sum()
        small = self.size <= max(_ALWAYS_FORMED, 3 * rank)
        dense = not any(sparse.issparse(B) for _, B in self._terms)
        if rough and dense and self.size > 8 * (rank + EXTRA_COLUMNS):
            apply: Any = self._form()[0].__matmul__ if small else self.apply
            return iterate_block(apply, self.size, rank)
        if small:
            matrix, scale = self._form()
            return *top_eigenpairs(matrix, rank), scale
        scale = sum(abs(c) * _row_squares(B).sum() for c, B in self._terms)
        if self.diagonal().sum() == 0:
            return np.zeros(0), np.zeros((self.size, 0)), scale
        if dense and self.size <= _NEVER_FORMED:
            return *lanczos(self._form()[0].__matmul__, self.size, rank, rough), scale
        return *lanczos(self._apply_often, self.size, rank, rough), scale

    @cached_property
    def _sparse_sum(self) -> Matrix | None:
        """The sum of the sparse terms, if forming it costs less than a Lanczos run."""
        terms = [(c, B) for c, B in self._terms if sparse.issparse(B)]
        lengths = [np.diff(B.tocsc().indptr).astype(float) for _, B in terms]
        if not terms or sum(n @ (n - _PRODUCTS_PER_ENTRY) for n in lengths) > 0:
            return None
        products = [c * (B @ B.T) for c, B in terms]
        total = sum(products[1:], start=products[0])
        return total.toarray() if 4 * total.nnz > self.size**2 else total

    def _apply_often(self, vectors: Floats) -> Floats:
        if self._sparse_sum is None:
            return self.apply(vectors)
        vectors = project_out(vectors, self._without)
        dense = (
            c * (B @ (B.T @ vectors)) for c, B in self._terms if not sparse.issparse(B)
        )
        return project_out(sum(dense, self._sparse_sum @ vectors), self._without)

    def linked_groups(self) -> Ints | None:
        """Number the groups of rows that share no column, for a very sparse matrix."""
        if self.size <= _ALWAYS_FORMED or not all(
            sparse.issparse(B) for _, B in self._terms
        ):
            return None
        if not sparse.issparse(self._sparse_sum):
            return None
        return connected_components(self._sparse_sum, directed=False)[1]

    def _form(self) -> tuple[Floats, float]:
        matrix, scale = np.zeros((self.size, self.size)), 0.0
        for coefficient, B in self._terms:
            product = _dense(B @ B.T)
            scale += abs(coefficient) * np.trace(product)
            product *= coefficient
            matrix += product
        return project_out(project_out(matrix, self._without).T, self._without), scale
