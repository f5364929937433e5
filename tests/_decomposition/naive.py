"""The decompositions by their dense definitions, with no regard for cost."""

from functools import reduce

import numpy as np


def outer(vectors):
    return reduce(np.multiply.outer, vectors)


def unfold(array, mode):
    return np.moveaxis(array, mode, 0).reshape(array.shape[mode], -1)


def times(array, matrices):
    """Multiply each mode by its matrix, on the right."""
    for matrix in matrices:
        array = np.tensordot(array, matrix, (0, 0))
    return array


def masses(counts):
    return [unfold(counts, m).sum(axis=1) / counts.sum() for m in range(counts.ndim)]


def deviation(counts, kind):
    """Return the function that `decompose=kind` fits, and the masses it uses."""
    if kind == "raw":
        return counts, [np.ones(length) for length in counts.shape]
    weights = masses(counts)
    ratio = counts / counts.sum() / outer(weights)
    if kind == "interaction":
        return times(ratio, [np.eye(len(w)) - w[:, None] for w in weights]), weights
    return ratio - (kind == "total"), weights


def standardised(counts, kind):
    values, weights = deviation(counts, kind)
    return values * np.sqrt(outer(weights))


def correspondence(matrix):
    """Return the singular values and the rows' standard coordinates."""
    matrix = matrix[:, matrix.sum(axis=0) > 0]
    left, values, _ = np.linalg.svd(standardised(matrix, "total"), full_matrices=False)
    return values, left / np.sqrt(masses(matrix)[0])[:, None]


def hosvd(array, ranks):
    return [
        np.linalg.svd(unfold(array, mode), full_matrices=False)[0][:, :rank]
        for mode, rank in enumerate(ranks)
    ]


def hooi(array, ranks, n_sweeps=200):
    """Return the sum of squares that alternation from Tucker's solution explains."""
    vectors = hosvd(array, ranks)
    for _ in range(n_sweeps):
        for mode, rank in enumerate(ranks):
            others = [*vectors[:mode], np.eye(array.shape[mode]), *vectors[mode + 1 :]]
            projected = unfold(times(array, others), mode)
            vectors[mode] = np.linalg.svd(projected, full_matrices=False)[0][:, :rank]
    return np.sum(times(array, vectors) ** 2)


def khatri_rao(matrices):
    columns = zip(*(matrix.T for matrix in matrices), strict=True)
    return np.column_stack([outer(vectors).ravel() for vectors in columns])


def als(array, rank, n_sweeps=300, seed=0):
    """Return the sum of squares that plain alternating least squares explains."""
    rng = np.random.default_rng(seed)
    factors = [rng.standard_normal((length, rank)) for length in array.shape]
    for _ in range(n_sweeps):
        for mode in range(array.ndim):
            design = khatri_rao(factors[:mode] + factors[mode + 1 :])
            factors[mode] = np.linalg.lstsq(design, unfold(array, mode).T)[0].T
    fitted = khatri_rao(factors).sum(axis=1)
    return np.sum(array**2) - np.sum((array.ravel() - fitted) ** 2)


def align_signs(actual, expected):
    return actual * np.where(np.sum(actual * expected, axis=0) < 0, -1, 1)


def metric(counts, shrinkage=0, response=None):
    """Return the weights of each mode's levels."""
    weights = [p + shrinkage / counts.sum() for p in masses(counts)]
    return [np.ones(len(w)) if m == response else w for m, w in enumerate(weights)]


def centred(counts, kind, margins):
    """Return the frequencies less the reference that the given masses make."""
    f = counts / counts.sum()
    if kind == "interaction":
        return times(f, [np.eye(len(p)) - p for p in margins])
    return f - (kind == "total") * outer(margins)


def in_metric(counts, kind, **options):
    weights = outer(metric(counts, **options))
    return centred(counts, kind, masses(counts)) / np.sqrt(weights)


def coded(counts, mode, coding, shrinkage=0, response=None):
    """Return the standardised matrix of a mode's correspondence analysis."""
    f, tau = counts / counts.sum(), shrinkage / counts.sum()
    others = [m for m in range(f.ndim) if m != mode]
    groups, blocks = [others] if coding == "product" else [[m] for m in others], []
    for group in groups:
        margin = f.sum(tuple(set(others) - set(group)), keepdims=True)
        columns = margin.sum(mode, keepdims=True)
        weights = columns + tau
        if response in group:
            weights = columns.sum(response, keepdims=True) + tau + 0 * columns
            weights = weights if len(group) > 1 else np.ones_like(columns)
        deviation = unfold(margin, mode) - np.outer(masses(counts)[mode], columns)
        blocks.append(deviation / np.sqrt(np.where(weights, weights, 1).ravel()))
    rows = metric(counts, shrinkage, response)[mode]
    return np.hstack(blocks) / np.sqrt(len(groups) * rows)[:, None]
