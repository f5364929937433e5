import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcontingency import ConditionalPredictor, ContingencyTable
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


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("digits", [2, 3, 9])
@pytest.mark.parametrize("unit", [1, 100])
def test_shares_in_any_precision_take_the_total_of_the_counts(dtype, digits, unit):
    shares = np.full(3, unit / 3).round(digits).astype(dtype)
    _, _, margins = align_margins([table(shares, a="xyz"), table([20, 10], b="pq")])
    assert margins[0][1].to_dense() == pytest.approx([10, 10, 10])


def test_rounded_shares_that_overlap_are_made_to_agree():
    whole = table(
        np.random.default_rng(0).dirichlet([5] * 27).reshape(3, 3, 3),
        a="xyz",
        b="pqr",
        c="uvw",
    )
    exact = [whole.margin(*modes) for modes in ("ab", "bc", "ac", "a")]
    rounded = [
        ContingencyTable.from_array(
            t.to_array().round(3), names=t.names, levels=t.levels
        )
        for t in exact
    ]
    _, _, margins = align_margins(rounded)
    for (_, counts), truth in zip(margins, exact, strict=True):
        assert counts.total == pytest.approx(1)
        assert counts.to_dense() == pytest.approx(truth.to_array(), abs=2e-3)


def test_shares_that_rounding_does_not_explain_are_refused():
    with pytest.raises(ValueError, match=r"totals 0\.98"):
        align_margins({"a": {"x": 0.49, "y": 0.49}, "b": {"p": 0.5, "q": 0.5}})
    joint = table([[0.251, 0.249], [0.25, 0.25]], a="xy", b="pq")
    with pytest.raises(ValueError, match="disagree on a="):
        align_margins([joint, {"a": {"x": 0.451, "y": 0.549}}])


def test_a_long_frame_may_have_numbers_for_labels():
    frame = pd.DataFrame({"count": [3, 4], "year": [2020, 2021]})
    assert align_margins([frame])[:2] == (("year",), ((2020, 2021),))


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        ({"a": ["x", "x"], "n": [1, 2]}, ValueError, "several counts at a='x'"),
        ({"a": ["x", "y"], "n": [1, None]}, ValueError, "NaN.*at a='y'"),
        ({"a": ["x", "y"], "n": ["1,200", "3"]}, TypeError, "from_crosstab"),
        ({"a": ["x"], "n": [1], "percent": [100]}, TypeError, "one column of counts"),
    ],
)
def test_a_frame_that_is_no_margin_is_refused(columns, error, message):
    with pytest.raises(error, match=message):
        align_margins([pd.DataFrame(columns)])


def test_a_forecast_takes_long_frames_and_shares():
    ik = pd.DataFrame({"i": list("xxyy"), "k": list("uvuv"), "Freq": [10, 20, 20, 40]})
    jk = {("j", "k"): {"p": {"u": 0.111, "v": 0.333}, "q": {"u": 0.222, "v": 0.333}}}
    forecast = ConditionalPredictor().fit_margins(ik, jk).forecast_
    assert forecast["x", "p"] == pytest.approx(10 / 3 + 20 / 2)
