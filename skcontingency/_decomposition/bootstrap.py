"""Bootstrap estimates of the uncertainty of each level's coordinates."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, combinations
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import RANDOM_STATE
from .._base.inference.notes import weight_notes
from .._core.counts import MAX_DENSE_CELLS, Counts, reciprocal
from .._core.frames import Coded
from .._core.grouping import blocks, codes_among
from .._core.indicator import indicator_matrix
from .._core.limits import check_size
from .._core.report import Grid, Tabular
from .._core.seeding import make_generator
from .._core.stored import Stored
from .._core.text import label_text
from .._sklearn import Interval, StrOptions, validate_params
from .._typing import Bools, Floats, Ints, Labels, Mode, Seed
from ..table._forms import is_stack, read_stack
from ..table._labels import find_mode
from ..table._table import ContingencyTable
from .base import DecompositionEstimator
from .calibration import MIN_RECORDS, inflation_factors
from .kernels.deviations import Raw
from .kernels.pairs.models import PairModel
from .multiple import MultipleCorrespondence

# These are the default numbers of refits. One more than each is a multiple of 20, so
# that one of the values is exactly the 95th percentile.
_N_REFITS = 99
_N_REFITS_IF_LARGE = 39
# A table is large if its occupied cells times its modes exceed this.
_LARGE_TABLE = 20_000
# A printed result shows at most this many levels.
_MAX_PRINTED = 60

_Placed = Iterator[tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class _ByMode(Stored, Sequence[Floats]):
    """A sequence of one array for each mode, indexed by a mode's name or position."""

    names: tuple[str, ...]
    arrays: list[Floats]

    def __getitem__(self, mode: Mode | slice) -> Any:
        if isinstance(mode, slice):
            return self.arrays[mode]
        return self.arrays[find_mode(mode, self.names)]

    def __iter__(self) -> Iterator[Floats]:
        return iter(self.arrays)

    def __len__(self) -> int:
        return len(self.arrays)

    def __repr__(self) -> str:
        return repr(dict(zip(self.names, self.arrays, strict=True)))


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapAxesResult(Tabular):
    """Each level's position on the fitted axes, and its sampling covariance.

    `bootstrap_axes` returns it. Pass it to ``FactorMapDisplay`` as ``regions=`` to draw
    confidence ellipses, or call `to_frame` for a table of standard errors.

    Attributes
    ----------
    names : tuple of str
        The names of the variables (*modes*).
    levels : tuple of tuple
        The labels of each mode's categories (*levels*).
    coordinates : sequence of ndarray of shape (n_levels, n_axes)
        The estimator's ``coordinates_``, with one array for each mode. Index it by a
        mode's name or position.
    covariances : sequence of ndarray of shape (n_levels, n_axes, n_axes)
        The covariance matrix of each level's coordinates, indexed in the same way. It
        is NaN for a level of fewer than five records, and 0 for an empty level. Unless
        `n_refits` is 0, it is enlarged so that its 95% ellipse allows for the
        estimation of the axes.
    n_resamples : int
        The number of tables that were drawn and placed on the fitted axes.
    n_refits : int
        The number of further tables to which the axes were refitted.
    notes : tuple of str
        Cautions about the input, such as that the counts are not whole.

    See Also
    --------
    skcontingency.bootstrap_axes : The function that returns this result.
    skcontingency.plot.FactorMapDisplay : Draw the ellipses.

    Examples
    --------
    >>> from skcontingency import TernaryCorrespondence, bootstrap_axes
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> table = load_hair_eye_color()
    >>> bootstrap_axes(TernaryCorrespondence().fit(table), table).covariances[0].shape
    (4, 2, 2)
    """

    names: tuple[str, ...]
    levels: tuple[Labels, ...]
    coordinates: _ByMode
    covariances: _ByMode
    n_resamples: int
    n_refits: int = 0
    notes: tuple[str, ...] = ()

    def _columns(self) -> dict[str, Any]:
        modes = np.repeat(np.arange(len(self.names)), list(map(len, self.levels)))
        rank = max(points.shape[1] for points in self.coordinates)
        points = np.full((len(modes), rank), np.nan)
        matrices = np.full((len(modes), rank, rank), np.nan)
        for mode, own in enumerate(self.coordinates):
            n_axes = own.shape[1]
            points[modes == mode, :n_axes] = own
            matrices[modes == mode, :n_axes, :n_axes] = self.covariances[mode]
        columns: dict[str, Any] = {
            "mode": Coded(self.names, modes),
            "level": Coded(tuple(chain(*self.levels)), np.arange(len(modes))),
        }
        for axis in range(rank):
            columns[f"coordinate_{axis + 1}"] = points[:, axis]
            columns[f"standard_error_{axis + 1}"] = np.sqrt(matrices[:, axis, axis])
        for a, b in combinations(range(rank), 2):
            columns[f"covariance_{a + 1}_{b + 1}"] = matrices[:, a, b]
        return columns

    def _grid(self) -> Grid:
        columns = {k: v for k, v in self._columns().items() if "covariance" not in k}
        modes, levels, *numbers = columns.values()
        labels = [self.names[m] for m in modes.codes], map(label_text, levels.levels)
        rows = list(zip(*labels, *numbers, strict=True))
        hidden = len(rows) - _MAX_PRINTED
        notes = []
        if hidden > 0:
            notes.append(f"... and {hidden:,} more levels, in to_frame()")
        title = f"Positions on the axes, from {self.n_resamples:,} resamples"
        return Grid(title, list(columns), rows[:_MAX_PRINTED], [*notes, *self.notes])


