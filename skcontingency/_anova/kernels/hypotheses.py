"""Sums of squares of types II and III, and the standard errors of marginal means.

Unlike sequential sums of squares, these do not depend on the order of the terms. Type
II is what a term adds to all the terms that do not contain it. Type III tests the
hypothesis L b = 0, where b holds the coefficients and the rows of L are contrasts of
the term's marginal means. With G a generalised inverse of the information matrix,

    sum of squares = (L b)' (L G L')⁻¹ (L b).

The two types agree for a term that no other term contains. Each test is made in the
finest stratum that can estimate it. The notation is that of `strata`.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg

from ..._core.stored import Stored
from ..._typing import Floats, Ints
from .analysis import TermShare
from .components import MeanSquares
from .entry import span_of
from .reference_grid import Marginal, ReferenceGrid
from .strata import ErrorStrata, random_aliases
from .terms import TermError, sum_of_squares

# A linear function of the effects is estimable if its value on random aliases, which
# are of the order of 1, is at most this.
ESTIMABLE = 1e-7
# A stratum whose relative part in a variance is below this has no part but rounding.
_NEGLIGIBLE = 1e-11


class UndefinedError(TermError):
    """The term has no type III test. The second argument lists the empty cells."""


def type_two(strata: ErrorStrata, grid: ReferenceGrid, term: int) -> TermShare:
    """Fit the term last, after all the terms that do not contain it."""
    others = strata.design.finest(grid.apart_from(term))
    model = strata.select([0, *(other for other in others if other != 0), term])
    for stratum in reversed(strata.tested):
        dof, shares, exact = model.sequential(stratum)
        if dof[-1]:
            return TermShare(stratum, dof[-1], float(shares[-1]), exact)
    return TermShare(strata.tested[-1], 0, 0.0)


def type_three(strata: ErrorStrata, grid: ReferenceGrid, term: int) -> TermShare:
    """Test that the contrasts of the term's marginal means are zero."""
    if not grid.containing(term):
        return type_two(strata, grid, term)
    hypothesis = grid.hypothesis(term)
    if not len(hypothesis.weights):
        return TermShare(strata.tested[-1], 0, 0.0)
    # The hypothesis is undefined if it involves the effect of an empty cell.
    if np.abs(hypothesis.gaps).max() > ESTIMABLE:
        raise UndefinedError(term, hypothesis.empty)
    contrasts = (hypothesis.weights / np.sqrt(strata.design.masses)).T
    for stratum in reversed(strata.tested):
        span = strata.span(stratum)
        aliases = random_aliases(span, partial(strata.information, stratum))
        is_estimable = np.abs(hypothesis.weights @ aliases).max() <= ESTIMABLE
        if not is_estimable:
            continue
        influence = span.solve(contrasts)  # G L'
        estimates = influence.T @ strata.totals(stratum)  # L b
        covariance = contrasts.T @ influence  # L G L'
        scaled = linalg.cho_solve(linalg.cho_factor(covariance), estimates)
        # The hypothesis would remove the coefficients G L' (L G L')⁻¹ L b from the fit.
        # The sum of squares of their fitted values equals the formula above, and in
        # this form `sum_of_squares` can recognise a result that is only rounding.
        effects = influence @ scaled / np.sqrt(strata.design.masses)
        fitted = strata.project(stratum, strata.design.fitted(effects))
        share = sum_of_squares(fitted, strata.design.weights) / (strata.total or 1)
        return TermShare(stratum, len(estimates), share, span.exact)
    raise UndefinedError(term, [])


def mean_covariances(
    strata: ErrorStrata, means: Marginal, squares: MeanSquares
) -> tuple[Floats, Floats]:
    """Return the parts of the means' covariance, and a test of their estimability.

    The first result has shape (n_tested_strata, n_means, n_means). The covariance is
    the sum of its matrices, each multiplied by the mean square of its stratum.

    The second result holds the *defects*, of shape (n_means, 2). They are the values
    that the means take on random aliases and on random effects for the empty cells. A
    combination of means is estimable if the same combination of defects is zero.
    """
    design = strata.design
    influences = strata.influences((means.weights / np.sqrt(design.masses)).T)
    # Find what each variance component adds to the covariance. The block terms come
    # first, and the errors last. Errors add to each stratum's totals independently.
    loadings = (
        strata.block_loadings(unit, influences) for unit in range(1, len(strata.units))
    )
    parts = [loading.T @ loading for loading in loadings]
    parts.append(
        np.sum([h.T @ strata.information(s, h) for s, h in enumerate(influences)], 0)
    )
    span = span_of(design, range(len(design.codes)))
    aliases = random_aliases(span, lambda vectors: design.cosines @ vectors)
    covariances = np.tensordot(squares.to_components.T, parts, axes=1)
    return covariances, means.gaps + means.weights @ aliases


@dataclass(frozen=True)
class Errors(Stored):
    """The standard errors of some means and of their differences.

    `covariances` comes from `mean_covariances`. `variances` and `dof` hold the mean
    square ξ_s of each tested stratum and its degrees of freedom (see `components`).

    An estimate has the variance v = Σ_s c_s ξ_s, where c_s comes from `covariances`.
    Its degrees of freedom are approximately v² / Σ_s ((c_s ξ_s)² / dof_s), by F. E.
    Satterthwaite, Biometrics Bulletin 2, 1946.
    """

    covariances: Floats
    variances: Floats
    dof: Floats

    def of_means(self) -> tuple[Floats, Floats]:
        """Return the standard error of each mean, and its degrees of freedom."""
        own = np.diagonal(self.covariances, axis1=1, axis2=2)
        return self._combine(own, np.abs(own).sum(axis=0))

    def of_differences(self, first: Ints, second: Ints) -> tuple[Floats, Floats]:
        """Return the standard error of each difference, and its degrees of freedom."""
        own = self.covariances[:, first, first] + self.covariances[:, second, second]
        parts = own - 2 * self.covariances[:, first, second]
        return self._combine(parts, np.abs(own).sum(axis=0))

    def _combine(self, parts: Floats, size: Floats) -> tuple[Floats, Floats]:
        """Return standard errors and their degrees of freedom.

        `parts` holds the c_s, with shape (n_strata, n_estimates). `size` is the
        magnitude against which a part is judged to be a rounding error.
        """
        dof = self.dof[:, np.newaxis]
        # A stratum without a residual has a variance of NaN. That must not spread to
        # the estimates that do not depend on the stratum.
        needed = np.abs(parts) > _NEGLIGIBLE * size
        terms = np.where(needed, parts * self.variances[:, np.newaxis], 0)
        # With crossed or unequal blocks a c_s can be negative, and by chance so can the
        # sum. In that case the negative terms are left out.
        terms = np.where(terms.sum(axis=0) > 0, terms, np.maximum(terms, 0))
        variance = terms.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            mixed = 1 / np.where(needed, (terms / variance) ** 2 / dof, 0).sum(axis=0)
        # With a single stratum, its own dof are used, free of rounding. With a variance
        # of zero the formula is 0 / 0, so the smallest dof involved are used.
        least = np.where(needed, dof, self.dof.max()).min(axis=0)
        single = (needed.sum(axis=0) == 1) | (variance == 0)
        return np.sqrt(variance), np.where(single & (least > 0), least, mixed)
