"""Read the terms, blocks, covariates and bins of an analysis of variance."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base.supervised import (
    LARGEST_VALUE,
    SupervisedRows,
    read_features,
    select_columns,
)
from .._core.formula import parse_formula
from .._core.stored import Stored
from .._typing import Floats, Mode
from ..table._bins.learn import learn_intervals
from ..table._bins.measurement import Measurement
from ..table._bins.request import ColumnRequest, QuantileRule, read_bins
from ..table._column import Column
from ..table._labels import find_modes, label_array
from ..table._numbers import read_numbers
from ..table._records import Records, read_records
from .kernels.analysis import power_of_two
from .result import Term

# What bins="auto" means here. On held-out rows of seven real frames, with 300 to 2,800
# training rows, 10 intervals predicted better on average than 5, 20 or 40.
_AUTO_BINS = QuantileRule(n_intervals=10, max_kept=12)


class ModelTerms(NamedTuple):
    """The model, with each term as the positions of the columns that it crosses.

    `terms` is in order of entry, and begins with one term for each covariate.
    """

    terms: list[tuple[int, ...]]
    blocks: list[tuple[int, ...]]
    covariates: tuple[int, ...]

    @property
    def used(self) -> list[int]:
        """The columns that the terms use, and so those that a prediction needs."""
        return sorted(set[int]().union(*self.terms))

    @property
    def columns(self) -> list[int]:
        """The columns that a fit reads: `used`, then those that only the blocks use."""
        return self.used + sorted(set[int]().union(*self.blocks) - set(self.used))


class ModelInput(NamedTuple):
    """The model, and the columns of X that it uses, in the order of `model.columns`.

    Measurements are not cut yet. `bins` holds the request for each column that may be
    cut, by its position in `columns`. `names` holds the names of all the columns of X.
    """

    model: ModelTerms
    columns: Records
    bins: dict[int, ColumnRequest]
    names: tuple[str, ...]

    def cut(self, rows: SupervisedRows[Floats]) -> SupervisedRows[Floats]:
        """Learn intervals from some usable rows, and cut their measurements."""
        if not self.bins:
            return rows
        features = rows.features
        intervals = learn_intervals(features.columns, features.weights, self.bins)
        return replace(rows, features=features.cut_by(intervals))


def read_input(
    X: Any,
    sample_weight: Any,
    terms: str | Sequence[Term] | None,
    blocks: str | Sequence[Term] | None,
    covariates: Mode | Sequence[Mode] | None,
    bins: Any,
) -> ModelInput:
    """Read X, and resolve the arguments that refer to its columns."""
    records = read_features(X, sample_weight, bins)
    model = read_model(terms, blocks, covariates, records.names)
    requests = _requests_to_cut(bins, model, records.names)
    # The model could not be read before the names were known. If a covariate or a block
    # column was read as a measurement, it has to be read again with its values.
    uncut = [records.columns[c] for c in model.columns if c not in requests]
    if any(isinstance(column, Measurement) for column in uncut):
        unused = set(range(len(records.names))) - set(model.columns)
        records = read_records(X, sample_weight, measured={*requests, *unused})
    by_position = {model.columns.index(c): request for c, request in requests.items()}
    columns = select_columns(records, model.columns)
    return ModelInput(model, columns, by_position, records.names)


def _requests_to_cut(
    bins: Any, model: ModelTerms, names: Sequence[str]
) -> dict[int, ColumnRequest]:
    """Return the request of each column of the model that `bins` may cut.

    A covariate is never cut. A block column is cut only if `bins` names it, because
    numbers there are usually the labels of subjects or plots.
    """
    blocking = set[int]().union(*model.blocks)
    requests = {}
    for column, request in read_bins(bins, names, _AUTO_BINS).items():
        if column in model.covariates:
            if request.named:
                raise ValueError(
                    f"{names[column]!r} is in both covariates and bins. Keep it in "
                    "covariates for a slope, or in bins for an effect of each interval."
                )
        elif column in model.columns and (request.named or column not in blocking):
            requests[column] = request
    return requests


def read_model(
    terms: str | Sequence[Term] | None,
    blocks: str | Sequence[Term] | None,
    covariates: Mode | Sequence[Mode] | None,
    names: Sequence[str],
) -> ModelTerms:
    """Check the arguments that describe the model, and resolve their columns."""
    numeric = () if covariates is None else find_modes(covariates, names)
    block_terms = [] if blocks is None else _read_terms(blocks, names, "blocks")
    blocking = set[int]().union(*block_terms)
    both = blocking & set(numeric)
    if both:
        raise ValueError(f"{names[min(both)]!r} is a covariate, so it forms no blocks.")
    default = [name for column, name in enumerate(names) if column not in blocking]
    given = _read_terms(default if terms is None else terms, names, "terms")
    found: list[tuple[int, ...]] = [(column,) for column in numeric]
    for term in given:
        factors = set(term) - set(numeric)
        name = ":".join(names[column] for column in term)
        if len(term) > len(factors) + 1:
            raise ValueError(
                f"The term {name!r} multiplies covariates. Compute their product as a "
                "column, and give that as a covariate."
            )
        if 0 < len(factors) < len(term) and factors not in map(set, found):
            raise ValueError(
                f"The term {name!r} gives each level a slope, so the term of its "
                "factors alone must come before it, as in 'a*x'."
            )
        # A covariate on its own is already among the first terms.
        if factors:
            found.append(term)
    if not found:
        raise ValueError(
            "terms must list at least one term, outside the blocks by default. The "
            "mean is always fitted; DummyRegressor fits it alone."
        )
    return ModelTerms(found, block_terms, numeric)


def _read_terms(
    terms: str | Sequence[Term], names: Sequence[str], what: str
) -> list[tuple[int, ...]]:
    """Read a formula or a list of terms. `what` names the argument in errors."""
    if isinstance(terms, str):
        return parse_formula(terms, names, what)
    for term in terms:
        if isinstance(term, str) and term not in names and set(term) & set(":*/+"):
            raise ValueError(
                f"{what} holds {term!r}, which is not a column. Write an interaction "
                "as a tuple, ['a', 'b', ('a', 'b')], or all in one formula, 'a*b'."
            )
    found = [find_modes(term, names) for term in terms]
    if not all(found):
        raise ValueError(f"Each of {what} needs at least one column, got {terms!r}.")
    return found


@dataclass(frozen=True)
class Covariate(Stored):
    """How a covariate is standardised, as ``(values - centre) / unit``.

    `centre` is its weighted mean, and `unit` is a power of two near its largest
    deviation.
    """

    centre: float
    unit: float

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> "Covariate":
        centre = float(np.sum(weights / weights.sum() * values))
        if not np.ptp(values):
            # Centring would turn a constant into zeros. It is kept non-zero, so that
            # the analysis finds it confounded with the mean.
            centre = 0.0 if values[0] else -1.0
        return cls(centre, power_of_two(np.abs(values - centre).max()))


def read_covariate(column: Column, missing: str) -> Floats:
    """Return a covariate's value in each row. NaN needs ``missing="drop"``."""
    what = f"The covariate {column.name!r}"
    values = read_numbers(label_array(column.levels), what)[column.codes]
    if missing != "drop" and np.isnan(values).any():
        raise ValueError(
            f"{what} has missing values (NaN). Fill them in, or use missing='drop'."
        )
    if (np.abs(values) > LARGEST_VALUE).any():
        raise ValueError(f"{what} holds infinity or a value too large. Correct it.")
    return values


def without_values(
    records: Records, covariates: Collection[int], names: Sequence[str]
) -> Records:
    """Replace each covariate by a factor with one level, which is its name.

    The slope of the covariate is then stored and labelled as that level's effect.
    """
    columns = list(records.columns)
    for position in covariates:
        name = names[position]
        columns[position] = Column(name, (name,), np.zeros(records.n_rows, np.intp))
    return replace(records, columns=tuple(columns))
