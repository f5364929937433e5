"""Turn the argument ``cv`` into folds that are safe to cross-fit with.

Two kinds of folds leak the target, although no row trains its own encoding:

- A fold of one row is encoded by the total of y less that row's own value. Rows of the
  same level then differ only by their own y, which the next model can read back.
- Overlapping folds give a row the mean of several encodings, which tends to the same.

Folds are *time-ordered* if they can be put in an order in which none trains on the rows
that a later one holds out. Those of `TimeSeriesSplit` are. The test does not look at
the positions of the rows, so X need not be sorted by time.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, check_cv

from .._core.counts import on_all_levels
from .._core.grouping import cell_keys
from .._typing import Bools, Floats, Ints
from .._warn import warn
from ..exceptions import SuspiciousInputWarning
from ..table._records import as_array, read_vector
from .supervised import SupervisedRows


@dataclass(frozen=True)
class _Split:
    """Positions in X. `train` is None if it is every usable row outside `test`.

    That saves memory when there are many folds.
    """

    train: Ints | None
    test: Ints


@dataclass(frozen=True)
class Folds:
    """Checked folds. If they are time-ordered, they come earliest first."""

    splits: list[_Split]
    usable: Bools
    time_ordered: bool

    def __iter__(self) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training rows and the held-out rows of each fold.

        Training rows are numbered among the usable rows. Held-out rows are numbered
        among all the rows of X, because a row that cannot train is still encoded.
        """
        among_usable = np.cumsum(self.usable) - 1
        for split in self.splits:
            yield among_usable[_training_rows(split, self.usable)], split.test


def read_folds(
    cv: Any,
    X: Any,
    y: Any,
    rows: SupervisedRows[Any],
    codes: Ints,
    split_params: dict[str, Any],
) -> Folds:
    """Return the folds that `cv` describes.

    `X`, `y` and `split_params` are the user's own, and are passed to a splitter.
    `codes` has a column for every row of X. If `cv` is a number, it serves to make the
    folds independent of the order of the rows.
    """
    usable = rows.usable
    groups = _read_groups(split_params.get("groups"), len(usable))
    numeric_y = on_all_levels(rows.y, usable)
    if isinstance(cv, Integral):
        weights = on_all_levels(rows.features.row_weights, usable)
        splits = _deal(int(cv), codes, numeric_y, weights, groups)
    else:
        # These two only compare classes, and would refuse a y with missing values.
        if type(cv) in (StratifiedKFold, StratifiedGroupKFold):
            y = numeric_y
        groups = split_params.get("groups")
        others = {k: value for k, value in split_params.items() if k != "groups"}
        splits = _read_splits(check_cv(cv).split(X, y, groups, **others), usable)

    n_left_out = len(usable) - sum(len(split.test) for split in splits)
    in_time_order = _sort_by_time(splits, usable)
    if in_time_order is None:
        may_refuse = not isinstance(cv, Integral)
        splits = _without_single_rows(splits, usable, may_refuse=may_refuse)
    else:
        # A time-ordered fold of one row is safe, since only later folds train on it.
        splits = in_time_order
    if n_left_out:
        warn(
            f"cv never holds out {n_left_out:,} of the {len(usable):,} rows, so they "
            "are encoded as 0. Use folds that cover every row, unless these rows have "
            "no past to learn from.",
            SuspiciousInputWarning,
        )
    return Folds(splits, usable, time_ordered=in_time_order is not None)


def _read_groups(groups: Any, n_rows: int) -> Ints | None:
    """Return the code of each row's group. The groups may be a single column."""
    if groups is None:
        return None
    if len(getattr(groups, "shape", ())) != 1 and not hasattr(groups, "num_chunks"):
        groups = as_array(groups)
        if groups.shape[1:] == (1,):
            groups = groups[:, 0]
        if groups.ndim != 1:
            raise ValueError(
                f"groups has shape {groups.shape}. Give one group per row of X."
            )
    codes = read_vector("groups", groups).codes
    if len(codes) != n_rows:
        raise ValueError(
            f"groups has {len(codes)} values, but X has {n_rows} rows. Give one "
            "group per row."
        )
    return codes


