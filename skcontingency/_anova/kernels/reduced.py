"""Sequential analysis of variance of any design, from the reduced normal equations.

The notation is that of `terms`. P_t is the projection on the terms up to t, and M_t is
the projection on term t alone. G is a generalised inverse of Z'WZ, which a `Span`
applies. K = K_1 ... K_T is the product of the terms' `Constraint` maps. Then:

    degrees of freedom    rank P_t - rank P_(t-1)
    sum of squares        |P_t y - P_(t-1) y|²
    effects               K G Z'W y
    their covariance      σ² K G K'
    efficiency factors    the non-zero eigenvalues of M_t (I - P_(t-1)) M_t

An efficiency factor is the share of the information on a contrast of term t that is
left after adjusting for the earlier terms. It is 1 if the contrast is orthogonal to
them. It equals the squared sine of a principal angle between the two spaces.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from ..._core.grouping import blocks
from ..._typing import Floats
from .constraint import constrain
from .entry import enter_terms, reduced_orders, span_of_margins
from .span import Span, solve_lower
from .terms import Design, Regression


def fit_reduced(design: Design, response: Floats) -> Regression:
    """Fit the terms in turn to the mean response of each cell."""
    regression = Regression(design, response)
    constraints = []
    for term, dof, span, earlier in enter_terms(design):
        regression.enter(term, dof, span.regress)
        regression.exact &= span.exact
        if term:
            constraints.append(constrain(span, term, dof, earlier, regression.exact))
    # A constraint moves effects into earlier terms, so the last term goes first.
    for constraint in reversed(constraints):
        regression.effects = constraint.move(regression.effects)
    return regression


def reduced_covariance(
    design: Design, term: int, middle: Callable[[Floats], Floats] | None = None
) -> Floats:
    """Return the covariance of a term's effects, for errors of variance 1 / weight.

    It is the term's block of K G K'. With error strata, `middle` multiplies by the
    covariance of the unconstrained coefficients, which takes the place of G.
    """
    # The constraints of earlier terms do not change this term's effects.
    later = []
    exact = True
    for other, dof, span, earlier in enter_terms(design):
        exact &= span.exact
        if other >= term:
            later.append(constrain(span, other, dof, earlier, exact))
    solve = middle or span.solve
    own = design.blocks[term]
    size = design.sizes[term]
    scale = 1 / np.sqrt(design.masses[own])
    covariance = np.empty((size, size))
    for part in blocks(size, design.n_levels // 8):
        width = part.stop - part.start
        # Take the unit vectors of a block of the term's levels, scaled so that the
        # result refers to effects. Multiply them by K', by G and by K.
        columns: Floats = np.eye(design.n_levels, width, -own.start - part.start)
        columns *= scale[part]
        for constraint in later:
            constraint.apply_transpose(columns)
        columns = solve(columns)
        for constraint in reversed(later):
            constraint.apply(columns)
        covariance[part] = columns[own].T * scale
    return covariance


def reduced_efficiency(design: Design, dof: Sequence[int], term: int) -> Floats:
    """Return a term's efficiency factors, in descending order.

    They can be found from the term's levels or from those of the earlier terms. The
    smaller of the two eigenvalue problems is solved.
    """
    design.check_size(term, max(reduced_orders(design)[: term + 1]) ** 2)
    earlier = [0, *(old for old in range(1, term) if dof[old])]
    crossed = [old for old in design.finest(earlier) if old not in design.coarser[term]]
    is_factor = design.solving_order([0, term])[0] == term
    n_crossed_levels = sum(design.sizes[old] for old in crossed)
    if n_crossed_levels >= design.sizes[term] or not is_factor:
        levels = np.r_[design.blocks[term]]
        information, _ = Span.of(design, earlier).information(levels)
        values = linalg.eigvalsh(information, overwrite_a=True)[-dof[term] :]
    else:
        margins = span_of_margins(design, term, earlier)
        n_aliases = design.sizes[term] - dof[term] - margins.rank
        # Each alias gives an angle of zero, which is skipped. Contrasts beyond those
        # that the earlier terms reach are orthogonal to them, and have a factor of 1.
        found = _squared_sines(margins, crossed, term)[n_aliases:][: dof[term]]
        values = np.concatenate([found, np.ones(dof[term] - len(found))])
    return np.clip(values[::-1], np.finfo(float).eps, 1)


def _squared_sines(margins: Span, crossed: Sequence[int], term: int) -> Floats:
    """Return the squared sines of the angles between a term and the crossed terms.

    Principal angles are the same whichever space is projected on the other. Here the
    crossed terms, adjusted for the term's margins, are projected on the term. The
    result is in ascending order.
    """
    span = margins
    start = len(margins.columns)
    for old in crossed:
        span = span.extend(old)
    if span.rank == margins.rank:
        return np.empty(0)
    # `left` is the information on the crossed levels after adjusting for the term, and
    # F F' is the same after adjusting only for its margins. The squared sines are the
    # eigenvalues of inv(F) left inv(F)'.
    left, _ = Span.of(span.design, [term]).information(span.columns[start:])
    factor = span.factor[start:, start:]
    return linalg.eigvalsh(solve_lower(factor, solve_lower(factor, left).T))
