"""The standardised array that Tucker's and Carroll and Chang's methods approximate.

It is sqrt(q) g, where q is the product of the masses and g the chosen deviation
(Dequier 1973, I.4). A sparse table never forms it.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..._core.counts import Counts, mode_totals
from ..._core.eigen import Gram
from ..._core.eigensolvers import ROUNDING, project_out
from ..._core.grouping import blocks
from ..._core.tensor import (
    DenseTensor,
    ScaledTensor,
    SparseTensor,
    mode_product,
    other_modes,
    outer,
    sparse_tensor,
    unfold,
)
from ..._typing import Floats
from .profiles import Weighted, profiles_of

LARGE_DENSE_CELLS = 2**18
_MAX_INERTIA = 1e250
# Below this, subtracting independence after squaring would cost too many digits.
_MIN_IMPLICIT_INERTIA = 1e-3


class Target(ABC):
    """What the solvers ask of the array. `kind` is a value of ``decompose``."""

    def __init__(self, data: Weighted, kind: str) -> None:
        self.data, self.kind = data, kind
        self.shape = data.counts.shape

    @abstractmethod
    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats: ...

    @abstractmethod
    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats: ...

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        """Mix the levels of a mode. Only a dense table can."""
        raise NotImplementedError

    @abstractmethod
    def gram(self, mode: int) -> Gram:
        """Return the inertia matrix of a mode."""

    @abstractmethod
    def _sum_squares(self) -> list[Floats]: ...

    @cached_property
    def level_inertia(self) -> list[Floats]:
        """Each level's part of the sum of squares."""
        squares = self._sum_squares()
        real = all(part.sum() > self.data.floor for part in squares)
        return [part * real for part in squares]

    @property
    def inertia(self) -> float:
        return float(self.level_inertia[self.data.order[0]].sum())

    @property
    def noise(self) -> float:
        """The inertia below which an axis is rounding error."""
        return self.data.floor + ROUNDING**2 * 1e4 * self.inertia


class DenseTarget(Target):
    """The array itself, which keeps the digits of the weakest association."""

    def __init__(self, data: Weighted, kind: str) -> None:
        super().__init__(data, kind)
        self.array = _standardise(data, less_independence=kind not in ("ratio", "raw"))
        if kind == "interaction":
            for mode, root in enumerate(data.roots):
                mean = mode_product(self.array, root[:, None], mode)
                self.array -= mode_product(mean, root[None], mode)
        self._tensor = DenseTensor(self.array)

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        return self._tensor.kronecker(factors, mode)

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        return self._tensor.khatri_rao(factors, mode)

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        return mode_product(self.array, mixer, mode)

    def gram(self, mode: int) -> Gram:
        return Gram([(1, unfold(self.array, mode))], floor=self.data.floor)

    def _sum_squares(self) -> list[Floats]:
        return _weighted_squares(self.array, [np.ones(n) for n in self.shape])


def _weighted_squares(array: Floats, weights: Sequence[Floats]) -> list[Floats]:
    """Sum the squares, times one weight per mode, for each level."""
    rows, column_weights = array.reshape(len(array), -1), outer(weights[1:])
    by_row, by_column = np.empty(len(rows)), np.zeros(rows.shape[1])
    for block in blocks(len(rows), rows.shape[1]):
        squares = np.square(rows[block])
        by_row[block] = squares @ column_weights
        by_column += weights[0][block] @ squares
    rest = (by_column * column_weights).reshape(array.shape[1:])
    return [by_row * weights[0], *mode_totals(rest)]


def _standardise(data: Weighted, *, less_independence: bool) -> Floats:
    counts = data.counts.to_dense()
    rows = counts.reshape(len(counts), -1)
    row_roots, column_roots = data.roots[0][:, None], outer(data.roots[1:])
    row_scales, column_scales = 1 / row_roots / data.total, 1 / column_roots
    result = np.empty(rows.shape)
    for block in blocks(len(rows), 4 * rows.shape[1]):
        part = np.multiply(rows[block], row_scales[block], out=result[block])
        part *= column_scales
        if less_independence:
            part -= row_roots[block] * column_roots
    return result.reshape(counts.shape)


