"""Carroll and Chang's (1970) alternating least squares (Dequier 1973, I.4.3).

It minimises |S - sum_p weight_p u_p x v_p x ...|^2 + alpha sum_p weight_p^2 over unit
vectors. With the other modes fixed, one mode's vectors times the weights are

    (S contracted with the others) (product of the others' Gram matrices + alpha I)^-1
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..._core.counts import Counts
from ..._core.signs import product_signs
from ..._core.tensor import expand, fold
from ..._typing import Floats
from .cell_functions import CPModel
from .deviations import Deviation, Raw
from .multistart import (
    InformedStarts,
    Run,
    Stopping,
    accelerate,
    best_run,
    random_vectors,
    with_leading,
)
from .standardised import Standardised, standardise

DEGENERATE_CONGRUENCE = -0.85
# Keeps the normal equations solvable when two components coincide.
_JITTER = 1e-13
_EXACT_FIT = 1e-7
# Eigenvectors alone can be a saddle point, where every update is zero.
_NUDGE = 1e-2
# A start looks beyond the rank, to choose among patterns of similar weight.
_SPARE_AXES = 2
_MAX_COMPRESSED_CELLS = 2**16
_MAX_SVD_WIDTH = 256
_ON_CORE = Stopping(tol=1e-7, max_iter=100)


def congruence(vectors: Sequence[Floats]) -> Floats:
    """Return the cosines between the components."""
    return np.prod([u.T @ u for u in vectors], axis=0)


def explained(run: Run, alpha: float) -> float:
    """Return the drop in squared error: the objective, without its penalty."""
    return run.history[-1] + (alpha + _JITTER) * float(np.sum(run.coefficients**2))


def fit_cp(
    array: Standardised,
    rank: int,
    alpha: float,
    n_starts: int,
    stopping: Stopping,
    rng: np.random.Generator,
) -> Run:
    """Return components by decreasing weight; those the array does not need are 0."""
    informed = InformedStarts(array, [rank + _SPARE_AXES] * len(array.shape), rng)
    sides = _multilinear_ranks(array, next(iter(informed)))
    if not (array.inertia and min(sides)):
        nothing: list[Floats] = [np.zeros((length, 0)) for length in array.shape]
        return _by_weight(Run(nothing, history=(0.0,), converged=True), rank, 0)
    # With two long modes or fewer, the array is a matrix and its SVD is the answer.
    is_matrix = sum(side > 1 for side in sides) <= 2

    def fit(size: int) -> Run:
        starts = _starts(array, informed, size, alpha, rng, is_matrix=is_matrix)
        sweep = partial(_sweep, array, alpha)
        improve = partial(accelerate, sweep, _push, array.data.order[1:])
        return best_run(starts, 1 if is_matrix else n_starts, improve, stopping)

    run = fit(min(rank, math.prod(sides) // max(sides)))
    run = run if is_matrix else _fewest_components(array, run, fit)
    return _by_weight(run, rank, array.noise)


def _fewest_components(array: Standardised, run: Run, fit: Callable[[int], Run]) -> Run:
    """Spare components of an exact fit are arbitrary, so look for one without them."""
    smaller = run
    while len(smaller.coefficients) > 1 and _is_exact(smaller, array):
        smaller = fit(len(smaller.coefficients) - 1)
        sound = congruence(smaller.vectors).min() >= DEGENERATE_CONGRUENCE
        if sound and _is_exact(smaller, array):
            run = smaller
    return run


def _multilinear_ranks(array: Standardised, start: Sequence[Floats]) -> list[int]:
    """Bound the axes of each mode by those that a start found."""
    limits = array.data.axis_limits()
    first, *read = array.data.order
    sides = [min(limits[mode], int(start[mode].any(axis=0).sum())) for mode in read]
    return [min(limits[first], math.prod(sides)), *sides]


def _through_core(
    array: Standardised,
    start: Sequence[Floats],
    rank: int,
    alpha: float,
    rng: np.random.Generator,
) -> list[Floats]:
    """Compress the array on a start's axes, and fit the small core in its place."""
    bases, first = [np.linalg.qr(u)[0] for u in start], array.data.order[0]
    if math.prod(u.shape[1] for u in bases) // bases[first].shape[1] > _MAX_SVD_WIDTH:
        bases = with_leading(array, bases, first)
        core = array.core(bases)
    else:
        projected, width = array.kronecker(bases, first), start[first].shape[1]
        bases[first] = np.linalg.svd(projected, full_matrices=False)[0][:, :width]
        core = fold(bases[first].T @ projected, first, [u.shape[1] for u in bases])
    small = Raw(Counts.from_dense(core), [np.ones(n) for n in core.shape], 1.0)
    run = fit_cp(standardise(small), rank, alpha, 2, _ON_CORE, rng)
    return list(map(np.matmul, bases, run.vectors)) if run.history[-1] else bases


