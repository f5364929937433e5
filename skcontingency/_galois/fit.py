"""The two ways to find a family of closed sets: as a partition, and as rules."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._core.limits import check_dense_size, check_size
from .._core.stored import Stored
from .._core.weights import Weighting
from .._typing import Floats, Ints
from .._warn import warn
from ..exceptions import SingleClassWarning
from .input import Training
from .kernels.approximation import (
    bridging_degrees,
    coarsen,
    remove_bridges,
    split_by_levels,
)
from .kernels.context import Context, class_intents, extents
from .kernels.matching import assign
from .kernels.partition import closing_rounds
from .kernels.pruning import list_rules
from .kernels.rules import Rules, cover_classes
from .weights import without_rounding_errors

# One step of the algorithm lists its sets, each as its rows and its named intent.
Step = list[tuple[tuple[int, ...], tuple[str, ...]]]


@dataclass(frozen=True)
class Partition(Stored):
    """A Galois partition, with the rounds of closing and merging that led to it.

    `kept` lists the objects that were not removed. `rounds` holds their classes at the
    start of each round, and `labels` holds their final classes.
    """

    training: Training
    kept: Ints
    rounds: list[Ints]
    labels: Ints

    def to_rows(self, labels: Ints) -> Ints:
        """Turn labels of the kept objects into labels of rows. Other rows get -1."""
        spread = np.full(len(self.training.context), -1)
        spread[self.kept] = labels
        return self.training.to_rows(spread)

    @property
    def context(self) -> Context:
        return self.training.context.take(self.kept)

    def steps(self, max_cells: int) -> list[Step]:
        """List the sets after each closing and each merging, as the paper does."""
        context = self.context
        rows = group_items(self.to_rows(np.arange(len(context))), len(context))
        steps = []
        for number, labels in enumerate(self.rounds):
            intents = class_intents(context, labels)
            names = self.training.attributes.describe(intents)
            # Each round but the first starts with the classes that were just merged.
            families = [group_items(labels, len(intents))] if number else []
            families.append(_closures(intents, context, max_cells))
            for family in families:
                sets = (
                    tuple(sorted(row for one in objects for row in rows[one]))
                    for objects in family
                )
                steps.append(sorted(set(zip(sets, names, strict=True))))
        return steps


def group_items(
    labels: Ints, n_groups: int, items: Ints | None = None
) -> list[list[int]]:
    """Return a list of the items that have each label 0, 1, ..., n_groups - 1.

    The items default to the positions in `labels`. Those labelled -1 are left out.
    """
    order = np.argsort(labels, kind="stable")
    ends = labels[order].searchsorted(np.arange(n_groups))
    parts = np.split(order if items is None else items[order], ends)
    return [part.tolist() for part in parts[1:]]


def _closures(intents: Context, context: Context, max_cells: int) -> list[list[int]]:
    """Return the objects that have each intent."""
    pairs = []
    n_pairs = 0
    for pair in extents(intents, context):
        pairs.append(pair)
        n_pairs += len(pair[0])
        # A row in a Python list takes about as much memory as eight cells of an array.
        cure = "Read labels_ and intents_ instead, or raise max_cells."
        check_size(n_pairs, max_cells // 8, "A step would list at least", cure, "rows")
    classes, objects = np.hstack(pairs)
    return group_items(classes, len(intents), objects)


def fit_partition(
    training: Training,
    weighting: Weighting,
    n_clusters: int | None,
    max_removed: int,
    max_cells: int,
    report: Callable[[str], None],
) -> Partition:
    """Remove bridging rows, find the finest partition, and merge to `n_clusters`."""
    context = training.context
    kept = np.arange(len(context))
    if max_removed:
        # Removing an object removes all its records, and counts as at least one.
        records = np.bincount(training.objects, weighting.records).astype(float)
        costs = np.maximum(without_rounding_errors(records), 1)
        removed = remove_bridges(context, training.start, costs, max_removed, report)
        kept = np.setdiff1d(kept, removed)
        context = context.take(kept)
    rounds = []
    for labels in closing_rounds(context, training.start[kept]):
        rounds.append(labels)
        report(f"closing {labels.max() + 1} classes")
    n_finest = int(labels.max()) + 1
    if n_clusters == 1:
        labels = np.zeros_like(labels)
    elif n_clusters is not None and n_clusters < n_finest:
        check_dense_size(
            ("classes", "classes to merge with"),
            (n_finest, n_finest),
            max_cells,
            "The search for classes to merge",
            "Start from a coarser partition, fit on fewer rows, or raise max_cells.",
        )
        merged = coarsen(context, labels, n_clusters, report)
        columns = training.attributes.flag_columns
        labels = split_by_levels(context, labels, merged, columns, n_clusters)
    partition = Partition(training, kept, rounds, labels)
    if n_clusters != 1 and not labels.any():
        warn(_explain_single_class(partition), SingleClassWarning)
    return partition


def _explain_single_class(partition: Partition) -> str:
    """Return a warning that says why there is only one class, and what to change."""
    n_finest = partition.rounds[-1].max() + 1
    if n_finest > 1:
        return (
            f"The finest Galois partition has {n_finest} classes, but every merge "
            "tried ends in a single class. Raise n_clusters, or leave it as None."
        )
    context = partition.context
    start = partition.rounds[0]
    found = "The finest Galois partition has a single class"
    if not start.any():
        return f"{found}, since all the rows start in one class, or are identical."
    # The closure of a class with an empty intent holds every row.
    blame: Ints = (class_intents(context, start).sizes == 0)[start].astype(np.intp)
    cause = "have no attribute, or none in common with their starting class"
    if not blame.any():
        blame = bridging_degrees(context, start)
        cause = "link the most closures"
    scores = partition.to_rows(blame)
    # Name the rows that score more than half of the highest score, highest first.
    rows = np.flatnonzero(2 * scores > scores.max())
    rows = rows[np.argsort(-scores[rows], kind="stable")]
    return (
        f"{found}. These rows {cause}: {partition.training.name_rows(rows)}. Leave "
        "them out, raise max_removed, or use scaling='nominal' so that zeros count too."
    )


def fit_rules(
    training: Training,
    y: Ints,
    weighting: Weighting,
    *,
    prune: bool,
    min_support: int,
    max_impurity: float,
    max_cells: int,
    report: Callable[[str], None],
) -> tuple[Rules, Ints]:
    """Return the rules, and the one that decides each distinct object."""
    shape = len(training.context), int(y.max()) + 1
    check_dense_size(
        ("distinct rows", "classes"),
        shape,
        max_cells,
        "The table of rows by classes",
        "Check that y is not an identifier, or raise max_cells.",
    )
    # For each object and class, `counts` is the weight and `n_records` is the number
    # of independent records. Adding in sorted order makes the rounding of the sums
    # independent of the order of the rows.
    order = np.argsort(weighting.weights)
    cells = training.objects[order], y[order]
    counts: Floats = np.zeros(shape)
    np.add.at(counts, cells, weighting.weights[order])
    if weighting.kind == "frequency":
        counts = without_rounding_errors(counts)
        n_records = counts
    else:
        n_records = np.zeros(shape)
        np.add.at(n_records, cells, weighting.records[order])
    unit = replace(weighting, weights=weighting.weights[order]).unit

    context = training.context
    # A min_support of 1 sets no limit, even on rules that weigh less than 1.
    least = min_support if min_support > 1 else 0
    if not prune:
        if found := cover_classes(context, counts, unit, least, max_impurity, report):
            return found
        # No rule has enough support. Asking for all the weight gives a list that holds
        # only the default rule.
        least = counts.sum()
    columns = training.attributes.flag_columns
    rules = list_rules(
        context, counts, n_records, unit, columns, least, max_impurity, report
    )
    return rules, assign(rules.applied, context, np.arange(len(rules.classes)))
