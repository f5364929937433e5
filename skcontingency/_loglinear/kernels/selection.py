"""Choose the smoothing and the margins by leave-one-out log-likelihood.

All counts here are numbers of records, and N is their total. Smoothing spreads A
pseudo-records evenly over the table; the code calls A `added`. A margin t with |t|
cells and counts n has the leave-one-out log-likelihood

    S(t) = sum over its cells of n log((n - 1 + A / |t|) / (N - 1 + A)).

A decomposable model is the product of its margins, divided by their overlaps. Its
leave-one-out log-likelihood is therefore exactly the sum of sign(t) S(t), with the
signs of inclusion and exclusion. Any other model has to be fitted. The same sum then
approximates how much lower its leave-one-out log-likelihood is than its training one.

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
from .residuals import log_likelihood

# The search for A stops below this number, which is almost no smoothing.
_FEWEST_ADDED = 0.1
# It also stops above this many pseudo-records per record, where the fit is nearly
# uniform.
_MOST_ADDED_PER_RECORD = 100
# Trial fits only have to rank values of A, so they stop early.
_TRIAL_TOL = 1e-3
_TRIAL_CYCLES = 60

# The modes of a margin, which are all linked to each other in the model's graph.
Clique = frozenset[int]


class _Tally(NamedTuple):
    """The data needed to compute S(t) for one margin.

    `weights[i]` records are scored in cells whose count is `counts[i]`. `size` is the
    number of cells of the margin, including the empty ones.
    """

    counts: Floats
    weights: Floats
    size: int

    def score(self, total: float, added: float, left_out: float = 1) -> float:
        """Return S(t). With ``left_out=0``, return the training log-likelihood."""
        taken = np.minimum(self.counts, left_out)
        shares = (self.counts - taken + added / self.size) / (total - taken + added)
        return float(self.weights @ np.log(shares))


def choose_table_alpha(
    observed: Counts, margins: Sequence[Modes], problem: Problem
) -> float:
    """Return the best `alpha` for a table.

    A table that is too large to smooth is refused before its margins are counted.
    """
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
    """Return the `alpha` with the best leave-one-out score, for margins of counts."""
    check_smoothable(margins, problem)
    modes = [margin.modes for margin in margins]
    # The margins alone cannot score the other records of a model with linear terms.
    singletons = None if problem.linear else _split_off_singletons(observed, modes)
    scored_margins, n_singletons, n_unseen = singletons or (margins, 0.0, 0.0)
    total = margins[0].values.sum()
    # alpha is A divided by the number of cells of the largest margin.
    largest = max(math.prod(margin.shape) for margin in margins)

    def tally(term: Clique) -> _Tally:
        holder = [term.issubset(m) for m in modes].index(True)
        whole = margins[holder].margin(term)
        scored = scored_margins[holder].margin(term)
        counts = whole.at(scored.codes(len(problem.shape)))
        return _Tally(counts, scored.values, math.prod(whole.shape))

    terms = [(sign, tally(term)) for term, sign in inclusion_exclusion(modes).items()]

    def score(added: float, left_out: float = 1) -> float:
        lone = n_unseen * math.log(added) - n_singletons * math.log(total + added)
        scores = (sign * term.score(total, added, left_out) for sign, term in terms)
        return sum(scores) + left_out * lone

    is_decomposable = perfect_order(modes) is not None and not problem.linear
    if is_decomposable and not problem.is_constrained:
        return _maximise(score, 1.0, total, 1.25) / largest
    tol = max(problem.tol, _TRIAL_TOL)
    max_iter = min(problem.max_iter, _TRIAL_CYCLES)
    rough = replace(problem, tol=tol, max_iter=max_iter, progress=None)

    def training_score(trial: Problem) -> float:
        if problem.linear and observed is not None:
            return log_likelihood(fit_margins(margins, trial, observed), observed)
        pairs = zip(fit_margins(margins, trial).logs, scored_margins, strict=True)
        n_modes = len(problem.shape)
        return sum(float(h.values @ log.at(h.codes(n_modes))) for log, h in pairs)

    def fitted_score(added: float) -> float:
        fit = training_score(replace(rough, alpha=added / largest))
        # Correct the training log-likelihood by the loss from leaving records out of
        # the margins. The loss in the linear terms depends little on alpha.
        return float(fit) + score(added) - score(added, 0)

    # Scoring the margins separately needs no fit, and gives a good starting point.
    alone = [tally(frozenset(m)) for m in modes]
    start = _maximise(lambda a: sum(t.score(total, a) for t in alone), 1.0, total, 2)
    return _maximise(fitted_score, start, total, 2.5) / largest


def _split_off_singletons(
    observed: Counts | None, modes: Sequence[Modes]
) -> tuple[list[Potential], float, float] | None:
    """Separate the singletons, which are records that have a level to themselves.

    When a singleton is left out, its level becomes unknown and is summed over. As a
    function of A, its probability is then roughly proportional to 1 / (N + A). If the
    other records make the rest of its levels impossible, it is proportional to A / (N +
    A).

    Return the margins of the other records, the number of singletons, and how many of
    these are impossible. Return None if all records or none are singletons.
    """
    if observed is None:
        return None
    shape = observed.shape
    codes, values = observed.cells
    # A cell holds the only record of a level if it has the level's whole total, and
    # that total is at most one record. Rescaled weights may exceed 1 by rounding.
    one_record = np.minimum(values, 1 + 1e-9)
    pairs = zip(observed.totals, codes, strict=True)
    lone = np.any([totals[row] <= one_record for totals, row in pairs], axis=0)
    if lone.all() or not lone.any():
        return None
    others = Counts(shape, cells=(codes[:, ~lone], values[~lone]))
    scored_margins = margins_of(others, modes)
    # Give the code for "unknown" to each level that the other records lack.
    triples = zip(others.present, codes[:, lone], shape, strict=True)
    rests = np.array([np.where(seen[row], row, n) for seen, row, n in triples])
    ordered = [
        scored_margins[position]
        for position in perfect_order(modes) or range(len(scored_margins))
    ]
    unseen = np.isneginf(log_summed(ordered, rests, shape))
    return scored_margins, float(values[lone].sum()), float(values[lone] @ unseen)


def _maximise(
    score: Callable[[float], float], start: float, total: float, ratio: float
) -> float:
    """Return the number of pseudo-records A that maximises `score`.

    Starting at `start`, A is multiplied or divided by `ratio` while the score rises. A
    parabola through the best point and its two neighbours then refines the result.
    """
    at = cache(lambda power: score(start * ratio**power))
    most = _MOST_ADDED_PER_RECORD * max(total, 1)
    power = 0
    step = 1 if at(1) > at(0) else -1
    while at(power + step) > at(power) + 1e-12 * abs(at(power)):
        power += step
        if not _FEWEST_ADDED < start * ratio**power < most:
            return start * ratio**power
    rise, fall = at(power) - at(power - 1), at(power) - at(power + 1)
    shift = (rise - fall) / (2 * (rise + fall)) if min(rise, fall) > 0 else 0
    return float(start * ratio ** (power + shift))


def choose_margins(observed: Counts, max_cells: int, alpha: float | str) -> list[Modes]:
    """Return the margins of a decomposable model, chosen by forward selection.

    The first search uses one pseudo-record, which stands for no smoothing. More
    smoothing supports larger margins. Unless `alpha` is 0, the search is therefore
    repeated with more and more pseudo-records, until the score falls. `max_cells`
    limits the size of the margins only if they must be smoothed, because smoothing
    fills all their cells.
    """
    search = _ForwardSelection(observed)
    best = search.forward(1.0, math.inf if alpha in (0, "auto") else max_cells)
    best_score = search.score(best, 1.0)
    if alpha:
        previous_score = -math.inf
        for added in observed.total * np.geomspace(1e-3, 1, 7):
            cliques = search.forward(added, max_cells)
            score = search.score(cliques, added)
            if score < previous_score:
                break
            previous_score = score
            if score > best_score:
                best = cliques
                best_score = score
    return sorted(tuple(sorted(clique)) for clique in best)


class _ForwardSelection:
    """A greedy search that links one pair of modes at a time.

    The model is a graph on the modes, and its margins are the graph's maximal cliques.
    Only links that keep the model decomposable are added.
    """

    def __init__(self, observed: Counts) -> None:
        self.shape, self.total = observed.shape, observed.total
        self.codes, self.values = observed.cells
        self._tallies: dict[Clique, tuple[_Tally, float]] = {}
        # A link must gain more than this threshold. The best of many pairs gains about
        # log(n_pairs) by chance, and log(N) / 2 is BIC's penalty for one parameter.
        n_pairs = max(1, math.comb(observed.ndim, 2))
        self.threshold = math.log(n_pairs) + math.log1p(self.total) / 2
        pairs = combinations(range(observed.ndim), 2)
        self._associated_pairs = [
            p for p in pairs if self._is_association(*p, frozenset())
        ]

    def _tally(self, term: Clique) -> tuple[_Tally, float]:
        """Return a margin's tally, and its log-likelihood minus its occupied cells.

        The subtraction is Akaike's penalty. Results are cached.
        """
        if term not in self._tallies:
            modes = sorted(term)
            shape = [self.shape[mode] for mode in modes]
            keys, bound = cell_keys(self.codes[modes], shape)
            # Renumber sparse keys, so that bincount does not allocate every cell.
            if bound > 8 * len(keys):
                keys = np.unique(keys, return_inverse=True)[1]
            sums = np.bincount(keys, self.values).astype(float, copy=False)
            # Cells with equal counts score the same, so each count is kept once.
            counts, repeats = np.unique(sums[sums > 0], return_counts=True)
            tally = _Tally(counts, counts * repeats, math.prod(shape))
            self._tallies[term] = tally, tally.score(self.total, 0, 0) - repeats.sum()
        return self._tallies[term]

    def _is_association(self, a: int, b: int, given: Clique) -> bool:
        """Tell whether a and b are associated given some modes, without smoothing.

        The smoothed score is not enough. It can rise without any association, because a
        larger margin changes how strongly its modes are smoothed.
        """
        return _gain(lambda term: self._tally(term)[1], a, b, given) > self.threshold

    def score(self, cliques: Sequence[Clique], added: float) -> float:
        """Return the leave-one-out log-likelihood of a decomposable model."""
        signs = inclusion_exclusion([tuple(clique) for clique in cliques]).items()
        return sum(s * self._tally(t)[0].score(self.total, added) for t, s in signs)

    def forward(self, added: float, max_cells: float) -> list[Clique]:
        """Add the best link until none gains enough, and return the margins.

        Let G be the common neighbours of modes a and b. Linking a and b creates the
        margin of G, a and b. The model stays decomposable if every path from a to b
        passes through G.
        """
        neighbours: list[set[int]] = [set() for _ in self.shape]
        cliques = [frozenset([mode]) for mode in range(len(self.shape))]
        queue: list[tuple[float, int, int, Clique]] = []

        @cache
        def score(term: Clique) -> float:
            return self._tally(term)[0].score(self.total, added)

        def offer(a: int, b: int) -> None:
            given = frozenset(neighbours[a] & neighbours[b])
            if not self._is_association(a, b, given):
                return
            gain = _gain(score, a, b, given)
            if gain > self.threshold:
                # The heap returns its smallest entry first.
                heapq.heappush(queue, (-gain, a, b, given))

        for pair in self._associated_pairs:
            offer(*pair)
        while queue:
            _, a, b, given = heapq.heappop(queue)
            # Links that were added since this one was queued may have invalidated it.
            if given != neighbours[a] & neighbours[b] or _has_path(
                neighbours, a, b, given
            ):
                continue
            new = given | {a, b}
            wider = [*(clique for clique in cliques if not clique < new), new]
            if sum(self._tally(clique)[0].size for clique in wider) > max_cells:
                continue
            cliques = wider
            neighbours[a].add(b)
            neighbours[b].add(a)
            # The new link gives these pairs a new common neighbour.
            for one, other in (a, b), (b, a):
                for mode in neighbours[other] - neighbours[one] - {one}:
                    offer(one, mode)
        return cliques


def _gain(score: Callable[[Clique], float], a: int, b: int, g: Clique) -> float:
    """Return S(Gab) - S(Ga) - S(Gb) + S(G), the gain of linking a and b given G."""
    return score(g | {a, b}) + score(g) - (score(g | {a}) + score(g | {b}))


def _has_path(neighbours: Sequence[set[int]], a: int, b: int, avoided: Clique) -> bool:
    """Tell whether a path leads from a to b without passing through `avoided`."""
    seen = {a, *avoided}
    frontier = {a}
    while frontier and b not in seen:
        frontier = set().union(*(neighbours[mode] for mode in frontier)) - seen
        seen |= frontier
    return b in seen
