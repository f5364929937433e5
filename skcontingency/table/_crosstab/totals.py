"""Search for a reading in which what is kept adds up to every total that is left out.

A line of labels is *confirmed* if the totals show that its levels count everything
exactly once.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from ..._core.counts import Counts
from ..._typing import Bools, Ints, Labels
from .._column import Column
from .._totals import TotalLevel, find_totals
from .._words import ends_in_total, mentions_total, names_total, states_total
from .grid import Axis, count_cells
from .sums import Comparison, PartSums
from .trees import depths_by_indent, depths_by_sums, heads_of
from .vocabulary import (
    may_name_statistic,
    names_extra,
    names_part,
    names_total_of,
    states_sum,
)

# The evidence at which a label such as "All ages", or a blank, is trusted to be a total
# although its counts are rounded or cover only some of the rows.
ENOUGH_EVIDENCE = math.log(150)
# The longest list of rows after "of which" that is tried.
_MAX_PARTS = 8


class AxisReading:
    """A division of the rows into totals, extras and the rows that are kept.

    The `extras`, the `subtotals` and the labelled totals are left out, and every total
    is then verified. If `only_exact` is True, a label alone never makes a total.

    Attributes
    ----------
    totals : dict
        The comparison with its parts of each row that is left out as a total.
    by_label : boolean array
        The totals that their labels proposed, as opposed to their counts.
    extras : boolean array
        The rows left out as neither counts nor totals, such as medians.
    kept : boolean array
        The rest.
    failed : list of int
        The totals that do not add up.
    outside : boolean array
        The kept rows that hold counts and are a part of no total.
    confirmed : boolean array
        Whether each line of labels is confirmed.
    """

    def __init__(
        self,
        search: AxisSearch,
        extras: Bools,
        subtotals: Bools,
        only_exact: bool = False,
    ) -> None:
        axis, keys = search.axis, search.keys
        self.search = search
        self.extras = extras
        subtotals = subtotals | axis.heads
        self.by_label = search.labelled(extras | subtotals, only_exact)
        self.kept = ~(extras | subtotals | self.by_label)
        rows = np.flatnonzero(subtotals | self.by_label).tolist()
        sums = search.sums(self.kept) if rows else None
        self.totals = {row: sums.explain(row) for row in rows if sums}
        self.outside = self.kept & search.values.any(axis=1)
        unconfirmed = np.tile(self.outside, (len(axis.lines), 1))
        levels = [set(compress(line.labels, self.kept)) for line in axis.lines]
        # A word such as "Total" says nothing if it is also the label of a kept row.
        in_use = set().union(*levels)
        for row, total in self.totals.items():
            self.by_label[row] |= mentions_total(set(keys[row]) - in_use)
            if total.fits and not np.isnan(search.numbers[row]).all():
                self.outside[total.parts] = False
                summed = np.delete(np.arange(len(unconfirmed)), total.fixed)
                if total.is_whole:
                    unconfirmed[np.ix_(summed, total.parts)] = False
        # A plain "Total" must cover its scope, unless other totals cover the rest.
        self.failed = [
            row
            for row, total in self.totals.items()
            if not total.fits
            or (self.outside[total.scope].any() and _claims_all(keys[row]))
        ]
        has_one_level = np.array([len(labels) == 1 for labels in levels])
        self.confirmed = has_one_level | ~unconfirmed.any(axis=1)
        self.is_verified = not self.failed and all(self.confirmed)
        self.is_exact = all(total.exact for total in self.totals.values())


class AxisSearch:
    """The readings of one axis, judged by the columns that are kept at present."""

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        self.across = np.flatnonzero(axis.other.kept)
        self.keys = axis.keys
        self.numbers = axis.of(axis.grid.numbers)
        self.replaced = axis.of(axis.grid.replaced)
        self.values = axis.values
        self.nothing = axis.only()
        self.indents = depths_by_indent(axis)
        # The rows of each level that may be a total, by its line and its label.
        rows = defaultdict(list)
        for depth, line in enumerate(axis.lines):
            distinct = set(line.labels)
            labels = {x for x in distinct if x is None or mentions_total([x])}
            for row, label in enumerate(line.labels if len(distinct) > 1 else ()):
                if label in labels:
                    rows[depth, label].append(row)
        self.candidates = {level: np.array(found) for level, found in rows.items()}

    def sums(self, kept: Bools) -> PartSums:
        return PartSums(self.keys, self.numbers, self.replaced, kept)

    def best(self) -> AxisReading:
        """Return the first reading that is verified, preferring one that is exact.

        If there is none, return the most plausible reading, for the caller to judge.
        """
        plain = AxisReading(self, self.nothing, self.nothing)
        if plain.is_verified and plain.is_exact:
            return plain
        unlabelled = self._unlabelled(plain)
        unexplained = plain.kept.copy()
        for row, total in plain.totals.items():
            unexplained[row] = not total.exact or plain.outside[total.scope].any()
        verified = [plain] if plain.is_verified else []
        for reading in self._other_readings(plain, unlabelled):
            # Small counts often add up by chance. So a reading needs sums that are
            # significant, or it must explain a labelled total that did not add up.
            explained = np.flatnonzero(reading.by_label & unexplained)
            if reading.is_verified and (unlabelled.any() or len(explained)):
                if reading.is_exact:
                    return reading
                if sum(t.evidence for t in reading.totals.values()) > ENOUGH_EVIDENCE:
                    verified.append(reading)
        if verified:
            return verified[0]
        subtotals = unlabelled | self._indented_heads(self.nothing)
        return AxisReading(self, self.nothing, subtotals) if subtotals.any() else plain

    def _other_readings(
        self, plain: AxisReading, unlabelled: Bools
    ) -> Iterator[AxisReading]:
        """Yield the alternatives to the `plain` reading, which goes by labels alone."""
        if plain.failed:  # "Total" may be a level, and a part of another total.
            yield AxisReading(self, self.nothing, self.nothing, only_exact=True)
        if not (self.candidates or unlabelled.any()):
            return
        named = self.axis.where(may_name_statistic)
        certain = self.axis.where(names_extra)
        # An "of which" row that equals the row above it does not make that a subtotal.
        copies = self.axis.where(names_part)
        copies &= np.append(False, ~np.diff(self.values, axis=0).any(axis=1))
        with_parts = [certain | parts for parts in self._lists_of_parts()]
        for extras in _distinct([copies, certain, named, *with_parts]):
            rows = np.flatnonzero(plain.kept & ~extras)
            trees = [self.nothing, self._indented_heads(extras), unlabelled & ~extras]
            # A subtotal may stand above its parts, or below them.
            for order in (rows, rows[::-1]) if len(rows) else ():
                trees.append(self.nothing.copy())
                trees[-1][order] = heads_of(depths_by_sums(self.values[order]))
            for subtotals in _distinct(trees):
                left_out = extras | subtotals
                if left_out.any() and (plain.kept & ~left_out).any():
                    yield AxisReading(self, extras, subtotals)

    def _lists_of_parts(self) -> Iterator[Bools]:
        """Mark ever more rows after each "of which", whose list has no clear end."""
        grid = self.axis.grid
        starts = np.array([names_part(key[-1]) for key in self.keys])
        if self.axis.is_rows:
            above = [
                r for r in grid.outline.captions if names_part(grid.sheet.firsts[r])
            ]
            starts |= np.isin(self.axis.places - 1, above)
        for length in range(1, _MAX_PARTS + 1) if starts.any() else ():
            yield np.convolve(starts, np.ones(length))[: len(starts)] > 0

    def _indented_heads(self, extras: Bools) -> Bools:
        """Mark the rows that are followed by a smaller row with more indentation."""
        rows = np.flatnonzero(~extras)
        heads = self.nothing.copy()
        larger = (np.diff(self.values[rows], axis=0) <= 0).all(axis=1)
        heads[rows[:-1]] = larger & heads_of(self.indents[rows])[:-1]
        return heads

    def _unlabelled(self, plain: AxisReading) -> Bools:
        """Mark the kept levels whose counts alone are significant signs of a total."""
        found = self.nothing.copy()
        while not all(plain.confirmed):
            rows = plain.kept & ~found
            if rows.sum() < 3 or self.values.min() < 0 or not self.values[rows].any():
                break
            new = self.nothing.copy()
            for _, _, level in find_levels(self.axis, rows, _find_by_counts):
                new |= level
            if (new == rows).all() or not new.any():
                break
            found |= new
        return found

    def labelled(self, left_out: Bools, only_exact: bool) -> Bools:
        """Mark the levels that are totals by their labels, given what is `left_out`.

        The smallest level is decided first, because it may be a part of a larger one.
        For example, "All other" is an ordinary level that "All" includes. If
        `only_exact` is True, a total must equal the sum of its whole scope.
        """
        found = self.nothing.copy()
        sizes = self.values.sum(axis=1)
        waiting = sorted(self.candidates.items(), key=lambda item: sizes[item[1]].max())
        while waiting:
            (depth, label), rows = waiting.pop(0)
            parts = ~(left_out | found)
            rows = rows[parts[rows]]
            parts[rows] = False
            undecided = self.nothing.copy()
            for (other_depth, other), others in waiting:
                undecided[others] = True
                # A larger level of the same line is no part, nor is a likely total.
                if other_depth == depth or other is None or states_sum(other):
                    parts[others] = False
            if not (len(rows) and parts.any()):
                continue
            # Rows that are totals in another line too would repeat the evidence.
            tested = rows if undecided[rows].all() else rows[~undecided[rows]]
            totals = list(map(self.sums(parts).explain, tested))
            if only_exact:
                found[rows] = _are_exact_and_whole(totals)
            elif _adds_up(label, totals) or self._is_meant(label, tested, totals):
                found[rows] = True
        return found

    def _is_meant(self, label: Any, rows: Ints, found: list[Comparison]) -> bool:
        """Return whether a level that does not add up is still meant as a total."""
        if label is None or self.axis.grid.sheet.labelled:
            return False
        own = self.values[rows]
        scopes = [self.values[total.scope] for total in found]
        added = np.array([scope.sum(axis=0) for scope in scopes])
        several = max(map(len, scopes)) > 1
        if not (states_sum(label) or names_total_of(label)):
            is_close = (0.97 * added <= own) & (own <= 1.1 * added)
            return bool(several and own.size > 1 and is_close.all())
        # It adds up in half of the cells, or in one where chance cannot explain that.
        equal = np.isclose(own, added) & (own > 0)
        if (several and equal.mean() >= 0.5) or (own[equal] > 30 * own.size).any():
            return True
        # A total is never smaller than one of its parts, and is seldom in the middle.
        largest = np.array([scope.max(axis=0) for scope in scopes])
        pairs = zip(rows, found, strict=True)
        at_end = all(not t.scope[0] < row < t.scope[-1] for row, t in pairs)
        covers = (own >= largest) | np.isnan(self.numbers[rows])
        return bool(several and covers.all() and (at_end or (own >= 0.9 * added).all()))


def _adds_up(label: Any, totals: list[Comparison]) -> bool:
    """Return whether a level adds up well enough for what its label says."""
    if not all(total.fits for total in totals):
        return False
    several = any(len(total.parts) > 1 for total in totals)
    plain = _are_exact_and_whole(totals)
    significant = sum(total.evidence for total in totals) >= ENOUGH_EVIDENCE
    if significant and (several or plain or states_sum(label)):
        return True
    if states_total(label):
        # A plain "Total" that is only rounded must cover all of several rows.
        return all(t.exact or (len(t.parts) > 1 and t.is_whole) for t in totals)
    return ends_in_total(label) or (several and plain and label is not None)


def _claims_all(key: Labels) -> bool:
    """Return whether a row is labelled as a total of everything, not of a group."""
    labels = [label.lower() for label in key if names_total(label)]
    of_group = [x for x in labels if x.startswith(("sub", "zwischen"))]
    of_group += [x for x in labels if ends_in_total(x) and not states_total(x)]
    return bool(labels) and not of_group


def _are_exact_and_whole(totals: list[Comparison]) -> bool:
    return all(total.exact and total.is_whole for total in totals)


def _distinct(masks: list[Bools]) -> list[Bools]:
    return list({mask.tobytes(): mask for mask in masks}.values())


def _find_by_counts(counts: Counts) -> list[TotalLevel]:
    return find_totals(counts, [tuple(range(n)) for n in counts.shape])


def find_levels(
    axis: Axis, rows: Bools, find: Callable[[Counts], list[TotalLevel]]
) -> Iterator[tuple[int, Any, Bools]]:
    """Make a table of some rows, and yield the levels that `find` takes for totals.

    Each level is given by the depth of its line, its label and its rows.
    """
    # The codes follow the order of the file, which says what is adjacent.
    coded = [line.take(rows).in_order_of_appearance() for line in axis.lines]
    # A line that follows from another, as an area's code does, is not a mode.
    depths: list[int] = []
    for depth in sorted(range(len(coded)), key=lambda d: -len(coded[d].levels)):
        if not any(_follows_from(coded[depth], coded[d]) for d in depths):
            depths.append(depth)
    values = axis.values[rows]
    strata = Column("", tuple(range(values.shape[1])), np.arange(values.shape[1]))
    for total in find(count_cells([coded[d] for d in depths], [strata], values)):
        if total.mode < len(depths):
            line = coded[depths[total.mode]]
            own = np.flatnonzero(rows)[line.codes == total.level]
            yield depths[total.mode], line.levels[total.level], axis.only(own)


def _follows_from(line: Column, other: Column) -> bool:
    pairs = other.codes * len(line.levels) + line.codes
    return len(np.unique(pairs)) == len(other.levels)
