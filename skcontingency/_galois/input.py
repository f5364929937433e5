"""Read the training data of a GaloisClassifier."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.classes import class_array, class_labels, read_classes
from .._base.supervised import usable_target
from .._core.stored import Stored
from .._core.text import quote
from .._typing import Bools, Floats, Ints
from ..table._column import Column
from ..table._labels import locate
from ..table._lint import lint_labels
from ..table._records import as_array, named_weights, read_vector
from .attributes import Attributes
from .kernels.context import Context, distinct_objects
from .objects import read_objects


@dataclass(frozen=True)
class Training(Stored):
    """The training rows, with identical rows merged into one *object*.

    `context` tells which attributes each object has. The objects are sorted, so the
    order of the rows has no effect on the fit. `usable` marks the rows of X that were
    kept.
    """

    attributes: Attributes
    context: Context
    start: Ints  # the class of each object in the starting partition
    objects: Ints  # the object of each usable row
    weights: Floats  # the weight of each usable row
    usable: Bools
    dropped_weight: float
    row_names: Sequence[Any] | None

    def to_rows(self, labels: Ints) -> Ints:
        """Give each row the label of its object, and -1 if it was not used."""
        spread = np.full(len(self.usable), -1)
        spread[self.usable] = labels[self.objects]
        return spread

    def name_rows(self, rows: Ints) -> str:
        """List some rows for a message, by their names if X had any."""
        names = self.row_names
        return quote(rows.tolist() if names is None else [names[row] for row in rows])


def read_training(
    X: Any,
    partition: Any,
    sample_weight: Any,
    scaling: str,
    missing: str,
    max_cells: int,
) -> Training:
    """Read X, learn its attributes, and merge the identical rows."""
    given = read_objects(X, sample_weight, scaling, max_cells)
    kept, usable = given.clean(missing)
    weight_column = named_weights(sample_weight, X)
    attributes = Attributes.learn(kept, scaling, missing, weight_column)
    context = attributes.encode(kept)
    start = None if partition is None else _read_partition(partition, usable)
    # Identical rows stay apart if the starting partition separates them.
    objects, members = distinct_objects(context, start)
    return Training(
        attributes,
        context.take(members),
        np.arange(len(members)) if start is None else start[members],
        objects,
        kept.records.row_weights,
        usable,
        kept.records.dropped_weight,
        given.row_names,
    )


def read_target(y: Any, usable: Bools) -> tuple[np.ndarray, Ints]:
    """Return the classes, and the class of each usable row."""
    target = _usable_labels(read_classes("y", y), usable).compact()
    if len({isinstance(level, str) for level in target.levels}) > 1:
        raise ValueError(
            f"y mixes text with other values: {quote(target.levels)}. Convert it to "
            "one type."
        )
    classes = class_array(target.levels, y)
    return classes, locate(target.levels, class_labels(classes))[target.codes]


def _read_partition(partition: Any, usable: Bools) -> Ints:
    shape = as_array(partition).shape
    if shape != usable.shape:
        raise ValueError(
            f"partition has shape {shape}, but X has {len(usable)} rows. Give one "
            "label per row."
        )
    return _usable_labels(read_vector("partition", partition), usable).codes


def _usable_labels(column: Column, usable: Bools) -> Column:
    """Return the labels of the usable rows. None may be missing, whatever the rule."""
    cure = "Give every row a label, or leave those rows out."
    labels = usable_target(column, usable, cure, column.name)
    lint_labels([column.name], [column.levels])
    return labels
