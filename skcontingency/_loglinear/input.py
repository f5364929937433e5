"""Read the margins, structural zeros, excluded cells and seed of NoInteractionFit.

The kernels see only the levels that are not empty, renumbered from 0. The last two
functions convert between those codes and the codes of the schema.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from .._base.arguments import read_scores
from .._core.counts import Counts
from .._core.formula import parse_formula
from .._core.grouping import codes_among
from .._core.limits import check_size
from .._core.text import quote
from .._typing import Bools, Floats, Ints, Labels
from .._warn import warn
from ..exceptions import SuspiciousInputWarning, UnknownLevelWarning
from ..table._bins.intervals import Intervals
from ..table._forms import is_stack
from ..table._labels import default_names, find_mode, find_modes, locate, to_label
from ..table._margins import (
    Margin,
    align_margins,
    align_table,
    cell_text,
    margin_table,
    near_match,
    read_margin_list,
    read_named_table,
    unite_modes,
)
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .group_shares import report_group_shares
from .kernels.decomposable import maximal
from .kernels.hierarchy import Term, as_term, highest, scored_modes
from .kernels.potentials import Potential, listed_in

# The most margins that an integer `margins` may stand for.
_MAX_MARGINS = 10_000
USE_AUTO = (
    "For an ordinary data frame, use NoInteractionFit.auto(), which sets "
    "margins='auto' and cuts numbers into intervals."
)


def read_terms(margins: Any, names: Sequence[str]) -> list[Term]:
    """Return the terms that `margins` asks for. Only a formula has linear terms."""
    if isinstance(margins, str):
        terms = parse_formula(margins, names, "margins", allow_linear=True)
        return highest([as_term(term) for term in terms] or [()])
    if margins is None or isinstance(margins, Integral):
        order = min(2 if margins is None else int(margins), len(names))
        what = f"{len(names)} modes, taken {order} at a time, make"
        cure = f"{USE_AUTO} Otherwise, list the margins that matter."
        check_size(math.comb(len(names), order), _MAX_MARGINS, what, cure, "margins")
        return list(combinations(range(len(names)), order))
    found = [tuple(sorted(find_modes(margin, names))) for margin in margins]
    if not found or (() in found and len(found) > 1):
        raise ValueError(
            f"margins must list margins of at least one mode each, got {margins!r}. "
            "For mutual independence use margins=1, and for equal cells margins=0."
        )
    return maximal(found)


def read_ordered(
    ordered: Any, linear: Sequence[Term], table: ContingencyTable
) -> dict[int, Floats]:
    """Return the scores of the modes that are in `ordered` or in a linear term."""
    scores = read_scores(ordered, table)
    used = {mode for term in linear for mode in scored_modes(term)}
    unlisted = [table.names[mode] for mode in sorted(used - set(scores))]
    scores |= read_scores(unlisted, table)
    for mode, values in scores.items():
        present = values[table._counts.present[mode]]
        if len(present) > 1 and not np.ptp(present):
            raise ValueError(
                f"The scores of {table.names[mode]!r} are all {present[0]:g}, so they "
                "can show no trend. Give at least two different scores."
            )
    return dict(sorted(scores.items()))


def term_names(term: Term, names: Sequence[str]) -> tuple[str, ...]:
    """Return the name of each mode of a term, as ``linear(name)`` if it is scored."""
    return tuple(names[e] if e >= 0 else f"linear({names[~e]})" for e in term)


def find_term(key: Any, names: Sequence[str]) -> Term:
    """Return the entries of the term that a key names, in the order of the key."""
    scored = {f"linear({name})": name for name in names}
    given = list(key) if isinstance(key, tuple | list) else [key]
    is_scored = [isinstance(x, str) and x in scored and x not in names for x in given]
    if not any(is_scored):
        return tuple(find_modes(key, names))
    bare = [scored[x] if flag else x for x, flag in zip(given, is_scored, strict=True)]
    modes = find_modes(bare, names)
    return tuple(~m if flag else m for m, flag in zip(modes, is_scored, strict=True))


def to_potential(margin: Margin, schema: Schema) -> Potential:
    """Convert a margin to a potential, without the empty levels."""
    modes, counts = margin
    return Potential.of(modes, counts.select([schema.seen[mode] for mode in modes]))


def name_cell(potential: Potential, position: int, schema: Schema) -> str:
    """Describe one cell of a potential by its labels, for an error message."""
    pairs = zip(potential.modes, potential.cells[:, position], strict=True)
    cell = np.array([np.flatnonzero(schema.seen[mode])[code] for mode, code in pairs])
    return cell_text(potential.modes, cell, schema.names, schema.levels)


def read_cells(
    cells: Any, schema: Schema, handle_unknown: str, what: str
) -> list[Potential]:
    """Read a set of cells, as one potential for each combination of modes used.

    `what` is the name of the argument, for error messages.
    """
    if cells is None:
        return []
    if is_stack(cells) or (isinstance(cells, np.ndarray) and cells.dtype.kind == "b"):
        margins = [_read_mask(np.asarray(cells), schema, what)]
    else:
        listed = [cells] if isinstance(cells, Mapping) else cells
        margins = _read_listed(listed, schema, handle_unknown, what)
    potentials = (to_potential(margin, schema) for margin in margins)
    return [f.with_values(np.ones(len(f))) for f in potentials if len(f)]


def _read_mask(mask: np.ndarray, schema: Schema, what: str) -> Margin:
    if mask.dtype.kind != "b" or mask.shape != schema.shape:
        raise ValueError(
            f"As an array, {what} must be boolean, True in the cells that it means, "
            f"and of the table's shape {schema.shape}; got {mask.dtype} of shape "
            f"{mask.shape}. Cells can also be listed by their labels."
        )
    return tuple(range(mask.ndim)), Counts.from_dense(mask.astype(float))


def _read_listed(
    cells: Iterable[Any], schema: Schema, handle_unknown: str, what: str
) -> list[Margin]:
    """Read cells that are listed by their labels, and report unknown labels."""
    grouped = defaultdict(list)
    for cell in cells:
        labels = _labels_by_mode(cell, schema.names, what)
        grouped[tuple(labels)].append(list(map(to_label, labels.values())))
    margins = []
    # This dict is used as a set that keeps its order.
    unknown: dict[str, None] = {}
    for modes, rows in grouped.items():
        columns = dict(zip(modes, zip(*rows, strict=True), strict=True))
        codes = np.array([locate(columns[m], schema.levels[m]) for m in modes])
        shape = [schema.shape[mode] for mode in modes]
        absent = codes == np.array(shape)[:, None]
        for axis, row in np.argwhere(absent):
            label = rows[row][axis]
            _refuse_uncut_label(label, modes[axis], schema, what)
            unknown[f"{schema.names[modes[axis]]}={label!r}"] = None
        margins.append((modes, Counts.from_records(codes[:, ~absent.any(0)], shape)))
    if unknown and handle_unknown != "ignore":
        message = (
            f"{what} names levels that are not in the data: "
            f"{', '.join(list(unknown)[:5])}. Check their spelling, or use "
            "handle_unknown='ignore'."
        )
        if handle_unknown == "error":
            raise ValueError(message)
        warn(message, UnknownLevelWarning)
    return margins


def _refuse_uncut_label(label: Any, mode: int, schema: Schema, what: str) -> None:
    """Raise if an unknown label belongs to a mode that was cut into intervals.

    Such a label is probably a single value, which cannot stand for a whole interval.
    Ignoring it would drop the constraint silently.
    """
    name = schema.names[mode]
    intervals = schema.intervals.get(name)
    if intervals is not None and intervals.edges is not None and label is not None:
        raise ValueError(
            f"{what} names {name}={label!r}, but that column was cut into the "
            f"intervals {quote(schema.levels[mode])}. Name an interval, or keep the "
            f"values as levels with bins={{{name!r}: None}}."
        )


def _labels_by_mode(cell: Any, names: Sequence[str], what: str) -> dict[int, Any]:
    if isinstance(cell, Mapping) and cell:
        return {find_mode(mode, names): label for mode, label in cell.items()}
    if isinstance(cell, tuple | list | np.ndarray) and len(cell) == len(names):
        return dict(enumerate(cell))
    raise ValueError(
        f"Each cell of {what} is a tuple with a label for each of {quote(names)}, "
        f"or a dict from some of these to a label; got {cell!r}."
    )


def check_zeros_are_empty(
    zeros: Sequence[Potential], observed: Counts, schema: Schema
) -> None:
    """Raise if a structural zero has a positive count."""
    for potential in zeros:
        margin = Potential.of(potential.modes, observed.margin(potential.modes))
        counts = margin.at(potential.codes(observed.ndim))
        if counts.any():
            position = int(np.flatnonzero(counts)[0])
            raise ValueError(
                f"{name_cell(potential, position, schema)} is a structural zero, but "
                f"has a count of {counts[position]:.15g}. Remove those records, or "
                "move the cell from structural_zeros to exclude."
            )


def check_some_are_left(excluded: Sequence[Potential], observed: Counts) -> None:
    """Raise if every occupied cell is excluded."""
    if excluded and listed_in(excluded, observed.cells[0]).all():
        raise ValueError("exclude leaves out every record. List fewer cells.")


def read_wanted(
    tables: Any, seed: Any, missing: str
) -> tuple[Schema, list[Potential], Potential | None]:
    """Read the margins and the seed of ``fit_margins``, and align them by label.

    Return their common schema, the margins and the seed. If there is a seed, its modes
    and levels come first in the schema.
    """
    known: dict[str, Labels] = {}
    # A seed with named modes helps to identify unnamed axes of the margins. Any other
    # seed is read later, with the help of the margins.
    with suppress(TypeError):
        seed = read_named_table(seed, "The seed")
        known = dict(zip(seed.names, seed.levels, strict=True))
    tables = read_margin_list(tables, known)
    report_group_shares(tables)
    intervals = common_intervals([*tables, seed] if known else tables)
    names, levels, margins = align_margins(tables)
    start = None
    if seed is not None:
        seed = _read_seed(seed, names, levels)
        tables = [margin_table(margin, names, levels) for margin in margins]
        _report_new_modes(tables, seed)
        names, levels = unite_modes([seed, *tables])
        start, *margins = (align_table(t, names, levels) for t in [seed, *tables])
    # The margins come last, so they decide which levels of their modes are empty.
    seen: dict[int, Bools] = {}
    for modes, counts in margins if start is None else [start, *margins]:
        seen.update(zip(modes, counts.present, strict=True))
    present = tuple(seen[mode] for mode in range(len(names)))
    named = names != default_names(len(names))
    # Intervals apply only if no other table has added levels to their mode.
    intervals = {
        name: found
        for name, found in intervals.items()
        if found.are_levels(levels[names.index(name)])
    }
    schema = Schema(names, levels, present, named, missing=missing, intervals=intervals)
    _check_missing(schema)
    by_modes = {tuple(sorted(margin[0])): margin for margin in margins}
    wanted = [to_potential(by_modes[m], schema) for m in maximal(list(by_modes))]
    if start is None:
        return schema, wanted, None
    return schema, wanted, _check_seed(start, wanted, schema)


def common_intervals(tables: Iterable[ContingencyTable]) -> dict[str, Intervals]:
    """Return the intervals of the tables' modes. Raise if two tables disagree."""
    found: dict[str, Intervals] = {}
    for table in tables:
        for name, intervals in table._intervals.items():
            if not found.setdefault(name, intervals).can_add(intervals):
                raise ValueError(
                    f"Two tables cut {name!r} at different edges. Count them all with "
                    "the same edges, by passing one table's bin_edges_ as bins."
                )
    return found


