"""The score of every lower rank of a model whose axes are nested.

For a Tucker model, write the fitted function as g = sum_a core[a] basis_a, where a runs
over the products of one factor from each mode. A lower rank keeps a corner of the core,
so its score is

    2 sum_a core[a] <d, basis_a>  -  sum_ab core[a] core[b] <basis_a, basis_b>

over that corner. The array <d, basis_a> is the core of the new counts' deviation d. It
takes one pass over those counts, after which no rank needs them again.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._core.counts import Counts
from ..._core.tensor import as_tensor, multi_product
from ..._typing import Floats
from .burt import SharedAxes
from .cell_functions import ProjectionModel, TuckerModel
from .deviations import Deviation
from .pairs.models import PairModel, PairTucker
from .placement import Decomposition


def nested_scorer(
    fitted: Decomposition | PairModel | SharedAxes, counts: Counts
) -> Callable[[Sequence[int]], float]:
    """Return a function from the number of axes of each mode to the score."""
    if isinstance(fitted, SharedAxes):
        return partial(_score_shared, fitted.score_terms(counts))
    if isinstance(fitted, PairTucker):
        return partial(_score_pairs, fitted.score_terms(counts), fitted.axes)
    assert isinstance(fitted, Decomposition)
    model = fitted.model
    assert isinstance(model, TuckerModel)
    if isinstance(model, ProjectionModel) and not model.uses_core:
        return partial(_score_projection, model, fitted.data, counts)
    return _CoreScores(model, fitted.data, counts)


class _CoreScores:
    """The score of each corner of a model's core."""

    def __init__(self, model: TuckerModel, data: Deviation, counts: Counts) -> None:
        self._core = model.core
        self._grams = [
            u.T * w @ u for u, w in zip(model.factors, model.metric, strict=True)
        ]
        self._baseline = data.baseline(counts)
        # The bases of a projection begin with the constant, which every rank keeps.
        self._n_constants = 1 if isinstance(model, ProjectionModel) else 0
        seen = data.seen_by_counts(model)

        def products(rows: Counts) -> Floats:
            return as_tensor(rows).kronecker(seen.factors_for(rows), 0)

        frequencies = as_tensor(counts, self._core.size).core(seen.factors_for(counts))
        frequencies = frequencies.reshape(len(self._core), -1) / counts.total
        reference = seen.means[0][:, None] * data.reference(products, 0)
        self._new_core = (frequencies - reference).reshape(self._core.shape)

    def __call__(self, ranks: Sequence[int]) -> float:
        corner = tuple(slice(rank + self._n_constants) for rank in ranks)
        core = self._core[corner]
        grams = [
            gram[kept, kept] for gram, kept in zip(self._grams, corner, strict=True)
        ]
        squared_norm = np.vdot(core, multi_product(core, grams))
        product = np.vdot(core, self._new_core[corner])
        return float(2 * product - squared_norm - self._baseline)


def _score_projection(
    model: ProjectionModel, data: Deviation, counts: Counts, ranks: Sequence[int]
) -> float:
    """Return the score of one lower rank, for a model whose core is too large."""
    return Decomposition(model.truncated(ranks), data).score(counts)


def _score_pairs(terms: Floats, axes: Sequence[slice], ranks: Sequence[int]) -> float:
    """Add up `PairTucker.score_terms` over the first axes of each mode."""
    every_axis = np.arange(len(terms))
    pairs = zip(axes, ranks, strict=True)
    kept = np.concatenate([every_axis[own][:rank] for own, rank in pairs])
    return float(terms[np.ix_(kept, kept)].sum())


def _score_shared(terms: Floats, ranks: Sequence[int]) -> float:
    """Add up `SharedAxes.score_terms` over the first axes, which all modes share."""
    return float(terms[: ranks[0]].sum())
