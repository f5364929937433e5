"""Lazy frames are counted in their real engines, started here on loopback."""

import datetime

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from skcontingency import ContingencyTable, TernaryCorrespondence
from skcontingency.exceptions import (
    DroppedRecordsWarning,
    SimilarLabelsWarning,
    SuspiciousInputWarning,
)
from skcontingency.stats import chi2_partition


def awkward_rows(n=400):
    rng = np.random.default_rng(0)

    def draw(*values):
        return [values[i] for i in rng.integers(len(values), size=n)]

    return pa.table(
        {
            "a.b c": draw("é", "z", "", None),
            "count": draw(2**53 + 1, 2**53, -1, None),
            "*": draw(0.5, 1.0, float("nan"), None),
            'it\'s "odd"': draw(True, False, None),
            "weight": draw(datetime.date(2020, 1, 1), datetime.date(1999, 5, 2), None),
            "w.1": draw(0.0, 0.25, 3.0),
        }
    )


def test_counts_equal_those_made_in_memory(scan):
    rows = awkward_rows().drop(["w.1"]).rename_columns({"count": "len "})
    assert ContingencyTable.from_records(scan(rows)) == ContingencyTable.from_records(
        rows
    )


def test_weights_equal_those_in_memory(scan):
    rows = awkward_rows()
    expected = ContingencyTable.from_records(rows, "w.1")
    assert ContingencyTable.from_records(scan(rows), "w.1") == expected


@pytest.mark.filterwarnings("ignore:missing=.* does not apply to text")
def test_missing_values_follow_the_rule(scan):
    rows = awkward_rows()
    with pytest.warns(DroppedRecordsWarning):
        lazy, eager = (
            ContingencyTable.from_records(X, "w.1", missing="drop")
            for X in (scan(rows), rows)
        )
    assert (lazy, lazy.dropped_weight) == (eager, eager.dropped_weight)
    with pytest.raises(ValueError, match="has missing values"):
        ContingencyTable.from_records(scan(rows), "w.1", missing="error")


@pytest.mark.parametrize(
    ("bad", "message"),
    [(-1.0, "negative"), (None, "NaN"), (np.nan, "NaN"), (np.inf, "infinite")],
)
def test_a_bad_weight_is_not_hidden_by_the_sum(scan, bad, message):
    rows = pa.table({"a": list("xxyy"), "b": list("ppqq"), "w": [5.0, bad, 1.0, 1.0]})
    with pytest.raises(ValueError, match=f"'w' is {message}.* in cell \\('x', 'p'\\)"):
        ContingencyTable.from_records(scan(rows), "w")


def test_weights_by_position_are_refused(scan):
    with pytest.raises(TypeError, match="name of a column"):
        ContingencyTable.from_records(scan(awkward_rows(4)), [1, 1, 1, 1])


def test_estimators_and_statistics_take_a_lazy_frame(scan):
    rows = awkward_rows().select(["a.b c", "*", "weight", "w.1"])
    model = TernaryCorrespondence().fit(scan(rows), sample_weight="w.1")
    expected = TernaryCorrespondence().fit(rows, sample_weight="w.1")
    assert_allclose(model.score(scan(rows)), expected.explained_inertia_)
    lazy, eager = (chi2_partition(X, sample_weight="w.1") for X in (scan(rows), rows))
    assert lazy.total.statistic == eager.total.statistic


def test_dask_counts_on_its_two_workers(dask_client, dd):
    rows = awkward_rows().select(["a.b c", "*"]).to_pandas()
    assert len(dask_client.nthreads()) == 2
    before = dask_client.run(lambda dask_worker: dask_worker.state.executed_count)
    table = ContingencyTable.from_records(dd.from_pandas(rows, npartitions=8))
    after = dask_client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(after.values()) > sum(before.values())
    assert table == ContingencyTable.from_records(rows)


ORDER, VALUES = ["z", "unused", "a"], ["a", "z", "a", None]


