"""The zero-sum terms of a log-linear model (Birch 1963, JRSS B 25).

Each term sums to zero along each of its modes. If a margin has empty cells, its term
sums to zero over the other cells. The potentials in this module hold logarithms. A
linear term is a coefficient times centred scores, so it sums to zero in the same way.

The terms are a linear function L of the log-potentials. Let Z be the design matrix and
m the fitted counts, both on the positive cells. The covariance of the terms is then L
(Z' diag(m) Z)⁻ L'. The data determine a value only if its row of L is zero on the null
space of Z.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import lsqr

from ..._core.cholesky import pivoted_cholesky
from ..._typing import Floats, Ints
from .design_matrix import (
    PIVOT_TOLERANCE,
    design_columns,
    design_matrix,
    inclusion_exclusion,
)
from .hierarchy import Term, highest, mode_of, modes_of
from .potentials import Modes, Potential
from .scored_design import ScoredDesign, Scores
from .summation import spans, split

# A value is undetermined if the null space of Z changes it by more than this.
_UNDETERMINED = 1e-7
Arrays = dict[Modes, Floats]


def shortest_logs(logs: Sequence[Potential], codes: Ints) -> list[Potential]:
    """Return the log-potentials of least norm that give the same fit on these cells.

    In a sparse table, many potentials may give the same fit. This choice among them
    does not depend on the iterations, or on the order of the modes or their levels.
    """
    columns = design_columns(logs, codes)
    fit = np.concatenate([potential.values for potential in logs])[columns].sum(axis=0)
    return _regress(fit, columns, logs)


def centre(potential: Potential) -> tuple[Potential, list[Potential]]:
    """Split a potential into its zero-sum term and parts that each lack one mode."""
    groupings = [
        potential.group(set(potential.modes) - {mode}) for mode in potential.modes
    ]
    term = potential.values.copy()
    parts = []
    if potential.is_complete:
        # Without empty cells, it is enough to subtract the mean along each mode.
        for (groups, lower), length in zip(groupings, potential.shape, strict=True):
            parts.append(lower.with_values(np.bincount(groups, term) / length))
            term -= parts[-1].values[groups]
        return potential.with_values(term), parts
    # With empty cells, the term is the residual of a regression on the lower margins.
    lowers = [lower for _, lower in groupings]
    pairs = zip(groupings, spans(lowers), strict=True)
    columns = np.array([groups + span.start for (groups, _), span in pairs])
    parts = _regress(term, columns, lowers)
    term -= np.concatenate([part.values for part in parts])[columns].sum(axis=0)
    # Remove rounding errors, which a later scaler would turn into a spurious feature.
    term[np.abs(term) < 1e-12 * (1 + np.abs(potential.values).max())] = 0
    return potential.with_values(term), parts


def zero_sum_terms(logs: Sequence[Potential]) -> dict[Modes, Potential]:
    """Return a term for each subset of each potential's modes, lowest order first."""
    # Work from the highest order down. Centring a potential passes its means on to the
    # potentials with one mode fewer.
    pending = {potential.modes: potential for potential in logs}
    terms = {}
    for order in range(max(map(len, pending)), -1, -1):
        for modes in [modes for modes in pending if len(modes) == order]:
            terms[modes], parts = centre(pending.pop(modes))
            for part in parts:
                earlier = pending[part.modes].values if part.modes in pending else 0
                pending[part.modes] = part.with_values(part.values + earlier)
    return {modes: terms[modes] for modes in sorted(terms, key=lambda m: (len(m), m))}


def _regress(
    values: Floats, columns: Ints, like: Sequence[Potential]
) -> list[Potential]:
    """Regress `values` on the design. Return the solution on the cells of `like`."""
    design = design_matrix(columns, sum(map(len, like)))
    return split(least_squares(design, values), like)


def least_squares(design: sparse.csr_array, values: Floats) -> Floats:
    """Return the coefficients of the regression of `values` on a design matrix.

    Of all least-squares solutions, this one has the least sum of squares when each
    coefficient is weighted by the number of cells that use it.
    """
    n_cells = np.bincount(design.indices, minlength=design.shape[1])
    scales = np.maximum(n_cells, 1) ** -0.5
    parts = design.data * scales[design.indices], design.indices, design.indptr
    scaled = sparse.csr_array(parts, shape=design.shape)
    limit = 100 + 4 * min(design.shape)
    return lsqr(scaled, values, atol=1e-14, btol=1e-14, iter_lim=limit)[0] * scales


def split_into_terms(design: ScoredDesign, coefficients: Floats) -> Arrays:
    """Apply L: convert the coefficients of a design to zero-sum terms.

    Each result has an axis for each mode of its term, followed by any further axes of
    `coefficients`. Linear terms are in the units of the standardised scores.
    """
    parts: Arrays = {}
    for block, array in design.split(coefficients).items():
        _add_parts(parts, block, array, _centred)
    by_modes = defaultdict(list)
    for term in parts:
        by_modes[modes_of(term)].append(term)
    # Terms of the same modes can overlap, as a:b and linear(a):b do. Only the highest
    # ones are reported. Each takes all that it can of what the earlier ones left.
    terms = {}
    for overlapping in by_modes.values():
        left = [(term, parts[term]) for term in overlapping]
        for term in highest(overlapping):
            projections = [_project(x, own, term, design.scores) for own, x in left]
            terms[term] = sum(projections[1:], projections[0])
            left.append((term, -terms[term]))
    return terms


