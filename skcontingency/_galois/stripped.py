"""What ``without_data`` removes from a Galois classifier, and what it cannot remove."""

from dataclasses import replace

import numpy as np

from .._core.removed import needs_records
from .._typing import Floats, Ints
from .._warn import warn
from ..exceptions import RareLevelWarning
from .attributes import Attributes
from .fit import Partition, Step
from .kernels.context import Context
from .kernels.rules import Rules
from .scales import Interval, TimeInterval

# Dates are printed to the day, the minute or the second. These are in microseconds.
_TIME_UNITS = 86_400 * 10**6, 60 * 10**6, 10**6


class StrippedPartition(Partition):
    """Marks a fit without a target whose rows have been removed."""

    def __init__(self) -> None:
        pass

    def steps(self, max_cells: int) -> list[Step]:
        raise needs_records("steps_", "GaloisClassifier")


def warn_of_single_records(support: Floats) -> None:
    """Warn if the intents that predictions need include those of single records."""
    if n_single := np.count_nonzero((support > 0) & (support <= 1)):
        warn(
            f"{n_single:,} of the {len(support):,} closed sets have a support of at "
            "most 1, so their intents can spell out single records. without_data() "
            "must keep them in order to predict. With a target, use "
            "GaloisClassifier.auto(min_support=5). Without one, lower n_clusters.",
            RareLevelWarning,
        )


def keep_only_bounds(attributes: Attributes, rules: Rules) -> tuple[Attributes, Rules]:
    """Forget the values of the numeric columns that bound no pruned rule.

    A grade counts the values seen in the fit, so the rules' grades are counted again
    among the values that remain. Every row then meets the same rules as before.
    """
    # The grades of both kinds of attribute set are converted together.
    grades = np.hstack([rules.intents.grades, rules.conditions.grades])
    thinned = {}
    for scale, lines in attributes._intervals:
        n_values = len(scale.values)
        from_below, from_above = grades[lines].astype(np.intp)
        # These are the positions of the lower and the upper bounds among the values.
        lows = from_below - 1
        highs = n_values - from_above
        bounds = np.append(lows[from_below > 0], highs[from_above > 0])
        kept = _positions_to_keep(scale, bounds)
        grades[lines] = [
            kept.searchsorted(lows, "right"),
            len(kept) - kept.searchsorted(highs),
        ]
        thinned[scale.name] = replace(scale, values=scale.values[kept])
    scales = tuple(thinned.get(scale.name, scale) for scale in attributes.scales)
    units = np.repeat([scale.unit for scale in thinned.values()], 2)
    of_intents, of_conditions = map(np.ascontiguousarray, np.hsplit(grades, 2))
    return replace(attributes, scales=scales), replace(
        rules,
        intents=Context(rules.intents.flags, of_intents, units),
        conditions=Context(rules.conditions.flags, of_conditions, units),
    )


def _positions_to_keep(scale: Interval, bounds: Ints) -> Ints:
    """Return the positions of the bounds, and of the values that decide their text."""
    # A printed bound is rounded, but never as far as the next value.
    positions = [bounds - 1, bounds, bounds + 1]
    if isinstance(scale, TimeInterval):
        # One value that is not a whole number of a unit rules that unit out.
        positions += [np.flatnonzero(scale.values % unit)[:1] for unit in _TIME_UNITS]
    kept = np.unique(np.concatenate(positions))
    return kept[(kept >= 0) & (kept < len(scale.values))]
