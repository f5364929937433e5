"""Read separate tables as the margins of one larger table.

Each margin may be a table, a dict, a Series or a data frame. The margins are aligned by
the names of their modes and by their labels. Margins whose totals disagree are refused,
unless they are shares and rounding explains the difference.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import combinations
from types import MappingProxyType
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe, is_pandas_like_series

from .._core.counts import Counts
from .._core.grouping import find_cells, group_cells
from .._core.text import label_text, quote
from .._typing import Floats, Ints, Labels
from ._column import Column, read_column
from ._labels import check_names, find_mode, label_array, unite_levels
from ._lint import lint_labels, suspect, totals_hint
from ._numbers import read_weights
from ._records import Records, split_columns, wrap_frame
from ._table import ContingencyTable
from ._words import AMBIGUOUS_COUNT_NAMES, COUNT_NAMES, is_number

Margin = tuple[tuple[int, ...], Counts]
# The levels of the modes that a table is expected to have, by name.
Known = Mapping[str, Labels]

_NOTHING: Known = MappingProxyType({})
# Sums of the same weights in another order differ by far less than this.
_ROUNDING = 1e-11
# Rounded shares need not add up exactly to 1 or to 100. The relative error that their
# last digit can explain is called their slack, and it is kept within these limits.
_LEAST_SLACK, _MOST_SLACK = 1e-3, 0.025
# The number of decimals is judged from this many shares.
_SAMPLED_SHARES = 10_000
# Names that mark the column of counts in a long frame.
_VALUE_NAMES = {"pct", "percent", "pop", "population", "prop", "proportion", "share"}
_VALUE_NAMES |= {"target", "value", "weight", *COUNT_NAMES, *AMBIGUOUS_COUNT_NAMES}


def read_margin_list(tables: Any, known: Known = _NOTHING) -> list[ContingencyTable]:
    """Read a list of tables, or a dict from each one's modes to its counts."""
    if (
        hasattr(tables, "shape")
        or isinstance(tables, str)
        or not isinstance(tables, Iterable)
    ):
        raise TypeError(
            f"margins must be a list of tables, got one {type(tables).__name__}."
        )
    given = []
    for item in [tables] if isinstance(tables, Mapping) else tables:
        if isinstance(item, Mapping):
            given += [{modes: counts} for modes, counts in item.items()]
        else:
            given.append(item)
    if not given:
        raise ValueError("There are no margins: the list is empty. Give at least one.")
    return [read_named_table(t, f"Margin {n}", known) for n, t in enumerate(given)]


def read_named_table(
    table: Any, what: str, known: Known = _NOTHING
) -> ContingencyTable:
    """Read a table in any form that has labels.

    An axis without a name is named after the known mode that has the same labels.
    """
    if isinstance(table, Mapping) and len(table) == 1:
        return _read_entry(*next(iter(table.items())), known)
    read = _read_labelled(table, what, known)
    for axis in _unnamed(read, known):
        if name := _name_by_labels(read, axis, known, what):
            read = _renamed(read, axis, name, known)
        elif read.names[axis] not in _own_names(table):
            raise TypeError(
                f"{what} is a {type(table).__name__} that does not name its modes: no "
                f"mode is known to have the labels {quote(read.levels[axis])}. Give it "
                "as {name: counts}, or name its axes."
            )
    return read


def _own_names(table: Any) -> list[Any]:
    """Return the names that a table itself gives, which may be x0, x1, ..."""
    names = [name for axis in getattr(table, "axes", ()) for name in axis.names]
    kinds = ("names", "dims", "column_names", "columns")
    own = (getattr(table, kind) for kind in kinds if hasattr(type(table), kind))
    return [*names, *next(own, ())]


def _unnamed(table: ContingencyTable, known: Known) -> list[int]:
    """Return the axes that have only a default name, such as x0."""
    return [
        k for k, name in enumerate(table.names) if name == f"x{k}" and name not in known
    ]


