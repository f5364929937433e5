"""Carroll and Chang's canonical decomposition."""

from __future__ import annotations

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.axes import ModeAxes
from .._base.estimator import NON_NEGATIVE, POSITIVE_INTEGER, warn_not_converged
from .._core.counts import reciprocal
from .._core.limits import MAX_WORKING_CELLS, check_size
from .._core.seeding import make_generator
from .._typing import Seed
from .._warn import warn
from ..exceptions import DegeneracyWarning
from .fragile_axes import Spectra
from .kernels import cp
from .kernels.cell_functions import crossed_size
from .kernels.deviations import Deviation
from .kernels.pairs.cp import PairCPFit, fit_pair_cp
from .kernels.pairs.models import PairCP
from .kernels.pairs.residuals import PairResiduals
from .kernels.placement import Decomposition
from .kernels.standardised import standardise
from .kernels.warm import Previous
from .least_squares import LeastSquaresDecomposition
from .ranks import check_factor_size
from .training import TrainingArrays

# In a model of the pairs, the squared norm of a mode's loadings on an axis is like a
# squared correlation with that axis. It is taken to diverge above this value.
_MAX_LOADING = 4.0


class CarrollChangCP(LeastSquaresDecomposition):
    """CP decomposition (CANDECOMP or PARAFAC) of the association in a table.

    Use it to split the association among several variables into a few patterns that can
    be read one at a time. A *mode* is a categorical variable, and its *levels* are its
    values. A pattern, called a *component* or an *axis*, gives a score to every level
    of every mode. It predicts an excess of records in a cell where the product of the
    scores is positive, and a shortage where it is negative.

    *Inertia* measures association. It is Pearson's chi-square divided by the number of
    records. The components are chosen together, to reproduce as much of the inertia as
    possible. They need not be orthogonal, and they all change with `n_components`.

    The defaults suit a small table. For a data frame with many columns, numbers or rare
    levels, use ``CarrollChangCP.auto()``, which sets ``decompose="pairs"``,
    ``shrinkage="auto"``, ``bins="auto"`` and ``handle_unknown="ignore"``.

    Parameters
    ----------
    n_components : int, default=2
        The number of components. It may exceed the number of levels of a mode. If fewer
        components already fit exactly, the rest are all zeros.
    alpha : float, default=0
        The strength of a ridge penalty on the size of the components. Set it to about
        0.01 if `fit` gives a `DegeneracyWarning`. That stops two components from
        growing while they cancel each other. With ``decompose="pairs"``, it stops the
        scores of one mode from growing without bound.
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
        Levels are matched by label, and components are added or dropped if
        `n_components` has changed. If the columns differ, the fit starts afresh.
    tol : float, default=1e-10
        The solver stops when an iteration improves the fit by less than this fraction.
    max_iter : int, default=1000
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
    max_cells : int, default=2**25
        An error is raised if the factors, or the core that `core_consistency` computes,
        would have more entries than this.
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
    n_components_ : int
        The number of components.
    weights_ : ndarray of shape (n_components,)
        The size (norm) of each component, largest first.
    congruence_ : ndarray of shape (n_components, n_components)
        The cosine of the angle between each two components. A value below -0.85 means
        that the two largely cancel each other, and should not be interpreted.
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
        The inertia of each component. With ``decompose="pairs"``, these are the
        principal inertias of joint correspondence analysis.
    axis_inertia_ratio_ : list of ndarray of shape (n_axes,)
        That inertia as a share of the array that was decomposed. With
        ``decompose="pairs"``, it is the square of `weights_` over `total_inertia_`. The
        components can overlap, so their shares need not add up to
        `explained_inertia_ratio_`.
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
    TuckerThreeMode : Let each axis of a mode combine with every axis of the others.
    LatentClassCP : Find components that are classes of records.
    RankSearchCV : Choose `n_components` by cross-validation.
    skcontingency.plot.LoadingsDisplay : Draw the components.

    Notes
    -----
    Let ``f`` be the share of the records in a cell, and ``q`` its share under
    independence, which is the product of the masses of its levels. The departure from
    independence is ``g = f / q - 1``. For three modes, the fit minimises::

        sum_ijk q_ijk (g_ijk - sum_p weight_p a_ip b_jp c_kp)^2 + alpha sum_p weight_p^2

    The factors ``a``, ``b`` and ``c`` have unit norm when weighted by the masses.

    With ``decompose="pairs"``, the model is Greenacre's joint correspondence analysis.
    The departure of each two-way table is fitted by ``sum_p a_ip b_jp``, where a mode
    has the same scores in all its tables, and `alpha` penalises the squares of those
    scores. All the modes then share their axes, which are rotated to principal axes.

    References
    ----------
    Carroll, J. D. and Chang, J.-J. (1970). Analysis of individual differences in
    multidimensional scaling via an N-way generalization of "Eckart-Young"
    decomposition. Psychometrika 35, 283-319.

    Greenacre, M. J. (1988). Correspondence analysis of multivariate categorical data by
    weighted least-squares. Biometrika 75, 457-467.

    Dequier, A. (1973). Contribution à l'étude des tables de contingence entre trois
    caractères. Thesis, Paris VI. Section I.4.3.

    Examples
    --------
    One component reproduces 82% of the association in this table:

    >>> from skcontingency import CarrollChangCP
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> model = CarrollChangCP(n_components=1).fit(load_hair_eye_color())
    >>> round(model.explained_inertia_ratio_, 4)
    0.8172
    """

    _parameter_constraints = {
        **LeastSquaresDecomposition._parameter_constraints,
        "n_components": [POSITIVE_INTEGER],
        "alpha": [NON_NEGATIVE],
    }

    def __init__(
        self,
        n_components: int = 2,
        *,
        alpha: float = 0,
        decompose: str = "total",
        n_init: int | str = "auto",
        warm_start: bool = False,
        tol: float = 1e-10,
        max_iter: int = 1000,
        random_state: Seed = 0,
        verbose: int = 0,
        shrinkage: float | str = 0,
        weight_type: str = "auto",
        max_cells: int = MAX_WORKING_CELLS,
        bins: Any = None,
        missing: str = "level",
        handle_unknown: str = "warn",
    ) -> None:
        self.n_components = n_components
        self.alpha = alpha
        self.decompose = decompose
        self.n_init = n_init
        self.warm_start = warm_start
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.verbose = verbose
        self.shrinkage = shrinkage
        self.weight_type = weight_type
        self.max_cells = max_cells
        self.bins = bins
        self.missing = missing
        self.handle_unknown = handle_unknown

    @property
    def _has_nested_axes(self) -> bool:
        return False

    def _read_rank(self, data: Deviation) -> int:
        """Return the number of components, after checking the size of the factors."""
        rank = int(self.n_components)
        # The solver also forms square matrices with a row for each component.
        lengths = [max(length, rank) for length in data.counts.shape]
        check_factor_size(self.names_, lengths, [rank] * len(lengths), self.max_cells)
        return rank

    def _decompose(self, training: TrainingArrays, previous: Previous) -> None:
        data = training.data
        rank = self._read_rank(data)
        array = training.array
        n_starts = self._n_starts(array, rank)
        rng = make_generator(self.random_state)
        run = cp.fit_cp(
            array, rank, self.alpha, n_starts, self._stopping(array), rng, previous
        )
        vectors, weights = run.vectors, run.coefficients
        # Each level's projection on each component gives its cos2.
        products = {mode: array.khatri_rao(vectors, mode) for mode in data.order}
        self.n_components_ = rank
        self.weights_ = weights.copy()
        self.congruence_ = cp.congruence(vectors)
        self._record(array, run, cp.explained(run, self.alpha))
        # An unused component is all zeros, but its cosine with itself is defined as 1.
        np.fill_diagonal(self.congruence_, 1)
        model = cp.oriented_cp(data, vectors, weights)
        self._publish(
            Decomposition(model, data, ridge=self.alpha),
            [weights**2 for _ in vectors],
            array.level_inertia,
            [products[mode] ** 2 for mode in range(len(vectors))],
        )
        self._warn_if_unsound()

    def _decompose_pairs(self, training: TrainingArrays, previous: Previous) -> None:
        data = training.data
        rank = self._read_rank(data)
        residuals = training.residuals
        n_starts = self._n_pair_starts(residuals, rank)
        rng = make_generator(self.random_state)
        stopping = self._stopping(residuals)
        fit = fit_pair_cp(
            residuals, rank, self.alpha, n_starts, stopping, rng, previous
        )
        self.n_components_ = rank
        self.weights_ = np.sqrt(np.diag(fit.products))
        self.congruence_ = fit.products * reciprocal(
            np.outer(self.weights_, self.weights_)
        )
        np.fill_diagonal(self.congruence_, 1)
        self._record_pairs(residuals, fit.run, fit.explained)
        self._publish_shared_axes(fit, residuals)
        self._warn_if_unsound()

    def _publish_shared_axes(self, fit: PairCPFit, residuals: PairResiduals) -> None:
        """Store a model of the pairs, and set the attributes of its axes."""
        data = residuals.data
        self._fitted = fit.model
        self._publish_axes(
            [
                ModeAxes(
                    self._schema.seen[mode],
                    data.masses[mode],
                    factors,
                    fit.model.strengths**2,
                    residuals.level_inertia[mode],
                    projections=fit.projections[mode],
                    # Contributions add up to 1 over the levels of all the modes.
                    weights=data.weights[mode] / len(self.names_),
                )
                for mode, factors in enumerate(fit.model.factors)
            ]
        )
        shares = self.weights_**2 * reciprocal(self.total_inertia_)
        self.axis_inertia_ratio_ = [shares.clip(max=1) for _ in self.names_]

    def _modes_sharing_axes(self, mode: int) -> tuple[int, ...]:
        if isinstance(self._fitted, PairCP):
            return tuple(range(len(self.names_)))
        return (mode,)

    def _warn_if_unsound(self) -> None:
        if note := self._degeneracy():
            warn(note, DegeneracyWarning)
        elif not self.converged_:
            warn_not_converged(self, "Raise max_iter, tol or alpha.")

    def _spectra(self) -> Spectra:
        """Check for ties only where the fit can be rotated: in matrices."""
        if isinstance(self._fitted, PairCP):
            return {self._modes_sharing_axes(0): -np.sort(-self.axis_inertia_[0])}
        spectra = super()._spectra()
        return spectra if len(spectra) == 2 else dict.fromkeys(spectra, np.zeros(0))

    def _degeneracy(self) -> str:
        """Return a message if the fit is degenerate, or an empty string."""
        remedy = (
            f"Raise alpha, to {_larger_alpha(self.alpha):g} say, or lower n_components."
        )
        if isinstance(self._fitted, PairCP):
            norms = self._fitted.loading_norms
            if norms.max() <= _MAX_LOADING:
                return ""
            mode, axis = np.unravel_index(norms.argmax(), norms.shape)
            return (
                f"The loadings of {self.names_[mode]!r} on axis {axis + 1} diverge, so "
                f"its levels lie too far out on that axis. {remedy}"
            )
        lowest = self.congruence_.min()
        if lowest >= cp.DEGENERATE_CONGRUENCE:
            return ""
        first, second = np.argwhere(self.congruence_ == lowest)[0] + 1
        return (
            f"Components {first} and {second} largely cancel each other (congruence "
            f"{lowest:.3f}), so neither can be read alone. {remedy}"
        )

    def _summary_notes(self) -> list[str]:
        weights = ", ".join(f"{weight:.4g}" for weight in self.weights_)
        notes = [*super()._summary_notes(), f"Weights: {weights}.", self._degeneracy()]
        return [*filter(None, notes), *overlap_notes(self)]

    def _validate_params(self) -> None:
        # Other estimators take alpha="auto", so scikit-learn's message is not enough.
        if isinstance(self.alpha, str) and self.alpha == "auto":
            raise ValueError(
                "CarrollChangCP has no alpha='auto', because its alpha is a ridge "
                "penalty and not a smoothing of counts. For rare levels, use "
                "shrinkage='auto' or CarrollChangCP.auto(). If components cancel each "
                "other, use alpha=0.01."
            )
        super()._validate_params()

    def core_consistency(self) -> float:
        """Return a diagnostic of whether the model has too many components.

        This is Bro and Kiers's core consistency. It is 100 if letting the components
        interact, as in a Tucker model, would not improve the fit. It falls towards 0,
        or below, when there are too many components. It is not available with
        ``decompose="pairs"``.

        Returns
        -------
        consistency : float
            The core consistency in percent, which is at most 100.
        """
        check_is_fitted(self)
        if isinstance(self._fitted, PairCP):
            raise ValueError(
                "Core consistency needs components that cannot be rotated, which "
                "decompose='pairs' lacks. Compare ranks by their held-out score."
            )
        self._require_data("core_consistency")
        data = self._fitted.data
        used = self.weights_ > 0
        if not used.any():
            return 100.0
        ranks = [int(used.sum())] * data.counts.ndim
        size = crossed_size(np.maximum(data.counts.shape, ranks).tolist(), ranks)
        cure = "Use fewer components or modes, or raise max_cells."
        check_size(size, self.max_cells, "Core consistency needs arrays of", cure)
        pairs = zip(self._fitted.factors, data.roots, strict=True)
        vectors = [factors[:, used] * roots[:, None] for factors, roots in pairs]
        array = standardise(data)
        return cp.core_consistency(array, vectors, self.weights_[used])


def overlap_notes(model: CarrollChangCP) -> list[str]:
    """Explain the shares of the components, if they add up to more than 100%."""
    if round(model.axis_inertia_ratio_[0].sum(), 3) <= 1:
        return []
    return [
        "The shares add up to more than 100%, because each is the size of one "
        "component alone, and the components partly cancel each other. A larger "
        f"alpha, such as {_larger_alpha(model.alpha):g}, keeps them smaller."
    ]


def _larger_alpha(alpha: float) -> float:
    return max(0.01, 10 * alpha)
