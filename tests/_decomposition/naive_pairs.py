"""The decompositions of the pairs, written directly from their definitions."""

from itertools import combinations, permutations

import numpy as np


def margin(counts, a, b):
    return np.einsum(counts, range(counts.ndim), [a, b]) / counts.sum()


def masses(counts):
    modes = range(counts.ndim)
    return [np.einsum(counts, modes, [mode]) / counts.sum() for mode in modes]


def weights(counts, shrinkage):
    return [mass + shrinkage / counts.sum() for mass in masses(counts)]


def residuals(counts, shrinkage, new=None):
    """Return S_mn for every ordered pair. `new` replaces the observed frequencies."""
    p = masses(counts)
    w = weights(counts, shrinkage)
    observed = counts if new is None else new
    return {
        (a, b): (margin(observed, a, b) - np.outer(p[a], p[b]))
        / np.sqrt(np.outer(w[a], w[b]))
        for a, b in permutations(range(counts.ndim), 2)
    }


def _leading(blocks, rank):
    return np.linalg.svd(np.hstack(blocks))[0][:, :rank]


def tucker(counts, shrinkage, rank, n_iter):
    """Return the fitted S_mn. With no iteration, this is the ternary analysis."""
    S = residuals(counts, shrinkage)
    modes = range(counts.ndim)
    U = [_leading([S[m, n] for n in modes if n != m], rank) for m in modes]
    for _ in range(n_iter):
        for m in modes:
            U[m] = _leading([S[m, n] @ U[n] for n in modes if n != m], rank)
    return {(m, n): U[m] @ U[m].T @ S[m, n] @ U[n] @ U[n].T for m, n in S}


def cp(counts, shrinkage, rank, alpha):
    """Return the fitted S_mn, by ridge regressions from a random start."""
    S = residuals(counts, shrinkage)
    rng = np.random.default_rng(0)
    A = [rng.normal(size=(length, rank)) for length in counts.shape]
    for _ in range(500):
        for m in range(counts.ndim):
            others = [n for n in range(counts.ndim) if n != m]
            design = np.vstack([A[n] for n in others])
            targets = np.hstack([S[m, n] for n in others])
            A[m] = (
                targets
                @ design
                @ np.linalg.inv(design.T @ design + alpha * np.eye(rank))
            )
    return {(m, n): A[m] @ A[n].T for m, n in S}


def score(fitted, observed):
    """Return the drop in squared error, summed over the unordered pairs."""
    n_modes = max(max(pair) for pair in fitted) + 1
    return sum(
        np.sum(observed[pair] ** 2) - np.sum((observed[pair] - fitted[pair]) ** 2)
        for pair in combinations(range(n_modes), 2)
    )
