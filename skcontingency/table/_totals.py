"""Find the levels of a mode that are totals or subtotals of its other levels.

To test a mode, the counts are laid out as a matrix. Each row is a level of that mode,
and each column is a *stratum*, which is one combination of the levels of the other
modes. A row is a total if, in every stratum where it has a count, it equals the sum of
all the other rows, or of a run of rows next to it, up to rounding.

Small counts often add up by chance. The *evidence* for a total is minus the logarithm
of the probability that independent Poisson counts would agree so well. A level whose
label says that it is a total needs less evidence than a level with an ordinary label.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._typing import Bools, Floats, Ints, Labels
from ._words import ends_in_total, is_blank, mentions_total, states_total

# The kinds of label, in rising order of how clearly they announce a total. Examples
# are "North" (ordinary), "" (blank), "All" or "Total loss" (suggests a total), and
# "Total" or "North total" (states a total).
_ORDINARY, _BLANK, _SUGGESTS, _STATES = range(4)
# The evidence that each kind of label needs. A stated total only has to add up.
_EVIDENCE_NEEDED = {_BLANK: 5.0, _SUGGESTS: 3.0, _STATES: -np.finfo(float).max}
# A level with an ordinary label needs odds of this much to 1 against a coincidence,
# multiplied by the number of levels that were tried.
_ODDS_UNLABELLED = 300
# In a table with at most so many cells and modes, every level is tested. In a larger
# one that would be slow, so only the levels that hold half of the counts are tested.
_SEARCHED_CELLS = 2**13
_SEARCHED_MODES = 12
# The largest matrix that is built to test one level. Further strata are not used.
_SAMPLED_CELLS = 2**20


class TotalLevel(NamedTuple):
    """A level that is a total, given by the positions of its mode and of itself.

    If `adds_up` is False, the level is labelled as a total, but its counts are only
    close to the sum of the other levels.
    """

    mode: int
    level: int
    adds_up: bool = True


def _label_kinds(labels: Labels) -> Ints:
    """Return the kind of each label, from `_ORDINARY` to `_STATES`."""
    kinds = np.full(len(labels), _ORDINARY)
    # One search through all the labels is much faster than a search in each.
    if mentions_total(labels):
        kinds[[mentions_total((label,)) for label in labels]] = _SUGGESTS
        kinds[[states_total(x) or ends_in_total(x) for x in labels]] = _STATES
    if None in labels or "" in labels:
        kinds[list(map(is_blank, labels))] = _BLANK
    return kinds


def find_totals(
    counts: Counts,
    levels: Sequence[Labels],
    *,
    listed: bool = False,
    labelled_only: bool = False,
) -> list[TotalLevel]:
    """Return the levels of every mode that are totals or subtotals.

    If `listed` is True, the cells of `counts` are the rows of a file. A cell may then
    occur twice, and the order of the rows says which levels are neighbours. If
    `labelled_only` is True, only levels whose label suggests a total are tested.
    """
    search = _TotalSearch(counts, list(map(_label_kinds, levels)), listed)
    lowest_kind = _SUGGESTS if labelled_only else _BLANK
    found = []
    for mode, kinds in enumerate(search.kinds):
        for level in np.flatnonzero(kinds >= lowest_kind).tolist():
            total = search.check(mode, level)
            if total is not None:
                found.append(total)
    if not labelled_only:
        for mode in range(counts.ndim):
            unlabelled = search.unlabelled(mode, found)
            found += [TotalLevel(mode, level) for level in unlabelled]
    return sorted(found)


def last_levels_that_add_up(counts: Counts) -> list[TotalLevel]:
    """Return the last level of each mode where it is exactly the sum of the others."""
    found = []
    for mode, totals in enumerate(counts.totals):
        # A total has at least two parts, and holds half of all the counts.
        holds_half = math.isclose(2 * totals[-1], counts.total)
        if np.count_nonzero(totals) < 3 or not holds_half:
            continue
        codes, values = counts.cells
        strata, _ = counts.combinations([m for m in range(counts.ndim) if m != mode])
        last = np.bincount(strata, values * (codes[mode] == len(totals) - 1))
        if np.allclose(2 * last, np.bincount(strata, values), atol=0):
            found.append(TotalLevel(mode, len(totals) - 1))
    return found


class _TotalSearch:
    """Tests for totals in one table. `kinds` holds the kind of each mode's labels."""

    def __init__(self, counts: Counts, kinds: list[Ints], listed: bool) -> None:
        self.counts = counts
        self.kinds = kinds
        self.listed = listed

    def check(self, mode: int, level: int) -> TotalLevel | None:
        """Test whether a level is a total, in the strata where it has counts."""
        kinds = self.kinds[mode]
        kind = kinds[level]
        share = self.counts.totals[mode][level] / self.counts.total
        if not share:
            return TotalLevel(mode, level) if kind == _STATES else None
        # A total holds half of the counts, or a third if there are subtotals too.
        if kind == _BLANK and not 0.3 < share < 0.51:
            return None
        needed = _EVIDENCE_NEEDED.get(kind, math.log(_ODDS_UNLABELLED * len(kinds)))
        close = False
        for matrix, pooled in self._matrices_of(mode, level):
            # In a row such as ("All", blank), the blank is not a second total.
            if pooled and kind == _BLANK:
                return None
            order = self._order(mode)
            total = matrix[level]
            one_part_is_enough = kind == _STATES or (pooled and kind == _SUGGESTS)
            min_parts = 1 if one_part_is_enough else 2
            # "All" may be a second total beside "Total", or an ordinary level. So the
            # sum is tried without such levels, and then with them.
            for parts in (kinds < _SUGGESTS, kinds < _STATES):
                parts[level] = False
                scores = _evidence(matrix[order], parts[order], min_parts)
                score = scores[order == level][0]
                sums = parts @ matrix
                several_parts = (matrix[parts] > 0).sum(0).max() > 1
                exact = (several_parts or pooled) and np.allclose(total, sums, atol=0)
                if score >= needed or (kind >= _SUGGESTS and exact):
                    return TotalLevel(mode, level)
                if kind >= _SUGGESTS and several_parts:
                    close |= comes_close(total, sums, kind == _STATES)
        return TotalLevel(mode, level, adds_up=False) if close else None

    def _matrices_of(self, mode: int, level: int) -> Iterator[tuple[Floats, bool]]:
        """Yield the matrices of levels by strata in which a level should be tested.

        Each comes with a flag that says whether other modes were pooled (summed out).
        A row such as ("All", blank) is a sum over the mode that it leaves blank, so
        that mode has to be pooled before the row can be compared with its parts.
        """
        codes, values = self.counts.cells
        own_cells = (codes[mode] == level) & (values > 0)
        # The kind of each cell's label in the other modes, as (modes, cells).
        pairs = zip(self.kinds, codes, strict=True)
        kinds = np.array([mode_kinds[column] for mode_kinds, column in pairs])
        kinds[mode] = _ORDINARY
        # A mode is pooled if this level never occurs with one of its ordinary labels.
        never_ordinary = (kinds[:, own_cells] > _ORDINARY).all(axis=1)
        pooled = never_ordinary & (kinds == _ORDINARY).any(axis=1)
        pooled[mode] = False
        across = [m for m in np.flatnonzero(~pooled).tolist() if m != mode]
        # Prefer the strata that are not totals themselves.
        for limit in (_SUGGESTS, _BLANK):
            ordinary = own_cells & (kinds[across] < limit).all(axis=0)
            if ordinary.any():
                own_cells = ordinary
        # A blank, or "All other", may or may not be a real level of a pooled mode.
        # Each possibility gives one matrix.
        limits = (_SUGGESTS, _BLANK, _STATES) if pooled.any() else (_SUGGESTS,)
        for limit in limits:
            included = (kinds[pooled] < limit).all(axis=0) | own_cells
            yield self._matrix(mode, across, included, own_cells), bool(pooled.any())

    def _matrix(
        self, mode: int, across: list[int], included: Bools, own_cells: Bools
    ) -> Floats:
        """Sum the `included` cells into a matrix of levels by strata.

        The strata are the combinations of the modes in `across` that hold one of
        `own_cells`.
        """
        codes, values = self.counts.cells
        shape = self.counts.shape
        strata, members = group_cells(codes[across], [shape[m] for m in across])
        chosen = np.unique(strata[own_cells])[: max(2, _SAMPLED_CELLS // shape[mode])]
        # Each stratum's column in the matrix, or -1 if it was not chosen.
        columns = np.full(len(members), -1)
        columns[chosen] = np.arange(len(chosen))
        included = included & (columns[strata] >= 0)
        keys = codes[mode, included] * len(chosen) + columns[strata[included]]
        sums = np.bincount(keys, values[included], shape[mode] * len(chosen))
        return sums.astype(float, copy=False).reshape(shape[mode], len(chosen))

    def _order(self, mode: int) -> Ints:
        """Return the levels of a mode in the order in which the input shows them."""
        n_levels = self.counts.shape[mode]
        if not self.listed:
            return np.arange(n_levels)
        column = self.counts.cells[0][mode]
        first_row = np.full(n_levels, len(column))
        # The last assignment to a position wins, so the rows are written in reverse.
        first_row[column[::-1]] = np.arange(len(column))[::-1]
        return first_row.argsort()

    def unlabelled(self, mode: int, known: list[TotalLevel]) -> list[int]:
        """Return the levels that are totals although their labels do not say so."""
        counts = self.counts
        totals = counts.totals[mode]
        parts = totals > 0
        parts[[total.level for total in known if total.mode == mode]] = False
        if parts.sum() < 3:
            return []
        if counts.size > _SEARCHED_CELLS or counts.ndim > _SEARCHED_MODES:
            halves = parts & np.isclose(2 * totals, counts.total, rtol=1e-3, atol=0)
            suspects = np.flatnonzero(halves).tolist()
            return [level for level in suspects if self.check(mode, level)]
        # Cells of known totals would repeat the evidence of the other cells.
        included = np.ones(len(counts.cells[1]), bool)
        for total in known:
            included &= counts.cells[0][total.mode] != total.level
        others = [other for other in range(counts.ndim) if other != mode]
        order = self._order(mode)
        matrix = self._matrix(mode, others, included, included)[order]
        return order[find_unlabelled(matrix, parts[order])].tolist()


def find_unlabelled(matrix: Floats, parts: Bools) -> Bools:
    """Mark the rows among `parts` that their counts alone show to be totals."""
    remaining = parts.copy()
    needed = math.log(_ODDS_UNLABELLED * max(1, parts.sum()))
    # A grand total adds up only after the subtotals have been taken out, so the search
    # is repeated until it finds nothing new.
    while (new := remaining & (_evidence(matrix, remaining, 2) >= needed)).any():
        remaining &= ~new
    return parts & ~remaining


def comes_close(total: Floats, sums: Floats, stated: bool) -> bool:
    """Return whether a labelled total is near enough to `sums` to be meant as one.

    A real total can differ from the sum, because it counts a level that is not shown
    or because one of its parts is mistyped. `stated` says that the label is as clear
    as "Total", which allows a larger difference.
    """
    low, high = (0.9, np.inf) if stated else (0.97, 1.1)
    ratios = np.divide(total, sums, out=np.full(len(sums), np.inf), where=sums > 0)
    near = ((low <= ratios) & (ratios <= high)).all() and (stated or len(sums) > 1)
    return bool(near or (stated and np.isclose(ratios, 1).mean() >= 0.5))


def rounding_unit(values: Floats) -> float:
    """Return the step to which the values seem to be rounded, such as 1, 5 or 0.1."""
    for scale in (1, 10, 100, 1000):
        scaled = values * scale
        whole = np.rint(scaled)
        if (
            whole.max() < 2**53
            and (np.abs(scaled - whole) < 1e-6).all()
            and whole.any()
        ):
            return float(np.gcd.reduce(whole.astype(np.int64).ravel()) / scale)
    # The values are not rounded, so they are treated like counts of up to 200.
    return float(values.max() / 200)


def rounding_slack(total: Floats, n_parts: Floats | Ints, unit: float) -> Floats:
    """Return how far rounding can move a total from the sum of its parts.

    Rounding moves each part, and the total, by up to half a unit. The allowance is
    capped at 15% of the total, or else any small counts would seem to add up.
    """
    return np.minimum((n_parts + 1) / 2 * unit, np.maximum(0.15 * total, min(1, unit)))


def _evidence(matrix: Floats, parts: Bools, min_parts: int) -> Floats:
    """Return the evidence that each row is a sum of other rows, or -inf if it is not.

    `parts` marks the rows that may be terms of a sum. A stratum gives evidence only if
    at least `min_parts` of the terms have a count there.
    """
    if not matrix.any():
        return np.full(len(matrix), -np.inf)
    unit = rounding_unit(matrix)
    # Strata with identical counts, as in a designed experiment, repeat a single
    # coincidence. They are counted once.
    matrix = np.unique(matrix, axis=1) / unit
    occupied = matrix > 0
    terms = matrix * parts[:, np.newaxis]
    # running[0] holds the cumulative sums of the terms, and running[1] the cumulative
    # number of terms that have a count. Both start with a row of zeros.
    running = np.zeros((2, len(matrix) + 1, matrix.shape[1]))
    np.cumsum([terms, terms > 0], axis=1, out=running[:, 1:])
    # For each row, find the runs just above and just below it whose sums are nearest
    # to its own sum.
    ends = running[0].sum(axis=1)
    row_sums = matrix.sum(axis=1)
    first = _nearest(ends, ends[:-1] - row_sums)
    last = _nearest(ends, ends[1:] + row_sums)
    # There are three candidates for each row: all the other rows, the run above it,
    # and the run below it. Both results have the shape (3, levels, strata).
    sums, n_parts = np.stack(
        [
            running[:, -1:] - np.diff(running, axis=1),
            running[:, :-1] - running[:, first],
            running[:, last] - running[:, 1:],
        ],
        axis=1,
    )
    gaps = np.abs(sums - matrix)
    slack = rounding_slack(matrix * unit, n_parts, unit) / unit
    informative = occupied & (n_parts >= min_parts)
    agrees = (gaps <= slack + 1e-9 * matrix) | ~occupied
    fits = agrees.all(axis=2) & informative.any(axis=2)
    if not fits.any():
        return np.full(len(matrix), -np.inf)
    # Two Poisson counts of mean m are equal with a probability of about
    # 1 / sqrt(4 pi m). A row's largest count sets its scale, so that one count could
    # have taken any value up to its size.
    spread = np.sqrt(4 * np.pi * matrix)
    largest = np.arange(len(matrix)), matrix.argmax(axis=1)
    spread[largest] = matrix[largest]
    # If the counts take only a few distinct values, sums agree more often than that.
    n_values = len(np.unique(matrix[occupied]))
    if 2 * n_values < occupied.sum():
        spread = np.minimum(spread, n_values)
    scores = np.log(np.where(informative, spread / (2 * gaps + 1), 1)).sum(axis=2)
    # The length of a run was chosen to fit, which makes an agreement more likely.
    scores[1:] -= math.log(len(matrix))
    # Exactly proportional strata also repeat a single coincidence.
    expected = np.outer(matrix.sum(axis=1), matrix.sum(axis=0) / matrix.sum())
    if matrix.shape[1] > 1 and np.allclose(matrix, expected):
        scores = np.minimum(scores, 0)
    return np.where(fits, scores, -np.inf).max(axis=0)


def _nearest(ordered: Floats, wanted: Floats) -> Ints:
    """Return the position in a sorted array of the value nearest to each one wanted."""
    above = ordered.searchsorted(wanted).clip(1, len(ordered) - 1)
    below_is_nearer = wanted - ordered[above - 1] < ordered[above] - wanted
    return np.where(below_is_nearer, above - 1, above)
