"""What ``GaloisClassifier.summary`` prints."""

from collections.abc import Sequence
from typing import Any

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
    partition: Partition | None,
    attributes: Attributes,
    intents: Context,
    support: Floats,
    max_sets: int | None,
) -> Grid:
    """Return a table of the `max_sets` largest classes, with their rows and intents.

    `partition` is None if the rows are no longer known.
    """
    shown = np.sort(np.argsort(-support, kind="stable")[:max_sets]).tolist()
    columns: dict[str, Any] = {"class": shown, "support": support[shown]}
    notes = _left_out(len(support) - len(shown))
    if partition is not None:
        training = partition.training
        labels = partition.to_rows(partition.labels)
        members = (np.flatnonzero(labels == k) for k in shown)
        columns["rows"] = list(map(training.name_rows, members))
        removed = np.flatnonzero((labels < 0) & training.usable)
        if len(removed):
            notes.append(f"Removed: {training.name_rows(removed)}.")
    columns["intent"] = list(map(_list, attributes.describe(intents.take(shown))))
    rows = list(map(list, zip(*columns.values(), strict=True)))
    noun = "classes" if len(support) > 1 else "class"
    title = f"Galois partition into {len(support)} {noun}"
    return Grid(title, list(columns), rows, notes)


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
