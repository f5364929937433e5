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
    """Multiple correspondence analysis (MCA), which puts all the variables on one map.

    It does for categorical columns what principal component analysis does for numbers.
    Use it to see which categories occur together, or to reduce each record to a few
    numeric features. A *mode* is a categorical variable, and its *levels* are its
    values. An *axis* gives a score to every level, and a record lies at the mean of the
    scores of its levels. The first axis spreads the records out as much as possible.
    The variance along an axis is called its *inertia*.

    The analysis uses only the two-way table of each pair of modes, so it cannot show an
    interaction of three. For a data frame with numbers or rare levels, use
    ``MultipleCorrespondence.auto()``, which sets ``shrinkage="auto"``, ``bins="auto"``
    and ``handle_unknown="ignore"``.

    Parameters
    ----------
    n_components : int, default=2
        The maximum number of axes.
    correction : {None, "benzecri", "greenacre"}, default=None
        How to adjust the eigenvalues, which otherwise understate the importance of the
        first axes. With Q modes, both corrections replace an eigenvalue by
        ``(Q / (Q - 1))**2 * (value - 1 / Q)**2``, or by 0 if it is below 1 / Q. They
        differ in the total of which each axis gets a share. For ``"benzecri"`` it is
        the sum of all the adjusted values, so every axis must be computed. For
        ``"greenacre"`` it is the mean inertia of the two-way tables.
    shrinkage : float or "auto", default=0
        The number of imaginary records added to each level's count when the levels are
        weighted. It draws rare levels towards the centre of the map, so that a few
        records cannot take over an axis. 0 gives the classical analysis. Use ``"auto"``
        if some levels are rare.
    weight_type : {"auto", "frequency", "importance"}, default="auto"
        What `sample_weight` means. With ``"frequency"``, a row of weight 3 stands for
        three records. Use ``"importance"`` for survey weights or exposures. Each row is
        then one record, and the unit of the weights has no effect on any result.
        ``"auto"`` reads whole numbers as frequencies. It uses that reading only for
        ``shrinkage="auto"`` and to detect rare levels.
    max_cells : int, default=2**25
        An error is raised if the factors or the two-way margins would have more entries
        than this.
    bins : "auto", int, dict or None, default=None
        How to cut columns of numbers, dates and durations into intervals. With None,
        every distinct value is a level. ``"auto"`` cuts 5 intervals of about equal
        weight, and an int cuts that many. A dict maps a column to a number of
        intervals, to a list of edges, or to None to leave it uncut.
    missing : {"level", "drop", "error"}, default="level"
        What to do with a missing value. ``"level"`` treats it as one more level,
        ``"drop"`` leaves out its record, and ``"error"`` raises an error.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do when new data hold a level that `fit` never saw: give a warning, go
        on silently, or raise an error. Such a level is placed at the centre, which is
        the average of the known levels.
    verbose : int, default=0
        If it is positive, a line is printed as each step of the fit starts.

    Attributes
    ----------
    n_components_ : int
        The number of axes, which is at most the number of levels less the number of
        modes.
    eigenvalues_ : ndarray of shape (n_axes,)
        The inertia of each axis, largest first. It is adjusted if `correction` is set.
    shrinkage_ : float
        The value of `shrinkage` that was used.
    names_ : tuple of str
        The names of the modes. Each list below has one array for each mode, in this
        order.
    levels_ : list of ndarray of shape (n_levels,)
        The labels of each mode's levels, in the order of the rows of the arrays below.
    masses_ : list of ndarray of shape (n_levels,)
        The *mass* of each level, which is its share of the records.
    factors_ : list of ndarray of shape (n_levels, n_axes)
        The standard coordinates of the levels. They are scaled so that each axis has a
        mean square of 1 over the levels of all the modes, weighted by the masses.
    coordinates_ : list of ndarray of shape (n_levels, n_axes)
        The principal coordinates of the levels: `factors_` times the square root of
        `axis_inertia_`. Use these for maps and as features.
    contributions_ : list of ndarray of shape (n_levels, n_axes)
        The share of each axis that is due to each level, among the levels of all the
        modes. Interpret an axis by the levels that contribute most to it.
    cos2_ : list of ndarray of shape (n_levels, n_axes)
        The share of each level's own inertia that each axis shows, from 0 to 1. A
        level's position is a good summary of it where this is high.
    axis_inertia_ : list of ndarray of shape (n_axes,)
        The values of `eigenvalues_`, repeated for each mode.
    axis_inertia_ratio_ : list of ndarray of shape (n_axes,)
        Each axis's share of `total_inertia_`, repeated for each mode.
    total_inertia_ : float
        The inertia of the one-hot encoded records, or the total that `correction`
        defines.
    explained_inertia_ : float
        The sum of `eigenvalues_`. It can differ from the `score` of the training data,
        which is the sum of the adjusted eigenvalues whatever `correction` is.
    explained_inertia_ratio_ : float
        That sum as a share of `total_inertia_`.
    bin_edges_ : dict of str to ndarray
        The edges of the intervals of each column that `bins` cut, by the column's name.
    dropped_weight_ : float
        The total weight of the records that ``missing="drop"`` left out.
    n_features_in_ : int
        The number of columns of `X` seen in `fit`. For an array of counts, it is the
        length of the second dimension.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.

    See Also
    --------
    TernaryCorrespondence : Give each mode its own axes, which also show interactions.
    bootstrap_axes : Estimate the uncertainty of each level's position.
    skcontingency.plot.FactorMapDisplay : Draw the levels on two axes.

    Notes
    -----
    This is the correspondence analysis of the indicator matrix, which is the one-hot
    encoding of the records. Let there be Q modes and N records, of which ``n_l`` have
    the level ``l``, and let ``x_m`` be a record's level of mode ``m``. Each axis
    solves::

        maximise  var(sum_m factor_m(x_m) / Q)
        where     sum_m sum_l w_l factor_m(l)^2 / Q = 1,  w_l = (n_l + shrinkage) / N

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
        """Return the position of each record on the axes.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. Pass a stack if the estimator was fitted on one, and otherwise
            records or a table. The samples of a table are its occupied cells.

        Returns
        -------
        coordinates : ndarray of shape (n_samples, n_axes)
            The principal coordinates. A record lies at the mean of its levels' centred
            `factors_`. With a `correction`, it is rescaled so that the variances are
            `eigenvalues_`. A slice of a stack is placed as a level of the first mode.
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
            The names of the input columns. They are only checked against those seen in
            `fit`.

        Returns
        -------
        names : ndarray of str objects
            One name for each output column.
        """
        self._input_names(input_features)
        return np.array([f"axis{p + 1}" for p in range(self.n_components_)], object)
