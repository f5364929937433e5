"""Tucker's three-mode analysis (Tucker 1966; Dequier 1973, I.4.1).

`hosvd`, the higher-order singular value decomposition, is Tucker's own method. `hooi`,
the higher-order orthogonal iteration, finds a least-squares fit by updating one mode at
a time (Kroonenberg and de Leeuw 1980). In both, `fixed` maps some modes to unit vectors
that are used as they are.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..._core.eigen import Gram
from ..._core.eigensolvers import project_out, top_eigenpairs
from ..._core.signs import joint_signs, tied_axes
from ..._core.tensor import fold, mode_product, multi_product, outer, unfold
from ..._typing import Floats
from .cell_functions import TuckerModel
from .deviations import Deviation
from .multistart import (
    InformedStarts,
    Run,
    Stopping,
    accelerate,
    best_run,
    power_step,
    random_vectors,
    with_leading,
)
from .profiles import inertia_along
from .standardised import Standardised
from .warm import Previous, tucker_start

# A matrix whose shorter side exceeds this is not given a full SVD.
_MAX_SVD_SIDE = 100
# The test of convergence assumes that a gain is at least this fraction of the last one.
_FASTEST_RATE = 1e-2
# From this many cells or entries upwards, the methods for large problems are used.
_LARGE_CELLS = 10_000
# An axis is weak if its inertia is below this fraction of the largest.
_WEAK_AXIS = 1e-2


def hosvd(
    array: Standardised, ranks: Sequence[int], fixed: Mapping[int, Floats]
) -> tuple[Run, list[Floats]]:
    """Return each mode's leading eigenvectors with their core, and the eigenvalues."""
    pairs = [
        (inertia_along(array.gram(mode), fixed[mode]), fixed[mode])
        if mode in fixed
        else array.gram(mode).leading(rank)
        for mode, rank in enumerate(ranks)
    ]
    run = _with_core(array, [directions for _, directions in pairs])
    return run, [values for values, _ in pairs]


def _with_core(array: Standardised, vectors: list[Floats]) -> Run:
    """Return the finished run that has these vectors and their least-squares core."""
    core = array.core(vectors)
    return Run(vectors, core, (float(np.sum(core**2)),), converged=True)


def hooi(
    array: Standardised,
    ranks: Sequence[int],
    fixed: Mapping[int, Floats],
    n_starts: int,
    stopping: Stopping,
    rng: np.random.Generator,
    previous: Previous = None,
) -> tuple[Run, list[Floats]]:
    """Return the best fit, rotated to its principal axes, and each axis's inertia.

    If there are `previous` vectors, they give the only start.
    """
    free = [mode for mode in array.data.order if mode not in fixed]
    if free:
        proposed = _starts(array, ranks, rng)
        if previous is not None and array.inertia:
            proposed = iter([tucker_start(array, previous, ranks, rng)])
            n_starts = 1
        starts = (
            [fixed.get(mode, u) for mode, u in enumerate(start)] for start in proposed
        )
        run = best_run(starts, n_starts, partial(_improve, array, free), stopping)
    else:
        run = _with_core(array, [fixed[mode] for mode in range(len(ranks))])
    vectors = list(run.vectors)
    core = run.coefficients
    inertias = []
    # The fit determines only the span of a mode's vectors. Rotate them so that the
    # core's slices are orthogonal and decreasing, and zero the axes that are noise.
    for mode, rank in enumerate(ranks):
        if mode in fixed:
            values = np.sum(unfold(core, mode) ** 2, axis=1)
            inertias.append(values * (values > array.noise))
            continue
        rotation, values = _leading_directions(unfold(core, mode), rank)
        real = values > array.noise if array.inertia else np.zeros(rank, bool)
        vectors[mode] = vectors[mode] @ (rotation * real)
        core = mode_product(core, rotation * real, mode)
        inertias.append(values * real)
    return Run(vectors, core, run.history, run.converged), inertias


def _starts(
    array: Standardised, ranks: Sequence[int], rng: np.random.Generator
) -> Iterator[list[Floats]]:
    """Yield the informed starts, and then random orthonormal starts without end."""
    yield from InformedStarts(array, ranks, rng)
    while True:
        yield [np.linalg.qr(u)[0] for u in random_vectors(array.data, ranks, rng)]


