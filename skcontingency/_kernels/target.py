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

from .._typing import Floats
from .counts import mode_totals
from .eigen import ROUNDING, Gram, project_out
from .grouping import blocks
from .profiles import Weighted, profiles_of
from .tensor import DenseTensor, SparseTensor, mode_product, other_modes, outer, unfold

_MAX_INERTIA = 1e250


class Target(ABC):
    """What the solvers ask of the array. `kind` is a value of ``decompose``."""

    def __init__(self, data: Weighted, kind: str) -> None:
        self.data, self.kind = data, kind
        self.shape = data.counts.shape

    @abstractmethod
    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats: ...

    @abstractmethod
    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats: ...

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

    def gram(self, mode: int) -> Gram:
        return Gram([(1, unfold(self.array, mode))], floor=self.data.floor)

    def _sum_squares(self) -> list[Floats]:
        rows = self.array.reshape(self.shape[0], -1)
        rest = np.einsum("ij,ij->j", rows, rows).reshape(self.shape[1:])
        return [np.einsum("ij,ij->i", rows, rows), *mode_totals(rest)]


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


class SparseTarget(Target):
    """The scaled cells, less a rank-one array or centred through the factors."""

    def __init__(self, data: Weighted, kind: str) -> None:
        super().__init__(data, kind)
        self._tensor = SparseTensor(data.counts.cells[0], scale_cells(data), self.shape)
        self._roots = [root[:, None] for root in data.roots]

    def kronecker(self, factors: Sequence[Floats], mode: int) -> Floats:
        product = self._tensor.kronecker(self._centre(factors), mode)
        return self._finish(product, mode, outer(self._means(factors, mode)))

    def khatri_rao(self, factors: Sequence[Floats], mode: int) -> Floats:
        product = self._tensor.khatri_rao(self._centre(factors), mode)
        return self._finish(product, mode, np.prod(self._means(factors, mode), axis=0))

    def _centre(self, factors: Sequence[Floats]) -> Sequence[Floats]:
        if self.kind != "interaction":
            return factors
        return list(map(project_out, factors, self._roots))

    def _means(self, factors: Sequence[Floats], mode: int) -> list[Floats]:
        return [
            self.data.roots[m] @ factors[m] for m in other_modes(len(factors), mode)
        ]

    def _finish(self, product: Floats, mode: int, constant: Floats) -> Floats:
        if self.kind == "interaction":
            return project_out(product, self._roots[mode])
        if self.kind == "total":
            product -= self._roots[mode] * constant
        return product

    def gram(self, mode: int) -> Gram:
        return profiles_of(self.data, mode, self.kind).gram()

    def _sum_squares(self) -> list[Floats]:
        if self.kind == "interaction":
            return [self.gram(mode).diagonal() for mode in range(len(self.shape))]
        squares = np.square(self._tensor.values)
        result: list[Floats] = []
        for codes, masses in zip(self._tensor.codes, self.data.masses, strict=True):
            sums = np.bincount(codes, squares, len(masses))
            less = sums - masses * (self.kind == "total")
            result.append(less * (less > ROUNDING * sums))
        return result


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
    target = DenseTarget(data, kind)
    with np.errstate(over="ignore", invalid="ignore"):
        _check_inertia(target.inertia, data)
    return target
