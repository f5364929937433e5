"""Fitted effects, as a report and as columns."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._core.report import Grid, Report
from .._core.text import label_text
from .._typing import Floats
from .experiment import Experiment
from .term_levels import TermLevels, term_columns

_EFFECTS_SHOWN, _ENCODED_SHOWN = 12, 5


def summarise(
    experiment: Experiment,
    intercept: float,
    effects: Sequence[Floats],
    shrinkage: Floats,
) -> Report:
    rows: list[list[Any]] = [["intercept", "", intercept]]
    notes: list[str] = []
    for t, (name, term) in enumerate(experiment.terms.items()):
        if not (experiment.sequential[t].dof or shrinkage[t]):
            continue
        shown, note = _largest(name, term, effects[t], _EFFECTS_SHOWN)
        rows, notes = rows + shown, notes + note
        if shrinkage[t]:
            notes.append(f"{name}: shrunk by a pseudo-count of {shrinkage[t]:.4g}.")
    return Report.of(
        *(table._grid() for table in experiment.strata.values()),
        *_efficiencies(experiment),
        Grid("Effects", ["term", "level", "effect"], rows, notes),
    )


def summarise_encoding(
    terms: Mapping[str, TermLevels],
    effects: Sequence[Floats],
    weights: Sequence[Floats],
    shrinkage: Floats,
    classes: np.ndarray | None,
) -> Report:
    overview, rows = [], []
    for t, (name, term) in enumerate(terms.items()):
        squares = np.average(effects[t] ** 2, axis=0, weights=weights[t])
        overview.append([name, len(weights[t]), shrinkage[t], np.sqrt(squares.sum())])
        rows += _largest(name, term, effects[t], _ENCODED_SHOWN)[0]
    header = ["effect"] if classes is None else list(map(label_text, classes))
    return Report.of(
        Grid("Terms", ["term", "levels", "shrinkage", "deviation"], overview),
        Grid("The largest effects of each", ["term", "level", *header], rows),
    )


def _largest(
    name: str, term: TermLevels, effects: Floats, n_shown: int
) -> tuple[list[list[Any]], list[str]]:
    """Return the rows of a term's largest effects, and a note if there are more."""
    labels, values = term.labels(), effects.reshape(len(effects), -1)
    shown = np.sort(np.argsort(-np.abs(values).max(axis=1), kind="stable")[:n_shown])
    note = f"{name}: the {len(shown)} largest of {len(values)}."
    rows = [[name, label_text(labels[i]), *values[i]] for i in shown]
    return rows, [note] * (len(shown) < len(values))


def _efficiencies(experiment: Experiment) -> Iterator[Grid]:
    """Show how the information is split, for the terms that lie in several strata."""
    rows = []
    for position, name in enumerate(experiment.terms):
        strata = list(map(experiment.stratum_name, experiment.strata_of(position)))
        for stratum in strata if len(strata) > 1 else ():
            factors = experiment.efficiency_factors(position, stratum)
            mean = 1 / np.mean(1 / factors)
            rows.append([name, stratum, len(factors), factors[-1], mean, factors[0]])
    if rows:
        header = ["term", "stratum", "dof", "least", "harmonic_mean", "greatest"]
        yield Grid("Efficiency factors", header, rows)


def effect_columns(experiment: Experiment, effects: Sequence[Floats]) -> dict[str, Any]:
    design = experiment.data.design
    weights = [np.bincount(codes, design.weights) for codes in design.codes[1:]]
    return term_columns(
        experiment.terms,
        {column: experiment.name(column) for column in experiment.factors},
        weight=np.concatenate(weights) * experiment.data.weight_unit,
        effect=np.concatenate(effects),
    )
