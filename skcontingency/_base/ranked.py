"""What `RankSearchCV` and ``warm_start`` need from an estimator with a rank.

A fit has two steps: reading the input, and fitting a model of one rank to it. A search
reads each fold once, and then repeats only the second step. Scoring is split likewise.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from itertools import compress
from typing import Any, Self

import numpy as np

from .._typing import Ints, Labels
from ..table._labels import locate
from .estimator import TableEstimator

Rank = int | tuple[int, ...]
"""A value of ``n_components``: one number, or a number for each mode."""


class RankedEstimator(TableEstimator):
    """Base of the estimators whose size is set by ``n_components``."""

    n_components: Any
    weight_type: str
    # Whether `n_components` may give a rank for each mode.
    _has_rank_per_mode = False
    # A search needs a score only to a few digits, so the fits of its folds stop at this
    # tolerance if the estimator's own `tol` is tighter.
    _search_tol = 1e-6
    # Whether a search fits the ranks from the highest down. Dropping axes from a fit
    # gives a better start than adding axes to one.
    _is_searched_downwards = True

    def _read_training(self, X: Any, sample_weight: Any) -> Any:
        """Set the attributes that describe the input, and return the data to fit."""
        raise NotImplementedError

    def _fit_training(self, training: Any, start: Self | None) -> None:
        """Fit the result of `_read_training`, which must not be modified.

        An iterative method begins at the fitted estimator `start`, if there is one.
        That estimator has the same modes, but may have another rank and other levels.
        """
        raise NotImplementedError

    def _read_held_out(self, X: Any, sample_weight: Any) -> Any:
        """Return the arguments of `score` in the form that `_score_held_out` takes.

        The result serves every estimator that was fitted to the same training data.
        """
        raise NotImplementedError

    def _score_held_out(self, held_out: Any) -> float:
        raise NotImplementedError

    @property
    def _models_counts(self) -> bool:
        """Whether the input is counts, so that a share of it can be held out."""
        return True

    def _rank_limits(self) -> tuple[int, ...] | None:
        """Return the highest rank that each mode of the fitted data can have.

        The result is None if the rank has no such limit.
        """
        return None

    @property
    def _is_nested(self) -> bool:
        """Whether a fit of a lower rank consists of the first axes of a higher one.

        The training data must have been read. If this is true, the next two methods
        give the results of a lower rank without fitting it.
        """
        return False

    def _nested_scorer(self, held_out: Any) -> Callable[[Rank], float]:
        """Return a picklable function that gives the score of each lower rank."""
        raise NotImplementedError

    def _nested_columns(self, rank: Rank) -> Ints:
        """Return the columns of `transform` that a fit of a lower rank would have."""
        raise NotImplementedError

    def _read_and_fit(self, X: Any, sample_weight: Any) -> None:
        """Do both steps of a fit, starting from the last fit if `warm_start` is set."""
        start = None
        if getattr(self, "warm_start", False) and hasattr(self, "_schema"):
            # Reading replaces the schema, so the last fit is kept in a shallow copy.
            start = copy(self)
        training = self._read_training(X, sample_weight)
        if start is not None and start._schema.names != self._schema.names:
            start = None
        self._fit_training(training, start)

    def _kernel_levels(self) -> Sequence[Labels]:
        """Return the labels of the levels that the kernels number, for each mode."""
        pairs = zip(self._schema.levels, self._schema.seen, strict=True)
        return [tuple(compress(labels, seen)) for labels, seen in pairs]

    def _codes_in(self, start: Self) -> list[Ints]:
        """Return the code that each level has in the kernels of `start`, by mode.

        A level that `start` does not have gets the code that follows its last one.
        """
        levels = self._kernel_levels()
        if start._schema is self._schema:
            return [np.arange(len(labels)) for labels in levels]
        return list(map(locate, levels, start._kernel_levels()))
