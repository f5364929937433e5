"""Objects, their attributes, and the Galois connection between the two.

Degenne, Flament and Vergès (1978), "Approche galoisienne en classification",
Statistique et Analyse des Données.

Attributes come in two forms. A *flag* is had or not. A *scale* is a chain of
attributes, each implying the one before (x >= 1, x >= 2, ...), stored as a *grade*:
how far along the chain the object gets. In both, what a set of objects has in common
is a minimum, so a family of intents is itself a `Context`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.stored import Stored
from ..._typing import Bools, Floats, Ints

_OBJECTS_PER_BLOCK = 4096
_INTENTS_PER_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Context(Stored):
    """Objects by attributes."""

    flags: sparse.csr_array  # (n_objects, n_flags), of ones, with sorted indices
    grades: Ints  # (n_scales, n_objects)
    units: Floats  # (n_scales,): what one grade weighs, where a flag weighs 1

    def __len__(self) -> int:
        return int(self.flags.shape[0])

    @cached_property
    def by_flag(self) -> sparse.csc_array:
        return self.flags.tocsc()

    @property
    def n_flags(self) -> Ints:
        return np.diff(self.flags.indptr)

    @property
    def sizes(self) -> Floats:
        """The weight of each object's attributes."""
        return self.n_flags + weigh(self.units, self.grades)

    def flags_of(self, row: int) -> Ints:
        return self.flags.indices[self.flags.indptr[row] : self.flags.indptr[row + 1]]

    def take(self, rows: Any) -> Context:
        grades = self.grades[:, rows].copy()
        return Context(self.flags[rows], grades, self.units)

    def standing(self, row: int) -> tuple[Ints, Floats]:
        """Return every object's grade on the flags of one object, then on the scales.

        The intent of any set that holds `row` is the minimum of the set's columns.
        The second result is the unit of each line.
        """
        flags, by_flag = self.flags_of(row), self.by_flag
        if not len(flags):
            return self.grades, self.units
        lines = np.zeros((len(flags) + len(self.units), len(self)), self.grades.dtype)
        for line, flag in zip(lines, flags, strict=False):
            span = slice(by_flag.indptr[flag], by_flag.indptr[flag + 1])
            line[by_flag.indices[span]] = by_flag.data[span]
        lines[len(flags) :] = self.grades
        return lines, np.concatenate([np.ones(len(flags)), self.units])


def weigh(units: Floats, grades: Ints) -> Floats:
    """Sum weighted lines. Unlike BLAS, this rounds equal columns equally."""
    return np.einsum("s,s...->...", units, grades)


def reaches(standing: Ints, intent: Ints) -> Bools:
    """Mark the columns of a standing that have the intent."""
    return np.logical_and.reduce(standing >= intent[:, np.newaxis])


