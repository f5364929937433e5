"""The combinations of the other modes, on the axes of one mode."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._core.counts import reciprocal
from .._core.tensor import other_modes
from .._decomposition.cp import CarrollChangCP
from .._decomposition.ternary import TernaryCorrespondence
from .._forecast.conditional import ConditionalPredictor
from .._typing import Floats, Ints
from ._map import on_axes

_BEAM_WIDTH = 4096
_MAX_WORKING_CELLS = 2**22


def combinations(
    estimator: Any, mode: int, components: tuple[int, int], limit: int
) -> tuple[Ints, Floats, Floats]:
    """Return the codes, coordinates and masses of the most contributing combinations.

    Their inner products with the principal coordinates of `mode` are the fitted values.
    The other modes are brought in one at a time, and only the partial combinations that
    contribute most are extended, so the product of the levels is never formed.
    """
    factors, state, is_diagonal = _model(estimator, mode, components)
    codes: Ints = np.empty((1, 0), dtype=np.intp)
    masses: Floats = np.ones(1)
    others = other_modes(len(factors), mode)
    for other in others:
        present = np.flatnonzero(estimator.masses_[other])
        basis, weights = factors[other][present], estimator.masses_[other][present]
        if is_diagonal:
            basis = on_axes(basis, components)
            state = state.reshape(-1, 2)[:, :, None] * np.eye(2)
        else:
            state = state.reshape(len(codes), basis.shape[1], -1)
        grams = state @ state.transpose(0, 2, 1)
        squares = np.einsum("bpq,ip,iq->bi", grams, basis, basis, optimize=True)
        scores = (squares * weights * masses[:, None]).ravel()
        width = limit if other == others[-1] else _width(factors, state, limit)
        kept = np.sort(np.argsort(-scores, kind="stable")[:width])
        parents, levels = np.divmod(kept, len(present))
        state = np.einsum("bp,bpr->br", basis[levels], state[parents])
        codes = np.column_stack([codes[parents], present[levels]])
        masses = masses[parents] * weights[levels]
    scales = np.sqrt(on_axes(estimator.axis_inertia_[mode], components))
    return codes, state * reciprocal(scales), masses


def _width(factors: list[Floats], state: Floats, limit: int) -> int:
    row = max(state[0].size, *map(len, factors))
    return max(1, min(max(limit, _BEAM_WIDTH), _MAX_WORKING_CELLS // row))


def _model(
    estimator: Any, mode: int, components: tuple[int, int]
) -> tuple[list[Floats], Floats, bool]:
    """Return the factors, and the core with the two chosen axes of `mode` last."""
    factors = estimator.factors_
    if isinstance(estimator, CarrollChangCP):
        return factors, on_axes(estimator.weights_, components), True
    if isinstance(estimator, ConditionalPredictor):
        return factors, on_axes(estimator.singular_values_, components), True
    core = np.moveaxis(estimator.core_, mode, -1)
    if isinstance(estimator, TernaryCorrespondence):
        factors = [np.insert(factor, 0, 1, axis=1) for factor in factors]
        core = core[..., 1:]
    return factors, on_axes(core, components), False
