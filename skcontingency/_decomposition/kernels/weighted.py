"""A table of counts with its metric, and the notation of all the kernels.

f holds the relative frequencies of the cells. Each level has a mass p, which is its
share of the total count, and a weight w in the metric. For a cell, q is the product of
its levels' masses, and w is the product of their weights.

The standardised array is (f - q) / sqrt(w). In the chi-square metric, w = q.

The solvers find unit vectors u, with one entry for each level. The corresponding
factor, or standard coordinate, is u / sqrt(w). The ratio p / w is called a level's
share. It is 1 in the chi-square metric, and close to 0 for a rare level under
shrinkage.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from ..._core.counts import Counts, reciprocal
from ..._core.eigensolvers import ROUNDING, project_out
from ..._core.ordering import order_levels, order_modes
from ..._core.stored import Stored
from ..._core.tensor import outer
from ..._typing import Floats, Ints
from .metrics import CHI_SQUARE, Metric


@dataclass(frozen=True)
class Weighted(Stored):
    """Counts with a positive mass for each level."""

    counts: Counts
    masses: list[Floats]
    total: float
    metric: Metric = CHI_SQUARE

    # Rounding errors can give this much inertia to a table with no association.
    floor = ROUNDING**2

    @classmethod
    def of(cls, counts: Counts, metric: Metric = CHI_SQUARE) -> Self:
        """Return the counts with their own margins as masses."""
        return cls(counts, counts.masses, counts.total, metric)

    @property
    def is_chi_square(self) -> bool:
        return self.metric == CHI_SQUARE

    def _weigh(self, masses: Floats, mode: int, total: float) -> Floats:
        return self.metric.weigh(masses, [mode], np.arange(len(masses))[None], total)

    @cached_property
    def weights(self) -> list[Floats]:
        """The weight w of each level, for each mode."""
        return [self._weigh(p, mode, self.total) for mode, p in enumerate(self.masses)]

    @cached_property
    def roots(self) -> list[Floats]:
        """sqrt(w) for each mode, which is the vector whose factor is the constant 1."""
        return [np.sqrt(weights) for weights in self.weights]

    @cached_property
    def shares(self) -> list[Floats]:
        """p / w for each mode, which scales each level's position."""
        return list(map(np.divide, self.masses, self.weights))

    @cached_property
    def centres(self) -> list[Floats]:
        """p / sqrt(w) for each mode. Their outer product is q / sqrt(w)."""
        return list(map(np.multiply, self.shares, self.roots))

    def new_shares(self, sizes: Floats, mode: int, total: float) -> Floats:
        """Return p / w for new levels of the given sizes, out of `total`."""
        return sizes / total * reciprocal(self._weigh(sizes / total, mode, total))

    def mean_share(self, modes: Iterable[int]) -> float:
        """Return the mean under q of the product of some modes' shares."""
        return math.prod(float(self.masses[m] @ self.shares[m]) for m in modes)

    def cell_shares(self, codes: Ints, modes: Iterable[int]) -> Floats:
        """Return the product of some modes' shares in each cell.

        An unseen level is given the mean share of its mode.
        """
        shares = (
            np.append(self.shares[m], self.mean_share([m]))[codes[m]] for m in modes
        )
        return math.prod(shares, start=np.ones(codes.shape[1]))

    def constant_axis(self, mode: int) -> Floats:
        """Return the constant function as a unit column."""
        return self.roots[mode][:, None] / np.linalg.norm(self.roots[mode])

    def centre_rows(self, matrix: Floats, mode: int) -> Floats:
        """Subtract from standardised rows the mean profile, times their masses."""
        return matrix - self.centres[mode][:, None] * (self.roots[mode] @ matrix)

    def centre_vectors(self, vectors: Floats, mode: int) -> Floats:
        """Give each vector's factor a mean of 0 (the transpose of `centre_rows`)."""
        return vectors - self.roots[mode][:, None] * (self.centres[mode] @ vectors)

    def covariance(self, factors: Sequence[Floats], a: int, b: int) -> Floats:
        """Return the covariances of the factors of two modes, over the records."""
        centred = factors[a] - self.masses[a] @ factors[a]
        if self.counts.is_dense:
            crossed = self.counts.margin([a, b]).to_dense()
        else:
            codes, values = self.counts.cells
            shape = len(centred), len(factors[b])
            crossed = sparse.coo_array((values, (codes[a], codes[b])), shape=shape)
        return centred.T @ (crossed @ factors[b]) / self.total

    @cached_property
    def order(self) -> list[int]:
        """The modes, longest first, in an order that ignores that of the columns."""
        return order_modes(self.masses)

    @cached_property
    def level_order(self) -> list[Ints]:
        """Each mode's levels, in an order that relabelling them seldom changes."""
        return order_levels(self.counts, self.masses, self.total)

    def scaled_array(self) -> Floats:
        """Return f / sqrt(w) as a dense array."""
        rows = self.counts.to_dense().reshape(self.counts.shape[0], -1)
        scaled = rows * (1 / self.roots[0][:, None] / self.total)
        scaled *= 1 / outer(self.roots[1:])
        return scaled.reshape(self.counts.shape)

    def polynomials(self, mode: int, scores: Floats, degrees: range) -> Floats:
        """Return the unit vectors of the orthonormal polynomials of the given degrees.

        The polynomials are functions of the levels' scores, and are orthonormal under
        the weights. Each has a positive leading coefficient. With k distinct scores,
        the degrees from k upwards do not exist, and their vectors are zeros.
        """
        scores = (scores - scores.mean()) / (np.ptp(scores) or 1)
        vectors = np.zeros((len(scores), max(1, degrees.stop)))
        vectors[:, :1] = self.constant_axis(mode)
        for degree in range(1, min(degrees.stop, len(np.unique(scores)))):
            vector = scores * vectors[:, degree - 1]
            lower = vectors[:, :degree]
            # Gram-Schmidt is applied twice, to remove the first pass's rounding error.
            vector = project_out(project_out(vector, lower), lower)
            vectors[:, degree] = vector / np.linalg.norm(vector)
        return vectors[:, degrees.start : degrees.stop]

    def standard(self, vectors: Sequence[Floats]) -> list[Floats]:
        """Turn unit vectors into factors of unit norm under the weights."""
        return [u / root[:, None] for u, root in zip(vectors, self.roots, strict=True)]
