"""Three ways to compute the margins of a model, for proportional fitting.

Each class implements `Summation` of `_core/ipf.py`. `Triangle` fits the two-way margins
of three modes, `Listed` fits any model, and `Clipped` rakes weights within bounds.
"""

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

# With fewer cells than this, grouping the margins saves no time.
_FEW_CELLS = 2048
# Margins are grouped if their joint table has this many times fewer cells than the
# list.
_BLOCK_SHRINKAGE = 8
# Above this many indices (128 MB), they are stored in a smaller but slower integer
# type.
_WIDE_INDEX_ENTRIES = 2**24
# `Triangle` may hold this many entries in its matrices, or `max_cells` if that is more.
_MAX_MATRIX_ENTRIES = 2**24
# BLAS does about this many multiplications in the time that one cell is indexed.
_PRODUCTS_PER_INDEXED_CELL = 256
# `keep_total` searches for a factor between exp(-50) and exp(50).
_MAX_LOG_SCALE = 50.0

# Margins, each with its slice of the vector that lists the cells of all margins.
_PlacedMargins = list[tuple[Potential, slice]]


def spans(margins: Sequence[Potential]) -> list[slice]:
    """Return each margin's slice of the vector that lists the cells of all margins."""
    edges = np.cumsum([0, *map(len, margins)]).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges)]


def split(vector: Floats, margins: Sequence[Potential]) -> list[Potential]:
    """Split such a vector into one potential for each margin."""
    pairs = zip(margins, spans(margins), strict=True)
    return [margin.with_values(vector[span]) for margin, span in pairs]


def _ratio(wanted: Floats, sums: Floats) -> Floats:
    """Return wanted / sums, with 1 where the sum is 0 and no factor could change it."""
    return np.divide(wanted, sums, out=np.ones(len(sums)), where=sums != 0)


def suits_matrices(margins: Sequence[Potential], shape: Shape, max_cells: int) -> bool:
    """Tell whether `Triangle` applies, and is a better choice than `Listed`.

    The model must not be decomposable. With three modes, the only such model is that of
    all two-way margins.
    """
    entries = sum(math.prod(margin.shape) for margin in margins)
    if len(shape) != 3 or entries > max(_MAX_MATRIX_ENTRIES, max_cells):
        return False
    # Each mode is in two margins. The join of those two is an upper bound on the number
    # of positive cells.
    sizes = (
        [np.bincount(m.cells[m.modes.index(mode)]) for m in margins if mode in m.modes]
        for mode in range(3)
    )
    at_most = min(int(first @ second) for first, second in sizes)
    sparse = at_most * _PRODUCTS_PER_INDEXED_CELL < math.prod(shape)
    return not (sparse and at_most <= max_cells)


class Triangle:
    """The model p_ijk = a_ij b_ik c_jk, whose margins are matrix products.

    For example, p_ij = a_ij (b c')_ij. The three-way table is never built.
    """

    def __init__(self, margins: Sequence[Potential]) -> None:
        self.wanted = np.concatenate([margin.values for margin in margins])
        self._margins, self._spans = margins, spans(margins)
        self._keys = [
            slice(None) if m.is_complete else cell_keys(m.cells, m.shape)[0]
            for m in margins
        ]
        self._matrices = {margin.modes: np.zeros(margin.shape) for margin in margins}
        # With all potentials equal to 1, each margin sums to the number of positive
        # cells.
        self.n_cells = round(self.margins(np.zeros(len(self.wanted))).sum() / 3)

    def potentials(self, logs: Floats) -> list[Potential]:
        return split(np.exp(logs), self._margins)

    def margins(self, logs: Floats) -> Floats:
        potentials = np.exp(logs)
        for position, span in enumerate(self._spans):
            self._store(position, potentials[span])
        return potentials * np.concatenate([self._others(p) for p in range(3)])

    def cycle(self, logs: Floats) -> Floats:
        potentials = np.exp(logs)
        # The first potential is replaced before it is read, so it need not be stored.
        for position in (1, 2):
            self._store(position, potentials[self._spans[position]])
        for position, span in enumerate(self._spans):
            potentials[span] = _ratio(self.wanted[span], self._others(position))
            self._store(position, potentials[span])
        return np.log(potentials)

    def _store(self, position: int, values: Floats) -> None:
        """Write the values of one potential into its dense matrix."""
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
    """A node of the tree that sums a list of cells to the margins.

    Cell i is added to entry `groups[i]` of a table with `size` entries. If that table
    is a margin, `target` is its slice of the vector of all margins. Otherwise, `target`
    holds the nodes that sum the table further.
    """

    groups: Ints
    size: int
    target: slice | list[_SumNode]

    def sum(self, values: Floats) -> Floats:
        return np.bincount(self.groups, values, self.size).astype(float, copy=False)


