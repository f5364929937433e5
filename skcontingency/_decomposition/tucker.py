"""Tucker's three-mode analysis."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .._base.estimator import POSITIVE_INTEGER, warn_not_converged
from .._core.limits import check_n_dimensions, size_text
from .._core.seeding import make_generator
from .._sklearn import StrOptions
from .._typing import Seed
from .base import MAX_WORKING_CELLS
from .kernels.cell_functions import crossed_size, oriented_tucker
from .kernels.placement import Decomposition, EigenDecomposition
from .kernels.profiles import Weighted
from .kernels.standardised import axis_limits, make_target
from .kernels.tucker import feasible_ranks, hooi, hosvd
from .least_squares import LeastSquaresDecomposition
from .ranks import read_ranks, report_cut

_MAX_MODES_WITH_TWO_AXES = 12
_PRODUCTS_PER_CELL = 1024


class TuckerThreeMode(LeastSquaresDecomposition):
    """A few axes for each mode, and a core that says how they combine.

    Any number of modes from 2 works. See Dequier (1973), I.4.1.

    Parameters
    ----------
    n_components : int or sequence of int, default=None
        The most axes of any mode, or the axes of each mode. By default 2, or 1 beyond
        12 modes.
    solver : {"hooi", "hosvd"}, default="hooi"
        "hosvd" is Tucker's own method: the eigenvectors of each mode's inertia matrix.
        "hooi" iterates from it to a least-squares fit.
    decompose : {"total", "interaction", "ratio", "raw"}, default="total"
        What is fitted, in the chi-square metric: the deviation from independence, its
        interaction of highest order, or the ratio of observed to expected counts.
        "raw" fits the array as it is, with unit masses and any real values.
    n_init : "auto" or int, default="auto"
        The number of starts: eigenvectors first, then random ones. "auto" makes 10, 3
        or 1, as the table grows, and 2 on a large sparse one.
    tol : float, default=1e-12
        Stop when a sweep would improve the fit by less than this share of it.
    max_iter : int, default=500
        The most sweeps from any one start.
    random_state : int, RandomState, Generator or None, default=0
        Seeds the starts.
    verbose : int, default=0
        Print the fit every ten sweeps, or at 2 every sweep.
    max_cells : int, default=2**25
        Refuse ranks whose core, crossed with the levels of a mode, has more entries,
        or whose sweeps need 1,024 times as many products.
    missing : {"level", "drop", "error"}, default="level"
        Whether a missing value is a level, removes its record, or is refused.
    handle_unknown : {"warn", "ignore", "error"}, default="warn"
        What to do about a level that `fit` never saw. It sits at the centroid.

    Attributes
    ----------
    n_components_ : tuple of int
        The axes of each mode.
    core_ : ndarray of shape `n_components_`
        The weight of each combination of axes. Its squares add up to the fit.
    names_ : tuple of str
        The modes.
    levels_, masses_ : list of ndarray of shape (n_levels,)
        Each mode's labels, and their shares of the total.
    factors_, coordinates_ : list of ndarray of shape (n_levels, n_axes)
        Standard coordinates, of unit norm under the masses, and principal ones. An
        axis that the table does not have is all zeros.
    contributions_, cos2_ : list of ndarray of shape (n_levels, n_axes)
        Each level's share of an axis, and each axis's share of a level's inertia.
    axis_inertia_, axis_inertia_ratio_ : list of ndarray of shape (n_axes,)
        The inertia along each axis, and its share of the array.
    total_inertia_, explained_inertia_, explained_inertia_ratio_ : float
        The inertia to explain (by default, chi-square over the total count), the part
        that the fit explains, and its share.
    dropped_weight_ : float
        The weight of the records that ``missing="drop"`` left out.
    n_iter_ : int
        The sweeps of the best start.
    converged_ : bool
        Whether they met `tol`.

    Examples
    --------
    >>> from skcontingency import TuckerThreeMode
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> model = TuckerThreeMode(n_components=2).fit(load_hair_eye_color())
    >>> model.core_.shape, round(model.explained_inertia_ratio_, 4)
    ((2, 2, 2), 0.9286)
    """

    _parameter_constraints = {
        **LeastSquaresDecomposition._parameter_constraints,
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
        tol: float = 1e-12,
        max_iter: int = 500,
        random_state: Seed = 0,
        verbose: int = 0,
        max_cells: int = MAX_WORKING_CELLS,
        missing: str = "level",
        handle_unknown: str = "warn",
    ) -> None:
        self.n_components = n_components
        self.solver = solver
        self.decompose = decompose
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.max_cells = max_cells
        self.missing = missing
        self.handle_unknown = handle_unknown

    @property
    def _keeps_counts(self) -> bool:
        return self.solver == "hosvd" or self.decompose == "interaction"

    def _choose_ranks(self, data: Weighted) -> list[int]:
        shape, wanted = data.counts.shape, self.n_components
        check_n_dimensions(
            len(shape), "The core", "Use fewer columns, or CarrollChangCP."
        )
        if wanted is None:
            wanted = 2 if len(shape) <= _MAX_MODES_WITH_TWO_AXES else 1
        ranks = feasible_ranks(
            read_ranks(wanted, self.names_, lowest=1),
            axis_limits(shape, self.decompose),
            joint=self.solver == "hooi",
        )
        if (size := crossed_size(shape, ranks)) > self.max_cells:
            raise ValueError(
                f"A core of shape {tuple(ranks)} needs arrays of {size_text(size)} "
                f"cells, above the limit of {size_text(self.max_cells)}. Lower "
                "n_components, raise max_cells, or use CarrollChangCP."
            )
        self._check_work(data, ranks)
        report_cut(self.n_components, self.names_, ranks)
        return ranks

    def _check_work(self, data: Weighted, ranks: Sequence[int]) -> None:
        """In a sparse table, each cell meets the whole core in every sweep."""
        size = math.prod(ranks)
        if data.counts.is_dense or size <= 2**_MAX_MODES_WITH_TWO_AXES:
            return
        n_cells = data.counts.n_occupied
        work = n_cells * sum(size // rank for rank in ranks)
        if work > (limit := _PRODUCTS_PER_CELL * self.max_cells):
            raise ValueError(
                f"A core of shape {tuple(ranks)} needs {size_text(work)} products in "
                f"each sweep over {n_cells:,} occupied cells, above the limit of "
                f"{size_text(limit)}. Lower n_components, raise max_cells, or use "
                "CarrollChangCP."
            )

    def _decompose(self, data: Weighted) -> None:
        ranks = self._choose_ranks(data)
        target = make_target(data, self.decompose)
        if self.solver == "hosvd":
            run, inertias = hosvd(target, ranks)
        else:
            n_starts = self._n_starts(target, math.prod(ranks) // max(ranks))
            rng = make_generator(self.random_state)
            run, inertias = hooi(target, ranks, n_starts, self._stopping(target), rng)
        model = oriented_tucker(data, run.vectors, run.coefficients)
        fitted = (
            EigenDecomposition(model, self.decompose, data, inertias)
            if self.solver == "hosvd"
            else Decomposition(model, self.decompose, data, keep=False)
        )
        self.n_components_, self.core_ = tuple(ranks), model.core.copy()
        self._record(target, run, float(np.sum(model.core**2)))
        self._publish(fitted, inertias, target.level_inertia)
        if not run.converged:
            warn_not_converged(self)
