"""Counts, with each level's mass p and its weight w in the metric.

Over the cells, q is the product of the masses and w that of the weights. Masses centre
and weights scale, so the standardised array is (f - q) / sqrt(w). In the chi-square
metric, w = q.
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

    floor = ROUNDING**2  # the inertia that rounding gives to an independent table

    @classmethod
    def of(cls, counts: Counts, metric: Metric = CHI_SQUARE) -> Self:
        return cls(counts, counts.masses, counts.total, metric)

    @property
    def is_chi_square(self) -> bool:
        return self.metric == CHI_SQUARE

    def _weigh(self, masses: Floats, mode: int, total: float) -> Floats:
        return self.metric.weigh(masses, [mode], np.arange(len(masses))[None], total)

    @cached_property
    def weights(self) -> list[Floats]:
        return [self._weigh(p, mode, self.total) for mode, p in enumerate(self.masses)]

    @cached_property
    def roots(self) -> list[Floats]:
        """sqrt(w): the constant function, standardised."""
        return [np.sqrt(weights) for weights in self.weights]

    @cached_property
    def shares(self) -> list[Floats]:
        """p / w: the share of its full coordinates that a level keeps."""
        return list(map(np.divide, self.masses, self.weights))

    @cached_property
    def centres(self) -> list[Floats]:
        """p / sqrt(w): the masses, standardised."""
        return list(map(np.multiply, self.shares, self.roots))

    def new_shares(self, sizes: Floats, mode: int, total: float) -> Floats:
        """Return p / w for new levels of the given sizes, out of `total`."""
        return sizes / total * reciprocal(self._weigh(sizes / total, mode, total))

    def mean_share(self, modes: Iterable[int]) -> float:
        """Return the mean under q of the product of some modes' shares."""
        return math.prod(float(self.masses[m] @ self.shares[m]) for m in modes)

    def cell_shares(self, codes: Ints, modes: Iterable[int]) -> Floats:
        """Multiply some modes' shares in each cell. An unseen level has the mean."""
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
        """Subtract from each vector's factor its mean. It transposes `centre_rows`."""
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
        """The modes, longest first, in an order that permuting them does not change."""
        return order_modes(self.masses)

    @cached_property
    def level_order(self) -> list[Ints]:
        """Each mode's levels, in an order that relabelling them seldom changes."""
        return order_levels(self.counts, self.masses, self.total)

    def scaled_array(self) -> Floats:
        """Return f / sqrt(w), dense."""
        rows = self.counts.to_dense().reshape(self.counts.shape[0], -1)
        scaled = rows * (1 / self.roots[0][:, None] / self.total)
        scaled *= 1 / outer(self.roots[1:])
        return scaled.reshape(self.counts.shape)

    def polynomials(self, mode: int, scores: Floats, degrees: range) -> Floats:
        """Return the unit vectors of the polynomials that the weights make orthonormal.

        Each has a positive leading coefficient. Those that ties leave out are zeros.
        """
        scores = (scores - scores.mean()) / (np.ptp(scores) or 1)
        vectors = np.zeros((len(scores), max(1, degrees.stop)))
        vectors[:, :1] = self.constant_axis(mode)
        for degree in range(1, min(degrees.stop, len(np.unique(scores)))):
            vector, lower = scores * vectors[:, degree - 1], vectors[:, :degree]
            vector = project_out(project_out(vector, lower), lower)
            vectors[:, degree] = vector / np.linalg.norm(vector)
        return vectors[:, degrees.start : degrees.stop]

    def standard(self, vectors: Sequence[Floats]) -> list[Floats]:
        """Turn unit vectors into factors of unit norm under the weights."""
        return [u / root[:, None] for u, root in zip(vectors, self.roots, strict=True)]
