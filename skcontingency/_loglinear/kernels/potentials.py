"""Potentials, which are sparse functions of a few modes, and their products.

The `codes` that these functions take have a row for every mode of the table. A
potential reads only the rows of its own modes.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._core.counts import Counts
from ..._core.grouping import blocks, cell_keys, find_cells, group_cells
from ..._core.lookup import CellIndex, take_or_default
from ..._core.stored import Stored
from ..._typing import Bools, Floats, Ints, Shape

Modes = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Potential(Stored):
    """A function that has `values` on the listed `cells`, and is zero elsewhere.

    `modes` is sorted, and `shape` holds their lengths. `cells` has a row for each of
    these modes, and its columns are in C order.
    """

    modes: Modes
    shape: Shape
    cells: Ints
    values: Floats

    @classmethod
    def of(cls, modes: Sequence[int], counts: Counts) -> Potential:
        """Wrap counts whose axes are the given modes, in any order."""
        counts = counts.margin(np.argsort(modes).tolist())
        return cls(tuple(sorted(modes)), counts.shape, *counts.cells)

    @classmethod
    def uniform(cls, modes: Modes, shape: Shape) -> Potential:
        """Return the uniform distribution over all the cells of these modes."""
        size = math.prod(shape)
        cells = np.indices(shape).reshape(len(shape), size)
        return cls(modes, shape, cells, np.full(size, 1 / size))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_complete(self) -> bool:
        """Whether every cell of the potential's modes is listed."""
        return len(self) == math.prod(self.shape)

    def with_values(self, values: Floats) -> Potential:
        return replace(self, values=values)

    def take(self, which: Ints | Bools) -> Potential:
        return replace(self, cells=self.cells[:, which], values=self.values[which])

    @cached_property
    def _index(self) -> CellIndex:
        return CellIndex(self.cells, self.shape)

    @cached_property
    def lowest(self) -> float:
        """The smallest of `values`."""
        return float(self.values.min())

    def find(self, codes: Ints) -> Ints:
        """Return the position in `cells` of each record, or -1 if it is not listed."""
        asked = codes[list(self.modes)]
        size = math.prod(self.shape)
        if not self.is_complete and self._index.suits_bisection(asked):
            return self._index.find(asked)
        # A lookup table over all cells is fastest, unless it is far larger than the
        # data.
        if size > 16 * (len(self) + asked.shape[1]) + 1024:
            return find_cells(self.cells, asked, self.shape)
        keys, _ = cell_keys(asked, self.shape)
        if self.is_complete:
            return keys
        positions = np.full(size, -1)
        positions[cell_keys(self.cells, self.shape)[0]] = np.arange(len(self))
        return positions[keys]

    def at(self, codes: Ints, fill: float = 0.0) -> Floats:
        """Return the value at each record's cell, or `fill` if it is not listed."""
        values = np.asarray(self.values, dtype=np.float64)
        return take_or_default(values, self.find(codes), fill)

    def group(self, modes: Collection[int]) -> tuple[Ints, Potential]:
        """Sum over all the modes that are not in `modes`.

        Return the position of each cell in the resulting margin, and that margin.
        """
        axes = [axis for axis, mode in enumerate(self.modes) if mode in modes]
        if len(axes) == len(self.modes):
            return np.arange(len(self)), self
        cells = self.cells[axes]
        shape = tuple(self.shape[axis] for axis in axes)
        groups, members = group_cells(cells, shape)
        sums = np.bincount(groups, self.values, len(members)).astype(float)
        kept = tuple(self.modes[axis] for axis in axes)
        return groups, Potential(kept, shape, cells[:, members], sums)

    def margin(self, modes: Collection[int]) -> Potential:
        return self.group(modes)[1]

    def codes(self, n_modes: int) -> Ints:
        """Return the cells with a row for every mode. Other modes get the code 0."""
        codes = np.zeros((n_modes, len(self)), dtype=self.cells.dtype)
        codes[list(self.modes)] = self.cells
        return codes

    def to_dense(self, fill: float = 0.0) -> Floats:
        array = np.full(math.prod(self.shape), fill)
        array[cell_keys(self.cells, self.shape)[0]] = self.values
        return array.reshape(self.shape)


