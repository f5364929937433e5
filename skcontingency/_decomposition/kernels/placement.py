"""What a fitted decomposition does with counts: score them, place them, rebuild them.

Seen from one mode, the fitted function is g(i, x) = sum_p factor[i, p] basis_p(x). With
d the deviation of new counts, and inner products under the metric,

    score = |d|^2 - |d - g|^2 = 2 <d, g> - |g|^2
    place = the factor that brings g(i, .) nearest to d(i, .)
          = <d(i, .), basis> <basis, basis>^-1

A level's deviation is that of its profile, times its share p / w.

New counts use the codes of the fit, and one past the last for an unseen level.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.stored import Stored
from ..._core.tensor import outer
from ..._typing import Floats
from .cell_functions import Model
from .deviations import Deviation
from .profiles import Profiles, Sums

ProfilesOf = Callable[[int], Profiles]


class Decomposition(Stored):
    """A model of a deviation. New levels are placed with the `ridge` of the fit."""

    def __init__(self, model: Model, data: Deviation, ridge: float = 0) -> None:
        self.model, self.data, self._ridge = model, data, ridge

    @property
    def factors(self) -> list[Floats]:
        return self.model.factors

    def centroid(self, mode: int) -> Floats:
        return self.model.centroid(mode)

    def score(self, counts: Counts) -> float:
        """Return the drop in squared error against independence."""
        model, counts = self._seen, self.data.known(counts, None)
        if not counts.n_occupied:
            return -self.model.sum_squares()
        sums, reference = self._basis(0)
        product = np.vdot(model.padded(0)[: counts.shape[0]], sums(counts))
        product = product / self.data.unit(counts.total)
        product -= np.sum(model.means[0] * reference)
        return (
            2 * float(product) - self.model.sum_squares() - self.data.baseline(counts)
        )

    def score_rows(self, rows: Counts, sizes: Floats) -> float:
        """Return the score when each level of mode 0 is placed afresh."""
        rows, total = self.data.known(rows, 0), self.data.unit(sizes.sum())
        placed = self._with_constant(self._place(rows, sizes, 0))
        products = _deviations(*self._basis(0), rows, sizes)
        gains = np.sum(placed * (2 * products - placed @ self.model.basis_gram(0)), 1)
        shares = self.data.new_shares(sizes, 0, total)
        return float(sizes / total * shares @ gains) - self.data.baseline(rows, shares)

    def place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the standard coordinates of new levels of the given total sizes."""
        placed = self._place(self.data.known(rows, mode), sizes, mode)
        placed *= self.data.new_shares(sizes, mode, self.data.total)[:, None]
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
        fitted *= self.data.total * outer(self.model.metric).reshape(fitted.shape)
        fitted += self.data.reference_counts()
        return fitted

    def _with_constant(self, placed: Floats) -> Floats:
        return placed

    @cached_property
    def _seen(self) -> Model:
        return self.data.seen_by_counts(self.model)

    @cached_property
    def _kept(self) -> dict[object, tuple[Sums, Floats]]:
        """Sums and their references, each of which can cost a pass over the counts."""
        return {}

    def _basis(self, mode: int) -> tuple[Sums, Floats]:
        if mode not in self._kept:
            sums = partial(self._seen.contract, mode=mode)
            self._kept[mode] = sums, self.data.reference(sums, mode)
        return self._kept[mode]


def _deviations(sums: Sums, reference: Floats, rows: Counts, sizes: Floats) -> Floats:
    """Apply `sums` to each row's profile less the reference."""
    return sums(rows) * reciprocal(sizes)[:, None] - reference


class EigenDecomposition(Decomposition):
    """Axes that are eigenvectors: the transition formula places new levels.

    The axes U of a `fixed` mode are not, so U'G U stands for its eigenvalues.
    """

    def __init__(
        self,
        model: Model,
        data: Deviation,
        eigenvalues: Sequence[Floats],
        fixed: Collection[int],
    ) -> None:
        super().__init__(model, data)
        self.eigenvalues, self._fixed = list(eigenvalues), tuple(fixed)

    def _profiles(self, mode: int) -> Profiles:
        return self.data.profiles(mode)

    def _reference(self, sums: Sums, mode: int) -> Floats:
        return self.data.reference(sums, mode)

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        products = self._transit(self._profiles, rows, sizes, mode)
        if mode not in self._fixed:
            return products * reciprocal(self.eigenvalues[mode])
        inertia = self._inertia(self._profiles, mode)
        return products @ np.linalg.pinv(inertia, rcond=1e-13, hermitian=True)

    def _transit(
        self, profiles: ProfilesOf, rows: Counts, sizes: Floats, mode: int
    ) -> Floats:
        """Return G U for new profiles, in standard coordinates."""
        if (key := (profiles.__name__, mode)) not in self._kept:
            vectors = self.factors[mode] * self.data.roots[mode][:, None]
            sums = profiles(mode).transition(vectors)
            self._kept[key] = sums, self._reference(sums, mode)
        return _deviations(*self._kept[key], rows, sizes)

    def _inertia(self, profiles: ProfilesOf, mode: int) -> Floats:
        """Return U'G U."""
        counts = self.data.counts
        own = self._transit(profiles, counts, counts.totals[mode], mode)
        return self.factors[mode].T * self.data.masses[mode] @ own
