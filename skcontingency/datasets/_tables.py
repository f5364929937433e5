"""Load the bundled contingency tables."""

import json
from importlib.resources import files
from typing import Any

import numpy as np

from ..table import ContingencyTable
from ._frames import records_frame


def _load(name: str) -> ContingencyTable:
    """Read a table from a JSON file that lists its counts in C order."""
    path = files(__package__) / "data" / f"{name}.json"
    data = json.loads(path.read_text(encoding="utf-8"))
    counts = np.reshape(data["counts"], [len(levels) for levels in data["levels"]])
    return ContingencyTable.from_array(
        counts, names=data["names"], levels=data["levels"]
    )


def _load_counts(name: str, as_frame: bool) -> Any:
    """Return a table, or a frame in which a cell has as many rows as its count."""
    table = _load(name)
    if not as_frame:
        return table
    codes, counts = table._counts.cells
    records = np.repeat(codes, counts.astype(int), axis=1)
    return records_frame(records, table.names, table.levels)


def load_producers(*, as_frame: bool = False) -> Any:
    """Load 708 samples from four producers, accepted or rejected by one of two tests.

    Source: A. Dequier, *Contribution à l'étude des tables de contingence entre trois
    caractères*, thesis, Paris VI, 1973, section V.2.

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with one row for each individual and a
        categorical column for each variable.

    Returns
    -------
    data : ContingencyTable or pandas.DataFrame
        By default, the table of counts. Its variables are ``producer``, ``test`` and
        ``result``.

    Examples
    --------
    >>> from skcontingency.datasets import load_producers
    >>> load_producers().shape
    (4, 2, 2)
    """
    return _load_counts("producers", as_frame)


def load_flies(*, as_frame: bool = False) -> Any:
    """Load 1,397 flies by dose of insecticide, sex and survival.

    Source: A. Dequier, *Contribution à l'étude des tables de contingence entre trois
    caractères*, thesis, Paris VI, 1973, section V.2.

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with one row for each individual and a
        categorical column for each variable.

    Returns
    -------
    data : ContingencyTable or pandas.DataFrame
        By default, the table of counts. Its variables are ``dose``, ``sex`` and
        ``state``, which says whether the fly survived.

    Examples
    --------
    >>> from skcontingency.datasets import load_flies
    >>> load_flies().shape
    (12, 2, 2)
    """
    return _load_counts("flies", as_frame)


def load_hair_eye_color(*, as_frame: bool = False) -> Any:
    """Load 592 students by hair colour, eye colour and sex.

    Source: R's ``datasets::HairEyeColor``, from Snee (1974) and Friendly (1992).

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with one row for each individual and a
        categorical column for each variable.

    Returns
    -------
    data : ContingencyTable or pandas.DataFrame
        By default, the table of counts. Its variables are ``hair``, ``eye`` and
        ``sex``.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> load_hair_eye_color().shape
    (4, 4, 2)
    """
    return _load_counts("hair_eye_color", as_frame)


def load_ucb_admissions(*, as_frame: bool = False) -> Any:
    """Load 4,526 applications to Berkeley's six largest departments in 1973.

    Source: R's ``datasets::UCBAdmissions``, from Bickel, Hammel and O'Connell (1975).

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with one row for each individual and a
        categorical column for each variable.

    Returns
    -------
    data : ContingencyTable or pandas.DataFrame
        By default, the table of counts. Its variables are ``admit`` (the decision),
        ``gender`` and ``dept`` (the department).

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> load_ucb_admissions().shape
    (2, 2, 6)
    """
    return _load_counts("ucb_admissions", as_frame)


def load_titanic(*, as_frame: bool = False) -> Any:
    """Load the 2,201 people aboard the Titanic, by class, sex, age and survival.

    Source: R's ``datasets::Titanic``, from Dawson (1995).

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with one row for each individual and a
        categorical column for each variable.

    Returns
    -------
    data : ContingencyTable or pandas.DataFrame
        By default, the table of counts. Its variables are ``class``, ``sex``, ``age``
        and ``survived``.

    Examples
    --------
    >>> from skcontingency.datasets import load_titanic
    >>> load_titanic().shape
    (4, 2, 2, 2)
    >>> load_titanic(as_frame=True).shape
    (2201, 4)
    """
    return _load_counts("titanic", as_frame)


def load_french_accidents(*, as_frame: bool = False) -> Any:
    """Load 186,730 victims of road accidents in France in 1958.

    Source: R's ``vcdExtra::Accident``, from Bertin (1983).

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with one row for each individual and a
        categorical column for each variable.

    Returns
    -------
    data : ContingencyTable or pandas.DataFrame
        By default, the table of counts. Its variables are ``age``, ``result`` (died or
        injured), ``mode`` (the means of transport) and ``gender``.

    Examples
    --------
    >>> from skcontingency.datasets import load_french_accidents
    >>> load_french_accidents().shape
    (5, 2, 4, 2)
    """
    return _load_counts("french_accidents", as_frame)
