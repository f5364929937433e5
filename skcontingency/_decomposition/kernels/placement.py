"""Use a fitted decomposition to score counts, place new levels and rebuild a table.

Let i be a level of one mode, and x a combination of levels of the others. The fitted
function is g(i, x) = sum_p factor[i, p] basis_p(x). Let d be the deviation of new
counts, and take inner products under the metric. Then

    score = |d|^2 - |d - g|^2 = 2 <d, g> - |g|^2

and a new level is placed at the factor that brings g(i, .) closest to d(i, .):

    factor[i] = <d(i, .), basis> <basis, basis>^-1

A level's profile is its counts divided by their total. Its deviation is that of its
profile, times its share p / w.

New counts use the codes of the fit. The code one past the last is an unseen level.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from functools import cached_property, partial

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.stored import Stored
from ..._core.tensor import outer, product_at
from ..._typing import Floats, Ints
from .cell_functions import Model
from .deviations import Deviation
from .profiles import Profiles, Sums

ProfilesOf = Callable[[int], Profiles]


class Decomposition(Stored):
    """A fitted model with its data. New levels are placed with the fit's `ridge`."""

    def __init__(self, model: Model, data: Deviation, ridge: float = 0) -> None:
        self.model = model
        self.data = data
        self._ridge = ridge

    @property
    def factors(self) -> list[Floats]:
        return self.model.factors

    def centroid(self, mode: int) -> Floats:
        return self.model.centroid(mode)

    def score(self, counts: Counts) -> float:
        """Return the squared error of independence, less that of the model."""
        model = self._seen
        counts = self.data.known(counts, None)
        if not counts.n_occupied:
            return -self.model.sum_squares()
        sums, reference = self._basis(0)
        # <d, g> is the product of g with the frequencies, less that with the reference.
        product = np.vdot(model.padded(0)[: counts.shape[0]], sums(counts))
        product = product / self.data.unit(counts.total)
        product -= np.sum(model.means[0] * reference)
        return (
            2 * float(product) - self.model.sum_squares() - self.data.baseline(counts)
        )

    def score_rows(self, rows: Counts, sizes: Floats) -> float:
        """Return the score after fitting new factors for the levels of mode 0."""
        rows = self.data.known(rows, 0)
        total = self.data.unit(sizes.sum())
        placed = self._with_constant(self._place(rows, sizes, 0))
        products = _deviations(*self._basis(0), rows, sizes)
        # This is 2 <d, g> - |g|^2 for the profile of each level.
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
        """Return the least-squares factors of the rows' profiles, before shrinkage."""
        gram = self.model.basis_gram(mode)
        # Scale the basis to unit norm, so that the pseudo-inverse keeps weak axes.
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

    def reconstruct_cells(self, codes: Ints) -> Floats:
        """Return the fitted counts of some cells, whose levels are all seen."""
        weights = product_at(self.model.metric, codes)
        deviations = self.data.total * weights * self.model.at(codes)
        return deviations + self.data.reference_counts_at(codes)

    def _with_constant(self, placed: Floats) -> Floats:
        """Add the constant factor to `placed`, if the model has one."""
        return placed

    @cached_property
    def _seen(self) -> Model:
        """The model in the form that is multiplied with new counts."""
        return self.data.seen_by_counts(self.model)

    @cached_property
    def _kept(self) -> dict[object, tuple[Sums, Floats]]:
        """A cache of sums and references, which can each cost a pass over the data."""
        return {}

    def _basis(self, mode: int) -> tuple[Sums, Floats]:
        """Return a function that sums a mode's basis over counts, and its reference."""
        if mode not in self._kept:
            sums = partial(self._seen.contract, mode=mode)
            self._kept[mode] = sums, self.data.reference(sums, mode)
        return self._kept[mode]


def _deviations(sums: Sums, reference: Floats, rows: Counts, sizes: Floats) -> Floats:
    """Apply `sums` to each row's profile less the reference."""
    return sums(rows) * reciprocal(sizes)[:, None] - reference


class EigenDecomposition(Decomposition):
    """A decomposition whose axes are eigenvectors of each mode's inertia matrix G.

    New levels are placed by the transition formula, u = G u / eigenvalue. The axes U of
    a `fixed` mode are not eigenvectors, so the matrix U'G U replaces their eigenvalues.
    """

    def __init__(
        self,
        model: Model,
        data: Deviation,
        eigenvalues: Sequence[Floats],
        fixed: Collection[int],
    ) -> None:
        super().__init__(model, data)
        self.eigenvalues = list(eigenvalues)
        self._fixed = tuple(fixed)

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
        key = profiles.__name__, mode
        if key not in self._kept:
            vectors = self.factors[mode] * self.data.roots[mode][:, None]
            sums = profiles(mode).transition(vectors)
            self._kept[key] = sums, self._reference(sums, mode)
        return _deviations(*self._kept[key], rows, sizes)

    def _inertia(self, profiles: ProfilesOf, mode: int) -> Floats:
        """Return U'G U."""
        counts = self.data.counts
        own = self._transit(profiles, counts, counts.totals[mode], mode)
        return self.factors[mode].T * self.data.masses[mode] @ own
