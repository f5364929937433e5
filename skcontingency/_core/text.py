"""Show labels, and lists of values, as text."""

from collections.abc import Iterable
from typing import Any

from .._typing import Labels

MISSING_TEXT = "<missing>"


def label_text(label: Any) -> str:
    if isinstance(label, tuple):
        return ":".join(map(label_text, label))
    return MISSING_TEXT if label is None else str(label)


def label_texts(labels: Labels) -> list[str]:
    """Return texts that tell the labels apart, even 1 from "1"."""
    texts = list(map(label_text, labels))
    return texts if len(set(texts)) == len(texts) else list(map(repr, labels))


def quote(values: Iterable[Any], limit: int = 5) -> str:
    """List the first few values for a message."""
    values = list(values)
    shown = ", ".join(map(repr, values[:limit]))
    return shown + (f" and {len(values) - limit} more" if len(values) > limit else "")
