"""The model for prediction: smoothed effects of columns and of pairs, with a link.

The fit alternates between two steps. Each component takes the shrinkage that maximises
its marginal likelihood, given the other components. The solver then improves all the
effects together. Pairs are added in a few rounds, from the residuals.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..._typing import Floats, Ints
from ..grouping import group_cells
from .indicators import Indicators
from .losses import LOSSES, Loss
from .marginal import MarginalLikelihood
from .pairs import Pair, PairSearch
from .smoothing import Smoothing
from .solver import Solver
from .terms import Factor, Term, crossed_term, main_term

# The shrinkages are updated this many times for the columns alone, after each round of
# pairs, and at the end.
_MAIN_UPDATES = 5
_PAIR_UPDATES = 2
_LAST_UPDATES = 2
# The most pairs that each round may add, and the most columns that are crossed.
_PAIRS_BY_ROUND = (12, 14, 14)
_MAX_CROSSED = 32
# Between two updates, the solver takes at most this many rough steps. It stops early
# when a step lowers the deviance by less than `_SETTLED` times the dispersion.
_ROUGH_STEPS = 5
_SETTLED = 20
# The last solution is within this much deviance of the minimum, in units of dispersion.
# That is far below the sampling error.
_PRECISION = 1e-3
# Beyond this many distinct rows, both tolerances grow with the rows. Otherwise the
# number of steps would grow too, for no gain in prediction.
_MANY_ROWS = 20_000
# A problem is solved to this precision for each record if the user gave the shrinkage,
# or if its design matrix has so few entries that doing so costs next to nothing.
_EXACT_PRECISION = 1e-14
_FEW_ENTRIES = 5000
# A fit that reproduces every row leaves at most this share of the variance of y.
_SEPARATED_SHARE = 0.02
# The floor on the dispersion, as a fraction of that of the intercept alone. Without it,
# rounding would decide the dispersion when the fit is exact.
_LEAST_DISPERSION = 1e-6
# Without a penalty, a class that a level never has would have no finite effect.
LEAST_SHRINKAGE = 1e-6
# A term with no effect reports this multiple of the number of records as its shrinkage.
_NO_EFFECT = 1e4


@dataclass(frozen=True)
class Response:
    """The target of some rows, and their weights in records.

    With one response, `y` is its value. With several, `y` is each row's class, and the
    responses are the indicators of the classes. `records` has the number of independent
    records in each row.
    """

    y: Floats
    weights: Floats
    records: Floats
    n_responses: int = 1

    def take(self, rows: Ints) -> Response:
        return Response(
            self.y[rows], self.weights[rows], self.records[rows], self.n_responses
        )

    def sums(self, design: Indicators) -> Floats:
        """Return Z'Wy."""
        if self.n_responses == 1:
            return design.sum_by_level((self.weights * self.y)[:, np.newaxis])
        classes = self.y.astype(np.intp)
        width = self.n_responses
        tables = [np.bincount(classes, self.weights, width)]
        for cells, size in zip(design.codes, design.sizes, strict=True):
            keys = cells.astype(np.intp) * width + classes
            tables.append(np.bincount(keys, self.weights, size * width))
        return np.concatenate(tables, dtype=float).reshape(-1, width)

    def residuals(self, means: Floats) -> Floats:
        """Return the responses less their fitted means."""
        if self.n_responses == 1:
            return self.y[:, np.newaxis] - means
        residuals = -means
        residuals[np.arange(len(means)), self.y.astype(np.intp)] += 1
        return residuals


@dataclass(frozen=True)
class Settings:
    """What the user chose.

    `pairs` lists the columns to cross, or is None to search for them. `shrinkage` is in
    records, or is None to estimate it. A pair that the search finds always has its
    shrinkage estimated. `report` is called with a line of text about the progress.
    """

    link: str
    pairs: Sequence[Pair] | None = None
    shrinkage: float | None = None
    max_iter: int = 100
    report: Callable[[str], None] | None = None


