"""The levels of the terms of an analysis of variance, frozen at ``fit``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core.frames import Coded, join_columns
from ..._core.grouping import find_cells, group_cells
from ..._core.stored import Stored
from ..._core.text import label_text, quote
from ..._typing import Floats, Ints, Labels
from ...table._labels import label_array
from ...table._records import Records
from ...table._schema import report_unknown


@dataclass(frozen=True)
class TermLevels(Stored):
    """The combinations of some columns that occur, in C order."""

    columns: list[int]
    levels: tuple[Labels, ...]
    known: Ints

    def labels(self, codes: Ints | None = None) -> np.ndarray:
        """Return the labels of one column, or the tuples of labels of several."""
        rows = zip(self.levels, self.known if codes is None else codes, strict=True)
        labels = [label_array(levels)[row] for levels, row in rows]
        return label_array(list(zip(*labels, strict=True))) if labels[1:] else labels[0]

    def locate(self, codes: Ints) -> tuple[Ints, Ints]:
        """Return each row's level, or -1, and the new combinations of known levels."""
        codes, lengths = codes[self.columns], [len(levels) for levels in self.levels]
        found = find_cells(self.known, codes, [length + 1 for length in lengths])
        new = codes[:, found < 0]
        new = new[:, (lengths > new.T).all(axis=1)]
        return found, new[:, group_cells(new, lengths)[1]]


def freeze_terms(
    factors: Records, terms: Sequence[list[int]]
) -> tuple[list[TermLevels], Ints, list[Ints]]:
    """Return the terms' levels, each row's cell, and each term's level by cell."""
    codes, shape = factors.codes, [len(labels) for labels in factors.levels]
    cells, members = group_cells(codes, shape)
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
    """Label values that have a row for each level of each term, for `make_frame`.

    Each of the columns in `names` is missing in the rows of the terms that lack it.
    """
    sizes = [term.known.shape[1] for term in terms.values()]
    starts, labels = np.cumsum([0, *sizes]), dict[int, Coded]()
    for t, term in enumerate(terms.values()):
        for column, own, codes in zip(
            term.columns, term.levels, term.known, strict=True
        ):
            if column not in labels:
                levels = (*(level for level in own if level is not None), None)
                labels[column] = Coded(levels, np.full(starts[-1], len(levels) - 1))
            labels[column].codes[starts[t] : starts[t + 1]] = codes
    factors = {name: labels[column] for column, name in names.items()}
    columns = join_columns(
        factors, term=np.repeat(list(terms), sizes).tolist(), **values
    )
    first = list(columns)[len(factors)]
    return {first: columns[first]} | columns


def term_names(terms: Sequence[Sequence[str]]) -> list[str]:
    """Join the columns of each term, and number the names that would repeat."""
    names: list[str] = []
    for columns in terms:
        name, copy = ":".join(columns), 1
        while name in names:
            copy += 1
            name = f"{':'.join(columns)} ({copy})"
        names.append(name)
    return names


def largest_effects(
    name: str, term: TermLevels, effects: Floats, n_shown: int
) -> tuple[list[list[Any]], list[str]]:
    """Return the rows of a term's largest effects, and a note if there are more."""
    labels, values = term.labels(), effects.reshape(len(effects), -1)
    shown = np.sort(np.argsort(-np.abs(values).max(axis=1), kind="stable")[:n_shown])
    note = f"{name}: the {len(shown)} largest of {len(values)}."
    rows = [[name, label_text(labels[i]), *values[i]] for i in shown]
    return rows, [note] * (len(shown) < len(values))
