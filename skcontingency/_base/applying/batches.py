"""What a model makes of one batch of rows, whatever the engine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse
from sklearn.base import is_regressor
from sklearn.pipeline import Pipeline

from ..._core.text import label_text
from ..common import ContingencyEstimator

METHODS = (
    "transform",
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
    "score_samples",
    "term_contributions",
)
# An engine's batch can be a whole file. The model sees at most this many rows at once.
_MAX_ROWS = 2**16

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class BatchModel:
    """A model and one of its methods, as a function from a batch to named columns.

    `template` holds one value of each output column. An engine must know the names and
    types of the output before it reads any row, and takes them from there.
    """

    model: Any
    method: str
    template: Columns

    @classmethod
    def of(cls, model: Any, method: str) -> BatchModel:
        if method == "predict":
            return cls(model, method, {"prediction": _example_prediction(model)})
        names = _output_names(model, method)
        return cls(model, method, {name: np.zeros(1) for name in names})

    def __call__(self, batch: Any) -> Columns:
        """Apply the method to a pandas or Polars frame of the model's input columns."""
        frame = nw.from_native(batch, eager_only=True)
        if not len(frame):
            return {name: example[:0] for name, example in self.template.items()}
        starts = range(0, len(frame), _MAX_ROWS)
        parts = [self._apply(frame[start : start + _MAX_ROWS]) for start in starts]
        values = np.concatenate(parts).reshape(len(frame), -1)
        if values.shape[1] != len(self.template):
            raise ValueError(
                f"{self.method} returned {values.shape[1]} columns, but the model "
                f"names {len(self.template)}. Apply it in memory instead."
            )
        return {
            name: values[:, position].astype(example.dtype)
            for position, (name, example) in enumerate(self.template.items())
        }

    def _apply(self, frame: Any) -> np.ndarray:
        # scikit-learn warns if a model that was fitted without names is given some.
        own = isinstance(self.model, ContingencyEstimator)
        named = own or hasattr(self.model, "feature_names_in_")
        X = frame.to_native() if named else frame.to_numpy()
        result = getattr(self.model, self.method)(X)
        return result.toarray() if sparse.issparse(result) else np.asarray(result)


def _final_step(model: Any) -> Any:
    """Return the estimator that gives the answers of a Pipeline or of a search."""
    if isinstance(model, Pipeline):
        return _final_step(model[-1])
    if hasattr(model, "best_estimator_"):
        return _final_step(model.best_estimator_)
    return model


def _example_prediction(model: Any) -> np.ndarray:
    """Return one value of the type that ``predict`` returns."""
    final = _final_step(model)
    if hasattr(final, "classes_"):
        classes = np.asarray(final.classes_)
        # A missing class has no type, and text of a fixed width would be cut short.
        known = classes[[label is not None for label in classes]]
        return known[:1].astype(object) if classes.dtype.kind in "OSU" else known[:1]
    # What is neither a classifier nor a regressor predicts the number of a cluster.
    return np.zeros(1, np.float64 if is_regressor(final) else np.int64)


def _output_names(model: Any, method: str) -> list[str]:
    final = _final_step(model)
    if method == "score_samples":
        return ["score"]
    if method == "term_contributions":
        return _contribution_names(final)
    if method != "transform" and hasattr(final, "classes_"):
        if method == "decision_function" and len(final.classes_) == 2:
            return ["decision"]
        return [label_text(label) for label in np.asarray(final.classes_).tolist()]
    if method == "decision_function":
        return ["decision"]
    # Latent classes have no `classes_`. Their probabilities are their features.
    source = (
        getattr(model, "best_estimator_", model) if method == "transform" else final
    )
    if not hasattr(source, "get_feature_names_out"):
        raise TypeError(
            f"{type(source).__name__} has no get_feature_names_out, so the columns of "
            f"{method} cannot be named before any row is read."
        )
    return [str(name) for name in source.get_feature_names_out()]


def _contribution_names(model: Any) -> list[str]:
    """Name a column for each term, or with several classes for each term and class."""
    terms = [str(name) for name in model.term_names_]
    classes = getattr(model, "classes_", ())
    if len(classes) <= 2:
        return terms
    return [f"{term}_{label_text(label)}" for term in terms for label in classes]