def _read_entry(key: Any, counts: Any, known: Known) -> ContingencyTable:
    """Read the counts that a dict gives for a mode, or for a tuple of modes."""
    names = check_names(
        list(known)[find_mode(m, list(known))]
        if known and type(m) is int and str(m) not in known
        else m
        for m in (key if isinstance(key, tuple) else (key,))
    )
    what = f"The margin of {quote(names)}"
    if isinstance(counts, Mapping) and counts:
        rows = list(_flatten(counts, len(names), what))
        *labels, values = map(label_array, list(zip(*rows, strict=True)))
        orders = [tuple(dict.fromkeys(column)) for column in labels]
        return _from_long(list(map(read_column, names, labels, orders)), values, what)
    expected = {name: known.get(name, ()) for name in names}
    table = _read_labelled(counts, what, expected)
    if len(table.names) != len(names):
        raise ValueError(f"{what} is given a table of {quote(table.names)}.")
    # An axis whose name is not in the key takes one of the key's unused names.
    strays = [k for k, name in enumerate(table.names) if name not in names]
    for axis in strays:
        left = [name for name in names if name not in table.names]
        matched = len(left) > 1 and _best_matches(table, axis, expected)
        table = _renamed(table, axis, (matched or left)[0], expected)
    return table.margin(*names)


def _flatten(
    counts: Mapping[Any, Any], n_modes: int, what: str
) -> Iterator[tuple[Any, ...]]:
    """Yield the labels and the count of each cell, from tuples or from nested dicts."""
    for key, value in counts.items():
        if n_modes > 1 and isinstance(value, Mapping):
            yield from ((key, *row) for row in _flatten(value, n_modes - 1, what))
        elif n_modes == 1 or (isinstance(key, tuple) and len(key) == n_modes):
            yield (key, value) if n_modes == 1 else (*key, value)
        else:
            raise ValueError(f"{what} needs a label for each mode, got {key!r}.")


def _read_labelled(table: Any, what: str, known: Known) -> ContingencyTable:
    """Read a table, Series or frame. An unnamed axis is called x0, x1 and so on."""
    if isinstance(table, ContingencyTable):
        return table
    if is_pandas_like_series(table):
        if table.index.names == [None] and str(table.name) in known:
            table = table.rename_axis(table.name)
        return ContingencyTable.from_array(table)
    if is_pandas_like_dataframe(table):
        named = None not in [*table.index.names, *table.columns.names]
        if named or table.columns.nlevels > 1:
            return ContingencyTable.from_array(table)
    elif hasattr(table, "dims"):
        return ContingencyTable.from_array(table)
    elif not isinstance(wrap_frame(table), nw.DataFrame):
        raise TypeError(
            f"{what} is a {type(table).__name__} that does not name its modes and "
            "levels, so it cannot be aligned. Use {name: {label: count}}, or "
            "ContingencyTable.from_array(counts, levels=...)."
        )
    return _read_frame(table, what, known)


def _read_frame(frame: Any, what: str, known: Known) -> ContingencyTable:
    """Read a long frame, with one column of counts, or a wide one, with several."""
    headers, vectors, n_rows = split_columns(frame)
    columns = list(map(read_column, check_names(headers or ()), vectors))
    numeric = [
        k
        for k, column in enumerate(columns)
        if column.name not in known
        and not column.n_declared
        and all(is_number(level) or level is None for level in column.levels)
    ]
    likely = [k for k in numeric if columns[k].name.lower() in _VALUE_NAMES]
    if not numeric or not n_rows or len(likely) > 1:
        raise TypeError(
            f"{what} needs columns of labels and one of numbers, but has "
            f"{quote(column.name for column in columns)}. Keep one column of counts, "
            "or read it with ContingencyTable.from_crosstab."
        )
    counted = likely or numeric
    labels = [column for k, column in enumerate(columns) if k not in counted]
    index = getattr(frame, "index", None)
    # A pandas index holds labels too, if it is named or if no column does.
    if index is not None and (not labels or None not in index.names):
        names = [f"x{k}" if n is None else str(n) for k, n in enumerate(index.names)]
        labels[:0] = map(
            read_column, names, map(index.get_level_values, range(len(names)))
        )
    if len(counted) > 1:
        # In a wide frame, the headings of the count columns are one more mode.
        name = getattr(frame.columns, "name", None) or f"x{len(labels)}"
        across = label_array([(headers or [])[k] for k in counted])
        labels = [replace(c, codes=np.tile(c.codes, len(counted))) for c in labels]
        labels.append(read_column(str(name), across.repeat(n_rows), tuple(across)))
    values = np.concatenate([vectors[k].__array__() for k in counted])
    return _from_long(labels, values, what)


