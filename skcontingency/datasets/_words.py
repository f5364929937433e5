"""Load the example table of the paper that introduced Galois classification."""

from ..table import ContingencyTable
from ._tables import _load


def load_words() -> ContingencyTable:
    """Load a table of which of nine words each of 14 subjects used in a sentence.

    Source: A. Degenne, C. Flament and P. Vergès, *Approche galoisienne en
    classification*, Statistique et Analyse des Données, 1978.

    Returns
    -------
    table : ContingencyTable
        A table of zeros and ones, with the modes word and subject. It can be passed
        directly to `GaloisClassifier`. ``to_array()`` gives the 9 x 14 matrix.

    Examples
    --------
    >>> from skcontingency.datasets import load_words
    >>> words = load_words()
    >>> words.shape, words.levels[0][:2], words.levels[1][:2]
    ((9, 14), ('salaire', 'force de travail'), ('A', 'B'))
    """
    return _load("words")
