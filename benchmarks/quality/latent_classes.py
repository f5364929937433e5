"""The held-out log-likelihood of latent classes, against StepMix and a grid of alpha.

Three quarters of each table train. The rest is scored, less the records with a level
that training lacks, which StepMix cannot read.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from stepmix import StepMix

from skcontingency import LatentClassCP

from . import tasks

RANKS = 4, 8
ALPHAS = 0.01, 0.03, 0.1, 0.3, 1, 3, 10
MARGIN = 0.03
# StepMix pads every column to the longest, in a dense array.
MAX_PADDED_CELLS = 2**24
STEPMIX = {"n_init": 3, "max_iter": 150, "abs_tol": 1e-6}


def split_codes(frame: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    n_train = 3 * len(frame) // 4
    # Codes are given in order of appearance, so new levels have the highest.
    codes = np.column_stack([pd.factorize(frame[column])[0] for column in frame])
    train, test = codes[:n_train], codes[n_train:]
    return train, test[(test <= train.max(axis=0)).all(axis=1)]


def stepmix_score(train: np.ndarray, test: np.ndarray, rank: int) -> float | None:
    lengths = train.max(axis=0) + 1
    if train.size * lengths.max() > MAX_PADDED_CELLS:
        return None
    # Given integers, it would encode them again in every iteration.
    layout = {"max_n_outcomes": lengths.max(), "total_outcomes": lengths.sum()}
    model = StepMix(
        rank,
        measurement="categorical",
        measurement_params={"integer_codes": False, **layout},
        random_state=0,
        progress_bar=0,
        **STEPMIX,
    )
    padded = [np.eye(lengths.max())[x].reshape(len(x), -1) for x in (train, test)]
    return model.fit(padded[0]).score(padded[1])


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def latent_classes() -> Iterator[list[str]]:
    yield [
        *("table", "classes", "independence", "ours", "alpha_", "StepMix"),
        *("at least StepMix", "best on the grid", f"within {MARGIN}"),
    ]
    for name in tasks.TABLES:
        train, test = split_codes(tasks.table(name))
        for rank in RANKS:
            baseline = LatentClassCP(1).fit(train).score(test)
            auto = LatentClassCP(rank).fit(train)
            peer = stepmix_score(train, test, rank)
            grid = {
                alpha: LatentClassCP(rank, alpha=alpha).fit(train).score(test)
                for alpha in ALPHAS
            }
            ours, best = auto.score(test), max(grid, key=grid.__getitem__)
            against = ["too large", ""]
            if peer is not None:
                against = [f"{peer:.3f}", verdict(ours >= peer)]
            yield [
                *(name, str(rank), f"{baseline:.3f}", f"{ours:.3f}"),
                *(f"{auto.alpha_:.2g}", *against, f"{grid[best]:.3f} at {best}"),
                verdict(ours >= grid[best] - MARGIN),
            ]


STUDIES = {"latent-classes": latent_classes}
