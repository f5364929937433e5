"""The public function that applies a model to a lazy frame."""

from collections.abc import Iterable
from typing import Any

from sklearn.utils.validation import check_is_fitted

from ..._core.text import quote
from ..._sklearn import StrOptions, validate_params
from ...table._engines import is_lazy
from ...table._labels import check_names
from ...table._records import wrap_frame
from ..common import without_any_data
from . import engines
from .batches import METHODS, BatchModel


@validate_params(
    {"method": [StrOptions(set(METHODS))], "keep": [str, Iterable]},
    prefer_skip_nested_validation=True,
)
def apply_lazily(
    model: Any, frame: Any, method: str = "transform", keep: str | Iterable[str] = ()
) -> Any:
    """Apply a fitted model to a lazy frame, batch by batch inside its engine.

    Use it for data that do not fit in memory. A *lazy frame* is a query in Polars,
    DuckDB, Dask or Spark that has not yet been run.

    No row is read until the result is collected or written. The engine's workers get a
    copy of the model without its training records, and they need this package
    installed.

    Parameters
    ----------
    model : estimator or Pipeline
        A fitted model whose output is numbers or classes. If it was fitted on named
        columns, it takes those columns from `frame`. Otherwise it takes the columns in
        their order, and skips those in `keep` if there are too many.
    frame : Polars LazyFrame, DuckDB relation, Dask DataFrame or PySpark DataFrame
        The rows to apply the model to.
    method : str, default="transform"
        The method to call: "transform", "predict", "predict_proba",
        "predict_log_proba", "decision_function", "score_samples" or
        "term_contributions".
    keep : str or list of str, default=()
        Columns of `frame` to copy into the result, such as a key to join on.

    Returns
    -------
    result : lazy frame
        A frame of the same engine, with the columns in `keep` first. Features have the
        names that ``get_feature_names_out`` gives, and probabilities are named after
        their classes. A single output is named "prediction", "decision" or "score".

    Examples
    --------
    >>> import polars as pl
    >>> from skcontingency import ConditionalPredictor, apply_lazily
    >>> X = pl.DataFrame({"shop": list("aabb"), "day": list("uvuv")})
    >>> model = ConditionalPredictor().fit(X, ["low", "low", "high", "high"])
    >>> new = pl.LazyFrame({"id": [7, 8], "day": ["u", "v"], "shop": ["b", "a"]})
    >>> apply_lazily(model, new, "predict", keep="id").collect().rows()
    [(7, 'high'), (8, 'low')]
    """
    check_is_fitted(model)
    if not hasattr(model, method):
        raise ValueError(f"{type(model).__name__} has no method {method!r}.")
    map_batches = _choose_engine(frame)
    is_polars = map_batches is engines.map_polars
    columns = check_names(frame.collect_schema() if is_polars else frame.columns)
    kept = list(check_names([keep] if isinstance(keep, str) else keep))
    _check_present(kept, columns, "keep names")
    inputs = _input_columns(model, columns, kept)

    batch_model = BatchModel.of(without_any_data(model), method)
    if taken := [name for name in kept if name in batch_model.template]:
        raise ValueError(
            f"keep names {quote(taken)}, which is also the name of a column that "
            f"{method} returns. Rename that column of the frame, or do not keep it."
        )
    return map_batches(frame, batch_model, inputs, kept)


def _choose_engine(frame: Any) -> Any:
    if is_lazy(frame):
        engine = wrap_frame(frame).implementation
        if engine.is_polars():
            return engines.map_polars
        if engine.is_duckdb():
            return engines.map_duckdb
        if hasattr(frame, "mapInArrow"):
            return engines.map_spark
        if hasattr(frame, "map_partitions"):
            return engines.map_dask
    raise TypeError(
        "apply_lazily takes a Polars LazyFrame, a DuckDB relation, a Dask DataFrame or "
        f"a PySpark DataFrame, but got a {type(frame).__name__}. For rows in memory, "
        "call the model's own method."
    )


def _input_columns(model: Any, columns: tuple[str, ...], kept: list[str]) -> list[str]:
    """Return the columns that the model reads, in the order of its fit."""
    if hasattr(model, "feature_names_in_"):
        names = [str(name) for name in model.feature_names_in_]
        _check_present(names, columns, "The model was fitted on")
        return names
    n_features = getattr(model, "n_features_in_", len(columns))
    others = [name for name in columns if name not in kept]
    for candidates in (list(columns), others):
        if len(candidates) == n_features:
            return candidates
    raise ValueError(
        f"The model was fitted on {n_features} columns without names, but the frame "
        f"has {len(others)} besides those in keep. Select its columns, in their order."
    )


def _check_present(names: list[str], columns: tuple[str, ...], subject: str) -> None:
    if absent := [name for name in names if name not in columns]:
        raise ValueError(
            f"{subject} the column {quote(absent)}, but the frame has only "
            f"{quote(columns, 20)}."
        )
