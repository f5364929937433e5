"""Choose one set of effects among those that fit equally well.

A model with factors has more effects than its rank, so the solution is not unique. We
follow Astier (1978, section 3.3; see `sweep`): whatever a term shares with earlier
terms is moved into those terms. For example, an interaction then has a weighted mean of
zero in each row and column. The fitted values do not change.

A term t shares two things with the earlier terms:

1. Its *margins* m, which are the earlier terms that it refines. They may have many
levels, so they are handled through the sparse cosines C.
2. Further *aliases* A, if the design is disconnected or confounded. There are usually
few, so they are kept as dense columns. Their rows A_t in the term are orthonormal.

Let G be the generalised inverse that the margins' `Span` applies. The constraint is a
linear map K, which changes the stacked coefficients b in four steps:

    s = G C_mt b_t       regress the term's contribution on its margins
    b_m += s             give that part to the margins
    b_t -= C_tm s        take it from the term
    b -= A A_t' b_t      make the term orthogonal to the other aliases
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

# Aliases are found from random vectors. A few extra ones make it almost certain that
# they span all the aliases, and are well conditioned.
_OVERSAMPLING = 8
# If the aliases' singular values have a smaller ratio, rounding has lost one of them.
_SMALLEST_SINGULAR_RATIO = 1e-6
# These bound two errors, as fractions of the largest effect: how far one more
# application of K may move the effects, and how far K may change the fitted values.
_LARGEST_DRIFT = 1e-4
_LARGEST_CHANGE = 1e-9


@dataclass(frozen=True)
class Constraint:
    """The map K of one term. `link` is C_tm, padded with zeros for other terms."""

    term: int
    margins: Span
    link: Any
    aliases: Floats

    @property
    def own(self) -> slice:
        """The slice that the term occupies in a stacked vector."""
        return self.margins.design.blocks[self.term]

    def apply(self, coefficients: Floats) -> None:
        """Multiply stacked coefficients by K, in place."""
        # `own` is a view, so changing it changes `coefficients`.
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
        """Return the constrained effects. Raise an error if rounding spoils them."""
        design = self.margins.design
        roots = np.sqrt(design.masses)
        largest = np.abs(effects).max()
        coefficients = effects * roots
        # K is a projection, so applying it again only removes rounding errors.
        for _ in range(3):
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

    In two cases only the margins are constrained, and the other aliases stay as the
    solver left them. One is that the dof are not `exact`, so the number of aliases is
    unknown. The other is that an iterative design has too many aliases to store.
    """
    design = span.design
    margins = span_of_margins(design, term, earlier)
    constraint = _to_margins(term, margins)
    # Each dimension of the term is either new, in its margins, or another alias.
    n_aliases = design.sizes[term] - dof - margins.rank
    size = design.n_levels * (n_aliases + _OVERSAMPLING)
    too_many = size > design.max_cells and design.max_direct < np.inf
    if not (n_aliases and exact and margins.exact) or too_many:
        return constraint

    # Aliases do not depend on the weights, so they are found with equal weights, where
    # that is most accurate. They are then converted to the weighted scale.
    design.check_size(term, size)
    plain = span.unweighted or span
    aliases = plain.null_vectors(n_aliases + _OVERSAMPLING, make_generator(0))
    unweighted = _to_margins(term, margins.unweighted or margins)
    aliases = _orthonormalise(unweighted, aliases, n_aliases)
    aliases *= np.sqrt(design.masses / plain.design.masses)[:, np.newaxis]
    return replace(constraint, aliases=_orthonormalise(constraint, aliases, n_aliases))


def _to_margins(term: int, margins: Span) -> Constraint:
    """Return the constraint that deals with the margins and with no other alias."""
    design = margins.design
    chosen = np.isin(np.arange(len(design.sizes)), margins.terms).repeat(design.sizes)
    keep_margins = sparse.diags_array(chosen.astype(float))
    link = design.cosines[design.blocks[term]] @ keep_margins
    return Constraint(term, margins, link, np.empty((design.n_levels, 0)))


def _orthonormalise(constraint: Constraint, aliases: Floats, rank: int) -> Floats:
    """Return `rank` combinations of the aliases that are orthonormal in the term.

    The part that the margins explain is removed first, in place.
    """
    for _ in range(2):
        constraint.apply(aliases)
    # With A_t = U S V', the columns of A V / S are orthonormal in the term. The small
    # triangle of a QR factorisation has the same S and V as A_t.
    triangle = np.linalg.qr(aliases[constraint.own], mode="r")
    _, values, axes = linalg.svd(triangle, full_matrices=False)
    if values[rank - 1] <= _SMALLEST_SINGULAR_RATIO * values[0]:
        raise PrecisionError(constraint.term)
    return aliases @ (axes[:rank].T / values[:rank])
