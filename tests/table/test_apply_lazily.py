"""A model applied inside an engine gives what it gives in memory."""

import pickle
from decimal import Decimal

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from skcontingency import (
    ConditionalPredictor,
    EffectRegressor,
    LatentClassCP,
    TernaryCorrespondence,
    apply_lazily,
)
from skcontingency._base.common import without_any_data

N_ROWS = 3000


def rows_and_target():
    """Return columns of the types that an engine could round or reinterpret."""
    rng = np.random.default_rng(0)
    hidden = rng.integers(3, size=N_ROWS)

    def noisy():
        return np.where(rng.random(N_ROWS) < 0.7, hidden, rng.integers(3, size=N_ROWS))

    blank = rng.random(N_ROWS) < 0.1
    seconds = noisy() * 10**7 + rng.integers(10**7, size=N_ROWS)
    rows = pa.table(
        {
            "id": 2**60 + np.arange(N_ROWS),
            "shop.name": pa.array(np.array(list("abc"))[noisy()], mask=blank),
            "code": pa.array(2**60 + noisy(), mask=blank[::-1]),
            "price": [Decimal(int(k)) / 10 for k in noisy()],
            "size": np.where(np.roll(blank, 1), np.nan, noisy() + rng.random(N_ROWS)),
            "day": (seconds // 86400).astype("M8[D]"),
            "instant": pa.array(seconds * 10**6, pa.timestamp("us", "Asia/Tokyo")),
            "note": pa.array(["x"] + [None] * (N_ROWS - 1), pa.string()),
        }
    )
    return rows, np.array(["low", "middle", "very high"])[noisy()]


ROWS, Y = rows_and_target()
FEATURES = ["instant", "shop.name", "code", "price", "size", "day"]


def collect(result):
    """Return the columns of a lazy result as lists, in the order of the key."""
    if hasattr(result, "toArrow"):
        columns = result.toArrow().to_pydict()
    elif hasattr(result, "compute"):
        columns = pa.Table.from_pandas(result.compute(), preserve_index=False)
        columns = columns.to_pydict()
    else:
        columns = nw.from_native(result).collect().to_arrow().to_pydict()
    order = np.argsort(columns["id"])
    return {name: [values[row] for row in order] for name, values in columns.items()}


def test_features_equal_those_in_memory(scan):
    X = ROWS.select(FEATURES)
    model = LatentClassCP(3, bins="auto", n_init=1, handle_unknown="error").fit(X)
    frame = scan(ROWS)
    result = apply_lazily(model, frame, keep=["note", "id", "price", "code"])
    assert type(result) is type(frame)
    found = collect(result)
    names = list(model.get_feature_names_out())
    assert list(found) == ["note", "id", "price", "code", *names]
    for name in ("note", "id", "price", "code"):
        assert found[name] == ROWS[name].to_pylist()
    assert_allclose(np.transpose([found[name] for name in names]), model.transform(X))


@pytest.mark.parametrize("method", ["predict", "predict_proba"])
def test_a_pipeline_keeps_its_classes(scan, method):
    X = ROWS.select(["shop.name", "size", "day"]).to_pandas()
    columns = make_column_transformer(
        (TernaryCorrespondence.auto(), ["shop.name", "size"]),
        (LatentClassCP.auto(n_init=1), ["size", "day"]),
    )
    model = make_pipeline(columns, LogisticRegression()).fit(X, Y)
    found = collect(apply_lazily(model, scan(ROWS), method, keep="id"))
    if method == "predict":
        assert found["prediction"] == model.predict(X).tolist()
        assert len(set(found["prediction"])) == 3
    else:
        assert list(found) == ["id", "low", "middle", "very high"]
        assert_allclose(np.transpose(list(found.values())[1:]), model.predict_proba(X))


def refuse(X):
    if len(X) != 7:
        raise AssertionError("The rows were read.")
    return X


def test_no_row_is_read_until_the_result_is(scan):
    step = FunctionTransformer(refuse, feature_names_out="one-to-one")
    model = make_pipeline(step).fit(pd.DataFrame({"size": np.arange(7.0)}))
    result = apply_lazily(model, scan(ROWS), keep="id")
    assert list(nw.from_native(result).collect_schema()) == ["id", "size"]


def test_later_steps_of_a_query_see_the_new_columns():
    X = pl.from_arrow(ROWS)
    model = LatentClassCP(3, n_init=1).fit(X.select("code", "price"))
    result = apply_lazily(model, X.lazy(), "predict", keep="id")
    chosen = result.filter(pl.col("prediction") == 1).select("id").head(5).collect()
    expected = X.filter(model.predict(X.select("code", "price")) == 1)["id"].head(5)
    assert chosen["id"].to_list() == expected.to_list()
    assert apply_lazily(model, X.lazy().head(0)).collect().shape == (0, 3)


def test_a_model_without_names_takes_the_columns_in_order():
    X = pl.from_arrow(ROWS).select("id", "shop.name").drop_nulls()
    values = X.select("shop.name").to_numpy()
    model = OneHotEncoder().fit(values)
    found = apply_lazily(model, X.lazy(), keep="id").collect()
    assert found.columns == ["id", "x0_a", "x0_b", "x0_c"]
    assert_allclose(found.drop("id").to_numpy(), model.transform(values).toarray())


def test_mistakes_are_named_before_any_work():
    X = pl.from_arrow(ROWS).select("code", "price")
    model, lazy = LatentClassCP(n_init=1).fit(X), X.lazy()
    with pytest.raises(NotFittedError):
        apply_lazily(LatentClassCP(), lazy)
    with pytest.raises(TypeError, match="got a DataFrame"):
        apply_lazily(model, X)
    with pytest.raises(ValueError, match="no method 'decision_function'"):
        apply_lazily(model, lazy, "decision_function")
    with pytest.raises(ValueError, match="fitted on the column 'price'"):
        apply_lazily(model, lazy.drop("price"))
    with pytest.raises(ValueError, match="keep names the column 'id'"):
        apply_lazily(model, lazy, keep="id")
    with pytest.raises(ValueError, match="'prediction', which is also"):
        apply_lazily(model, lazy.with_columns(prediction=1), "predict", "prediction")


def test_the_workers_get_no_training_records():
    X = np.random.default_rng(0).integers(12, size=(100_000, 4))
    steps = make_column_transformer((TernaryCorrespondence(), slice(4)))
    model = make_pipeline(steps).fit(X)
    sent = without_any_data(model)
    assert len(pickle.dumps(sent)) < len(pickle.dumps(model)) / 10
    assert_allclose(sent.transform(X), model.transform(X))


@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_contributions_are_named_by_term_and_class(n_classes):
    X = pl.from_arrow(ROWS).select("shop.name", "size")
    if n_classes:
        y = Y if n_classes == 3 else Y == "low"
        model = ConditionalPredictor.auto(interactions=None).fit(X, y)
    else:
        model = EffectRegressor(interactions=None).fit(X, 1.0 * (Y == "low"))
    found = apply_lazily(model, X.lazy(), "term_contributions").collect()
    expected = model.term_contributions(X)
    if n_classes < 3:
        assert found.columns == ["shop.name", "size"]
        assert_allclose(found.to_numpy(), expected)
    else:
        assert found.width == 6
        assert_allclose(found["size_low"], expected[:, 1, 0])
        assert_allclose(found["shop.name_very high"], expected[:, 0, 2])
