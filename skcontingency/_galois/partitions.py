"""List every Galois partition of a table, or every closed set."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from .._base.arguments import validated
from .._base.estimator import POSITIVE_INTEGER
from .._core.counts import MAX_DENSE_CELLS
from .._sklearn import StrOptions
from .._typing import Ints
from .fit import group_items
from .input import read_training
from .kernels.concepts import Concept, concepts
from .kernels.partition import coarser_partitions, finest_partition
from .scales import SCALINGS


@validated(scaling=[StrOptions(set(SCALINGS))], max_cells=[POSITIVE_INTEGER])
def galois_partitions(
    X: Any,
    partition: Any = None,
    *,
    scaling: str = "auto",
    missing: str = "level",
    max_cells: int = MAX_DENSE_CELLS,
) -> Iterator[Ints]:
    """Yield every way to cluster the rows so that attributes define each cluster.

    An *attribute* is something that a row has or lacks, such as ``colour = red``. In a
    *Galois partition*, the rows of each cluster share a set of attributes that no other
    row has in full. The finest such partition comes first, and is the one that
    `GaloisClassifier` finds.

    Each partition is computed when it is asked for. Their number can grow faster than
    exponentially with the number of clusters in the finest one, so take only as many as
    you need, for example with ``itertools.islice``.

    Parameters
    ----------
    X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
        The rows and their columns, as `GaloisClassifier` reads them.
    partition : array-like of shape (n_samples,), default=None
        A label for each row. Only the partitions that keep rows with the same label
        together are yielded.
    scaling : {"auto", "mixed", "binary", "nominal", "interval"}, default="auto"
        How columns become attributes, as in `GaloisClassifier`.
    missing : {"level", "drop", "error"}, default="level"
        What to do with missing values. A dropped row gets the label -1.
    max_cells : int, default=2**28
        A limit on memory. The columns of a matrix that are not binary are made dense,
        and an error is raised if they would take more cells than this.

    Returns
    -------
    partitions : iterator of ndarray of shape (n_samples,)
        For each partition, the number of each row's cluster.

    See Also
    --------
    GaloisClassifier : Find the finest partition, and assign new rows to it.
    galois_concepts : List every group that attributes define.

    Examples
    --------
    >>> from skcontingency import galois_partitions
    >>> from skcontingency.datasets import load_words
    >>> for labels in galois_partitions(load_words()):
    ...     print(labels)
    [0 1 1 3 2 1 0 1 1]
    [0 0 0 0 0 0 0 0 0]
    [0 1 1 2 0 1 0 1 1]
    [0 1 1 0 0 1 0 1 1]
    [0 1 1 2 2 1 0 1 1]
    """
    training = read_training(X, partition, None, scaling, missing, max_cells)
    finest = finest_partition(training.context, training.start)
    return map(training.to_rows, coarser_partitions(training.context, finest))


@validated(
    min_support=[POSITIVE_INTEGER],
    scaling=[StrOptions(set(SCALINGS))],
    max_cells=[POSITIVE_INTEGER],
)
def galois_concepts(
    X: Any,
    min_support: int = 1,
    *,
    scaling: str = "auto",
    missing: str = "level",
    max_cells: int = MAX_DENSE_CELLS,
) -> Iterator[tuple[tuple[int, ...], tuple[str, ...]]]:
    """Yield every group of rows that is defined by the attributes that it shares.

    An *attribute* is something that a row has or lacks, such as ``colour = red``. The
    *intent* of a group is the set of attributes that all its rows have. The group is a
    *closed set* if no other row has them all. These sets are the concepts of formal
    concept analysis, and their intents are the closed frequent itemsets.

    The first set has all the rows, and each is computed when it is asked for. Their
    number can grow exponentially, so raise `min_support` or use ``itertools.islice``.

    Parameters
    ----------
    X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
        The rows and their columns, as `GaloisClassifier` reads them.
    min_support : int, default=1
        The smallest number of rows in a set. Smaller sets are not searched.
    scaling : {"auto", "mixed", "binary", "nominal", "interval"}, default="auto"
        How columns become attributes, as in `GaloisClassifier`.
    missing : {"level", "drop", "error"}, default="level"
        What to do with missing values. A dropped row is in no set.
    max_cells : int, default=2**28
        A limit on memory. The columns of a matrix that are not binary are made dense,
        and an error is raised if they would take more cells than this.

    Returns
    -------
    concepts : iterator of (rows, intent)
        The sorted positions of the rows, and the names of the attributes they share.

    See Also
    --------
    GaloisClassifier : Cluster or classify rows by closed sets.
    galois_partitions : List every partition into closed sets.

    Examples
    --------
    >>> from skcontingency import galois_concepts
    >>> X = [["red", "S"], ["red", "M"], ["blue", "M"]]
    >>> for rows, intent in galois_concepts(X, min_support=2):
    ...     print(rows, intent)
    (0, 1, 2) ()
    (1, 2) ('x1 = M',)
    (0, 1) ('x0 = red',)
    """
    training = read_training(X, None, None, scaling, missing, max_cells)
    positions = np.flatnonzero(training.usable)
    members = group_items(training.objects, len(training.context), positions)
    sizes = np.bincount(training.objects).astype(float)

    def describe(concept: Concept) -> tuple[tuple[int, ...], tuple[str, ...]]:
        rows = chain.from_iterable(members[k] for k in concept.objects.tolist())
        intent = training.attributes.describe_one(concept.flags, concept.grades)
        return tuple(sorted(rows)), intent

    return map(describe, concepts(training.context, sizes, min_support))
