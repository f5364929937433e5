"""Arrange the held-out scores of a parameter search as curves."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np

from ..._core.text import quote
from ..._search.rank_search import RankSearchCV
from ..._search.steps import Steps

# The label used when a candidate of the search does not set a parameter.
_ABSENT = "default"


def read_search(search: Any, param: str | None, metric: str | None) -> dict[str, Any]:
    """Return the arguments of an InertiaDisplay for a fitted search.

    `param` runs along the horizontal axis. Each combination of the other parameters
    that vary gets its own curve.
    """
    if not hasattr(search, "cv_results_"):
        raise TypeError(
            f"from_search needs a fitted search, but this {type(search).__name__} has "
            "no cv_results_. Pass a RankSearchCV or GridSearchCV that has been fitted."
        )
    results = search.cv_results_
    metric = _choose_metric(search, metric)
    candidates = results["params"]
    settings = {
        name: [candidate.get(name, _ABSENT) for candidate in candidates]
        for name in dict.fromkeys(name for one in candidates for name in one)
    }
    varying = [name for name, xs in settings.items() if len(set(map(str, xs))) > 1]
    param = _choose_param(param, list(settings), varying)
    if isinstance(search, RankSearchCV):
        return _read_rank_search(search)
    ranks = settings[param]
    if all(isinstance(rank, Real) for rank in ranks):
        ranks = sorted(ranks)
    # Values are compared by their text, because they may be unhashable, as lists are.
    distinct = {str(rank): rank for rank in ranks}
    labels = list(distinct)
    curves = [
        ", ".join(f"{_short(x)}={settings[x][k]}" for x in varying if x != param)
        for k in range(len(candidates))
    ]
    names = list(dict.fromkeys(curves))
    cells = (
        [names.index(curve) for curve in curves],
        [labels.index(str(rank)) for rank in settings[param]],
    )
    values, errors = np.full((2, len(names), len(labels)), np.nan)
    values[cells] = results[f"mean_test_{metric}"]
    errors[cells] = results[f"std_test_{metric}"]
    return {
        "values": values,
        "errors": errors,
        "labels": [x if isinstance(x, Real) else text for text, x in distinct.items()],
        "names": names if len(names) > 1 else None,
        "item_name": _short(param),
        "value_name": f"Held-out {metric} (mean ± SD)",
    }


def _read_rank_search(search: RankSearchCV) -> dict[str, Any]:
    """Return the arguments for a RankSearchCV, which marks the rank that it chose."""
    results = search.cv_results_
    (param,) = search.best_params_
    ranks = [candidate[param] for candidate in results["params"]]
    scores = results["mean_test_score"]
    errors = results["std_test_score"]
    spread = "SD"
    if search.rule == "one_se":
        errors = errors / np.sqrt(max(search.n_splits_ - 1, 1))
        spread = "SE"
    metric = search.scoring if isinstance(search.scoring, str) else "score"
    titles = {
        "item_name": "n_components",
        "value_name": f"Held-out {metric} (mean ± {spread})",
    }
    chosen = search.best_rank_
    if not search.per_mode:
        curve = {"values": scores, "errors": errors, "labels": ranks}
        return {**titles, **curve, "chosen": [chosen]}

    # A mode's curve shows the ranks that differ from the chosen one in no other mode.
    tried = np.array(ranks)
    differs = tried != chosen
    on_curve = differs.sum(axis=1, keepdims=True) == differs
    labels = np.unique(tried[on_curve])
    rows, modes = np.nonzero(on_curve)
    cells = modes, np.searchsorted(labels, tried[on_curve])
    curves = np.full((2, tried.shape[1], len(labels)), np.nan)
    curves[0][cells] = scores[rows]
    curves[1][cells] = errors[rows]
    return {
        **titles,
        "values": curves[0],
        "errors": curves[1],
        "labels": labels.tolist(),
        "names": Steps.of(search.best_estimator_).ranked.names_,
        "chosen": chosen,
        "note": "Each curve varies one mode. The others keep their chosen ranks.",
    }


def _short(param: str) -> str:
    """Return a parameter's name without the prefixes that a Pipeline adds."""
    return param.rpartition("__")[2]


def _choose_metric(search: Any, metric: str | None) -> str:
    """Return the score to plot: by default the only one, or that of `refit`."""
    prefix = "mean_test_"
    known = [x.removeprefix(prefix) for x in search.cv_results_ if x.startswith(prefix)]
    if metric is None:
        metric = known[0] if len(known) == 1 else search.refit
    if metric not in known:
        raise ValueError(f"Set metric to one of the search's scores: {quote(known)}.")
    return str(metric)


def _choose_param(param: str | None, known: list[str], varying: list[str]) -> str:
    """Return the parameter to plot: by default n_components, or the one that varies."""
    if param is None:
        options = varying or known
        options = [x for x in options if _short(x) == "n_components"] or options
        param = options[0] if len(options) == 1 else None
    if param is None or param not in known:
        raise ValueError(
            f"Set param to one of the search's parameters: {quote(known, 20)}."
        )
    return param
