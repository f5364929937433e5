"""Detect labels that probably mean the same thing, or that mean a missing value."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from ..._core.text import quote
from ..._typing import Labels
from ..._warn import warn
from ...exceptions import SimilarLabelsWarning
from .._words import MISSING_TEXTS

# Characters that do not show in print: control characters other than white space, the
# soft hyphen, zero-width characters, and marks of text direction.
_INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1b\x7f\xad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e"
    "\u2060-\u206f\ufe00-\ufe0f\ufeff]"
)


def lint_labels(names: Sequence[str], levels: Sequence[Labels]) -> None:
    """Warn if a mode has labels that look alike, such as "Male" and "male "."""
    found = [
        f"{quote(group)} in {name!r}"
        for name, labels in zip(names, levels, strict=True)
        for group in _look_alike(labels)
    ]
    if found:
        more = f"; and {len(found) - 5} more" if len(found) > 5 else ""
        warn(
            "These labels differ only in case, spacing, accent encoding, type, a final "
            "full stop or invisible characters, and stay distinct levels: "
            f"{'; '.join(found[:5])}{more}. Recode them if they mean the same.",
            SimilarLabelsWarning,
        )


def _look_alike(labels: Labels) -> list[Labels]:
    """Return the groups of labels that are equal once they are normalised."""
    if not any(isinstance(label, str) for label in labels):
        return []
    present = [label for label in labels if label is not None]
    texts = list(map(str, present))
    joined = "".join(texts)
    # There may be millions of alphanumeric codes, and they can differ only in case.
    if joined.isascii() and joined.isalnum():
        plain = list(map(str.lower, texts))
    else:
        plain = list(map(_normalise, texts))
    if len(set(plain)) == len(plain):
        return []
    groups = defaultdict(list)
    for text, label in zip(plain, present, strict=True):
        groups[text].append(label)
    return [tuple(group) for group in groups.values() if len(group) > 1]


def _normalise(text: str) -> str:
    """Remove differences of case, spacing and encoding, and a final full stop."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text))
    return " ".join(text.casefold().split()).removesuffix(".").rstrip()


def missing_text_hint(
    names: Sequence[str], levels: Sequence[Labels], missing: str
) -> str | None:
    """Detect text such as "NA", which the `missing` argument does not act on."""
    if missing == "level":
        return None
    found = []
    for name, labels in zip(names, levels, strict=True):
        texts = [x for x in labels if isinstance(x, str) and _means_missing(x)]
        if texts:
            found.append(f"{quote(texts)} in {name!r}")
    if not found:
        return None
    return (
        f"missing={missing!r} does not apply to text, so these are ordinary levels: "
        f"{'; '.join(found[:5])}. If they mean missing, read them as null (na_values "
        "in pandas, null_values in Polars)."
    )


def _means_missing(text: str) -> bool:
    return text.strip().lower() in MISSING_TEXTS