def _from_long(columns: Sequence[Column], values: Any, what: str) -> ContingencyTable:
    """Build a table from columns of labels and one count for each row."""
    if not columns:
        raise TypeError(f"{what} has counts but no column of labels.")
    records = Records(tuple(columns))
    names, levels, codes = check_names(records.names), records.levels, records.codes

    def place(row: int) -> str:
        return f"at {cell_text(range(len(names)), codes[:, row], names, levels)}"

    weights = read_weights(values, len(values), what[0].lower() + what[1:], place)
    groups, members = group_cells(codes, list(map(len, levels)))
    if len(members) < len(groups):
        raise ValueError(
            f"{what} has several counts {place(members[np.bincount(groups).argmax()])}"
            ". Add them together, or count records with ContingencyTable.from_records."
        )
    counts = replace(records, weights=weights).count()
    suspect(totals_hint(counts, names, levels))
    lint_labels(names, levels)
    return ContingencyTable._of(counts, names, levels)


def _best_matches(table: ContingencyTable, axis: int, known: Known) -> list[str]:
    """Return the other known modes whose labels, as text, are most like an axis's."""
    own = set(map(label_text, table.levels[axis]))
    scores = {}
    for name in [name for name in known if name not in table.names]:
        theirs = set(map(label_text, known[name]))
        # This is the Jaccard similarity of the two sets of labels.
        scores[name] = len(own & theirs) / len(own | theirs)
    best = max([0.5, *scores.values()])
    return [name for name, score in scores.items() if score == best]


def _name_by_labels(
    table: ContingencyTable, axis: int, known: Known, what: str
) -> str | None:
    """Return the one known mode whose labels match those of an axis, if any."""
    if len(found := _best_matches(table, axis, known)) > 1:
        raise ValueError(
            f"{what} has an axis with no name, whose labels "
            f"{quote(table.levels[axis])} suit each of {quote(found)}. Give it a name."
        )
    return found[0] if found else None


def _renamed(
    table: ContingencyTable, axis: int, name: str, known: Known
) -> ContingencyTable:
    """Give an axis the name of a known mode, and match its labels to that mode's.

    Headings read from a file are text, so the heading "1" becomes the known level 1.
    """
    names, levels = list(table.names), list(table.levels)
    spelt = {label_text(label): label for label in known[name]}
    labels = tuple(spelt.get(x, x) if x not in known[name] else x for x in levels[axis])
    names[axis] = name
    if len(set(labels)) == len(labels):
        levels[axis] = labels
    return ContingencyTable._of(table._counts, names, levels)


def near_match(name: str, table: ContingencyTable, known: Known) -> str:
    """Suggest the known mode that one of a table's meant, by name or by labels."""
    folded = {other.casefold(): other for other in known if other not in table.names}
    close = get_close_matches(name.casefold(), folded, 1, cutoff=0.7)
    found = [folded[text] for text in close]
    found = found or _best_matches(table, table.names.index(name), known)
    return f" Did you mean {found[0]!r}?" if found else ""


