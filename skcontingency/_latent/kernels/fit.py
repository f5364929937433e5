"""Choose among starts of EM, choose alpha, and finish the best run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from ..._core.counts import Counts
from ..._core.ordering import order_levels, order_modes
from ..._typing import Floats
from .em import EMRun, OccupiedCells, run_em
from .smoothing import best_alpha

# Standard deviations of the noise in the log-probabilities of a start, used in turn.
# From a start close to independence, EM first splits the classes along the strongest
# associations. From a start further away, it finds other local maxima.
_SPREADS = 0.1, 1.0
# With n_init="auto", one step of all the starts may take about this many operations.
_WORK_PER_STEP = 3 * 10**7
# Each start runs for this many steps before the starts are compared.
_TRIAL_STEPS = 30
# Starts are always compared at this smoothing, which is Jeffreys's prior. Fits with
# different values of alpha then continue from the same start, so a grid search over
# alpha is not confused by different local maxima.
_TRIAL_ALPHA = 0.5
# With alpha="auto", choosing alpha and refitting alternate at most this many times.
_TUNING_ROUNDS = 3


def affordable_starts(cells: OccupiedCells) -> int:
    """Return the number of starts for n_init="auto": fewer if a step is costly."""
    work = (cells.codes.size + 4 * len(cells.counts) + 8 * cells.rows.size) * cells.rank
    return int(np.clip(_WORK_PER_STEP // work, 3, 20))


def smallest_count_scale(counts: Floats) -> float:
    """Return 1, or the smallest count if all the counts are below 1.

    With a fixed alpha, the starts are compared at a smoothing of this scale. It depends
    on the counts alone, so the guess of weight_type="auto" cannot change such a fit.
    """
    return 1.0 if counts.max() >= 1 else float(counts.min())


def random_starts(
    cells: OccupiedCells, counts: Counts, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield starting parameters without end: the margins, times log-normal noise.

    The noise is assigned to modes and levels in an order that depends on the counts. So
    reordering the columns or renaming the levels does not change the fit.
    """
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
    cells: OccupiedCells,
    starts: Iterator[Floats],
    n_starts: int,
    alpha: float | None,
    tol: float,
    max_iter: int,
    report: Callable[[int, float], None],
    *,
    unit: float,
) -> EMRun:
    """Try several starts, and run the best to convergence.

    `unit` is the weight of one record. If `alpha` is None, it is chosen from the data.
    The classes of the result are sorted by decreasing size.
    """
    steps = min(_TRIAL_STEPS, max_iter)
    if n_starts == 1 and alpha is not None:
        run = EMRun(next(starts), alpha)
    else:
        trial_alpha = 0.0 if alpha == 0 else _TRIAL_ALPHA * unit
        trials = (
            run_em(cells, EMRun(logs, trial_alpha), tol, steps) for logs in starts
        )
        # J is rounded so that, among starts that reach the same maximum, the first
        # wins.
        run = max(islice(trials, n_starts), key=lambda t: round(t.history[-1], 10))
    if alpha is None:
        # The best alpha depends on the fit, and the fit on alpha.
        for _ in range(_TUNING_ROUNDS):
            alpha = best_alpha(cells, run, unit)
            if alpha == run.alpha:
                break
            run = run_em(cells, EMRun(run.logs, alpha), tol, steps)
    else:
        run = EMRun(run.logs, alpha)
    run = run_em(cells, run, tol, max_iter, report)
    return replace(run, logs=run.logs[:, np.argsort(-run.logs[0], kind="stable")])
