"""The least-squares analysis with its labels: tables, strata and marginal means."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from .._base.terms.term_levels import TermLevels
from .._core.blas import one_thread
from .._core.limits import check_size
from .._core.stored import Stored
from .._core.text import label_text, quote
from .._typing import Floats, Ints
from ..table._labels import label_array
from .input import Covariate
from .kernels.analysis import Analysis, Cells, TermShare, analyse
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
from .refusals import worded
from .result import AnovaResult, AnovaRow, anova_row

# On smaller matrices, waking BLAS threads costs more than they save.
_LEVELS_WORTH_THREADS = 1000
_MAX_SOLUTIONS = 200
_WITHIN = "within"


@dataclass(frozen=True)
class Experiment(Stored):
    """A model and its data, which are analysed when first asked if they were not yet.

    `used` gives the position among `names` of each column that `terms` refer to, and
    `covariates` is keyed like them.
    """

    names: tuple[str, ...]
    used: list[int]
    terms: dict[str, TermLevels]
    data: Analysis | Cells
    covariates: dict[int, Covariate] = field(default_factory=dict)
    blocks: Sequence[str] = ()
    response: str = "y"
    solver: str = "auto"

    @property
    def is_pending(self) -> bool:
        return isinstance(self.data, Cells) and "analysis" not in vars(self)

    def analyse(self) -> Analysis:
        if isinstance(self.data, Analysis):
            return self.data
        with self.computing():
            return analyse(self.data, self.solver)

    @cached_property
    def analysis(self) -> Analysis:
        return self.analyse()

    @contextmanager
    def computing(self) -> Iterator[None]:
        """Choose the threads of a kernel, and word its refusals."""
        design = self.data.design
        sizes = dict(zip(self.terms, design.sizes[1:], strict=True))
        weights = design.weights * self.data.weight_unit
        with (
            one_thread(design.n_levels < _LEVELS_WORTH_THREADS),
            worded(sizes, self.blocks, weights, design.max_cells),
        ):
            yield

    def covariate(self, term: TermLevels) -> Covariate | None:
        found = [self.covariates[c] for c in term.columns if c in self.covariates]
        return found[0] if found else None

    @property
    def units(self) -> list[float]:
        """By what the kernels' effects of each term are to be divided."""
        covariates = map(self.covariate, self.terms.values())
        return [covariate.unit if covariate else 1.0 for covariate in covariates]

    @property
    def factors(self) -> list[int]:
        return [c for c in range(len(self.used)) if c not in self.covariates]

    def name(self, column: int) -> str:
        return self.names[self.used[column]]

    def stratum_name(self, stratum: int) -> str | None:
        if not self.blocks:
            return None
        given = self.analysis.unit_terms
        return self.blocks[given[stratum] - 1] if stratum < len(given) else _WITHIN

    def _row(self, term: int, line: TermShare) -> AnovaRow:
        """Test a term, or give the residual in place of term 0."""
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
        """The table of each stratum that has any degrees of freedom, or of the one."""
        if not self.blocks:
            return {0: self.sequential}
        results = {}
        for stratum, lines in self._tables.items():
            rows = [
                self._row(t, line) for t, line in enumerate(lines) if line.dof and t
            ]
            if rows or lines[0].dof:
                results[stratum] = AnovaResult(
                    tuple(rows),
                    self._row(0, lines[0]),
                    self.names,
                    stratum=self.stratum_name(stratum),
                    notes=self._unequal if stratum < len(self._tables) else (),
                )
        return results

    @cached_property
    def _unequal(self) -> tuple[str, ...]:
        if not self.blocks:
            return ()
        blocking = self.analysis.strata().blocking
        unequal = [
            self.stratum_name(unit)
            for unit, block in enumerate(blocking.blocks)
            if not np.allclose(
                blocking.masses[block], blocking.masses[block][0], atol=0
            )
        ]
        note = (
            f"The units of {quote(unequal)} differ in size, and each is weighted by "
            "its size. Tests and standard errors between them are approximate."
        )
        return (note,) if unequal else ()

    def strata_of(self, position: int) -> list[int]:
        """Return the strata that have information on a term, from the coarsest."""
        return [s for s, lines in self._tables.items() if lines[position + 1].dof]

    def _home(self, position: int) -> int:
        return max(self.strata_of(position) or self._tables)

    def _result(self, kind: int, lines: list[TermShare], *notes: str) -> AnovaResult:
        if split := [
            name for t, name in enumerate(self.terms) if self.strata_of(t)[1:]
        ]:
            notes += (
                f"Also in a coarser stratum, which strata_ shows: {quote(split)}.",
            )
        rows = tuple(self._row(t, line) for t, line in enumerate(lines, 1))
        errors = (
            [table.residual for table in self.strata.values()] if self.blocks else []
        )
        *coarser, last = errors or [self._row(0, self._tables[max(self._tables)][0])]
        exact = self.analysis.exact and all(line.exact for line in lines)
        return AnovaResult(
            rows,
            last,
            self.names,
            kind,
            notes=(*notes, *self._unequal),
            dof_exact=exact,
            _coarser=tuple(coarser),
        )

    @cached_property
    def sequential(self) -> AnovaResult:
        terms = range(len(self.terms))
        return self._result(1, [self._tables[self._home(t)][t + 1] for t in terms])

    def _grid(self, design: Design) -> ReferenceGrid:
        codes = {
            column: known[design.codes[t]]
            for t, term in enumerate(self.terms.values(), 1)
            for column, known in zip(term.columns, term.known, strict=True)
        }
        columns = Design(tuple(codes[c] for c in sorted(codes)), design.weights, 0)
        terms = [[], *(term.columns for term in self.terms.values())]
        return ReferenceGrid(design, columns, terms, frozenset(self.covariates))

    def _levels(self, column: int) -> np.ndarray:
        term = next(term for term in self.terms.values() if column in term.columns)
        return label_array(term.levels[term.columns.index(column)])

    def _cell(self, columns: list[int], codes: Ints) -> str:
        return ", ".join(
            f"{self.name(column)}={self._levels(column)[code]!r}"
            for column, code in zip(columns, codes, strict=True)
            if code < len(self._levels(column)) and column not in self.covariates
        )

    def adjusted(self, kind: int) -> AnovaResult:
        """Return the table of type 2 or 3."""
        strata = self.analysis.strata()
        grid, test = self._grid(strata.design), type_two if kind == 2 else type_three
        with self.computing():
            try:
                lines = [test(strata, grid, t + 1) for t in range(len(self.terms))]
            except UndefinedError as error:
                raise self._undefined(*error.args) from None
        slopes = kind == 3 and any(
            self.covariate(term) and term.columns[1:] for term in self.terms.values()
        )
        note = "Factors are compared where each covariate is at its mean."
        return self._result(kind, lines, *[note] * slopes)

    def _undefined(self, term: int, empty: list[tuple[list[int], Ints]]) -> ValueError:
        name, levels = list(self.terms.items())[term - 1]
        empty = sorted(empty, key=lambda cell: not set(levels.columns) <= set(cell[0]))
        reason = (
            f"the cell {self._cell(*empty[0])} is empty, so its marginal means cannot "
            "be estimated"
            if empty
            else "its marginal means are confounded with other terms"
            + (", or spread over several strata" if self.blocks else "")
        )
        return ValueError(
            f"The type III hypothesis of {name!r} is undefined: {reason}. Use "
            "anova(2), merge levels, or leave out the interaction."
        )

    def check_solutions(self, number: int, what: str) -> None:
        if self.analysis.solver == "iterative":
            cure = "Ask for a term of fewer levels, or raise max_cells to factorise."
            what = f"{what} would need"
            check_size(number, _MAX_SOLUTIONS, what, cure, "iterative solutions")

    @property
    def errors(self) -> list[AnovaRow]:
        """The residual of each tested stratum."""
        return [self._row(0, lines[0]) for lines in self._tables.values()]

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
        found, strata = self.analysis, self.analysis.strata()
        grid = self._grid(strata.design)
        with self.computing():
            marginal = grid.marginal(chosen)
            self.check_solutions(len(marginal.weights), "These means")
            covariances, defects = mean_covariances(strata, marginal)
        dof, variances = np.array([(e.dof, e.mean_sq) for e in self.errors], float).T
        result = MeansResult(
            tuple(map(self.name, chosen)),
            self.response,
            tuple(map(self._levels, chosen)),
            (),
            float(found.effects[0][0]),
            marginal.weights[:, 1:] @ np.concatenate(found.effects[1:]),
            defects,
            Errors(covariances, variances / found.weight_unit, dof),
        )
        others = [c for c in factors if c not in grid.closure(chosen)]
        return replace(result, notes=self._mean_notes(result, marginal, others))

    def _mean_notes(
        self, result: MeansResult, marginal: Marginal, others: list[int]
    ) -> tuple[str, ...]:
        notes = []
        if others:
            notes.append(f"Averaged equally over {quote(map(self.name, others))}.")
        if self.covariates:
            held = (
                f"{self.name(c)} = {x.centre:.4g}" for c, x in self.covariates.items()
            )
            notes.append(f"Held at the mean: {', '.join(held)}.")
        if (lost := np.isnan(result.means)).any():
            reason = "the design is disconnected or confounded"
            if marginal.empty and np.abs(marginal.gaps).max() > ESTIMABLE:
                reason = f"the cell {self._cell(*marginal.empty[0])} is empty"
            elif not marginal.possible.all():
                reason = "these levels do not occur together"
            labels = quote(map(label_text, result.levels[lost]))
            notes.append(f"Cannot be estimated: {labels}. For one, {reason}.")
        if np.isnan(result.standard_errors[~lost]).any():
            notes.append("An error that the means need has no degrees of freedom.")
        return (*notes, *self._unequal)

    def covariance(self, position: int, scale: float | None) -> Floats:
        given = np.array([e.mean_sq if scale is None else scale for e in self.errors])
        unknown, of_term = (
            np.isnan(given),
            partial(self.analysis.covariance, position + 1),
        )
        with self.computing():
            if unknown.all() or (
                unknown.any()
                and np.trace(of_term(1.0 * unknown))
                > 1e-10 * np.trace(of_term(1.0 * ~unknown))
            ):
                raise ValueError(
                    "No degrees of freedom are left to estimate the variance of the "
                    "errors. Leave out a term, or give the variance as scale."
                )
            covariance = of_term(np.nan_to_num(given))
        covariance /= self.units[position] ** 2
        return covariance

    def efficiency_factors(self, position: int, stratum: int | str | None) -> Floats:
        keys, names = list(self.strata), [t.stratum for t in self.strata.values()]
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
