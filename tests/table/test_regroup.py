"""select, recode and pool give what the same change to the records gives."""

import numpy as np
import pandas as pd
import pytest

from skcontingency import ContingencyTable
from skcontingency.datasets import load_hair_eye_color
from skcontingency.exceptions import DroppedRecordsWarning

count = ContingencyTable.from_records
HAIR = load_hair_eye_color()


@pytest.fixture(params=[8, 300], ids=["dense", "sparse"])
def records(request):
    codes = np.random.default_rng(0).zipf(1.5, (3000, 3)) % request.param
    return pd.DataFrame(codes, columns=list("abc"))


def cells(table):
    X, counts = table.to_records()
    return dict(zip(map(tuple, X), counts, strict=True))


def test_select_filters_the_records(records):
    table = count(records).select({"a": [3, 1], 2: range(1, 4)})
    kept = records[records.a.isin([3, 1]) & records.c.between(1, 3)]
    assert cells(table) == kept.value_counts().to_dict()
    assert table.levels == ((3, 1), count(records).levels[1], (1, 2, 3))


def test_select_takes_one_label_or_a_set():
    assert HAIR.select({"sex": "Female"}).shape == (4, 4, 1)
    assert HAIR.select({"hair": {"Blond", "Red"}}).levels[0] == ("Red", "Blond")
    merged = HAIR.merge("hair", "eye").select({0: ("Red", "Green")})
    assert merged.to_array().tolist() == [[7, 7]]
    assert HAIR.select({}) == HAIR


def test_recode_maps_the_records(records):
    mapping = {1: "few", 2: "few", 3: 4, 4: 3, 5: None}
    table = count(records).recode("b", mapping)
    mapped = [[a, mapping.get(b, b), c] for a, b, c in records.to_numpy().tolist()]
    assert cells(table) == cells(count(mapped))
    labels = [label for label in table.levels[1] if label != 0]
    assert (labels[:3], labels[-1]) == (["few", 4, 3], None)


def test_recode_gives_missing_values_a_label():
    table = count([["p"], [None], [None], ["q"]]).recode(0, pd.Series({None: "p"}))
    assert (table.levels, table.to_array().tolist()) == ((("p", "q"),), [3, 1])


def test_pool_merges_the_levels_below_the_count(records):
    limit = records.a.value_counts().iloc[5]
    table = count(records).pool(limit)
    sizes = records.apply(lambda column: column.map(column.value_counts()))
    pooled = records.astype(object).mask(sizes < limit, "<rare>")
    assert table == count(pooled)
    assert table.pool(limit) == table


def test_pool_keeps_missing_apart_and_drops_empty_levels():
    values = pd.Categorical([*"aaab", None], list("zba"))
    table = count(pd.DataFrame({"x": values, "y": list("ppqqq")}))
    assert table.pool(1).levels[0] == ("b", "a", None)
    assert table.pool(3, modes="x").levels == (("a", "<rare>", None), ("p", "q"))
    assert table.pool(3, label="a").margin("x").to_array().tolist() == [4, 1]


def test_the_dropped_weight_is_carried_over():
    with pytest.warns(DroppedRecordsWarning):
        table = count([["p"], ["q"], [None]], missing="drop")
    changed = table.select({0: "p"}), table.recode(0, {"p": "q"}), table.pool(2)
    assert [each.dropped_weight for each in changed] == [1, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: t.select({"hair": ["Red", "Grey"]}), "no level 'Grey'.* 'Black'"),
        (lambda t: t.select({"hair": []}), "No count is left .* of 'hair'"),
        (lambda t: t.select({"age": 1}), "no mode 'age'"),
        (lambda t: t.select("hair"), "takes a dict"),
        (lambda t: t.recode("hair", {"red": "Ginger"}), "no level 'red'"),
        (lambda t: t.recode("hair", {"Red": ["a", "b"]}), "the same new label"),
        (lambda t: t.recode("hair", ["a", "b"]), "takes a dict"),
        (lambda t: t.pool(-1), "min_count must be"),
        (lambda t: t.pool(float("nan")), "min_count must be"),
        (lambda t: t.pool("5"), "min_count must be"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(HAIR)
