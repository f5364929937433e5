"""The labelled terms of a log-linear model."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from .._core.frames import Coded, join_columns
from .._core.report import Grid, Tabular
from .._core.text import label_text
from .._typing import Floats, Ints, Shape
from ..table._labels import find_modes
from ..table._schema import Schema
from .kernels.potentials import Modes, Potential

_PRINTED_VALUES = 100


@dataclass(frozen=True, repr=False, eq=False)
class LogLinearTerms(Tabular, Mapping[tuple[str, ...], Floats]):
    """The terms that add up to the logarithm of each expected count.

    ``terms["a"]`` and ``terms["a", "b"]`` are arrays with an axis for each mode, in the
    order asked. Iterating gives the modes of each term, lowest order first.

    Attributes
    ----------
    intercept : float
        The constant term.
    """

    intercept: float
    _terms: Mapping[Modes, Potential]
    _schema: Schema

    def __getitem__(self, key: Any) -> Floats:
        try:
            modes = find_modes(key, self._schema.names)
        except ValueError as error:
            raise KeyError(str(error)) from None
        if (term := self._terms.get(tuple(sorted(modes)))) is None:
            raise KeyError(f"The model has no term {key!r}: add it to margins.")
        seen = [self._schema.seen[mode] for mode in term.modes]
        array = np.full([len(mask) for mask in seen], np.nan)
        array[np.ix_(*seen)] = term.to_dense(-np.inf)
        return array.transpose([term.modes.index(mode) for mode in modes])

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (tuple(self._schema.names[m] for m in modes) for modes in self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LogLinearTerms):
            return NotImplemented
        ours, theirs = ((t.intercept, t._schema.levels, set(t)) for t in (self, other))
        same = (np.array_equal(self[key], other[key], equal_nan=True) for key in self)
        return ours == theirs and all(same)

    def _rows(self) -> Iterator[list[Any]]:
        yield ["intercept", "", self.intercept]
        for modes, names in zip(self._terms, self, strict=True):
            levels = [self._schema.levels[mode] for mode in modes]
            for cell, value in np.ndenumerate(self[modes]):
                labels = tuple(x[code] for x, code in zip(levels, cell, strict=True))
                yield [":".join(names), label_text(labels), float(value)]

    def _grid(self) -> Grid:
        shape = self._schema.shape
        size = 1 + sum(math.prod(shape[m] for m in modes) for modes in self._terms)
        rows = list(islice(self._rows(), _PRINTED_VALUES))
        hidden = size - len(rows)
        notes = [f"... and {hidden:,} more, in to_frame()"] if hidden else []
        return Grid("Log-linear terms", ["term", "levels", "value"], rows, notes)

    def _columns(self) -> dict[str, Any]:
        """Add a column for each mode, which is missing in the terms that lack it."""
        term, levels, value = map(list, zip(*self._rows(), strict=True))
        shape, labels = self._schema.shape, {}
        for mode, name in enumerate(self._schema.names):
            codes = [_codes_of(mode, modes, shape) for modes in [(), *self._terms]]
            labels[name] = Coded((*self._schema.levels[mode], None), np.hstack(codes))
        return join_columns({"term": term, "levels": levels, "value": value}, **labels)


def _codes_of(mode: int, modes: Modes, shape: Shape) -> Ints:
    """Return a mode's code in each cell of a term, or one past the last."""
    lengths = [shape[m] for m in modes]
    if mode not in modes:
        return np.full(math.prod(lengths), shape[mode])
    return np.indices(lengths)[modes.index(mode)].ravel()
