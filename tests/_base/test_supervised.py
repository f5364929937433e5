"""How the supervised estimators read y and the weights."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcontingency import (
    ConditionalPredictor,
    EffectEncoder,
    GaloisClassifier,
    WilkinsonANOVA,
)
from skcontingency._base.folds import read_folds
from skcontingency._base.supervised import read_features, usable_rows
from skcontingency.exceptions import DroppedRecordsWarning

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    {"a": RNG.choice(list("pqrst"), 300), "b": RNG.choice(list("uvw"), 300)}
)
QUANTITY = (X.a == "p") + 0.7 * (X.b == "u") + RNG.normal(size=300) / 2
CLASSES = (QUANTITY > 0.5).astype(int)
SMOOTHED = [
    EffectEncoder(),
    WilkinsonANOVA(shrinkage="auto", cv=3),
    ConditionalPredictor(combine="additive", alpha="auto", cv=3),
]


@pytest.mark.parametrize("missing", ["level", "drop", "error"])
@pytest.mark.parametrize(
    ("cls", "outcomes"),
    [
        (WilkinsonANOVA, {"drop": "dropped"}),
        (EffectEncoder, {"drop": "dropped"}),
        (ConditionalPredictor, {"drop": "dropped", "level": "a class"}),
        (GaloisClassifier, {}),
    ],
)
def test_a_missing_target_in_fit_and_score(cls, outcomes, missing):
    y = [None, *CLASSES[1:]]
    model = cls(missing=missing).fit(X[1:], y[1:])
    if missing not in outcomes:
        for method in (model.fit, model.score):
            with pytest.raises(ValueError, match=r"y is missing .* at position 0"):
                method(X, y)
    elif outcomes[missing] == "dropped":
        expected = model.score(X[1:], y[1:])
        with pytest.warns(DroppedRecordsWarning, match="1 out of 300 .* 'y'"):
            assert model.fit(X, y).score(X, y) == pytest.approx(expected)
    else:
        assert model.fit(X, y).classes_.tolist() == [0, 1, None]


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.ContingencyWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.DataConversionWarning")
@pytest.mark.parametrize(
    "container",
    [
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: pd.array(values, dtype="UInt8"),
        lambda values: pl.DataFrame({"y": values}),
        lambda values: pa.chunked_array([values]),
        lambda values: [np.nan if value is None else value for value in values],
        pl.Series,
        pa.array,
    ],
)
def test_one_missing_class_does_not_make_the_target_continuous(container):
    y = container([None, *(k % 25 for k in range(1, 300))])
    assert len(EffectEncoder(None, missing="drop").fit(X, y).classes_) == 25


@pytest.mark.parametrize("model", [WilkinsonANOVA(), EffectEncoder()], ids=repr)
def test_the_score_does_not_depend_on_the_unit_of_y(model):
    tiny = QUANTITY * 1e-170
    expected = model.fit(X, QUANTITY).score(X, QUANTITY)
    assert model.fit(X, tiny).score(X, tiny) == pytest.approx(expected)


@pytest.mark.parametrize("model", SMOOTHED, ids=repr)
def test_importance_weights_are_cross_fitted_alike_in_any_unit(model):
    days = np.random.default_rng(1).integers(1, 365, 300)
    model = clone(model).set_params(weight_type="importance")
    expected = model.fit_transform(X, CLASSES, days)
    assert_allclose(model.fit_transform(X, CLASSES, days / 365), expected, atol=1e-7)


def test_rounding_in_one_count_does_not_change_the_kind_of_weights():
    cells = X.assign(y=CLASSES).value_counts().reset_index()
    counts = cells["count"].to_numpy(float)
    exact, rounded = (
        EffectEncoder(None).fit(cells[["a", "b"]], cells.y, weights).shrinkage_
        for weights in (counts, np.append(counts[0] + 1e-6, counts[1:]))
    )
    assert_allclose(rounded, exact, rtol=1e-4)


def test_a_number_of_folds_is_stratified_and_trains_on_the_other_usable_rows():
    y = np.append(0.0, np.arange(12) % 3 == 0)
    features = read_features(np.arange(13)[:, None] % 2, np.arange(13))
    rows = usable_rows(features, y, "level")
    folds = list(read_folds(4, None, y, rows, features.codes, {}))
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(13))
    for train, test in folds:
        # Row 0 has no weight, so the usable rows are numbered from row 1.
        assert set(train + 1) == set(range(1, 13)) - set(test)
        assert y[test].sum() == 1
