"""What a decomposition fits: one class for each value of ``decompose``.

A deviation is the frequencies f less a reference, in a metric of weights w, and
its standardised array is that over sqrt(w) (Dequier 1973, I.4). Solvers
hold f / sqrt(w) in whatever form is cheap, and leave the reference to these classes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..._core.counts import Counts
from ..._core.eigensolvers import ROUNDING
from ..._core.grouping import blocks
from ..._core.tensor import mode_product, other_modes, outer
from ..._typing import Floats
from .cell_functions import Model
from .profiles import (
    Margin,
    MarginProfiles,
    Profiles,
    Sums,
    centred_margins,
    interaction_profiles,
)
from .weighted import Weighted


class Contraction(NamedTuple):
    """One way to contract: f / sqrt(w) with all modes but one, or one row of each."""

    cells: Callable[[Sequence[Floats], int], Floats]
    rows: Callable[..., Floats]


class Deviation(Weighted):
    """The base has no reference: each method gives what holds for f itself."""

    has_cheap_levels = True  # whether `level_inertia` needs only the cells' squares
    shows_pairs = False  # whether its maps are read against the two-way associations

    def negligible(self, coefficients: Floats) -> float:
        """Return a covariance that is too small to decide a model's signs.

        It is far above the error of an iterative fit. That of two factors is at most 1.
        """
        size = float(np.linalg.norm(coefficients))
        return 1e-4 * (min(1, size) if self.shows_pairs else size)

    def centre(self, array: Floats, centres: Sequence[Floats]) -> Floats:
        """Subtract the reference from a dense f / sqrt(w), in place."""
        return array

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        """Contract the standardised array."""
        return by.cells(vectors, mode)

    def level_inertia(self, squares: list[Floats], by: Contraction) -> list[Floats]:
        """Return each level's sum of squares, from that of f / sqrt(w)."""
        return squares

    def profiles(self, mode: int) -> Profiles:
        return MarginProfiles(
            self, mode, [Margin(1, other_modes(self.counts.ndim, mode))]
        )

    def axis_limits(self) -> list[int]:
        """Return the most axes that each mode can have, whatever the counts."""
        return list(self.counts.shape)

    def lacks_constant(self, rank: int) -> bool:
        """Tell whether a mode's `rank` leading axes tend to leave out the constant."""
        return False

    def reference(self, sums: Sums, mode: int) -> Floats:
        """Apply `sums` to the profile that each level of `mode` is compared with."""
        return np.zeros(1)

    def reference_counts(self) -> Floats:
        return np.zeros(1)

    def baseline(self, counts: Counts, shares: Floats | None = None) -> float:
        """Return what independence explains of new counts, which a score leaves out.

        `shares` are those of the first mode, if its levels are all new.
        """
        return 0.0

    @cached_property
    def constant(self) -> float:
        """The part of the sum of squares that independence explains."""
        return self.baseline(self.counts)

    def seen_by_counts(self, model: Model) -> Model:
        """Return the model as the frequencies meet it, once they are centred."""
        return model

    def known(self, counts: Counts, mode: int | None) -> Counts:
        """Return the new counts that can be used. The levels of `mode` are all new."""
        return counts

    def unit(self, total: float) -> float:
        """Return what new counts are divided by."""
        return total

    def association(self) -> Deviation:
        """Return the deviation whose inertia a fit is said to explain."""
        return self

    def without_counts(self) -> Self:
        """Return what placing and scoring need."""
        nothing = np.empty((self.counts.ndim, 0), np.intp), np.empty(0)
        return replace(self, counts=Counts(self.counts.shape, cells=nothing))


class Ratio(Deviation):
    """f, so the fitted function is f / w."""

    def baseline(self, counts: Counts, shares: Floats | None = None) -> float:
        """Return 2 <f, q> - |q|^2."""
        if self.is_chi_square:
            return 1.0
        (codes, values), modes = counts.cells, range(shares is not None, counts.ndim)
        gains = 2 * self.cell_shares(codes, modes) - self.mean_share(modes)
        return (
            float(values @ (gains if shares is None else gains * shares[codes[0]]))
            / counts.total
        )

    def association(self) -> Deviation:
        return Total(self.counts, self.masses, self.total, self.metric)