class Listed:
    """Any model, on an explicit list of cells. The seed gives each a fixed factor.

    Margins that together involve few modes share one pass over the cells. The fit is
    summed to those modes, and the margins are then fitted on that smaller table.
    """

    def __init__(self, margins: Sequence[Potential], seed: Potential) -> None:
        self.wanted = np.concatenate([margin.values for margin in margins])
        self.seed, self.n_cells = seed, len(seed)
        self._nodes = _plan(list(zip(margins, spans(margins), strict=True)), seed)

    def potentials(self, logs: Floats) -> list[Potential]:
        return [self.seed.with_values(self.fitted(logs))]

    def fitted(self, logs: Floats) -> Floats:
        return self.seed.values * np.exp(_add_up(self._nodes, logs))

    def margins(self, logs: Floats) -> Floats:
        sums = np.empty(len(logs))
        _sum_down(self._nodes, self.fitted(logs), sums)
        return sums

    def cycle(self, logs: Floats) -> Floats:
        ratios = np.empty(len(logs))
        self._meet(self._nodes, self.fitted(logs), ratios)
        return logs + np.log(ratios)

    def _meet(self, nodes: list[_SumNode], values: Floats, ratios: Floats) -> Floats:
        """Scale `values` in place to meet each margin in turn, and return them.

        The factors that were applied are written to `ratios`.
        """
        for node in nodes:
            sums = node.sum(values)
            if isinstance(node.target, slice):
                ratio = _ratio(self.wanted[node.target], sums)
                ratios[node.target] = ratio
            else:
                ratio = _ratio(self._meet(node.target, sums.copy(), ratios), sums)
            values *= ratio.take(node.groups)
        return values


def _add_up(nodes: list[_SumNode], logs: Floats) -> Floats:
    """Return the sum of the log-potentials at each cell."""
    total = np.zeros(len(nodes[0].groups))
    for groups, _, target in nodes:
        part = logs[target] if isinstance(target, slice) else _add_up(target, logs)
        total += part.take(groups)
    return total


def _sum_down(nodes: list[_SumNode], values: Floats, sums: Floats) -> None:
    """Sum the values of the cells to every margin, and write the result to `sums`."""
    for node in nodes:
        if isinstance(node.target, slice):
            sums[node.target] = node.sum(values)
        else:
            _sum_down(node.target, node.sum(values), sums)


def _plan(margins: _PlacedMargins, table: Potential) -> list[_SumNode]:
    """Build the tree of sums for `table`, whose cells have a row for every mode."""
    blocks = _gather(margins, table)
    narrow = len(table) * len(blocks) > _WIDE_INDEX_ENTRIES
    nodes = []
    for modes, block in blocks:
        target: slice | list[_SumNode]
        if len(block) == 1:
            margin, target = block[0]
            groups, size = margin.find(table.cells), len(margin)
        else:
            shape = [table.shape[mode] for mode in modes]
            groups, members = group_cells(table.cells[modes], shape)
            size = len(members)
            target = _plan(block, table.take(members))
        if narrow:
            groups = groups.astype(np.min_scalar_type(size))
        nodes.append(_SumNode(groups, size, target))
    return nodes


