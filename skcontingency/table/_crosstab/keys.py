"""Work with a 2-D array of labels, which has one row for each row or column of counts.

A row of this array is called a *key*, and a column of it is called a *line*. The lines
run from the outermost to the innermost, and each one becomes a mode of the table.
"""

import numpy as np

from ..._typing import Bools, Ints
from .._words import names_total, states_total
from .sheet import mark

NO_LABEL = np.array(None)


def is_written(cells: np.ndarray) -> Bools:
    return np.not_equal(cells, NO_LABEL)


def encode(labels: np.ndarray) -> Ints:
    """Number the distinct keys in the order in which they first appear."""
    codes: dict[tuple, int] = {}
    keys = zip(*labels.T.tolist(), strict=True) if labels.size else [()] * len(labels)
    return np.array([codes.setdefault(key, len(codes)) for key in keys], int)


def n_distinct(labels: np.ndarray) -> int:
    return int(encode(labels).max(initial=-1)) + 1


def has_repeats(labels: np.ndarray) -> bool:
    """Return whether a key that is not a total occurs twice."""
    ordinary = labels[~mark(names_total, labels).any(axis=1)]
    return n_distinct(ordinary) < len(ordinary)


def identify_rows(cells: np.ndarray) -> bool:
    """Return whether some columns would give each row a key of its own."""
    return not has_repeats(fill_merged(cells, always=True))


def fill_merged(labels: np.ndarray, *, always: bool) -> np.ndarray:
    """Fill in merged cells, by copying each label into the blanks that follow it.

    Copying stops where an outer line starts a new group. Unless `always` is True, a
    line is not filled if it writes the same label twice in a row, or only marks the
    totals. Such a line has no merged cells, and its blanks are missing values.
    """
    filled = labels.copy()
    written = is_written(labels)
    starts_group = np.zeros(len(labels), bool)
    for depth, line in enumerate(labels.T[:-1]):
        rewritten = (line[1:] == line[:-1]) & (written[:, depth] & ~starts_group)[1:]
        marks_totals = mark(states_total, line[written[:, depth]]).all()
        if always or not (rewritten.any() or marks_totals):
            has_inner = written[:, depth + 1 :].any(axis=1)
            sources = _latest(written[:, depth] | starts_group | ~has_inner)
            filled[:, depth] = line[sources]
        starts_group[1:] |= filled[1:, depth] != filled[:-1, depth]
    return filled


def nest(line: np.ndarray, depths: Ints) -> np.ndarray:
    """Spread the labels of a tree over several lines, one for each depth.

    The key of a row is then the path from the root of the tree down to that row.
    """
    lines = []
    for depth in np.unique(depths):
        ancestors = _latest(depths <= depth)
        lines.append(np.where(depths[ancestors] == depth, line[ancestors], NO_LABEL))
    return np.column_stack(lines)


def _latest(marks: Bools) -> Ints:
    """Return, for each position, the last marked position that is not after it."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks)), 0))
