"""Read the ``bins`` argument."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from .._labels import find_modes, to_label


@dataclass(frozen=True)
class QuantileRule:
    """How to cut a measurement whose edges are not given.

    A column with at most `max_kept` distinct values keeps them as its levels. Any other
    is cut at the quantiles that give `n_intervals` intervals of equal weight.

    In a skewed column, the last of those intervals covers a very wide range. To divide
    it, `n_extra` more intervals are cut at the quantiles of the distinct values.
    """

    n_intervals: int
    max_kept: int
    n_extra: int = 0


# What "auto" means for the estimators that analyse a table. Up to 12 values are kept,
# so that months and rating scales keep their own levels. On held-out rows of eight
# real frames, axes from 5 intervals were better features on average than those from 3,
# 8 or 12.
COARSE = QuantileRule(n_intervals=5, max_kept=12)


@dataclass(frozen=True)
class ColumnRequest:
    """What to do with one column: follow `rule`, or else use the given `edges`.

    A `named` column was singled out by the user, so it must be a measurement.
    """

    rule: QuantileRule | None = None
    edges: tuple[Any, ...] = ()
    named: bool = False


def read_bins(
    bins: Any, names: Sequence[str], auto: QuantileRule = COARSE
) -> dict[int, ColumnRequest]:
    """Return the request for each column that may be cut, by its position."""
    if bins is None:
        return {}
    if not isinstance(bins, Mapping):
        rule = _read_rule(bins, auto)
        if rule is None:
            raise ValueError(
                "bins must be None, 'auto', a number of intervals of at least 2, or a "
                f"dict such as {{{names[0]!r}: [0, 18, 65, 100]}}, got {bins!r}."
            )
        return dict.fromkeys(range(len(names)), ColumnRequest(rule))

    requests = dict.fromkeys(range(len(names)), ColumnRequest(auto))
    for position, value in zip(find_modes(bins, names), bins.values(), strict=True):
        if value is None:
            del requests[position]
        elif rule := _read_rule(value, auto):
            requests[position] = ColumnRequest(rule, named=True)
        elif isinstance(value, Iterable) and not isinstance(value, str):
            requests[position] = ColumnRequest(None, tuple(map(to_label, value)), True)
        else:
            raise ValueError(
                f"bins for column {names[position]!r} must be None, 'auto', a number "
                f"of intervals of at least 2, or a list of edges, got {value!r}."
            )
    return requests


def _read_rule(value: Any, auto: QuantileRule) -> QuantileRule | None:
    if isinstance(value, str):
        return auto if value == "auto" else None
    if isinstance(value, Integral) and int(value) >= 2:
        return QuantileRule(n_intervals=int(value), max_kept=int(value))
    return None
