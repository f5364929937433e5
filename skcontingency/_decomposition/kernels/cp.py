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
from .warm import Previous, cp_start

# Two components whose cosine is below this are taken to cancel each other.
DEGENERATE_CONGRUENCE = -0.85
# This tiny ridge keeps the normal equations solvable when two components coincide.
_JITTER = 1e-13
# A fit is exact if it leaves less than this share of the association unexplained.
_EXACT_FIT = 1e-7
# This much noise is added to a start. The eigenvectors themselves can be a saddle
# point, at which every update is zero.
_NUDGE = 1e-2
# A start computes this many axes beyond the rank, so that it can choose among patterns
# of similar weight.
_SPARE_AXES = 2
# A large array is compressed to find a start only if its core has at most this size.
_MAX_COMPRESSED_CELLS = 2**16
# A projection with more columns than this is not formed. Power iteration is used.
_MAX_SVD_WIDTH = 256
# The fit of a compressed array is only a start, so it can stop early.
_ON_CORE = Stopping(tol=1e-7, max_iter=100)


def congruence(vectors: Sequence[Floats]) -> Floats:
    """Return the cosines between the components."""
    return np.prod([u.T @ u for u in vectors], axis=0)


def explained(run: Run, alpha: float) -> float:
    """Return the reduction in squared error, which excludes the ridge penalty."""
    return run.history[-1] + (alpha + _JITTER) * float(np.sum(run.coefficients**2))


