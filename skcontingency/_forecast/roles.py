"""Read the input of a forecast: which column is the subject, and which the target."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from .._base.classes import class_array, class_labels, read_classes
from .._core.grouping import codes_among
from .._core.stored import Stored
from .._typing import Floats, Ints, Mode
from ..table._column import Column
from ..table._forms import check_n_modes, is_stack, read_stack, read_table
from ..table._labels import find_mode, locate
from ..table._lint import lint_labels, lint_records
from ..table._records import Records, read_records
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .evidence import Evidence

TARGET = 1
_OWNER = "ConditionalPredictor"


@dataclass(frozen=True)
class Roles(Stored):
    """`modes` describes (I, J, K, ...), and `features` the columns of records.

    `subject` is I's column. `class_order` locates the sorted `classes` among the
    target's non-empty levels.
    """

    modes: Schema
    features: Schema
    subject: int
    classes: np.ndarray
    class_order: Ints

    @classmethod
    def of(
        cls,
        evidence: Evidence,
        subject: int,
        named: bool,
        missing: str,
        stacked: bool = False,
        weight_column: str | None = None,
        y: Any = None,
    ) -> Roles:
        modes = Schema(
            evidence.names, evidence.levels, evidence.present, named, stacked, missing
        )
        columns = list(range(2, len(evidence.names)))
        columns.insert(subject, 0)
        features = replace(
            modes.select(columns), stacked=False, weight_column=weight_column
        )
        labels = tuple(compress(evidence.levels[TARGET], evidence.present[TARGET]))
        classes = class_array(labels, y)
        return cls(
            modes, features, subject, classes, locate(class_labels(classes), labels)
        )

    def read(self, X: Any) -> Records:
        """Read records or a table; a table may hold the target too, as at fit."""
        _check_no_stack(X)
        if isinstance(X, ContingencyTable) and len(X.names) == len(self.modes.names):
            return self._split(X._as_records())[0]
        return self.features.read(X, _OWNER)

    def read_to_score(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Records, Column]:
        """Return the records that count in a score, and their target."""
        if y is not None:
            _check_no_stack(X)
            features = self.features.read_weighted(X, _OWNER, sample_weight)
            records = _with_target(features, y)
        elif is_stack(X):
            records = read_stack(X, sample_weight)[0]._as_records()
        else:
            _check_holds_target(X)
            records = X._as_records(sample_weight)
        return self._split(records.clean(self.features.missing)[0])

    def _split(self, records: Records) -> tuple[Records, Column]:
        if len(records.columns) != len(self.modes.names):
            raise ValueError(
                f"With no y, X needs {len(self.modes.names)} modes, with the target "
                f"second, but it has {len(records.columns)}."
            )
        features, target = _split_target(records)
        self.features.check_columns(features, _OWNER)
        return features, target

    def read_slices(self, X: Any, handle_unknown: str) -> tuple[Ints, Floats, int]:
        """Return the codes and counts of a stack's cells, and the number of slices."""
        if self.subject:
            raise ValueError(
                "The slices of a stack are placed as levels of the subject, so it must "
                "be the first mode. Move it there, and use subject=0."
            )
        counts, _ = self.modes.encode_stack(X, _OWNER, handle_unknown)
        codes, values = counts.cells
        targets = codes_among(self.modes.seen[TARGET], codes[TARGET])
        return np.vstack([codes[0], targets, codes[2:]]), values, counts.shape[0]

    def training_rows(self, X: Any, y: Any, sample_weight: Any) -> tuple[Ints, Floats]:
        """Return the codes, as I, J, K, ..., and the weights of all the fit's rows.

        A row that the fit left out weighs 0.
        """
        records = _with_target(read_records(X, sample_weight), y)
        weights = records.row_weights * records.usable_rows(self.modes.missing)
        features = list(records.columns)
        target, subject = features.pop(TARGET), features.pop(self.subject)
        ordered = replace(records, columns=(subject, target, *features))
        return replace(self.modes, missing="level").encode(ordered, "ignore"), weights

    def split(self, codes: Ints) -> tuple[Ints, Ints]:
        """Return the kernels' codes of the subject, and of the other columns."""
        subjects = codes_among(self.modes.seen[0], codes[self.subject])
        return subjects, np.delete(codes, self.subject, axis=0)


def read_training_table(
    X: Any, y: Any, sample_weight: Any, missing: str
) -> tuple[ContingencyTable, bool]:
    """Return the table whose second mode is the target, and whether X names its own."""
    if y is None:
        _check_holds_target(X)
        table, named = read_table(X, sample_weight, missing=missing)
        check_n_modes(table, 2)
        return table, named
    _check_no_stack(X)
    is_table = isinstance(X, ContingencyTable)
    read = X._as_records(sample_weight) if is_table else read_records(X, sample_weight)
    records, _ = _with_target(read, y).clean(missing)
    features, target = _split_target(records)
    if not is_table:
        lint_records(features, X, weighted=sample_weight is not None)
    lint_labels([target.name], [target.levels])
    return ContingencyTable._count(records), records.named


def _check_holds_target(X: Any) -> None:
    if not (isinstance(X, ContingencyTable) or is_stack(X)):
        raise ValueError(
            "ConditionalPredictor requires y to be passed, but the target y is None. "
            "Give y, or a ContingencyTable of the subject, the target and the "
            "explanatory variables, in that order."
        )


def _check_no_stack(X: Any) -> None:
    if is_stack(X):
        raise ValueError(
            "A stack holds the target as its second mode, so it takes no y and has "
            "nothing to predict. Give records, with one column for the subject and "
            "one for each explanatory variable."
        )


def _with_target(records: Records, y: Any) -> Records:
    name = getattr(y, "name", None)
    name = name if isinstance(name, str) and name else "y"
    while name in records.names:
        name += "_"
    target = read_classes(name, y)
    if len(target.codes) != records.n_rows:
        raise ValueError(
            f"X has {records.n_rows} samples, but y has {len(target.codes)}. Give one "
            "class per sample."
        )
    first, *others = records.columns
    return replace(records, columns=(first, target, *others))


def _split_target(records: Records) -> tuple[Records, Column]:
    first, target, *others = records.columns
    return replace(records, columns=(first, *others)), target


def subject_first(
    table: ContingencyTable, subject: Mode
) -> tuple[ContingencyTable, int]:
    """Return the table as I, J, K, ..., and which column of X the subject is."""
    features = [mode for mode in range(len(table.names)) if mode != TARGET]
    position = find_mode(subject, [table.names[mode] for mode in features])
    first = features.pop(position)
    return table.margin(*(table.names[m] for m in (first, TARGET, *features))), position