def assert_declared(frame):
    table = ContingencyTable.from_records(frame)
    assert table.levels == (("z", "unused", "a", None),)
    assert table.to_array().tolist() == [1, 0, 2, 1]


def test_declared_levels_keep_their_order():
    assert_declared(pl.LazyFrame({"x": VALUES}, schema={"x": pl.Enum(ORDER)}))
    query = "SELECT unnest(['a', 'z', 'a', NULL])::ENUM('z', 'unused', 'a') AS x"
    assert_declared(duckdb.sql(query))


def test_dask_keeps_declared_levels(dd):
    frame = pd.DataFrame({"x": pd.Categorical(VALUES, ORDER)})
    assert_declared(dd.from_pandas(frame, npartitions=2))


def test_dask_partitions_may_have_categories_of_their_own(dd):
    rows = pd.DataFrame({"x": list("zzyyab"), "y": list("pqpqpp")})
    lazy = dd.from_pandas(rows, npartitions=3).astype("category")
    table, expected = map(ContingencyTable.from_records, (lazy, lazy.compute()))
    assert table == expected
    assert (table["z", "q"], table["a", "p"], table["b", "q"]) == (1, 1, 0)


def test_dask_takes_an_integer_label_for_its_weights(dd):
    rows = pd.DataFrame([["x", "p", 3], ["y", "q", 5]])
    table = ContingencyTable.from_records(dd.from_pandas(rows, npartitions=2), 2)
    assert table.to_array().tolist() == [[3, 0], [0, 5]]


@pytest.fixture(scope="module", params=["duckdb", "spark"])
def sql(request):
    """Return a function that runs a query, and the name of a collation without case."""
    if request.param == "duckdb":
        return duckdb.connect().sql, "NOCASE"
    return request.getfixturevalue("spark").sql, "UTF8_LCASE"


def test_a_join_that_repeats_a_name_is_refused(sql):
    joined = sql[0](
        "SELECT * FROM (VALUES (1, 'm'), (2, 'f')) p(shop, sex) "
        "JOIN (VALUES (1, 'north', 5), (2, 'south', 7)) s(shop, region, n) "
        "ON p.shop = s.shop"
    )
    for weights in (None, "n"):
        with pytest.raises(ValueError, match="Duplicate column name 'shop'"):
            ContingencyTable.from_records(joined, weights)


def test_a_collation_does_not_merge_labels(sql):
    run, collation = sql
    rows = run(
        f"SELECT x COLLATE {collation} AS x FROM (VALUES ('a'), ('A'), ('A')) t(x)"
    )
    with pytest.warns(SimilarLabelsWarning, match="'A', 'a' in 'x'"):
        table = ContingencyTable.from_records(rows)
    assert (table["A"], table["a"]) == (2, 1)


def test_nor_does_the_default_collation_of_duckdb():
    connection = duckdb.connect()
    connection.execute("SET default_collation = 'NOACCENT'")
    rows = connection.sql("SELECT * FROM (VALUES ('e'), ('é'), ('é')) t(x)")
    assert ContingencyTable.from_records(rows).to_array().tolist() == [1, 2]


def test_an_error_names_the_users_column(scan):
    rows = pa.table({"a": ["x", "y"], "tags": [[1, 2], [3]]})
    with pytest.raises(TypeError, match="Column 'tags'"):
        ContingencyTable.from_records(scan(rows))


def test_blank_rows_are_treated_as_in_memory(scan):
    rows = pa.table(
        {"a": [*"xxyy", None], "b": [*"pqpq", None], "w": [5, 3, 2, 4, None]}
    )
    table = ContingencyTable.from_records(scan(rows), "w", missing="drop")
    assert table.to_array().tolist() == [[5, 3], [2, 4]]
    with pytest.raises(ValueError, match=r"NaN in cell \(None, None\).*missing='drop'"):
        ContingencyTable.from_records(scan(rows), "w")
    with pytest.warns(SuspiciousInputWarning, match="1 row.* blank throughout"):
        ContingencyTable.from_records(scan(rows.select(["a", "b"])))


