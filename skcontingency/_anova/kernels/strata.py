"""Error strata: the analysis of an experiment whose units are grouped into blocks.

In a split-plot trial, for example, whole plots differ from each other by more than the
subplots within them do. Each treatment must be tested against the variation among the
units to which it was applied. J. A. Nelder ("The analysis of randomized experiments
with orthogonal block structure", Proceedings of the Royal Society A 283, 1965) splits
the data into orthogonal subspaces, called *strata*. Stratum s has its own error
variance ξ_s. Stratum 0 is the mean, each block term has a stratum, and the last stratum
holds the variation within all the blocks.

Z and W are as in `terms`, where Z describes the treatments. The steps are:

1. Let M_u take the means over the levels of block term u. It is the sum of the
projections Q_s on its own stratum and on those of all coarser block terms. Solving
these equations for Q_s is Möbius inversion: Q_s = Σ_u μ(s, u) M_u. With plots nested in
blocks, for example, Q_plots = M_plots - M_blocks.

2. Each stratum has its own normal equations, A_s b = r_s:

    information     A_s = Z'W Q_s Z
    totals          r_s = Z'W Q_s y, whose covariance is ξ_s A_s

3. Each contrast is estimated in the finest stratum that has information on it. Starting
from b = 0, and going from the finest stratum to the coarsest,

    b += G_s (r_s - A_s b),

where G_s inverts A_s on the contrasts that no finer stratum estimates.

A design without blocks has a single stratum, with Q = I.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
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
    """Two block terms do not define orthogonal strata.

    The first two arguments are their positions. The third is 0 if they are not
    orthogonal. Otherwise they are crossed within groups that no block term describes,
    and it is the number of those groups.
    """


def order_blocks(units: Design) -> list[int]:
    """Check the block terms, and return the distinct ones from coarse to fine."""
    coarser = units.coarser
    terms = range(len(units.codes))
    # Two terms that refine each other are the same grouping. The first is kept.
    kept = [u for u in terms if not any(v < u and u in coarser[v] for v in coarser[u])]
    for one, two in combinations(kept, 2):
        if one in coarser[two] or two in coarser[one]:
            continue
        # What two crossed terms share must be a block term too, such as the mean.
        # Otherwise their strata would overlap.
        n_groups = crossed_groups(units, one, two)
        if n_groups not in [units.sizes[u] for u in coarser[one] & coarser[two]]:
            raise BlocksError(one, two, n_groups)
    return sorted(kept, key=lambda u: len(coarser[u] & set(kept)))


@dataclass(frozen=True)
class Stratum(Design):
    """The treatment design projected on one stratum.

    Its cosines are A_s, and its fitted values are multiplied by Q_s. The ordinary
    solver then does least squares within the stratum.
    """

    information: Floats = field(kw_only=True)
    project: Callable[[Floats], Floats] = field(kw_only=True)

    @cached_property
    def cosines(self) -> Any:
        return self.information

    @cached_property
    def unweighted(self) -> None:
        """None, because the projection on a stratum depends on the weights."""
        return None

    def solving_order(self, terms: Sequence[int]) -> list[int]:
        """Put the mean first, so that no other term is absorbed.

        Absorbing a term needs its block of the cosines to be the identity, which is not
        so for A_s. Absorbing the mean is harmless: it is zero in a tested stratum.
        """
        return [0, *(term for term in self.finest(terms) if term != 0)]

    def fitted(self, effects: Floats) -> Floats:
        return self.project(super().fitted(effects))


@dataclass(frozen=True)
class ErrorStrata(Stored):
    """The treatments, the block structure and the response of an experiment.

    `units` holds each cell's level in each block term, from the mean to the finest
    term. It is empty if there are no blocks. `total` is the total sum of squares, on
    the scale of `response`. `swept` means that all treatment and block terms are
    orthogonal, so that sweeps are enough and the A_s need not be formed.
    """

    design: Design
    units: tuple[Ints, ...]
    response: Floats
    total: float
    swept: bool = False

    @property
    def tested(self) -> range:
        """The strata in which terms are tested, which are all but that of the mean."""
        first = 1 if self.units else 0
        return range(first, len(self.units) + 1)

    @cached_property
    def blocking(self) -> Design:
        """The block terms, as a design of their own."""
        return Design(self.units, self.design.weights, self.design.max_cells)

    @cached_property
    def moebius(self) -> Floats:
        """The matrix μ(s, u). Its last column refers to M = I, the single units."""
        # zeta[u, s] is 1 if stratum s is part of M_u. Its inverse has whole entries.
        zeta = np.eye(len(self.units) + 1)
        for unit, coarser in enumerate(self.blocking.coarser):
            zeta[unit, list(coarser)] = 1
        zeta[-1] = 1
        return np.round(np.linalg.inv(zeta))

    @cached_property
    def unequal_units(self) -> list[int]:
        """The block terms whose units differ in size."""
        sizes = [self.blocking.masses[block] for block in self.blocking.blocks]
        return [u for u, m in enumerate(sizes) if not np.allclose(m, m[0], atol=0)]

    def refining(self, unit: int) -> list[int]:
        """Return a block term, followed by the block terms that refine it."""
        coarser = self.blocking.coarser
        return [unit, *(u for u in range(len(self.units)) if unit in coarser[u])]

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

    def information(self, stratum: int, coefficients: Floats | None = None) -> Floats:
        """Return A_s, or ``A_s @ coefficients``, on the scale of the cosines."""
        *signs, identity = self.moebius[stratum]

        def times(matrix: Any) -> Any:
            return matrix if coefficients is None else matrix @ coefficients

        # On this scale Z'WZ is the cosines, and Z'W M_u Z is link @ link.T.
        total: Any = 0.0
        if identity:
            total = _dense(times(self.design.cosines)) * identity
        for unit in np.flatnonzero(signs).tolist():
            link = self._links[unit]
            total += signs[unit] * _dense(link @ times(link.T))
        return total

    def totals(self, stratum: int) -> Floats:
        """Return r_s, on the scale of the cosines."""
        design = self.design
        values = self.project(stratum, self.response)
        means = [design.means(term, values) for term in range(len(design.codes))]
        return np.concatenate(means) * np.sqrt(design.masses)

    def within(self, stratum: int) -> Design:
        """Return the design to use for least squares within a stratum."""
        design = self.design
        if self.swept or not self.units:
            return design
        design.check_size(int(np.argmax(design.sizes)), design.n_levels**2)
        return Stratum(
            design.codes,
            design.weights,
            design.max_cells,
            design.multipliers,
            information=self.information(stratum),
            project=partial(self.project, stratum),
        )

    def span(self, stratum: int) -> Span:
        """Return the span whose `solve` applies a generalised inverse of A_s."""
        return span_of(self.within(stratum), range(len(self.design.codes)))

    def select(self, terms: Sequence[int]) -> ErrorStrata:
        """Return the same experiment with only these treatment terms, in this order."""
        return replace(self, design=self.design.select(terms))

    def sequential(self, stratum: int) -> tuple[list[int], Floats, bool]:
        """Fit the terms in turn within one stratum.

        Return each term's degrees of freedom, its share of the total sum of squares,
        and whether the degrees of freedom are exact. Share 0 is that of the residual
        among the cells, which leaves out the variation within them.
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
        """Entry [s, t] is the dof of treatment term t in the strata after s."""
        codes = self.design.codes
        ends = range(1, len(self.units) + 1)
        left = [orthogonal_dof([*self.units[:end], *codes])[end:] for end in ends]
        return np.array([*left, [0] * len(codes)])

    @cached_property
    def _inverses(self) -> list[Callable[[Floats], Floats]]:
        """For each stratum, the function that multiplies by G_s.

        In an orthogonal design, one inverse serves all the strata.
        """
        if self.swept or not self.units:
            return [self.span(0).solve] * len(self.moebius)
        inverses = []
        # The columns of `unknown` span the coefficients that the finer strata leave
        # undetermined. At first that is all of them.
        unknown = None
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
            # The null space of this stratum's information is left to the coarser ones.
            # It is spanned by the dependent columns, less their regression on the rest.
            shared = _solve(factor, information[np.ix_(kept, rest)])
            unknown = np.linalg.qr(unknown[:, rest] - basis @ shared)[0]
        return list(reversed(inverses))

    def estimate(self, totals: Sequence[Floats]) -> Floats:
        """Return the coefficients b, given the totals r_s of every stratum."""
        found = self._inverses[-1](totals[-1])
        for s in reversed(range(len(self.units))):
            found += self._inverses[s](totals[s] - self.information(s, found))
        return found

    def influences(self, contrasts: Floats) -> list[Floats]:
        """Return the h_s for which the estimate of each contrast is Σ_s h_s' r_s.

        This is the transpose of `estimate`, so it visits the strata in the other order.
        """
        found = [self._inverses[0](contrasts)]
        for stratum, inverse in enumerate(self._inverses[1:]):
            contrasts = contrasts - self.information(stratum, found[-1])
            found.append(inverse(contrasts))
        return found

    def _paths(self, unit: int) -> Iterator[tuple[int, Any, Any]]:
        """Yield the parts of Z'W Q_s Z_u, which links the treatments to block term u.

        Each part is ``(s, left, right)``, and the matrix of stratum s is the sum of its
        products ``left @ right``. The factors are kept apart because they are sparse.
        The matrix is zero unless s is the stratum of u or a coarser one.
        """
        blocking = self.blocking
        own = blocking.blocks[unit]
        roots = sparse.diags_array(np.sqrt(blocking.masses[own]))
        for stratum in unit, *blocking.coarser[unit]:
            for other in np.flatnonzero(self.moebius[stratum]).tolist():
                cosines = blocking.cosines[blocking.blocks[other], own]
                sign = self.moebius[stratum, other]
                yield stratum, self._links[other], sign * cosines @ roots

    def block_loadings(self, unit: int, influences: Sequence[Floats]) -> Floats:
        """Return how much of each block's random effect goes into some estimates.

        `influences` holds their h_s. The result has a row for each level of the block
        term, and a column for each estimate.
        """
        parts = (
            right.T @ (left.T @ influences[stratum])
            for stratum, left, right in self._paths(unit)
        )
        return np.asarray(sum(parts))

    def covariance(self, components: Floats, contrasts: Floats) -> Floats:
        """Return ``Cov(b) @ contrasts``, given the variance components.

        Those are the variances of the block terms after the mean, and then that of the
        errors. The module `components` describes the model.
        """
        influences = self.influences(contrasts)
        # First find the covariance of each stratum's totals with the estimates.
        totals = [
            components[-1] * self.information(s, h) for s, h in enumerate(influences)
        ]
        for unit, variance in enumerate(components[:-1], 1):
            loadings = variance * self.block_loadings(unit, influences)
            for stratum, left, right in self._paths(unit):
                totals[stratum] += left @ (right @ loadings)
        return self.estimate(totals)


