"""The terms of a log-linear model and their standard errors, with their labels."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from .._core.counts import MAX_DENSE_CELLS
from .._core.frames import Coded, join_columns
from .._core.limits import check_dense_size
from .._core.report import Grid, Tabular
from .._core.text import label_text
from .._typing import Floats, Ints, Labels
from ..table._labels import find_modes, locate
from ..table._schema import Schema
from .kernels.potentials import Modes, Potential
from .kernels.terms import zero_sum_terms
from .labelled_fit import LabelledModel

# The most rows to print. `to_frame` returns all of them.
_PRINTED_VALUES = 100
# Version 0.1.0 stored the terms without the fit, which the standard errors need.
_OLD_NOTE = "These terms were stored without their fit: call its parameters() again."


@dataclass(frozen=True, repr=False, eq=False)
class _ByTerm(Tabular, Mapping[tuple[str, ...], Floats]):
    """A mapping from each term to an array over its levels, and an intercept."""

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
        # An empty level gets NaN, and an empty cell among the other levels gets -inf.
        array = np.full([len(mask) for mask in seen], np.nan)
        array[np.ix_(*seen)] = term.to_dense(-np.inf)
        return array.transpose([term.modes.index(mode) for mode in modes])

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (tuple(self._schema.names[m] for m in modes) for modes in self._terms)

    def __len__(self) -> int:
        return len(self._terms)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return (
            self._schema.levels == other._schema.levels
            and list(self) == list(other)
            and np.array_equal(self._values(), other._values(), equal_nan=True)
        )

    def _values(self) -> Floats:
        """Return all the values as one vector, in the order of `_rows`."""
        return np.hstack([self.intercept, *(term.ravel() for term in self.values())])

    def _rows(self) -> Iterator[list[Any]]:
        """Yield the term, the levels and the value of each row of the table."""
        yield ["intercept", "", self.intercept]
        for modes, names in zip(self._terms, self, strict=True):
            levels = [self._schema.levels[mode] for mode in modes]
            for cell, value in np.ndenumerate(self[modes]):
                labels = tuple(x[code] for x, code in zip(levels, cell, strict=True))
                yield [":".join(names), label_text(labels), float(value)]

    def _printed(self, title: str, heading: str, notes: Sequence[str] = ()) -> Grid:
        shape = self._schema.shape
        size = 1 + sum(math.prod(shape[m] for m in modes) for modes in self._terms)
        rows = list(islice(self._rows(), _PRINTED_VALUES))
        hidden = size - len(rows)
        if hidden:
            notes = [f"... and {hidden:,} more, in to_frame()", *notes]
        return Grid(title, ["term", "levels", heading], rows, notes)

    def _frame(self, **values: Floats) -> dict[str, Any]:
        """Return the columns of a frame: term, levels, `values`, and each mode."""
        term, levels, _ = map(list, zip(*self._rows(), strict=True))
        schema = self._schema
        # The intercept is a single cell with no modes.
        parts: list[tuple[Sequence[str], Ints]] = [((), np.empty((0, 1), np.intp))]
        for names, modes in zip(self, self._terms, strict=True):
            shape = [schema.shape[mode] for mode in modes]
            parts.append((names, np.indices(shape).reshape(len(modes), -1)))
        levels_by_name = dict(zip(schema.names, schema.levels, strict=True))
        labels = stacked_labels(levels_by_name, parts)
        return join_columns({"term": term, "levels": levels, **values}, **labels)


@dataclass(frozen=True, repr=False, eq=False)
class TermStandardErrors(_ByTerm):
    """The standard errors of :class:`LogLinearTerms`, indexed in the same way.

    The printed table and ``to_frame()`` show each standard error beside its estimate.

    Attributes
    ----------
    intercept : float
        The standard error of the constant term, if the counts are Poisson.
    notes : tuple of str
        The reason why any standard error is NaN, and other cautions.

    Examples
    --------
    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> terms = NoInteractionFit().fit(load_ucb_admissions()).parameters()
    >>> terms.standard_errors["admit", "gender"].round(3)
    array([[0.02, 0.02],
           [0.02, 0.02]])
    """

    notes: tuple[str, ...]
    _estimates: _ByTerm

    def _grid(self) -> Grid:
        title = "Log-linear terms, with standard errors"
        grid = self._estimates._printed(title, "value", self.notes)
        pairs = zip(grid.rows, self._rows(), strict=False)
        rows = [[*row, error] for row, (*_, error) in pairs]
        return replace(grid, header=[*grid.header, "standard_error"], rows=rows)

    def _columns(self) -> dict[str, Any]:
        return self._frame(
            value=self._estimates._values(), standard_error=self._values()
        )


@dataclass(frozen=True, repr=False, eq=False)
class LogLinearTerms(_ByTerm):
    """The terms of a log-linear model, as ``NoInteractionFit.parameters`` returns them.

    The terms add up to the logarithm of each expected count. ``terms["a"]`` and
    ``terms["a", "b"]`` are arrays with an axis for each mode, in the order of the key.
    Iterating gives the modes of each term, lowest order first. The terms print as a
    table, and have ``to_frame()``.

    Attributes
    ----------
    intercept : float
        The constant term.
    standard_errors : TermStandardErrors
        The standard errors, indexed like the terms. A standard error is NaN if empty
        cells leave its term undetermined.

    Examples
    --------
    >>> from skcontingency import NoInteractionFit
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> terms = NoInteractionFit().fit(load_ucb_admissions()).parameters()
    >>> terms["admit", "gender"].round(3)
    array([[-0.025,  0.025],
           [ 0.025, -0.025]])
    """

    _fit: LabelledModel | None = None

    @cached_property
    def standard_errors(self) -> TermStandardErrors:
        """The standard errors of the terms, which are computed on first use."""
        variances, notes = self._fit.variances() if self._fit else ({}, (_OLD_NOTE,))
        errors = {}
        for modes, term in self._terms.items():
            full = Potential.uniform(modes, term.shape)
            found = np.broadcast_to(variances.get(modes, np.nan), term.shape)
            errors[modes] = full.with_values(np.sqrt(np.maximum(found, 0)).ravel())
        intercept = float(np.sqrt(variances.get((), np.nan)))
        return TermStandardErrors(intercept, errors, self._schema, notes, self)

    def _grid(self) -> Grid:
        title = "Log-linear terms"
        if self._fit and not self._fit.model.included.is_complete:
            title += " (see standard_errors for any that zeros leave undetermined)"
        return self._printed(title, "value")

    def _columns(self) -> dict[str, Any]:
        return self.standard_errors._columns()


def label_terms(fit: LabelledModel) -> LogLinearTerms:
    """Return the zero-sum terms of a fit, after checking that they fit in memory."""
    cure = "Use transform for the cells that you need."
    for names, modes in zip(fit.margin_names, fit.margins, strict=True):
        shape = [fit.schema.shape[mode] for mode in modes]
        check_dense_size(names, shape, MAX_DENSE_CELLS, "A term", cure)
    fit.check_n_terms(cure)
    terms = zero_sum_terms(fit.model.settled_logs)
    # The kernel describes probabilities. Adding log(total) turns them into counts.
    intercept = float(terms.pop(()).values[0]) + math.log(fit.total)
    return LogLinearTerms(intercept, terms, fit.schema, fit)


def stacked_labels(
    levels: Mapping[str, Labels], parts: Sequence[tuple[Sequence[str], Ints]]
) -> dict[str, Coded]:
    """Return a column of labels for each mode, over the cells of several margins.

    Each part holds the names of a margin's modes and the codes of its cells. The parts
    follow each other. A mode's label is missing in the rows of a margin that lacks it.
    """
    columns = {}
    for name, own in levels.items():
        labels = own if any(label is None for label in own) else (*own, None)
        (missing,) = locate([None], labels)
        rows = [
            codes[names.index(name)]
            if name in names
            else np.full(codes.shape[1], missing)
            for names, codes in parts
        ]
        columns[name] = Coded(labels, np.hstack(rows))
    return columns
