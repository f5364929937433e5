"""The attributes that ``fit`` learns, used to encode rows and to name intents."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._core.stored import Stored
from .._core.text import quote
from .._typing import Bools, Floats, Ints, Mode
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._labels import check_names
from ..table._lint import lint_records
from ..table._records import Records
from ..table._schema import check_columns, report_unknown
from .kernels.context import Context, distinct_objects, flag_matrix
from .kernels.matching import shared_flags
from .objects import Objects, read_objects
from .scales import Binary, Interval, Nominal, choose_scale, lone_mark


@dataclass(frozen=True)
class Attributes(Stored):
    """The scale of each column, which turns its values into attributes.

    To a user, an attribute is either a flag or the whole interval that an intent allows
    in one column. `named` tells whether the user named the columns.
    """

    scales: tuple[Binary | Nominal | Interval, ...]
    named: bool
    missing: str
    weight_column: Mode | None = None

    @classmethod
    def learn(
        cls,
        objects: Objects,
        scaling: str,
        missing: str,
        weight_column: Mode | None = None,
    ) -> Attributes:
        """Choose a scale for each column, and warn of columns that look misread."""
        records = objects.records
        scales = tuple(choose_scale(column, scaling) for column in records.columns)
        nominal = tuple(
            column
            for column, scale in zip(records.columns, scales, strict=True)
            if isinstance(scale, Nominal)
        )
        if nominal:
            levels = Records(nominal, records.weights, missing=missing)
            lint_records(levels, weighted=True)
        if scaling != "nominal":
            _lint_marks(records)
        return cls(scales, records.named, missing, weight_column)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(scale.name for scale in self.scales)

    @cached_property
    def _flags(self) -> tuple[list[str], Ints]:
        """The name of each flag, and where the flags of each column start."""
        names = [scale.flag_names() for scale in self.scales]
        starts = np.cumsum([0, *map(len, names)])
        return [name for column in names for name in column], starts

    @cached_property
    def _intervals(self) -> list[tuple[Interval, slice]]:
        """Each interval column, with the slice of its two rows in `Context.grades`."""
        found = [scale for scale in self.scales if isinstance(scale, Interval)]
        return [(scale, slice(2 * k, 2 * k + 2)) for k, scale in enumerate(found)]

    @property
    def flag_columns(self) -> Ints:
        """The column of each flag."""
        return np.repeat(np.arange(len(self.scales)), np.diff(self._flags[1]))

    def column_codes(self, context: Context) -> list[Ints]:
        """Return a code for each object's value in each column.

        The binary columns share one array of codes, since there can be very many.
        """
        is_binary = np.array([isinstance(scale, Binary) for scale in self.scales])
        binary_flags = context.flags[:, np.flatnonzero(is_binary[self.flag_columns])]
        binary = Context(binary_flags, context.grades[:0], context.units[:0])
        codes = [distinct_objects(binary)[0]]
        codes += [context.grades[lines.start] for _, lines in self._intervals]
        for scale, start in zip(self.scales, self._flags[1], strict=False):
            if isinstance(scale, Nominal):
                # Each object has one of these flags, and the product numbers it.
                flags = context.by_flag[:, start : start + len(scale.levels)]
                codes.append(flags @ np.arange(len(scale.levels)))
        return codes

    def rename(self, names: Iterable[Any]) -> Attributes:
        names = check_names(names)
        if len(names) != len(self.scales):
            raise ValueError(
                f"Got {len(names)} feature names for {len(self.scales)} columns. Give "
                "one name per column."
            )
        pairs = zip(self.scales, names, strict=True)
        return replace(self, scales=tuple(replace(s, name=name) for s, name in pairs))

    def read(
        self, X: Any, owner: str, max_cells: int, sample_weight: Any = None
    ) -> Objects:
        """Read later input, and check that the columns are those of the fit."""
        binary = np.array([isinstance(scale, Binary) for scale in self.scales])
        objects = read_objects(X, sample_weight, binary, max_cells, self.weight_column)
        names = self.names if self.named else None
        check_columns(names, len(self.scales), objects.records, owner)
        return objects

    def encode(self, objects: Objects, handle_unknown: str = "ignore") -> Context:
        """Return the flags and the grades of each row."""
        records = objects.records
        if self.missing == "error":
            # This call raises an error if a value is missing.
            records.usable_rows("error")
        if handle_unknown != "ignore":
            fate = "has none of its column's attributes"
            report_unknown(list(self._unknown(records)), handle_unknown, fate)
        units = np.repeat([scale.unit for scale, _ in self._intervals], 2)
        return Context(self._encode_flags(objects), self._encode_grades(records), units)

    def _unknown(self, records: Records) -> Iterator[str]:
        """Describe, for each column, the values that the fit did not see."""
        for scale, column in zip(self.scales, records.columns, strict=True):
            labels = scale.unknown(column.compact().levels)
            if self.missing == "drop":
                labels = [label for label in labels if label is not None]
            if labels:
                yield f"{quote(labels)} in column {scale.name!r}"

    def _encode_flags(self, objects: Objects) -> sparse.csr_array:
        names, starts = self._flags
        columns = objects.records.columns
        shape = objects.records.n_rows, len(names)
        # The binary columns of a matrix are already sparse. Each only needs its column
        # number replaced by the number of its flag.
        matrix = objects.matrix
        ones = matrix.data.view(np.int8)
        indices = starts.astype(np.int32)[matrix.indices]
        found = sparse.csr_array((ones, indices, matrix.indptr), shape=shape)
        rows, flags = [], []
        for scale, column, start in zip(self.scales, columns, starts, strict=False):
            if column.levels:
                codes = scale.code(column.levels)[column.codes]
                rows.append(np.flatnonzero(codes >= 0))
                flags.append(start + codes[rows[-1]])
        if rows:
            found += flag_matrix(np.concatenate(rows), np.concatenate(flags), shape)
        return found

    def _encode_grades(self, records: Records) -> Ints:
        top = max((len(scale.values) for scale, _ in self._intervals), default=1)
        # Use the smallest signed type that holds the grades, as it is compared fastest.
        dtype = np.min_scalar_type(-top - 1)
        grades = [np.empty((0, records.n_rows), dtype)]
        for scale, column in zip(self.scales, records.columns, strict=True):
            if isinstance(scale, Interval):
                lines = scale.grade(column.levels).astype(dtype)
                grades.append(lines.take(column.codes, axis=1))
        return np.concatenate(grades)

    def describe(self, intents: Context, exact: bool = False) -> list[tuple[str, ...]]:
        """Name the attributes of each intent: its flags, then its intervals.

        With `exact`, the bounds of intervals are not rounded.
        """
        names = self._flags[0]
        found = [[names[f] for f in intents.flags_of(i)] for i in range(len(intents))]
        for scale, lines in self._intervals:
            grades = intents.grades[lines]
            rows = np.flatnonzero(grades.any(axis=0))
            distinct, which = np.unique(grades[:, rows].T, axis=0, return_inverse=True)
            texts = [
                scale.condition(low, high, exact) for low, high in distinct.tolist()
            ]
            for row, position in zip(rows, which.ravel(), strict=True):
                found[row].append(texts[position])
        return list(map(tuple, found))

    def describe_one(self, flags: Ints, grades: Ints) -> tuple[str, ...]:
        """Name the attributes of a single intent, faster than `describe` would."""
        names = self._flags[0]
        pairs = ((scale, grades[lines].tolist()) for scale, lines in self._intervals)
        intervals = (scale.condition(*pair) for scale, pair in pairs if any(pair))
        return *(names[flag] for flag in flags.tolist()), *intervals

    def shares(self, intents: Context, context: Context) -> Floats:
        """Return the share of each intent's attributes that each object has.

        The shape is (n_objects, n_intents). The share of an empty intent is 1.
        """
        counts = shared_flags(intents, context)
        sizes = intents.n_flags
        for _, lines in self._intervals:
            bounded = intents.grades[lines].any(axis=0)
            counts += _within(context.grades[lines], intents.grades[lines]) & bounded
            sizes = sizes + bounded
        counts += sizes == 0
        counts /= np.maximum(sizes, 1)
        return counts

    def attribute_names(self, intents: Context, exact: bool = False) -> list[str]:
        """Name every flag, then every interval that some intent holds."""
        return self._flags[0] + [
            scale.condition(low, high, exact)
            for scale, lines in self._intervals
            for low, high in _distinct_intervals(intents, lines).T.tolist()
        ]

    def attribute_matrix(self, intents: Context, context: Context) -> sparse.csr_array:
        """Mark which of `attribute_names` each object has."""
        parts = [
            sparse.csr_array(
                _within(context.grades[lines], _distinct_intervals(intents, lines))
            )
            for _, lines in self._intervals
        ]
        return sparse.hstack([context.flags, *parts], format="csr", dtype=bool)


def _lint_marks(records: Records) -> None:
    """Warn of columns in which a blank probably means "no", as on a checklist."""
    marks = {
        c.name: mark for c in records.columns if (mark := lone_mark(c)) is not None
    }
    if marks:
        warn(
            f"Only one mark and blanks are in column {quote(marks)}. A blank is read "
            "as an attribute that rows can share. If it means 'does not have', give "
            f"True and False, as in X == {next(iter(marks.values()))!r}. Otherwise "
            "use scaling='nominal', or give the blank a label.",
            SuspiciousInputWarning,
        )


def _distinct_intervals(intents: Context, lines: slice) -> Ints:
    """Return the distinct pairs of grades with which the intents bound one column."""
    grades = intents.grades[lines]
    return np.unique(grades[:, grades.any(axis=0)], axis=1)


def _within(grades: Ints, bounds: Ints) -> Bools:
    """Mark, for one column, the intervals that each object lies in."""
    return np.logical_and.reduce(grades[:, :, np.newaxis] >= bounds[:, np.newaxis, :])
