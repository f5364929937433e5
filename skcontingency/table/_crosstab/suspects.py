"""Doubt the rows that were kept or left out, wherever no total has confirmed that."""

import math

import numpy as np

from ..._core.text import quote
from ..._typing import Bools
from .._column import Column
from .._totals import last_levels_that_add_up
from .._words import names_count, names_total
from .grid import Axis
from .sheet import mark
from .totals import ENOUGH_EVIDENCE, AxisReading, find_levels
from .vocabulary import (
    is_answer_n,
    may_name_statistic,
    names_code,
    names_extra,
    states_sum,
)

# The evidence at which a total that nothing but its counts reveals needs no warning.
_STRONG_EVIDENCE = math.log(1e5)
_TWICE_OR_NOT = ("the same records are counted twice", "that is a coincidence")


def check_reading(reading: AxisReading, *, extras: bool, codes: bool) -> None:
    """Run the checks on one axis.

    `extras` asks for the levels that may be statistics to be doubted, and `codes` also
    for those that are named like codes, years or a base.
    """
    axis = reading.search.axis
    is_guessed = not axis.grid.sheet.labelled
    _check_left_out(reading)
    if extras and is_guessed:
        _check_extras(reading, codes)
    if not all(reading.confirmed):
        _check_named_totals(reading)
        _check_last_levels(reading)
        if is_guessed:
            _check_double_counting(axis)
    if is_guessed:
        _check_percentages(axis)


def _check_left_out(reading: AxisReading) -> None:
    """Warn of totals that could be levels whose counts add up by chance."""
    axis = reading.search.axis
    is_indented = reading.search.indents.any()
    # The totals that their labels proposed are no evidence for the others.
    evidence = np.zeros(len(axis.kept))
    evidence[list(reading.totals)] = [t.evidence for t in reading.totals.values()]
    labelled = evidence[reading.by_label].sum()
    is_marked = is_indented or (reading.is_verified and labelled)
    needed = ENOUGH_EVIDENCE if is_marked else _STRONG_EVIDENCE
    unlabelled = evidence[~reading.by_label].sum()
    weak = np.where(reading.by_label, labelled < ENOUGH_EVIDENCE, unlabelled < needed)
    if reading.outside.any() and not is_indented:
        weak |= ~axis.where(states_sum)
    exact = axis.only([row for row, total in reading.totals.items() if total.exact])
    certain = axis.heads | (exact & axis.where(names_total))
    doubtful = axis.only(list(reading.totals)) & weak & ~certain
    if doubtful.any():
        problem = (
            f"{quote(axis.names(doubtful))} was left out as the sum of other "
            f"{axis.noun}, but the sheet does not prove that what is kept counts "
            "everything once."
        )
        axis.grid.doubt(problem, axis.either(doubtful, "that is right"), refuse=False)


def _check_named_totals(reading: AxisReading) -> None:
    """Warn of kept levels that are named like totals, and are large enough to be."""
    search = reading.search
    axis = search.axis
    for (depth, label), rows in search.candidates.items():
        rows = rows[axis.kept[rows]]
        others = axis.kept & ~axis.only(rows)
        if reading.confirmed[depth] or not (len(rows) and others.any()):
            continue
        sums = search.sums(others)
        scopes = [search.values[next(sums.scopes(row))[0]] for row in rows]
        own = search.values[rows]
        if label is None or axis.grid.sheet.labelled:
            added = np.array([scope.sum(axis=0) for scope in scopes])
            is_large = np.allclose(own, added, rtol=0.1) and len(scopes[0]) > 1
        else:
            typical = np.median if states_sum(label) else np.max
            is_large = (own >= [typical(scope, axis=0) for scope in scopes]).all()
        if is_large:
            problem = (
                f"{label or '(no label)'!r} may be a total, but it is kept as a level "
                f"because the other {axis.noun} do not prove it."
            )
            remedies = axis.either(axis.only(rows), "it is a total")
            axis.grid.doubt(problem, remedies, refuse=False)


def _check_last_levels(reading: AxisReading) -> None:
    """Warn of a last level that is the sum of the others, perhaps only by chance."""
    axis = reading.search.axis
    for depth, label, rows in find_levels(axis, axis.kept, last_levels_that_add_up):
        name = axis.lines[depth].name
        subject = f"{label!r} of {name!r}" if name else repr(label)
        if not reading.confirmed[depth]:
            problem = f"{subject} is exactly the sum of other {axis.noun}."
            axis.grid.doubt(problem, axis.either(rows, *_TWICE_OR_NOT), refuse=False)


