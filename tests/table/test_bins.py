"""Numbers, dates and durations become ordered intervals."""

import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from skcontingency import ContingencyTable


def count(values, bins="auto", weights=None, **options):
    frame = pd.DataFrame({"x": values})
    return ContingencyTable.from_records(frame, weights, bins=bins, **options)


def cells(table):
    return dict(zip(table.levels[0], table.to_array().tolist(), strict=True))


def test_intervals_have_equal_counts_and_readable_labels():
    table = count(np.arange(100)[::-1], 4)
    assert cells(table) == {"< 25": 25, "[25, 50)": 25, "[50, 75)": 25, ">= 75": 25}
    assert table.bin_edges_["x"].tolist() == [0, 25, 50, 75, 99]


@pytest.mark.parametrize("n_intervals", [2, 3, 10])
def test_edges_are_numpys_weighted_quantiles_to_within_one_value(n_intervals):
    rng = np.random.default_rng(0)
    values, weights = rng.lognormal(size=500), rng.random(500)
    shares = np.linspace(0, 1, n_intervals + 1)
    expected = np.quantile(values, shares, weights=weights, method="inverted_cdf")
    edges = count(values, n_intervals, weights).bin_edges_["x"]
    ranks = np.searchsorted(np.sort(values), [edges, expected])
    assert set(ranks[0] - ranks[1]) <= {0, 1}
    assert_array_equal(
        count(values, n_intervals, weights * 1e-7).bin_edges_["x"], edges
    )


def test_whole_weights_are_repeated_rows_and_dropped_rows_move_no_edge():
    values, weights = np.arange(60.0), np.arange(60) % 4
    assert count(values, 4, weights) == count(values.repeat(weights), 4)
    frame = pd.DataFrame({"x": values, "z": ["a"] * 40 + [None] * 20})
    with pytest.warns(UserWarning, match="Dropped a weight of 20"):
        table = ContingencyTable.from_records(frame, missing="drop", bins=2)
    assert table.bin_edges_["x"].tolist() == [0, 20, 39]


def test_given_edges_agree_with_pandas_and_hold_values_beyond_them():
    values = np.random.default_rng(0).normal(40, 30, size=300).round()
    expected = pd.cut(values, [-np.inf, 18, 65, np.inf], right=False).value_counts()
    table = count(values, {"x": [0, 18, 65, 100]})
    assert table.to_array().tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([7.5] * 20, {7.5: 20}),
        ([3, 1, 2, 10, 2], {1: 1, 2: 2, 3: 1, 10: 1}),
        ([0] * 380 + [*range(1, 21)], {"< 1": 380, ">= 1": 20}),
        ([*range(20)] + [20] * 380, {"< 20": 20, ">= 20": 380}),
        ([np.inf, 1, -np.inf, None], {-np.inf: 1, 1: 1, np.inf: 1, None: 1}),
        ([np.inf, -np.inf], {-np.inf: 1, np.inf: 1}),
        ([True, False, True], {False: 1, True: 2}),
        ([2**60 + 1, 2**60 + 2], {2**60 + 1: 1, 2**60 + 2: 1}),
    ],
)
def test_awkward_columns(values, expected):
    table = count(values)
    assert cells(table) == expected
    assert list(table.levels[0]) == list(expected)
    assert count(values, table.bin_edges_) == table


def test_infinities_fall_in_the_end_intervals():
    table = count([-np.inf, *range(8), np.inf, np.nan], 2)
    assert cells(table) == {"< 4": 5, ">= 4": 5, None: 1}
    assert table.bin_edges_["x"].tolist() == [0, 4, 7]


def test_close_edges_get_enough_digits():
    table = count(1 + np.arange(30) / 10**7, 3)
    assert table.levels[0] == ("< 1.000001", "[1.000001, 1.000002)", ">= 1.000002")


