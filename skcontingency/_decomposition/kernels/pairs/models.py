"""The fitted models of the pairs. They hold no records and no margins.

The fitted function of modes m and n is g_mn(i, j) = factor_m[i] . partner_mn[j], where
the partners are linear in the factors of mode n. With d_mn the deviation of new counts,

    score = sum over m < n of 2 <d_mn, g_mn> - |g_mn|^2.

New counts use the codes of the fit. The code one past the last is an unseen level,
which is given the mean factor.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from itertools import combinations
from typing import Self

import numpy as np

from ...._core.counts import Counts, reciprocal
from ...._core.grouping import blocks
from ...._core.stored import Stored
from ...._core.tensor import other_modes, outer, product_at
from ...._typing import Floats, Ints
from .margins import consecutive_slices
from .residuals import PairResiduals


class PairModel(Stored, ABC):
    """Base class of the models of the pairs. It acts like `Decomposition`."""

    def __init__(self, residuals: PairResiduals, factors: Sequence[Floats]) -> None:
        self.data = residuals.data.without_counts()
        self.links = residuals.links
        self.factors = list(factors)
        self.means = list(map(np.matmul, self.data.masses, factors))

    def without_margins(self) -> Self:
        """Return a copy without `links`, which names cells of the two-way margins."""
        model = copy(self)
        del model.links
        return model

    @abstractmethod
    def partners(self, mode: int) -> dict[int, Floats]:
        """Return, for each other mode, the vectors that multiply the mode's factors."""

    @abstractmethod
    def _score_from(self, counts: Counts, first: int) -> float:
        """Return the score of the pairs among the modes from `first` onwards."""

    def centroid(self, mode: int) -> Floats:
        return np.zeros(self.factors[mode].shape[1])

    def score(self, counts: Counts) -> float:
        """Return the squared error of independence, less that of the model."""
        return self._score_from(counts, 0)

    def score_rows(self, rows: Counts, sizes: Floats) -> float:
        """Return the score after fitting new factors for the levels of mode 0."""
        codes, values = rows.cells
        partners = self.partners(0)
        terms = self._summed(codes, partners)
        products = _level_sums(codes[0], values, terms, len(sizes))
        products *= reciprocal(sizes)[:, None]
        placed = self._placed_profiles(rows, sizes, 0)
        gains = np.sum(placed * (2 * products - placed @ self._gram(partners)), axis=1)
        shares = self.data.new_shares(sizes, 0, sizes.sum())
        with_new_levels = float(sizes / sizes.sum() * shares @ gains)
        return with_new_levels + self._score_from(rows, 1)

    def place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the standard coordinates of new levels of the given total sizes."""
        shares = self.data.new_shares(sizes, mode, self.data.total)
        return shares[:, None] * self._placed_profiles(rows, sizes, mode)

    def _placed_profiles(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the mean position of each new level's records, before shrinkage."""
        codes, values = rows.cells
        sums = _level_sums(codes[mode], values, self.positions(codes, mode), len(sizes))
        return sums * reciprocal(sizes)[:, None]

    def positions(self, codes: Ints, mode: int) -> Floats:
        """Return where each record lies on a mode's axes, given its other levels."""
        return self._summed(codes, self._placing_vectors(mode))

    def _placing_vectors(self, mode: int) -> dict[int, Floats]:
        """Return the vectors that give the least-squares factors of a profile."""
        partners = self.partners(mode)
        inverse = scaled_inverse(self._gram(partners) + self._ridge(mode))
        return {other: vectors @ inverse for other, vectors in partners.items()}

    def _ridge(self, mode: int) -> Floats | float:
        return 0.0

    def _gram(self, partners: dict[int, Floats]) -> Floats:
        weights = self.data.weights
        return np.sum([x.T * weights[n] @ x for n, x in partners.items()], axis=0)

    def _summed(self, codes: Ints, vectors: dict[int, Floats]) -> Floats:
        """Add up the centred vectors of each record's levels."""
        n_axes = next(iter(vectors.values())).shape[1]
        sums = np.zeros((codes.shape[1], n_axes))
        for mode, own in vectors.items():
            mean = self.data.masses[mode] @ own
            sums += (np.vstack([own, mean]) - mean).take(codes[mode], axis=0)
        return sums

    def _padded(self, mode: int) -> Floats:
        """Return a mode's factors, with a last row for unseen levels."""
        return np.vstack([self.factors[mode], self.means[mode]])

    def reconstruct(self) -> Floats:
        """Return counts with the fitted margins and no term of higher order."""
        data = self.data
        shape = data.counts.shape
        ratio = np.ones(shape)
        for a, b in combinations(range(len(shape)), 2):
            term = self.factors[a] @ self.partners(a)[b].T
            term /= np.outer(data.shares[a], data.shares[b])
            summed_out = [mode for mode in range(len(shape)) if mode not in (a, b)]
            ratio += np.expand_dims(term, summed_out)
        return ratio * data.total * outer(data.masses).reshape(shape)

    def reconstruct_cells(self, codes: Ints) -> Floats:
        """Return the entries of `reconstruct` in some cells, whose levels are seen."""
        shares = self.data.shares
        ratio = np.ones(codes.shape[1])
        for a, own in enumerate(codes[:-1]):
            partners = self.partners(a)
            later = sum(
                (partners[b] / shares[b][:, None])[codes[b]]
                for b in range(a + 1, len(codes))
            )
            ratio += np.sum(self.factors[a][own] * later, axis=1) / shares[a][own]
        return ratio * self.data.total * product_at(self.data.masses, codes)


