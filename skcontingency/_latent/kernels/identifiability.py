"""Count the parameters of a latent class model that any table could determine.

That number is the rank of the Jacobian of the cell probabilities with respect to the
parameters (Goodman, 1974, Biometrika 61). The rank is the same at almost every point,
so it depends only on the shape of the table and on the number of classes.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..._typing import Floats

# The rank is computed only if the Jacobian has at most this many columns.
_MAX_COLUMNS = 600
# Smaller eigenvalues of the Gram matrix, relative to the largest, are rounding errors.
_ROUNDING = 1e-12


def n_determined(lengths: Sequence[int], n_classes: int) -> int:
    """Return how many parameters a table with modes of these lengths can determine.

    For a large model the result may be an upper bound, so it is never too low.
    """
    lengths = [length for length in lengths if length > 1]
    n_parameters = n_classes * (sum(lengths) - len(lengths) + 1) - 1
    if len(lengths) <= 1:
        return math.prod(lengths) - 1
    if len(lengths) == 2:
        # The table is a matrix of this rank, whose factors can be rotated freely.
        rank = min(n_classes, *lengths)
        return rank * (sum(lengths) - rank) - 1
    # Kruskal's condition is sufficient for all the parameters to be determined.
    kruskal_ranks = sum(min(length, n_classes) for length in lengths)
    if n_classes == 1 or kruskal_ranks >= 2 * n_classes + len(lengths) - 1:
        return n_parameters
    if n_classes * sum(lengths) > _MAX_COLUMNS:
        return min(n_parameters, math.prod(lengths) - 1)
    eigenvalues = np.linalg.eigvalsh(_jacobian_gram(lengths, n_classes))
    # One dimension is lost because the probabilities add up to 1.
    return int(np.count_nonzero(eigenvalues > _ROUNDING * eigenvalues[-1])) - 1


def _jacobian_gram(lengths: Sequence[int], n_classes: int) -> Floats:
    """Return J'J for a sum of outer products of random vectors, without forming J.

    J has a row for each cell, and a column for each mode, class and level.
    """
    rng = np.random.default_rng(0)
    factors = [rng.normal(size=(length, n_classes)) for length in lengths]
    factors = [factor / np.linalg.norm(factor, axis=0) for factor in factors]
    grams = np.array([factor.T @ factor for factor in factors])
    blocks: list[list[Floats]] = [[] for _ in lengths]
    for m, n in product(range(len(lengths)), repeat=2):
        others = np.delete(grams, [m, n], axis=0).prod(axis=0)
        if m == n:
            block = np.kron(others, np.eye(lengths[m]))
        else:
            block = np.einsum("rs,is,jr->risj", others, factors[m], factors[n])
        blocks[m].append(block.reshape(n_classes * lengths[m], -1))
    return np.block(blocks)
