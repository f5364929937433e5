"""What exported text means: numbers, names of counts, and words for missing."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

COUNT_NAMES = {"count", "counts", "freq", "sample_weight"}
# These also name ordinary factors, such as nitrogen, or how often people exercise.
AMBIGUOUS_COUNT_NAMES = {"frequency", "len", "n", "number", "obs_value", "_freq"}
MISSING_TEXTS = {"", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"}
_LABEL_NAMES = {"age", "code", "day", "dose", "id", "month", "wave", "week", "year"}
_YEARS = range(1800, 2101)

_NUMBER = re.compile(
    r"[+-]?(\d{1,3}([ ,.'\u2019\xa0\u202f\u2009]\d{2,3})+|\d+|(?=[.,]\d))"
    r"([.,]\d*)?([eE][+-]?\d+)?",
    re.ASCII,
)
# What publishers put in place of a count.
_MARK = re.compile(
    r"[<>\u2264\u2265]=? ?\d+|[-\u2013\u2014.*:xX\u2026]{1,3}|[\[(]\w{1,3}[\])]"
)


def is_number(label: Any) -> bool:
    return type(label) in (int, float)


def is_number_text(label: Any) -> bool:
    """Tell whether text spells a number, with any separators."""
    return isinstance(label, str) and bool(_NUMBER.fullmatch(label.strip()))


def is_mark(label: Any) -> bool:
    """Tell whether text stands in for a count, as "<5" and ".." do."""
    return isinstance(label, str) and bool(_MARK.fullmatch(label.strip()))


def is_blank(label: Any) -> bool:
    return label is None or (isinstance(label, str) and not label.strip())


def look_like_labels(name: Any, numbers: Sequence[float]) -> bool:
    """Tell whether a column's numbers are years or codes, rather than counts."""
    if len(numbers) < 2 or any(number % 1 for number in numbers):
        return False
    steps = {second - first for first, second in pairwise(numbers)}
    numbered = steps == {1} and (numbers[0] in (0, 1) or len(numbers) > 2)
    evenly_spaced = len(numbers) > 3 and len(steps) == 1 and steps != {0}
    years = all(int(number) in _YEARS for number in numbers)
    arranged = (
        min(steps) >= 0 or max(steps) <= 0 or 2 * len(set(numbers)) <= len(numbers)
    )
    named = arranged and str(name).strip().lower() in _LABEL_NAMES
    return numbered or evenly_spaced or years or named
