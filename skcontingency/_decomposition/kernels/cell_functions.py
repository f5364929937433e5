"""The fitted models, as functions that give a value to each cell of the table.

For any one mode, a model can be written as

    sum_p factor[level, p] * basis_p(levels of the other modes)

where the factors are standard coordinates, and the basis functions combine the core
with the other modes' factors. In new counts, the code one past a mode's last level
stands for an unseen level, which is given the mean factor.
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
from ..._core.grouping import blocks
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

# A core with up to this many entries is always cheap enough to form.
_SMALL_CORE = 4096
# These bound the number of multiplications in a sum over pairs of cells, and in forming
# the core. Matrix products make the second much faster for each multiplication.
_MAX_PAIRWISE_WORK = 10**10
_MAX_CORE_WORK = 10**12
# A stripped model stores a core of up to this many entries (512 kB), or of up to as
# many entries as its factors have.
_MAX_STORED_CORE = 2**16
# For each occupied cell and axis, a fit takes about as long as this many
# multiplications take in a matrix product.
_FIT_WORK_PER_CELL_AND_AXIS = 2000


def _mean(factors: Floats, weights: Floats) -> Floats:
    return weights @ factors / weights.sum()


class Model(Stored, ABC):
    """Base class of the models.

    `metric` holds the weights w of each mode's levels, and `means` holds the mean of
    each factor under the masses.
    """

    def __init__(self, factors: Sequence[Floats], data: Weighted) -> None:
        self.factors = list(factors)
        self.metric = data.weights
        self.means = list(map(_mean, factors, data.masses))

    def centroid(self, mode: int) -> Floats:
        """Return the mean of a mode's factors under the weights of the metric."""
        return self._metric_means[mode]

    @cached_property
    def _metric_means(self) -> list[Floats]:
        return list(map(_mean, self.factors, self.metric))

    def centred(self) -> Self:
        """Return a copy of the model in which each factor has a mean of 0."""
        model = copy(self)
        model.factors = list(map(np.subtract, self.factors, self.means))
        model.means = [0 * mean for mean in self.means]
        return model

    def padded(self, mode: int) -> Floats:
        """Return a mode's factors, with a last row for unseen levels."""
        return np.vstack([self.factors[mode], self.means[mode]])

    def factors_for(self, rows: Counts) -> list[Floats]:
        """Return the factors, with the row for unseen levels where `rows` has one."""
        return [self.padded(mode)[:n] for mode, n in enumerate(rows.shape)]

    def sum_squares(self) -> float:
        """Return the squared norm of the model under the metric."""
        factors = self.factors[0]
        return float(np.vdot(factors.T * self.metric[0] @ factors, self.basis_gram(0)))

    def at(self, codes: Ints) -> Floats:
        """Return the model's value in each of some cells, whose levels are all seen."""
        values = np.empty(codes.shape[1])
        lengths = [len(factor) for factor in self.factors]
        for cells in blocks(len(values), self.factors[0].shape[1]):
            # If each cell is its own level of mode 0, `contract` sums nothing, and so
            # returns the basis functions of each cell.
            n_cells = cells.stop - cells.start
            numbered = np.vstack([np.arange(n_cells), codes[1:, cells]])
            rows = Counts([n_cells, *lengths[1:]], cells=(numbered, np.ones(n_cells)))
            factors = self.factors[0][codes[0, cells]]
            values[cells] = np.sum(factors * self.contract(rows, 0), axis=1)
        return values

    @abstractmethod
    def contract(self, rows: Counts, mode: int) -> Floats:
        """Sum each basis function over the counts of each level of `mode`."""

    @abstractmethod
    def basis_gram(self, mode: int) -> Floats:
        """Return the inner products of the basis functions, under the metric."""

    @abstractmethod
    def to_dense(self) -> Floats: ...


class TuckerModel(Model):
    """Tucker's model, in which a core weights each product of orthonormal factors."""

    def __init__(self, factors: Sequence[Floats], data: Weighted, core: Floats) -> None:
        super().__init__(factors, data)
        self.core = core

    def contract(self, rows: Counts, mode: int) -> Floats:
        tensor = as_tensor(rows, self.core.size)
        return tensor.against(self.core, self.factors_for(rows), mode)

    def basis_gram(self, mode: int) -> Floats:
        return unfold(self.core, mode) @ unfold(self.core, mode).T

    def to_dense(self) -> Floats:
        return multi_product(self.core, [factor.T for factor in self.factors])


