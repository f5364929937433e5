"""Read the input of a forecast: which column is the subject, and which the target."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from .._base.classes import class_array, class_labels, read_classes
from .._base.supervised import SupervisedRows, target_name, usable_rows
from .._core.grouping import codes_among
from .._core.stored import Stored
from .._typing import Floats, Ints, Mode
from ..table._bins.intervals import Intervals
from ..table._bins.request import QuantileRule
from ..table._column import Column
from ..table._forms import check_n_modes, is_stack, read_stack, read_weighted_table
from ..table._labels import find_mode, locate
from ..table._lint import lint_labels, lint_records
from ..table._records import Records, read_records
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .evidence import Evidence

# The position of the target among the modes I, J, K, ...
TARGET = 1
_OWNER = "ConditionalPredictor"


@dataclass(frozen=True)
class Roles(Stored):
    """How the columns of X correspond to the modes of the fitted table.

    `modes` describes the subject I, the target J and the explanatory variables, in that
    order. `features` describes the columns of X, and `subject` is the position of I
    among them. `class_order` has the position of each of the sorted `classes` among the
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
        intervals: Mapping[str, Intervals] | None = None,
        smooths: bool = False,
    ) -> Roles:
        modes = Schema(
            evidence.names, evidence.levels, evidence.present, named, stacked, missing
        )
        # X has the explanatory variables, with the subject back at its own position.
        columns = list(range(2, len(evidence.names)))
        columns.insert(subject, 0)
        features = replace(
            modes.select(columns),
            stacked=False,
            weight_column=weight_column,
            intervals=intervals or {},
        )
        if smooths:
            features = _with_every_interval(features)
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
            rows = _usable_rows(features, y, self.features.missing)
            self.features.check_columns(rows.features, _OWNER)
            return rows.features, rows.target
        if is_stack(X):
            records = read_stack(X, sample_weight)[0]._as_records()
        else:
            _check_holds_target(X)
            records = X._as_records(sample_weight)
        return self._split(records.clean(self.features.missing)[0])

    def _split(self, records: Records) -> tuple[Records, Column]:
        """Separate the target from the features, and check the features' columns."""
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

    def training_codes(self, features: Records, rows: SupervisedRows[Column]) -> Ints:
        """Return the codes of every row of X, in the order I, J, K, ...

        A row that the fit left out may have unseen levels, and has the class 0.
        """
        codes = replace(self.features, missing="level").encode(features, "ignore")
        classes = locate(rows.target.levels, self.modes.levels[TARGET])
        targets = np.zeros(features.n_rows, dtype=np.intp)
        targets[rows.usable] = classes[rows.target.codes]
        others = np.delete(codes, self.subject, axis=0)
        return np.vstack([codes[self.subject], targets, others])

    def split(self, codes: Ints) -> tuple[Ints, Ints]:
        """Separate the codes of the subject from those of the explanatory variables.

        The subject is renumbered among its non-empty levels, as the kernels expect.
        """
        subjects = codes_among(self.modes.seen[0], codes[self.subject])
        return subjects, np.delete(codes, self.subject, axis=0)


@dataclass(frozen=True)
class ForecastSample:
    """The training data as a table whose second mode is the target.

    `named` tells whether the user named the columns, and `unit` is the weight of one
    record. If y was given, `records` has every row of X and `rows` the usable ones,
    which were counted with `weights`.
    """

    table: ContingencyTable
    named: bool
    unit: float
    records: Records | None = None
    rows: SupervisedRows[Column] | None = None
    weights: Floats | None = None


def read_sample(
    X: Any,
    y: Any,
    sample_weight: Any,
    missing: str,
    weight_type: str,
    bins: Any,
    rule: QuantileRule,
    *,
    chooses_smoothing: bool,
) -> ForecastSample:
    """Read the arguments of ``fit``, and count them into a table."""
    if y is None:
        _check_holds_target(X)
        table, named, weighting = read_weighted_table(
            X,
            sample_weight,
            missing=missing,
            weight_type=weight_type,
            warn_if_ambiguous=chooses_smoothing,
            bins=bins,
        )
        check_n_modes(table, 2)
        return ForecastSample(table, named, weighting.unit)
    _check_no_stack(X)
    is_table = isinstance(X, ContingencyTable)
    read = (
        X._as_records(sample_weight)
        if is_table
        else read_records(X, sample_weight, bins=bins)
    )
    rows = _usable_rows(read, y, missing).cut(bins, rule)
    if not is_table:
        lint_records(rows.features, X, weighted=sample_weight is not None)
    lint_labels([rows.target.name], [rows.target.levels])

    weighting = rows.weigh(weight_type, warn_if_ambiguous=chooses_smoothing)
    first, *others = rows.features.columns
    counted = replace(rows.features, columns=(first, rows.target, *others))
    if counted.weights is not None:
        counted = replace(counted, weights=weighting.weights)
    table = ContingencyTable._count(counted)
    return ForecastSample(
        table, read.named, weighting.unit, read, rows, weighting.weights
    )


def _with_every_interval(schema: Schema) -> Schema:
    """Count empty intervals as seen, since smoothing gives them an effect."""
    seen = [marks.copy() for marks in schema.seen]
    for name, levels, marks in zip(schema.names, schema.levels, seen, strict=True):
        if name in schema.intervals:
            marks |= [level is not None for level in levels]
    return replace(schema, seen=tuple(seen))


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


def _usable_rows(features: Records, y: Any, missing: str) -> SupervisedRows[Column]:
    # The target becomes a mode of the table, so it needs a name of its own.
    name = target_name(y)
    while name in features.names:
        name += "_"
    target = read_classes(name, y)
    return usable_rows(features, target, missing, missing_is_class=True, name=name)


def _split_target(records: Records) -> tuple[Records, Column]:
    first, target, *others = records.columns
    return replace(records, columns=(first, *others)), target


def subject_first(
    table: ContingencyTable, subject: Mode
) -> tuple[ContingencyTable, int]:
    """Reorder a table's modes as I, J, K, ..., and return the subject's place in X."""
    features = [mode for mode in range(len(table.names)) if mode != TARGET]
    position = find_mode(subject, [table.names[mode] for mode in features])
    first = features.pop(position)
    return table.margin(*(table.names[m] for m in (first, TARGET, *features))), position
