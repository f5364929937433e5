"""RankSearchCV against GridSearchCV, on the same five folds of real tables."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from skcontingency import (
    CarrollChangCP,
    LatentClassCP,
    RankSearchCV,
    TernaryCorrespondence,
    TuckerThreeMode,
)

from ..jobs import Job, Verdict
from ..measure import measure
from ..ours import Answer
from ..quality import tasks

FOLDS = KFold(5, shuffle=True, random_state=0)


class Outcome(NamedTuple):
    """The mean held-out score of each rank from 1 upwards, and the chosen rank."""

    scores: np.ndarray
    rank: int


def _outcome(search: Any) -> Outcome:
    (rank,) = search.best_params_.values()
    return Outcome(search.cv_results_["mean_test_score"], rank)


def rank_search(estimator: Any, top: int, scoring: Any, data: tuple) -> Answer:
    search = RankSearchCV(estimator, range(1, top + 1), scoring=scoring, cv=FOLDS)
    return partial(_outcome, search.fit(*data))


def grid_search(estimator: Any, top: int, scoring: Any, data: tuple) -> Answer:
    step = f"{estimator.steps[0][0]}__" if isinstance(estimator, Pipeline) else ""
    grid = {f"{step}n_components": range(1, top + 1)}
    search = GridSearchCV(estimator, grid, scoring=scoring, cv=FOLDS)
    return partial(_outcome, search.fit(*data))


def chooses_well(share: float, data: Any, our: Outcome, their: Outcome) -> Verdict:
    """Compare the two chosen ranks by the scores that the grid gave them."""
    reached, best = their.scores[our.rank - 1], their.scores.max()
    evidence = f"rank {our.rank} scores {reached:.4f}, rank {their.rank} {best:.4f}"
    return best - reached <= (1 - share) * abs(best) + 1e-9, evidence


def _table(name: str) -> tuple:
    return (tasks.table(name),)


def _job(
    title: str,
    make_input: Any,
    estimator: Any,
    top: int,
    times: float,
    share: float,
    scoring: str | None = None,
) -> Job:
    grid = partial(grid_search, estimator, top, scoring)
    return Job(
        f"{title}, ranks 1 to {top}",
        make_input,
        partial(rank_search, estimator, top, scoring),
        {"GridSearchCV": partial(measure, grid, min_runs=1)},
        partial(chooses_well, share),
        times,
    )


# For each estimator: the highest rank, the target for speed, and the share of the
# grid's best score that the chosen rank must reach.
_SEARCHES = {
    "ternary": (TernaryCorrespondence(shrinkage="auto"), 24, 8, 1.0),
    "tucker": (TuckerThreeMode(shrinkage="auto"), 12, 3, 0.98),
    "cp": (CarrollChangCP(shrinkage="auto"), 12, 3, 0.98),
    "latent": (LatentClassCP(), 12, 1, 0.998),
}
_PIPELINE = make_pipeline(
    TernaryCorrespondence.auto(), StandardScaler(), LogisticRegression(max_iter=500)
)

JOBS = {
    **{
        f"ranks-{kind}-{name}": _job(
            f"{type(search[0]).__name__} on {name}", partial(_table, name), *search
        )
        for kind, search in _SEARCHES.items()
        for name in tasks.TABLES
    },
    "ranks-pipeline": _job(
        "Axes, scaling and a logistic regression on the bird strikes",
        partial(tasks.load, tasks.birds),
        _PIPELINE,
        top=12,
        times=1,
        share=1.0,
        scoring="roc_auc",
    ),
}
