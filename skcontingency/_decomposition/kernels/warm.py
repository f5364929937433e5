"""Starting points that continue from the vectors of an earlier fit.

The earlier vectors are in order of importance, so a lower rank keeps the first ones. A
higher rank needs new vectors. They come from the strongest terms of rank one in the
residual of the earlier fit, which power iteration finds from random vectors.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._core.counts import reciprocal
from ..._core.eigensolvers import project_out
from ..._core.tensor import DenseTensor, other_modes
from ..._typing import Floats
from .multistart import random_vectors
from .standardised import Standardised

# The search for a term runs from this many random vectors at once, because it has many
# local maxima. It takes this many steps, since the solver will refine the result.
_N_CANDIDATES = 8
_POWER_STEPS = 6
# This much noise is added to new vectors, so that they are never linearly dependent.
_NUDGE = 1e-3

Previous = Sequence[Floats] | None
"""The vectors of an earlier fit on the present levels, or None for a fresh start."""

Product = Callable[[Sequence[Floats], int], Floats]
"""Multiplies the earlier fit by the Khatri-Rao product of the other modes' vectors."""


def leading_basis(vectors: Floats, rank: int) -> Floats:
    """Return an orthonormal basis of up to `rank` of the first non-zero vectors."""
    return np.linalg.qr(vectors[:, vectors.any(axis=0)][:, :rank])[0]


def extend_basis(basis: Floats, candidates: Floats, rank: int) -> Floats:
    """Complete a basis to `rank` columns, with the main directions of `candidates`."""
    directions = np.linalg.svd(project_out(candidates, basis), full_matrices=False)[0]
    return np.linalg.qr(np.hstack([basis, directions]))[0][:, :rank]


def tucker_start(
    array: Standardised,
    previous: Sequence[Floats],
    ranks: Sequence[int],
    rng: np.random.Generator,
) -> list[Floats]:
    """Return orthonormal vectors of the given ranks. New axes are added one by one."""
    bases = list(map(leading_basis, previous, ranks))
    while (widths := [u.shape[1] for u in bases]) != list(ranks):
        fitted = partial(_tucker_product, bases, DenseTensor(array.core(bases)))
        term = _residual_term(array, fitted, rng)
        wider = np.minimum(np.add(widths, 1), ranks).tolist()
        bases = list(map(extend_basis, bases, term, wider))
    return bases


def _tucker_product(
    bases: Sequence[Floats], core: DenseTensor, vectors: Sequence[Floats], mode: int
) -> Floats:
    in_bases = [basis.T @ u for basis, u in zip(bases, vectors, strict=True)]
    return bases[mode] @ core.khatri_rao(in_bases, mode)


def cp_start(
    array: Standardised, previous: Sequence[Floats], rank: int, rng: np.random.Generator
) -> list[Floats]:
    """Return `rank` unit vectors for each mode. New components are added one by one."""
    used = np.flatnonzero(np.all([u.any(axis=0) for u in previous], axis=0))[:rank]
    vectors = [_unit_columns(u[:, used]) for u in previous]
    while vectors[0].shape[1] < rank:
        # These are the least-squares weights of the components so far.
        cosines = np.prod([u.T @ u for u in vectors], axis=0)
        products = np.sum(vectors[0] * array.khatri_rao(vectors, 0), axis=0)
        weights = np.linalg.lstsq(cosines, products, rcond=1e-12)[0]
        fitted = partial(_cp_product, vectors, weights)
        term = _residual_term(array, fitted, rng)
        vectors = [np.hstack(pair) for pair in zip(vectors, term, strict=True)]
    return vectors


def _cp_product(
    components: Sequence[Floats], weights: Floats, vectors: Sequence[Floats], mode: int
) -> Floats:
    others = other_modes(len(vectors), mode)
    cosines = np.prod([components[m].T @ vectors[m] for m in others], axis=0)
    return components[mode] * weights @ cosines


def _residual_term(
    array: Standardised, fitted: Product, rng: np.random.Generator
) -> list[Floats]:
    """Return a strong term of the residual, as one unit column for each mode."""
    n_modes = len(array.shape)
    # Each column is a separate run of power iteration.
    vectors = random_vectors(array.data, [_N_CANDIDATES] * n_modes, rng)
    for _ in range(_POWER_STEPS):
        for mode in array.data.order:
            residual = array.khatri_rao(vectors, mode) - fitted(vectors, mode)
            vectors[mode] = _unit_columns(residual)
    strongest = [int(np.linalg.norm(residual, axis=0).argmax())]
    noise = random_vectors(array.data, [1] * n_modes, rng)
    pairs = zip(vectors, noise, strict=True)
    return [_unit_columns(u[:, strongest] + _NUDGE * e) for u, e in pairs]


def _unit_columns(matrix: Floats) -> Floats:
    return matrix * reciprocal(np.linalg.norm(matrix, axis=0))
