"""What ``GaloisClassifier.summary`` prints."""

from collections.abc import Sequence

import numpy as np

from .._core.report import Grid
from .._core.text import label_text
from .._typing import Floats, Ints
from .attributes import Attributes
from .fit import Partition
from .kernels.context import Context
from .kernels.rules import Rules

_MAX_LISTED_ATTRIBUTES = 12


def partition_grid(
    partition: Partition,
    attributes: Attributes,
    intents: Context,
    support: Floats,
    max_sets: int | None,
) -> Grid:
    """Return a table of the `max_sets` largest classes, with their rows and intents."""
    training = partition.training
    labels = partition.to_rows(partition.labels)
    shown = np.sort(np.argsort(-support, kind="stable")[:max_sets])
    names = attributes.describe(intents.take(shown))
    rows = [
        [k, support[k], training.name_rows(np.flatnonzero(labels == k)), _list(intent)]
        for k, intent in zip(shown.tolist(), names, strict=True)
    ]
    notes = _left_out(len(support) - len(shown))
    removed = np.flatnonzero((labels < 0) & training.usable)
    if len(removed):
        notes.append(f"Removed: {training.name_rows(removed)}.")
    noun = "classes" if len(support) > 1 else "class"
    title = f"Galois partition into {len(support)} {noun}"
    return Grid(title, ["class", "support", "rows", "intent"], rows, notes)


def rules_grid(
    rules: Rules, attributes: Attributes, classes: np.ndarray, max_sets: int | None
) -> Grid:
    """Return a table of the rules, with their class, support and conditions."""
    n_rules = len(rules.classes)
    # A part of a pruned list would mislead, since each rule depends on those before.
    shown = np.arange(n_rules) if rules.pruned else _largest_by_class(rules, max_sets)
    conditions = attributes.describe(rules.conditions.take(shown), rules.pruned)
    rows = [
        [
            k,
            label_text(classes[rules.classes[k]]),
            rules.support[k],
            rules.confidence[k],
            " and ".join(condition) or "(any other row)",
        ]
        for k, condition in zip(shown.tolist(), conditions, strict=True)
    ]
    noun = "rules" if n_rules > 1 else "rule"
    return Grid(
        f"{n_rules} {noun}; where several hold, the lowest number decides",
        ["rule", "class", "support", "confidence", "conditions"],
        rows,
        _left_out(n_rules - len(shown)),
    )


def _largest_by_class(rules: Rules, max_sets: int | None) -> Ints:
    """Choose the rules to show, taking the largest of each class in turn.

    The chosen rules are returned in the order in which they apply.
    """
    by_class = np.lexsort((-rules.support, rules.classes))
    sorted_classes = rules.classes[by_class]
    # This is each rule's rank by support within its own class.
    rank = np.arange(len(by_class)) - sorted_classes.searchsorted(sorted_classes)
    return np.sort(by_class[np.argsort(rank, kind="stable")[:max_sets]])


def _list(names: Sequence[str]) -> str:
    more = len(names) - _MAX_LISTED_ATTRIBUTES
    text = ", ".join(names[:_MAX_LISTED_ATTRIBUTES]) or "(nothing in common)"
    return f"{text} and {more} more" if more > 0 else text


def _left_out(n_hidden: int) -> list[str]:
    if not n_hidden:
        return []
    return [f"Not shown: {n_hidden} more; max_sets=None shows all."]
