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
    """Yield every Galois partition of the rows, once each, starting with the finest.

    Each partition is computed when it is asked for. Their number can grow faster than
    exponentially with the number of classes in the finest one, so take only as many as
    you need, for example with ``itertools.islice``.

    Parameters
    ----------
    X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
        The objects, as `GaloisClassifier` reads them.
    partition : array-like of shape (n_samples,), default=None
        Yield only the partitions that keep each of these classes together.
    scaling : {"auto", "mixed", "binary", "nominal", "interval"}, default="auto"
        How columns become attributes, as in `GaloisClassifier`.
    missing : {"level", "drop", "error"}, default="level"
        What to do with missing values. A dropped row gets the label -1.
    max_cells : int, default=2**28
        The columns of a matrix that are not binary are made dense. This is the largest
        number of cells that they may take.

    Returns
    -------
    partitions : iterator of ndarray of shape (n_samples,)
        The class of each row.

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
    """Yield every closed set of rows with its intent, once each.

    These are the concepts of formal concept analysis, and the intents are the closed
    frequent itemsets. The first has all the rows, and each is computed when it is asked
    for. Their number can grow exponentially, so raise `min_support` or use
    ``itertools.islice``.

    Parameters
    ----------
    X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
        The objects, as `GaloisClassifier` reads them.
    min_support : int, default=1
        The smallest number of rows in a set. Smaller sets are not searched.
    scaling : {"auto", "mixed", "binary", "nominal", "interval"}, default="auto"
        How columns become attributes, as in `GaloisClassifier`.
    missing : {"level", "drop", "error"}, default="level"
        What to do with missing values. A dropped row is in no set.
    max_cells : int, default=2**28
        The columns of a matrix that are not binary are made dense. This is the largest
        number of cells that they may take.

    Returns
    -------
    concepts : iterator of (rows, intent)
        The sorted positions of the rows, and the names of the attributes they share.

    See Also
    --------
    galois_partitions : Every partition into closed sets.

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
