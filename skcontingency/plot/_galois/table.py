"""Choose and sort the rows and attributes that a GaloisDisplay shows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ..._core.text import label_text
from ..._galois.placement import Placement
from ..._typing import Ints
from ...table._labels import locate
from .._input import check_length
from .._style import part_of

_ORDERED = "The first rule whose blue conditions all hold gives the class."
_IMPURE = "A percentage is the share of a rule's training rows that have its class."


def sorted_table(
    estimator: Any,
    X: Any,
    row_names: Sequence[Any] | None,
    max_classes: int | None,
    max_rows: int | None,
    max_attributes: int | None,
) -> dict[str, Any]:
    """Return the arguments of a GaloisDisplay."""
    placed = Placement(estimator, X)
    sets = _without_removed(estimator, placed.sets)
    if row_names is None:
        row_names = range(len(sets)) if placed.row_names is None else placed.row_names
    check_length(row_names, len(sets), "row_names", "row of X")
    sizes = np.bincount(sets[sets >= 0], minlength=1)
    n_sets = int(np.count_nonzero(sizes))
    shown = np.argsort(-sizes, kind="stable")[:n_sets][:max_classes]
    has_target = hasattr(estimator, "rules_")
    class_names = list(estimator.intent_labels_)
    if placed.is_pruned:
        # A pruned list is applied in order, so its rules are shown in that order.
        shown = np.sort(shown)
        class_names = _rule_names(class_names)
    elif has_target:
        # Put the rules that predict the same class next to each other.
        labels = estimator.intent_labels_[shown].tolist()
        classes = locate(labels, tuple(estimator.classes_.tolist()))
        shown = shown[np.argsort(classes, kind="stable")]
    bands = _sample([np.flatnonzero(sets == k) for k in (*shown, -1)], max_rows)
    rows = np.concatenate(bands)
    matrix = placed.attributes_of(rows)
    intents = _intent_matrix(placed, shown)
    columns = _choose_columns(matrix, intents, max_attributes)
    title = part_of("rule" if has_target else "class", len(shown), n_sets, " largest")
    names = list(row_names)
    is_pure = np.allclose(estimator.confidence_[shown], 1)
    notes = []
    if placed.is_pruned:
        notes.append(_ORDERED)
    if not is_pure:
        notes.append(_IMPURE)
    return {
        "matrix": matrix[:, columns].toarray(),
        "classes": np.repeat([*range(len(shown)), -1], list(map(len, bands))),
        "intents": intents[:, columns].toarray(),
        "row_names": [names[row] for row in rows],
        "attribute_names": [placed.attribute_names[k] for k in columns],
        "class_names": [class_names[k] for k in shown],
        "sizes": [*sizes[shown].tolist(), int(np.sum(sets < 0))],
        "row_title": f"{part_of('Rows', len(rows), len(sets))} by {title}",
        "attribute_title": part_of("Attributes", len(columns), matrix.shape[1]),
        "confidence": None if is_pure else estimator.confidence_[shown],
        "note": "\n".join(notes),
    }


def _rule_names(labels: Sequence[Any]) -> list[str]:
    """Name the rules of a pruned list, whose last rule is the default."""
    *first, last = map(label_text, labels)
    return [*(f"rule {k}: {x}" for k, x in enumerate(first)), f"otherwise: {last}"]


def _without_removed(estimator: Any, sets: Ints) -> Ints:
    """Return the set of each row, with -1 for training rows that the fit removed.

    The rows are taken to be the training rows if their sets agree with `labels_`.
    """
    labels = estimator.labels_
    if hasattr(estimator, "rules_") or len(labels) != len(sets):
        return sets
    return labels if np.all((labels == sets) | (labels < 0)) else sets


def _sample(bands: list[Ints], limit: int | None) -> list[Ints]:
    """Keep about `limit` rows, evenly spaced, with at least one from each band."""
    total = sum(map(len, bands))
    if limit is None or total <= limit:
        return bands
    counts = [max(len(band) * limit // total, min(len(band), 1)) for band in bands]
    return [
        band[np.arange(count) * len(band) // max(count, 1)]
        for band, count in zip(bands, counts, strict=True)
    ]


def _intent_matrix(placed: Placement, sets: Ints) -> sparse.csr_array:
    """Return a Boolean matrix with the attributes that define each of the sets."""
    positions = {name: k for k, name in enumerate(placed.attribute_names)}
    matrix = sparse.lil_array((len(sets), len(positions)), dtype=bool)
    for row, k in enumerate(sets):
        matrix[row, [positions[name] for name in placed.conditions[k]]] = True
    return matrix.tocsr()


def _choose_columns(
    matrix: sparse.csr_array, intents: sparse.csr_array, limit: int | None
) -> Ints:
    """Return the attributes to show, in the order of the columns of the plot.

    They are ordered by the first intent that has them, and then by frequency. An
    attribute that occurs in no row and no intent is left out. If more than `limit`
    remain, the intents take turns to keep one, starting with their rarest.
    """
    n_sets, n_attributes = intents.shape
    frequency = np.asarray(matrix.sum(axis=0)).ravel()
    # For each attribute, `first` is the first intent that has it, and `turn` is the
    # earliest turn at which an intent would keep it.
    first = np.full(n_attributes, n_sets)
    turn = np.full(n_attributes, n_attributes)
    for position in reversed(range(n_sets)):
        own = intents.indices[intents.indptr[position] : intents.indptr[position + 1]]
        own = own[np.argsort(frequency[own], kind="stable")]
        first[own] = position
        turn[own] = np.minimum(turn[own], np.arange(len(own)))
    n_used = np.count_nonzero((frequency > 0) | (first < n_sets))
    chosen = np.sort(np.lexsort([-frequency, first, turn])[: n_used or None][:limit])
    # Attributes that later intents share go last, next to those intents.
    n_intents = np.asarray(intents.sum(axis=0)).ravel()
    rarity = np.where(n_intents, n_intents, -frequency)
    return chosen[np.lexsort([rarity[chosen], first[chosen]])]
