import datetime
import pickle
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from scipy import sparse

from skcontingency import ContingencyTable
from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import SuspiciousInputWarning
from tests.simulate import latent_class_records


@pytest.mark.parametrize("n_records", [100, 20_000], ids=["sparse", "dense"])
def test_counts_margins_and_mergers_match_numpy(n_records):
    records = latent_class_records((20, 15, 10), 2, n_records)
    codes = [np.unique(column, return_inverse=True)[1] for column in records.T]
    expected = np.zeros([column.max() + 1 for column in codes])
    np.add.at(expected, tuple(codes), 1)
    table = ContingencyTable.from_records(records)
    assert_array_equal(table.to_array(), expected)
    assert_array_equal(table.margin(2, "x0").to_array(), expected.sum(axis=1).T)
    fused = expected.reshape(len(expected), -1)
    merged = table.merge(1, 2)
    assert merged.names == ("x0", "x1:x2")
    assert merged.levels[1] == tuple(sorted(set(map(tuple, records[:, 1:].tolist()))))
    assert_array_equal(merged.to_array(), fused[:, fused.any(axis=0)])


def test_records_frames_and_pickles_round_trip():
    table = load_hair_eye_color()
    assert ContingencyTable.from_records(*table.to_records()) == table
    assert ContingencyTable.from_records(table.to_frame(), "count") == table
    assert pickle.loads(pickle.dumps(table)) == table
    for backend in ("polars", "pyarrow"):
        again = ContingencyTable.from_records(table.to_frame(backend), "count")
        assert again["Red", "Green", "Female"] == 7


def test_chunks_add_by_label():
    frame = pd.DataFrame(latent_class_records((9, 8, 7), 2, 60), columns=list("abc"))
    chunks = frame[:20], frame[20:45][list("cab")], frame[45:]
    total = sum(map(ContingencyTable.from_records, chunks))
    assert total == ContingencyTable.from_records(frame)
    with pytest.raises(ValueError, match="Cannot add"):
        total + total.margin("a", "b")


def test_from_array_reads_the_labels_of_each_container():
    table = load_hair_eye_color()
    counts, frame = table.to_array(), table.to_frame()
    coords = dict(zip(table.names, map(list, table.levels), strict=True))
    crosstab = pd.crosstab(
        [frame.hair, frame.eye], frame.sex, frame["count"], aggfunc="sum"
    )
    for source in (xr.DataArray(counts, coords), crosstab):
        assert ContingencyTable.from_array(source) == table
    assert ContingencyTable.from_array(counts, levels=coords) == table
    matrix = sparse.csr_array(counts[..., 0])
    assert_array_equal(ContingencyTable.from_array(matrix).to_array(), counts[..., 0])


def test_a_table_is_immutable():
    counts = np.array([[1.0, 2.0], [3.0, 5.0]])
    table = ContingencyTable.from_array(counts)
    counts[0, 0] = table.to_array()[0, 1] = table.to_records()[1][2] = 99
    assert table.to_array().tolist() == [[1, 2], [3, 5]]
    with pytest.raises(AttributeError):
        table.names = ("a", "b")


def test_it_prints_flat():
    table = ContingencyTable.from_array(
        [[[1, 2], [3, 4]]], levels={"a": ["<b>"], "b": ["p", None], "c": ["u", "v"]}
    )
    assert repr(table).splitlines() == [
        "a (1) x b (2) x c (2), total 10",
        "a    b          c=u  c=v",
        "<b>  p            1    2",
        "     <missing>    3    4",
    ]
    assert "&lt;b&gt;" in table._repr_html_()


@pytest.mark.parametrize("n_records", [100, 20_000], ids=["sparse", "dense"])
def test_every_cell_is_looked_up_without_regrouping_the_table(n_records):
    records = np.random.default_rng(0).integers((20, 15, 10), size=(n_records, 3))
    expected = Counter(map(tuple, records.tolist()))
    table = ContingencyTable.from_records(records)
    assert (table._counts._array is None) == (n_records == 100)
    caches = set(vars(table._counts))
    assert all(table[cell] == expected[cell] for cell in product(*table.levels))
    if table._counts._array is not None:
        assert set(vars(table._counts)) == caches
    else:  # `cells` is then what the table holds, and no copy of it
        assert set(vars(table._counts)) - caches <= {"cells"}
        assert table._counts.cells is table._counts._cells


def test_using_a_table_does_not_grow_its_pickle():
    counts = np.random.default_rng(0).poisson(3, (100, 100, 100))
    table = ContingencyTable.from_array(counts)
    size = len(pickle.dumps(table))
    assert size < 1.01 * 8 * counts.size
    assert "more occupied cells" in repr(table)
    assert table[1, 2, 3] == counts[1, 2, 3]
    assert table.margin(0, 1).total == counts.sum()
    assert len(pickle.dumps(table)) == size


def test_a_crosstab_with_its_totals_warns():
    crosstab = pd.crosstab(
        pd.Series(list("aabbb")), pd.Series(list("xyxyy")), margins=True
    )
    with pytest.warns(SuspiciousInputWarning, match="totals the others: 'All'"):
        ContingencyTable.from_array(crosstab)


def test_keys_of_many_modes_do_not_wrap():
    records = np.zeros((4, 70), int)
    records[1, 0] = records[2, 1] = 1
    records[3] = 1
    table = ContingencyTable.from_records(records)
    assert table.to_records()[1].tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"counts": [[1, -2], [3, 4]]}, r"negative \(-2\) in cell \(0, 1\)"),
        ({"counts": [[1, np.nan]]}, "NaN"),
        ({"counts": [[1, np.inf]]}, "infinite"),
        ({"counts": [[0, 0]]}, "total of the counts is zero"),
        ({"counts": [[1, 2]], "names": ["a", "a"]}, "Duplicate column name 'a'"),
        ({"counts": [[1, 2]], "names": ["a"]}, "must list the 2 modes"),
        ({"counts": [[1, 2]], "levels": [["a"], ["b"]]}, "2 levels, but 1 labels"),
        ({"counts": [[1, 2]], "levels": [["a"], [1, 1.0]]}, "level 1 twice"),
        ({"counts": [[1, 2], [3]]}, "rectangular"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ContingencyTable.from_array(**arguments)


def test_bad_modes_and_cells_are_named():
    table = load_hair_eye_color()
    with pytest.raises(ValueError, match=r"no mode 'age'\. Use one of 'hair'"):
        table.margin("age")
    with pytest.raises(ValueError, match="'hair' is given twice"):
        table.merge("hair", 0)
    with pytest.raises(KeyError, match="no level 'Grey'"):
        table["Grey", "Blue", "Male"]


@pytest.mark.parametrize("convert", [pl.from_arrow, pa.table])
def test_times_of_day_keep_their_nanoseconds(convert):
    X = convert(pa.table({"a": pa.array([1, 2, 1000], pa.time64("ns"))}))
    assert ContingencyTable.from_records(X).levels == (
        ("00:00:00.000000001", "00:00:00.000000002", datetime.time(microsecond=1)),
    )


@pytest.mark.parametrize("backend", ["polars", "pyarrow"])
@pytest.mark.parametrize(
    "labels", [[2**60, 2**60 + 1, 0.5], list(pd.to_datetime([1, 2], utc=True))]
)
def test_a_frame_keeps_apart_the_levels_that_it_would_round(backend, labels):
    frame = ContingencyTable.from_records([[x] for x in labels]).to_frame(backend)
    assert ContingencyTable.from_records(frame, "count").shape == (len(labels),)
