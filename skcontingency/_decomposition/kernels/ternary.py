"""Ternary correspondence analysis (Dequier 1973, I.3.3 and I.4.2)."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.signs import joint_signs
from ..._core.tensor import other_modes
from ..._typing import Floats
from .cell_functions import ProjectionModel
from .deviations import Deviation
from .placement import EigenDecomposition
from .profiles import CorrespondenceProfiles, MarginProfiles, unfold_counts
from .weighted import Weighted

_NO_COVARIANCE = 1e-9


class TernaryDecomposition(EigenDecomposition):
    """One correspondence analysis per mode, and the core that joins them."""

    model: ProjectionModel

    def __init__(
        self, data: Deviation, ranks: Sequence[int], coding: str, max_cells: int
    ) -> None:
        self.data, self._coding = data, coding
        self.level_inertia: list[Floats] = []
        eigenvalues, vectors = [], []
        for mode, rank in enumerate(ranks):
            values, directions, level_inertia = _analyse(self._coded(mode), rank)
            if coding == "juxtaposed" and not values.all():
                # Add the axes that two-way margins cannot see, by their inertia.
                found = directions[:, values > 0]
                known = np.hstack([data.roots[mode][:, None], found])
                _, added = _away_from(self._product(mode), known, rank - found.shape[1])
                directions = np.hstack([found, added])
            eigenvalues.append(values.clip(max=1))
            vectors.append(directions)
            self.level_inertia.append(level_inertia)
        factors = data.standard(vectors)
        covariance = partial(_covariance, data, factors)
        signs = joint_signs(factors, data.order, covariance, _NO_COVARIANCE)
        bases = list(map(self._with_constant, map(np.multiply, factors, signs)))
        model = ProjectionModel(bases, data, max_cells)
        super().__init__(model, data, eigenvalues)

    def _product(self, mode: int) -> MarginProfiles:
        margins = [(1, other_modes(self.data.counts.ndim, mode))]
        return CorrespondenceProfiles(self.data, mode, margins, centred=True)

    def _coded(self, mode: int) -> MarginProfiles:
        if self._coding == "product":
            return self._product(mode)
        others = other_modes(self.data.counts.ndim, mode)
        margins = [(1 / len(others), [other]) for other in others]
        return CorrespondenceProfiles(self.data, mode, margins, centred=True)

    @property
    def factors(self) -> list[Floats]:
        return [basis[:, 1:] for basis in self.model.factors]

    def centroid(self, mode: int) -> Floats:
        return np.zeros(len(self.eigenvalues[mode]))

    def _with_constant(self, placed: Floats) -> Floats:
        return np.hstack([np.ones((len(placed), 1)), placed])

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        values = self.eigenvalues[mode]
        placed = self._transit(self._coded, rows, sizes, mode) * reciprocal(values)
        if self._coding == "juxtaposed" and not values.all():
            # The completing axes are eigenvectors once the others are taken out.
            counts = self.data.counts
            own = self._transit(self._product, counts, counts.totals[mode], mode)
            inertia = self.factors[mode].T * self.data.masses[mode] @ own
            left = self._transit(self._product, rows, sizes, mode) - placed @ inertia
            placed += left * reciprocal(np.diag(inertia) * (values == 0))
        return placed


def _analyse(profiles: MarginProfiles, rank: int) -> tuple[Floats, Floats, Floats]:
    """Return the leading eigenpairs, and each level's inertia.

    Groups of levels that share no combination give axes of inertia exactly 1. They can
    be thousands, which an iterative solver could not tell apart.
    """
    gram, roots = profiles.gram(), profiles.data.roots[profiles.mode][:, None]
    groups = gram.linked_groups()
    if groups is None or not groups.any():
        return *gram.leading(rank), gram.diagonal()
    masses = np.bincount(groups, profiles.data.masses[profiles.mode])
    heaviest = np.argsort(-masses, kind="stable")[: min(rank, groups.max())]
    known = np.linalg.qr(np.hstack([roots, roots * (groups[:, None] == heaviest)]))[0]
    values, added = _away_from(profiles, known, rank - len(heaviest))
    values = np.append(np.ones(len(heaviest)), values)
    return values, np.hstack([known[:, 1:], added]), gram.diagonal()


def _away_from(
    profiles: MarginProfiles, known: Floats, rank: int
) -> tuple[Floats, Floats]:
    return profiles.gram(known).leading(rank) if rank else (np.zeros(0), known[:, :0])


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
