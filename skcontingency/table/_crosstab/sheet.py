"""Turn a frame back into the rectangle of cells that its file held."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from itertools import zip_longest
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe, is_pandas_like_series

from ..._typing import Bools
from .._column import read_column
from .._labels import label_array, to_label
from .._records import split_columns
from .._words import are_years_or_named, is_mark, is_number, is_number_text

# The kinds of cell. A MARK replaces a count, as "<5" does. A STATISTIC is a number that
# cannot be a count, such as "12%" or "+/-4". The last three occur in columns of counts.
BLANK, TEXT, MARK, STATISTIC, NUMBER = range(5)

_LISTS = (list, tuple)
# What pandas and Polars call a column that has no name.
_UNNAMED = re.compile(r"(Unnamed: |_duplicated_|__UNNAMED__|column_)\d+(_level_\d+)?")
# A ruled line, drawn with characters.
_RULE = re.compile(r"[-=_+|\s]{4,}|\|")
_STATISTIC = re.compile(r"\(?([^%]+)%\)?|(?:\xb1|\+/-)([^%]+)%?")
# The share that follows the count in a cell such as "50 (62.5%)".
SHARE = re.compile(r"\s*\([\d.,\s]+%?\)$")


class Sheet:
    """The cells of a frame or a list of rows, with its column names and its index.

    The cells that are keys of `replaced` are read as marks.

    Attributes
    ----------
    raw, cells, kinds : arrays of shape (rows, columns)
        Each cell as it was typed, its value (None if it is blank), and its kind.
    n_header, n_index : int
        How many of the first rows are column names, and how many of the first columns
        are a pandas index.
    keys : list
        The frame's own name for each column.
    declared : list of lists
        The categories of each column, if it has a categorical type.
    axis_names : list
        The names of the levels of a pandas frame's columns.
    pivoted : bool
        Whether any of those levels has a name.
    labelled : bool
        Whether the frame holds only numbers, and names all the levels of both axes, as
        the result of `pandas.crosstab` does. Its layout then needs no guessing.
    """

    def __init__(self, frame: Any, replaced: Mapping[Any, Any]) -> None:
        if is_pandas_like_series(frame):
            frame = frame.to_frame("count")
        elif isinstance(frame, _LISTS) and all(isinstance(x, _LISTS) for x in frame):
            # Short rows are padded with None.
            frame = list(zip(*zip_longest(*frame), strict=True)) or np.empty((0, 0))
        keys, vectors, n_rows = split_columns(frame)
        if not (vectors and n_rows):
            raise ValueError("The frame is empty: it has no rows, or no columns.")
        header = [] if keys is None or _are_positions(keys) else [keys]
        keys = keys or list(range(len(vectors)))
        self.axis_names = []
        index_names = []
        self.labelled = False
        if is_pandas_like_dataframe(frame):
            self.axis_names = list(frame.columns.names)
            if self.axis_names != [None]:
                header = _levels(frame.columns)
            if list(frame.index.names) != [None] or not _are_positions(
                list(frame.index)
            ):
                index_names = list(frame.index.names)
                vectors = _levels(frame.index) + vectors
            is_named = None not in [*self.axis_names, *frame.index.names]
            is_numeric = all(dtype.kind in "iuf" for dtype in frame.dtypes)
            self.labelled = is_named and is_numeric and "Unnamed: " not in str(keys)
        self.pivoted = any(name is not None for name in self.axis_names)
        self.keys = [*index_names, *keys]
        self.n_header = len(header)
        self.n_index = len(index_names)

        self.raw = np.empty((len(header) + n_rows, len(self.keys)), object)
        for row, names in enumerate(header):
            names = list(map(to_label, names)) if self.labelled else _restore(names)
            self.raw[row, self.n_index :] = label_array(names)
        if header:
            self.raw[len(header) - 1, : self.n_index] = _restore(index_names)
        self.declared = []
        for position, key in enumerate(self.keys):
            column = read_column(str(key), vectors[position])
            self.raw[len(header) :, position] = label_array(column.levels)[column.codes]
            self.declared.append(list(map(_tidy, column.levels[: column.n_declared])))
        self.cells = apply(_tidy, self.raw)
        self.kinds = apply(lambda cell: _kind(cell, replaced), self.cells).astype(int)
        # Categories are labels, even if they are numbers.
        categorical = list(map(bool, self.declared))
        self.kinds[:, categorical] = np.minimum(self.kinds[:, categorical], TEXT)
        if self.n_index > 1 and len(header) == 1 and not any(index_names):
            self._undo_accidental_index()

    def _undo_accidental_index(self) -> None:
        """Make ordinary columns of an index that pandas has made because of a title.

        If a file's first line has fewer cells than the others, pandas takes the surplus
        columns for an index.
        """
        last = self.kinds[1:, -1]
        headings = numbers_among(self.cells[1, self.n_index - 1 :])
        if last[0] == BLANK or TEXT in last or are_years_or_named(None, headings):
            for array in (self.cells, self.kinds):
                array[0] = np.roll(array[0], -self.n_index)
            self.keys = [None] * len(self.keys)
            self.n_index = 0

    def firsts(self) -> np.ndarray:
        """Return the first cell of each row that is not blank."""
        return self.cells[np.arange(len(self.cells)), (self.kinds != BLANK).argmax(1)]

    def text(self, row: int) -> str:
        """Return the start of a row as text, for a message."""
        text = join(self.cells[row])
        return text if len(text) <= 40 else text[:37] + "..."

    def row_name(self, row: int) -> str:
        return f"row {row - self.n_header} ({self.text(row)!r})"

    def place(self, row: int, column: int) -> str:
        """Quote a cell for a message, and say where the frame has it."""
        cell = self.cells[row, column]
        shown = "The blank" if cell is None else repr(cell)
        return f"{shown} in {self.row_name(row)}, column {self.column_name(column)!r}"

    def column_name(self, column: int) -> Any:
        """Return a column's name in the frame, or its position if that is unclear."""
        key = self.keys[column]
        is_clear = to_label(key) is not None and self.keys.count(key) == 1
        return key if is_clear else int(column) - self.n_index

    def column_names(self, columns: Iterable[int]) -> list[Any]:
        """Return what to pass in `labels` or `counts` to select these columns."""
        return [self.column_name(c) for c in sorted(set(columns)) if c >= self.n_index]


