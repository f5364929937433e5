"""The levels frozen at ``fit``, and the coding of later input against them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._kernels.counts import Counts
from .._typing import Bools, Floats, Ints, Labels
from .._warn import warn
from ..exceptions import UnknownLevelWarning
from ._column import Column
from ._engines import count_in_engine, is_lazy
from ._forms import is_stack, read_stack
from ._labels import default_names, locate, quote
from ._records import Records, read_records
from ._table import ContingencyTable


@dataclass(frozen=True)
class Schema:
    """What an estimator knows of its input.

    Later input is coded by label. A level that is new, or that was empty at fit, gets
    the code ``len(levels[mode])``: one past the last.
    """

    names: tuple[str, ...]
    levels: tuple[Labels, ...]
    seen: tuple[Bools, ...]
    named: bool
    stacked: bool = False
    missing: str = "level"

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.levels))

    def select(self, modes: Sequence[int]) -> Schema:
        """Return the schema of some of the modes."""
        return replace(
            self,
            names=tuple(self.names[mode] for mode in modes),
            levels=tuple(self.levels[mode] for mode in modes),
            seen=tuple(self.seen[mode] for mode in modes),
        )

    def read(self, X: Any, owner: str, sample_weight: Any = None) -> Records:
        """Read records or a table, and check that the columns are those of the fit."""
        if self.stacked or is_stack(X):
            raise self._form_error(owner)
        if isinstance(X, ContingencyTable):
            records = X._as_records(sample_weight)
        else:
            records = read_records(X, sample_weight)
        self.check_columns(records, owner)
        return records

    def read_to_score(self, X: Any, owner: str, sample_weight: Any) -> Records:
        """Like `read`, but only the counts matter, so a lazy frame will do."""
        if is_lazy(X):
            X, sample_weight = (
                ContingencyTable._count(count_in_engine(X, sample_weight)),
                None,
            )
        records, _ = self.read(X, owner, sample_weight).clean(self.missing)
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
        for mode, column in enumerate(records.columns):
            recode = self._recode(mode, column.levels)
            recode.take(column.codes, out=codes[mode])
            if labels := self._unknown_labels(mode, column, recode):
                unknown.append(f"{quote(labels)} in column {self.names[mode]!r}")
        _report_unknown(unknown, handle_unknown)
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
        """Return a stack's counts, with each slice's weight already applied.

        The first mode holds the new slices; the others have room for unseen levels.
        """
        if not (self.stacked and is_stack(X)):
            raise self._form_error(owner)
        table, weights = read_stack(X, sample_weight, signed=True)
        if not raw and table._counts.cells[1].min(initial=0) < 0:
            read_stack(X)  # raises, naming the cell
        if table.shape[1:] != self.shape[1:]:
            raise ValueError(
                f"The slices of X have shape {table.shape[1:]}, but {owner} was fitted "
                f"on slices of shape {self.shape[1:]}."
            )
        labelled = self.named and table.names != default_names(len(self.names))
        if labelled and (table.names, table.levels[1:]) != (
            self.names,
            self.levels[1:],
        ):
            raise ValueError(
                f"The slices of X are not labelled like those that {owner} was fitted "
                "on. Put the dimensions and their coordinates in the same order."
            )
        codes, values = table._counts.cells
        inner = range(1, len(self.names))
        columns = tuple(Column(self.names[m], self.levels[m], codes[m]) for m in inner)
        coded = self.select(inner).encode(Records(columns), handle_unknown)
        shape = [table.shape[0], *(length + 1 for length in self.shape[1:])]
        return Counts.from_records(np.vstack([codes[0], coded]), shape, values), weights

    def _recode(self, mode: int, labels: Labels) -> Ints:
        recode = locate(labels, self.levels[mode])
        return np.where(
            np.append(self.seen[mode], False)[recode], recode, self.shape[mode]
        )

    def _unknown_labels(self, mode: int, column: Column, recode: Ints) -> list[Any]:
        unseen = recode == self.shape[mode]
        if unseen.any():
            unseen &= np.bincount(column.codes, minlength=len(recode)) > 0
        labels = [column.levels[code] for code in np.flatnonzero(unseen)]
        return [x for x in labels if x is not None or self.missing != "drop"]

    def _form_error(self, owner: str) -> ValueError:
        stack, records = (
            "a stack (an array of 3 or more dimensions)",
            "records or a table",
        )
        fitted, other = (stack, records) if self.stacked else (records, stack)
        return ValueError(
            f"{owner} was fitted on {fitted}, so it expects the same, not {other}."
        )


def check_columns(
    names: Sequence[str] | None, n_columns: int, records: Records, owner: str
) -> None:
    """Refuse other columns than those of the fit, in the words scikit-learn expects."""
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


def _report_unknown(unknown: list[str], handle_unknown: str) -> None:
    if not unknown or handle_unknown == "ignore":
        return
    more = f"; and {len(unknown) - 5} more columns" if len(unknown) > 5 else ""
    found = f"Levels not seen in fit: {'; '.join(unknown[:5])}{more}."
    if handle_unknown == "error":
        raise ValueError(
            f"{found} Use handle_unknown='warn' or 'ignore' to average each over its "
            "mode."
        )
    warn(
        f"{found} Each is averaged over its mode; handle_unknown='ignore' does so "
        "quietly.",
        UnknownLevelWarning,
    )
