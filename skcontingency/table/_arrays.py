"""Read arrays of counts: NumPy, SciPy sparse, pandas crosstabs and xarray."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import (
    is_into_dataframe,
    is_pandas_like_dataframe,
    is_pandas_like_series,
)
from scipy import sparse

from .._core.counts import Counts
from .._core.grouping import group_cells
from .._core.limits import check_size
from .._core.text import quote
from .._typing import Floats, Ints, Labels, Shape
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ._column import read_column
from ._labels import check_names, default_names, locate, match_key, to_label
from ._numbers import bad_count_error, check_total, first_bad_count, read_numbers
from ._records import split_columns
from ._words import is_blank, look_like_labels

# The longest mode of a sparse array. Every level needs a label in memory, whether or
# not it holds a count.
_MAX_LEVELS = 2**24
_EXPORT_CURE = (
    "ContingencyTable.from_crosstab reads a table with label columns, blank cells, "
    "totals or counts typed as text."
)


class _Axes(NamedTuple):
    """The names and labels that an array carries, with None where it has none."""

    names: Sequence[Any]
    levels: Sequence[Labels | None]


def read_array(
    source: Any,
    names: Any = None,
    levels: Any = None,
    *,
    signed: bool = False,
    may_be_empty: bool = False,
) -> tuple[Counts, tuple[str, ...], tuple[Labels, ...]]:
    """Return the counts of an array, the names of its modes, and their levels.

    The counts may share memory with `source`. If `signed` is True, negative values are
    allowed. If `may_be_empty` is True, the total may be zero.
    """
    own_names: Sequence[Any] | None = None
    own_levels: Sequence[Labels | None] | None = None
    # `codes` stays None while `values` is a dense array. Otherwise it has the shape
    # (modes, cells), and `values` holds one count for each cell.
    codes = None
    labelled = True
    if _is_pandas(source):
        codes, values, own_names, own_levels = _read_crosstab(source)
        shape = tuple(
            int(column.max(initial=-1)) + 1 if own is None else len(own)
            for own, column in zip(own_levels, codes, strict=True)
        )
    elif isinstance(source, list | tuple) and source and all(map(_is_pandas, source)):
        values, own_names, own_levels = _read_layers(source)
        shape = values.shape
        labelled = False
    elif sparse.issparse(source):
        cells = source.tocoo()
        codes = np.array(cells.coords, dtype=np.intp)
        shape = cells.shape
        values = read_numbers(cells.data, "counts")
        cure = "Give its occupied cells to ContingencyTable.from_records."
        check_size(max(shape), _MAX_LEVELS, "A mode of counts has", cure, "levels")
    else:
        values = _read_cells(source)
        shape = values.shape
        # An xarray.DataArray is recognised without importing xarray.
        if hasattr(source, "dims") and hasattr(source, "get_index"):
            own_names = source.dims
            own_levels = [
                tuple(source.get_index(dim)) if dim in source.coords else None
                for dim in source.dims
            ]
    if not shape or 0 in shape:
        raise ValueError(f"counts has shape {shape}: every mode needs a level.")
    own = _Axes(own_names or [None] * len(shape), own_levels or [None] * len(shape))
    order, names, levels, places = _label_axes(own, shape, names, levels, labelled)
    if order != sorted(order) or any(place is not None for place in places):
        # The user asked for another order of modes or levels, so the cells are recoded.
        if codes is None:
            codes = np.indices(shape).reshape(len(shape), -1)
        pairs = zip(codes[order], places, strict=True)
        codes = np.array([c if place is None else place[c] for c, place in pairs])
        values = values.ravel()
        shape = tuple(map(len, levels))
    if codes is None:
        counts = Counts.from_dense(values)
    else:
        counts = Counts.from_records(codes, shape, values)
    with np.errstate(over="ignore", invalid="ignore"):
        # The total is needed anyway, and it is finite only if every value is.
        valid = np.isfinite(counts.total) and (signed or values.min(initial=0) >= 0)
    bad = None if valid else first_bad_count(values, signed=signed)
    if bad is not None:
        cell = np.unravel_index(bad, shape) if codes is None else codes[:, bad]
        labels = tuple(mode[code] for mode, code in zip(levels, cell, strict=True))
        error = bad_count_error(
            "The count", float(values.flat[bad]), f"in cell {labels}"
        )
        raise ValueError(f"{error} {_EXPORT_CURE}") if _is_pandas(source) else error
    if not (may_be_empty and valid):
        check_total(counts.totals[0], "the counts")
    return counts, names, levels


def _is_pandas(source: Any) -> bool:
    return is_pandas_like_dataframe(source) or is_pandas_like_series(source)


def _read_cells(source: Any) -> Floats:
    """Return the numbers in an array or a frame. An error names the frame's column."""
    if not is_into_dataframe(source):
        return read_numbers(source, "counts")

    def place(position: int) -> str:
        columns = split_columns(source)[0] or []
        row, column = divmod(position, len(columns))
        label = source.index.tolist()[row] if _is_pandas(source) else row
        return f"in row {label!r} of column {columns[column]!r}"

    return read_numbers(source, "counts", place, _EXPORT_CURE)