def _deal(
    n_folds: int, codes: Ints, y: Floats, weights: Floats, groups: Ints | None
) -> list[_Split]:
    """Deal the rows, or whole groups, to the folds in turn, as cards are dealt."""
    rng = np.random.default_rng(0)
    used = np.flatnonzero(weights > 0)
    unit_of_row: Ints
    if groups is None:
        # Sorting the rows by their content makes their order in X irrelevant.
        cells = cell_keys(codes, [int(most) + 1 for most in codes.max(axis=1)])[0]
        rows = used[np.lexsort((weights[used], cells[used], y[used]))]
        # Only rows with equal y are shuffled, so the folds are stratified on y.
        rank_of_y = np.cumsum(np.append(0, y[rows[1:]] != y[rows[:-1]]))
        order = rows[np.argsort(rank_of_y + rng.random(len(rows)))]
        unit_of_row = np.arange(len(y))
    else:
        order = rng.permutation(np.unique(groups[used]))
        unit_of_row = groups
    if len(order) < 2:
        raise ValueError(
            f"Cross-fitting needs 2 {'rows' if groups is None else 'groups'} or more, "
            "but there is 1 sample to split. Use fit, then transform."
        )
    if groups is None and n_folds > 2 and len(order) < 2 * n_folds:
        warn(
            f"With {len(order):,} rows, cv={n_folds} would give folds of one row, "
            "which leak y. Two folds are used instead. Lower cv to avoid this warning.",
            SuspiciousInputWarning,
        )
        n_folds = 2
    fold_of_unit = np.zeros(unit_of_row.max() + 1, dtype=np.intp)
    fold_of_unit[order] = np.arange(len(order)) % n_folds
    fold_of_row = fold_of_unit[unit_of_row]
    return [
        _Split(None, np.flatnonzero(fold_of_row == fold))
        for fold in range(min(n_folds, len(order)))
    ]


def _read_splits(given: Iterable[tuple[Any, Any]], usable: Bools) -> list[_Split]:
    """Check the splits of a splitter, and skip those that hold out nothing."""
    positions = np.arange(len(usable))
    held_out = np.zeros(len(usable), dtype=bool)
    splits = []
    for given_train, given_test in given:
        test = np.unique(_positions(given_test, positions))
        if not len(test):
            continue
        train = _positions(given_train, positions)
        train = train[usable[train]]
        if not len(train):
            raise ValueError("A split of cv has no row to train on. Use other folds.")
        if np.isin(test, train, kind="table").any():
            raise ValueError(
                "A split of cv trains on rows that it holds out, which would leak y."
            )
        if held_out[test].any():
            raise ValueError(
                f"The folds of cv overlap: row {test[held_out[test]][0]} is held out "
                "more than once, and the mean of its encodings would leak y. Use a "
                "splitter that holds each row out once, such as KFold."
            )
        held_out[test] = True
        split = _Split(None, test)
        if not np.array_equal(train, _training_rows(split, usable)):
            split = _Split(train, test)
        splits.append(split)
    if not splits:
        raise ValueError(
            "cv gave no split. A generator can be used only once, so give a list of "
            "its splits, or the splitter itself."
        )
    return splits


def _positions(index: Any, positions: Ints) -> Ints:
    """Read one side of a split, which may list positions or be a Boolean mask."""
    index = np.asarray(index)
    try:
        return positions[index] if index.size else positions[:0]
    except IndexError as error:
        raise ValueError(
            f"cv must give positions among the {len(positions)} rows of X: {error}."
        ) from None


def _training_rows(split: _Split, usable: Bools) -> Ints:
    if split.train is not None:
        return split.train
    trains = usable.copy()
    trains[split.test] = False
    return np.flatnonzero(trains)


def _sort_by_time(splits: list[_Split], usable: Bools) -> list[_Split] | None:
    """Return the splits with the earliest first, or None if they have no such order."""
    # Two folds that each train on all the other rows train on each other.
    if sum(split.train is None and usable[split.test].any() for split in splits) > 1:
        return None
    fold_of_row = np.full(len(usable), -1)
    for fold, split in enumerate(splits):
        fold_of_row[split.test] = fold
    earlier = {
        fold: set(np.unique(fold_of_row[_training_rows(split, usable)]).tolist()) - {-1}
        for fold, split in enumerate(splits)
    }
    try:
        return [splits[fold] for fold in TopologicalSorter(earlier).static_order()]
    except CycleError:
        return None


def _without_single_rows(
    splits: list[_Split], usable: Bools, *, may_refuse: bool
) -> list[_Split]:
    """Leave unencoded each row that is alone in its fold, or refuse if most are."""
    is_single = [np.count_nonzero(usable[split.test]) == 1 for split in splits]
    n_single = sum(is_single)
    if not n_single:
        return splits
    n_held_out = sum(np.count_nonzero(usable[split.test]) for split in splits)
    problem = (
        f"cv holds out {n_single:,} of the {len(usable):,} rows in folds of one row, "
        "which would leak y."
    )
    if may_refuse and n_single > n_held_out / 2:
        raise ValueError(f"{problem} Use larger folds, such as those of cv=5.")
    warn(
        f"{problem} These rows are encoded as 0. Use larger folds.",
        SuspiciousInputWarning,
    )
    kept = []
    for split, single in zip(splits, is_single, strict=True):
        if not single:
            kept.append(split)
        elif len(split.test) > 1:
            # The other rows of the fold have no weight, so they have nothing to leak.
            train = _training_rows(split, usable)
            others = split.test[~usable[split.test]]
            kept.append(replace(split, train=train, test=others))
    return kept
