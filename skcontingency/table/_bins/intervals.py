"""The ordered levels of one measurement, and the coding of values into them."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from ..._core.stored import Stored
from ..._core.text import quote
from ..._typing import Floats, Ints, Labels
from .._column import Column
from .._labels import to_label
from .measurement import (
    ZONED,
    Measurement,
    Quantity,
    from_floats,
    measure_levels,
    quantity_of,
    to_float,
)
from .quantiles import quantile_cuts
from .request import QuantileRule

# An edge is printed with at least this many significant figures.
_FIGURES = 4


@dataclass(frozen=True, eq=False)
class Intervals(Stored):
    """The levels of a measurement, in increasing order.

    Level ``k`` holds the values from ``cuts[k - 1]`` up to, but not including,
    ``cuts[k]``. The first and last levels have no outer limit.

    `edges` adds the two outer ends to the cuts, for the user to see. It is None for a
    column that kept its few values as labels. Its cuts lie halfway between those
    values, so a new value goes to the nearest one.
    """

    quantity: Quantity
    cuts: Floats
    labels: Labels
    edges: Floats | None

    @classmethod
    def learn(
        cls, quantity: Quantity, values: Floats, weights: Floats, rule: QuantileRule
    ) -> Intervals:
        """Choose the levels from the sorted distinct `values` and their weights."""
        if len(values) <= rule.max_kept:
            return cls._keeping(quantity, values)
        starts = quantile_cuts(weights, rule.n_intervals)
        if rule.n_extra:
            extra = quantile_cuts(np.ones(len(values)), rule.n_extra)
            starts = np.union1d(starts, extra)
        # An infinity belongs to the interval at its end, and is never an edge.
        finite = values[np.isfinite(values)]
        cuts = values[starts]
        cuts = cuts[(cuts > finite[0]) & (cuts <= finite[-1])]
        return cls._between(quantity, np.r_[finite[0], cuts, finite[-1]])

    @classmethod
    def from_edges(
        cls, name: str, quantity: Quantity, edges: Sequence[Any]
    ) -> Intervals:
        """Check the edges that the user gave for a column of the given quantity."""
        # `bin_edges_` shows dates with a time zone in UTC, without the zone.
        allowed = {quantity, "dates"} if quantity == ZONED else {quantity}
        if len(edges) < 2 or not set(map(quantity_of, edges)) <= allowed:
            raise ValueError(
                f"Column {name!r} holds {quantity}, so its edges must be at least two "
                f"{quantity}, including both ends. Got [{quote(edges)}]."
            )
        values = np.array([to_float(edge) for edge in edges])
        # The last edge may equal the one before it. The last interval then holds just
        # the largest value, as it can in the edges that `learn` finds.
        if (values[1:-1] <= values[:-2]).any() or values[-1] < values[-2]:
            raise ValueError(
                f"The edges of column {name!r} must increase, got [{quote(edges, 20)}]."
            )
        return cls._between(quantity, values)

    @classmethod
    def _between(cls, quantity: Quantity, edges: Floats) -> Intervals:
        cuts = edges[1:-1]
        texts = _edge_texts(cuts, quantity)
        if not texts:
            return cls(quantity, cuts, ("all",), edges)
        inner = [f"[{low}, {high})" for low, high in pairwise(texts)]
        return cls(quantity, cuts, (f"< {texts[0]}", *inner, f">= {texts[-1]}"), edges)

    @classmethod
    def _keeping(cls, quantity: Quantity, values: Floats) -> Intervals:
        with np.errstate(invalid="ignore"):  # the midpoint of -inf and inf is NaN
            midpoints = values[:-1] / 2 + values[1:] / 2
        # Each cut must lie strictly above the value below it, even if that is -inf.
        cuts = np.fmax(midpoints, np.nextafter(values[:-1], np.inf))
        typed = from_floats(values, quantity)
        if quantity == "dates" and (typed == typed.astype("M8[D]")).all():
            typed = typed.astype("M8[D]")
        labels = list(map(to_label, typed))
        if quantity == ZONED:
            labels = [label.replace(tzinfo=datetime.UTC) for label in labels]
        return cls(quantity, cuts, tuple(labels), None)

    def codes(self, values: Floats) -> Ints:
        """Return the level of each value. NaN gets the number of levels."""
        codes = np.searchsorted(self.cuts, values, side="right")
        codes[np.isnan(values)] = len(self.labels)
        return codes

    def column(self, name: str, codes: Ints) -> Column:
        """Label the result of `codes`. The missing level is added only if it occurs."""
        has_missing = (codes == len(self.labels)).any()
        levels = (*self.labels, None) if has_missing else self.labels
        return Column(name, levels, codes, len(self.labels))

    def apply(self, column: Column) -> Column:
        """Cut a column. One that already holds this object's labels stays as it is."""
        measured: Measurement | None
        if isinstance(column, Measurement):
            measured = column
        elif self._known_labels.issuperset(column.levels):
            return column
        else:
            measured = measure_levels(column)
        if measured is None:
            self._refuse_labels(column)
            return column
        # A column that is missing throughout can have any type.
        if measured.quantity != self.quantity and not np.isnan(measured.values).all():
            raise ValueError(
                f"Column {column.name!r} holds {measured.quantity}, but its intervals "
                f"were made for {self.quantity}. Convert the column to that type."
            )
        return self.column(column.name, self.codes(measured.values))

    def are_levels(self, levels: Labels) -> bool:
        """Tell whether `levels` are these intervals, perhaps with the missing level."""
        return levels in (self.labels, (*self.labels, None))

    def can_add(self, other: Intervals) -> bool:
        """Tell whether counts on two sets of intervals can be added by label."""
        both_kept_values = self.edges is None and other.edges is None
        return both_kept_values or np.array_equal(self.cuts, other.cuts)

    @cached_property
    def _known_labels(self) -> frozenset[Any]:
        return frozenset((*self.labels, None))

    def _refuse_labels(self, column: Column) -> None:
        """Refuse a column that is neither a measurement nor already cut."""
        occurs = np.bincount(column.codes, minlength=len(column.levels)) > 0
        unknown = [
            column.levels[code]
            for code in np.flatnonzero(occurs)
            if column.levels[code] not in self._known_labels
        ]
        if unknown:
            culprits = [x for x in unknown if quantity_of(x) != self.quantity]
            raise ValueError(
                f"Column {column.name!r} was cut into intervals of {self.quantity}, "
                f"but it now holds {quote(culprits or unknown, 3)}. Convert the whole "
                f"column to {self.quantity}."
            )


