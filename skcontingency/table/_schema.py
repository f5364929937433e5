"""Remember the levels seen in ``fit``, and code later input against them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._core.counts import Counts
from .._core.stored import Stored
from .._core.text import quote
from .._typing import Bools, Floats, Ints, Labels
from .._warn import warn
from ..exceptions import UnknownLevelWarning
from ._bins.intervals import Intervals
from ._bins.learn import cut_columns
from ._column import Column
from ._engines import count_in_engine, is_lazy
from ._forms import is_stack, read_stack
from ._labels import LevelIndex
from ._records import Records, read_records, weights_to_score
from ._table import ContingencyTable


@dataclass(frozen=True)
class Schema(Stored):
    """The columns and levels that an estimator was fitted on.

    Later input is matched to these levels by label. A level that is new, or that was
    empty during the fit, gets the code ``len(levels[mode])``.

    `seen` marks the levels that were not empty. `named` tells whether the user named
    the columns, and `stacked` whether the input was a stack.
    """

    names: tuple[str, ...]
    levels: tuple[Labels, ...]
    seen: tuple[Bools, ...]
    named: bool
    stacked: bool = False
    missing: str = "level"
    weight_column: Any = None
    # The intervals of each column that was a measurement, by its name.
    intervals: Mapping[str, Intervals] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels))

    def select(self, modes: Sequence[int]) -> Schema:
        """Return the schema of some of the modes."""
        key = tuple(modes)
        if key not in self._selections:
            self._selections[key] = replace(
                self,
                names=tuple(self.names[mode] for mode in modes),
                levels=tuple(self.levels[mode] for mode in modes),
                seen=tuple(self.seen[mode] for mode in modes),
            )
        return self._selections[key]

    @cached_property
    def _selections(self) -> dict[tuple[int, ...], Schema]:
        """The results of `select`, kept so that each builds its lookups only once."""
        return {}

    def read(self, X: Any, owner: str, sample_weight: Any = None) -> Records:
        """Read records or a table, and check that the columns are those of the fit."""
        if self.stacked or is_stack(X):
            raise self._form_error(owner)
        if isinstance(X, ContingencyTable):
            records = X._as_records(sample_weight)
        else:
            records = read_records(
                X, sample_weight, self.weight_column, measured=self._measured
            )
        self.check_columns(records, owner)
        return self._cut(records)

    def read_weighted(self, X: Any, owner: str, sample_weight: Any) -> Records:
        """Like `read`, but the weights default to the column that the fit was given."""
        sample_weight = weights_to_score(X, sample_weight, self.weight_column)
        return self.read(X, owner, sample_weight)

    def read_to_score(self, X: Any, owner: str, sample_weight: Any) -> Records:
        """Return the records to score, without those that `missing` drops.

        `X` may be a lazy frame, which is then counted in its engine.
        """
        if is_lazy(X):
            sample_weight = weights_to_score(X, sample_weight, self.weight_column)
            counted = count_in_engine(X, sample_weight, fitted=self._measured)
            X = ContingencyTable._count(counted)
            sample_weight = None
        records, _ = self.read_weighted(X, owner, sample_weight).clean(self.missing)
        return records

    def check_columns(self, records: Records, owner: str) -> None:
        check_columns(
            self.names if self.named else None, len(self.names), records, owner
        )

    def encode(self, records: Records, handle_unknown: str) -> Ints:
        """Return the codes of every row, of shape (n_modes, n_rows)."""
        if self.missing == "error":
            records.usable_rows("error")
        codes = np.empty((len(self.names), records.n_rows), dtype=np.intp)
        unknown = []
        for mode, column in enumerate(self._cut(records).columns):
            recode = self._recode(mode, column.levels)
            recode.take(column.codes, out=codes[mode])
            if labels := self._unknown_labels(mode, column, recode):
                unknown.append(f"{quote(labels)} in column {self.names[mode]!r}")
        report_unknown(unknown, handle_unknown)
        return codes

    def encode_stack(
        self,
        X: Any,
        owner: str,
        handle_unknown: str,
        sample_weight: Any = None,
        *,
        raw: bool = False,
    ) -> tuple[Counts, Floats]:
        """Return the weighted counts of a stack, and the weight of each slice.

        The first mode runs over the new slices. If some level was empty during the fit,
        every other mode gets one more position, which collects the unseen levels.
        """
        if not (self.stacked and is_stack(X)):
            raise self._form_error(owner)
        table, weights = read_stack(X, sample_weight, signed=raw, may_be_empty=True)
        if table.shape[1:] != self.shape[1:]:
            raise ValueError(
                f"The slices of X have shape {table.shape[1:]}, but {owner} was fitted "
                f"on slices of shape {self.shape[1:]}."
            )
        same = (table.names, table.levels[1:]) == (self.names, self.levels[1:])
        if self.named and table._is_named and not same:
            raise ValueError(
                f"The slices of X are not labelled like those that {owner} was fitted "
                "on. Put the dimensions and their coordinates in the same order."
            )
        if all(seen.all() for seen in self.seen[1:]):
            return table._counts, weights
        codes, values, n_slices = self.encode_supplementary(
            table, 0, handle_unknown, by_position=True
        )
        shape = [n_slices, *(length + 1 for length in self.shape[1:])]
        return Counts.from_records(codes, shape, values), weights

    def encode_supplementary(
        self,
        table: ContingencyTable,
        mode: int,
        handle_unknown: str,
        *,
        by_position: bool,
    ) -> tuple[Ints, Floats, int]:
        """Code the cells of a table in which the levels of one mode are new.

        Returns their codes, their counts and the number of new levels.
        """
        others = [other for other in range(len(self.names)) if other != mode]
        known = self.select(others)
        table = self._in_fitted_order(table, mode)
        if by_position and known.shape != tuple(table.shape[m] for m in others):
            raise ValueError(
                f"A bare array has no labels, so its modes {quote(known.names)} must "
                f"have the lengths {known.shape}, but its shape is {table.shape}."
            )
        codes, values = table._counts.cells
        levels = self.levels if by_position else table.levels
        columns = tuple(Column(self.names[m], levels[m], codes[m]) for m in others)
        coded = known.encode(Records(columns), handle_unknown)
        return np.insert(coded, mode, codes[mode], axis=0), values, table.shape[mode]

    def _in_fitted_order(self, table: ContingencyTable, mode: int) -> ContingencyTable:
        """Reorder a table's modes as in the fit, with the new mode at `mode`."""
        others = [name for m, name in enumerate(self.names) if m != mode]
        by_name = self.named and table._is_named
        new = [name for name in table.names if name not in others]
        if len(table.names) != len(self.names) or (by_name and len(new) != 1):
            raise ValueError(
                f"The table must cross a mode of new levels with {quote(others, 20)}, "
                f"but its modes are {quote(table.names, 20)}."
            )
        return table.margin(*others[:mode], *new, *others[mode:]) if by_name else table

    @cached_property
    def _measured(self) -> dict[int, Intervals]:
        """The intervals of each measurement, by the position of its column."""
        return {
            mode: self.intervals[name]
            for mode, name in enumerate(self.names)
            if name in self.intervals
        }

    def _cut(self, records: Records) -> Records:
        """Cut the measurements as in the fit. Columns that are cut already stay."""
        if not self._measured:
            return records
        by_position = [self._measured.get(mode) for mode in range(len(self.names))]
        return replace(records, columns=cut_columns(records.columns, by_position))

    @cached_property
    def _indexes(self) -> list[LevelIndex]:
        """A lookup of each mode's seen levels. It is built once, for small batches."""
        return list(map(LevelIndex, self.levels, self.seen))

    def _recode(self, mode: int, labels: Labels) -> Ints:
        """Return the code of each label. An unseen label gets the number of levels."""
        return self._indexes[mode].locate(labels)

    def _unknown_labels(self, mode: int, column: Column, recode: Ints) -> list[Any]:
        """Return the unseen labels that occur in some row of the column."""
        unseen = recode == self.shape[mode]
        if unseen.any():
            unseen &= np.bincount(column.codes, minlength=len(recode)) > 0
        labels = [column.levels[code] for code in np.flatnonzero(unseen)]
        return [x for x in labels if x is not None or self.missing != "drop"]

    def _form_error(self, owner: str) -> ValueError:
        stack = "a stack (an array of 3 or more dimensions)"
        records = "records or a table"
        fitted, other = (stack, records) if self.stacked else (records, stack)
        return ValueError(
            f"{owner} was fitted on {fitted}, so it expects the same, not {other}."
        )


