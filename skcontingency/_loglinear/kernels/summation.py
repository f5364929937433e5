"""Ways to sum a log-linear model over its margins, for proportional fitting."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import xlogy

from ..._core.counts import on_all_levels
from ..._core.grouping import cell_keys, codes_among, group_cells
from ..._typing import Floats, Ints, Shape
from .potentials import Potential

_FEW_CELLS = 2048
_BLOCK_SHRINKAGE = 8
_WIDE_INDEX_ENTRIES = 2**24
_MAX_MATRIX_ENTRIES = 2**24
# BLAS does about this many multiplications in the time that one cell is indexed.
_PRODUCTS_PER_INDEXED_CELL = 256
_MAX_LOG_SCALE = 50.0

_Placed = list[tuple[Potential, slice]]  # margins, and their places in the vector


def spans(margins: Sequence[Potential]) -> list[slice]:
    """Return the place of each margin in a vector that lists them all."""
    edges = np.cumsum([0, *map(len, margins)]).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]


def split(vector: Floats, margins: Sequence[Potential]) -> list[Potential]:
    """Put a vector's values on the cells of the margins."""
    pairs = zip(margins, spans(margins), strict=True)
    return [margin.with_values(vector[span]) for margin, span in pairs]


def _ratio(wanted: Floats, sums: Floats) -> Floats:
    """Leave alone a cell of a margin that nothing can fill."""
    return np.divide(wanted, sums, out=np.ones(len(sums)), where=sums != 0)


def suits_matrices(margins: Sequence[Potential], shape: Shape, max_cells: int) -> bool:
    """Tell whether `Triangle` applies to a model with no closed form, and pays."""
    entries = sum(math.prod(margin.shape) for margin in margins)
    if len(shape) != 3 or entries > max(_MAX_MATRIX_ENTRIES, max_cells):
        return False
    # The two margins of a mode bound the number of positive cells.
    sizes = (
        [np.bincount(m.cells[m.modes.index(mode)]) for m in margins if mode in m.modes]
        for mode in range(3)
    )
    at_most = min(int(first @ second) for first, second in sizes)
    sparse = at_most * _PRODUCTS_PER_INDEXED_CELL < math.prod(shape)
    return not (sparse and at_most <= max_cells)


class Triangle:
    """The model a_ij b_ik c_jk, each of whose margins is one matrix product."""

    def __init__(self, margins: Sequence[Potential]) -> None:
        self.wanted = np.concatenate([margin.values for margin in margins])
        self._margins, self._spans = margins, spans(margins)
        self._keys = [
            slice(None) if m.is_complete else cell_keys(m.cells, m.shape)[0]
            for m in margins
        ]
        self._matrices = {margin.modes: np.zeros(margin.shape) for margin in margins}
        self.n_cells = round(self.margins(np.zeros(len(self.wanted))).sum() / 3)

    def potentials(self, logs: Floats) -> list[Potential]:
        return split(np.exp(logs), self._margins)

    def margins(self, logs: Floats) -> Floats:
        potentials = np.exp(logs)
        for position, span in enumerate(self._spans):
            self._store(position, potentials[span])
        return potentials * np.concatenate([self._others(p) for p in range(3)])

    def sweep(self, logs: Floats) -> Floats:
        potentials = np.exp(logs)
        for position in (1, 2):
            self._store(position, potentials[self._spans[position]])
        for position, span in enumerate(self._spans):
            potentials[span] = _ratio(self.wanted[span], self._others(position))
            self._store(position, potentials[span])
        return np.log(potentials)

    def _store(self, position: int, values: Floats) -> None:
        matrix = self._matrices[self._margins[position].modes]
        matrix.ravel()[self._keys[position]] = values

    def _others(self, position: int) -> Floats:
        """Sum the product of the two other potentials over the third mode."""
        row, column = self._margins[position].modes
        third = 3 - row - column
        product = self._matrix(row, third) @ self._matrix(third, column)
        return product.ravel()[self._keys[position]]

    def _matrix(self, row: int, column: int) -> Floats:
        matrices = self._matrices
        return matrices[row, column] if row < column else matrices[column, row].T


class _SumNode(NamedTuple):
    """Where each cell is summed, and the margin or the further steps found there."""

    groups: Ints
    size: int
    then: slice | list[_SumNode]

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.groups, values, self.size).astype(float, copy=False)


class Listed:
    """Any model, on a list of cells that each have a fixed weight: the seed.

    Margins that together involve few modes share one pass over the cells: the fit is
    summed to those modes, and the margins are met on that smaller table.
    """

    def __init__(self, margins: Sequence[Potential], seed: Potential) -> None:
        self.wanted = np.concatenate([margin.values for margin in margins])
        self.seed, self.n_cells = seed, len(seed)
        self._steps = _plan(list(zip(margins, spans(margins), strict=True)), seed)

    def potentials(self, logs: Floats) -> list[Potential]:
        return [self.seed.with_values(self.fitted(logs))]

    def fitted(self, logs: Floats) -> Floats:
        return self.seed.values * np.exp(_add_up(self._steps, logs))

    def margins(self, logs: Floats) -> Floats:
        sums = np.empty(len(logs))
        _sum_down(self._steps, self.fitted(logs), sums)
        return sums

    def sweep(self, logs: Floats) -> Floats:
        ratios = np.empty(len(logs))
        self._meet(self._steps, self.fitted(logs), ratios)
        return logs + np.log(ratios)

    def _meet(self, steps: list[_SumNode], values: Floats, ratios: Floats) -> Floats:
        for step in steps:
            sums = step.sum(values)
            if isinstance(step.then, slice):
                ratio = ratios[step.then] = _ratio(self.wanted[step.then], sums)
            else:
                ratio = _ratio(self._meet(step.then, sums.copy(), ratios), sums)
            values *= ratio.take(step.groups)
        return values