class ImplicitTarget(Target):
    """The scaled counts, less a rank-one array or centred through the factors."""

    _tensor: SparseTensor | ScaledTensor

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        product = self._tensor.kronecker(self._centre(factors), mode)
        return self._finish(product, mode, outer(self._means(factors, mode)))

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        product = self._tensor.khatri_rao(self._centre(factors), mode)
        return self._finish(product, mode, np.prod(self._means(factors, mode), axis=0))

    def _centre(self, factors: Sequence[Floats]) -> Sequence[Floats]:
        if self.kind != "interaction":
            return factors
        return list(map(project_out, factors, (r[:, None] for r in self.data.roots)))

    def _means(self, factors: Sequence[Floats], mode: int) -> list[Floats]:
        return [
            self.data.roots[m] @ factors[m] for m in other_modes(len(factors), mode)
        ]

    def _finish(self, product: Floats, mode: int, constant: Floats) -> Floats:
        root = self.data.roots[mode][:, None]
        if self.kind == "interaction":
            return project_out(product, root)
        if self.kind == "total":
            product -= root * constant
        return product

    def gram(self, mode: int) -> Gram:
        return profiles_of(self.data, mode, self.kind).gram()

    def _sum_squares(self) -> list[Floats]:
        if self.kind == "interaction":
            return [self.gram(mode).diagonal() for mode in range(len(self.shape))]
        result = self._ratio_squares()
        for sums, masses in zip(result, self.data.masses, strict=True):
            noise = ROUNDING * sums
            sums -= masses * (self.kind == "total")
            sums *= sums > noise
        return result

    @abstractmethod
    def _ratio_squares(self) -> list[Floats]: ...


class SparseTarget(ImplicitTarget):
    _tensor: SparseTensor

    def __init__(self, data: Weighted, kind: str) -> None:
        super().__init__(data, kind)
        if kind == "interaction":
            profiles_of(data, data.order[0], kind)  # refuses now what cannot be held
        self._tensor = sparse_tensor(
            data.counts.cells[0], scale_cells(data), self.shape
        )

    def _ratio_squares(self) -> list[Floats]:
        cells = self._tensor.codes, np.square(self._tensor.values)
        return Counts(self.shape, cells=cells).totals


class LargeDenseTarget(ImplicitTarget):
    """The masses go on the factors, which spares a copy of a large array."""

    _tensor: ScaledTensor

    def __init__(self, data: Weighted, kind: str) -> None:
        super().__init__(data, kind)
        scales = [1 / root for root in data.roots]
        scales[0] /= data.total
        self._tensor = ScaledTensor(data.counts.to_dense(), scales)

    def sketch(self, mixer: Floats, mode: int) -> Floats:
        scales, roots = list(self._tensor.scales), list(self.data.roots)
        sketch = mode_product(self._tensor.array, mixer * scales[mode][:, None], mode)
        scales[mode], roots[mode] = np.ones(mixer.shape[1]), roots[mode] @ mixer
        sketch *= outer(scales).reshape(sketch.shape)
        if self.kind == "total":
            sketch -= outer(roots).reshape(sketch.shape)
        return sketch

    def _ratio_squares(self) -> list[Floats]:
        weights = [scale**2 for scale in self._tensor.scales]
        return _weighted_squares(self._tensor.array, weights)


def scale_cells(data: Weighted) -> Floats:
    """Return each occupied cell's frequency over the root of its masses' product."""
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
    if data.raw:
        raise ValueError("The sum of squares overflows: divide X by a constant.")
    raise ValueError(
        f"The inertia of these {data.counts.ndim} modes overflows, because the product "
        "of their masses is too small. Use fewer columns, or merge rare levels."
    )


def axis_limits(shape: Sequence[int], kind: str) -> list[int]:
    """Return the most axes that each mode can have, whatever the counts."""
    centred = kind == "interaction" or (kind == "total" and len(shape) == 2)
    return [length - centred for length in shape]


def make_target(data: Weighted, kind: str) -> Target:
    lightest = math.prod(float(masses.min()) for masses in data.masses)
    if not data.counts.is_dense or lightest < 1 / _MAX_INERTIA:
        return SparseTarget(data, kind)
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        if data.counts.size >= LARGE_DENSE_CELLS and kind != "interaction":
            large = LargeDenseTarget(data, kind)
            if _MIN_IMPLICIT_INERTIA < large.inertia < _MAX_INERTIA:
                return large
        target = DenseTarget(data, kind)
        _check_inertia(target.inertia, data)
    return target
