"""Astier's choice among the least-squares solutions (1978, section 3.3).

A term hands back to the earlier ones whatever it shares with them, which leaves the fit
as it is. It shares its *margins* m, the earlier terms that it refines, which may be
large but are sparse. In a disconnected or confounded design it also shares a few dense
*aliases* A: coefficients whose fit is zero, and whose parts in the term are
orthonormal. With C the cosines and G the inverse that the margins' `Span` applies, the
constraint K of term t moves the coefficients b by

    s = G C_mt b_t,    b_m += s,    b_t -= C_tm s,    b -= A A_t' b_t
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._core.seeding import make_generator
from ..._typing import Floats
from .entry import span_of_margins
from .span import Span
from .terms import PrecisionError

_OVERSAMPLING = 8
_SMALLEST_SINGULAR_RATIO = 1e-6
_LARGEST_DRIFT = 1e-4
_LARGEST_CHANGE = 1e-9


@dataclass(frozen=True)
class Constraint:
    """K for one term. `link` is C_tm, with zeros for the levels of other terms."""

    term: int
    margins: Span
    link: Any
    aliases: Floats

    @property
    def own(self) -> slice:
        return self.margins.design.blocks[self.term]

    def apply(self, coefficients: Floats) -> None:
        """Multiply stacked coefficients by K, in place."""
        own = coefficients[self.own]
        shared = self.margins.solve(self.link.T @ own)
        coefficients += shared
        own -= self.link @ shared
        if self.aliases.size:
            coefficients -= self.aliases @ (self.aliases[self.own].T @ own)

    def apply_transpose(self, contrasts: Floats) -> None:
        """Multiply stacked contrasts by K', in place."""
        own = contrasts[self.own]
        own -= self.aliases[self.own] @ (self.aliases.T @ contrasts)
        own += self.link @ self.margins.solve(contrasts - self.link.T @ own)

    def move(self, effects: Floats) -> Floats:
        """Constrain effects, and check that it holds and that the fit is unchanged."""
        design = self.margins.design
        roots, largest = np.sqrt(design.masses), np.abs(effects).max()
        coefficients = effects * roots
        for _ in range(3):  # K K = K, so the repeats only remove what rounding left
            before = coefficients / roots
            self.apply(coefficients)
        moved = coefficients / roots
        drift = np.abs(moved - before).max()
        change = np.abs(design.fitted(moved - effects)).max()
        if drift > _LARGEST_DRIFT * largest or change > _LARGEST_CHANGE * largest:
            raise PrecisionError(self.term)
        return moved


def constrain(
    span: Span, term: int, dof: int, earlier: list[int], exact: bool
) -> Constraint:
    """Return the constraint of the term that has just added `dof` to the span.

    Aliases stay where the solver put them if the dof are not `exact`, or if a design
    that is too large to factorise has too many.
    """
    design, margins = span.design, span_of_margins(span.design, term, earlier)
    constraint = _to_margins(term, margins)
    n_aliases = design.sizes[term] - dof - margins.rank
    size = design.n_levels * (n_aliases + _OVERSAMPLING)
    too_many = size > design.max_cells and design.max_direct < np.inf
    if not (n_aliases and exact and margins.exact) or too_many:
        return constraint

    # Aliases do not depend on the weights, so they are found without them.
    design.check_size(term, size)
    plain = span.unweighted or span
    aliases = plain.null_vectors(n_aliases + _OVERSAMPLING, make_generator(0))
    unweighted = _to_margins(term, margins.unweighted or margins)
    aliases = _orthonormalise(unweighted, aliases, n_aliases)
    aliases *= np.sqrt(design.masses / plain.design.masses)[:, np.newaxis]
    return replace(constraint, aliases=_orthonormalise(constraint, aliases, n_aliases))


def _to_margins(term: int, margins: Span) -> Constraint:
    design = margins.design
    chosen = np.isin(np.arange(len(design.sizes)), margins.terms).repeat(design.sizes)
    link = design.cosines[design.blocks[term]] @ sparse.diags_array(1.0 * chosen)
    return Constraint(term, margins, link, np.empty((design.n_levels, 0)))


def _orthonormalise(constraint: Constraint, aliases: Floats, rank: int) -> Floats:
    for _ in range(2):
        constraint.apply(aliases)
    triangle = np.linalg.qr(aliases[constraint.own], mode="r")
    _, values, axes = linalg.svd(triangle, full_matrices=False)
    if values[rank - 1] <= _SMALLEST_SINGULAR_RATIO * values[0]:
        raise PrecisionError(constraint.term)
    return aliases @ (axes[:rank].T / values[:rank])
