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
    """Correspondence analysis of a table with any number of variables.

    Use it to see which categories are alike, or to turn categories into a few numeric
    features. A *mode* is a categorical variable, and its *levels* are its values. Each
    level gets coordinates on a few *axes*, so that two levels of one mode lie close
    together if they occur with the same levels of the other modes.

    *Inertia* measures association. It is Pearson's chi-square divided by the number of
    records. The first axis of a mode shows as much inertia as possible, and each later
    axis shows as much as possible of the rest. Each mode has its own axes, and a small
    array, the *core*, says how the axes of different modes go together.

    The fit needs no iteration, and the first axes do not change when more are added.
    With two modes, it is ordinary correspondence analysis. The defaults suit a small
    table. For a data frame with many columns, numbers or rare levels, use
    ``TernaryCorrespondence.auto()``, which sets ``decompose="pairs"``,
    ``shrinkage="auto"``, ``bins="auto"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    n_components : int or sequence of int, default=2
        The maximum number of axes of each mode. A sequence gives each mode its own
        number. A mode has at most one axis fewer than it has levels.
    coding : {"product", "juxtaposed"}, default="product"
        What each mode is analysed against. ``"product"`` uses the combinations of
        levels of the other modes, so it sees their interactions. ``"juxtaposed"`` uses
        the other modes one at a time, which is steadier for sparse tables and many
        modes.
    decompose : {"total", "pairs"}, default="total"
        What the core, the inertia and the score describe. ``"total"`` is the whole
        table. ``"pairs"`` is the two-way table of every pair of modes, which suits many
        modes or few records in each cell. It always uses juxtaposed coding.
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
        estimated, but are orthonormal polynomials: a linear trend, then a quadratic
        one, and so on. The levels are scored 1, 2, ... unless a mapping gives other
        scores.
    max_cells : int, default=2**25
        An error is raised if the factors or the core would have more entries than this.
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
    n_components_ : tuple of int
        The number of axes of each mode.
    singular_values_ : list of ndarray of shape (n_axes,)
        The singular values of each mode's correspondence analysis. A larger value means
        a stronger axis.
    core_ : ndarray with one dimension per mode, or mapping of ndarray
        How the axes of the modes go together. ``core_[p, m, n]`` is the mean over the
        records of the product of factor p of the first mode, factor m of the second and
        factor n of the third. The factors are centred and counted from 1, and index 0
        stands for the constant 1. It is computed on demand. With
        ``decompose="pairs"``, ``core_[a, b]`` holds the covariances between the factors
        of modes a and b, without a constant.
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
        The inertia that each axis shows.
    axis_inertia_ratio_ : list of ndarray of shape (n_axes,)
        That inertia as a share of all the inertia in the mode's analysis.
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

    See Also
    --------
    MultipleCorrespondence : Put the levels of all the modes on the same axes.
    TuckerThreeMode : Find the axes and the core that fit best together.
    CarrollChangCP : Find components that can be read one at a time.
    RankSearchCV : Choose `n_components` by cross-validation.
    skcontingency.plot.FactorMapDisplay : Draw the levels on two axes.

    Notes
    -----
    Cross a mode's levels ``i`` with the columns ``x`` that `coding` defines. Let
    ``f_ix`` be the share of the records in a cell of that table, and ``f_i`` and
    ``f_x`` its margins. The mode's factors ``a``, with scores ``z`` for the columns,
    minimise::

        sum_ix f_i f_x (f_ix / (f_i f_x) - 1 - sum_p a_ip z_xp)^2

    With factors ``a``, ``b`` and ``c`` for three modes, the core is::

        core_pmn = sum_ijk f_ijk a_ip b_jm c_kn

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

    The first axis of hair colour runs from dark to fair:

    >>> model.levels_[0].tolist()
    ['Black', 'Brown', 'Red', 'Blond']
    >>> model.coordinates_[0][:, 0].round(2)
    array([-0.49, -0.18, -0.16,  0.91])

    A record becomes five features, because hair and eye have two axes and sex has one:

    >>> import pandas as pd
    >>> student = pd.DataFrame({"hair": ["Blond"], "eye": ["Blue"], "sex": ["Female"]})
    >>> model.transform(student).shape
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
