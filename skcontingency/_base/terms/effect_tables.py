"""Fit the model for prediction to labelled columns, and label its lookup tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._core.blas import one_thread
from ..._core.penalised.additive import AdditiveFit, Response, Settings, fit_additive
from ..._core.penalised.terms import Factor, Term
from ..._typing import Floats, Ints, Labels
from ..._warn import warn
from ...table._bins.intervals import Intervals
from ...table._bins.request import QuantileRule
from ...table._labels import find_modes
from ...table._schema import Schema
from .term_levels import TermLevels

# What bins="auto" means for prediction. Smoothing makes narrow intervals harmless.
FINE = QuantileRule(n_intervals=128, max_kept=160, n_extra=32)


@dataclass(frozen=True)
class EffectTables:
    """A fitted additive model, as one lookup table for each term.

    `effects` and `weights` have an array for each term, with a row for each of its
    levels. With several responses, `intercept` and `effects` have a last axis for them.
    `link` is a key of `LOSSES`.
    """

    link: str
    intercept: Floats
    terms: list[TermLevels]
    effects: list[Floats]
    weights: list[Floats]
    shrinkage: Floats

    def on_columns(self, positions: Sequence[int]) -> EffectTables:
        """Renumber the columns, for a model that was fitted to some of those of X."""
        terms = [
            replace(term, columns=[positions[column] for column in term.columns])
            for term in self.terms
        ]
        return replace(self, terms=terms)


def linear_predictor(
    intercept: Any, terms: Sequence[TermLevels], effects: Sequence[Floats], codes: Ints
) -> Floats:
    """Return the intercept plus all the effects, with a column for each response."""
    total = np.tile(np.asarray(intercept, dtype=float), (codes.shape[1], 1))
    for term, own in zip(terms, effects, strict=True):
        total += term.look_up(own, codes).reshape(total.shape)
    return total


def read_interactions(given: Any, names: Sequence[str]) -> list[tuple[int, ...]] | None:
    """Return the positions of the columns of each interaction, or None for "auto"."""
    if isinstance(given, str):
        return None
    found = [find_modes(columns, names) for columns in given or ()]
    has_single_column = any(len(columns) < 2 for columns in found)
    has_repeat = len(set(map(frozenset, found))) < len(found)
    if has_single_column or has_repeat:
        raise ValueError(
            "interactions must list distinct pairs of columns, as in [('a', 'b'), "
            f"('a', 'c')], got {given!r}."
        )
    return found


def fit_columns(
    schema: Schema, codes: Ints, response: Response, settings: Settings
) -> AdditiveFit:
    """Fit the model to coded columns. Those that have intervals are smoothed."""
    n_ordered = [_n_ordered(schema, column) for column in range(len(schema.names))]
    with one_thread():
        fit = fit_additive(codes, schema.shape, n_ordered, response, settings)
    if not fit.converged:
        warn(
            f"The effects did not converge in {settings.max_iter} steps. Let the "
            "smoothing be estimated, or leave out near-duplicate columns.",
            ConvergenceWarning,
        )
    return fit


def label_fit(fit: AdditiveFit, schema: Schema, unit: float) -> EffectTables:
    """Return the tables of a fit. `unit` is the weight of one record."""
    intercept, effects = fit.effects()
    return EffectTables(
        fit.settings.link,
        intercept,
        [_label_term(term, schema) for term in fit.terms],
        effects,
        [unit * weights for weights in fit.cell_weights()],
        unit * fit.shrinkages(),
    )


def _n_ordered(schema: Schema, column: int) -> int:
    intervals = schema.intervals.get(schema.names[column])
    if intervals is None or not intervals.are_levels(schema.levels[column]):
        return 0
    return len(intervals.labels)


def _label_term(term: Term, schema: Schema) -> TermLevels:
    levels = tuple(
        _factor_labels(factor, schema, column)
        for column, factor in zip(term.columns, term.factors, strict=True)
    )
    merged = tuple(factor.merged for factor in term.factors)
    return TermLevels(list(term.columns), levels, term.known, merged)


def _factor_labels(factor: Factor, schema: Schema, column: int) -> Labels:
    """Label a factor's levels. Intervals that were merged get their joint range."""
    found, first = np.unique(factor.merged, return_index=True)
    starts = first[found >= 0]
    labels = tuple(schema.levels[column][start] for start in starts)
    n_ordered = _n_ordered(schema, column)
    ordered = starts[starts < n_ordered]
    if len(ordered) in (0, n_ordered):
        return labels
    intervals = schema.intervals[schema.names[column]]
    edges = np.r_[-np.inf, intervals.cuts[ordered[1:] - 1], np.inf]
    ranges = Intervals._between(intervals.quantity, edges).labels
    return (*ranges, *labels[len(ordered) :])
