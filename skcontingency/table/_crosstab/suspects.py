"""Doubt the rows that were kept or left out, wherever no total has confirmed that."""

import math

import numpy as np

from ..._core.text import quote
from ..._typing import Bools, Floats, Ints
from .._words import names_total
from .grid import Axis
from .keys import encode, n_distinct
from .sheet import mark
from .totals import ENOUGH_EVIDENCE, Reading, by_level
from .trees import depths_by_indent, depths_by_sums, heads_of
from .vocabulary import (
    may_name_statistic,
    names_code,
    names_counts,
    names_extra,
    states_sum,
)

# The evidence at which a total that nothing but its counts reveals needs no warning.
_STRONG_EVIDENCE = math.log(1e5)


def check_reading(reading: Reading) -> None:
    """Raise the doubts that remain about one axis, after its totals have added up."""
    axis = reading.axis
    grid = axis.grid
    values = axis.values[axis.kept]
    is_guessed = not grid.sheet.labelled
    _check_left_out(reading)
    if is_guessed and values.size and (axis.is_rows or grid.given.counts is None):
        _check_extras(reading)
    for depth, rows in reading.large:
        if not reading.confirmed[depth]:
            label = axis.labels[rows.argmax(), depth] or "(no label)"
            problem = f"{label!r} may be a total. It is kept, as no sum proves that."
            remedies = axis.either(rows & axis.kept, "it is a total")
            grid.doubt(problem, remedies, refuse=False)
    for depth, codes, matrix in by_level(axis, axis.kept):
        if not reading.confirmed[depth]:
            _check_double_counting(axis, depth, codes, matrix)
    # Variables that are listed one under another may share labels, such as "Yes". So
    # the rows are also tested as they stand.
    if is_guessed and len(values) > 2 and not reading.confirmed.all():
        _check_double_counting(axis, -1, np.arange(len(values)), values)
        _check_subtotals(axis, values)
    # One or two columns of whole numbers often reach 100 by chance on the way down.
    is_100 = (np.abs(values.cumsum(axis=0)[1:] - 100) <= 1).all(axis=1)
    width = values.shape[1]
    is_telling = width > 2 or (values % 1).any() or (width > 1 and is_100[-1:].any())
    if is_guessed and is_telling and is_100.any():
        problem = f"The {axis.noun} add up to 100, so they may be percentages."
        grid.doubt(problem, {"they are counts": axis.keeping(axis.kept)}, refuse=False)


def _check_left_out(reading: Reading) -> None:
    """Warn of totals that could be levels whose counts add up by chance."""
    axis = reading.axis
    is_indented = depths_by_indent(axis).any()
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
            f"{quote(axis.texts(doubtful))} was left out as the sum of others, but the "
            "sheet does not prove that what is kept counts everything once."
        )
        axis.grid.doubt(problem, axis.either(doubtful, "that is right"), refuse=False)


def _check_double_counting(axis: Axis, depth: int, codes: Ints, matrix: Floats) -> None:
    """Doubt a line whose first levels have the same sums as the next levels.

    The first or the last level may then be a total, or the table may show the same
    records twice, divided by two different variables. `matrix` has a row for each
    level, and `codes` gives the level of each kept row.
    """
    line = axis.labels[axis.kept, depth]
    running = matrix.cumsum(axis=0)
    ends = running.sum(axis=1)
    last = len(matrix) - 1
    # For each cut, find the level at which the running sum has doubled. One level
    # against all the others is always tried, since it may be a slightly inexact total.
    doubled = ends.searchsorted(2 * ends[:last] * (1 + 1e-9), "right") - 1
    doubled[[0, -1]] = last
    near = np.isclose(running[doubled], 2 * running[:last], 0.01, 0).all(axis=1)
    # The levels of the two blocks must all differ in their labels.
    for cut in np.flatnonzero(near & (doubled > 1) & (doubled < len(set(line)))):
        end = doubled[cut]
        evidence = np.log(np.maximum(running[cut], 1)).sum()
        significant = evidence > 2 * ENOUGH_EVIDENCE
        is_exact = np.allclose(running[end], 2 * running[cut], 1e-9, 0)
        is_suspect = is_exact or (significant and last > 2)
        if 0 < cut < last - 1:
            # The longer the blocks, the more cuts have had the chance to agree. Equal
            # sums are also no surprise in a balanced design, whose levels are alike.
            evidence -= (matrix.shape[1] + 2) * math.log((cut + 1) / 2)
            is_suspect = is_exact and end > cut + 1 and evidence > ENOUGH_EVIDENCE
            is_suspect = is_suspect and 2 * n_distinct(matrix[: end + 1]) > end + 2
        if is_suspect and len(set(line[codes <= end])) > end:
            twice = codes > cut if cut else codes == 0
            name = f" of {axis.names[depth]!r}" if axis.names[depth] else ""
            problem = (
                f"What is counted under {quote(dict.fromkeys(line[twice]))}{name} is "
                f"{'exactly' if is_exact else 'nearly'} the sum of other {axis.noun}."
            )
            rows = axis.only(np.flatnonzero(axis.kept)[twice])
            # A last level that is exactly the sum would have been left out as a total,
            # unless its counts make a coincidence plausible.
            refuse = significant and not (is_exact and cut == last - 1)
            refuse &= axis.other.kept.sum() > 1 and not axis.grid.sheet.labelled
            axis.grid.doubt(problem, axis.either(rows, "it is counted twice"), refuse)
            return


