"""What a decomposition fits: one class for each value of ``decompose``.

With f the frequencies and q the product of the masses, a deviation is f less a
reference, and its standardised array is that over sqrt(q) (Dequier 1973, I.4). Solvers
hold f / sqrt(q) in whatever form is cheap, and leave the reference to these classes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..._core.counts import Counts
from ..._core.eigensolvers import ROUNDING, project_out
from ..._core.grouping import blocks
from ..._core.tensor import mode_product, other_modes, outer
from ..._typing import Floats
from .profiles import MarginProfiles, Profiles, Sums, interaction_profiles
from .weighted import Weighted


class Contraction(NamedTuple):
    """One way to contract: f / sqrt(q) with all modes but one, or one row of each."""

    cells: Callable[[Sequence[Floats], int], Floats]
    rows: Callable[..., Floats]


class Deviation(Weighted):
    """The base has no reference: each method gives what holds for f itself."""

    constant = 0.0  # the part of the sum of squares that independence explains
    has_cheap_levels = True  # whether `level_inertia` needs only the cells' squares

    def centre(self, array: Floats, roots: Sequence[Floats]) -> Floats:
        """Subtract the reference from a dense f / sqrt(q), in place."""
        return array

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        """Contract the standardised array."""
        return by.cells(vectors, mode)

    def level_inertia(self, squares: list[Floats]) -> list[Floats]:
        """Return each level's sum of squares, from that of f / sqrt(q)."""
        return squares

    def profiles(self, mode: int) -> Profiles:
        return MarginProfiles(self, mode, [(1, other_modes(self.counts.ndim, mode))])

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
    """f, so the fitted function is f / q."""

    constant = 1.0

    def association(self) -> Deviation:
        return Total(self.counts, self.masses, self.total)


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

    def centre(self, array: Floats, roots: Sequence[Floats]) -> Floats:
        rows, columns = array.reshape(len(array), -1), outer(roots[1:])
        for block in blocks(len(rows), 4 * len(columns)):
            rows[block] -= roots[0][block, None] * columns
        return rows.reshape(array.shape)

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        means = [self.roots[m] @ vectors[m] for m in other_modes(len(vectors), mode)]
        return by.cells(vectors, mode) - self.roots[mode][:, None] * by.rows(means)

    def level_inertia(self, squares: list[Floats]) -> list[Floats]:
        pairs = zip(squares, self.masses, strict=True)
        return [(sums - p) * (sums - p > ROUNDING * sums) for sums, p in pairs]

    def profiles(self, mode: int) -> Profiles:
        others = other_modes(self.counts.ndim, mode)
        return MarginProfiles(self, mode, [(1, others), (-1, [])])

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

    def centre(self, array: Floats, roots: Sequence[Floats]) -> Floats:
        array = super().centre(array, roots)  # first, which keeps more digits
        for mode, root in enumerate(roots):
            mean = mode_product(array, root[:, None], mode)
            array -= mode_product(mean, root[None], mode)
        return array

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        roots = [root[:, None] for root in self.roots]
        product = by.cells(list(map(project_out, vectors, roots)), mode)
        return project_out(product, roots[mode])

    def level_inertia(self, squares: list[Floats]) -> list[Floats]:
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
        return counts - roots * self.centre(self.scaled_array(), self.roots)

    def without_counts(self) -> Self:
        return self


DEVIATIONS = {"total": Total, "interaction": Interaction, "ratio": Ratio, "raw": Raw}
