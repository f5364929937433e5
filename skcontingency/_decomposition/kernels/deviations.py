"""The arrays that can be decomposed: one class for each value of ``decompose``.

A deviation is the frequencies f less a reference, such as independence. Its
standardised array is that difference divided by sqrt(w) (Dequier 1973, I.4).

Subtracting the reference would make a sparse table dense. The solvers therefore work on
f / sqrt(w), and these classes correct each result for the reference.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from ..._core.counts import Counts
from ..._core.eigensolvers import ROUNDING
from ..._core.grouping import blocks, find_cells
from ..._core.limits import check_size
from ..._core.tensor import mode_product, other_modes, outer, product_at
from ..._typing import Floats, Ints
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

# The cells of an interaction are evaluated only if the margins take at most this work.
_MAX_MARGIN_WORK = 2 * 10**9


class Contraction(NamedTuple):
    """A way to multiply an array by vectors along all its modes but one.

    `cells` applies it to f / sqrt(w). `rows` applies it to an array of rank one, given
    that array's inner products with each mode's vectors.
    """

    cells: Callable[[Sequence[Floats], int], Floats]
    rows: Callable[..., Floats]


class Deviation(Weighted):
    """Base class of the deviations. Its own reference is zero."""

    # Whether `level_inertia` can be computed from the squares of the cells.
    has_cheap_levels = True
    # Whether the axes' signs are chosen to agree with the two-way associations.
    shows_pairs = False

    def negligible(self, coefficients: Floats) -> float:
        """Return the size below which a covariance must not decide the signs of axes.

        The threshold is far above the error of an iterative fit. The covariance of two
        factors is at most 1, so the scale is capped at 1 where such covariances are
        used.
        """
        size = float(np.linalg.norm(coefficients))
        return 1e-4 * (min(1, size) if self.shows_pairs else size)

    def centre(self, array: Floats, centres: Sequence[Floats]) -> Floats:
        """Subtract the reference from a dense f / sqrt(w), in place."""
        return array

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        """Multiply the standardised array by the vectors of all modes except `mode`."""
        return by.cells(vectors, mode)

    def level_inertia(self, squares: list[Floats], by: Contraction) -> list[Floats]:
        """Return each level's sum of squares, given that of f / sqrt(w)."""
        return squares

    def profiles(self, mode: int) -> Profiles:
        """Return the object that computes the inertia matrix of a mode."""
        return MarginProfiles(
            self, mode, [Margin(1, other_modes(self.counts.ndim, mode))]
        )

    def axis_limits(self) -> list[int]:
        """Return the maximum number of axes of each mode, given the table's shape."""
        return list(self.counts.shape)

    def lacks_constant(self, rank: int) -> bool:
        """Tell whether a mode's `rank` leading axes tend to leave out the constant."""
        return False

    def reference(self, sums: Sums, mode: int) -> Floats:
        """Apply `sums` to the profile that each level of `mode` is compared with."""
        return np.zeros(1)

    def reference_counts(self) -> Floats:
        """Return the reference as counts, in a form that broadcasts to the table."""
        return np.zeros(1)

    def reference_counts_at(self, codes: Ints) -> Floats:
        """Return the entries of `reference_counts` in the given cells."""
        return np.zeros(codes.shape[1])

    def baseline(self, counts: Counts, shares: Floats | None = None) -> float:
        """Return the score of the independence model, which is subtracted from a score.

        If the levels of the first mode are all new, `shares` holds their p / w.
        """
        return 0.0

    @cached_property
    def constant(self) -> float:
        """The part of the sum of squares that independence explains."""
        return self.baseline(self.counts)

    def seen_by_counts(self, model: Model) -> Model:
        """Return the model in the form that is multiplied with the frequencies.

        Centring is symmetric, so it can be applied to the model's factors instead of to
        the counts, which then stay sparse.
        """
        return model

    def known(self, counts: Counts, mode: int | None) -> Counts:
        """Return the part of new counts that can be used.

        All the levels of `mode` are kept, because they are the ones to be placed.
        """
        return counts

    def unit(self, total: float) -> float:
        """Return the number that turns new counts with this total into frequencies."""
        return total

    def association(self) -> Deviation:
        """Return the deviation whose inertia a fit is said to explain."""
        return self

    def without_counts(self) -> Self:
        """Return a copy with no counts, which keeps only the masses and the metric."""
        nothing = np.empty((self.counts.ndim, 0), np.intp), np.empty(0)
        return replace(self, counts=Counts(self.counts.shape, cells=nothing))


class Ratio(Deviation):
    """The frequencies f with no reference, so that the model approximates f / w."""

    def baseline(self, counts: Counts, shares: Floats | None = None) -> float:
        """Return 2 <f, q> - |q|^2."""
        if self.is_chi_square:
            return 1.0
        codes, values = counts.cells
        first_known_mode = 0 if shares is None else 1
        modes = range(first_known_mode, counts.ndim)
        gains = 2 * self.cell_shares(codes, modes) - self.mean_share(modes)
        if shares is not None:
            gains = gains * shares[codes[0]]
        return float(values @ gains) / counts.total

    def association(self) -> Deviation:
        return Total(self.counts, self.masses, self.total, self.metric)


