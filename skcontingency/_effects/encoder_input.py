"""Read the target and the interactions of EffectEncoder."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np

from .._base.classes import (
    check_classes,
    class_array,
    class_labels,
    dtype_of,
    read_labels,
)
from .._base.supervised import check_ranges, read_factors, read_rows, response_name
from .._core.text import quote
from .._typing import Bools, Floats, Ints
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._column import Column
from ..table._labels import find_modes, locate
from ..table._lint import lint_labels, lint_records
from ..table._records import Records

_MANY_CLASSES = 20


@dataclass(frozen=True)
class Sample:
    """All the rows of X, the `usable` ones, and for those alone `factors` and `y`.

    With `classes`, `y` holds positions among them.
    """

    records: Records
    usable: Bools
    factors: Records
    y: Floats
    classes: np.ndarray | None

    @property
    def target_type(self) -> str:
        if self.classes is None:
            return "continuous"
        return "multiclass" if len(self.classes) > 2 else "binary"

    def responses(self) -> Floats:
        """Return `y`, or with more than two classes an indicator of each."""
        return _responses(self.y, self.classes)


def _responses(y: Floats | Ints, classes: np.ndarray | None) -> Floats:
    if classes is None:
        return y.astype(float, copy=False)
    indicated = np.arange(len(classes)) if len(classes) > 2 else 1
    return np.equal.outer(y, indicated).astype(float)


def _class_numbers(target: Column) -> Floats:
    return np.where(target.is_missing(), np.nan, target.codes)


def read_responses(
    records: Records, y: Any, classes: np.ndarray | None, missing: str
) -> tuple[Records, Floats]:
    """Return the rows to score and their responses. A new class has no 1."""
    if classes is None:
        return read_rows(y, records, missing)[:2]
    target = read_labels(response_name(y), y)
    kept, _, usable = read_rows(_class_numbers(target), records, missing)
    codes = locate(target.levels, class_labels(classes))[target.codes[usable]]
    return kept, _responses(codes, classes)


def read_sample(
    X: Any, y: Any, sample_weight: Any, target_type: str, missing: str
) -> Sample:
    if y is None:
        raise ValueError(
            "EffectEncoder requires y to be passed, but the target y is None."
        )
    records = read_factors(X, sample_weight)
    target = _read_classes(y, target_type)
    numbers = y if target is None else _class_numbers(target)
    factors, values, usable = read_rows(numbers, records, missing)
    lint_records(factors, X, weighted=sample_weight is not None)
    check_ranges(values, factors.row_weights)
    factors = replace(factors, columns=tuple(map(Column.compact, factors.columns)))
    if target is None:
        return Sample(records, usable, factors, values, None)
    target = target.take(usable).compact()
    lint_labels([target.name], [target.levels])
    classes = class_array(target.levels, y)
    if target_type == "binary" and len(classes) > 2:
        raise ValueError(
            f"target_type is 'binary', but y has the {len(classes)} classes "
            f"{quote(target.levels)}. Use target_type='multiclass'."
        )
    codes = locate(target.levels, class_labels(classes))[target.codes]
    return Sample(records, usable, factors, codes.astype(float), classes)


def _read_classes(y: Any, target_type: str) -> Column | None:
    """Return the classes, or None for a continuous target."""
    if target_type == "continuous":
        return None
    target = read_labels(response_name(y), y)
    found = [label for label in target.levels[target.n_declared :] if label is not None]
    if target_type == "auto" and all(
        isinstance(x, int | float | Decimal) for x in found
    ):
        many = len(found) > _MANY_CLASSES
        if any(not isinstance(x, int) for x in found) or (
            many and dtype_of(y).kind == "f"
        ):
            return None
        if many:
            warn(
                f"y holds {len(found):,} distinct integers, which are read as classes. "
                "Set target_type to 'continuous', or to 'multiclass' to confirm it.",
                SuspiciousInputWarning,
            )
    return check_classes(target)


def read_interactions(
    given: Sequence[Any], names: Sequence[str]
) -> list[tuple[int, ...]]:
    """Return the positions of the columns that each interaction crosses."""
    found = [find_modes(columns, names) for columns in given]
    if any(len(columns) < 2 for columns in found) or len(
        set(map(frozenset, found))
    ) < len(found):
        raise ValueError(
            "interactions must list distinct pairs of columns, as in [('a', 'b'), "
            f"('a', 'c')], got {given!r}."
        )
    return found
