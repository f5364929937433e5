"""Load the npk data, a factorial experiment in blocks."""

import json
from importlib.resources import files
from typing import Any

import numpy as np

from ..table._labelled_array import decode
from ._frames import import_pandas, records_frame


def load_npk(*, as_frame: bool = False) -> tuple[Any, Any]:
    """Load the yield of peas on 24 plots, given nitrogen, phosphate and potassium.

    Each of the six blocks holds half of the eight treatments, so that the interaction
    of all three fertilisers is confounded with the blocks.

    Source: R's ``datasets::npk``, which credits Imperial College, London.

    Parameters
    ----------
    as_frame : bool, default=False
        Whether `X` is a pandas DataFrame of categorical columns, and `y` a Series.

    Returns
    -------
    X : ndarray or pandas.DataFrame of shape (24, 4)
        The factors block (1 to 6), N, P and K (1 if applied, else 0). The estimators
        read these names from the array.
    y : ndarray or pandas.Series of shape (24,)
        The yield, in pounds per plot.

    Examples
    --------
    >>> from skcontingency.datasets import load_npk
    >>> X, y = load_npk()
    >>> X.names, X[0].tolist(), float(y[0])
    (('block', 'N', 'P', 'K'), [1, 0, 1, 1], 49.5)
    """
    path = files(__package__) / "data" / "npk.json"
    columns = json.loads(path.read_text(encoding="utf-8"))
    y = np.array(columns.pop("yield"), dtype=float)
    factors = [np.unique(column, return_inverse=True) for column in columns.values()]
    levels = [tuple(labels.tolist()) for labels, _ in factors]
    codes = np.array([inverse for _, inverse in factors])
    if as_frame:
        X = records_frame(codes, list(columns), levels)
        return X, import_pandas().Series(y, name="yield")
    return decode(codes, list(columns), levels), y