def _check_double_counting(axis: Axis) -> None:
    """Doubt a table whose first rows have the same sums as the next rows.

    The first row may then be a total, or the table may show the same records twice,
    divided by two different variables.
    """
    rows = np.flatnonzero(axis.kept)
    if len(rows) < 3:
        return
    values = axis.values[rows]
    labels = axis.lines[-1].take(axis.kept).labels
    running = values.cumsum(axis=0)
    ends = running.sum(axis=1)
    last = len(rows) - 1
    # For each cut, find the row at which the running sum has doubled. One row against
    # all the others is always tried, since it may be a slightly inexact total.
    doubled = ends.searchsorted(2 * ends[:last] * (1 + 1e-9), "right") - 1
    doubled[[0, -1]] = last
    near = np.isclose(running[doubled], 2 * running[:last], 0.01, 0).all(axis=1)
    # The rows of the two blocks must all differ in their labels, which limits the end.
    for cut in np.flatnonzero(near & (doubled < len(set(labels)))).tolist():
        end = doubled[cut]
        alone = cut in (0, last - 1)
        evidence = np.log(np.maximum(running[cut], 1)).sum()
        significant = evidence > 2 * ENOUGH_EVIDENCE
        is_exact = np.allclose(running[end], 2 * running[cut], 1e-9, 0)
        if not (is_exact or (alone and significant and last > 2)):
            continue
        in_blocks = end > cut + 1 and evidence > ENOUGH_EVIDENCE
        # Equal sums are no surprise in a balanced design, whose rows are alike.
        varied = 2 * len(np.unique(values[: end + 1], axis=0)) > end + 2
        if (alone or (in_blocks and varied)) and len(set(labels[: end + 1])) > end:
            twice = axis.only(rows[cut + 1 :] if cut else rows[0])
            problem = (
                f"{quote(axis.names(twice))} repeats the sum of other {axis.noun}."
            )
            refuse = bool(significant and values.shape[1] > 1)
            axis.grid.doubt(problem, axis.either(twice, *_TWICE_OR_NOT), refuse)
            return


def _check_extras(reading: AxisReading, codes: bool) -> None:
    """Doubt the kept levels that are statistics by their names or their fractions."""
    axis = reading.search.axis
    is_fraction = axis.values % 1 != 0
    has_fractions = is_fraction[axis.kept].any()
    likely = axis.only()
    possible = axis.only()
    # A sum that has no label confirms nothing: "2021" is "2011" plus "Change".
    by_chance = bool(reading.totals) and not reading.by_label.any()
    for line, confirmed in zip(axis.lines, reading.confirmed, strict=True):
        levels = set(line.labels)
        suspect = mark(may_name_statistic, line.labels)
        adds_up = confirmed and len(levels) > 1
        # A name such as "Population" is harmless if all the levels have it.
        if (suspect.all() and not has_fractions) or (adds_up and not by_chance):
            continue
        possible |= suspect
        likely |= suspect if adds_up else mark(names_extra, line.labels)
        if has_fractions:
            coded = line.in_order_of_appearance()
            likely |= _fractional_levels(axis, coded, is_fraction, suspect)
        if codes and not confirmed:
            likely |= mark(names_code, line.labels)
            bases = {x for x in levels if names_count(x) and not is_answer_n(x, levels)}
            possible |= [label in bases for label in line.labels]
    suspects = axis.kept & (likely | possible)
    if suspects.any():
        others = axis.without(suspects, "they should be left out")
        others |= axis.as_labels(suspects)
        axis.grid.doubt(
            f"The {axis.noun} {quote(axis.names(suspects))} may not hold counts of "
            "their own, and no total shows whether they do.",
            {"they are counts": axis.keeping(axis.kept), **others},
            refuse=bool((axis.kept & likely).any() and others),
        )


def _fractional_levels(
    axis: Axis, line: Column, is_fraction: Bools, suspect: Bools
) -> Bools:
    """Mark the levels that are mostly fractions, if the other levels have none.

    A level whose name is `suspect` is marked if it has any fraction.
    """
    # Both arrays give each row the figure for its whole level.
    n_cells = np.bincount(line.codes, axis.kept * is_fraction.shape[1])[line.codes]
    n_fractions = np.bincount(line.codes, axis.kept * is_fraction.sum(1))[line.codes]
    fractional = (2 * n_fractions > n_cells) | (suspect & (n_fractions > 0))
    # One row of whole numbers among weighted counts may be a coincidence.
    n_whole = (axis.kept & (n_fractions == 0)).sum()
    stand_out = n_whole > (1 if axis.is_rows else 0) and n_cells.max() > 1
    return fractional & (stand_out and not n_fractions[~fractional].any())


def _check_percentages(axis: Axis) -> None:
    """Doubt a table whose first rows add up to 100 in every column."""
    values = axis.values[axis.kept]
    n_columns = values.shape[1]
    is_100 = (np.abs(values.cumsum(axis=0)[1:] - 100) <= 1).all(axis=1)
    if not is_100.any():
        return
    if n_columns > 2 or (values % 1).any() or (n_columns > 1 and is_100[-1]):
        axis.grid.doubt(
            f"The {axis.noun} add up to 100, so they may be percentages. A table of "
            "percentages cannot be tested: export the counts instead.",
            {"they are counts": axis.keeping(axis.kept)},
            refuse=False,
        )
