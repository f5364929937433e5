"""Every estimator and function behind one call, so that each rule runs on them all.

The data are records of three columns, a, b and c, with a target that is 0, 1 or 2.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from skcontingency import (
    CarrollChangCP,
    ConditionalPredictor,
    ContingencyTable,
    EffectEncoder,
    EffectRegressor,
    GaloisClassifier,
    LatentClassCP,
    MultipleCorrespondence,
    NoInteractionFit,
    TernaryCorrespondence,
    TuckerThreeMode,
    WilkinsonANOVA,
    stats,
)
from tests.input import readings


def output(model, X):
    """Return a row of numbers for each record: its transform, or else its terms."""
    if hasattr(model, "transform"):
        return model.transform(X)
    return model.term_contributions(X)


def output_names(model):
    """Return the names of the columns of `output`."""
    if hasattr(model, "transform"):
        return model.get_feature_names_out()
    return model.term_names_


@dataclass(frozen=True)
class Subject:
    """`read` gives the numbers that depend on neither the labels nor the modes' order.

    `by_name` replaces the `params` that choose a column by its position. `read_rows`
    takes a model and rows, and gives more numbers, which may depend on the labels.
    """

    target: Callable
    read: Callable
    params: dict = field(default_factory=dict)
    by_name: dict = field(default_factory=dict)
    takes_y: bool = False
    takes_tables: bool = True
    read_rows: Callable | None = None

    @property
    def name(self):
        return self.target.__name__ + "-y" * self.takes_y

    @property
    def is_estimator(self):
        return isinstance(self.target, type)

    def given(self, **params):
        return replace(self, params=self.params | params)

    def make(self):
        return self.target(**self.params)

    def y(self, X, y):
        """Return the target to pass. A table or a stack holds its own."""
        counts = isinstance(X, ContingencyTable) or getattr(X, "ndim", 2) > 2
        return y if self.takes_y and not counts else None

    def run(self, X, y=None, sample_weight=None):
        if self.is_estimator:
            return self.make().fit(X, self.y(X, y), sample_weight=sample_weight)
        return self.target(X, sample_weight=sample_weight, **self.params)

    def score(self, model, X, y, sample_weight=None):
        return model.score(X, self.y(X, y), sample_weight=sample_weight)

    def numbers(self, X, y=None, sample_weight=None, rows=None):
        """Return what `read` does, and an estimator's transform of `rows`."""
        result = self.run(X, y, sample_weight)
        numbers = list(self.read(result))
        if self.is_estimator and rows is not None:
            numbers.append(output(result, rows))
            if self.read_rows:
                numbers += self.read_rows(result, rows)
        return numbers


NOMINAL = {"scaling": "nominal"}
ESTIMATORS = [
    Subject(TernaryCorrespondence, readings.ternary),
    Subject(TuckerThreeMode, readings.least_squares, {"n_init": 1}),
    Subject(CarrollChangCP, readings.least_squares, {"n_components": 1, "n_init": 1}),
    Subject(MultipleCorrespondence, readings.multiple),
    Subject(LatentClassCP, readings.latent_classes, {"n_init": 1}),
    Subject(NoInteractionFit, readings.log_linear),
    Subject(ConditionalPredictor, readings.forecast, {}, {"subject": "a"}, True),
    Subject(EffectEncoder, readings.encoding, takes_y=True, takes_tables=False),
    Subject(EffectRegressor, readings.encoding, {"bins": None}, {}, True, False),
    Subject(GaloisClassifier, readings.galois, NOMINAL, takes_tables=False),
    Subject(
        GaloisClassifier,
        readings.galois_rules,
        NOMINAL,
        takes_y=True,
        takes_tables=False,
        read_rows=readings.galois_rules_on_rows,
    ),
    Subject(WilkinsonANOVA, readings.anova, {}, {"terms": list("abc")}, True, False),
]
TRANSFORMERS = [s for s in ESTIMATORS if hasattr(s.target, "transform")]
FUNCTIONS = [
    Subject(stats.chi2_partition, readings.partition),
    Subject(stats.information_partition, readings.partition),
    Subject(stats.independence_test, readings.tested, {"given": 2}, {"given": "c"}),
    Subject(
        stats.tau_partition, readings.partition, {"response": 0}, {"response": "a"}
    ),
    Subject(stats.cramers_v, readings.cramer),
    Subject(
        stats.odds_ratios,
        readings.odds,
        {"a": 0, "b": 1, "given": 2},
        {"a": "a", "b": "b", "given": "c"},
    ),
    Subject(stats.compare_tests, readings.comparison),
    Subject(stats.kullback_split, readings.split, {"given": 2}, {"given": "c"}),
    Subject(stats.internal_correlations, readings.internal, {"mode": 0}, {"mode": "a"}),
    Subject(stats.orthogonal_triplets, readings.triplets, {"n_terms": 1}),
]
SUBJECTS = ESTIMATORS + FUNCTIONS
TABLE_SUBJECTS = [subject for subject in SUBJECTS if subject.takes_tables]


def each(subjects):
    return pytest.mark.parametrize("subject", subjects, ids=lambda s: s.name)


def named(*names):
    return [subject for subject in SUBJECTS if subject.target.__name__ in names]


def survey(n_rows=120):
    """Return associated columns of text, and a target that depends on them."""
    rng = np.random.default_rng(0)
    shared = rng.integers(3, size=n_rows)
    codes = np.where(
        rng.random((4, n_rows)) < 0.5, shared, rng.integers(3, size=(4, n_rows))
    )
    labels = np.array([list("pqr"), list("stu"), list("vww")], dtype=object)
    columns = {name: labels[m][codes[m]] for m, name in enumerate("abc")}
    return pd.DataFrame(columns), codes[3]


def relabel(X, column, labels, dtype=object):
    """Replace the sorted levels of a column by `labels`."""
    codes = np.unique(X[column].to_numpy(object), return_inverse=True)[1]
    return X.assign(**{column: pd.Series([labels[c] for c in codes], X.index, dtype)})


def _columns(X):
    return {name: X[name].tolist() for name in X}


CONTAINERS = {
    "list": lambda X: X.to_numpy(object).tolist(),
    "numpy": lambda X: X.to_numpy(object),
    "pandas": lambda X: X.convert_dtypes(),
    "categories": lambda X: X.astype("category"),
    "polars": lambda X: pl.DataFrame(_columns(X)),
    "pyarrow": lambda X: pa.table(_columns(X)),
}


def assert_same(ours, theirs, tol=1e-9):
    assert len(ours) == len(theirs) > 0
    for first, second in zip(ours, theirs, strict=True):
        assert np.shape(first) == np.shape(second)
        assert_allclose(first, second, rtol=tol, atol=tol, equal_nan=False)
