import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcontingency import ContingencyTable
from skcontingency.exceptions import SimilarLabelsWarning
from skcontingency.table._margins import align_margins


def table(counts, **levels):
    return ContingencyTable.from_array(counts, levels=levels)


def test_tables_are_aligned_by_name_and_label():
    first = table([[1, 2], [3, 4]], a="xy", b="pq")
    second = table([[6, 0, 1], [0, 0, 3]], c="uv", b="qrp")
    names, levels, margins = align_margins([first, second])
    assert names == ("a", "b", "c")
    assert levels == (tuple("xy"), tuple("pqr"), tuple("uv"))
    assert [modes for modes, _ in margins] == [(0, 1), (2, 1)]
    assert_array_equal(margins[0][1].to_dense(), [[1, 2, 0], [3, 4, 0]])
    assert_array_equal(margins[1][1].to_dense(), [[1, 6, 0], [3, 0, 0]])


def test_pandas_counts_carry_their_names():
    frame = pd.DataFrame({"a": list("xxy"), "b": list("pqq")})
    names, _, margins = align_margins(
        [pd.crosstab(frame.a, frame.b), frame.b.value_counts()]
    )
    assert names == ("a", "b")
    assert_array_equal(margins[1][1].to_dense(), [1, 2])


def test_totals_that_differ_are_both_named():
    with pytest.raises(ValueError, match=r"'a' totals 100.*'b' totals 101"):
        align_margins([table([40, 60], a="xy"), table([40, 61], b="pq")])


def test_overlaps_that_differ_name_the_level():
    first = table([[1, 2], [3, 4]], a="xy", b="pq")
    with pytest.raises(ValueError, match=r"b='p': 4 in that of 'a', 'b', but 5 in"):
        align_margins([first, table([5, 5], b="pq")])


def test_labels_that_nearly_match_are_pointed_out():
    with (
        pytest.warns(SimilarLabelsWarning, match="'X', 'x'"),
        pytest.raises(ValueError, match="disagree on a="),
    ):
        align_margins([table([1, 2], a="xy"), table([1, 2], a="Xy")])


def test_rounding_is_not_disagreement():
    counts = np.random.default_rng(0).random((30, 20, 10))
    whole = ContingencyTable.from_array(counts)
    names, _, _ = align_margins([whole.margin(0, 1), whole.margin(2, 1)])
    assert names == whole.names


@pytest.mark.parametrize(
    ("margins", "error", "message"),
    [
        ([np.ones(2)], TypeError, "Margin 0 is a ndarray that does not name"),
        ([pd.Series([1, 2])], TypeError, "does not name its modes"),
        (table([1, 2], a="xy"), TypeError, "list of tables"),
        ([], ValueError, "empty"),
    ],
)
def test_what_cannot_be_aligned_is_refused(margins, error, message):
    with pytest.raises(error, match=message):
        align_margins(margins)
