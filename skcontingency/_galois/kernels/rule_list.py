"""Grow an ordered list of closed sets, in which the first that holds decides.

The rows that meet some conditions are a closed set, whatever the conditions. With n_kc
the weight of class c among the rows that rule k decides, the list seeks a low

    impurity = sum_k (n_k - sum_c n_kc² / n_k),

which is the Gini impurity, and also the Brier loss of the rules' class shares. The list
starts as one rule with no condition. Each step then

1. finds the rule, and the one further condition, that best split that rule's rows;
2. drops the conditions of the new rule that gain less than they cost;
3. puts it where it lowers the impurity most, so it may take rows from several rules.

A condition costs in proportion to the log of the number of ways to choose it: a column,
then a level or a threshold. So a column with thousands of levels does not win by
chance.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._core.counts import reciprocal
from ..._core.grouping import group_cells
from ..._typing import Bools, Floats, Ints
from .context import Context, class_intents, flag_matrix
from .matching import assign
from .rules import class_shares

# Interval columns are first compared on this many bins. The thresholds of the best ones
# are then searched exactly.
_N_BINS = 32
# This many splits of a rule are tried. A split and its complement gain the same, but
# can differ once conditions are dropped.
_N_TRIED = 2
# Comparisons of weights allow for this relative rounding error.
_SLACK = 1e-9


class _Condition(NamedTuple):
    """One condition of a rule.

    If `grade` is 0, the object must have the flag numbered `line`. Otherwise it must
    reach `grade` on the scale numbered `line`.
    """

    line: int
    grade: int
    cost: float


_Rule = tuple[_Condition, ...]


class _Placed(NamedTuple):
    """A rule, its best position in the list, and the impurity that it saves there."""

    gain: float
    position: int
    rule: _Rule


class ClassifiedObjects(NamedTuple):
    """The training data: one record for each object and class that occur together."""

    context: Context
    classes: Ints
    n_classes: int
    n_columns: int
    n_levels: Ints  # for each flag, the number of flags in its column

    def meets(self, condition: _Condition) -> Bools:
        line, grade, _ = condition
        if grade:
            return self.context.grades[line] >= grade
        by_flag = self.context.by_flag
        had = np.zeros(len(self.classes), bool)
        had[by_flag.indices[by_flag.indptr[line] : by_flag.indptr[line + 1]]] = True
        return had

    def extent(self, rule: _Rule) -> Bools:
        inside = np.ones(len(self.classes), bool)
        for condition in rule:
            inside &= self.meets(condition)
        return inside

    def tally(self, rows: Ints, weights: Floats, keys: Ints, n_keys: int) -> Floats:
        """Sum the weights of some rows into a table of shape (n_classes, n_keys).

        `keys` has shape (n_rows,), or (n_lines, n_rows) to count each row once per
        line.
        """
        cells = self.classes[rows] * n_keys + keys
        spread = np.broadcast_to(weights[rows], cells.shape)
        sums = np.bincount(cells.ravel(), spread.ravel(), self.n_classes * n_keys)
        return sums.astype(float, copy=False).reshape(self.n_classes, n_keys)


def _impurity(counts: Floats) -> Floats:
    """Return the Gini impurity of each group. The classes are on the first axis."""
    totals = counts.sum(axis=0)
    return totals - np.einsum("c...,c...->...", counts, counts) * reciprocal(totals)


def _from_here_on(values: Floats) -> Floats:
    """Return the sum from each position to the end of the last axis."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