def _read_seed(seed: Any, names: Sequence[str], levels: Any) -> ContingencyTable:
    if not isinstance(seed, np.ndarray | list | tuple):
        return read_named_table(seed, "The seed", dict(zip(names, levels, strict=True)))
    shape = tuple(map(len, levels))
    if np.shape(seed) != shape:
        raise ValueError(
            f"The seed has shape {np.shape(seed)}, but the margins make a table of "
            f"{quote(names)} of shape {shape}. Give the seed as a ContingencyTable, "
            "which is aligned by names and labels."
        )
    return ContingencyTable.from_array(seed, names=names, levels=levels)


def _report_new_modes(
    tables: Sequence[ContingencyTable], seed: ContingencyTable
) -> None:
    """Warn about modes of the margins that the seed lacks, which may be misspelt."""
    new = {name: t for t in tables for name in t.names if name not in seed.names}
    if new:
        raked = {name for table in tables for name in table.names}
        pairs = zip(seed.names, seed.levels, strict=True)
        spare = {name: levels for name, levels in pairs if name not in raked}
        hints = "".join(near_match(name, table, spare) for name, table in new.items())
        warn(
            f"The margins name {quote(new)}, but the seed's modes are "
            f"{quote(seed.names, 20)}. Each is added as a new mode, along which the "
            f"seed is constant.{hints}",
            SuspiciousInputWarning,
        )


