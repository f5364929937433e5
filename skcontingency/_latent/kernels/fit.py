"""Choose among starts of EM, choose alpha, and finish the best run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from ..._core.counts import Counts
from ..._core.ordering import order_levels, order_modes
from ..._typing import Floats
from .em import Cells, Run, climb
from .smoothing import best_alpha

# From near independence, EM splits the classes along the strongest associations
# first. From further out it finds other optima.
_SPREADS = 0.1, 1.0
_WORK_PER_STEP = 3 * 10**7
_TRIAL_STEPS = 30
# Starts are compared at one smoothing, Jeffreys's, so that a search over alpha follows
# one optimum and does not compare the luck of its starts.
_TRIAL_ALPHA = 0.5
_TUNING_ROUNDS = 3


def affordable_starts(cells: Cells) -> int:
    work = (cells.codes.size + 4 * len(cells.counts) + 8 * cells.rows.size) * cells.rank
    return int(np.clip(_WORK_PER_STEP // work, 3, 20))


def random_starts(
    cells: Cells, counts: Counts, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield the margins times noise that follows the levels if these are reordered."""
    rows = cells.rows
    modes = order_modes(counts.masses)
    level_order = order_levels(counts, counts.masses, counts.total)
    levels = np.hstack([rows.starts[m + 1] + level_order[m] for m in modes])
    levels = levels[rows.is_level[levels]]
    for spread in cycle(_SPREADS):
        amounts = np.ones((rows.size, cells.rank))
        noise = np.exp(spread * rng.standard_normal((len(levels), cells.rank)))
        amounts[levels] = noise * cells.level_counts[levels, None] / cells.total
        yield rows.logs(amounts)


def fit_classes(
    cells: Cells,
    starts: Iterator[Floats],
    n_starts: int,
    alpha: float | None,
    tol: float,
    max_iter: int,
    report: Callable[[int, float], None],
) -> Run:
    """Return the best run, with its classes by decreasing size. None chooses alpha."""
    steps = min(_TRIAL_STEPS, max_iter)
    if n_starts == 1 and alpha is not None:
        run = Run(next(starts), alpha)
    else:
        common = 0.0 if alpha == 0 else _TRIAL_ALPHA * cells.unit
        trials = (climb(cells, Run(logs, common), tol, steps) for logs in starts)
        # Rounded, so that the earliest of the starts that reach one optimum wins.
        run = max(islice(trials, n_starts), key=lambda t: round(t.history[-1], 10))
    if alpha is None:
        # The best alpha depends on the fit, and the fit on alpha.
        for _ in range(_TUNING_ROUNDS):
            if (alpha := best_alpha(cells, run)) == run.alpha:
                break
            run = climb(cells, Run(run.logs, alpha), tol, steps)
    else:
        run = Run(run.logs, alpha)
    run = climb(cells, run, tol, max_iter, report)
    return replace(run, logs=run.logs[:, np.argsort(-run.logs[0], kind="stable")])
