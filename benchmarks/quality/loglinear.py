"""NoInteractionFit's "auto" settings, by the likelihood of a held-out quarter."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pandas as pd
from sklearn.model_selection import train_test_split

from skcontingency import NoInteractionFit

from . import tasks

GRID = (0, 1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3)
# The grid may smooth margins that "auto" finds too large, so that this costs it too.
GRID_MAX_CELLS = 2**24
SLACK = 0.03


def _fit(
    train: pd.DataFrame, margins: Any, alpha: Any, **limits: int
) -> NoInteractionFit:
    """A score needs fewer digits than a test, and the grid has many fits."""
    model = NoInteractionFit(margins, alpha, tol=1e-4, max_iter=100, **limits)
    return model.set_params(handle_unknown="ignore").fit(train)


def _row(name: str, X: pd.DataFrame, margins: Any) -> list[str]:
    train, test = train_test_split(X, test_size=0.25, random_state=0)
    start = time.process_time()
    model = _fit(train, margins, "auto")
    seconds, score, grid = time.process_time() - start, model.score(test), {}
    for alpha in GRID:
        with suppress(ValueError):  # too large to smooth
            fit = _fit(train, model.margins_, alpha, max_cells=GRID_MAX_CELLS)
            grid[alpha] = fit.score(test)
    best = max(grid, key=grid.__getitem__)
    verdict = "met" if score >= grid[best] - SLACK else "MISSED"
    return [
        f"{name} ({X.shape[1]})",
        "pairs" if margins == 2 else f"auto: {len(model.margins_)}",
        f"{_fit(train, 1, 'auto').score(test):.3f}",
        f"{grid[0]:.3f}",
        f"{grid[best]:.3f} at {best:g}",
        f"{score:.3f} at {model.alpha_:.2g}",
        f"{seconds:.2f}",
        verdict if len(grid) > 1 else "too large to smooth",
    ]


def smoothing() -> Iterator[list[str]]:
    yield [
        "Table (columns)",
        "Margins",
        "Independence",
        "alpha=0",
        "Best of the grid",
        'alpha="auto"',
        "Seconds",
        f"Within {SLACK} nats",
    ]
    for name in tasks.TABLES:
        for margins in 2, "auto":
            yield _row(name, tasks.table(name), margins)
    for task in tasks.CLASSIFICATION + tasks.REGRESSION:
        yield _row(f"task {task.__name__}", tasks.load(task)[0], "auto")


STUDIES = {"loglinear": smoothing}
