"""Wilkinson's analysis of any design, from the reduced normal equations.

Z holds the indicators of the levels and W the weights. P_t projects on the terms up to
t, and M_t on term t alone. G is a generalised inverse of Z'WZ, which a `Span` applies,
and K = K_1 ... K_T is the product of the terms' `Constraint`s.

    degrees of freedom    rank P_t - rank P_(t-1)
    sum of squares        |P_t y - P_(t-1) y|²
    effects               K G Z'W y
    their covariance      σ² K G K'
    efficiency factors    the non-zero eigenvalues of M_t (I - P_(t-1)) M_t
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
    regression, constraints = Regression(design, response), []
    for term, dof, span, earlier in enter_terms(design):
        regression.enter(term, dof, span.regress)
        regression.exact &= span.exact
        if term:
            constraints.append(constrain(span, term, dof, earlier, regression.exact))
    for constraint in reversed(constraints):
        regression.effects = constraint.move(regression.effects)
    return regression


def reduced_covariance(
    design: Design, term: int, middle: Callable[[Floats], Floats] | None = None
) -> Floats:
    """Return the term's block of K G K'. The constraints before it do not touch it.

    With error strata, `middle` applies what stands in place of G.
    """
    later, exact = [], True
    for other, dof, span, earlier in enter_terms(design):
        exact &= span.exact
        if other >= term:
            later.append(constrain(span, other, dof, earlier, exact))
    own, size = design.blocks[term], design.sizes[term]
    scale = 1 / np.sqrt(design.masses[own])
    covariance = np.empty((size, size))
    for part in blocks(size, design.n_levels // 8):
        width = part.stop - part.start
        columns: Floats = np.eye(design.n_levels, width, -own.start - part.start)
        columns *= scale[part]
        for constraint in later:
            constraint.apply_transpose(columns)
        columns = (middle or span.solve)(columns)
        for constraint in reversed(later):
            constraint.apply(columns)
        covariance[part] = columns[own].T * scale
    return covariance


def reduced_efficiency(design: Design, dof: Sequence[int], term: int) -> Floats:
    """Return a term's efficiency factors, descending, from the smaller side."""
    design.check_size(term, max(reduced_orders(design)[: term + 1]) ** 2)
    earlier = [0, *(old for old in range(1, term) if dof[old])]
    crossed = [old for old in design.finest(earlier) if old not in design.coarser[term]]
    factor = design.by_size([0, term])[0] == term
    if sum(design.sizes[old] for old in crossed) >= design.sizes[term] or not factor:
        information, _ = Span.of(design, earlier).information(
            np.r_[design.blocks[term]]
        )
        values = linalg.eigvalsh(information, overwrite_a=True)[-dof[term] :]
    else:
        margins = span_of_margins(design, term, earlier)
        n_aliases = design.sizes[term] - dof[term] - margins.rank
        found = _squared_sines(margins, crossed, term)[n_aliases:][: dof[term]]
        values = np.concatenate([found, np.ones(dof[term] - len(found))])
    return np.clip(values[::-1], np.finfo(float).eps, 1)


def _squared_sines(margins: Span, crossed: Sequence[int], term: int) -> Floats:
    """Measure the angles between a term and the earlier ones from their side.

    Two spaces make the same angles whichever is projected on the other, and whatever
    the larger has beyond them is orthogonal to the smaller.
    """
    span, start = margins, len(margins.columns)
    for old in crossed:
        span = span.extend(old)
    if span.rank == margins.rank:
        return np.empty(0)
    left, _ = Span.of(span.design, [term]).information(span.columns[start:])
    factor = span.factor[start:, start:]
    return linalg.eigvalsh(solve_lower(factor, solve_lower(factor, left).T))
