"""A fitted hierarchical log-linear model, and what can be read from it.

Every level is present in the fit. The code one past a mode's last level is unknown.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.counts import MAX_ARRAY_MODES, MAX_DENSE_CELLS, Counts
from ..._core.grouping import blocks, group_cells
from ..._core.ipf import Scaling
from ..._core.stored import Stored
from ..._typing import Floats, Ints, Shape
from .design_matrix import (
    MAX_DESIGN_ENTRIES,
    design_columns,
    design_rank,
    rank_from_margins,
)
from .factors import Factor, draw, log_marginal, log_product
from .support import TooManyCellsError, join
from .terms import centre, shortest_logs

CLOSED_FORM = "closed form"
MATRIX_PRODUCTS = "matrix products"
JOINED_SUPPORT = "joined support"

_MAX_SHORTEST_ENTRIES = 2**20
_CHECKED_CELLS = 2**24
_DENSE_CELLS_PER_FITTED = 4
# A cell that belongs on the boundary is fitted at about the error of the margins.
_BOUNDARY_CLEARANCE = 1e3


class Rank(NamedTuple):
    value: int
    exact: bool


def clear_of_boundary(fitted: Floats, scaling: Scaling) -> bool:
    """Tell whether every cell is too large to be a zero that was only approached."""
    error = max(scaling.absolute_error, np.finfo(float).eps)
    return bool(fitted.min(initial=1) > _BOUNDARY_CLEARANCE * error)


@dataclass(eq=False)
class LogLinearModel(Stored):
    """Probabilities, as the product of `factors`.

    `margins` are the probabilities that were to be met, and `logs` the logarithm of
    each one's factor. `face_known` tells whether it was shown, while fitting, that
    none of the `n_support` positive cells belongs on the boundary.
    """

    shape: Shape
    margins: list[Factor]
    logs: list[Factor]
    factors: list[Factor]
    solver: str
    n_support: int
    scaling: Scaling
    face_known: bool
    max_cells: int

    @property
    def is_complete(self) -> bool:
        return self.n_support == math.prod(self.shape)

    def support(self) -> Factor:
        """Return the probabilities of the positive cells."""
        if self.solver == JOINED_SUPPORT:
            return self.factors[0]
        if self.n_support > self.max_cells:
            raise TooManyCellsError(self.n_support)
        codes = join(self.factors, self.shape, 4 * self.max_cells)
        values = np.exp(log_product(self.factors, codes))
        return Factor(tuple(range(len(self.shape))), self.shape, codes, values)

    def to_dense(self) -> Floats:
        """Return every cell's probability. Callers check the size first."""
        array = np.ones(self.shape)
        for factor in self.factors:
            axes = [n if m in factor.modes else 1 for m, n in enumerate(self.shape)]
            array *= factor.to_dense().reshape(axes)
        return array

    def to_counts(self, total: float) -> Counts:
        limit = min(MAX_DENSE_CELLS, _DENSE_CELLS_PER_FITTED * self.n_support)
        fits = math.prod(self.shape) <= limit and len(self.shape) <= MAX_ARRAY_MODES
        if fits and self.solver != JOINED_SUPPORT:
            array = self.to_dense()
            return Counts.from_dense(np.multiply(array, total, out=array))
        support = self.support()
        values = support.values * total
        cells = support.cells[:, values > 0].astype(np.intp)
        return Counts(self.shape, cells=(cells, values[values > 0]))

    def log_probability(self, codes: Ints) -> Floats:
        """Return each record's log-probability, summed over its unknown modes."""
        unknown = codes == np.array(self.shape)[:, None]
        if not unknown.any():
            return log_product(self.factors, codes)
        logs = np.empty(codes.shape[1])
        codes = np.where(unknown, 0, codes)
        patterns, members = group_cells(unknown.view(np.int8), [2] * len(self.shape))
        order = np.argsort(patterns, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(patterns))[:-1])
        for rows, member in zip(groups, members, strict=True):
            known = set(np.flatnonzero(~unknown[:, member]).tolist())
            holders = [m for m in self.margins if known.issubset(m.modes)]
            factors = holders[:1] or self.factors
            logs[rows] = log_marginal(factors, known, codes[:, rows], self.shape)
        return logs

    def sample(self, n: int, rng: np.random.Generator) -> Ints:
        if self.solver != MATRIX_PRODUCTS:
            return draw(self.factors, len(self.shape), n, rng)
        last = int(np.argmin(self.shape))
        pair = next(margin for margin in self.margins if last not in margin.modes)
        sides = [
            (f.modes[0], f.to_dense()) if f.modes[1] == last else
            (f.modes[1], f.to_dense().T)
            for f in self.factors
            if last in f.modes
        ]  # fmt: skip
        codes = draw([pair], 3, n, rng)
        for rows in blocks(n, self.shape[last]):
            first, second = (matrix[codes[mode, rows]] for mode, matrix in sides)
            edges = np.cumsum(first * second, axis=1)
            points = rng.random((len(edges), 1)) * edges[:, -1:]
            codes[last, rows] = (edges[:, :-1] <= points).sum(axis=1)
        return codes

    @cached_property
    def rank(self) -> Rank:
        """The number of parameters that the positive cells determine."""
        if self.solver == CLOSED_FORM or self.is_complete:
            return Rank(rank_from_margins(self.margins), True)
        if (codes := self._cells_within(MAX_DESIGN_ENTRIES)) is not None:
            rank = design_rank(design_columns(self.margins, codes))
            if rank is not None:
                return Rank(rank, True)
        at_least = max(map(len, self.margins))
        estimate = max(at_least, rank_from_margins(self.margins))
        return Rank(min(estimate, self.n_support), False)

    @cached_property
    def boundary_checked(self) -> bool:
        """Whether none of the positive cells belongs on the boundary, for certain."""
        if self.face_known:
            return True
        if self.solver == MATRIX_PRODUCTS and math.prod(self.shape) <= _CHECKED_CELLS:
            fitted = self.to_dense()
            return clear_of_boundary(fitted[fitted > 0], self.scaling)
        try:
            return clear_of_boundary(self.support().values, self.scaling)
        except TooManyCellsError:
            return False

    @cached_property
    def settled_logs(self) -> list[Factor]:
        """The log-factors, free of any drift that leaves the fit unchanged."""
        if self.solver == CLOSED_FORM or self.is_complete:
            return self.logs
        codes = self._cells_within(_MAX_SHORTEST_ENTRIES)
        return self.logs if codes is None else shortest_logs(self.logs, codes)

    @cached_property
    def margin_terms(self) -> list[Factor]:
        """The zero-sum term of each margin, without those of lower order."""
        return [centre(factor)[0] for factor in self.settled_logs]

    def _cells_within(self, entries: int) -> Ints | None:
        """Return the positive cells, if their design has at most so many entries."""
        if not 0 < self.n_support * len(self.margins) <= entries:
            return None
        try:
            return self.support().cells
        except TooManyCellsError:
            return None
