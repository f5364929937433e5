"""The decompositions on the flights, against hand-written code and one-hot encoding."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import svds
from sklearn.preprocessing import OneHotEncoder

from skcontingency import CarrollChangCP, TernaryCorrespondence, TuckerThreeMode

from ..jobs import Job, Verdict, agree
from ..measure import measure
from ..ours import Answer
from .flights import flights

THREE = ("tailnum", "dest", "month")


def ternary(frame: pd.DataFrame) -> Answer:
    model = TernaryCorrespondence(8).fit(frame)
    return lambda: model.singular_values_


def by_hand(frame: pd.DataFrame) -> Answer:
    codes, values = [pd.factorize(frame[name])[0] for name in frame], []
    for mode, rows in enumerate(codes):
        a, b = codes[:mode] + codes[mode + 1 :]
        columns = pd.factorize(a * (b.max() + 1) + b)[0]
        counts = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        left, right = (sparse.diags_array(counts.sum(k) ** -0.5) for k in (1, 0))
        values.append(
            np.sort(svds(left @ counts @ right, 9, random_state=0)[1])[-2::-1]
        )
    return lambda: values


def fitted(estimator: Any, frame: pd.DataFrame) -> Answer:
    model = estimator.fit(frame)
    return lambda: (getattr(model, "converged_", True), model.score(frame))


def one_hot(frame: pd.DataFrame) -> Answer:
    encoded = OneHotEncoder().fit_transform(frame)
    return lambda: encoded.shape


def converged(data: Any, our: tuple[bool, float], their: Any) -> Verdict:
    met_tol, score = our
    ending = "converged" if met_tol else "stopped"
    return met_tol and score > 0, f"{ending}, scores {score:.4g}"


def _beside_one_hot(title: str, estimator: Any, columns: Any, times: float) -> Job:
    peers = {"OneHotEncoder": partial(measure, one_hot)}
    ours = partial(fitted, estimator)
    return Job(title, columns, ours, dict(peers), converged, 1 / times)


JOBS = {
    "flights-ternary": Job(
        "TernaryCorrespondence(8), tailnum x dest x month",
        partial(flights, THREE),
        ternary,
        {"factorize and svds": partial(measure, by_hand)},
        agree,
        1.2,
    ),
    **{
        f"six-{name}": _beside_one_hot(
            f'{kind.__name__}(4, shrinkage="auto"), six columns',
            kind(4, shrinkage="auto"),
            flights,
            10,
        )
        for name, kind in {
            "ternary": TernaryCorrespondence,
            "tucker": TuckerThreeMode,
            "cp": CarrollChangCP,
        }.items()
    },
    "flights-tucker": _beside_one_hot(
        "TuckerThreeMode(4), tailnum x dest x month",
        TuckerThreeMode(4),
        partial(flights, THREE),
        5,
    ),
}
