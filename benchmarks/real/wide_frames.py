"""The decompositions from ``auto()`` on wide frames of text, beside one-hot encoding.

The rows are drawn with replacement from the Ames houses, which have 40 text columns.
A tenth of the values are then taken from other houses, so that few rows repeat.
"""

import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skcontingency import CarrollChangCP, TernaryCorrespondence, TuckerThreeMode

from ..jobs import Job, Verdict
from ..measure import measure
from ..ours import Answer
from ..quality.tasks import ames
from .decompositions import one_hot

ESTIMATORS = {
    "ternary": TernaryCorrespondence,
    "tucker": TuckerThreeMode,
    "cp": CarrollChangCP,
}
N_ROWS = 100_000
_NOISE = 0.1
# With ten times the rows, a fit may allocate this many times the memory.
_MAX_GROWTH = 12


def houses(n_columns: int) -> pd.DataFrame:
    """Return `N_ROWS` rows. Beyond 40, the columns repeat with noise of their own."""
    source = ames()[0].astype(str)
    rng = np.random.default_rng(0)
    rows = rng.integers(len(source), size=N_ROWS)
    columns = {}
    for position in range(n_columns):
        values = source.iloc[:, position % source.shape[1]].to_numpy(object)
        others = rng.integers(len(source), size=N_ROWS)
        chosen = np.where(rng.random(N_ROWS) < _NOISE, others, rows)
        columns[f"x{position}"] = values[chosen]
    return pd.DataFrame(columns)


def _allocated(estimator: Any, frame: pd.DataFrame) -> float:
    """Return the peak of the megabytes that a fit allocates."""
    tracemalloc.start()
    estimator.auto(4).fit(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def fitted(estimator: Any, frame: pd.DataFrame) -> Answer:
    model = estimator.auto(4).fit(frame)
    return lambda: (
        getattr(model, "converged_", True) and model.score(frame) > 0,
        _allocated(estimator, frame[: N_ROWS // 10]),
        _allocated(estimator, frame),
    )


def grows_with_the_rows(data: Any, our: Any, their: Any) -> Verdict:
    converged, tenth, whole = our
    ending = "converged" if converged else "stopped"
    evidence = f"{ending}; allocates {whole:.0f} MB, and {tenth:.0f} MB on a tenth"
    return converged and whole <= _MAX_GROWTH * tenth, evidence


JOBS = {
    f"wide-{name}-{n_columns}": Job(
        f"{estimator.__name__}.auto(4), {N_ROWS:,} rows of {n_columns} text columns",
        partial(houses, n_columns),
        partial(fitted, estimator),
        {"OneHotEncoder": partial(measure, one_hot)},
        grows_with_the_rows,
        0.34,
    )
    for n_columns in (40, 200)
    for name, estimator in ESTIMATORS.items()
}
