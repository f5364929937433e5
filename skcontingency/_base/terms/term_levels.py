"""The levels of the terms of an additive model, as ``fit`` saw them.

A term is one column, or several columns crossed. Its levels are the combinations of
their levels that occur in the training data.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._core.frames import Coded, join_columns
from ..._core.grouping import group_cells
from ..._core.lookup import CellIndex, take_or_default
from ..._core.stored import Stored
from ..._core.text import label_text, quote
from ..._typing import Floats, Ints, Labels
from ...table._labels import label_array
from ...table._records import Records
from ...table._schema import report_unknown


@dataclass(frozen=True)
class TermLevels(Stored):
    """The levels of one term.

    `columns` has the positions of the term's columns, and `levels` their labels.
    `known` has a row for each of these columns, and lists the codes of the combinations
    that have an effect.

    A term may have fewer levels than its columns, as when it merges intervals. `merged`
    then has, for each column, the term's code of each of the column's levels, or -1.
    """

    columns: list[int]
    levels: tuple[Labels, ...]
    known: Ints
    merged: tuple[Ints, ...] = ()

    def labels(self, codes: Ints | None = None) -> np.ndarray:
        """Return the labels of one column, or the tuples of labels of several."""
        rows = zip(self.levels, self.known if codes is None else codes, strict=True)
        labels = [label_array(levels)[row] for levels, row in rows]
        if len(labels) == 1:
            return labels[0]
        return label_array(list(zip(*labels, strict=True)))

    def find(self, codes: Ints) -> Ints:
        """Return each row's level in the term, or -1. `codes` has every column."""
        own = [codes[column] for column in self.columns]
        if self.merged:
            own = list(map(np.take, self._recodes, own))
        return self._index.find(np.array(own))

    def look_up(self, effects: Floats, codes: Ints) -> Floats:
        """Return each row's effect, which is 0 at an unknown level."""
        return take_or_default(effects, self.find(codes), 0)

    @property
    def _room(self) -> list[int]:
        """The number of codes of each column. An unseen level is one past the last."""
        return [len(levels) + 1 for levels in self.levels]

    @cached_property
    def _recodes(self) -> list[Ints]:
        """The maps of `merged`, in which empty and unseen levels come last."""
        pairs = zip(self.merged, self._room, strict=True)
        return [np.append(merged, -1) % room for merged, room in pairs]

    @cached_property
    def _index(self) -> CellIndex:
        return CellIndex(self.known, self._room)

    def locate(self, codes: Ints) -> tuple[Ints, Ints]:
        """Return each row's level in the term, or -1 if it is unknown.

        Also return the codes of the distinct new combinations of known levels.
        """
        found = self.find(codes)
        lengths = [len(levels) for levels in self.levels]
        new = codes[self.columns][:, found < 0]
        # The caller has already reported the levels that are new themselves.
        new = new[:, (lengths > new.T).all(axis=1)]
        return found, new[:, group_cells(new, lengths)[1]]


def freeze_terms(
    factors: Records, terms: Sequence[list[int]]
) -> tuple[list[TermLevels], Ints, list[Ints]]:
    """Find the levels of each term.

    A cell is a distinct row of `factors`. Return the levels of the terms, the cell of
    each row, and for each term the level of each cell.
    """
    codes = factors.codes
    shape = [len(labels) for labels in factors.levels]
    cells, members = group_cells(codes, shape)
    # One row of each cell is enough to find the levels.
    codes = codes.take(members, axis=1)
    frozen, term_codes = [], []
    for term in terms:
        groups, members = group_cells(codes[term], [shape[column] for column in term])
        levels = tuple(factors.levels[column] for column in term)
        frozen.append(TermLevels(term, levels, codes[:, members][term]))
        term_codes.append(groups)
    return frozen, cells, term_codes


def locate_terms(
    terms: dict[str, TermLevels], codes: Ints, handle_unknown: str
) -> list[Ints]:
    """Return each row's level in each term, or -1, and report new combinations."""
    positions, unknown = [], []
    for name, term in terms.items():
        found, new = term.locate(codes)
        positions.append(found)
        if new.size and handle_unknown != "ignore":
            unknown.append(f"{quote(term.labels(new))} in the term {name!r}")
    report_unknown(unknown, handle_unknown, "is averaged over its term")
    return positions


def term_columns(
    terms: dict[str, TermLevels], names: Mapping[int, str], **values: Any
) -> dict[str, Any]:
    """Return the columns of a frame with a row for each level of each term.

    The columns are the name of the term, the factors in `names`, and then `values`. A
    factor is missing in the rows of the terms that do not use it.
    """
    sizes = [term.known.shape[1] for term in terms.values()]
    starts = np.cumsum([0, *sizes])
    # Terms that merge a column's intervals add labels of their own to it.
    numbers: dict[int, dict[Any, int]] = {}
    rows: dict[int, Ints] = {}
    for t, term in enumerate(terms.values()):
        for column, own, codes in zip(
            term.columns, term.levels, term.known, strict=True
        ):
            if column not in rows:
                numbers[column] = {}
                rows[column] = np.full(starts[-1], -1)
            rows[column][starts[t] : starts[t + 1]] = _number(own, numbers[column])[
                codes
            ]
    labels = {}
    for column, found in numbers.items():
        # The missing level comes last, so the remainder turns -1 into its code.
        levels = (*(label for _, label in found), None)
        labels[column] = Coded(levels, rows[column] % len(levels))
    factors = {name: labels[column] for column, name in names.items()}
    columns = join_columns(
        factors, term=np.repeat(list(terms), sizes).tolist(), **values
    )
    # Move the column of terms to the front. It was renamed if a factor is called
    # "term".
    first = list(columns)[len(factors)]
    return {first: columns[first]} | columns


def _number(labels: Labels, numbers: dict[Any, int]) -> Ints:
    """Return the number of each label, or -1 for None. New labels join `numbers`."""
    # The type is part of the key because True equals 1.
    keys = [(type(label), label) for label in labels]
    found = [
        -1 if key[1] is None else numbers.setdefault(key, len(numbers)) for key in keys
    ]
    return np.array(found, dtype=np.intp)


def term_names(terms: Sequence[Sequence[str]]) -> list[str]:
    """Name each term by its columns, as in ``a:b``, and number any repeated name."""
    names: list[str] = []
    for columns in terms:
        name = ":".join(columns)
        copy = 1
        while name in names:
            copy += 1
            name = f"{':'.join(columns)} ({copy})"
        names.append(name)
    return names


def largest_effects(
    name: str, term: TermLevels, effects: Floats, n_shown: int
) -> tuple[list[list[Any]], list[str]]:
    """Return the rows of a term's largest effects, and a note if there are more."""
    labels = term.labels()
    values = effects.reshape(len(effects), -1)
    shown = np.sort(np.argsort(-np.abs(values).max(axis=1), kind="stable")[:n_shown])
    rows = [[name, label_text(labels[i]), *values[i]] for i in shown]
    if len(shown) == len(values):
        return rows, []
    return rows, [f"{name}: the {len(shown)} largest of {len(values)}."]
