"""Sums of squares that do not depend on the order of the terms, and marginal means.

Type II credits a term with what it adds to all those that do not contain it. Type III
tests L b = 0, where L contrasts the term's marginal means:

    sum of squares = (L b)' (L G L')⁻¹ (L b)

The two agree for a term that no other contains. Each is taken in the finest stratum
that has information on it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ..._core.stored import Stored
from ..._typing import Floats, Ints
from .analysis import TermShare
from .entry import span_of
from .reference_grid import Marginal, ReferenceGrid
from .strata import ErrorStrata, random_aliases
from .terms import TermError, sum_of_squares

# What random aliases of about 1 may add to a function that can be estimated.
ESTIMABLE = 1e-7
_NEGLIGIBLE = 1e-11


class UndefinedError(TermError):
    """The term has no type III test. The second argument lists the empty cells."""


def type_two(strata: ErrorStrata, grid: ReferenceGrid, term: int) -> TermShare:
    others = strata.design.finest(grid.apart_from(term))
    model = strata.select([0, *filter(None, others), term])
    for stratum in reversed(strata.tested):
        dof, shares, exact = model.sequential(stratum)
        if dof[-1]:
            return TermShare(stratum, dof[-1], float(shares[-1]), exact)
    return TermShare(strata.tested[-1], 0, 0.0)


def type_three(strata: ErrorStrata, grid: ReferenceGrid, term: int) -> TermShare:
    if not grid.containing(term):
        return type_two(strata, grid, term)
    hypothesis = grid.hypothesis(term)
    if not len(hypothesis.weights):
        return TermShare(strata.tested[-1], 0, 0.0)
    if np.abs(hypothesis.gaps).max() > ESTIMABLE:
        raise UndefinedError(term, hypothesis.empty)
    contrasts = (hypothesis.weights / np.sqrt(strata.design.masses)).T
    for stratum in reversed(strata.tested):
        span = strata.span(stratum)
        aliases = random_aliases(span, partial(strata.inform, stratum))
        if np.abs(hypothesis.weights @ aliases).max() <= ESTIMABLE:
            influence = span.solve(contrasts)
            estimates = influence.T @ strata.totals(stratum)
            scaled = linalg.cho_solve(
                linalg.cho_factor(contrasts.T @ influence), estimates
            )
            fitted = strata.design.fitted(
                influence @ scaled / np.sqrt(strata.design.masses)
            )
            sum_sq = sum_of_squares(
                strata.project(stratum, fitted), strata.design.weights
            )
            return TermShare(
                stratum, len(estimates), sum_sq / (strata.total or 1), span.exact
            )
    raise UndefinedError(term, [])


def mean_covariances(strata: ErrorStrata, means: Marginal) -> tuple[Floats, Floats]:
    """Return the means' covariance for a variance of 1 in each tested stratum.

    The second result is 0 in the combinations of means that can be estimated.
    """
    design = strata.design
    influences = strata.influences((means.weights / np.sqrt(design.masses)).T)
    parts = [h.T @ strata.inform(stratum, h) for stratum, h in enumerate(influences)]
    span = span_of(design, range(len(design.codes)))
    aliases = random_aliases(span, design.cosines.__matmul__)
    covariances = np.tensordot(strata.variance_weights.T, parts, axes=1)
    return covariances, means.gaps + means.weights @ aliases


@dataclass(frozen=True)
class Errors(Stored):
    """The `mean_covariances` of some means, and each stratum's variance and dof.

    An estimate has the variance v = Σ_s c_s ξ_s, on v² / Σ_s ((c_s ξ_s)² / dof_s)
    degrees of freedom (F. E. Satterthwaite, Biometrics Bulletin 2, 1946).
    """

    covariances: Floats
    variances: Floats
    dof: Floats

    def of_means(self) -> tuple[Floats, Floats]:
        own = np.diagonal(self.covariances, axis1=1, axis2=2)
        return self._combine(own, np.abs(own).sum(axis=0))

    def of_differences(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        own = self.covariances[:, first, first] + self.covariances[:, second, second]
        parts = own - 2 * self.covariances[:, first, second]
        return self._combine(parts, np.abs(own).sum(axis=0))

    def _combine(self, parts: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return standard errors and their dof, given each c_s."""
        needed, dof = np.abs(parts) > _NEGLIGIBLE * size, self.dof[:, np.newaxis]
        terms = np.where(needed, parts * self.variances[:, np.newaxis], 0)
        # Crossed blocks subtract a mean square, which by chance may exceed the others.
        terms = np.where(terms.sum(axis=0) > 0, terms, np.maximum(terms, 0))
        variance = terms.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            mixed = 1 / np.where(needed, (terms / variance) ** 2 / dof, 0).sum(axis=0)
        least = np.where(needed, dof, self.dof.max()).min(axis=0)
        single = (needed.sum(axis=0) == 1) | (variance == 0)
        return np.sqrt(variance), np.where(single & (least > 0), least, mixed)
