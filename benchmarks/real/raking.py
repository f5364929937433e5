"""Rake the flights to the margins of those that arrived late."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ..jobs import Job, Verdict
from ..measure import measure
from .flights import flights

RAKED = ["carrier", "origin", "month", "hour"]
Survey = tuple[pd.DataFrame, dict[str, dict]]


def survey() -> Survey:
    frame = flights([*RAKED, "arr_delay"])
    late = frame[frame.arr_delay > 15]
    shares = {name: late[name].value_counts(normalize=True).to_dict() for name in RAKED}
    return frame[RAKED], shares


def ours(data: Survey) -> Callable[[], np.ndarray]:
    from skcontingency import rake

    weights = rake(*data, tol=1e-13).weights
    return lambda: weights


def weightipy_weights(data: Survey) -> Callable[[], np.ndarray]:
    import weightipy

    weights = weightipy.weight(data[0], weightipy.scheme_from_dict(data[1]))
    return weights.to_numpy


def meets_targets(data: Survey, our: np.ndarray, their: np.ndarray) -> Verdict:
    """The peer stops only when rounding stalls it, so 1e-12 counts as equal."""
    frame, shares = data
    errors = [
        max(
            (pd.Series(w / w.sum()).groupby(frame[name]).sum() / pd.Series(target) - 1)
            .abs()
            .max()
            for name, target in shares.items()
        )
        for w in (our, their)
    ]
    close = np.allclose(our, their, rtol=1e-6) and errors[0] <= max(errors[1], 1e-12)
    return close, "margins off by {:.0e}, peer {:.0e}".format(*errors)


JOBS = {
    "rake": Job(
        "rake on carrier, origin, month, hour",
        survey,
        ours,
        {"weightipy": partial(measure, weightipy_weights)},
        meets_targets,
        8,
    )
}
