"""Leave out the totals of a grid, and refuse a reading that they contradict."""

import math
from itertools import compress
from typing import Any

import numpy as np

from ..._core.text import quote
from ..._typing import Bools
from .._labels import to_label
from .._words import mentions_total, names_total
from .doubt import Remedies
from .grid import COLUMNS, ROWS, CountGrid, key_text
from .sheet import as_list
from .statistics import STATISTICS
from .totals import ENOUGH_EVIDENCE, AxisReading, AxisSearch, named_extras, states_sum
from .trees import nest_rows

TOTALS = "the totals"
NOUNS = ("rows", "columns")
# The evidence at which a total that nothing but its counts reveals needs no warning.
_STRONG_EVIDENCE = math.log(1e5)


def possible_totals(grid: CountGrid, axis: int) -> Bools:
    """Mark the rows or columns whose labels suggest that they will be left out."""
    keys = grid.keys(axis)
    return named_extras(keys) | [any(map(names_total, key)) for key in keys]


def drop_listed_totals(grid: CountGrid, totals: Any) -> None:
    """Leave out the rows and columns that have one of the user's labels."""
    heads = nest_rows(grid, only_repeats=True)
    wanted = {str(label): label for label in map(to_label, as_list(totals))}
    lines = grid.lines[ROWS] + grid.lines[COLUMNS]
    present = {str(label) for line in lines for label in line.labels}
    unknown = [label for text, label in wanted.items() if text not in present]
    if unknown:
        raise ValueError(f"totals lists {unknown[0]!r}, which labels no row or column.")
    for axis in (ROWS, COLUMNS):
        listed = np.array([bool(wanted.keys() & map(str, k)) for k in grid.keys(axis)])
        grid.drop(axis, listed | heads if axis == ROWS else listed, TOTALS)


def drop_pandas_margins(grid: CountGrid) -> None:
    """Leave out the last row and column if `margins=True` made them, by any name."""
    values = grid.values
    is_margin = (
        min(values.shape) > 1
        and grid.keys(ROWS)[-1][0] == grid.keys(COLUMNS)[-1][0]
        and np.allclose(2 * values[-1], values.sum(axis=0))
        and np.allclose(2 * values[:, -1], values.sum(axis=1))
    )
    if not is_margin:
        return
    for axis in (ROWS, COLUMNS):
        length = values.shape[axis]
        grid.drop(axis, np.arange(length) == length - 1, TOTALS)


