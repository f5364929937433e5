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
    """A weighted sum of components, each the product of one factor per mode.

    Also known as CANDECOMP or PARAFAC. Components cannot be rotated, so each can be
    read alone, but they need not be orthogonal. With f the frequencies, q the product
    of their margins and g = f / q - 1, it minimises::

        sum_ijk q_ijk (g_ijk - sum_p weight_p a_ip b_jp c_kp)^2 + alpha sum_p weight_p^2

    over factors a, b, c of unit norm under the masses.

    With ``decompose="pairs"``, it is Greenacre's joint correspondence analysis. The
    deviation of each two-way margin is fitted by ``sum_p a_ip b_jp``, where a mode has
    the same loadings in all its margins. All the modes then share their axes, which are
    rotated to principal axes. Use ``CarrollChangCP.auto()`` for an ordinary data frame.

    Parameters
    ----------
    n_components : int, default=2
        The number of components, which may exceed the levels of a mode. If fewer
        components already fit exactly, the rest are all zeros.
    alpha : float, default=0
        The strength of a ridge penalty: `alpha` times the sum of the squared weights is
        added to the error. About 0.01 stops two components from growing while they
        cancel each other. For the pairs, the penalty is on the squared loadings, and it
        stops those of one mode from growing without bound.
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
        Levels are matched by label, and components are added or dropped if the rank has
        changed. If the columns differ, the fit starts afresh.
    tol : float, default=1e-10
        The solver stops when an iteration improves the fit by less than this fraction.
    max_iter : int, default=1000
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
    max_cells : int, default=2**25
        An error is raised if the factors, or the core that `core_consistency` computes,
        would have more entries than this.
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
    n_components_ : int
        The number of components.
    weights_ : ndarray of shape (n_components,)
        The norm of each component, in decreasing order.
    congruence_ : ndarray of shape (n_components, n_components)
        The cosines between components. Below -0.85 the fit is degenerate.
    shrinkage_ : float
        The shrinkage that was used.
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
        The inertia along each axis, and its share of the array. For the pairs, these
        are the principal inertias of joint correspondence analysis, and the squared
        `weights_` as shares of `total_inertia_`.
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
    TuckerThreeMode : The axes of each mode and the core that fit best together.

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
        """Return Bro and Kiers's diagnostic of the rank, in percent.

        It is 100 when the best Tucker core for these factors is diagonal. It falls
        towards 0, or below, when there are too many components.

        Returns
        -------
        consistency : float
            The core consistency, which is at most 100.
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
