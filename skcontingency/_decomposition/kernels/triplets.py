"""The orthogonal triplets of Dequier (1973, I.4.2), for any number of modes.

Each term is the unused product with the largest weight whose factor, in every mode, is
one already chosen or is orthogonal to all of those.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ..._core.counts import Counts
from ..._core.eigen import Gram
from ..._core.eigensolvers import project_out
from ..._core.signs import fix_signs
from ..._core.tensor import as_tensor, fold
from ..._typing import Floats, Ints
from .multistart import random_vectors
from .standardised import scale_cells
from .weighted import Weighted

# The power method uses this many starts, of which this many are the largest cells.
_N_STARTS = 16
_N_CELL_STARTS = 4
# After this many iterations, only the best start is continued.
_SCREENING_ITER = 40
_MAX_ITER = 2000
# The power method has converged when no entry of a vector changes by this much.
_SETTLED = 1e-12
# Two new factors are found by an SVD if their matrix has at most this many entries.
_MAX_SVD_CELLS = 2**22
# A weight below this fraction of the array's norm is rounding error.
_NOISE = 1e-11


# The weight of each product, by the number of its factor in each mode.
_Terms = dict[tuple[int, ...], float]


@dataclass(frozen=True)
class _Candidate:
    """A possible next term.

    `old` maps a mode to the number of the factor that it reuses. `new` maps each of the
    other modes to its new unit vector.
    """

    weight: float
    old: dict[int, int]
    new: dict[int, Floats]


def orthogonal_terms(
    data: Weighted, n_terms: int, rng: np.random.Generator
) -> tuple[Floats, Ints, list[Floats]]:
    """Return each term's weight, the numbers of its factors, and those factors.

    Factor 0 is the constant, and the product of the constants is left out.
    """
    codes = data.counts.cells[0]
    shape = data.counts.shape
    ratio = Counts(shape, cells=(codes, scale_cells(data)))
    noise = _NOISE * float(np.linalg.norm(ratio.cells[1]))
    bases = [root[:, None] for root in data.roots]
    terms: _Terms = {}
    while len(terms) < n_terms:
        candidates = _candidates(data, ratio, bases, rng)
        best = max(candidates, key=lambda candidate: candidate.weight, default=None)
        threshold = max(noise, best.weight if best else 0.0)
        # Products of existing factors come first if they beat the best new candidate.
        terms |= _terms_of_old_factors(ratio, bases, terms, threshold)
        if best is None or best.weight <= noise:
            break
        # A new factor takes the next number of its mode.
        axes = {m: basis.shape[1] for m, basis in enumerate(bases)} | best.old
        terms[tuple(axes.values())] = best.weight
        for mode, vector in best.new.items():
            bases[mode] = np.column_stack([bases[mode], vector])
    numbers = np.array(list(terms)[:n_terms], int).reshape(-1, len(bases))
    weights = np.array(list(terms.values())[:n_terms])
    factors = data.standard(bases)
    for mode, signs in enumerate(_signs(factors, numbers, data.order)):
        weights *= signs[numbers[:, mode]]
        factors[mode] = (factors[mode] * signs)[:, numbers[:, mode]]
    return weights, numbers, factors


def _signs(factors: list[Floats], axes: Ints, order: list[int]) -> list[Floats]:
    """Return the sign to give to each factor of each mode.

    Signs follow `fix_signs`, except that the last new factor of a term is chosen to
    keep the term's weight positive.
    """
    signs = [fix_signs(factor) for factor in factors]
    newest = np.zeros(len(factors), int)
    for term in axes:
        if new := [mode for mode in order if term[mode] > newest[mode]]:
            flips = [signs[mode][axis] for mode, axis in enumerate(term)]
            signs[new[-1]][term[new[-1]]] *= np.prod(flips)
            newest = np.maximum(newest, term)
    return signs


def _terms_of_old_factors(
    ratio: Counts, bases: Sequence[Floats], used: _Terms, threshold: float
) -> _Terms:
    """Return the unused products of chosen factors that beat `threshold`."""
    ranks = [basis.shape[1] for basis in bases]
    core = fold(bases[0].T @ as_tensor(ratio).kronecker(bases, 0), 0, ranks)
    for axes in [(0,) * len(ranks), *used]:
        core[axes] = 0
    found = map(tuple, np.argwhere(abs(core) >= threshold).tolist())
    largest_first = sorted(found, key=lambda axes: -abs(core[axes]))
    return {axes: float(core[axes]) for axes in largest_first}


def _candidates(
    data: Weighted, ratio: Counts, bases: Sequence[Floats], rng: np.random.Generator
) -> Iterator[_Candidate]:
    """Yield the best product for each way of mixing new factors with old ones."""
    codes, values = ratio.cells
    unfinished = [m for m in data.order if bases[m].shape[1] < len(bases[m])]
    for mode in unfinished:
        yield _with_one_new_factor(ratio, bases, mode)
    for size in range(2, len(unfinished) + 1):
        for fresh in map(list, combinations(unfinished, size)):
            rest = [mode for mode in range(ratio.ndim) if mode not in fresh]
            shape = [ratio.shape[mode] for mode in fresh]
            known = [bases[mode] for mode in fresh]
            for axes in product(*(range(bases[mode].shape[1]) for mode in rest)):
                old = dict(zip(rest, axes, strict=True))
                factors = (bases[m][codes[m], axis] for m, axis in old.items())
                # Contract the array with the old factors, which leaves the fresh modes.
                weights = math.prod(factors, start=values)
                block = Counts.from_records(codes[fresh], shape, weights)
                if size == 2 and block.size <= _MAX_SVD_CELLS:
                    weight, vectors = _by_svd(block, known)
                else:
                    starts = random_vectors(data, [_N_STARTS] * ratio.ndim, rng)
                    starts = [starts[mode] for mode in fresh]
                    weight, vectors = _alternate(block, known, starts)
                yield _Candidate(weight, old, dict(zip(fresh, vectors, strict=True)))


def _with_one_new_factor(
    ratio: Counts, bases: Sequence[Floats], mode: int
) -> _Candidate:
    """Return the best product of a new factor in `mode` with old factors elsewhere."""
    vectors, norms = _away_from(as_tensor(ratio).kronecker(bases, mode), bases[mode])
    best = int(np.argmax(norms))
    rest = {m: basis.shape[1] for m, basis in enumerate(bases) if m != mode}
    axes = map(int, np.unravel_index(best, list(rest.values())))
    old = dict(zip(rest, axes, strict=True))
    return _Candidate(float(norms[best]), old, {mode: vectors[:, best]})


def _away_from(vectors: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """Orthogonalise vectors against a basis. Return unit vectors and their norms."""
    # One projection leaves a large relative error in a short vector, so it is repeated.
    vectors = project_out(project_out(vectors, basis), basis)
    norms = np.linalg.norm(vectors, axis=0)
    return vectors / np.where(norms > 0, norms, 1), norms


def _by_svd(block: Counts, known: Sequence[Floats]) -> tuple[float, list[Floats]]:
    """Return the leading singular value and vectors that are orthogonal to `known`."""
    matrix = project_out(block.to_dense().T, known[1]).T
    left, _ = _away_from(Gram([(1, matrix)], known[0]).leading(1)[1], known[0])
    right, norms = _away_from(matrix.T @ left, known[1])
    return float(norms[0]), [left[:, 0], right[:, 0]]


def _alternate(
    block: Counts, known: Sequence[Floats], starts: Sequence[Floats]
) -> tuple[float, list[Floats]]:
    """Run the power method on all starts at once, then finish the best alone."""
    tensor = as_tensor(block)
    codes, values = block.cells
    # In a sparse table, the best product lies close to one of the largest cells.
    for column, cell in enumerate(np.argsort(-abs(values))[:_N_CELL_STARTS]):
        for start, level in zip(starts, codes[:, cell], strict=True):
            start[:, column] = np.arange(len(start)) == level
    vectors = [_away_from(u, basis)[0] for u, basis in zip(starts, known, strict=True)]
    for iteration in range(_MAX_ITER):
        before = np.vstack(vectors)
        for mode, basis in enumerate(known):
            vectors[mode], norms = _away_from(tensor.khatri_rao(vectors, mode), basis)
        # Every mode is checked, because a mode with one direction left converges at
        # once.
        if abs(np.vstack(vectors) - before).max() < _SETTLED or norms.max() < _NOISE:
            break
        if iteration == _SCREENING_ITER:
            vectors = [u[:, [np.argmax(norms)]] for u in vectors]
    best = np.argmax(norms)
    return float(norms[best]), [u[:, best] for u in vectors]
