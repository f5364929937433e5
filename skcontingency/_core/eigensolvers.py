"""Solvers for the largest eigenpairs of a symmetric matrix that is never negative."""

from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._typing import Floats
from .._warn import warn

Operator = Callable[[Floats], Floats]

ROUNDING = 64 * float(np.finfo(np.float64).eps)
_EXTRA_COLUMNS = 10
_BLOCK_STEPS = 5
_ROUGH_TOL = 1e-3
_MIN_WIDTH = 30
_MAX_RESTARTS = 150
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
    rng = np.random.default_rng(0)

    def deflated(vector: Floats) -> Floats:
        return project_out(apply(project_out(vector, vectors)), vectors)

    values, vectors, converged = _thick_restart(apply, size, rank, rough, rng)
    # Lanczos can miss copies of a repeated eigenvalue, as nested modes have.
    while converged and not rough:
        last, scale = np.sort(values)[-rank], values.max()
        (beyond,), *_ = _thick_restart(deflated, size, 1, True, rng, scale)
        if beyond <= last * (1 + 1e-10) + ROUNDING * scale:
            break
        value, vector, converged = _thick_restart(deflated, size, 1, False, rng, scale)
        values, vectors = np.append(values, value), np.hstack([vectors, vector])
    if converged or rough:
        return values, vectors
    if size <= _MAX_DENSE_RESCUE:
        return top_eigenpairs(apply(np.eye(size)), rank)
    warn(
        f"The leading axes of a mode of {size:,} levels are too nearly tied to be told "
        "apart, so they are approximate. Pool the rare levels, or use "
        "TernaryCorrespondence(coding='juxtaposed').",
        ConvergenceWarning,
    )
    return values, vectors


def _thick_restart(
    apply: Operator,
    size: int,
    rank: int,
    rough: bool,
    rng: np.random.Generator,
    scale: float = 0.0,
) -> tuple[Floats, Floats, bool]:
    """Run Lanczos's method, restarted from its best Ritz vectors (Wu and Simon 2000).

    The rows V of `basis` keep A V' = V' T + r e', so an eigenpair (value, s) of T gives
    V's, with the residual |r| s[-1]. `scale` is at most the norm of the whole A.

    SciPy's eigsh would not do: before 1.17, it leaves an invariant subspace by a draw
    that cannot be seeded, so tied axes would vary from run to run.
    """
    width = min(size - 1, max(2 * rank + 1, _MIN_WIDTH))
    basis, projected = np.empty((width + 1, size)), np.zeros((width, width))
    basis[0], kept = _extend(basis[:0], rng.standard_normal(size))[0], 0
    tol = _ROUGH_TOL if rough else 0.0
    for _ in range(_MAX_RESTARTS):
        for step in range(kept, width):
            image, known = apply(basis[step]), basis[: step + 1]
            scale = max(scale, float(np.linalg.norm(image)))
            basis[step + 1], projected[step, : step + 1], rest = _extend(known, image)
            if rest <= ROUNDING * scale:
                basis[step + 1], rest = _extend(known, rng.standard_normal(size))[0], 0
        kept = rank + (width - rank) // 3
        values, rotation = top_eigenpairs(projected, kept)
        basis[:kept], basis[kept] = rotation.T @ basis[:width], basis[width]
        projected[:kept, :kept] = np.diag(values)
        errors = rest * abs(rotation[-1]) - tol * values
        if converged := bool(errors[-rank:].max() <= ROUNDING / 64 * scale):
            break
    return values[-rank:], basis[kept - rank : kept].T.copy(), converged


def _extend(basis: Floats, vector: Floats) -> tuple[Floats, Floats, float]:
    """Return a vector's unit part beyond some rows, its part on each, and the rest."""
    parts, length = np.zeros(len(basis)), np.inf
    # Nearly all of it lies on the last two rows, which spares a second full pass.
    for start in (-2, 0, 0):
        found = basis[start:] @ vector
        parts[start:] += found
        vector = vector - found @ basis[start:]
        before, length = length, float(np.linalg.norm(vector))
        if length > 0.7 * before:
            break
    return vector / (length or 1), parts, length