class ProjectionModel(TuckerModel):
    """The model of ternary correspondence analysis: a projection of the frequencies.

    The first basis vector of each mode holds its shares p / w, and the factors follow.
    The dual basis consists of the constant and the centred factors. An entry of the
    core is the mean product of one dual vector from each mode. In the chi-square
    metric, the two bases are equal and the projection is orthogonal.

    If the core is too large to form, the same results are computed as sums over pairs
    of occupied cells.
    """

    def __init__(
        self, factors: Sequence[Floats], data: Weighted, max_cells: int
    ) -> None:
        Model.__init__(self, factors, data)
        self._data = data
        self._max_cells = max_cells
        self.core_shape = tuple(factor.shape[1] for factor in factors)

    def truncated(self, ranks: Sequence[int]) -> ProjectionModel:
        """Return the projection on the constant and the first axes of each mode."""
        bases = [u[:, : 1 + rank] for u, rank in zip(self.factors, ranks, strict=True)]
        return ProjectionModel(bases, self._data, self._max_cells)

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
    def uses_core(self) -> bool:
        """Whether to form the core, instead of summing over pairs of cells."""
        counts = self._data.counts
        size = math.prod(self.core_shape)
        if counts.ndim > MAX_ARRAY_MODES:
            return False
        fits = size <= self._max_cells and size * counts.n_occupied <= _MAX_CORE_WORK
        # For each cell, the core costs `size` multiplications. The sum over pairs costs
        # one multiplication for every other cell and every axis.
        cheap = size <= sum(self.core_shape) * counts.n_occupied
        return counts.is_dense or size <= _SMALL_CORE or (fits and cheap)

    @property
    def is_affordable(self) -> bool:
        """Whether either method can evaluate the model in a reasonable time."""
        counts = self._data.counts
        pairs = counts.n_occupied**2 * counts.ndim
        return self.uses_core or pairs <= _MAX_PAIRWISE_WORK

    @property
    def has_small_core(self) -> bool:
        """Whether the core is small enough to be stored with the factors."""
        limit = max(_MAX_STORED_CORE, sum(factor.size for factor in self.factors))
        fits = math.prod(self.core_shape) <= min(limit, self._max_cells)
        return fits and len(self.core_shape) <= MAX_ARRAY_MODES

    @property
    def is_quick(self) -> bool:
        """Whether evaluating the model takes about as long as the fit did, or less."""
        counts = self._data.counts
        n_axes = sum(self.core_shape)
        if self.uses_core:
            if counts.is_dense or self.has_small_core:
                return True
            work_per_cell = math.prod(self.core_shape)
        else:
            work_per_cell = counts.n_occupied * n_axes
        is_cheap = work_per_cell <= _FIT_WORK_PER_CELL_AND_AXIS * n_axes
        return is_cheap and self.is_affordable

    def contract(self, rows: Counts, mode: int) -> Floats:
        if self.uses_core:
            return super().contract(rows, mode)
        return self._by_pairs(rows, mode, self.factors_for(rows))

    def basis_gram(self, mode: int) -> Floats:
        grams = [u.T * w @ u for u, w in zip(self.factors, self.metric, strict=True)]
        if self.uses_core:
            grams[mode] = np.eye(len(grams[mode]))
            crossed = unfold(multi_product(self.core, grams), mode)
            return crossed @ unfold(self.core, mode).T
        factors = list(map(np.matmul, self.duals, grams))
        sums = self._by_pairs(self._data.counts, mode, factors)
        return self.duals[mode].T @ sums / self._data.total

    def _by_pairs(self, rows: Counts, mode: int, factors: Sequence[Floats]) -> Floats:
        """Compute `contract` without the core.

        The core is a sum over the training cells, so its contraction with `rows` is a
        sum over pairs of a training cell and a cell of `rows`.
        """
        if not self.is_affordable:
            raise ValueError(
                "The joint fit of all these axes is too costly to evaluate. Lower "
                "n_components, use fewer columns, or raise max_cells. "
                "TernaryCorrespondence.auto() decomposes only the pairs of columns."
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
        if self.uses_core:
            return float(np.sum(self.core.ravel()[1:] ** 2))
        return max(0.0, self.sum_squares() - 1)


def _factor_kernel(factors: Floats, duals: Floats, new: Ints, known: Ints) -> Floats:
    return factors[new] @ duals[known].T


def crossed_size(shape: Sequence[int], ranks: Sequence[int]) -> int:
    """Return the size of the largest working array of a Tucker model.

    A working array is the core with one mode's axes replaced by its levels.
    """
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
        return as_tensor(rows).khatri_rao(self.factors_for(rows), mode) * self.weights

    def basis_gram(self, mode: int) -> Floats:
        gram = np.outer(self.weights, self.weights)
        for other in other_modes(len(self.factors), mode):
            gram *= self.factors[other].T * self.metric[other] @ self.factors[other]
        return gram

    def to_dense(self) -> Floats:
        return expand([self.factors[0] * self.weights, *self.factors[1:]])