def _project(array: Floats, source: Term, target: Term, scores: Scores) -> Floats:
    """Project the values of one term on another term of the same modes."""
    for axis, (old, new) in enumerate(zip(source, target, strict=True)):
        if old != new:
            own = scores[mode_of(old)]
            array = array * own.reshape(-1, *[1] * (array.ndim - axis - 1))
            if new < 0:
                # This is the least-squares slope, as the scores have a variance of 1.
                array = array.mean(axis, keepdims=True)
    return array


def covariance_roots(design: ScoredDesign, fitted: Potential) -> Arrays:
    """Return, for each term, an array R such that R R' is its covariance matrix.

    R has the axes of the term's unscored modes, and one more to sum over. It is NaN
    where the data do not determine the term.
    """
    size = design.size
    matrix = design.matrix(fitted.cells)
    norms = np.sqrt(np.maximum(np.bincount(matrix.indices, minlength=size), 1))
    gram = (matrix.T @ matrix).toarray() / norms / norms[:, None]
    kept, lower = pivoted_cholesky(gram.copy(), PIVOT_TOLERANCE)
    # The kept columns are independent. Writing each other column in terms of them gives
    # a basis of the null space of Z.
    others = np.setdiff1d(np.arange(size), kept)
    null_space = np.eye(size)[:, others]
    null_space[kept] = -linalg.cho_solve((lower, True), gram[np.ix_(kept, others)])
    matrix = matrix[:, kept]
    information = (matrix.T @ (sparse.diags_array(fitted.values) @ matrix)).toarray()
    # roots @ roots.T is a generalised inverse of the information matrix, so R is
    # L @ roots.
    roots = np.zeros((size, len(kept)))
    upper = linalg.cholesky(information, overwrite_a=True)
    roots[kept] = linalg.solve_triangular(upper, np.eye(len(kept)), overwrite_b=True)
    drifts = split_into_terms(design, null_space / norms[:, None])
    found = {}
    for term, root in split_into_terms(design, roots).items():
        undetermined = np.linalg.norm(drifts[term], axis=-1) > _UNDETERMINED
        root = np.where(undetermined[..., None], np.nan, root / design.unit(term))
        found[term] = root.squeeze(tuple(a for a, e in enumerate(term) if e < 0))
    return found


def closed_form_variances(margins: Sequence[Potential], total: float) -> Arrays:
    """Return the variance of each term, for a decomposable model of any size.

    Its log m is a signed sum of log n_t over the margins and their overlaps t, and the
    covariance is the same sum of diag(1 / n_t) (Lauritzen 1996, Graphical Models).
    """
    sums: Arrays = {}
    for modes, sign in inclusion_exclusion([m.modes for m in margins]).items():
        margin = next(m for m in margins if modes.issubset(m.modes)).margin(modes)
        inverse = sign / (total * margin.to_dense(np.nan))
        _add_parts(sums, margin.modes, np.asarray(inverse), _centred_variances)
    return sums


def closed_form_covariance(
    margins: Sequence[Potential], total: float, modes: Modes
) -> Floats:
    """Return one term's covariance, with the axes of the term and then the same again.

    See `closed_form_variances`.
    """
    # The term centres the mean of log n_t over the other modes of t. The variances of
    # these means are added up first.
    variances: Floats = np.zeros(())
    for holder, sign in inclusion_exclusion([m.modes for m in margins]).items():
        if holder.issuperset(modes):
            margin = next(m for m in margins if holder.issubset(m.modes)).margin(holder)
            inverse = sign / (total * margin.to_dense(np.nan))
            axes = tuple(a for a, mode in enumerate(margin.modes) if mode not in modes)
            n_averaged = math.prod(margin.shape[axis] for axis in axes)
            variances = variances + inverse.mean(axes) / n_averaged
    covariance = np.diag(variances.ravel()).reshape(variances.shape * 2)
    for axis in range(covariance.ndim):
        covariance, _ = _centred(covariance, axis)
    return covariance


def _centred(array: Floats, axis: int) -> tuple[Floats, Floats]:
    """Return the deviations from the mean along an axis, and the mean."""
    mean = array.mean(axis, keepdims=True)
    return array - mean, mean


def _centred_variances(array: Floats, axis: int) -> tuple[Floats, Floats]:
    """Return the variances of both results of `_centred`, for independent values."""
    length = array.shape[axis]
    of_mean = array.mean(axis, keepdims=True) / length
    return array * (1 - 2 / length) + of_mean, of_mean


def _add_parts(
    sums: Arrays,
    modes: Modes,
    array: Floats,
    centre_axis: Callable[[Floats, int], tuple[Floats, Floats]],
    axis: int = 0,
) -> None:
    """Split an array into a part for each subset of `modes`, and add these to `sums`.

    Along each axis in turn, `centre_axis` splits the array into deviations, which keep
    that mode, and a mean, which loses it.
    """
    if axis == len(modes):
        sums[modes] = sums.get(modes, 0) + array
        return
    if modes[axis] < 0:
        # A scored mode needs no centring, because its scores have a mean of zero.
        _add_parts(sums, modes, array, centre_axis, axis + 1)
        return
    centred, mean = centre_axis(array, axis)
    _add_parts(sums, modes, centred, centre_axis, axis + 1)
    _add_parts(
        sums, modes[:axis] + modes[axis + 1 :], mean.squeeze(axis), centre_axis, axis
    )
