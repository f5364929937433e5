"""Fitted functions of the cells, in standard coordinates.

Seen from one mode, each is ``sum_p factor[level, p] * basis_p(other levels)``. In new
counts, the code one past the last is an unseen level, which takes the mean factor.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial
from typing import Self

import numpy as np

from ..._core.counts import MAX_ARRAY_MODES, Counts
from ..._core.stored import Stored
from ..._core.tensor import (
    as_tensor,
    expand,
    multi_product,
    other_modes,
    unfold,
)
from ..._typing import Floats, Ints
from .profiles import pairwise_sums
from .weighted import Weighted

_SMALL_CORE = 4096
_MAX_PAIRWISE_WORK = 10**10
_MAX_CORE_WORK = 10**12


def _mean(factors: Floats, weights: Floats) -> Floats:
    return weights @ factors / weights.sum()


class Model(Stored, ABC):
    """Factors, with their levels' weights in the `metric` and their means."""

    def __init__(self, factors: Sequence[Floats], data: Weighted) -> None:
        self.factors, self.metric = list(factors), data.weights
        self.means = list(map(_mean, factors, data.masses))

    def centroid(self, mode: int) -> Floats:
        return _mean(self.factors[mode], self.metric[mode])

    def centred(self) -> Self:
        """Return the same model of the factors less their means."""
        model = copy(self)
        model.factors = list(map(np.subtract, self.factors, self.means))
        model.means = [0 * mean for mean in self.means]
        return model

    def padded(self, mode: int) -> Floats:
        """Return a mode's factors, with a last row for unseen levels."""
        return np.vstack([self.factors[mode], self.means[mode]])

    def _factors_for(self, rows: Counts) -> list[Floats]:
        return [self.padded(mode)[:n] for mode, n in enumerate(rows.shape)]

    def sum_squares(self) -> float:
        factors = self.factors[0]
        return float(np.vdot(factors.T * self.metric[0] @ factors, self.basis_gram(0)))

    @abstractmethod
    def contract(self, rows: Counts, mode: int) -> Floats:
        """Sum each basis function over the counts of each level of `mode`."""

    @abstractmethod
    def basis_gram(self, mode: int) -> Floats:
        """Return the inner products of the basis functions, under the metric."""

    @abstractmethod
    def to_dense(self) -> Floats: ...


class TuckerModel(Model):
    """Tucker's model: a core that crosses orthonormal factors."""

    def __init__(self, factors: Sequence[Floats], data: Weighted, core: Floats) -> None:
        super().__init__(factors, data)
        self.core = core

    def contract(self, rows: Counts, mode: int) -> Floats:
        tensor = as_tensor(rows, self.core.size)
        return tensor.against(self.core, self._factors_for(rows), mode)

    def basis_gram(self, mode: int) -> Floats:
        return unfold(self.core, mode) @ unfold(self.core, mode).T

    def to_dense(self) -> Floats:
        return multi_product(self.core, [factor.T for factor in self.factors])


class ProjectionModel(TuckerModel):
    """The frequencies projected on each mode's shares and factors, in that order.

    The core is the mean product of their duals: the constant and the centred factors.
    In the chi-square metric these are the same, and the projection is orthogonal.
    Where the core is too large, pairs of cells give the same sums.
    """

    def __init__(
        self, factors: Sequence[Floats], data: Weighted, max_cells: int
    ) -> None:
        Model.__init__(self, factors, data)
        self._data, self._max_cells = data, max_cells
        self.core_shape = tuple(factor.shape[1] for factor in factors)

    @cached_property
    def duals(self) -> list[Floats]:
        duals = list(map(np.subtract, self.factors, self.means))
        for dual in duals:
            dual[:, 0] = 1
        return duals

    @cached_property
    def core(self) -> Floats:  # type: ignore[override]
        tensor = as_tensor(self._data.counts, math.prod(self.core_shape))
        return tensor.core(self.duals) / self._data.total

    @property
    def _uses_core(self) -> bool:
        counts, size = self._data.counts, math.prod(self.core_shape)
        if counts.ndim > MAX_ARRAY_MODES:
            return False
        fits = size <= self._max_cells and size * counts.n_occupied <= _MAX_CORE_WORK
        cheap = size <= 3 * counts.ndim * counts.n_occupied
        return counts.is_dense or size <= _SMALL_CORE or (fits and cheap)

    @property
    def is_affordable(self) -> bool:
        counts = self._data.counts
        pairs = counts.n_occupied**2 * counts.ndim
        return self._uses_core or pairs <= _MAX_PAIRWISE_WORK

    def contract(self, rows: Counts, mode: int) -> Floats:
        if self._uses_core:
            return super().contract(rows, mode)
        return self._by_pairs(rows, mode, self._factors_for(rows))

    def basis_gram(self, mode: int) -> Floats:
        grams = [u.T * w @ u for u, w in zip(self.factors, self.metric, strict=True)]
        if self._uses_core:
            grams[mode] = np.eye(len(grams[mode]))
            crossed = unfold(multi_product(self.core, grams), mode)
            return crossed @ unfold(self.core, mode).T
        factors = list(map(np.matmul, self.duals, grams))
        sums = self._by_pairs(self._data.counts, mode, factors)
        return self.duals[mode].T @ sums / self._data.total

    def _by_pairs(self, rows: Counts, mode: int, factors: Sequence[Floats]) -> Floats:
        if not self.is_affordable:
            raise ValueError(
                "The joint fit of all these axes is too costly to evaluate. Lower "
                "n_components, use fewer columns, or raise max_cells."
            )
        codes, values = self._data.counts.cells
        weights = (values / self._data.total)[:, None] * self.duals[mode][codes[mode]]
        kernels = {
            other: partial(_factor_kernel, factors[other], self.duals[other])
            for other in other_modes(rows.ndim, mode)
        }
        return pairwise_sums(rows, mode, codes, weights, kernels)

    @cached_property
    def inertia(self) -> float:
        """The sum of squares of the core, without its constant."""
        if self._uses_core:
            return float(np.sum(self.core.ravel()[1:] ** 2))
        return max(0.0, self.sum_squares() - 1)


def _factor_kernel(factors: Floats, duals: Floats, new: Ints, known: Ints) -> Floats:
    return factors[new] @ duals[known].T


def crossed_size(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """Return the size of the largest array that one mode's levels make with a core."""
    size = math.prod(ranks)
    return max(size // rank * n for n, rank in zip(shape, ranks, strict=True))


class CPModel(Model):
    """Carroll and Chang's model: a weighted sum of products of factors."""

    def __init__(
        self, factors: Sequence[Floats], data: Weighted, weights: Floats
    ) -> None:
        super().__init__(factors, data)
        self.weights = weights

    def contract(self, rows: Counts, mode: int) -> Floats:
        return as_tensor(rows).khatri_rao(self._factors_for(rows), mode) * self.weights

    def basis_gram(self, mode: int) -> Floats:
        gram = np.outer(self.weights, self.weights)
        for other in other_modes(len(self.factors), mode):
            gram *= self.factors[other].T * self.metric[other] @ self.factors[other]
        return gram

    def to_dense(self) -> Floats:
        return expand([self.factors[0] * self.weights, *self.factors[1:]])
