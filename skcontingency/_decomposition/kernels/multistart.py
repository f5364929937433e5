"""Run an alternating solver from several starting points, and keep the best.

An informed start is one that is computed from the data. The usual one consists of the
eigenvectors of each mode's inertia matrix. A large table has a cheaper one. If it is
dense, that is the eigenvectors of a random projection, called a sketch. If it is
sparse, it is the eigenvectors of the two-way margins. These are also little affected by
single rare cells, which dominate the inertia matrix of a sparse table.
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

# Every start is first run to this looser tolerance, for at most this many iterations.
# Only the best one is then run to convergence.
_SCREENING_TOL = 1e-6
_SCREENING_ITER = 100
# A sparse table counts as large from this many occupied cells.
_LARGE_SPARSE_CELLS = 50_000
# A sketch has this many columns beyond the rank, which makes it more accurate.
_OVERSAMPLING = 5
# This many steps of power iteration are accurate enough for a start.
_POWER_STEPS = 6


@dataclass(frozen=True)
class Run:
    """The state of a solver.

    `vectors` holds the unit vectors of each mode, and `coefficients` the core or the
    components' weights. `history` holds the objective after each iteration. The
    objective is the reduction in squared error, so larger is better.
    """

    vectors: list[Floats]
    coefficients: Floats = field(default_factory=lambda: np.zeros(0))
    history: tuple[float, ...] = ()
    converged: bool = False


@dataclass(frozen=True)
class Stopping:
    """The rule for stopping, and a callback for the objective after each iteration."""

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
        # A difference close to the screening tolerance counts as a tie.
        if run.history[-1] > best.history[-1] * (1 + 10 * _SCREENING_TOL):
            best = run
    if len(best.history) == stopping.max_iter:
        return best
    return improve(best, stopping)


def accelerate(
    iterate: Callable[[list[Floats]], tuple[list[Floats], Floats, float]],
    extrapolate: Callable[[Floats, Floats, float], Floats],
    moving: Collection[int],
    run: Run,
    stopping: Stopping,
    n_plain: int = 20,
) -> Run:
    """Iterate to convergence, with Nesterov's momentum after `n_plain` iterations.

    `iterate` returns new vectors, their coefficients and the objective. `extrapolate`
    continues a mode's last step by a given fraction of it, and is applied to the
    `moving` modes. A mode that `iterate` overwrites before reading it need not be among
    them. A step with momentum is discarded if it lowers the objective.
    """
    vectors = previous = run.vectors
    coefficients = run.coefficients
    history = list(run.history)
    # The momentum grows with the number of consecutive iterations that made progress.
    streak = 0
    converged = False
    while not converged and len(history) < stopping.max_iter:
        start = list(vectors)
        momentum = streak / (streak + 3)
        if momentum:
            for mode in moving:
                start[mode] = extrapolate(vectors[mode], previous[mode], momentum)
        updated, found, objective = iterate(start)
        gain = objective - history[-1] if history else np.inf
        if gain >= 0 or not momentum:
            previous = vectors
            vectors = updated
            coefficients = found
        else:
            objective = history[-1]
        history.append(objective)
        stopping.report(len(history), objective)
        slow = gain <= stopping.tol * objective
        # Momentum can overshoot, so only a plain iteration can show convergence.
        converged = slow and not momentum and stopping.tol > 0
        streak = 0 if slow or len(history) < n_plain else streak + 1
    return Run(vectors, coefficients, tuple(history), converged)


def affordable_starts(array: Standardised, width: int) -> int:
    """Choose the number of starts from the cost of an iteration of this `width`."""
    counts = array.data.counts
    # The cost is estimated in dense multiplications. A sparse cell costs more than a
    # dense one, and the last term stands for the fixed overhead of an iteration.
    cells = counts.size if counts.is_dense else 8 * counts.ndim * counts.n_occupied
    work = cells * width + 2_000 * counts.ndim**3
    if work <= 10**6:
        return 10
    # On a sparse table, random starts tend to fit a few isolated cells. That is what
    # shrinkage is meant to prevent, so such fits use only the informed starts.
    thin = not counts.is_dense and isinstance(array.data.metric, Shrunken)
    if (work <= 10**7 or cells <= 10**5) and not thin:
        return 3
    # A sparse table has two informed starts, which find different things.
    return 1 if counts.is_dense or counts.ndim == 2 else 2


def random_vectors(
    data: Weighted, ranks: Sequence[int], rng: np.random.Generator
) -> list[Floats]:
    """Draw random unit vectors for each mode.

    They are drawn in a canonical order, so that a level gets the same values if the
    levels or the modes are permuted.
    """
    vectors: list[Floats] = [np.empty(0)] * len(ranks)
    for mode in data.order:
        levels = data.level_order[mode]
        drawn = np.empty((len(levels), ranks[mode]))
        drawn[levels] = rng.standard_normal(drawn.shape)
        vectors[mode] = drawn / np.linalg.norm(drawn, axis=0)
    return vectors


def power_step(array: Standardised, vectors: Sequence[Floats], mode: int) -> Floats:
    """Take one step of power iteration towards a mode's leading vectors.

    It avoids forming the projection on the other modes, which can be very wide.
    """
    return np.linalg.qr(array.against(array.core(vectors), vectors, mode))[0]


def with_leading(
    array: Standardised, start: Sequence[Floats], mode: int
) -> list[Floats]:
    """Replace one mode's vectors by approximately the best ones, given the others."""
    vectors = list(start)
    ranks = [u.shape[1] for u in start]
    vectors[mode] = random_vectors(array.data, ranks, np.random.default_rng(0))[mode]
    for _ in range(_POWER_STEPS):
        vectors[mode] = power_step(array, vectors, mode)
    return vectors


class InformedStarts:
    """An iterable over the starts that are computed from the data.

    Each start has one matrix for each mode. An iteration overwrites the first mode
    before reading it, so that mode's matrix is only a placeholder. Among the
    eigenvectors, an axis without inertia is a column of zeros.
    """

    def __init__(
        self, array: Standardised, ranks: Sequence[int], rng: np.random.Generator
    ) -> None:
        self._array = array
        self._ranks = ranks
        self._rng = rng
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
        """Return the leading eigenvectors of each mode's `gram`, except the first."""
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
        """The eigenvectors of the array after a random projection of its first mode."""
        array = self._array
        widths = [self._width] * len(array.shape)
        mixer = random_vectors(array.data, widths, self._rng)[self._first]
        sketch = array.sketch(mixer, self._first)
        floor = array.data.floor
        return self._leading(lambda m: Gram([(1, unfold(sketch, m))], floor=floor))

    @cached_property
    def _of_margins(self) -> list[Floats]:
        """The eigenvectors of the two-way margins, with random vectors for the rest."""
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