def fit_additive(
    codes: Ints,
    sizes: Sequence[int],
    n_ordered: Sequence[int],
    response: Response,
    settings: Settings,
) -> AdditiveFit:
    """Fit a term for each column, and then the pairs.

    ``codes[c]`` has each row's level in column c, which has ``sizes[c]`` levels. Its
    first ``n_ordered[c]`` levels are in order.
    """
    codes, response = _merge_equal_rows(codes, sizes, response)
    factors = [
        Factor.of(column, size, ordered, response.weights)
        for column, size, ordered in zip(codes, sizes, n_ordered, strict=True)
    ]
    del codes
    fit = AdditiveFit(response, settings)
    records, width = response.records, response.n_responses
    terms = [main_term(c, factor, records, width) for c, factor in enumerate(factors)]
    terms += [crossed_term(p, factors, records, width) for p in settings.pairs or ()]
    if settings.shrinkage is not None:
        ridge = max(settings.shrinkage, LEAST_SHRINKAGE) * fit.record_information
        for term in terms:
            term.fix_ridge(ridge)
    fit.set_terms(terms)
    fit.update(_MAIN_UPDATES, "columns")
    if settings.pairs is None:
        fit.add_pairs(factors)
    fit.finish()
    return fit


def _merge_equal_rows(
    codes: Ints, sizes: Sequence[int], response: Response
) -> tuple[Ints, Response]:
    """Merge the rows that agree in every column and in y, and sort the others.

    The fit is then the same, to the last digit, for any order of the rows, and for
    repeated rows as for whole weights.
    """
    cells, members = group_cells(codes, sizes)
    values, ranks = np.unique(response.y, return_inverse=True)
    groups, rows = group_cells(np.array([cells, ranks]), [len(members), len(values)])
    weights = np.bincount(groups, response.weights).astype(float)
    records = np.bincount(groups, response.records).astype(float)
    merged = Response(response.y[rows], weights, records, response.n_responses)
    return codes.take(rows, axis=1), merged


