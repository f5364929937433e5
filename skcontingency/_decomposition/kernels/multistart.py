"""Run an alternating solver from several starts, and keep the best."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._typing import Floats
from .profiles import Weighted
from .standardised import Target

# Starts are compared once they slow down, and only the best one is finished.
_SCREENING_TOL = 1e-6
_SCREENING_ITER = 100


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


def affordable_starts(target: Target, width: int) -> int:
    """Choose the number of starts from the cost of a sweep with `width` columns."""
    counts = target.data.counts
    cells = counts.size if counts.is_dense else 8 * counts.ndim * counts.n_occupied
    work = cells * width + 2_000 * counts.ndim**3
    if work <= 10**7 or cells <= 10**5:
        return 10 if work <= 10**6 else 3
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
