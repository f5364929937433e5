"""A fitted hierarchical log-linear model, and the quantities derived from it.

The model has no empty levels. In `codes`, the code after a mode's last level stands for
a level that the fit did not see.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.counts import MAX_ARRAY_MODES, MAX_DENSE_CELLS, Counts
from ..._core.grouping import blocks
from ..._core.ipf import EXACT, Cycles
from ..._core.stored import Stored
from ..._typing import Bools, Floats, Ints, Shape
from .design_matrix import (
    MAX_DESIGN_ENTRIES,
    design_columns,
    design_matrix,
    design_rank,
    rank_from_margins,
)
from .facial_set import clear_of_boundary
from .hierarchy import Term
from .join import TooManyCellsError, join
from .potentials import Potential, draw, log_product, log_summed
from .terms import centre, shortest_logs, zero_sum_terms

# The names of the solvers, as `summary` prints them.
CLOSED_FORM = "closed form"
MATRIX_PRODUCTS = "matrix products"
LISTED_CELLS = "listed cells"

# The largest design matrix, in entries, for which `settled_logs` runs least squares.
MAX_SHORTEST_ENTRIES = 2**20
# The largest dense table that `boundary_checked` builds (128 MB).
_CHECKED_CELLS = 2**24
# A dense array is no larger than a list of cells if one cell in this many is positive.
_DENSE_CELLS_PER_FITTED = 4


class Rank(NamedTuple):
    """The rank of a design matrix, and whether it is exact or only an estimate."""

    value: int
    exact: bool


@dataclass(eq=False)
class LogLinearModel(Stored):
    """A probability for each cell, held as the product of `potentials`.

    Attributes
    ----------
    shape, max_cells
        The shape of the table, and the most cells that may be listed.
    margins
        The target probabilities of each margin.
    logs
        The logarithm of the potential of each margin.
    potentials
        The factors whose product is the fit. If the solver listed the cells, this is a
        single factor over all the modes.
    n_positive
        The number of cells with a positive probability.
    solver, sweeps
        The name of the solver, and the final state of its cycles.
    face_known
        Whether fitting showed that all the positive cells are in the facial set.
    inner
        If some cells are excluded, this is the fit of the other cells. Each excluded
        cell then has a parameter of its own.
    """

    shape: Shape
    max_cells: int
    margins: list[Potential]
    logs: list[Potential]
    potentials: list[Potential]
    n_positive: int
    solver: str = CLOSED_FORM
    sweeps: Cycles = EXACT  # stored models have this name for the cycles
    face_known: bool = True
    inner: LogLinearModel | None = None

    @property
    def included(self) -> LogLinearModel:
        """The model without the excluded cells."""
        return self.inner or self

    @property
    def is_complete(self) -> bool:
        """Whether every cell of the table has a positive probability."""
        return self.n_positive == math.prod(self.shape)

    @property
    def terms(self) -> list[Term]:
        """The terms that define the model, in the order of `terms_at`."""
        return [margin.modes for margin in self.margins]

    @property
    def design_size(self) -> tuple[int, int]:
        """The numbers of entries in a row of the design matrix, and of its columns."""
        return len(self.margins), sum(map(len, self.margins))

    def design_on(self, codes: Ints) -> sparse.csr_array:
        """Return the rows of the design matrix for some of the positive cells."""
        return design_matrix(design_columns(self.margins, codes))

    def all_terms(self) -> dict[Term, Potential]:
        """Return the zero-sum terms of every order, lowest order first."""
        return zero_sum_terms(self.settled_logs)

    def positive_cells(self) -> Potential:
        """Return the probabilities of the positive cells."""
        if self.solver == LISTED_CELLS:
            return self.potentials[0]
        if self.n_positive > self.max_cells:
            raise TooManyCellsError(self.n_positive)
        # Intermediate steps of the join can hold more cells than its result.
        codes = join(self.potentials, self.shape, 4 * self.max_cells)
        values = np.exp(log_product(self.potentials, codes))
        return Potential(tuple(range(len(self.shape))), self.shape, codes, values)

    def to_dense(self) -> Floats:
        """Return every cell's probability. Callers check the size first."""
        array = np.ones(self.shape)
        for potential in self.potentials:
            axes = [n if m in potential.modes else 1 for m, n in enumerate(self.shape)]
            array *= potential.to_dense().reshape(axes)
        return array

    def to_counts(self, total: float) -> Counts:
        """Return the expected counts, as a dense array if most cells are positive."""
        limit = min(MAX_DENSE_CELLS, _DENSE_CELLS_PER_FITTED * self.n_positive)
        fits = math.prod(self.shape) <= limit and len(self.shape) <= MAX_ARRAY_MODES
        if fits and self.solver != LISTED_CELLS:
            array = self.to_dense()
            return Counts.from_dense(np.multiply(array, total, out=array))
        positive = self.positive_cells()
        values = positive.values * total
        cells = positive.cells[:, values > 0].astype(np.intp)
        return Counts(self.shape, cells=(cells, values[values > 0]))

    def split_unknown(self, codes: Ints) -> tuple[Ints, Bools]:
        """Return the codes with 0 for unknown levels, and a mask of those levels."""
        unknown = codes == np.array(self.shape)[:, None]
        return np.where(unknown, 0, codes), unknown

    def terms_at(self, codes: Ints) -> Floats:
        """Return each record's term for each margin, one row per record."""
        codes, unknown = self.split_unknown(codes)
        columns = np.empty((len(self.margins), codes.shape[1]))
        for column, term in zip(columns, self.margin_terms, strict=True):
            column[:] = term.at(codes, fill=term.lowest)
            column[unknown[list(term.modes)].any(axis=0)] = 0
        return columns.T

    def log_probability(self, codes: Ints) -> Floats:
        """Return each record's log-probability, summed over its unknown modes."""
        return log_summed(self.potentials, codes, self.shape, self.margins)

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        """Draw `n` records, and return their codes."""
        if self.solver != MATRIX_PRODUCTS:
            return draw(self.potentials, len(self.shape), n, rng)
        # The three potentials are not conditional tables. Two modes are therefore drawn
        # from their margin, and then the shortest mode is drawn given those two.
        last = int(np.argmin(self.shape))
        pair = next(margin for margin in self.margins if last not in margin.modes)
        # For each other mode, this holds its potential with `last`, as a matrix that
        # has a column for each level of `last`.
        sides = {}
        for potential in self.potentials:
            if last in potential.modes:
                (other,) = set(potential.modes) - {last}
                axis = potential.modes.index(last)
                sides[other] = np.moveaxis(potential.to_dense(), axis, 1)
        codes = draw([pair], 3, n, rng)
        for rows in blocks(n, self.shape[last]):
            first, second = (side[codes[mode, rows]] for mode, side in sides.items())
            edges = np.cumsum(first * second, axis=1)
            points = rng.random((len(edges), 1)) * edges[:, -1:]
            codes[last, rows] = (edges[:, :-1] <= points).sum(axis=1)
        return codes

    @cached_property
    def masses(self) -> list[Floats]:
        """The one-way margins."""
        holders = {mode: m for m in reversed(self.margins) for mode in m.modes}
        return [
            holders[mode].margin([mode]).values if mode in holders else np.ones(n) / n
            for mode, n in enumerate(self.shape)
        ]

    @cached_property
    def rank(self) -> Rank:
        """The number of parameters that the positive cells determine."""
        if self.inner:
            value, exact = self.inner.rank
            return Rank(value + self.n_positive - self.inner.n_positive, exact)
        return self._rank_of_own_cells()

    def _rank_of_own_cells(self) -> Rank:
        """Return the rank of a model that excludes no cells."""
        if self.solver == CLOSED_FORM or self.is_complete:
            return Rank(rank_from_margins(self.margins), True)
        if (codes := self._cells_within(MAX_DESIGN_ENTRIES)) is not None:
            rank = design_rank(design_columns(self.margins, codes))
            if rank is not None:
                return Rank(rank, True)
        # The exact rank is too costly. Estimate it from the occupied cells of the
        # margins.
        at_least = max(map(len, self.margins))
        estimate = max(at_least, rank_from_margins(self.margins))
        return Rank(min(estimate, self.n_positive), False)

    @cached_property
    def boundary_checked(self) -> bool:
        """Whether it is certain that no positive cell is converging to zero."""
        if self.face_known:
            return True
        dense = (
            self.solver == MATRIX_PRODUCTS and math.prod(self.shape) <= _CHECKED_CELLS
        )
        try:
            fitted = self.to_dense() if dense else self.positive_cells().values
        except TooManyCellsError:
            return False
        fitted = fitted[fitted > 0] if dense else fitted
        return clear_of_boundary(fitted, self.sweeps.absolute_error)

    @cached_property
    def settled_logs(self) -> list[Potential]:
        """The log-potentials, made unique where empty cells leave them undetermined.

        A model that is too large for this keeps the values that the solver reached.
        """
        if self.solver == CLOSED_FORM or self.included.is_complete:
            return self.logs
        codes = self.included._cells_within(MAX_SHORTEST_ENTRIES)
        return self.logs if codes is None else shortest_logs(self.logs, codes)

    @cached_property
    def margin_terms(self) -> list[Potential]:
        """The zero-sum term of each margin, without those of lower order."""
        return [centre(potential)[0] for potential in self.settled_logs]

    def _cells_within(self, entries: int) -> Ints | None:
        """Return the positive cells, or None if their design would exceed `entries`."""
        if 0 < self.n_positive * len(self.margins) <= entries:
            with suppress(TooManyCellsError):
                return self.positive_cells().cells
        return None
