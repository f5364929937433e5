"""Cover each class of a target with closed sets, which read as rules.

The closed sets are those of Degenne, Flament and Vergès (1978). Each starts from one
object, its *seed*, and takes in the most similar objects of the same class, its
*classmates*. Its intent is then reduced to the conditions that exclude other classes.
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

# A set first tries to take in this many classmates. Each later batch is twice as large.
_FIRST_BATCH = 8
# A set stops growing when it can take in less than this share of a batch.
_MIN_YIELD = 0.25
# A probability multiplied by this wins a tie, even in single precision.
_LEAD = 1 + 1e-6


@dataclass(frozen=True)
class Rules(Stored):
    """A list of rules. The first that holds for an object decides its class."""

    intents: Context
    conditions: Context  # the part of each intent that is needed to give its extent
    classes: Ints
    support: Floats
    confidence: Floats
    decided: Floats  # (n_rules, n_classes): the records that each rule decides
    pruned: bool = False

    @property
    def applied(self) -> Context:
        """The attributes that an object must have for each rule to hold."""
        return self.conditions if self.pruned else self.intents

    @cached_property
    def probabilities(self) -> Floats:
        """The probability of each class under each rule.

        The rule's own class is raised to be the most probable, so that `predict_proba`
        agrees with `predict`. It can be behind only in an unpruned rule, which also
        decides nearby rows that do not meet it.
        """
        shares = class_shares(self.decided)
        own = self.classes[:, np.newaxis] == np.arange(shares.shape[1])
        rival = np.where(own, 0, shares).max(axis=1, keepdims=True)
        shares = np.where(own, np.maximum(shares, rival * _LEAD), shares)
        return shares / shares.sum(axis=1, keepdims=True)


def class_shares(counts: Floats) -> Floats:
    """Return the smoothed shares of the classes in each row of `counts`.

    One record is added to each row, divided among the classes by their overall shares.
    """
    prior = counts.sum(axis=0) * reciprocal(counts.sum())
    return (counts + prior) / (counts.sum(axis=1, keepdims=True) + 1)


@dataclass(frozen=True)
class _Rule:
    """A rule that has been grown from `seed`.

    `intent` and the mask `needed` refer to the lines of `Context.standing(seed)`.
    `correct` is the part of `support` that has the rule's class. `has_exceptions` tells
    whether the rule holds for more objects of other classes than is tolerated.
    """

    seed: int
    intent: Ints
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
    """Find rules that cover every object, given its weight in each class.

    `unit` is the weight of a typical record. Return the rules and the rule of each
    object, or None if no rule has enough support.

    An object belongs to the class in which it has the most weight. If it has all the
    attributes of an object of another class, it cannot be excluded from that object's
    rule, and is an exception to it. Seeds with more attributes are therefore taken
    first. Rules with exceptions keep that order and come last, so that each exception
    meets its own rule first.
    """
    # A tie between classes goes to the class that is larger overall.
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
    # Sort by Laplace's estimate of the confidence, so that small rules come later.
    plain = sorted(
        (rule for rule in rules if not rule.has_exceptions),
        key=lambda rule: -(rule.correct + unit) / (rule.support + 2 * unit),
    )
    rules = _without_redundant(plain, [r for r in rules if r.has_exceptions], context)
    rules = [rule for rule in rules if rule.support >= min_support]
    if not rules:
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
    """Grow one closed set from a seed, and turn it into a rule.

    `foes` marks the objects of other classes that the rule can and should exclude.
    `correct` holds each object's weight in the seed's class.
    """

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
        self.seed = seed
        self.classmates = classmates
        self.max_impurity = max_impurity
        self.weights = weights
        self.correct = correct
        self.intent = self.standing[:, seed]
        self.foes = ~classmates & ~reaches(self.standing, self.intent)

    def grow(self, uncovered: Bools) -> _Rule:
        """Take in ever larger batches of classmates, until few of a batch fit."""
        waiting = np.flatnonzero(self.classmates & uncovered)
        standing = self.standing.take(waiting, axis=1)
        shared = weigh(self.units, np.minimum(standing, self.intent[:, np.newaxis]))
        waiting = waiting[np.argsort(-shared, kind="stable")]
        # The pool holds the objects to check a wider intent against. If no impurity is
        # tolerated, the foes are enough. Otherwise all are needed to measure it.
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
        """Add a batch of classmates to the set, and return how many were added.

        If the whole batch would let in too many foes, each half is tried in turn.
        """
        wider = np.minimum(self.intent, self.standing.take(batch, axis=1).min(axis=1))
        inside = reaches(standing, wider)
        pool = pool[inside]
        if not self.foes[pool].any() or self._tolerates(pool):
            self.intent = wider
            return len(batch)
        if len(batch) == 1:
            return 0
        # Half a batch can only let in objects that the whole batch lets in.
        standing = standing.compress(inside, axis=1)
        half = len(batch) // 2
        n_taken = self._absorb(batch[:half], pool, standing)
        return n_taken + self._absorb(batch[half:], pool, standing)

    def _tolerates(self, extent: Ints) -> bool:
        """Return whether the share of other classes is within `max_impurity`."""
        if not self.max_impurity:
            return False
        support = self.weights[extent].sum()
        return bool(support - self.correct[extent].sum() <= self.max_impurity * support)

    def _generalize(self) -> _Rule:
        """Keep only the conditions that exclude foes, and close the resulting set."""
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
    """Mark a minimal set of rows of `excludes` that has a True in every column.

    This is the greedy algorithm for set cover, followed by removal of redundant rows.
    """
    chosen = []
    left = excludes
    while left.shape[1]:
        # Counting packed bits is faster than summing Booleans.
        n_excluded = np.bitwise_count(np.packbits(left, axis=1)).sum(axis=1)
        chosen.append(n_excluded.argmax())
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
    """Drop each plain rule whose objects other plain rules cover, from the last.

    A plain rule is one without exceptions. The rules with exceptions are appended.
    """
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
    """Build a context from intents that are given on the lines of their seeds."""
    parts = [np.split(line, [n]) for line, n in zip(lines, seeds.n_flags, strict=True)]
    cells = seeds.flags.tocoo()
    kept = np.concatenate([p[0] for p in parts]) > 0
    flags = flag_matrix(cells.row[kept], cells.col[kept], cells.shape)
    return Context(flags, np.stack([p[1] for p in parts], axis=1), seeds.units)
