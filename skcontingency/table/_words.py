"""What exported text means: numbers, totals, names of counts and missing values."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

COUNT_NAMES = {"count", "counts", "freq", "sample_weight"}
# These also name ordinary factors, such as nitrogen, or how often people exercise.
AMBIGUOUS_COUNT_NAMES = {"frequency", "len", "n", "number", "obs_value", "_freq"}
MISSING_TEXTS = {"", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"}
_LABEL_NAMES = {"age", "code", "day", "dose", "id", "month", "wave", "week", "year"}
_DERIVED = re.compile(
    r"\D*(%|\bpercent(age)?s?\b|\bpct\b)\D*|% within .*|proportion|cum(\.|ulative).*"
    r"|expected( count| frequency)?|.*residual"
)

_TOTAL = (
    r"(grand |sub[- ]?)?total(s|e|es|t|en)?|(ins)?gesamt(ergebnis)?|(zwischen)?summe"
    r"|totaa?l|\u5408\u8ba1|\u5408\u8a08|\u0438\u0442\u043e\u0433\u043e"
)
_MAYBE = r"all|any|both|combined|overall|sum|ensemble|persons|everyone|marginal|margin"
_PLAIN_TOTAL = re.compile(rf"\W*((row|column) )?({_TOTAL})\W*")
_PLAIN_MAYBE = re.compile(rf"\W*({_MAYBE})\W*")
_GROUP_TOTAL = re.compile(rf".+ ({_TOTAL})")
_ANY_TOTAL = re.compile(rf"(?<![a-z])({_TOTAL}|{_MAYBE})(?![a-z])")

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


def _spells(pattern: re.Pattern[str], label: Any) -> bool:
    return isinstance(label, str) and bool(pattern.fullmatch(label.lower()))


def is_derived(label: Any) -> bool:
    """Tell the name of a statistic that is printed beside counts."""
    return _spells(_DERIVED, label)


def states_total(label: Any) -> bool:
    """Tell "Total" and "Grand total"."""
    return _spells(_PLAIN_TOTAL, label)


def ends_in_total(label: Any) -> bool:
    """Tell a spreadsheet's "North Total"."""
    return _spells(_GROUP_TOTAL, label)


def names_total(label: Any) -> bool:
    """Tell any of those, and "All" or "Sum", but not "All other" or "Total loss"."""
    return states_total(label) or ends_in_total(label) or _spells(_PLAIN_MAYBE, label)


def mentions_total(labels: Iterable[Any]) -> bool:
    """Tell whether any label has such a word anywhere."""
    text = "\n".join([label for label in labels if isinstance(label, str)])
    return bool(_ANY_TOTAL.search(text.lower()))


def are_years_or_named(name: Any, numbers: Sequence[float]) -> bool:
    """Tell whether a column's numbers are years, or have the name of a label."""
    if len(numbers) < 2:
        return False
    ordered = sorted(numbers) in (list(numbers), list(numbers)[::-1])
    arranged = ordered or 2 * len(set(numbers)) <= len(numbers)
    named = arranged and str(name).strip().lower() in _LABEL_NAMES
    return named or all(
        number % 1 == 0 and 1800 <= number <= 2100 for number in numbers
    )


def look_like_labels(name: Any, numbers: Sequence[float]) -> bool:
    """Tell whether a column's numbers are years or codes, rather than counts."""
    steps = {second - first for first, second in pairwise(numbers)}
    numbered = steps == {1} and (numbers[0] in (0, 1) or len(numbers) > 2)
    evenly_spaced = len(numbers) > 3 and len(steps) == 1 and steps != {0}
    return numbered or evenly_spaced or are_years_or_named(name, numbers)
