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
_DERIVED = re.compile(
    r"\D*(%|\bpercent(age)?s?\b|\bpct\b)\D*|proportion|cum(\.|ulative).*"
    r"|expected( count| frequency)?|.*residual"
)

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


def names_count(label: Any) -> bool:
    text = label.strip().lower() if isinstance(label, str) else None
    return text in COUNT_NAMES or text in AMBIGUOUS_COUNT_NAMES


def is_derived(label: Any) -> bool:
    """Tell the name of a statistic that is printed beside counts."""
    return isinstance(label, str) and bool(_DERIVED.fullmatch(label.lower()))


def are_years_or_named(name: Any, numbers: Sequence[float]) -> bool:
    """Tell whether a column's numbers are years, or have the name of a label."""
    if len(numbers) < 2:
        return False
    ordered = sorted(numbers) in (list(numbers), list(numbers)[::-1])
    arranged = ordered or 2 * len(set(numbers)) <= len(numbers)
    named = arranged and str(name).strip().lower() in _LABEL_NAMES
    return named or all(number % 1 == 0 and 1800 <= number <= 2100 for number in numbers)


def look_like_labels(name: Any, numbers: Sequence[float]) -> bool:
    """Tell whether a column's numbers are years or codes, rather than counts."""
    steps = {second - first for first, second in pairwise(numbers)}
    numbered = steps == {1} and (numbers[0] in (0, 1) or len(numbers) > 2)
    evenly_spaced = len(numbers) > 3 and len(steps) == 1 and steps != {0}
    return numbered or evenly_spaced or are_years_or_named(name, numbers)
