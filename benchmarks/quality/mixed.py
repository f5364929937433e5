"""Prediction from mixed frames, against boosted trees and explainable boosting.

The skill is R² for a quantity, and the Poisson D² for counts. For classes it is one
less the ratio of the log loss to that of the test rows' class shares. Skills are means
over three folds. Times are the CPU seconds of the three fits, on one thread.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import make_column_transformer
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
)
from sklearn.metrics import d2_tweedie_score, log_loss, r2_score
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import TargetEncoder
from threadpoolctl import threadpool_limits

from skcontingency import ConditionalPredictor, EffectRegressor

from . import prediction, tasks
from .frames import COUNTS, MIXED, Kind, Task
from .prediction import figures, verdict

Rows = Iterator[list[str]]
Maker = Callable[[pd.DataFrame, Kind], Any]


def _text_columns(X: pd.DataFrame) -> list[str]:
    return [name for name in X if X[name].dtype == object]


def ours(X: pd.DataFrame, kind: Kind) -> Any:
    if kind == "classes":
        return ConditionalPredictor.auto()
    return EffectRegressor.auto(loss="poisson" if kind == "counts" else "squared_error")


def histogram_boosting(X: pd.DataFrame, kind: Kind) -> Any:
    encoder = TargetEncoder(
        target_type="auto" if kind == "classes" else "continuous",
        cv=KFold(5, shuffle=True, random_state=0),
    )
    columns = make_column_transformer(
        (encoder, _text_columns(X)), remainder="passthrough"
    )
    options = {
        "learning_rate": 0.05,
        "max_iter": 1000,
        "early_stopping": True,
        "random_state": 0,
    }
    if kind == "classes":
        return make_pipeline(columns, HistGradientBoostingClassifier(**options))
    loss = "poisson" if kind == "counts" else "squared_error"
    return make_pipeline(columns, HistGradientBoostingRegressor(loss, **options))


def explainable_boosting(X: pd.DataFrame, kind: Kind) -> Any:
    from interpret import glassbox

    options = {"outer_bags": 2, "n_jobs": 1, "random_state": 0}
    if kind == "classes":
        return glassbox.ExplainableBoostingClassifier(**options)
    return glassbox.ExplainableBoostingRegressor(**options)


def catboost(X: pd.DataFrame, kind: Kind) -> Any:
    from catboost import CatBoostClassifier, CatBoostRegressor

    model = CatBoostClassifier if kind == "classes" else CatBoostRegressor
    return model(
        cat_features=_text_columns(X),
        thread_count=1,
        random_seed=0,
        verbose=False,
        allow_writing_files=False,
    )


def skill(model: Any, X: pd.DataFrame, y: np.ndarray, kind: Kind) -> float:
    if kind == "quantity":
        return r2_score(y, model.predict(X))
    if kind == "counts":
        return d2_tweedie_score(y, model.predict(X), power=1)
    classes = np.asarray(model.classes_)
    shares = np.tile(np.mean(y[:, None] == classes, axis=0), (len(y), 1))
    loss = log_loss(y, model.predict_proba(X), labels=classes)
    return 1 - loss / log_loss(y, shares, labels=classes)


@cache
def measure(task: Task, make: Maker) -> tuple[float, float]:
    """Return the mean skill over three folds, and the CPU seconds of the fits."""
    X, y = task.load()
    skills = []
    seconds = 0.0
    for train, test in KFold(3, shuffle=True, random_state=0).split(X):
        model = make(X, task.kind)
        with threadpool_limits(1):
            start = time.process_time()
            model.fit(X.iloc[train], y[train])
            seconds += time.process_time() - start
            skills.append(skill(model, X.iloc[test], y[test], task.kind))
    return float(np.mean(skills)), seconds


def mixed() -> Rows:
    yield ["Skill", "Ours", "Histogram boosting", "Explainable boosting", "CatBoost"]
    makers = ours, histogram_boosting, explainable_boosting, catboost
    table = []
    for name, task in MIXED.items():
        table.append([measure(task, make) for make in makers])
        yield figures(name, [score for score, _ in table[-1]])
    skills = np.mean(table, axis=0)[:, 0]
    seconds = np.sum(table, axis=0)[:, 1]
    yield figures("Mean", skills)
    leads = zip(skills[0] - skills[1:], (0, 0, -0.01), strict=True)
    verdicts = [verdict(lead >= least, lead) for lead, least in leads]
    yield ["At least equal; CatBoost within 0.01", "", *verdicts]
    yield ["CPU seconds", *(f"{total:.0f}" for total in seconds)]
    ratios = zip(seconds[2:] / seconds[0], (20, 10), strict=True)
    speeds = [f"{r:.0f}, {'met' if r >= least else 'MISSED'}" for r, least in ratios]
    yield ["20 and 10 times as fast", "", "", *speeds]


def counts() -> Rows:
    yield ["Poisson D²", "Ours", "Histogram boosting"]
    table = []
    for name, task in COUNTS.items():
        table.append([measure(task, make)[0] for make in (ours, histogram_boosting)])
        yield figures(name, table[-1])
    own, peer = np.mean(table, axis=0)
    yield ["Within 0.01 on average", "", verdict(own - peer >= -0.01, own - peer)]


def _predictor(quantity: bool) -> Any:
    return EffectRegressor.auto() if quantity else ConditionalPredictor.auto()


def labels_only() -> Rows:
    """Compare with the encoder and a linear model, on the nine tasks of labels."""
    yield ["AUC or R²", "Ours", "EffectEncoder, then a linear model"]
    models = (_predictor,), (prediction.linear, prediction.effects)
    table = []
    for name in prediction.NINE:
        table.append([prediction.scores(name, *model)["score"] for model in models])
        yield figures(name, table[-1])
    own, peer = np.mean(table, axis=0)
    yield ["No worse on average", "", verdict(own >= peer, own - peer)]


def flight_delays(n_rows: int) -> tuple[pd.DataFrame, np.ndarray]:
    """Return flights drawn with replacement. Noise in the times keeps them distinct."""
    rng = np.random.default_rng(0)
    flights = tasks.all_flights().sample(n_rows, replace=True, random_state=0)
    X = flights[["carrier", "origin", "dest", "month", "day", "distance"]].copy()
    X["departure"] = flights.hour + (flights.minute + rng.normal(0, 10, n_rows)) / 60
    return X, flights.arr_delay.to_numpy() + rng.normal(0, 10, n_rows)


def growth() -> Rows:
    """Measure one fit. The memory is the peak that NumPy and Python allocate for it."""
    yield ["Rows", "Target", "CPU seconds", "Peak MB", "Pairs"]
    for n_rows in (10_000, 100_000, 1_000_000):
        X, delay = flight_delays(n_rows)
        for kind, y in (("quantity", delay), ("classes", delay > 15)):
            model = ours(X, kind)
            tracemalloc.start()
            with threadpool_limits(1):
                start = time.process_time()
                model.fit(X, y)
                seconds = time.process_time() - start
            peak = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
            n_pairs = len(model.interactions_)
            yield [f"{n_rows:,}", kind, f"{seconds:.1f}", f"{peak:.0f}", str(n_pairs)]


STUDIES = {
    "mixed": mixed,
    "mixed-counts": counts,
    "mixed-labels": labels_only,
    "mixed-growth": growth,
}