def label_column_hint(source: Any) -> str | None:
    """Return a warning's text if a frame's first column looks like years or codes."""
    if not is_into_dataframe(source):
        return None
    names, vectors, _ = split_columns(source)
    # A pivoted frame names its column axis, and keeps its labels in the index.
    if _is_pandas(source) and any(source.columns.names):
        return None
    if not (names and isinstance(names[0], str) and len(names) > 1):
        return None
    numbers = read_numbers(vectors[0].__array__(), "counts").tolist()
    if not look_like_labels(names[0], numbers):
        return None
    return (
        f"Column {names[0]!r} looks like labels ({quote(map(to_label, numbers), 3)}), "
        "but it is read as counts. Make it the index, or use "
        f"ContingencyTable.from_crosstab(frame, labels={names[0]!r})."
    )


def _label_axes(
    own: _Axes, shape: Shape, names: Any, levels: Any, labelled: bool
) -> tuple[list[int], tuple[str, ...], tuple[Labels, ...], list[Ints | None]]:
    """Combine the `names` and `levels` that the user gave with the array's `own`.

    Returns the array's axis for each mode, the names of the modes, their levels, and
    for each mode the new code of each of its levels (None if they keep their codes).
    If `labelled` is False, the array's own labels are used to align it with `levels`,
    but they do not become the labels of the result.
    """
    if isinstance(levels, Mapping):
        levels = {name: tuple(map(to_label, x)) for name, x in levels.items()}
        if names is None:
            names = _name_axes(own, levels) if labelled else list(levels)
    order = list(range(len(shape)))
    given = names is not None
    names = read_names(names if given or not labelled else own.names, shape)
    known = {str(name): axis for axis, name in enumerate(own.names) if name is not None}
    if given and any(known.get(name, axis) != axis for axis, name in enumerate(names)):
        # A name that the array knows selects that axis. Other names take the rest.
        free = iter(sorted(set(order) - {known.get(name) for name in names}))
        order = [known[name] if name in known else next(free) for name in names]
    if isinstance(levels, Mapping):
        if set(levels) != set(names):
            raise ValueError(f"levels has keys {quote(levels)}, not {quote(names)}.")
        levels = [levels[name] for name in names]
    if levels is not None and len(levels) != len(shape):
        raise ValueError(f"levels has {len(levels)} lists for {len(shape)} modes.")
    result, places = [], []
    for mode, (name, axis) in enumerate(zip(names, order, strict=True)):
        carried = own.levels[axis]
        place = None
        if levels is not None:
            labels = _distinct(name, levels[mode])
            place = _align(name, carried, labels, shape[axis])
        elif labelled and carried is not None:
            labels = _distinct(name, carried)
        else:
            labels = tuple(range(shape[axis]))
        result.append(labels)
        places.append(place)
    return order, names, tuple(result), places


def _name_axes(own: _Axes, levels: Mapping[Any, Labels]) -> list[Any]:
    """Name the array's unnamed axes after the keys of `levels`.

    An axis takes the key whose levels include its own labels. The axes that are still
    unnamed then take the remaining keys in order.
    """
    if all(name is None for name in own.names) and len(levels) != len(own.names):
        return list(levels)
    names = list(own.names)
    spare = [key for key in levels if key not in own.names]
    for by_label in (True, False):
        for axis, labels in enumerate(own.levels):
            keys = spare
            if by_label:
                held = set(map(to_label, labels or ()))
                keys = [key for key in spare if held and held <= set(levels[key])]
            if names[axis] is None and keys:
                names[axis] = keys[0]
                spare.remove(keys[0])
    return names


def read_names(names: Any, shape: Shape) -> tuple[str, ...]:
    """Return one valid name for each mode, with a default in place of each None."""
    if names is None:
        return default_names(len(shape))
    if isinstance(names, str) or len(names) != len(shape):
        raise ValueError(f"names must list the {len(shape)} modes, got {names!r}.")
    pairs = zip(names, default_names(len(shape)), strict=True)
    return check_names(default if name is None else name for name, default in pairs)


