"""The additive model of ConditionalPredictor, as lookup tables on the columns of X."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.terms.effect_tables import (
    EffectTables,
    fit_columns,
    label_fit,
    linear_predictor,
)
from .._base.terms.term_levels import TermLevels
from .._base.terms.terms_mixin import term_attributes
from .._core.counts import Counts
from .._core.grouping import codes_among
from .._core.penalised.additive import Response, Settings
from .._core.penalised.losses import LOSSES
from .._typing import Floats, Ints
from .evidence import Evidence
from .kernels.explanatory import Explanatory
from .kernels.forecast import Forecast
from .kernels.logit import Logit
from .roles import TARGET, Roles


@dataclass(frozen=True)
class SmoothLogit:
    """A logit in which each term has its own penalty, and intervals are smoothed.

    The classes of `tables` are the target's non-empty levels, in the table's order.
    """

    tables: EffectTables
    n_iter: int
    converged: bool
    is_separated: bool

    @classmethod
    def fit(
        cls,
        counts: Counts,
        roles: Roles,
        unit: float,
        settings: Settings,
        *,
        with_subject: bool,
    ) -> SmoothLogit:
        """Fit the cells of a table whose modes are I, J, K, ...

        The columns are taken in their order in X, so that the fit with the subject does
        not depend on which column that is.
        """
        cells, values = counts.cells
        codes = np.insert(cells[TARGET + 1 :], roles.subject, cells[0], axis=0)
        columns = [c for c in range(len(codes)) if with_subject or c != roles.subject]
        if not with_subject:
            codes = codes[columns]
        pairs = settings.pairs
        if pairs is not None:
            usable = [pair for pair in pairs if set(pair) <= set(columns)]
            pairs = [tuple(map(columns.index, pair)) for pair in usable]

        n_classes = int(counts.present[TARGET].sum())
        classes = codes_among(counts.present[TARGET], cells[TARGET]).astype(float)
        records = values / unit
        response = Response(
            classes, records, records, n_classes if n_classes > 2 else 1
        )
        link = "softmax" if n_classes > 2 else "logit"
        schema = roles.features.select(columns)
        fit = fit_columns(
            schema, codes, response, replace(settings, link=link, pairs=pairs)
        )
        tables = label_fit(fit, schema, unit).on_columns(columns)
        return cls(tables, fit.n_iter, fit.converged, fit.is_separated())

    def forecast(self, whole: Explanatory, subject: int) -> Forecast:
        """Return the forecast that a fit without the subject implies."""
        if self.is_separated:
            # The variables determine the class. What the logit leaves is due to its
            # penalty alone, and must not be taken for an axis.
            return Forecast([whole])
        tables = self.tables
        codes = np.insert(whole.codes, subject, 0, axis=0)
        eta = linear_predictor(tables.intercept, tables.terms, tables.effects, codes)
        return Forecast.through(whole, class_probabilities(eta, tables.link))


def class_probabilities(eta: Floats, link: str) -> Floats:
    """Return the probability of each class, from the linear predictor."""
    if link == "logit":
        # Computing both columns directly keeps a tiny probability from rounding to 0.
        eta = np.hstack([-eta, eta])
    return LOSSES[link].mean(eta)


def in_class_order(tables: EffectTables, order: Ints) -> EffectTables:
    """Reorder the classes. The log odds of two classes are those of the second."""

    def reorder(values: Floats) -> Floats:
        if tables.link == "logit":
            return values if order[1] == 1 else -values
        return values[..., order]

    effects = list(map(reorder, tables.effects))
    return replace(tables, intercept=reorder(tables.intercept), effects=effects)


def tables_of_logit(logit: Logit, evidence: Evidence, roles: Roles) -> EffectTables:
    """Return the tables of a logit whose terms share one penalty."""
    whole = evidence.whole
    assert whole is not None
    schema = roles.features
    totals = whole.rows.totals[0]
    # The logit numbers the subject among its non-empty levels, and puts it first.
    columns = [c for c in range(len(schema.names)) if c != roles.subject]
    known = [np.arange(size) for size in whole.shape]
    weights: list[Any] = [
        np.bincount(codes, totals, size)
        for codes, size in zip(whole.codes, whole.shape, strict=True)
    ]
    if len(logit.effects) > len(columns):
        columns.insert(0, roles.subject)
        known.insert(0, np.flatnonzero(evidence.present[0]))
        weights.insert(0, whole.rows.totals[1])

    def contrast(values: Floats) -> Floats:
        return np.diff(values, axis=-1) if values.shape[-1] == 2 else values

    # A target of one class has no terms.
    order = np.argsort(columns).tolist() if logit.effects else []
    return EffectTables(
        "logit" if len(logit.intercept) == 2 else "softmax",
        contrast(logit.intercept),
        [_single_term(columns[t], schema.levels, known[t]) for t in order],
        [contrast(logit.effects[t][:-1]) for t in order],
        [weights[t] for t in order],
        np.full(len(order), float(logit.alpha)),
    )


def _single_term(column: int, levels: Sequence[Any], known: Ints) -> TermLevels:
    return TermLevels([column], (levels[column],), known[np.newaxis])


def upgrade_logit(state: dict[str, Any]) -> None:
    """Replace the logit of a model that version 0.2.0 stored by its tables."""
    roles = state["_roles"]
    tables = tables_of_logit(state["_density"], state["_evidence"], roles)
    tables = in_class_order(tables, roles.class_order)
    state.update(term_attributes(tables, roles.features.names), _density=None)
