"""Counts, with the masses of their levels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._core.counts import Counts
from ..._core.eigensolvers import ROUNDING
from ..._core.stored import Stored
from ..._core.tensor import outer
from ..._typing import Floats, Ints

_MAX_RANKED_CELLS = 2**16


@dataclass(frozen=True)
class Weighted(Stored):
    """Counts with a positive mass for each level."""

    counts: Counts
    masses: list[Floats]
    total: float

    floor = ROUNDING**2  # the inertia that rounding gives to an independent table

    @classmethod
    def of(cls, counts: Counts) -> Self:
        return cls(counts, counts.masses, counts.total)

    @cached_property
    def roots(self) -> list[Floats]:
        return [np.sqrt(masses) for masses in self.masses]

    @cached_property
    def order(self) -> list[int]:
        """The modes, longest first, in an order that permuting them does not change."""
        keys = [(-len(m), -round(float(m @ m), 12)) for m in self.masses]
        return sorted(range(len(keys)), key=keys.__getitem__)

    @cached_property
    def level_order(self) -> list[Ints]:
        """Each mode's levels, in an order that relabelling them seldom changes."""
        keys = [[masses] for masses in self.masses]
        counts = self.counts
        if (counts.size if counts.is_dense else counts.n_occupied) <= _MAX_RANKED_CELLS:
            # Thin tables have many equal masses; the cells tell such levels apart.
            codes, values = counts.cells
            logs = sum(map(np.take, map(np.log, self.masses), codes))
            marks = np.sin(np.log(abs(values) / self.total) - logs / np.pi)
            for key, column in zip(keys, codes, strict=True):
                key.insert(0, np.bincount(column, marks, len(key[0])).astype(float))
        # Single precision, so that the order of a sum cannot break a tie.
        return [np.lexsort(np.array(key, np.float32)) for key in keys]

    def scaled_array(self) -> Floats:
        """Return f / sqrt(q), dense."""
        rows = self.counts.to_dense().reshape(self.counts.shape[0], -1)
        scaled = rows * (1 / self.roots[0][:, None] / self.total)
        scaled *= 1 / outer(self.roots[1:])
        return scaled.reshape(self.counts.shape)

    def standard(self, vectors: Sequence[Floats]) -> list[Floats]:
        """Turn unit vectors into factors of unit norm under the masses."""
        return [u / root[:, None] for u, root in zip(vectors, self.roots, strict=True)]