def _check_subtotals(axis: Axis, values: Floats) -> None:
    """Warn of kept rows that form a tree of sums, though none is significant alone."""
    rows = np.flatnonzero(axis.kept)
    # The odds against one such sum grow with the size of a typical count, and fall with
    # the number of rows that had the chance.
    typical = np.minimum(values, np.median(values, axis=0))
    evidence = np.log(np.maximum(typical, 1)).sum(axis=1) - math.log(len(rows))
    if evidence.max() <= 0:
        return
    for step in (1, -1):
        depths = depths_by_sums(values[::step])
        # A row that merely equals the next one is no evidence.
        has_several = heads_of(depths)[:-2] & (depths[2:] > depths[:-2])
        if evidence[::step][:-2] @ has_several > ENOUGH_EVIDENCE:
            heads = axis.only(rows[::step][heads_of(depths)])
            problem = f"{quote(axis.texts(heads))} may be a subtotal, but is kept."
            axis.grid.doubt(problem, axis.either(heads, "it is one"), refuse=False)


def _check_extras(reading: Reading) -> None:
    """Doubt the kept levels that are statistics by their names or their fractions."""
    axis = reading.axis
    kept = axis.kept
    fractions = (axis.values[kept] % 1 != 0).mean(axis=1)
    likely = np.zeros(kept.sum(), bool)
    possible = likely.copy()
    # A sum that has no label confirms nothing: "2021" is "2011" plus "Change".
    by_chance = bool(reading.totals) and not reading.by_label.any()
    for whole_line, confirmed in zip(axis.labels.T, reading.confirmed, strict=True):
        line = whole_line[kept]
        suspect = mark(may_name_statistic, line)
        adds_up = confirmed and len(set(whole_line)) > 1
        # A name such as "Population" is harmless if all the levels have it.
        if (suspect.all() and not fractions.any()) or (adds_up and not by_chance):
            continue
        possible |= suspect
        likely |= suspect if adds_up else mark(names_extra, line)
        likely |= _fractional_levels(axis, line, fractions, suspect)
        # A column may also be a code or a base, unless the user has named the labels.
        if not (confirmed or axis.is_rows or axis.grid.given.labels is not None):
            likely |= mark(names_code, line)
            possible |= names_counts(line)
    suspects = axis.only(np.flatnonzero(kept)[likely | possible])
    if suspects.any():
        others = axis.without(suspects, "they should be left out")
        others |= {} if axis.is_rows else axis.as_labels(suspects)
        problem = (
            f"The {axis.noun} {quote(axis.texts(suspects))} may not hold counts of "
            "their own, and no total shows whether they do."
        )
        remedies = {"they are counts": axis.keeping(kept), **others}
        axis.grid.doubt(problem, remedies, refuse=likely.any() and others)


def _fractional_levels(
    axis: Axis, line: np.ndarray, fractions: Floats, suspect: Bools
) -> Bools:
    """Mark the levels that are mostly fractions, if the other levels have none.

    `fractions` is the share of each row's cells that are fractions. A level whose name
    is `suspect` is marked if it has any.
    """
    codes = encode(line[:, np.newaxis])
    shares = (np.bincount(codes, fractions) / np.bincount(codes))[codes]
    found = (shares > 0.5) | (suspect & (shares > 0))
    # One row of whole numbers among weighted counts may be a coincidence. So may any
    # number of them, if each level has a single cell.
    has_several = axis.other.kept.sum() > 1 or codes.max() + 1 < len(codes)
    stand_out = has_several and (shares == 0).sum() > (1 if axis.is_rows else 0)
    return found & (stand_out and not shares[~found].any())
