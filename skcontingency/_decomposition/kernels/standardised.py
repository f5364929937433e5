"""The standardised array that the Tucker and CP solvers approximate.

It is a deviation divided by sqrt(w). The classes here hold it in different forms. For a
sparse table, the array itself is never formed.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..._core.eigen import Gram
from ..._core.eigensolvers import ROUNDING
from ..._core.tensor import (
    DenseTensor,
    ScaledTensor,
    Tensor,
    fold,
    outer,
    sparse_tensor,
    unfold,
)
from ..._typing import Floats
from .deviations import Contraction, Deviation, Raw
from .weighted import Weighted

# From this many cells upwards, it is worth avoiding a copy of a dense table.
LARGE_DENSE_CELLS = 2**18
# A larger inertia could overflow in the solvers' products.
_MAX_INERTIA = 1e250
# Below this inertia, subtracting independence after squaring loses too many digits.
_MIN_IMPLICIT_INERTIA = 1e-3


class Standardised:
    """The operations that the solvers need from the standardised array.

    The array is held as a tensor, and a deviation whose reference remains to be
    subtracted. The tensor is f / sqrt(w), unless a subclass has already centred it.
    """

    def __init__(self, data: Deviation, tensor: Tensor) -> None:
        self.data = data
        self.shape = data.counts.shape
        self._tensor = tensor
        self._remaining = data

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        """Multiply the unfolded array by the Kronecker product of the other factors."""
        by = Contraction(self._tensor.kronecker, outer)
        return self._remaining.contract(by, factors, mode)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        """Multiply the unfolded array by the other factors' Khatri-Rao product."""
        by = Contraction(self._tensor.khatri_rao, math.prod)
        return self._remaining.contract(by, factors, mode)

    def against(self, core: Floats, factors: Sequence[Floats], mode: int) -> Floats:
        """Return `kronecker` times the transposed unfolding of `core`."""
        rows = unfold(core, mode)
        by = Contraction(partial(self._tensor.against, core), lambda x: rows @ outer(x))
        return self._remaining.contract(by, factors, mode)

    def core(self, factors: Sequence[Floats]) -> Floats:
        """Return the array multiplied by the factors along every mode."""
        mode = self.data.order[-1]
        ranks = [u.shape[1] for u in factors]
        return fold(factors[mode].T @ self.kronecker(factors, mode), mode, ranks)

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        """Multiply the array by `mixer` along one mode. The table must be dense."""
        assert isinstance(self._tensor, DenseTensor)
        centres = list(self.data.centres)
        centres[mode] = centres[mode] @ mixer
        return self._remaining.centre(self._tensor.sketch(mixer, mode), centres)

    def gram(self, mode: int) -> Gram:
        """Return the inertia matrix of a mode."""
        return self.data.profiles(mode).gram()

    @cached_property
    def level_inertia(self) -> list[Floats]:
        """Each level's part of the sum of squares."""
        by = Contraction(self._tensor.khatri_rao, math.prod)
        squares = self._remaining.level_inertia(self._tensor.level_squares(), by)
        if all(part.sum() > self.data.floor for part in squares):
            return squares
        # The array holds nothing but rounding error.
        return [np.zeros_like(part) for part in squares]

    @property
    def inertia(self) -> float:
        return float(self.level_inertia[self.data.order[0]].sum())

    @property
    def noise(self) -> float:
        """The inertia below which an axis is rounding error."""
        return self.data.floor + ROUNDING**2 * 1e4 * self.inertia


class SparseStandardised(Standardised):
    """Holds only the occupied cells, and subtracts the reference from each result."""

    def __init__(self, data: Deviation) -> None:
        # This raises an error before any work is done if the problem is too large.
        data.profiles(data.order[0])
        codes = data.counts.cells[0]
        shape = data.counts.shape
        super().__init__(data, sparse_tensor(codes, scale_cells(data), shape))


class LargeDenseStandardised(Standardised):
    """Applies the weights to the factors, so that the counts need not be copied."""

    def __init__(self, data: Deviation) -> None:
        scales = [1 / root for root in data.roots]
        scales[0] /= data.total
        super().__init__(data, ScaledTensor(data.counts.to_dense(), scales))


class DenseStandardised(Standardised):
    """Forms the centred array, which is accurate even for a very weak association."""

    def __init__(self, data: Deviation) -> None:
        self.array = data.centre(data.scaled_array(), data.centres)
        super().__init__(data, DenseTensor(self.array))
        # The reference has been subtracted, and the base class subtracts nothing more.
        self._remaining = Deviation(data.counts, data.masses, data.total)

    def gram(self, mode: int) -> Gram:
        return Gram([(1, unfold(self.array, mode))], floor=self.data.floor)


def scale_cells(data: Weighted) -> Floats:
    """Return each occupied cell's frequency over the root of its weight."""
    codes, counts = data.counts.cells
    values = counts / data.total
    with np.errstate(over="ignore"):
        for column, root in zip(codes, data.roots, strict=True):
            values *= (1 / root)[column]
        _check_inertia(float(values @ values), data)
    return values


def _check_inertia(inertia: float, data: Weighted) -> None:
    """Raise an error if the inertia is too large to compute with, or is NaN."""
    if inertia <= _MAX_INERTIA:
        return
    if isinstance(data, Raw):
        raise ValueError("The sum of squares overflows: divide X by a constant.")
    raise ValueError(
        f"The inertia of these {data.counts.ndim} modes overflows, because the product "
        "of their masses is too small. Use fewer columns, or merge rare levels. "
        "An estimator from auto() decomposes only the pairs of columns."
    )


def standardise(data: Deviation) -> Standardised:
    """Return the standardised array in the cheapest form that is accurate enough."""
    # If a cell's weight can underflow, only the occupied cells are safe to scale.
    lightest = math.prod(float(weights.min()) for weights in data.weights)
    if not data.counts.is_dense or lightest < 1 / _MAX_INERTIA:
        return SparseStandardised(data)
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        if data.counts.size >= LARGE_DENSE_CELLS and data.has_cheap_levels:
            large = LargeDenseStandardised(data)
            if _MIN_IMPLICIT_INERTIA < large.inertia < _MAX_INERTIA:
                return large
        dense = DenseStandardised(data)
        _check_inertia(dense.inertia, data)
    return dense
