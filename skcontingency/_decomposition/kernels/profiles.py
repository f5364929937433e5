"""The inertia matrix of a mode: the inner products of its levels' profiles.

Take a set t of other modes. Let B_t be the frequencies of the mode's levels (rows) by
the combinations of those modes (columns), divided by the square roots of the rows' and
columns' weights. The inertia matrix is

    G = sum_t coefficient_t B_t B_t'

For an eigenvalue l and its eigenvector u, the transition formula u = G u / l places a
new level, whose own row replaces the first B_t (Dequier 1973, I.3.3 and I.4.1). B_t' u
is called the loadings of the columns. A fibre is a column, given by its codes.

In new counts, the code one past a mode's last level stands for an unseen level, which
is averaged over its mode.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._core.counts import Counts, reciprocal
from ..._core.eigen import Gram, Matrix, Terms
from ..._core.eigensolvers import ROUNDING
from ..._core.grouping import blocks, find_cells, group_cells
from ..._core.indicator import indicator_matrix
from ..._core.tensor import other_modes, outer, unfold
from ..._typing import Floats, Ints
from .weighted import Weighted

# An interaction that needs more operations than this for one mode raises an error.
_MAX_INTERACTION_WORK = 2 * 10**9
# This bounds the number of entries of the margins that are held in memory at once.
_MAX_HELD = 2**26

Sums = Callable[[Counts], Floats]
"""Sums some functions of the cells over each row of new counts."""


def unfold_counts(
    counts: Counts, mode: int, others: Sequence[int]
) -> tuple[Matrix, Ints]:
    """Return the matrix of a mode's levels by the combinations of the `others`.

    The codes of those combinations are returned too. For sparse counts, only the
    occupied combinations get a column.
    """
    if counts.is_dense:
        kept = sorted([mode, *others])
        matrix = unfold(counts.margin(kept).to_dense(), kept.index(mode))
        grid = np.indices([counts.shape[other] for other in others], dtype=np.intp)
        return matrix, grid.reshape(len(others), matrix.shape[1])
    codes, values = counts.cells
    numbers, fibres = counts.combinations(others)
    shape = counts.shape[mode], fibres.shape[1]
    crossed = sparse.coo_array((values, (codes[mode], numbers)), shape=shape)
    # A dense matrix is faster if it is small, or at least a quarter full.
    dense = math.prod(shape) <= max(4 * len(values), 2**14)
    return crossed.toarray() if dense else crossed.tocsc(), fibres


class Margin(NamedTuple):
    """One term of G: the margin of the mode with the modes in `others`.

    Each mode that the margin sums over is weighted by its shares t = p / w. Let s be
    the mean of t. Subtracting the masses p from two profiles before taking their inner
    product gives, for a pair of columns x and x', the kernel

        [x = x'] / w - t t' / s + s (1 - t / s) (1 - t' / s)

    For the last term, the groups of modes in `tilted` are summed with the weights 1 - t
    / s. That term is zero in the chi-square metric, where t = 1.
    """

    coefficient: float
    others: Sequence[int]
    tilted: tuple[tuple[int, ...], ...] = ()


def centred_margins(data: Weighted, groups: Sequence[Sequence[int]]) -> list[Margin]:
    """Return the terms of G when each group of modes is centred.

    Each group contributes the two or three terms of the kernel in `Margin`. The result
    is the expanded product of those sums.
    """
    choices = []
    for group in map(tuple, groups):
        mean = data.mean_share(group)
        if data.is_chi_square:
            corrections = [Margin(-1, ())]
        else:
            corrections = [Margin(-1 / mean, ()), Margin(mean, (), (group,))]
        choices.append([Margin(1, group), *corrections])
    return [
        Margin(math.prod(coefficients), sum(others, ()), sum(tilted, ()))
        for coefficients, others, tilted in (
            zip(*c, strict=True) for c in product(*choices)
        )
    ]


@dataclass(frozen=True)
class MarginProfiles:
    """The inertia matrix G, computed as a sum over margins.

    The weight of a column is the product of its levels' weights. If `centred` is true,
    the mean profile is subtracted from each profile.
    """

    data: Weighted
    mode: int
    margins: Sequence[Margin]
    centred: bool = False

    def gram(self, without: Floats | None = None) -> Gram:
        """Return G, with the directions in `without` projected out.

        If the profiles are centred, `without` defaults to the constant.
        """
        terms = [(c, self._standardised(*margin)[0]) for c, *margin in self.margins]
        if not self.centred:
            return Gram(terms, without, self.data.floor)
        return centred_gram(self.data, self.mode, terms, self.data.floor, without)

    def transition(self, vectors: Floats) -> Sums:
        """Return a function that applies the transition formula to new counts.

        For each row, the function sums the counts times the loadings of their columns,
        over all the margins. It does not divide by the row's total or by the
        eigenvalue.
        """
        if self.centred:
            vectors = self.data.centre_vectors(vectors, self.mode)
        loadings = cache(partial(self._loadings, vectors))

        def sums(rows: Counts) -> Floats:
            result = np.zeros((rows.shape[self.mode], vectors.shape[1]))
            for coefficient, others, tilted in self.margins:
                matrix, fibres = self._unfold(rows, others, tilted)
                used = np.flatnonzero(abs(matrix).sum(axis=0))
                found = np.zeros((matrix.shape[1], vectors.shape[1]))
                if len(used):
                    of_margin = partial(loadings, tilted)
                    found[used] = self._look_up(of_margin, others, fibres[:, used])
                result += coefficient * (matrix @ found)
            return result

        return sums

    def _loadings(
        self, vectors: Floats, tilted: Any, *others: int
    ) -> tuple[Ints, Floats]:
        """Return the codes of a margin's columns, and B'u divided by their sqrt(w)."""
        matrix, fibres, scales = self._standardised(others, tilted)
        return fibres, (matrix.T @ vectors) * scales[:, None]

    def _look_up(
        self, loadings: Callable[..., Any], others: Sequence[int], fibres: Ints
    ) -> Floats:
        """Return the loadings of the columns `fibres` of new counts.

        A column with unseen levels is looked up in the margin of its other modes. A
        combination that did not occur in training has a loading of 0.
        """
        modes = np.array(others, int)
        shape = np.take(self.data.counts.shape, modes)
        seen = fibres < shape[:, None]
        # Group the columns by which of their levels are known. Each group needs one
        # margin.
        patterns, examples = group_cells(seen.astype(np.intp), [2] * len(modes))
        parts = []
        for pattern, kept in enumerate(seen.T[examples]):
            known, values = loadings(*modes[kept].tolist())
            wanted = fibres[kept][:, patterns == pattern]
            found = find_cells(known, wanted, shape[kept].tolist())
            parts.append(values[found] * (found >= 0)[:, None])
        # Put the rows back in the order of `fibres`.
        return np.vstack(parts)[np.argsort(np.argsort(patterns, kind="stable"))]

    def _standardised(self, others: Any, tilted: Any) -> tuple[Matrix, Ints, Floats]:
        """Return B, the codes of its columns, and 1 / sqrt(w) for each column."""
        data = self.data
        matrix, fibres = self._unfold(data.counts, others, tilted)
        scales = reciprocal(self._column_roots(matrix, others, fibres))
        row_scales = 1 / data.roots[self.mode]
        if sparse.issparse(matrix):
            # The matrix is in CSC format, so `indptr` delimits columns and `indices`
            # are rows.
            matrix.data /= data.total
            matrix.data *= np.repeat(scales, np.diff(matrix.indptr))
            matrix.data *= row_scales[matrix.indices]
        else:
            matrix = matrix * (row_scales / data.total)[:, None]
            matrix *= scales
        return matrix, fibres, scales

    def _unfold(self, counts: Counts, others: Any, tilted: Any) -> tuple[Matrix, Ints]:
        """Call `unfold_counts`, with the summed modes weighted as in `Margin`."""
        data = self.data
        summed = set(range(counts.ndim)) - {self.mode, *others}
        if summed and not data.is_chi_square:
            codes, values = counts.cells
            values = values * data.cell_shares(codes, summed.difference(*tilted))
            for group in tilted:
                values *= 1 - data.cell_shares(codes, group) / data.mean_share(group)
            counts = Counts(counts.shape, cells=(codes, values))
        return unfold_counts(counts, self.mode, others)

    def _column_roots(
        self, matrix: Matrix, modes: Sequence[int], codes: Ints
    ) -> Floats:
        roots = (self.data.roots[m][c] for m, c in zip(modes, codes, strict=True))
        return math.prod(roots, start=np.ones(matrix.shape[1]))


class CorrespondenceProfiles(MarginProfiles):
    """Profiles in which a column's mass is its observed frequency.

    This is the weighting of ordinary correspondence analysis.
    """

    def _unfold(self, counts: Counts, others: Any, tilted: Any) -> tuple[Matrix, Ints]:
        return unfold_counts(counts, self.mode, others)

    def _column_roots(
        self, matrix: Matrix, modes: Sequence[int], codes: Ints
    ) -> Floats:
        total = self.data.total
        masses = matrix.sum(axis=0) / total
        return np.sqrt(self.data.metric.weigh(masses, modes, codes, total))


def centred_gram(
    data: Weighted, mode: int, terms: Terms, floor: float, without: Floats | None = None
) -> Gram:
    """Return P G P', where P = I - c r' is `Weighted.centre_rows`.

    In the chi-square metric c = r, so P only removes the constant. Otherwise sparse
    terms stay as they are, and P G P' = G - c h' - h c' with h = G r - c (r'G r) / 2.
    """
    without = data.constant_axis(mode) if without is None else without
    if data.is_chi_square:
        return Gram(terms, without, floor)
    kept = [(k, B) for k, B in terms if sparse.issparse(B)]
    added = [(k, data.centre_rows(B, mode)) for k, B in terms if not sparse.issparse(B)]
    c = data.centres[mode][:, None]
    r = data.roots[mode][:, None]
    h = sum((k * (B @ (B.T @ r)) for k, B in kept), 0 * r)
    h -= c * np.vdot(r, h) / 2
    # Write -(c h' + h c') as a difference of two squares, the form that Gram takes.
    # Giving c and h the same length limits the cancellation.
    scale = np.sqrt(np.linalg.norm(h) / np.linalg.norm(c))
    if scale:
        added += [(0.5, c * scale - h / scale), (-0.5, c * scale + h / scale)]
    return Gram(kept + added, without, floor)


def inertia_along(gram: Gram, vectors: Floats) -> Floats:
    """Return u'G u for each unit vector u, or 0 where that is only rounding error."""
    values = np.sum(vectors * gram.apply(vectors), axis=0)
    return values * (values > gram.floor + ROUNDING * gram.diagonal().sum())


@dataclass(frozen=True)
class PairwiseProfiles:
    """The inertia matrix of the interaction, as a sum over pairs of occupied cells.

    The number of margins grows exponentially with the modes, so this is cheaper for
    many modes and few cells.
    """

    data: Weighted
    mode: int

    def gram(self) -> Gram:
        roots = self.data.roots[self.mode][:, None]
        sums = self._sums(np.eye(len(roots)))(self.data.counts)
        values, vectors = np.linalg.eigh(sums / self.data.total / roots)
        terms = [(1, vectors * np.sqrt(values.clip(0)))]
        return centred_gram(self.data, self.mode, terms, ROUNDING * abs(values).sum())

    def transition(self, vectors: Floats) -> Sums:
        return self._sums(self.data.centre_vectors(vectors, self.mode))

    def _sums(self, vectors: Floats) -> Sums:
        data = self.data
        mode = self.mode
        codes, values = data.counts.cells
        factors = vectors / data.roots[mode][:, None]
        weights = (values / data.total)[:, None] * factors[codes[mode]]
        kernels = {m: partial(self._kernel, m) for m in other_modes(len(codes), mode)}
        return lambda rows: pairwise_sums(rows, mode, codes, weights, kernels)

    def _kernel(self, mode: int, new: Ints, known: Ints) -> Floats:
        """Return the kernel of `Margin`, which is [x = x'] / w - t - t' + s."""
        shares = self.data.shares[mode]
        mean = self.data.mean_share([mode])
        levels, rows = np.unique(new, return_inverse=True)
        # An unseen level is averaged over its mode, which makes its centred kernel 0.
        seen = levels < len(shares)
        kernel = (levels[:, None] == known) / self.data.weights[mode][known]
        kernel[seen] -= shares[levels[seen], None] + shares[known] - mean
        return kernel[rows]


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
    sums *= values[:, None]
    return indicator_matrix([row_codes[mode]], [0], rows.shape[mode]).T @ sums


Profiles = MarginProfiles | PairwiseProfiles


def interaction_profiles(data: Weighted, mode: int) -> Profiles:
    """Return the cheaper way to compute the inertia matrix of the interaction.

    It is either a sum over all the margins with alternating signs, or a sum over pairs
    of cells.
    """
    n_cells = data.counts.n_occupied
    others = other_modes(data.counts.ndim, mode)
    n_margins = (2 if data.is_chi_square else 3) ** len(others)
    # Each margin costs a pass over the cells and a fixed overhead.
    by_margins: float = n_margins * (10 * n_cells + 20_000)
    if by_margins > _MAX_INTERACTION_WORK or not _margins_fit(data, mode):
        by_margins = math.inf
    # Pairs of cells are less accurate than margins, so they are used only for many
    # modes.
    pairs_fit = len(others) > 4 and n_cells * data.counts.shape[mode] <= _MAX_HELD // 8
    by_pairs = n_cells**2 * len(others) if pairs_fit else math.inf
    if min(by_margins, by_pairs) > _MAX_INTERACTION_WORK:
        raise ValueError(
            f"The interaction of {len(others) + 1} modes over {n_cells:,} occupied "
            "cells is too costly to compute. Take a margin of fewer modes. An "
            "estimator from auto() decomposes only the pairs of columns."
        )
    if by_pairs < by_margins:
        return PairwiseProfiles(data, mode)
    margins = centred_margins(data, [[other] for other in others])
    return MarginProfiles(data, mode, margins, centred=True)


def _margins_fit(data: Weighted, mode: int) -> bool:
    """Tell whether all the margins of a mode can be held at once."""
    counts = data.counts
    n_cells = counts.n_occupied
    others = other_modes(counts.ndim, mode)
    # This gives the number of columns of the margin for every subset of the other
    # modes.
    fibres = outer([np.array([1.0, counts.shape[other]]) for other in others])
    entries = np.minimum(counts.shape[mode] * fibres, 4 * n_cells)
    if not data.is_chi_square:
        # Each mode that is summed over appears twice, once plain and once tilted.
        entries *= outer([np.array([2.0, 1.0])] * len(others))
    return bool(entries.sum() <= max(_MAX_HELD, 32 * n_cells))
