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
from ..._core.lookup import CellIndex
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
    that occur, in lexicographic order.
    """

    columns: list[int]
    levels: tuple[Labels, ...]
    known: Ints

    def labels(self, codes: Ints | None = None) -> np.ndarray:
        """Return the labels of one column, or the tuples of labels of several."""
        rows = zip(self.levels, self.known if codes is None else codes, strict=True)
        labels = [label_array(levels)[row] for levels, row in rows]
        if len(labels) == 1:
            return labels[0]
        return label_array(list(zip(*labels, strict=True)))

    @cached_property
    def _index(self) -> CellIndex:
        # Each column needs room for an unseen level, whose code is one past the last.
        return CellIndex(self.known, [len(levels) + 1 for levels in self.levels])

    def locate(self, codes: Ints) -> tuple[Ints, Ints]:
        """Return each row's level in the term, or -1 if it is unknown.

        Also return the codes of the distinct new combinations of known levels.
        """
        codes = codes[self.columns]
        lengths = [len(levels) for levels in self.levels]
        found = self._index.find(codes)
        new = codes[:, found < 0]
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
    labels: dict[int, Coded] = {}
    for t, term in enumerate(terms.values()):
        for column, own, codes in zip(
            term.columns, term.levels, term.known, strict=True
        ):
            if column not in labels:
                # Every row starts with the missing level, which comes last.
                levels = (*(level for level in own if level is not None), None)
                labels[column] = Coded(levels, np.full(starts[-1], len(levels) - 1))
            labels[column].codes[starts[t] : starts[t + 1]] = codes
    factors = {name: labels[column] for column, name in names.items()}
    columns = join_columns(
        factors, term=np.repeat(list(terms), sizes).tolist(), **values
    )
    # Move the column of terms to the front. It was renamed if a factor is called
    # "term".
    first = list(columns)[len(factors)]
    return {first: columns[first]} | columns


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
