"""Grow an ordered list of closed sets, in which the first that holds decides.

The rows that meet some conditions are a closed set, whatever the conditions. With n_kc
the weight of class c among the rows that rule k decides, the list seeks a low

    impurity = sum_k (n_k - sum_c n_kc² / n_k),

which is Gini's, and the Brier loss of its own class shares. It starts as one rule with
no condition. Each step then

1. finds the rule, and the one further condition, that best part that rule's rows;
2. drops the conditions of the new rule that do not pay their cost;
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

_N_BINS = 32  # to compare interval columns; the best one's threshold is then exact
_N_TRIED = 2  # a split and its mirror image gain the same, but widen differently
_SLACK = 1e-9


class _Condition(NamedTuple):
    """A flag if `grade` is 0, and otherwise the least grade on a scale."""

    line: int
    grade: int
    cost: float


_Rule = tuple[_Condition, ...]


class _Placed(NamedTuple):
    gain: float
    position: int
    rule: _Rule


class Records(NamedTuple):
    """One record for each distinct object and class that occur together."""

    context: Context
    classes: Ints
    n_classes: int
    n_columns: int
    n_levels: Ints  # of each flag's column

    def meets(self, condition: _Condition) -> Bools:
        line, grade, _ = condition
        if grade:
            return self.context.grades[line] >= grade
        by_flag, had = self.context.by_flag, np.zeros(len(self.classes), bool)
        had[by_flag.indices[by_flag.indptr[line] : by_flag.indptr[line + 1]]] = True
        return had

    def extent(self, rule: _Rule) -> Bools:
        inside = np.ones(len(self.classes), bool)
        for condition in rule:
            inside &= self.meets(condition)
        return inside

    def tally(self, rows: Ints, weights: Floats, keys: Ints, n_keys: int) -> Floats:
        """Return classes by keys. `keys` has one entry per row, or lines of them."""
        cells = self.classes[rows] * n_keys + keys
        spread = np.broadcast_to(weights[rows], cells.shape)
        sums = np.bincount(cells.ravel(), spread.ravel(), self.n_classes * n_keys)
        return sums.astype(float, copy=False).reshape(self.n_classes, n_keys)


def _impurity(counts: Floats) -> Floats:
    """Return that of each group. The classes are on the first axis."""
    totals = counts.sum(axis=0)
    return totals - np.einsum("c...,c...->...", counts, counts) * reciprocal(totals)


def _from_here_on(values: Floats) -> Floats:
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


class RuleList:
    """A list of rules as it grows. `positions` is the rule that decides each record.

    `cost` is the impurity that a condition costs for each unit of log(ways).
    """

    def __init__(
        self,
        records: Records,
        weights: Floats,
        cost: float,
        min_support: float,
        max_impurity: float,
    ) -> None:
        self.records, self.weights, self.cost = records, weights, cost
        self.least = max(min_support * (1 - _SLACK), _SLACK * weights.sum())
        self.max_impurity = max_impurity
        self.rules: list[_Rule] = [()]
        self.positions = np.zeros(len(weights), np.intp)
        self.counts = self.by_rule(np.arange(len(weights)), weights)
        self._splits, self._least_gain = [self._best_splits(0)], np.inf

    def by_rule(self, rows: Ints, weights: Floats) -> Floats:
        return self.records.tally(rows, weights, self.positions[rows], len(self.rules))

    def grow(self) -> bool:
        """Add a rule, unless none can be."""
        gains = [splits[0][0] if splits else -np.inf for splits in self._splits]
        parent = int(np.argmax(gains))
        tried = [self._widen((*self.rules[parent], c)) for _, c in self._splits[parent]]
        if not tried:
            return False
        gain, position, rule = max(tried, key=lambda placed: placed.gain)
        self._least_gain = min(gain, self._least_gain)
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
        """Return the conditions that best part a rule's rows, each after its gain."""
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
        rest = whole[:, np.newaxis] - inside
        gains = _impurity(whole) - _impurity(inside) - _impurity(rest)
        enough = np.minimum(inside.sum(axis=0), rest.sum(axis=0)) >= self.least
        return np.where(enough, gains, -np.inf)

    def _flag_splits(
        self, rows: Ints, whole: Floats
    ) -> Iterator[tuple[float, _Condition]]:
        had = self.records.context.flags[rows]
        keys, members = group_cells(had.indices[np.newaxis], had.shape[1:])
        flags, owners = had.indices[members], rows.repeat(np.diff(had.indptr))
        inside = self.records.tally(owners, self.weights, keys, len(flags))
        costs = self._costs(self.records.n_levels[flags])
        gains = self._gains(inside, whole) - costs
        for k in np.argsort(-gains, kind="stable")[:_N_TRIED]:
            yield gains[k], _Condition(flags[k], 0, costs[k])

    def _scale_splits(
        self, rows: Ints, whole: Floats
    ) -> Iterator[tuple[float, _Condition]]:
        records = self.records
        if not (n_lines := len(records.context.units)):
            return
        grades = records.context.grades[:, rows]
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
            k = (gains := self._gains(inside, whole)).argmax()
            halfway = (int(seen[k - 1]) + int(seen[k])) // 2 + 1
            yield gains[k] - costs[line], _Condition(line, halfway, costs[line])

    def _widen(self, rule: _Rule) -> _Placed:
        """Drop conditions while that loses less than they cost, and half the gain."""
        best = self._place(rule)
        floor = best.gain / 2 - self.least * _SLACK
        while len(rule := best.rule) > 1:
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
        """Find the last of the best positions. No rule may be left with too little."""
        met = self.by_rule(np.flatnonzero(self.records.extent(rule)), self.weights)
        taken, left = _from_here_on(met), self.counts - met
        saved = _impurity(self.counts) - _impurity(left)
        saved[left.sum(axis=0) < self.least] = -np.inf
        gains = _from_here_on(saved) - _impurity(taken)
        gains[taken.sum(axis=0) < self.least] = -np.inf
        position = len(gains) - 1 - int(gains[::-1].argmax())
        return _Placed(gains[position], position, rule)

    def losses(self, held_out: Floats) -> tuple[float, float]:
        """Return the Brier loss of other weights, and their errors."""
        shares = class_shares(self.counts.T)
        held = self.by_rule(np.flatnonzero(held_out), held_out).T
        brier = held * (1 - 2 * shares + (shares**2).sum(axis=1, keepdims=True))
        right = held[np.arange(len(held)), shares.argmax(axis=1)]
        return brier.sum(), held.sum() - right.sum()

    def drop_spent(self, price: float) -> None:
        """Drop, from the last, each rule that later steps have left with little to do.

        That is less than `price`, or than any rule did when it came.
        """
        price = max(price, self._least_gain * (1 - 1e-6))
        context, last = self.records.context, len(self.rules) - 1
        conditions, kept = self.conditions(), [last]
        for k in reversed(range(last)):
            rows = np.flatnonzero(self.positions == k)
            heirs = assign(conditions, context.take(rows), np.array(kept[::-1]))
            moved = self.records.tally(rows, self.weights, heirs, len(self.rules))
            counts = self.counts + moved
            counts[:, k] = 0
            if (_impurity(counts) - _impurity(self.counts)).sum() > price:
                kept.append(k)
            else:
                self.positions[rows], self.counts = heirs, counts
        self.rules = [self.rules[k] for k in reversed(kept)]
        self.counts = self.counts[:, kept[::-1]]

    def conditions(self) -> Context:
        like, n_rules = self.records.context, len(self.rules)
        grades, flags = np.zeros((len(like.units), n_rules), like.grades.dtype), []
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
        """Return all that the records which meet each rule share."""
        context = self.records.context
        extents = (context.take(self.records.extent(rule)) for rule in self.rules)
        each = [class_intents(rows, np.zeros(len(rows), np.intp)) for rows in extents]
        flags = sparse.vstack([intent.flags for intent in each], format="csr")
        grades = np.hstack([intent.grades for intent in each])
        return Context(flags, grades, context.units)
