"""Find the estimator with a rank in a Pipeline, and fit the steps around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from .._base.ranked import RankedEstimator
from .._core.text import quote


class Sample(NamedTuple):
    """Some data, with its target and weights. Either of those may be None."""

    X: Any
    y: Any = None
    weights: Any = None

    @property
    def weight_argument(self) -> dict[str, Any]:
        return {} if self.weights is None else {"sample_weight": self.weights}


@dataclass(frozen=True)
class Steps:
    """The parts of the estimator of a search.

    `ranked` is the estimator whose rank is varied. `holder` is the step that holds it,
    which is `ranked` itself unless that is inside a ColumnTransformer or the like.
    `before` and `after` are the other steps.
    """

    before: list[Any]
    holder: Any
    after: list[Any]
    ranked: RankedEstimator

    @classmethod
    def of(cls, estimator: Any) -> Steps:
        found = _find_ranked(estimator)
        if not found:
            raise TypeError(
                "estimator must be a decomposition, LatentClassCP, or a Pipeline that "
                f"holds one, but this {type(estimator).__name__} has none. Use "
                "GridSearchCV for other estimators."
            )
        if len(found) > 1:
            raise ValueError(
                f"estimator has {len(found)} ranks, {quote(found)}, but RankSearchCV "
                "chooses one. Use GridSearchCV to choose several."
            )
        steps = flatten(estimator)
        position = next(k for k, step in enumerate(steps) if _find_ranked(step))
        (ranked,) = found.values()
        return cls(steps[:position], steps[position], steps[position + 1 :], ranked)

    @property
    def is_alone(self) -> bool:
        """Whether the estimator with the rank is the only step."""
        return self.holder is self.ranked and not (self.before or self.after)

    def check_weights(self) -> None:
        """Raise an error if a step that decides the scores cannot take weights."""
        for step in [self.holder, *self.after[-1:]]:
            if not has_fit_parameter(step, "sample_weight"):
                raise ValueError(
                    f"sample_weight was given, but the fit of {type(step).__name__} "
                    "has no such argument. Make the decomposition a step of the "
                    "Pipeline itself, and end with a step that takes weights."
                )

    def with_params(self, **params: Any) -> Steps:
        """Return the steps with some arguments of a lone estimator replaced."""
        ranked = type(self.ranked)(**(self.ranked.get_params() | params))
        return replace(self, holder=ranked, ranked=ranked)


def rank_parameter(estimator: Any) -> str:
    """Return the name by which ``estimator.set_params`` sets the rank."""
    return next(iter(_find_ranked(estimator)))


def _find_ranked(estimator: Any) -> dict[str, RankedEstimator]:
    """Return the estimators that have a rank, by the name of that parameter."""
    if isinstance(estimator, RankedEstimator):
        return {"n_components": estimator}
    parameters = estimator.get_params() if hasattr(estimator, "get_params") else {}
    return {
        f"{name}__n_components": value
        for name, value in parameters.items()
        if isinstance(value, RankedEstimator)
    }


def flatten(estimator: Any) -> list[Any]:
    """Return the steps of a Pipeline and of the Pipelines in it, in order."""
    if isinstance(estimator, Pipeline):
        return [leaf for _, step in estimator.steps for leaf in flatten(step)]
    return [] if estimator is None or estimator == "passthrough" else [estimator]


def fit_transform(steps: Sequence[Any], sample: Sample) -> Sample:
    """Fit transformers in turn, as a Pipeline does, and return their output."""
    for step in steps:
        weights = _weights_for(step, sample)
        if hasattr(step, "fit_transform"):
            X = step.fit_transform(sample.X, sample.y, **weights)
        else:
            X = step.fit(sample.X, sample.y, **weights).transform(sample.X)
        sample = sample._replace(X=X)
    return sample


def transform(steps: Sequence[Any], sample: Sample) -> Sample:
    for step in steps:
        sample = sample._replace(X=step.transform(sample.X))
    return sample


def fit(estimator: Any, sample: Sample) -> Any:
    """Fit an estimator or a Pipeline. Each step that takes weights gets them."""
    if sample.weights is None:
        return estimator.fit(sample.X, sample.y)
    *transformers, last = flatten(estimator)
    sample = fit_transform(transformers, sample)
    last.fit(sample.X, sample.y, **_weights_for(last, sample))
    return estimator


def _weights_for(step: Any, sample: Sample) -> dict[str, Any]:
    return sample.weight_argument if has_fit_parameter(step, "sample_weight") else {}
