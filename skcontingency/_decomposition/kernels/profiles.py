"""Inner products between the profiles of the levels of one mode.

With B_t the frequencies of the mode by a set t of other modes, over the roots of the
masses of its rows and of its columns, the mode's inertia matrix is

    G = sum_t coefficient_t B_t B_t'

For an eigenpair (l, u), the transition formula u = G u / l places a new level: its own
row stands for the first B_t (Dequier 1973, I.3.3 and I.4.1). In new counts, the code
one past the last is an unseen level, which is averaged over its mode.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.counts import Counts, reciprocal
from ..._core.eigen import Gram, Matrix
from ..._core.eigensolvers import ROUNDING
from ..._core.grouping import blocks, find_cells, group_cells
from ..._core.tensor import other_modes, outer, unfold
from ..._typing import Floats, Ints
from .weighted import Weighted

_MAX_INTERACTION_WORK = 2 * 10**9
_MAX_HELD = 2**26

Sums = Callable[[Counts], Floats]
"""Sums some functions of the cells over each row of new counts."""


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
class MarginProfiles:
    """G from its margins, each a coefficient and a set of other modes.

    A column weighs the product of its levels' masses. `centred` compares each profile
    with the mean profile.
    """

    data: Weighted
    mode: int
    margins: Sequence[tuple[float, Sequence[int]]]
    centred: bool = False

    def gram(self, without: Floats | None = None) -> Gram:
        """Return G, away from the constant if `centred`."""
        terms = [(sign, self._standardised(others)[0]) for sign, others in self.margins]
        if self.centred and without is None:
            without = self.data.roots[self.mode][:, None]
        return Gram(terms, without, self.data.floor)

    def transition(self, vectors: Floats) -> Sums:
        """Return what sums the loadings of a row's columns, over all the margins."""
        loadings = cache(partial(self._loadings, vectors))

        def sums(rows: Counts) -> Floats:
            result = np.zeros((rows.shape[self.mode], vectors.shape[1]))
            for sign, others in self.margins:
                matrix, fibres = unfold_counts(rows, self.mode, others)
                used = np.flatnonzero(abs(matrix).sum(axis=0))
                found = np.zeros((matrix.shape[1], vectors.shape[1]))
                if len(used):
                    found[used] = self._look_up(loadings, others, fibres[:, used])
                result += sign * (matrix @ found)
            return result

        return sums

    def _loadings(self, vectors: Floats, *others: int) -> tuple[Ints, Floats]:
        """Return a margin's columns, and B'u over their roots."""
        matrix, fibres, scales = self._standardised(others)
        return fibres, (matrix.T @ vectors) * scales[:, None]

    def _look_up(
        self, loadings: Callable[..., Any], others: Sequence[int], fibres: Ints
    ) -> Floats:
        """Find each column in the margin of the modes where its level is known."""
        modes = np.array(others, int)
        shape = np.take(self.data.counts.shape, modes)
        seen = fibres < shape[:, None]
        patterns, examples = group_cells(seen.astype(np.intp), [2] * len(modes))
        parts = []
        for pattern, kept in enumerate(seen.T[examples]):
            known, values = loadings(*modes[kept].tolist())
            wanted = fibres[kept][:, patterns == pattern]
            found = find_cells(known, wanted, shape[kept].tolist())
            parts.append(values[found] * (found >= 0)[:, None])
        return np.vstack(parts)[np.argsort(np.argsort(patterns, kind="stable"))]

    def _standardised(self, others: Sequence[int]) -> tuple[Matrix, Ints, Floats]:
        """Return B, the codes of its columns, and one over their roots."""
        data = self.data
        matrix, fibres = unfold_counts(data.counts, self.mode, others)
        scales = reciprocal(self._column_roots(matrix, others, fibres))
        row_scales = 1 / data.roots[self.mode]
        if sparse.issparse(matrix):
            matrix.data /= data.total
            matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
            matrix.data *= row_scales[matrix.indices]
        else:
            matrix = matrix * (row_scales / data.total)[:, None]
            matrix *= scales
        return matrix, fibres, scales

    def _column_roots(
        self, matrix: Matrix, modes: Sequence[int], codes: Ints
    ) -> Floats:
        roots = (self.data.roots[m][c] for m, c in zip(modes, codes, strict=True))
        return math.prod(roots, start=np.ones(matrix.shape[1]))


class CorrespondenceProfiles(MarginProfiles):
    """As in correspondence analysis, a column weighs its own frequency."""

    def _column_roots(
        self, matrix: Matrix, modes: Sequence[int], codes: Ints
    ) -> Floats:
        return np.sqrt(matrix.sum(axis=0) / self.data.total)


@dataclass(frozen=True)
class PairwiseProfiles:
    """The interaction's G from pairs of cells, when its margins are too many."""

    data: Weighted
    mode: int

    def gram(self) -> Gram:
        roots = self.data.roots[self.mode][:, None]
        sums = self.transition(np.eye(len(roots)))(self.data.counts)
        values, vectors = np.linalg.eigh(sums / self.data.total / roots)
        root = vectors * np.sqrt(values.clip(0))
        return Gram([(1, root)], roots, ROUNDING * abs(values).sum())

    def transition(self, vectors: Floats) -> Sums:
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


def pairwise_sums(
    rows: Counts,
    mode: int,
    codes: Ints,
    weights: Floats,
    kernels: Mapping[int, Callable[[Ints, Ints], Floats]],
) -> Floats:
    """Sum ``rows[x] * weights[y] * prod(kernel(x, y))`` for each level of `mode`.

    x runs over the cells of `rows`, and y over those in `codes`. The product has one
    kernel for each other mode.
    """
    row_codes, values = rows.cells
    sums = np.empty((len(values), weights.shape[1]))
    for cells in blocks(len(values), codes.shape[1] // 8):
        product = np.ones((cells.stop - cells.start, codes.shape[1]))
        for other, kernel in kernels.items():
            product *= kernel(row_codes[other, cells], codes[other])
        sums[cells] = product @ weights
    entries = values, (row_codes[mode], np.arange(len(values)))
    return sparse.csr_array(entries, shape=(rows.shape[mode], len(values))) @ sums


Profiles = MarginProfiles | PairwiseProfiles


def interaction_profiles(data: Weighted, mode: int) -> Profiles:
    """Return the cheaper form: every margin with alternating signs, or the pairs."""
    n_cells, others = data.counts.n_occupied, other_modes(data.counts.ndim, mode)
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