def _add_up(steps: list[_SumNode], logs: Floats) -> Floats:
    total = np.zeros(len(steps[0].groups))
    for groups, _, then in steps:
        part = logs[then] if isinstance(then, slice) else _add_up(then, logs)
        total += part.take(groups)
    return total


def _sum_down(steps: list[_SumNode], values: Floats, sums: Floats) -> None:
    for step in steps:
        if isinstance(step.then, slice):
            sums[step.then] = step.sum(values)
        else:
            _sum_down(step.then, step.sum(values), sums)


def _plan(margins: _Placed, table: Potential) -> list[_SumNode]:
    """Plan the sums of `table`, whose cells have a row for every mode."""
    blocks = _gather(margins, table)
    narrow = len(table) * len(blocks) > _WIDE_INDEX_ENTRIES
    steps = []
    for modes, block in blocks:
        then: slice | list[_SumNode]
        if len(block) == 1:
            margin, then = block[0]
            groups, size = margin.find(table.cells), len(margin)
        else:
            shape = [table.shape[mode] for mode in modes]
            groups, members = group_cells(table.cells[modes], shape)
            size, then = len(members), _plan(block, table.take(members))
        if narrow:
            groups = groups.astype(np.min_scalar_type(size))
        steps.append(_SumNode(groups, size, then))
    return steps


def _gather(margins: _Placed, table: Potential) -> list[tuple[list[int], _Placed]]:
    """Group margins whose modes together have far fewer cells than the table."""
    if len(table) < _FEW_CELLS:
        return [(list(entry[0].modes), [entry]) for entry in margins]
    blocks = []
    while margins:
        modes, block, left = set(margins[0][0].modes), margins[:1], []
        for entry in margins[1:]:
            wider = modes.union(entry[0].modes)
            size = math.prod(table.shape[mode] for mode in wider)
            if size * _BLOCK_SHRINKAGE <= len(table):
                modes = wider
                block.append(entry)
            else:
                left.append(entry)
        blocks.append((sorted(modes), block))
        margins = left
    return blocks


class Clipped:
    """Weights seed * clip(exp(eta), low, high), where eta adds up the log-potentials.

    Those that meet the margins are the closest to the seed within the bounds. They
    maximise `objective`, the dual of that problem, and a sweep never lowers it: a
    margin's cell gains no more than its potential does, so no step overshoots.

    A margin is given as each cell's place in it, and the shares wanted there.
    """

    def __init__(
        self,
        margins: Sequence[tuple[Ints, Floats]],
        seed: Floats,
        bounds: tuple[float, float],
    ) -> None:
        self._live = np.all([wanted[groups] > 0 for groups, wanted in margins], axis=0)
        self._seed, self._bounds = seed[self._live], bounds
        self._shares = [wanted[wanted > 0] for _, wanted in margins]
        self.wanted = np.concatenate(self._shares)
        self._steps, start = [], 0
        for groups, wanted in margins:
            size = int(np.count_nonzero(wanted))
            groups = codes_among(wanted > 0, groups[self._live])
            self._steps.append(_SumNode(groups, size, slice(start, start + size)))
            start += size

    def ratios(self, logs: Floats) -> Floats:
        """Return each cell's weight over its seed."""
        ratios = np.exp(_add_up(self._steps, logs)).clip(*self._bounds)
        return on_all_levels(ratios, self._live)

    def keep_total(self, ratios: Floats) -> Floats:
        """Scale ratios that miss their margins, within the bounds, to a mean of 1."""

        def scaled(log: float) -> Floats:
            return (ratios[self._live] * math.exp(log)).clip(*self._bounds)

        def excess(log: float) -> float:
            return float(self._seed @ scaled(log)) - 1

        if not excess(-_MAX_LOG_SCALE) < 0 < excess(_MAX_LOG_SCALE):
            return ratios
        log = brentq(excess, -_MAX_LOG_SCALE, _MAX_LOG_SCALE)
        return on_all_levels(scaled(log), self._live)

    def margins(self, logs: Floats) -> Floats:
        values = self._seed * self.ratios(logs)[self._live]
        return np.concatenate([step.sum(values) for step in self._steps])

    def sweep(self, logs: Floats) -> Floats:
        free, changes = np.exp(_add_up(self._steps, logs)), []
        for step, wanted in zip(self._steps, self._shares, strict=True):
            sums = step.sum(self._seed * free.clip(*self._bounds))
            changes.append(_ratio(wanted, sums))
            free *= changes[-1].take(step.groups)
        return logs + np.log(np.concatenate(changes))

    def objective(self, logs: Floats) -> float:
        eta = _add_up(self._steps, logs)
        ratios = np.exp(eta).clip(*self._bounds)
        integrals = ratios * (1 + eta) - xlogy(ratios, ratios)
        return float(self.wanted @ logs - self._seed @ integrals)
