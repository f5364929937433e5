"""Run batches of ranks on all the folds, and keep the results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.utils.parallel import Parallel, delayed

from ..exceptions import RankWarning
from .fold import Batch, Fold, Result
from .kernels.strategy import Rank, Scores, mean_scores, size
from .notices import Notice, collect


class Trials:
    """The folds of a search, and the result of each rank that was tried on them.

    `ranks` holds the ranks that the user gave, or is None if the search has no end.
    """

    def __init__(
        self,
        folds: list[Fold],
        ranks: Sequence[Rank] | None,
        n_jobs: int | None,
        verbose: int,
    ) -> None:
        self._folds = folds
        self._ranks = ranks
        self._n_jobs = n_jobs
        self._verbose = verbose
        self.results: dict[Rank, list[Result]] = {}
        self.notices: list[Notice] = []

    @property
    def scores(self) -> Scores:
        return {
            rank: np.array([result.score for result in results])
            for rank, results in self.results.items()
        }

    @property
    def limits(self) -> tuple[int, ...] | None:
        """The highest rank that each mode can have in some fold, if that is known."""
        limits = [fold.limits for fold in self._folds]
        if None in limits or len({len(each or ()) for each in limits}) > 1:
            return None
        return tuple(np.max(np.array(limits), axis=0).tolist())

    def evaluate(self, ranks: Sequence[Rank]) -> Scores:
        """Score those of the ranks that are new, and return all the scores so far."""
        new = [rank for rank in ranks if rank not in self.results]
        if new:
            self._run(new, is_fresh=False)
        return self.scores

    def refresh(self, ranks: Sequence[Rank]) -> bool:
        """Score again, from fresh fits, those of the ranks that had warm starts.

        Return whether there were any.
        """
        warm = [r for r in ranks if any(result.is_warm for result in self.results[r])]
        if warm:
            self._run(warm, is_fresh=True)
        return bool(warm)

    def _run(self, ranks: Sequence[Rank], *, is_fresh: bool) -> None:
        batch = Batch(sorted(ranks, key=size), self._ahead(ranks), is_fresh)
        n_folds = len(self._folds)
        outcomes = Parallel(self._n_jobs)(
            delayed(_run_fold)(fold, batch, f"{k + 1}/{n_folds}", self._verbose)
            for k, fold in enumerate(self._folds)
        )
        # A worker process returns a copy of its fold, which holds the new fits.
        folds, results, notices = zip(*outcomes, strict=True)
        self._folds = list(folds)
        for of_fold in notices:
            # The fits cut a rank to the axes that exist, which is no fault here.
            self.notices += [x for x in of_fold if x.category is not RankWarning]
        for rank in batch.ranks:
            self.results[rank] = [of_fold[rank] for of_fold in results]
            if self._verbose:
                mean = np.mean([result.score for result in self.results[rank]])
                source = " from fresh fits" if is_fresh else ""
                report(f"rank {rank}: mean score {mean:.6g}{source}")

    def _ahead(self, new: Sequence[Rank]) -> Rank:
        """Return the rank at which nested axes are fitted to serve this batch."""
        if self._ranks is None:
            # Doubling keeps the cost of all the fits within about twice the last one.
            highest = max(int(np.max(rank)) for rank in new)
            return 2 ** (highest - 1).bit_length()
        highest = np.max(np.array(self._ranks), axis=0).tolist()
        return highest if isinstance(highest, int) else tuple(highest)

    def rename(self, new_name: Callable[[Any], Rank]) -> None:
        """Rename the ranks that were tried. Of those that merge, the first is kept."""
        renamed: dict[Rank, list[Result]] = {}
        for rank, results in self.results.items():
            renamed.setdefault(new_name(rank), results)
        self.results = renamed

    def table(self, parameter: str) -> dict[str, Any]:
        """Return the results in the layout of GridSearchCV, smallest rank first."""
        ranks = sorted(self.results, key=size)
        # Each of these has shape (n_ranks, n_folds).
        scores, fit_times, score_times, _ = np.moveaxis(
            np.array([self.results[rank] for rank in ranks]), 2, 0
        )
        dtype = int if isinstance(ranks[0], int) else object
        means = mean_scores(dict(zip(ranks, scores, strict=True)))
        return {
            "mean_fit_time": fit_times.mean(axis=1),
            "std_fit_time": fit_times.std(axis=1),
            "mean_score_time": score_times.mean(axis=1),
            "std_score_time": score_times.std(axis=1),
            f"param_{parameter}": np.ma.array(np.fromiter(ranks, dtype), mask=False),
            "params": [{parameter: rank} for rank in ranks],
            **{f"split{k}_test_score": column for k, column in enumerate(scores.T)},
            "mean_test_score": scores.mean(axis=1),
            "std_test_score": scores.std(axis=1),
            "rank_test_score": rankdata(-means, method="min").astype(np.int32),
        }


def _run_fold(
    fold: Fold, batch: Batch, name: str, verbose: int
) -> tuple[Fold, dict[Rank, Result], list[Notice]]:
    ranks = batch.ranks
    results = {}
    notices: list[Notice] = []
    with collect(notices):
        for rank in fold.in_order(batch):
            results[rank] = fold.evaluate(rank, batch)
            if verbose > 1:
                report(f"fold {name}, rank {rank}: score {results[rank].score:.6g}")
    if verbose:
        seconds = sum(each.fit_time + each.score_time for each in results.values())
        span = f"ranks {ranks[0]} to {ranks[-1]}" if ranks[1:] else f"rank {ranks[0]}"
        report(f"fold {name}: {span} in {seconds:.2f} s")
    return fold, results, notices


def report(text: str) -> None:
    print(f"[RankSearchCV] {text}", flush=True)