def _is_exact(run: Run, array: Standardised) -> bool:
    error = array.inertia - run.history[-1]
    association = array.inertia - array.data.constant
    return error <= _EXACT_FIT * association + 10 * _JITTER * array.inertia


def _by_weight(run: Run, rank: int, noise: float) -> Run:
    """Sort the components that are above the noise, and add zeros up to `rank`."""
    kept = np.argsort(-run.coefficients, kind="stable")
    kept = kept[run.coefficients[kept] ** 2 > noise]
    extra = 0, rank - len(kept)
    vectors = [np.pad(u[:, kept], ((0, 0), extra)) for u in run.vectors]
    return Run(
        vectors, np.pad(run.coefficients[kept], extra), run.history, run.converged
    )


def _starts(
    array: Standardised,
    informed: InformedStarts,
    rank: int,
    alpha: float,
    rng: np.random.Generator,
    *,
    is_matrix: bool,
) -> Iterator[list[Floats]]:
    """Yield the informed starts, through their core if that pays, then random ones."""
    draw = partial(random_vectors, array.data, [rank] * len(array.shape), rng)
    small = (rank + _SPARE_AXES) ** len(array.shape) <= _MAX_COMPRESSED_CELLS
    compress = informed.is_large and rank > 1 and small
    nudge = 0.0 if compress or is_matrix else _NUDGE
    for start in informed:
        bases = _through_core(array, start, rank, alpha, rng) if compress else start
        yield [_nudged(*pair, nudge) for pair in zip(bases, draw(), strict=True)]
    while True:
        yield draw()


def _nudged(basis: Floats, noise: Floats, nudge: float) -> Floats:
    """Repeat a basis up to the width of the noise, and add a little of that."""
    real = np.flatnonzero(basis.any(axis=0))
    basis = basis[:, np.resize(real, noise.shape[1])]
    # An eigenvector's sign is arbitrary, and must not change where the start is.
    signs = np.where(np.sum(basis * noise, axis=0) < 0, -1, 1)
    return _normalise(basis * signs + nudge * noise)[0]


def _normalise(matrix: Floats) -> tuple[Floats, Floats]:
    norms = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    return matrix / np.where(norms > 0, norms, 1), norms


def _sweep(
    array: Standardised, alpha: float, vectors: Sequence[Floats]
) -> tuple[list[Floats], Floats, float]:
    """Update each mode once. Return the vectors, their weights and the objective."""
    vectors = list(vectors)
    grams = np.array([u.T @ u for u in vectors])
    ridge = (alpha + _JITTER) * np.eye(grams.shape[1])
    for mode in array.data.order:
        products = array.khatri_rao(vectors, mode)
        grams[mode] = 1
        solution = np.linalg.solve(grams.prod(axis=0) + ridge, products.T).T
        vectors[mode], weights = _normalise(np.ascontiguousarray(solution))
        grams[mode] = vectors[mode].T @ vectors[mode]
    return vectors, weights, float(np.vdot(solution, products))


def _push(vectors: Floats, old: Floats, momentum: float) -> Floats:
    return _normalise(vectors + momentum * (vectors - old))[0]


def core_consistency(
    array: Standardised, vectors: Sequence[Floats], weights: Floats
) -> float:
    """Return Bro and Kiers's (2003) diagnostic, in percent.

    Where several cores fit equally well, the one nearest the identity is taken.
    """
    rank, n_modes = len(weights), len(vectors)
    scaled = [u * weights ** (1 / n_modes) for u in vectors]
    duals = [np.linalg.pinv(u, rcond=1e-7).T for u in scaled]
    core = fold(duals[0].T @ array.kronecker(duals, 0), 0, [rank] * n_modes)
    fitted = expand([dual.T @ u for dual, u in zip(duals, scaled, strict=True)])
    return float(100 * (1 - np.sum((core - fitted) ** 2) / rank))


def oriented_cp(data: Deviation, vectors: Sequence[Floats], weights: Floats) -> CPModel:
    """Return the model of unit vectors and their weights, with its signs fixed."""
    factors = data.standard(vectors)
    means = [root @ u for root, u in zip(data.roots, vectors, strict=True)]
    covariance = partial(data.covariance, factors) if data.shows_pairs else None
    signs = product_signs(
        factors, means, data.order, covariance, data.negligible(weights)
    )
    return CPModel(list(map(np.multiply, factors, signs)), data, weights)
