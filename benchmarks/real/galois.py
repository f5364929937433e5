"""Pruned Galois rules against a decision tree, on 30,000 flights."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeClassifier

from skcontingency import GaloisClassifier

from ..jobs import Job, Verdict
from ..measure import measure
from .flights import SIX, flights


def delays() -> list[Any]:
    """Return 30,000 rows to fit and 10,000 to score: X twice, then y twice."""
    frame = flights([*SIX, "arr_delay"], 40_000)
    X, y = frame[list(SIX)].astype(str), frame.arr_delay > 15
    return train_test_split(X, y, train_size=30_000, shuffle=False)


def _fit(model: Any, data: Any) -> Callable[[], float]:
    X, X_test, y, y_test = data
    return partial(model.fit(X, y).score, X_test, y_test)


def as_accurate(data: Any, our: float, their: float) -> Verdict:
    return our >= their, f"held-out accuracy {our:.4f}, peer {their:.4f}"


_TREE = make_pipeline(
    OneHotEncoder(handle_unknown="ignore"), DecisionTreeClassifier(random_state=0)
)
JOBS = {
    "galois-rules": Job(
        "GaloisClassifier(prune=True), 30,000 rows of SIX",
        delays,
        partial(_fit, GaloisClassifier(prune=True)),
        {"a tree on one-hot columns": partial(measure, partial(_fit, _TREE))},
        as_accurate,
        1,
    )
}