DAYS = [datetime.date(2024, 1, day) for day in range(1, 21)]
TIMES = pd.date_range("2024-03-30 18:30", periods=20, freq="h")
MEASUREMENTS = {
    "integers": ([*range(20)], "10"),
    "floats": ([k / 8 for k in range(20)], "1.25"),
    "decimals": ([Decimal(k) / 4 for k in range(20)], "2.5"),
    "dates": (DAYS, "2024-01-11"),
    "times": ([*TIMES.to_pydatetime()], "2024-03-31 04:30"),
    "zoned": (
        [*TIMES.tz_localize("UTC").tz_convert("Europe/Paris").to_pydatetime()],
        "2024-03-31 04:30 UTC",
    ),
    "durations": ([datetime.timedelta(days=k) for k in range(20)], "10 days"),
}
CONTAINERS = {
    "list": lambda values: [[value] for value in values],
    "pandas": lambda values: pd.DataFrame({"x": values}),
    "nullable": lambda values: pd.DataFrame({"x": values}).convert_dtypes(),
    "arrow in pandas": lambda values: pa.table({"x": values}).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "polars": lambda values: pl.from_arrow(pa.table({"x": values})),
    "pyarrow": lambda values: pa.table({"x": values}),
}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("kind", MEASUREMENTS)
@pytest.mark.parametrize("blanks", [[], [None]])
def test_every_container_gives_the_same_intervals(kind, container, blanks):
    values, middle = MEASUREMENTS[kind]
    X = CONTAINERS[container](values + blanks)
    table = ContingencyTable.from_records(X, bins=2)
    expected = {f"< {middle}": 10, f">= {middle}": 10} | dict.fromkeys(blanks, 1)
    assert cells(table) == expected
    assert ContingencyTable.from_records(X, bins=table.bin_edges_) == table
    few = CONTAINERS[container](values[:3] + blanks)
    kept = ContingencyTable.from_records(few, bins="auto")
    assert [kept[value] for value in values[:3]] == [1, 1, 1]


@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame({"x": pd.Categorical([*range(20)] * 3)}),
        pd.DataFrame({"x": [*map(str, range(20))] * 3}),
        pa.table({"x": pa.array([*range(20)] * 3).dictionary_encode()}),
        ContingencyTable.from_array(np.full(20, 3)),
    ],
    ids=["categorical", "text", "dictionary", "table"],
)
def test_labels_are_not_cut(X):
    assert ContingencyTable.from_records(X, bins="auto").shape == (20,)


def test_a_dict_treats_columns_separately_and_leaves_the_others_to_auto():
    values = np.tile(np.arange(15), 20)
    X = pd.DataFrame(dict.fromkeys("abcd", values)).astype({"d": "category"})
    table = ContingencyTable.from_records(X, bins={"a": None, 1: 3, "d": [0, 9, 20]})
    assert table.shape == (15, 3, 5, 2)
    assert list(table.bin_edges_) == ["b", "c", "d"]
    assert list(table.margin("a", "c").bin_edges_) == ["c"]
    assert list(table.select({"c": "< 3"}).bin_edges_) == ["b", "d"]
    assert_array_equal(pickle.loads(pickle.dumps(table)).bin_edges_["d"], [0, 9, 20])


@pytest.mark.parametrize(
    ("bins", "message"),
    [
        (1, "at least 2"),
        ("quantile", "bins must be None, 'auto'"),
        ([0, 1], "or a dict such as"),
        ({"y": 3}, "no mode 'y'"),
        ({"x": 2.5}, "bins for column 'x'"),
        ({"x": [3]}, "at least two numbers"),
        ({"x": [0, None, 3]}, "at least two numbers"),
        ({"x": DAYS}, "holds numbers"),
        ({"x": [0, 5, 5, 9]}, "must increase"),
        ({"text": 3}, "names the column 'text', but it holds 'a', 'b'"),
    ],
)
def test_bad_requests_are_refused(bins, message):
    X = pd.DataFrame({"x": range(20), "text": list("ab") * 10})
    with pytest.raises(ValueError, match=message):
        ContingencyTable.from_records(X, bins=bins)


def test_tables_with_different_intervals_are_not_added():
    first = count(range(20), 2)
    with pytest.raises(ValueError, match="different intervals"):
        first + count(range(40), 2)
    total = first + count(range(40), first.bin_edges_)
    assert cells(total) == {"< 10": 20, ">= 10": 40}
