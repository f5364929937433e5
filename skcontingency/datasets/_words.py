"""The table of the paper on Galois classification."""

from ..table import ContingencyTable
from ._tables import _load


def load_words() -> ContingencyTable:
    """Load nine words, by the fourteen subjects who used them in a sentence.

    Source: A. Degenne, C. Flament and P. Vergès, *Approche galoisienne en
    classification*, Statistique et Analyse des Données, 1978.

    Returns
    -------
    table : ContingencyTable
        Of zeros and ones, with the modes word and subject. `GaloisClassifier` reads
        it as it is; ``to_array()`` gives the matrix, of shape (9, 14).

    Examples
    --------
    >>> from skcontingency.datasets import load_words
    >>> words = load_words()
    >>> words.shape, words.levels[0][:2], words.levels[1][:2]
    ((9, 14), ('salaire', 'force de travail'), ('A', 'B'))
    """
    return _load("words")
