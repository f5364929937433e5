"""What a fitted decomposition does with counts: score them, place them, rebuild them.

Seen from one mode, the fitted function is g(i, x) = sum_p factor[i, p] basis_p(x). With
d the deviation of new counts, and inner products under the metric,

    score = |d|^2 - |d - g|^2 = 2 <d, g> - |g|^2
    place = the factor that brings g(i, .) nearest to d(i, .)
          = <d(i, .), basis> <basis, basis>^-1

New counts use the codes of the fit, and one past the last for an unseen level.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.stored import Stored
from ..._core.tensor import outer
from ..._typing import Floats
from .cell_functions import Model
from .deviations import Deviation
from .profiles import Profiles, Sums


class Decomposition(Stored):
    """A model of a deviation. New levels are placed with the `ridge` of the fit."""

    def __init__(self, model: Model, data: Deviation, ridge: float = 0) -> None:
        self.model, self.data, self._ridge = model, data, ridge

    @property
    def factors(self) -> list[Floats]:
        return self.model.factors

    def centroid(self, mode: int) -> Floats:
        return self.model.means[mode]

    def score(self, counts: Counts) -> float:
        """Return the drop in squared error against independence."""
        model, counts = self.model, self.data.known(counts, None)
        if not counts.n_occupied:
            return -model.sum_squares()
        sums, reference = self._basis(0)
        product = np.vdot(model.padded(0)[: counts.shape[0]], sums(counts))
        product = product / self.data.unit(counts.total)
        product -= np.sum(model.means[0] * reference)
        return 2 * float(product) - model.sum_squares() - self.data.constant

    def score_rows(self, rows: Counts, sizes: Floats) -> float:
        """Return the score when each level of mode 0 is placed afresh."""
        placed = self._with_constant(self.place(rows, sizes, 0))
        products = _deviations(*self._basis(0), self.data.known(rows, 0), sizes)
        gains = np.sum(placed * (2 * products - placed @ self.model.basis_gram(0)), 1)
        return float(sizes / self.data.unit(sizes.sum()) @ gains) - self.data.constant

    def place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the standard coordinates of new levels of the given total sizes."""
        placed = self._place(self.data.known(rows, mode), sizes, mode)
        placed[sizes == 0] = self.centroid(mode)
        return placed

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        gram = self.model.basis_gram(mode)
        scales = reciprocal(np.sqrt(np.diag(gram)))
        cosines = gram * scales * scales[:, None] + self._ridge * np.eye(len(gram))
        inverse = np.linalg.pinv(cosines, rcond=1e-13, hermitian=True)
        return _deviations(*self._basis(mode), rows, sizes) * scales @ inverse * scales

    def reconstruct(self) -> Floats:
        """Return the fitted counts."""
        fitted = self.model.to_dense()
        fitted *= self.data.total * outer(self.model.masses).reshape(fitted.shape)
        fitted += self.data.reference_counts()
        return fitted

    def _with_constant(self, placed: Floats) -> Floats:
        return placed

    @cached_property
    def _kept(self) -> dict[object, tuple[Sums, Floats]]:
        """Sums and their references, each of which can cost a pass over the counts."""
        return {}

    def _basis(self, mode: int) -> tuple[Sums, Floats]:
        if mode not in self._kept:
            sums = partial(self.model.contract, mode=mode)
            self._kept[mode] = sums, self.data.reference(sums, mode)
        return self._kept[mode]


def _deviations(sums: Sums, reference: Floats, rows: Counts, sizes: Floats) -> Floats:
    """Apply `sums` to each row's profile less the reference."""
    return sums(rows) * reciprocal(sizes)[:, None] - reference


class EigenDecomposition(Decomposition):
    """Axes that are eigenvectors: the transition formula places new levels."""

    def __init__(
        self, model: Model, data: Deviation, eigenvalues: Sequence[Floats]
    ) -> None:
        super().__init__(model, data)
        self.eigenvalues = list(eigenvalues)

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        products = self._transit(self.data.profiles, rows, sizes, mode)
        return products * reciprocal(self.eigenvalues[mode])

    def _transit(
        self,
        profiles: Callable[[int], Profiles],
        rows: Counts,
        sizes: Floats,
        mode: int,
    ) -> Floats:
        """Return G u for new rows, in standard coordinates."""
        if (key := (profiles.__name__, mode)) not in self._kept:
            vectors = self.factors[mode] * self.data.roots[mode][:, None]
            sums = profiles(mode).transition(vectors)
            self._kept[key] = sums, self.data.reference(sums, mode)
        return _deviations(*self._kept[key], rows, sizes)