def check_columns(
    names: Sequence[str] | None, n_columns: int, records: Records, owner: str
) -> None:
    """Refuse columns that differ from those of the fit.

    The messages are worded as scikit-learn's estimator checks expect.
    """
    if names is not None and records.named and records.names != tuple(names):
        message = "The feature names should match those that were passed during fit.\n"
        for heading, odd in (
            ("unseen at fit time", set(records.names) - set(names)),
            ("seen at fit time, yet now missing", set(names) - set(records.names)),
        ):
            if odd:
                message += f"Feature names {heading}:\n"
                message += "".join(f"- {name}\n" for name in sorted(odd)[:5])
        if set(names) == set(records.names):
            message += "Feature names must be in the same order as they were in fit.\n"
        raise ValueError(message)
    if len(records.columns) != n_columns:
        raise ValueError(
            f"X has {len(records.columns)} features, but {owner} is expecting "
            f"{n_columns} features as input."
        )
    # scikit-learn does not count integer labels as feature names.
    if names and not records.named and not all(name.isdigit() for name in names):
        warn(
            f"X does not have valid feature names, but {owner} was fitted with feature "
            f"names. Its columns are taken to be {quote(names)}, in that order.",
            UserWarning,
        )


def report_unknown(
    unknown: list[str], handle_unknown: str, fate: str = "is averaged over its mode"
) -> None:
    """Warn or raise about unseen levels. `fate` says what happens to each."""
    if not unknown or handle_unknown == "ignore":
        return
    more = f"; and {len(unknown) - 5} more columns" if len(unknown) > 5 else ""
    found = f"Levels not seen in fit: {'; '.join(unknown[:5])}{more}."
    if handle_unknown == "error":
        raise ValueError(
            f"{found} With handle_unknown='warn' or 'ignore', each {fate}."
        )
    warn(
        f"{found} Each {fate}; handle_unknown='ignore' silences this.",
        UnknownLevelWarning,
    )


def encode_others(
    X: Any, mode: int, schema: Schema, owner: str, handle_unknown: str
) -> Ints:
    """Code records that may lack the column of `mode`, whose codes are all set to 0."""
    others = [other for other in range(len(schema.names)) if other != mode]
    if isinstance(X, ContingencyTable):
        records = X._as_records()
    else:
        records = read_records(X, weight_column=schema.weight_column)
    if len(records.columns) != len(others):
        schema.check_columns(records, owner)
        records = replace(records, columns=tuple(records.columns[m] for m in others))
    schema = schema.select(others)
    schema.check_columns(records, owner)
    return np.insert(schema.encode(records, handle_unknown), mode, 0, axis=0)
