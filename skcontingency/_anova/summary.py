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
        is_least_squares = not (shrinkage[t] or experiment.obstacle_to_tables)
        if is_least_squares and not experiment.sequential[t].dof:
            continue
        shown, note = largest_effects(name, term, effects[t], _EFFECTS_SHOWN)
        rows += shown
        notes += note
        if shrinkage[t]:
            notes.append(f"{name}: shrunk by a pseudo-count of {shrinkage[t]:.4g}.")
    effects_grid = Grid("Effects", ["term", "level", "effect"], rows, notes)
    return Report.of(*_tests(experiment), effects_grid)


def _tests(experiment: Experiment) -> Iterator[Grid]:
    """Yield the table of each stratum, and any efficiency factors."""
    if experiment.obstacle_to_tables:
        yield Grid("Analysis of variance", notes=[experiment.obstacle_to_tables])
        return
    for table in experiment.strata.values():
        yield table._grid()
    if rows := experiment.efficiency_rows:
        header = ["term", "stratum", "dof", "least", "harmonic_mean", "greatest"]
        yield Grid("Efficiency factors", header, rows)


def effect_columns(experiment: Experiment, effects: Sequence[Floats]) -> dict[str, Any]:
    """Return the columns of `to_frame`, with a row for each level of each term."""
    return term_columns(
        experiment.terms,
        {column: experiment.name(column) for column in experiment.factors},
        weight=experiment.level_weights,
        effect=np.concatenate(effects),
    )
