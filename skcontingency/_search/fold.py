"""Score ranks on one fold, sharing as much work between them as the estimator allows.

The steps before the decomposition are fitted once, and the fold is read once. If the
axes are nested, one fit at a high rank then serves all the lower ranks. Otherwise each
fit has a warm start: it begins at the nearest rank that is already fitted. A warm start
can reach another local optimum than the estimator's own starts, so the search can also
ask for a fresh fit.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import make_pipeline

from .._base.ranked import RankedEstimator
from .._sklearn import safe_indexing
from .._warn import warn
from . import steps as pipelines
from .kernels.strategy import Rank
from .splits import Split
from .steps import Sample, Steps, rank_parameter


class Batch(NamedTuple):
    """Ranks that are scored together, listed from the smallest up.

    `ahead` is the highest rank that the search will probably need. If `is_fresh` is
    set, no fit has a warm start.
    """

    ranks: Sequence[Rank]
    ahead: Rank
    is_fresh: bool


class Result(NamedTuple):
    """The held-out score of one rank in one fold, and the seconds that it took."""

    score: float
    fit_time: float
    score_time: float
    is_warm: bool = False


class Fold:
    """One fold of a search, with the fits that later ranks can reuse.

    `scorer` is None if the ranks are compared by the decomposition's own score. The
    object is sent to a worker and back for each batch of ranks.
    """

    def __init__(self, steps: Steps, split: Split, scorer: Any) -> None:
        self._steps = steps
        self._train, self._test = split
        self._scorer = scorer
        self._is_prepared = False
        self._has_succeeded = False
        # `_reader` is a copy of the estimator that has read the fold. It stays None if
        # the estimator is hidden inside another, which must then be fitted as a whole.
        self._reader: RankedEstimator | None = None
        self._models: dict[Rank, _RankFit] = {}
        self._top: _TopFit | None = None
        self._tried_tops: set[Rank] = set()
        self.limits: tuple[int, ...] | None = None

    def in_order(self, batch: Batch) -> Sequence[Rank]:
        """Return the ranks of a batch in the order that gives the best starts."""
        if self._steps.ranked._is_searched_downwards:
            return batch.ranks[::-1]
        return batch.ranks

    def evaluate(self, rank: Rank, batch: Batch) -> Result:
        """Score one rank of a batch.

        A rank that is refused, usually for its size, scores NaN. If even the smallest
        rank fails, the cause is the data or the arguments, and the error is raised.
        """
        started = time.perf_counter()
        if not self._is_prepared:
            self._prepare()
        try:
            score, is_warm = self._fit(rank, batch)
            fitted = time.perf_counter()
            value = float(score())
        except ValueError as error:
            if not self._has_succeeded and rank == batch.ranks[0]:
                raise
            warn(f"A rank could not be scored: {rank}. {error}", FitFailedWarning)
            return Result(np.nan, time.perf_counter() - started, 0.0)
        self._has_succeeded = True
        return Result(value, fitted - started, time.perf_counter() - fitted, is_warm)

    def _prepare(self) -> None:
        """Do the work that does not depend on the rank."""
        steps = self._steps
        before = clone(steps.before)
        self._train = pipelines.fit_transform(before, self._train)
        self._test = pipelines.transform(before, self._test)
        if steps.holder is steps.ranked:
            reader = self._reader = clone(steps.ranked).set_params(n_components=1)
            reader._validate_params()
            if hasattr(reader, "tol"):
                reader.set_params(tol=max(reader.tol, reader._search_tol))
            self._training = reader._read_training(self._train.X, self._train.weights)
        self._held_out: Any = None
        self._is_prepared = True

    def _fit(self, rank: Rank, batch: Batch) -> tuple[Callable[[], float], bool]:
        """Fit one rank.

        Return a function that computes its score, and whether it had a warm start.
        """
        if self._reader is None:
            holder = clone(self._steps.holder)
            holder.set_params(**{rank_parameter(holder): rank})
            train = pipelines.fit_transform([holder], self._train)
            test = pipelines.transform([holder], self._test)
            return self._fit_after(train, test), False
        # A scorer may call any method of the estimator, so it needs a complete fit.
        needs_model = self._scorer is not None and not self._steps.after
        if self._reader._is_nested and not needs_model:
            return self._from_top(rank, batch.ahead), False

        model, is_warm = self._fit_and_keep(rank, is_fresh=batch.is_fresh)
        if self._steps.after:
            return self._fit_after(*self._features(model)), is_warm
        if needs_model:
            return partial(self._apply_scorer, model, self._test), is_warm
        return lambda: model._score_held_out(self._read_held_out(model)), is_warm

    def _fit_and_keep(self, rank: Rank, *, is_fresh: bool) -> _RankFit:
        """Fit one rank, and keep the model as a start for other ranks."""
        assert self._reader is not None
        start = None
        if not (is_fresh or self._reader._is_nested):
            start = self._nearest_model(rank)
        fit = _RankFit(self._fit_model(rank, start), is_warm=start is not None)
        # Ranks that are cut to the same axes share one model, so that they tie exactly.
        # A fresh fit takes the place of one that had a warm start.
        axes = getattr(fit.model, "n_components_", rank)
        if axes not in self._models or (is_fresh and self._models[axes].is_warm):
            self._models[axes] = fit
        return self._models[axes]

    def _fit_model(self, rank: Rank, start: RankedEstimator | None) -> RankedEstimator:
        assert self._reader is not None
        model = copy(self._reader)
        model.n_components = rank
        model._fit_training(self._training, start)
        self.limits = model._rank_limits()
        return model

    def _nearest_model(self, rank: Rank) -> RankedEstimator | None:
        def distance(other: Rank) -> int:
            return int(np.abs(np.subtract(rank, other)).sum())

        if not self._models:
            return None
        return self._models[min(self._models, key=distance)].model

    def _from_top(self, rank: Rank, ahead: Rank) -> Callable[[], float]:
        """Return a rank's scoring function, from the first axes of a higher rank."""
        if not self._top_covers(rank) and ahead not in self._tried_tops:
            self._tried_tops.add(ahead)
            # If `ahead` is too large to fit, the rank itself may still be feasible.
            with suppress(ValueError):
                self._top = self._fit_top(ahead)
        if not self._top_covers(rank):
            self._top = self._fit_top(rank)
        top = self._top
        assert top is not None
        if top.score is not None:
            return partial(top.score, rank)
        columns = top.model._nested_columns(rank)
        train, test = (
            part._replace(X=safe_indexing(part.X, columns, axis=1))
            for part in top.features
        )
        return self._fit_after(train, test)

    def _top_covers(self, rank: Rank) -> bool:
        if self._top is None:
            return False
        return bool(np.all(np.less_equal(rank, self._top.model.n_components)))

    def _fit_top(self, rank: Rank) -> _TopFit:
        model = self._fit_model(rank, None)
        if self._steps.after:
            return _TopFit(model, features=self._features(model))
        return _TopFit(model, score=model._nested_scorer(self._read_held_out(model)))

    def _read_held_out(self, model: RankedEstimator) -> Any:
        if self._held_out is None:
            self._held_out = model._read_held_out(self._test.X, self._test.weights)
        return self._held_out

    def _features(self, model: RankedEstimator) -> Split:
        train = pipelines.transform([model], self._train)
        return train, pipelines.transform([model], self._test)

    def _fit_after(self, train: Sample, test: Sample) -> Callable[[], float]:
        """Fit the steps after the decomposition to its output."""
        after = pipelines.fit(make_pipeline(*clone(self._steps.after)), train)
        return partial(self._apply_scorer, after, test)

    def _apply_scorer(self, estimator: Any, test: Sample) -> float:
        return self._scorer(estimator, test.X, test.y, **test.weight_argument)


class _RankFit(NamedTuple):
    """A fitted estimator, and whether it had a warm start."""

    model: RankedEstimator
    is_warm: bool


class _TopFit(NamedTuple):
    """A fit with nested axes, and either its scores by rank or its output."""

    model: RankedEstimator
    score: Callable[[Rank], float] | None = None
    features: Sequence[Sample] = ()
