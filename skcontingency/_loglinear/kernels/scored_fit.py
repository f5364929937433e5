"""Maximum likelihood for a model that has linear terms.

Let X be the design matrix, s the observed shares and p = seed exp(X b) the fit. The
likelihood equations are X'p = X's. The fit thus has the observed margins, and also the
observed mean of each linear term's scores.

Each iteration runs one cycle of proportional fitting on the margins, and then takes a
Newton step in all the coefficients:

    (X' diag(p) X) step = X'(s - p).

The table p (1 + X step) satisfies the likelihood equations. If it is positive, all the
cells are in the facial set. If no step shows this, a linear program finds that set, and
the fit starts again on it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg

from ..._core.cholesky import pivoted_cholesky
from ..._core.counts import Counts, reciprocal
from ..._core.ipf import Cycles
from ..._typing import Floats
from .design_matrix import MAX_GRAM_WORK
from .facial_set import clear_of_boundary, fillable_cells, max_program_cells
from .fitted_product import LISTED_CELLS
from .join import TooManyCellsError
from .potentials import Potential
from .proportional import Problem
from .scored_design import ScoredDesign
from .scored_model import ScoredModel

# The number of iterations before the search for the facial set.
_ITERATIONS_BEFORE_SEARCH = 40
# With more coefficients than this, conjugate gradients find the Newton step.
_MAX_FACTORISED = 1000
# The design matrix may have this many entries for each cell that `max_cells` allows.
_ENTRIES_PER_CELL = 16
# A change or a pivot smaller than this is rounding error.
_ROUNDING = 1e-13
# Below this error, a Newton step is too inaccurate to tell anything about the face.
_LEAST_TELLING_ERROR = 1e-11
_MAX_HALVINGS = 60
# A fitted probability is kept above this, so that it cannot underflow to zero.
_SMALLEST_PROBABILITY = 1e-300


def fit_scored(
    margins: list[Potential], problem: Problem, observed: Counts
) -> ScoredModel:
    """Fit the linear terms of `problem` and the `margins`, which each sum to 1."""
    terms = [*(margin.modes for margin in margins), *problem.linear]
    design = ScoredDesign(terms, problem.shape, problem.scores)
    seed = problem.allowed(margins)
    size = max(design.size, len(seed) * len(design.blocks) // _ENTRIES_PER_CELL)
    if size > problem.max_cells:
        raise TooManyCellsError(size)
    counts = Potential.of(seed.modes, observed).at(seed.cells)
    # These are the pseudo-records that smoothing has added to the margins.
    counts += problem.alpha * max(math.prod(m.shape) for m in margins) / len(seed)
    shares = counts / counts.sum()

    fit = _ScoredFit(design, seed, shares, problem)
    fit.run(_ITERATIONS_BEFORE_SEARCH)
    face_known = fit.is_inside_face()
    if not face_known and len(seed) <= max_program_cells(len(design.blocks)):
        face = fillable_cells(fit.matrix, shares > 0)
        face_known = face is not None
        if face is not None and not face.all():
            seed = seed.take(face)
            history = fit.history
            fit = _ScoredFit(design, seed, shares[face], problem)
            # Leave at least one iteration for the new start.
            fit.history = history[: problem.max_iter // 2]
    fit.run(problem.max_iter)

    n_modes = len(problem.shape)
    logs = [
        m.with_values(fit.coefficients[span][design.keys(m.modes, m.codes(n_modes))])
        for m, span in zip(margins, design.spans, strict=False)
    ]
    return ScoredModel(
        problem.shape,
        problem.max_cells,
        margins,
        logs,
        [seed.with_values(fit.fitted)],
        len(seed),
        LISTED_CELLS,
        replace(fit.state(), logs=np.empty(0)),
        face_known or fit.is_inside_face(),
        linear=tuple(problem.linear),
        scores=dict(problem.scores),
        slopes=fit.coefficients[design.spans[design.n_margins - 1].stop :],
    )


class _ScoredFit:
    """A fit in progress, on a fixed list of cells."""

    def __init__(
        self, design: ScoredDesign, seed: Potential, shares: Floats, problem: Problem
    ) -> None:
        self.matrix = design.matrix(seed.cells)
        self.coefficients = np.zeros(design.size)
        self.history: list[float] = []
        self._problem = problem
        self._shares = shares
        self._offset = np.log(seed.values)
        self._wanted = self.matrix.T @ shares
        columns: Sequence[np.ndarray] = self.matrix.indices.reshape(len(seed), -1).T
        self._margin_columns = columns[: design.n_margins]
        # The error of a column is measured against the observed share of its cells.
        self._masses = sum(np.bincount(c, shares, design.size) for c in columns)
        self._factorises = (
            design.size <= _MAX_FACTORISED
            and len(seed) * len(design.blocks) ** 2 <= MAX_GRAM_WORK
        )
        self._has_positive_solution = bool(shares.all())
        self.fitted = self._fit_at(self.coefficients)

    def state(self) -> Cycles:
        """Return the coefficients, with the errors in the likelihood equations."""
        gaps = np.abs(self.matrix.T @ self.fitted - self._wanted)
        relative = float((gaps * reciprocal(self._masses)).max())
        return Cycles(self.coefficients, tuple(self.history), relative, gaps.max())

    def is_inside_face(self) -> bool:
        """Tell whether it is certain that no cell is converging to zero."""
        if self._has_positive_solution:
            return True
        empty = self.fitted[self._shares == 0]
        return clear_of_boundary(empty, self.state().absolute_error)

    def run(self, limit: int) -> None:
        """Iterate until convergence, or until there have been `limit` iterations."""
        problem = self._problem
        while len(self.history) < min(limit, problem.max_iter):
            if self.history and problem.is_met(self.state()):
                return
            before = self.fitted
            self._meet_margins()
            self._take_step()
            change = float(np.abs(np.log(self.fitted / before)).max())
            self.history.append(change)
            if problem.progress:
                problem.progress(len(self.history), change)
            if change <= _ROUNDING:
                return

    def _fit_at(self, coefficients: Floats) -> Floats:
        with np.errstate(over="ignore"):
            fitted = np.exp(self._offset + self.matrix @ coefficients)
        return np.maximum(fitted, _SMALLEST_PROBABILITY)

    def _meet_margins(self) -> None:
        """Run one cycle of proportional fitting."""
        for columns in self._margin_columns:
            sums = np.bincount(columns, self.fitted, len(self._wanted))
            used = sums > 0
            ratios = np.ones(len(sums))
            ratios[used] = self._wanted[used] / sums[used]
            self.coefficients += np.log(ratios)
            self.fitted = self.fitted * ratios[columns]
        self.fitted = self._fit_at(self.coefficients)

    def _take_step(self) -> None:
        """Take a Newton step, and halve it until it does not lower the likelihood."""
        step = self._newton_step()
        changes = self.matrix @ step
        # On the boundary, some change is always -1 or less.
        if changes.min() > -0.5 and self.state().relative_error > _LEAST_TELLING_ERROR:
            self._has_positive_solution = True
        for _ in range(_MAX_HALVINGS):
            # This is the gain in the Poisson log-likelihood. NaN counts as a loss.
            with np.errstate(over="ignore", invalid="ignore"):
                gain = self._shares @ changes - self.fitted @ np.expm1(changes)
            if gain >= -_ROUNDING * (self.fitted @ np.minimum(np.abs(changes), 1)):
                self.coefficients += step
                self.fitted = self._fit_at(self.coefficients)
                return
            step /= 2
            changes /= 2

    def _newton_step(self) -> Floats:
        """Solve the Newton equations, which are singular because blocks overlap."""
        # Scale the columns, so that rare levels are solved as accurately as others.
        scales = np.sqrt(reciprocal(self._masses))
        weighted = self.matrix.copy()
        weighted.data *= scales[weighted.indices]
        gradient = weighted.T @ (self._shares - self.fitted)
        weighted = sparse.diags_array(np.sqrt(self.fitted)) @ weighted
        if self._factorises:
            information = (weighted.T @ weighted).toarray()
            kept, lower = pivoted_cholesky(information, _ROUNDING)
            step = np.zeros(len(scales))
            step[kept] = linalg.cho_solve((lower, True), gradient[kept])
        else:
            # The tiny ridge keeps rounding errors from growing in the null space.
            operator = LinearOperator(
                (len(scales), len(scales)),
                matvec=lambda v: weighted.T @ (weighted @ v) + _ROUNDING * v,
                dtype=float,
            )
            step, _ = cg(operator, gradient, rtol=1e-6, atol=1e-16, maxiter=500)
        return step * scales
