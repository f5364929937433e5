"""Ternary correspondence analysis (Dequier 1973, I.3.3 and I.4.2)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.signs import joint_signs, tied_axes
from ..._core.tensor import other_modes
from ..._typing import Bools, Floats
from .cell_functions import ProjectionModel
from .deviations import Deviation
from .placement import EigenDecomposition
from .profiles import (
    CorrespondenceProfiles,
    Margin,
    MarginProfiles,
    Sums,
    inertia_along,
)

# A covariance below this is too small to decide the sign of an axis.
_NO_COVARIANCE = 1e-9
# A mode with up to this many levels gets one extra eigenvalue, to detect a tie.
_MAX_SMALL_MODE = 400


class _Analysis(NamedTuple):
    """The correspondence analysis of one mode.

    `spectrum` holds the inertia of each axis, and may go on to the next axis.
    `is_arbitrary` marks those of its axes that an eigensolver picked among tied ones.
    """

    spectrum: Floats
    vectors: Floats
    level_inertia: Floats
    is_arbitrary: Bools


class TernaryDecomposition(EigenDecomposition):
    """One correspondence analysis per mode, and the core that joins them."""

    model: ProjectionModel

    def __init__(
        self,
        data: Deviation,
        ranks: Sequence[int],
        coding: str,
        max_cells: int,
        fixed: Mapping[int, Floats],
        on_mode: Callable[[int], None],
    ) -> None:
        """The modes in `fixed` have the given unit vectors as axes.

        `on_mode` is called with each mode before that mode is analysed.
        """
        self.data = data
        self._coding = coding
        analyses = []
        for mode, rank in enumerate(ranks):
            on_mode(mode)
            analyses.append(self._axes(mode, rank, fixed.get(mode)))
        spectra, vectors, level_inertia, arbitrary = zip(*analyses, strict=True)
        self.spectra = list(spectra)
        self.level_inertia = list(level_inertia)
        eigenvalues = [
            values[:rank] for values, rank in zip(spectra, ranks, strict=True)
        ]
        factors = data.standard(vectors)
        covariance = partial(data.covariance, factors)
        signs = joint_signs(
            factors, data.order, covariance, _NO_COVARIANCE, fixed, arbitrary
        )
        signed = map(np.multiply, factors, signs)
        # Each basis starts with the shares p / w, which stand for the constant factor.
        bases = [
            np.column_stack(pair) for pair in zip(data.shares, signed, strict=True)
        ]
        super().__init__(
            ProjectionModel(bases, data, max_cells), data, eigenvalues, fixed
        )

    def _axes(self, mode: int, rank: int, fixed: Floats | None) -> _Analysis:
        if fixed is not None:
            gram = self._profiles(mode).gram()
            inertias = inertia_along(gram, fixed)
            return _Analysis(inertias, fixed, gram.diagonal(), np.zeros(rank, bool))
        values, vectors, level_inertia, is_arbitrary = _analyse(
            self._profiles(mode), rank
        )
        if self._coding == "juxtaposed" and not values[:rank].all():
            # The two-way margins have too few axes. Complete them with the directions
            # that have the most inertia under product coding.
            found = vectors[:, values[:rank] > 0]
            known = np.hstack([self.data.constant_axis(mode), found])
            _, added = _away_from(self._product(mode), known, rank - found.shape[1])
            vectors = np.hstack([found, added])
        return _Analysis(values.clip(max=1), vectors, level_inertia, is_arbitrary)

    def _product(self, mode: int) -> MarginProfiles:
        """Return the mode's profiles over the combinations of all the other modes."""
        margins = [Margin(1, other_modes(self.data.counts.ndim, mode))]
        return CorrespondenceProfiles(self.data, mode, margins, centred=True)

    def _profiles(self, mode: int) -> MarginProfiles:
        """Return the mode's profiles under the chosen coding."""
        if self._coding == "product":
            return self._product(mode)
        others = other_modes(self.data.counts.ndim, mode)
        margins = [Margin(1 / len(others), [other]) for other in others]
        return CorrespondenceProfiles(self.data, mode, margins, centred=True)

    def _reference(self, sums: Sums, mode: int) -> Floats:
        if self.data.is_chi_square:
            # In this metric, the mean profile lies at the origin.
            return np.zeros(1)
        return sums(self.data.counts).sum(axis=0) / self.data.total

    @property
    def factors(self) -> list[Floats]:
        return [basis[:, 1:] for basis in self.model.factors]

    @cached_property
    def spectra(self) -> list[Floats]:
        """The eigenvalues of each mode.

        `__init__` overrides this, and includes the next eigenvalue where it is cheap.
        """
        return self.eigenvalues

    @cached_property
    def explained(self) -> float:
        """The inertia that the model explains in the training data."""
        if self.data.is_chi_square:
            # The projection is orthogonal, so it explains its own sum of squares.
            return self.model.inertia
        return self.score(self.data.counts)

    def centroid(self, mode: int) -> Floats:
        return np.zeros(len(self.eigenvalues[mode]))

    def _with_constant(self, placed: Floats) -> Floats:
        return np.hstack([np.ones((len(placed), 1)), placed])

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        placed = super()._place(rows, sizes, mode)
        null = self.eigenvalues[mode] == 0
        if self._coding == "juxtaposed" and null.any() and mode not in self._fixed:
            # The axes that `_axes` added are eigenvectors under product coding, once
            # the other axes are projected out. Apply the transition formula to that
            # remainder.
            inertia = self._inertia(self._product, mode)
            left = self._transit(self._product, rows, sizes, mode) - placed @ inertia
            placed += left * reciprocal(np.diag(inertia) * null)
        return placed


