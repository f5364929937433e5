"""Choose on held-out rows how hard to prune a list of rules.

Two lists compete. In the short one, conditions and rules are dear. In the long one they
are cheap, so it can learn a rule for each of many rare levels, which pays where records
nearly repeat. Each takes the length with the least

    Brier loss + errors + price * rules

over three folds. The long one is kept only if it is clearly more accurate.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Floats, Ints
from .context import Context
from .rule_list import Records, RuleList
from .rules import Rules, class_shares


class _Pruning(NamedTuple):
    """A rule's price is `share` of the loss without any rule, or at least `least`."""

    condition_cost: float
    share: float
    least: float
    max_rules: float


class _Trial(NamedTuple):
    pruning: _Pruning
    n_rules: int
    price: float
    errors: float


_SHORT = _Pruning(condition_cost=1 / 3, share=3e-4, least=1, max_rules=40)
_LONG = _Pruning(condition_cost=1 / 10, share=3e-5, least=0, max_rules=np.inf)
_WORTH_LENGTH = 0.01  # in accuracy
_N_FOLDS = 3
_PATIENCE = 20


def list_rules(
    context: Context,
    counts: Floats,
    units: Floats,
    columns: Ints,
    min_support: float,
    max_impurity: float,
    report: Callable[[str], None],
) -> Rules:
    """Return the list for distinct objects, given their weight in each class.

    `units` counts the observations behind each weight, and `columns` gives each flag's
    column.
    """
    objects, classes = np.nonzero(counts)
    units, unit = units[objects, classes], counts.sum() / units.sum()
    weights = counts[objects, classes] / unit
    n_columns = len(np.unique(columns)) + len(context.units)
    n_levels = np.bincount(columns)[columns]
    records = Records(
        context.take(objects), classes, counts.shape[1], n_columns, n_levels
    )
    held_out = weights * _fold_shares(units, classes)

    def start(pruning: _Pruning, part: Floats) -> RuleList:
        least = min_support / unit * part.sum() / weights.sum()
        return RuleList(records, part, pruning.condition_cost, least, max_impurity)

    def trial(pruning: _Pruning) -> _Trial:
        lists = [start(pruning, weights - fold) for fold in held_out]
        return _best_length(pruning, lists, held_out, report)

    short, long = trial(_SHORT), trial(_LONG)
    gained = short.errors - long.errors
    # By chance, two counts of errors differ by about the root of either.
    clear = gained > max(_WORTH_LENGTH * weights.sum(), np.sqrt(short.errors))
    chosen = long if clear else short
    found = start(chosen.pruning, weights)
    while len(found.rules) < chosen.n_rules and found.grow():
        pass
    found.drop_spent(chosen.price / 2)  # the loss is about twice the impurity
    decided = found.counts.T
    labels, support = class_shares(decided).argmax(axis=1), decided.sum(axis=1)
    confidence = decided[np.arange(len(labels)), labels] / support
    sets = found.intents(), found.conditions()
    return Rules(*sets, labels, support * unit, confidence, decided, pruned=True)


def _fold_shares(units: Floats, classes: Ints) -> Floats:
    """Deal lone observations to the folds in turn, by class, and others at random.

    Dealt in turn, a record's repeats would give every fold the same noise.
    """
    rng = np.random.default_rng(0)
    turns = np.lexsort((rng.random(len(units)), classes, units > 1)).argsort()
    dealt = np.eye(_N_FOLDS)[turns % _N_FOLDS]
    repeats = np.minimum(units[units > 1], 2**53).astype(np.int64)
    dealt[units > 1] = rng.multinomial(repeats, np.full(_N_FOLDS, 1 / _N_FOLDS))
    return dealt.T / dealt.sum(axis=1)


def _best_length(
    pruning: _Pruning,
    lists: list[RuleList],
    held_out: Floats,
    report: Callable[[str], None],
) -> _Trial:
    """Grow the folds' lists in step, until held-out rows have long gained nothing."""

    def losses() -> Floats:
        return np.sum(list(map(RuleList.losses, lists, held_out)), axis=0)

    brier, errors = losses()
    price = max(pruning.share * (brier + errors), pruning.least)
    n_rules, lowest = 1, brier + errors + price
    best = _Trial(pruning, n_rules, price, errors)
    while n_rules < min(pruning.max_rules, 1.25 * best.n_rules + _PATIENCE):
        if not sum(map(RuleList.grow, lists)):
            break
        n_rules, (brier, errors) = n_rules + 1, losses()
        report(f"{n_rules} rules, {errors / held_out.sum():.2%} of held-out rows wrong")
        if (loss := brier + errors + price * n_rules) < lowest:
            lowest, best = loss, _Trial(pruning, n_rules, price, errors)
    return best