def apply(function: Callable[[Any], Any], cells: np.ndarray) -> np.ndarray:
    """Apply a function to each cell of an array, but only once to each value."""
    return np.frompyfunc(lru_cache(None, typed=True)(function), 1, 1)(cells)


def mark(test: Callable[[Any], Any], cells: np.ndarray) -> Bools:
    """Mark the cells of an array that pass a test."""
    return apply(test, cells).astype(bool)


def join(cells: Iterable[Any]) -> str:
    return " ".join(str(cell) for cell in cells if cell is not None)


def numbers_among(cells: Iterable[Any]) -> list[float]:
    """Return the cells that are numbers, or text that consists of digits."""
    read = (int(c) if isinstance(c, str) and c.isdecimal() else c for c in cells)
    return list(filter(is_number, read))


def _levels(index: Any) -> list[Any]:
    """Return the labels in each level of a pandas index."""
    return list(map(index.get_level_values, range(index.nlevels)))


def _are_positions(labels: list[Any]) -> bool:
    """Return whether an axis has only the default labels of pandas or Polars."""
    positions = list(range(len(labels)))
    generated = ([f"column_{n + first}" for n in positions] for first in (0, 1))
    return labels == positions or labels in generated


def _restore(names: Iterable[Any]) -> list[Any]:
    """Undo the renaming of blank and repeated column names by pandas or Polars."""
    restored: list[Any] = []
    for name in map(to_label, names):
        # pandas numbers the repeats from 1, so "1.5" beside one "1" is a number.
        stem = re.sub(r"(\.|_duplicated_)\d+$", "", str(name))
        n = restored.count(stem)
        if n and name in (f"{stem}.{n}", f"{stem}_duplicated_{n - 1}"):
            name = stem
        restored.append(None if _UNNAMED.fullmatch(str(name)) else name)
    return restored


def _tidy(value: Any) -> Any:
    """Strip padding and quotes from a cell, and return None if nothing is left."""
    if not isinstance(value, str):
        return float(value) if type(value).__name__ == "Decimal" else value
    text = value.strip().strip("\ufeff\u200b").strip()
    if len(text) > 1 and text[0] == text[-1] == '"':  # R's format() leaves quotes.
        text = text[1:-1].strip()
    return None if not text or _RULE.fullmatch(text) else text


def _kind(value: Any, replaced: Mapping[Any, Any]) -> int:
    if value is None:
        return BLANK
    if not isinstance(value, str):
        return NUMBER if is_number(value) else TEXT
    if is_number_text(SHARE.sub("", value)):
        return NUMBER
    statistic = _STATISTIC.fullmatch(value)
    if statistic and is_number_text(statistic[1] or statistic[2]):
        return STATISTIC
    return MARK if is_mark(value) or value in replaced else TEXT
