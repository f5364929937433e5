"""The two ways in which EffectEncoder fits its effects.

Labels on the identity scale are fitted by `RidgeEncoding`, in which every term is a
table of independent effects. With a link or with intervals, `SmoothEncoding` fits the
model for prediction. Both give the tables of the whole fit, and can refit a fold.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._base.terms.effect_tables import EffectTables, fit_columns, label_fit
from .._base.terms.term_levels import TermLevels
from .._core.blas import one_thread
from .._core.grouping import group_cells
from .._core.limits import check_size
from .._core.penalised.additive import Response, Settings
from .._core.penalised.losses import LOSSES
from .._core.penalised.shrunken import PenalisedFit, fit_shrunken, has_no_effect
from .._core.weights import Kind, Weighting
from .._typing import Floats, Ints
from .._warn import warn
from ..table._schema import Schema
from .kernels.pairs import Pair, Residuals, strongest
from .response import response_of

# The limit on rows times classes. A fit holds about six arrays of this size at once.
_MAX_CELLS = 2**25
# The solver's relative tolerance in a fold, which is far below any sampling error.
_TOL = 1e-5
# Its tolerance for the effects that the fitted encoder keeps.
_FINAL_TOL = 1e-10


class Encoding(Protocol):
    """A fit to all the rows. `inert` lists the columns that show no effect."""

    tables: EffectTables
    inert: Ints

    def refit(self, cells: Sequence[Ints], train: Ints) -> list[Floats]:
        """Return the effects of the rows `train`, which have `cells` in the terms."""


def check_classes_fit(length: int, n_responses: int) -> None:
    """Refuse a fit whose arrays, of `length` by the classes, would be too large."""
    if n_responses > 1:
        what = f"With the {n_responses:,} classes of y, the fit would hold"
        cure = "Use target_type='continuous' for a quantity, or pool rare classes."
        check_size(length * n_responses, _MAX_CELLS, what, cure)


def as_responses(y: Floats | Ints, n_responses: int) -> Floats:
    """Return y itself, or with several responses the indicator of each class."""
    if n_responses == 1:
        return y.astype(float, copy=False)
    return np.equal.outer(y, np.arange(n_responses)).astype(float)


class RidgeEncoding:
    """Fit the main effects, choose the pairs, then fit all the terms together.

    `pairs` lists the columns to cross, or is None to search for them.
    """

    def __init__(
        self,
        schema: Schema,
        codes: Ints,
        y: Floats,
        n_responses: int,
        weighting: Weighting,
        pairs: Sequence[Pair] | None,
    ) -> None:
        self._y = y
        self._n_responses = n_responses
        self._weights = weights = weighting.weights
        sizes = schema.shape
        responses = as_responses(y, n_responses)
        fitted = _fit(
            codes, sizes, responses, weights, "auto", _FINAL_TOL, weighting.kind
        )
        self.inert: Ints = np.flatnonzero(has_no_effect(fitted, weights))
        chosen = _choose_pairs(codes, sizes, responses, weighting, fitted, pairs)

        terms = []
        cells = []
        for columns in [*([c] for c in range(len(sizes))), *map(list, chosen)]:
            own, members = group_cells(codes[columns], [sizes[c] for c in columns])
            levels = tuple(schema.levels[c] for c in columns)
            terms.append(TermLevels(columns, levels, codes[columns][:, members]))
            cells.append(own)
        totals = [np.bincount(own, weights).astype(float) for own in cells]
        shrinkage = np.append(fitted.shrinkage, list(chosen.values()))
        self._sizes = list(map(len, totals))
        check_classes_fit(sum(self._sizes), n_responses)
        # Infinite shrinkage leaves a term out.
        self._shrinkage = shrinkage.copy()
        self._shrinkage[self.inert] = np.inf
        if chosen or len(self.inert):
            fitted = _fit(
                cells, self._sizes, responses, weights, self._shrinkage, _FINAL_TOL
            )
        self.tables = EffectTables(
            "identity", fitted.intercept, terms, fitted.effects, totals, shrinkage
        )

    def refit(self, cells: Sequence[Ints], train: Ints) -> list[Floats]:
        responses = as_responses(self._y[train], self._n_responses)
        weights = self._weights[train]
        return _fit(
            cells, self._sizes, responses, weights, self._shrinkage, _TOL
        ).effects


def _choose_pairs(
    codes: Ints,
    sizes: Sequence[int],
    responses: Floats,
    weighting: Weighting,
    main: PenalisedFit,
    pairs: Sequence[Pair] | None,
) -> dict[Pair, float]:
    """Return the columns of each interaction, and its shrinkage."""
    if pairs == []:
        return {}
    unit = weighting.unit
    # The search for pairs works with weights that count records.
    weights = weighting.weights / unit
    record_weights = weights / weighting.records
    unexplained = (responses - main.predict(codes)).reshape(len(responses), -1)
    residuals = Residuals(codes, sizes, unexplained, weights, record_weights)
    if pairs is None:
        chosen = residuals.choose(strongest(main.effects, codes, weights))
    else:
        chosen = {pair: residuals.subtract(pair) for pair in pairs}
    return {pair: unit * shrinkage for pair, shrinkage in chosen.items()}


def _fit(
    codes: Sequence[Ints] | Ints,
    sizes: Sequence[int],
    responses: Floats,
    weights: Floats,
    shrinkage: Floats | str,
    tol: float,
    weight_kind: Kind = "frequency",
) -> PenalisedFit:
    """Run the penalised solver, and warn if it does not converge."""
    with one_thread():
        fitted = fit_shrunken(
            codes,
            sizes,
            responses,
            weights,
            shrinkage,
            tol=tol,
            weight_kind=weight_kind,
        )
    if not fitted.converged:
        warn(
            "The effects did not converge. Leave out near-duplicate columns.",
            ConvergenceWarning,
        )
    return fitted


class SmoothEncoding:
    """Fit the model for prediction. `link` is a key of `LOSSES`.

    If the columns separate the classes completely, or the zeros from the other counts,
    the effects have no finite estimate. Their size would then be arbitrary, and would
    differ from fold to fold. So y is moved half a record away from its bounds, and its
    link is fitted by least squares. For classes, that is the empirical logit.
    """

    def __init__(
        self,
        schema: Schema,
        codes: Ints,
        y: Floats,
        n_responses: int,
        weighting: Weighting,
        pairs: Sequence[Pair] | None,
        link: str,
        report: Callable[[str], None],
    ) -> None:
        self._response = response_of(y, weighting, n_responses)
        settings = Settings(link, pairs, report=report)
        self._fit = fit_columns(schema, codes, self._response, settings)
        self._stretch = 1.0
        if self._fit.is_separated():
            self._response, self._stretch = _linked(self._response, link)
            settings = replace(settings, link="identity")
            self._fit = fit_columns(schema, codes, self._response, settings)
        self._fit.release()
        tables = label_fit(self._fit, schema, weighting.unit)
        self.tables = replace(
            tables,
            link=link,
            intercept=self._stretch * tables.intercept,
            effects=[self._stretch * own for own in tables.effects],
        )
        self.inert: Ints = np.flatnonzero(
            [not t.is_active for t in self._fit.terms[: len(codes)]]
        )

    def refit(self, cells: Sequence[Ints], train: Ints) -> list[Floats]:
        with one_thread():
            _, effects = self._fit.refit(cells, self._response.take(train)).effects()
        if self._response.n_responses == 1:
            effects = [own[:, 0] for own in effects]
        return [self._stretch * own for own in effects]


def _linked(response: Response, link: str) -> tuple[Response, float]:
    """Return the target of a least-squares fit, and the factor for its effects."""
    n_records = response.weights.sum()
    if response.n_responses > 1:
        # This is the log odds of a row's own class against any other.
        return response, float(np.log(2 * n_records + 1))
    y = response.y
    if link == "logit":
        inside = (n_records * y + 0.5) / (n_records + 1)
    else:
        inside = y + y.max() / (2 * n_records)
    return replace(response, y=LOSSES[link].link(inside)), 1.0
