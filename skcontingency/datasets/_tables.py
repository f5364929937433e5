"""Load the bundled contingency tables."""

import json
from importlib.resources import files

import numpy as np

from ..table import ContingencyTable


def _load(name: str) -> ContingencyTable:
    """Read a table from a JSON file that lists its counts in C order."""
    path = files(__package__) / "data" / f"{name}.json"
    data = json.loads(path.read_text(encoding="utf-8"))
    counts = np.reshape(data["counts"], [len(levels) for levels in data["levels"]])
    return ContingencyTable.from_array(
        counts, names=data["names"], levels=data["levels"]
    )


def load_producers() -> ContingencyTable:
    """Load 708 samples from four producers, accepted or rejected by one of two tests.

    Source: A. Dequier, *Contribution à l'étude des tables de contingence entre trois
    caractères*, thesis, Paris VI, 1973, section V.2.

    Returns
    -------
    table : ContingencyTable
        The table of counts. Its modes are producer, test, result.

    Examples
    --------
    >>> from skcontingency.datasets import load_producers
    >>> load_producers().shape
    (4, 2, 2)
    """
    return _load("producers")


def load_flies() -> ContingencyTable:
    """Load 1,397 flies by dose of insecticide, sex and survival.

    Source: A. Dequier, *Contribution à l'étude des tables de contingence entre trois
    caractères*, thesis, Paris VI, 1973, section V.2.

    Returns
    -------
    table : ContingencyTable
        The table of counts. Its modes are dose, sex, state.

    Examples
    --------
    >>> from skcontingency.datasets import load_flies
    >>> load_flies().shape
    (12, 2, 2)
    """
    return _load("flies")


def load_hair_eye_color() -> ContingencyTable:
    """Load 592 students by hair colour, eye colour and sex.

    Source: R's ``datasets::HairEyeColor``, from Snee (1974) and Friendly (1992).

    Returns
    -------
    table : ContingencyTable
        The table of counts. Its modes are hair, eye, sex.

    Examples
    --------
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> load_hair_eye_color().shape
    (4, 4, 2)
    """
    return _load("hair_eye_color")


def load_ucb_admissions() -> ContingencyTable:
    """Load 4,526 applications to Berkeley's six largest departments in 1973.

    Source: R's ``datasets::UCBAdmissions``, from Bickel, Hammel and O'Connell (1975).

    Returns
    -------
    table : ContingencyTable
        The table of counts. Its modes are admit, gender, dept.

    Examples
    --------
    >>> from skcontingency.datasets import load_ucb_admissions
    >>> load_ucb_admissions().shape
    (2, 2, 6)
    """
    return _load("ucb_admissions")


def load_titanic() -> ContingencyTable:
    """Load the 2,201 people aboard the Titanic, by class, sex, age and survival.

    Source: R's ``datasets::Titanic``, from Dawson (1995).

    Returns
    -------
    table : ContingencyTable
        The table of counts. Its modes are class, sex, age, survived.

    Examples
    --------
    >>> from skcontingency.datasets import load_titanic
    >>> load_titanic().shape
    (4, 2, 2, 2)
    """
    return _load("titanic")


def load_french_accidents() -> ContingencyTable:
    """Load 186,730 victims of road accidents in France in 1958.

    Source: R's ``vcdExtra::Accident``, from Bertin (1983).

    Returns
    -------
    table : ContingencyTable
        The table of counts. Its modes are age, result, mode, gender.

    Examples
    --------
    >>> from skcontingency.datasets import load_french_accidents
    >>> load_french_accidents().shape
    (5, 2, 4, 2)
    """
    return _load("french_accidents")
