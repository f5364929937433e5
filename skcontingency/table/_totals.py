"""Find the levels that are totals or subtotals of others, by label and arithmetic.

A mode is laid out as a matrix of its levels by the combinations of the other modes.
A row is a total if, wherever it has a count, it is within rounding of the sum of all
the other rows, or of a run of rows next to it. The *evidence* is minus the log of the
chance that Poisson counts agree so well. The plainer the label, the less is needed.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._typing import Bools, Floats, Ints, Labels
from ._words import ends_in_total, is_blank, mentions_total, states_total

# What a label says, as do "North", "", "All" or "Total loss", and "North total".
_SILENT, _BLANK, _SUGGESTS, _STATES = range(4)
_EVIDENCE_NEEDED = {_BLANK: 5.0, _SUGGESTS: 3.0, _STATES: -np.finfo(float).max}
_ODDS_UNLABELLED = 300
# Every level is tried in a matrix up to this size. Otherwise only the suspects are.
_SEARCHED_CELLS = 2**13
_SEARCHED_MODES = 12
_SAMPLED_CELLS = 2**20


class Total(NamedTuple):
    """A level. Unless it `adds_up`, it is labelled as a total and only comes close."""

    mode: int
    level: int
    adds_up: bool = True


def _read_labels(labels: Labels) -> Ints:
    said = np.zeros(len(labels), int)
    if mentions_total(labels):
        said[[mentions_total((label,)) for label in labels]] = _SUGGESTS
        said[[states_total(x) or ends_in_total(x) for x in labels]] = _STATES
    if None in labels or "" in labels:
        said[list(map(is_blank, labels))] = _BLANK
    return said


def find_totals(
    counts: Counts,
    levels: Sequence[Labels],
    *,
    listed: bool = False,
    labelled_only: bool = False,
) -> list[Total]:
    """Return the totals of every mode.

    If `listed`, the cells are rows of a file, whose order tells which levels are
    neighbours. They may then repeat.
    """
    search = _Search(counts, list(map(_read_labels, levels)), listed)
    lowest = _SUGGESTS if labelled_only else _BLANK
    found = [
        total
        for mode, said in enumerate(search.said)
        for level in np.flatnonzero(said >= lowest).tolist()
        if (total := search.check(mode, level))
    ]
    if not labelled_only:
        for mode in range(counts.ndim):
            found += [Total(mode, level) for level in search.unlabelled(mode, found)]
    return sorted(found)


def last_levels_that_add_up(counts: Counts) -> list[Total]:
    """Return each last level that is, cell by cell, exactly the sum of the others."""
    found = []
    for mode, totals in enumerate(counts.totals):
        if np.count_nonzero(totals) < 3 or not math.isclose(
            2 * totals[-1], counts.total
        ):
            continue
        codes, values = counts.cells
        fibres, _ = counts.combinations([m for m in range(counts.ndim) if m != mode])
        last = np.bincount(fibres, values * (codes[mode] == len(totals) - 1))
        if np.allclose(2 * last, np.bincount(fibres, values), atol=0):
            found.append(Total(mode, len(totals) - 1))
    return found


class _Search:
    def __init__(self, counts: Counts, said: list[Ints], listed: bool) -> None:
        self.counts, self.said, self.listed = counts, said, listed

    def check(self, mode: int, level: int) -> Total | None:
        """Test one suspect, in the strata where it has counts."""
        said = self.said[mode]
        word, shares = said[level], self.counts.totals[mode] / self.counts.total
        if not shares[level]:
            return Total(mode, level) if word == _STATES else None
        if word == _BLANK and not 0.3 < shares[level] < 0.51:
            return None
        needed = _EVIDENCE_NEEDED.get(word, math.log(_ODDS_UNLABELLED * len(said)))
        close = False
        for matrix, pooled in self._matrices_of(mode, level):
            if pooled and word == _BLANK:  # the blank beside a total is no second one
                return None
            # "All" may be an ordinary level beside "Total", or a second total.
            for parts in (said < _SUGGESTS, said < _STATES):
                parts[level] = False
                order, total = self._order(mode), matrix[level]
                one_will_do = word == _STATES or (pooled and word == _SUGGESTS)
                scores = _evidence(matrix[order], parts[order], 1 if one_will_do else 2)
                sums, several = parts @ matrix, (matrix[parts] > 0).sum(0).max() > 1
                exact = (several or pooled) and np.allclose(total, sums, atol=0)
                score = scores[order == level][0]
                if score >= needed or (word >= _SUGGESTS and exact):
                    return Total(mode, level)
                if word >= _SUGGESTS and several:
                    close |= _comes_close(total, sums, word == _STATES)
        return Total(mode, level, adds_up=False) if close else None

    def _matrices_of(self, mode: int, level: int) -> Iterator[tuple[Floats, bool]]:
        """Yield levels by strata, and whether some modes had to be summed out.

        A row such as ("All", blank) sums over the mode that it leaves blank.
        """
        codes, values = self.counts.cells
        own = (codes[mode] == level) & (values > 0)
        said = np.array([s[column] for s, column in zip(self.said, codes, strict=True)])
        said[mode] = _SILENT
        pooled = (said[:, own] > _SILENT).all(axis=1) & (said == _SILENT).any(axis=1)
        pooled[mode] = False
        across = [m for m in np.flatnonzero(~pooled).tolist() if m != mode]
        for limit in (_SUGGESTS, _BLANK):  # prefer the strata that are no totals
            ordinary = own & (said[across] < limit).all(axis=0)
            own = ordinary if ordinary.any() else own
        # A blank, or "All other", may or may not be a level of the mode summed over.
        for limit in (_SUGGESTS, _BLANK, _STATES) if pooled.any() else (_SUGGESTS,):
            inside = (said[pooled] < limit).all(axis=0) | own
            yield self._matrix(mode, across, inside, own), bool(pooled.any())

    def _matrix(
        self, mode: int, across: list[int], inside: Bools, own: Bools
    ) -> Floats:
        """Lay out the cells `inside`, in some strata that hold one of `own`."""
        (codes, values), shape = self.counts.cells, self.counts.shape
        strata, members = group_cells(codes[across], [shape[m] for m in across])
        chosen = np.unique(strata[own])[: max(2, _SAMPLED_CELLS // shape[mode])]
        columns = np.full(len(members), -1)
        columns[chosen] = np.arange(len(chosen))
        inside = inside & (columns[strata] >= 0)
        keys = codes[mode, inside] * len(chosen) + columns[strata[inside]]
        sums = np.bincount(keys, values[inside], shape[mode] * len(chosen))
        return sums.astype(float, copy=False).reshape(shape[mode], len(chosen))

    def _order(self, mode: int) -> Ints:
        n_levels = self.counts.shape[mode]
        if not self.listed:
            return np.arange(n_levels)
        column = self.counts.cells[0][mode]
        first = np.full(n_levels, len(column))
        first[column[::-1]] = np.arange(len(column))[::-1]
        return first.argsort()

    def unlabelled(self, mode: int, known: list[Total]) -> list[int]:
        """Return the totals that only the arithmetic shows."""
        counts, totals = self.counts, self.counts.totals[mode]
        parts = totals > 0
        parts[[total.level for total in known if total.mode == mode]] = False
        if parts.sum() < 3:
            return []
        if counts.size > _SEARCHED_CELLS or counts.ndim > _SEARCHED_MODES:
            halves = parts & np.isclose(2 * totals, counts.total, rtol=1e-3, atol=0)
            suspects = np.flatnonzero(halves).tolist()
            return [level for level in suspects if self.check(mode, level)]
        inside = np.ones(len(counts.cells[1]), bool)
        for total in known:
            inside &= counts.cells[0][total.mode] != total.level
        others = [other for other in range(counts.ndim) if other != mode]
        order = self._order(mode)
        matrix, parts = self._matrix(mode, others, inside, inside)[order], parts[order]
        found: list[int] = []
        needed = math.log(_ODDS_UNLABELLED * parts.sum())
        # A grand total shows once the subtotals are gone.
        while (new := parts & (_evidence(matrix, parts, 2) >= needed)).any():
            found += order[new].tolist()
            parts &= ~new
        return found


def _comes_close(total: Floats, sums: Floats, stated: bool) -> bool:
    """A total may count a level that is left out, or one of its parts be mistyped."""
    low, high = (0.9, np.inf) if stated else (0.97, 1.1)
    ratios = np.divide(total, sums, out=np.full(len(sums), np.inf), where=sums > 0)
    near = ((low <= ratios) & (ratios <= high)).all() and (stated or len(sums) > 1)
    return bool(near or (stated and np.isclose(ratios, 1).mean() >= 0.5))


def _rounding_unit(values: Floats) -> float:
    """Return the step to which the values seem to be rounded."""
    for scale in (1, 10, 100, 1000):
        scaled = values * scale
        whole = np.rint(scaled)
        if (
            whole.max() < 2**53
            and (np.abs(scaled - whole) < 1e-6).all()
            and whole.any()
        ):
            return float(np.gcd.reduce(whole.astype(np.int64).ravel()) / scale)
    return float(values.max() / 200)


def _evidence(matrix: Floats, parts: Bools, min_parts: int) -> Floats:
    """Return each row's evidence of being a sum of `parts`, or -inf if it is none."""
    if not matrix.any():
        return np.full(len(matrix), -np.inf)
    unit = _rounding_unit(matrix)
    # Strata with the same counts, as a design has, repeat one coincidence.
    matrix = np.unique(matrix, axis=1) / unit
    held, terms = matrix > 0, matrix * parts[:, np.newaxis]
    # Running sums of the parts, and of how many of them have a count.
    running = np.zeros((2, len(matrix) + 1, matrix.shape[1]))
    np.cumsum([terms, terms > 0], axis=1, out=running[:, 1:])
    ends, wanted = running[0].sum(axis=1), matrix.sum(axis=1)
    first, last = _nearest(ends, ends[:-1] - wanted), _nearest(ends, ends[1:] + wanted)
    sums, n_parts = np.stack(
        [
            running[:, -1:] - np.diff(running, axis=1),
            running[:, :-1] - running[:, first],
            running[:, last] - running[:, 1:],
        ],
        axis=1,
    )
    gaps = np.abs(sums - matrix)
    slack = np.minimum((n_parts + 1) / 2, np.maximum(0.15 * matrix, min(1, 1 / unit)))
    telling = held & (n_parts >= min_parts)
    fits = ((gaps <= slack + 1e-9 * matrix) | ~held).all(axis=2) & telling.any(axis=2)
    if not fits.any():
        return np.full(len(matrix), -np.inf)
    # The first stratum could have any size; the others then vary as Poisson counts.
    spread = np.sqrt(4 * np.pi * matrix)
    largest = np.arange(len(matrix)), matrix.argmax(axis=1)
    spread[largest] = matrix[largest]
    if 2 * (n_values := len(np.unique(matrix[held]))) < held.sum():
        spread = np.minimum(spread, n_values)  # among a few values, sums often agree
    scores = np.log(np.where(telling, spread / (2 * gaps + 1), 1)).sum(axis=2)
    scores[1:] -= math.log(len(matrix))  # a run has a length to choose
    expected = np.outer(matrix.sum(axis=1), matrix.sum(axis=0) / matrix.sum())
    if matrix.shape[1] > 1 and np.allclose(matrix, expected):
        scores = np.minimum(scores, 0)  # a design, whose strata repeat one coincidence
    return np.where(fits, scores, -np.inf).max(axis=0)


def _nearest(ordered: Floats, wanted: Floats) -> Ints:
    above = ordered.searchsorted(wanted).clip(1, len(ordered) - 1)
    return above - (wanted - ordered[above - 1] < ordered[above] - wanted)
