"""EffectEncoder against TargetEncoder, on all the flights."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold
from sklearn.preprocessing import TargetEncoder

from skcontingency import EffectEncoder

from ..jobs import Job, Verdict
from ..measure import measure
from .flights import SIX, flights


def delays() -> tuple[Any, np.ndarray]:
    frame = flights([*SIX, "arr_delay"])
    return frame[list(SIX)], (frame.arr_delay > 15).to_numpy()


def _encode(encoder: Any, data: Any) -> Callable[[], np.ndarray]:
    encoded = encoder.fit_transform(*data)
    return lambda: encoded


def explains_as_much(data: Any, our: np.ndarray, their: np.ndarray) -> Verdict:
    """Both encodings are cross-fitted, so a regression on them is a held-out score."""
    y = data[1]
    ours, theirs = (LinearRegression().fit(x, y).score(x, y) for x in (our, their))
    return ours >= theirs, f"R² {ours:.4f}, peer {theirs:.4f}"


def _job(what: str, interactions: str | None, target: float) -> Job:
    peer = TargetEncoder(cv=KFold(5, shuffle=True, random_state=0))
    return Job(
        f"EffectEncoder.fit_transform on SIX, {what}",
        delays,
        partial(_encode, EffectEncoder(interactions)),
        {"TargetEncoder": partial(measure, partial(_encode, peer))},
        explains_as_much,
        target,
    )


JOBS = {
    "encoder-main": _job("main effects", None, 0.5),
    "encoder-pairs": _job("with pairs", "auto", 0.1),
}
