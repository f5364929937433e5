"""The base classes of the four decompositions.

They read the input, choose the metric, and implement the methods that use a fitted
model. A subclass implements `_decompose`, which calls the numerical kernels.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from .._base.arguments import ORDERED, read_scores
from .._base.axes import AxesMixin, ModeAxes, axis_names
from .._base.axes_summary import summarise_axes
from .._base.estimator import (
    NON_NEGATIVE,
    POSITIVE_INTEGER,
    WEIGHT_TYPE,
    atomic_fit,
    report_progress,
)
from .._base.lone_records import describe_lone_records, most_records_are_alone
from .._base.ranked import Rank, RankedEstimator
from .._base.rare_axes import FEW_RECORDS
from .._core.counts import MAX_DENSE_CELLS, Counts
from .._core.grouping import codes_among
from .._core.limits import check_dense_size, check_output_size
from .._core.lookup import take_or_default
from .._core.report import Grid, Report
from .._core.weights import Weighting
from .._sklearn import StrOptions
from .._typing import Floats, Ints, Mode
from ..table._forms import is_stack, read_stack
from ..table._labelled_array import decode
from ..table._labels import find_mode
from ..table._numbers import read_weights
from ..table._records import weights_to_score
from ..table._table import ContingencyTable
from .fragile_axes import Spectra, warn_if_fragile
from .kernels.deviations import Deviation, Pairs, Ratio, Raw
from .kernels.metrics import (
    CHI_SQUARE,
    Metric,
    NonSymmetric,
    Shrunken,
    auto_shrinkage,
)
from .kernels.nested import nested_scorer
from .kernels.pairs.models import PairModel
from .kernels.placement import Decomposition
from .kernels.stripped import StrippedDecomposition
from .kernels.warm import Previous
from .nearest import nearest_levels
from .supplementary import read_supplementary
from .training import TrainingArrays


class DecompositionEstimator(AxesMixin, TransformerMixin, RankedEstimator):
    """Base class of the decompositions.

    Levels without records are removed before the kernels are called. The kernels' codes
    therefore number only the levels that occur in the training data.
    """

    shrinkage: float | str
    weight_type: str
    max_cells: int
    verbose: int
    _fitted: Decomposition | PairModel
    # With weight_type="importance", `fit` divides the weighted counts by
    # `_weight_divisor`. New counts must be divided alike, because shrinkage makes a
    # level's position depend on its size. `_count_divisor` applies to a table or stack
    # that comes without sample_weight. For other weight types, both are 1.
    _count_divisor: float
    # The number of modes whose rarest levels shrinkage="auto" combines, or None for all
    # of them. Three are enough for methods that take their axes from matrices.
    _n_modes_for_shrinkage: int | None = 3
    _auto_params = {"decompose": "pairs", "shrinkage": "auto"}

    _parameter_constraints = {
        **RankedEstimator._parameter_constraints,
        "shrinkage": [NON_NEGATIVE, StrOptions({"auto"})],
        "weight_type": WEIGHT_TYPE,
        "max_cells": [POSITIVE_INTEGER],
        "verbose": ["verbose"],
    }

    @property
    def _deviation(self) -> type[Deviation]:
        """The class that defines which array is decomposed."""
        return Ratio

    def _decompose(self, training: TrainingArrays, previous: Previous) -> None:
        """Fit the model, and pass it to `_publish`.

        An iterative method starts from the vectors `previous`, unless they are None.
        """
        raise NotImplementedError

    def _decompose_pairs(self, training: TrainingArrays, previous: Previous) -> None:
        """Do as `_decompose` does, for ``decompose="pairs"``."""
        raise NotImplementedError

    @property
    def _fits_whole_table(self) -> bool:
        """Whether the axes depend on the combinations of all the modes."""
        return self._deviation is not Pairs and len(self.names_) > 2

    @property
    def _pairs_remedy(self) -> str:
        """The sentence that recommends ``auto()``, for warnings and refusals."""
        return (
            f"{type(self).__name__}.auto() decomposes only the pairs of columns, which "
            "suits a wide or sparse table."
        )

    @atomic_fit
    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Any:
        """Find the axes of the data.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. Records are the rows of a data frame or array of shape (n_samples,
            n_modes), with a categorical variable in each column. A stack is an array of
            counts with three or more dimensions, whose slices along the first dimension
            are the samples.
        y : object, default=None
            Ignored. It is accepted so that the estimator can be used in a Pipeline.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each record, or the name of the column that holds it. See
            `weight_type`. For a table it multiplies each occupied cell, and for a stack
            each slice.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._read_and_fit(X, sample_weight)
        return self

    def _read_training(self, X: Any, sample_weight: Any) -> TrainingArrays:
        is_raw = self._deviation is Raw
        if is_raw and is_stack(X):
            table, slice_weights = self._read_raw_stack(X, sample_weight)
            record_weight = 1.0
        else:
            table, record_weight = self._read_counts(X, sample_weight)
            slice_weights = None
        counts = table._counts.select(self._schema.seen)
        if self._schema.stacked and self._keeps(counts):
            # The counts of a stack can share memory with the user's array.
            counts = counts.copy()
        self._read_roles(table)
        metric = self._choose_metric(counts, record_weight)

        if not is_raw:
            self._n_records = counts.total / record_weight
            return TrainingArrays(self._deviation.of(counts, metric), record_weight)

        if metric != CHI_SQUARE:
            raise ValueError(
                "decompose='raw' has unit masses, which shrinkage and response cannot "
                "change. Leave them out, or choose another value of decompose."
            )
        masses: list[Floats] = [np.ones(length) for length in counts.shape]
        if slice_weights is not None:
            masses[0] = slice_weights[slice_weights > 0]
        self._n_records = None
        return TrainingArrays(Raw(counts, masses, 1.0), record_weight)

    def _fit_training(self, training: TrainingArrays, start: Self | None) -> None:
        previous = self._vectors_of(start, training.data)
        if self._deviation is Pairs:
            self._decompose_pairs(training, previous)
        else:
            self._decompose(training, previous)
        if self._deviation is not Raw:
            counts = training.data.counts
            sparsity = self._describe_sparsity(counts, training.record_weight)
            warn_if_fragile(self, self._spectra(), sparsity)

    def _report_step(self, text: str) -> None:
        report_progress(self, text)

    def _drop_data(self) -> None:
        fitted = self._fitted
        if not isinstance(fitted, Decomposition):
            self._fitted = fitted.without_margins()
            return
        slice_shape = None
        if self._schema.stacked:
            # The levels that were empty in the fit share one code after the others.
            slice_shape = tuple(
                min(int(seen.sum()) + 1, len(seen)) for seen in self._schema.seen[1:]
            )
        self._fitted = StrippedDecomposition(fitted, slice_shape)

    def _vectors_of(self, start: Self | None, data: Deviation) -> Previous:
        """Return the vectors of an earlier fit, if the solver can start from them."""
        return None

    def _describe_sparsity(self, counts: Counts, record_weight: float) -> str:
        """Return a warning's text if the table is too sparse to be fitted whole."""
        if not (
            self._fits_whole_table and most_records_are_alone(counts, record_weight)
        ):
            return ""
        return (
            f"{describe_lone_records(counts, record_weight)}, so a fit of the whole "
            f"table may describe only noise. {self._pairs_remedy}"
        )

    def _read_counts(
        self, X: Any, sample_weight: Any
    ) -> tuple[ContingencyTable, float]:
        """Return the training table, and the weight of one record in it."""
        table, record_weight = self._read_weighted_table(
            X,
            sample_weight,
            self.weight_type,
            chooses_smoothing=self.shrinkage == "auto" and self._deviation is not Raw,
        )
        self._count_divisor = self._weight_divisor
        if self.weight_type == "importance" and is_stack(X):
            # A new slice that comes without a weight is given the typical one.
            self._count_divisor /= _typical_slice_weight(sample_weight, table)
        return table, record_weight

    def _read_raw_stack(
        self, X: Any, sample_weight: Any
    ) -> tuple[ContingencyTable, Floats]:
        """Return an array of real values as a table, and the weight of each slice."""
        table, weights = read_stack(X, sample_weight, signed=True)
        self._weight_divisor = self._count_divisor = 1.0
        if self.weight_type == "importance" and weights.any():
            # The values are measurements, so only the slices' weights are rescaled.
            self._weight_divisor = _typical_slice_weight(sample_weight, table)
            table, weights = read_stack(X, weights / self._weight_divisor, signed=True)
        # Zero is a value like any other here, so only a weight of 0 removes a level.
        seen = [weights > 0, *(np.ones(n, bool) for n in table.shape[1:])]
        self._freeze(table, named=table._is_named, stacked=True, seen=seen)
        return table, weights

    def _divisor(self, X: Any, sample_weight: Any) -> float:
        """Return the number that brings new counts to the scale of the fitted ones."""
        if sample_weight is not None:
            return self._weight_divisor
        if is_stack(X) or isinstance(X, ContingencyTable):
            return self._count_divisor
        # Each row is one typical record, and such a record weighs 1 in the fit.
        return 1.0

    def _scoring_divisor(self, X: Any, sample_weight: Any) -> float:
        """Like `_divisor`, where the weights default to the column used in `fit`."""
        column = self._schema.weight_column
        return self._divisor(X, weights_to_score(X, sample_weight, column))

    def _keeps(self, counts: Counts) -> bool:
        """Tell whether the fitted model holds on to the training counts."""
        return True

    def _read_roles(self, table: ContingencyTable) -> None:
        """Read the arguments that name modes, if there are any."""

    def _choose_metric(self, counts: Counts, record_weight: float) -> Metric:
        """Set `shrinkage_`, and return the metric that applies it."""
        if self.shrinkage != "auto":
            self.shrinkage_ = float(self.shrinkage)
        elif self._deviation is Raw:
            self.shrinkage_ = 0.0
        else:
            # A cell of a two-way margin has two levels.
            n_modes = 2 if self._deviation is Pairs else self._n_modes_for_shrinkage
            few = FEW_RECORDS * record_weight
            self.shrinkage_ = auto_shrinkage(counts.totals, few, n_modes)
        return Shrunken(self.shrinkage_) if self.shrinkage_ else CHI_SQUARE

    def _spectra(self) -> Spectra:
        """Return the inertias of each mode whose axes were estimated from the data."""
        return {(mode,): values for mode, values in enumerate(self.axis_inertia_)}

    def _publish(
        self,
        fitted: Decomposition | PairModel,
        axis_inertia: Sequence[Floats],
        level_inertia: Sequence[Floats],
        projections: Sequence[Floats] | None = None,
    ) -> None:
        """Store the fitted model and set the public attributes. See `ModeAxes`."""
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
        check_is_fitted(self)
        return min(self._explained_inertia(), self.total_inertia_)

    def _explained_inertia(self) -> float:
        raise NotImplementedError

    @property
    def explained_inertia_ratio_(self) -> float:
        explained = self.explained_inertia_
        return explained / self.total_inertia_ if self.total_inertia_ else 0.0

    def transform(self, X: Any) -> Floats:
        """Replace each level of each record by its coordinates on the axes.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. Pass a stack if the estimator was fitted on one, and otherwise
            records or a table. The samples of a table are its occupied cells.

        Returns
        -------
        coordinates : ndarray of shape (n_samples, n_features_out)
            For records, the rows of `coordinates_` that belong to each record's levels,
            with the modes side by side. For a stack, the coordinates of each slice on
            the axes of the first mode.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            return self._principal(0, self._fitted.place(*self._read_slices(X), 0))
        encoded = self._encode(X)
        columns = []
        n_axes = sum(map(len, self.axis_inertia_))
        check_output_size(encoded.shape[1], n_axes, "transform")
        for mode, codes in enumerate(encoded):
            # An unseen level has the code one past the last, and lies at the centroid.
            centroid = self._principal(mode, self._fitted.centroid(mode))
            columns.append(take_or_default(self.coordinates_[mode], codes, centroid))
        return np.hstack(columns)

    def inverse_transform(self, X: Any) -> np.ndarray:
        """Turn coordinates back into records, by taking the nearest levels.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features_out)
            Principal coordinates, as `transform` gives them for records.

        Returns
        -------
        records : object ndarray of shape (n_samples, n_modes)
            For each mode, the label of the nearest level in `coordinates_`, among those
            that had records. If several levels are at the same place, the most frequent
            is taken. A column that was cut into intervals gives the label of an
            interval.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            raise ValueError(
                f"{type(self).__name__} was fitted on a stack, whose coordinates stand "
                "for whole slices and not for records. Use reconstruct for the counts."
            )
        points = check_array(X, dtype=np.float64, ensure_min_features=0, input_name="X")
        n_columns = len(self.get_feature_names_out())
        if points.shape[1] != n_columns:
            raise ValueError(
                f"X has {points.shape[1]} columns, but the transform of this "
                f"{type(self).__name__} has {n_columns}."
            )
        by_mode = self._split_by_mode(points)
        codes = list(map(nearest_levels, by_mode, self.coordinates_, self.masses_))
        return decode(np.array(codes), self.names_, self._schema.levels)

    def _split_by_mode(self, points: Floats) -> list[Floats]:
        """Return the columns of `transform` that lie on the axes of each mode."""
        ends = np.cumsum(list(map(len, self.axis_inertia_)))
        return np.split(points, ends[:-1], axis=1)

    def _principal(self, mode: int, standard: Floats) -> Floats:
        """Convert standard coordinates of a mode to principal coordinates."""
        return standard * np.sqrt(self.axis_inertia_[mode])

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return how much of the association in the given data the fit reproduces.

        Use it on held-out records to compare values of `n_components`, with the same
        `shrinkage` for each. Without shrinkage, a few rare levels can dominate the
        score. For a stack, the coordinates of each slice are fitted anew, so the score
        never falls as axes are added.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. Pass a stack if the estimator was fitted on one, and otherwise
            records or a table. The samples of a table are its occupied cells.
        y : object, default=None
            Ignored. It is accepted so that the estimator can be used in a Pipeline.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        score : float
            The explained inertia: the squared error of the independence model minus
            that of the fit. Higher is better, and a negative score means that the fit
            does worse than independence.
        """
        check_is_fitted(self)
        return self._score_held_out(self._read_held_out(X, sample_weight))

    def _read_held_out(self, X: Any, sample_weight: Any) -> Any:
        """Return the counts to score. For a stack, return the slices' sizes too."""
        if self._schema.stacked:
            rows, sizes = self._read_slices(X, sample_weight)
            if not sizes.any():
                raise ValueError("The total of the counts is zero: nothing to score.")
            return rows, sizes
        codes, weights = self._encode_to_score(X, sample_weight)
        if (divisor := self._scoring_divisor(X, sample_weight)) != 1:
            weights = weights / divisor
        return self._count(codes, weights)

    def _score_held_out(self, held_out: Any) -> float:
        if self._schema.stacked:
            return self._fitted.score_rows(*held_out)
        return self._fitted.score(held_out)

    @property
    def _models_counts(self) -> bool:
        return self._deviation is not Raw

    @property
    def _has_nested_axes(self) -> bool:
        """Whether the first axes stay as they are when more are added."""
        return True

    @property
    def _is_nested(self) -> bool:
        # The slices of a stack are placed anew, in a way that can depend on the rank.
        return self._has_nested_axes and not self._schema.stacked

    def _nested_scorer(self, held_out: Counts) -> Callable[[Rank], float]:
        n_axes = list(map(len, self.axis_inertia_))
        return partial(_at_rank, nested_scorer(self._fitted, held_out), n_axes)

    def _nested_columns(self, rank: Rank) -> Ints:
        n_axes = list(map(len, self.axis_inertia_))
        axes = np.concatenate(list(map(np.arange, n_axes)))
        return np.flatnonzero(axes < np.repeat(np.minimum(rank, n_axes), n_axes))

    def _read_slices(self, X: Any, sample_weight: Any = None) -> tuple[Counts, Floats]:
        """Return the counts of a stack in the kernels' codes, and each slice's size.

        The size is the slice's total, or its weight if the array is raw.
        """
        raw = isinstance(self._fitted.data, Raw)
        rows, weights = self._schema.encode_stack(
            X, type(self).__name__, self.handle_unknown, sample_weight, raw=raw
        )
        divisor = self._divisor(X, sample_weight)
        has_empty_levels = not all(seen.all() for seen in self._schema.seen[1:])
        if has_empty_levels or divisor != 1:
            codes, values = rows.cells
            rows = self._count(codes, values / divisor, new=(0, len(weights)))
            weights = weights / divisor
        return rows, weights if raw else rows.totals[0]

    def _count(
        self, codes: Ints, weights: Floats, new: tuple[int, int] | None = None
    ) -> Counts:
        """Count records, after converting their codes to those that the kernels use.

        All unseen levels of a mode share the code one past its last level. `new` is a
        pair (mode, number of levels) for a mode whose levels are all new. The codes of
        that mode are kept as they are.
        """
        columns, shape = [], []
        for mode, seen in enumerate(self._schema.seen):
            if new and mode == new[0]:
                column = codes[mode]
                length = new[1]
            else:
                length = int(seen.sum())
                column = codes_among(seen, codes[mode])
                if column.max(initial=0) == length:
                    # Make room for the code of the unseen levels.
                    length += 1
            columns.append(column)
            shape.append(length)
        return Counts.from_records(np.array(columns), shape, weights)

    def project(self, table: Any, mode: Mode, *, sample_weight: Any = None) -> Floats:
        """Place new levels on the axes of a mode, without changing the fit.

        Use it to see where a category that took no part in the fit would lie. Such
        levels are called *supplementary*.

        Parameters
        ----------
        table : records, ContingencyTable or stack
            The counts of the new levels, crossed with the other modes of the fit. The
            mode that holds the new levels may have another name. A column that the fit
            cut into intervals is cut in the same way.
        mode : int or str
            The name or position of the mode whose axes are used.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            As in `fit`.

        Returns
        -------
        coordinates : ndarray of shape (n_new_levels, n_axes)
            The principal coordinates of the new levels, in their order in `table`. They
            are on the scale of `coordinates_`.
        """
        check_is_fitted(self)
        position = find_mode(mode, self.names_)
        raw = isinstance(self._fitted.data, Raw)
        divisor = self._divisor(table, sample_weight)
        is_bare_array = is_stack(table)
        if is_bare_array:
            table, _ = read_stack(table, sample_weight, signed=raw)
        else:
            table = read_supplementary(self, table, position, sample_weight)
        codes, weights, length = self._schema.encode_supplementary(
            table, position, self.handle_unknown, by_position=is_bare_array
        )
        rows = self._count(codes, weights / divisor, new=(position, length))
        sizes = np.ones(length) if raw else rows.totals[position]
        return self._principal(position, self._fitted.place(rows, sizes, position))

    def reconstruct(self, X: Any = None, *, max_cells: int = MAX_DENSE_CELLS) -> Floats:
        """Return the counts that the fitted model predicts.

        The model is a least-squares approximation, so with few axes some counts may be
        negative.

        With ``decompose="interaction"``, the observed terms of lower order are added to
        the fit. With ``decompose="pairs"``, the counts have the fitted two-way margins
        and no term of higher order. With ``weight_type="importance"``, the counts are
        on the scale on which a typical record weighs 1.

        Parameters
        ----------
        X : records or ContingencyTable, default=None
            The cells to evaluate, for which no dense table is formed. By default, the
            whole table is returned. A cell with a level that `fit` never saw has the
            count 0.
        max_cells : int, default=2**28
            An error is raised if the whole table would have more cells than this.

        Returns
        -------
        counts : ndarray of shape (n_samples,), or with one dimension per mode
            The fitted count of the cell of each row of `X`, or else of every cell, in
            the order of `levels_`.
        """
        check_is_fitted(self)
        if X is not None:
            return self._reconstruct_cells(self._encode(X))
        schema = self._schema
        cure = (
            "Use transform or score, which need no dense table, pass the cells that "
            "you need as X, or raise max_cells."
        )
        check_dense_size(schema.names, schema.shape, max_cells, cure=cure)
        fitted = self._fitted.reconstruct()
        if fitted.shape == schema.shape:
            return fitted
        result = np.zeros(schema.shape)
        result[np.ix_(*schema.seen)] = fitted
        return result

    def _reconstruct_cells(self, codes: Ints) -> Floats:
        is_seen = (codes < np.array(self._schema.shape)[:, None]).all(axis=0)
        counts = np.zeros(codes.shape[1])
        if is_seen.any():
            known = list(map(codes_among, self._schema.seen, codes[:, is_seen]))
            counts[is_seen] = self._fitted.reconstruct_cells(np.array(known))
        return counts

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`, such as ``"hair_axis1"``.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input columns. By default, they are those seen in `fit`.

        Returns
        -------
        names : ndarray of str objects
            One name for each output column.
        """
        names = self._input_names(input_features)
        if self._schema.stacked:
            # The slices of a stack are placed on the axes of the first mode only.
            names = names[:1]
        per_mode = map(axis_names, names, map(len, self.axis_inertia_))
        return np.array(list(chain.from_iterable(per_mode)), dtype=object)

    def summary(self, max_levels: int = 12) -> Report:
        """Describe the fit, with a table of each mode's levels on its axes.

        Parameters
        ----------
        max_levels : int, default=12
            The maximum number of levels to show for each mode. The levels that
            contribute most are chosen.

        Returns
        -------
        summary : str
            Aligned text, which a notebook renders as tables.
        """
        check_is_fitted(self)
        notes = self._summary_notes()
        return summarise_axes(self, notes, max_levels, self._summary_overview())

    def _summary_overview(self) -> list[Grid]:
        """Return the tables that the summary shows before those of the modes."""
        return []

    def _summary_notes(self) -> list[str]:
        where = " in the two-way margins" if isinstance(self._fitted, PairModel) else ""
        return [
            f"Explains {self.explained_inertia_:.4g} of an inertia of "
            f"{self.total_inertia_:.4g}{where} ({self.explained_inertia_ratio_:.1%})."
        ]


class DirectedDecomposition(DecompositionEstimator):
    """Base class of the decompositions that accept `response` and `ordered`."""

    response: Mode | None
    ordered: Any
    _has_rank_per_mode = True

    _parameter_constraints = {
        **DecompositionEstimator._parameter_constraints,
        "response": [str, Integral, None],
        "ordered": ORDERED,
    }

    def _read_roles(self, table: ContingencyTable) -> None:
        names = table.names
        self.response_ = None
        if self.response is not None:
            if self._deviation is Pairs:
                raise ValueError(
                    "decompose='pairs' fits every pair of modes alike, so it has no "
                    "response. Leave out response, or set decompose='total'."
                )
            self.response_ = names[find_mode(self.response, names)]
        scores = read_scores(self.ordered, table)
        self.ordered_ = {names[mode]: scores[mode] for mode in sorted(scores)}

    def _choose_metric(self, counts: Counts, record_weight: float) -> Metric:
        metric = super()._choose_metric(counts, record_weight)
        if self.response_ is None:
            return metric
        return NonSymmetric(self.names_.index(self.response_), metric)

    def _scores(self) -> dict[int, Floats]:
        """Return the scores of each ordered mode, for the levels that have records."""
        modes = map(self.names_.index, self.ordered_)
        return {m: self.ordered_[self.names_[m]][self._schema.seen[m]] for m in modes}

    def _spectra(self) -> Spectra:
        """Leave out the ordered modes, whose axes are fixed polynomials."""
        spectra = super()._spectra().items()
        return {
            m: values for m, values in spectra if self.names_[m[0]] not in self.ordered_
        }


def _at_rank(
    score: Callable[[Sequence[int]], float], n_axes: Sequence[int], rank: Rank
) -> float:
    """Score a value of `n_components`, cut to the axes that each mode has."""
    return score(np.minimum(rank, n_axes).tolist())


def _typical_slice_weight(sample_weight: Any, stack: ContingencyTable) -> float:
    """Return the weight of a typical slice, or 1 if the slices have no weights."""
    weights = read_weights(sample_weight, stack.shape[0])
    return 1.0 if weights is None else Weighting(weights, "importance").unit
