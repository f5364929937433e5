"""Solvers for the largest eigenpairs of a symmetric matrix that is never negative."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh
from sklearn.exceptions import ConvergenceWarning

from .._typing import Floats
from .._warn import warn

Operator = Callable[[Floats], Floats]

ROUNDING = 64 * float(np.finfo(np.float64).eps)
_EXTRA_COLUMNS = 10
_BLOCK_STEPS = 5
_ROUGH_TOL = 1e-3
_MAX_RESTARTS = 100
_MAX_DENSE_RESCUE = 3000


def project_out(matrix: Floats, basis: Floats) -> Floats:
    """Remove from each column its part in the span of an orthonormal basis."""
    if not basis.size:
        return matrix
    weights = basis.T @ matrix
    # BLAS is slow on a product of one column by one row.
    thin = basis.shape[1] == 1 and matrix.ndim == 2
    part = basis * weights if thin else basis @ weights
    return np.subtract(matrix, part, out=part)


def top_eigenpairs(matrix: Floats, rank: int) -> tuple[Floats, Floats]:
    """Return the largest eigenpairs, ascending."""
    # SciPy's solver has its own pool of threads, which would fight with NumPy's.
    values, vectors = np.linalg.eigh(matrix)
    return values[-rank:], vectors[:, -rank:]


def iterate_block(apply: Operator, size: int, rank: int) -> tuple[Floats, Floats]:
    """Run a few steps of subspace iteration, which dense products make cheap."""
    shape = size, rank + _EXTRA_COLUMNS
    image: Floats = np.random.default_rng(0).standard_normal(shape)
    for _ in range(_BLOCK_STEPS):
        basis = np.linalg.qr(image)[0]
        image = apply(basis)
    values, rotation = top_eigenpairs(basis.T @ image, rank)
    return values, basis @ rotation


def lanczos(
    apply: Operator, size: int, rank: int, rough: bool
) -> tuple[Floats, Floats]:
    """Return at least `rank` of the largest eigenpairs, in any order."""
    rng, nothing = np.random.default_rng(0), np.zeros((size, 0))

    def solve(
        known: Floats, k: int, tol: float, width: int = 30
    ) -> tuple[Floats, Floats]:
        def deflated(vector: Floats) -> Floats:
            return project_out(apply(project_out(vector, known)), known)

        return eigsh(
            LinearOperator((size, size), deflated, dtype=np.float64),
            k,
            which="LA",
            v0=rng.standard_normal(size),
            ncv=min(size, max(2 * k + 1, width)),
            maxiter=_MAX_RESTARTS,
            tol=tol,
        )

    with suppress(ArpackError):
        values, vectors = solve(nothing, rank, _ROUGH_TOL if rough else 0)
        # Lanczos can miss copies of a repeated eigenvalue, as nested modes have.
        while not rough and (last := np.sort(values)[-rank]) > ROUNDING * values.max():
            if solve(vectors, 1, _ROUGH_TOL)[0][0] <= last * (1 + 1e-10):
                break
            value, vector = solve(vectors, 1, 0)
            values, vectors = np.append(values, value), np.hstack([vectors, vector])
        return values, vectors
    if rough:
        return iterate_block(apply, size, rank)
    if size <= _MAX_DENSE_RESCUE:
        return top_eigenpairs(apply(np.eye(size)), rank)
    warn(
        f"The leading axes of a mode of {size:,} levels are too nearly tied to be told "
        "apart, so they are approximate. Pool the rare levels, or use "
        "TernaryCorrespondence(coding='juxtaposed').",
        ConvergenceWarning,
    )
    for tol in (_ROUGH_TOL**2, _ROUGH_TOL):
        with suppress(ArpackError):
            return solve(nothing, rank, tol, width=60)
    return iterate_block(apply, size, rank)
