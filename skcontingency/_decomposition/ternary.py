"""Ternary correspondence analysis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.estimator import POSITIVE_INTEGER
from .._core.limits import MAX_WORKING_CELLS, check_dense_size
from .._sklearn import StrOptions
from .._typing import Floats, Mode
from .base import DirectedDecomposition
from .fragile_axes import Spectra
from .kernels.deviations import Deviation, Pairs, Ratio
from .kernels.pairs.models import PairTucker
from .kernels.pairs.tucker import fit_by_eigenvectors
from .kernels.standardised import standardise
from .kernels.ternary import TernaryDecomposition, count_axes
from .kernels.warm import Previous
from .pairs import PairCores, choose_pair_axes
from .ranks import check_factor_size, read_ranks, report_cut
from .training import TrainingArrays


class TernaryCorrespondence(DirectedDecomposition):
    """A correspondence analysis of each mode against the others, joined by a core.

    It needs no iteration, and its axes do not change when more are added. With two
    modes it is ordinary correspondence analysis. With f the frequencies of a mode's
    levels i by the columns x of its `coding`, the mode's factors a minimise::

        sum_ix f_i f_x (f_ix / (f_i f_x) - 1 - sum_p a_ip z_xp)^2

    The core is then ``sum_ijk f_ijk a_ip b_jm c_kn``, over one factor of each mode.
    Use ``TernaryCorrespondence.auto()`` for an ordinary data frame.

    Parameters
    ----------
    n_components : int or sequence of int, default=2
        An upper limit on the number of axes of every mode, or the number for each mode.
    coding : {"product", "juxtaposed"}, default="product"
        Analyse each mode against the occupied combinations of the others, or against
        their two-way margins side by side, which suits sparse tables and many modes.
    decompose : {"total", "pairs"}, default="total"
        What the core, the inertia and the score refer to: the whole table, or all its
        two-way margins. "pairs" always uses juxtaposed coding, whatever `coding` is. It
        suits a table with many modes or few records in each cell.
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
        which are 1, 2, ... by default. The first is linear.
    max_cells : int, default=2**25
        An error is raised if the factors or the core would have more entries than this.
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
    n_components_ : tuple of int
        The number of axes of each mode.
    singular_values_ : list of ndarray of shape (n_axes,)
        The singular values of each mode's correspondence analysis.
    core_ : ndarray with one dimension per mode, or mapping of ndarray
        The mean product of one centred factor of each mode. Index 0 is the constant. It
        is computed on demand. For the pairs, ``core_[a, b]`` holds the covariances
        between the factors of modes a and b, without a constant.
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
        The inertia along each axis, and its share of that mode's analysis.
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

    See Also
    --------
    TuckerThreeMode : The axes of each mode and the core that fit best together.
    CarrollChangCP : Components that can be read one at a time.

    References
    ----------
    Dequier, A. (1973). Contribution à l'étude des tables de contingence entre trois
    caractères. Thesis, Paris VI. Sections I.3.3 and I.4.2.

    Examples
    --------
    >>> from skcontingency import TernaryCorrespondence
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> model = TernaryCorrespondence().fit(load_hair_eye_color())
    >>> model.singular_values_[0].round(4)
    array([0.4916, 0.1694])
    >>> model.transform([["Blond", "Blue", "Female"]]).shape
    (1, 5)
    """

    _fitted: TernaryDecomposition | PairTucker

    _parameter_constraints = {
        **DirectedDecomposition._parameter_constraints,
        "n_components": [POSITIVE_INTEGER, list, tuple, np.ndarray],
        "coding": [StrOptions({"product", "juxtaposed"})],
        "decompose": [StrOptions({"total", "pairs"})],
    }

    def __init__(
        self,
        n_components: int | Sequence[int] = 2,
        *,
        coding: str = "product",
        decompose: str = "total",
        shrinkage: float | str = 0,
        weight_type: str = "auto",
        response: Mode | None = None,
        ordered: Any = (),
        max_cells: int = MAX_WORKING_CELLS,
        bins: Any = None,
        missing: str = "level",
        handle_unknown: str = "warn",
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.coding = coding
        self.decompose = decompose
        self.shrinkage = shrinkage
        self.weight_type = weight_type
        self.response = response
        self.ordered = ordered
        self.max_cells = max_cells
        self.bins = bins
        self.missing = missing
        self.handle_unknown = handle_unknown
        self.verbose = verbose

    @property
    def _deviation(self) -> type[Deviation]:
        return Pairs if self.decompose == "pairs" else Ratio

    @property
    def _fits_whole_table(self) -> bool:
        return self.coding == "product" and super()._fits_whole_table

    def _decompose(self, training: TrainingArrays, previous: Previous) -> None:
        data = training.data
        asked = read_ranks(self.n_components, self.names_, lowest=0)
        scores = self._scores()
        shape = data.counts.shape
        ranks = [
            min(rank, shape[m] - 1) if m in scores else count_axes(data.counts, m, rank)
            for m, rank in enumerate(asked)
        ]
        check_factor_size(self.names_, shape, ranks, self.max_cells)
        report_cut(self.n_components, self.names_, ranks)
        self._report_step("computing the total inertia")
        self.total_inertia_ = standardise(data.association()).inertia
        # The axes of an ordered mode are polynomials, from the linear one upwards.
        fixed = {
            mode: data.polynomials(mode, values, range(1, ranks[mode] + 1))
            for mode, values in scores.items()
        }
        fitted = TernaryDecomposition(
            data, ranks, self.coding, self.max_cells, fixed, self._report_mode
        )
        self.n_components_ = tuple(ranks)
        self.singular_values_ = [np.sqrt(values) for values in fitted.eigenvalues]
        self._publish(fitted, fitted.eigenvalues, fitted.level_inertia)

    def _decompose_pairs(self, training: TrainingArrays, previous: Previous) -> None:
        data = training.data
        wanted = read_ranks(self.n_components, self.names_, lowest=0)
        ranks, fixed = choose_pair_axes(self, data, wanted, joint=False)
        self._report_step(f"counting the two-way margins of {len(ranks)} modes")
        residuals = training.residuals
        self._report_step(f"finding {sum(ranks)} axes")
        model, _ = fit_by_eigenvectors(residuals, ranks, fixed)
        self.n_components_ = tuple(ranks)
        self.total_inertia_ = residuals.inertia
        self.singular_values_ = [np.sqrt(values) for values in model.axis_inertia]
        self._publish(model, model.axis_inertia, residuals.level_inertia)

    def _report_mode(self, mode: int) -> None:
        place = f"mode {mode + 1} of {len(self.names_)}"
        self._report_step(f"finding the axes of {self.names_[mode]!r}, {place}")

    def _rank_limits(self) -> tuple[int, ...]:
        return tuple(length - 1 for length in self._fitted.data.counts.shape)

    @property
    def core_(self) -> Floats | PairCores:
        """The core, with the constant at index 0 of each mode, or that of each pair."""
        check_is_fitted(self)
        if isinstance(self._fitted, PairTucker):
            return PairCores(self.names_, self._fitted)
        model = self._fitted.model
        cure = "Lower n_components or raise max_cells; no other result needs the core."
        cure += f" {self._pairs_remedy}"
        check_dense_size(
            self.names_, model.core_shape, self.max_cells, "The core", cure
        )
        return model.core.copy()

    def _spectra(self) -> Spectra:
        return {modes: self._fitted.spectra[modes[0]] for modes in super()._spectra()}

    def _explained_inertia(self) -> float:
        return self._fitted.explained

    def _summary_notes(self) -> list[str]:
        if isinstance(self._fitted, PairTucker) or self._fitted.model.is_quick:
            return super()._summary_notes()
        return [
            f"The inertia is {self.total_inertia_:.4g}. The explained part is left "
            "out, because explained_inertia_ takes much longer than the fit."
        ]
