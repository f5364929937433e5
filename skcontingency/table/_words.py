"""Recognise the text of exported tables: numbers, totals, counts and missing values.

The words are compared in lower case.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any


def matcher(pattern: str) -> Callable[[Any], bool]:
    """Return a test of whether a label is text that matches a pattern as a whole."""
    matches = re.compile(pattern).fullmatch
    return lambda label: isinstance(label, str) and bool(matches(label.lower()))


# Names that a column of counts usually has.
COUNT_NAMES = {"count", "counts", "freq", "sample_weight"}
# These can name counts, but also ordinary variables: "n" may be a dose of nitrogen, and
# "frequency" may be how often people exercise.
AMBIGUOUS_COUNT_NAMES = {"frequency", "len", "n", "number", "obs_value", "_freq"}
# Text that files commonly use for a missing value.
MISSING_TEXTS = {"", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"}
# Names of columns whose numbers are usually labels.
_LABEL_NAMES = {"age", "code", "day", "dose", "id", "month", "wave", "week", "year"}
# The name of a statistic that programs print beside counts, such as "Row %".
is_derived = matcher(
    r"\D*(%|\bpercent(age)?s?\b|\bpct\b)\D*|% within .*|proportion|cum(\.|ulative).*"
    r"|expected( count| frequency)?|.*residual"
)

# Words that always mean a total, in several languages.
_TOTAL = (
    r"(grand |sub[- ]?)?total(s|e|es|t|en)?|(ins)?gesamt(ergebnis)?|(zwischen)?summe"
    r"|totaa?l|\u5408\u8ba1|\u5408\u8a08|\u0438\u0442\u043e\u0433\u043e"
)
# Words that can mean a total, but can also be ordinary levels.
_MAYBE = r"all|any|both|combined|overall|sum|ensemble|persons|everyone|marginal|margin"
# A label that says only that it is a total, as "Grand total" does.
states_total = matcher(rf"\W*((row|column) )?({_TOTAL})\W*")
_may_be_total = matcher(rf"\W*({_MAYBE})\W*")
# The total of a group, such as "North Total".
ends_in_total = matcher(rf".+ ({_TOTAL})")
_ANY_TOTAL = re.compile(rf"(?<![a-z])({_TOTAL}|{_MAYBE})(?![a-z])")

# A number, with optional thousands separators, decimals and exponent.
_NUMBER = re.compile(
    r"[+-]?(\d{1,3}([ ,.'\u2019\xa0\u202f\u2009]\d{2,3})+|\d+|(?=[.,]\d))"
    r"([.,]\d*)?([eE][+-]?\d+)?",
    re.ASCII,
)
# The symbols that publishers print in place of a count, such as "<5", ".." or "[c]".
_MARK = re.compile(
    r"[<>\u2264\u2265]=? ?\d+|[-\u2013\u2014.*:xX\u2026]{1,3}|[\[(]\w{1,3}[\])]"
)


def is_number(label: Any) -> bool:
    return type(label) in (int, float)


def is_number_text(label: Any) -> bool:
    """Return whether a label is text that spells a number, with any separators."""
    return isinstance(label, str) and bool(_NUMBER.fullmatch(label.strip()))


def is_mark(label: Any) -> bool:
    """Return whether a label is a symbol that replaces a count, such as "<5"."""
    return isinstance(label, str) and bool(_MARK.fullmatch(label.strip()))


def is_blank(label: Any) -> bool:
    return label is None or (isinstance(label, str) and not label.strip())


def names_count(label: Any) -> bool:
    """Return whether a label could be the name of a column of counts."""
    text = label.strip().lower() if isinstance(label, str) else None
    return text in COUNT_NAMES or text in AMBIGUOUS_COUNT_NAMES


def names_total(label: Any) -> bool:
    """Return whether a whole label is a usual name for a total.

    "Total", "North Total", "All" and "Sum" are. "All other" and "Total loss" are not.
    """
    return states_total(label) or ends_in_total(label) or _may_be_total(label)


def mentions_total(labels: Iterable[Any]) -> bool:
    """Return whether any label contains a word such as "total" or "all"."""
    text = "\n".join([label for label in labels if isinstance(label, str)])
    return bool(_ANY_TOTAL.search(text.lower()))


def are_years_or_named(name: Any, numbers: Sequence[float]) -> bool:
    """Return whether a column holds years, or has a name such as "age" or "code"."""
    if len(numbers) < 2:
        return False
    ordered = sorted(numbers) in (list(numbers), list(numbers)[::-1])
    # The name is trusted only if the numbers are sorted or repeat, as labels do.
    arranged = ordered or 2 * len(set(numbers)) <= len(numbers)
    named = arranged and str(name).strip().lower() in _LABEL_NAMES
    return named or all(
        number % 1 == 0 and 1800 <= number <= 2100 for number in numbers
    )


def look_like_labels(name: Any, numbers: Sequence[float]) -> bool:
    """Return whether a column's numbers look like years or codes, and not counts."""
    steps = {second - first for first, second in pairwise(numbers)}
    numbered = steps == {1} and (numbers[0] in (0, 1) or len(numbers) > 2)
    evenly_spaced = len(numbers) > 3 and len(steps) == 1 and steps != {0}
    return numbered or evenly_spaced or are_years_or_named(name, numbers)
