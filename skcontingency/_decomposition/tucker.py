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
    """Tucker decomposition of the association in a table.

    Use it to summarise a table as accurately as possible with a given number of axes. A
    *mode* is a categorical variable, and its *levels* are its values. Each mode gets a
    few *axes*, which give a score to each of its levels. A small array, the *core*,
    gives a weight to each combination of one axis from every mode. A large weight means
    that those axes go together.

    *Inertia* measures association. It is Pearson's chi-square divided by the number of
    records. The axes and the core are chosen together, to reproduce as much of the
    inertia as possible.

    Despite the name, any number of modes from two works. The defaults suit a small
    table. For a data frame with many columns, numbers or rare levels, use
    ``TuckerThreeMode.auto()``, which sets ``decompose="pairs"``, ``shrinkage="auto"``,
    ``bins="auto"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    n_components : int or sequence of int, default=None
        The maximum number of axes of each mode. A sequence gives each mode its own
        number. By default it is 2, or 1 if a whole table of more than 12 modes is
        fitted.
    solver : {"hooi", "hosvd"}, default="hooi"
        How the axes are found. ``"hosvd"``, the higher-order singular value
        decomposition, finds those of each mode separately and does not iterate.
        ``"hooi"``, higher-order orthogonal iteration, improves them until they fit best
        together.
    decompose : {"total", "pairs", "interaction", "ratio", "raw"}, default="total"
        What the model approximates.

        - ``"total"``: the departure of the whole table from independence.
        - ``"pairs"``: that of the two-way table of every pair of modes. Use it if there
          are many modes or few records in each cell.
        - ``"interaction"``: only the interaction of all the modes together.
        - ``"ratio"``: the observed counts divided by those expected under independence.
        - ``"raw"``: the array as it is, with every level weighted equally. It may hold
          any real values.
    n_init : "auto" or int, default="auto"
        The number of starting points, of which the best fit is kept. Raise it to check
        that the fit is not a local optimum. The first starts come from eigenvectors,
        and the rest are random. ``"auto"`` uses 10 for a small table, 3 for a medium
        one and 1 for a large one. It uses 2 for a large sparse table, unless
        `decompose` is ``"pairs"``.
    warm_start : bool, default=False
        Whether `fit` continues from the last fit, in place of the `n_init` starts.
        Levels are matched by label, and axes are added or dropped if `n_components` has
        changed. If the columns differ, the fit starts afresh.
    tol : float, default=1e-12
        The solver stops when another iteration would improve the fit by less than this
        fraction.
    max_iter : int, default=500
        The maximum number of iterations from each starting point.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random starting points.
    verbose : int, default=0
        How much progress to print. 1 prints the quality of the fit every ten
        iterations, and 2 prints it after every iteration.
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
    response : int or str, default=None
        The name or position of a mode that the others should explain. The axes then
        show how the other modes change its distribution, and its rare levels get no
        extra weight. This is non-symmetric correspondence analysis. By default, all the
        modes are treated alike. It cannot be combined with ``decompose="pairs"``.
    ordered : modes, or mapping from modes to scores, default=()
        The modes whose levels have an order, such as age groups. Their axes are not
        estimated, but are orthonormal polynomials. The levels are scored 1, 2, ...
        unless a mapping gives other scores. The first polynomial is the constant. It is
        the linear trend instead if there are two modes, or if `decompose` is
        ``"interaction"`` or ``"pairs"``.
    max_cells : int, default=2**25
        A limit on memory and time. An error is raised if a working array would have
        more entries than this, or if an iteration would need 1,024 times as many
        multiplications. A working array is the core with one mode's axes replaced by
        its levels. With ``decompose="pairs"``, it has a row for each level and a column
        for each axis of all the modes.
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

    Attributes
    ----------
    n_components_ : tuple of int
        The number of axes of each mode.
    core_ : ndarray of shape `n_components_`, or mapping of ndarray
        The weight of each combination of axes. The square of an entry is the part of
        the fitted sum of squares that it accounts for. With ``decompose="pairs"``,
        ``core_[a, b]`` is the matrix that links the axes of modes a and b.
    shrinkage_ : float
        The value of `shrinkage` that was used.
    response_ : str or None
        The name of the mode given as `response`.
    ordered_ : dict of ndarray of shape (n_levels,)
        The scores of the levels of each mode in `ordered`, by the mode's name.
    names_ : tuple of str
        The names of the modes. Each list below has one array for each mode, in this
        order.
    levels_ : list of ndarray of shape (n_levels,)
        The labels of each mode's levels, in the order of the rows of the arrays below.
    masses_ : list of ndarray of shape (n_levels,)
        The *mass* of each level, which is its share of the records.
    factors_ : list of ndarray of shape (n_levels, n_axes)
        The standard coordinates of the levels. They are scaled so that each axis has a
        mean square of 1, weighted by the masses (which `shrinkage` adjusts). An axis
        that the table does not have is all zeros.
    coordinates_ : list of ndarray of shape (n_levels, n_axes)
        The principal coordinates of the levels: `factors_` times the square root of
        `axis_inertia_`. Use these for maps and as features.
    contributions_ : list of ndarray of shape (n_levels, n_axes)
        The share of each axis that is due to each level. Interpret an axis by the
        levels that contribute most to it.
    cos2_ : list of ndarray of shape (n_levels, n_axes)
        The share of each level's own inertia that each axis shows, from 0 to 1. A
        level's position is a good summary of it where this is high.
    axis_inertia_ : list of ndarray of shape (n_axes,)
        The inertia that each axis shows. With ``decompose="pairs"``, it is the mean
        over the two-way tables that hold the mode.
    axis_inertia_ratio_ : list of ndarray of shape (n_axes,)
        That inertia as a share of the array that was decomposed. With
        ``decompose="pairs"``, it is a share of the mean inertia of the mode's two-way
        tables.
    total_inertia_ : float
        The amount of association in the table. With the default arguments, it is
        Pearson's chi-square divided by the number of records.
    explained_inertia_ : float
        The part of `total_inertia_` that the fit reproduces.
    explained_inertia_ratio_ : float
        That part as a share of `total_inertia_`, or 0 if there is no association.
    bin_edges_ : dict of str to ndarray
        The edges of the intervals of each column that `bins` cut, by the column's name.
    dropped_weight_ : float
        The total weight of the records that ``missing="drop"`` left out.
    n_features_in_ : int
        The number of columns of `X` seen in `fit`. For an array of counts, it is the
        length of the second dimension.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.
    n_iter_ : int
        The number of iterations from the best starting point.
    converged_ : bool
        Whether those iterations reached the tolerance `tol`.

    See Also
    --------
    TernaryCorrespondence : Find the axes of each mode without iteration.
    CarrollChangCP : Find components that can be read one at a time.
    RankSearchCV : Choose `n_components` by cross-validation.
    skcontingency.plot.LoadingsDisplay : Draw the axes and the core.

    Notes
    -----
    Let ``f`` be the share of the records in a cell, and ``q`` its share under
    independence, which is the product of the masses of its levels. The departure from
    independence is ``g = f / q - 1``. For three modes, the fit minimises::

        sum_ijk q_ijk (g_ijk - sum_pmn core_pmn a_ip b_jm c_kn)^2

    The factors ``a``, ``b`` and ``c`` are orthonormal when weighted by the masses. With
    ``decompose="pairs"``, the same error is summed over the two-way tables. A mode has
    the same factors in all of them, and each pair of modes has its own core.

    References
    ----------
    Tucker, L. R. (1966). Some mathematical notes on three-mode factor analysis.
    Psychometrika 31, 279-311.

    Dequier, A. (1973). Contribution à l'étude des tables de contingence entre trois
    caractères. Thesis, Paris VI. Section I.4.1.

    Examples
    --------
    Two axes for each mode reproduce 93% of the association in this table:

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
            The library of the frame. By default, it is the first of these that is
            installed.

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