class PairTucker(PairModel):
    """Orthonormal factors for each mode, and a core for each pair of modes.

    `core` is one symmetric matrix over the axes of all the modes, and `axes[mode]` is
    a mode's slice of it. Its block (m, n) is U_m' S_mn U_n, and zero where m = n.
    `spectra` holds the inertia of each mode's axes, and may go on to the next axis.

    If the axes are eigenvectors, `transitions` holds the vectors of the transition
    formula, with a row for each level and a column for each axis of all the modes.
    """

    def __init__(
        self,
        residuals: PairResiduals,
        factors: Sequence[Floats],
        core: Floats,
        spectra: Sequence[Floats],
        transitions: Floats | None = None,
    ) -> None:
        super().__init__(residuals, factors)
        self.core = core
        self.spectra = list(spectra)
        self.axes = consecutive_slices([factor.shape[1] for factor in factors])
        self._transitions = transitions

    @property
    def axis_inertia(self) -> list[Floats]:
        pairs = zip(self.spectra, self.factors, strict=True)
        return [values[: factors.shape[1]] for values, factors in pairs]

    @property
    def explained(self) -> float:
        """The inertia that the model explains in the training data."""
        return float(np.vdot(self.core, self.core)) / 2

    def partners(self, mode: int) -> dict[int, Floats]:
        return {
            other: self.factors[other] @ self.core[self.axes[other], self.axes[mode]]
            for other in other_modes(len(self.factors), mode)
        }

    def _placing_vectors(self, mode: int) -> dict[int, Floats]:
        if self._transitions is None:
            return super()._placing_vectors(mode)
        levels = consecutive_slices(self.data.counts.shape)
        return {
            other: self._transitions[levels[other], self.axes[mode]]
            for other in other_modes(len(levels), mode)
        }

    def score_terms(self, counts: Counts, first: int = 0) -> Floats:
        """Return the part of the score that is due to each entry of the core.

        The score of fewer axes is the sum over their rows and columns. Where the axes
        are nested, one fit therefore scores every lower rank. Modes before `first` are
        left out.
        """
        codes, values = counts.cells
        padded = [self._padded(mode) for mode in range(first, counts.ndim)]
        means = np.hstack(self.means[first:])
        kept = slice(self.axes[first].start, None)
        core = self.core[kept, kept]
        # This becomes the core of the new counts. Only its blocks m != n are used.
        new_core = -np.outer(means, means)
        for part in blocks(len(values), len(means) // 8):
            gathered = zip(padded, codes[first:, part], strict=True)
            scores = np.hstack([factors.take(own, axis=0) for factors, own in gathered])
            scores *= np.sqrt(values[part] / counts.total)[:, None]
            new_core += scores.T @ scores
        # The symmetric core holds each pair twice.
        return core * (2 * new_core - core) / 2

    def _score_from(self, counts: Counts, first: int) -> float:
        return float(self.score_terms(counts, first).sum())


class PairCP(PairModel):
    """Joint correspondence analysis: g_mn = sum_p strength_p factor_mp factor_np.

    The factors of all the modes lie on the same axes. Averaged over the modes, they
    have unit norm under the weights. `alpha` is the ridge of the fit.
    """

    def __init__(
        self,
        residuals: PairResiduals,
        factors: Sequence[Floats],
        strengths: Floats,
        alpha: float,
    ) -> None:
        super().__init__(residuals, factors)
        self.strengths = strengths
        self._alpha = alpha

    @property
    def loading_norms(self) -> Floats:
        """The squared norm of each mode's loadings, of shape (n_modes, n_axes)."""
        pairs = zip(self.data.weights, self.factors, strict=True)
        return np.array([w @ factors**2 for w, factors in pairs]) * self.strengths

    def partners(self, mode: int) -> dict[int, Floats]:
        others = other_modes(len(self.factors), mode)
        return {other: self.factors[other] * self.strengths for other in others}

    def _ridge(self, mode: int) -> Floats:
        return np.diag(self._alpha * self.strengths)

    def _score_from(self, counts: Counts, first: int) -> float:
        modes = range(first, counts.ndim)
        codes, values = counts.cells
        scales = np.sqrt(self.strengths)
        loadings = {mode: self._padded(mode) * scales for mode in modes}
        # Twice the sum of x_m x_n over the pairs is (sum of x_m)^2 - sum of x_m^2.
        sums = np.zeros((len(values), len(scales)))
        squares = 0.0
        for mode, own in loadings.items():
            sums += own.take(codes[mode], axis=0)
            totals = np.bincount(codes[mode], values, len(own))
            squares += totals @ np.sum(own**2, axis=1)
        observed = (values @ np.sum(sums**2, axis=1) - squares) / counts.total
        means = np.array([own[-1] for own in loadings.values()])
        expected = np.sum(means.sum(axis=0) ** 2) - np.sum(means**2)
        weights = self.data.weights
        grams = [own[:-1].T * weights[m] @ own[:-1] for m, own in loadings.items()]
        return float(observed - expected - component_products(grams).sum())


def component_products(grams: Sequence[Floats]) -> Floats:
    """Return the inner products of CP's components, given each mode's A_m' A_m."""
    stacked = np.array(grams)
    earlier = np.cumsum(stacked, axis=0)[:-1]
    return np.sum(earlier * stacked[1:], axis=0)


def scaled_inverse(gram: Floats) -> Floats:
    """Return a pseudo-inverse of a Gram matrix that does not lose the weak axes."""
    if not len(gram):
        return gram
    scales = reciprocal(np.sqrt(np.diag(gram)))
    scaling = np.outer(scales, scales)
    return np.linalg.pinv(gram * scaling, rcond=1e-13, hermitian=True) * scaling


def _level_sums(codes: Ints, weights: Floats, terms: Floats, n_levels: int) -> Floats:
    """Add up the records' weighted terms by level."""
    sums = np.empty((n_levels, terms.shape[1]))
    for axis, column in enumerate(terms.T):
        sums[:, axis] = np.bincount(codes, weights * column, n_levels)
    return sums
