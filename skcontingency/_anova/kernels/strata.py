"""Error strata: the analysis of the treatments within each level of a block structure.

J. A. Nelder, "The analysis of randomized experiments with orthogonal block structure",
Proceedings of the Royal Society A 283, 1965. M_u takes the means over block term u, and
is the sum of the projectors Q_s on its own stratum and those of the coarser terms.
Stratum 0 is the mean's, and the last lies within all the blocks. With Z the indicators
of the treatments, and errors of variance ξ_s in stratum s:

    projector       Q_s = Σ_u μ(s, u) M_u, by Möbius inversion
    information     A_s = Z'W Q_s Z
    totals          r_s = Z'W Q_s y, of covariance ξ_s A_s
    estimates       b += G_s (r_s - A_s b), from the finest stratum to the coarsest

G_s inverts A_s on the contrasts that no finer stratum estimates. A design without
blocks has a single stratum, with Q = I.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..._core.cholesky import pivoted_cholesky
from ..._core.seeding import make_generator
from ..._core.stored import Stored
from ..._typing import Floats, Ints
from .entry import enter_terms, span_of
from .orthogonal import crossed_groups, orthogonal_dof
from .span import NULL_PIVOT, Span
from .terms import Design, Regression, sum_of_squares


class BlocksError(ArithmeticError):
    """Two block terms, the first arguments, leave no orthogonal strata.

    The third is the number of groups that they form and no term names, or 0 if the two
    are not orthogonal.
    """


def order_blocks(units: Design) -> list[int]:
    """Return the distinct block terms, the mean first and each before its parts."""
    coarser, terms = units.coarser, range(len(units.codes))
    kept = [u for u in terms if not any(v < u and u in coarser[v] for v in coarser[u])]
    for one, two in combinations(kept, 2):
        if one in coarser[two] or two in coarser[one]:
            continue
        n_groups = crossed_groups(units, one, two)
        if n_groups not in [units.sizes[u] for u in coarser[one] & coarser[two]]:
            raise BlocksError(one, two, n_groups)
    return sorted(kept, key=lambda u: len(coarser[u] & set(kept)))


@dataclass(frozen=True)
class Stratum(Design):
    """The treatments as one stratum sees them, for the reduced solver to fit there."""

    information: Floats = field(kw_only=True)
    project: Callable[[Floats], Floats] = field(kw_only=True)

    @cached_property
    def cosines(self) -> Any:
        return self.information

    @cached_property
    def unweighted(self) -> None:
        return None

    def by_size(self, terms: Sequence[int]) -> list[int]:
        """No table is diagonal here, so absorb the mean, which is zero."""
        return [0, *filter(None, self.finest(terms))]

    def fitted(self, effects: Floats) -> Floats:
        return self.project(super().fitted(effects))


@dataclass(frozen=True)
class ErrorStrata(Stored):
    """Treatments, the codes of the block terms, and the response of each cell.

    The response is about 1, and `total` is its whole sum of squares. If `swept`, all
    the terms are orthogonal, and no A_s is formed.
    """

    design: Design
    units: tuple[Ints, ...]
    response: Floats
    total: float
    swept: bool = False

    @property
    def tested(self) -> range:
        """The strata but the mean's."""
        return range(bool(self.units), len(self.units) + 1)

    @cached_property
    def blocking(self) -> Design:
        return Design(self.units, self.design.weights, self.design.max_cells)

    @cached_property
    def moebius(self) -> Floats:
        """μ(s, u), where the last M is the identity."""
        zeta = np.eye(len(self.units) + 1)
        for unit, coarser in enumerate(self.blocking.coarser):
            zeta[unit, list(coarser)] = 1
        zeta[-1] = 1
        return np.round(np.linalg.inv(zeta))

    def project(self, stratum: int, values: Floats) -> Floats:
        """Return Q_s times the values of the cells."""
        *signs, identity = self.moebius[stratum]
        total = identity * values
        for unit in np.flatnonzero(signs).tolist():
            total += signs[unit] * self.blocking.means(unit, values)[self.units[unit]]
        return total

    @cached_property
    def _links(self) -> list[Any]:
        """The cosines of the treatments with each block term."""
        return [self.design.cosines_with(codes) for codes in self.units]

    def inform(self, stratum: int, coefficients: Floats | None = None) -> Floats:
        """Return A_s, or its product with coefficients, in the scale of the cosines."""
        *signs, identity = self.moebius[stratum]

        def times(matrix: Any) -> Any:
            return matrix if coefficients is None else matrix @ coefficients

        parts = [_dense(times(self.design.cosines)) * identity] if identity else []
        for unit in np.flatnonzero(signs).tolist():
            link = self._links[unit]
            parts = [sum(parts, signs[unit] * _dense(link @ times(link.T)))]
        return parts[0]

    def totals(self, stratum: int) -> Floats:
        """Return r_s, in the same scale."""
        values, design = self.project(stratum, self.response), self.design
        means = [design.means(term, values) for term in range(len(design.codes))]
        return np.concatenate(means) * np.sqrt(design.masses)

    def within(self, stratum: int) -> Design:
        """Return the design whose least squares are those of the stratum."""
        design = self.design
        if self.swept or not self.units:
            return design
        design.check_size(int(np.argmax(design.sizes)), design.n_levels**2)
        return Stratum(
            design.codes,
            design.weights,
            design.max_cells,
            design.multipliers,
            information=self.inform(stratum),
            project=partial(self.project, stratum),
        )

    def span(self, stratum: int) -> Span:
        """Return what applies a generalised inverse of A_s."""
        return span_of(self.within(stratum), range(len(self.design.codes)))

    def select(self, terms: Sequence[int]) -> ErrorStrata:
        return replace(self, design=self.design.select(terms))

    def sequential(self, stratum: int) -> tuple[list[int], Floats, bool]:
        """Return each term's dof and share, and whether the dof are exact.

        The share of the residual among the cells stands in place of the mean's.
        """
        design = self.within(stratum)
        regression = Regression(design, self.project(stratum, self.response))
        if self.swept:
            dof = self._dof_left[stratum - 1] - self._dof_left[stratum]
            for term in np.flatnonzero(dof).tolist():
                regression.enter(term, int(dof[term]), partial(_sweep, design, term))
        else:
            for term, added, span, _ in enter_terms(design):
                regression.enter(term, added, span.regress)
                regression.exact &= span.exact
        regression.sum_sq[0] = sum_of_squares(regression.residuals, design.weights)
        return regression.dof, regression.sum_sq / (self.total or 1), regression.exact

    @cached_property
    def _dof_left(self) -> Ints:
        """The dof that each treatment term has outside the first strata."""
        codes, ends = self.design.codes, range(1, len(self.units) + 1)
        left = [orthogonal_dof([*self.units[:end], *codes])[end:] for end in ends]
        return np.array([*left, [0] * len(codes)])

    @cached_property
    def _inverses(self) -> list[Callable[[Floats], Floats]]:
        """Each G_s. In an orthogonal design, one inverse serves all the strata."""
        if self.swept or not self.units:
            return [self.span(0).solve] * len(self.moebius)
        inverses, unknown = [], None
        for stratum in reversed(range(len(self.moebius))):
            information = self.within(stratum).cosines
            if unknown is None:
                unknown = np.eye(len(information))
            else:
                information = unknown.T @ information @ unknown
            kept, factor = pivoted_cholesky(information.copy(), NULL_PIVOT)
            rest = np.setdiff1d(np.arange(len(information)), kept)
            basis = unknown[:, kept]
            inverses.append(partial(_solve_on, basis, factor))
            shared = _solve(factor, information[np.ix_(kept, rest)])
            unknown = np.linalg.qr(unknown[:, rest] - basis @ shared)[0]
        return list(reversed(inverses))

    def estimate(self, totals: Sequence[Floats]) -> Floats:
        """Return b, given each r_s."""
        found = self._inverses[-1](totals[-1])
        for s in reversed(range(len(self.units))):
            found += self._inverses[s](totals[s] - self.inform(s, found))
        return found

    def influences(self, contrasts: Floats) -> list[Floats]:
        """Return the h_s for which the estimate of each contrast is Σ h_s' r_s."""
        found = [self._inverses[0](contrasts)]
        for stratum, inverse in enumerate(self._inverses[1:]):
            contrasts = contrasts - self.inform(stratum, found[-1])
            found.append(inverse(contrasts))
        return found

    @property
    def variance_weights(self) -> Floats:
        """Each ξ_s as a combination of those of the tested strata, which have errors.

        The mean has no variance component of its own, so Σ_s μ(s, 0) ξ_s = 0.
        """
        identity = np.eye(len(self.tested))
        return np.vstack([-self.moebius[1:, 0], identity]) if self.units else identity

    def covariance(self, variances: Floats, contrasts: Floats) -> Floats:
        """Return the covariance of b times contrasts, given each ξ_s."""
        influences = enumerate(self.influences(contrasts))
        return self.estimate([variances[s] * self.inform(s, h) for s, h in influences])


def random_aliases(
    span: Span, inform: Callable[[Floats], Floats], number: int = 2
) -> Floats:
    """Return random effects of about 1 on which `inform` has no information."""
    roots = np.sqrt(span.design.masses)[:, np.newaxis]
    vectors = make_generator(0).standard_normal((len(roots), number)) * roots
    for _ in range(2):
        vectors -= span.solve(inform(vectors), 1e-13 * float(np.linalg.norm(roots)))
    return vectors / roots


def _sweep(design: Design, term: int, values: Floats) -> Floats:
    effects = np.zeros(design.n_levels)
    effects[design.blocks[term]] = design.means(term, values)
    return effects


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _solve(factor: Floats, right: Floats) -> Floats:
    return linalg.cho_solve((factor, True), right) if right.size else right


def _solve_on(basis: Floats, factor: Floats, totals: Floats) -> Floats:
    return basis @ _solve(factor, basis.T @ totals)