def _analyse(profiles: MarginProfiles, rank: int) -> _Analysis:
    """Return the leading eigenvalues, their eigenvectors and the levels' inertia.

    One eigenvalue beyond `rank` is included where it is cheap, so that ties are
    detected.

    Groups of levels that share no combination give axes with an inertia of exactly 1.
    There can be thousands of them, which an iterative solver could not separate, so
    they are built directly.
    """
    gram = profiles.gram()
    roots = profiles.data.roots[profiles.mode][:, None]
    groups = gram.linked_groups() if profiles.data.is_chi_square else None
    if groups is None or not groups.any():
        n_extra = 1 if 0 < rank < gram.size <= _MAX_SMALL_MODE else 0
        values, vectors = gram.leading(rank + n_extra)
        return _Analysis(values, vectors[:, :rank], gram.diagonal(), tied_axes(values))
    masses = np.bincount(groups, profiles.data.masses[profiles.mode])
    heaviest = np.argsort(-masses, kind="stable")[: min(rank, groups.max())]
    # Orthonormalise the constant, followed by the indicators of the heaviest groups.
    known = np.linalg.qr(np.hstack([roots, roots * (groups[:, None] == heaviest)]))[0]
    values, added = _away_from(profiles, known, rank - len(heaviest))
    n_values = rank + 1 if rank else 0
    values = np.append(np.ones(min(n_values, groups.max())), values)
    is_arbitrary = tied_axes(values)
    # The axes that were built directly are tied, but they are the same in every run.
    is_arbitrary[: len(heaviest)] = False
    vectors = np.hstack([known[:, 1:], added])
    return _Analysis(values, vectors, gram.diagonal(), is_arbitrary)


def _away_from(
    profiles: MarginProfiles, known: Floats, rank: int
) -> tuple[Floats, Floats]:
    """Return the leading eigenpairs among the directions orthogonal to `known`."""
    return profiles.gram(known).leading(rank) if rank else (np.zeros(0), known[:, :0])


def count_axes(counts: Counts, mode: int, wanted: int) -> int:
    """Return `wanted`, reduced to the number of axes that the mode can have.

    That is one less than the number of its levels, or one less than the number of
    occupied combinations of the other modes, whichever is smaller.
    """
    rank = min(wanted, counts.shape[mode] - 1)
    others = other_modes(counts.ndim, mode)
    # There are at least as many combinations as any other mode has levels.
    if rank < max(counts.shape[other] for other in others):
        return rank
    return min(rank, counts.combinations(others)[1].shape[1] - 1)
