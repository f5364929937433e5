"""The training rows of an analysis of variance, as codes and covariates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._core.grouping import codes_among, group_cells
from .._core.penalised.shrunken import PenalisedFit, fit_shrunken
from .._core.weights import Kind
from .._typing import Floats, Ints
from .kernels.analysis import Cells, analyse, collapse


@dataclass(frozen=True)
class AnovaSample:
    """The cell, the response and the weight of each row, and the levels of each cell.

    A cell is a group of rows that agree in every column of the model. `codes` has an
    array for each term and then for each block term, with the level of each cell.
    `multipliers` has, for each term, the value of its covariate in each cell, or None
    if the term has no covariate.
    """

    cells: Ints
    y: Floats
    weights: Floats
    codes: list[Ints]
    multipliers: list[Floats | None]
    weight_kind: Kind = "frequency"

    def collapse(self, max_cells: int) -> Cells:
        """Reduce the rows to the totals of their cells, for the least-squares fit."""
        n_terms = len(self.multipliers)
        terms, blocks = self.codes[:n_terms], self.codes[n_terms:]
        rows = self.cells, self.y, self.weights
        return collapse(terms, self.multipliers, blocks, *rows, max_cells)

    def shrunken(
        self, shrinkage: Floats | float | str, rows: Ints | slice
    ) -> PenalisedFit:
        """Fit some rows by ridge regression. Block terms are shrunk like the others."""
        cells = self.cells[rows]
        covariates = [x[cells] for x in self.multipliers if x is not None]
        # The terms of the covariates come first, and are not shrunk.
        factors = self.codes[len(covariates) :]
        return fit_shrunken(
            [codes[cells] for codes in factors],
            [int(codes.max()) + 1 for codes in factors],
            self.y[rows],
            self.weights[rows],
            shrinkage,
            np.column_stack(covariates) if covariates else None,
            weight_kind=self.weight_kind,
        )

    def shrunken_effects(self, found: PenalisedFit) -> list[Floats]:
        """Return the effects of each term, slopes first, without the block terms."""
        return [*found.slopes[:, np.newaxis], *found.effects][: len(self.multipliers)]

    def exact_effects(self, rows: Ints, solver: str, max_cells: int) -> list[Floats]:
        """Fit some rows by least squares. Levels that they lack get an effect of 0."""
        cells, members = group_cells(self.cells[np.newaxis, rows], [len(self.codes[0])])
        kept = self.cells[rows][members]
        # The solver allows no empty level, so the levels of these rows are renumbered.
        seen = [np.bincount(c[kept], minlength=c.max() + 1) > 0 for c in self.codes]
        codes = [codes_among(s, c[kept]) for s, c in zip(seen, self.codes, strict=True)]
        multipliers = [None if x is None else x[kept] for x in self.multipliers]
        part = AnovaSample(cells, self.y[rows], self.weights[rows], codes, multipliers)
        # The first of the effects is the mean.
        found = analyse(part.collapse(max_cells), solver).effects[1:]
        effects: list[Floats] = [np.zeros(len(levels)) for levels in seen[: len(found)]]
        for all_levels, levels, values in zip(effects, seen, found, strict=False):
            all_levels[levels] = values
        return effects
