"""Levels match by value, whatever holds them."""

import copy
import datetime
import io
from collections import Counter
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skcontingency import ContingencyTable
from skcontingency.datasets import load_hair_eye_color
from tests.input.subjects import (
    CONTAINERS,
    ESTIMATORS,
    SUBJECTS,
    TABLE_SUBJECTS,
    assert_same,
    each,
    output,
    relabel,
    survey,
)

pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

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
    assert_allclose(output(model, later), output(model, backwards)[X.a != "r"])


@each(ESTIMATORS)
@pytest.mark.parametrize("dtype", [float, "Int8", "Float64", object, "category"])
def test_a_number_is_one_level_in_every_type(subject, dtype):
    whole = relabel(X, "a", [1, 2, 3], int)
    model = subject.given(handle_unknown="error").run(whole, Y)
    assert_array_equal(output(model, whole.astype({"a": dtype})), output(model, whole))


@each(ESTIMATORS)
@pytest.mark.parametrize("container", ["list", "polars", "pyarrow"])
def test_a_date_is_its_own_midnight(subject, container):
    stamped = relabel(X, "a", *KINDS["timestamps"])
    model = subject.given(handle_unknown="error").run(stamped, Y)
    dated = CONTAINERS[container](relabel(X, "a", DAYS))
    assert_array_equal(output(model, dated), output(model, stamped))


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
    method = "predict" if hasattr(model, "predict") else "transform"
    assert_array_equal(getattr(model, method)(X), getattr(plain, method)(X))
    assert model.score(X, container(Y)) == plain.score(X, Y)


@each(TABLE_SUBJECTS)
def test_records_tables_and_stacks_give_the_same_fit(subject):
    table = ContingencyTable.from_records(X)
    records = (X[["a", "c"]], X.b) if subject.takes_y else (X,)
    assert_same(subject.numbers(table), subject.numbers(*records))
    assert_same(subject.numbers(table.to_array()), subject.numbers(*records))


@each(SUBJECTS)
def test_a_value_that_cannot_be_a_level_names_its_column(subject):
    with pytest.raises(TypeError, match=r"Column 'b' .*\[\d\] at position 0.* Convert"):
        subject.run(relabel(X, "b", [[1], [2], [3]]), Y)


def test_a_masked_value_is_missing():
    masked = np.ma.masked_equal([[1, 2], [9, 2]], 9)
    assert ContingencyTable.from_records(masked).levels == ((1, None), (2,))


WORDS = ["z", None, "a", "z", "z", ""]
ARROW_ENCODINGS = {
    "large": lambda: pa.array(WORDS, pa.large_string()),
    "view": lambda: pa.array(WORDS, pa.string_view()),
    "dictionary": lambda: pa.array(WORDS).dictionary_encode(),
    "null in the dictionary": lambda: pa.array(WORDS).dictionary_encode("encode"),
    "repeated and unused entries": lambda: pa.DictionaryArray.from_arrays(
        pa.array([0, None, 2, 3, 0, 4], pa.uint8()), ["z", "unused", "a", "z", ""]
    ),
    "dictionary of views": lambda: pa.DictionaryArray.from_arrays(
        [0, None, 1, 0, 0, 2], pa.array(["z", "a", ""], pa.string_view())
    ),
    "a dictionary per chunk": lambda: pa.chunked_array(
        [
            pa.array(part, pa.string()).dictionary_encode()
            for part in (WORDS[:2], [], WORDS[2:])
        ]
    ),
    "runs": lambda: pc.run_end_encode(pa.array(WORDS)),
    "a slice of runs": lambda: pc.run_end_encode(pa.array(["q", "z", *WORDS, "q"]))[
        2:-1
    ],
}


@pytest.mark.parametrize("encoding", ARROW_ENCODINGS)
@pytest.mark.parametrize("in_pandas", [False, True])
def test_every_arrow_encoding_is_read(encoding, in_pandas):
    frame = pa.table({"a": ARROW_ENCODINGS[encoding]()})
    if in_pandas:
        frame = pd.DataFrame({"a": pd.arrays.ArrowExtensionArray(frame["a"])})
    table = ContingencyTable.from_records(frame)
    assert table.levels == (("", "a", "z", None),)
    assert table.to_array().tolist() == [1, 1, 3, 1]


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([b"a", b"b"], pa.binary_view()),
        ([b"aa", b"bb"], pa.binary(2)),
        ([np.float16(0.5), np.float16(2)], pa.float16()),
        ([2**63, 2**63 + 1], pa.uint64()),
        ([Decimal("0.1"), Decimal("0.2")], pa.decimal256(40, 1)),
        (DAYS[:2], pa.date64()),
        ([datetime.time(1), datetime.time(2)], pa.time32("s")),
        ([datetime.timedelta(1), datetime.timedelta(2)], pa.duration("ns")),
        ([False, True], pa.bool_()),
    ],
    ids=lambda kind: str(kind) if isinstance(kind, pa.DataType) else "",
)
def test_every_arrow_type_is_read(values, kind):
    column = pa.array([values[1], None, *values], kind)
    table = ContingencyTable.from_records(pa.table({"a": column}))
    assert table.levels == ((*values, None),)
    assert table.to_array().tolist() == [1, 2, 1]


