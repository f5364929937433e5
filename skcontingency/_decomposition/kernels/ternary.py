"""Ternary correspondence analysis (Dequier 1973, I.3.3 and I.4.2)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.eigen import Gram
from ..._core.signs import joint_signs
from ..._core.tensor import other_modes
from ..._typing import Floats
from .cell_functions import ProjectionModel
from .placement import EigenDecomposition
from .profiles import MarginProfiles, Weighted, profiles_of, unfold_counts

_NO_COVARIANCE = 1e-9


class TernaryDecomposition(EigenDecomposition):
    """One correspondence analysis per mode, and the core that joins them."""

    model: ProjectionModel

    def __init__(
        self, data: Weighted, ranks: Sequence[int], coding: str, max_cells: int
    ) -> None:
        self._coding = coding
        self.level_inertia: list[Floats] = []
        eigenvalues, vectors = [], []
        for mode, rank in enumerate(ranks):
            gram = profiles_of(data, mode, coding).gram()
            values, directions = _leading(data, mode, coding, gram, rank)
            if coding == "juxtaposed" and not values.all():
                directions = _complete(data, mode, directions, values > 0)
            eigenvalues.append(values.clip(max=1))
            vectors.append(directions)
            self.level_inertia.append(gram.diagonal())
        factors = data.standard(vectors)
        covariance = partial(_covariance, data, factors)
        signs = joint_signs(factors, data.order, covariance, _NO_COVARIANCE)
        bases = list(map(self._with_constant, map(np.multiply, factors, signs)))
        model = ProjectionModel(bases, data, max_cells)
        super().__init__(model, "ratio", data, eigenvalues)

    @property
    def factors(self) -> list[Floats]:
        return [basis[:, 1:] for basis in self.model.factors]

    def centroid(self, mode: int) -> Floats:
        return np.zeros(len(self.eigenvalues[mode]))

    def _with_constant(self, placed: Floats) -> Floats:
        return np.hstack([np.ones((len(placed), 1)), placed])

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        values = self.eigenvalues[mode]
        placed = self._transit(self._coding, rows, sizes, mode) * reciprocal(values)
        if self._coding == "juxtaposed" and not values.all():
            # The completing axes are eigenvectors once the others are taken out.
            sums = self._transition("product", mode)(self.data.counts)
            inertia = self.factors[mode].T @ sums / self.total
            left = self._transit("product", rows, sizes, mode) - placed @ inertia
            placed += left * reciprocal(np.diag(inertia) * (values == 0))
        return placed


def _leading(
    data: Weighted, mode: int, coding: str, gram: Gram, rank: int
) -> tuple[Floats, Floats]:
    """Groups of levels that share no combination give axes of inertia exactly 1.

    They can be thousands, which an iterative solver could not tell apart.
    """
    groups = gram.linked_groups()
    if groups is None or not groups.any():
        return gram.leading(rank)
    heaviest = np.argsort(-np.bincount(groups, data.masses[mode]), kind="stable")
    members = groups[:, None] == heaviest[: min(rank, groups.max())]
    roots = data.roots[mode][:, None]
    known = np.linalg.qr(np.hstack([roots, roots * members]))[0]
    values, added = _away_from(data, mode, coding, known, rank - members.shape[1])
    return np.append(np.ones(members.shape[1]), values), np.hstack(
        [known[:, 1:], added]
    )


def _away_from(
    data: Weighted, mode: int, coding: str, known: Floats, rank: int
) -> tuple[Floats, Floats]:
    if not rank:
        return np.zeros(0), known[:, :0]
    profiles = profiles_of(data, mode, coding)
    assert isinstance(profiles, MarginProfiles)
    return profiles.gram(known).leading(rank)


def _complete(data: Weighted, mode: int, vectors: Floats, found: np.ndarray) -> Floats:
    """Add the axes that two-way margins cannot see, by their inertia in the table."""
    known = np.hstack([data.roots[mode][:, None], vectors[:, found]])
    _, added = _away_from(data, mode, "product", known, int(np.sum(~found)))
    return np.hstack([vectors[:, found], added])


def _covariance(data: Weighted, factors: Sequence[Floats], a: int, b: int) -> Floats:
    matrix, fibres = unfold_counts(data.counts, a, [b])
    return factors[a].T @ (matrix @ factors[b][fibres[0]]) / data.total


def count_axes(counts: Counts, mode: int, wanted: int) -> int:
    """Cut a rank to one less than the mode's levels, or the others' combinations."""
    rank = min(wanted, counts.shape[mode] - 1)
    others = other_modes(counts.ndim, mode)
    if rank < max(counts.shape[other] for other in others):
        return rank
    return min(rank, counts.combinations(others)[1].shape[1] - 1)
