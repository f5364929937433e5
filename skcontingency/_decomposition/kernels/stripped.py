"""Decompositions of the whole table that no longer hold the training counts.

The few results that depend on the counts are computed before the counts are dropped,
provided that their size does not depend on the number of records. The other results
raise an error.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..._core.counts import Counts, reciprocal
from ..._core.grouping import cell_keys, split_keys
from ..._core.removed import needs_records
from ..._typing import Floats, Ints, Shape
from .cell_functions import Model, ProjectionModel
from .deviations import Interaction
from .placement import Decomposition, EigenDecomposition
from .profiles import Sums

_LOWER_TERMS = "With decompose='interaction', reconstruct"


class StrippedProjection(ProjectionModel):
    """The model of ternary correspondence analysis, with its core if that is small."""

    def __init__(self, full: ProjectionModel) -> None:
        self.factors = full.factors
        self.metric = full.metric
        self.means = full.means
        self.core_shape = full.core_shape
        self._is_quick = full.is_quick
        self._small_core = full.core if full.has_small_core else None

    @property
    def core(self) -> Floats:  # type: ignore[override]
        if self._small_core is None:
            raise needs_records(
                "A core this large is not stored, so a result that uses it (core_, "
                "score, reconstruct or a biplot)"
            )
        return self._small_core

    @property
    def uses_core(self) -> bool:
        return True

    @property
    def is_quick(self) -> bool:
        return self._is_quick


class StrippedDecomposition(Decomposition):
    """Stands in for any `Decomposition`, but holds no counts.

    `slice_shape` is the shape of a slice if the fit was of a stack, and otherwise None.
    """

    def __init__(self, full: Decomposition, slice_shape: Shape | None) -> None:
        model: Model = full.model
        self._explained = None
        # The bases of a projection begin with a constant, which is not an axis.
        self._has_constant = isinstance(model, ProjectionModel)
        if isinstance(model, ProjectionModel):
            if model.is_quick:
                self._explained = full.explained  # type: ignore[attr-defined]
            model = StrippedProjection(model)
        super().__init__(model, full.data.without_counts(), full._ridge)
        modes = range(len(model.factors))
        self._centroids = [full.centroid(mode) for mode in modes]

        # The reference of an interaction is the mean over the training records.
        self._references = None
        if isinstance(full.data, Interaction):
            self._references = [full._basis(mode)[1] for mode in modes]

        # The transition formula looks up the combinations that occurred in training.
        # Only the part that places the slices of a stack is kept, for `transform`.
        self._uses_transition = isinstance(full, EigenDecomposition)
        self._cell_positions = None
        if self._uses_transition and slice_shape is not None:
            self._cell_positions = _place_single_cells(full, slice_shape)

    @property
    def factors(self) -> list[Floats]:
        if self._has_constant:
            return [basis[:, 1:] for basis in self.model.factors]
        return self.model.factors

    @property
    def explained(self) -> float:
        """The inertia that a projection explains in the training data."""
        if self._explained is None:
            raise needs_records("The explained inertia of this many axes")
        return self._explained

    def centroid(self, mode: int) -> Floats:
        return self._centroids[mode]

    def _with_constant(self, placed: Floats) -> Floats:
        return np.insert(placed, 0, 1, axis=1) if self._has_constant else placed

    def _basis(self, mode: int) -> tuple[Sums, Floats]:
        if self._references is None:
            return super()._basis(mode)
        return partial(self._seen.contract, mode=mode), self._references[mode]

    def _place(self, rows: Counts, sizes: Floats, mode: int) -> Floats:
        if not self._uses_transition:
            return super()._place(rows, sizes, mode)
        positions = self._cell_positions
        if positions is None or mode != 0 or _exceeds(rows.shape[1:], positions.shape):
            raise needs_records(
                "Placing levels by the transition formula, as project and "
                "bootstrap_axes do for this method,"
            )
        # A slice lies at the mean position of its records.
        codes, values = rows.cells
        keys, n_cells = cell_keys(codes[1:], positions.shape[:-1])
        slices = Counts(
            [len(sizes), n_cells], cells=(np.array([codes[0], keys]), values)
        )
        sums = slices.to_matrix() @ positions.reshape(n_cells, positions.shape[-1])
        return sums * reciprocal(sizes)[:, None]

    def reconstruct(self) -> Floats:
        if isinstance(self.data, Interaction):
            raise needs_records(_LOWER_TERMS)
        return super().reconstruct()

    def reconstruct_cells(self, codes: Ints) -> Floats:
        if isinstance(self.data, Interaction):
            raise needs_records(_LOWER_TERMS)
        return super().reconstruct_cells(codes)


def _place_single_cells(full: Decomposition, slice_shape: Shape) -> Floats:
    """Return the position of a slice that holds one record, for each possible cell."""
    n_cells = math.prod(slice_shape)
    numbers = np.arange(n_cells)
    codes = np.vstack([numbers, split_keys(numbers, slice_shape)])
    ones = np.ones(n_cells)
    slices = Counts([n_cells, *slice_shape], cells=(codes, ones))
    positions = full._place(slices, ones, 0)
    return positions.reshape(*slice_shape, positions.shape[1])


def _exceeds(shape: Sequence[int], limits: Sequence[int]) -> bool:
    return any(length > limit for length, limit in zip(shape, limits, strict=False))
