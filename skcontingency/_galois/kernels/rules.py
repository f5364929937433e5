"""Cover each class of a target with closed sets, which read as rules.

The closed sets are those of Degenne, Flament and Vergès (1978). Each grows from one
object towards its nearest classmates, and is then cut down to the conditions that keep
other classes out.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._core.counts import reciprocal
from ..._core.stored import Stored
from ..._typing import Bools, Floats, Ints
from .context import Context, flag_matrix, reaches, weigh
from .matching import assign

_FIRST_BATCH = 8
_MIN_YIELD = 0.25
_LEAD = 1 + 1e-6  # breaks a tie, even in single precision


@dataclass(frozen=True)
class Rules(Stored):
    """Closed sets, in the order in which they claim an object."""

    intents: Context
    conditions: Context  # the part of each intent that is needed to give its extent
    classes: Ints
    support: Floats
    confidence: Floats
    decided: Floats  # (n_rules, n_classes): the observations that each rule decides
    pruned: bool = False

    @property
    def applied(self) -> Context:
        """What a new object is compared with."""
        return self.conditions if self.pruned else self.intents

    @cached_property
    def probabilities(self) -> Floats:
        """Each rule's shares of the classes, with its own class raised to the lead.

        It can trail only in an unpruned rule, which also decides rows outside it.
        """
        shares = class_shares(self.decided)
        own = self.classes[:, np.newaxis] == np.arange(shares.shape[1])
        rival = np.where(own, 0, shares).max(axis=1, keepdims=True)
        shares = np.where(own, np.maximum(shares, rival * _LEAD), shares)
        return shares / shares.sum(axis=1, keepdims=True)


def class_shares(counts: Floats) -> Floats:
    """Return each row's shares, after adding one record shared as the classes are."""
    prior = counts.sum(axis=0) * reciprocal(counts.sum())
    return (counts + prior) / (counts.sum(axis=1, keepdims=True) + 1)


@dataclass(frozen=True)
class _Rule:
    seed: int
    intent: Ints  # on the lines of the seed's standing
    needed: Bools
    classmates: Ints
    support: float
    correct: float
    has_exceptions: bool


def cover_classes(
    context: Context,
    counts: Floats,
    unit: float,
    min_support: float,
    max_impurity: float,
    report: Callable[[str], None],
) -> tuple[Rules, Ints] | None:
    """Cover distinct objects, given their weight in each class.

    `unit` is the weight of one observation. Returns the rules and each object's rule,
    or None if no rule has the support.

    An object belongs to its heaviest class. One that has all the attributes of an
    object of another class cannot be kept out of that object's rule. So seeds with
    more attributes go first, and rules with such exceptions keep that order, last.
    """
    by_size = np.argsort(-counts.sum(axis=0), kind="stable")
    classes = by_size[counts[:, by_size].argmax(axis=1)]
    weights = counts.sum(axis=1)
    uncovered = np.ones(len(context), bool)
    rules = []
    for seed in np.lexsort((-weights, -context.n_flags)):
        if uncovered[seed]:
            label = classes[seed]
            grower = _Grower(
                context, seed, classes == label, weights, counts[:, label], max_impurity
            )
            rules.append(grower.grow(uncovered))
            uncovered[rules[-1].classmates] = False
            report(f"{len(rules)} rules, {uncovered.sum()} distinct rows to cover")
    # Laplace's estimate of the confidence, so that small rules do not come first.
    plain = sorted(
        (rule for rule in rules if not rule.has_exceptions),
        key=lambda rule: -(rule.correct + 1) / (rule.support + 2),
    )
    rules = _without_redundant(plain, [r for r in rules if r.has_exceptions], context)
    if not (rules := [rule for rule in rules if rule.support >= min_support]):
        return None
    support = np.array([rule.support for rule in rules])
    seeds = context.take([rule.seed for rule in rules])
    intents = _gather(seeds, [rule.intent for rule in rules])
    sets = assign(intents, context, np.arange(len(rules)))
    decided = np.zeros((len(rules), counts.shape[1]))
    np.add.at(decided, sets, counts / unit)
    return Rules(
        intents,
        _gather(seeds, [rule.intent * rule.needed for rule in rules]),
        classes[[rule.seed for rule in rules]],
        support,
        np.array([rule.correct for rule in rules]) / support,
        decided,
    ), sets