def random_aliases(
    span: Span, information: Callable[[Floats], Floats], number: int = 2
) -> Floats:
    """Return random stacked effects, of the order of 1, that the data cannot detect.

    `information` multiplies by an information matrix, and `span` inverts that matrix. A
    linear function of the effects is estimable only if it is zero on every alias. A
    function that is not estimable is almost surely non-zero on a random one.
    """
    roots = np.sqrt(span.design.masses)[:, np.newaxis]
    vectors = make_generator(0).standard_normal((len(roots), number)) * roots
    # Subtract the part that can be estimated. The second pass removes rounding errors.
    for _ in range(2):
        vectors -= span.solve(
            information(vectors), 1e-13 * float(np.linalg.norm(roots))
        )
    return vectors / roots


def _sweep(design: Design, term: int, values: Floats) -> Floats:
    """Return stacked effects that hold one term's level means, and zeros elsewhere."""
    effects = np.zeros(design.n_levels)
    effects[design.blocks[term]] = design.means(term, values)
    return effects


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def _solve(factor: Floats, right: Floats) -> Floats:
    """Solve a system, which may be empty, from its lower Cholesky factor."""
    return linalg.cho_solve((factor, True), right) if right.size else right


def _solve_on(basis: Floats, factor: Floats, totals: Floats) -> Floats:
    """Solve normal equations within the space that the columns of `basis` span."""
    return basis @ _solve(factor, basis.T @ totals)
