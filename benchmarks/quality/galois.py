"""Pruned Galois rules against a tuned tree, on 5,000 rows of each task with classes.

Accuracy is the mean over three folds. The tree tunes its depth and its least leaf on
three inner folds.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeClassifier

from skcontingency import GaloisClassifier

from .prediction import ELSEWHERE, NINE, folds, load

N_ROWS, SLACK, MAX_RULES = 5000, 0.01, 40
_TREES = {"max_depth": [2, 4, 6, 10, None], "min_samples_leaf": [1, 5, 20, 50]}


def rules(names: list[str]) -> Iterator[list[str]]:
    yield ["Accuracy", "Pruned", "Most rules", "Tuned tree", "Majority", "Target"]
    tree = make_pipeline(
        OneHotEncoder(handle_unknown="ignore"),
        GridSearchCV(DecisionTreeClassifier(random_state=0), _TREES, cv=folds(3)),
    )
    pruned = GaloisClassifier(prune=True, handle_unknown="ignore")
    for name in names:
        X, y, quantity = load(name)
        if quantity:
            continue
        rows = np.random.default_rng(0).permutation(len(y))[:N_ROWS]
        fits = [
            cross_validate(m, X.iloc[rows], y[rows], cv=folds(3), return_estimator=True)
            for m in (pruned, tree, DummyClassifier())
        ]
        ours, *peers = (fit["test_score"].mean() for fit in fits)
        n_rules = max(len(model.rules_) for model in fits[0]["estimator"])
        met = ours >= peers[0] - SLACK and n_rules <= MAX_RULES
        figures = (f"{score:.4f}" for score in peers)
        yield [name, f"{ours:.4f}", str(n_rules), *figures, "met" if met else "MISSED"]


STUDIES = {
    "rules": partial(rules, list(NINE)),
    "rules-elsewhere": partial(rules, list(ELSEWHERE)),
}
