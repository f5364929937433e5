"""Wilkinson's analysis of any design, from the reduced normal equations.

A `Span` gives some least-squares solution. Astier (1978, section 3.3) picks the one in
which each term is orthogonal to all that it shares with the terms before it, and
`_Constraint` moves a solution there without changing its fit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._core.grouping import blocks
from ..._core.seeding import make_generator
from ..._typing import Floats
from .span import Span, solve_lower
from .terms import Design, PrecisionError, Regression

_OVERSAMPLING = 8
_SMALLEST_SINGULAR_RATIO = 1e-6
_LARGEST_DRIFT = 1e-4
_LARGEST_CHANGE = 1e-9


def reduced_orders(design: Design) -> list[int]:
    """Return, as each term enters, the number of levels that are not absorbed."""
    orders, finest = [], [0]
    for term in range(len(design.codes)):
        finest = design.finest([*finest, term])
        sizes = [design.sizes[kept] for kept in finest]
        orders.append(sum(sizes) - max(sizes))
    return orders


def enter_terms(design: Design) -> Iterator[tuple[int, int, Span]]:
    """Yield each term that adds to the span, its degrees of freedom, and the span."""
    for term, order in enumerate(reduced_orders(design)):
        design.check_size(term, order, order)
    span, entered = Span.of(design, [0]), [0]
    yield 0, 1, span
    for term in range(1, len(design.codes)):
        saturated = span.rank == len(design.weights)
        if saturated or any(term in design.coarser[old] for old in entered):
            continue
        if design.sizes[term] > design.sizes[span.terms[0]]:
            wider = Span.of(design, [*entered, term])
        else:
            wider = span.extend(term)
        if dof := wider.rank - span.rank:
            span = wider
            entered.append(term)
            yield term, dof, span


@dataclass(frozen=True)
class _Constraint:
    """Hands back to the earlier terms whatever a term shares with them.

    That is the span of the earlier terms that it refines, which may be large but is
    sparse, and a few dense `aliases` where the design is disconnected or confounded:
    coefficients whose fit is zero and whose parts in the term are orthonormal.
    """

    own: slice
    margins: Span
    aliases: Floats

    @cached_property
    def _links(self) -> list[tuple[slice, Any]]:
        """The term's cosines with each of its margins."""
        design = self.margins.design
        rows = design.cosines[self.own]
        margins = (design.blocks[term] for term in self.margins.terms)
        return [(block, rows[:, block]) for block in margins]

    def apply(self, coefficients: Floats) -> None:
        """Move stacked coefficients, in place."""
        own = coefficients[self.own]
        totals = np.zeros(coefficients.shape)
        for block, link in self._links:
            totals[block] = link.T @ own
        shared = self.margins.solve(totals)
        for block, link in self._links:
            coefficients[block] += shared[block]
            own -= link @ shared[block]
        if self.aliases.size:
            coefficients -= self.aliases @ (self.aliases[self.own].T @ own)

    def apply_transpose(self, contrasts: Floats) -> None:
        """Make contrasts give, before `apply`, what they gave after it. In place."""
        own = contrasts[self.own]
        if self.aliases.size:
            own -= self.aliases[self.own] @ (self.aliases.T @ contrasts)
        totals = np.zeros(contrasts.shape)
        for block, link in self._links:
            totals[block] = contrasts[block] - link.T @ own
        shared = self.margins.solve(totals)
        for block, link in self._links:
            own += link @ shared[block]


def _margins(design: Design, term: int, earlier: Sequence[int]) -> Span:
    return Span.of(design, [old for old in earlier if old in design.coarser[term]])


def _constrain(span: Span, term: int, dof: int, earlier: Sequence[int]) -> _Constraint:
    design = span.design
    margins = _margins(design, term, earlier)
    constraint = _Constraint(
        design.blocks[term], margins, np.empty((design.n_levels, 0))
    )
    n_aliases = design.sizes[term] - dof - margins.rank
    if not n_aliases:
        return constraint

    # Aliases do not depend on the weights, so they are found without them.
    plain = span.unweighted or span
    design.check_size(term, design.n_levels, n_aliases + _OVERSAMPLING)
    aliases: Floats = np.zeros((design.n_levels, n_aliases + _OVERSAMPLING))
    generator = make_generator(0)
    for block in (design.blocks[kept] for kept in plain.terms):
        aliases[block] = generator.standard_normal(aliases[block].shape)
    for _ in range(2):
        aliases -= plain.solve(plain.design.cosines @ aliases)
    unweighted = replace(constraint, margins=margins.unweighted or margins)
    aliases = _orthonormalise(unweighted, term, aliases, n_aliases)
    aliases *= np.sqrt(design.masses / plain.design.masses)[:, np.newaxis]
    aliases = _orthonormalise(constraint, term, aliases, n_aliases)
    return replace(constraint, aliases=aliases)


