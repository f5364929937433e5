"""Read the columns and the target of EffectEncoder."""

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from .._base.classes import (
    check_classes,
    class_array,
    class_labels,
    dtype_of,
    has_integer_type,
    read_labels,
)
from .._base.supervised import (
    SupervisedRows,
    check_ranges,
    read_features,
    read_quantity,
    require_target,
    target_name,
    usable_rows,
)
from .._base.terms.effect_tables import FINE
from .._core.text import quote
from .._typing import Floats, Ints, Mode
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._column import Column
from ..table._labels import locate
from ..table._lint import lint_labels, lint_records
from ..table._records import Records
from ..table._schema import Schema

# Whole numbers with more distinct values than this are more likely to be a quantity.
_MANY_CLASSES = 20


@dataclass(frozen=True)
class EncoderSample:
    """The training data of an EffectEncoder.

    `records` has every row of X, and `rows` only the usable ones. `uncut` has the
    usable rows before their measurements were cut into intervals. If there are
    `classes`, the target holds positions among them.
    """

    records: Records
    uncut: SupervisedRows[Floats]
    rows: SupervisedRows[Floats]
    classes: np.ndarray | None

    @property
    def target_type(self) -> str:
        if self.classes is None:
            return "continuous"
        return "multiclass" if len(self.classes) > 2 else "binary"


def read_scored(
    records: Records, y: Any, classes: np.ndarray | None, missing: str
) -> tuple[Records, Floats]:
    """Return the rows to score, and their y or the position of their class.

    Of two classes, only the second counts as 1. An unseen class matches no class.
    """
    require_target(y, "EffectEncoder")
    name = target_name(y)
    if classes is None:
        measured = usable_rows(records, read_quantity(y), missing, name=name)
        return measured.features, measured.target
    rows = usable_rows(records, read_labels(name, y), missing, name=name)
    positions = _class_positions(rows.target, classes)
    return rows.features, (positions if len(classes) > 2 else positions == 1) * 1.0


def read_sample(
    X: Any, y: Any, sample_weight: Any, target_type: str, missing: str, bins: Any
) -> EncoderSample:
    """Read the arguments of ``fit``, and decide whether y holds classes."""
    require_target(y, "EffectEncoder")
    records = read_features(X, sample_weight, bins)
    name = target_name(y)
    labels = _read_classes(y, target_type)
    if labels is None:
        classes = None
        rows = usable_rows(records, read_quantity(y), missing, name=name)
    else:
        labelled = usable_rows(records, labels, missing, name=name)
        target = labelled.target.compact()
        lint_labels([name], [target.levels])
        classes = class_array(target.levels, y)
        if target_type == "binary" and len(classes) > 2:
            raise ValueError(
                f"target_type is 'binary', but y has the {len(classes)} classes "
                f"{quote(target.levels)}. Use target_type='multiclass'."
            )
        positions = _class_positions(target, classes).astype(float)
        rows = SupervisedRows(labelled.features, positions, labelled.usable)
    cut = rows.cut(bins, FINE)
    lint_records(cut.features, X, weighted=sample_weight is not None)
    check_ranges(rows.target, rows.features.row_weights)
    return EncoderSample(records, rows, without_empty_levels(cut), classes)


def without_empty_levels(rows: SupervisedRows[Floats]) -> SupervisedRows[Floats]:
    """Leave out each level that is declared but never occurs, as it has no effect.

    An empty interval stays, because it takes its effect from its neighbours.
    """
    features = rows.features
    columns = tuple(
        column if column.name in features.intervals else column.compact()
        for column in features.columns
    )
    return replace(rows, features=replace(features, columns=columns))


def schema_of(features: Records, missing: str, weight_column: Mode | None) -> Schema:
    """Return the schema of the training rows, in which every level counts as seen."""
    return Schema(
        features.names,
        features.levels,
        tuple(np.ones(len(labels), dtype=bool) for labels in features.levels),
        features.named,
        missing=missing,
        weight_column=weight_column,
        intervals=features.intervals,
    )


def _class_positions(target: Column, classes: np.ndarray) -> Ints:
    return locate(target.levels, class_labels(classes))[target.codes]


def _read_classes(y: Any, target_type: str) -> Column | None:
    """Return the classes, or None for a continuous target."""
    if target_type == "continuous":
        return None
    target = read_labels(target_name(y), y)
    # The declared levels of a categorical are classes, even if they are numbers.
    found = [label for label in target.levels[target.n_declared :] if label is not None]
    is_numeric = all(isinstance(label, int | float | Decimal) for label in found)
    if target_type == "auto" and is_numeric:
        # Whole floats have become integers when they were read as labels.
        if not all(isinstance(label, int) for label in found):
            return None
        if len(found) > _MANY_CLASSES:
            if dtype_of(y).kind == "f" and not has_integer_type(y):
                return None
            warn(
                f"y holds {len(found):,} distinct integers, which are read as classes. "
                "Set target_type to 'continuous', or to 'multiclass' to confirm it.",
                SuspiciousInputWarning,
            )
    return check_classes(target)