def align_margins(
    tables: Iterable[Any],
) -> tuple[tuple[str, ...], tuple[Labels, ...], list[Margin]]:
    """Put tables on common modes and levels, and check their totals and overlaps.

    Returns the names, in order of first appearance, their levels, and for each table
    the positions of its modes, in the table's own order, with its counts. Shares are
    rescaled to the total of the other tables. Differences that are small enough to
    come from their rounding are removed.
    """
    read = read_margin_list(tables)
    names, levels = unite_modes(read)
    margins = _settle_shares([align_table(table, names, levels) for table in read])
    for other in margins[1:]:
        _check_totals(margins[0], other, names)
    for first, second in combinations(margins, 2):
        _check_overlap(first, second, names, levels)
    return names, levels, margins


def are_shares(counts: Counts) -> bool:
    """Tell whether counts add up to 1 or to 100, apart from rounding."""
    return bool(_slack(counts)) or counts.total == 100


def _slack(counts: Counts) -> float:
    """Return the relative error that rounding may have left in a sum of shares.

    The result is 0 if the values are counts and not shares.
    """
    unit = _unit(counts)
    if (gap := abs(counts.total / unit - 1)) > _MOST_SLACK:
        return 0.0
    values = counts.cells[1]
    # Find the number of decimals to which the values were rounded. At most six are
    # tried, because single precision keeps about seven figures.
    scaled = np.multiply.outer(10.0 ** np.arange(7), values[:_SAMPLED_SHARES])
    whole = (np.abs(scaled - np.rint(scaled)) <= 1e-6 * scaled).all(axis=1)
    n_digits = int(np.append(whole, True).argmax())
    if not n_digits and unit == 100:
        return 0.0
    # Each cell can be off by half of its last digit.
    slack = min(counts.size, 10**9) * 0.5 * 10.0**-n_digits / unit
    slack = min(max(slack, _LEAST_SLACK), _MOST_SLACK) * (1 + 1e-4)
    return slack if gap <= slack else 0.0


def _unit(counts: Counts) -> float:
    """Return what the values would add up to if they were shares: 1 or 100."""
    return 1.0 if counts.total < 10 else 100.0


def _settle_shares(margins: list[Margin]) -> list[Margin]:
    """Adjust the margins of shares so that they agree exactly with the others.

    Margins of counts are never changed. Each margin of shares is adjusted to them, and
    to the shares that come before it.
    """
    slacks = [_slack(counts) for _, counts in margins]
    order = sorted(range(len(margins)), key=lambda k: bool(slacks[k]))
    first = margins[order[0]][1]
    total = first.total
    if slacks[order[0]] and not all(math.isclose(c.total, total) for _, c in margins):
        total = _unit(first)
    for rank, k in enumerate(order):
        # A total near 1 or 100 that rounding cannot explain suggests shares with a
        # mistake. Nothing is rescaled to it, so the check of totals reports it.
        faulty = 0 < abs(total / _unit(margins[k][1]) - 1) < 0.25
        if slacks[k] and (slacks[order[0]] or not faulty):
            margins[k] = _multiplied(margins[k], total / margins[k][1].total)
            earlier = [(margins[j], slacks[j] + slacks[k]) for j in order[:rank]]
            margins[k] = _adjusted_to(margins[k], earlier)
    return margins


def _adjusted_to(margin: Margin, others: Sequence[tuple[Margin, float]]) -> Margin:
    """Rescale a margin until it agrees with the others on the modes they share.

    Each of `others` comes with a slack. A larger difference is left as it is, to be
    refused later.
    """
    for _ in range(200):
        before = margin
        for other, slack in others:
            shared, cells, ours, theirs = _overlap(margin, other)
            gaps = np.abs(ours - theirs)
            close = gaps.max() <= slack * ours.sum() and ours.all()
            if close and (gaps > _ROUNDING / 10 * ours).any():
                axes = [margin[0].index(mode) for mode in shared]
                codes, shape = margin[1].cells[0], margin[1].shape
                found = find_cells(cells, codes[axes], [shape[a] for a in axes])
                margin = _multiplied(margin, (theirs / ours)[found])
        if margin is before:
            break
    return margin


