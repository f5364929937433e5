"""Encode each training row by a fit that has not seen its target."""

from collections.abc import Callable, Iterator
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import check_cv

from .._core.grouping import cell_keys
from .._typing import Floats, Ints
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._records import read_vector

CV_CONSTRAINT = ["cv_object"]


def cross_fit(
    encode: Callable[[Ints, Ints], Floats],
    cv: Any,
    X: Any,
    codes: Ints,
    y: np.ndarray,
    weights: Floats,
    groups: Any = None,
) -> Floats:
    """Return, for each row, the mean of ``encode(train, test)`` where it is held out.

    The arrays cover every row of `X`. Rows of weight 0 are encoded, but never train.
    A row that no split holds out is encoded as 0, like an unseen level.
    """
    n_rows = len(weights)
    if groups is not None:
        groups = read_vector("groups", groups).codes
        if len(groups) != n_rows:
            raise ValueError(
                f"groups has {len(groups)} values, but X has {n_rows} rows. Give one "
                "group per row."
            )
    if isinstance(cv, Integral):
        splits = _deal(int(cv), codes, y, weights, groups)
    else:
        splits = check_cv(cv).split(X, np.nan_to_num(y), groups)
    encoded: Floats | None = None
    times = np.zeros(n_rows)
    for split in splits:
        train, test = _check_split(*split, weights)
        values = encode(train, test)
        if encoded is None:
            encoded = np.zeros((n_rows, values.shape[1]))
        encoded[test] += values
        times[test] += 1
    if encoded is None:
        raise ValueError(
            "cv gave no split. If it is a generator, it is spent: give a list of its "
            "splits, or the splitter itself."
        )
    if not times.all():
        warn(
            f"cv never holds out {np.count_nonzero(times == 0):,} of the {n_rows:,} "
            "rows, so they are encoded as 0. Use folds that cover every row, unless "
            "these rows have no past to learn from.",
            SuspiciousInputWarning,
        )
    if times.max() > 1:
        encoded /= np.maximum(times, 1)[:, None]
    return encoded


def _deal(
    n_folds: int, codes: Ints, y: np.ndarray, weights: Floats, groups: Ints | None
) -> Iterator[tuple[Ints, Ints]]:
    """Deal shuffled rows to the folds in the order of `y`, or else whole groups.

    The shuffle starts from sorted rows, so the order they came in does not matter.
    """
    if n_folds < 2:
        raise ValueError(f"cv must be at least 2 folds, got {n_folds}.")
    rng = np.random.default_rng(0)
    used = np.flatnonzero(weights > 0)
    units: Ints
    if groups is None:
        cells = cell_keys(codes, [int(most) + 1 for most in codes.max(axis=1)])[0]
        rows = used[np.lexsort((weights[used], cells[used], y[used]))]
        ties = np.cumsum(np.append(0, y[rows[1:]] != y[rows[:-1]]))
        units, order = np.arange(len(y)), rows[np.argsort(ties + rng.random(len(rows)))]
    else:
        units, order = groups, rng.permutation(np.unique(groups[used]))
    if len(order) < 2:
        raise ValueError(
            f"Cross-fitting needs 2 {'rows' if groups is None else 'groups'} or more, "
            "but there is 1 sample to split. Use fit, then transform."
        )
    folds = np.zeros(units.max() + 1, dtype=np.intp)
    folds[order] = np.arange(len(order)) % n_folds
    folds = folds[units]
    for fold in range(min(n_folds, len(order))):
        yield np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)


def _check_split(train: Any, test: Any, weights: Floats) -> tuple[Ints, Ints]:
    rows = np.arange(len(weights))
    try:
        train, test = rows[np.asarray(train)], rows[np.asarray(test)]
    except IndexError as error:
        raise ValueError(
            f"cv must give positions among the {len(rows)} rows of X: {error}."
        ) from None
    train = train[weights[train] > 0]
    if not len(train):
        raise ValueError("A split of cv has no row to train on. Use other folds.")
    if np.isin(test, train, kind="table").any():
        raise ValueError(
            "A split of cv trains on rows that it holds out, which would leak y."
        )
    return train, test
