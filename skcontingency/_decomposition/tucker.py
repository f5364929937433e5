"""Tucker's three-mode analysis."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import POSITIVE_INTEGER, warn_not_converged
from .._core.counts import Counts
from .._core.limits import MAX_WORKING_CELLS, check_n_dimensions, check_size
from .._core.report import Grid
from .._core.seeding import make_generator
from .._sklearn import StrOptions
from .._typing import Mode, Seed
from .base import DirectedDecomposition
from .core_entries import core_frame, core_grids
from .kernels.cell_functions import crossed_size
from .kernels.deviations import Deviation
from .kernels.pairs.tucker import fit_by_eigenvectors, fit_by_iteration
from .kernels.placement import Decomposition, EigenDecomposition
from .kernels.standardised import LARGE_DENSE_CELLS
from .kernels.tucker import feasible_ranks, hooi, hosvd, oriented_tucker
from .kernels.warm import Previous
from .least_squares import LeastSquaresDecomposition
from .pairs import PairCores, choose_pair_axes
from .ranks import read_ranks, report_cut
from .training import TrainingArrays

# With two axes for each mode, the core has 2 ** n_modes entries. Beyond this many
# modes, the default rank is therefore 1.
_MAX_MODES_WITH_TWO_AXES = 12
# An iteration may take at most this many multiplications for each unit of max_cells.
_PRODUCTS_PER_CELL = 1024


class TuckerThreeMode(LeastSquaresDecomposition, DirectedDecomposition):
    """A few axes for each mode, and a core that says how they combine.

    Any number of modes from 2 works. With f the frequencies, q the product of their
    margins and g = f / q - 1, it minimises::

        sum_ijk q_ijk (g_ijk - sum_pmn core_pmn a_ip b_jm c_kn)^2

    over factors a, b, c that are orthonormal under the masses. With
    ``decompose="pairs"``, the same error is summed over the two-way margins. A mode has
    the same factors in all of them, and each pair of modes has a core of its own. Use
    ``TuckerThreeMode.auto()`` for an ordinary data frame.

    Parameters
    ----------
    n_components : int or sequence of int, default=None
        An upper limit on the number of axes of every mode, or the number for each mode.
        By default 2, or 1 if a whole table of more than 12 modes is fitted.
    solver : {"hooi", "hosvd"}, default="hooi"
        "hosvd" is Tucker's own method: the eigenvectors of each mode's inertia matrix.
        "hooi" iterates from it to a least-squares fit.
    decompose : {"total", "pairs", "interaction", "ratio", "raw"}, default="total"
        The array that is fitted in the chi-square metric: the deviation from
        independence, its interaction of highest order, or the ratio of observed to
        expected counts. "raw" fits the array as it is, with unit masses and any real
        values. "pairs" fits the deviations of all the two-way margins, which suits a
        table with many modes or few records in each cell.
    n_init : "auto" or int, default="auto"
        The number of starting points. The first come from eigenvectors, and the rest
        are random. "auto" uses 10 for a small table, 3 for a medium one, and 1 for a
        large one, or 2 if it is large and sparse and ``decompose`` is not "pairs".
    warm_start : bool, default=False
        Whether `fit` continues from the last fit, in place of the `n_init` starts.
        Levels are matched by label, and axes are added or dropped if the rank has
        changed. If the columns differ, the fit starts afresh.
    tol : float, default=1e-12
        The solver stops when another iteration would improve the fit by less than this
        fraction.
    max_iter : int, default=500
        The maximum number of iterations from each starting point.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random starting points.
    verbose : int, default=0
        1 prints the fit every ten iterations, and 2 prints it after every iteration.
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
    response : int or str, default=None
        The mode that the others should explain, in a non-symmetric analysis. Each of
        its levels has a weight of 1 in the metric. It cannot be used with the pairs.
    ordered : modes, or mapping from modes to scores, default=()
        Modes whose factors are the orthonormal polynomials in their levels' scores,
        which are 1, 2, ... by default. The first is the constant, or linear where the
        array is centred: with two modes, for the interaction and for the pairs.
    max_cells : int, default=2**25
        An error is raised if a working array would have more entries than this, or if
        an iteration would need 1,024 times as many multiplications. A working array is
        the core with one mode's axes replaced by its levels. For the pairs, it has a
        row for each level and a column for each axis of all the modes.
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

    Attributes
    ----------
    n_components_ : tuple of int
        The number of axes of each mode.
    core_ : ndarray of shape `n_components_`, or mapping of ndarray
        The weight of each combination of axes. The sum of its squares is the fitted sum
        of squares. For the pairs, ``core_[a, b]`` is the matrix of modes a and b.
    shrinkage_ : float
        The shrinkage that was used.
    response_ : str or None
        The name of the response.
    ordered_ : dict of ndarray of shape (n_levels,)
        The scores of each ordered mode, by its name.
    names_ : tuple of str
        The names of the modes.
    levels_, masses_ : list of ndarray of shape (n_levels,)
        Each mode's labels, and their shares of the total.
    factors_, coordinates_ : list of ndarray of shape (n_levels, n_axes)
        The standard coordinates, which have unit norm under the metric, and the
        principal coordinates. If the table has too few axes, the rest are all zeros.
    contributions_, cos2_ : list of ndarray of shape (n_levels, n_axes)
        Each level's share of an axis, and each axis's share of a level's inertia.
    axis_inertia_, axis_inertia_ratio_ : list of ndarray of shape (n_axes,)
        The inertia along each axis, and its share of the array. For the pairs, both
        refer to the mean over the mode's margins.
    total_inertia_, explained_inertia_, explained_inertia_ratio_ : float
        The total inertia, the part of it that the fit explains, and their ratio. By
        default, the total is Pearson's chi-square divided by the total count.
    bin_edges_ : dict of ndarray
        The edges of each column that was cut into intervals, by its name.
    dropped_weight_ : float
        The weight of the records that ``missing="drop"`` left out.
    n_features_in_ : int
        The number of columns seen in `fit`, or the length of a stack's second axis.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.
    n_iter_ : int
        The number of iterations from the best starting point.
    converged_ : bool
        Whether those iterations reached the tolerance `tol`.

    See Also
    --------
    TernaryCorrespondence : One correspondence analysis per mode, with no iteration.
    CarrollChangCP : Components that can be read one at a time.

    References
    ----------
    Tucker, L. R. (1966). Some mathematical notes on three-mode factor analysis.
    Psychometrika 31, 279-311.

    Dequier, A. (1973). Contribution à l'étude des tables de contingence entre trois
    caractères. Thesis, Paris VI. Section I.4.1.

    Examples
    --------
    >>> from skcontingency import TuckerThreeMode
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> model = TuckerThreeMode(n_components=2).fit(load_hair_eye_color())
    >>> model.core_.shape, round(model.explained_inertia_ratio_, 4)
    ((2, 2, 2), 0.9286)
    """

    core_: Any
    # This iteration has none of CP's long plateaus, so a search can stop it earlier.
    _search_tol = 1e-5

    _parameter_constraints = {
        **LeastSquaresDecomposition._parameter_constraints,
        **DirectedDecomposition._parameter_constraints,
        "n_components": [POSITIVE_INTEGER, list, tuple, np.ndarray, None],
        "solver": [StrOptions({"hooi", "hosvd"})],
    }

    def __init__(
        self,
        n_components: int | Sequence[int] | None = None,
        *,
        solver: str = "hooi",
        decompose: str = "total",
        n_init: int | str = "auto",
        warm_start: bool = False,
        tol: float = 1e-12,
        max_iter: int = 500,
        random_state: Seed = 0,
        verbose: int = 0,
        shrinkage: float | str = 0,
        weight_type: str = "auto",
        response: Mode | None = None,
        ordered: Any = (),
        max_cells: int = MAX_WORKING_CELLS,
        bins: Any = None,
        missing: str = "level",
        handle_unknown: str = "warn",
    ) -> None:
        self.n_components = n_components
        self.solver = solver
        self.decompose = decompose
        self.n_init = n_init
        self.warm_start = warm_start
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.shrinkage = shrinkage
        self.weight_type = weight_type
        self.response = response
        self.ordered = ordered
        self.max_cells = max_cells
        self.bins = bins
        self.missing = missing
        self.handle_unknown = handle_unknown

    def _keeps(self, counts: Counts) -> bool:
        """Drop the counts of a large dense array, unless the model needs them.

        Otherwise only the maps use the counts, to check their layout against the
        margins.
        """
        needed = self.solver == "hosvd" or self.decompose == "interaction"
        is_array = self._schema.stacked or counts.is_dense
        return needed or not is_array or counts.size < LARGE_DENSE_CELLS

    @property
    def _has_nested_axes(self) -> bool:
        return self.solver == "hosvd"

    def _rank_limits(self) -> tuple[int, ...]:
        return tuple(max(1, limit) for limit in self._fitted.data.axis_limits())

    def _choose_ranks(self, data: Deviation, ordered: Collection[int]) -> list[int]:
        """Return the rank of each mode, after checking that the fit is affordable."""
        shape = data.counts.shape
        wanted = self.n_components
        cure = f"Use fewer columns, or CarrollChangCP. {self._pairs_remedy}"
        check_n_dimensions(len(shape), "The core", cure)
        if wanted is None:
            wanted = 2 if len(shape) <= _MAX_MODES_WITH_TWO_AXES else 1
        ranks = feasible_ranks(
            read_ranks(wanted, self.names_, lowest=1),
            data.axis_limits(),
            ordered,
            joint=self.solver == "hooi",
        )
        size = math.prod(ranks)
        what = f"A core of shape {tuple(ranks)} needs"
        cure = "Lower n_components, raise max_cells, or use CarrollChangCP."
        if self._fits_whole_table:
            cure += f" {self._pairs_remedy}"
        check_size(
            crossed_size(shape, ranks), self.max_cells, f"{what} arrays of", cure
        )
        if size > 2**_MAX_MODES_WITH_TWO_AXES and not data.counts.is_dense:
            # Every iteration multiplies each occupied cell by most of the core.
            n_cells = data.counts.n_occupied
            limit = _PRODUCTS_PER_CELL * self.max_cells
            unit = f"products in each iteration over {n_cells:,} occupied cells"
            check_size(n_cells * sum(size // r for r in ranks), limit, what, cure, unit)
        report_cut(self.n_components, self.names_, ranks)
        return ranks

    def _decompose(self, training: TrainingArrays, previous: Previous) -> None:
        data = training.data
        scores = self._scores()
        ranks = self._choose_ranks(data, scores)
        fixed = {}
        for mode, values in scores.items():
            # The lowest degree is 1 if the array is centred along this mode, else 0.
            lowest = len(values) - data.axis_limits()[mode]
            degrees = range(lowest, lowest + ranks[mode])
            fixed[mode] = data.polynomials(mode, values, degrees)
        array = training.array
        if self.solver == "hosvd":
            self._report_step(f"finding the eigenvectors of {len(ranks)} modes")
            run, inertias = hosvd(array, ranks, fixed)
        else:
            n_starts = self._n_starts(array, math.prod(ranks) // max(ranks))
            rng = make_generator(self.random_state)
            run, inertias = hooi(
                array, ranks, fixed, n_starts, self._stopping(array), rng, previous
            )
        model = oriented_tucker(data, run.vectors, run.coefficients, inertias, fixed)
        fitted: Decomposition
        if self.solver == "hosvd":
            fitted = EigenDecomposition(model, data, inertias, fixed)
        elif self._keeps(data.counts):
            fitted = Decomposition(model, data)
        else:
            fitted = Decomposition(model, data.without_counts())
        self.n_components_ = tuple(ranks)
        self.core_ = model.core.copy()
        self._record(array, run, float(np.sum(model.core**2)))
        self._publish(fitted, inertias, array.level_inertia)
        if not run.converged:
            warn_not_converged(self)

    def _decompose_pairs(self, training: TrainingArrays, previous: Previous) -> None:
        data = training.data
        asked = 2 if self.n_components is None else self.n_components
        wanted = read_ranks(asked, self.names_, lowest=1)
        ranks, fixed = choose_pair_axes(self, data, wanted, joint=self.solver == "hooi")
        residuals = training.residuals
        if self.solver == "hosvd":
            self._report_step(f"finding the eigenvectors of {len(ranks)} modes")
            model, run = fit_by_eigenvectors(residuals, ranks, fixed)
        else:
            n_starts = self._n_pair_starts(residuals, max(ranks))
            rng = make_generator(self.random_state)
            model, run = fit_by_iteration(
                residuals,
                ranks,
                fixed,
                n_starts,
                self._stopping(residuals),
                rng,
                previous,
            )
        self.n_components_ = tuple(ranks)
        self.core_ = PairCores(self.names_, model)
        self._record_pairs(residuals, run, model.explained)
        self._publish(model, model.axis_inertia, residuals.level_inertia)
        if not run.converged:
            warn_not_converged(self)

    def core_frame(self, backend: str | None = None) -> Any:
        """Return the entries of the core as a data frame, the largest first.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, the first of these that is installed.

        Returns
        -------
        frame : data frame
            A column for each mode holds the number of its axis, counted from 1 as in
            `summary`. With ``decompose="pairs"``, an entry links two modes, and those
            columns are ``first_mode``, ``first_axis``, ``second_mode`` and
            ``second_axis``. ``value`` is the entry, and ``share`` is its square over
            the sum of squares of the array that was decomposed.
        """
        check_is_fitted(self)
        return core_frame(self, backend)

    def _summary_overview(self) -> list[Grid]:
        return core_grids(self)
