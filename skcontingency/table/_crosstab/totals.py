"""Search for a reading in which what is kept adds up to every total that is left out.

A line of labels is *confirmed* if the totals show that its levels count everything
exactly once.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._typing import Bools, Floats, Ints
from .._labels import label_array
from .._totals import comes_close, find_unlabelled
from .._words import ends_in_total, mentions_total, names_total, states_total
from .grid import Axis
from .keys import encode, is_written
from .sheet import mark
from .sums import Comparison, PartSums
from .trees import depths_by_indent, depths_by_sums, heads_of
from .vocabulary import (
    may_name_statistic,
    names_extra,
    names_part,
    names_subtotal,
    names_total_of,
    states_sum,
)

# The evidence at which a label such as "All ages", or a blank, is trusted to be a total
# although its counts are rounded or cover only some of the rows.
ENOUGH_EVIDENCE = math.log(150)
# The longest list of rows after "of which" that is tried.
_MAX_PARTS = 8
# The most cells in a matrix of levels by strata. Further strata are added to these.
_MAX_CELLS = 2**20


class Reading:
    """A division of the rows of an axis into totals, extras and the rows that are kept.

    The `extras`, the `subtotals` and the labelled totals are left out, and every total
    is then verified. If `strict` is True, a label alone never makes a total.

    Attributes
    ----------
    extras : boolean array
        The rows left out as neither counts nor totals, such as medians.
    totals : dict
        The comparison with its parts of each row that is left out as a total.
    by_label : boolean array
        The totals that their labels proposed, as opposed to their counts.
    kept : boolean array
        The rest.
    large : list of tuples
        The line and the rows of each kept level that has the name and size of a total.
    failed : list of int
        The totals that do not add up.
    outside : boolean array
        The kept rows that hold counts and are a part of no total.
    confirmed : boolean array
        Whether each line of labels is confirmed.
    is_verified, is_exact : bool
        Whether the totals add up and confirm every line, and whether none is rounded.
    """

    def __init__(
        self, axis: Axis, extras: Bools, subtotals: Bools, strict: bool = False
    ) -> None:
        self.axis = axis
        self.extras = extras
        self.kept = ~(extras | subtotals | axis.heads)
        self.large: list[tuple[int, Bools]] = []
        self.by_label = self._find_labelled(strict)
        self.kept &= ~self.by_label
        self._verify()

    def _verify(self) -> None:
        """Compare each total with the kept rows, and record which of them it covers."""
        axis = self.axis
        sums = PartSums(axis, self.kept)
        rows = np.flatnonzero(~(self.kept | self.extras)).tolist()
        self.totals = {row: sums.explain(row) for row in rows}
        self.outside = self.kept & sums.values.any(axis=1)
        unconfirmed = np.tile(self.outside, (len(axis.names), 1))
        # A word such as "Total" says nothing if it is also the label of a kept row.
        in_use = set().union(*sums.in_use)
        for row, total in self.totals.items():
            self.by_label[row] |= mentions_total(set(axis.labels[row]) - in_use)
            if total.fits and sums.given[row].any():
                self.outside[total.parts] = False
                summed = np.delete(np.arange(len(unconfirmed)), total.fixed)
                unconfirmed[np.ix_(summed, total.parts)] &= not total.is_whole
        # A plain "Total" must cover its scope, unless other totals cover the rest.
        claims_all = axis.where(names_total) & ~axis.where(names_subtotal)
        everything = np.flatnonzero(self.kept)
        self.failed = []
        for row, total in self.totals.items():
            # A blank beside "Grand total" does not narrow what it must cover.
            if not is_written(axis.labels[row, list(total.fixed)]).any():
                total = self.totals[row] = total._replace(scope=everything)
            if not total.fits or (claims_all[row] and self.outside[total.scope].any()):
                self.failed.append(row)
        has_one_level = np.array([len(labels) == 1 for labels in sums.in_use])
        self.confirmed = has_one_level | ~unconfirmed.any(axis=1)
        self.is_verified = not self.failed and self.confirmed.all()
        self.is_exact = all(total.exact for total in self.totals.values())

    def _find_labelled(self, strict: bool) -> Bools:
        """Mark the levels that are totals by their labels.

        The smallest level is decided first, because it may be a part of a larger one.
        For example, "All other" is an ordinary level that "All" includes.
        """
        axis = self.axis
        found = axis.only()
        sizes = axis.values.sum(axis=1)
        waiting = sorted(named_levels(axis), key=lambda level: sizes[level[2]].max())
        while waiting:
            depth, label, level = waiting.pop(0)
            level &= self.kept & ~found
            parts = self.kept & ~(found | level)
            tested = level.copy()
            for other_depth, other, others in waiting:
                # Rows that are totals in another line too would repeat the evidence.
                tested &= ~others
                # A larger level of the same line is no part, nor is a likely total.
                if other_depth == depth or other is None or states_sum(other):
                    parts &= ~others
            if not (level.any() and parts.any()):
                continue
            rows = np.flatnonzero(tested if tested.any() else level)
            sums = PartSums(axis, parts)
            totals = list(map(sums.explain, rows.tolist()))
            is_plain = all(total.exact and total.is_whole for total in totals)
            is_large, is_meant = _resemble_totals(label, rows, totals, sums)
            is_trusted = is_meant or _add_up(label, totals, is_plain)
            is_total = is_plain if strict else is_trusted
            if is_total:
                found |= level
            elif is_large:
                self.large.append((depth, level))
        return found


def named_levels(axis: Axis) -> Iterator[tuple[int, Any, Bools]]:
    """Yield the line, the label and the rows of each level that may name a total."""
    for depth, line in enumerate(axis.labels.T):
        labels = dict.fromkeys(line)
        for label in labels if len(labels) > 1 else ():
            if label is None or mentions_total([label]):
                yield depth, label, line == label_array([label])


def _add_up(label: Any, totals: list[Comparison], is_plain: bool) -> bool:
    """Return whether a level adds up well enough for what its label says.

    `is_plain` says that each of its rows equals the sum of its whole scope.
    """
    if not all(total.fits for total in totals):
        return False
    several = any(len(total.parts) > 1 for total in totals)
    significant = sum(total.evidence for total in totals) >= ENOUGH_EVIDENCE
    if significant and (several or is_plain or states_sum(label)):
        return True
    if states_total(label):
        # A plain "Total" that is only rounded must cover all of several rows.
        return all(t.exact or (len(t.parts) > 1 and t.is_whole) for t in totals)
    return ends_in_total(label) or (several and is_plain and label is not None)


def _resemble_totals(
    label: Any, rows: Ints, totals: list[Comparison], sums: PartSums
) -> tuple[Any, Any]:
    """Judge a level by the size of its counts, in case they do not add up.

    Return whether it is large enough to be a total, and whether it is surely meant as
    one. The first leads to a warning, and the second to a refusal.
    """
    own = sums.values[rows]
    scopes = [sums.values[total.scope] for total in totals]
    added = np.array([scope.sum(axis=0) for scope in scopes])
    several = max(map(len, scopes)) > 1
    if label is None or sums.is_labelled:
        return several and np.allclose(own, added, rtol=0.1), False
    # A total is never smaller than one of its parts, and is seldom between them.
    largest = [scope.max(axis=0) for scope in scopes]
    covers = ((own >= largest) | ~sums.given[rows]).all()
    pairs = zip(rows, totals, strict=True)
    at_end = all(not total.scope[0] < row < total.scope[-1] for row, total in pairs)
    is_clear = states_sum(label) or names_total_of(label)
    is_close = comes_close(own.ravel(), added.ravel(), is_clear)
    is_meant = several and (is_close or (is_clear and covers and at_end))
    # Chance cannot explain a large count that is exactly the sum.
    is_meant |= is_clear and (np.isclose(own, added) & (own > 30 * own.size)).any()
    typical = [np.median(scope, axis=0) for scope in scopes]
    return covers or (states_sum(label) and (own >= typical).all()), is_meant


def best_reading(axis: Axis) -> Reading:
    """Return the first reading that is verified, preferring one that is exact.

    A verified reading counts the grand total once, so two of them differ only in how
    finely they divide it. If there is none, return the most plausible reading, for the
    caller to judge.
    """
    plain = Reading(axis, axis.only(), axis.only())
    if plain.is_verified and plain.is_exact:
        return plain
    unlabelled = axis.only()
    if not plain.confirmed.all():
        for _, codes, matrix in by_level(axis, plain.kept):
            found = find_unlabelled(matrix.clip(0), np.any(matrix, axis=1))
            unlabelled[plain.kept] |= found[codes]
    # These rows may be totals that the plain reading has missed, or has not matched.
    unexplained = plain.kept.copy()
    for row, total in plain.totals.items():
        unexplained[row] = not total.exact or plain.outside[total.scope].any()
    verified = [plain] if plain.is_verified else []
    for reading in _other_readings(plain, unlabelled):
        # Small counts often add up by chance. So a reading needs sums that are
        # significant, or it must explain a labelled total that did not add up.
        explains = unlabelled.any() or unexplained[reading.by_label | axis.heads].any()
        if reading.is_verified and explains:
            if reading.is_exact:
                return reading
            if sum(t.evidence for t in reading.totals.values()) > ENOUGH_EVIDENCE:
                verified.append(reading)
    if verified:
        return verified[0]
    subtotals = unlabelled | _indented_heads(axis, ~axis.only())
    if subtotals.any() and (plain.kept & ~subtotals).any():
        return Reading(axis, axis.only(), subtotals)
    return plain


def _other_readings(plain: Reading, unlabelled: Bools) -> Iterator[Reading]:
    """Yield the alternatives to the `plain` reading, which goes by labels alone."""
    axis = plain.axis
    nothing = axis.only()
    if plain.failed:  # "Total" may be a level, and a part of another total.
        yield Reading(axis, nothing, nothing, strict=True)
    if not (any(named_levels(axis)) or unlabelled.any()):
        return
    certain = axis.where(names_extra)
    choices = [certain, nothing]
    # Only a labelled grand total can show that further rows are not counts.
    if (plain.by_label & ~axis.where(names_subtotal)).any():
        choices.append(axis.where(may_name_statistic))
        choices += [certain | rows for rows in _lists_of_parts(plain)]
    for extras in _distinct(choices):
        rows = np.flatnonzero(plain.kept & ~extras)
        trees = [nothing, _indented_heads(axis, ~extras), unlabelled & ~extras]
        # A subtotal may stand above its parts, or below them.
        for order in (rows, rows[::-1]):
            trees.append(axis.only(order[heads_of(depths_by_sums(axis.values[order]))]))
        for subtotals in _distinct(trees):
            if (extras | subtotals).any() and not subtotals[rows].all():
                yield Reading(axis, extras, subtotals)


def _lists_of_parts(plain: Reading) -> Iterator[Bools]:
    """Mark ever more rows after each "of which", whose list has no clear end."""
    axis = plain.axis
    starts = axis.where(names_part)
    if axis.is_rows:  # The words may also stand alone, as a caption above the list.
        above = axis.places - 1
        is_caption = np.isin(above, axis.grid.outline.captions)
        starts |= is_caption & mark(names_part, axis.grid.sheet.firsts()[above])
    rows = starts
    for _ in range(_MAX_PARTS):
        yield rows
        # A list cannot go on past a total.
        rows = starts | (plain.kept & np.append(False, rows[:-1]))


def _indented_heads(axis: Axis, among: Bools) -> Bools:
    """Mark the rows that are followed by a smaller row with more indentation."""
    rows = np.flatnonzero(among)
    larger = (np.diff(axis.values[rows], axis=0) <= 0).all(axis=1)
    return axis.only(rows[:-1][larger & heads_of(depths_by_indent(axis)[rows])[:-1]])


def _distinct(masks: list[Bools]) -> list[Bools]:
    return list({mask.tobytes(): mask for mask in masks}.values())


def by_level(axis: Axis, rows: Bools) -> Iterator[tuple[int, Ints, Floats]]:
    """Arrange some rows as a matrix of levels by strata, for each line of labels.

    Yield the depth of the line, the level of each row, and the matrix. The levels are
    numbered in the order of the file. A stratum is a column of the sheet together with
    a combination of labels in the other lines.
    """
    labels = axis.labels[rows]
    values = axis.values[rows]
    codes = np.column_stack([encode(line[:, np.newaxis]) for line in labels.T])
    sizes = codes.max(axis=0, initial=-1) + 1
    for depth in np.flatnonzero(sizes > 1).tolist():
        # If one line follows from the other, as a code does, they are not crossed.
        # They are crossed if they form more pairs of labels than either has levels.
        pairs = codes[:, [depth]] * sizes + codes
        n_pairs = [len(np.unique(column)) for column in pairs.T]
        strata = encode(codes[:, n_pairs > np.maximum(sizes, sizes[depth])])
        strata %= max(1, _MAX_CELLS // (sizes[depth] * values.shape[1]))
        matrix = np.zeros((sizes[depth], strata.max() + 1, values.shape[1]))
        np.add.at(matrix, (codes[:, depth], strata), values)
        yield depth, codes[:, depth], matrix.reshape(sizes[depth], -1)