def fit_cp(
    array: Standardised,
    rank: int,
    alpha: float,
    n_starts: int,
    stopping: Stopping,
    rng: np.random.Generator,
    previous: Previous = None,
) -> Run:
    """Fit `rank` components, and return them in order of decreasing weight.

    Components that the array does not need are all zeros. If there are `previous`
    vectors, they give the only start, unless the array is a matrix or is fitted
    exactly. Such a fit is not unique, so it is made afresh, to find its simplest form.
    """
    iterate = partial(_iterate, array, alpha)
    improve = partial(accelerate, iterate, _extrapolate, array.data.order[1:])
    n_long_modes = sum(limit > 1 for limit in array.data.axis_limits())
    if previous is not None and array.inertia and n_long_modes > 2:
        run = improve(Run(cp_start(array, previous, rank, rng)), stopping)
        if run.history[-1] > 0 and not _is_exact(run, array):
            return _by_weight(run, rank, array.noise)

    informed = InformedStarts(array, [rank + _SPARE_AXES] * len(array.shape), rng)
    mode_ranks = _multilinear_ranks(array, next(iter(informed)))
    if not (array.inertia and min(mode_ranks)):
        nothing: list[Floats] = [np.zeros((length, 0)) for length in array.shape]
        return _by_weight(Run(nothing, history=(0.0,), converged=True), rank, 0)
    # With two long modes or fewer, the array is a matrix and its SVD is the answer.
    is_matrix = sum(side > 1 for side in mode_ranks) <= 2

    def fit(size: int) -> Run:
        starts = _starts(array, informed, size, alpha, rng, is_matrix=is_matrix)
        return best_run(starts, 1 if is_matrix else n_starts, improve, stopping)

    # The rank of an array is at most the product of all its modes' ranks but the
    # largest.
    run = fit(min(rank, math.prod(mode_ranks) // max(mode_ranks)))
    if not is_matrix:
        run = _fewest_components(array, run, fit)
    return _by_weight(run, rank, array.noise)


def _fewest_components(array: Standardised, run: Run, fit: Callable[[int], Run]) -> Run:
    """If the fit is exact, return the smallest exact fit that is not degenerate.

    The spare components of an exact fit are arbitrary, and would mislead.
    """
    smaller = run
    while len(smaller.coefficients) > 1 and _is_exact(smaller, array):
        smaller = fit(len(smaller.coefficients) - 1)
        sound = congruence(smaller.vectors).min() >= DEGENERATE_CONGRUENCE
        if sound and _is_exact(smaller, array):
            run = smaller
    return run


def _multilinear_ranks(array: Standardised, start: Sequence[Floats]) -> list[int]:
    """Return an upper bound on the rank of each mode, in the order of the updates.

    The bound is the number of non-zero axes in `start`.
    """
    limits = array.data.axis_limits()
    first, *read = array.data.order
    mode_ranks = [
        min(limits[mode], int(start[mode].any(axis=0).sum())) for mode in read
    ]
    return [min(limits[first], math.prod(mode_ranks)), *mode_ranks]


def _through_core(
    array: Standardised,
    start: Sequence[Floats],
    rank: int,
    alpha: float,
    rng: np.random.Generator,
) -> list[Floats]:
    """Return a start for a large array, by fitting a compressed version of it.

    The array is projected on the axes of `start`, CP is fitted to the small core that
    results, and its vectors are mapped back to the levels.
    """
    bases = [np.linalg.qr(u)[0] for u in start]
    # The start holds only a placeholder for the first mode, so its basis is found here.
    first = array.data.order[0]
    if math.prod(u.shape[1] for u in bases) // bases[first].shape[1] > _MAX_SVD_WIDTH:
        bases = with_leading(array, bases, first)
        core = array.core(bases)
    else:
        projected = array.kronecker(bases, first)
        width = start[first].shape[1]
        bases[first] = np.linalg.svd(projected, full_matrices=False)[0][:, :width]
        core = fold(bases[first].T @ projected, first, [u.shape[1] for u in bases])
    small = Raw(Counts.from_dense(core), [np.ones(n) for n in core.shape], 1.0)
    run = fit_cp(standardise(small), rank, alpha, 2, _ON_CORE, rng)
    return list(map(np.matmul, bases, run.vectors)) if run.history[-1] else bases


def _is_exact(run: Run, array: Standardised) -> bool:
    """Tell whether the error is negligible, allowing for the bias from `_JITTER`."""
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
    """Yield the informed starts, and then random starts without end."""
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
    """Repeat a basis until it has as many columns as `noise`, and add some noise."""
    real = np.flatnonzero(basis.any(axis=0))
    basis = basis[:, np.resize(real, noise.shape[1])]
    # An eigenvector's sign is arbitrary, and must not change where the start is.
    signs = np.where(np.sum(basis * noise, axis=0) < 0, -1, 1)
    return _normalise(basis * signs + nudge * noise)[0]


def _normalise(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the columns scaled to unit length, and their original lengths."""
    norms = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    return matrix / np.where(norms > 0, norms, 1), norms


def _iterate(
    array: Standardised, alpha: float, vectors: Sequence[Floats]
) -> tuple[list[Floats], Floats, float]:
    """Update each mode once. Return the vectors, their weights and the objective."""
    vectors = list(vectors)
    grams = np.array([u.T @ u for u in vectors])
    ridge = (alpha + _JITTER) * np.eye(grams.shape[1])
    for mode in array.data.order:
        products = array.khatri_rao(vectors, mode)
        # A matrix of ones leaves this mode out of the elementwise product below.
        grams[mode] = 1
        solution = np.linalg.solve(grams.prod(axis=0) + ridge, products.T).T
        vectors[mode], weights = _normalise(np.ascontiguousarray(solution))
        grams[mode] = vectors[mode].T @ vectors[mode]
    # At the optimum of the last update, this inner product is the reduction in the
    # penalised squared error.
    return vectors, weights, float(np.vdot(solution, products))


def _extrapolate(vectors: Floats, old: Floats, momentum: float) -> Floats:
    """Continue the last step by the fraction `momentum`, and restore unit length."""
    return _normalise(vectors + momentum * (vectors - old))[0]


def core_consistency(
    array: Standardised, vectors: Sequence[Floats], weights: Floats
) -> float:
    """Return Bro and Kiers's (2003) diagnostic, in percent.

    Where several cores fit equally well, the one nearest the identity is taken.
    """
    rank = len(weights)
    n_modes = len(vectors)
    # With the weights spread over the modes, the CP model's own core is the identity.
    scaled = [u * weights ** (1 / n_modes) for u in vectors]
    duals = [np.linalg.pinv(u, rcond=1e-7).T for u in scaled]
    # The least-squares core is the array multiplied by the pseudo-inverses.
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
