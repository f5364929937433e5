"""CP of the pairs, which is joint correspondence analysis (Greenacre 1988).

It minimises, over the loadings A_m of each mode,

    sum over m < n of |S_mn - A_m A_n'|^2  +  alpha sum over m of |A_m|^2.

With the other modes fixed, and sums over n != m, the best loadings are

    A_m = (sum of S_mn A_n) (sum of A_n' A_n + alpha I)^-1.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...._core.counts import reciprocal
from ...._core.eigensolvers import lanczos, top_eigenpairs
from ...._core.signs import fix_signs
from ...._typing import Floats
from ..multistart import Run, Stopping, accelerate, best_run, random_vectors
from ..warm import Previous
from .models import PairCP, component_products
from .residuals import PairResiduals

# With up to this many levels, a dense eigensolver is used instead of Lanczos's method.
_ALWAYS_FORMED = 400
# This tiny ridge keeps the normal equations solvable when a component vanishes.
_JITTER = 1e-13
# A fit is exact if it leaves less than this share of the inertia unexplained.
_EXACT_FIT = 1e-7
# A component with no eigenvector to start from is given noise of this relative size.
_NUDGE = 1e-2


class PairCPFit(NamedTuple):
    """A fitted model, and what the estimator reports about it.

    `products` holds the inner products of the components, and `projections` each
    level's squared projection on each of them, averaged over its mode's pairs.
    """

    model: PairCP
    explained: float
    products: Floats
    projections: list[Floats]
    run: Run


def fit_pair_cp(
    residuals: PairResiduals,
    rank: int,
    alpha: float,
    n_starts: int,
    stopping: Stopping,
    rng: np.random.Generator,
    previous: Previous = None,
) -> PairCPFit:
    """Fit `rank` components. Those that the margins do not need are all zeros.

    If there are `previous` loadings, they give the only start.
    """
    # With two associated modes there is one matrix, and the start is its exact SVD.
    is_matrix = sum(inertia.any() for inertia in residuals.level_inertia) <= 2
    size = max(1, min(rank, residuals.n_levels - len(residuals.shape)))
    kept: Floats = np.zeros((residuals.n_levels, 0))
    if previous is not None and not is_matrix:
        stacked = np.vstack(previous)
        kept = stacked[:, stacked.any(axis=0)][:, :size]
        n_starts = 1
    n_new = size - kept.shape[1]
    added = _informed_start(residuals, kept, n_new, alpha, rough=not is_matrix)
    informed = np.hstack([kept, added])
    iterate = partial(_iterate, residuals, alpha)
    improve = partial(accelerate, iterate, _extrapolate, residuals.data.order)

    def fit(n_components: int) -> Run:
        starts = _starts(residuals, informed[:, :n_components], rng)
        return best_run(starts, n_starts, improve, stopping)

    def is_exact(run: Run) -> bool:
        return run.history[-1] >= (1 - _EXACT_FIT) * residuals.inertia

    if is_matrix:
        loadings = [informed[own] for own in residuals.levels]
        run = Run(loadings, history=(_explained(residuals, loadings),), converged=True)
    else:
        run = smaller = fit(size)
        # The spare components of an exact fit are arbitrary, and would mislead.
        while size > 1 and is_exact(smaller):
            size -= 1
            smaller = fit(size)
            if is_exact(smaller) and smaller.converged:
                run = smaller
    return _describe(residuals, _principal_axes(residuals, run, rank), alpha, run)


def _informed_start(
    residuals: PairResiduals, kept: Floats, rank: int, alpha: float, *, rough: bool
) -> Floats:
    """Return the leading eigenvectors of the matrix of all the S_mn, as loadings.

    The fit of the loadings `kept` is first subtracted from that matrix. Each
    eigenvector is scaled to the best fit that it can give alone, which may be zero.
    """

    def times(vectors: Floats) -> Floats:
        products = residuals.times(vectors)
        if kept.size:
            # The diagonal blocks of A A' are no part of the fit.
            along = kept.T @ vectors
            for own in residuals.levels:
                products[own] -= kept[own] @ (along - kept[own].T @ vectors[own])
        return products

    size = residuals.n_levels
    if not (residuals.inertia and rank):
        return np.zeros((size, rank))
    if size <= max(_ALWAYS_FORMED, 3 * rank):
        values, vectors = top_eigenpairs(times(np.eye(size)), rank)
    else:
        # No eigenvalue is below -1, so adding the identity makes them all non-negative.
        values, vectors = lanczos(lambda x: times(x) + x, size, rank, rough)
        values = values - 1
    order = np.argsort(-values, kind="stable")[:rank]
    vectors = vectors[:, order]
    gains = (values[order] - alpha).clip(0)
    gains *= gains**2 > residuals.noise
    # The diagonal blocks are not fitted. This is the share of u u' that lies in them.
    within = sum(np.sum(vectors[own] ** 2, axis=0) ** 2 for own in residuals.levels)
    return vectors * np.sqrt(gains * reciprocal(1 - within))


def _starts(
    residuals: PairResiduals, informed: Floats, rng: np.random.Generator
) -> Iterator[list[Floats]]:
    """Yield the informed start, and then random starts without end."""
    ranks = [informed.shape[1]] * len(residuals.shape)
    # Loadings of this norm fit matrices as large as the average S_mn.
    scale = np.mean([inertia.sum() for inertia in residuals.level_inertia]) ** 0.25

    def draw() -> list[Floats]:
        return [scale * u for u in random_vectors(residuals.data, ranks, rng)]

    # A column of zeros would never leave zero.
    nudges = _NUDGE * ~informed.any(axis=0)
    pairs = zip(residuals.levels, draw(), strict=True)
    yield [informed[own] + nudges * noise for own, noise in pairs]
    while True:
        yield draw()


def _iterate(
    residuals: PairResiduals, alpha: float, start: Sequence[Floats]
) -> tuple[list[Floats], Floats, float]:
    """Update each mode once. Return the loadings, no coefficients and the objective."""
    grams = [own.T @ own for own in start]
    total = np.sum(grams, axis=0)
    total += (alpha + _JITTER * (1 + np.trace(total))) * np.eye(len(total))

    def update(mode: int, products: Floats) -> Floats:
        others = total - grams[mode]
        loadings = products @ np.linalg.inv(others)
        grams[mode] = loadings.T @ loadings
        total[:] = others + grams[mode]
        return loadings

    loadings = residuals.update_modes(start, update)
    penalty = alpha * float(np.trace(np.sum(grams, axis=0)))
    return loadings, np.zeros(0), _explained(residuals, loadings) - penalty


def _explained(residuals: PairResiduals, loadings: Sequence[Floats]) -> float:
    """Return the reduction in squared error."""
    stacked = np.vstack(loadings)
    # The symmetric matrix holds each pair twice, which gives the factor of 2.
    twice_product = np.vdot(stacked, residuals.times(stacked))
    return float(twice_product - component_products([a.T @ a for a in loadings]).sum())


def _extrapolate(loadings: Floats, old: Floats, momentum: float) -> Floats:
    return loadings + momentum * (loadings - old)


def _principal_axes(residuals: PairResiduals, run: Run, rank: int) -> list[Floats]:
    """Rotate the loadings to orthogonal axes, by decreasing weight, with fixed signs.

    A rotation that is common to all the modes does not change the fit.
    """
    stacked = np.vstack(run.vectors)
    stacked = stacked @ np.linalg.eigh(stacked.T @ stacked)[1]
    grams = [stacked[own].T @ stacked[own] for own in residuals.levels]
    inertias = np.diag(component_products(grams))
    kept = np.argsort(-inertias, kind="stable")
    kept = kept[inertias[kept] > residuals.noise]
    stacked = np.pad(stacked[:, kept], ((0, 0), (0, rank - len(kept))))
    loadings = [stacked[own] for own in residuals.levels]
    factors = residuals.data.standard(loadings)
    signs = fix_signs(np.vstack([factors[mode] for mode in residuals.data.order]))
    return [own * signs for own in loadings]


def _describe(
    residuals: PairResiduals, loadings: list[Floats], alpha: float, run: Run
) -> PairCPFit:
    norms = np.array([np.sum(own**2, axis=0) for own in loadings])
    strengths = norms.mean(axis=0)
    scales = reciprocal(np.sqrt(strengths))
    factors = residuals.data.standard([own * scales for own in loadings])
    images = residuals.times(np.vstack(loadings))
    projections: list[Floats] = []
    for levels, own_norms in zip(residuals.levels, norms, strict=True):
        partner_norms = norms.sum(axis=0) - own_norms
        squares = images[levels] ** 2 * reciprocal(partner_norms)
        projections.append(squares / residuals.n_partners)
    return PairCPFit(
        PairCP(residuals, factors, strengths, alpha),
        _explained(residuals, loadings),
        component_products([own.T @ own for own in loadings]),
        projections,
        run,
    )
