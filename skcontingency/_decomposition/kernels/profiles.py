"""Inner products between the profiles of the levels of one mode.

They give the mode's inertia matrix, and the transition formula that places a new level
on its eigenvectors (Dequier 1973, I.3.3 and I.4.1). In new counts, the code one past
the last is an unseen level, which is averaged over its mode.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations

import numpy as np
from scipy import sparse

from ..._core.counts import Counts, reciprocal
from ..._core.eigen import Gram, Matrix
from ..._core.eigensolvers import ROUNDING
from ..._core.grouping import find_cells, group_cells
from ..._core.stored import Stored
from ..._core.tensor import other_modes, outer, unfold
from ..._typing import Floats, Ints
from .pairwise import pairwise_sums

_MAX_RANKED_CELLS = 2**16
_MAX_INTERACTION_WORK = 2 * 10**9
_MAX_HELD = 2**26


@dataclass(frozen=True)
class Weighted(Stored):
    """Counts with a positive mass for each level. A raw array has a `total` of 1."""

    counts: Counts
    masses: list[Floats]
    total: float
    raw: bool = False

    @classmethod
    def of(cls, counts: Counts) -> Weighted:
        return cls(counts, counts.masses, counts.total)

    @cached_property
    def roots(self) -> list[Floats]:
        return [np.sqrt(masses) for masses in self.masses]

    @property
    def floor(self) -> float:
        """The inertia that rounding alone gives to an independent table."""
        return 0.0 if self.raw else ROUNDING**2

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

    def standard(self, vectors: Sequence[Floats]) -> list[Floats]:
        """Turn unit vectors into factors of unit norm under the masses."""
        return [u / root[:, None] for u, root in zip(vectors, self.roots, strict=True)]


def unfold_counts(
    counts: Counts, mode: int, others: Sequence[int]
) -> tuple[Matrix, Ints]:
    """Cross a mode with the combinations of others; return their codes too."""
    if counts.is_dense:
        kept = sorted([mode, *others])
        matrix = unfold(counts.margin(kept).to_dense(), kept.index(mode))
        grid = np.indices([counts.shape[other] for other in others], dtype=np.intp)
        return matrix, grid.reshape(len(others), matrix.shape[1])
    codes, values = counts.cells
    numbers, fibres = counts.combinations(others)
    shape = counts.shape[mode], fibres.shape[1]
    crossed = sparse.coo_array((values, (codes[mode], numbers)), shape=shape)
    dense = math.prod(shape) <= max(4 * len(values), 2**14)
    return crossed.toarray() if dense else crossed.tocsc(), fibres


@dataclass(frozen=True)
class MarginProfiles(Stored):
    """Profiles over one or several margins, whose inner products add up with signs.

    A combination of levels weighs its own frequency if `observed`, else the product of
    its masses. `centred` compares each profile with the mean profile.
    """

    data: Weighted
    mode: int
    margins: Sequence[tuple[float, Sequence[int]]]
    observed: bool = False
    centred: bool = False

    def _standardised(self, others: Sequence[int]) -> tuple[Matrix, Ints, Floats]:
        """Return the margin over its root weights, its fibres, and their scales."""
        data = self.data
        matrix, fibres = unfold_counts(data.counts, self.mode, others)
        if self.observed:
            roots = np.sqrt(matrix.sum(axis=0) / data.total)
        else:
            pairs = zip(others, fibres, strict=True)
            roots = math.prod(
                (data.roots[other][codes] for other, codes in pairs),
                start=np.ones(matrix.shape[1]),
            )
        scales = reciprocal(roots)
        row_scales = 1 / data.roots[self.mode]
        if sparse.issparse(matrix):
            matrix.data /= data.total
            matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
            matrix.data *= row_scales[matrix.indices]
        else:
            matrix = matrix * (row_scales / data.total)[:, None]
            matrix *= scales
        return matrix, fibres, scales

    def gram(self, without: Floats | None = None) -> Gram:
        """Return the inertia matrix, away from the constant if `centred`."""
        terms = [(sign, self._standardised(others)[0]) for sign, others in self.margins]
        if self.centred and without is None:
            without = self.data.roots[self.mode][:, None]
        return Gram(terms, without, self.data.floor)

    def transition(self, vectors: Floats) -> Transition:
        return _MarginTransition(self, vectors)


Transition = Callable[[Counts], Floats]
"""Sums, for each row of new counts, its inner products with the axes."""


class _MarginTransition(Stored):
    def __init__(self, profiles: MarginProfiles, vectors: Floats) -> None:
        self._profiles, self._vectors = profiles, vectors
        self._known: dict[tuple[int, ...], tuple[Ints, Floats]] = {}

    def __call__(self, rows: Counts) -> Floats:
        mode = self._profiles.mode
        sums = np.zeros((rows.shape[mode], self._vectors.shape[1]))
        for sign, others in self._profiles.margins:
            matrix, fibres = unfold_counts(rows, mode, others)
            used = np.flatnonzero(abs(matrix).sum(axis=0))
            loadings = np.zeros((matrix.shape[1], sums.shape[1]))
            loadings[used] = self._averaged(np.array(others, int), fibres[:, used])
            sums += sign * (matrix @ loadings)
        return sums

    def _averaged(self, others: Ints, fibres: Ints) -> Floats:
        """Look each fibre up in the margin of the modes where its level is known."""
        shape = np.take(self._profiles.data.counts.shape, others)
        seen = fibres < shape[:, None]
        patterns, examples = group_cells(seen.astype(np.intp), [2] * len(others))
        result = np.empty((fibres.shape[1], self._vectors.shape[1]))
        for pattern, kept in enumerate(seen.T[examples]):
            known, loadings = self._loadings(tuple(others[kept].tolist()))
            wanted = fibres[kept][:, patterns == pattern]
            found = find_cells(known, wanted, shape[kept].tolist())
            result[patterns == pattern] = loadings[found] * (found >= 0)[:, None]
        return result

    def _loadings(self, others: tuple[int, ...]) -> tuple[Ints, Floats]:
        if others not in self._known:
            matrix, fibres, scales = self._profiles._standardised(others)
            self._known[others] = fibres, (matrix.T @ self._vectors) * scales[:, None]
        return self._known[others]


@dataclass(frozen=True)
class PairwiseProfiles:
    """The interaction's profiles, compared cell by cell when margins are too many."""

    data: Weighted
    mode: int

    def gram(self) -> Gram:
        roots = self.data.roots[self.mode][:, None]
        sums = self.transition(np.eye(len(roots)))(self.data.counts)
        values, vectors = np.linalg.eigh(sums / self.data.total / roots)
        root = vectors * np.sqrt(values.clip(0))
        return Gram([(1, root)], roots, ROUNDING * abs(values).sum())

    def transition(self, vectors: Floats) -> Transition:
        data, mode = self.data, self.mode
        codes, values = data.counts.cells
        factors = vectors / data.roots[mode][:, None]
        return partial(
            pairwise_sums,
            mode=mode,
            codes=codes,
            weights=(values / data.total)[:, None] * factors[codes[mode]],
            kernels={
                other: partial(_centred_kernel, data.masses[other])
                for other in other_modes(len(codes), mode)
            },
        )