def measurements(n_rows=6000):
    rng = np.random.default_rng(0)
    skewed = rng.lognormal(0, 4, n_rows)
    skewed[:4] = np.inf, -np.inf, np.nan, -1e300
    seconds = rng.integers(10**9, size=n_rows)
    blank = rng.random(n_rows) < 0.1
    return pa.table(
        {
            "skewed": skewed,
            "zeros": pa.array(rng.poisson(40, n_rows) * (blank[::-1]), mask=blank),
            "few": rng.integers(4, size=n_rows),
            "day": pa.array((seconds // 86400).astype("M8[D]"), mask=blank),
            "time": pa.array(seconds * 10**6, pa.timestamp("us")),
            "instant": pa.array(seconds * 10**6, pa.timestamp("us", "Asia/Tokyo")),
            "text": rng.choice(["a", "b"], n_rows),
            "w": rng.integers(3, size=n_rows),
        }
    )


@pytest.mark.filterwarnings("ignore::skcontingency.exceptions.ContingencyWarning")
@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (["few", "day", "time", "text"], {}),
        (["skewed", "zeros", "w"], {"sample_weight": "w", "missing": "drop"}),
        (["instant", "zeros"], {"bins": {"zeros": [0, 1, 40, 99], "instant": 2}}),
    ],
)
@pytest.mark.slow
def test_the_engine_finds_the_edges_that_memory_does(scan, columns, options):
    rows, options = measurements().select(columns), {"bins": "auto"} | options
    expected = ContingencyTable.from_records(rows, **options)
    table = ContingencyTable.from_records(scan(rows), **options)
    assert table == expected
    assert len(expected.bin_edges_) == 2
    np.testing.assert_equal(table.bin_edges_, expected.bin_edges_)


def test_durations_are_cut_in_the_engine(sql):
    query = "SELECT INTERVAL '1 00:00:00' DAY TO SECOND * id AS wait FROM range(20)"
    if sql[1] == "NOCASE":
        query = "SELECT to_days(range::INTEGER) AS wait FROM range(20)"
    table = ContingencyTable.from_records(sql[0](query), bins=2)
    assert table.levels == (("< 10 days", ">= 10 days"),)
    assert table.to_array().tolist() == [10, 10]


def test_a_lazy_column_of_text_is_not_cut(scan):
    with pytest.raises(ValueError, match="names the column 'text'"):
        ContingencyTable.from_records(scan(measurements(10)), bins={"text": 3})


def test_duckdb_json_is_text(tmp_path):
    path = tmp_path / "rows.json"
    path.write_text('{"a":1,"b":"x"}\n{"a":"n/a","b":"y"}\n', encoding="utf-8")
    table = ContingencyTable.from_records(duckdb.read_json(str(path)))
    assert table.levels == (('"n/a"', "1"), ("x", "y"))


@pytest.mark.parametrize("kind", ["date", "timestamp"])
def test_duckdb_infinities_are_the_first_and_last_dates(kind):
    dates = "infinity", "2020-01-01", "-infinity", "2021-01-01"
    values = ", ".join(f"('{date}'::{kind})" for date in dates)
    rows = duckdb.sql(f"FROM (VALUES {values}) t(until)")
    levels = ContingencyTable.from_records(rows).levels[0]
    assert [type(level) is np.datetime64 for level in levels] == [1, 0, 0, 1]
    assert str(levels[0]).startswith("-")
    assert [level.year for level in levels[1:3]] == [2020, 2021]
    binned = ContingencyTable.from_records(rows, bins=2)
    assert binned.levels == (("< 2021-01-01", ">= 2021-01-01"),)
    assert binned == ContingencyTable.from_records(rows.to_arrow_table(), bins=2)


def test_a_zoned_infinity_is_refused_by_name():
    rows = duckdb.sql("SELECT 'infinity'::timestamptz AS until")
    with pytest.raises(ValueError, match="Column 'until' holds a time outside"):
        ContingencyTable.from_records(rows)
