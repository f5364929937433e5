"""The effects of an analysis of variance, as a report and as columns."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._core.report import Grid, Report
from .._core.text import label_text
from .._typing import Floats
from .experiment import Experiment
from .term_levels import term_columns

_EFFECTS_SHOWN = 12


def summarise(
    experiment: Experiment,
    intercept: float,
    effects: Sequence[Floats],
    shrinkage: Floats,
) -> Report:
    rows: list[list[Any]] = [["intercept", "", intercept]]
    notes = []
    for t, (name, term) in enumerate(experiment.terms.items()):
        if not (experiment.sequential[t].dof or shrinkage[t]):
            continue
        labels, values = term.labels(), effects[t]
        shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:_EFFECTS_SHOWN])
        rows += [[name, label_text(labels[i]), values[i]] for i in shown]
        if len(shown) < len(values):
            notes.append(f"{name}: the {len(shown)} largest of {len(values)}.")
        if shrinkage[t]:
            notes.append(f"{name}: shrunk by a pseudo-count of {shrinkage[t]:.4g}.")
    return Report.of(
        *(table._grid() for table in experiment.strata.values()),
        *_efficiencies(experiment),
        Grid("Effects", ["term", "level", "effect"], rows, notes),
    )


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
