"""Solvers for the largest eigenpairs of a symmetric positive semidefinite matrix.

The iterative solvers take the matrix A as a function `apply` that multiplies by it, and
its number of rows `size`. Their random starts have a fixed seed, so results are
reproducible. A prime (') denotes the transpose.
"""

from collections.abc import Callable

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._typing import Floats
from .._warn import warn

Operator = Callable[[Floats], Floats]

# A value this small, relative to the numbers that it was computed from, is treated as
# rounding error.
ROUNDING = 64 * float(np.finfo(np.float64).eps)
# Subspace iteration carries this many extra columns, which speed its convergence, and
# takes this many steps.
_EXTRA_COLUMNS = 10
_BLOCK_STEPS = 5
# The relative residual that is accepted when only a rough solution is wanted.
_ROUGH_TOL = 1e-3
# Lanczos's method builds a basis of at least this many vectors before it restarts, and
# gives up after this many restarts.
_MIN_WIDTH = 30
_MAX_RESTARTS = 150
# If Lanczos's method gives up, a matrix with up to this many rows (72 MB) is formed and
# solved by the dense solver.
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
    """Return the `rank` largest eigenpairs of a dense matrix, in ascending order.

    Only the lower triangle of the matrix is read.
    """
    # SciPy's solver has its own thread pool, which would compete with NumPy's.
    values, vectors = np.linalg.eigh(matrix)
    return values[-rank:], vectors[:, -rank:]


def iterate_block(apply: Operator, size: int, rank: int) -> tuple[Floats, Floats]:
    """Approximate the largest eigenpairs by a few steps of subspace iteration."""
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
    """Return at least `rank` of the largest eigenpairs, in any order.

    With `rough`, the tolerance is loose and a failure to converge is not reported.
    """
    rng = np.random.default_rng(0)

    def deflated(vector: Floats) -> Floats:
        """Multiply by A with the eigenvectors found so far projected out."""
        return project_out(apply(project_out(vector, vectors)), vectors)

    values, vectors, converged = _thick_restart(apply, size, rank, rough, rng)
    # Lanczos's method can miss copies of a repeated eigenvalue, which arise when one
    # mode is nested in another. So estimate the largest remaining eigenvalue, and add
    # its eigenpair for as long as it belongs among the largest `rank`.
    while converged and not rough:
        last = np.sort(values)[-rank]
        scale = values.max()
        (remaining,), *_ = _thick_restart(deflated, size, 1, True, rng, scale)
        if remaining <= last * (1 + 1e-10) + ROUNDING * scale:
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
    """Run the thick-restart Lanczos method of Wu and Simon (2000).

    Returns the `rank` largest eigenvalues, their eigenvectors as columns, and whether
    they converged. `scale` is a lower bound on the norm of A before any deflation. It
    sets the size of the rounding error.

    The orthonormal rows V of `basis` satisfy A V' = V' T + r e', where T is
    `projected`, r is the remainder of the last step and e is the last unit vector. An
    eigenvector s of T therefore gives the approximate eigenvector V' s of A (a Ritz
    vector), whose residual has the norm |r| |s[-1]|.

    SciPy's eigsh is not used. Before SciPy 1.17, it leaves an invariant subspace by a
    random draw that cannot be seeded, so tied axes would vary from run to run.
    """
    width = min(size - 1, max(2 * rank + 1, _MIN_WIDTH))
    basis = np.empty((width + 1, size))
    projected = np.zeros((width, width))
    basis[0] = _orthogonalise(basis[:0], rng.standard_normal(size))[0]
    kept = 0
    tol = _ROUGH_TOL if rough else 0.0
    for _ in range(_MAX_RESTARTS):
        for step in range(kept, width):
            image = apply(basis[step])
            known = basis[: step + 1]
            scale = max(scale, float(np.linalg.norm(image)))
            basis[step + 1], projected[step, : step + 1], rest = _orthogonalise(
                known, image
            )
            if rest <= ROUNDING * scale:
                # The basis spans an invariant subspace. Go on in a random direction.
                basis[step + 1] = _orthogonalise(known, rng.standard_normal(size))[0]
                rest = 0
        # Restart from the wanted Ritz vectors and a third of the others, followed by
        # the direction of the remainder.
        kept = rank + (width - rank) // 3
        values, rotation = top_eigenpairs(projected, kept)
        basis[:kept] = rotation.T @ basis[:width]
        basis[kept] = basis[width]
        projected[:kept, :kept] = np.diag(values)
        errors = rest * abs(rotation[-1]) - tol * values
        converged = bool(errors[-rank:].max() <= ROUNDING / 64 * scale)
        if converged:
            break
    return values[-rank:], basis[kept - rank : kept].T.copy(), converged


def _orthogonalise(basis: Floats, vector: Floats) -> tuple[Floats, Floats, float]:
    """Orthogonalise a vector against orthonormal rows (Gram-Schmidt).

    Returns the new unit vector, the coefficients on the rows, and the norm of the
    remainder.
    """
    coefficients = np.zeros(len(basis))
    length = np.inf
    # In Lanczos's method nearly all of the vector lies along the last two rows. Once
    # they are removed, one pass over all the rows is usually enough.
    for start in (-2, 0, 0):
        found = basis[start:] @ vector
        coefficients[start:] += found
        vector = vector - found @ basis[start:]
        before, length = length, float(np.linalg.norm(vector))
        # A pass that kept most of the norm lost no accuracy, and need not be repeated.
        if length > 0.7 * before:
            break
    return vector / (length or 1), coefficients, length