def _check_missing(schema: Schema) -> None:
    """Raise if the margins count missing values, unless these are a level."""
    for mode, labels in enumerate(schema.levels):
        name, seen = schema.names[mode], schema.seen[mode]
        if schema.missing != "level" and None in labels and seen[labels.index(None)]:
            raise ValueError(
                f"Mode {name!r} has missing values, and their records cannot be "
                "removed from the other margins. Use missing='level', or leave those "
                "records out when you count the margins."
            )


def _check_seed(
    start: Margin, wanted: Sequence[Potential], schema: Schema
) -> Potential:
    """Return the seed as a potential. Raise if it is zero where a margin is not."""
    seed = to_potential(start, schema)
    for margin in wanted:
        needed = margin.margin(seed.modes)
        empty = seed.margin(margin.modes).find(needed.codes(len(schema.names))) < 0
        if empty.any():
            position = int(np.flatnonzero(empty)[0])
            place = name_cell(needed, position, schema) or "every cell of the margins"
            raise ValueError(
                f"The seed is zero throughout {place}, where a margin asks for "
                f"{needed.values[position]:.15g}. Check the labels, merge that level "
                "with another, or give the seed a small count there."
            )
    _report_lost_levels(start, schema)
    return seed


def _report_lost_levels(start: Margin, schema: Schema) -> None:
    """Warn about levels that have counts in the seed, but none in the margins."""
    lost = [
        f"{schema.names[mode]}={schema.levels[mode][code]!r}"
        for mode, present in zip(start[0], start[1].present, strict=True)
        for code in np.flatnonzero(present & ~schema.seen[mode])
    ]
    if lost:
        warn(
            f"The margins have no count for {', '.join(lost[:5])}, so the seed's "
            "counts there are raked to zero. If that is not meant, check the labels.",
            SuspiciousInputWarning,
        )


def to_kernel_codes(codes: Ints, seen: Sequence[Bools]) -> Ints:
    """Renumber the levels without the empty ones.

    An empty or unknown level gets the code after the last level.
    """
    if all(mask.all() for mask in seen):
        return codes
    return np.array(list(map(codes_among, seen, codes)))


def from_kernel_codes(codes: Ints, seen: Sequence[Bools]) -> Ints:
    """Convert the codes of the kernels back to those of the schema."""
    pairs = zip(seen, codes, strict=True)
    return np.array([np.flatnonzero(mask)[row] for mask, row in pairs])
