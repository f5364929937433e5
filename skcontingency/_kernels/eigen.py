"""Leading eigenvectors of inertia matrices, which are formed only when that pays."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from .._typing import Floats

Matrix: TypeAlias = Any  # a NumPy or SciPy sparse array

ROUNDING = 64 * float(np.finfo(np.float64).eps)
_ALWAYS_FORMED = 400
_NEVER_FORMED = 2048
# Forming a sparse product pays while it costs less than a Lanczos run.
_PRODUCTS_PER_ENTRY = 32
_ROUGH_TOL = 1e-3
_BLOCK_STEPS = 5
_EXTRA_COLUMNS = 10


def project_out(matrix: Floats, basis: Floats) -> Floats:
    """Remove from each column its part in the span of an orthonormal basis."""
    if not basis.size:
        return matrix
    weights = basis.T @ matrix
    # BLAS is slow on a product of one column by one row.
    thin = basis.shape[1] == 1 and matrix.ndim == 2
    part = basis * weights if thin else basis @ weights
    return np.subtract(matrix, part, out=part)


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
            values, right = _top_eigenpairs(first.T @ first, rank)
            left = np.linalg.qr(first @ right[:, ::-1])[0]
            return coefficient * values[::-1], left, coefficient * values.sum()
        small = self.size <= max(_ALWAYS_FORMED, 3 * rank)
        dense = not any(sparse.issparse(B) for _, B in self._terms)
        if rough and dense and self.size > 8 * (rank + _EXTRA_COLUMNS):
            apply: Any = self._form()[0].__matmul__ if small else self.apply
            return _iterate_block(apply, self.size, rank)
        if small or self._is_cheap_to_form():
            matrix, scale = self._form()
            if small:
                return *_top_eigenpairs(matrix, rank), scale
            apply = matrix.__matmul__
        else:
            scale = sum(abs(c) * _row_squares(B).sum() for c, B in self._terms)
            apply = self.apply
        if self.diagonal().sum() == 0:
            return np.zeros(0), np.zeros((self.size, 0)), scale
        return *_lanczos(apply, self.size, rank, rough), scale

    def _is_cheap_to_form(self) -> bool:
        if self.size > _NEVER_FORMED:
            return False
        products = entries = 0.0
        for _, B in self._terms:
            if sparse.issparse(B):
                products += np.square(np.diff(B.tocsc().indptr), dtype=float).sum()
                entries += B.nnz
        return products <= _PRODUCTS_PER_ENTRY * entries

    def _form(self) -> tuple[Floats, float]:
        matrix, scale = np.zeros((self.size, self.size)), 0.0
        for coefficient, B in self._terms:
            product = _dense(B @ B.T)
            scale += abs(coefficient) * np.trace(product)
            product *= coefficient
            matrix += product
        return project_out(project_out(matrix, self._without).T, self._without), scale


def _top_eigenpairs(matrix: Floats, rank: int) -> tuple[Floats, Floats]:
    """Return the largest eigenpairs, ascending."""
    # SciPy's solver has its own pool of threads, which would fight with NumPy's.
    values, vectors = np.linalg.eigh(matrix)
    return values[-rank:], vectors[:, -rank:]


def _iterate_block(apply: Any, size: int, rank: int) -> tuple[Floats, Floats, float]:
    """Run a few steps of subspace iteration, which dense products make cheap."""
    image = np.random.default_rng(0).standard_normal((size, rank + _EXTRA_COLUMNS))
    for _ in range(_BLOCK_STEPS):
        basis = np.linalg.qr(image)[0]
        image = apply(basis)
    values, rotation = _top_eigenpairs(basis.T @ image, rank)
    return values, basis @ rotation, values.sum()


def _lanczos(apply: Any, size: int, rank: int, rough: bool) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)

    def solve(known: Floats, k: int, tol: float) -> tuple[Floats, Floats]:
        def deflated(vector: Floats) -> Floats:
            return project_out(apply(project_out(vector, known)), known)

        operator = LinearOperator((size, size), deflated, dtype=np.float64)
        start, width = rng.standard_normal(size), min(size, max(2 * k + 1, 30))
        return eigsh(operator, k, which="LA", v0=start, ncv=width, tol=tol)

    values, vectors = solve(np.zeros((size, 0)), rank, _ROUGH_TOL if rough else 0)
    # Lanczos can miss copies of a repeated eigenvalue, as nested modes have.
    while not rough and (last := np.sort(values)[-rank]) > ROUNDING * values.max():
        if solve(vectors, 1, _ROUGH_TOL)[0][0] <= last * (1 + 1e-10):
            break
        value, vector = solve(vectors, 1, 0)
        values, vectors = np.append(values, value), np.hstack([vectors, vector])
    return values, vectors