class RuleList:
    """A list of rules that grows one rule at a time.

    `positions` holds the rule that decides each record, and `counts` the weight of each
    class under each rule. A condition must save `cost` times the logarithm of the
    number of ways to choose it.
    """

    def __init__(
        self,
        records: ClassifiedObjects,
        weights: Floats,
        cost: float,
        min_support: float,
        max_impurity: float,
    ) -> None:
        self.records = records
        self.weights = weights
        self.cost = cost
        self.least = max(min_support * (1 - _SLACK), _SLACK * weights.sum())
        self.max_impurity = max_impurity
        self.rules: list[_Rule] = [()]
        self.positions = np.zeros(len(weights), np.intp)
        self.counts = self.by_rule(np.arange(len(weights)), weights)
        # The best splits of each rule are kept until its rows change.
        self._splits = [self._best_splits(0)]
        self._least_gain = np.inf

    def by_rule(self, rows: Ints, weights: Floats) -> Floats:
        """Sum the weights of some rows into a table of shape (n_classes, n_rules)."""
        return self.records.tally(rows, weights, self.positions[rows], len(self.rules))

    def grow(self) -> bool:
        """Add the best rule that can be found, and return whether there was one."""
        gains = [splits[0][0] if splits else -np.inf for splits in self._splits]
        parent = int(np.argmax(gains))
        tried = [self._widen((*self.rules[parent], c)) for _, c in self._splits[parent]]
        if not tried:
            return False
        gain, position, rule = max(tried, key=lambda placed: placed.gain)
        self._least_gain = min(gain, self._least_gain)
        # The new rule takes the rows that meet it from the rules that come after it.
        # Those rules move down by one position.
        later = self.positions >= position
        taken = self.records.extent(rule) & later
        changed = np.unique(self.positions[taken & (self.weights > 0)]) + 1
        self.positions += later
        self.positions[taken] = position
        self.rules.insert(position, rule)
        self._splits.insert(position, [])
        self.counts = self.by_rule(np.arange(len(taken)), self.weights)
        for k in (position, *changed):
            self._splits[k] = self._best_splits(k)
        return True

    def _best_splits(self, k: int) -> list[tuple[float, _Condition]]:
        """Return (gain, condition) for the best few splits of the rows of rule `k`."""
        whole = self.counts[:, k]
        if whole.sum() - whole.max() <= self.max_impurity * whole.sum():
            return []
        rows = np.flatnonzero((self.positions == k) & (self.weights > 0))
        found = [*self._flag_splits(rows, whole), *self._scale_splits(rows, whole)]
        possible = (split for split in found if split[0] > -np.inf)
        return sorted(possible, key=lambda split: -split[0])[:_N_TRIED]

    def _costs(self, ways_in_column: Ints) -> Floats:
        return self.cost * np.log(max(self.records.n_columns, 2) * ways_in_column)

    def _gains(self, inside: Floats, whole: Floats) -> Floats:
        """Return the impurity that each split saves, or -inf if a side is too small.

        `whole` holds the weight of each class, and each column of `inside` holds the
        part of it that meets one condition.
        """
        rest = whole[:, np.newaxis] - inside
        gains = _impurity(whole) - _impurity(inside) - _impurity(rest)
        enough = np.minimum(inside.sum(axis=0), rest.sum(axis=0)) >= self.least
        return np.where(enough, gains, -np.inf)

    def _flag_splits(
        self, rows: Ints, whole: Floats
    ) -> Iterator[tuple[float, _Condition]]:
        """Yield (gain minus cost, condition) for the best flags to split `rows` by."""
        had = self.records.context.flags[rows]
        keys, members = group_cells(had.indices[np.newaxis], had.shape[1:])
        flags = had.indices[members]
        owners = rows.repeat(np.diff(had.indptr))
        inside = self.records.tally(owners, self.weights, keys, len(flags))
        costs = self._costs(self.records.n_levels[flags])
        gains = self._gains(inside, whole) - costs
        for k in np.argsort(-gains, kind="stable")[:_N_TRIED]:
            yield gains[k], _Condition(flags[k], 0, costs[k])

    def _scale_splits(
        self, rows: Ints, whole: Floats
    ) -> Iterator[tuple[float, _Condition]]:
        """Yield (gain minus cost, condition) for the best thresholds on scales."""
        records = self.records
        n_lines = len(records.context.units)
        if not n_lines:
            return
        grades = records.context.grades[:, rows]
        # Bin the grades, and number the bins across scales to count them in one pass.
        bins = (grades - grades.min(axis=1, keepdims=True)).astype(np.intp)
        spans = bins.max(axis=1, keepdims=True) + 1
        bins = bins * _N_BINS // np.maximum(spans, _N_BINS)
        bins += _N_BINS * np.arange(n_lines)[:, np.newaxis]
        table = records.tally(rows, self.weights, bins, n_lines * _N_BINS)
        inside = _from_here_on(table.reshape(-1, n_lines, _N_BINS)).reshape(table.shape)
        costs = self._costs(np.clip(spans[:, 0] - 1, 1, min(_N_BINS, len(rows))))
        rough = self._gains(inside, whole).reshape(n_lines, -1).max(axis=1) - costs
        for line in np.argsort(-rough, kind="stable")[:_N_TRIED]:
            seen, keys = np.unique(grades[line], return_inverse=True)
            inside = _from_here_on(records.tally(rows, self.weights, keys, len(seen)))
            gains = self._gains(inside, whole)
            k = gains.argmax()
            # Put the threshold midway between the grades on the two sides of the split.
            halfway = (int(seen[k - 1]) + int(seen[k])) // 2 + 1
            yield gains[k] - costs[line], _Condition(line, halfway, costs[line])

    def _widen(self, rule: _Rule) -> _Placed:
        """Drop the conditions of a rule that gain less than they cost, and place it.

        The wider rule must keep at least half of the original gain.
        """
        best = self._place(rule)
        floor = best.gain / 2 - self.least * _SLACK
        while len(best.rule) > 1:
            rule = best.rule
            wider = [self._place(rule[:k] + rule[k + 1 :]) for k in range(len(rule))]
            worth = [
                placed.gain + dropped.cost if placed.gain >= floor else -np.inf
                for placed, dropped in zip(wider, rule, strict=True)
            ]
            if max(worth) < best.gain:
                break
            best = wider[int(np.argmax(worth))]
        return best

    def _place(self, rule: _Rule) -> _Placed:
        """Find the position where a rule saves the most impurity, the last if tied.

        Neither this rule nor a later one may be left with less than the least support.
        """
        met = self.by_rule(np.flatnonzero(self.records.extent(rule)), self.weights)
        # At position k, the rule takes the rows that meet it from rules k and later.
        taken = _from_here_on(met)
        left = self.counts - met
        saved = _impurity(self.counts) - _impurity(left)
        saved[left.sum(axis=0) < self.least] = -np.inf
        gains = _from_here_on(saved) - _impurity(taken)
        gains[taken.sum(axis=0) < self.least] = -np.inf
        position = len(gains) - 1 - int(gains[::-1].argmax())
        return _Placed(gains[position], position, rule)

    def losses(self, held_out: Floats) -> tuple[float, float]:
        """Return the Brier loss and the weight of the errors, for held-out weights."""
        shares = class_shares(self.counts.T)
        held = self.by_rule(np.flatnonzero(held_out), held_out).T
        brier = held * (1 - 2 * shares + (shares**2).sum(axis=1, keepdims=True))
        right = held[np.arange(len(held)), shares.argmax(axis=1)]
        return brier.sum(), held.sum() - right.sum()

    def drop_spent(self, price: float) -> None:
        """Drop the rules that later steps have made nearly useless, from the last.

        A rule is dropped if it saves no more impurity than `price`, or less than every
        rule saved when it was added. Its rows pass to the later rules.
        """
        price = max(price, self._least_gain * (1 - 1e-6))
        context = self.records.context
        conditions = self.conditions()
        last = len(self.rules) - 1
        kept = [last]
        for k in reversed(range(last)):
            rows = np.flatnonzero(self.positions == k)
            heirs = assign(conditions, context.take(rows), np.array(kept[::-1]))
            moved = self.records.tally(rows, self.weights, heirs, len(self.rules))
            counts = self.counts + moved
            counts[:, k] = 0
            if (_impurity(counts) - _impurity(self.counts)).sum() > price:
                kept.append(k)
            else:
                self.positions[rows] = heirs
                self.counts = counts
        self.rules = [self.rules[k] for k in reversed(kept)]
        self.counts = self.counts[:, kept[::-1]]

    def conditions(self) -> Context:
        """Return the conditions of the rules, as a context with one row for each."""
        like = self.records.context
        n_rules = len(self.rules)
        grades = np.zeros((len(like.units), n_rules), like.grades.dtype)
        flags = []
        for k, rule in enumerate(self.rules):
            for line, grade, _ in rule:
                if grade:
                    grades[line, k] = max(grades[line, k], grade)
                else:
                    flags.append((k, line))
        rows, columns = np.array(flags, np.intp).reshape(-1, 2).T
        shape = n_rules, like.flags.shape[1]
        return Context(flag_matrix(rows, columns, shape), grades, like.units)

    def intents(self) -> Context:
        """Return, for each rule, the intent of the records that meet its conditions."""
        context = self.records.context
        extents = (context.take(self.records.extent(rule)) for rule in self.rules)
        each = [class_intents(rows, np.zeros(len(rows), np.intp)) for rows in extents]
        flags = sparse.vstack([intent.flags for intent in each], format="csr")
        grades = np.hstack([intent.grades for intent in each])
        return Context(flags, grades, context.units)
