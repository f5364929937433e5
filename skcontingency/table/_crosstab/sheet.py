"""Turn a frame back into the grid of cells that its file held."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe, is_pandas_like_series

from ..._typing import Bools, Ints, Labels
from .._column import read_column
from .._labels import label_array, to_label
from .._records import split_columns
from .._words import is_mark, is_number, is_number_text

# The kinds of cell. The last three belong in a column of counts.
BLANK, TEXT, MARK, PERCENT, NUMBER = range(5)

# What pandas and Polars call a column that has no name, or the name of an earlier one.
_UNNAMED = re.compile(
    r"Unnamed: \d+(_level_\d+)?|_duplicated_\d+|__UNNAMED__\d+|column_\d+"
)
_REPEATED = re.compile(r"(.+?)(\.\d+|_duplicated_\d+)")
_RULE = re.compile(r"[-=_+|\s]{4,}|\|")
_NOTE = re.compile(
    r"(sources?|(foot)?notes?|remarks?|comments?|flags?|status|base|missing|n|p|pr|df"
    r"|p.value|chi.?(2|squared?)|pearson|fisher|cram.r|likelihood)\b|[*\u2020\u2021]"
)
_WITH_SHARE = re.compile(r"(.+?)\s*\([\d.,\s]+%?\)")


@dataclass(frozen=True)
class Sheet:
    """The cells, after those that the frame holds as column names and as its index.

    `keys` are the frame's own names for the columns, `declared` the order of those that
    are categorical, and `axis_names` the names of the header's rows in a pivoted frame.
    """

    cells: np.ndarray
    kinds: Ints
    n_header: int
    n_index: int
    keys: list[Any]
    declared: list[Labels]
    axis_names: list[Any]

    @property
    def pivoted(self) -> bool:
        return any(name is not None for name in self.axis_names)

    @cached_property
    def filled(self) -> Bools:
        return self.kinds != BLANK

    def first(self, row: int) -> Any:
        return next((cell for cell in self.cells[row] if cell is not None), None)

    def starts_like_note(self, row: int) -> bool:
        """Tell a row that starts with a word such as "Source", as a level may too."""
        return bool(_NOTE.match(str(self.first(row)).lower()))

    def is_note(self, row: int) -> bool:
        """Tell a row that starts like "Source:" or "N =", whatever follows."""
        has_sign = any(sign in str(self.first(row)) for sign in ":=")
        return has_sign and self.starts_like_note(row)

    def text(self, row: int) -> str:
        """Quote a row for a message."""
        text = " ".join(str(cell) for cell in self.cells[row] if cell is not None)
        return text if len(text) <= 40 else text[:37] + "..."

    def place(self, row: int, column: int) -> str:
        """Quote a cell, and say where the frame has it."""
        cell, key = self.cells[row, column], self.keys[column]
        return (
            f"{'The blank' if cell is None else repr(cell)} in row "
            f"{row - self.n_header} ({self.text(row)!r}), column "
            f"{column if key is None else key!r}"
        )


def heads_notes(heading: Any) -> bool:
    return heading is None or bool(_NOTE.fullmatch(str(heading).lower()))


def numbers_among(cells: Iterable[Any]) -> list[float]:
    """Return the plain numbers among cells, even if they are text."""
    read = (int(c) if isinstance(c, str) and c.isdecimal() else c for c in cells)
    return list(filter(is_number, read))


def read_sheet(frame: Any, replace: Mapping[Any, Any]) -> Sheet:
    """Read a frame or a list of rows. The keys of `replace` stand in for counts."""
    frame = _as_rectangle(frame)
    keys, vectors, n_rows = split_columns(frame)
    if not (vectors and n_rows):
        raise ValueError(
            f"The frame is empty: it has {n_rows} rows and {len(vectors)} columns."
        )
    header = [] if keys is None or _are_positions(frame, keys) else [keys]
    keys = keys or list(range(len(vectors)))
    axis_names, index_names = [], []
    if is_pandas_like_dataframe(frame):
        axis_names = list(frame.columns.names)
        if frame.columns.nlevels > 1:
            header = list(map(list, zip(*keys, strict=True)))
        if any(frame.index.names) or not _are_positions(frame, list(frame.index), 0):
            index_names = list(frame.index.names)
            index = map(frame.index.get_level_values, range(len(index_names)))
            vectors = [*index, *vectors]
    header = [[None] * len(index_names) + _restore_names(row) for row in header]
    if header:
        header[-1][: len(index_names)] = _restore_names(index_names)
    keys = [*index_names, *keys]
    cells = np.empty((len(header) + n_rows, len(keys)), object)
    kinds, declared = np.empty(cells.shape, int), []
    for number, (key, vector) in enumerate(zip(keys, vectors, strict=True)):
        column = read_column(str(key), vector)
        values = list(map(_tidy, (*(row[number] for row in header), *column.levels)))
        codes = np.append(np.arange(len(header)), column.codes + len(header))
        found = np.array([_kind(value, replace) for value in values])
        if column.n_declared:  # categories are labels, even if they are numbers
            found = np.minimum(found, TEXT)
        cells[:, number], kinds[:, number] = label_array(values)[codes], found[codes]
        declared.append(tuple(values[len(header) :][: column.n_declared]))
    return Sheet(
        cells, kinds, len(header), len(index_names), keys, declared, axis_names
    )


def _as_rectangle(frame: Any) -> Any:
    if is_pandas_like_series(frame):
        return frame.to_frame("count")
    rows: Any = frame if isinstance(frame, list | tuple) else [None]
    if not all(isinstance(row, list | tuple) for row in rows):
        return frame
    width = max(map(len, rows), default=0)
    return [[*row, *[None] * (width - len(row))] for row in rows]


def _are_positions(frame: Any, labels: list[Any], axis: int = 1) -> bool:
    """Tell whether an axis has merely the labels that stand for none."""
    if is_pandas_like_dataframe(frame) and frame.axes[axis].name is not None:
        return False
    positions = range(len(labels))
    generated = ([f"column_{n + first}" for n in positions] for first in (0, 1))
    return labels == list(positions) or labels in generated


def _restore_names(names: list[Any]) -> list[Any]:
    """Undo what a reader does to blank names and to repeated ones."""
    restored: list[Any] = []
    for name in map(to_label, names):
        if isinstance(name, str) and _UNNAMED.fullmatch(name):
            name = None
        elif isinstance(name, str) and (repeated := _REPEATED.fullmatch(name)):
            # pandas numbers the repeats from 1, so "1.5" beside one "1" is a number.
            stem, suffix = repeated.groups()
            n_before = restored.count(stem)
            if n_before and suffix in (f".{n_before}", f"_duplicated_{n_before - 1}"):
                name = stem
        restored.append(name)
    return restored


def _tidy(value: Any) -> Any:
    if not isinstance(value, str):
        return float(value) if type(value).__name__ == "Decimal" else value
    text = value.strip().strip("\ufeff\u200b").strip()
    if len(text) > 1 and text[0] == text[-1] == '"':  # as R's format() leaves them
        text = text[1:-1].strip()
    return None if not text or _RULE.fullmatch(text) else text


def without_share(text: str) -> str:
    """Return the count of a cell such as "50 (62.5%)"."""
    both = _WITH_SHARE.fullmatch(text)
    return both[1] if both else text


def _kind(value: Any, replace: Mapping[Any, Any]) -> int:
    if value is None:
        return BLANK
    if not isinstance(value, str):
        return NUMBER if is_number(value) else TEXT
    if is_number_text(without_share(value)):
        return NUMBER
    if "%" in value and is_number_text(value.strip("()").removesuffix("%")):
        return PERCENT
    return MARK if is_mark(value) or value in replace else TEXT
