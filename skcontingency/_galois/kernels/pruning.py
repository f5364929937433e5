"""Choose by cross-validation how much to prune a list of rules.

Two lists are compared. In the short list, conditions and rules have a high cost. In the
long list they are cheap, so it can learn a rule for each of many rare levels, which
helps when records nearly repeat. The length of each list minimises

    Brier loss + number of errors + price * number of rules

over three folds. The long list is kept only if it is clearly more accurate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from .context import Context
from .rule_list import ClassifiedObjects, RuleList
from .rules import Rules, class_shares


class _Pruning(NamedTuple):
    """The settings of one list.

    `condition_cost` is the `cost` of `RuleList`. The price of a rule is `share` times
    the loss of the default rule alone, but no less than `least`.
    """

    condition_cost: float
    share: float
    least: float
    max_rules: float


class _Trial(NamedTuple):
    """The best length found for one list, with its number of held-out errors."""

    pruning: _Pruning
    n_rules: int
    price: float
    errors: float


_SHORT = _Pruning(condition_cost=1 / 3, share=3e-4, least=1, max_rules=40)
_LONG = _Pruning(condition_cost=1 / 10, share=3e-5, least=0, max_rules=np.inf)
# The long list must gain at least this much accuracy to be chosen.
_WORTH_LENGTH = 0.01
_N_FOLDS = 3
# The search stops this many rules, plus a quarter, after the best length so far.
_PATIENCE = 20
# Rescaled weights keep this many bits, which is about ten decimal digits.
_SIGNIFICANT_BITS = 32


def list_rules(
    context: Context,
    counts: Floats,
    n_records: Floats,
    unit: float,
    columns: Ints,
    min_support: float,
    max_impurity: float,
    report: Callable[[str], None],
) -> Rules:
    """Return a pruned list of rules for the distinct objects of `context`.

    `counts` and `n_records` have shape (n_objects, n_classes). They hold the weight and
    the number of independent records. `unit` is the weight of a typical record, and
    `columns` gives the column of each flag.
    """
    objects, classes = np.nonzero(counts)
    # Costs and prices are in records, so the weights are converted to records too.
    weights = counts[objects, classes]
    if unit != 1:
        weights = without_last_bits(weights / unit)
    n_columns = len(np.unique(columns)) + len(context.units)
    n_levels = np.bincount(columns)[columns]
    records = ClassifiedObjects(
        context.take(objects), classes, counts.shape[1], n_columns, n_levels
    )
    held_out = weights * _fold_shares(n_records[objects, classes], classes)

    def start(pruning: _Pruning, part: Floats) -> RuleList:
        # A fold has only part of the weight, so it needs that part of the support.
        least = min_support / unit * part.sum() / weights.sum()
        return RuleList(records, part, pruning.condition_cost, least, max_impurity)

    def trial(pruning: _Pruning) -> _Trial:
        lists = [start(pruning, weights - fold) for fold in held_out]
        return _best_length(pruning, lists, held_out, report)

    short = trial(_SHORT)
    long = trial(_LONG)
    gained = short.errors - long.errors
    # Two counts of errors differ by chance by about the square root of either.
    clear = gained > max(_WORTH_LENGTH * weights.sum(), np.sqrt(short.errors))
    chosen = long if clear else short
    found = start(chosen.pruning, weights)
    while len(found.rules) < chosen.n_rules and found.grow():
        pass
    # The price is on the scale of the loss, which is about twice the impurity.
    found.drop_spent(chosen.price / 2)
    decided = found.counts.T
    labels = class_shares(decided).argmax(axis=1)
    support = decided.sum(axis=1)
    confidence = decided[np.arange(len(labels)), labels] / support
    sets = found.intents(), found.conditions()
    return Rules(*sets, labels, support * unit, confidence, decided, pruned=True)


def without_last_bits(weights: Floats) -> Floats:
    """Round rescaled weights, so that they no longer depend on their original unit.

    Rescaling leaves a rounding error in the last bits. That error is enough to break a
    tie in the greedy search differently.
    """
    mantissas, exponents = np.frexp(weights)
    rounded = np.rint(np.ldexp(mantissas, _SIGNIFICANT_BITS))
    return np.ldexp(rounded, exponents - _SIGNIFICANT_BITS)


def _fold_shares(n_records: Floats, classes: Ints) -> Floats:
    """Return the share of each entry's weight in each fold, with folds on axis 0.

    Entries with a single record are dealt to the folds in turn, class by class, which
    stratifies the folds. Repeated records are divided at random. Dividing them evenly
    would copy the same noise into every fold, and so reward overfitting.
    """
    rng = np.random.default_rng(0)
    turns = np.lexsort((rng.random(len(n_records)), classes, n_records > 1)).argsort()
    dealt = np.eye(_N_FOLDS)[turns % _N_FOLDS]
    repeats = np.minimum(n_records[n_records > 1], 2**53).astype(np.int64)
    dealt[n_records > 1] = rng.multinomial(repeats, np.full(_N_FOLDS, 1 / _N_FOLDS))
    return dealt.T / dealt.sum(axis=1)


def _best_length(
    pruning: _Pruning,
    lists: list[RuleList],
    held_out: Floats,
    report: Callable[[str], None],
) -> _Trial:
    """Grow the lists of all the folds together, and return the best length."""

    def losses() -> Floats:
        return np.sum(list(map(RuleList.losses, lists, held_out)), axis=0)

    brier, errors = losses()
    price = max(pruning.share * (brier + errors), pruning.least)
    n_rules = 1
    lowest = brier + errors + price
    best = _Trial(pruning, n_rules, price, errors)
    while n_rules < min(pruning.max_rules, 1.25 * best.n_rules + _PATIENCE):
        grown = [rule_list.grow() for rule_list in lists]
        if not any(grown):
            break
        n_rules += 1
        brier, errors = losses()
        report(f"{n_rules} rules, {errors / held_out.sum():.2%} of held-out rows wrong")
        loss = brier + errors + price * n_rules
        if loss < lowest:
            lowest = loss
            best = _Trial(pruning, n_rules, price, errors)
    return best
