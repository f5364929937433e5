"""Where rows fall among the closed sets of a fitted classifier, for display."""

from typing import Any

from scipy import sparse

from .._typing import Ints
from .classifier import GaloisClassifier


class Placement:
    """The closed set of each row of `X`, with what a plot needs to label it.

    `sets` holds the closed set that `predict` uses for each row. `conditions` holds,
    for each set, the `attribute_names` that put a row in it. `row_names` holds the
    labels of the rows, or None if `X` has none.
    """

    def __init__(self, estimator: GaloisClassifier, X: Any) -> None:
        attributes = estimator._attributes
        applied = estimator._applied
        given = attributes.read(X, type(estimator).__name__, estimator.max_cells)
        self._context = attributes.encode(given, estimator.handle_unknown)
        self._attributes = attributes
        self._applied = applied
        self.sets = estimator._assign(self._context)
        self.row_names = given.row_names
        self.is_pruned: bool = getattr(estimator._found, "pruned", False)
        self.attribute_names = attributes.attribute_names(applied, self.is_pruned)
        self.conditions = estimator.rules_ if self.is_pruned else estimator.intents_

    def attributes_of(self, rows: Ints) -> sparse.csr_array:
        """Mark which of `attribute_names` each of some rows has."""
        context = self._context.take(rows)
        return self._attributes.attribute_matrix(self._applied, context)
