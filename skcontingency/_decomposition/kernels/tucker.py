"""Tucker's three-mode analysis (Tucker 1966; Dequier 1973, I.4.1).

`hosvd` is Tucker's own method. `hooi` reaches a least-squares fit by alternation
(Kroonenberg and de Leeuw 1980).
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ..._core.eigen import Gram
from ..._core.tensor import fold, mode_product, unfold
from ..._typing import Floats
from .multistart import InformedStarts, Run, Stopping, best_run, random_vectors
from .standardised import Standardised

_MAX_SVD_SIDE = 100
_FASTEST_RATE = 1e-2


def hosvd(array: Standardised, ranks: Sequence[int]) -> tuple[Run, list[Floats]]:
    """Return each mode's leading eigenvectors with their core, and the eigenvalues."""
    pairs = [array.gram(mode).leading(rank) for mode, rank in enumerate(ranks)]
    vectors = [directions for _, directions in pairs]
    mode = array.data.order[-1]
    core = fold(vectors[mode].T @ array.kronecker(vectors, mode), mode, ranks)
    run = Run(vectors, core, (float(np.sum(core**2)),), converged=True)
    return run, [values for values, _ in pairs]


def hooi(
    array: Standardised,
    ranks: Sequence[int],
    n_starts: int,
    stopping: Stopping,
    rng: np.random.Generator,
) -> tuple[Run, list[Floats]]:
    """Return the best fit, turned to its principal axes, and the inertia of each."""
    starts = _starts(array, ranks, rng)
    run = best_run(starts, n_starts, partial(_alternate, array), stopping)
    vectors, core, inertias = list(run.vectors), run.coefficients, []
    for mode, rank in enumerate(ranks):
        rotation, values = _leading_directions(unfold(core, mode), rank)
        real = values > array.noise if array.inertia else np.zeros(rank, bool)
        vectors[mode] = vectors[mode] @ (rotation * real)
        core = mode_product(core, rotation * real, mode)
        inertias.append(values * real)
    return Run(vectors, core, run.history, run.converged), inertias


def _starts(
    array: Standardised, ranks: Sequence[int], rng: np.random.Generator
) -> Iterator[list[Floats]]:
    yield from InformedStarts(array, ranks, rng)
    while True:
        yield [np.linalg.qr(u)[0] for u in random_vectors(array.data, ranks, rng)]


def _alternate(array: Standardised, run: Run, stopping: Stopping) -> Run:
    vectors, history = list(run.vectors), list(run.history)
    ranks = [u.shape[1] for u in vectors]
    objectives: list[float] = []
    converged = False
    while not converged and len(history) < stopping.max_iter:
        for mode in array.data.order:
            projected = array.kronecker(vectors, mode)
            vectors[mode], values = _leading_directions(projected, ranks[mode])
            objectives.append(float(values.sum()))
            converged = _has_settled(objectives, len(ranks) - 1, stopping.tol)
            if converged:
                break
        converged |= not array.inertia
        history.append(objectives[-1])
        stopping.report(len(history), history[-1])
    core = fold(vectors[mode].T @ projected, mode, ranks)
    return Run(vectors, core, tuple(history), converged)


def _has_settled(objectives: Sequence[float], n_others: int, tol: float) -> bool:
    """Tell whether updating every other mode once more would gain less than `tol`."""
    gains = np.abs(np.diff(objectives[::-n_others][:3]))
    if len(gains) == 2 and gains[0] < gains[1]:
        # Gains shrink at a steady rate, so the next one can be foreseen.
        gains[0] *= max(gains[0] / gains[1], _FASTEST_RATE)
    return bool(len(gains) and gains[0] < tol * objectives[-1])


def _leading_directions(matrix: Floats, rank: int) -> tuple[Floats, Floats]:
    """Return the leading left singular vectors, and the squared singular values."""
    if min(matrix.shape) > _MAX_SVD_SIDE:
        return Gram([(1, matrix)]).leading(rank)[::-1]
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.ascontiguousarray(left[:, :rank]), values[:rank] ** 2


def feasible_ranks(
    wanted: Sequence[int], limits: Sequence[int], *, joint: bool
) -> list[int]:
    """Cut each rank to what the other modes can carry, and to at least 1.

    In a `joint` fit they carry only as much as their own ranks.
    """
    limits = [max(1, limit) for limit in limits]
    ranks = list(map(min, wanted, limits))
    room = ranks if joint else limits
    return [min(rank, math.prod(room) // room[m]) for m, rank in enumerate(ranks)]