@validate_params(
    {
        "n_resamples": [Interval(Integral, 2, None, closed="left")],
        "n_refits": [Interval(Integral, 0, None, closed="left"), StrOptions({"auto"})],
        "random_state": RANDOM_STATE,
    },
    prefer_skip_nested_validation=True,
)
def bootstrap_axes(
    estimator: DecompositionEstimator,
    table: Any,
    n_resamples: int = 200,
    *,
    n_refits: int | str = "auto",
    sample_weight: Any = None,
    random_state: Seed = 0,
) -> BootstrapAxesResult:
    """Estimate how precisely each level's position on the axes is known.

    A decomposition places each category (a *level*) on a few axes. This function
    estimates the sampling error of those positions, from which a map can draw a 95%
    confidence ellipse around each level.

    The result does not tell whether an axis is real. On weak axes and in sparse tables,
    the ellipses can cover less than 95%.

    Parameters
    ----------
    estimator : fitted decomposition
        `MultipleCorrespondence`, `TernaryCorrespondence`, `TuckerThreeMode` or
        `CarrollChangCP`.
    table : ContingencyTable, records or stack
        The data that the estimator was fitted on. The counts are taken for frequencies,
        unless the estimator has ``weight_type="importance"``. In that case, each
        resample has Kish's effective number of records.
    n_resamples : int, default=200
        The number of tables to draw and place on the fitted axes.
    n_refits : int or "auto", default="auto"
        The number of tables to refit the axes to, which takes most of the time.
        ``"auto"`` is 99, or 39 for a large table, but no more than `n_resamples`. With
        0, the covariances are not enlarged, and the regions are too small.
    sample_weight : array-like of shape (n_samples,) or str, default=None
        The count of each record, or the column that holds it.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random draws.

    Returns
    -------
    result : BootstrapAxesResult
        The coordinates and their covariances. Pass it to ``FactorMapDisplay`` as
        ``regions=`` to draw them.

    See Also
    --------
    skcontingency.stats.BootstrapAxesResult : The result of this function.
    skcontingency.plot.FactorMapDisplay : Draw the levels with their ellipses.

    Notes
    -----
    Tables are drawn from the multinomial distribution of the counts, and their levels
    are placed on the fitted axes. The covariance of these positions is too small,
    because the axes were fitted to the same data. The axes are therefore refitted to
    further tables, and each covariance is enlarged until its ellipse holds the level's
    position in 95% of them. This is the studentised bootstrap.

    Examples
    --------
    These are the standard errors of the four hair colours on the first axis:

    >>> from skcontingency import MultipleCorrespondence, bootstrap_axes
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> table = load_hair_eye_color()
    >>> regions = bootstrap_axes(MultipleCorrespondence().fit(table), table)
    >>> (regions.covariances["hair"][:, 0, 0] ** 0.5).round(1)
    array([0.2, 0.1, 0.2, 0.1])
    """
    if not isinstance(estimator, DecompositionEstimator):
        raise TypeError(
            "bootstrap_axes needs a fitted decomposition, such as "
            f"MultipleCorrespondence, but got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    size = sum(points.size * points.shape[1] for points in estimator.coordinates_)
    check_size(
        size, MAX_DENSE_CELLS, "The covariances would have", "Lower n_components."
    )
    codes, counts = _read_cells(estimator, table, sample_weight)
    n_records = round(counts.sum())
    rng = make_generator(random_state)
    # NumPy draws the counts as 64-bit integers.
    check_size(n_records, 2**62, "A draw would have", "Give frequencies.", "records")
    moments = [_Moments(points) for points in estimator.coordinates_]
    n_levels, rank = np.max([points.shape for points in estimator.coordinates_], axis=0)
    place_draws = _placer(estimator, codes)
    # Resamples are drawn in batches and reduced to running sums, to bound the memory.
    for batch in blocks(n_resamples, max(len(counts), n_levels) * max(1, rank)):
        draws = rng.multinomial(
            n_records, counts / counts.sum(), batch.stop - batch.start
        )
        placed = place_draws(draws)
        for summed, (points, sizes) in zip(moments, placed, strict=True):
            # The last level stands for those that the fit never saw.
            summed.add(points[:, :-1], sizes[:, :-1] > 0)
    covariances = [summed.covariances() for summed in moments]
    if isinstance(n_refits, str):
        affordable = _N_REFITS_IF_LARGE if codes.size > _LARGE_TABLE else _N_REFITS
        n_refits = min(affordable, n_resamples)
    inflation = inflation_factors(estimator, codes, counts, n_refits, rng)
    for column, matrices, factors in zip(codes, covariances, inflation, strict=True):
        matrices *= factors[:, np.newaxis, np.newaxis]
        totals = np.bincount(column, counts, len(matrices) + 1)[:-1]
        matrices[(totals > 0) & (totals < MIN_RECORDS)] = np.nan
    names = estimator.names_
    coordinates = [points.copy() for points in estimator.coordinates_]
    # Declared importance weights have been rescaled to an effective sample size.
    is_rescaled = estimator.weight_type == "importance"
    return BootstrapAxesResult(
        names,
        estimator._schema.levels,
        _ByMode(names, coordinates),
        _ByMode(names, covariances),
        int(n_resamples),
        int(n_refits),
        () if is_rescaled else weight_notes(counts, "The size of each region"),
    )


def _read_cells(estimator: Any, X: Any, sample_weight: Any) -> tuple[Ints, Floats]:
    """Return the fit's codes for the occupied cells, and their numbers of records."""
    if isinstance(estimator._fitted.data, Raw):
        raise ValueError(
            "A fit with decompose='raw' is of any real array, which has no records to "
            "resample. Choose another value of decompose."
        )
    divisor = estimator._scoring_divisor(X, sample_weight)
    schema = replace(estimator._schema, stacked=False)
    if is_stack(X):
        counts = read_stack(X, sample_weight)[0]._counts
        # The counts now include the weights.
        sample_weight = None
        if counts.shape != schema.shape:
            raise ValueError(
                f"The array has shape {counts.shape}, but the fit has {schema.shape}. "
                "Give the counts that it was fitted on."
            )
        X = ContingencyTable._of(counts, schema.names, schema.levels)
    records = schema.read_to_score(X, type(estimator).__name__, sample_weight)
    total = records.row_weights.sum() / divisor
    if total < MIN_RECORDS:
        raise ValueError(
            f"The counts add up to {total:g}, too few records to resample. Give "
            "frequencies, not shares, or fit with weight_type='importance'."
        )
    codes = schema.encode(records, estimator.handle_unknown)
    shape = [length + 1 for length in schema.shape]
    cells, cell_counts = Counts.from_records(codes, shape, records.weights).cells
    return cells, cell_counts / divisor


def _placer(estimator: Any, codes: Ints) -> Callable[[Ints], _Placed]:
    """Return a function that places the levels of resamples of the given cells.

    It takes a row of counts for each resample, and yields each mode's coordinates and
    the sizes of its levels.
    """
    if isinstance(estimator, MultipleCorrespondence):
        return partial(estimator._place_draws, codes)
    if not isinstance(estimator._fitted, PairModel):
        return partial(_place_as_one_mode, estimator, codes)
    kernel_codes = np.array(list(map(codes_among, estimator._schema.seen, codes)))
    positions = [
        estimator._fitted.positions(kernel_codes, m) for m in range(len(codes))
    ]
    return partial(_place_by_positions, estimator, codes, positions)


def _place_by_positions(
    estimator: Any, codes: Ints, positions: Sequence[Floats], draws: Ints
) -> _Placed:
    """Place each level at the mean position of its records, and then shrink it."""
    data = estimator._fitted.data
    counts = np.ascontiguousarray(draws.T, float)
    for mode, own in enumerate(positions):
        n_levels = len(estimator.levels_[mode]) + 1
        by_level = indicator_matrix([codes[mode]], [0], n_levels).T
        sizes = (by_level @ counts).T
        points = np.empty((*sizes.shape, own.shape[1]))
        for axis, column in enumerate(own.T):
            points[..., axis] = (by_level @ (counts * column[:, None])).T
        shares = data.new_shares(sizes.ravel(), mode, data.total).reshape(sizes.shape)
        points *= (shares * reciprocal(sizes))[..., None]
        yield estimator._principal(mode, points), sizes


def _place_as_one_mode(estimator: Any, codes: Ints, draws: Ints) -> _Placed:
    """Place the levels of all the draws at once, as the levels of one longer mode."""
    draw, cell = np.nonzero(draws)
    for mode, levels in enumerate(estimator.levels_):
        shape = len(draws), len(levels) + 1
        stacked = codes[:, cell]
        # Give the levels of each resample their own range of codes.
        stacked[mode] += shape[1] * draw
        rows = estimator._count(stacked, draws[draw, cell], (mode, math.prod(shape)))
        sizes = rows.totals[mode]
        points = estimator._principal(mode, estimator._fitted.place(rows, sizes, mode))
        yield points.reshape(*shape, points.shape[1]), sizes.reshape(shape)


class _Moments:
    """Running sums from which the covariance of each level's position follows.

    Positions are measured from the fitted coordinates. These are close to the mean, so
    the sums of squares lose few digits when the mean is subtracted.
    """

    def __init__(self, centres: Floats) -> None:
        self._centres = centres
        self._n = np.zeros((len(centres), 1, 1))
        self._sums = np.zeros((*centres.shape, 1))
        self._squares = np.zeros((*centres.shape, centres.shape[1]))

    def add(self, points: Floats, present: Bools) -> None:
        """Add points of shape (n_draws, n_levels, n_axes), where `present` is true."""
        offsets = np.moveaxis((points - self._centres) * present[..., None], 0, -1)
        self._n += present.sum(axis=0)[:, None, None]
        self._sums += offsets.sum(axis=-1, keepdims=True)
        self._squares += offsets @ offsets.mT

    def covariances(self) -> Floats:
        shift = self._sums @ self._sums.mT * reciprocal(self._n)
        return (self._squares - shift) * reciprocal(self._n - 1)
