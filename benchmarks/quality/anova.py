"""Shrunken effects as a regressor, beside ridge regression with a tuned penalty."""

from collections.abc import Iterator

import numpy as np
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skcontingency import WilkinsonANOVA

from .tasks import REGRESSION, load

_MOST_BEHIND = 0.01


def shrunken_anova() -> Iterator[list[str]]:
    yield ["R², three folds", 'shrinkage="auto"', "Tuned Ridge", "Ahead by", "Target"]
    ours = WilkinsonANOVA(shrinkage="auto", handle_unknown="ignore")
    peer = make_pipeline(
        OneHotEncoder(handle_unknown="ignore"),
        GridSearchCV(Ridge(), {"alpha": np.logspace(-1, 3, 9)}),
    )
    folds = KFold(3, shuffle=True, random_state=0)
    for task in REGRESSION:
        X, y = load(task)
        our, their = (cross_val_score(m, X, y, cv=folds).mean() for m in (ours, peer))
        verdict = "met" if our >= their - _MOST_BEHIND else "MISSED"
        yield [
            task.__name__,
            f"{our:.3f}",
            f"{their:.3f}",
            f"{our - their:+.3f}",
            verdict,
        ]


STUDIES = {"shrunken-anova": shrunken_anova}
