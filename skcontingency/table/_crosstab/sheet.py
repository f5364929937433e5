"""Turn a frame back into the rectangle of cells that its file held."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe, is_pandas_like_series

from ..._core.text import quote
from ..._typing import Bools, Ints, Labels
from .._column import read_column
from .._labels import label_array, to_label
from .._records import split_columns
from .._words import are_years_or_named, is_mark, is_number, is_number_text

# The kinds of cell. A MARK replaces a count, as "<5" does. A STATISTIC is a number that
# cannot be a count, such as "12%" or "+/-4". The last three occur in columns of counts.
BLANK, TEXT, MARK, STATISTIC, NUMBER = range(5)

# What pandas and Polars call a column that has no name, or the name of an earlier one.
_UNNAMED = re.compile(
    r"Unnamed: \d+(_level_\d+)?|_duplicated_\d+|__UNNAMED__\d+|column_\d+"
)
_REPEATED = re.compile(r"(.+?)(\.\d+|_duplicated_\d+)")
# A ruled line, drawn with characters.
_RULE = re.compile(r"[-=_+|\s]{4,}|\|")
_WITH_SHARE = re.compile(r"(.+?)\s*\([\d.,\s]+%?\)")
_STATISTIC = re.compile(r"\(?([^%]+)%\)?|(?:\xb1|\+/-)([^%]+)%?")
# Labels are indented with spaces or, by some census offices, with dots.
_INDENT = re.compile(r"[\s.]*(?=[^\s.])")


@dataclass(frozen=True)
class Sheet:
    """The cells of a frame, including its column names and its index.

    Attributes
    ----------
    cells, kinds, indents : arrays of shape (rows, columns)
        Each cell's value (None if blank), its kind, and the width of its indentation.
    n_header, n_index : int
        How many of the first rows are column names, and how many of the first columns
        are a pandas index.
    keys : list
        The frame's own name for each column.
    declared : list of tuples
        The categories of each column, if it has a categorical type.
    axis_names : list
        The names of the levels of a pandas frame's columns.
    labelled : bool
        Whether the frame holds only numbers, and names all the levels of both axes, as
        the result of `pandas.crosstab` does. Its layout then needs no guessing.
    """

    cells: np.ndarray
    kinds: Ints
    indents: Ints
    n_header: int
    n_index: int
    keys: list[Any]
    declared: list[Labels]
    axis_names: list[Any]
    labelled: bool

    @property
    def pivoted(self) -> bool:
        return any(name is not None for name in self.axis_names)

    @cached_property
    def filled(self) -> Bools:
        return self.kinds != BLANK

    def without(self, rows: list[int]) -> Sheet:
        """Return a copy in which some rows are blank."""
        copy = replace(self, cells=self.cells.copy(), kinds=self.kinds.copy())
        copy.cells[rows] = None
        copy.kinds[rows] = BLANK
        return copy

    @cached_property
    def firsts(self) -> np.ndarray:
        """The first cell of each row that is not blank."""
        return self.cells[np.arange(len(self.cells)), self.filled.argmax(axis=1)]

    def text(self, row: int) -> str:
        """Return the start of a row as text, for a message."""
        text = " ".join(str(cell) for cell in self.cells[row] if cell is not None)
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
        return key if is_clear else column - self.n_index

    def column_names(self, columns: Iterable[int]) -> list[Any]:
        """Return what to pass in `labels` or `counts` to select these columns."""
        return [self.column_name(int(c)) for c in columns if c >= self.n_index]

    def find_columns(self, argument: str, given: Any) -> list[int]:
        """Find columns by their name in the frame, their position, or their heading."""
        found = []
        for name in as_list(given):
            if name in self.keys:
                found.append(self.keys.index(name))
            elif name in range(len(self.keys) - self.n_index):
                found.append(self.n_index + int(name))
            else:
                rows = [row for row in self.cells.tolist() if name in row]
                if not rows:
                    raise ValueError(
                        f"{argument} names the column {name!r}, but the columns are "
                        f"{quote(self.keys, 20)}."
                    )
                found.append(rows[0].index(name))
        return found


def mark(test: Callable[[Any], Any], cells: Iterable[Any]) -> Bools:
    """Mark the cells that pass a test. Each distinct value is tested only once."""
    return np.fromiter(map(cache(test), cells), bool)


def as_list(given: Any) -> list[Any]:
    """Return an argument that may be one value or several as a list."""
    is_single = isinstance(given, str) or not isinstance(given, Iterable)
    return [given] if is_single else list(given)


def numbers_among(cells: Iterable[Any]) -> list[float]:
    """Return the cells that are numbers, or text that consists of digits."""
    read = (int(c) if isinstance(c, str) and c.isdecimal() else c for c in cells)
    return list(filter(is_number, read))


def without_share(text: str) -> str:
    """Return the count in a cell such as "50 (62.5%)"."""
    both = _WITH_SHARE.fullmatch(text)
    return both[1] if both else text


def read_sheet(frame: Any, replaced: Mapping[Any, Any]) -> Sheet:
    """Read a frame or a list of rows. The keys of `replaced` are read as marks."""
    if isinstance(frame, list | tuple) and not frame:
        raise ValueError("The frame is empty: it has no rows.")
    frame = _as_rectangle(frame)
    keys, vectors, n_rows = split_columns(frame)
    if not (vectors and n_rows):
        raise ValueError(
            f"The frame is empty: it has {n_rows} rows and {len(vectors)} columns."
        )
    header = [] if keys is None or _are_positions(frame, keys) else [keys]
    keys = keys or list(range(len(vectors)))
    axis_names, index_names = [], []
    labelled = False
    if is_pandas_like_dataframe(frame):
        axis_names = list(frame.columns.names)
        if frame.columns.nlevels > 1:
            header = list(map(list, zip(*keys, strict=True)))
        if any(frame.index.names) or not _are_positions(frame, list(frame.index), 0):
            index_names = list(frame.index.names)
            index = map(frame.index.get_level_values, range(len(index_names)))
            vectors = [*index, *vectors]
        labelled = (
            None not in [*axis_names, *frame.index.names]
            and all(dtype.kind in "iuf" for dtype in frame.dtypes)
            and "Unnamed: " not in str(keys)
        )
    n_index = len(index_names)
    if not labelled:
        header = list(map(_restore_names, header))
    header = [[None] * n_index + list(map(to_label, row)) for row in header]
    if header:
        header[-1][:n_index] = _restore_names(index_names)
    keys = [*index_names, *keys]

    cells = np.empty((len(header) + n_rows, len(keys)), object)
    kinds = np.empty(cells.shape, int)
    indents = np.empty(cells.shape, int)
    declared = []
    for number, (key, vector) in enumerate(zip(keys, vectors, strict=True)):
        # Each distinct value is examined once, and `codes` spreads the results.
        column = read_column(str(key), vector)
        raw = [*(row[number] for row in header), *column.levels]
        values = list(map(_tidy, raw))
        codes = np.append(np.arange(len(header)), column.codes + len(header))
        found = np.array([_kind(value, replaced) for value in values])
        if column.n_declared:  # Categories are labels, even if they are numbers.
            found = np.minimum(found, TEXT)
        cells[:, number] = label_array(values)[codes]
        kinds[:, number] = found[codes]
        indents[:, number] = np.array(list(map(_indent, raw)))[codes]
        declared.append(tuple(values[len(header) :][: column.n_declared]))

    # If a file's first line is a title with fewer cells than the other lines, pandas
    # takes the surplus columns for an index. They are ordinary columns.
    if n_index > 1 and len(header) == 1 and not any(index_names):
        last = kinds[1:, -1]
        headings = numbers_among(cells[1, n_index - 1 :])
        are_years = are_years_or_named(None, headings)
        if last[0] == BLANK or (last == TEXT).any() or are_years:
            for array in (cells, kinds):
                array[0] = np.roll(array[0], -n_index)
            keys = [None] * len(keys)
            n_index = 0
    parts = len(header), n_index, keys, declared, axis_names, labelled
    return Sheet(cells, kinds, indents, *parts)


def _as_rectangle(frame: Any) -> Any:
    """Make a frame of a series, and pad the rows of a list to the same length."""
    if is_pandas_like_series(frame):
        return frame.to_frame("count")
    rows: Any = frame if isinstance(frame, list | tuple) else [None]
    if not all(isinstance(row, list | tuple) for row in rows):
        return frame
    width = max(map(len, rows), default=0)
    return [[*row, *[None] * (width - len(row))] for row in rows]


def _are_positions(frame: Any, labels: list[Any], axis: int = 1) -> bool:
    """Return whether an axis has only the default labels of pandas or Polars."""
    if is_pandas_like_dataframe(frame) and frame.axes[axis].name is not None:
        return False
    positions = range(len(labels))
    generated = ([f"column_{n + first}" for n in positions] for first in (0, 1))
    return labels == list(positions) or labels in generated


def _restore_names(names: list[Any]) -> list[Any]:
    """Undo the renaming of blank and repeated column names by pandas or Polars."""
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
    """Strip padding and quotes from a cell, and return None if nothing is left."""
    if not isinstance(value, str):
        return float(value) if type(value).__name__ == "Decimal" else value
    text = value.strip().strip("\ufeff\u200b").strip()
    if len(text) > 1 and text[0] == text[-1] == '"':  # R's format() leaves quotes.
        text = text[1:-1].strip()
    return None if not text or _RULE.fullmatch(text) else text


def _indent(value: Any) -> int:
    indent = _INDENT.match(value.expandtabs(4)) if isinstance(value, str) else None
    return indent.end() if indent else 0


def _kind(value: Any, replaced: Mapping[Any, Any]) -> int:
    if value is None:
        return BLANK
    if not isinstance(value, str):
        return NUMBER if is_number(value) else TEXT
    if is_number_text(without_share(value)):
        return NUMBER
    statistic = _STATISTIC.fullmatch(value)
    if statistic and is_number_text(statistic[1] or statistic[2]):
        return STATISTIC
    return MARK if is_mark(value) or value in replaced else TEXT
