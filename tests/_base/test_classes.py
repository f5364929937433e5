import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from skcontingency import ConditionalPredictor, GaloisClassifier

CODES = np.arange(12) % 3
X = np.column_stack([CODES % 2, CODES])
VALUES = [
    np.array([1, 2**63 + 1, 2**64 - 1], np.uint64),
    np.array([-3, 0, 7], np.int8),
    np.array([0, 1, 2], np.float32),
    np.array([0.0, 1.0, 2.0**60]),
    np.array([False, True, True]),
    np.array(["2020-01-01", "2020-01-02", "2021-01-01T00:00:00.000000001"], "M8[ns]"),
]
CONTAINERS = {
    "numpy": np.asarray,
    "pandas": pd.Series,
    "categories": lambda y: pd.Series(y, dtype="category"),
    "polars": pl.Series,
}


@pytest.mark.parametrize("classifier", [ConditionalPredictor, GaloisClassifier])
@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("values", VALUES, ids=lambda values: values.dtype.name)
def test_classes_keep_the_dtype_and_values_of_y(classifier, container, values):
    y = CONTAINERS[container](values[CODES])
    model = classifier().fit(X, y)
    assert_array_equal(model.classes_, np.unique(values), strict=True)
    assert_array_equal(model.predict(X), values[CODES], strict=True)
    assert model.score(X, y) == 1


@pytest.mark.parametrize(
    ("y", "dtype"),
    [
        (np.array(["a", "bb", "c"]), "U2"),
        (["a", "bb", "c"], object),
        ([1.0, 2.0, 3.0], float),
        ([1, 2**63 + 1, 2**64 - 1], np.uint64),
        ([-1, 0, 2**64 - 1], object),
        (np.array([1, 2, 3], object), int),
        (pd.array([1, 2, 3], "Int16"), np.int16),
        ([1, 2, None], object),
    ],
)
def test_other_targets_keep_their_values(y, dtype):
    classes = ConditionalPredictor().fit(X[:3], y).classes_
    assert (classes.tolist(), classes.dtype) == (list(y), dtype)
