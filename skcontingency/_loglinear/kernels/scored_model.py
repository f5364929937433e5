"""A fitted log-linear model that has linear terms."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._typing import Floats, Ints
from .design_matrix import nominal_rank
from .fitted_product import MAX_SHORTEST_ENTRIES, LogLinearModel, Rank
from .hierarchy import Term, modes_of, scored_modes, unscored_modes
from .potentials import Potential
from .scored_design import ScoredDesign, Scores
from .terms import least_squares, split_into_terms, zero_sum_terms


@dataclass(eq=False)
class ScoredModel(LogLinearModel):
    """A model whose cells are listed, and whose logarithm includes linear terms.

    Attributes
    ----------
    linear
        The highest linear terms.
    scores
        The scores of each ordered mode.
    slopes
        The coefficients of the blocks of `design` that follow the margins. Those of the
        margins are in `logs`.
    """

    linear: Sequence[Term] = ()
    scores: Scores = field(default_factory=dict)
    slopes: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def terms(self) -> list[Term]:
        return [*super().terms, *self.linear]

    @cached_property
    def design(self) -> ScoredDesign:
        return ScoredDesign(self.terms, self.shape, self.scores)

    @property
    def design_size(self) -> tuple[int, int]:
        return len(self.design.blocks), self.design.size

    def design_on(self, codes: Ints) -> sparse.csr_array:
        return self.design.matrix(codes)

    @cached_property
    def masses(self) -> list[Floats]:
        cells = self.positive_cells()
        return [cells.margin([mode]).to_dense() for mode in cells.modes]

    def _rank_of_own_cells(self) -> Rank:
        nominal = nominal_rank(self.terms, self.shape)
        if self.is_complete:
            return Rank(nominal, True)
        rank = self.design.rank(self.positive_cells().cells)
        if rank is None:
            return Rank(min(nominal, self.n_positive), False)
        return Rank(rank, True)

    @cached_property
    def coefficients(self) -> Floats:
        """The coefficients of `design`, made unique as `settled_logs` are."""
        logs = (potential.to_dense().ravel() for potential in self.logs)
        coefficients = np.concatenate([*logs, self.slopes])
        model = self.included
        n_entries = model.n_positive * len(self.design.blocks)
        if model.is_complete or n_entries > MAX_SHORTEST_ENTRIES:
            return coefficients
        matrix = self.design.matrix(model.positive_cells().cells)
        return least_squares(matrix, matrix @ coefficients)

    @cached_property
    def settled_logs(self) -> list[Potential]:
        arrays = self.design.split(self.coefficients)
        return [self._on_positive_cells(m.modes, arrays[m.modes]) for m in self.logs]

    @cached_property
    def _all_terms(self) -> dict[Term, Potential]:
        arrays = split_into_terms(self.design, self.coefficients)
        terms = {t: self._on_positive_cells(t, array) for t, array in arrays.items()}
        # A term with empty cells must sum to zero over its other cells.
        terms |= zero_sum_terms([terms[t] for t in terms if not scored_modes(t)])
        return {t: terms[t] for t in sorted(terms, key=lambda t: (len(t), modes_of(t)))}

    def all_terms(self) -> dict[Term, Potential]:
        return {
            term: values.with_values(values.values / self.design.unit(term))
            for term, values in self._all_terms.items()
        }

    @cached_property
    def margin_terms(self) -> list[Potential]:
        return [self._all_terms[margin.modes] for margin in self.margins]

    def terms_at(self, codes: Ints) -> Floats:
        known, unknown = self.split_unknown(codes)
        columns = [super().terms_at(codes)]
        for term in self.linear:
            column = self._all_terms[term].at(known) * self.design.products(term, known)
            column[unknown[list(modes_of(term))].any(axis=0)] = 0
            columns.append(column)
        return np.column_stack(columns)

    def linear_part(self, codes: Ints, without: int) -> Floats:
        """Return the sum of the linear blocks that lack the mode `without`."""
        total = np.zeros(codes.shape[1])
        for block, array in self.design.split(self.coefficients).items():
            if scored_modes(block) and without not in modes_of(block):
                slopes = array.ravel()[self.design.keys(block, codes)]
                total += slopes * self.design.products(block, codes)
        return total

    def _on_positive_cells(self, term: Term, array: Floats) -> Potential:
        """Keep a term's values where the margin of its unscored modes is positive."""
        modes = set(unscored_modes(term))
        margin = next(m for m in self.logs if modes.issubset(m.modes)).margin(modes)
        keys = self.design.keys(term, margin.codes(len(self.shape)))
        return margin.with_values(np.ravel(array)[keys])
