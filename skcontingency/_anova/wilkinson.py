"""Analysis of variance by Wilkinson's algorithm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin, TransformerMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import POSITIVE_INTEGER, LevelEstimator, atomic_fit
from .._core.limits import check_dense_size
from .._core.report import Grid, Report
from .._core.text import label_text
from .._sklearn import StrOptions, thread_pools
from .._typing import Floats
from ..table._column import Column
from ..table._lint import lint_records
from ..table._records import Records, named_weights
from ..table._schema import Schema
from .input import (
    check_ranges,
    read_factors,
    read_response,
    read_terms,
    refuse,
    select_columns,
)
from .kernels.analysis import analyse
from .kernels.terms import TermError
from .result import Term, anova_result, term_names
from .term_levels import freeze_terms, locate_terms

_EFFECTS_SHOWN = 12

# On smaller matrices, waking BLAS threads costs more than they save.
_LEVELS_WORTH_THREADS = 1000


class WilkinsonANOVA(RegressorMixin, TransformerMixin, LevelEstimator):
    """Sequential analysis of variance of a response on categorical factors.

    With ``b_t(i)`` the effect of row i's level in term t, the fit minimises::

        sum_i w_i (y_i - intercept - sum_t b_t(i)) ** 2

    Terms enter one by one after the mean, each credited with the drop in that sum. The
    design may be unbalanced, nested, confounded or disconnected. No dense design matrix
    is formed, and the largest term may have any number of levels.

    Parameters
    ----------
    terms : list of columns and of tuples of columns, default=None
        The terms in order of entry; a column is a name or a position. A tuple has one
        level per combination that occurs, so it is an interaction after its columns,
        and a nested factor after some of them. By default, each column in turn.
    solver : {"auto", "sweep", "reduced"}, default="auto"
        ``"sweep"`` is Wilkinson's method. It needs few distinct efficiency factors, as
        in balanced designs, and raises an error otherwise. ``"reduced"`` gives the same
        results for any design, from the level-by-level tables. ``"auto"`` sweeps large
        orthogonal designs and reduces the others.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value in a column that a term uses. ``"drop"`` also
        leaves out the rows where ``y`` is missing, which is otherwise an error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do with a level, or a combination, that ``fit`` never saw. Unless it is
        an error, its effect is the average over its term, which is 0.
    max_cells : int, default=25_000_000
        The largest matrix to allocate. The default allows 5,000 levels besides those
        of the largest term, in under 2 GB.

    Attributes
    ----------
    anova_ : AnovaResult
        ``anova_[t]`` for each term and ``anova_.residual``, each with ``dof``,
        ``sum_sq``, ``mean_sq``, ``statistic`` and ``pvalue``.
    intercept_ : float
        The weighted mean of ``y``.
    effects_ : list of ndarray of shape (n_term_levels,)
        Each term's part of the fitted value, by level, in the whole model. They are
        the one least-squares solution in which each term is orthogonal, under the
        weights, to all that it shares with the mean and the earlier terms. So each has
        a weighted mean of 0, and what two terms could both explain goes to the first.
    term_levels_ : list of ndarray of shape (n_term_levels,)
        The label of each effect: a level, or a tuple of levels.
    solver_ : {"sweep", "reduced"}
        The solver that was used.
    names_ : tuple of str
        The names of the columns.
    levels_ : list of ndarray
        The levels that occur in each column; none in a column that no term uses.
    dropped_weight_ : float
        The weight left out by ``missing="drop"``.
    n_features_in_ : int
        The number of columns.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Their names, if ``X`` had any.

    See Also
    --------
    NoInteractionFit : The same terms, in a model of counts.
    sklearn.linear_model.LinearRegression : The same fit, from a design matrix.

    References
    ----------
    G. N. Wilkinson, "A general recursive procedure for analysis of variance",
    Biometrika 57, 1970.

    R. Astier, "Étude de l'algorithme de Wilkinson en analyse de variance", Statistique
    et Analyse des Données 1, 1978.

    Examples
    --------
    >>> from skcontingency import WilkinsonANOVA
    >>> from skcontingency.datasets import load_npk
    >>> X, y = load_npk()
    >>> model = WilkinsonANOVA(["block", "N", "K", ("N", "K")]).fit(X, y)
    >>> model.anova_["N"].dof, round(model.anova_["N"].pvalue, 4)
    (1, 0.0025)
    >>> model.effects_[1].round(2)
    array([-2.81,  2.81])
    """

    _parameter_constraints: dict[str, list[Any]] = {
        **LevelEstimator._parameter_constraints,
        "terms": [list, tuple, None],
        "solver": [StrOptions({"auto", "sweep", "reduced"})],
        "max_cells": [POSITIVE_INTEGER],
    }

    def __init__(
        self,
        terms: Sequence[Term] | None = None,
        solver: str = "auto",
        *,
        missing: str = "level",
        handle_unknown: str = "warn",
        max_cells: int = 25_000_000,
    ) -> None:
        self.terms = terms
        self.solver = solver
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.max_cells = max_cells

    @atomic_fit
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> WilkinsonANOVA:
        """Fit the terms in order.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors. Every distinct value is a level, numbers included.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            Frequencies, or the column that holds them. A weight of 2 counts as two
            observations, in the residual degrees of freedom too.

        Returns
        -------
        self : WilkinsonANOVA
        """
        records = read_factors(X, sample_weight)
        terms = read_terms(self.terms, records.names)
        used = sorted(set().union(*terms))
        factors, y = read_response(y, select_columns(records, used), self.missing)
        lint_records(factors, X, weighted=sample_weight is not None)
        weights = factors.row_weights
        check_ranges(y, weights)

        self._used = used
        self.dropped_weight_ = factors.dropped_weight
        factors = Records(tuple(map(Column.compact, factors.columns)))
        self._freeze_levels(records, factors, named_weights(sample_weight))
        crossed = [[used.index(column) for column in term] for term in terms]
        frozen, cells, codes = freeze_terms(factors, crossed)
        columns = [tuple(records.names[column] for column in term) for term in terms]
        self._terms = dict(zip(term_names(columns), frozen, strict=True))
        sizes = {name: term.known.shape[1] for name, term in self._terms.items()}
        threads = 1 if sum(sizes.values()) < _LEVELS_WORTH_THREADS else None
        try:
            with thread_pools().limit(limits=threads, user_api="blas"):
                found = analyse(codes, cells, y, weights, self.solver, self.max_cells)
        except TermError as error:
            refuse(error, sizes, weights, self.max_cells)

        self._analysis = found
        self.solver_ = "reduced" if found.sweeps is None else "sweep"
        self.intercept_ = float(found.effects[0][0])
        self.effects_ = found.effects[1:]
        self.term_levels_ = [term.labels() for term in frozen]
        self.anova_ = anova_result(self.names_, columns, found, float(weights.sum()))
        return self

    def _freeze_levels(
        self, records: Records, factors: Records, weight_column: str | None
    ) -> None:
        by_column = dict(zip(self._used, factors.levels, strict=True))
        levels = tuple(by_column.get(c, ()) for c in range(len(records.columns)))
        seen = tuple(np.ones(len(labels), dtype=bool) for labels in levels)
        self._set_schema(
            Schema(
                records.names,
                levels,
                seen,
                records.named,
                missing=self.missing,
                weight_column=weight_column,
            )
        )

    def _read_used(self, X: Any) -> Records:
        check_is_fitted(self)
        return select_columns(self._schema.read(X, type(self).__name__), self._used)

    def _parts(self, factors: Records) -> Floats:
        """Look up the effect of each term in each row."""
        codes = self._schema.select(self._used).encode(factors, self.handle_unknown)
        positions = locate_terms(self._terms, codes, self.handle_unknown)
        pairs = zip(self.effects_, positions, strict=True)
        # A position of -1 reads the 0 that is appended.
        return np.column_stack([np.append(effects, 0)[at] for effects, at in pairs])

    def transform(self, X: Any) -> Floats:
        """Return each term's part of the fitted value.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors.

        Returns
        -------
        parts : ndarray of shape (n_samples, n_terms)
            With ``intercept_``, a row adds up to its prediction.
        """
        return self._parts(self._read_used(X))

    def predict(self, X: Any) -> Floats:
        """Return the fitted values.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors.

        Returns
        -------
        y : ndarray of shape (n_samples,)
        """
        return self._parts(self._read_used(X)).sum(axis=1) + self.intercept_

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the coefficient of determination, on the rows that ``fit`` would keep.

        Parameters
        ----------
        X : array-like or data frame of shape (n_samples, n_features)
            The factors.
        y : array-like of shape (n_samples,)
            The response.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        score : float
            1 for a perfect fit, and 0 for that of the mean of ``y``.
        """
        check_is_fitted(self)
        records = self._schema.read_weighted(X, type(self).__name__, sample_weight)
        factors, y = read_response(y, select_columns(records, self._used), self.missing)
        if len(y) < 2:
            raise ValueError(
                "The coefficient of determination needs at least two rows. Use larger "
                "folds, or scoring='neg_mean_squared_error'."
            )
        parts = self._parts(factors).sum(axis=1)
        return float(
            r2_score(y - self.intercept_, parts, sample_weight=factors.weights)
        )

    def efficiency_factors(self, t: Term) -> Floats:
        """Return the share of its information that a term keeps after the earlier ones.

        These are the non-zero eigenvalues of MRM, where M takes the term's level means
        and R the residuals from the earlier terms. Later terms play no part.

        Parameters
        ----------
        t : int, str or tuple
            The term's position, its name, or its columns.

        Returns
        -------
        factors : ndarray of shape (dof,)
            Descending, in (0, 1]. All are 1 for a term orthogonal to those before it.
        """
        check_is_fitted(self)
        return self._analysis.efficiency_factors(self.anova_._position(t) + 1)

    def covariance(self, t: Term, *, scale: float | None = None) -> Floats:
        """Return the covariance matrix of ``effects_[t]``, in the whole model.

        Errors are taken to be independent, with one variance. The matrix allows for
        the corrections that later terms make, and its rank is the term's ``dof``.

        Parameters
        ----------
        t : int, str or tuple
            The term's position, its name, or its columns.
        scale : float, default=None
            The variance of the errors; by default, the residual mean square. With 1,
            the matrix depends on the design alone.

        Returns
        -------
        covariance : ndarray of shape (n_term_levels, n_term_levels)
            In the order of ``term_levels_[t]``.
        """
        check_is_fitted(self)
        position = self.anova_._position(t)
        name, size = self.anova_[position].term, len(self.effects_[position])
        cure = "Group the rare levels, or raise max_cells."
        sides = [name, f"{name} again"]
        check_dense_size(sides, [size, size], self.max_cells, "The covariance", cure)
        if scale is None and not self.anova_.residual.dof:
            raise ValueError(
                "No degrees of freedom are left to estimate the variance of the "
                "errors. Leave out a term, or give the variance as scale."
            )
        if scale is not None and not 0 <= scale < np.inf:
            raise ValueError(f"scale must be finite and not negative, got {scale!r}.")
        covariance = self._analysis.covariance(position + 1)
        covariance *= self.anova_.residual.mean_sq if scale is None else scale
        return covariance

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the terms, such as ``"N"`` and ``"N:P"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the columns; by default, those seen in ``fit``.

        Returns
        -------
        names : ndarray of shape (n_terms,)
        """
        names = self._input_names(input_features)
        terms = [
            [str(names[self._used[c]]) for c in term.columns]
            for term in self._terms.values()
        ]
        return np.array(term_names(terms), dtype=object)

    def summary(self) -> Report:
        """Return the analysis of variance, and the largest effects of each term.

        Returns
        -------
        report : str
            Text that a notebook renders as tables.
        """
        check_is_fitted(self)
        rows: list[list[Any]] = [["intercept", "", self.intercept_]]
        notes = []
        for row, labels, effects in zip(
            self.anova_, self.term_levels_, self.effects_, strict=True
        ):
            if not row.dof:
                continue
            shown = np.sort(
                np.argsort(-np.abs(effects), kind="stable")[:_EFFECTS_SHOWN]
            )
            rows += [[row.term, label_text(labels[i]), effects[i]] for i in shown]
            if len(shown) < len(effects):
                notes.append(f"{row.term}: the {len(shown)} largest of {len(effects)}.")
        header = ["term", "level", "effect"]
        return Report.of(self.anova_._grid(), Grid("Effects", header, rows, notes))
