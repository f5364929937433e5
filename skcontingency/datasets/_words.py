"""Load the example table of the paper that introduced Galois classification."""

from typing import Any

from ._frames import import_pandas
from ._tables import _load


def load_words(*, as_frame: bool = False) -> Any:
    """Load a table of which of nine words each of 14 subjects used in a sentence.

    Source: A. Degenne, C. Flament and P. Vergès, *Approche galoisienne en
    classification*, Statistique et Analyse des Données, 1978.

    Parameters
    ----------
    as_frame : bool, default=False
        Whether to return a pandas DataFrame, with a row for each word and a column for
        each subject.

    Returns
    -------
    data : ContingencyTable or pandas.DataFrame
        A table of zeros and ones, with the variables word and subject. It can be passed
        directly to `GaloisClassifier`. ``to_array()`` gives the 9 x 14 matrix.

    Examples
    --------
    >>> from skcontingency.datasets import load_words
    >>> words = load_words()
    >>> words.shape, words.levels[0][:2], words.levels[1][:2]
    ((9, 14), ('salaire', 'force de travail'), ('A', 'B'))
    """
    table = _load("words")
    if not as_frame:
        return table
    pandas = import_pandas()
    words, subjects = table.levels
    return pandas.DataFrame(
        table.to_array().astype(int),
        index=pandas.Index(words, name=table.names[0]),
        columns=pandas.Index(subjects, name=table.names[1]),
    )