def flag_matrix(rows: Ints, flags: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """Return ones at the given distinct places."""
    return sparse.csr_array((np.ones(len(rows), np.int8), (rows, flags)), shape=shape)


def distinct_objects(context: Context, tags: Ints | None = None) -> tuple[Ints, Ints]:
    """Number the distinct objects, in an order that depends only on what they have.

    Returns each object's number, and one object for each number. Objects with
    different `tags` are kept apart.
    """
    flags = context.flags
    keys = _as_bytes(flags.indices + 1, flags.indptr)
    rest = context.grades if tags is None else np.vstack([context.grades, tags])
    if len(rest):
        rest = np.vstack([np.zeros(len(context), rest.dtype), rest])  # ends the flags
        ends = np.arange(0, rest.size + 1, len(rest))
        keys = list(map(bytes.__add__, keys, _as_bytes(rest.T, ends)))
    numbering = dict(zip(sorted(set(keys)), count()))
    numbers = np.fromiter(map(numbering.__getitem__, keys), np.intp, len(keys))
    return numbers, one_member(numbers)


def one_member(labels: Ints) -> Ints:
    """Return an object of each class."""
    members = np.empty(labels.max() + 1, np.intp)
    members[labels] = np.arange(len(labels))
    return members


def _as_bytes(values: Ints, ends: Ints) -> list[bytes]:
    """Cut numbers into strings that sort as the numbers do."""
    text = values.astype(">u4").tobytes()
    return [text[a:b] for a, b in pairwise((4 * ends.astype(np.int64)).tolist())]


def class_intents(context: Context, labels: Ints) -> Context:
    """Return what the objects of each class share. No class may be empty."""
    if np.array_equal(labels, np.arange(len(labels))):
        return context
    sizes = np.bincount(labels)
    members = flag_matrix(labels, np.arange(len(labels)), (len(sizes), len(labels)))
    counts = (members.astype(np.int32) @ context.flags).tocoo()
    shared = counts.data == sizes[counts.row]
    flags = flag_matrix(counts.row[shared], counts.col[shared], counts.shape)
    grades = context.grades[:, members.indices]
    grades = np.minimum.reduceat(grades, members.indptr[:-1], axis=1)
    return Context(flags, np.ascontiguousarray(grades), context.units)


def extents(
    intents: Context, context: Context, skipped: Ints | None = None
) -> Iterator[tuple[Ints, Ints]]:
    """Yield, in blocks, every pair of an intent and an object that has it.

    Sets of objects are packed 64 to a word. An intent leaves a block as soon as none
    of its objects is left, which for most takes three or four attributes. It helps to
    give as `skipped` one object per intent that is known to have it.
    """
    for first in range(0, len(context), _OBJECTS_PER_BLOCK):
        block = context
        if len(context) > _OBJECTS_PER_BLOCK:
            block = context.take(slice(first, first + _OBJECTS_PER_BLOCK))
        owners = _pack_flags(block)
        hopeful = np.flatnonzero(reaches(-intents.grades, -block.grades.max(axis=1)))
        for start in range(0, len(hopeful), _INTENTS_PER_BLOCK):
            chosen: Ints = hopeful[start : start + _INTENTS_PER_BLOCK]
            bits = np.tile(owners[-1], (len(chosen), 1))
            if skipped is not None:
                _clear(bits, skipped[chosen] - first)
            chosen, bits = _having_flags(intents, chosen, bits, owners)
            chosen, bits = _having_grades(intents, chosen, bits, block)
            rows, words = np.divmod(np.flatnonzero(bits > 0), bits.shape[1])
            found = bits[rows, words].view(np.uint8)
            places = np.flatnonzero(np.unpackbits(found, bitorder="little").view(bool))
            word, bit = places >> 6, places & 63
            yield chosen[rows[word]], first + 64 * words[word] + bit


def _pack_flags(block: Context) -> np.ndarray:
    """Return the objects of each flag as bits, and on a last line all the objects."""
    cells = block.flags.tocoo()
    n_bytes = 8 * -(-len(block) // 64)
    packed = np.zeros((cells.shape[1] + 1, n_bytes), np.uint8)
    bits = (1 << (cells.row & 7)).astype(np.uint8)
    np.add.at(packed.ravel(), cells.col * np.int64(n_bytes) + (cells.row >> 3), bits)
    packed[-1] = np.packbits(np.arange(8 * n_bytes) < len(block), bitorder="little")
    return packed.view(np.uint64)


def _clear(bits: np.ndarray, objects: Ints) -> None:
    """Clear one object on each line, if it lies in this block."""
    lines = np.flatnonzero((objects >= 0) & (objects < 64 * bits.shape[1]))
    masks = ~(1 << (objects[lines] & 7)).astype(np.uint8)
    bits.view(np.uint8)[lines, objects[lines] >> 3] &= masks


def _having_flags(
    intents: Context, chosen: Ints, bits: np.ndarray, owners: np.ndarray
) -> tuple[Ints, np.ndarray]:
    indptr, indices = intents.flags.indptr, intents.flags.indices
    place, end = indptr[chosen], indptr[chosen + 1]
    while (unfinished := place < end).any():
        flags = np.where(unfinished, indices.take(place, mode="clip"), -1)
        bits &= owners.take(flags, axis=0)
        place += 1
        alive = np.bitwise_or.reduce(bits, axis=1) > 0
        if 4 * np.count_nonzero(alive) < 3 * len(alive):
            chosen, bits, place, end = (a[alive] for a in (chosen, bits, place, end))
    return chosen, bits


def _having_grades(
    intents: Context, chosen: Ints, bits: np.ndarray, block: Context
) -> tuple[Ints, np.ndarray]:
    for needed, grades in zip(intents.grades, block.grades, strict=True):
        if not len(chosen):
            break
        distinct, which = np.unique(needed[chosen], return_inverse=True)
        had = np.packbits(grades >= distinct[:, np.newaxis], axis=1, bitorder="little")
        bits.view(np.uint8)[:, : had.shape[1]] &= had[which]
        alive = bits.any(axis=1)
        chosen, bits = chosen[alive], bits[alive]
    return chosen, bits
