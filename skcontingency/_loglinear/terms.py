"""The labelled terms of a log-linear model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.report import Grid, Tabular, make_frame
from .._core.text import label_text
from .._typing import Floats
from ..table._labels import find_modes
from ..table._schema import Schema
from .kernels.factors import Factor, Modes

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
    _terms: Mapping[Modes, Factor]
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
        pairs = zip(range(_PRINTED_VALUES), self._rows(), strict=False)
        rows = [row for _, row in pairs]
        hidden = size - len(rows)
        notes = [f"... and {hidden:,} more, in to_frame()"] if hidden else []
        return Grid("Log-linear terms", ["term", "levels", "value"], rows, notes)

    def to_frame(self, backend: str | None = None) -> Any:
        """Return every value of every term as a data frame.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            By default, the first of these that is installed.
        """
        columns = map(list, zip(*self._rows(), strict=True))
        named = dict(zip(("term", "levels", "value"), columns, strict=True))
        return make_frame(named, backend)
