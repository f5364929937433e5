"""What a fitted decomposition does with counts: score them, place them, rebuild them.

New counts use the codes of the fit, and one past the last for an unseen level.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.stored import Stored
from ..._core.tensor import outer
from ..._typing import Floats
from .cell_functions import Model
from .profiles import Transition, Weighted, profiles_of
from .standardised import DenseTarget


class Decomposition(Stored):
    """A model of the deviation `kind`. New levels are placed by least squares.

    `data` is kept only if something needs it later. `ridge` is the one of the fit.
    """

    def __init__(
        self, model: Model, kind: str, data: Weighted, *, keep: bool, ridge: float = 0
    ) -> None:
        self.model, self.kind, self.total = model, kind, data.total
        self._data = data if keep or kind == "interaction" else None
        self._ridge = ridge
        self._offsets: dict[tuple[str, int], Floats] = {}

    @property
    def data(self) -> Weighted:
        assert self._data is not None
        return self._data

    @property
    def factors(self) -> list[Floats]:
        return self.model.factors

    def centroid(self, mode: int) -> Floats:
        return self.model.means[mode]

    def score(self, counts: Counts) -> float:
        """Return the drop in squared error against independence."""
        model, counts = self.model, self._known(counts, None)
        if not counts.n_occupied:
            return -self._sum_squares()
        factors = model.padded(0)[: counts.shape[0]]
        product = float(np.vdot(factors, model.contract(counts, 0)))
        if self.kind != "raw":
            product /= counts.total
        if self.kind == "total":
            product -= float(model.means[0] @ self._basis_means(0))
        return 2 * product - self._sum_squares() - (self.kind == "ratio")

    def _sum_squares(self) -> float:
        factors, masses = self.model.factors[0], self.model.masses[0]
        return float(np.vdot(factors.T * masses @ factors, self.model.basis_gram(0)))

    def score_rows(self, rows: Counts, sizes: Floats) -> float:
        """Return the inertia explained when each level of mode 0 is placed afresh."""
        placed = self._with_constant(self.place(rows, sizes, 0))
        products = self._products(self._known(rows, 0), sizes, 0)
        gains = np.sum(placed * (2 * products - placed @ self.model.basis_gram(0)), 1)
        masses = sizes if self.kind == "raw" else sizes / sizes.sum()
        return float(masses @ gains) - (self.kind == "ratio")

    def place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the standard coordinates of new levels of the given total sizes."""
        placed = self._place(self._known(rows, mode), sizes, mode)
        placed[sizes == 0] = self.centroid(mode)
        return placed

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        gram = self.model.basis_gram(mode)
        scales = reciprocal(np.sqrt(np.diag(gram)))
        cosines = gram * scales * scales[:, None] + self._ridge * np.eye(len(gram))
        inverse = np.linalg.pinv(cosines, rcond=1e-13, hermitian=True)
        return self._products(rows, sizes, mode) * scales @ inverse * scales

    def _with_constant(self, placed: Floats) -> Floats:
        return placed

    def _products(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        """Return the inner products of each row's deviation with the basis."""
        products = self._per_profile(
            "model", lambda counts: self.model.contract(counts, mode), rows, sizes, mode
        )
        return products - self._basis_means(mode) if self.kind == "total" else products

    def _per_profile(
        self,
        name: str,
        sums: Callable[[Counts], Floats],
        rows: Counts,
        sizes: Floats,
        mode: int,
    ) -> Floats:
        """Apply `sums` to each row's profile, less the mean one for an interaction."""
        result = sums(rows) * reciprocal(sizes)[:, None]
        if self.kind != "interaction":
            return result
        if (name, mode) not in self._offsets:
            self._offsets[name, mode] = sums(self.data.counts).sum(axis=0) / self.total
        return result - self._offsets[name, mode]

    def _basis_means(self, mode: int) -> Floats:
        shape = [len(masses) + 1 for masses in self.model.masses]
        shape[mode] = 1
        unseen = np.array(shape)[:, None] - 1
        return self.model.contract(Counts(shape, cells=(unseen, np.ones(1))), mode)[0]

    def _known(self, counts: Counts, mode: int | None) -> Counts:
        """A raw array has no mean to stand for an unseen level, so its cells go."""
        if self.kind != "raw":
            return counts
        lengths = [len(masses) for masses in self.model.masses]
        return counts.select(
            [
                (np.arange(n) < lengths[m]) | (m == mode)
                for m, n in enumerate(counts.shape)
            ]
        )

    def reconstruct(self) -> Floats:
        """Return the fitted counts."""
        fitted = self.model.to_dense()
        if self.kind == "total":
            fitted += 1
        weights = outer(self.model.masses).reshape(fitted.shape)
        fitted *= self.total * weights
        if self.kind == "interaction":
            observed = DenseTarget(self.data, self.kind).array * np.sqrt(weights)
            fitted += self.data.counts.to_dense() - self.total * observed
        return fitted


class EigenDecomposition(Decomposition):
    """Axes that are eigenvectors: the transition formula places new levels."""

    def __init__(
        self, model: Model, kind: str, data: Weighted, eigenvalues: Sequence[Floats]
    ) -> None:
        super().__init__(model, kind, data, keep=True)
        self.eigenvalues = list(eigenvalues)
        self._transitions: dict[tuple[str, int], Transition] = {}

    def _transition(self, profiles: str, mode: int) -> Transition:
        if (profiles, mode) not in self._transitions:
            vectors = self.factors[mode] * self.data.roots[mode][:, None]
            transition = profiles_of(self.data, mode, profiles).transition(vectors)
            self._transitions[profiles, mode] = transition
        return self._transitions[profiles, mode]

    def _transit(self, profiles: str, rows: Counts, sizes: Floats, mode: int) -> Floats:
        sums = self._transition(profiles, mode)
        return self._per_profile(profiles, sums, rows, sizes, mode)

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        products = self._transit(self.kind, rows, sizes, mode)
        return products * reciprocal(self.eigenvalues[mode])
