"""Attach names and labels to the kernels' analysis: its tables and marginal means.

Two numberings of the terms meet here. A `position` counts the user's terms from 0. A
`term` is the kernels' number, which is one higher because their term 0 is the mean.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._base.inference.notes import frequency_caution
from .._base.terms.term_levels import TermLevels
from .._core.blas import one_thread
from .._core.limits import check_size
from .._core.stored import Stored
from .._core.text import label_text, quote
from .._typing import Floats, Ints
from ..table._labels import label_array
from .block_checks import BlockCheck, names_subjects
from .input import Covariate
from .kernels.analysis import Analysis, Cells, TermShare, analyse
from .kernels.components import MeanSquares, mean_squares
from .kernels.diagnostics import overlapping_terms
from .kernels.hypotheses import (
    ESTIMABLE,
    Errors,
    UndefinedError,
    mean_covariances,
    type_three,
    type_two,
)
from .kernels.reference_grid import Marginal, ReferenceGrid
from .kernels.terms import Design
from .means import MeansResult
from .refusals import explaining_errors
from .result import AnovaResult, AnovaRow, anova_row

# On smaller matrices, waking BLAS threads costs more than they save.
_LEVELS_WORTH_THREADS = 1000
# The iterative solver needs one solution for each mean, or for each row of a covariance
# matrix. A request for more than this many is refused, because it would be slow.
_MAX_SOLUTIONS = 200
# A summary runs the least-squares analysis of a shrunken fit only if there are at most
# this many levels besides those of the largest term. The cost grows with their cube.
_MAX_SUMMARISED_LEVELS = 1000
# The name of the finest stratum, which lies within all the blocks.
_WITHIN = "within"


@dataclass(frozen=True)
class Experiment(Stored):
    """A model and its data, with the results of their least-squares analysis.

    `data` is either a finished `Analysis`, or `Cells` that are analysed when a result
    is first needed. `names` holds the names of all the columns of X. The model numbers
    its columns by their position in `used`, which gives their position in `names`.
    `terms` and the keys of `covariates` use the model's numbers. `blocks` holds the
    names of the block terms, and `response` the name of y. `whole_weights` tells
    whether the weight of every row is a whole number.
    """

    names: tuple[str, ...]
    used: list[int]
    terms: dict[str, TermLevels]
    data: Analysis | Cells
    covariates: dict[int, Covariate] = field(default_factory=dict)
    blocks: Sequence[str] = ()
    response: str = "y"
    solver: str = "auto"
    whole_weights: bool = True

    def analyse(self) -> Analysis:
        """Return the least-squares analysis, running it if `data` holds only cells."""
        if isinstance(self.data, Analysis):
            return self.data
        with self.computing():
            return analyse(self.data, self.solver)

    @cached_property
    def analysis(self) -> Analysis:
        return self.analyse()

    @property
    def solver_used(self) -> str:
        return self.analysis.solver

    @cached_property
    def obstacle_to_tables(self) -> str:
        """The reason why a summary leaves out the tests, or "" if it shows them."""
        if isinstance(self.data, Analysis):
            return ""
        sizes = self.data.design.sizes[1:]
        if sum(sizes) - max(sizes) > _MAX_SUMMARISED_LEVELS:
            return (
                "The tests are left out, because they need a least-squares fit that "
                "takes much longer than the shrunken one. anova_ computes them."
            )
        try:
            _ = self.analysis
        except ValueError as error:
            return f"The tests are left out. {error}"
        return ""

    @property
    def level_weights(self) -> Floats:
        """The total weight of each level of each term, with the terms end to end."""
        design = self.data.design
        weights = [np.bincount(codes, design.weights) for codes in design.codes[1:]]
        return np.concatenate(weights) * self.data.weight_unit

    @property
    def efficiency_rows(self) -> list[list[Any]]:
        """Describe the efficiency factors of the terms that lie in several strata.

        A row holds a term, a stratum, the number of factors, the least of them, their
        harmonic mean and the greatest.
        """
        rows = []
        for position, name in enumerate(self.terms):
            strata = list(map(self.stratum_name, self.strata_of(position)))
            if len(strata) < 2:
                continue
            for stratum in strata:
                factors = self.efficiency_factors(position, stratum)
                mean = 1 / np.mean(1 / factors)
                rows.append(
                    [name, stratum, len(factors), factors[-1], mean, factors[0]]
                )
        return rows

    @contextmanager
    def computing(self) -> Iterator[None]:
        """Limit BLAS to one thread for a small design, and explain kernel errors."""
        design = self.data.design
        sizes = dict(zip(self.terms, design.sizes[1:], strict=True))
        weights = design.weights * self.data.weight_unit
        with (
            one_thread(design.n_levels < _LEVELS_WORTH_THREADS),
            explaining_errors(sizes, self.blocks, weights, design.max_cells),
        ):
            yield

    def covariate(self, term: TermLevels) -> Covariate | None:
        """Return the covariate of a term of slopes, or None for a term of factors."""
        found = [self.covariates[c] for c in term.columns if c in self.covariates]
        return found[0] if found else None

    @property
    def units(self) -> list[float]:
        """For each term, the divisor that converts its effects to the user's units.

        It is 1 except for slopes, because the kernels see rescaled covariates.
        """
        covariates = map(self.covariate, self.terms.values())
        return [covariate.unit if covariate else 1.0 for covariate in covariates]

    @property
    def factors(self) -> list[int]:
        """The columns of the model that are not covariates."""
        return [c for c in range(len(self.used)) if c not in self.covariates]

    def name(self, column: int) -> str:
        return self.names[self.used[column]]

    def stratum_name(self, stratum: int) -> str | None:
        """Return the name of a stratum's block term, or None if there are no blocks."""
        if not self.blocks:
            return None
        given = self.analysis.unit_terms
        return self.blocks[given[stratum] - 1] if stratum < len(given) else _WITHIN

    def _row(self, term: int, line: TermShare) -> AnovaRow:
        """Return a term's row, tested in its stratum. Term 0 gives the residual's."""
        name, levels = list(self.terms.items())[term - 1]
        error = self._tables[line.stratum]
        return anova_row(
            name if term else "residual",
            tuple(map(self.name, levels.columns)) if term else (),
            (line.dof, line.share),
            (error[0].dof, error[0].share),
            self.analysis.total_sum_sq,
            self.stratum_name(line.stratum),
        )

    @cached_property
    def _tables(self) -> dict[int, list[TermShare]]:
        return self.analysis.tables()

    @cached_property
    def strata(self) -> dict[int, AnovaResult]:
        """The table of each stratum that has degrees of freedom.

        Without blocks there is one stratum, whose table is the sequential one.
        """
        if not self.blocks:
            return {0: self.sequential}
        results = {}
        for stratum, lines in self._tables.items():
            rows = [
                self._row(t, line) for t, line in enumerate(lines) if line.dof and t
            ]
            if rows or lines[0].dof:
                # Unequal blocks affect every stratum but the finest.
                is_finest = stratum == len(self._tables)
                results[stratum] = AnovaResult(
                    tuple(rows),
                    self._row(0, lines[0]),
                    self.names,
                    stratum=self.stratum_name(stratum),
                    notes=(
                        *self._order_notes([stratum]),
                        *(self._block_notes if is_finest else self._unequal),
                        *self._weight_notes("Each p-value"),
                    ),
                )
        return results

    @cached_property
    def _unequal(self) -> tuple[str, ...]:
        """A note that the blocks differ in size, or no note if they do not."""
        if not self.blocks:
            return ()
        unequal = list(map(self.stratum_name, self.analysis.strata().unequal_units))
        note = (
            f"The units of {quote(unequal)} differ in size, and each is weighted by "
            "its size. Tests and standard errors between them are approximate."
        )
        return (note,) if unequal else ()

    def _block_columns(self, name: str) -> list[str]:
        """Return the names of the columns that a block term crosses."""
        return [name] if name in self.names else name.split(":")

    @property
    def has_subjects(self) -> bool:
        """Whether the name of a block term says that its levels are subjects."""
        return any(names_subjects(self._block_columns(name)) for name in self.blocks)

    @cached_property
    def block_doubt(self) -> str | None:
        """A message if `blocks` seems not to describe the experiment, or else None."""
        if not self.blocks:
            return None
        strata = self.analysis.strata()
        names = [self.blocks[term - 1] for term in self.analysis.unit_terms[1:]]
        codes = self._column_codes(strata.design)
        counts = strata.design.weights * self.analysis.weight_unit
        check = BlockCheck(
            strata,
            [[], *map(self._block_columns, names)],
            {self.name(column): codes[column] for column in self.factors},
            self._tables[max(self._tables)],
            counts if self.whole_weights else None,
        )
        with self.computing():
            return check.doubt()

    @property
    def _block_notes(self) -> tuple[str, ...]:
        return (self.block_doubt,) if self.block_doubt else ()

    def _weight_notes(self, subject: str) -> tuple[str, ...]:
        return () if self.whole_weights else (frequency_caution(subject),)

    def _cautions(self, subject: str) -> tuple[str, ...]:
        """Return the notes that apply to every test and standard error."""
        return (*self._unequal, *self._block_notes, *self._weight_notes(subject))

    @cached_property
    def _overlaps(self) -> list[tuple[int, int]]:
        """The positions of each tested factor term and a later term that leaks into it.

        A later term that contains the first does not count, because no table of type 2
        adjusts for it either.
        """
        if not self.blocks or len(self.terms) == 1:
            return []
        strata = self.analysis.strata()
        grid = self._grid(strata.design)
        tested = defaultdict(list)
        for position, levels in enumerate(self.terms.values()):
            term = position + 1
            stratum = self._home(position)
            has_later = max(grid.apart_from(term)) > term
            has_test = self._tables[stratum][0].dof > 0
            if has_later and has_test and not self.covariate(levels):
                tested[stratum].append(term)
        with self.computing():
            return sorted(
                (term - 1, later - 1)
                for stratum, terms in tested.items()
                for term, later in overlapping_terms(strata, stratum, terms[-1])
                if term in terms and later in grid.apart_from(term)
            )

    def _order_notes(self, strata: Collection[int]) -> tuple[str, ...]:
        """Return a note if a sequential test in these strata is not a fair one."""
        names = list(self.terms)
        pairs = [pair for pair in self._overlaps if self._home(pair[0]) in strata]
        if not pairs:
            return ()
        earlier = dict.fromkeys(names[position] for position, _ in pairs)
        later = dict.fromkeys(names[position] for _, position in pairs)
        return (
            "The design is unbalanced, as it is after dropouts or lost plots. The test "
            f"of {quote(earlier)} is not adjusted for {quote(later)}, so it can show "
            "an effect that is not its own. Use anova(2) instead.",
        )

    def strata_of(self, position: int) -> list[int]:
        """Return the strata that have information on a term, from the coarsest."""
        return [s for s, lines in self._tables.items() if lines[position + 1].dof]

    def _home(self, position: int) -> int:
        """Return the finest stratum with information on a term, or else the finest."""
        return max(self.strata_of(position) or self._tables)

    def _result(self, kind: int, lines: list[TermShare], *notes: str) -> AnovaResult:
        """Return the table of all the terms, given one line for each."""
        split = [
            name
            for position, name in enumerate(self.terms)
            if len(self.strata_of(position)) > 1
        ]
        if split:
            notes += (
                f"Also in a coarser stratum, which strata_ shows: {quote(split)}.",
            )
        rows = tuple(self._row(t, line) for t, line in enumerate(lines, 1))
        residuals = []
        if self.blocks:
            residuals = [table.residual for table in self.strata.values()]
        if not residuals:
            finest = self._tables[max(self._tables)]
            residuals = [self._row(0, finest[0])]
        *coarser, last = residuals
        exact = self.analysis.exact and all(line.exact for line in lines)
        return AnovaResult(
            rows,
            last,
            self.names,
            kind,
            notes=(*notes, *self._cautions("Each p-value")),
            dof_exact=exact,
            _coarser=tuple(coarser),
        )

    @cached_property
    def sequential(self) -> AnovaResult:
        """The table of type 1, with each term in the finest stratum that has it."""
        terms = range(len(self.terms))
        lines = [self._tables[self._home(t)][t + 1] for t in terms]
        return self._result(1, lines, *self._order_notes(self._tables))

    def _column_codes(self, design: Design) -> tuple[Ints, ...]:
        """Return each cell's level in each column, from a term that has the column."""
        codes = {
            column: known[design.codes[t]]
            for t, term in enumerate(self.terms.values(), 1)
            for column, known in zip(term.columns, term.known, strict=True)
        }
        return tuple(codes[column] for column in sorted(codes))

    def _grid(self, design: Design) -> ReferenceGrid:
        """Return the reference grid of the model."""
        columns = Design(self._column_codes(design), design.weights, 0)
        terms = [[], *(term.columns for term in self.terms.values())]
        return ReferenceGrid(design, columns, terms, frozenset(self.covariates))

    def _levels(self, column: int) -> np.ndarray:
        term = next(term for term in self.terms.values() if column in term.columns)
        return label_array(term.levels[term.columns.index(column)])

    def _cell(self, columns: list[int], codes: Ints) -> str:
        """Describe a cell for a message, such as ``a='x', b=2``."""
        return ", ".join(
            f"{self.name(column)}={self._levels(column)[code]!r}"
            for column, code in zip(columns, codes, strict=True)
            if code < len(self._levels(column)) and column not in self.covariates
        )

    def adjusted(self, kind: int) -> AnovaResult:
        """Return the table of type 2 or 3."""
        strata = self.analysis.strata()
        grid = self._grid(strata.design)
        test = type_two if kind == 2 else type_three
        with self.computing():
            try:
                lines = [test(strata, grid, t + 1) for t in range(len(self.terms))]
            except UndefinedError as error:
                raise self._undefined(*error.args) from None
        has_slopes_by_level = any(
            self.covariate(term) and len(term.columns) > 1
            for term in self.terms.values()
        )
        notes = []
        if kind == 3 and has_slopes_by_level:
            notes.append("Factors are compared where each covariate is at its mean.")
        return self._result(kind, lines, *notes)

    def _undefined(self, term: int, empty: list[tuple[list[int], Ints]]) -> ValueError:
        """Return the error for a term that has no type III test."""
        name, levels = list(self.terms.items())[term - 1]
        # Prefer to name an empty cell that involves all the columns of the term.
        empty = sorted(empty, key=lambda cell: not set(levels.columns) <= set(cell[0]))
        if empty:
            reason = (
                f"the cell {self._cell(*empty[0])} is empty, so its marginal means "
                "cannot be estimated"
            )
        else:
            reason = "its marginal means are confounded with other terms"
            if self.blocks:
                reason += ", or spread over several strata"
        return ValueError(
            f"The type III hypothesis of {name!r} is undefined: {reason}. Use "
            "anova(2), merge levels, or leave out the interaction."
        )

    def check_solutions(self, number: int, what: str) -> None:
        """Refuse a request that needs too many runs of the iterative solver."""
        if self.analysis.solver == "iterative":
            cure = (
                "Choose a term with fewer levels, or raise max_cells so that the "
                "direct solver is used."
            )
            what = f"{what} would need"
            check_size(number, _MAX_SOLUTIONS, what, cure, "iterative solutions")

    @cached_property
    def _mean_squares(self) -> MeanSquares:
        """The mean squares from which standard errors are computed."""
        residuals = [lines[0] for lines in self._tables.values()]
        with self.computing():
            return mean_squares(self.analysis.strata(), residuals)

    def means(self, columns: Sequence[int]) -> MeansResult:
        """Return the marginal means of some columns, given as positions in `names`."""
        factors = self.factors
        if not columns or not set(columns) <= {self.used[c] for c in factors}:
            raise ValueError(
                f"Means are taken by the factors of the terms, which are "
                f"{quote(map(self.name, factors), 20)}, but got "
                f"{[self.names[column] for column in columns]}."
            )
        chosen = list(map(self.used.index, columns))
        found = self.analysis
        strata = found.strata()
        grid = self._grid(strata.design)
        squares = self._mean_squares
        with self.computing():
            marginal = grid.marginal(chosen)
            self.check_solutions(len(marginal.weights), "These means")
            covariances, defects = mean_covariances(strata, marginal, squares)
        variances = squares.shares * found.total_sum_sq
        result = MeansResult(
            tuple(map(self.name, chosen)),
            self.response,
            tuple(map(self._levels, chosen)),
            (),
            float(found.effects[0][0]),
            marginal.weights[:, 1:] @ np.concatenate(found.effects[1:]),
            defects,
            Errors(covariances, variances / found.weight_unit, squares.dof),
            self._cautions("Each standard error"),
        )
        others = [c for c in factors if c not in grid.closure(chosen)]
        return replace(result, notes=self._mean_notes(result, marginal, others))

    def _mean_notes(
        self, result: MeansResult, marginal: Marginal, others: list[int]
    ) -> tuple[str, ...]:
        """Say what was averaged over, and why some means or errors are missing."""
        notes = []
        if others:
            notes.append(f"Averaged equally over {quote(map(self.name, others))}.")
        if self.covariates:
            held = (
                f"{self.name(c)} = {x.centre:.4g}" for c, x in self.covariates.items()
            )
            notes.append(f"Held at the mean: {', '.join(held)}.")
        lost = np.isnan(result.means)
        if lost.any():
            reason = "the design is disconnected or confounded"
            if marginal.empty and np.abs(marginal.gaps).max() > ESTIMABLE:
                reason = f"the cell {self._cell(*marginal.empty[0])} is empty"
            elif not marginal.possible.all():
                reason = "these levels do not occur together"
            labels = quote(map(label_text, result.levels[lost]))
            notes.append(f"Cannot be estimated: {labels}. For one, {reason}.")
        if np.isnan(result.standard_errors[~lost]).any():
            notes.append(
                "Some standard errors are missing, because they depend on a residual "
                "that has no degrees of freedom."
            )
        return (*notes, *result._cautions)

    def covariance(self, position: int, scale: float | None) -> Floats:
        """Return the covariance matrix of a term's effects.

        `scale` is the variance of the errors, and the blocks then add no variance. If
        it is None, the variances of both are estimated.
        """
        if scale is None:
            covariance = self._estimated_covariance(position + 1)
        else:
            components = np.zeros(len(self._tables))
            components[-1] = scale
            with self.computing():
                covariance = self.analysis.covariance(position + 1, components)
        covariance /= self.units[position] ** 2
        return covariance

    def _estimated_covariance(self, term: int) -> Floats:
        squares = self._mean_squares
        unknown = np.isnan(squares.shares)
        of_term = partial(self.analysis.covariance, term)
        with self.computing():
            needs_unknown = unknown.all()
            if unknown.any() and not needs_unknown:
                # An unknown mean square does no harm if the term does not depend on it.
                # The covariance is linear in the mean squares, so it has two parts.
                unknown_part = np.trace(of_term(squares.to_components @ unknown))
                known_part = np.trace(of_term(squares.to_components @ ~unknown))
                needs_unknown = abs(unknown_part) > 1e-10 * abs(known_part)
            if needs_unknown:
                raise ValueError(
                    "No degrees of freedom are left to estimate the variance of the "
                    "errors. Leave out a term, or give the variance as scale."
                )
            variances = np.nan_to_num(squares.shares) * self.analysis.total_sum_sq
            components = squares.to_components @ variances
            covariance = of_term(components)
            # The estimate of a block's variance can be negative. With unequal blocks,
            # that can give a contrast a negative variance, so zero is used instead.
            if components.min() < 0 and self._unequal:
                least, greatest = np.linalg.eigvalsh(covariance)[[0, -1]]
                if least < -1e-10 * greatest:
                    covariance = of_term(np.maximum(components, 0))
        return covariance

    def efficiency_factors(self, position: int, stratum: int | str | None) -> Floats:
        """Return a term's efficiency factors in a stratum, given by name or position.

        By default, the stratum is the finest one that has information on the term.
        """
        keys = list(self.strata)
        names = [table.stratum for table in self.strata.values()]
        if stratum is None:
            key = self._home(position)
        elif stratum in names:
            key = keys[names.index(stratum)]
        elif stratum in range(-len(keys), len(keys)):
            key = keys[int(stratum)]
        else:
            raise ValueError(
                f"There is no stratum {stratum!r}. Use a position in strata_"
                + (f", or one of {quote(names, 20)}." if self.blocks else ".")
            )
        with self.computing():
            return self.analysis.efficiency_factors(position + 1, key)
