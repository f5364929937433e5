"""The zero-sum terms of a log-linear model (Birch 1963, JRSS B 25).

Where a margin has empty cells, its term sums to zero over the others. Potentials here
hold logarithms.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.linalg import lsqr

from ..._typing import Floats, Ints
from .design_matrix import design_columns, design_matrix
from .potentials import Modes, Potential
from .summation import spans, split


def shortest_logs(logs: Sequence[Potential], codes: Ints) -> list[Potential]:
    """Return the smallest potentials that give the same fit on these cells.

    Sparse cells may leave the terms undetermined. This choice does not depend on the
    path of the iterations, nor on the order of the modes or of their levels.
    """
    columns = design_columns(logs, codes)
    fit = np.concatenate([potential.values for potential in logs])[columns].sum(axis=0)
    return _regress(fit, columns, logs)


def centre(potential: Potential) -> tuple[Potential, list[Potential]]:
    """Split a potential into its zero-sum term and parts that each lack one mode."""
    groupings = [
        potential.group(set(potential.modes) - {mode}) for mode in potential.modes
    ]
    term, parts = potential.values.copy(), []
    if potential.is_complete:
        for (groups, lower), length in zip(groupings, potential.shape, strict=True):
            parts.append(lower.with_values(np.bincount(groups, term) / length))
            term -= parts[-1].values[groups]
        return potential.with_values(term), parts
    lowers = [lower for _, lower in groupings]
    pairs = zip(groupings, spans(lowers), strict=True)
    columns = np.array([groups + span.start for (groups, _), span in pairs])
    parts = _regress(term, columns, lowers)
    term -= np.concatenate([part.values for part in parts])[columns].sum(axis=0)
    # What is left of a potential that its parts explain is rounding, and not a feature.
    term[np.abs(term) < 1e-12 * (1 + np.abs(potential.values).max())] = 0
    return potential.with_values(term), parts


def zero_sum_terms(logs: Sequence[Potential]) -> dict[Modes, Potential]:
    """Return a term for each subset of each potential's modes, lowest order first."""
    pending = {potential.modes: potential for potential in logs}
    terms = {}
    for order in range(max(map(len, pending)), -1, -1):
        for modes in [modes for modes in pending if len(modes) == order]:
            terms[modes], parts = centre(pending.pop(modes))
            for part in parts:
                earlier = pending[part.modes].values if part.modes in pending else 0
                pending[part.modes] = part.with_values(part.values + earlier)
    return {modes: terms[modes] for modes in sorted(terms, key=lambda m: (len(m), m))}


def _regress(
    values: Floats, columns: Ints, like: Sequence[Potential]
) -> list[Potential]:
    """Return the least-squares solution that has the least sum of squares on cells."""
    design = design_matrix(columns, sum(map(len, like)))
    scales = np.maximum(design.sum(axis=0), 1) ** -0.5
    design.data = scales[design.indices]
    limit = 100 + 4 * min(design.shape)
    solution = lsqr(design, values, atol=1e-14, btol=1e-14, iter_lim=limit)[0] * scales
    return split(solution, like)