def _multiplied(margin: Margin, ratios: Floats | float) -> Margin:
    modes, counts = margin
    codes, values = counts.cells
    return modes, Counts.from_records(codes, counts.shape, values * ratios)


def unite_modes(
    tables: Sequence[ContingencyTable],
) -> tuple[tuple[str, ...], tuple[Labels, ...]]:
    """Return the names of all the tables, in order of appearance, and their levels."""
    united: dict[str, Labels] = {}
    for table in tables:
        for name, labels in zip(table.names, table.levels, strict=True):
            known = united.setdefault(name, labels)
            united[name] = unite_levels(known, labels)
            if len(united[name]) > max(len(known), len(labels)):
                lint_labels([name], [united[name]])
    return tuple(united), tuple(united.values())


def align_table(
    table: ContingencyTable, names: Sequence[str], levels: Sequence[Labels]
) -> Margin:
    """Return the positions of a table's modes, and its counts on the common levels."""
    modes = tuple(map(names.index, table.names))
    return modes, table._on_levels([levels[mode] for mode in modes])


def margin_table(
    margin: Margin, names: Sequence[str], levels: Sequence[Labels]
) -> ContingencyTable:
    """Undo `align_table`."""
    modes, counts = margin
    return ContingencyTable._of(
        counts, (names[m] for m in modes), (levels[m] for m in modes)
    )


def cell_text(
    modes: Iterable[int], cell: Ints, names: Sequence[str], levels: Sequence[Labels]
) -> str:
    """Name a cell of a margin, for a message."""
    pairs = zip(modes, cell, strict=True)
    return ", ".join(f"{names[mode]}={levels[mode][code]!r}" for mode, code in pairs)


def _check_totals(first: Margin, second: Margin, names: Sequence[str]) -> None:
    ours, theirs = first[1].total, second[1].total
    if not math.isclose(ours, theirs, rel_tol=_ROUNDING):
        message = (
            f"The margin of {quote(names[m] for m in first[0])} totals {ours:.15g}, "
            f"but that of {quote(names[m] for m in second[0])} totals {theirs:.15g}. "
            "Rescale the tables to the same total, or give shares that add up to 1."
        )
        if min(abs(ours - 100), abs(theirs - 100)) < 3:
            message += " If one holds whole percentages, divide it by 100."
        raise ValueError(message)


def _overlap(first: Margin, second: Margin) -> tuple[list[int], Ints, Floats, Floats]:
    """Sum two margins down to the modes that they share.

    Returns those modes, the cells that are occupied in either sum, and the counts of
    each margin in those cells.
    """
    shared = [mode for mode in first[0] if mode in second[0]]
    if not shared:
        return shared, np.empty((0, 1), np.intp), np.ones(1), np.ones(1)
    one, other = (
        counts.margin([modes.index(mode) for mode in shared])
        for modes, counts in (first, second)
    )
    (codes, values), (other_codes, other_values) = one.cells, other.cells
    both = np.hstack([codes, other_codes])
    groups, members = group_cells(both, one.shape)
    ours = np.bincount(groups[: len(values)], values, len(members))
    theirs = np.bincount(groups[len(values) :], other_values, len(members))
    return shared, both[:, members], ours.astype(float), theirs.astype(float)


def _check_overlap(
    first: Margin, second: Margin, names: Sequence[str], levels: Sequence[Labels]
) -> None:
    shared, cells, ours, theirs = _overlap(first, second)
    excess = np.abs(ours - theirs) - _ROUNDING * np.maximum(ours, theirs)
    if excess[worst := excess.argmax()] > 0:
        ours_named, theirs_named = (
            quote(names[mode] for mode in modes) for modes, _ in (first, second)
        )
        raise ValueError(
            "The margins disagree on "
            f"{cell_text(shared, cells[:, worst], names, levels)}: "
            f"{ours[worst]:.15g} in that of {ours_named}, but {theirs[worst]:.15g} in "
            f"that of {theirs_named}. Check the labels, or first rake one table to the "
            "other's totals with NoInteractionFit.fit_margins."
        )
