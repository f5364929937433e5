"""Decide which ranks to try, and which of them to choose.

A rank is an integer, or a tuple with an integer for each mode. `Scores` maps each rank
that was tried to its score in every fold. A rank that could not be fitted scores NaN.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..._typing import Floats

Rank = int | tuple[int, ...]
Scores = dict[Rank, Floats]
Evaluate = Callable[[Sequence[Rank]], Scores]
"""Scores those of the given ranks that are new, and returns all the scores so far."""

# The ranks of a search without an end. Beyond 16, one more axis changes the score
# little, so there are eight steps to each doubling.
LADDER = (*range(1, 16), *range(16, 32, 2), *range(32, 64, 4), *range(64, 129, 8))
# The score has stopped rising when this many ranks in a row fail to beat the best.
_PATIENCE = 3
# The search for one mode's rank looks this many steps down and up from the current one.
_WINDOW = 2
# Mean scores that differ by less than this fraction are tied. Once a fit has all the
# axes that exist, higher ranks differ from it only by rounding.
_TIE = 1e-9


def size(rank: Rank) -> tuple[int, ...]:
    """Return a key that sorts ranks from the simplest model to the most complex."""
    if isinstance(rank, int):
        return (rank,)
    return (sum(rank), *rank)


def mean_scores(scores: Scores) -> Floats:
    """Return each rank's mean over the folds, with ties for the best made exact."""
    means = np.mean(list(scores.values()), axis=1)
    means[np.isnan(means)] = -np.inf
    top = means.max()
    means[np.isclose(means, top, rtol=_TIE, atol=0)] = top
    return means


def best(scores: Scores) -> Rank:
    """Return the rank with the highest mean score. The smallest wins a tie."""
    means = mean_scores(scores)
    return _smallest(scores, means == means.max())


def within_one_se(scores: Scores) -> Rank:
    """Return the smallest rank whose mean is within a standard error of the best."""
    means = mean_scores(scores)
    folds = scores[best(scores)]
    if len(folds) < 2 or not np.isfinite(folds).all():
        return best(scores)
    standard_error = folds.std(ddof=1) / np.sqrt(len(folds))
    return _smallest(scores, means >= means.max() - standard_error)


def _smallest(scores: Scores, eligible: np.ndarray) -> Rank:
    ranks = list(scores)
    return min((ranks[index] for index in np.flatnonzero(eligible)), key=size)


def contenders(scores: Scores) -> list[Rank]:
    """Return the best rank and its neighbours, whose scores decide the choice.

    The neighbours are left out if the best rank is the highest. The score is then still
    rising, so there is no peak to locate.
    """
    ranks = sorted(scores, key=size)
    position = ranks.index(best(scores))
    if position == len(ranks) - 1:
        return ranks[position:]
    return ranks[max(0, position - 1) : position + 2]


def climb(evaluate: Evaluate) -> None:
    """Try the ranks of `LADDER` in order, until the score stops rising."""
    n_tried = 0
    n_needed = 1 + _PATIENCE
    while n_tried < n_needed:
        scores = evaluate(LADDER[n_tried:n_needed])
        n_tried = n_needed
        n_needed = min(LADDER.index(best(scores)) + 1 + _PATIENCE, len(LADDER))


def search_by_mode(
    evaluate: Evaluate,
    choices: Sequence[Sequence[int]],
    choose: Callable[[Scores], Rank],
) -> None:
    """Vary one mode's rank at a time, until no such change alters the chosen rank.

    This is coordinate ascent. `choices` holds the ranks that each mode may have, in
    increasing order. The ranks that are already scored must be tuples of those.
    """
    current = choose(evaluate([]))
    n_settled = 0
    mode = 0
    while n_settled < len(choices):
        assert isinstance(current, tuple)
        position = choices[mode].index(current[mode])
        nearby = choices[mode][max(0, position - _WINDOW) : position + _WINDOW + 1]
        neighbours = [(*current[:mode], rank, *current[mode + 1 :]) for rank in nearby]
        chosen = choose(evaluate(neighbours))
        if chosen == current:
            n_settled += 1
            mode = (mode + 1) % len(choices)
        else:
            current = chosen
            n_settled = 0