class Raw(Deviation):
    """Any real array. Its `total` is 1, and so are its masses, except slice weights."""

    floor = 0.0

    def known(self, counts: Counts, mode: int | None) -> Counts:
        """Drop the cells of unseen levels, for which a raw array has no mean to use."""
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
        rows = array.reshape(len(array), -1)
        columns = outer(centres[1:])
        # Working by blocks avoids a second array of the full size.
        for block in blocks(len(rows), 4 * len(columns)):
            rows[block] -= centres[0][block, None] * columns
        return rows.reshape(array.shape)

    def contract(self, by: Contraction, vectors: Sequence[Floats], mode: int) -> Floats:
        # The reference q / sqrt(w) has rank one, so it is contracted mode by mode.
        means = [self.centres[m] @ vectors[m] for m in other_modes(len(vectors), mode)]
        return by.cells(vectors, mode) - self.centres[mode][:, None] * by.rows(means)

    def level_inertia(self, squares: list[Floats], by: Contraction) -> list[Floats]:
        """Sum (f - q)^2 / w = f^2 / w - (2 f q - q^2) / w."""
        result: list[Floats] = []
        columns = [centre[:, None] for centre in self.centres]
        for mode, (sums, centre) in enumerate(zip(squares, self.centres, strict=True)):
            correction = self.masses[mode]
            if not self.is_chi_square:
                rest = self.mean_share(other_modes(len(squares), mode))
                correction = centre * (
                    2 * by.cells(columns, mode)[:, 0] - centre * rest
                )
            inertia = sums - correction
            # A difference at the level of rounding error is set to zero.
            result.append(inertia * (inertia > ROUNDING * sums))
        return result

    def profiles(self, mode: int) -> Profiles:
        others = other_modes(self.counts.ndim, mode)
        return MarginProfiles(self, mode, centred_margins(self, [others]))

    def axis_limits(self) -> list[int]:
        if self.counts.ndim == 2:
            # Subtracting independence centres a matrix, which removes one dimension.
            return [length - 1 for length in self.counts.shape]
        return list(self.counts.shape)

    def lacks_constant(self, rank: int) -> bool:
        return rank == 1

    def reference(self, sums: Sums, mode: int) -> Floats:
        """Apply `sums` to the profile under independence.

        An unseen level is averaged over its mode. One cell in which all the other
        modes' levels are unseen therefore gives the average under q.
        """
        shape = [1 if m == mode else n + 1 for m, n in enumerate(self.counts.shape)]
        return sums(Counts(shape, cells=(np.array(shape)[:, None] - 1, np.ones(1))))[0]

    def reference_counts(self) -> Floats:
        return self.total * outer(self.masses).reshape(self.counts.shape)

    def reference_counts_at(self, codes: Ints) -> Floats:
        return self.total * product_at(self.masses, codes)


class Interaction(Total):
    """f centred along every mode: Lancaster's term for all the modes together."""

    has_cheap_levels = False
    shows_pairs = False

    def centre(self, array: Floats, centres: Sequence[Floats]) -> Floats:
        # Subtracting independence first makes the later steps more accurate.
        array = super().centre(array, centres)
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

    def reference_counts_at(self, codes: Ints) -> Floats:
        """Return the counts less their interaction, by inclusion and exclusion.

        Centring every mode gives a sum with a term for each subset of the modes. The
        term is the subset's margin, times minus the mass of each other mode's level.
        The term of all the modes is the counts themselves, and so cancels.
        """
        modes = range(self.counts.ndim)
        work = 2 ** len(modes) * (self.counts.n_occupied + codes.shape[1])
        what = f"The terms of lower order of {len(modes)} modes would take"
        cure = "Ask for fewer cells, or use fewer modes."
        check_size(work, _MAX_MARGIN_WORK, what, cure, "steps")
        negated = [-masses[own] for masses, own in zip(self.masses, codes, strict=True)]
        terms = self.total * np.prod(negated, axis=0)
        for size in modes[1:]:
            for subset in map(list, combinations(modes, size)):
                margin = self.counts.margin(subset)
                known, values = margin.cells
                found = find_cells(known, codes[subset], margin.shape)
                others = [negated[mode] for mode in modes if mode not in subset]
                terms += np.where(found >= 0, values[found], 0) * np.prod(
                    others, axis=0
                )
        return -terms


class Pairs(Deviation):
    """f - q in each two-way margin. It has solvers of its own, in `pairs`."""

    shows_pairs = True

    def axis_limits(self) -> list[int]:
        return [length - 1 for length in self.counts.shape]


DEVIATIONS = {
    "total": Total,
    "pairs": Pairs,
    "interaction": Interaction,
    "ratio": Ratio,
    "raw": Raw,
}
