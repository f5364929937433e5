import sys

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcontingency import ContingencyTable, GaloisClassifier, datasets

WITH_TARGET = {"load_bird_strikes": "effect", "load_npk": "yield"}
TABLES = sorted(set(datasets.__all__) - {*WITH_TARGET, "load_words"})


@pytest.mark.parametrize("name", TABLES)
def test_the_frame_of_a_table_has_a_row_for_each_individual(name):
    load = getattr(datasets, name)
    table, frame = load(), load(as_frame=True)
    assert frame.shape == (table.total, len(table.names))
    counted = ContingencyTable.from_records(frame)
    assert (counted.names, counted.levels) == (table.names, table.levels)
    assert_array_equal(counted.to_array(), table.to_array())


@pytest.mark.parametrize("name", WITH_TARGET)
def test_records_become_a_frame_and_a_named_series(name):
    load = getattr(datasets, name)
    (X, y), (frame, series) = load(), load(as_frame=True)
    assert tuple(frame.columns) == X.names
    assert all(isinstance(kind, pd.CategoricalDtype) for kind in frame.dtypes)
    values = frame.astype(object).where(frame.notna(), None)
    assert values.to_numpy().tolist() == X.tolist()
    assert series.name == WITH_TARGET[name]
    assert_array_equal(series, y)


def test_the_frame_of_words_gives_the_same_classes():
    table, frame = datasets.load_words(), datasets.load_words(as_frame=True)
    assert (tuple(frame.index), tuple(frame.columns)) == table.levels
    labels = [GaloisClassifier().fit(X).labels_ for X in (table, frame)]
    assert_array_equal(*labels)


@pytest.mark.parametrize("name", datasets.__all__)
def test_only_the_frame_needs_pandas(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    load = getattr(datasets, name)
    assert load() is not None
    with pytest.raises(ImportError, match="as_frame=True needs pandas"):
        load(as_frame=True)
