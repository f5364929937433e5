"""Load the bird strike records, a data set with many rare levels."""

from importlib.resources import files
from typing import Any

import numpy as np

from ..table._labelled_array import decode
from ._frames import import_pandas, records_frame


def load_bird_strikes(*, as_frame: bool = False) -> tuple[Any, Any]:
    """Load 19,302 collisions between aircraft and wildlife, reported from 1990 to 1997.

    A few species, operators and aircraft account for most of the records, and hundreds
    occur only a few times. Reporting is voluntary, so the counts cannot be used to rank
    airlines or airports.

    Source: the US Federal Aviation Administration's Wildlife Strike Database, as
    extracted in ``birds`` of OpenIntro's R package, whose rows and names are kept.

    Parameters
    ----------
    as_frame : bool, default=False
        Whether `X` is a pandas DataFrame of categorical columns, and `y` a Series.

    Returns
    -------
    X : object ndarray or pandas.DataFrame of shape (19302, 8)
        The columns species, opid (the operator), atype (the aircraft), phase_of_flt,
        state, time_of_day, sky and birds_struck. The last five have missing values,
        which are None in the array and NaN in the frame. The estimators read the
        names of the columns from either.
    y : bool ndarray or pandas.Series of shape (19302,)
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
    codes = np.array([arrays[name] for name in names])
    if as_frame:
        X = records_frame(codes, names, levels)
        return X, import_pandas().Series(arrays["effect"], name="effect")
    return decode(codes, names, levels), arrays["effect"]
