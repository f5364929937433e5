"""The search for the number of components."""

from __future__ import annotations

import time
from collections.abc import Iterable
from copy import deepcopy
from functools import cached_property
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.pipeline import make_pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._base.common import ContingencyEstimator, without_any_data
from .._base.estimator import AutoMixin, atomic_fit
from .._core.frames import make_frame
from .._core.report import Grid, Report
from .._sklearn import HasMethods, Interval, StrOptions
from .._warn import warn
from ..exceptions import RankWarning
from ..table._records import named_weights, weights_to_score
from . import steps as pipelines
from .delegation import BestEstimatorMixin
from .fold import Fold
from .kernels import strategy
from .kernels.strategy import Rank
from .notices import Notice, collect, give_once
from .splits import separate_weights, split, without_column
from .steps import Sample, Steps, rank_parameter
from .trials import Trials, report

_RULES = {"best": strategy.best, "one_se": strategy.within_one_se}


class RankSearchCV(
    BestEstimatorMixin, AutoMixin, MetaEstimatorMixin, ContingencyEstimator
):
    """Choose the number of axes, components or classes by cross-validation.

    That number is the estimator's `n_components`, also called its *rank*. Too low a
    rank misses real structure, and too high a rank fits noise. This search works like
    ``GridSearchCV``, but shares work between the ranks, and can split a table of counts
    into folds.

    The chosen rank is fitted afresh to all the data, and methods such as `transform`
    and `predict` are passed on to that fit. Each distinct warning is given once.

    The search has no recommended arguments of its own, so its ``auto()`` equals the
    constructor. For an ordinary data frame, pass an estimator that was created with
    ``auto()``.

    Parameters
    ----------
    estimator : estimator
        A `TernaryCorrespondence`, `MultipleCorrespondence`, `TuckerThreeMode`,
        `CarrollChangCP` or `LatentClassCP`, or a Pipeline that holds one. The steps
        before it are fitted once for each fold, and the final step gives the score.
    ranks : iterable of int or of tuple, default=None
        The ranks to try. A tuple gives a rank for each mode, that is, for each
        variable. By default, the search goes up from 1 until three ranks in a row fail
        to beat the best. It takes larger steps beyond 16, and ends at 128.
    per_mode : bool, default=False
        Whether to choose a rank for each mode, among `ranks`. The search starts at the
        best common rank, and changes one mode at a time while the score rises. This
        needs `TernaryCorrespondence` or `TuckerThreeMode`.
    rule : {"best", "one_se"}, default="best"
        How the rank is chosen. ``"best"`` takes the highest mean score. ``"one_se"``
        takes the smallest rank whose mean is within one standard error of the highest,
        which gives a simpler model.
    scoring : str or callable, default=None
        The name of a scikit-learn scorer, or a function ``(estimator, X, y)``. It gets
        the steps that follow the decomposition, with their input, or the decomposition
        if that is the last step. By default, their `score` method is used.
    cv : int, splitter or iterable of (train, test) indices, default=5
        A number gives random folds, which are the same on every call. For a table, or
        for weights that are frequencies, each fold then holds a share of every count. A
        classifier's rows are stratified, and `groups` are kept together. A splitter
        holds out whole rows, exactly as in GridSearchCV.
    n_jobs : int, default=None
        The number of folds to run in parallel. -1 uses every processor.
    verbose : int, default=0
        1 prints each fold as it finishes, and each rank's mean score. 2 also prints
        each rank's score in each fold.

    Attributes
    ----------
    best_rank_ : int or tuple of int
        The chosen rank.
    best_score_ : float
        The mean held-out score of the chosen rank.
    best_estimator_ : estimator
        A copy of `estimator` with that rank, fitted to all the data.
    best_params_ : dict
        The chosen rank, under the name that ``estimator.set_params`` takes.
    best_index_ : int
        The position of the chosen rank in `cv_results_`.
    cv_results_ : dict of ndarray
        The scores and times of the ranks, smallest first, with the keys that
        GridSearchCV uses. Shared work is timed with the first rank that needed it.
    scorer_ : callable
        The function that `score` applies to `best_estimator_`.
    n_splits_ : int
        The number of folds.
    refit_time_ : float
        The seconds that the fit of `best_estimator_` took.
    classes_ : ndarray of shape (n_classes,)
        The classes. It is defined only if the final step is a classifier.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (n_features_in_,)
        The names of those columns. It is defined only if they have string names.

    See Also
    --------
    split_counts : Split a table into folds, for use with any other search.
    skcontingency.plot.InertiaDisplay.from_search : Draw the score of each rank.
    sklearn.model_selection.GridSearchCV : Search over any parameters.

    Notes
    -----
    The first axes of `TernaryCorrespondence`, `MultipleCorrespondence` and
    ``TuckerThreeMode(solver="hosvd")`` do not change when more are added. One fit in
    each fold then gives the same scores as ``GridSearchCV`` does.

    The other estimators start each rank from the nearest one already fitted, and stop
    at a looser tolerance, so their scores can differ. The best rank is then scored
    again from fresh fits. So are its neighbours, unless it is the highest. With
    `per_mode`, this check applies to the common rank only.

    Examples
    --------
    >>> from skcontingency import RankSearchCV, TernaryCorrespondence
    >>> from skcontingency.datasets import load_hair_eye_color
    >>> search = RankSearchCV(TernaryCorrespondence()).fit(load_hair_eye_color())
    >>> search.best_rank_, round(search.best_score_, 3)
    (1, 0.215)
    >>> import pandas as pd
    >>> student = pd.DataFrame({"hair": ["Blond"], "eye": ["Blue"], "sex": ["Female"]})
    >>> search.transform(student).shape
    (1, 3)
    """

    _parameter_constraints: dict[str, list[Any]] = {
        "estimator": [HasMethods(["fit"])],
        "ranks": [Iterable, None],
        "per_mode": ["boolean"],
        "rule": [StrOptions(set(_RULES))],
        "scoring": [StrOptions(set(get_scorer_names())), callable, None],
        "cv": [
            Interval(Integral, 2, None, closed="left"),
            HasMethods(["split", "get_n_splits"]),
            Iterable,
        ],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    def __init__(
        self,
        estimator: Any,
        ranks: Iterable[Any] | None = None,
        *,
        per_mode: bool = False,
        rule: str = "best",
        scoring: Any = None,
        cv: Any = 5,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.ranks = ranks
        self.per_mode = per_mode
        self.rule = rule
        self.scoring = scoring
        self.cv = cv
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Tags:
        return deepcopy(get_tags(self.estimator))

    @atomic_fit
    def fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None
    ) -> Self:
        """Score the ranks, choose one, and fit it to all the data.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data. With a single estimator and its own score, a stack is split as a
            table is. In a Pipeline, its slices are the samples.
        y : array-like of shape (n_samples,), default=None
            The target, if a step of the Pipeline or `scoring` needs one.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each row, or the column that holds it. It goes to the score,
            and to every step that takes weights. The decomposition's `weight_type` says
            whether the weights are frequencies.
        groups : array-like of shape (n_samples,), default=None
            The group of each row. With a number as `cv`, no group is split.

        Returns
        -------
        self : object
            The fitted search.
        """
        steps = Steps.of(self.estimator)
        ranks = _read_ranks(self.ranks, per_mode=self.per_mode)
        self._check_estimator(steps, is_weighted=sample_weight is not None)
        data = Sample(X, y, sample_weight)
        self.scorer_ = check_scoring(self.estimator, self.scoring)
        of_folds: list[Notice] = []
        of_best: list[Notice] = []
        # The search hands the weights to the steps itself, so they need no requests.
        with config_context(enable_metadata_routing=False):
            with collect(of_folds):
                folds = self._make_folds(steps, data, groups)
            trials = Trials(folds, ranks, self.n_jobs, self.verbose)
            self._explore(trials, ranks)
            self._choose(trials)
            with collect(of_best):
                self._refit(steps, data)
        self.n_splits_ = len(folds)
        give_once(of_best, of_folds + trials.notices)
        _warn_if_highest(self.best_rank_, list(trials.results), trials.limits)
        return self

    # `fit` sets this attribute. As a cached property it is left out of a pickle and
    # rebuilt on demand. A scorer's class is private to scikit-learn, and could move.
    @cached_property
    def scorer_(self) -> Any:
        check_is_fitted(self)
        return check_scoring(self.estimator, self.scoring)

    def _check_estimator(self, steps: Steps, *, is_weighted: bool) -> None:
        name = type(steps.ranked).__name__
        clone(steps.ranked).set_params(n_components=1)._validate_params()
        if is_weighted:
            steps.check_weights()
        if self.per_mode and not steps.ranked._has_rank_per_mode:
            raise ValueError(
                f"per_mode=True needs a rank for each mode, but {name} has one rank "
                "for all of them. Use TernaryCorrespondence or TuckerThreeMode."
            )
        if steps.holder is not steps.ranked and (self.per_mode or not steps.after):
            raise ValueError(
                f"{name} is inside a {type(steps.holder).__name__}, where it can have "
                "neither per_mode=True nor its own score. Make it a step of the "
                "Pipeline itself, after a step that selects its columns."
            )
        if self._uses_own_score(steps) and not steps.ranked._models_counts:
            raise ValueError(
                "With decompose='raw' the values are not counts, so no share of them "
                f"can be held out. Follow {name} by a predictor in a Pipeline, or give "
                "scoring."
            )

    def _uses_own_score(self, steps: Steps) -> bool:
        return self.scoring is None and not steps.after

    def _make_folds(self, steps: Steps, data: Sample, groups: Any) -> list[Fold]:
        own = self._uses_own_score(steps)
        steps, splits = split(steps, data, self.cv, groups, uses_own_score=own)
        return [Fold(steps, each, None if own else self.scorer_) for each in splits]

    def _explore(self, trials: Trials, ranks: list[Rank] | None) -> None:
        """Score the common ranks, and then vary each mode if `per_mode` is set."""
        while True:
            if ranks is None:
                strategy.climb(trials.evaluate)
            else:
                trials.evaluate(ranks)
            # The final model is a fresh fit, so fresh fits must confirm the choice. If
            # they move the best rank, its new neighbours are checked in turn.
            if not trials.refresh(strategy.contenders(trials.scores)):
                break
        limits = trials.limits
        if ranks is None and limits is not None:
            # The last few ranks may exceed the axes that exist, and so repeat a fit.
            trials.rename(lambda rank: min(rank, max(1, *limits)))
        if not self.per_mode:
            return
        if limits is None:
            raise ValueError(
                "per_mode=True needs the same modes in every fold, but the steps "
                "before the decomposition gave different numbers of columns."
            )
        trials.rename(lambda rank: tuple(min(rank, limit) for limit in limits))
        allowed = np.array(ranks or strategy.LADDER)
        choices = [np.unique(allowed.clip(max=limit)).tolist() for limit in limits]
        # The second rule needs the best score, so it is applied after the first.
        for choose in dict.fromkeys([strategy.best, _RULES[self.rule]]):
            strategy.search_by_mode(trials.evaluate, choices, choose)

    def _choose(self, trials: Trials) -> None:
        parameter = rank_parameter(self.estimator)
        self.cv_results_ = trials.table(parameter)
        if np.isnan(self.cv_results_["mean_test_score"]).all():
            raise ValueError(
                "Every rank scored NaN in some fold, so none can be chosen. Check that "
                "scoring is defined on each fold, for example that it has both classes."
            )
        self.best_rank_ = _RULES[self.rule](trials.scores)
        self.best_params_ = {parameter: self.best_rank_}
        self.best_index_ = self.cv_results_["params"].index(self.best_params_)
        self.best_score_ = float(self.cv_results_["mean_test_score"][self.best_index_])
        if self.verbose:
            report(f"fitting rank {self.best_rank_} to all the data")

    def _refit(self, steps: Steps, data: Sample) -> None:
        # A single estimator remembers its column of weights, but a Pipeline does not.
        self._weight_column = None
        if not steps.is_alone:
            self._weight_column = named_weights(data.weights, data.X)
            data = separate_weights(data)
        started = time.perf_counter()
        estimator = clone(self.estimator).set_params(**self.best_params_)
        self.best_estimator_ = pipelines.fit(estimator, data)
        self.refit_time_ = time.perf_counter() - started

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return the score of the best estimator, by the measure that chose it.

        Parameters
        ----------
        X : records, ContingencyTable or stack
            The data, as in `fit`.
        y : array-like of shape (n_samples,), default=None
            The target, if a step of the Pipeline or `scoring` needs one.
        sample_weight : array-like of shape (n_samples,) or str, default=None
            The weight of each row, or the name of the column that holds it.

        Returns
        -------
        score : float
            The value of `scoring`, or else of the estimator's `score`.
        """
        check_is_fitted(self)
        data = Sample(X, y, weights_to_score(X, sample_weight, self._weight_column))
        steps = Steps.of(self.best_estimator_)
        if not (steps.is_alone and self.scoring is None):
            data = separate_weights(data)
        data = data._replace(X=without_column(data.X, self._weight_column))
        estimator = self.best_estimator_
        with config_context(enable_metadata_routing=False):
            if steps.after:
                # As in the folds, the scorer gets the steps after the decomposition.
                data = pipelines.transform([*steps.before, steps.holder], data)
                estimator = make_pipeline(*steps.after)
            elif steps.before:
                data = pipelines.transform(steps.before, data)
                estimator = steps.holder
            return float(self.scorer_(estimator, data.X, y, **data.weight_argument))

    def _drop_data(self) -> None:
        self.best_estimator_ = without_any_data(self.best_estimator_)

    def _columns(self) -> dict[str, Any]:
        results = self.cv_results_
        (parameter,) = self.best_params_
        spread = results["std_test_score"]
        return {
            "rank": [each[parameter] for each in results["params"]],
            "score": results["mean_test_score"],
            # `std_test_score` divides by the number of folds, not by one less.
            "standard_error": spread / np.sqrt(max(self.n_splits_ - 1, 1)),
        }

    def to_frame(self, backend: str | None = None) -> Any:
        """Return a row for each rank that was tried.

        Parameters
        ----------
        backend : {"pandas", "polars", "pyarrow"}, default=None
            The library of the frame. By default, it is the first of these that is
            installed.

        Returns
        -------
        frame : data frame
            The columns are ``rank``, ``score`` (the mean over the folds) and
            ``standard_error``.
        """
        check_is_fitted(self)
        return make_frame(self._columns(), backend)

    def summary(self) -> Report:
        """List each rank's held-out score, and say which rank was chosen.

        Returns
        -------
        summary : str
            Aligned text, which a notebook renders as a table.
        """
        check_is_fitted(self)
        rows = list(zip(*self._columns().values(), strict=True))
        reason = "has the highest score"
        if self.rule == "one_se":
            reason = "is the smallest within a standard error of the highest score"
        return Report.of(
            Grid(
                f"Held-out score of each rank, over {self.n_splits_} folds",
                ["rank", "score", "standard error"],
                rows,
                [f"Rank {self.best_rank_} {reason}."],
            )
        )


def _read_ranks(ranks: Iterable[Any] | None, *, per_mode: bool) -> list[Rank] | None:
    """Return the distinct ranks as integers or tuples of them, smallest first."""
    if ranks is None:
        return None
    given = list(ranks)
    read: set[Rank] = set()
    for rank in given:
        is_sequence = isinstance(rank, list | tuple | np.ndarray) and not per_mode
        entries = list(rank) if is_sequence else [rank]
        if not (entries and all(map(_is_positive_integer, entries))):
            wanted = "positive integers" if per_mode else "positive integers or tuples"
            raise ValueError(f"ranks must hold {wanted}, got {rank!r}.")
        read.add(tuple(map(int, entries)) if is_sequence else int(rank))
    if not read:
        raise ValueError("ranks is empty. Give some ranks, or None to find them.")
    if len({np.shape(rank) for rank in read}) > 1:
        raise ValueError(
            f"ranks must be all integers, or all tuples of one length, got {given!r}."
        )
    return sorted(read, key=strategy.size)


def _is_positive_integer(value: Any) -> bool:
    return (
        isinstance(value, Integral) and not isinstance(value, bool) and int(value) > 0
    )


def _warn_if_highest(
    chosen: Rank, tried: list[Rank], limits: tuple[int, ...] | None
) -> None:
    """Warn if a higher rank exists but was not tried, so the best may be missing."""
    highest = np.max(np.array(tried), axis=0)
    at_edge = (np.array(chosen) == highest) & (
        highest > np.min(np.array(tried), axis=0)
    )
    if limits is not None:
        at_edge = at_edge & (highest < limits)
    if np.any(at_edge):
        where = "" if isinstance(chosen, int) else " for some mode"
        warn(
            f"The best rank, {chosen}, is the highest that was tried{where}, so a "
            "higher one may score better. Give higher values in ranks.",
            RankWarning,
        )
