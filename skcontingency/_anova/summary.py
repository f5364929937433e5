"""Present a fitted analysis of variance as a printed summary or as a data frame."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base.terms.term_levels import largest_effects, term_columns
from .._core.report import Grid, Report
from .._typing import Floats
from .experiment import Experiment

_EFFECTS_SHOWN = 12


def summarise(
    experiment: Experiment,
    intercept: float,
    effects: Sequence[Floats],
    shrinkage: Floats,
) -> Report:
    """Return the table of each stratum, the efficiency factors and the effects."""
    rows: list[list[Any]] = [["intercept", "", intercept]]
    notes: list[str] = []
    for t, (name, term) in enumerate(experiment.terms.items()):
        # Without shrinkage, a term that has no degrees of freedom has no effects.
        if not (experiment.sequential[t].dof or shrinkage[t]):
            continue
        shown, note = largest_effects(name, term, effects[t], _EFFECTS_SHOWN)
        rows += shown
        notes += note
        if shrinkage[t]:
            notes.append(f"{name}: shrunk by a pseudo-count of {shrinkage[t]:.4g}.")
    return Report.of(
        *(table._grid() for table in experiment.strata.values()),
        *_efficiencies(experiment),
        Grid("Effects", ["term", "level", "effect"], rows, notes),
    )


def _efficiencies(experiment: Experiment) -> Iterator[Grid]:
    """Yield a table of efficiency factors, if any term lies in several strata."""
    rows = []
    for position, name in enumerate(experiment.terms):
        strata = list(map(experiment.stratum_name, experiment.strata_of(position)))
        if len(strata) < 2:
            continue
        for stratum in strata:
            factors = experiment.efficiency_factors(position, stratum)
            mean = 1 / np.mean(1 / factors)
            rows.append([name, stratum, len(factors), factors[-1], mean, factors[0]])
    if rows:
        header = ["term", "stratum", "dof", "least", "harmonic_mean", "greatest"]
        yield Grid("Efficiency factors", header, rows)


def effect_columns(experiment: Experiment, effects: Sequence[Floats]) -> dict[str, Any]:
    """Return the columns of `to_frame`, with a row for each level of each term."""
    design = experiment.data.design
    weights = [np.bincount(codes, design.weights) for codes in design.codes[1:]]
    return term_columns(
        experiment.terms,
        {column: experiment.name(column) for column in experiment.factors},
        weight=np.concatenate(weights) * experiment.data.weight_unit,
        effect=np.concatenate(effects),
    )
