"""Run an alternating solver from several starts, and keep the best.

Tucker's eigenvectors are the usual start. A large table has a cheaper one: the
eigenvectors of a sketch if it is dense, and those of its two-way margins if it is
sparse. These also ignore single rare cells, which dominate a sparse inertia matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..._core.eigen import Gram
from ..._core.tensor import unfold
from ..._typing import Floats
from .metrics import Shrunken
from .profiles import Margin, MarginProfiles
from .standardised import LARGE_DENSE_CELLS, SparseStandardised, Standardised
from .weighted import Weighted

# Starts are compared once they slow down, and only the best one is finished.
_SCREENING_TOL = 1e-6
_SCREENING_ITER = 100
_LARGE_SPARSE_CELLS = 50_000
_OVERSAMPLING = 5
_POWER_STEPS = 6


@dataclass(frozen=True)
class Run:
    """Unit vectors for each mode, their coefficients, and the evidence of the fit."""

    vectors: list[Floats]
    coefficients: Floats = field(default_factory=lambda: np.zeros(0))
    history: tuple[float, ...] = ()
    converged: bool = False


@dataclass(frozen=True)
class Stopping:
    """When to stop, and whom to tell the objective after each sweep."""

    tol: float
    max_iter: int
    report: Callable[[int, float], None] = lambda n_iter, objective: None


def best_run(
    starts: Iterable[list[Floats]],
    n_starts: int,
    improve: Callable[[Run, Stopping], Run],
    stopping: Stopping,
) -> Run:
    """Return the run with the largest objective. The earliest wins a tie."""
    runs = (Run(vectors) for _, vectors in zip(range(n_starts), starts, strict=False))
    if n_starts == 1:
        return improve(next(runs), stopping)
    screening = Stopping(
        max(stopping.tol, _SCREENING_TOL),
        min(max(1, stopping.max_iter // 2), _SCREENING_ITER),
        stopping.report,
    )
    best = improve(next(runs), screening)
    for start in runs:
        run = improve(start, screening)
        if run.history[-1] > best.history[-1] * (1 + 10 * _SCREENING_TOL):
            best = run
    if len(best.history) == stopping.max_iter:
        return best
    return improve(best, stopping)


def accelerate(
    sweep: Callable[[list[Floats]], tuple[list[Floats], Floats, float]],
    push: Callable[[Floats, Floats, float], Floats],
    moving: Collection[int],
    run: Run,
    stopping: Stopping,
    n_plain: int = 20,
) -> Run:
    """Sweep, with Nesterov's momentum after `n_plain` sweeps. It never worsens.

    `sweep` returns new vectors, their coefficients and the objective. `push` moves the
    vectors of a `moving` mode further from their previous value, by a share of the last
    step. A mode that the sweep overwrites before reading it need not move.
    """
    vectors, coefficients, history = run.vectors, run.coefficients, list(run.history)
    previous, streak, converged = vectors, 0, False
    while not converged and len(history) < stopping.max_iter:
        start, momentum = list(vectors), streak / (streak + 3)
        for mode in moving if momentum else ():
            start[mode] = push(vectors[mode], previous[mode], momentum)
        swept, found, objective = sweep(start)
        gain = objective - history[-1] if history else np.inf
        if gain >= 0 or not momentum:
            previous, vectors, coefficients = vectors, swept, found
        else:
            objective = history[-1]
        history.append(objective)
        stopping.report(len(history), objective)
        slow = gain <= stopping.tol * objective
        converged = slow and not momentum and stopping.tol > 0
        streak = 0 if slow or len(history) < n_plain else streak + 1
    return Run(vectors, coefficients, tuple(history), converged)


def affordable_starts(array: Standardised, width: int) -> int:
    """Choose the number of starts from the cost of a sweep with `width` columns."""
    counts = array.data.counts
    cells = counts.size if counts.is_dense else 8 * counts.ndim * counts.n_occupied
    work = cells * width + 2_000 * counts.ndim**3
    if work <= 10**6:
        return 10
    # On a thin table, random starts find single fibres, which shrinkage is to avoid.
    thin = not counts.is_dense and isinstance(array.data.metric, Shrunken)
    if (work <= 10**7 or cells <= 10**5) and not thin:
        return 3
    # A sparse table has two informed starts, which find different things.
    return 1 if counts.is_dense or counts.ndim == 2 else 2


def random_vectors(
    data: Weighted, ranks: Sequence[int], rng: np.random.Generator
) -> list[Floats]:
    """Draw unit vectors that follow the levels and modes if these are reordered."""
    vectors: list[Floats] = [np.empty(0)] * len(ranks)
    for mode in data.order:
        levels = data.level_order[mode]
        drawn = np.empty((len(levels), ranks[mode]))
        drawn[levels] = rng.standard_normal(drawn.shape)
        vectors[mode] = drawn / np.linalg.norm(drawn, axis=0)
    return vectors


def power_step(array: Standardised, vectors: Sequence[Floats], mode: int) -> Floats:
    """Move towards the leading vectors of a projection that is too wide to form."""
    return np.linalg.qr(array.against(array.core(vectors), vectors, mode))[0]


def with_leading(
    array: Standardised, start: Sequence[Floats], mode: int
) -> list[Floats]:
    """Replace one mode's vectors by roughly those of the projection on the others."""
    vectors, ranks = list(start), [u.shape[1] for u in start]
    vectors[mode] = random_vectors(array.data, ranks, np.random.default_rng(0))[mode]
    for _ in range(_POWER_STEPS):
        vectors[mode] = power_step(array, vectors, mode)
    return vectors


