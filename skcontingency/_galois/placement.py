"""Where rows fall among the closed sets of a fitted classifier, for display."""

from typing import Any

from scipy import sparse

from .._typing import Ints
from .classifier import GaloisClassifier


class Placement:
    """`sets` is the closed set that `predict` uses for each row of `X`.

    `row_names` are the labels that `X` gives its rows, or None.
    """

    def __init__(self, estimator: GaloisClassifier, X: Any) -> None:
        self._attributes, self._intents = estimator._attributes, estimator._intents
        given = self._attributes.read(X, type(estimator).__name__, estimator.max_cells)
        self._context = self._attributes.encode(given, estimator.handle_unknown)
        self.sets, self.row_names = estimator._assign(self._context), given.row_names

    def attributes_of(self, rows: Ints) -> sparse.csr_array:
        """Mark which of ``attribute_names_`` each of some rows has."""
        context = self._context.take(rows)
        return self._attributes.attribute_matrix(self._intents, context)
