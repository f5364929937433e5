"""The base classes of the estimators, and the helpers that they share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial, wraps
from numbers import Integral, Real
from typing import Any, Self, TypeVar, cast

import numpy as np
from narwhals.dependencies import is_pandas_like_dataframe
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._core.weights import WEIGHT_TYPES
from .._sklearn import Interval, StrOptions, check_feature_names_in, fit_context
from .._typing import Floats, Ints, Mode
from .._warn import warn
from ..table._bins.intervals import edges_by_name
from ..table._forms import check_n_modes, is_stack, read_table, read_weighted_table
from ..table._labels import label_array
from ..table._lint import Lint, lint_records
from ..table._records import MISSING_RULES, named_weights
from ..table._schema import Schema
from ..table._table import ContingencyTable
from .common import ContingencyEstimator

Method = TypeVar("Method", bound=Callable[..., Any])

POSITIVE_INTEGER = Interval(Integral, 1, None, closed="left")
NON_NEGATIVE = Interval(Real, 0, None, closed="left")
ITERATION_CONSTRAINTS: dict[str, list[Any]] = {
    "tol": [NON_NEGATIVE],
    "max_iter": [POSITIVE_INTEGER],
    "verbose": ["verbose"],
}
RANDOM_STATE = ["random_state", np.random.Generator]
WEIGHT_TYPE = [StrOptions(set(WEIGHT_TYPES))]


def atomic_fit(method: Method) -> Method:
    """Decorate a fit method so that it either succeeds or changes nothing.

    The wrapper validates the parameters and deletes the fitted attributes of the last
    fit. If the new fit raises, the estimator gets its previous state back.
    """
    validated = fit_context(prefer_skip_nested_validation=True)(method)

    @wraps(method)
    def wrapper(self: BaseEstimator, *args: Any, **kwargs: Any) -> Any:
        state = vars(self)
        before = dict(state)
        try:
            for name in before:
                if name.endswith("_") and not name.startswith("_"):
                    del state[name]
            state.pop("_is_without_data", None)
            result = validated(self, *args, **kwargs)
            if _labelled_by_numbers(args[0] if args else kwargs.get("X")):
                state.pop("feature_names_in_", None)
            return result
        except BaseException:
            state.clear()
            state.update(before)
            raise

    return cast(Method, wrapper)


def _labelled_by_numbers(X: Any) -> bool:
    """Tell whether `X` is a frame with no text among its column labels.

    Such labels name the modes here, but scikit-learn does not count them as feature
    names.
    """
    labels = X.columns if is_pandas_like_dataframe(X) else ()
    return len(labels) > 0 and not any(isinstance(label, str) for label in labels)


def report_progress(estimator: BaseEstimator, text: str) -> None:
    if estimator.verbose:
        print(f"[{type(estimator).__name__}] {text}", flush=True)


def cycle_reporter(estimator: BaseEstimator) -> Callable[[int, float], None] | None:
    """Return a callback for the cycles of proportional fitting, if verbose is set."""
    return partial(_report_cycle, estimator) if estimator.verbose else None


def _report_cycle(estimator: BaseEstimator, n_iter: int, change: float) -> None:
    report_progress(estimator, f"iteration {n_iter}: largest change {change:.3g}")


def warn_not_converged(estimator: BaseEstimator, cure: str = "") -> None:
    warn(
        f"{type(estimator).__name__} did not converge in {estimator.max_iter} "
        f"iterations. {cure or 'Raise max_iter or tol.'}",
        ConvergenceWarning,
    )


def input_names(
    estimator: BaseEstimator, input_features: Any, weight_column: Mode | None
) -> np.ndarray:
    """Check `input_features` as scikit-learn does, and return the feature names.

    A pipeline passes on every column of its input. The column of weights is among them,
    but it is not a feature, so it is removed first.
    """
    if input_features is not None:
        # scikit-learn calls the column labelled 2 "x2".
        skipped = f"x{weight_column}" if type(weight_column) is int else weight_column
        input_features = [name for name in input_features if name != skipped]
    return check_feature_names_in(estimator, input_features)


class AutoMixin:
    """Adds ``auto()``. A subclass lists its recommended arguments in `_auto_params`."""

    _auto_params: dict[str, Any] = {}

    @classmethod
    def auto(cls, *args: Any, **params: Any) -> Self:
        """Create an estimator with the arguments that suit an ordinary data frame.

        The constructor's defaults give the classical analysis of a small table. This
        method fills in the arguments that suit a frame with many columns, numbers,
        dates and rare categories. The description of each class lists them. The result
        is an ordinary instance, so printing it also shows which arguments were set.

        Parameters
        ----------
        *args : tuple
            Positional arguments of the constructor.
        **params : dict
            Keyword arguments of the constructor. A given argument always replaces the
            recommended one.

        Returns
        -------
        estimator : object
            A new, unfitted estimator.
        """
        signature = inspect.signature(cls)
        common = {"handle_unknown": "ignore", "bins": "auto"}
        recommended = {
            name: value
            for name, value in (common | cls._auto_params).items()
            if name in signature.parameters
        }
        given = signature.bind_partial(*args, **params).arguments
        return cls(**(recommended | given))


class LevelEstimator(AutoMixin, ContingencyEstimator):
    """Base of the estimators whose columns are categorical.

    The fit records the columns and their levels in a `Schema`. Later input is turned
    into integer codes through that schema.
    """

    missing: str
    handle_unknown: str
    bins: Any = None
    _schema: Schema

    _parameter_constraints: dict[str, list[Any]] = {
        "missing": [StrOptions(set(MISSING_RULES))],
        "handle_unknown": [StrOptions({"warn", "ignore", "error"})],
        "bins": [
            None,
            StrOptions({"auto"}),
            Interval(Integral, 2, None, closed="left"),
            Mapping,
        ],
    }

    @property
    def bin_edges_(self) -> dict[str, np.ndarray]:
        check_is_fitted(self)
        return edges_by_name(self._schema.intervals)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = True
        return tags

    def _set_schema(self, schema: Schema) -> None:
        self._schema = schema
        self.names_ = schema.names
        self.levels_ = [label_array(levels) for levels in schema.levels]
        self._set_features(schema)

    def _set_features(self, schema: Schema) -> None:
        self.n_features_in_ = schema.shape[1] if schema.stacked else len(schema.names)
        if schema.named and not schema.stacked:
            self.feature_names_in_ = np.array(schema.names, dtype=object)

    def _encode(self, X: Any) -> Ints:
        """Return the codes of `X`, of shape (n_modes, n_samples).

        A level that the fit did not see gets the code that follows the last known one.
        """
        check_is_fitted(self)
        records = self._schema.read(X, type(self).__name__)
        return self._schema.encode(records, self.handle_unknown)

    def _encode_to_score(self, X: Any, sample_weight: Any) -> tuple[Ints, Floats]:
        """Return the codes and weights of the records that `missing` does not drop."""
        check_is_fitted(self)
        records = self._schema.read_to_score(X, type(self).__name__, sample_weight)
        return self._schema.encode(records, self.handle_unknown), records.row_weights

    def _input_names(self, input_features: Any) -> list[str]:
        """Return the names of the modes, for ``get_feature_names_out``."""
        check_is_fitted(self)
        given = input_names(self, input_features, self._schema.weight_column)
        if self._schema.stacked or (self._schema.named and input_features is None):
            return list(self._schema.names)
        return list(given)


class TableEstimator(LevelEstimator):
    """Base of the estimators that need only the counts of a table.

    They accept records, a `ContingencyTable`, or a stack, which is a bare array of
    counts with one table for each sample.
    """

    # What the training weights were divided by, under weight_type="importance".
    _weight_divisor = 1.0

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags

    @property
    def _missing_rule(self) -> str:
        """The rule for reading missing values. A subclass may translate its own."""
        return self.missing

    @property
    def _lint(self) -> Lint:
        """The function that warns about suspicious records."""
        return partial(lint_records, ignores_blanks=self.missing == "marginalize")

    def _read_fit_table(self, X: Any, sample_weight: Any) -> ContingencyTable:
        """Read any form of input as a table, and record its levels in the schema."""
        table, named = read_table(
            X,
            sample_weight,
            missing=self._missing_rule,
            bins=self.bins,
            lint=self._lint,
        )
        self._freeze_input(table, named, X, sample_weight)
        return table

    def _read_weighted_table(
        self, X: Any, sample_weight: Any, weight_type: str, *, chooses_smoothing: bool
    ) -> tuple[ContingencyTable, float]:
        """Do as `_read_fit_table` does, and also return the weight of one record."""
        table, named, weighting = read_weighted_table(
            X,
            sample_weight,
            missing=self._missing_rule,
            weight_type=weight_type,
            warn_if_ambiguous=chooses_smoothing,
            bins=self.bins,
            lint=self._lint,
        )
        self._freeze_input(table, named, X, sample_weight)
        self._weight_divisor = weighting.divisor
        return table, weighting.unit

    def _freeze_input(
        self, table: ContingencyTable, named: bool, X: Any, sample_weight: Any
    ) -> None:
        check_n_modes(table, 2)
        self._freeze(table, named=named, stacked=is_stack(X))
        weight_column = named_weights(sample_weight, X)
        self._schema = replace(self._schema, weight_column=weight_column)

    def _freeze(
        self,
        table: ContingencyTable,
        *,
        named: bool,
        stacked: bool = False,
        seen: Sequence[np.ndarray] | None = None,
    ) -> None:
        """Record the levels of a table. By default, the empty ones count as unseen."""
        present = tuple(table._counts.present if seen is None else seen)
        self._set_schema(
            Schema(
                table.names,
                table.levels,
                present,
                named,
                stacked,
                self._missing_rule,
                intervals=table._intervals,
            )
        )
        self.dropped_weight_ = table.dropped_weight
