"""The decompositions on long tails: their axes, held-out score and features."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.decomposition import TruncatedSVD
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import get_scorer
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from skcontingency import CarrollChangCP, TernaryCorrespondence, TuckerThreeMode

from . import tasks

ESTIMATORS = {
    "Ternary": TernaryCorrespondence,
    "Ternary, juxtaposed": partial(TernaryCorrespondence, coding="juxtaposed"),
    "Tucker": TuckerThreeMode,
    "CP": CarrollChangCP,
}
RANKS = 1, 2, 4, 8
_MAX_PRINCE_LEVELS = 1000  # it makes the indicator matrix dense


def _verdict(met: Any) -> str:
    return "met" if met else "MISSED"


def _records_behind_half(model: Any, n_records: int) -> Iterator[float]:
    """Yield, for each axis, the fewest records whose levels contribute half of it."""
    for masses, contributions in zip(model.masses_, model.contributions_, strict=True):
        for shares in contributions.T[contributions.any(axis=0)]:
            order = np.argsort(-shares / masses)
            needed = np.cumsum(shares[order]) - shares[order] < 0.5
            yield round(n_records * masses[order[needed]].sum())


def rare_axes() -> Iterator[list[str]]:
    yield [
        "Axes that 20 records half make, of 4 a mode",
        "Default",
        '"auto"',
        "1 in 10",
    ]
    tables = list(map(tasks.table, tasks.TABLES))
    for name, make in ESTIMATORS.items():
        cells = []
        for shrinkage in 0, "auto":
            models = [(make(4, shrinkage=shrinkage).fit(X), len(X)) for X in tables]
            rare = [n <= 20 for fit in models for n in _records_behind_half(*fit)]
            cells.append(f"{sum(rare)} of {len(rare)}")
        yield [name, *cells, _verdict(np.mean(rare) <= 0.1)]


def held_out_ranks() -> Iterator[list[str]]:
    ranks = [f"Rank {rank}" for rank in RANKS]
    yield [
        "Held-out score",
        "Estimator",
        "shrinkage_",
        *ranks,
        "Positive; birds above 1",
    ]
    for table in tasks.TABLES:
        train, test = train_test_split(tasks.table(table), random_state=0)
        for name, make in ESTIMATORS.items():
            options = {"shrinkage": "auto", "handle_unknown": "ignore"}
            models = [make(rank, **options).fit(train) for rank in RANKS]
            scores = [model.score(test) for model in models]
            met = max(scores) > 0 and (table != "birds" or np.argmax(scores) > 0)
            shown = [f"{score:.3g}" for score in scores]
            yield [table, name, f"{models[0].shrinkage_:.0f}", *shown, _verdict(met)]


def _linear_score(encoder: Any, task: Any, split: list[Any]) -> float:
    X, X_test, y, y_test = split
    if task in tasks.REGRESSION:
        final, metric = RidgeCV(), "r2"
    else:
        final, metric = LogisticRegression(max_iter=500), "roc_auc_ovr"
    model = make_pipeline(encoder, StandardScaler(), final).fit(X, y)
    return float(get_scorer(metric)(model, X_test, y_test))


def features() -> Iterator[list[str]]:
    import prince

    ours, peers = list(ESTIMATORS)[:2], ["One-hot and SVD", "prince's MCA"]
    yield ["AUC or R², linear model", "Rank", "Width", *ours, *peers]
    splits = {t: tasks.split(t) for t in tasks.CLASSIFICATION + tasks.REGRESSION}
    for rank in 2, 8, 16:
        table = []
        for task, split in splits.items():
            options = {"shrinkage": "auto", "handle_unknown": "ignore"}
            encoders = [ESTIMATORS[name](rank, **options) for name in ours]
            scores = [_linear_score(encoder, task, split) for encoder in encoders]
            width = sum(encoders[0].n_components_)
            svd = TruncatedSVD(width, random_state=0)
            svd = make_pipeline(OneHotEncoder(handle_unknown="ignore"), svd)
            scores += [_linear_score(svd, task, split), np.nan]
            if split[0].nunique().sum() <= _MAX_PRINCE_LEVELS:
                mca = prince.MCA(width, random_state=0)
                scores[-1] = _linear_score(mca, task, split)
            table.append(scores)
            shown = [f"{score:.3f}".replace("nan", "") for score in scores]
            yield [task.__name__, str(rank), str(width), *shown]
        for peer, theirs in enumerate(np.transpose(table)[2:]):
            means = np.mean(np.array(table)[~np.isnan(theirs)], axis=0)
            mean = means[2 + peer]
            cells = [f"{our:.4f}, {_verdict(our >= mean)}" for our in means[:2]]
            cells += [f"{mean:.4f}" if k == peer else "" for k in range(2)]
            yield [f"Mean beside {peers[peer]}", str(rank), "", *cells]


STUDIES = {
    "rare-axes": rare_axes,
    "held-out-ranks": held_out_ranks,
    "features": features,
}
