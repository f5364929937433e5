"""Variance components: how much the blocks and the single units vary.

Each level of block term u adds a random effect of variance τ_u, and each cell adds an
error of variance τ / weight. With Z_u the indicator matrix of the block term,

    Cov(y) = Σ_u τ_u Z_u Z_u' + τ W⁻¹.

The components are estimated by setting one mean square for each stratum equal to its
expected value. If all the units of each block term have the same size, that is the
stratum's residual mean square. Its expected value is

    ξ_s = τ + Σ_u τ_u (the size of a unit of u),

where u runs over the block term of the stratum and those that refine it.

The residual cannot be used in two cases. In incomplete blocks, the treatments may take
all the degrees of freedom of a stratum. After a lost plot, each treatment takes degrees
of freedom from the coarser strata too, and with them a real difference between blocks.
The mean square is then that of the block term after adjusting for all the treatments.
This is method 3 of C. R. Henderson, "Estimation of variance and covariance components",
Biometrics 9, 1953. If P is the projection on the d dimensions that the block term adds,
the expected value of that mean square is

    τ + Σ_u τ_u trace(Z_u' W P Z_u) / d.

In a complete and balanced experiment the two mean squares are equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..._typing import Floats, Ints
from .analysis import TermShare
from .entry import reduced_order
from .span import Span
from .strata import ErrorStrata
from .terms import Design, Regression, sum_of_squares

# The levels of a block term are projected this many at a time, to bound the memory.
_LEVELS_AT_ONCE = 256


@dataclass(frozen=True)
class MeanSquares:
    """One mean square for each tested stratum, from which the components follow.

    `shares` holds the mean squares as fractions of the total sum of squares. A mean
    square is NaN if its `dof` is 0. Row s of `expectations` gives the expected value of
    mean square s as a combination of the components. The components are those of the
    block terms, from coarse to fine, and then τ.
    """

    shares: Floats
    dof: Floats
    expectations: Floats

    @property
    def to_components(self) -> Floats:
        """The matrix that turns the mean squares into estimates of the components."""
        # A mean square involves no coarser component, so the matrix is triangular.
        return linalg.solve_triangular(self.expectations, np.eye(len(self.dof)))


def mean_squares(strata: ErrorStrata, residuals: Sequence[TermShare]) -> MeanSquares:
    """Choose the mean square of each tested stratum, given the strata's residuals."""
    shares = np.array([residual.share for residual in residuals])
    dof = np.array([residual.dof for residual in residuals], dtype=float)
    expectations = np.zeros((len(dof), len(dof)))
    expectations[:, -1] = 1
    if strata.units:
        blocking = strata.blocking
        joint = with_factors(strata.design, strata.units)
        # Block term 0 is the mean, so block term u has row and column u - 1.
        for row, unit in enumerate(range(1, len(strata.units))):
            finer = strata.refining(unit)
            columns = np.subtract(finer, 1)
            sizes = [blocking.masses[blocking.blocks[u]].mean() for u in finer]
            expectations[row, columns] = sizes
            if strata.unequal_units or not dof[row]:
                dof[row], shares[row], traces = _adjusted(strata, joint, unit)
                # Without degrees of freedom the mean square is unknown. Its row then
                # keeps the sizes, which only serve to make the matrix invertible.
                if dof[row]:
                    expectations[row, columns] = traces / dof[row]
    return MeanSquares(shares / np.where(dof > 0, dof, np.nan), dof, expectations)


def with_factors(design: Design, factors: Sequence[Ints]) -> Design:
    """Return a design of the finest treatment terms, followed by some more factors."""
    terms = design.finest(range(len(design.codes)))
    # Term 0 must remain the mean.
    kept = design.select([0, *(term for term in terms if term != 0)])
    multipliers = (*kept.multipliers, *[None] * len(factors))
    return Design((*kept.codes, *factors), kept.weights, kept.max_cells, multipliers)


def fit_terms(
    design: Design, terms: Sequence[int], response: Floats
) -> tuple[Span, Floats]:
    """Return the span of some terms, and the residuals of the response from it."""
    design.check_size(0, reduced_order(design, terms) ** 2)
    span = Span.of(design, terms)
    regression = Regression(design, response)
    regression.enter(0, span.rank, span.regress)
    return span, regression.residuals


def _adjusted(
    strata: ErrorStrata, joint: Design, unit: int
) -> tuple[int, float, Floats]:
    """Fit a block term after the treatments and the block terms that do not refine it.

    `joint` holds the treatments and then the block terms. Return the degrees of freedom
    that the term adds, its share of the total sum of squares, and trace(Z_u' W P Z_u)
    for each block term u in ``strata.refining(unit)``.
    """
    first_block = len(joint.codes) - len(strata.units)
    finer = [first_block + u for u in strata.refining(unit)]
    others = [term for term in range(len(joint.codes)) if term not in finer]
    before, left_before = fit_terms(joint, others, strata.response)
    after, left_after = fit_terms(joint, [*others, finer[0]], strata.response)
    sum_sq = sum_of_squares(left_before - left_after, joint.weights)
    traces = np.array([_unexplained(before, term) for term in finer])
    # The second span contains the block term itself, which is the first of `finer`.
    traces[1:] -= [_unexplained(after, term) for term in finer[1:]]
    return after.rank - before.rank, sum_sq / (strata.total or 1), traces


def _unexplained(span: Span, term: int) -> float:
    """Regress each level's indicator on the span, and add up the residual squares."""
    levels = np.r_[span.design.blocks[term]]
    total = 0.0
    for start in range(0, len(levels), _LEVELS_AT_ONCE):
        some = levels[start : start + _LEVELS_AT_ONCE]
        information, _ = span.information(some)
        total += float(np.diagonal(information) @ span.design.masses[some])
    return total
