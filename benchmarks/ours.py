"""Our side of each job. Each returns a function that gives its answer, untimed."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skcontingency import (
    CarrollChangCP,
    GaloisClassifier,
    NoInteractionFit,
    TernaryCorrespondence,
    TuckerThreeMode,
    WilkinsonANOVA,
)

Answer = Callable[[], Any]


def correspondence(frame: Any) -> Answer:
    model = TernaryCorrespondence().fit(frame)
    return lambda: np.square(model.singular_values_)


def dense_tucker(counts: np.ndarray) -> Answer:
    model = TuckerThreeMode(5).fit(counts)
    return lambda: model.explained_inertia_


def dense_cp(counts: np.ndarray) -> Answer:
    model = CarrollChangCP(4, n_init=1, max_iter=15, tol=0).fit(counts)
    assert model.n_iter_ == 15
    return lambda: model.explained_inertia_


def default_cp(counts: np.ndarray) -> Answer:
    model = CarrollChangCP(4).fit(counts)
    return lambda: model.explained_inertia_


def sparse_cp(records: np.ndarray) -> Answer:
    model = CarrollChangCP(5, decompose="ratio", n_init=1, max_iter=20, tol=0)
    assert model.fit(records).n_iter_ == 20
    return lambda: model.explained_inertia_


def sparse_tucker(records: np.ndarray) -> Answer:
    model = TuckerThreeMode(5, decompose="ratio", n_init=1, max_iter=3, tol=0)
    assert model.fit(records).n_iter_ == 3
    return lambda: model.explained_inertia_


def no_interaction(counts: np.ndarray) -> Answer:
    model = NoInteractionFit().fit(counts)
    return lambda: model.expected().to_array()


def anova(frame: Any) -> Answer:
    table = WilkinsonANOVA().fit(frame[["a", "b", "c"]], frame["y"]).anova_
    return lambda: [
        row.sum_sq for row in (table[0], table[1], table[2], table.residual)
    ]


def galois(table: np.ndarray) -> Answer:
    labels = GaloisClassifier().fit(table).labels_
    return lambda: labels
