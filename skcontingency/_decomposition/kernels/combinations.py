"""Find the combinations of levels that contribute most to a multilinear model."""

from collections.abc import Sequence

import numpy as np

from ..._typing import Floats, Ints

# The search keeps this many partial combinations after each mode.
_BEAM_WIDTH = 4096
# It keeps fewer if its arrays would otherwise have more entries than this.
_MAX_WORKING_CELLS = 2**22


def strongest_combinations(
    factors: Sequence[Floats], masses: Sequence[Floats], core: Floats, limit: int
) -> tuple[Ints, Floats, Floats]:
    """Return the codes, values and masses of the `limit` largest of m |v|^2.

    For levels (j, k, ...), v[p] = sum of core[q, r, ..., p] B[j, q] C[k, r] ..., and m
    is the product of their masses. A core of one dimension is the diagonal of such an
    array. This is a beam search: the modes are added one at a time, and only the best
    partial combinations are extended, so the product of the levels is never formed.
    """
    codes: Ints = np.empty((1, 0), dtype=np.intp)
    # For each partial combination, `state` is the core contracted with the factors of
    # its levels, and `products` is the product of their masses.
    state = core
    products = np.ones(1)
    for mode, (factor, mass) in enumerate(zip(factors, masses, strict=True)):
        present = np.flatnonzero(mass)
        basis, weights = factor[present], mass[present]
        if core.ndim == 1:
            # Expand the diagonal core into a diagonal matrix for this mode.
            state = state.reshape(-1, len(core), 1) * np.eye(len(core))
        state = state.reshape(len(codes), basis.shape[1], -1)
        # Score every extension by one level without forming its contracted core.
        grams = state @ state.transpose(0, 2, 1)
        squares = np.einsum("bpq,ip,iq->bi", grams, basis, basis, optimize=True)
        scores = (squares * weights * products[:, None]).ravel()
        room = _MAX_WORKING_CELLS // max(state[0].size, *map(len, factors))
        beam = max(1, min(max(limit, _BEAM_WIDTH), room))
        width = limit if mode == len(factors) - 1 else beam
        kept = np.sort(np.argsort(-scores, kind="stable")[:width])
        parents, levels = np.divmod(kept, len(present))
        state = np.einsum("bp,bpr->br", basis[levels], state[parents])
        codes = np.column_stack([codes[parents], present[levels]])
        products = products[parents] * weights[levels]
    return codes, state, products