class Reconciliation:
    """The best reading of each axis of a grid. Making it does not drop anything."""

    def __init__(self, grid: CountGrid) -> None:
        self.grid = grid
        heads = nest_rows(grid, only_repeats=False)
        # The rows are judged first, by the columns that seem to hold plain counts.
        plain = ~possible_totals(grid, COLUMNS)
        down = AxisSearch(grid, ROWS, plain if plain.any() else ~plain, heads)
        rows = down.best()
        across = AxisSearch(grid, COLUMNS, rows.kept, np.zeros(len(plain), bool))
        self.searches = [down, across]
        self.readings = [rows, across.best()]

    def apply(self) -> None:
        """Drop the extras and the totals from the grid."""
        for axis, reading in enumerate(self.readings):
            self.grid.drop(axis, reading.extras, STATISTICS)
            self.grid.drop(axis, ~reading.kept[~reading.extras], TOTALS)

    def fixing(self, axis: int, kept: Bools) -> dict[str, Any]:
        """Return arguments that keep these rows or columns, and end all guessing."""
        masks = [reading.kept for reading in self.readings]
        masks[axis] = kept
        # The heads of a nested tree are left out whatever the arguments are.
        unwanted = [~(masks[ROWS] | self.searches[ROWS].heads), ~masks[COLUMNS]]
        keys = [search.keys for search in self.searches]
        kept_keys = [k for a in (ROWS, COLUMNS) for k in compress(keys[a], masks[a])]
        in_use = {str(label) for key in kept_keys for label in key}
        own_labels = [
            [label for label in key if label is not None and str(label) not in in_use]
            for a in (ROWS, COLUMNS)
            for key in compress(keys[a], unwanted[a])
        ]
        if all(own_labels):
            return {"totals": list(dict.fromkeys(own[-1] for own in own_labels))}
        # Some row to be left out has no label of its own, so positions are needed.
        rows, columns = map(self.grid.leaving_out, (ROWS, COLUMNS), unwanted)
        return {"totals": [], **rows, **columns}

    def check(self) -> None:
        """Refuse a total that fails, and warn where the counts prove too little."""
        for search, reading in zip(self.searches, self.readings, strict=True):
            if reading.failed:
                self._refuse(search, reading, reading.failed[0])
            self._check_left_out(search, reading)
            if not all(reading.confirmed):
                self._check_kept(search, reading)

    def _refuse(self, search: AxisSearch, reading: AxisReading, row: int) -> None:
        """Raise the doubt about a total that fails, with each likely cause."""
        grid = self.grid
        axis = search.axis
        noun = NOUNS[axis]
        total = reading.totals[row]
        name = key_text(search.keys[row])
        # The parts are the rows indented under the total, or else its whole scope.
        deeper = search.indents[row + 1 :] > search.indents[row]
        indented = row + 1 + np.flatnonzero(np.logical_and.accumulate(deeper))
        parts = indented[reading.kept[indented]] if len(indented) else total.scope
        excess = search.values[parts].sum(axis=0) - search.values[row]
        wrong = ~total.agrees if not total.fits else excess != 0
        # The message shows the column with the largest difference.
        k = int((wrong * np.abs(excess)).argmax())
        other = np.flatnonzero(search.across)[k]

        def cell(position: int) -> tuple[int, int]:
            i, j = (position, other) if axis == ROWS else (other, position)
            return grid.places[ROWS][i], grid.places[COLUMNS][j]

        role = "is labelled as" if reading.by_label[row] else "stands in the place of"
        problem = (
            f"{name!r} {role} a total, but the {noun} that it covers add up to "
            f"{search.values[parts, k].sum():.15g} and not to "
            f"{grid.sheet.place(*cell(row))}."
        )
        remedies: Remedies = {}
        blanks = parts[np.isnan(search.numbers[parts, k])]
        if len(blanks) and excess[k] < 0:
            blank = cell(blanks[0])
            problem = (
                f"{grid.sheet.place(*blank)} is empty and was read as 0. {problem}"
            )
            count = to_label(-excess[k]) if len(blanks) == 1 else ...
            remedies["the empty cell hides a count"] = {
                "replace": {grid.sheet.cells[blank]: count}
            }
        surplus = _run_that_adds_up_to(search, parts, excess)
        if not surplus.any() and len(indented):
            surplus[indented] = True
        if not surplus.any() and total.fits:
            surplus = reading.outside
        if not surplus.any() and (excess > 0).any():
            argument = "skip_rows" if axis == ROWS else "counts"
            problem += f" Use {argument} to leave out any {noun} that overlap others."
        if surplus.any() and (reading.kept & ~surplus).any():
            names = quote(map(key_text, compress(search.keys, surplus)))
            condition = f"the {noun} {names} should not be counted"
            remedies[condition] = grid.leaving_out(axis, surplus)
            if axis == COLUMNS:
                remedies |= grid.as_labels(surplus)
        elif not wrong.all():
            unwanted = np.zeros(len(search.across), bool)
            unwanted[search.across] = wrong
            condition = f"the {NOUNS[1 - axis]} where it differs hold no counts"
            remedies[condition] = grid.leaving_out(1 - axis, unwanted)
        with_notes = grid.skipping([], keeping=grid.outline.notes)
        if axis == ROWS and with_notes != grid.skipping([]):
            remedies["the notes with numbers hold counts"] = with_notes
        remedies["it is a total that need not add up"] = self.fixing(axis, reading.kept)
        kept = reading.kept.copy()
        kept[row] = True
        for (_, label), rows in search.candidates.items():
            if label is not None and row in rows:
                kept[rows] = True
        remedies["it is a level"] = self.fixing(axis, kept)
        grid.doubt(problem, remedies, refuse=True)

    def _check_left_out(self, search: AxisSearch, reading: AxisReading) -> None:
        """Warn of totals that could be levels whose counts add up by chance."""
        doubtful = search.nothing.copy()
        # The totals that their labels proposed are no evidence for the others.
        evidence = {True: 0.0, False: 0.0}
        for row, total in reading.totals.items():
            evidence[reading.by_label[row]] += total.evidence
        is_marked = search.indents.any() or (reading.is_verified and evidence[True])
        for row, total in reading.totals.items():
            key = search.keys[row]
            is_clear = any(map(states_sum, key))
            if search.heads[row] or (total.exact and any(map(names_total, key))):
                continue
            by_label = reading.by_label[row]
            needed = ENOUGH_EVIDENCE if by_label or is_marked else _STRONG_EVIDENCE
            leaves_some = reading.outside.any() and not (
                is_clear or search.indents.any()
            )
            doubtful[row] = evidence[by_label] < needed or leaves_some
        if doubtful.any():
            names = quote(map(key_text, compress(search.keys, doubtful)))
            self.grid.doubt(
                f"{names} was left out as the sum of other {NOUNS[search.axis]}, but "
                "the sheet does not prove that what is kept counts everything once.",
                {
                    "that is right": self.fixing(search.axis, reading.kept),
                    "it is a level": self.fixing(search.axis, reading.kept | doubtful),
                },
                refuse=False,
            )

    def _check_kept(self, search: AxisSearch, reading: AxisReading) -> None:
        """Warn of levels that are named like totals, and are large enough to be."""
        for (depth, label), rows in search.candidates.items():
            rows = rows[reading.kept[rows]]
            others = reading.kept.copy()
            others[rows] = False
            if reading.confirmed[depth] or not (len(rows) and others.any()):
                continue
            sums = search.sums(others)
            scopes = [search.values[next(sums.scopes(row))[0]] for row in rows]
            own = search.values[rows]
            if label is None or self.grid.sheet.labelled:
                added = np.array([scope.sum(axis=0) for scope in scopes])
                is_large = np.allclose(own, added, rtol=0.1) and len(scopes[0]) > 1
            else:
                typical = np.median if states_sum(label) else np.max
                is_large = (own >= [typical(scope, axis=0) for scope in scopes]).all()
            if is_large and (label is None or mentions_total([label])):
                self.grid.doubt(
                    f"{key_text((label,))!r} may be a total, but it is kept as a level "
                    f"because the other {NOUNS[search.axis]} do not prove it.",
                    {
                        "it is a total": self.fixing(search.axis, others),
                        "it is a level": self.fixing(search.axis, reading.kept),
                    },
                    refuse=False,
                )


def _run_that_adds_up_to(search: AxisSearch, parts: Any, excess: Any) -> Bools:
    """Mark the last run of `parts` whose counts explain a total's `excess`, if any."""
    found = search.nothing.copy()
    running = np.vstack([0 * excess, search.values[parts].cumsum(axis=0)])
    # A run adds up to the excess if its running sums differ by that much.
    ends = {tuple(sums.round(6)): end for end, sums in enumerate(running)}
    for start in reversed(range(len(parts))):
        end = ends.get(tuple((running[start] + excess).round(6)), 0)
        if end > start and excess.any():
            found[parts[start:end]] = True
            break
    return found
