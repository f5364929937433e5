"""Load the bird strike records, a data set with many rare levels."""

from importlib.resources import files

import numpy as np

from .._typing import Bools
from ..table._labelled_array import decode


def load_bird_strikes() -> tuple[np.ndarray, Bools]:
    """Load 19,302 collisions between aircraft and wildlife, reported from 1990 to 1997.

    A few species, operators and aircraft account for most of the records, and hundreds
    occur only a few times. Reporting is voluntary, so the counts cannot be used to rank
    airlines or airports.

    Source: the US Federal Aviation Administration's Wildlife Strike Database, as
    extracted in ``birds`` of OpenIntro's R package, whose rows and names are kept.

    Returns
    -------
    X : object ndarray of shape (19302, 8)
        The columns species, opid (the operator), atype (the aircraft), phase_of_flt,
        state, time_of_day, sky and birds_struck. The last five have missing values,
        which are None. The estimators read the names from the array, and
        ``pandas.DataFrame(X, columns=X.names)`` makes it a frame.
    y : bool ndarray of shape (19302,)
        Whether an effect on the flight was reported, such as an aborted take-off.

    Examples
    --------
    >>> from skcontingency.datasets import load_bird_strikes
    >>> X, y = load_bird_strikes()
    >>> X.names[:3], X.shape, int(y.sum())
    (('species', 'opid', 'atype'), (19302, 8), 1973)
    """
    path = files(__package__) / "data" / "bird_strikes.npz"
    with path.open("rb") as file, np.load(file) as archive:
        arrays = dict(archive)
    # Each column is stored as an array of codes and an array of labels. The code one
    # past the last label means a missing value, so None is a level only if it is used.
    names = [name for name in arrays if f"{name}_levels" in arrays]
    levels = [
        (*arrays[f"{name}_levels"].tolist(), None)[: arrays[name].max() + 1]
        for name in names
    ]
    return decode(np.array([arrays[n] for n in names]), names, levels), arrays["effect"]