def edges_by_name(intervals: Mapping[str, Intervals]) -> dict[str, np.ndarray]:
    """Return the public ``bin_edges_``: the edges of each column that was cut."""
    return {
        name: from_floats(found.edges, found.quantity)
        for name, found in intervals.items()
        if found.edges is not None
    }


def _edge_texts(cuts: Floats, quantity: Quantity) -> list[str]:
    """Print the cuts briefly, but with enough digits to tell them all apart."""
    if quantity == "numbers":
        for figures in range(_FIGURES, 18):
            texts = [_number_text(cut, figures) for cut in cuts.tolist()]
            if len(set(map(float, texts))) == len(texts):
                break
        return texts
    times = from_floats(cuts, quantity)
    if quantity == "durations":
        return [str(time.item()).removesuffix(", 0:00:00") for time in times]
    # Dates are printed in the coarsest unit that loses nothing.
    unit: Any = next(
        unit
        for unit in ("D", "m", "s", "us")
        if (times.astype(f"M8[{unit}]") == times).all()
    )
    texts = [x.replace("T", " ") for x in np.datetime_as_string(times, unit).tolist()]
    return [f"{text} UTC" for text in texts] if quantity == ZONED else texts


def _number_text(value: float, figures: int) -> str:
    """Round to some significant figures, but never within the whole part."""
    if 10 ** (figures - 1) <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value + 0.0:.{figures}g}"  # adding 0.0 turns -0.0 into 0.0
