"""List every Galois partition of a table."""

from collections.abc import Iterator
from typing import Any

from .._base.arguments import validated
from .._base.estimator import POSITIVE_INTEGER
from .._core.counts import MAX_DENSE_CELLS
from .._sklearn import StrOptions
from .._typing import Ints
from .input import read_training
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

    Each is computed when it is asked for. Their number can grow faster than
    exponentially with the classes of the finest, so use ``itertools.islice``.

    Parameters
    ----------
    X : array, sparse matrix, data frame or table of shape (n_samples, n_features)
        The objects, as `GaloisClassifier` reads them.
    partition : array-like of shape (n_samples,), default=None
        Yield only the partitions that keep each of these classes together.
    scaling : {"auto", "binary", "nominal", "interval"}, default="auto"
        How columns become attributes, as in `GaloisClassifier`.
    missing : {"level", "drop", "error"}, default="level"
        What to do with missing values. A dropped row gets the label -1.
    max_cells : int, default=2**28
        The limit on the dense form of a matrix's columns that are not binary.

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