def _distinct(name: str, values: Any) -> Labels:
    """Return `values` as labels, and raise an error if one of them is repeated."""
    labels = tuple(map(to_label, values))
    if len(set(map(match_key, labels))) < len(labels):
        twice = labels[np.argmax(locate(labels, labels) != np.arange(len(labels)))]
        raise ValueError(
            f"Mode {name!r} has several blank labels. {_EXPORT_CURE}"
            if is_blank(twice)
            else f"Mode {name!r} has the level {twice!r} twice. Rename one, or add the "
            "two together. ContingencyTable.from_crosstab reads subtotals and sections."
        )
    return labels


def _align(name: str, own: Labels | None, given: Labels, length: int) -> Ints | None:
    """Return the position of each of an axis's `own` labels among those `given`.

    The result is None if the axis keeps its order. That includes the case where the
    given labels are new ones, which rename the levels by position.
    """
    own = None if own is None else tuple(map(to_label, own))
    places = np.arange(length) if own is None else locate(own, given)
    found = places < len(given)
    stay = places == np.arange(length)
    if own is not None and found.all():
        _distinct(name, own)
        return None if stay.all() and len(given) == length else places
    if len(given) != length:
        raise ValueError(f"Mode {name!r} has {length} levels, but {len(given)} labels.")
    if own is None:
        return None
    if (found & ~stay).any():
        raise ValueError(
            f"Mode {name!r} has the labels {quote(own)}, but levels gives "
            f"{quote(given)}, which neither reorders nor renames them. List them all, "
            "and rename with ContingencyTable.recode."
        )
    renamed = (
        pair
        for pair, same in zip(zip(own, given, strict=True), found, strict=True)
        if not same
    )
    warn(
        f"levels renames the labels of {name!r} by position: {quote(renamed)}. Check "
        "the order, or rename by label with ContingencyTable.recode.",
        SuspiciousInputWarning,
    )
    return None


def _index_labels(index: Any) -> Labels | None:
    """Return the labels of a pandas index, or None for the default 0, 1, 2, ..."""
    numbered = (
        index.name is None and getattr(index, "step", None) == 1 and not index.start
    )
    return None if numbered else tuple(index)


def _read_crosstab(table: Any) -> tuple[Ints, Floats, list[Any], list[Labels | None]]:
    """Read a pandas frame or series, with one mode for each level of its indexes.

    Returns the codes of the cells, their counts, and the modes' names and levels.
    """
    values = _read_cells(table)
    positions = np.indices(values.shape).reshape(values.ndim, -1)
    names, codes = [], []
    levels: list[Labels | None] = []
    for index, along in zip(table.axes, positions, strict=True):
        names += index.names
        if index.nlevels == 1:
            levels.append(_index_labels(index))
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
                f"The index {quote(index.names)} lists {repeated!r} twice. Use "
                "ContingencyTable.from_records to add them, or from_crosstab if blanks "
                "stand under merged cells."
            )
        levels += [column.levels for column in columns]
        codes += list(nested[:, along])
    return np.array(codes), values.ravel(), names, levels


def _read_layers(layers: Any) -> tuple[Floats, list[Any], list[Labels | None]]:
    """Stack pandas frames or series along a new first mode, aligned by their labels.

    A frame that lacks a label gets counts of zero for it. Returns the dense counts,
    and the modes' names and levels.
    """
    names = [axis.names for axis in layers[0].axes]
    if any(layer.ndim != len(names) for layer in layers):
        raise ValueError("counts must be rectangular, but mixes frames and series.")
    # A frame whose axes are named in the opposite order to the first is transposed.
    layers = [
        layer.T
        if [axis.names for axis in layer.axes] == names[::-1] != names
        else layer
        for layer in layers
    ]
    united: list[Labels] = []
    places: list[list[Ints]] = []
    for axis in range(len(names)):
        owns = [_distinct(f"x{axis + 1}", layer.axes[axis]) for layer in layers]
        for number, own in enumerate(owns):
            if own and not set(own) & set(owns[0]):
                raise ValueError(
                    f"Frame {number} has the labels {quote(own)}, and frame 0 has "
                    f"{quote(owns[0])}. Give them the same labels, or use .to_numpy() "
                    "to stack them by position."
                )
        united.append(tuple({match_key(x): x for own in owns for x in own}.values()))
        places.append([locate(own, united[-1]) for own in owns])
    values = np.zeros((len(layers), *map(len, united)))
    for number, layer in enumerate(layers):
        values[number][np.ix_(*(place[number] for place in places))] = _read_cells(
            layer
        )
    axes = layers[0].axes
    levels = [
        labels if any(_index_labels(layer.axes[axis]) for layer in layers) else None
        for axis, labels in enumerate(united)
    ]
    return values, [None, *(axis.name for axis in axes)], [None, *levels]
