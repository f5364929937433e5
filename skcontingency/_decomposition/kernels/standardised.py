"""The standardised array that Tucker's and Carroll and Chang's methods approximate.

It is a deviation over the root of its metric. A sparse table never forms it.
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

LARGE_DENSE_CELLS = 2**18
_MAX_INERTIA = 1e250
# Below this, subtracting independence after squaring would cost too many digits.
_MIN_IMPLICIT_INERTIA = 1e-3


class Standardised:
    """What the solvers ask of the array, from a tensor and what is left to subtract.

    The tensor is f / sqrt(w), unless a subclass has subtracted the reference already.
    """

    def __init__(self, data: Deviation, tensor: Tensor) -> None:
        self.data, self.shape = data, data.counts.shape
        self._tensor, self._left = tensor, data

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        by = Contraction(self._tensor.kronecker, outer)
        return self._left.contract(by, factors, mode)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        by = Contraction(self._tensor.khatri_rao, math.prod)
        return self._left.contract(by, factors, mode)

    def against(self, core: Floats, factors: Sequence[Floats], mode: int) -> Floats:
        rows = unfold(core, mode)
        by = Contraction(partial(self._tensor.against, core), lambda x: rows @ outer(x))
        return self._left.contract(by, factors, mode)

    def core(self, factors: Sequence[Floats]) -> Floats:
        mode, ranks = self.data.order[-1], [u.shape[1] for u in factors]
        return fold(factors[mode].T @ self.kronecker(factors, mode), mode, ranks)

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        """Mix the levels of a mode. Only a dense table can."""
        assert isinstance(self._tensor, DenseTensor)
        centres = list(self.data.centres)
        centres[mode] = centres[mode] @ mixer
        return self._left.centre(self._tensor.sketch(mixer, mode), centres)

    def gram(self, mode: int) -> Gram:
        """Return the inertia matrix of a mode."""
        return self.data.profiles(mode).gram()

    @cached_property
    def level_inertia(self) -> list[Floats]:
        """Each level's part of the sum of squares."""
        by = Contraction(self._tensor.khatri_rao, math.prod)
        squares = self._left.level_inertia(self._tensor.level_squares(), by)
        real = all(part.sum() > self.data.floor for part in squares)
        return [part * real for part in squares]

    @property
    def inertia(self) -> float:
        return float(self.level_inertia[self.data.order[0]].sum())

    @property
    def noise(self) -> float:
        """The inertia below which an axis is rounding error."""
        return self.data.floor + ROUNDING**2 * 1e4 * self.inertia


class SparseStandardised(Standardised):
    def __init__(self, data: Deviation) -> None:
        data.profiles(data.order[0])  # refuses now what cannot be held
        codes, shape = data.counts.cells[0], data.counts.shape
        super().__init__(data, sparse_tensor(codes, scale_cells(data), shape))


class LargeDenseStandardised(Standardised):
    """The weights go on the factors, which spares a copy of a large array."""

    def __init__(self, data: Deviation) -> None:
        scales = [1 / root for root in data.roots]
        scales[0] /= data.total
        super().__init__(data, ScaledTensor(data.counts.to_dense(), scales))


class DenseStandardised(Standardised):
    """The array itself, which keeps the digits of the weakest association."""

    def __init__(self, data: Deviation) -> None:
        self.array = data.centre(data.scaled_array(), data.centres)
        super().__init__(data, DenseTensor(self.array))
        self._left = Deviation(data.counts, data.masses, data.total)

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
    if inertia <= _MAX_INERTIA:
        return
    if isinstance(data, Raw):
        raise ValueError("The sum of squares overflows: divide X by a constant.")
    raise ValueError(
        f"The inertia of these {data.counts.ndim} modes overflows, because the product "
        "of their masses is too small. Use fewer columns, or merge rare levels."
    )


def standardise(data: Deviation) -> Standardised:
    """Hold the array in the cheapest form that keeps its digits."""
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
