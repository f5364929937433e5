"""The words that suggest what a row or column of an exported table holds.

A word only proposes a reading. Each pattern is matched against the whole of a label,
in lower case.
"""

import re
from typing import Any

import numpy as np

from ..._typing import Bools
from .._words import ends_in_total, matcher, mentions_total, names_count, states_total

_NOTE = (
    r"sources?|(foot)?notes?|remarks?|comments?|df|p.value|chi.?(2|squared?)|pearson"
    r"|fisher|cram.r|likelihood"
)
_NOTE_OR_LEVEL = r"flags?|status|base|missing|n|p|pr"

# The start of a footnote or of a test result.
starts_note = matcher(rf"(?s)(({_NOTE})\b|[*\u2020\u2021]|.*=).*")
# The same, or a word that may just as well start a level.
may_start_note = matcher(rf"(?s)(({_NOTE}|{_NOTE_OR_LEVEL})\b|[*\u2020\u2021]).*")
heads_notes = matcher(rf"{_NOTE}|{_NOTE_OR_LEVEL}|symbols?|obs_(flag|status)")
# A label such as "All ages" or "Total households", as opposed to "All other".
names_total_of = matcher(r"(all|total)\W+(?!other|of\b|the\b|loss)\w.*")
# A row that repeats a part of the row above it.
names_part = matcher(
    r"\W*(of wh(ich|om)|thereof|darunter|dont(?! know)|di cui|waarvan|memo)\b.*"
)
# A measure of sampling error, which is never a count.
names_error = matcher(
    r"(.*\W)?(margins? of error|moe|(standard|std\.?) (error|dev(iation|\.)?))(\W.*)?"
)
# A summary that is very unlikely to be a level. "Average" alone is a common rating.
_names_summary = matcher(
    r"(median|mean|average) [^\W\d]{3,}.*|.*\bper (\d|cent|capita).*"
    r"|median|mean|(crude )?rate|ratio|index|share|density|population"
    r"|net ?:.*|.*\(net\)|((un)?weighted )?base"
    r"|.*\b(lower|upper)\b.*\b(ci|confidence)\b.*"
)
# A word that often names something other than counts, but may be part of a level.
_may_name_summary = matcher(
    r"(.*[\W_])?(median|mean|rates?|ratio|index|shares?|net|base|population|km2?"
    r"|hectares?|land area|growth|diff(erence)?|(?<!no )change|incl(uding)?"
    r"|se|sd|ci|cv|rse|lcl|ucl|(lower|upper) (bound|limit)|margin|(un)?weighted"
    r"|sample size|anteil|quote|taux|tasa|pc|pct|percent(age)?|proportion|cumulative)"
    r"([\W_].*)?|\D*%\D*"
)
# The name of a variable whose levels are often numbers.
names_code = matcher(
    r"(.*[\W_])?(code|id|fips|zip|postcode)"
    r"|year|quarter|month|wave|age|rank|score|grade|dose"
)
# A count with a flag, such as "30 p", "30*" or "30 [e]". The group is the count.
FLAGGED = re.compile(
    r"[*~]? ?(\d+(?:[ ,]\d{3})*) ?(?![km]$|bn$)"
    r"([a-z]{1,3}|[*\u2020\u2021]*|[\[(]\w+[\])])"
)
is_flagged = matcher(FLAGGED.pattern)
# Text that stands for a missing or doubtful count, and is unlikely to be a heading.
is_bad_count = matcher(r"n/?a|nan|null|inf|#.*[!?a]|withheld|suppressed|\d+ ?[a-z*]")


def states_sum(label: Any) -> bool:
    """Return whether a label is as clear as "Total" or "North total"."""
    return states_total(label) or ends_in_total(label)


def names_subtotal(label: Any) -> bool:
    """Return whether a label names the total of a group, and not of everything."""
    if states_total(label):
        return label.lower().startswith(("sub", "zwischen"))
    return ends_in_total(label)


def is_note(first_cell: Any) -> bool:
    """Return whether a row starts like "Source:" or "N =", whatever follows."""
    return may_start_note(first_cell) and (":" in first_cell or "=" in first_cell)


def names_counts(labels: np.ndarray) -> Bools:
    """Mark the labels that name a number of cases. Beside "Y" or "S", "N" does not."""
    texts = np.array([str(label).lower() for label in labels])
    is_answer = (texts == "n") & np.isin(texts, ["y", "s"]).any()
    return np.fromiter(map(names_count, labels), bool) & ~is_answer


def names_extra(label: Any) -> bool:
    """Return whether a label clearly names a statistic, or a part of another row."""
    return names_part(label) or names_error(label) or _names_summary(label)


def may_name_statistic(label: Any) -> bool:
    """Return whether a label suggests a statistic, or a part of another row."""
    if names_extra(label):
        return True
    # "Total population" is a total, although "Population" alone is suspect.
    return _may_name_summary(label) and not mentions_total([label])