class Raw(Deviation):
    """Any real array. Its `total` and masses are 1, unless its slices have weights."""

    floor = 0.0

    def known(self, counts: Counts, mode: int | None) -> Counts:
        """There is no mean to stand for an unseen level, so its cells go."""
        lengths = enumerate(zip(counts.shape, self.counts.shape, strict=True))
        return counts.select(
            [(np.arange(n) < k) | (m == mode) for m, (n, k) in lengths]
        )

    def unit(self, total: float) -> float:
        return 1.0


class Total(Deviation):
    """f - q: the deviation from independence."""

    shows_pairs = True

    def centre(self, array: Floats, centres: Sequence[Floats]) -> Floats:
        rows, columns = array.reshape(len(array), -1), outer(centres[1:])
        for block in blocks(len(rows), 4 * len(columns)):
            rows[block] -= centres[0][block, None] * columns
        return rows.reshape(array.shape)

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        means = [self.centres[m] @ vectors[m] for m in other_modes(len(vectors), mode)]
        return by.cells(vectors, mode) - self.centres[mode][:, None] * by.rows(means)

    def level_inertia(self, squares: list[Floats], by: Contraction) -> list[Floats]:
        """Sum (f - q)^2 / w = f^2 / w - (2 f q - q^2) / w."""
        result: list[Floats] = []
        columns = [centre[:, None] for centre in self.centres]
        for mode, (sums, centre) in enumerate(zip(squares, self.centres, strict=True)):
            less = self.masses[mode]
            if not self.is_chi_square:
                rest = self.mean_share(other_modes(len(squares), mode))
                less = centre * (2 * by.cells(columns, mode)[:, 0] - centre * rest)
            result.append((sums - less) * (sums - less > ROUNDING * sums))
        return result

    def profiles(self, mode: int) -> Profiles:
        others = other_modes(self.counts.ndim, mode)
        return MarginProfiles(self, mode, centred_margins(self, [others]))

    def axis_limits(self) -> list[int]:
        return [length - (self.counts.ndim == 2) for length in self.counts.shape]

    def lacks_constant(self, rank: int) -> bool:
        return rank == 1

    def reference(self, sums: Sums, mode: int) -> Floats:
        """A cell whose levels are all unseen is averaged under q."""
        shape = [1 if m == mode else n + 1 for m, n in enumerate(self.counts.shape)]
        return sums(Counts(shape, cells=(np.array(shape)[:, None] - 1, np.ones(1))))[0]

    def reference_counts(self) -> Floats:
        return self.total * outer(self.masses).reshape(self.counts.shape)


class Interaction(Total):
    """f centred along every mode: Lancaster's term for all the modes together."""

    has_cheap_levels = False
    shows_pairs = False

    def centre(self, array: Floats, centres: Sequence[Floats]) -> Floats:
        array = super().centre(array, centres)  # first, which keeps more digits
        for mode, (root, centre) in enumerate(zip(self.roots, centres, strict=True)):
            mean = mode_product(array, root[:, None], mode)
            array -= mode_product(mean, centre[None], mode)
        return array

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        centred = [self.centre_vectors(u, m) for m, u in enumerate(vectors)]
        return self.centre_rows(by.cells(centred, mode), mode)

    def seen_by_counts(self, model: Model) -> Model:
        return model.centred()

    def level_inertia(self, squares: list[Floats], by: Contraction) -> list[Floats]:
        return [self.profiles(mode).gram().diagonal() for mode in range(len(squares))]

    def profiles(self, mode: int) -> Profiles:
        return interaction_profiles(self, mode)

    def axis_limits(self) -> list[int]:
        return [length - 1 for length in self.counts.shape]

    def lacks_constant(self, rank: int) -> bool:
        return True

    def reference(self, sums: Sums, mode: int) -> Floats:
        return sums(self.counts).sum(axis=0) / self.total

    def reference_counts(self) -> Floats:
        counts = self.counts.to_dense()
        roots = outer(self.roots).reshape(counts.shape) * self.total
        return counts - roots * self.centre(self.scaled_array(), self.centres)


DEVIATIONS = {"total": Total, "interaction": Interaction, "ratio": Ratio, "raw": Raw}
