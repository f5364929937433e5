"""Multiple correspondence analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.axes import ModeAxes
from .._base.estimator import POSITIVE_INTEGER
from .._base.ranked import Rank
from .._core.counts import Counts, reciprocal
from .._core.grouping import blocks
from .._core.indicator import indicator_matrix
from .._core.limits import MAX_WORKING_CELLS, check_output_size, check_size
from .._core.lookup import take_or_default
from .._sklearn import StrOptions
from .._typing import Floats, Ints
from .base import DecompositionEstimator
from .fragile_axes import Spectra
from .kernels.burt import Burt, SharedAxes, pair_entries
from .kernels.warm import Previous
from .training import TrainingArrays


class MultipleCorrespondence(DecompositionEstimator):
    """All the modes on shared axes, from their two-way margins.

    It is the correspondence analysis of the indicator matrix. Each axis scores the
    levels of the Q modes so as to maximise the variance of a record's mean score::

        maximise  var(sum_m factor_m(x_m) / Q)
        where     sum_m sum_l w_l factor_m(l)^2 / Q = 1,  w_l = (n_l + shrinkage) / N

    Levels of different modes can be read on one map. An interaction that no two-way
    margin shows is not seen.

    Parameters
    ----------
    n_components : int, default=2
        The maximum number of axes.
    correction : {None, "benzecri", "greenacre"}, default=None
        The indicator matrix's eigenvalues understate the share of the first axes. Both
        corrections replace each by ``(Q / (Q - 1))**2 * (value - 1 / Q)**2``, or by 0
        below 1 / Q. Benzécri's shares are relative to the sum of all the adjusted
        values, so every axis must be computed. Greenacre's are relative to the mean
        inertia of the two-way margins.
    shrinkage : float or "auto", default=0
        A pseudo-count that is added to each level's count in the metric. It draws rare
        levels towards the centroid, so that they cannot dominate an axis. 0 gives the
        classical analysis. Use "auto" if some levels are rare.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What the weights mean. A frequency of 3 stands for three records. With
        "importance", each row is one record, and the weights are rescaled so that a
        typical record weighs 1. Their unit then has no effect on any result. "auto"
        infers the kind from the weights, and uses it only for ``shrinkage="auto"`` and
        to detect rare levels.
    max_cells : int, default=2**25
        An error is raised if the factors or the two-way margins would have more entries
        than this.
    bins : "auto", int or mapping, default=None
        How columns of numbers or dates are cut into intervals: automatically, into this
        many, or by a mapping from a column to a number, to edges or to None. By
        default, every distinct value is a level.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value is treated as a level, removes its record, or raises an
        error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do about a level that `fit` never saw. Unless this is "error", the level
        is placed at the centroid.
    verbose : int, default=0
        If it is positive, a line is printed as each step of the fit starts.

    Attributes
    ----------
    n_components_ : int
        The number of axes, which is at most the number of levels less the number of
        modes.
    eigenvalues_ : ndarray of shape (n_axes,)
        The eigenvalues of the indicator matrix, adjusted if `correction` is set.
    shrinkage_ : float
        The pseudo-count that was used.
    names_ : tuple of str
        The names of the modes.
    levels_, masses_ : list of ndarray of shape (n_levels,)
        Each mode's labels, and their shares of the total.
    factors_, coordinates_ : list of ndarray of shape (n_levels, n_axes)
        The standard coordinates, and the principal coordinates, which are the standard
        ones times the square roots of `eigenvalues_`.
    contributions_, cos2_ : list of ndarray of shape (n_levels, n_axes)
        Each level's share of an axis, among the levels of all the modes, and each
        axis's share of a level's inertia in the indicator matrix.
    axis_inertia_, axis_inertia_ratio_ : list of ndarray of shape (n_axes,)
        `eigenvalues_` and their shares of `total_inertia_`, repeated for each mode.
    total_inertia_, explained_inertia_, explained_inertia_ratio_ : float
        The inertia that `correction` refers to, the sum of `eigenvalues_`, and its
        share. The `score` of the training data is the sum of the adjusted eigenvalues,
        whatever `correction` is.
    bin_edges_ : dict of ndarray
        The edges of each column that was cut into intervals, by its name.
    dropped_weight_ : float
        The weight of the records that ``missing="drop"`` left out.
    n_features_in_ : int
        The number of columns seen in `fit`, or the length of a stack's second axis.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.

    See Also
    --------
    TernaryCorrespondence : Axes for each mode, which also see the interactions.
    bootstrap_axes : The uncertainty of each level's position.

    References
    ----------
    M. Greenacre, *Correspondence Analysis in Practice*, 2nd ed., 2007, chapters 18
    and 19.

    Examples
    --------
    >>> from skcontingency import MultipleCorrespondence
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> students = load_hair_eye_color()
    >>> model = MultipleCorrespondence().fit(students)
    >>> model.eigenvalues_.round(4)
    array([0.4891, 0.3861])
    >>> model.transform(students).shape
    (32, 2)
    """

    _fitted: Any
    _auto_params = {"shrinkage": "auto"}

    _parameter_constraints = {
        **DecompositionEstimator._parameter_constraints,
        "n_components": [POSITIVE_INTEGER],
        "correction": [StrOptions({"benzecri", "greenacre"}), None],
    }

    def __init__(
        self,
        n_components: int = 2,
        *,
        correction: str | None = None,
        shrinkage: float | str = 0,
        weight_type: str = "auto",
        max_cells: int = MAX_WORKING_CELLS,
        bins: Any = None,
        missing: str = "level",
        handle_unknown: str = "warn",
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.correction = correction
        self.shrinkage = shrinkage
        self.weight_type = weight_type
        self.max_cells = max_cells
        self.bins = bins
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.verbose = verbose

    @property
    def _fits_whole_table(self) -> bool:
        return False

    def _keeps(self, counts: Counts) -> bool:
        """The model keeps the two-way margins, so it does not need the counts."""
        return False

    def _decompose(self, training: TrainingArrays, previous: Previous) -> None:
        data = training.data
        n_levels = sum(data.counts.shape)
        n_modes = data.counts.ndim
        # Centring removes one dimension from each mode.
        rank = min(int(self.n_components), n_levels - n_modes)
        self._check_sizes(data.counts, rank)
        self._report_step(f"counting the two-way margins of {n_modes} modes")
        burt = Burt(data)
        self._report_step(f"finding {rank} axes over {n_levels:,} levels")
        fitted = SharedAxes(burt, rank)
        values = fitted.eigenvalues
        level_inertia = burt.level_inertia()
        self._fitted = fitted
        self.n_components_ = rank
        self.eigenvalues_ = fitted.associations**2 if self.correction else values.copy()
        if self.correction == "benzecri":
            self._report_step("finding all the axes, for Benzécri's total")
            every = SharedAxes(burt, n_levels - n_modes).associations
            self.total_inertia_ = float(every @ every)
        elif self.correction == "greenacre":
            self.total_inertia_ = burt.pair_inertia()
        else:
            self.total_inertia_ = float(level_inertia.sum())
        modes = []
        for mode, inertia in enumerate(burt.split(level_inertia)):
            factors = fitted.factors[mode]
            # In the indicator matrix, each mode holds 1 / Q of the total weight.
            weights = data.weights[mode] / n_modes
            squares = weights[:, None] * factors**2 * values
            modes.append(
                ModeAxes(
                    self._schema.seen[mode],
                    data.masses[mode],
                    factors,
                    self.eigenvalues_,
                    inertia,
                    fitted.means[mode],
                    squares,
                    weights,
                )
            )
        self._publish_axes(modes)
        # The shares refer to the total of all the modes, not to each mode's own.
        shares = self.eigenvalues_ * reciprocal(self.total_inertia_)
        self.axis_inertia_ratio_ = [shares.clip(max=1) for _ in modes]

    def _check_sizes(self, counts: Counts, rank: int) -> None:
        n_levels = sum(counts.shape)
        limit = self.max_cells
        what = f"{rank:,} axes over {n_levels:,} levels need"
        check_size(
            n_levels * rank, limit, what, "Lower n_components or raise max_cells."
        )
        if self.correction == "benzecri":
            what = (
                f"Benzécri's total takes every axis of {n_levels:,} levels, and needs"
            )
            cure = "Use correction='greenacre', or raise max_cells."
            check_size(n_levels**2, limit, what, cure)
        what = f"The two-way margins of {counts.ndim} modes could occupy"
        cure = (
            "Use fewer columns, pool rare levels, or raise max_cells. "
            "MultipleCorrespondence.auto() cuts numbers and dates into few intervals."
        )
        check_size(pair_entries(counts), limit, what, cure)

    def _rank_limits(self) -> tuple[int, ...]:
        return (sum(length - 1 for length in self._fitted.data.counts.shape),)

    def _nested_columns(self, rank: Rank) -> Ints:
        return np.arange(int(np.minimum(rank, self.n_components_)))

    def _split_by_mode(self, points: Floats) -> list[Floats]:
        return [points] * len(self.names_)

    def _modes_sharing_axes(self, mode: int) -> tuple[int, ...]:
        return tuple(range(len(self.names_)))

    def _spectra(self) -> Spectra:
        return {self._modes_sharing_axes(0): self.eigenvalues_}

    def _explained_inertia(self) -> float:
        return float(self.eigenvalues_.sum())

    def transform(self, X: Any) -> Floats:
        """Return one point for each sample, in principal coordinates.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            A stack if the estimator was fitted on one, and otherwise records or a
            table.

        Returns
        -------
        coordinates : ndarray of shape (n_samples, n_axes)
            A record lies at the mean of its levels' centred `factors_`, rescaled by a
            correction so that the variances are `eigenvalues_`. A slice is placed as a
            level of the first mode.
        """
        check_is_fitted(self)
        if self._schema.stacked:
            return self._principal(0, self._fitted.place(*self._read_slices(X), 0))
        codes = self._encode(X)
        fitted = self._fitted
        check_output_size(codes.shape[1], self.n_components_, "transform")
        points = self._summed_factors(codes)
        points *= np.sqrt(self.eigenvalues_ * reciprocal(fitted.eigenvalues))
        points /= len(codes)
        return points

    def _centred(self, mode: int) -> Floats:
        """Return `factors_` less their mean, with a last row for an unseen level."""
        mean = self._fitted.means[mode]
        return np.vstack([self.factors_[mode], mean]) - mean

    def _summed_factors(self, codes: Ints) -> Floats:
        """Return, for each record, the sum of the centred factors of its levels."""
        sums = np.zeros((codes.shape[1], self.n_components_))
        for mode, column in enumerate(codes):
            mean = self._fitted.means[mode]
            if len(column) < len(self.factors_[mode]):
                # For a few records, it is cheaper not to centre every level.
                sums += take_or_default(self.factors_[mode], column, mean) - mean
                continue
            centred = self._centred(mode)
            for part in blocks(len(column), 8 * self.n_components_):
                sums[part] += centred.take(column[part], axis=0)
        return sums

    def _place_draws(self, codes: Ints, draws: Ints) -> Iterator[tuple[Floats, Floats]]:
        """Yield each mode's coordinates and sizes, for each row of counts in `draws`.

        A level needs only the sum of its records' factors, so no margin is counted.
        """
        # The column of ones gives each level's size in the same product as its sums.
        terms = np.column_stack([np.ones(codes.shape[1]), self._summed_factors(codes)])
        weighted = (draws.T[..., None] * terms[:, None]).reshape(len(terms), -1)
        for mode, column in enumerate(codes):
            own = self._centred(mode)
            sums = indicator_matrix([column], [0], len(own)).T @ weighted
            # The shape becomes (n_draws, n_levels, 1 + n_axes).
            sums = sums.reshape(len(own), len(draws), -1).swapaxes(0, 1)
            sizes = sums[..., 0]
            # Remove the level's own factor, which leaves the sum over the other modes.
            others = sums[..., 1:] - sizes[..., None] * own
            yield self._principal(mode, self._fitted.solve(others, sizes, mode)), sizes

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns of `transform`: ``"axis1"``, and so on.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Only checked against the names seen in `fit`.

        Returns
        -------
        names : ndarray of str objects
            One name for each output column.
        """
        self._input_names(input_features)
        return np.array([f"axis{p + 1}" for p in range(self.n_components_)], object)
