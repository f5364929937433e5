"""Objects, their attributes, and the Galois connection between the two.

Degenne, Flament and Vergès (1978), "Approche galoisienne en classification",
Statistique et Analyse des Données.

Attributes come in two forms. An object either has a *flag* or lacks it. A *scale* is a
chain of attributes in which each implies the one before (x >= 1, x >= 2, ...). It is
stored as a *grade*, the number of those attributes that the object has. In both forms,
what a set of objects has in common is their minimum. A list of intents can therefore be
stored as a `Context` too.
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

# `extents` compares this many objects and intents at a time. Their bits take 512 kB,
# which fits in the processor's cache.
_OBJECTS_PER_BLOCK = 4096
_INTENTS_PER_BLOCK = 1024


@dataclass(frozen=True, eq=False)
class Context(Stored):
    """The attributes of each object, known as a formal context."""

    flags: sparse.csr_array  # (n_objects, n_flags), of ones, with sorted indices
    grades: Ints  # (n_scales, n_objects)
    units: Floats  # (n_scales,): what one grade weighs, where a flag weighs 1

    def __len__(self) -> int:
        return int(self.flags.shape[0])

    @cached_property
    def by_flag(self) -> sparse.csc_array:
        """The flags in column-major form, to look up the objects that have a flag."""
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
        """Return all the objects' values on the attributes that object `row` can share.

        The first result, called a *standing*, has a column for each object. It has a
        line (a row of the array) for each flag of `row`, and then one for each scale.
        The intent of any set that contains `row` is the minimum of the set's columns.
        The second result is the weight of one unit on each line.
        """
        flags = self.flags_of(row)
        by_flag = self.by_flag
        if not len(flags):
            return self.grades, self.units
        lines = np.zeros((len(flags) + len(self.units), len(self)), self.grades.dtype)
        for line, flag in zip(lines, flags, strict=False):
            span = slice(by_flag.indptr[flag], by_flag.indptr[flag + 1])
            line[by_flag.indices[span]] = by_flag.data[span]
        lines[len(flags) :] = self.grades
        return lines, np.concatenate([np.ones(len(flags)), self.units])


def weigh(units: Floats, grades: Ints) -> Floats:
    """Return the sum of the rows of `grades`, each multiplied by its unit.

    Unlike a BLAS product, einsum gives equal columns exactly equal sums, so ties stay
    ties.
    """
    return np.einsum("s,s...->...", units, grades)


def reaches(standing: Ints, intent: Ints) -> Bools:
    """Mark the columns of a standing that have the intent."""
    return np.logical_and.reduce(standing >= intent[:, np.newaxis])


def flag_matrix(rows: Ints, flags: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    """Return a sparse matrix with ones at the given positions, which must differ."""
    return sparse.csr_array((np.ones(len(rows), np.int8), (rows, flags)), shape=shape)


def distinct_objects(context: Context, tags: Ints | None = None) -> tuple[Ints, Ints]:
    """Number the distinct objects, in an order that depends only on what they have.

    Returns each object's number, and one object for each number. Objects with
    different `tags` are kept apart.
    """
    flags = context.flags
    # Each object gets a byte string as its key. Flags are numbered from 1 there, so
    # that a 0 can separate them from the grades.
    keys = _as_bytes(flags.indices + 1, flags.indptr)
    rest = context.grades if tags is None else np.vstack([context.grades, tags])
    if len(rest):
        rest = np.vstack([np.zeros(len(context), rest.dtype), rest])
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
    """Cut `values` at `ends`, and return byte strings that sort as the pieces do."""
    # Big-endian integers compare byte by byte in numerical order.
    text = values.astype(">u4").tobytes()
    return [text[a:b] for a, b in pairwise((4 * ends.astype(np.int64)).tolist())]


def class_intents(context: Context, labels: Ints) -> Context:
    """Return what the objects of each class share. No class may be empty."""
    if np.array_equal(labels, np.arange(len(labels))):
        return context
    sizes = np.bincount(labels)
    members = flag_matrix(labels, np.arange(len(labels)), (len(sizes), len(labels)))
    counts = (members.astype(np.int32) @ context.flags).tocoo()
    # A flag is in a class's intent if every member has it.
    shared = counts.data == sizes[counts.row]
    flags = flag_matrix(counts.row[shared], counts.col[shared], counts.shape)
    grades = context.grades[:, members.indices]
    grades = np.minimum.reduceat(grades, members.indptr[:-1], axis=1)
    return Context(flags, np.ascontiguousarray(grades), context.units)


def extents(
    intents: Context, context: Context, skipped: Ints | None = None
) -> Iterator[tuple[Ints, Ints]]:
    """Yield, in blocks, the pairs (intents, objects) where the object has the intent.

    Each intent starts with all the objects of a block, as a bit set with 64 objects to
    a word. Each of its attributes then removes the objects that lack it. The intent is
    dropped once no object is left, which usually takes three or four attributes.

    `skipped` gives one object for each intent that is left out of the result. Skipping
    an object that is known to have the intent lets the intent be dropped early.
    """
    for first in range(0, len(context), _OBJECTS_PER_BLOCK):
        block = context
        if len(context) > _OBJECTS_PER_BLOCK:
            block = context.take(slice(first, first + _OBJECTS_PER_BLOCK))
        owners = _pack_flags(block)
        # Skip the intents that need a higher grade than any object of the block has.
        hopeful = np.flatnonzero(reaches(-intents.grades, -block.grades.max(axis=1)))
        for start in range(0, len(hopeful), _INTENTS_PER_BLOCK):
            chosen: Ints = hopeful[start : start + _INTENTS_PER_BLOCK]
            bits = np.tile(owners[-1], (len(chosen), 1))
            if skipped is not None:
                _clear(bits, skipped[chosen] - first)
            chosen, bits = _having_flags(intents, chosen, bits, owners)
            chosen, bits = _having_grades(intents, chosen, bits, block)
            # Unpack only the words that are not zero.
            rows, words = np.divmod(np.flatnonzero(bits > 0), bits.shape[1])
            found = bits[rows, words].view(np.uint8)
            places = np.flatnonzero(np.unpackbits(found, bitorder="little").view(bool))
            word = places >> 6
            bit = places & 63
            yield chosen[rows[word]], first + 64 * words[word] + bit


def _pack_flags(block: Context) -> np.ndarray:
    """Return a bit set of the objects with each flag, and last one of all objects."""
    cells = block.flags.tocoo()
    # Round up to whole words of 64 bits.
    n_bytes = 8 * -(-len(block) // 64)
    packed = np.zeros((cells.shape[1] + 1, n_bytes), np.uint8)
    bits = (1 << (cells.row & 7)).astype(np.uint8)
    np.add.at(packed.ravel(), cells.col * np.int64(n_bytes) + (cells.row >> 3), bits)
    packed[-1] = np.packbits(np.arange(8 * n_bytes) < len(block), bitorder="little")
    return packed.view(np.uint64)


def _clear(bits: np.ndarray, objects: Ints) -> None:
    """Remove one object from each bit set, if the object lies in this block."""
    lines = np.flatnonzero((objects >= 0) & (objects < 64 * bits.shape[1]))
    masks = ~(1 << (objects[lines] & 7)).astype(np.uint8)
    bits.view(np.uint8)[lines, objects[lines] >> 3] &= masks


def _having_flags(
    intents: Context, chosen: Ints, bits: np.ndarray, owners: np.ndarray
) -> tuple[Ints, np.ndarray]:
    """Remove from each intent's bit set the objects that lack one of its flags.

    Return the intents that may still have objects, and their bit sets.
    """
    indptr, indices = intents.flags.indptr, intents.flags.indices
    place, end = indptr[chosen], indptr[chosen + 1]
    while (unfinished := place < end).any():
        # An intent with no flags left takes the last bit set, which removes nothing.
        flags = np.where(unfinished, indices.take(place, mode="clip"), -1)
        bits &= owners.take(flags, axis=0)
        place += 1
        alive = np.bitwise_or.reduce(bits, axis=1) > 0
        # Dropping intents copies the arrays, so wait until a quarter have no object.
        if 4 * np.count_nonzero(alive) < 3 * len(alive):
            chosen, bits, place, end = (a[alive] for a in (chosen, bits, place, end))
    return chosen, bits


def _having_grades(
    intents: Context, chosen: Ints, bits: np.ndarray, block: Context
) -> tuple[Ints, np.ndarray]:
    """Do as `_having_flags` does, for the objects whose grades are too low."""
    for needed, grades in zip(intents.grades, block.grades, strict=True):
        if not len(chosen):
            break
        distinct, which = np.unique(needed[chosen], return_inverse=True)
        had = np.packbits(grades >= distinct[:, np.newaxis], axis=1, bitorder="little")
        bits.view(np.uint8)[:, : had.shape[1]] &= had[which]
        alive = bits.any(axis=1)
        chosen, bits = chosen[alive], bits[alive]
    return chosen, bits