class _Grower:
    """One closed set, on its way from a seed to a rule."""

    def __init__(
        self,
        context: Context,
        seed: int,
        classmates: Bools,
        weights: Floats,
        correct: Floats,
        max_impurity: float,
    ) -> None:
        self.standing, self.units = context.standing(seed)
        self.seed, self.classmates, self.max_impurity = seed, classmates, max_impurity
        self.weights, self.correct = weights, correct
        self.intent = self.standing[:, seed]
        self.foes = ~classmates & ~reaches(self.standing, self.intent)

    def grow(self, uncovered: Bools) -> _Rule:
        """Take in ever larger batches of classmates, until few of a batch fit."""
        waiting = np.flatnonzero(self.classmates & uncovered)
        standing = self.standing.take(waiting, axis=1)
        shared = weigh(self.units, np.minimum(standing, self.intent[:, np.newaxis]))
        waiting = waiting[np.argsort(-shared, kind="stable")]
        # Without a tolerance, only the foes can stop a batch.
        pool = np.flatnonzero(self.foes | (self.max_impurity > 0))
        standing = self.standing.take(pool, axis=1)
        size = _FIRST_BATCH
        while len(waiting):
            batch, waiting = waiting[:size], waiting[size:]
            if self._absorb(batch, pool, standing) < _MIN_YIELD * len(batch):
                break
            size *= 2
        return self._generalize()

    def _absorb(self, batch: Ints, pool: Ints, standing: Ints) -> int:
        """Take in a batch, or else what fits of each half. Return how many did."""
        wider = np.minimum(self.intent, self.standing.take(batch, axis=1).min(axis=1))
        inside = reaches(standing, wider)
        pool = pool[inside]
        if not self.foes[pool].any() or self._tolerates(pool):
            self.intent = wider
            return len(batch)
        if len(batch) == 1:
            return 0
        standing, half = standing.compress(inside, axis=1), len(batch) // 2
        n_taken = self._absorb(batch[:half], pool, standing)
        return n_taken + self._absorb(batch[half:], pool, standing)

    def _tolerates(self, extent: Ints) -> bool:
        if not self.max_impurity:
            return False
        support = self.weights[extent].sum()
        return bool(support - self.correct[extent].sum() <= self.max_impurity * support)

    def _generalize(self) -> _Rule:
        """Keep the conditions that keep foes out, and close what they let in."""
        fails = self.standing < self.intent[:, np.newaxis]
        needed = _few_lines(fails.compress(self.foes & fails.any(axis=0), axis=1))
        extent = np.flatnonzero(~fails[needed].any(axis=0))
        is_classmate = self.classmates[extent]
        return _Rule(
            self.seed,
            self.standing.take(extent, axis=1).min(axis=1),
            needed,
            extent[is_classmate],
            self.weights[extent].sum(),
            self.correct[extent].sum(),
            not (is_classmate.all() or self._tolerates(extent)),
        )


def _few_lines(excludes: Bools) -> Bools:
    """Mark lines that between them exclude every column, with none to spare."""
    chosen, left = [], excludes
    while left.shape[1]:
        chosen.append(np.bitwise_count(np.packbits(left, axis=1)).sum(axis=1).argmax())
        left = left.compress(~left[chosen[-1]], axis=1)
    needed = np.zeros(len(excludes), bool)
    needed[chosen] = True
    for line in chosen:
        needed[line] = False
        needed[line] = not excludes[needed].any(axis=0).all()
    return needed


def _without_redundant(
    plain: list[_Rule], with_exceptions: list[_Rule], context: Context
) -> list[_Rule]:
    """Drop, from the last, each rule whose objects other plain rules cover."""
    n_covers = np.zeros(len(context), np.intp)
    for rule in plain:
        n_covers[rule.classmates] += 1
    kept = []
    for rule in reversed(plain):
        if n_covers[rule.classmates].min() > 1:
            n_covers[rule.classmates] -= 1
        else:
            kept.append(rule)
    return kept[::-1] + with_exceptions


def _gather(seeds: Context, lines: list[Ints]) -> Context:
    """Turn intents, each on the standing of its seed, into a context."""
    parts = [np.split(line, [n]) for line, n in zip(lines, seeds.n_flags, strict=True)]
    cells, kept = seeds.flags.tocoo(), np.concatenate([p[0] for p in parts]) > 0
    flags = flag_matrix(cells.row[kept], cells.col[kept], cells.shape)
    return Context(flags, np.stack([p[1] for p in parts], axis=1), seeds.units)