class Matches:
    """All pairs of a record and a cell of a potential that agree on the known modes.

    The pairs are numbered from 0 to `total` - 1, record by record. There may be very
    many, so a pair is built only when its number is passed to `pairs`.
    """

    def __init__(
        self, potential: Potential, known: Collection[int], codes: Ints
    ) -> None:
        groups, shared = potential.group(known)
        # The appended 0 is the number of matches of a record that is not found.
        sizes = np.append(np.bincount(groups, minlength=len(shared)), 0)
        found = shared.find(codes)
        self.potential = potential
        self.codes = codes
        # Record i matches the cells order[first[i] : first[i] + sizes[i]].
        self.order = np.argsort(groups, kind="stable")
        self.first = (np.cumsum(sizes) - sizes)[found]
        self.sizes = sizes[found]
        self.total = int(self.sizes.sum())
        self._ends = np.cumsum(self.sizes)

    def pairs(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Return the record and the potential's cell of each numbered pair."""
        rows = np.searchsorted(self._ends, numbers, side="right")
        offsets = numbers - self._ends[rows] + self.sizes[rows]
        return rows, self.order[self.first[rows] + offsets]

    def merge(self, rows: Ints, positions: Ints) -> Ints:
        """Return the codes of the records, with the levels of their matched cells."""
        codes = self.codes.take(rows, axis=1)
        codes[list(self.potential.modes)] = self.potential.cells.take(positions, axis=1)
        return codes


def listed_in(cells: Iterable[Potential], codes: Ints) -> Bools:
    """Mark the records that fall in any of these sets of cells."""
    inside = np.zeros(codes.shape[1], dtype=bool)
    for listed in cells:
        inside |= listed.find(codes) >= 0
    return inside


def safe_log(values: Floats) -> Floats:
    """Return the logarithm, which is -inf at 0, without a warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_product(potentials: Iterable[Potential], codes: Ints) -> Floats:
    """Return the logarithm of the product at each record."""
    logs = np.zeros(codes.shape[1])
    for potential in potentials:
        logs += safe_log(potential.at(codes))
    return logs


def log_summed(
    potentials: Sequence[Potential],
    codes: Ints,
    shape: Shape,
    margins: Sequence[Potential] = (),
) -> Floats:
    """Do as `log_product` does, but sum over the modes whose level is unknown.

    An unknown level has the code after the last level. `margins` may hold margins of
    the product. If one of them has all of a record's known modes, it is summed instead,
    which is faster.
    """
    unknown = codes == np.array(shape)[:, None]
    if not unknown.any():
        return log_product(potentials, codes)
    logs = np.empty(codes.shape[1])
    codes = np.where(unknown, 0, codes)
    # Records that have the same unknown modes are handled together.
    patterns, members = group_cells(unknown.view(np.int8), [2] * len(shape))
    order = np.argsort(patterns, kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(patterns))[:-1])
    for rows, member in zip(groups, members, strict=True):
        known = set(np.flatnonzero(~unknown[:, member]).tolist())
        holders = [margin for margin in margins if known.issubset(margin.modes)]
        product = holders[:1] or potentials
        logs[rows] = _log_marginal(product, known, codes[:, rows], shape)
    return logs


def _log_marginal(
    potentials: Sequence[Potential], known: Collection[int], codes: Ints, shape: Shape
) -> Floats:
    """Return the logarithm of the product, summed over all but the known modes."""
    # An unknown mode that is in only one potential can be summed out of it directly.
    uses = np.bincount([mode for potential in potentials for mode in potential.modes])
    kept = set(known) | set(np.flatnonzero(uses > 1).tolist())
    potentials = [potential.margin(kept) for potential in potentials]
    logs = log_product((f for f in potentials if set(f.modes) <= set(known)), codes)
    linked = [f for f in potentials if not set(f.modes) <= set(known)]
    if linked:
        width = math.prod(shape[mode] for mode in kept - set(known))
        for rows in blocks(len(logs), min(width, max(map(len, linked))) // 8):
            logs[rows] += _eliminate(linked, known, codes[:, rows], shape)
    return logs


def _eliminate(
    potentials: Sequence[Potential], known: Collection[int], codes: Ints, shape: Shape
) -> Floats:
    """Return the log of the sum over the unknown modes, by variable elimination.

    The potentials are multiplied in one at a time. After each, the unknown modes that
    no later potential has are summed out.
    """
    n_records = codes.shape[1]
    # Each column of `codes` is a partial completion of a record, and has a weight.
    records = np.arange(n_records)
    weights = np.ones(n_records)
    logs = np.zeros(n_records)
    filled = set(known)
    for position, potential in enumerate(potentials):
        matches = Matches(potential, filled, codes)
        rows, cells = matches.pairs(np.arange(matches.total))
        codes = matches.merge(rows, cells)
        records = records[rows]
        filled.update(potential.modes)
        later = {mode for other in potentials[position + 1 :] for mode in other.modes}
        open_modes = sorted((filled & later) - set(known))
        groups, members = group_cells(
            np.vstack([records, codes[open_modes]]),
            [n_records, *(shape[mode] for mode in open_modes)],
        )
        sums = np.bincount(groups, weights[rows] * potential.values[cells])
        codes, records = codes[:, members], records[members]
        # A long product would underflow. Each record's weights are therefore scaled to
        # sum to 1, and the scale is added to its logarithm.
        scales = np.bincount(records, sums, n_records).astype(float)
        logs += safe_log(scales)
        weights = sums / scales[records]
    return logs


def draw(
    conditionals: Iterable[Potential], n_modes: int, n: int, rng: np.random.Generator
) -> Ints:
    """Draw `n` records from a sequence of conditional probability tables.

    Each table is conditioned on the modes that the earlier tables have drawn.
    """
    codes: Ints = np.zeros((n_modes, n), dtype=np.intp)
    known: set[int] = set()
    for potential in conditionals:
        matches = Matches(potential, known, codes)
        # Invert the cumulative distribution within each record's matching cells.
        edges = np.append(0, np.cumsum(potential.values[matches.order]))
        first, end = matches.first, matches.first + matches.sizes
        points = edges[first] + rng.random(n) * (edges[end] - edges[first])
        drawn = np.minimum(np.searchsorted(edges, points, side="right"), end) - 1
        codes = matches.merge(np.arange(n), matches.order[drawn])
        known.update(potential.modes)
    return codes
