"""Informed starts for the alternating solvers.

Tucker's eigenvectors are the usual start. A large table has a cheaper one: the
eigenvectors of a sketch if it is dense, and those of its two-way margins if it is
sparse. These also ignore single rare cells, which dominate a sparse inertia matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from ..._core.eigen import Gram
from ..._core.tensor import unfold
from ..._typing import Floats
from .multistart import random_vectors
from .profiles import MarginProfiles
from .standardised import LARGE_DENSE_CELLS, SparseTarget, Target, axis_limits

_LARGE_SPARSE_CELLS = 50_000
_OVERSAMPLING = 5


class InformedStarts:
    """Iterates over starts, each one matrix per mode. Null axes are zeros.

    A sweep overwrites its first mode before reading it, so that one is a placeholder.
    """

    def __init__(
        self, target: Target, ranks: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._target, self._ranks, self._rng = target, ranks, rng
        self._first, *self._read = target.data.order
        limits = axis_limits(target.shape, target.kind)
        self._is_matrix = sum(limit > 1 for limit in limits) <= 2
        counts = target.data.counts
        self._width = max(ranks) + _OVERSAMPLING
        if not isinstance(target, SparseTarget):
            long = target.shape[self._first] >= 4 * self._width
            large = long and counts.size >= LARGE_DENSE_CELLS
        else:
            large = counts.n_occupied >= _LARGE_SPARSE_CELLS
        self.is_large = large and not self._is_matrix

    def __iter__(self) -> Iterator[list[Floats]]:
        if not isinstance(self._target, SparseTarget):
            yield self._sketched if self.is_large else self._eigenvectors
        elif self.is_large:
            yield self._of_margins
            yield self._eigenvectors
        else:
            yield self._eigenvectors
            if not self._is_matrix:
                yield self._of_margins

    def _leading(self, gram: Callable[[int], Gram]) -> list[Floats]:
        return [
            np.ones((self._target.shape[mode], rank))
            if mode == self._first
            else gram(mode).leading(rank, rough=not self._is_matrix)[1]
            for mode, rank in enumerate(self._ranks)
        ]

    @cached_property
    def _eigenvectors(self) -> list[Floats]:
        return self._leading(self._target.gram)

    @cached_property
    def _sketched(self) -> list[Floats]:
        target = self._target
        widths = [self._width] * len(target.shape)
        mixer = random_vectors(target.data, widths, self._rng)[self._first]
        sketch = target.sketch(mixer, self._first)
        floor = target.data.floor
        return self._leading(lambda m: Gram([(1, unfold(sketch, m))], floor=floor))

    @cached_property
    def _of_margins(self) -> list[Floats]:
        data, kind = self._target.data, self._target.kind
        vectors = random_vectors(data, self._ranks, self._rng)
        for mode in self._read:
            rank = self._ranks[mode]
            # The constant is the margins' first axis, unless they are centred.
            centred = kind == "interaction" or (kind == "total" and rank == 1)
            pairs = [(1, [other]) for other in self._read if other != mode]
            gram = MarginProfiles(data, mode, pairs, centred=centred).gram()
            values, found = gram.leading(rank, rough=True)
            vectors[mode][:, values > 0] = found[:, values > 0]
        return vectors