def _centred_kernel(masses: Floats, new: Ints, known: Ints) -> Floats:
    return (new[:, None] == known) / masses[known] - (new < len(masses))[:, None]


def profiles_of(
    data: Weighted, mode: int, kind: str
) -> MarginProfiles | PairwiseProfiles:
    """Return the profiles of a value of ``decompose`` or of ``coding``."""
    others = other_modes(data.counts.ndim, mode)
    if kind == "interaction":
        return _interaction_profiles(data, mode, others)
    if kind in ("product", "juxtaposed"):
        groups = [others] if kind == "product" else [[other] for other in others]
        margins = [(1 / len(groups), group) for group in groups]
        return MarginProfiles(data, mode, margins, observed=True, centred=True)
    constant: list[tuple[float, list[int]]] = [(-1, [])] if kind == "total" else []
    return MarginProfiles(data, mode, [(1, others), *constant])


def _interaction_profiles(
    data: Weighted, mode: int, others: list[int]
) -> MarginProfiles | PairwiseProfiles:
    n_cells = data.counts.n_occupied
    by_margins: float = 2 ** len(others) * (10 * n_cells + 20_000)
    if by_margins > _MAX_INTERACTION_WORK or not _margins_fit(data.counts, mode):
        by_margins = math.inf
    # Pairs of cells lose more digits than margins, so they must clearly pay.
    pairs_fit = len(others) > 4 and n_cells * data.counts.shape[mode] <= _MAX_HELD // 8
    by_pairs = n_cells**2 * len(others) if pairs_fit else math.inf
    if min(by_margins, by_pairs) > _MAX_INTERACTION_WORK:
        raise ValueError(
            f"The interaction of {len(others) + 1} modes over {n_cells:,} occupied "
            "cells is too costly to compute. Take a margin of fewer modes."
        )
    if by_pairs < by_margins:
        return PairwiseProfiles(data, mode)
    margins = [
        ((-1.0) ** (len(others) - size), subset)
        for size in range(len(others) + 1)
        for subset in combinations(others, size)
    ]
    return MarginProfiles(data, mode, margins, centred=True)


def _margins_fit(counts: Counts, mode: int) -> bool:
    """Tell whether all the margins of a mode can be held at once."""
    n_cells = counts.n_occupied
    others = other_modes(counts.ndim, mode)
    fibres = outer([np.array([1.0, counts.shape[other]]) for other in others])
    entries = np.minimum(counts.shape[mode] * fibres, 4 * n_cells)
    return bool(entries.sum() <= max(_MAX_HELD, 32 * n_cells))