def _orthonormalise(
    constraint: _Constraint, term: int, aliases: Floats, rank: int
) -> Floats:
    for _ in range(2):
        constraint.apply(aliases)
    triangle = np.linalg.qr(aliases[constraint.own], mode="r")
    _, values, axes = linalg.svd(triangle, full_matrices=False)
    if values[rank - 1] <= _SMALLEST_SINGULAR_RATIO * values[0]:
        raise PrecisionError(term)
    return aliases @ (axes[:rank].T / values[:rank])


def _constrained_terms(
    design: Design,
) -> Iterator[tuple[int, int, Span, dict[int, _Constraint]]]:
    """Add to `enter_terms` the constraint of each term so far, except the mean."""
    constraints: dict[int, _Constraint] = {}
    for term, dof, span in enter_terms(design):
        if term:
            constraints[term] = _constrain(span, term, dof, [0, *constraints])
        yield term, dof, span, constraints


def _solve(span: Span, values: Floats) -> Floats:
    """Return stacked effects that fit the values of the cells."""
    design = span.design
    weighted = design.weights * values
    # On a common grid the leading parts add up exactly, so that the residuals of heavy
    # cells cancel without burying those of light ones.
    grid = 4 * np.abs(weighted).sum()
    leading = (weighted + grid) - grid
    trailing = weighted - leading
    totals = np.zeros(design.n_levels)
    for term in span.terms:
        codes = design.codes[term]
        totals[design.blocks[term]] = np.bincount(codes, leading)
        totals[design.blocks[term]] += np.bincount(codes, trailing)
    roots = np.sqrt(design.masses)
    return span.solve(totals / roots) / roots


def fit_reduced(design: Design, response: Floats) -> Regression:
    """Fit the terms in turn to the mean response of each cell."""
    regression = Regression(design, response)
    for term, dof, span, constraints in _constrained_terms(design):  # noqa: B007
        regression.dof[term] = dof
        regression.enter(design, term, span.terms, partial(_solve, span))
    for term, constraint in reversed(constraints.items()):
        regression.effects = _constrained(regression.effects, term, constraint)
    return regression


def _constrained(effects: Floats, term: int, constraint: _Constraint) -> Floats:
    """Apply a constraint, and check that it holds and that the fit has not changed."""
    design = constraint.margins.design
    roots, largest = np.sqrt(design.masses), np.abs(effects).max()
    coefficients = effects * roots
    constraint.apply(coefficients)
    for _ in range(2):  # to remove what rounding left
        before = coefficients / roots
        constraint.apply(coefficients)
    moved = coefficients / roots
    drift = np.abs(moved - before).max()
    change = np.abs(design.fitted(moved - effects, range(term + 1))).max()
    if drift > _LARGEST_DRIFT * largest or change > _LARGEST_CHANGE * largest:
        raise PrecisionError(term)
    return moved


def reduced_covariance(design: Design, term: int) -> Floats:
    """Return the covariance of a term's effects, for errors of variance 1 / weight."""
    for _, _, span, constraints in _constrained_terms(design):  # noqa: B007
        pass
    later = [constraint for other, constraint in constraints.items() if other >= term]
    own, size = design.blocks[term], design.sizes[term]
    scale = 1 / np.sqrt(design.masses[own])
    covariance = np.empty((size, size))
    for part in blocks(size, design.n_levels // 8):
        width = part.stop - part.start
        columns: Floats = np.eye(design.n_levels, width, -own.start - part.start)
        columns *= scale[part]
        for constraint in later:
            constraint.apply_transpose(columns)
        columns = span.solve(columns)
        for constraint in reversed(later):
            constraint.apply(columns)
        covariance[part] = columns[own].T * scale
    return covariance


def reduced_efficiency(design: Design, dof: Sequence[int], term: int) -> Floats:
    """Return the non-zero eigenvalues of MRM for a term, descending."""
    earlier = [old for old in range(term) if dof[old]]
    crossed = [old for old in design.finest(earlier) if old not in design.coarser[term]]
    if sum(design.sizes[old] for old in crossed) >= design.sizes[term]:
        levels = np.r_[design.blocks[term]]
        information, _ = Span.of(design, earlier).information(levels)
        values = linalg.eigvalsh(information, overwrite_a=True)[-dof[term] :]
    else:
        margins = _margins(design, term, earlier)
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
