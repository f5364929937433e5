"""Choose the smoothing and the margins by how well they predict a record left out.

With A pseudo-records spread evenly, a set t of modes that has |t| cells scores

    S(t) = sum_cells n log((n - 1 + A / |t|) / (N - 1 + A)).

A decomposable model is the product of its margins, divided by their overlaps, so its
leave-one-out log-likelihood is exactly sum_t sign(t) S(t), with the signs of inclusion
and exclusion. Any other model is fitted, and the same sum gives only what its
likelihood loses when each record is left out.

Forward selection follows Deshpande, Garofalakis and Jordan (2001), Efficient stepwise
selection in decomposable models, Uncertainty in Artificial Intelligence 17.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..._core.counts import Counts
from ..._core.grouping import cell_keys
from ..._typing import Floats
from .decomposable import perfect_order
from .design_matrix import inclusion_exclusion
from .fit import check_smoothable, fit_margins, margins_of
from .join import TooManyCellsError
from .potentials import Modes, Potential, log_summed
from .proportional import Problem

_FEWEST_ADDED, _MOST_ADDED_PER_RECORD = 0.1, 100
_TRIAL_TOL, _TRIAL_CYCLES = 1e-3, 60
Clique = frozenset[int]


class _Tally(NamedTuple):
    """Counts that cells have, the weight scored in them, and the number of cells."""

    counts: Floats
    weights: Floats
    size: int

    def score(self, total: float, added: float, left_out: float = 1) -> float:
        taken = np.minimum(self.counts, left_out)
        shares = (self.counts - taken + added / self.size) / (total - taken + added)
        return float(self.weights @ np.log(shares))


def choose_table_alpha(
    observed: Counts, margins: Sequence[Modes], problem: Problem
) -> float:
    """Refuse a table too large to smooth before counting its margins."""
    if (
        perfect_order(margins) is None
        and observed.ndim > 3
        and observed.size > problem.max_cells
    ):
        raise TooManyCellsError(observed.size)
    return choose_alpha(margins_of(observed, margins), problem, observed)


def choose_alpha(
    margins: Sequence[Potential], problem: Problem, observed: Counts | None
) -> float:
    """Return the `alpha` that scores best. `margins` hold counts."""
    check_smoothable(margins, problem)
    modes = [margin.modes for margin in margins]
    held, n_lone, n_unseen = _part_lone(observed, modes) or (margins, 0.0, 0.0)
    total, largest = margins[0].values.sum(), max(math.prod(m.shape) for m in margins)

    def tally(term: Clique) -> _Tally:
        holder = [term.issubset(m) for m in modes].index(True)
        whole, scored = margins[holder].margin(term), held[holder].margin(term)
        counts = whole.at(scored.codes(len(problem.shape)))
        return _Tally(counts, scored.values, math.prod(whole.shape))

    terms = [(sign, tally(term)) for term, sign in inclusion_exclusion(modes).items()]

    def score(added: float, left_out: float = 1) -> float:
        lone = n_unseen * math.log(added) - n_lone * math.log(total + added)
        scores = (sign * term.score(total, added, left_out) for sign, term in terms)
        return sum(scores) + left_out * lone

    if perfect_order(modes) is not None and not problem.is_constrained:
        return _climb(score, 1.0, total, 1.25) / largest
    tol, max_iter = max(problem.tol, _TRIAL_TOL), min(problem.max_iter, _TRIAL_CYCLES)
    rough = replace(problem, tol=tol, max_iter=max_iter, progress=None)

    def fitted_score(added: float) -> float:
        logs = fit_margins(margins, replace(rough, alpha=added / largest)).logs
        pairs = zip(logs, held, strict=True)
        fit = sum(h.values @ log.at(h.codes(len(problem.shape))) for log, h in pairs)
        return float(fit) + score(added) - score(added, 0)

    # Each margin alone needs no fit, and together they give a start near the best.
    alone = [tally(frozenset(m)) for m in modes]
    start = _climb(lambda a: sum(t.score(total, a) for t in alone), 1.0, total, 2)
    return _climb(fitted_score, start, total, 2.5) / largest


def _part_lone(
    observed: Counts | None, modes: Sequence[Modes]
) -> tuple[list[Potential], float, float] | None:
    """Set apart the records that alone have some level, if only some records do.

    Left out, such a level is unknown and summed over. The record's probability then
    goes as 1 / (N + A), times A if the margins of the others rule out the rest of it.
    Returns these margins, the weight set apart, and how much of it they rule out.
    """
    if observed is None:
        return None
    shape, (codes, values) = observed.shape, observed.cells
    # A cell holds the only record of a level if it has the level's whole total, and
    # that total is at most one record. Rescaled weights may exceed 1 by rounding.
    one_record = np.minimum(values, 1 + 1e-9)
    pairs = zip(observed.totals, codes, strict=True)
    lone = np.any([totals[row] <= one_record for totals, row in pairs], axis=0)
    if lone.all() or not lone.any():
        return None
    others = Counts(shape, cells=(codes[:, ~lone], values[~lone]))
    held = margins_of(others, modes)
    triples = zip(others.present, codes[:, lone], shape, strict=True)
    rests = np.array([np.where(seen[row], row, n) for seen, row, n in triples])
    ordered = [held[position] for position in perfect_order(modes) or range(len(held))]
    unseen = np.isneginf(log_summed(ordered, rests, shape))
    return held, float(values[lone].sum()), float(values[lone] @ unseen)


def _climb(
    score: Callable[[float], float], start: float, total: float, ratio: float
) -> float:
    """Multiply or divide by `ratio` while that gains, then interpolate a parabola."""
    at = cache(lambda power: score(start * ratio**power))
    most, power = _MOST_ADDED_PER_RECORD * max(total, 1), 0
    step = 1 if at(1) > at(0) else -1
    while at(power + step) > at(power) + 1e-12 * abs(at(power)):
        power += step
        if not _FEWEST_ADDED < start * ratio**power < most:
            return start * ratio**power
    rise, fall = at(power) - at(power - 1), at(power) - at(power + 1)
    shift = (rise - fall) / (2 * (rise + fall)) if min(rise, fall) > 0 else 0
    return float(start * ratio ** (power + shift))


def choose_margins(observed: Counts, max_cells: int, alpha: float | str) -> list[Modes]:
    """Return the margins of a decomposable model that suits the smoothing.

    More smoothing bears larger margins, so the search is repeated while more of it
    gains. No smoothing scores about like one pseudo-record, and has no limit of size.
    """
    search, total = _ForwardSelection(observed), observed.total
    best = search.forward(1.0, math.inf if alpha in (0, "auto") else max_cells)
    reached = search.score(best, 1.0)
    previous = -math.inf
    for added in total * np.geomspace(1e-3, 1, 7) if alpha else ():
        cliques = search.forward(added, max_cells)
        if (score := search.score(cliques, added)) < previous:
            break
        if (previous := score) > reached:
            best, reached = cliques, score
    return sorted(tuple(sorted(clique)) for clique in best)


class _ForwardSelection:
    """Link one pair of modes at a time, keeping the model decomposable."""

    def __init__(self, observed: Counts) -> None:
        self.shape, self.total = observed.shape, observed.total
        self.codes, self.values = observed.cells
        self._tallies: dict[Clique, tuple[_Tally, float]] = {}
        # The best of many pairs gains about log(their number) by chance alone.
        n_pairs = max(1, math.comb(observed.ndim, 2))
        self.threshold = math.log(n_pairs) + math.log1p(self.total) / 2
        pairs = combinations(range(observed.ndim), 2)
        self._linked = [p for p in pairs if self._is_association(*p, frozenset())]

    def _tally(self, term: Clique) -> tuple[_Tally, float]:
        """Return the tally, and the log-likelihood less Akaike's penalty."""
        if term not in self._tallies:
            modes = sorted(term)
            shape = [self.shape[mode] for mode in modes]
            keys, bound = cell_keys(self.codes[modes], shape)
            if bound > 8 * len(keys):
                keys = np.unique(keys, return_inverse=True)[1]
            sums = np.bincount(keys, self.values).astype(float, copy=False)
            counts, repeats = np.unique(sums[sums > 0], return_counts=True)
            tally = _Tally(counts, counts * repeats, math.prod(shape))
            self._tallies[term] = tally, tally.score(self.total, 0, 0) - repeats.sum()
        return self._tallies[term]

    def _is_association(self, a: int, b: int, given: Clique) -> bool:
        """Ask the unsmoothed likelihood.

        The smoothed one also gains from a margin that merely spares its modes some
        smoothing.
        """
        return _gain(lambda term: self._tally(term)[1], a, b, given) > self.threshold

    def score(self, cliques: Sequence[Clique], added: float) -> float:
        signs = inclusion_exclusion([tuple(clique) for clique in cliques]).items()
        return sum(s * self._tally(t)[0].score(self.total, added) for t, s in signs)

    def forward(self, added: float, max_cells: float) -> list[Clique]:
        """Linking a and b, given their common neighbours G, makes the margin Gab.

        The model stays decomposable if G separates a from b.
        """
        neighbours: list[set[int]] = [set() for _ in self.shape]
        cliques = [frozenset([mode]) for mode in range(len(self.shape))]
        queue: list[tuple[float, int, int, Clique]] = []

        @cache
        def score(term: Clique) -> float:
            return self._tally(term)[0].score(self.total, added)

        def offer(a: int, b: int) -> None:
            given = frozenset(neighbours[a] & neighbours[b])
            if (
                self._is_association(a, b, given)
                and (gain := _gain(score, a, b, given)) > self.threshold
            ):
                heapq.heappush(queue, (-gain, a, b, given))

        for pair in self._linked:
            offer(*pair)
        while queue:
            _, a, b, given = heapq.heappop(queue)
            if given != neighbours[a] & neighbours[b] or _path(neighbours, a, b, given):
                continue
            new = given | {a, b}
            wider = [*(clique for clique in cliques if not clique < new), new]
            if sum(self._tally(clique)[0].size for clique in wider) > max_cells:
                continue
            cliques = wider
            neighbours[a].add(b)
            neighbours[b].add(a)
            for one, other in (a, b), (b, a):
                for mode in neighbours[other] - neighbours[one] - {one}:
                    offer(one, mode)
        return cliques


def _gain(score: Callable[[Clique], float], a: int, b: int, g: Clique) -> float:
    """Return S(Gab) - S(Ga) - S(Gb) + S(G), the gain of linking a and b given G."""
    return score(g | {a, b}) + score(g) - (score(g | {a}) + score(g | {b}))


def _path(neighbours: Sequence[set[int]], a: int, b: int, avoided: Clique) -> bool:
    """Tell whether some path leads from a to b, outside the modes to be avoided."""
    seen, frontier = {a, *avoided}, {a}
    while frontier and b not in seen:
        frontier = set().union(*(neighbours[mode] for mode in frontier)) - seen
        seen |= frontier
    return b in seen
