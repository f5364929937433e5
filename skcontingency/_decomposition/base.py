"""What the three decompositions share: reading, results, transform and score."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base.arguments import ORDERED, read_scores
from .._base.axes import AxesMixin, ModeAxes, axis_names
from .._base.axes_summary import summarise_axes
from .._base.estimator import NON_NEGATIVE, POSITIVE_INTEGER, TableEstimator, atomic_fit
from .._base.rare_axes import FEW_RECORDS
from .._core.counts import MAX_DENSE_CELLS, Counts
from .._core.grouping import codes_among
from .._core.limits import check_dense_size, check_output_size
from .._core.report import Report
from .._sklearn import StrOptions
from .._typing import Floats, Ints, Mode
from ..table._forms import is_stack, read_stack, read_table
from ..table._labels import find_mode
from ..table._table import ContingencyTable
from .fragile_axes import Spectra, warn_if_fragile
from .kernels.deviations import Deviation, Ratio, Raw
from .kernels.metrics import (
    CHI_SQUARE,
    Metric,
    NonSymmetric,
    Shrunken,
    auto_shrinkage,
    record_size,
)
from .kernels.placement import Decomposition


class DecompositionEstimator(AxesMixin, TransformerMixin, TableEstimator):
    """Base of the decompositions. Kernels see only the levels that are not empty."""

    shrinkage: float | str
    max_cells: int
    _fitted: Decomposition
    # The modes that "auto" reckons with. Axes that come from matrices need no more.
    _n_tamed: int | None = 3

    _parameter_constraints = {
        **TableEstimator._parameter_constraints,
        "shrinkage": [NON_NEGATIVE, StrOptions({"auto"})],
        "max_cells": [POSITIVE_INTEGER],
    }

    @property
    def _deviation(self) -> type[Deviation]:
        return Ratio

    def _decompose(self, data: Deviation) -> None:
        """Fit the model, and pass it to `_publish`."""
        raise NotImplementedError

    @atomic_fit
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Decompose the counts.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            Records have shape (n_samples, n_modes), one categorical column per mode.
            A stack is an array of counts with 3 or more dimensions.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The count of each record, or the column that holds it. For a table or a
            stack, it multiplies each occupied cell or each slice.

        Returns
        -------
        self : object
        """
        if self._deviation is Raw and is_stack(X):
            table, weights = read_stack(X, sample_weight, signed=True)
            seen = [weights > 0, *(np.ones(n, bool) for n in table.shape[1:])]
            self._freeze(table, named=table._is_named, stacked=True, seen=seen)
        else:
            table, weights = self._read_fit_table(X, sample_weight), None
        counts = table._counts.select(self._schema.seen)
        if self._schema.stacked and self._keeps(counts):
            counts = counts.copy()
        self._read_roles(table)
        metric = self._choose_metric(counts)
        if self._deviation is not Raw:
            self._decompose(self._deviation.of(counts, metric))
            self._n_records = counts.total / record_size(counts)
            warn_if_fragile(self, self._spectra())
        elif metric == CHI_SQUARE:
            self._n_records = None
            masses: list[Floats] = [np.ones(length) for length in counts.shape]
            masses[0] = masses[0] if weights is None else weights[weights > 0]
            self._decompose(Raw(counts, masses, 1.0))
        else:
            raise ValueError(
                "decompose='raw' has unit masses, which shrinkage and response cannot "
                "change. Leave them out, or choose another value of decompose."
            )
        return self

    def _keeps(self, counts: Counts) -> bool:
        return True

    def _read_roles(self, table: ContingencyTable) -> None:
        """Read the arguments that name modes, if there are any."""

    def _choose_metric(self, counts: Counts) -> Metric:
        if self.shrinkage != "auto":
            self.shrinkage_ = float(self.shrinkage)
        elif self._deviation is Raw:
            self.shrinkage_ = 0.0
        else:
            record = record_size(counts)
            self.shrinkage_ = auto_shrinkage(
                counts.totals, FEW_RECORDS * record, self._n_tamed
            )
        return Shrunken(self.shrinkage_) if self.shrinkage_ else CHI_SQUARE

    def _spectra(self) -> Spectra:
        """Return the inertias of the modes whose axes were found, not prescribed."""
        return {(mode,): values for mode, values in enumerate(self.axis_inertia_)}

    def _publish(
        self,
        fitted: Decomposition,
        axis_inertia: Sequence[Floats],
        level_inertia: Sequence[Floats],
        projections: Sequence[Floats] | None = None,
    ) -> None:
        """Set the results. `projections` are the levels' squared ones on each axis."""
        self._fitted = fitted
        self._publish_axes(
            [
                ModeAxes(
                    self._schema.seen[mode],
                    fitted.data.masses[mode],
                    factors,
                    axis_inertia[mode],
                    level_inertia[mode],
                    fitted.centroid(mode),
                    projections[mode] if projections else None,
                    fitted.data.weights[mode],
                )
                for mode, factors in enumerate(fitted.factors)
            ]
        )

    @property
    def explained_inertia_(self) -> float:
        """The inertia that the fit explains: its score on the training data."""
        check_is_fitted(self)
        return min(self._explained_inertia(), self.total_inertia_)

    def _explained_inertia(self) -> float:
        raise NotImplementedError

    @property
    def explained_inertia_ratio_(self) -> float:
        """The share of the total inertia that the fit explains, or 0 if it is 0."""
        explained = self.explained_inertia_
        return explained / self.total_inertia_ if self.total_inertia_ else 0.0

    def transform(self, X: Any) -> Floats:
        """Return principal coordinates.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            A stack if the estimator was fitted on one, else records or a table.

        Returns
        -------
        coordinates : ndarray of shape (n_samples, n_features_out)
            For records, those of each level, with the modes side by side. For a stack,
            those of each slice on the axes of the first mode.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            return self._principal(0, self._fitted.place(*self._read_slices(X), 0))
        encoded, columns = self._encode(X), []
        n_axes = sum(map(len, self.axis_inertia_))
        check_output_size(encoded.shape[1], n_axes, "transform")
        for mode, codes in enumerate(encoded):
            centroid = self._principal(mode, self._fitted.centroid(mode))
            columns.append(np.vstack([self.coordinates_[mode], centroid])[codes])
        return np.hstack(columns)

    def _principal(self, mode: int, standard: Floats) -> Floats:
        return standard * np.sqrt(self.axis_inertia_[mode])

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the inertia that the fit explains in the given counts.

        On held-out records it compares ranks, at one `shrinkage`. Without shrinkage,
        a few rare levels can decide it. On a stack, each slice is placed afresh, so
        the score only grows with the rank.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            A stack if the estimator was fitted on one, else records or a table.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        score : float
            The drop in squared error against independence. Higher is better.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            rows, sizes = self._read_slices(X, sample_weight)
            if not sizes.any():
                raise ValueError("The total of the counts is zero: nothing to score.")
            return self._fitted.score_rows(rows, sizes)
        codes, weights = self._encode_to_score(X, sample_weight)
        return self._fitted.score(self._count(codes, weights))

    def _read_slices(self, X: Any, sample_weight: Any = None) -> tuple[Counts, Floats]:
        raw = isinstance(self._fitted.data, Raw)
        rows, weights = self._schema.encode_stack(
            X, type(self).__name__, self.handle_unknown, sample_weight, raw=raw
        )
        if not all(seen.all() for seen in self._schema.seen[1:]):
            codes, values = rows.cells
            rows = self._count(codes, values, new=(0, len(weights)))
        return rows, weights if raw else rows.totals[0]

    def _count(
        self, codes: Ints, weights: Floats, new: tuple[int, int] | None = None
    ) -> Counts:
        """Count on the kernels' codes. `new` is a mode of new levels, and how many."""
        columns, shape = [], []
        for mode, seen in enumerate(self._schema.seen):
            if new and mode == new[0]:
                column, length = codes[mode], new[1]
            else:
                length = int(seen.sum())
                column = codes_among(seen, codes[mode])
                length += bool(column.max(initial=0) == length)
            columns.append(column)
            shape.append(length)
        return Counts.from_records(np.array(columns), shape, weights)

    def project(self, table: Any, mode: Mode, *, sample_weight: Any = None) -> Floats:
        """Place supplementary levels on the axes of a mode, leaving the fit as it is.

        Parameters
        ----------
        table : records, ContingencyTable or stack
            The new levels, crossed with the other modes of the fit. The mode that
            holds them may have another name.
        mode : int or str
            The mode of the fit whose axes are used.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        coordinates : ndarray of shape (n_new_levels, n_axes)
            Principal coordinates, in the order of the levels of `table`.
        """
        check_is_fitted(self)
        position = find_mode(mode, self.names_)
        raw = isinstance(self._fitted.data, Raw)
        bare = is_stack(table)
        if bare:
            table, _ = read_stack(table, sample_weight, signed=raw)
        else:
            table, _ = read_table(table, sample_weight, missing=self.missing)
        codes, weights, length = self._schema.encode_supplementary(
            table, position, self.handle_unknown, by_position=bare
        )
        rows = self._count(codes, weights, new=(position, length))
        sizes = np.ones(length) if raw else rows.totals[position]
        return self._principal(position, self._fitted.place(rows, sizes, position))

    def reconstruct(self, *, max_cells: int = MAX_DENSE_CELLS) -> Floats:
        """Return the fitted counts, which at low rank may be negative.

        A fit of the interaction is added to the observed terms of lower order.

        Parameters
        ----------
        max_cells : int, default=2**28
            Refuse to make a larger array.

        Returns
        -------
        counts : ndarray with one dimension per mode, in the order of `levels_`
        """
        check_is_fitted(self)
        schema = self._schema
        cure = "Use transform or score, which need no dense table, or raise max_cells."
        check_dense_size(schema.names, schema.shape, max_cells, cure=cure)
        fitted = self._fitted.reconstruct()
        if fitted.shape == schema.shape:
            return fitted
        result = np.zeros(schema.shape)
        result[np.ix_(*schema.seen)] = fitted
        return result

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`, such as ``"hair_axis1"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the modes, if `fit` saw none.

        Returns
        -------
        names : ndarray of str objects
        """
        names = self._input_names(input_features)[: 1 if self._schema.stacked else None]
        per_mode = map(axis_names, names, map(len, self.axis_inertia_))
        return np.array(list(chain.from_iterable(per_mode)), dtype=object)

    def summary(self, max_levels: int = 12) -> Report:
        """Describe the fit, and each mode's axes with their labels.

        Parameters
        ----------
        max_levels : int, default=12
            Of a longer mode, show only the levels that contribute most.

        Returns
        -------
        summary : str
            Aligned text, which a notebook renders as tables.
        """
        check_is_fitted(self)
        return summarise_axes(self, self._summary_notes(), max_levels)

    def _summary_notes(self) -> list[str]:
        return [
            f"Explains {self.explained_inertia_:.4g} of an inertia of "
            f"{self.total_inertia_:.4g} ({self.explained_inertia_ratio_:.1%})."
        ]


class DirectedDecomposition(DecompositionEstimator):
    """Base of those that can take one mode as the response, and some as ordered."""

    response: Mode | None
    ordered: Any

    _parameter_constraints = {
        **DecompositionEstimator._parameter_constraints,
        "response": [str, Integral, None],
        "ordered": ORDERED,
    }

    def _read_roles(self, table: ContingencyTable) -> None:
        names, response = table.names, self.response
        self.response_ = None if response is None else names[find_mode(response, names)]
        scores = read_scores(self.ordered, table)
        self.ordered_ = {names[mode]: scores[mode] for mode in sorted(scores)}

    def _choose_metric(self, counts: Counts) -> Metric:
        metric = super()._choose_metric(counts)
        if self.response_ is None:
            return metric
        return NonSymmetric(self.names_.index(self.response_), metric)

    def _scores(self) -> dict[int, Floats]:
        """Return the scores of the ordered modes, on the kernels' levels."""
        modes = map(self.names_.index, self.ordered_)
        return {m: self.ordered_[self.names_[m]][self._schema.seen[m]] for m in modes}

    def _spectra(self) -> Spectra:
        spectra = super()._spectra().items()
        return {
            m: values for m, values in spectra if self.names_[m[0]] not in self.ordered_
        }
