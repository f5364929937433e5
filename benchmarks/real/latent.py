"""Shared axes and latent classes on the flights."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..jobs import Job, Verdict
from ..measure import measure
from .flights import SIX, flights

Answer = Callable[[], float]
RANK = 8
N_ITERATIONS = 20


def multiple(frame: pd.DataFrame) -> Answer:
    from skcontingency import MultipleCorrespondence

    model = MultipleCorrespondence(RANK)
    points = model.fit_transform(frame)
    return lambda: np.max(abs(points.var(axis=0) / model.eigenvalues_ - 1))


def truncated_svd(frame: pd.DataFrame) -> Callable[[], None]:
    from sklearn.decomposition import TruncatedSVD
    from sklearn.preprocessing import OneHotEncoder

    TruncatedSVD(RANK, random_state=0).fit_transform(
        OneHotEncoder().fit_transform(frame)
    )
    return lambda: None


def is_converged(frame: pd.DataFrame, error: float, _: None) -> Verdict:
    """The peer decomposes another matrix, approximately, so ours is checked alone."""
    return error < 1e-9, f"variances equal the eigenvalues within {error:.0e}"


def latent_classes(frame: pd.DataFrame) -> Answer:
    from skcontingency import LatentClassCP

    model = LatentClassCP(RANK, alpha=0, n_init=1, tol=0, max_iter=N_ITERATIONS)
    return partial(model.fit(frame).score, frame)


def stepmix(frame: pd.DataFrame) -> Answer:
    from stepmix import StepMix

    codes = np.column_stack([pd.factorize(frame[column])[0] for column in frame])
    model = StepMix(
        RANK,
        measurement="categorical",
        abs_tol=0,
        max_iter=N_ITERATIONS,
        random_state=0,
        progress_bar=0,
    )
    return partial(model.fit(codes).score, codes)


def is_as_likely(frame: pd.DataFrame, our: float, their: float) -> Verdict:
    return our >= their, f"mean log-likelihood {our:.3f}, peer {their:.3f}"


JOBS = {
    "flights-multiple": Job(
        "MultipleCorrespondence(8).fit_transform, six columns",
        flights,
        multiple,
        {"OneHotEncoder and TruncatedSVD": partial(measure, truncated_svd)},
        is_converged,
        2,
    ),
    "flights-latent-classes": Job(
        "LatentClassCP(8), 20 iterations, 100,000 rows of five columns",
        partial(flights, SIX[:-1], 100_000),
        latent_classes,
        {"StepMix": partial(measure, stepmix)},
        is_as_likely,
        50,
    ),
}
