"""Levels match by value, whatever holds them."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcontingency import ContingencyTable
from tests.input.subjects import (
    CONTAINERS,
    ESTIMATORS,
    SUBJECTS,
    TABLE_SUBJECTS,
    assert_same,
    each,
    relabel,
    survey,
)

X, Y = survey()
DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 30)]
KINDS = {
    "nullable": ([1, 2, 10], "Int64"),
    "floats": ([-0.5, 1.0, 2.5], "float32"),
    "beyond floats": ([2**63 + k for k in range(3)], "uint64"),
    "decimals": ([Decimal(text) for text in ("0.1", "2", "10.5")], object),
    "dates": (DAYS, object),
    "timestamps": (DAYS, "datetime64[ns]"),
    "zoned": (pd.date_range("2020", periods=3, tz="UTC"), None),
    "durations": (pd.to_timedelta([1, 2, 30], unit="h"), None),
    "periods": (pd.period_range("2020-09", periods=3, freq="M"), None),
    "intervals": (pd.cut([1, 7, 50], [0, 5, 10, 100]), "category"),
    "non-ASCII": (["été", "Ωμέγα", "東京"], "string"),
    "look missing": (["", "None", "nan"], object),
}


@each(SUBJECTS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_text_booleans_and_integers_work_together(subject, container):
    mixed = relabel(relabel(X, "b", [2, 10, 33], int), "c", [False, True], bool)
    mixed = CONTAINERS[container](mixed)
    assert_same(subject.numbers(mixed, Y, rows=mixed), subject.numbers(X, Y, rows=X))


@pytest.mark.parametrize("container", CONTAINERS)
def test_columns_keep_their_types_and_levels_are_sorted(container):
    frame = pd.DataFrame({"a": ["z", "a"], "b": [True, False], "c": [10, 2]})
    levels = ContingencyTable.from_records(CONTAINERS[container](frame)).levels
    assert repr(levels) == "(('a', 'z'), (False, True), (2, 10))"


@each(SUBJECTS)
@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_value_is_a_level(subject, kind):
    typed = relabel(X, "a", *KINDS[kind])
    assert_same(subject.numbers(typed, Y, rows=typed), subject.numbers(X, Y, rows=X))


@pytest.mark.parametrize("backend", ["pandas", "polars", "pyarrow"])
@pytest.mark.parametrize("kind", KINDS)
def test_any_kind_of_level_goes_back_into_a_frame(kind, backend):
    table = ContingencyTable.from_records(relabel(X, "a", *KINDS[kind]))
    for original in (table, table.merge("a", "b")):
        again = ContingencyTable.from_records(original.to_frame(backend), "count")
        assert again.shape == original.shape
        assert sorted(again.to_records()[1]) == sorted(original.to_records()[1])


@each(ESTIMATORS)
@pytest.mark.parametrize("container", CONTAINERS)
def test_internal_codes_play_no_part(subject, container):
    backwards = X.astype({"a": pd.CategoricalDtype(["r", "q", "p"])})
    model = subject.run(backwards, Y)
    later = CONTAINERS[container](X[X.a != "r"])
    assert_allclose(model.transform(later), model.transform(backwards)[X.a != "r"])


@each(ESTIMATORS)
@pytest.mark.parametrize("dtype", [float, "Int8", "Float64", object, "category"])
def test_a_number_is_one_level_in_every_type(subject, dtype):
    whole = relabel(X, "a", [1, 2, 3], int)
    model = subject.given(handle_unknown="error").run(whole, Y)
    assert_array_equal(
        model.transform(whole.astype({"a": dtype})), model.transform(whole)
    )


@each(ESTIMATORS)
@pytest.mark.parametrize("container", ["list", "polars", "pyarrow"])
def test_a_date_is_its_own_midnight(subject, container):
    stamped = relabel(X, "a", *KINDS["timestamps"])
    model = subject.given(handle_unknown="error").run(stamped, Y)
    dated = CONTAINERS[container](relabel(X, "a", DAYS))
    assert_array_equal(model.transform(dated), model.transform(stamped))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"a": pd.Categorical(["a", "z"], ["z", "m", "a"])}),
        pl.DataFrame({"a": ["a", "z"]}, schema={"a": pl.Enum(["z", "m", "a"])}),
        pa.table(
            {"a": pa.DictionaryArray.from_arrays([2, 0], list("zma"), ordered=True)}
        ),
    ],
    ids=["pandas", "polars", "pyarrow"],
)
def test_a_declared_order_is_kept(frame):
    assert ContingencyTable.from_records(frame).levels == (("z", "m", "a"),)


@each([s for s in ESTIMATORS if s.takes_y])
@pytest.mark.parametrize(
    "container",
    [
        list,
        pl.Series,
        pa.array,
        lambda y: pa.chunked_array([y]),
        lambda y: y.astype(object),
    ]
    + [
        lambda y, dtype=dtype: pd.Series(y, dtype=dtype)
        for dtype in ("Int8", "category")
    ],
)
def test_the_target_may_come_in_any_container(subject, container):
    model, plain = subject.run(X, container(Y)), subject.run(X, Y)
    assert_array_equal(model.predict(X), plain.predict(X))
    assert model.score(X, container(Y)) == plain.score(X, Y)


@each(TABLE_SUBJECTS)
def test_records_tables_and_stacks_give_the_same_fit(subject):
    table = ContingencyTable.from_records(X)
    records = (X[["a", "c"]], X.b) if subject.takes_y else (X,)
    assert_same(subject.numbers(table), subject.numbers(*records))
    assert_same(subject.numbers(table.to_array()), subject.numbers(*records))


@each(SUBJECTS)
def test_a_value_that_cannot_be_a_level_names_its_column(subject):
    with pytest.raises(TypeError, match=r"Column 'b' .* Convert"):
        subject.run(relabel(X, "b", [[1], [2], [3]]), Y)


def test_a_masked_value_is_missing():
    masked = np.ma.masked_equal([[1, 2], [9, 2]], 9)
    assert ContingencyTable.from_records(masked).levels == ((1, None), (2,))
