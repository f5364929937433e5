"""Bases for the effects of one column. The prior covariance of a basis B is B B'.

Every basis is centred, which means that its vectors have the weighted mean 0. The
intercept is free, so centring does not change the model of a single column. It keeps
the terms from competing with the intercept, and a pair from repeating its columns.

`shares` has the share of the total weight in each level. The first `n_ordered` levels
are in order, and a level after them is the missing value.
"""

import numpy as np

from ..._typing import Floats

# The standard deviation of a curve's linear trend, relative to its random walk's.
_TREND_SCALE = 2.0


def unordered(shares: Floats) -> Floats:
    """Return the basis in which every level has an independent effect."""
    return np.eye(len(shares)) - shares


def trend(shares: Floats, n_ordered: int) -> Floats:
    """Return the one vector that rises evenly over the ordered levels."""
    return _on_all_levels(np.arange(float(n_ordered))[:, np.newaxis], shares)


def random_walk(shares: Floats, n_ordered: int) -> Floats:
    """Return the basis in which the steps between neighbours are independent."""
    return _on_all_levels(np.tri(n_ordered, n_ordered - 1, -1), shares)


def curve(shares: Floats, n_ordered: int) -> Floats:
    """Return the basis of a random walk, a linear trend and the missing value."""
    walk = random_walk(shares, n_ordered)
    missing = unordered(shares)[:, n_ordered:]
    return np.hstack([walk, _TREND_SCALE * trend(shares, n_ordered), missing])


def _on_all_levels(vectors: Floats, shares: Floats) -> Floats:
    """Centre vectors over the ordered levels, and scale their total variance to 1.

    The missing value gets 0, which is the mean of the others.
    """
    ordered = shares[: len(vectors)] / shares[: len(vectors)].sum()
    vectors = vectors - ordered @ vectors
    basis = np.zeros((len(shares), vectors.shape[1]))
    basis[: len(vectors)] = vectors / np.sqrt(np.sum(ordered @ vectors**2))
    return basis


def principal_vectors(basis: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Rotate a basis to uncorrelated vectors, and return them with their variances.

    The vectors that do not vary over the rows are left out.
    """
    variances, rotation = np.linalg.eigh(basis.T * shares @ basis)
    kept = variances > 1e-12 * variances.max(initial=0)
    return basis @ rotation[:, kept], variances[kept]
