"""Log-linear models the slow and obvious way, on dense arrays."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from skcontingency import ContingencyTable
from tests.reference import recorded

may_saturate = pytest.mark.filterwarnings("ignore:Zeros have saturated")
plain_rows = pytest.mark.filterwarnings("ignore:X does not have valid feature names")


def table(counts, **levels):
    return ContingencyTable.from_array(counts, levels=levels or None)


def pairs(n_modes):
    return list(combinations(range(n_modes), 2))


def sum_to(array, modes):
    others = tuple(mode for mode in range(array.ndim) if mode not in modes)
    return array.sum(axis=others, keepdims=True)


def naive_fit(counts, margins, start=None, n_cycles=500):
    fit = np.ones(counts.shape) if start is None else np.array(start, dtype=float)
    for _ in range(n_cycles):
        for modes in margins:
            sums = sum_to(fit, modes)
            fit *= sum_to(counts, modes) / np.where(sums > 0, sums, 1)
    return fit


def naive_design(shape, margins):
    codes = np.indices(shape).reshape(len(shape), -1)
    blocks = []
    for modes in margins:
        lengths = [shape[mode] for mode in modes]
        keys = np.ravel_multi_index(codes[list(modes)], lengths)
        blocks.append(np.eye(np.prod(lengths))[keys])
    return np.hstack(blocks)


def naive_face(counts, margins):
    """Ask of each empty cell whether a table with these margins can fill it."""
    design = naive_design(counts.shape, margins)
    face = counts.ravel() > 0
    targets = design.T @ face
    for cell in np.flatnonzero(~face & (design @ (targets == 0) == 0)):
        if not face[cell]:
            goal = -np.eye(counts.size)[cell]
            face |= linprog(goal, A_eq=design.T, b_eq=targets).x > 1e-7
    return face.reshape(counts.shape)


def naive_dof(face, margins):
    design = naive_design(face.shape, margins)[face.ravel()]
    return len(design) - np.linalg.matrix_rank(design)


def every_cell(shape):
    return np.indices(shape).reshape(len(shape), -1).T


def poisson_counts(shape, mean=8.0, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(mean * rng.gamma(2, 0.5, shape)).astype(float)


# One model of each route: closed form, matrix products, listed cells.
MODELS = {
    "independence": ((3, 4, 2), [(0,), (1,), (2,)]),
    "chain": ((3, 2, 4, 3), [(2, 3), (0, 1), (1, 2)]),
    "two triples": ((2, 3, 2, 3), [(0, 1, 2), (1, 2, 3)]),
    "a mode left out": ((3, 4, 2), [(0, 2)]),
    "triangle": ((4, 3, 5), pairs(3)),
    "triangle in another order": ((4, 3, 5), [(2, 1), (0, 1), (2, 0)]),
    "cycle": ((3, 2, 4, 3), [(0, 1), (1, 2), (2, 3), (0, 3)]),
    "triangle and a mode left out": ((3, 2, 4, 3), [(0, 1), (1, 3), (0, 3)]),
    "all pairs": ((3, 2, 4, 3), pairs(4)),
}


R = recorded("loglinear")


def r_table(entry):
    counts = np.reshape(entry["counts"], list(map(len, entry["levels"])))
    return table(counts, **dict(zip(entry["names"], entry["levels"], strict=True)))
