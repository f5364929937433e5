"""Show labels, and lists of values, as text."""

from collections.abc import Iterable
from typing import Any

from .._typing import Labels

MISSING_TEXT = "<missing>"


def label_text(label: Any) -> str:
    """Return the text of a label. The parts of a tuple are joined by colons."""
    if isinstance(label, tuple):
        return ":".join(map(label_text, label))
    return MISSING_TEXT if label is None else str(label)


def label_texts(labels: Labels) -> list[str]:
    """Return the text of each label, or their reprs if two texts would be equal.

    The reprs tell labels such as 1 and "1" apart.
    """
    texts = list(map(label_text, labels))
    return texts if len(set(texts)) == len(texts) else list(map(repr, labels))


def quote(values: Iterable[Any], limit: int = 5) -> str:
    """List up to `limit` values for a message, and say how many more there are."""
    values = list(values)
    shown = ", ".join(map(repr, values[:limit]))
    if len(values) > limit:
        return f"{shown} and {len(values) - limit} more"
    return shown
