"""The expected figures are those of the `birds` frame in OpenIntro's R package."""

from collections import Counter

from skcontingency import ContingencyTable
from skcontingency.datasets import load_bird_strikes


def test_the_columns_have_the_levels_and_gaps_of_the_source():
    X, y = load_bird_strikes()
    counts = [Counter(column) for column in X.T]
    gaps = [column.pop(None, 0) for column in counts]
    assert gaps == [0, 0, 0, 1783, 871, 2077, 3579, 39]
    assert list(map(len, counts)) == [241, 285, 284, 8, 58, 4, 3, 5]
    assert counts[0].most_common(1) == [("UNKNOWN BIRD - SMALL", 4156)]
    assert counts[1].most_common(1) == [("AAL", 3139)]
    assert (y.dtype, y.sum()) == (bool, 1973)


def test_the_records_are_read_by_name_without_a_warning():
    X, _ = load_bird_strikes()
    table = ContingencyTable.from_records(X).margin("state", "sky")
    assert table.shape == (59, 4)
    assert table.margin("state")["CA"] == 1762
