"""Where the subject, the target and the classes are in ConditionalPredictor's input."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from .._base.classes import class_array
from .._core.grouping import codes_among
from .._core.stored import Stored
from .._typing import Floats, Ints
from ..table._column import Column
from ..table._forms import is_stack, read_stack
from ..table._labels import locate
from ..table._records import Records
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .evidence import Evidence
from .input import TARGET, check_holds_target, check_no_stack, split_target, with_target

_OWNER = "ConditionalPredictor"


@dataclass(frozen=True)
class Layout(Stored):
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
    ) -> Layout:
        modes = Schema(
            evidence.names, evidence.levels, evidence.present, named, stacked, missing
        )
        columns = list(range(2, len(evidence.names)))
        columns.insert(subject, 0)
        features = replace(
            modes.select(columns), stacked=False, weight_column=weight_column
        )
        labels = tuple(compress(evidence.levels[TARGET], evidence.present[TARGET]))
        classes = class_array(labels)
        return cls(modes, features, subject, classes, locate(classes.tolist(), labels))

    def read(self, X: Any) -> Records:
        """Read records or a table; a table may hold the target too, as at fit."""
        check_no_stack(X)
        if isinstance(X, ContingencyTable) and len(X.names) == len(self.modes.names):
            return self._split(X._as_records())[0]
        return self.features.read(X, _OWNER)

    def read_to_score(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Records, Column]:
        """Return the records that count in a score, and their target."""
        if y is not None:
            check_no_stack(X)
            features = self.features.read_weighted(X, _OWNER, sample_weight)
            records = with_target(features, y)
        elif is_stack(X):
            records = read_stack(X, sample_weight)[0]._as_records()
        else:
            check_holds_target(X)
            records = X._as_records(sample_weight)
        return self._split(records.clean(self.features.missing)[0])

    def _split(self, records: Records) -> tuple[Records, Column]:
        if len(records.columns) != len(self.modes.names):
            raise ValueError(
                f"With no y, X needs {len(self.modes.names)} modes, with the target "
                f"second, but it has {len(records.columns)}."
            )
        features, target = split_target(records)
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

    def split(self, codes: Ints) -> tuple[Ints, Ints]:
        """Return the kernels' codes of the subject, and of the other columns."""
        subjects = codes_among(self.modes.seen[0], codes[self.subject])
        return subjects, np.delete(codes, self.subject, axis=0)
