"""Where rows fall among the closed sets of a fitted classifier, for display."""

from typing import Any

from scipy import sparse

from .._typing import Ints
from .classifier import GaloisClassifier


class Placement:
    """`sets` is the closed set that `predict` uses for each row of `X`.

    `conditions` are the `attribute_names` that put a row in each set, and `row_names`
    the labels that `X` gives its rows, or None.
    """

    def __init__(self, estimator: GaloisClassifier, X: Any) -> None:
        attributes, applied = estimator._attributes, estimator._applied
        given = attributes.read(X, type(estimator).__name__, estimator.max_cells)
        self._context = attributes.encode(given, estimator.handle_unknown)
        self._attributes, self._applied = attributes, applied
        self.sets, self.row_names = estimator._assign(self._context), given.row_names
        self.is_pruned: bool = getattr(estimator._found, "pruned", False)
        self.attribute_names = attributes.attribute_names(applied, self.is_pruned)
        self.conditions = estimator.rules_ if self.is_pruned else estimator.intents_

    def attributes_of(self, rows: Ints) -> sparse.csr_array:
        """Mark which of `attribute_names` each of some rows has."""
        context = self._context.take(rows)
        return self._attributes.attribute_matrix(self._applied, context)