class InformedStarts:
    """Iterates over starts, each one matrix per mode. Null axes are zeros.

    A sweep overwrites its first mode before reading it, so that one is a placeholder.
    """

    def __init__(
        self, array: Standardised, ranks: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._array, self._ranks, self._rng = array, ranks, rng
        self._first, *self._read = array.data.order
        self._is_matrix = sum(limit > 1 for limit in array.data.axis_limits()) <= 2
        counts = array.data.counts
        self._width = max(ranks) + _OVERSAMPLING
        if not isinstance(array, SparseStandardised):
            long = array.shape[self._first] >= 4 * self._width
            large = long and counts.size >= LARGE_DENSE_CELLS
        else:
            large = counts.n_occupied >= _LARGE_SPARSE_CELLS
        self.is_large = large and not self._is_matrix

    def __iter__(self) -> Iterator[list[Floats]]:
        if not isinstance(self._array, SparseStandardised):
            yield self._sketched if self.is_large else self._eigenvectors
        elif self.is_large:
            yield self._of_margins
            yield self._eigenvectors
        else:
            yield self._eigenvectors
            if not self._is_matrix:
                yield self._of_margins

    def _leading(self, gram: Callable[[int], Gram]) -> list[Floats]:
        return [
            np.ones((self._array.shape[mode], rank))
            if mode == self._first
            else gram(mode).leading(rank, rough=not self._is_matrix)[1]
            for mode, rank in enumerate(self._ranks)
        ]

    @cached_property
    def _eigenvectors(self) -> list[Floats]:
        return self._leading(self._array.gram)

    @cached_property
    def _sketched(self) -> list[Floats]:
        array = self._array
        widths = [self._width] * len(array.shape)
        mixer = random_vectors(array.data, widths, self._rng)[self._first]
        sketch = array.sketch(mixer, self._first)
        floor = array.data.floor
        return self._leading(lambda m: Gram([(1, unfold(sketch, m))], floor=floor))

    @cached_property
    def _of_margins(self) -> list[Floats]:
        data = self._array.data
        vectors = random_vectors(data, self._ranks, self._rng)
        for mode in self._read:
            rank = self._ranks[mode]
            centred = data.lacks_constant(rank)
            pairs = [Margin(1, [other]) for other in self._read if other != mode]
            gram = MarginProfiles(data, mode, pairs, centred=centred).gram()
            values, found = gram.leading(rank, rough=True)
            vectors[mode][:, values > 0] = found[:, values > 0]
        return vectors