class AdditiveFit:
    """The state of a fit: its terms, their coefficients, and the solver's problem."""

    def __init__(self, response: Response, settings: Settings) -> None:
        self.settings = settings
        self.loss: Loss = LOSSES[settings.link]
        self._n_records = float(response.weights.sum())
        self._origin, self._scale = _standard_scale(response, settings.link)
        self._response = self._standardise(response)
        empty = Indicators([], [], np.empty((len(response.y), 0)))
        mean = self._response.sums(empty) / self._n_records
        self._intercept = self.loss.link(mean[0])
        self.record_information = float(self.loss.variance(mean).mean())
        self._null_means = mean
        self._null_dispersion: float | None = None
        self._dispersion = 1.0
        self._leniency = max(1.0, len(response.y) / _MANY_ROWS)
        self.n_iter = 0
        self.converged = True

    def _standardise(self, response: Response) -> Response:
        return replace(response, y=(response.y - self._origin) / self._scale)

    def set_terms(self, terms: list[Term]) -> None:
        """Use these terms, with the coefficients that they have."""
        self.terms = terms
        response = self._response
        self._design = Indicators(
            [term.cells for term in terms],
            [term.size for term in terms],
            np.empty((len(response.y), 0)),
            response.n_responses,
        )
        self._sums = response.sums(self._design)
        self._restart()

    def _restart(self) -> None:
        """Give the solver the present bases, ridges and coefficients."""
        self._penalty = Smoothing(self._design, [t.components for t in self.terms])
        start = self._penalty.gather(self._intercept)
        weights = self._response.weights
        self._solver = Solver(
            self._design, self.loss, self._penalty, weights, self._sums, start
        )

    def _likelihood(self) -> MarginalLikelihood:
        """Estimate the dispersion, and return what the terms share."""
        width = self._response.n_responses
        if self.loss.has_dispersion:
            # The penalised sum of squares is about the dispersion times the number of
            # records, however many effects there are.
            total = (
                self._squared_error(self._solver.means, pearson=True)
                + self._solver.penalty_sum
            )
            dispersion = total / (width * max(self._n_records - 1, 1))
            self._null_dispersion = self._null_dispersion or dispersion or 1.0
            least = _LEAST_DISPERSION * self._null_dispersion
            self._dispersion = max(dispersion, least)
        return MarginalLikelihood(
            self._n_records,
            self.record_information,
            self._dispersion,
            self.loss.free_share(width),
        )

    def is_separated(self) -> bool:
        """Tell whether the terms separate the classes, or the zeros among counts.

        The likelihood then has no finite maximum, so the size of the effects reflects
        only the penalty.
        """
        y = self._response.y
        is_at_bound = y.min() == 0 or (self.settings.link == "logit" and y.max() == 1)
        if self.loss.is_quadratic or not is_at_bound:
            return False
        means = self._solver.means
        if np.abs(self._response.residuals(means)).max() >= 0.5:
            return False
        variance = self._squared_error(np.broadcast_to(self._null_means, means.shape))
        return self._squared_error(means) <= _SEPARATED_SHARE * variance

    def _squared_error(self, means: Floats, *, pearson: bool = False) -> float:
        """Return the weighted sum of the squared residuals, or of Pearson's."""
        squares = self._response.residuals(means)
        squares **= 2
        if pearson:
            squares /= self.loss.variance(means)
        return float(np.sum(self._response.weights @ squares))

    def update(self, n_updates: int, stage: str, *, rotate: bool = True) -> None:
        """Choose the shrinkages and improve the effects, until no shrinkage changes."""
        for count in range(n_updates):
            # The information of a quadratic loss never changes. That of the others
            # changes most in the first steps.
            is_due = count == 0 if self.loss.is_quadratic else count in (0, 3)
            before = self._ridges()
            self._choose_ridges(rotate=rotate and is_due)
            self._restart()
            for _ in range(_ROUGH_STEPS):
                gain = self._solver.rough_step(self._dispersion * self._leniency)
                self.n_iter += 1
                if gain < _SETTLED * self._dispersion * self._leniency:
                    break
            self._intercept = self._penalty.scatter(self._solver.coefficients)
            n_active = sum(term.is_active for term in self.terms)
            self._report(
                f"{stage}, update {count + 1}: {n_active} terms have an effect"
            )
            if count and self._ridges() == before:
                return

    def _ridges(self) -> list[float]:
        return [component.ridge for term in self.terms for component in term.components]

    def _choose_ridges(self, *, rotate: bool) -> None:
        likelihood = self._likelihood()
        weights = self._solver.weights
        scores = self._sums - self._design.sum_by_level(self._solver.means, weights)
        information = self._design.sum_by_level(self._solver.information())
        for position, term in enumerate(self.terms):
            cells = self._design.span(position)
            for component in term.components:
                if rotate:
                    component.diagonalise(information[cells])
                # A second component waits for what the first leaves. If both started
                # together, they would share a smooth effect between them.
                if self.n_iter or component is term.components[0]:
                    component.choose_ridge(
                        scores[cells], information[cells], likelihood
                    )

    def add_pairs(self, factors: Sequence[Factor]) -> None:
        """Search for pairs in several rounds, each on the residuals of the last."""
        n_columns = len(factors)
        for count, n_more in enumerate(_PAIRS_BY_ROUND):
            kept = [term for term in self.terms[n_columns:] if term.is_active]
            taken = {term.columns for term in kept}
            crossed = self._strongest_columns(factors)
            candidates = [p for p in combinations(crossed, 2) if p not in taken]
            if not candidates:
                return
            found = self._search(factors).choose(candidates, len(kept), n_more)
            self._report(f"round {count + 1} of pairs: found {len(found)}")
            if not found:
                return
            self.set_terms([*self.terms[:n_columns], *kept, *found])
            self.update(_PAIR_UPDATES, "pairs", rotate=False)

    def _search(self, factors: Sequence[Factor]) -> PairSearch:
        likelihood = self._likelihood()
        scores = self._response.residuals(self._solver.means)
        scores *= self._solver.weights
        information = self._solver.information()
        records = self._response.records
        return PairSearch(factors, scores, information, records, likelihood)

    def _strongest_columns(self, factors: Sequence[Factor]) -> list[int]:
        """Return the columns to cross, which are those whose effects vary the most."""
        effects = self._level_effects()[1:]
        strengths = {
            column: float(np.sum(factor.shares @ effects[column] ** 2))
            for column, factor in enumerate(factors)
            if factor.size > 1
        }
        ranked = sorted(strengths, key=lambda column: -strengths[column])
        return sorted(ranked[:_MAX_CROSSED])

    def finish(self) -> None:
        """Settle the shrinkages, and solve for the effects precisely."""
        self.update(_LAST_UPDATES, "all terms", rotate=not self.loss.is_quadratic)
        found = self.settings.pairs is None
        kept = [
            t for t in self.terms if t.is_active or len(t.columns) == 1 or not found
        ]
        if len(kept) < len(self.terms):
            self.set_terms(kept)
        self._solve()
        self._report(f"finished with {len(self.terms)} terms in {self.n_iter} steps")

    def _solve(self) -> None:
        enough = _PRECISION * self._dispersion * self._leniency
        n_entries = len(self._response.y) * len(self.terms) * self._response.n_responses
        if self.settings.shrinkage is not None or n_entries <= _FEW_ENTRIES:
            enough = _EXACT_PRECISION * self._dispersion * self._n_records
        n_iter, self.converged = self._solver.solve(enough, self.settings.max_iter)
        self.n_iter += n_iter
        self._solver.match_totals()
        self._intercept = self._penalty.scatter(self._solver.coefficients)

    def _report(self, text: str) -> None:
        if self.settings.report:
            self.settings.report(text)

    def refit(self, cells: Sequence[Ints], response: Response) -> AdditiveFit:
        """Fit the same terms with the same shrinkages to other rows, such as a fold's.

        `cells` has each row's cell in each term. The fit starts from 0, because these
        coefficients have seen the rows that the fold holds out.
        """
        other = AdditiveFit(response, replace(self.settings, report=None))
        # The ridges apply to y on the scale of this fit.
        other._origin, other._scale = self._origin, self._scale
        other._response = self._standardise(response)
        other._intercept = self._intercept
        other._dispersion = self._dispersion
        pairs = zip(self.terms, cells, strict=True)
        other.set_terms([term.restarted(own) for term, own in pairs])
        other._solve()
        return other

    def release(self) -> None:
        """Free the arrays of rows by responses. They are computed again if needed."""
        self._solver.move_to(self._solver.coefficients)

    def _level_effects(self) -> list[Floats]:
        effects = self._penalty.expand(self._solver.coefficients)
        intercept, _, *by_term = self._design.split(effects)
        return [intercept[0], *by_term]

    def effects(self) -> tuple[Floats, list[Floats]]:
        """Return the intercept and each term's effects, on the scale of the link."""
        intercept, *effects = self._level_effects()
        if self.settings.link == "log":
            return intercept + np.log(self._scale), effects
        scale = self._scale
        return self._origin + scale * intercept, [scale * own for own in effects]

    def cell_weights(self) -> list[Floats]:
        """Return the weight of each cell of each term, in records."""
        weights = self._design.sum_by_level(self._response.weights)
        return self._design.split(weights)[2:]

    def shrinkages(self) -> Floats:
        """Return the least shrinkage among each term's components, in records."""
        ridges = [
            min((component.ridge for component in term.components), default=np.inf)
            for term in self.terms
        ]
        shrinkages = np.array(ridges) / self.record_information
        return np.where(np.isinf(shrinkages), _NO_EFFECT * self._n_records, shrinkages)


def _standard_scale(response: Response, link: str) -> tuple[float, float]:
    """Return an origin and a divisor that bring the size of y to about 1."""
    y = response.y
    shares = response.weights / response.weights.sum()
    if response.n_responses > 1 or link == "logit":
        return 0.0, 1.0
    if link == "log":
        return 0.0, float(shares @ y) or 1.0
    # Working from the first value makes the mean of a constant exact.
    mean = float(y[0] + shares @ (y - y[0]))
    return mean, float(np.abs(y - mean).max()) or 1.0