def _gather(
    margins: _PlacedMargins, table: Potential
) -> list[tuple[list[int], _PlacedMargins]]:
    """Group margins whose modes together have far fewer cells than the table."""
    if len(table) < _FEW_CELLS:
        return [(list(entry[0].modes), [entry]) for entry in margins]
    blocks = []
    while margins:
        # Start a group with the first margin, and add each other one that fits.
        modes = set(margins[0][0].modes)
        block = margins[:1]
        left = []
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
    """Raking with bounds on the ratio of each cell's weight to its seed.

    The weights are ``seed * clip(exp(eta), low, high)``, where eta is the sum of the
    log-potentials. If they meet the margins, they are the weights within the bounds
    that are closest to the seed. They then maximise `objective`, which is the dual of
    that problem. A cycle never lowers the objective: clipping can only reduce the
    effect of an update, so no update overshoots its margin.

    Each margin is given as a pair: the cell of the margin that each cell of the seed is
    in, and the wanted share of each cell of the margin.
    """

    def __init__(
        self,
        margins: Sequence[tuple[Ints, Floats]],
        seed: Floats,
        bounds: tuple[float, float],
    ) -> None:
        # A cell whose target is 0 in any margin gets no weight, and is left out.
        self._positive = np.all(
            [wanted[groups] > 0 for groups, wanted in margins], axis=0
        )
        self._seed = seed[self._positive]
        self._bounds = bounds
        self._shares = [wanted[wanted > 0] for _, wanted in margins]
        self.wanted = np.concatenate(self._shares)
        self._nodes = []
        start = 0
        for groups, wanted in margins:
            size = int(np.count_nonzero(wanted))
            groups = codes_among(wanted > 0, groups[self._positive])
            self._nodes.append(_SumNode(groups, size, slice(start, start + size)))
            start += size

    def ratios(self, logs: Floats) -> Floats:
        """Return the ratio of each cell's weight to its seed."""
        ratios = np.exp(_add_up(self._nodes, logs)).clip(*self._bounds)
        return on_all_levels(ratios, self._positive)

    def keep_total(self, ratios: Floats) -> Floats:
        """Rescale ratios within the bounds, so that the weights sum to 1.

        This is needed when the margins could not be met. If no factor reaches that sum,
        the ratios are returned unchanged.
        """

        def scaled(log: float) -> Floats:
            return (ratios[self._positive] * math.exp(log)).clip(*self._bounds)

        def excess(log: float) -> float:
            return float(self._seed @ scaled(log)) - 1

        if not excess(-_MAX_LOG_SCALE) < 0 < excess(_MAX_LOG_SCALE):
            return ratios
        log = brentq(excess, -_MAX_LOG_SCALE, _MAX_LOG_SCALE)
        return on_all_levels(scaled(log), self._positive)

    def margins(self, logs: Floats) -> Floats:
        values = self._seed * self.ratios(logs)[self._positive]
        return np.concatenate([node.sum(values) for node in self._nodes])

    def cycle(self, logs: Floats) -> Floats:
        unclipped = np.exp(_add_up(self._nodes, logs))
        changes = []
        for node, wanted in zip(self._nodes, self._shares, strict=True):
            sums = node.sum(self._seed * unclipped.clip(*self._bounds))
            changes.append(_ratio(wanted, sums))
            unclipped *= changes[-1].take(node.groups)
        return logs + np.log(np.concatenate(changes))

    def objective(self, logs: Floats) -> float:
        """Return the dual objective, whose gradient is the error of the margins."""
        eta = _add_up(self._nodes, logs)
        ratios = np.exp(eta).clip(*self._bounds)
        # This is an antiderivative of clip(exp(eta)) with respect to eta.
        integrals = ratios * (1 + eta) - xlogy(ratios, ratios)
        return float(self.wanted @ logs - self._seed @ integrals)
