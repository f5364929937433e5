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
from .._core.limits import check_dense_size, check_size
from .._core.report import Grid, Tabular
from .._core.text import label_text, quote
from .._typing import Floats, Ints, Labels, Mode
from ..table._labels import locate
from ..table._schema import Schema
from .input import find_term, term_names
from .kernels.hierarchy import Term, as_term, scored_modes, unscored_modes
from .kernels.potentials import Modes, Potential
from .labelled_fit import LabelledModel
from .standard_errors import term_covariance, term_variances

# The most rows to print. `to_frame` returns all of them.
_PRINTED_VALUES = 100
# The most entries of a covariance matrix (512 MB).
_MAX_COVARIANCES = 2**26
# Version 0.1.0 stored the terms without the fit, which the standard errors need.
_OLD_NOTE = "These terms were stored without their fit: call its parameters() again."


@dataclass(frozen=True, repr=False, eq=False)
class _ByTerm(Tabular, Mapping[tuple[str, ...], Floats]):
    """A mapping from each term to an array over its levels, and an intercept."""

    intercept: float
    _terms: Mapping[Modes, Potential]
    _schema: Schema

    def __getitem__(self, key: Any) -> Floats:
        return self._array(self._find(key))

    def _find(self, key: Any) -> Term:
        """Return the entries of the term that `key` names, in the order of the key."""
        try:
            entries = find_term(key, self._schema.names)
        except ValueError as error:
            raise KeyError(str(error)) from None
        if as_term(entries) not in self._terms:
            raise KeyError(
                f"The model has no term {key!r}: add it to margins. Its terms are "
                f"{quote(map(':'.join, self), 20)}."
            )
        return entries

    def _array(self, entries: Term) -> Floats:
        """Return a term on all the levels, with its axes in the order of `entries`."""
        term = self._terms[as_term(entries)]
        seen = [self._schema.seen[mode] for mode in term.modes]
        # An empty level gets NaN. An empty cell among the other levels has a logarithm
        # of -inf, and no slope.
        array = np.full([len(mask) for mask in seen], np.nan)
        fill = np.nan if scored_modes(entries) else -np.inf
        array[np.ix_(*seen)] = term.to_dense(fill)
        axes = [term.modes.index(mode) for mode in unscored_modes(entries)]
        # The empty index turns an array with no axes into a number.
        return array.transpose(axes)[()]

    def __iter__(self) -> Iterator[tuple[str, ...]]:
        return (term_names(term, self._schema.names) for term in self._terms)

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
        for term, names in zip(self._terms, self, strict=True):
            levels = [self._schema.levels[mode] for mode in unscored_modes(term)]
            for cell, value in np.ndenumerate(self._array(term)):
                labels = tuple(x[code] for x, code in zip(levels, cell, strict=True))
                yield [
                    ":".join(names),
                    label_text(labels) if labels else "",
                    float(value),
                ]

    def _printed(self, title: str, heading: str, notes: Sequence[str] = ()) -> Grid:
        shape = self._schema.shape
        terms = self._terms.values()
        size = 1 + sum(math.prod(shape[m] for m in term.modes) for term in terms)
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
        for modes in map(unscored_modes, self._terms):
            shape = [schema.shape[mode] for mode in modes]
            codes = np.indices(shape).reshape(len(modes), math.prod(shape))
            parts.append(([schema.names[mode] for mode in modes], codes))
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

    See Also
    --------
    LogLinearTerms : The parameters, whose ``standard_errors`` is this result.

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
    """The parameters of a log-linear model, grouped into terms.

    The logarithm of each expected count is the intercept plus one value from each term.
    A term belongs to one variable (*mode*), or to several that interact. A positive
    value makes its cells more frequent.

    ``terms["a"]`` and ``terms["a", "b"]`` are arrays with an axis for each mode, in the
    order of the key. Iterating gives the modes of each term, lowest order first. The
    terms print as a table with their standard errors, and have ``to_frame()``.

    A mode that enters a term through ``linear()`` has no axis.
    ``terms["linear(a)", "b"]`` holds a slope for each level of b, and
    ``terms["linear(a)", "linear(b)"]`` is a single number. These coefficients multiply
    the scores minus their unweighted mean over the levels that occur.

    Attributes
    ----------
    intercept : float
        The constant term.
    standard_errors : TermStandardErrors
        The standard errors, indexed like the terms. A standard error is NaN if empty
        cells leave its term undetermined.

    See Also
    --------
    skcontingency.NoInteractionFit.parameters : The method that returns this result.
    TermStandardErrors : The standard errors of the terms.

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
        variances, notes = (
            term_variances(self._fit) if self._fit else ({}, (_OLD_NOTE,))
        )
        errors = {}
        for modes, term in self._terms.items():
            full = Potential.uniform(term.modes, term.shape)
            found = np.broadcast_to(variances.get(modes, np.nan), term.shape)
            errors[modes] = full.with_values(np.sqrt(np.maximum(found, 0)).ravel())
        intercept = float(np.sqrt(variances.get((), np.nan)))
        return TermStandardErrors(intercept, errors, self._schema, notes, self)

    def covariance(self, *modes: Mode) -> Floats:
        """Return the covariance matrix of the parameters of one term.

        For a vector c of weights, the variance of ``c @ terms[modes].ravel()`` is
        ``c @ covariance @ c``. The matrix is singular, because a term sums to zero. A
        fit that has no standard errors, such as a smoothed one, raises a ValueError.

        Parameters
        ----------
        *modes : str or int
            The modes of the term, such as ``"a", "b"`` or ``"linear(a)", "b"``.

        Returns
        -------
        covariance : ndarray of shape (n_parameters, n_parameters)
            The rows and columns follow ``terms[modes].ravel()``. They are NaN where the
            standard error is NaN.

        Examples
        --------
        >>> from skcontingency import NoInteractionFit
        >>> from skcontingency.datasets import load_ucb_admissions
        >>> terms = NoInteractionFit().fit(load_ucb_admissions()).parameters()
        >>> log_odds_ratio = [1, -1, -1, 1]
        >>> covariance = terms.covariance("admit", "gender")
        >>> round(float(log_odds_ratio @ covariance @ log_odds_ratio) ** 0.5, 4)
        0.0808
        """
        # A single tuple is accepted too, since that is what iterating gives.
        entries = self._find(modes[0] if len(modes) == 1 else modes)
        if self._fit is None:
            raise ValueError(_OLD_NOTE)
        term = as_term(entries)
        seen = [self._schema.seen[mode] for mode in unscored_modes(term)]
        size = math.prod(map(len, seen))
        cure = "Use standard_errors, or merge levels."
        check_size(size**2, _MAX_COVARIANCES, "The covariance has", cure, "entries")
        array = np.full([len(mask) for mask in seen] * 2, np.nan)
        array[np.ix_(*seen, *seen)] = term_covariance(self._fit, term)
        axes = list(map(unscored_modes(term).index, unscored_modes(entries)))
        axes += [axis + len(seen) for axis in axes]
        return array.transpose(axes).reshape(size, size)

    def _grid(self) -> Grid:
        errors = self.standard_errors
        if self._fit is None:
            return self._printed("Log-linear terms", "value")
        if np.isnan(errors._values()).all():
            return self._printed("Log-linear terms", "value", errors.notes)
        return replace(errors._grid(), title="Log-linear terms")

    def _columns(self) -> dict[str, Any]:
        return self.standard_errors._columns()


def label_terms(fit: LabelledModel) -> LogLinearTerms:
    """Return the zero-sum terms of a fit, after checking that they fit in memory."""
    cure = "Use transform for the cells that you need."
    for names, modes in zip(fit.margin_names, fit.margins, strict=True):
        shape = [fit.schema.shape[mode] for mode in modes]
        check_dense_size(names, shape, MAX_DENSE_CELLS, "A term", cure)
    fit.check_n_terms(cure)
    terms = fit.model.all_terms()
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
