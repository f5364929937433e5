"""Cross-validation folds for a table of counts."""

from numbers import Integral
from typing import Any

import numpy as np

from .._core.counts import MAX_DENSE_CELLS
from .._core.limits import check_dense_size, check_size
from .._core.seeding import make_generator
from .._sklearn import Interval, validate_params
from .._typing import Floats, Ints, Seed
from ._forms import as_table
from ._labelled_array import decode

# NumPy draws without replacement only from fewer records than this.
_MAX_SHUFFLED = 10**9


@validate_params(
    {
        "n_splits": [Interval(Integral, 2, None, closed="left")],
        "random_state": ["random_state", np.random.Generator],
    },
    prefer_skip_nested_validation=True,
)
def split_counts(
    table: Any, n_splits: int = 5, random_state: Seed = 0, *, sample_weight: Any = None
) -> tuple[np.ndarray, Floats, list[tuple[Ints, Ints]]]:
    """Split a table of counts into folds for cross-validation.

    Use it to pass a table to ``GridSearchCV`` or ``cross_validate``. Ordinary K-fold on
    one row for each cell would hold out whole cells, and so ask the model about
    combinations that it has never seen. This function holds out a share of every cell,
    as if the individual records had been shuffled.

    Parameters
    ----------
    table : ContingencyTable, records or stack
        The data: a table, a data frame or array with one row for each record and a
        categorical variable (a *mode*) in each column, or a *stack*, which is an array
        of counts with three or more dimensions. The fractional part of a count goes to
        one fold, at random.
    n_splits : int, default=5
        The number of folds.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the random split.
    sample_weight : array-like of shape (n_samples,) or str, default=None
        The count of each record, or the column that holds it.

    Returns
    -------
    X : object ndarray of shape (n_rows, n_modes)
        The labels of the cells, with one row for each cell in each fold that holds some
        of its count.
    sample_weight : ndarray of shape (n_rows,)
        The count of each row.
    cv : list of (train, test) index arrays
        The rows of each fold, to pass as the ``cv`` argument of scikit-learn.

    See Also
    --------
    RankSearchCV : Choose `n_components`, with such folds made for you.

    Examples
    --------
    >>> from skcontingency import split_counts
    >>> from skcontingency.datasets import load_producers
    >>> X, weights, cv = split_counts(load_producers(), n_splits=4)
    >>> [float(weights[test].sum()) for _, test in cv]
    [177.0, 177.0, 177.0, 177.0]
    """
    table = as_table(table, sample_weight, min_modes=1)
    codes, values = table._counts.cells
    cure = "Divide the counts by a constant."
    check_size(int(table.total), 2**63 - 1, "The folds would deal", cure, "records")
    # A row of the result is the part of one cell that falls in one fold. Every split
    # lists all the rows, either to train on or to test on.
    n_rows = int(np.minimum(np.ceil(values), n_splits).sum())
    cure = "Lower n_splits, or take a margin of fewer modes."
    shape = int(n_splits), n_rows
    check_dense_size(("folds", "rows"), shape, MAX_DENSE_CELLS, "The folds", cure)
    dealt = deal_counts(values, n_splits, make_generator(random_state))
    if not dealt.any(axis=1).all():
        raise ValueError(
            f"A total count of {table.total:g} cannot fill {n_splits} folds. Lower "
            "n_splits, or give counts and not proportions."
        )
    folds, cells = np.nonzero(dealt)
    cv: list[tuple[Ints, Ints]] = [
        (np.flatnonzero(folds != fold), np.flatnonzero(folds == fold))
        for fold in range(n_splits)
    ]
    return decode(codes[:, cells], table.names, table.levels), dealt[folds, cells], cv


def deal_counts(values: Floats, n_splits: int, rng: np.random.Generator) -> Floats:
    """Return the count of each cell in each fold, of shape (n_splits, n_cells)."""
    left = np.floor(values).astype(np.int64)
    dealt = np.zeros((n_splits, len(values)))
    # The fractional part of each count goes to one random fold.
    lucky_folds = rng.integers(n_splits, size=len(values))
    dealt[lucky_folds, np.arange(len(values))] = values - left
    # Each fold in turn draws its share of the remaining records without replacement.
    for fold in range(n_splits):
        n_left = int(left.sum())
        folds_left = n_splits - fold
        if n_left < _MAX_SHUFFLED:
            drawn = rng.multivariate_hypergeometric(left, n_left // folds_left)
        else:
            drawn = rng.binomial(left, 1 / folds_left)
        dealt[fold] += drawn
        left = left - drawn
    return dealt