@pytest.mark.parametrize("kind", ["periods", "intervals"])
def test_pandas_own_types_survive_arrow(kind):
    typed = relabel(X, "a", *KINDS[kind])
    assert ContingencyTable.from_records(
        pa.table(typed)
    ) == ContingencyTable.from_records(typed)


@pytest.mark.filterwarnings("ignore:2 row.* blank throughout")
def test_polars_exports_to_arrow():
    schema = {"a": pl.String, "b": pl.Categorical, "c": pl.Enum(["z", "a", ""])}
    frame = pl.DataFrame(dict.fromkeys(schema, WORDS), schema=schema)
    table = ContingencyTable.from_records(pa.table(frame).select(["a", "b"]))
    assert table == ContingencyTable.from_records(frame).margin("a", "b")
    assert table["z", "z"] == 3


def test_an_order_declared_in_parquet_is_kept():
    order, file = ("low", "mid", "high"), io.BytesIO()
    doses = pd.Categorical(["high", "low"], order, ordered=True)
    pd.DataFrame({"dose": doses}).to_parquet(file)
    frame = pd.read_parquet(file, dtype_backend="pyarrow")
    assert ContingencyTable.from_records(frame).levels == (order,)


TIME_CONTAINERS = {
    "pyarrow": lambda frame: frame,
    "pandas": lambda frame: frame.to_pandas(),
    "arrow in pandas": lambda frame: frame.to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "lazy": lambda frame: pl.DataFrame(frame).lazy(),
    "list": lambda frame: [[time] for time in frame["t"].to_pylist()],
}


@pytest.mark.parametrize("container", TIME_CONTAINERS)
def test_the_repeated_hour_of_autumn_is_two_levels(container):
    first, second = (
        datetime.datetime(2021, 10, 31, hour, 30, tzinfo=datetime.UTC)
        for hour in (0, 1)
    )
    times = pa.array([second, first, second], pa.timestamp("us", "Europe/Paris"))
    table = ContingencyTable.from_records(
        TIME_CONTAINERS[container](pa.table({"t": times}))
    )
    assert table.to_array().tolist() == [1, 2]
    assert (table[first], table[second.astimezone(ZoneInfo("Europe/Paris"))]) == (1, 2)


@pytest.mark.parametrize("container", TIME_CONTAINERS)
@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_nanoseconds_tell_instants_apart(container, zone):
    times = pa.array([2, 1, 2, 1000], pa.timestamp("ns", zone))
    table = ContingencyTable.from_records(
        TIME_CONTAINERS[container](pa.table({"t": times}))
    )
    assert table.to_array().tolist() == [1, 2, 1]


@pytest.mark.parametrize("name", ["^a$", "*"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_polars_name_is_no_pattern(name, lazy):
    frame = pl.DataFrame([["x", "y", "y"], [1, 2, 2]], schema=[name, "a"], orient="col")
    table = ContingencyTable.from_records(frame.lazy() if lazy else frame)
    assert (table.names, table["y", 2]) == ((name, "a"), 2)


@pytest.mark.parametrize(
    "choose",
    [
        lambda X: X.copy(),
        copy.copy,
        copy.deepcopy,
        lambda X: X.repeat(2, axis=0),
        lambda X: np.repeat(X, 2, axis=0),
        lambda X: np.take(X, range(len(X)), axis=0),
        lambda X: X.compress(np.ones(len(X)), axis=0),
        lambda X: np.vstack([X, X]),
        lambda X: np.concatenate([X[:5], X[5:]]),
    ],
)
def test_records_keep_their_names_through_a_choice_of_rows(choose):
    table = load_hair_eye_color()
    again = ContingencyTable.from_records(choose(table.to_records()[0]))
    assert (again.names, again.levels) == (table.names, table.levels)


@pytest.mark.parametrize(
    "choose", [lambda X: X.take([2, 1, 0], axis=1), lambda X: X[:, ::-1].copy()]
)
def test_records_lose_their_names_with_a_choice_of_columns(choose):
    X, _ = load_hair_eye_color().to_records()
    assert ContingencyTable.from_records(choose(X)).names == ("x0", "x1", "x2")


@pytest.mark.parametrize("n_objects", [7, 20_000])
def test_rows_that_share_their_objects_are_read_like_any_others(n_objects):
    """Equal values may be one object or several, and many objects share a slot."""
    rng = np.random.default_rng(0)
    pool = [None, *(f"v\0{k % 900}" for k in range(n_objects))]
    X = np.array(pool, object)[rng.integers(len(pool), size=(40_000, 2))]
    expected = Counter(X[:, 0])
    for rows in (X[:, :1], X[::-1, :1], pd.DataFrame(X[:, 0], dtype="string[python]")):
        labels, counts = ContingencyTable.from_records(rows).to_records()
        assert dict(zip(labels[:, 0], counts, strict=True)) == expected
