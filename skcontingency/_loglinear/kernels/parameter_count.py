"""Count the parameters of a model, for AIC and BIC.

The count is the rank of the design matrix on all the cells that can occur. It does not
depend on the data. If sampling zeros lowered it, as they lower the degrees of freedom
of a test, a large model would be rewarded for fitting the zeros of a sparse table.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .design_matrix import MAX_DESIGN_ENTRIES, design_columns, design_rank, nominal_rank
from .fitted_product import Rank
from .hierarchy import Term, any_linear
from .join import TooManyCellsError
from .potentials import Potential, listed_in
from .proportional import Problem
from .scored_design import ScoredDesign, Scores


def count_parameters(terms: Sequence[Term], problem: Problem) -> Rank:
    """Return the number of parameters, including the intercept.

    The zeros of a seed count as structural zeros. If the table is too large to allow
    for structural zeros and excluded cells, the count ignores them and is not exact.
    """
    nominal = nominal_rank(terms, problem.shape)
    if not problem.zeros and not problem.excluded and problem.seed is None:
        return Rank(nominal, True)
    limit = min(problem.max_cells, MAX_DESIGN_ENTRIES // len(terms))
    try:
        cells = replace(problem, max_cells=limit).allowed([Potential.uniform((), ())])
    except TooManyCellsError:
        return Rank(nominal, False)
    rank = rank_on(cells, terms, problem.excluded, problem.scores)
    return Rank(nominal, False) if rank is None else Rank(rank, True)


def rank_on(
    cells: Potential,
    terms: Sequence[Term],
    excluded: Sequence[Potential],
    scores: Scores,
) -> int | None:
    """Return the rank of a model's design on some cells, or None if it is too large.

    Each excluded cell has a parameter of its own, and so adds 1 to the rank.
    """
    left_out = listed_in(excluded, cells.cells)
    cells = cells.take(~left_out)
    if any_linear(terms):
        rank = ScoredDesign(terms, cells.shape, scores).rank(cells.cells)
    else:
        margins = [cells.margin(modes) for modes in terms]
        rank = design_rank(design_columns(margins, cells.cells))
    if not rank:
        return rank
    return rank + int(np.count_nonzero(left_out))
