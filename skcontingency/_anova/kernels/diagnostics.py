"""Find the features of a design that make a test in its strata misleading.

The notation is that of `strata`.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from ..._core.cholesky import pivoted_cholesky
from ..._typing import Floats, Ints
from .analysis import TermShare
from .components import fit_terms, with_factors
from .entry import reduced_order
from .span import NULL_PIVOT, solve_lower
from .strata import ErrorStrata
from .terms import sum_of_squares

# A cosine below this is a rounding error.
_NULL_COSINE = 1e-7
# An interaction with the blocks is not tested if that needs a larger matrix than this.
_MAX_ORDER = 500
# A share of the total sum of squares below this is a rounding error.
_NULL_SHARE = 1e-12


def overlapping_terms(
    strata: ErrorStrata, stratum: int, last: int
) -> Iterator[tuple[int, int]]:
    """Yield ``(term, later)`` if a term's sum of squares holds part of a later effect.

    That happens if the later term is not orthogonal to what the term adds to the
    stratum. The terms up to `last` are examined. Each is eliminated from A_s in turn,
    as in a block Cholesky factorisation, and the entries below it are those cosines.
    """
    if strata.swept:
        return
    blocks = strata.design.blocks
    information = strata.information(stratum)
    for term in range(1, last + 1):
        own = blocks[term]
        rest = slice(own.stop, None)
        kept, factor = pivoted_cholesky(information[own, own].copy(), NULL_PIVOT)
        if not len(kept):
            continue
        cosines = solve_lower(factor, information[own.start + kept, rest])
        information[rest, rest] -= cosines.T @ cosines
        largest = np.concatenate([np.zeros(own.stop), np.abs(cosines).max(axis=0)])
        for later in range(term + 1, len(blocks)):
            if largest[blocks[later]].max() > _NULL_COSINE:
                yield term, later


def interaction_pvalue(
    strata: ErrorStrata, table: list[TermShare], units: Ints
) -> float:
    """Test whether some smaller units vary more than the finest residual allows.

    `units` is a factor that refines all the block terms, such as subject:task. `table`
    is that of the finest stratum. Its residual is split into the part between those
    units and the part within them, and the two are compared by an F test. The result is
    NaN if there is no such test.
    """
    residual = table[0]
    design = strata.design
    n_blocks = strata.blocking.sizes[-1]
    rank = n_blocks + sum(line.dof for line in table[1:])
    n_observations = rank + residual.dof
    if not residual.share or units.max() + 1 >= n_observations:
        return np.nan
    joint = with_factors(design, [units])
    terms = range(len(joint.codes))
    order = reduced_order(joint, terms)
    if order > _MAX_ORDER or order**2 > design.max_cells:
        return np.nan
    span, left = fit_terms(joint, terms, strata.response)
    within = 1 - _share(strata, strata.response) + _share(strata, left)
    between = max(0.0, residual.share - within)
    between_dof = span.rank - rank
    within_dof = residual.dof - between_dof
    if between_dof <= 0 or within_dof <= 0 or within < _NULL_SHARE:
        return np.nan
    statistic = (between / between_dof) / (within / within_dof)
    return float(fdtrc(between_dof, min(within_dof, 1e18), statistic))


def _share(strata: ErrorStrata, values: Floats) -> float:
    return sum_of_squares(values, strata.design.weights) / strata.total
