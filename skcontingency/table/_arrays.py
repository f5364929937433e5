"""Read arrays of counts: NumPy, SciPy sparse, pandas crosstabs and xarray."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe, is_pandas_like_series
from scipy import sparse

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._core.limits import check_size
from .._core.text import quote
from .._typing import Floats, Ints, Labels, Shape
from ._column import read_column
from ._labels import check_names, default_names, locate, match_key, to_label
from ._numbers import bad_count_error, check_total, first_bad_count, read_numbers

_MAX_LEVELS = 2**24


def read_array(
    source: Any,
    names: Any = None,
    levels: Any = None,
    *,
    signed: bool = False,
    may_be_empty: bool = False,
) -> tuple[Counts, tuple[str, ...], tuple[Labels, ...]]:
    """Return the counts, which may share `source`, with their names and levels.

    `signed` allows any finite values, and `may_be_empty` a total of zero.
    """
    own_names: Sequence[Any] | None = None
    own_levels: Sequence[Any] | None = None
    codes = None
    if is_pandas_like_dataframe(source) or is_pandas_like_series(source):
        codes, values, own_names, own_levels = _read_crosstab(source)
        shape = tuple(map(len, own_levels))
    elif sparse.issparse(source):
        cells = source.tocoo()
        codes, shape = np.array(cells.coords, dtype=np.intp), cells.shape
        values = read_numbers(cells.data, "counts")
        # Every level has a label, whether or not it holds a count.
        cure = "Give its occupied cells to ContingencyTable.from_records."
        check_size(max(shape), _MAX_LEVELS, "A mode of counts has", cure, "levels")
    else:
        values = read_numbers(source, "counts")
        shape = values.shape
        if hasattr(source, "dims") and hasattr(source, "get_index"):
            own_names = source.dims
            own_levels = [source.get_index(dim) for dim in source.dims]
    if not shape or 0 in shape:
        raise ValueError(f"counts has shape {shape}: every mode needs a level.")
    if isinstance(levels, Mapping) and names is None and own_names is None:
        own_names = list(levels)
    names = _read_names(own_names if names is None else names, shape)
    levels = _read_levels(own_levels if levels is None else levels, names, shape)
    if codes is None:
        counts = Counts.from_dense(values)
    else:
        counts = Counts.from_records(codes, shape, values)
    with np.errstate(over="ignore", invalid="ignore"):
        # The total is needed anyway, and shows any value that is not finite.
        sound = np.isfinite(counts.total) and (signed or values.min(initial=0) >= 0)
    if not sound and (bad := first_bad_count(values, signed=signed)) is not None:
        cell = np.unravel_index(bad, shape) if codes is None else codes[:, bad]
        labels = tuple(mode[code] for mode, code in zip(levels, cell, strict=True))
        raise bad_count_error("The count", float(values.flat[bad]), f"in cell {labels}")
    if not (may_be_empty and sound):
        check_total(counts.totals[0], "the counts")
    return counts, names, levels


def _read_names(names: Any, shape: Shape) -> tuple[str, ...]:
    if names is None:
        return default_names(len(shape))
    if isinstance(names, str) or len(names) != len(shape):
        raise ValueError(f"names must list the {len(shape)} modes, got {names!r}.")
    pairs = zip(names, default_names(len(shape)), strict=True)
    return check_names(default if name is None else name for name, default in pairs)


def _read_levels(levels: Any, names: Sequence[str], shape: Shape) -> tuple[Labels, ...]:
    if levels is None:
        return tuple(tuple(range(length)) for length in shape)
    if isinstance(levels, Mapping):
        if set(levels) != set(names):
            raise ValueError(f"levels has keys {quote(levels)}, not {quote(names)}.")
        levels = [levels[name] for name in names]
    if len(levels) != len(shape):
        raise ValueError(f"levels has {len(levels)} lists for {len(shape)} modes.")
    result = tuple(tuple(map(to_label, labels)) for labels in levels)
    for name, labels, length in zip(names, result, shape, strict=True):
        if len(labels) != length:
            raise ValueError(
                f"Mode {name!r} has {length} levels, but {len(labels)} labels."
            )
        if len(set(map(match_key, labels))) < length:
            twice = labels[np.argmax(locate(labels, labels) != np.arange(length))]
            raise ValueError(
                f"Mode {name!r} has the level {twice!r} twice. Rename one, or add the "
                "two together."
            )
    return result


def _read_crosstab(table: Any) -> tuple[Ints, Floats, list[Any], list[Labels]]:
    """Read a frame or series whose indexes, nested or not, hold the modes."""
    values = read_numbers(table.to_numpy(), "counts")
    positions = np.indices(values.shape).reshape(values.ndim, -1)
    names, levels, codes = [], [], []
    for index, along in zip(table.axes, positions, strict=True):
        names += index.names
        if index.nlevels == 1:
            levels.append(tuple(index))
            codes.append(along)
            continue
        columns = [
            read_column(str(name), index.get_level_values(depth))
            for depth, name in enumerate(index.names)
        ]
        nested = np.array([column.codes for column in columns])
        _, members = group_cells(nested, [len(column.levels) for column in columns])
        if len(members) < len(index):
            repeated = index[index.duplicated()][0]
            raise ValueError(
                f"The index {quote(index.names)} lists {repeated!r} twice. Add the "
                "two together, or use ContingencyTable.from_records."
            )
        levels += [column.levels for column in columns]
        codes += list(nested[:, along])
    return np.array(codes), values.ravel(), names, levels