def _improve(array: Standardised, free: list[int], run: Run, stopping: Stopping) -> Run:
    """Iterate from `run`. A large sparse table uses momentum and cheaper updates."""
    counts = array.data.counts
    if counts.is_dense or counts.n_occupied < _LARGE_CELLS or len(free) < 3:
        return _alternate(array, free, run, stopping)
    ranks = [u.shape[1] for u in run.vectors]
    first = free[0]
    # If the first mode's projection is too wide for an SVD, it takes power steps.
    wide = min(array.shape[first], math.prod(ranks) // ranks[first]) > _MAX_SVD_SIDE
    if wide and not run.history:
        run = Run(with_leading(array, run.vectors, first))

    solved_by_svd = free[1:] if wide else free

    def iterate(start: list[Floats]) -> tuple[list[Floats], Floats, float]:
        vectors = list(start)
        if wide:
            vectors[first] = power_step(array, vectors, first)
        for mode in solved_by_svd:
            projected = array.kronecker(vectors, mode)
            vectors[mode], values = _leading_directions(projected, ranks[mode])
        core = fold(vectors[mode].T @ projected, mode, ranks)
        return vectors, core, float(values.sum())

    # An SVD overwrites the first mode without reading it, so momentum would be wasted.
    moving = free if wide else free[1:]
    return accelerate(iterate, _extrapolate, moving, run, stopping, n_plain=5)


def _extrapolate(vectors: Floats, old: Floats, momentum: float) -> Floats:
    """Continue the last step by the fraction `momentum`, and orthonormalise.

    Only the span of the vectors matters, so the step is their part outside the old
    span.
    """
    return np.linalg.qr(vectors + momentum * project_out(vectors, old))[0]


def _alternate(
    array: Standardised, free: list[int], run: Run, stopping: Stopping
) -> Run:
    """Update the `free` modes in turn, and test for convergence after each update."""
    vectors = list(run.vectors)
    history = list(run.history)
    ranks = [u.shape[1] for u in vectors]
    objectives: list[float] = []
    converged = False
    while not converged and len(history) < stopping.max_iter:
        for mode in free:
            projected = array.kronecker(vectors, mode)
            vectors[mode], values = _leading_directions(projected, ranks[mode])
            objectives.append(float(values.sum()))
            converged = _has_settled(objectives, max(1, len(free) - 1), stopping.tol)
            if converged:
                break
        # An array without inertia has nothing to fit.
        converged |= not array.inertia
        history.append(objectives[-1])
        stopping.report(len(history), history[-1])
    core = fold(vectors[mode].T @ projected, mode, ranks)
    return Run(vectors, core, tuple(history), converged)


def _has_settled(objectives: Sequence[float], n_others: int, tol: float) -> bool:
    """Tell whether updating every other mode once more would gain less than `tol`."""
    # These are the gains of the last two groups of `n_others` updates, latest first.
    gains = np.abs(np.diff(objectives[::-n_others][:3]))
    if len(gains) == 2 and gains[0] < gains[1]:
        # The gains shrink geometrically, so their ratio predicts the next gain.
        gains[0] *= max(gains[0] / gains[1], _FASTEST_RATE)
    return bool(len(gains) and gains[0] < tol * objectives[-1])


def _leading_directions(matrix: Floats, rank: int) -> tuple[Floats, Floats]:
    """Return the leading left singular vectors, and the squared singular values."""
    if min(matrix.shape) > _MAX_SVD_SIDE:
        return Gram([(1, matrix)]).leading(rank)[::-1]
    if matrix.size >= _LARGE_CELLS and len(matrix) > matrix.shape[1]:
        # For a tall matrix M, the eigenvectors of M'M are much cheaper than an SVD.
        # They are accurate enough unless an axis is weak.
        values, right = top_eigenpairs(matrix.T @ matrix, rank)
        if len(values) == rank and values[0] > _WEAK_AXIS * values[-1]:
            return matrix @ (right / np.sqrt(values))[:, ::-1], values[::-1]
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.ascontiguousarray(left[:, :rank]), values[:rank] ** 2


def feasible_ranks(
    wanted: Sequence[int], limits: Sequence[int], fixed: Collection[int], *, joint: bool
) -> list[int]:
    """Reduce the requested ranks to those that can exist, but not below 1.

    A mode's rank is at most its own limit, and at most the product of the other modes'
    limits. In a `joint` fit, it is at most the product of the other modes' ranks. The
    `fixed` modes are bound only by their own limits.
    """
    limits = [max(1, limit) for limit in limits]
    ranks = list(map(min, wanted, limits))
    room = ranks if joint else limits
    return [
        rank if m in fixed else min(rank, math.prod(room) // room[m])
        for m, rank in enumerate(ranks)
    ]


def oriented_tucker(
    data: Deviation,
    vectors: Sequence[Floats],
    core: Floats,
    inertias: Sequence[Floats],
    fixed: Collection[int],
) -> TuckerModel:
    """Return the model of unit vectors and their core, with its signs fixed."""
    unsigned = TuckerModel(data.standard(vectors), data, core)
    covariance = (
        partial(data.covariance, unsigned.factors)
        if data.shows_pairs
        else partial(_fitted_products, unsigned)
    )
    tied = list(map(tied_axes, inertias))
    signs = joint_signs(
        unsigned.factors, data.order, covariance, data.negligible(core), fixed, tied
    )
    factors = list(map(np.multiply, unsigned.factors, signs))
    return TuckerModel(factors, data, core * outer(signs).reshape(core.shape))


def _fitted_products(model: TuckerModel, a: int, b: int) -> Floats:
    """Return the core of two modes, with the others at their centroids."""
    core = model.core
    matrices = [model.centroid(mode)[:, None] for mode in range(core.ndim)]
    matrices[a], matrices[b] = np.eye(core.shape[a]), np.eye(core.shape[b])
    return unfold(multi_product(core, matrices), a)
